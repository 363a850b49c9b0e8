"""Taking the units out of packed series, in place, so that all thresholds can be pure numbers."""

from __future__ import annotations

import math

import numpy as np

from ..contract import Floats, Ints
from ..padding import clear_padding, first_differences
from .outliers import median_of_three, shrink_outliers

_HUGE = 1e280  # Larger values are first divided by ``_SHRINK``, or their sums could overflow.
_SHRINK = 2.0**64
_WIDEST_UNIT = 2.0**1020  # A unit and its inverse must both be ordinary floats.
_COLLINEAR = 1e-5  # A channel is dropped if the others leave less than this share of its size.


def normalise(values: Floats, lengths: Ints, threshold: float) -> tuple[Floats, Floats, Ints]:
    """Shrink the outliers beyond a ``threshold``, unless that is 0. Then shift and scale the values
    to a size near 1 around 0.

    Returns the origin and the unit of each series and channel, which undo the scaling, and the
    number of outliers in each series. A unit is a power of two, so that dividing by it is exact.
    """
    used, n_outliers = lengths[:, None] > 0, np.zeros(len(values), np.int64)
    if not used.any():
        return np.zeros(values.shape[:2]), np.ones(values.shape[:2]), n_outliers
    huge = used & (np.maximum(values.max(axis=2), -values.min(axis=2)) > _HUGE)
    values[huge] /= _SHRINK
    shrunk = np.where(huge, _SHRINK, 1.0)
    if threshold > 0:
        n_outliers = shrink_outliers(values, lengths, threshold)

    rows = np.arange(len(values))
    middle, last = values[rows, :, lengths // 2], values[rows, :, lengths - 1]
    origins = median_of_three(values[..., 0], middle, last)
    _subtract(values, lengths, origins)
    with np.errstate(over="ignore"):  # A series that is given no length may hold any numbers.
        half_size = np.abs(values).sum(axis=2) / (2 * np.maximum(lengths, 1)[:, None])
    units = np.ldexp(1.0, np.frexp(half_size + 1e-310)[1])
    units = np.where(used, units.clip(1 / _WIDEST_UNIT, _WIDEST_UNIT / shrunk), 1.0)
    values *= 1 / units[..., None]
    return np.where(used, origins * shrunk, 0.0), units * shrunk, n_outliers


def standardise(values: Floats, lengths: Ints) -> None:
    """Bring each series to a mean of 0, and to noise with a standard deviation of 1.

    The noise is estimated from the differences, which changes of level hardly affect.
    """
    n, differences = np.maximum(lengths, 1)[:, None], first_differences(values, lengths)
    squares = np.square(differences, out=differences).sum(axis=2)
    varies = squares > 0
    with np.errstate(over="ignore", invalid="ignore"):  # as in ``normalise``
        means = values.sum(axis=2) / n
    _subtract(values, lengths, np.where(varies, means, 0.0))
    precisions = np.divide(2 * (n - 1), squares, np.ones_like(squares), where=varies)
    values *= np.sqrt(precisions)[..., None]


def decorrelate(values: Floats, lengths: Ints) -> Ints:
    """Mix each series' channels so that their differences are orthonormal, by Gram–Schmidt.

    Constant and collinear channels are dropped. The others move to the front, and their number in
    each series is returned.
    """
    counts = np.zeros(len(values), np.int64)
    for s in np.flatnonzero(lengths):
        y = values[s, :, : lengths[s]]
        basis = np.empty((len(y), lengths[s] - 1))
        for c in range(len(y)):
            kept, differences = counts[s], np.diff(y[c])
            projections = basis[:kept] @ differences
            remainder = differences - projections @ basis[:kept]
            norm = math.sqrt(remainder @ remainder)
            if norm > _COLLINEAR * math.sqrt(differences @ differences):
                basis[kept] = remainder / norm
                y[kept] = (y[c] - projections @ y[:kept]) / norm
                counts[s] += 1
    return counts


def _subtract(values: Floats, lengths: Ints, origins: Floats) -> None:
    """Subtract from the series that have a length, and keep their padding zero."""
    values -= np.where(lengths[:, None] > 0, origins, 0.0)[..., None]
    clear_padding(values, np.where(lengths > 0, lengths, values.shape[2]))
