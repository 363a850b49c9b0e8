"""Numbers that stand for "no data" without being declared so."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints

#: The usual codes: all nines, eights or sevens, the limits of the integer types, and the fill
#: values of CMIP and NetCDF.
_CODE = re.compile(
    r"-?(9+\.?9*|8888+|7777+|32767|32768|65535|2147483647|2147483648|1e\+20|9\.96921e\+36)"
)
_HUGE = 1e19  # Where only codes are sought, any larger number will do.
_LONG_CODE = 99  # A code of at least this size is seldom data, as 9 often is.
_OUTERMOST = 4  # So many distinct values at each end of a series' range are looked at.
_SHORTEST_REGIME = 3  # A value that occurs so many times in a row may be a regime.
_FEWEST = 3  # Any number but a long code must occur so often, as two equal outliers may be chance.
_VARIED = 8  # Among fewer distinct values, one more that is far off may be a state like them.
#: A series is looked at only if its histogram of ``_BINS`` bins has four empty ones in a row.
_BINS, _FOUR_BITS = 16, 0b1111
_FAR = 5.0  # A number that is no code must lie so many times the others' range away from them.
_VAST = 1000.0  # If it comes in runs, it must also be so many times their size.
#: A value within this share of its own size from the others is data, as 99 is by 100.
_NEAREST = 0.1


def blank(values: Floats, codes_only: bool = False) -> tuple[Floats, Ints]:
    """Set a block's fill values to NaN. Returns each series' commonest, or NaN, and their count.

    A value that occurs only once is never taken for one. With ``codes_only``, a value must look
    like a code too, and not merely lie far off and repeat.
    """
    commonest, counts = np.full(len(values), np.nan), np.zeros(len(values), np.int64)
    suspect = _screen(values)
    if not suspect.any():
        return commonest, counts
    ranked, most = np.sort(values[suspect]), np.zeros_like(counts)
    repeats = ((ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] != 0)).any(axis=1)
    for (s, c), own in zip(np.argwhere(suspect)[repeats], ranked[repeats], strict=True):
        y = values[s, c]
        for value in _fills(y[np.isfinite(y)], own[np.isfinite(own)]):
            if codes_only and not (_is_code(value) or abs(value) >= _HUGE):
                continue
            where = y == value
            y[where], count = np.nan, int(where.sum())
            if count > most[s]:
                commonest[s], most[s] = value, count
            counts[s] += count
    return commonest, counts


def _screen(values: Floats) -> NDArray[np.bool_]:
    """A quick screen. Flags a wide gap among a series' values, or a least value of -9 or less
    that is the only negative one.
    """
    y = values * 0.5  # Halving them keeps their range from overflowing.
    y[np.isinf(y)] = np.nan
    low = np.fmin.reduce(y, axis=2, keepdims=True, initial=np.inf)
    high = np.fmax.reduce(y, axis=2, keepdims=True, initial=-np.inf)
    suspect = 2 * low[..., 0] <= -9
    if suspect.any():
        suspect &= ~((y > low) & (y < 0)).any(axis=2)
    y -= low
    y *= (_BINS - 0.5) / np.maximum(high - low, 1e-300)
    y[np.isnan(y)] = 0.0
    # Each series gets one integer, with a bit for each bin that holds a value.
    bins = y.astype(np.int32).view(np.uint32)
    taken = np.bitwise_or.reduce(np.left_shift(np.uint32(1), bins, out=bins), axis=2)
    suspect |= ((taken[..., None] >> np.arange(_BINS - 4)) & _FOUR_BITS == 0).any(axis=2)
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
        # Other codes are left out of the comparison, or each would make the others look usual.
        others = [
            value,
            *found,
            *(code for code in codes if abs(code) >= min(abs(value), _LONG_CODE)),
        ]
        rest = ranked
        for other in others:
            rest = rest[rest != other]
        if len(rest) > 4 and _is_fill(y, value, value in codes, rest):
            found.append(value)
    return found


def _is_code(value: float) -> bool:
    """Is it one of the usual codes? It may have been through float32."""
    return any(_CODE.fullmatch(f"{value:.{digits}g}") for digits in (7, 10))


def _is_fill(y: Floats, value: float, code: bool, others: Floats) -> bool:
    """The more a value looks like a code, and the less like a regime, the nearer it may lie to the
    ``others``, which are in order.
    """
    trim = 1 + len(others) // 100  # Their range is taken without the outliers.
    low, high = float(others[trim]), float(others[-1 - trim])
    if low <= value <= high:
        return False
    place = np.searchsorted(others, value)
    gap: float = min(abs(value - near) for near in others[max(place - 1, 0) : place + 1].tolist())
    if gap < _NEAREST * abs(value):
        return False
    spread, size = high - low, max(-low, high)
    wrong_sign = value < 0 <= float(others[0])
    long_code = code and abs(value) >= _LONG_CODE
    if long_code and value < 0:
        return wrong_sign or gap > spread / 2
    if _scattered(y, value):
        if not long_code and np.count_nonzero(y == value) < _FEWEST:
            return False
        varied = int(np.count_nonzero(np.diff(others))) >= _VARIED
        far = 0.0 if code and wrong_sign else 1.0 if long_code or wrong_sign else _FAR
        return (long_code or varied) and gap > far * spread
    # It comes in runs. That is a regime, unless it is huge and the other values have noise, which
    # shows as a turning point at one value in ten or more.
    differences = np.diff(y[y != value])
    turning_points = int(np.count_nonzero(np.diff(np.sign(differences[differences != 0]))))
    huge = abs(value) > (_FAR if long_code else _VAST) * size
    return turning_points > len(others) / 10 and gap > spread and huge


def _scattered(y: Floats, value: float) -> bool:
    """Does it come in several runs, mostly too short to be regimes?"""
    edges = np.flatnonzero(np.diff(np.r_[False, y == value, False]))
    runs = edges[1::2] - edges[::2]
    return len(runs) > 1 and 2 * int(np.sum(runs < _SHORTEST_REGIME)) >= len(runs)
