"""Where the noise is louder or quieter, and how heavy its tails are."""

from __future__ import annotations

import math

import numpy as np

from ..contract import Floats
from ..jit.decorators import allocating, helper

_BLOCK = 4  # observations
_SHORTEST = 4  # blocks in a regime
_PENALTY = 9.0  # the χ² that a further regime must gain, on top of 2 ln(blocks)
_CLIP = 6.0  # mean differences; a larger one is a jump
_QUIETEST = 1 / 25  # of the record's usual noise


@allocating
def find_scales(white: Floats, power: float, scales: Floats) -> bool:
    """Fill ``scales`` with 1 over the noise's relative size, to a ``power``. Says if that varies.

    The size is taken from the differences of the innovations, which changes of level hardly touch.
    It is constant within regimes, found by seeded binary segmentation (Kovács et al. 2023).
    """
    n, blocks = len(white), (len(white) - 1) // _BLOCK
    sums, cuts = np.zeros((2, blocks + 1)), np.zeros(blocks + 1, np.bool_)
    for k in range(blocks):
        size = 0.0
        for t in range(_BLOCK * k, _BLOCK * (k + 1)):
            size += abs(white[np.uintp(t + 1)] - white[np.uintp(t)])
        size = math.sqrt(size)  # which is nearly normal
        sums[0, k + 1], sums[1, k + 1] = sums[0, k] + size, sums[1, k] + size * size
    first, last, varies = 0, blocks, False
    cuts[blocks] = True
    while first < blocks:
        cut = _best_cut(sums, first, last, 2 * math.log(blocks) + _PENALTY)
        if cut:
            cuts[cut], last, varies = True, cut, True
            continue
        first, last = last, last + 1
        while last < blocks and not cuts[last]:
            last += 1
    if not varies:
        scales.fill(1.0)
        return False

    usual, first, before = _size(white), 0, 0.0
    for last in range(1, blocks + 1):
        if not cuts[last]:
            continue
        start, stop = _BLOCK * first, _BLOCK * last + 1 if last < blocks else n
        size = _size(white[start:stop]) * (1 + 1 / math.sqrt(stop - start))  # a standard error up
        size = max(size, _QUIETEST * usual) if size > 1e-3 * usual else usual  # or else stuck
        if first and size > before:
            start -= _overlap(white, start, -1, size, before)
        for t in range(start, stop):
            scales[t] = min((usual / size) ** power, scales[t] if t < _BLOCK * first else math.inf)
        for t in range(_overlap(white, start, 1, before, size) if size < before else 0):
            scales[start + t] = min(scales[start + t], (usual / before) ** power)
        first, before = last, size
    return True


@helper
def _overlap(white: Floats, cut: int, way: int, loud: float, quiet: float) -> int:
    """How far past a cut the loud regime may reach. A loud value that is taken for a quiet one
    would be a change, so the reach is the furthest that is not implausible.
    """
    odds, best, reach = 0.0, 0.0, 0
    for k in range(1, min(_SHORTEST * _BLOCK * 2, len(white) - cut if way > 0 else cut)):
        step = white[cut + way * k] - white[cut + way * (k - 1)]
        odds += step**2 * (quiet**-2 - loud**-2) / 2 - math.log(loud / quiet)
        best = max(best, odds)
        reach = k + 1 if odds > best - 2 else reach
    return min(reach + 1, len(white) - cut if way > 0 else cut)


@helper
def _best_cut(sums: Floats, first: int, last: int, least: float) -> int:
    """The best split of any of the overlapping halves, quarters, ... of these blocks, or 0."""
    best, length = 0, last - first
    while length >= 2 * _SHORTEST:
        pieces, top = (2 * (last - first) - 1) // length, 0.0
        for piece in range(pieces):
            a = min(first + piece * length // 2, last - length)
            total = sums[0, a + length] - sums[0, a]
            spread = sums[1, a + length] - sums[1, a] - total * total / length
            bar = max(top, -math.expm1(-least / (length - 2.5))) * (spread + 1e-9 * total**2)
            low, high, stride = _SHORTEST, length - _SHORTEST, length // 8 + 1
            while stride:
                for left in range(low, high + 1, stride):
                    excess = (sums[0, np.uintp(a + left)] - sums[0, a]) * length - total * left
                    if excess * excess > bar * left * (length - left) * length > 0:
                        bar = excess * excess / (float(left) * (length - left) * length)
                        best, top = a + left, bar / spread
                low, high = max(low, best - a - stride), min(high, best - a + stride)
                stride = int(stride > 1 and best > 0)
        if best:
            return best
        length //= 2
    return 0


@helper
def _size(white: Floats) -> float:
    """The root mean square of the differences, with jumps cut down."""
    total = squares = 0.0
    for t in range(1, len(white)):
        total += abs(white[t] - white[t - 1])
    for t in range(1, len(white)):
        squares += min(abs(white[t] - white[t - 1]), _CLIP * total / len(white)) ** 2
    return math.sqrt(squares / (len(white) - 1))


@helper
def tail_dof(white: Floats) -> float:
    """The degrees of freedom of a Student's t with the kurtosis that ``white`` surely has.

    A few wet days may have been taken for regimes, but the skew of the rest still tells of them:
    a gamma law's excess kurtosis is 1.5 times its skewness squared.
    """
    n, squares, cubes, fourths = len(white), 1e-100, 0.0, 0.0
    for t in range(n):
        squares += white[t] ** 2
        cubes += white[t] ** 3
        fourths += white[t] ** 4
    excess = n * fourths / squares**2 - 3 - math.sqrt(24 / n)
    excess = max(excess, 2 * (n * cubes**2 / squares**3 - 18 / n))
    return 4 + 6 / excess if excess > 0.1 else math.inf


@helper
def core_size(x: Floats) -> float:
    """The standard deviation of the normal core of ``x``, even if a third of it lies far out."""
    mean, limit = 0.0, math.inf
    for _ in range(8):
        total = count = 0.0
        for t in range(len(x)):
            total += abs(x[t]) if abs(x[t]) <= limit else 0.0
            count += abs(x[t]) <= limit
        mean, limit, before = total / count, 2.5 * total / count, mean
        if mean > 0.85 * before > 0:
            break
    return 1.38 * mean  # that of a normal law, cut off where it was
