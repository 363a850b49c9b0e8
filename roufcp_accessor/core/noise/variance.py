"""Robust estimates of the noise's variance, and of how it differs along a record.

They are made before any change is known, and so use first or second differences, which changes of
level hardly affect. A value's *scale* is the factor that brings its noise to the common
size: 1 over its relative standard deviation, or the square root of its weight.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..contract import Floats, Ints
from ..padding import filled_mask
from ..partition import partition_rows
from .autocorrelation import autocorrelation

_TRIMMED_MEAN = 0.5586  # The mean of the smaller four fifths of |z|, for a standard normal z.
_CLIP = 6.0  # A difference of over so many times their mean is a jump, and is clipped.
_LEAST_SD = 1 / 25  # No value's noise is taken as smaller than this share of the record's.

_BANDS = 6  # The range of a cycle is cut into so many bands, each with a variance of its own.
#: Those variances are used only if they differ by this χ², and by this factor.
_SIGNIFICANT, _MATTERS = 15.0, 3.0

#: A block has ``_BLOCK`` second differences. A step makes two of them large, so its size is the sum
#: of the smallest ``_KEPT``.
_BLOCK, _KEPT = 6, 4
_SHORTEST = 3  # A regime of the variance has at least so many blocks.
_PENALTY = 8.0  # A further regime must gain this χ², on top of 2 ln(blocks).
_LOG_SIZE_VARIANCE = 0.3  # The variance of ln of a block's size, in normal noise.
_LOG_OFFSET = 15  # A size may be 0, so their mean / 15 is added before the logarithm.
_TIE = 1e-12  # A smaller second difference is 0. In rounded values that says little of the noise.
#: A regime with under this share of the usual noise has none, and keeps a scale of 1.
_NO_NOISE = 1e-3


def trimmed_sd(x: Floats, lengths: Ints) -> Floats:
    """The standard deviation of each (series, channel) about 0, were it normal.

    It is taken from the smaller four fifths of the values, so the others may lie far out.
    """
    sizes, counts = np.abs(x), np.repeat(4 * lengths // 5, x.shape[1])
    if lengths.min() < x.shape[2]:
        np.copyto(sizes, np.inf, where=~filled_mask(x, lengths))
    sizes.sort()
    edges = x.shape[2] * np.arange(len(counts))[:, None] + counts[:, None] * [0, 1]
    sums = np.add.reduceat(sizes.ravel(), edges.ravel())[::2]
    return (sums / counts / _TRIMMED_MEAN).reshape(x.shape[:2])


def differences(values: Floats, scales: Floats | None, lag: int = 1) -> Floats:
    """The differences at this lag, as they would be if all the noise had a scale of 1."""
    out = values[..., lag:] - values[..., :-lag]
    if scales is not None:
        out /= np.sqrt((scales[..., lag:] ** -2 + scales[..., :-lag] ** -2) / 2)
    return out


def ar1_from_differences(
    values: Floats, at_lag_1: Floats, at_lag_2: Floats, lengths: Ints
) -> tuple[Floats, Floats]:
    """The AR(1) noise whose differences have these two variances, whose ratio is 1 + φ.

    For each (series, channel), gives φ less one standard error, and the innovations' variance.
    """
    phi = (at_lag_2 + 1e-12) / (at_lag_1 + 1e-12) - 1 - 1 / np.sqrt(lengths[:, None])
    # Among many ties that ratio is unsteady, but φ cannot exceed the values' own autocorrelation.
    phi = np.clip(phi, 0, autocorrelation(values, lengths).clip(0))
    return phi, (at_lag_1 + 1e-12) * (1 + phi) / 2


def seasonal_scales(values: Floats, season: Floats, lengths: Ints) -> Floats:
    """The scales of series whose variance depends significantly on the height of their cycle."""
    n, scales = values.shape[2], np.ones(values.shape)
    y, season = values.reshape(-1, n), season.reshape(-1, n)
    rows = np.flatnonzero(np.ptp(season, axis=1) > 0)
    y, season, lengths = y[rows], season[rows], np.repeat(lengths, values.shape[1])[rows, None]
    heights = (season - season.min(axis=1, keepdims=True)) / np.ptp(season, axis=1, keepdims=True)
    bands = (heights * (_BANDS - 1e-9)).astype(int) + _BANDS * np.arange(len(rows))[:, None]

    # The squared second differences are clipped, and brought to a mean of 1.
    filled = np.arange(2, n) < lengths
    squares = np.diff(y, 2) ** 2 * filled
    squares = np.minimum(squares, _CLIP**2 * squares.sum(axis=1, keepdims=True) / lengths)
    squares *= (lengths - 2) / (squares.sum(axis=1, keepdims=True) + 1e-300)
    # Their mean square is doubled, since neighbouring second differences share values.
    dispersion = 2 * (squares**2).sum(axis=1, keepdims=True) / lengths
    sums, counts = (
        np.bincount(bands[:, 1:-1].ravel(), x.ravel(), _BANDS * len(rows)).reshape(-1, _BANDS)
        for x in (squares, filled)
    )
    variances = (sums + dispersion / 2) / (counts + dispersion / 2 + 1e-300)  # shrunk towards 1
    differ = (counts * (variances - 1) ** 2).sum(axis=1) > _SIGNIFICANT * dispersion[:, 0]
    differ &= variances.max(axis=1) > _MATTERS * variances.min(axis=1)
    scales.reshape(-1, n)[rows[differ]] = variances.take(bands[differ]).clip(_LEAST_SD**2) ** -0.5
    return scales


def regime_scales(values: Floats, known: Floats | None, lengths: Ints) -> Floats:
    """The scales, beyond any ``known`` ones, of series with regimes of high and low variance.

    The regimes are the optimal partition of ln of the sizes of blocks of second differences.
    """
    scales, n = np.ones(values.shape), values.shape[2]
    lengths = np.repeat(lengths, values.shape[1])
    if _block_counts(n) < 2 * _SHORTEST:
        return scales
    second = np.abs(np.diff(values, 2) * (1.0 if known is None else known[..., 1:-1]))
    second, counts = second.reshape(-1, n - 2), _block_counts(lengths)
    starts, logs = _log_block_sizes(second, lengths)
    filled = filled_mask(logs, counts)
    variance = (np.diff(logs) ** 2 * filled[:, 1:]).sum(axis=1) / (2 * counts.clip(1))
    penalties = (2 * np.log(counts.clip(1)) + _PENALTY) * np.maximum(variance, _LOG_SIZE_VARIANCE)
    levels = np.zeros(logs.shape)
    partition_rows(logs, counts * (counts >= 2 * _SHORTEST), penalties, levels)
    for row in np.flatnonzero(((levels != levels[:, :1]) & filled).any(axis=1)):
        # A running median removes the regimes that are too short.
        lasting = np.median(_windows(levels[row, : counts[row]], _SHORTEST - 1, "reflect"), axis=1)
        if len(splits := starts[row, np.flatnonzero(np.diff(lasting)) + 1]):
            n_row = lengths[row]
            scales.reshape(-1, n)[row, :n_row] = _scales_between(second[row, : n_row - 2], splits)
    return scales


def _block_counts(lengths: Any) -> Any:
    """The number of blocks in a series. It is even, so that they lie alike from either end."""
    return (lengths - 2) // (2 * _BLOCK) * 2


def _log_block_sizes(second: Floats, lengths: Ints) -> tuple[Ints, Floats]:
    """Where each block of absolute ``second`` differences starts, and ln of its size."""
    counts, spare = _block_counts(lengths), (lengths - 2) % (2 * _BLOCK)
    numbers, rows = np.arange(_block_counts(second.shape[1] + 2)), np.arange(len(lengths))[:, None]
    # The spare differences are left at the two ends, and an odd one in the middle.
    starts = _BLOCK * numbers + (spare[:, None] + (2 * numbers >= counts[:, None])) // 2
    starts = starts.clip(max=second.shape[1] - _BLOCK)
    blocks = np.sort(sliding_window_view(second, _BLOCK, axis=1)[rows, starts])
    filled = numbers < counts[:, None]
    sizes = blocks[..., :_KEPT].sum(axis=2) * filled
    # In a block of rounded values, a tie counts as its least difference that is not 0.
    rounded = (blocks[..., 0] < _TIE) & (blocks[..., -1] > _TIE) & filled
    if len(tied := blocks[rounded]):
        least = np.where(tied > _TIE, tied, np.inf).min(axis=1, keepdims=True)
        sizes[rounded] = np.maximum(tied[:, :_KEPT], least).sum(axis=1)
    mean = sizes.sum(axis=1, keepdims=True) / counts.clip(1)[:, None]
    return starts, np.log(sizes + mean / _LOG_OFFSET + 1e-9)


def _scales_between(second: Floats, splits: Ints) -> Floats:
    """The scales of one series whose regimes begin at these ``splits``.

    A noisy value that is given a low variance would pass for a change. So each standard deviation
    is raised by its standard error, and a noisy regime is widened by a block.
    """
    usual, sds = _clipped_rms(second), np.empty(len(second))
    for start, part in zip([0, *splits], np.split(second, splits), strict=True):
        sd = _clipped_rms(part) * (1 + 1 / math.sqrt(len(part)))
        sds[start:] = max(sd, _LEAST_SD * usual) if sd > _NO_NOISE * usual else usual
    return usual / _windows(np.pad(sds, 1, "edge"), _BLOCK, "edge").max(axis=1)


def _windows(x: Floats, reach: int, ends: str) -> Floats:
    """For each value, those within ``reach`` of it. ``ends`` is the mode of ``np.pad``."""
    return sliding_window_view(np.pad(x, reach, ends), 2 * reach + 1)  # type: ignore[call-overload]


def _clipped_rms(sizes: Floats) -> float:
    return math.sqrt(np.mean(np.minimum(sizes, _CLIP * sizes.mean()) ** 2)) + 1e-12
