"""How large the noise is, and where it is louder or quieter."""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..contract import Floats, Ints
from ..partition import partition_rows
from .autocorrelation import autocorrelation

_BLOCK, _KEPT = 6, 4  # second differences; a step makes two of them large, so those are left out
_SHORTEST = 3  # blocks in a regime
_PENALTY = 8.0  # the χ² that a further regime must gain, on top of 2 ln(blocks)
_SCATTER = 0.3  # the variance of ln of a block's size, in normal noise
_BANDS = 6  # of a cycle's height
_SURELY, _MATTERS = 15.0, 3.0  # the χ² and the ratio by which their variances must differ
_TIE = 1e-12  # a second difference that is nothing, which in coarse values tells nothing
_CLIP = 6.0  # mean differences; a larger one is a jump
_QUIETEST = 1 / 25  # of the record's usual noise


def core_size(x: Floats, lengths: Ints) -> Floats:
    """The standard deviation of each (series, channel) about 0, were it normal. It is taken from
    the smaller four fifths, so the rest may lie far out.
    """
    sizes, counts = np.abs(x), np.repeat(4 * lengths // 5, x.shape[1])
    if lengths.min() < x.shape[2]:
        np.copyto(sizes, np.inf, where=np.arange(x.shape[2]) >= lengths[:, None, None])
    sizes.sort()
    edges = x.shape[2] * np.arange(len(counts))[:, None] + counts[:, None] * [0, 1]
    sums = np.add.reduceat(sizes.ravel(), edges.ravel())[::2]
    return (sums / counts / 0.5586).reshape(x.shape[:2])


def differences(values: Floats, scales: Floats | None, lag: int = 1) -> Floats:
    """Over so many observations, as they would be if all the noise had a scale of 1."""
    out = values[..., lag:] - values[..., :-lag]
    if scales is not None:
        out /= np.sqrt((scales[..., lag:] ** -2 + scales[..., :-lag] ** -2) / 2)
    return out


def like_ar1(values: Floats, one: Floats, two: Floats, lengths: Ints) -> tuple[Floats, Floats]:
    """The AR(1) noise whose differences have these variances, over one observation and over two.

    Gives its φ, a standard error low, and its shocks' variance, for each (series, channel).
    """
    phi = (two + 1e-12) / (one + 1e-12) - 1 - 1 / np.sqrt(lengths[:, None])
    # Among many ties that ratio is unsteady, but memory cannot be where neighbours are unlike.
    phi = np.clip(phi, 0, autocorrelation(values, lengths).clip(0))
    return phi, (one + 1e-12) * (1 + phi) / 2


def seasonal_scales(values: Floats, season: Floats, lengths: Ints) -> Floats:
    """1 over the noise's relative size, where that plainly follows the height of the cycle."""
    n, scales = values.shape[2], np.ones(values.shape)
    y, season = values.reshape(-1, n), season.reshape(-1, n)
    rows = np.flatnonzero(np.ptp(season, axis=1) > 0)
    y, season, lengths = y[rows], season[rows], np.repeat(lengths, values.shape[1])[rows, None]
    filled, low = np.arange(2, n) < lengths, season.min(axis=1, keepdims=True)
    bands = ((season - low) / np.ptp(season, axis=1, keepdims=True) * (_BANDS - 1e-9)).astype(int)
    bands += _BANDS * np.arange(len(rows))[:, None]
    squares = np.diff(y, 2) ** 2 * filled
    squares = np.minimum(squares, _CLIP**2 * squares.sum(axis=1, keepdims=True) / lengths)
    squares *= (lengths - 2) / (squares.sum(axis=1, keepdims=True) + 1e-300)
    scatter = 2 * (squares**2).sum(axis=1, keepdims=True) / lengths  # neighbours share their values
    sums, counts = (
        np.bincount(bands[:, 1:-1].ravel(), x.ravel(), _BANDS * len(rows)).reshape(-1, _BANDS)
        for x in (squares, filled)
    )
    variances = (sums + scatter / 2) / (counts + scatter / 2 + 1e-300)
    plain = (counts * (variances - 1) ** 2).sum(axis=1) > _SURELY * scatter[:, 0]
    plain &= variances.max(axis=1) > _MATTERS * variances.min(axis=1)
    scales.reshape(-1, n)[rows[plain]] = variances.take(bands[plain]).clip(_QUIETEST**2) ** -0.5
    return scales


def find_scales(values: Floats, known: Floats | None, lengths: Ints) -> Floats:
    """1 over the noise's relative size, beyond any ``known`` scales, for each value.

    The size is taken from the second differences, which neither changes of level nor the noise's
    memory touch much. It is constant within regimes: the best partition of the sizes of blocks.
    """
    scales, n = np.ones(values.shape), values.shape[2]
    lengths, most = np.repeat(lengths, values.shape[1]), (n - 2) // (2 * _BLOCK) * 2
    if most < 2 * _SHORTEST:
        return scales
    bends = np.abs(np.diff(values, 2) * (1.0 if known is None else known[..., 1:-1]))
    bends = bends.reshape(-1, n - 2)
    # The blocks lie alike from either end: what is left over is at the ends, or in the middle.
    counts, spare = (lengths - 2) // (2 * _BLOCK) * 2, (lengths - 2) % (2 * _BLOCK)
    numbers, rows = np.arange(most), np.arange(len(lengths))[:, None]
    starts = (_BLOCK * numbers + (spare[:, None] + (2 * numbers >= counts[:, None])) // 2).clip(
        max=n - 2 - _BLOCK
    )
    blocks = sliding_window_view(bends, _BLOCK, axis=1)[rows, starts]
    filled = numbers < counts[:, None]
    blocks = np.sort(blocks)
    sizes = blocks[..., :_KEPT].sum(axis=2) * filled
    if len(tied := blocks[coarse := (blocks[..., 0] < _TIE) & (blocks[..., -1] > _TIE) & filled]):
        least = np.where(tied > _TIE, tied, np.inf).min(axis=1, keepdims=True)
        sizes[coarse] = np.maximum(tied[:, :_KEPT], least).sum(axis=1)
    logs = np.log(sizes + sizes.sum(axis=1, keepdims=True) / counts.clip(1)[:, None] / 15 + 1e-9)
    scatter = (np.diff(logs) ** 2 * filled[:, 1:]).sum(axis=1) / (2 * counts.clip(1))
    penalties = (2 * np.log(counts.clip(1)) + _PENALTY) * np.maximum(scatter, _SCATTER)
    levels = np.zeros(logs.shape)
    partition_rows(logs, counts * (counts >= 2 * _SHORTEST), penalties, levels)
    for row in np.flatnonzero(((levels != levels[:, :1]) & filled).any(axis=1)):
        lasting = np.median(_windows(levels[row, : counts[row]], _SHORTEST - 1, "reflect"), axis=1)
        if len(cuts := starts[row, np.flatnonzero(np.diff(lasting)) + 1]):
            own = bends[row, : lengths[row] - 2]
            scales.reshape(-1, n)[row, : lengths[row]] = _scales(own, cuts)
    return scales


def _scales(bends: Floats, cuts: Ints) -> Floats:
    """A loud value that is taken for a quiet one would be a change, so a loud regime is widened by
    a block, and each size is put a standard error up.
    """
    usual, sizes = _size(bends), np.empty(len(bends))
    for start, part in zip([0, *cuts], np.split(bends, cuts), strict=True):
        size = _size(part) * (1 + 1 / math.sqrt(len(part)))
        sizes[start:] = max(size, _QUIETEST * usual) if size > 1e-3 * usual else usual  # no noise
    return usual / _windows(np.pad(sizes, 1, "edge"), _BLOCK, "edge").max(axis=1)


def _windows(x: Floats, reach: int, ends: str) -> Floats:
    return sliding_window_view(np.pad(x, reach, ends), 2 * reach + 1)  # type: ignore[call-overload]


def _size(bends: Floats) -> float:
    """Their root mean square, with jumps cut down."""
    return math.sqrt(np.mean(np.minimum(bends, _CLIP * bends.mean()) ** 2)) + 1e-12
