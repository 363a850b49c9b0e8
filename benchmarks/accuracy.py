"""False alarms, power and precision at default settings, and where they stop holding.

    python benchmarks/accuracy.py [--series 1000] [--only TABLE] [--no-peers] [--write]

The first table sets our figures beside other packages' on the same series. The second measures
cases that strain the test, and the third compares the measures. The script prints each threshold
that is missed, and then exits with an error. ``noise_kinds.py`` covers noise with other memory.
"""

import argparse
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import peers
import xarray as xr
from scenarios import (
    CENTER,
    HALF_WIDTH,
    SCENARIOS,
    ar1,
    five_changes,
    generator,
    rain,
    ramp,
    rmse,
    scenario,
)
from tables import NONE, RESULTS, report, table
from thresholds import Thresholds

import roufcp_accessor

# Each peer, and the share of a case's series that it has time for.
PEERS = {
    "`ruptures` PELT": (peers.pelt, 0.2),
    "`skchange` FPOP": (peers.fpop, 0.5),
    "`skchange` seeded": (peers.seeded_binseg, 0.1),
    "Rbeast": (peers.beast, 0.1),
    "`roufcp`": (peers.original, 0.02),
}
OTHER_MEASURES = [
    "meandiff",
    "kstest",
    "mannwhitney",
    "anderson-darling",
    "adf",
    "kpss",
    "variance",
    "slope",
]
TAIL_BATCHES = 30  # small p-values need this many times more series


class Target(NamedTuple):
    name: str
    score: Callable  # of each series' change positions, or with `ours_only` of our Dataset
    sign: str
    bound: float
    form: str = ".1%"
    ours_only: bool = False

    @property
    def bounds(self):
        return {"most" if self.sign == "≤" else "least": self.bound}


class Case(NamedTuple):
    name: str
    draw: Callable  # (rng, count) -> a batch
    targets: tuple[Target, ...] = ()
    options: dict | None = None
    monthly: bool = False
    counts_ramps: bool = False

    def suits(self, peer):
        """Peers are run for changes of level alone, and Rbeast makes two breaks of a ramp."""
        if self.options or self.monthly or all(target.ours_only for target in self.targets):
            return False
        return not (self.counts_ramps and peer == "Rbeast")

    def detect(self, batch):
        dims = ("series", "time") if batch.ndim == 2 else ("series", "variable", "time")
        data = xr.DataArray(batch, dims=dims)
        if self.monthly:
            data["time"] = pd.date_range("1990", periods=batch.shape[-1], freq="MS")
        return roufcp_accessor.detect(data, max_changepoints=10, **self.options or {})


def positions(found):
    return [row[row >= 0] for row in found.position.transpose("series", ...).values]


def any_change(found):
    return np.mean([len(p) > 0 for p in found])


def exactly(count):
    return lambda found: np.mean([len(p) == count for p in found])


def within(distance, truth):
    return lambda found: np.mean([(abs(p - truth) <= distance).any() for p in found])


def median_error(field, truth):
    return lambda found: float(
        abs(found[field].isel(changepoint=0) - truth).fillna(np.inf).median()
    )


def coverage(found):
    best = found.isel(changepoint=0).dropna("series", subset=["center"])
    return float(((best.center_low <= CENTER) & (best.center_high >= CENTER)).mean())


def interval_width(found):
    return float((found.center_high - found.center_low).isel(changepoint=0).median())


def noise(length, phi=0.0):
    return partial(ar1, length=length, phi=phi)


def plus(mean, phi=0.0):
    return lambda rng, count: mean + ar1(rng, count, len(mean), phi)


def times(spread):
    return lambda rng, count: spread * ar1(rng, count, len(spread))


def no_change_cases():
    def case(name, draw, bound, **rest):
        return Case(name, draw, (Target("false alarms", any_change, "≤", bound),), **rest)

    for length in (60, 200, 1000):
        yield case(f"normal, T = {length}", noise(length), 0.06)
    shapes = {
        "Student t(3)": lambda rng, count, length: rng.standard_t(3, (count, length)),
        "lognormal": lambda rng, count, length: rng.lognormal(size=(count, length)),
        "rain, 70% dry": rain,
    }
    for name, draw in shapes.items():
        for length in (60, 200, 1000):
            yield case(f"{name}, T = {length}", partial(draw, length=length), 0.07)
    for phi in (0.5, 0.8):
        for length in (200, 1000):
            yield case(f"φ = {phi}, T = {length}", noise(length, phi), 0.08)
    cycle = plus(5 * np.sin(np.arange(360) * np.pi / 6), 0.5)
    yield case("monthly, annual cycle of ±5, φ = 0.5, T = 360", cycle, 0.08, monthly=True)
    yield case("φ = 0.5, T = 60", noise(60, 0.5), 0.10)
    for measure in OTHER_MEASURES:
        yield case(f"`{measure}`, normal, T = 200", noise(200), 0.07, options={"measure": measure})
    trend = plus(0.03 * np.arange(200))
    yield case("`slope`, plain trend, T = 200", trend, 0.07, options={"measure": "slope"})
    yield case("`detrend=True`, plain trend, T = 200", trend, 0.07, options={"detrend": True})


