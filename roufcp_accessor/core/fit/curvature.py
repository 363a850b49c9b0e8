"""A curved transition is fitted as several ramps in a row, and reported as one."""

from __future__ import annotations

import math
from typing import Any

from ..contract import Floats
from ..jit.decorators import helper

#: A curve's mean square distance from its ramp, over its size squared. An exponential has 0.016.
_CURVED = 0.02
_MOST_PIECES = 200
_SAME_WAY = 0.7  # the least cosine between two pieces' moves in several channels
_SUDDEN = 5.0  # times shorter and steeper than its neighbour: a jump, and no part of a curve


@helper
def run_length(steps: Floats, changes: Any, states: Floats, sizes: Floats, levels: Floats) -> int:
    """How many of the first changes make up one transition.

    ``states`` lie between the changes, in channels whose noise has the variances ``sizes``.
    ``levels`` become the distance covered, for as long as the changes go the same way.
    """
    count, levels[0] = 0, 0.0
    while count < min(len(changes), _MOST_PIECES):
        along = first = own = 0.0
        for c in range(len(sizes)):
            one, other = states[c, 1] - states[c, 0], states[c, count + 1] - states[c, count]
            along, first = along + one * other / sizes[c], first + one * one / sizes[c]
            own += other * other / sizes[c]
        jumps = changes[count].jump or changes[0].jump
        if count and (jumps or along <= _SAME_WAY * math.sqrt(first * own)):
            break
        levels[count + 1], count = levels[count] + math.sqrt(own), count + 1
    while count > 1:
        pause = _first_pause(changes[:count], levels)
        if pause == count and _one_curve(steps, changes[:count], levels):
            break
        count = pause if pause < count else _sharpest(steps, changes[:count], levels)
    return count


@helper
def _first_pause(changes: Any, levels: Floats) -> int:
    """The first change that does not follow closely on those before. A small tail may lie far."""
    moving = before = 0
    for j in range(len(changes)):
        moving += changes[j].end - changes[j].onset
    for j in range(1, len(changes)):
        before += changes[j - 1].end - changes[j - 1].onset
        share = (levels[j] - levels[0]) / (levels[len(changes)] - levels[0])
        lesser, widest = min(share, 1 - share), max(before, moving - before)
        longest = widest * (0.25 if lesser > 0.16 else 0.5 if lesser > 0.09 else 2)
        if changes[j].onset - changes[j - 1].end > longest:
            return j
    return len(changes)


@helper
def _pace(steps: Floats, changes: Any, levels: Floats, j: int) -> tuple[float, float]:
    """A piece's duration, with half of the pauses on either side, and its rate."""
    first = steps[changes[j].onset] + steps[changes[j - 1].end if j else changes[j].onset]
    last = (
        steps[changes[j].end]
        + steps[changes[j + 1].onset if j + 1 < len(changes) else changes[j].end]
    )
    return (last - first) / 2, 2 * abs(levels[j + 1] - levels[j]) / (last - first)


@helper
def _sharpest(steps: Floats, changes: Any, levels: Floats) -> int:
    """The change at which the rate alters most."""
    best, most = 1, -1.0
    for j in range(1, len(changes)):
        turn = abs(_pace(steps, changes, levels, j)[1] - _pace(steps, changes, levels, j - 1)[1])
        if turn > most:
            best, most = j, turn
    return best


@helper
def _one_curve(steps: Floats, changes: Any, levels: Floats) -> bool:
    count, size = len(changes), levels[len(changes)] - levels[0]
    for j in range(count):
        duration, rate = _pace(steps, changes, levels, j)
        sudden = 0
        for other in (j - 1, j + 1):
            if 0 <= other < count:
                longer, slower = _pace(steps, changes, levels, other)
                sudden += longer > _SUDDEN * duration and rate > _SUDDEN * slower
        share = rate * duration / abs(size)
        if (sudden == 2 and share > 0.03) or (sudden == 1 and share > 0.15):
            return False
    onset, end = straightened(steps, changes, levels)
    misfit, j = 0.0, 0
    for t in range(changes[0].onset, changes[-1].end):
        j += t >= changes[j].end
        passed = _passed(steps, changes[j].onset, changes[j].end, t)
        curve = (levels[j] - levels[0] + passed * (levels[j + 1] - levels[j])) / size
        misfit += (curve - _passed(steps, onset, end, t)) ** 2
    return misfit < _CURVED * (end - onset)


@helper
def _passed(steps: Floats, onset: int, end: int, t: int) -> float:
    return min(max((steps[t] - steps[onset]) / (steps[end] - steps[onset]), 0.0), 1.0)


@helper
def straightened(steps: Floats, changes: Any, levels: Floats) -> tuple[int, int]:
    """The onset and end of the ramp whose rate has the same mean time and spread as the curve's."""
    first, last = changes[0].onset, changes[-1].end
    mean = square = 0.0
    for j in range(len(changes)):
        a, b = steps[changes[j].onset] - steps[first], steps[changes[j].end] - steps[first]
        share = (levels[j + 1] - levels[j]) / (levels[len(changes)] - levels[0])
        mean += share * (a + b) / 2
        square += share * (a * a + a * b + b * b) / 3
    half = min(math.sqrt(3 * max(square - mean**2, 0.0)), mean, steps[last] - steps[first] - mean)
    onset, end = first, last
    while (steps[onset] + steps[onset + 1]) / 2 < steps[first] + mean - half and onset + 1 < end:
        onset += 1
    while (steps[end] + steps[end - 1]) / 2 > steps[first] + mean + half and onset + 1 < end:
        end -= 1
    return onset, end
