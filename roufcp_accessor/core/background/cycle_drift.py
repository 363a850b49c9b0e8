"""A cycle that does not stay as it is.

The record is cut into stretches. In each, the cycle has a shape of its own and a size that may
follow the level or the time. A cut needs a difference that recurs turn after turn, which a change
of level or a burst of noise does not give.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats
from ..jit.decorators import allocating, helper
from .cycle_shapes import anomalies, describe, sum_by_phase

_PARTS = 12  # of a turn. Their means are compared, since noise within one is seldom independent
_SURE = 4.5  # standard deviations of the χ² of a cut
_GROWS = 25.0  # the χ² that a growth needs
_BENDS, _MOST_BENDS = 8.0, 8  # the χ² that each bend in it needs, and their number
_RECURS = 3.0  # turns that must bear out a growth with the level; half turns, once that is known
_FEWEST_TURNS = 2.9  # for any drift
_MOST_STRETCHES = 64
_REFITS = 3
_STEP = 16.0  # the χ² that a step in the level at a cut needs


class Turning(NamedTuple):
    """A cycle in one series."""

    phase: Any  # of each observation
    span: int  # observations in a turn
    waves: Floats  # (wave, phase)
    steady: Floats  # the shape that suits the whole record
    wary: bool  # changes of level may be present
    smooth: bool  # the whole record's shape may have only a few harmonics


@allocating
def follow(
    turning: Turning, y: Floats, removed: Floats, rest: Floats, doubt: float, cycle: Floats
) -> bool:
    """Make ``cycle`` follow ``y`` if the steady one, which it holds, falls short. Says whether.

    ``y`` lacks the level ``removed``, and ``rest`` any level. Those three are overwritten.
    ``doubt`` multiplies the evidence that a cut needs.
    """
    n, period, span = len(y), len(turning.steady), turning.span
    if n < _FEWEST_TURNS * span:
        return False
    level, sizes, sums = np.empty(n), np.empty(n), np.empty(n + 1)
    for t in range(n):
        level[t] = removed[t] + y[t] - rest[t]
    cut, _, noise = _best_cut(turning.phase, period, rest, cycle, doubt)
    if cut == 0 and not _grows(turning, rest, cycle, level, noise, sizes):
        return False

    edges, shapes = np.zeros(_MOST_STRETCHES + 1, np.int64), np.empty((2, period))
    edges[1], count, j = n, 1, 0
    while j < count:
        cut = _fit_stretch(turning, rest, level, edges[j], edges[j + 1], shapes[0], sizes, cycle)
        if cut and count < _MOST_STRETCHES:
            for k in range(count, j, -1):
                edges[k + 1] = edges[k]
            edges[j + 1], count = cut, count + 1
        else:
            j += 1

    # Where the cycle changes, it has leaked into the level. So the two are refined in turn.
    for _ in range(_REFITS):
        start = 0
        for j in range(count):
            a, b = start, edges[j + 1]
            _fit_stretch(turning, rest, level, a, b, shapes[j % 2], sizes, cycle)
            if j:
                near = max(a - span, edges[j - 1]), a, min(a + span, b)
                sides = shapes[1 - j % 2], sizes[a - 1], shapes[j % 2], sizes[a]
                edges[j], step = _place(turning.phase, y, near, sides, cycle)
                for t in range(edges[j], n if step else 0):
                    y[t], removed[t] = y[t] - step, removed[t] + step
            start = b
        anomalies(y, cycle, span, sums, rest)
        for t in range(n):
            level[t] = removed[t] + y[t] - rest[t]
    return True


@allocating
def _fit_stretch(
    turning: Turning,
    rest: Floats,
    level: Floats,
    a: int,
    b: int,
    shape: Floats,
    all_sizes: Floats,
    out: Floats,
) -> int:
    """Fill in the shape, its sizes and their product from ``a`` to ``b``. Returns a cut, or 0."""
    phase, y, sizes, cycle = turning.phase[a:b], rest[a:b], all_sizes[a:b], out[a:b]
    smooth = turning.smooth and b - a == len(rest)
    for t in range(b - a):
        cycle[t] = y[t]
    _fit_shape(turning, phase, smooth, cycle, shape)
    cut, gain, noise = _best_cut(phase, len(shape), y, cycle, 1.0)
    if not _grows(turning, y, cycle, level[a:b], noise, sizes):
        sizes.fill(1.0)
        return a + cut if cut else 0
    for t in range(b - a):
        gain -= ((sizes[t] - 1) * cycle[t]) ** 2
    for _ in range(2):  # some phases have seen more of the growth than others
        for t in range(b - a):
            cycle[t] = y[t] - (sizes[t] - 1) * cycle[t]
        _fit_shape(turning, phase, smooth, cycle, shape)
        _grows(turning, y, cycle, level[a:b], 0.0, sizes)
    grown = np.empty(b - a)
    for t in range(b - a):
        grown[t] = cycle[t] * sizes[t]
    remaining, _, noise = _best_cut(phase, len(shape), y, grown, 1.0)
    _bend(y, cycle, noise, min(2 * (b - a) // (3 * turning.span), _MOST_BENDS), sizes)
    for t in range(b - a):
        cycle[t] *= sizes[t]
    return a + (cut if cut else remaining) if remaining or gain > 0 else 0


@helper
def _bend(rest: Floats, cycle: Floats, noise: float, bends: int, sizes: Floats) -> None:
    """A growth is seldom straight. Add to ``sizes`` the slow cosines that are significant."""
    n = len(rest)
    for k in range(1, bends + 1):
        cross, norm, rate = 0.0, 1e-300, k * math.pi / n
        for t in range(n):
            wave = cycle[t] * math.cos(rate * (t + 0.5))
            cross += (rest[t] - cycle[t] * sizes[t]) * wave
            norm += wave * wave
        if cross * cross / norm > _BENDS * (noise - cross * cross / norm / n):
            noise -= cross * cross / norm / n
            for t in range(n):
                sizes[t] += cross / norm * math.cos(rate * (t + 0.5))


@helper
def _grows(
    turning: Turning, rest: Floats, cycle: Floats, level: Floats, noise: float, sizes: Floats
) -> bool:
    """Is the cycle's size linear in the level, or in time? If so, fills ``sizes``."""
    n, mean = len(rest), 0.0
    for t in range(n):
        mean += level[t]
    mean, middle = mean / n, (n - 1) / 2
    with_time = with_level = 0.0
    times = levels = 1e-300
    for t in range(n):
        by_time, by_level = cycle[t] * (t - middle), cycle[t] * (level[t] - mean)
        with_time += (rest[t] - cycle[t]) * by_time
        with_level += (rest[t] - cycle[t]) * by_level
        times += by_time * by_time
        levels += by_level * by_level
    if with_level**2 / levels > _GROWS * (noise - with_level**2 / levels / n):
        scatter = 0.0  # between turns. A change of level leaks into just one or two
        part = turning.span if turning.wary else turning.span // 2
        for first in range(0, n, part):
            score = 0.0
            for t in range(first, min(first + part, n)):
                score += (rest[t] - cycle[t]) * cycle[t] * (level[t] - mean)
            scatter += score * score
        with_level *= with_level**2 > _RECURS * scatter
    gain = max(with_time**2 / times, with_level**2 / levels)
    if gain <= _GROWS * (noise - gain / n):
        return False
    timed = with_time**2 / times == gain
    per_step, per_level = (with_time / times, 0.0) if timed else (0.0, with_level / levels)
    for t in range(n):
        sizes[t] = 1 + per_step * (t - middle) + per_level * (level[t] - mean)
    return True


