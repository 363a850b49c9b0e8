"""Does the search find the best set? And how well does the model score the standard step signals?

    python benchmarks/search.py [--series 200] [--write]

A search has failed if the true set of ramps scores higher than the one found. The script prints
each threshold that is missed, and then exits with an error.
"""

import numpy as np
import pandas as pd
from command_line import start
from noises import NOISES
from scenarios import generator
from tables import report, table
from thresholds import Thresholds

import roufcp_accessor
from roufcp_accessor.core.calibrated.preparation import prepared
from roufcp_accessor.core.calibrated.searching import searched
from roufcp_accessor.core.curves import RAMP
from roufcp_accessor.core.model.changes import tidied
from roufcp_accessor.core.model.fitted import fit_models, scores_of
from roufcp_accessor.core.model.records import records_of
from roufcp_accessor.core.model.series import RAMPS

KINDS = "white", "AR(1), 0.5", "AR(1), 0.8", "oscillating", "two scales", "Hurst 0.9", "random walk"
LENGTH, MARGIN = 400, 1.0

# The length, the first rows of the new levels, the levels and the noise (Fryzlewicz 2014).
SIGNALS = {
    "blocks": (
        2048,
        [205, 267, 308, 472, 512, 820, 902, 1332, 1557, 1598, 1659],
        [0, 14.64, -3.66, 7.32, -7.32, 10.98, -4.39, 3.29, 19.03, 7.68, 15.37, 0],
        10,
    ),
    "fms": (
        497,
        [139, 226, 243, 300, 309, 333],
        [-0.18, 0.08, 1.07, -0.53, 0.16, -0.69, -0.16],
        0.3,
    ),
    "mix": (
        560,
        [11, 21, 41, 61, 91, 121, 161, 201, 251, 301, 361, 421, 491],
        [7, -7, 6, -6, 5, -5, 4, -4, 3, -3, 2, -2, 1, -1],
        4,
    ),
    "teeth": (140, range(11, 140, 10), [0, 1] * 7, 0.4),
    "stairs": (150, range(11, 150, 10), range(15), 0.3),
}


def scattered(rng, count):
    """Steps and ramps in turn along the record, each in a slot of its own."""
    slot = LENGTH // count
    widths = np.where(rng.random(count) < 0.5, 1, rng.integers(2, slot // 2, count))
    onsets = slot * np.arange(count) + rng.integers(4, slot - widths - 4)
    return onsets, onsets + widths


def jump_on_a_trend(rng):
    at = rng.integers(LENGTH // 5, 4 * LENGTH // 5)
    return np.array([0, at]), np.array([LENGTH - 1, at + 1])


def pulse(rng):
    onsets = rng.integers(20, LENGTH - 60) + np.array([0, rng.integers(4, 30)])
    return onsets, onsets + 1


SETS = {
    "one": lambda rng: scattered(rng, 1),
    "three": lambda rng: scattered(rng, 3),
    "ten": lambda rng: scattered(rng, 10),
    "a jump on a trend": jump_on_a_trend,
    "a pulse": pulse,
}


def shortfalls(kind, name, count):
    """By how much the true set beats the best found. Each change is of 5 to 12 standard errors."""
    rng, times = generator(f"search, {kind}, {name}"), np.arange(LENGTH, dtype=float)
    values, sets = NOISES[kind].draw(rng, count, LENGTH), []
    precision = np.linalg.inv(NOISES[kind].covariance(LENGTH))
    for y in values:
        onsets, ends = SETS[name](rng)
        shapes = ((times[:, None] - onsets) / (ends - onsets)).clip(0, 1)
        design = np.c_[np.ones(LENGTH), shapes]
        errors = np.sqrt(np.diag(np.linalg.inv(design.T @ precision @ design)))[1:]
        signs = [1, -1] if name == "a pulse" else rng.choice([-1, 1], len(errors))
        y += shapes @ (signs * errors * rng.uniform(5, 12, len(errors)))
        sets.append(tidied(np.column_stack([onsets, ends, np.full(len(ends), RAMP)])))
    block = values[:, None] / values.std(axis=1)[:, None, None]
    ((_, records),) = records_of(block, times[None], np.full(count, LENGTH), "auto", RAMPS)
    records, found = searched(prepared(records, shrink=False))
    truths = fit_models(records, range(count), sets)
    return scores_of(truths) - scores_of([one.winner for one in found])


def failures_table(count, thresholds):
    shares = np.array([[np.mean(shortfalls(k, s, count) > MARGIN) for s in SETS] for k in KINDS])
    thresholds.check("searches that fail", shares.mean(), most=0.03)
    rows = [[kind, *(f"{x:.1%}" for x in row)] for kind, row in zip(KINDS, shares, strict=True)]
    return f"{count:,} series of {LENGTH} values a cell.\n\n{table(['noise', *SETS], rows)}"


def f1(name, count, **options):
    """A step is found if a change's position is within 5 rows of it."""
    length, starts, levels, size = SIGNALS[name]
    signal = np.repeat(levels, np.diff([0, *starts, length]))
    frame = pd.DataFrame(signal[:, None] + generator(name).normal(0, size, (length, count)))
    found = roufcp_accessor.detect(frame, **options)
    near = pd.DataFrame(abs(found.position.to_numpy()[:, None] - starts) <= 5)
    hits = near.groupby(found.column.to_numpy()).any().to_numpy().sum()
    return 2 * hits / (len(found) + count * len(starts))


def signals_table(count):
    rows = [[n, *(f"{f1(n, count, noise=x):.2f}" for x in ("auto", "iid"))] for n in SIGNALS]
    header = ["signal", "F1", 'F1 with `noise="iid"`']
    return f"{count:,} series a row.\n\n{table(header, rows)}"


def main():
    count, page = start(__doc__, 200, "figure")
    thresholds = Thresholds()
    report("failures", failures_table(count, thresholds), page)
    report("signals", signals_table(count), page)
    thresholds.finish()


if __name__ == "__main__":
    main()
