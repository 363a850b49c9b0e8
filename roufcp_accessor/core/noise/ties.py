"""The noise of values that are often tied: counts, yes or no, rounded readings, values at a bound.

Such noise is taken as compound Poisson: a train of brief *excursions* from the running median. Its
variance is proportional to their rate, which follows the level and is 0 where the record is flat.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints

_TIED = 0.15  # A series is tied if this share of its values are equal to the one before.
_EQUAL = 1e-9  # Smaller differences are rounding error, in data whose size is near 1.
#: So many of the largest excursions may be outliers. The noise is taken to reach ``_BEYOND`` times
#: as far as the next.
_OUTLIERS, _BEYOND = 2, 1.5
_NEARBY = 6  # The variance about an excursion is taken from so many differences on each side.
_EXCURSIONS = 12.0  # The variance at a time is taken from about so many excursions on each side.
#: It is at least this share of that on the noisier side, as too low a variance would make a change.
_ONE_SIDE = 0.7


class TiedNoise(NamedTuple):
    """The noise of some rows."""

    scales: Floats  # (row, time)
    freedom: Floats  # the effective number of observations, to which flat segments add little
    #: The square of a typical excursion, over the variance where the scale is 1. It is about 6 in
    #: normal noise, and the larger the rarer the excursions are.
    excursion_ratio: Floats


def is_tied(values: Floats, lengths: Ints) -> Any:
    """Flag each (series, channel) in which many neighbours are equal."""
    ties = np.abs(np.diff(values)) < _EQUAL
    if lengths.min() < values.shape[2]:
        ties &= np.arange(1, values.shape[2]) < lengths[:, None, None]
    return ties.sum(axis=2, dtype=np.int32) >= _TIED * lengths[:, None]


def reach_of(excursions: Floats) -> Floats:
    """How far each row's noise goes from the running median; 0 if it has no noise."""
    tallest = np.partition(np.abs(excursions), -1 - _OUTLIERS)[:, -1 - _OUTLIERS]
    return _BEYOND * tallest * (tallest > _EQUAL)


def tied_noise(differences: Floats, lengths: Ints) -> TiedNoise:
    """Estimate it from each row's differences, with any step clipped to the noise's reach."""
    n, times = lengths[:, None], np.arange(differences.shape[1] + 1)
    squares = differences**2 / 2 * (times[1:] < n)  # Each is an estimate of the variance.
    sums = np.pad(np.cumsum(squares, axis=1), ((0, 0), (1, 0)))

    def sum_and_count(low: Any, high: Any) -> tuple[Floats, Ints]:
        low, high = np.clip(low, 0, n - 1), np.clip(high, 0, n - 1)
        return np.take_along_axis(sums, high, 1) - np.take_along_axis(sums, low, 1), high - low

    def window_mean(first: Any, width: Ints) -> Floats:
        first = np.clip(first, 0, n - 1 - width)
        return sum_and_count(first, first + width)[0] / width

    # ``excursion`` is the square of a typical excursion, and ``usual`` is the variance around one,
    # with itself left out. Both are means weighted by the squares, so that flat segments do not
    # count.
    outer, inner = (sum_and_count(times[:-1] - k, times[1:] + k) for k in (_NEARBY, 1))
    around = (outer[0] - inner[0]) / (outer[1] - inner[1]).clip(1)
    usual, excursion = ((x * squares).sum(axis=1) / sums[:, -1] for x in (around, 2 * squares))
    usual = np.maximum(usual, sums[:, -1] / lengths)

    width = np.ceil(_EXCURSIONS * excursion / usual / 2).astype(np.int64)[:, None]
    width = np.minimum(width, n // 3)
    left, right = window_mean(times - width, width), window_mean(times, width)
    observed = (left + right) / 2
    variance = np.maximum(observed, _ONE_SIDE * np.maximum(left, right))
    # A flat window could have held one excursion.
    variance = np.maximum(variance, np.minimum(excursion[:, None] / width, usual[:, None] / 2))
    scales = np.where(times < n, np.sqrt(usual[:, None] / variance), 1.0)
    freedom = (observed / variance * (times < n)).sum(axis=1)
    return TiedNoise(scales, freedom, excursion / usual)