def change_cases():
    powers = [(60, 1, 0, 0.45), (200, 1, 0, 0.95), (200, 1, 0.5, 0.60), (1000, 2, 0.8, 0.95)]
    for length, size, phi, bound in powers:
        draw = plus(ramp(length, round(0.6 * length), round(0.16 * length), size), phi)
        power = Target("power", any_change, "≥", bound)
        yield Case(f"ramp of {size}, φ = {phi}, T = {length}", draw, (power,))

    covers = Target("interval covers `center`", coverage, "≥", 0.92, ours_only=True)
    steps = partial(Target, sign="≤", form=".1f", ours_only=True)
    edges = (
        steps("median error of `onset`", median_error("onset", CENTER - HALF_WIDTH), bound=15),
        steps("median error of `end`", median_error("end", CENTER + HALF_WIDTH), bound=15),
        steps("median width of the interval", interval_width, bound=40),
    )
    for name, bound in zip(SCENARIOS, (1.8, 9.0, 7.2), strict=True):
        once = Target("exactly one change", exactly(1), "≥", 0.93)
        error = Target("RMSE of `center`", lambda p: rmse(peers.first(p)), "≤", bound, ".2f")
        targets = (once, error, covers, *(edges if name == "S2" else ()))
        yield Case(name, partial(scenario, name), targets, counts_ramps=name != "S1")
    for name in SCENARIOS:
        yield Case(f"{name}, φ = 0.5", partial(scenario, name, phi=0.5), (covers,))

    five = Target("exactly five", exactly(5), "≥", 0.85)
    yield Case("five changes, T = 2000", five_changes, (five,), counts_ramps=True)
    near = (Target("found within 40", within(40, 360), "≥", 0.85),)
    wider, steeper = times(1 + ramp(600, 360, 1, 1.5)), plus(ramp(600, 480, 240, 240 * 0.03))
    yield Case("`variance`, spread × 2.5, T = 600", wider, near, {"measure": "variance"})
    yield Case("`slope`, +0.03 a step, T = 600", steeper, near, {"measure": "slope"})