@allocating
def _best_cut(
    phase: Any, period: int, rest: Floats, cycle: Floats, doubt: float
) -> tuple[int, float, float]:
    """Where the mean of each part of a turn changes most, if surely, or 0; the sum of squares that
    this explains; and the noise's variance.

    As in Welch's test, the shorter side is judged by its own scatter.
    """
    n, parts = len(rest), min(period, _PARTS)
    starts, places = np.empty(n + 1, np.uint32), np.empty(n, np.uint32)
    means, table, share = np.empty(n), np.zeros((6, parts)), parts / period
    sums, counts, terms = table[0], table[1], table[2]  # after the cut
    early_sums, early_counts, early_terms = table[3], table[4], table[5]
    visits, total, squares, starts[0] = 0, 0.0, 0.0, 0
    for t in range(n):
        part = np.uint32((phase[t] + 0.5) * share)
        total += rest[t] - cycle[t]
        if t + 1 == n or np.uint32((phase[t + 1] + 0.5) * share) != part:
            mean = total / (t + 1 - starts[visits])
            means[visits], places[visits], starts[visits + 1] = mean, part, t + 1
            sums[part] += mean
            counts[part] += 1
            visits, total, squares = visits + 1, 0.0, squares + mean * mean
    whole, filled = 0.0, 0
    for k in range(parts):
        terms[k] = sums[k] ** 2 / max(counts[k], 1.0)
        whole, filled = whole + terms[k], filled + (counts[k] > 0)
    noise = max(squares / visits, 1e-18) * n / visits
    shortest = filled + max(3 * filled // 4, 6)
    if visits < 2 * shortest:
        return 0, 0.0, noise

    bar = filled + _SURE * math.sqrt(2 * filled) + 2 * math.log(visits / filled)
    bar *= doubt * (1 + 8 / (visits - 2 * filled))
    best, top, early, late, early_squares = 0, 1e-18 * visits, 0.0, whole, 0.0
    for v in range(visits - shortest):
        k, mean, before = places[v], means[v], v + 1
        early_sums[k] += mean
        early_counts[k] += 1
        sums[k] -= mean
        counts[k] -= 1
        one, other = early_sums[k] ** 2 / early_counts[k], sums[k] ** 2 / max(counts[k], 1.0)
        early, late = early + (one - early_terms[k]), late + (other - terms[k])
        early_terms[k], terms[k], early_squares = one, other, early_squares + mean * mean
        gain, after = early + late - whole, visits - before
        if before < shortest or gain * (visits - 2 * filled) < bar * (squares - early - late):
            continue
        scatter = (early_squares - early) / (before - filled) * after
        scatter += (squares - early_squares - late) / (after - filled) * before
        if gain > top and gain * visits > bar * scatter:
            best, top = int(starts[before]), gain
    return best, top * n / visits, noise


@allocating
def _fit_shape(turning: Turning, phase: Any, smooth: bool, y: Floats, shape: Floats) -> None:
    """Replace ``y`` by its steady cycle, which ``shape`` then holds.

    A short cycle has no harmonics to keep it smooth, so it starts as a multiple of the record's.
    """
    counts, means, steady = np.zeros(len(shape)), np.empty(len(shape)), turning.steady
    cross, norm, visits = 0.0, 1e-300, 1
    for t in range(len(y)):
        cross += y[t] * steady[phase[t]]
        norm += steady[phase[t]] ** 2
        counts[phase[t]] += 1
        visits += phase[t] != phase[max(t - 1, 0)]
    multiple = 0.0 if len(turning.waves) else cross / norm
    for t in range(len(y)):
        y[t] -= multiple * steady[phase[t]]
    squares = sum_by_phase(y, phase, visits, means)
    describe(means, counts, visits, squares, turning.waves, False, smooth, shape)
    for k in range(len(shape)):
        shape[k] += multiple * steady[k]
    for t in range(len(y)):
        y[t] = shape[phase[t]]


@helper
def _place(phase: Any, y: Floats, near: Any, sides: Any, cycle: Floats) -> tuple[int, float]:
    """Move a cut to where the shapes on its ``sides``, each with its size, fit best.

    The level ``near`` it is a line, with a step at the cut. Returns the cut, and the step if sure.
    """
    (low, cut, high), (earlier, earlier_size, later, later_size) = near, sides
    n, middle = high - low, (low + high - 1) / 2
    spread, total, tilt, squares = n * (n * n - 1.0) / 12, 0.0, 0.0, 0.0
    for t in range(low, high):
        rest = y[t] - y[low] - (cycle[t] if t >= cut else later_size * later[phase[t]])
        total, tilt, squares = total + rest, tilt + rest * (t - middle), squares + rest * rest
    best, least, step, early = cut, math.inf, 0.0, 0.0
    for t in range(low, high - 1):
        old = y[t] - y[low] - (cycle[t] if t >= cut else later_size * later[phase[t]])
        new = y[t] - y[low] - (cycle[t] if t < cut else earlier_size * earlier[phase[t]])
        total, tilt = total + (new - old), tilt + (new - old) * (t - middle)
        squares, early, before = squares + (new * new - old * old), early + new, t + 1 - low
        lever = before * (n - before) / 2  # the step's product with the line
        cross = total * before / n - early - tilt * lever / spread
        norm = max(2 * lever / n - lever * lever / spread, 1e-9)
        plain = squares - total * total / n - tilt * tilt / spread
        stepped = (plain - cross * cross / norm) * (1 + _STEP / n)
        if min(plain, stepped) < least:
            best, least, step = t + 1, min(plain, stepped), cross / norm * (stepped < plain)
    for t in range(min(best, cut), max(best, cut)):
        cycle[t] = earlier_size * earlier[phase[t]] if t < best else later_size * later[phase[t]]
    return best, step
