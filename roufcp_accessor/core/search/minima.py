"""The entropy's minima as changes in their own right.

They serve the measures that see more than a level, ``refine=False``, and ``alpha=None``.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..contract import Floats
from ..fit.least_squares import RAMPS
from ..jit.decorators import allocating
from ..noise.whitening import dot
from .scan import MINIMUM, Plan, scan, sharpen
from .working_fit import (
    SPREAD,
    UNKNOWN,
    Series,
    Task,
    between,
    locate,
    open_series,
    place_of,
    report,
)


@allocating
def as_the_measure_sees(
    series: Series, plan: Plan, task: Task, scanned: Floats, changes: Any, out: Any
) -> int:
    """Find each change's entropy minimum. A user's measure keeps only the changes that it sees."""
    n, count = len(series.steps), 0
    white, minima = np.empty_like(series.values), np.empty(2, MINIMUM)
    for j in range(len(changes)):
        start, stop = between(changes, j, j + 1, n)
        for c in range(len(white)):
            y, copy = series.values[c, start:stop], white[c, start:stop]
            scale = math.sqrt(
                len(y) / (dot(series.residual[c, start:stop], series.residual[c, start:]) + 1e-12)
            )
            for t in range(len(y)):
                level = (y[t] - y[0] + series.residual[c, start]) * scale
                copy[t] = scanned[c, start + t] if task.watches == SPREAD else level
        near = changes[j].onset, changes[j].end
        scan(plan, white, series.steps, start, stop, near, math.inf, -math.inf, minima)
        if task.watches == UNKNOWN and minima[0].log_count > task.threshold + 2:
            out[j].series = -1
            continue
        out[j].series = 0
        if minima[0].log_count < math.inf and not task.refine:
            out[j].minimum, out[j].window = sharpen(
                plan, white, series.steps, start, stop, minima[0]
            )
    for j in range(len(changes)):
        changes[count], out[count] = changes[j], out[j]
        count += out[j].series == 0
    return count


@allocating
def add_minima(
    series: Series,
    plan: Plan,
    task: Task,
    scanned: Floats,
    dof: float,
    weak: bool,
    changes: Any,
    count: int,
    verdict: Any,
    out: Any,
) -> int:
    """Add the deepest minimum of every level stretch, and of the stretches that it leaves.

    The entropy is their test. Unless ``weak`` ones are wanted, they must pass it.
    """
    n, j, filled, minima = len(series.steps), 0, count, np.empty(2, MINIMUM)
    while j <= count < len(changes):
        start, stop = between(changes[:count], j, j, n)
        scan(plan, scanned, series.steps, start, stop, (start, stop), dof, -math.inf, minima)
        found, shortest = minima[0], max(n // 16, 20) if count and weak else 0
        if not weak:
            verdict.tested = min(verdict.tested, found.log_count)
        if found.log_count >= (math.inf if weak else task.threshold) or stop - start < shortest:
            j += 1
            continue
        for other in range(count, j, -1):
            changes[other] = changes[other - 1]
        count, change, result = count + 1, changes[j], out[filled]
        result.evidence, result.log_count, filled = -math.inf, found.log_count, filled + 1
        if weak:
            result.log_count = max(found.log_count, task.threshold + 1e-6)
        position, window = sharpen(plan, scanned, series.steps, start, stop, found)
        needed, gain = 0.0 if weak else min(found.depth, 12 + found.depth / 3), -1.0
        for attempt in range(1 if weak else 2):  # as a change of level, and as one of spread
            fitted = _sizes(series) if attempt else series
            change.onset, change.end, change.window = position - 1, position, found.window
            surface, room = place_of(fitted, changes[:count], j, j + 1)
            locate(fitted, surface, room, change)
            if change.gain >= max(needed, gain):
                gain = change.gain
                report(fitted, changes[:count], j, 1 + 3 / dof, result)
        change.onset, change.end = result.onset, result.end
        if gain < needed:  # all that is known is that the windows straddle it
            result.onset, result.end = change.onset, change.end = position - 1, position
            for field in range(3):
                result.intervals[field, 0] = max(position - window // 2, start + 1) - (field == 1)
                result.intervals[field, 1] = min(position + window // 2, stop - 1) - (field == 1)
        result.minimum, result.window = position, window if not task.refine else found.window
    return filled


@allocating
def _sizes(series: Series) -> Series:
    """The roots of the innovations' sizes, in which a change of spread is one of level."""
    sizes = open_series(series.bank, RAMPS, series.steps, np.empty_like(series.values))
    for c in range(len(sizes.values)):
        size, steps = sizes.values[c], 0.0
        for t in range(len(size)):
            size[t] = math.sqrt(abs(series.innovations[c, t]))
            steps += (size[t] - size[max(t - 1, 0)]) ** 2
        sizes.variances[c] = steps / (2 * len(size)) + 1e-12
    return sizes
