"""False alarms, power and coverage in each kind of noise that real records show.

    python benchmarks/noise_kinds.py [--series 500] [--write]

It prints each threshold that is missed, and then exits with an error.
"""

import math
import warnings

import xarray as xr
from command_line import start
from noises import NOISES
from scenarios import generator, ramp
from tables import report, table
from thresholds import Thresholds

import roufcp_accessor

LENGTHS = 200, 1000
OUTCOMES = "no change", "false alarm, with a warning", "marked only in `wanders`", "not marked"
WANDERING = "walk + error"  # the default is not meant for it, and noise="walk" is

# A change's width and how near it must be reported, as shares of the record; its size in standard
# errors; and the share of the series that it is added to.
CHANGES = {
    "ramp of 6": (0.16, 0.10, 6, 0.5),
    "step of 7": (0.0, 0.05, 7, 0.5),
    "ramp of 15": (0.16, 0.08, 15, 0.25),
    "ramp of 60": (0.16, 0.08, 60, 0.25),
}
LEAST = {"ramp of 6": 0.70, "step of 7": 0.85, "ramp of 15": 0.95, "ramp of 60": 0.95}
LEAST |= {"interval covers": 0.90}
UNBOUNDED = "running mean of 5", "running mean of 12", "heavy-tailed AR(1)"


def detect(batch, **options):
    data = xr.DataArray(batch, dims=("series", "time"))
    return roufcp_accessor.detect(data, max_changepoints=10, **options)


def figures(noise, batch, options):
    length = batch.shape[1]
    center, found = round(0.6 * length), {}
    quiet = detect(batch, **options)
    shares = {"false alarms": quiet.n_changepoints > 0, "`inconclusive`": quiet.inconclusive}
    for name, (width, within, size, share) in CHANGES.items():
        shape = ramp(length, center, max(round(width * length), 1), 1.0)
        signal = size * noise.standard_error(shape) * shape
        found[name] = detect(batch[: math.ceil(share * len(batch))] + signal, **options)
        shares[name] = (abs(found[name].center - center) <= within * length).any("changepoint")
    best = found["ramp of 6"].isel(changepoint=0).dropna("series", subset=["center"])
    shares["interval covers"] = (best.center_low <= center) & (best.center_high >= center)
    return {name: float(share.mean()) for name, share in shares.items()}


def bounds(kind):
    """Each figure of a kind that has a threshold, with that threshold."""
    if kind in UNBOUNDED:
        return {}
    if kind == WANDERING:
        return {"false alarms": {"most": 0.08}, "step of 7": {"least": 0.75}}
    most = 0.12 if kind.startswith(("Hurst", "random walk")) else 0.08
    return {"false alarms": {"most": most}} | {name: {"least": x} for name, x in LEAST.items()}


def kinds_table(count, thresholds):
    rows = []
    for kind, noise in NOISES.items():
        options = {"noise": "walk"} if kind == WANDERING else {}
        label = f'{kind}, with `noise="walk"`' if options else kind
        for length in LENGTHS:
            batch = noise.draw(generator(f"{kind}, T = {length}"), count, length)
            measured = figures(noise, batch, options)
            for name, bound in bounds(kind).items():
                thresholds.check(f"{label}, T = {length}, {name}", measured[name], **bound)
            rows.append([label, length, *(f"{share:.1%}" for share in measured.values())])
    sizes = ", ".join(f"the {name} to {math.ceil(c[-1] * count):,}" for name, c in CHANGES.items())
    note = f"{count:,} series a row. Each change is added to some of them: {sizes}."
    return f"{note}\n\n{table(['noise', 'T', *measured], rows)}"


def outcome_of(values):
    """What the default says of one series, as one of the ``OUTCOMES``."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = roufcp_accessor.summary(xr.DataArray(values, dims="time"))
    warned = any("noise='walk'" in str(warning.message) for warning in caught)
    return OUTCOMES[[not summary.n_changepoints, warned, bool(summary.wanders), True].index(True)]


def wandering_table(count):
    rows = []
    for length in LENGTHS:
        batch = NOISES[WANDERING].draw(generator(f"default, T = {length}"), count, length)
        outcomes = [outcome_of(values) for values in batch]
        rows.append([length, *(f"{outcomes.count(name) / count:.0%}" for name in OUTCOMES)])
    return f"{count:,} series a row, one at a time.\n\n{table(['T', *OUTCOMES], rows)}"


def main():
    count, page = start(__doc__, 500)
    thresholds = Thresholds()
    report("noises", kinds_table(count, thresholds), page)
    report("wandering", wandering_table(math.ceil(0.4 * count)), page)
    thresholds.finish()


if __name__ == "__main__":
    main()