def limit_cases():
    def three(phi):
        return lambda rng, count: ar1(rng, 3 * count, 200, phi).reshape(count, 3, 200)

    def regularity(rng, count):
        data = xr.DataArray(ar1(rng, count, 200), dims=("series", "time"))
        return roufcp_accessor.regularity(data, window=20).values

    def holed(rng, count):
        return np.where(rng.random((count, 400)) < 0.5, ar1(rng, count, 400, 0.8), np.nan)

    def medians(left, right):
        return 1 / (1 + (np.median(left) - np.median(right)) ** 2)

    def slow_under_white(rng, count):
        return ar1(rng, count, 120, 0.95) + ar1(rng, count, 120)

    def rounded_walk(rng, count):
        return np.rint(ar1(rng, count, 300).cumsum(axis=1) / 1.5)

    def slow_counts(rng, count):
        return rng.poisson(np.exp(ar1(rng, count, 60, 0.9)))

    def solar(rng, count):
        sun = np.maximum(0, -np.cos(np.arange(24 * 60) * np.pi / 12))
        return sun * rng.uniform(0.3, 1, (count, 60)).repeat(24, axis=1)

    errors = xr.DataArray(generator("errors").lognormal(0, 1, 300), dims="time")

    def with_errors(slow_sd):
        return lambda rng, n: errors.values * ar1(rng, n, 300) + slow_sd * ar1(rng, n, 300, 0.8)

    for name, draw in [
        ("φ = 0.95 under as much white noise, T = 120", slow_under_white),
        ("a random walk, rounded to 1.5 times its steps, T = 300", rounded_walk),
    ]:
        yield Case(name, draw)
        yield Case(f'{name}, `noise="walk"`', draw, (), {"noise": "walk"})
    yield Case("counts whose log mean has φ = 0.9, T = 60", slow_counts)
    yield Case("hourly solar output, 60 days", solar, (), {"season": 24})
    for slow_sd in (0, 0.4, 1):
        name = f"`errors=` lognormal with σ = 1, plus φ = 0.8 of size {slow_sd}, T = 300"
        yield Case(name, with_errors(slow_sd), (), {"errors": errors})
    yield Case('`method="paper"`, normal, T = 200', noise(200), (), {"method": "paper"})
    yield Case("φ = 0.8, T = 60", noise(60, 0.8))
    for length in (200, 1000):
        yield Case(f"φ = 0.95, T = {length}", noise(length, 0.95))
    for length in (200, 1000):
        spread = 1 + ramp(length, length // 2, 1, 2)
        yield Case(f"noise level triples midway, T = {length}", times(spread))
    yield Case("counts with a mean of 0.5, T = 200", lambda rng, n: rng.poisson(0.5, (n, 200)))
    yield Case("φ = 0.8, half of the values missing, T = 400", holed)
    for length in (10, 20, 10_000):
        yield Case(f"normal, T = {length}", noise(length))
    for phi in (0, 0.5):
        yield Case(f"`joint`, 3 series, φ = {phi}, T = 200", three(phi), (), {"joint": "variable"})
    yield Case("a callable on medians, T = 200", noise(200), (), {"measure": medians})
    yield Case("`precomputed` at window 20, T = 200", regularity, (), {"measure": "precomputed"})


def peer_positions(detector, batch):
    """What a peer finds, or None if it cannot run on these series."""
    try:
        return [detector(y) for y in batch]
    except np.linalg.LinAlgError:  # roufcp, on a window of equal values
        return None


def simulated_table(count, rivals, thresholds):
    rows = []
    shares = {name: math.ceil(share * count) for name, (_, share) in rivals.items()}
    for case in (*no_change_cases(), *change_cases()):
        batch = case.draw(generator(case.name), count)
        found = case.detect(batch)
        theirs = {
            name: peer_positions(detector, batch[: shares[name]])
            for name, (detector, _) in rivals.items()
            if case.suits(name)
        }
        for target in case.targets:
            value = target.score(found if target.ours_only else positions(found))
            thresholds.check(f"{case.name}, {target.name}", value, **target.bounds)
            others = dict.fromkeys(rivals, NONE)
            for name, theirs_found in () if target.ours_only else theirs.items():
                others[name] = (
                    format(target.score(theirs_found), target.form) if theirs_found else "fails"
                )
            rows.append([case.name, target.name, format(value, target.form), *others.values()])
    note = f"{count:,} series a case."
    for name, share in shares.items():
        note += f" {name} runs on the first {share}." if share < count else ""
    header = ["case", "figure", "ours", *rivals]
    return f"{note}\n\n{table(header, rows)}"


def limits_table(count):
    rows = []
    for case in limit_cases():
        found = case.detect(case.draw(generator(case.name), count))
        shares = (
            (found.n_changepoints > 0).values,
            found.inconclusive.values,
            found.p_any.isnull().values,
        )
        rows.append([case.name, *(f"{share.mean():.1%}" for share in shares)])
    header = ["no change of level in", "false alarms", "`inconclusive`", "not searched"]
    return f"{count:,} series a case, at `alpha=0.05`.\n\n{table(header, rows)}"


def tail_table(count):
    levels, rows = (0.05, 0.01, 0.001), []
    for length, phi in ((60, 0), (200, 0), (1000, 0), (200, 0.5)):
        case = Case(f"φ = {phi}, T = {length}", noise(length, phi))
        rng = generator(f"tail, {case.name}")
        p = np.concatenate([case.detect(case.draw(rng, count)).p_any for _ in range(TAIL_BATCHES)])
        rows.append([case.name, *(f"{np.mean(p < level):.3%}" for level in levels)])
    header = ["normal noise", *(f"`p_any` < {level}" for level in levels)]
    return f"{TAIL_BATCHES * count:,} series a case.\n\n{table(header, rows)}"


def measures_table(count, thresholds):
    level, heavy = ramp(200, 120, 32, 0.7), lambda rng, count: rng.standard_t(3, (count, 200))
    draws = {
        "no change, t(3)": heavy,
        "no change, rain": partial(rain, length=200),
        "level +0.7": plus(level),
        "level +0.7, t(3)": lambda rng, count: level + heavy(rng, count),
        "spread × 2": times(1 + ramp(200, 120, 32, 1)),
        "slope +0.03": plus(ramp(200, 160, 80, 80 * 0.03)),
    }
    batches = [draw(generator(name), count) for name, draw in draws.items()]
    rows = []
    for measure in ("ttest", *OTHER_MEASURES):
        case = Case(measure, None, options={"measure": measure})
        shares = [any_change(positions(case.detect(batch))) for batch in batches]
        if measure in ("meandiff", "adf"):
            thresholds.check(f"`{measure}`, false alarms on rain", shares[1], most=0.08)
        rows.append([f"`{measure}`", *(f"{share:.0%}" for share in shares)])
    return f"{count:,} series a case.\n\n{table(['measure', *draws], rows)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, default=1000, help="simulated for each case")
    parser.add_argument(
        "--only", choices=["simulated", "limits", "measures"], help="one of the tables"
    )
    parser.add_argument("--no-peers", action="store_true", help="leave out the other packages")
    parser.add_argument("--write", action="store_true", help="update the tables in results/")
    args = parser.parse_args()

    warnings.simplefilter("ignore", roufcp_accessor.RoufcpWarning)
    count, rivals, thresholds = args.series, {} if args.no_peers else PEERS, Thresholds()
    sections = {
        "simulated": lambda: simulated_table(count, rivals, thresholds),
        "limits": lambda: f"{limits_table(count)}\n\n{tail_table(count)}",
        "measures": lambda: measures_table(count, thresholds),
    }
    for name in [args.only] if args.only else sections:
        report(name, sections[name](), RESULTS / "accuracy.md" if args.write else None)
    thresholds.finish()


if __name__ == "__main__":
    main()
