"""What kind of values a series holds, and within which bounds.

The kind is only reported to the user. The search does not depend on it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..contract import Floats, Ints
from ..noise.ties import is_tied
from ..padding import filled_mask

KINDS = ("continuous", "yes or no", "counts", "amounts", "bounded", "rounded")
CONTINUOUS, YES_OR_NO, COUNTS, AMOUNTS, BOUNDED, ROUNDED = range(len(KINDS))

_AT_A_BOUND = 0.05  # An extreme is a bound if this share of the values, and three, lie at it.
_SIGNIFICANT = 3.0  # standard errors of the correlation between the level and the noise's size
_DISPERSION = 0.3, 3.0  # The variance of counts, over their mean, usually lies in this range.
_COARSE = 30  # Values are called rounded if their range holds fewer units than this.
_ROUNDING = 1e-9  # A value that is within this share of their range from a bound is at it.
_BEYOND = 0.01  # A level may lie outside the range of the values by this share of it.
_NATURAL_CEILINGS = 0.0, 1.0, 100.0  # of negative values, of fractions and of percentages


def kinds_of(values: Floats, lengths: Ints) -> Ints:
    """The place in ``KINDS`` of each packed series' first channel; -1 if it has no length."""
    out = np.full(len(values), -1)
    for n in np.unique(lengths[lengths > 0]).tolist():
        out[lengths == n] = _kinds(values[lengths == n, 0, :n])
    return out


def _kinds(y: Floats) -> Ints:
    """For rows without padding."""
    n, unit = y.shape[1], np.abs(y).max(axis=1) + 1e-300
    whole, positive = (y == np.rint(y)).all(axis=1), (y >= 0).all(axis=1)
    y = y / unit[:, None]
    at_floor = (y == y.min(axis=1, keepdims=True)).sum(axis=1)
    at_ceiling = (y == y.max(axis=1, keepdims=True)).sum(axis=1)
    zeros, many = (y == 0).sum(axis=1), max(_AT_A_BOUND * n, 3)

    # The noise's size at each level is read from neighbours: from their difference and their sum.
    differences, sums = np.abs(np.diff(y)), y[:, 1:] + y[:, :-1]
    with np.errstate(over="ignore"):
        dispersion = np.mean(differences**2, axis=1) / (np.abs(sums).mean(axis=1) + 1e-300) * unit
    noise_grows = _correlation(differences, sums) * np.sqrt(n) > _SIGNIFICANT
    noise_grows &= y.min(axis=1) < 0.5  # The values vary at least twofold.
    like_poisson = noise_grows | (zeros > 0) | (dispersion < _DISPERSION[1])
    like_poisson &= dispersion > _DISPERSION[0]

    least = np.where(differences > 0, differences, np.inf).min(axis=1, keepdims=True)
    on_a_lattice = (np.abs(differences / least - np.rint(differences / least)) < 1e-3).all(axis=1)
    coarse = is_tied(y[:, None], np.full(len(y), n))[:, 0]
    coarse &= least[:, 0] > np.ptp(y, axis=1) / _COARSE

    first_that_holds = [
        (CONTINUOUS, np.count_nonzero(differences, axis=1) <= 3),  # a few steps and no noise
        (YES_OR_NO, (at_floor + at_ceiling == n) & (zeros > 0) & (unit == 1)),
        (COUNTS, whole & positive & like_poisson & (at_ceiling < at_floor + many)),
        (AMOUNTS, positive & (noise_grows | (zeros >= many)) & (at_ceiling < many)),
        (ROUNDED, coarse & on_a_lattice),
        (BOUNDED, np.maximum(at_floor, at_ceiling) >= many),
    ]
    kinds, conditions = zip(*first_that_holds, strict=True)
    return np.select(conditions, kinds, CONTINUOUS)


def possible_levels(values: Floats, lengths: Ints) -> Floats:
    """(2, series, channel): the least and the most that a fitted level may be.

    That is a little beyond the values, but not past an extreme that occurs more than once, nor past
    0, 1 or 100 if the values keep to one side of it.
    """
    filled, low, high = _range_of(values, lengths)
    slack = _BEYOND * high - _BEYOND * low
    unique = ((values == end[..., None]).sum(axis=2, where=filled) < 2 for end in (low, high))
    with np.errstate(over="ignore"):
        least, most = low - slack * next(unique), high + slack * next(unique)
    for ceiling in _NATURAL_CEILINGS:
        most = np.where(high <= ceiling, np.minimum(most, ceiling), most)
    return np.array([np.where(low >= 0, np.maximum(least, 0), least), most])


def at_extremes(values: Floats, lengths: Ints) -> Any:
    """(series, 2, time): flag the times at which every channel has its least value, and those at
    which every channel has its greatest.
    """
    filled, low, high = _range_of(values, lengths)
    slack = _ROUNDING * high - _ROUNDING * low
    at_low = (values <= (low + slack)[..., None]).all(axis=1)
    at_high = (values >= (high - slack)[..., None]).all(axis=1)
    return np.stack([at_low, at_high], axis=1) & filled


def _range_of(values: Floats, lengths: Ints) -> tuple[Any, Floats, Floats]:
    """The flags of what is not padding, and each channel's least and greatest value."""
    filled = filled_mask(values, lengths)
    low = values.min(2, where=filled, initial=1e308)
    return filled, low, values.max(2, where=filled, initial=-1e308)


def _correlation(x: Floats, y: Floats) -> Floats:
    x, y = x - x.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
    return (x * y).sum(axis=1) / (np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1)) + 1e-300)
