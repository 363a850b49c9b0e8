"""What kind of values a series holds. The search needs no such name; the user is told it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..contract import Floats, Ints
from ..noise.grain import is_tied

KINDS = ("continuous", "yes or no", "counts", "amounts", "bounded", "rounded")
CONTINUOUS, YES_OR_NO, COUNTS, AMOUNTS, BOUNDED, ROUNDED = range(len(KINDS))

_HELD = 0.05  # the share of the values that lie at a bound
_ROUNDING = 1e-9  # A value that is within this share of their range from a bound is at it.
_BEYOND = 0.01  # of their range
_FOLLOWS = 3.0  # standard errors of the correlation between the level and the noise's size
_DISPERSION = 0.3, 3.0  # the variance of counts, over their mean


def kinds_of(values: Floats, lengths: Ints) -> Ints:
    """The place in ``KINDS`` of each packed series' first channel; -1 if it has no length."""
    out = np.full(len(values), -1)
    for n in np.unique(lengths[lengths > 0]).tolist():
        y = values[lengths == n, 0, :n]
        whole, positive = (y == np.rint(y)).all(axis=1), (y >= 0).all(axis=1)
        unit = np.abs(y).max(axis=1, keepdims=True) + 1e-300
        y = y / unit
        floor, ceiling = (
            (y == end(y, axis=1, keepdims=True)).sum(axis=1) for end in (np.min, np.max)
        )
        tied, zeros = is_tied(y[:, None], np.full(len(y), n))[:, 0], (y == 0).sum(axis=1)
        sizes, levels, held = np.abs(np.diff(y)), y[:, 1:] + y[:, :-1], max(_HELD * n, 3)
        with np.errstate(over="ignore"):
            dispersion = (
                np.mean(sizes**2, axis=1) / (np.abs(levels).mean(axis=1) + 1e-300) * unit[:, 0]
            )
        follows = _correlation(sizes, levels) * np.sqrt(n) > _FOLLOWS
        follows &= y.min(axis=1) < 0.5
        counted = (dispersion > _DISPERSION[0]) & (
            follows | (zeros > 0) | (dispersion < _DISPERSION[1])
        )
        least = np.where(sizes > 0, sizes, np.inf).min(axis=1, keepdims=True)
        stepped = (np.abs(sizes / least - np.rint(sizes / least)) < 1e-3).all(axis=1)
        noisy = np.count_nonzero(sizes, axis=1) > 3
        out[lengths == n] = np.select(
            [
                ~noisy,
                (floor + ceiling == n) & (zeros > 0) & (unit[:, 0] == 1),
                whole & positive & counted & (ceiling < floor + held),
                positive & (follows | (zeros >= held)) & (ceiling < held),
                tied & stepped & (least[:, 0] > np.ptp(y, axis=1) / 30),
                np.maximum(floor, ceiling) >= held,
            ],
            [CONTINUOUS, YES_OR_NO, COUNTS, AMOUNTS, ROUNDED, BOUNDED],
        )
    return out


def possible_levels(values: Floats, lengths: Ints) -> Floats:
    """The least and the most that each (series, channel) could be, on average: a little beyond its
    values, but not past one that they are held at, nor past 0, 1 or 100 if they keep to one side.
    """
    filled = np.arange(values.shape[2]) < lengths[:, None, None]
    low = values.min(2, where=filled, initial=1e308)
    high = values.max(2, where=filled, initial=-1e308)
    slack = _BEYOND * high - _BEYOND * low
    free = ((values == end[..., None]).sum(axis=2, where=filled) < 2 for end in (low, high))
    with np.errstate(over="ignore"):
        least, most = low - slack * next(free), high + slack * next(free)
    for bound in (0.0, 1.0, 100.0):
        most = np.where(high <= bound, np.minimum(most, bound), most)
    return np.array([np.where(low >= 0, np.maximum(least, 0), least), most])


def at_extremes(values: Floats, lengths: Ints) -> Any:
    """(series, 2, time): flag the times at which every channel has its least value, and those at
    which every channel has its greatest.
    """
    filled = np.arange(values.shape[2]) < lengths[:, None, None]
    low = values.min(2, where=filled, initial=1e308, keepdims=True)
    high = values.max(2, where=filled, initial=-1e308, keepdims=True)
    slack = _ROUNDING * high - _ROUNDING * low
    flags = (values <= low + slack).all(axis=1), (values >= high - slack).all(axis=1)
    return np.stack(flags, axis=1) & filled


def _correlation(x: Floats, y: Floats) -> Floats:
    x, y = x - x.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
    return (x * y).sum(axis=1) / (np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1)) + 1e-300)
