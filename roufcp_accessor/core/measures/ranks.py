"""Measures that need the two windows in sorted order, which is kept up as they slide."""

from __future__ import annotations

import math

import numpy as np

from ..contract import Floats, Ints
from ..kernels import inner_loop, kernel
from . import Edges

_KOLMOGOROV, _MANN_WHITNEY, _ANDERSON_DARLING, _UNTIED, _BROWN_FORSYTHE = range(5)
_COUNTED = 320  # values that are sorted by counting


def kstest(values: Floats, steps: Floats, edges: Edges, testing: bool, out: Floats) -> None:
    """Kolmogorov–Smirnov: n₁n₂/(n₁+n₂) D²."""
    _sweep(values, edges, out, _KOLMOGOROV)


def mannwhitney(values: Floats, steps: Floats, edges: Edges, testing: bool, out: Floats) -> None:
    """Mann–Whitney, two-sided: z², corrected for ties."""
    _sweep(values, edges, out, _MANN_WHITNEY)


def anderson_darling(
    values: Floats, steps: Floats, edges: Edges, testing: bool, out: Floats
) -> None:
    """Scholz and Stephens' two-sample Anderson–Darling statistic on midranks, A²akN.

    When testing, tied values are spread evenly over their ranks. On one midrank, a large tie would
    give the statistic a heavier tail than it has for continuous noise.
    """
    _sweep(values, edges, out, _UNTIED if testing else _ANDERSON_DARLING)


def variance(values: Floats, steps: Floats, edges: Edges, testing: bool, out: Floats) -> None:
    """Brown–Forsythe: the t-test on distances from each window's median, in χ² form."""
    _sweep(values, edges, out, _BROWN_FORSYTHE)


def _sweep(values: Floats, edges: Edges, out: Floats, statistic: int) -> None:
    room = 2, int((edges[2] - edges[0]).max()) + 1
    (pooled, spare), (times, spare_times) = np.empty(room), np.empty(room, np.int64)
    _sorted_scores(values, edges, statistic, pooled, spare, times, spare_times, out)


@kernel
def _sorted_scores(
    values: Floats,
    edges: Edges,
    statistic: int,
    pooled: Floats,
    spare: Floats,
    times: Ints,
    spare_times: Ints,
    out: Floats,
) -> None:
    """``pooled`` holds both windows in order, and ``times`` says where each value is from."""
    for s in range(len(out)):
        row, x, old_a, old_b = s % edges.shape[1], values[s], 0, 0
        for i in range(out.shape[1]):
            a, p, b = edges[0, row, i], edges[1, row, i], edges[2, row, i]
            if a == b:
                continue
            if not old_a <= a < old_b <= b:
                old_a = old_b = a
            _sort(x[old_b:b], old_b, spare, spare_times)
            _slide(pooled, times, old_b - old_a, a, spare[: b - old_b], spare_times)
            both, old_a, old_b = pooled[: b - a], a, b
            if statistic == _KOLMOGOROV:
                out[s, i] += _kolmogorov(both, times, p, p - a)
            elif statistic == _BROWN_FORSYTHE:
                out[s, i] += _brown_forsythe(both, times, p, p - a, spare)
            else:
                out[s, i] += _midranks(both, times, p, p - a, statistic)


@inner_loop
def _sort(x: Floats, first: int, out: Floats, times: Ints) -> None:
    """Put ``x`` in order in ``out``, and their times, which begin at ``first``, in ``times``."""
    count = len(x)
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


@inner_loop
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


@inner_loop
def _kolmogorov(pooled: Floats, times: Ints, split: int, n_left: int) -> float:
    size, following = len(pooled), pooled[1:]
    distance = largest = 0  # times n₁n₂
    for k in range(len(following)):
        distance += size * (times[k] < split) - n_left
        largest = max(largest, abs(distance) * (pooled[k] != following[k]))
    return 1.0 * largest * largest / (1.0 * n_left * (size - n_left) * size)


@inner_loop
def _midranks(pooled: Floats, times: Ints, split: int, n_left: int, statistic: int) -> float:
    size, following = len(pooled), pooled[1:]
    pairs = 1.0 * n_left * (size - n_left)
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
            rank_squares += tied * (rank - size / 2) * (rank - size / 2)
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
    if rank_squares <= 0:
        return 0.0
    return rank_sum * rank_sum * size * (size - 1) / (pairs * rank_squares)


@inner_loop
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
            distance = abs(side[t] - median)
            total, squares = total + distance, squares + distance * distance
        shift += sign * total / count
        within += max(squares - total * total / count, 1e-12 * squares)
    if within <= 0:
        return 0.0
    return (size - 2.5) * math.log(1 + shift * shift * n_left * (size - n_left) / size / within)
