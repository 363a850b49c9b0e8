"""Measures that need the two windows in sorted order, which is kept up as they slide."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.compiled import allocating, helper
from ..core.records import Floats, Ints
from .request import Request, edges, read

_KOLMOGOROV, _MANN_WHITNEY, _ANDERSON_DARLING, _BROWN_FORSYTHE = range(4)


def kstest(words: Any) -> None:
    """Kolmogorov–Smirnov: n₁n₂/(n₁+n₂) D²."""
    _sweep(read(words), _KOLMOGOROV)


def mannwhitney(words: Any) -> None:
    """Mann–Whitney, two-sided: z², corrected for ties."""
    _sweep(read(words), _MANN_WHITNEY)


def anderson_darling(words: Any) -> None:
    """Scholz and Stephens' two-sample Anderson–Darling statistic on midranks, A²akN."""
    _sweep(read(words), _ANDERSON_DARLING)


def variance(words: Any) -> None:
    """Brown–Forsythe: the t-test on distances from each window's median, in χ² form."""
    _sweep(read(words), _BROWN_FORSYTHE)


@allocating
def _sweep(request: Request, statistic: int) -> None:
    values, _, start, stop, splits, windows, scores, _ = request
    pooled, spare = np.empty(stop - start + 1, np.int64), np.empty(stop - start + 1, np.int64)
    for channel in range(len(values)):
        x = values[channel, start:stop]
        size = old_a = old_b = 0
        for i in range(len(scores)):
            a, p, b = edges(splits[i], windows[i], start, stop)
            if a < old_a or a >= old_b or b < old_b:
                size, old_b = 0, a
            _slide(x, pooled, size, a, old_b, b, spare)
            size, old_a, old_b = b - a, a, b
            if statistic == _KOLMOGOROV:
                scores[i] += _kolmogorov(x, pooled[:size], p, p - a)
            elif statistic == _BROWN_FORSYTHE:
                scores[i] += _brown_forsythe(x, pooled[:size], a, p, spare)
            else:
                scores[i] += _midranks(x, pooled[:size], p, p - a, statistic == _MANN_WHITNEY)


@helper
def _slide(x: Floats, pooled: Ints, size: int, a: int, old_b: int, b: int, spare: Ints) -> None:
    """``pooled`` lists times by value. Drop those before ``a`` and merge in ``old_b:b``."""
    kept = 0
    for k in range(size):
        pooled[kept] = pooled[k]
        kept += pooled[k] >= a
    fresh = b - old_b
    for k in range(fresh):
        spare[k] = old_b + k
    gap = fresh  # Shell sort: as quick as any for the few that enter, and light to compile
    while gap > 1:
        gap = 1 if gap < 12 else (gap * 3 // 8) | 1
        for k in range(gap, fresh):
            time, j = spare[k], k
            while j >= gap and x[spare[j - gap]] > x[time]:
                spare[j] = spare[j - gap]
                j -= gap
            spare[j] = time
    for k in range(fresh - 1, -1, -1):
        value = x[spare[k]]
        while kept > 0 and x[pooled[kept - 1]] > value:
            pooled[kept + k] = pooled[kept - 1]
            kept -= 1
        pooled[kept + k] = spare[k]


@helper
def _kolmogorov(x: Floats, pooled: Ints, split: int, n_left: int) -> float:
    size = len(pooled)
    distance = largest = 0  # times n₁n₂
    for k in range(size - 1):
        distance += size * (pooled[k] < split) - n_left
        largest = max(largest, abs(distance) * (x[pooled[k]] != x[pooled[k + 1]]))
    return float(largest) ** 2 / (float(n_left) * (size - n_left) * size)


@helper
def _midranks(x: Floats, pooled: Ints, split: int, n_left: int, mann_whitney: bool) -> float:
    size = len(pooled)
    pairs = float(n_left) * (size - n_left)
    first = left_below = left_tied = 0
    rank_sum = rank_squares = darling = 0.0
    for k in range(size):
        left_tied += pooled[k] < split
        if k + 1 < size and x[pooled[k]] == x[pooled[k + 1]]:
            continue
        tied = k + 1 - first
        rank = first + tied / 2
        if mann_whitney:
            rank_sum += left_tied * (rank - size / 2)
            rank_squares += tied * (rank - size / 2) ** 2
        elif tied < size:
            excess = size * (left_below + left_tied / 2) - rank * n_left
            darling += tied * excess * excess / (rank * (size - rank) - size * tied / 4)
        first, left_below, left_tied = k + 1, left_below + left_tied, 0
    if not mann_whitney:
        return darling * (size - 1) / (size * pairs)
    return rank_sum**2 * size * (size - 1) / (pairs * rank_squares) if rank_squares > 0 else 0.0


@helper
def _brown_forsythe(x: Floats, pooled: Ints, a: int, split: int, sides: Ints) -> float:
    size, n_left = len(pooled), split - a
    left, right = 0, n_left
    for k in range(size):
        is_left = pooled[k] < split
        sides[left if is_left else right] = pooled[k]
        left += is_left
        right += not is_left
    shift = within = 0.0
    for first, count, sign in ((0, n_left, -1.0), (n_left, size - n_left, 1.0)):
        median = (x[sides[first + count // 2]] + x[sides[first + (count - 1) // 2]]) / 2
        side, total, squares = x[a + first : a + first + count], 0.0, 0.0
        for t in range(count):
            total += abs(side[t] - median)
            squares += (side[t] - median) ** 2
        shift += sign * total / count
        within += max(squares - total * total / count, 1e-12 * squares)
    if within <= 0:
        return 0.0
    return (size - 2.5) * math.log(1 + shift * shift * n_left * (size - n_left) / size / within)
