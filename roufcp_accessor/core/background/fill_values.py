"""Numbers that stand for "no data" without being declared so."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints

_CODE = re.compile(r"-?(9+\.?9*|8888+|7777+|32767|32768|65535|2147483647|2147483648)")
_OUTERMOST = 4  # distinct values at each end that are looked at
_PULSE = 3  # observations in a row that may be a regime
_FEWEST = 3  # times that any number but a code must occur. Two equal spikes may be chance
_VARIED = 8  # distinct values. Among fewer, one more that is far off may be a state like them
_BINS = 16
_EMPTY = 0b1111  # so many bins in a row, with no value in them, make a series suspect
_FAR = 5.0  # times the range of the other values
_VAST = 1000.0  # times their size
_NEAREST = 0.1  # of a value's own size. Any nearer to the others, as 99 is to 100, it is data
_HUGE = 1e19  # Formats use 1e20 and 9.97e36 as fill values.


def blank(values: Floats, codes_only: bool = False) -> tuple[Floats, Ints]:
    """Set a block's fill values to NaN. Returns each series' commonest, or NaN, and their count.

    With ``codes_only``, a value must look like a code too, and not merely lie far off and repeat.
    """
    commonest, counts = np.full(len(values), np.nan), np.zeros(len(values), np.int64)
    suspect = _screen(values)
    if not suspect.any():
        return commonest, counts
    ranked = np.sort(values[suspect])
    repeats = ((ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] != 0)).any(axis=1)
    for (s, c), own in zip(np.argwhere(suspect)[repeats], ranked[repeats], strict=True):
        y, most = values[s, c], 0
        for value in _fills(y[np.isfinite(y)], own[np.isfinite(own)]):
            if codes_only and not (_is_code(value) or abs(value) >= _HUGE):
                continue
            where = y == value
            y[where], count = np.nan, int(where.sum())
            commonest[s], most = (value, count) if count > most else (commonest[s], most)
            counts[s] += count
    return commonest, counts


def _screen(values: Floats) -> NDArray[np.bool_]:
    """Flag a wide gap among a series' values, or one negative value well below all others."""
    y = values * 0.5  # so that the range cannot overflow
    y[np.isinf(y)] = np.nan
    low = np.fmin.reduce(y, axis=2, keepdims=True, initial=np.inf)
    high = np.fmax.reduce(y, axis=2, keepdims=True, initial=-np.inf)
    suspect = 2 * low[..., 0] <= -9
    if suspect.any():
        suspect &= ~((y > low) & (y < 0)).any(axis=2)
    y -= low
    y *= (_BINS - 0.5) / np.maximum(high - low, 1e-300)
    y[np.isnan(y)] = 0.0
    bins = y.astype(np.int32).view(np.uint32)
    taken = np.bitwise_or.reduce(np.left_shift(np.uint32(1), bins, out=bins), axis=2)
    suspect |= ((taken[..., None] >> np.arange(_BINS - 4)) & _EMPTY == 0).any(axis=2)
    return suspect & (low < high)[..., 0]


def _fills(y: Floats, ranked: Floats) -> list[float]:
    """The fill values of one series, which ``ranked`` holds in order. Zero is always data."""
    firsts = np.flatnonzero(np.r_[True, ranked[1:] != ranked[:-1], True])
    distinct, counts = ranked[firsts[:-1]], np.diff(firsts)
    outer = (counts > 1) & (distinct != 0)
    outer[_OUTERMOST:-_OUTERMOST] = False
    candidates = sorted(distinct[outer].tolist(), key=abs, reverse=True)
    codes = [value for value in candidates if _is_code(value)]
    found: list[float] = []
    for value in candidates:
        # One code must not vouch for another.
        others = [value, *found, *(code for code in codes if abs(code) >= min(abs(value), 99))]
        rest = ranked
        for other in others:
            rest = rest[rest != other]
        if len(rest) > 4 and _is_fill(y, value, value in codes, rest):
            found.append(value)
    return found


def _is_code(value: float) -> bool:
    """Is it all nines, or the limit of an integer type? It may have been through float32."""
    return any(_CODE.fullmatch(f"{value:.{digits}g}") for digits in (7, 10))


def _is_fill(y: Floats, value: float, code: bool, rest: Floats) -> bool:
    """The more a value looks like a code, and the less like a regime, the nearer it may lie."""
    trim = 1 + len(rest) // 100  # spikes
    low, high = float(rest[trim]), float(rest[-1 - trim])
    if low <= value <= high:
        return False
    place = np.searchsorted(rest, value)
    gap: float = min(abs(value - near) for near in rest[max(place - 1, 0) : place + 1].tolist())
    if gap < _NEAREST * abs(value):
        return False
    spread, size = high - low, max(-low, high)
    wrong_sign = value < 0 <= float(rest[0])
    sure = code and abs(value) >= 99
    if sure and value < 0:
        return wrong_sign or gap > spread / 2
    if _scattered(y, value):
        if not sure and np.count_nonzero(y == value) < _FEWEST:
            return False
        varied = int(np.count_nonzero(np.diff(rest))) >= _VARIED
        far = 0.0 if code and wrong_sign else 1.0 if sure or wrong_sign else _FAR
        return (sure or varied) and gap > far * spread
    changes = np.diff(y[y != value])
    noisy = int(np.count_nonzero(np.diff(np.sign(changes[changes != 0])))) > len(rest) / 10
    return noisy and gap > spread and abs(value) > (_FAR if sure else _VAST) * size


def _scattered(y: Floats, value: float) -> bool:
    """Does it come in several runs, mostly too short to be regimes?"""
    edges = np.flatnonzero(np.diff(np.r_[False, y == value, False]))
    runs = edges[1::2] - edges[::2]
    return len(runs) > 1 and 2 * int(np.sum(runs < _PULSE)) >= len(runs)
