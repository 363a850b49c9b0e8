"""Whether the intervals, the band and the chance of moving are as sure as they say.

python benchmarks/certainty.py [--series 200] [--write]
"""

import numpy as np
import pandas as pd
import xarray as xr
from command_line import start
from noises import NOISES
from scenarios import generator, ramp
from tables import NONE, report, table

LENGTH, CENTER = 200, 120
WIDTHS = 1, 32, 120  # a step, the usual ramp, and one over 60% of the record
KINDS = "white", "AR(1), 0.5", "AR(1), 0.8", "two scales", "oscillating", "Hurst 0.75"
EDGES = 0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1


def sized(noise, center, width, errors):
    shape = ramp(LENGTH, center, width, 1.0)
    return errors * noise.standard_error(shape) * shape


def single_changes(batch):
    """The rows of the series in which just one change is found."""
    return pd.DataFrame(batch.T).roufcp.detect().drop_duplicates("column", keep=False)


def posterior(batch):
    found = xr.DataArray(batch, dims=("series", "time")).roufcp.posterior()
    return {name: part.transpose("series", "time").values for name, part in found.items()}


def held(low, high, truth, unit):
    """How often the interval holds the truth, and its median width in ``unit``."""
    if not np.size(low):
        return NONE
    return f"{np.mean((low <= truth) & (truth <= high)):.0%} ({np.median(high - low) / unit:.2f})"


def intervals_table(count):
    rows = []
    for kind in KINDS:
        for width in WIDTHS:
            truth = sized(NOISES[kind], CENTER, width, 9)
            batch = NOISES[kind].draw(generator(f"{kind}, {width}"), count, LENGTH) + truth
            found, band, size = single_changes(batch), posterior(batch), truth[-1]
            cells = [
                f"{len(found) / count:.0%}",
                held(found.magnitude_low, found.magnitude_high, size, size),
                held(found.duration_low, found.duration_high, width, LENGTH),
                held(band["low"], band["high"], truth, size),
            ]
            rows.append([kind, width, *cells])
    header = ["noise", "true duration", "one change", "size", "duration", "band"]
    return f"{count:,} series of {LENGTH} values a row.\n\n{table(header, rows)}"


def confusion_table(count):
    rows = []
    for kind in KINDS:
        noise = NOISES[kind].draw(generator(f"confusion, {kind}"), count, LENGTH)
        steps, ramps = (
            single_changes(noise + sized(NOISES[kind], CENTER, width, 7)).duration > LENGTH / 10
            for width in (WIDTHS[0], WIDTHS[-1])
        )
        rows.append([kind, *(f"{x.mean():.0%}" if len(x) else NONE for x in (steps, ~ramps))])
    header = ["noise", "step reported as gradual", "ramp reported as sudden"]
    return f"{count:,} series a cell.\n\n{table(header, rows)}"


def mixed_levels(rng, noise, count):
    """Half are calm, an eighth are steps, and the rest ramps, of 3 to 10 standard errors."""
    levels = np.zeros((count, LENGTH))
    for number in range(0, count, 2):
        width = round(np.exp(rng.uniform(np.log(4), np.log(120)))) if number % 8 else 1
        center = rng.integers(10 + width // 2, LENGTH - 10 - width // 2)
        levels[number] = rng.choice([-1, 1]) * sized(noise, center, width, rng.uniform(3, 10))
    return levels


def calibration(chances, moving):
    """For each bin of chances: its times, their mean chance, and the share that are moving."""
    bins, rows = np.digitize(chances, EDGES[1:-1]), []
    for k in np.unique(bins):
        own = bins == k
        shares = f"{chances[own].mean():.1%}", f"{moving[own].mean():.1%}"
        rows.append([f"{EDGES[k]:.0%} to {EDGES[k + 1]:.0%}", f"{own.sum():,}", *shares])
    return rows


def calibration_table(count):
    chances, moving = [], []
    for kind in KINDS:
        rng = generator(f"calibration, {kind}")
        levels = mixed_levels(rng, NOISES[kind], count)
        chances.append(posterior(levels + NOISES[kind].draw(rng, count, LENGTH))["changing"][:, 1:])
        moving.append(np.diff(levels) != 0)
    rows = calibration(np.ravel(chances), np.ravel(moving))
    header = ["`changing`", "times", "their mean `changing`", "in a change"]
    return f"{count:,} series in each of the {len(KINDS)} noises.\n\n{table(header, rows)}"


def main():
    count, page = start(__doc__, 200)
    report("intervals", intervals_table(count), page)
    report("confusion", confusion_table(count), page)
    report("calibration", calibration_table(2 * count), page)


if __name__ == "__main__":
    main()
