"""The level that goes with changes whose sizes are known. Nothing is estimated but its height, and
any trend. The table, the summary and ``fitted()`` all read this one curve.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..findings import first_changes
from ..kernels import kernel
from ..model.changes import progress_at
from ..model.series import BENDS, RAMPS


class Level(NamedTuple):
    """Of packed series with one channel. It is the height, plus the trend, plus the changes."""

    curve: Floats  # (series, time), zero past the lengths
    height: Floats  # at the first observation
    trend: Floats  # per step


def level_of(
    shape: int,
    values: Floats,
    steps: Floats,
    lengths: Ints,
    changes: NDArray[Any],
    errors: Floats | None,
) -> Level:
    """Through ``changes`` of their own ``size`` and ``jump``, in ``(series, time)`` values.
    The changes must be in order, and must not overlap.

    The height and the trend are by least squares, since under slow noise the regression says little
    of them, and the level should run through the record.
    """
    out = Level(np.zeros(values.shape), np.zeros(len(values)), np.zeros(len(values)))
    places = np.column_stack([changes["onset"], changes["end"], changes["kind"]])
    sizes = np.column_stack([changes["size"], changes["jump"]])
    weights = np.ones((0, 0)) if errors is None else errors[:, 0] ** -2
    firsts = first_changes(changes, len(lengths))
    arrays: Any = values, steps, lengths, firsts, places, sizes, weights
    arrays = [np.require(x, None, ["C", "W"]) for x in (*arrays, *out)]
    _draw(shape, *arrays)
    return out


@kernel
def _draw(
    shape: int,
    values: Floats,
    steps: Floats,
    lengths: Ints,
    firsts: Ints,
    places: Ints,
    sizes: Floats,
    weights: Floats,
    curves: Floats,
    heights: Floats,
    trends: Floats,
) -> None:
    for s in range(len(lengths)):
        n, times, curve, k = lengths[s], steps[s % len(steps)], curves[s], firsts[s]
        passed = level = 0.0  # the sum of the sizes so far; and for bends, the integral of that
        for t in range(1, n):
            now = passed
            if k < firsts[s + 1] and t > places[k, 0]:
                start, stop = times[places[k, 0]], times[places[k, 1]]
                now += sizes[k, 0] * progress_at(places[k, 2], (times[t] - start) / (stop - start))
                if t == places[k, 1]:
                    passed, level, k = now, level + sizes[k, 1], k + 1
            level += now * (times[t] - times[t - 1])
            curve[t] = level if shape == BENDS else now

        total = sum_x = sum_y = sum_xx = sum_xy = 0.0
        for t in range(n):
            weight = weights[s, t] if len(weights) else 1.0
            x, y = times[t] - times[0], values[s, t] - curve[t]
            total, sum_x, sum_y = total + weight, sum_x + weight * x, sum_y + weight * y
            sum_xx, sum_xy = sum_xx + weight * x * x, sum_xy + weight * x * y
        if shape != RAMPS and n > 1:
            trends[s] = (total * sum_xy - sum_x * sum_y) / (total * sum_xx - sum_x**2)
        heights[s] = (sum_y - trends[s] * sum_x) / total if n else 0.0
        for t in range(n):
            curve[t] += heights[s] + trends[s] * (times[t] - times[0])


def sides_of(shape: int, level: Level, steps: Floats, changes: NDArray[Any]) -> Floats:
    """(before or after, change): the slope; or the level, with any trend as it is half way through
    the change.
    """
    series, sizes = changes["series"], changes["size"]
    if shape == BENDS:
        # A running sum across series would make one's rounding depend on the others.
        own = np.split(sizes, first_changes(changes, len(level.height))[1:-1])
        after = level.trend[series] + np.concatenate([part.cumsum() for part in own])
    else:
        start, stop = (steps[series % len(steps), changes[edge]] for edge in ("onset", "end"))
        after = level.curve[series, changes["end"]] - level.trend[series] * (stop - start) / 2
    return np.array([after - sizes, after])
