"""Where the shape of a cycle changes.

A *split* needs a difference that recurs period after period, which a change of level or a burst of
noise does not give.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...contract import Floats, Ints
from ...kernels import kernel
from .shapes import runs_of

_PARTS = 12  # The means of so many parts of a period are compared, as noise in one has memory.
_SIGNIFICANT = 4.5  # A split's χ² must exceed its mean by so many standard deviations.
_STEP = 16.0  # The level is taken to step at a split if that gains this χ².


class Splits(NamedTuple):
    """The best split of each row."""

    at: Ints  # the first observation after it; 0 if none is significant
    explained: Floats  # the sum of squares that it explains
    variance: Floats  # of the noise


def best_splits(
    residuals: Floats, phase: Any, lengths: Ints, period: int, strictness: Floats
) -> Splits:
    """Scan the residuals of a cycle for the time at which their means by part change most.

    ``strictness`` multiplies the χ² that a split needs.
    """
    runs = runs_of(residuals, phase, lengths, period, min(period, _PARTS), pooled=False)
    n_runs, late, squares, means, parts, ends = runs
    rows, early, n_parts = len(residuals), np.zeros_like(late), (late[..., 1] > 0).sum(axis=1)
    unsplit = (late[..., 0] ** 2 / np.maximum(late[..., 1], 1)).sum(axis=1)

    # The χ² has a degree of freedom for each part. The logarithm allows for the number of places
    # that are tried, and the last factor for a variance that is estimated from few runs.
    bar = n_parts + _SIGNIFICANT * np.sqrt(2 * n_parts) + 2 * np.log(n_runs / n_parts)
    bar *= strictness * (1 + 8 / np.maximum(n_runs - 2 * n_parts, 1))
    shortest = n_parts + np.maximum(3 * n_parts // 4, 6)  # runs on each side: 1¾ periods

    best, gains = np.zeros(rows, np.int64), 1e-18 * n_runs.astype(np.float64)
    _scan(means, parts, n_runs, n_parts, shortest, squares, unsplit, bar, early, late, best, gains)
    per_run = lengths / n_runs
    return Splits(
        np.where(best > 0, ends[np.arange(rows), best - 1], 0),
        gains * per_run * (n_runs >= 2 * shortest),
        np.maximum(squares / n_runs, 1e-18) * per_run,
    )


@kernel
def _scan(
    means: Floats,
    parts: Any,
    n_runs: Ints,
    n_parts: Ints,
    shortest: Ints,
    squares: Floats,
    unsplit: Floats,
    bar: Floats,
    early: Floats,
    late: Floats,
    best: Ints,
    gains: Floats,
) -> None:
    """Move the runs one by one from the ``late`` table of sums and counts to the ``early`` one.

    Notes after how many the two tables explain most beyond the ``unsplit`` one, if that clears the
    ``bar``. It must do so with the pooled variance, and with each side's own, as in Welch's test.
    """
    for s in range(len(means)):
        n, p = n_runs[s], n_parts[s]
        explained_early, explained_late, squares_early = 0.0, unsplit[s], 0.0
        for run in range(n - shortest[s]):
            k, mean = parts[s, run], means[s, run]
            a, b, c, d = early[s, k, 0], early[s, k, 1], late[s, k, 0], late[s, k, 1]
            early[s, k, 0], early[s, k, 1] = a + mean, b + 1.0
            late[s, k, 0], late[s, k, 1] = c - mean, d - 1.0
            explained_early += (a + mean) * (a + mean) / (b + 1.0) - a * a / (b if b else 1.0)
            explained_late += (c - mean) * (c - mean) / (d - 1.0 if d > 1.0 else 1.0) - c * c / d
            squares_early += mean * mean
            gain = explained_early + explained_late - unsplit[s]
            before, after = run + 1, n - run - 1
            passes = gain * (n - 2 * p) >= bar[s] * (squares[s] - explained_early - explained_late)
            if passes and before >= shortest[s] and gain > gains[s]:
                scatter = (squares_early - explained_early) / (before - p) * after
                scatter += (squares[s] - squares_early - explained_late) / (after - p) * before
                if gain * n > bar[s] * scatter:
                    best[s], gains[s] = before, gain


def refined_split(y: Floats, early: Floats, late: Floats) -> tuple[int, float]:
    """The observation at which ``y`` passes from the ``early`` cycle to the ``late`` one; and the
    step in its level there, or 0 if that is not significant.

    At every split, the residuals are regressed on a line, with and without a step. Cumulative sums
    give all those regressions at once.
    """
    n, under_late, under_early = len(y), y - late, y - early
    time, before = np.arange(n) - (n - 1) / 2, np.arange(1.0, n)

    def at_each_split(first: Floats, second: Floats) -> Floats:
        return second.sum() + (first - second)[:-1].cumsum()

    total = at_each_split(under_early, under_late)
    with_time = at_each_split(under_early * time, under_late * time)
    squares = at_each_split(under_early * under_early, under_late * under_late)
    time_squares = n * (n * n - 1.0) / 12
    step_with_time = before * (n - before) / 2
    # These two are of the step's column, once the line is projected out of it.
    cross = (
        total * before / n - under_early[:-1].cumsum() - with_time * step_with_time / time_squares
    )
    norm = np.maximum(2 * step_with_time / n - step_with_time * step_with_time / time_squares, 1e-9)
    rss_of_line = squares - total * total / n - with_time * with_time / time_squares
    rss_with_step = (rss_of_line - cross * cross / norm) * (1 + _STEP / n)
    best = int(np.minimum(rss_of_line, rss_with_step).argmin())
    return best + 1, cross[best] / norm[best] * (rss_with_step[best] < rss_of_line[best])
