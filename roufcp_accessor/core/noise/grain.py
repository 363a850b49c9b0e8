"""Noise that comes in grains: counts, yes or no, rounded readings, values held at a bound.

Such values are often equal to their neighbours, and their noise is a train of excursions. Its
variance is their rate, which follows the level, and is nothing where the record stands still.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints

_TIED = 0.15  # the share of neighbours that must be equal
_EQUAL = 1e-9  # of data whose size is near 1
_SPIKES = 2  # the largest excursions, which do not count as noise
_TALLEST = 1.5  # times the next
_NEARBY = 6  # observations on each side
_GRAINS = 12.0  # on each side of a time, that tell its variance
_ONE_SIDE = 0.7  # of the louder side's variance: the least that is assumed


class Grain(NamedTuple):
    """The noise of some rows."""

    scales: Floats  # 1 over its relative size
    freedom: Floats  # the observations that have noise of that size
    grain: Floats  # the square of an excursion, over the variance where the scale is 1


def is_tied(values: Floats, lengths: Ints) -> Any:
    """Flag each (series, channel)."""
    ties = np.abs(np.diff(values)) < _EQUAL
    if lengths.min() < values.shape[2]:
        ties &= np.arange(1, values.shape[2]) < lengths[:, None, None]
    return ties.sum(axis=2, dtype=np.int32) >= _TIED * lengths[:, None]


def reach_of(excursions: Floats) -> Floats:
    """How far each row's noise goes from the running median; 0 if it has none."""
    tallest = np.partition(np.abs(excursions), -1 - _SPIKES)[:, -1 - _SPIKES]
    return _TALLEST * tallest * (tallest > _EQUAL)


def grain_of(differences: Floats, lengths: Ints) -> Grain:
    """From the differences of each row, with any change cut down to the noise's reach."""
    n, times = lengths[:, None], np.arange(differences.shape[1] + 1)
    squares = differences**2 / 2 * (times[1:] < n)
    sums = np.pad(np.cumsum(squares, axis=1), ((0, 0), (1, 0)))

    def between(low: Any, high: Any) -> tuple[Floats, Ints]:
        low, high = np.clip(low, 0, n - 1), np.clip(high, 0, n - 1)
        return np.take_along_axis(sums, high, 1) - np.take_along_axis(sums, low, 1), high - low

    def mean(first: Any, width: Ints) -> Floats:
        first = np.clip(first, 0, n - 1 - width)
        return between(first, first + width)[0] / width

    # The variance about the excursions, leaving each out; and by how much they are larger.
    wide, own = (between(times[:-1] - k, times[1:] + k) for k in (_NEARBY, 1))
    about = (wide[0] - own[0]) / (wide[1] - own[1]).clip(1)
    near, height = ((x * squares).sum(axis=1) / sums[:, -1] for x in (about, 2 * squares))
    near = np.maximum(near, sums[:, -1] / lengths)
    width = np.minimum(np.ceil(_GRAINS * height / near / 2).astype(np.int64)[:, None], n // 3)
    left, right = mean(times - width, width), mean(times, width)
    seen = (left + right) / 2
    variance = np.maximum(seen, _ONE_SIDE * np.maximum(left, right))
    variance = np.maximum(variance, np.minimum(height[:, None] / width, near[:, None] / 2))
    scales = np.where(times < n, np.sqrt(near[:, None] / variance), 1.0)
    freedom = (seen / variance * (times < n)).sum(axis=1)
    return Grain(scales, freedom, height / near)
