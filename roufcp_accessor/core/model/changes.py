"""A set of changes: an array with a row ``(onset, end, kind)`` for each, in order of centre.

``onset`` is the last observation at the old level, and ``end`` the first at the new. So a step has
``end == onset + 1``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..kernels import compiled, inner_loop, scalar

ONSET, END, KIND = range(3)
#: The kinds: a straight ramp in the level; a straight ramp in the slope; and a step in both.
RAMP, BEND, JUMP = range(3)
NONE = -1  # in place of the number or the onset of a change
NO_CHANGE = np.empty((0, 3), np.int64)  # the empty set


class Change(NamedTuple):
    """One row of a set."""

    onset: int
    end: int
    kind: int


@scalar
def change_at(changes: Ints, k: int) -> Change:
    return Change(changes[k, ONSET], changes[k, END], changes[k, KIND])


@scalar
def put(changes: Ints, k: int, change: Change) -> None:
    changes[k, ONSET], changes[k, END], changes[k, KIND] = change


@inner_loop
def add_curve(out: Floats, times: Floats, change: Change, size: float) -> None:
    """Add a change of this size to ``out``. Of a jump, this is only the step in the level."""
    start, span = times[change.onset], times[change.end] - times[change.onset]
    later, at = out[change.onset :], times[change.onset :]
    if change.kind == BEND:
        level = 0.0
        for t in range(1, len(later)):
            level += size * min((at[t] - start) / span, 1.0) * (at[t] - at[t - 1])
            later[t] += level
    else:
        rate = size / span
        for t in range(len(later)):
            passed = at[t] - start
            later[t] += passed * rate if passed < span else size


@scalar
def knot_before(changes: Ints, time: int) -> int:
    """The last onset or end before this observation, or else the record's first observation."""
    knot = 0
    for k in range(len(changes)):
        for edge in (ONSET, END):
            if knot < changes[k, edge] < time:
                knot = changes[k, edge]
    return knot


@scalar
def knot_after(changes: Ints, time: int, length: int) -> int:
    """The first onset or end after this observation, or else the record's last observation."""
    knot = length - 1
    for k in range(len(changes)):
        for edge in (ONSET, END):
            if time < changes[k, edge] < knot:
                knot = changes[k, edge]
    return knot


@scalar
def number_of(changes: Ints, change: Change) -> int:
    """Which row of the set this change is, or ``NONE``."""
    for k in range(len(changes)):
        row = change_at(changes, k)
        if row.onset == change.onset and row.end == change.end and row.kind == change.kind:
            return k
    return NONE


@compiled
def copied(changes: Ints, spare: int) -> Ints:
    """A copy to be edited, with so many spare rows at its end. ``tidied`` makes it a set again."""
    out = np.empty((len(changes) + spare, 3), np.int64)
    for k in range(len(out)):
        put(out, k, change_at(changes, k) if k < len(changes) else Change(NONE, NONE, RAMP))
    return out


@scalar
def drop(changes: Ints, k: int) -> None:
    """Empty a row of a copy, unless ``k`` is ``NONE``."""
    if k != NONE:
        put(changes, k, Change(NONE, NONE, RAMP))


@compiled
def without(changes: Ints, one: int, other: int) -> Ints:
    """The set without these two of its changes. Either may be ``NONE``."""
    out = copied(changes, 0)
    drop(out, one)
    drop(out, other)
    return tidied(out)


@compiled
def tidied(changes: Ints) -> Ints:
    """An edited copy as a set: without its empty rows, and in order."""
    while _untangle(changes):
        pass
    count = 0
    for k in range(len(changes)):
        change, place = change_at(changes, k), count
        if change.onset < change.end:
            while place > 0 and _precedes(change, change_at(changes, place - 1)):
                put(changes, place, change_at(changes, place - 1))
                place -= 1
            put(changes, place, change)
            count += 1
    return changes[:count]


@scalar
def _precedes(one: Change, other: Change) -> bool:
    earlier = other.onset + other.end - one.onset - one.end
    return earlier > 0 or (earlier == 0 and one.end < other.end)


@scalar
def _untangle(changes: Ints) -> bool:
    """Where two ramps share an onset or an end, cut the shorter one out of the longer one.

    The two then follow one another, and can draw the same curves. Returns whether any was cut.
    """
    cut = False
    for j in range(len(changes)):
        for k in range(len(changes)):
            short, long = change_at(changes, j), change_at(changes, k)
            if j == k or short.kind != long.kind or short.onset >= short.end:
                continue
            if short.onset == long.onset and short.end <= long.end:
                changes[k, ONSET], cut = short.end, True
            elif short.end == long.end and short.onset > long.onset:
                changes[k, END], cut = short.onset, True
    return cut
