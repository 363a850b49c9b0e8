"""Measures that need the two windows in sorted order, which is kept up as they slide."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..contract import Floats, Ints
from ..jit.decorators import allocating, helper
from .request import Request, edges, read

_KOLMOGOROV, _MANN_WHITNEY, _ANDERSON_DARLING, _UNTIED, _BROWN_FORSYTHE = range(5)
_COUNTED = 320  # values that are sorted by counting


def kstest(words: Any) -> None:
    """Kolmogorov–Smirnov: n₁n₂/(n₁+n₂) D²."""
    _sweep(read(words), _KOLMOGOROV)


def mannwhitney(words: Any) -> None:
    """Mann–Whitney, two-sided: z², corrected for ties."""
    _sweep(read(words), _MANN_WHITNEY)


def anderson_darling(words: Any) -> None:
    """Scholz and Stephens' two-sample Anderson–Darling statistic on midranks, A²akN.

    When testing, tied values are spread evenly over their ranks. On one midrank, a large tie would
    give the statistic a heavier tail than it has for continuous noise.
    """
    request = read(words)
    _sweep(request, _UNTIED if request.testing else _ANDERSON_DARLING)


def variance(words: Any) -> None:
    """Brown–Forsythe: the t-test on distances from each window's median, in χ² form."""
    _sweep(read(words), _BROWN_FORSYTHE)


@allocating
def _sweep(request: Request, statistic: int) -> None:
    values, _, start, stop, splits, windows, scores, _ = request
    pooled, times = np.empty(stop - start + 1), np.empty(stop - start + 1, np.int64)
    spare, spare_times = np.empty(stop - start + 1), np.empty(stop - start + 1, np.int64)
    for channel in range(len(values)):
        x = values[channel, start:stop]
        size = old_a = old_b = 0
        for i in range(len(scores)):
            a, p, b = edges(splits[i], windows[i], start, stop)
            if a < old_a or a >= old_b or b < old_b:
                size, old_b = 0, a
            _sort(x, old_b, b, spare, spare_times)
            _slide(pooled, times, size, a, spare[: b - old_b], spare_times)
            size, old_a, old_b = b - a, a, b
            both = pooled[:size]
            if statistic == _KOLMOGOROV:
                scores[i] += _kolmogorov(both, times, p, p - a)
            elif statistic == _BROWN_FORSYTHE:
                scores[i] += _brown_forsythe(both, times, p, p - a, spare)
            else:
                scores[i] += _midranks(both, times, p, p - a, statistic)


@helper
def _sort(x: Floats, first: int, last: int, out: Floats, times: Ints) -> None:
    """Put ``x[first:last]`` in order in ``out``, and their times in ``times``."""
    x, count = x[first:last], last - first
    if count <= _COUNTED:  # counting what precedes each value vectorises, and never branches
        for k in range(count):
            place, value = 0, x[k]
            for j in range(count):
                place += (x[j] < value) | ((x[j] == value) & (j < k))
            out[np.uintp(place)], times[np.uintp(place)] = value, first + k
        return
    for k in range(count):
        out[k], times[k] = x[k], first + k
    gap = count  # Shell sort, which is light to compile
    while gap > 1:
        gap = 1 if gap < 12 else (gap * 3 // 8) | 1
        for k in range(gap, count):
            value, time, j = out[k], times[k], k
            while j >= gap and out[j - gap] > value:
                out[j], times[j] = out[j - gap], times[j - gap]
                j -= gap
            out[j], times[j] = value, time


@helper
def _slide(pooled: Floats, times: Ints, size: int, a: int, new: Floats, new_times: Ints) -> None:
    """Drop from the sorted ``pooled`` the values before time ``a``, and merge in ``new``."""
    kept = 0
    for k in range(size):
        time = times[k]
        pooled[np.uintp(kept)], times[np.uintp(kept)] = pooled[k], time
        kept += time >= a
    for k in range(len(new) - 1, -1, -1):
        value = new[k]
        while kept > 0 and pooled[np.uintp(kept - 1)] > value:
            source, target = np.uintp(kept - 1), np.uintp(kept + k)
            pooled[target], times[target] = pooled[source], times[source]
            kept -= 1
        pooled[kept + k], times[kept + k] = value, new_times[k]


@helper
def _kolmogorov(pooled: Floats, times: Ints, split: int, n_left: int) -> float:
    size, following = len(pooled), pooled[1:]
    distance = largest = 0  # times n₁n₂
    for k in range(len(following)):
        distance += size * (times[k] < split) - n_left
        largest = max(largest, abs(distance) * (pooled[k] != following[k]))
    return float(largest) ** 2 / (float(n_left) * (size - n_left) * size)


@helper
def _midranks(pooled: Floats, times: Ints, split: int, n_left: int, statistic: int) -> float:
    size, following = len(pooled), pooled[1:]
    pairs = float(n_left) * (size - n_left)
    first = left_below = left_tied = 0
    rank_sum = rank_squares = darling = 0.0
    for k in range(size):
        left_tied += times[k] < split
        if k + 1 < size and pooled[k] == following[k]:
            continue
        tied = k + 1 - first
        rank = first + tied / 2
        if statistic == _MANN_WHITNEY:
            rank_sum += left_tied * (rank - size / 2)
            rank_squares += tied * (rank - size / 2) ** 2
        elif statistic == _UNTIED:
            for j in range(tied):
                rank = first + j + 0.5
                excess = size * (left_below + left_tied * (j + 0.5) / tied) - rank * n_left
                darling += excess * excess / (rank * (size - rank) - size / 4)
        elif tied < size:
            excess = size * (left_below + left_tied / 2) - rank * n_left
            darling += tied * excess * excess / (rank * (size - rank) - size * tied / 4)
        first, left_below, left_tied = k + 1, left_below + left_tied, 0
    if statistic != _MANN_WHITNEY:
        return darling * (size - 1) / (size * pairs)
    return rank_sum**2 * size * (size - 1) / (pairs * rank_squares) if rank_squares > 0 else 0.0


@helper
def _brown_forsythe(pooled: Floats, times: Ints, split: int, n_left: int, sides: Floats) -> float:
    size, left = len(pooled), 0
    for k in range(size):
        is_left = times[k] < split
        sides[np.uintp(left if is_left else n_left + k - left)] = pooled[k]
        left += is_left
    shift = within = 0.0
    for first, count, sign in ((0, n_left, -1.0), (n_left, size - n_left, 1.0)):
        side, total, squares = sides[first : first + count], 0.0, 0.0
        median = (side[count // 2] + side[(count - 1) // 2]) / 2
        for t in range(count):
            total += abs(side[t] - median)
            squares += (side[t] - median) ** 2
        shift += sign * total / count
        within += max(squares - total * total / count, 1e-12 * squares)
    if within <= 0:
        return 0.0
    return (size - 2.5) * math.log(1 + shift * shift * n_left * (size - n_left) / size / within)
