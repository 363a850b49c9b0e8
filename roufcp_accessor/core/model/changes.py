"""A set of changes: an array with a row ``(onset, end, kind)`` for each, in order of centre.

``onset`` is the last observation at the old level, and ``end`` the first at the new. So a step has
``end == onset + 1``. ``core/curves.py`` has the kinds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..contract import Curve, Floats, Ints
from ..curves import (
    BEND,
    CURVATURE_OF,
    CURVE_OF,
    FIRST_CURVED,
    FIRST_KIND,
    HALF_WAY,
    JUMP,
    MEAN_TIME,
    PROGRESS,
    RAMP,
    SD_OF_TIME,
    SEGMENTS,
)
from ..kernels import compiled, inner_loop, scalar

ONSET, END, KIND = range(3)
_ACCELERATING, _SLOWING = Curve.ACCELERATING.value, Curve.SLOWING.value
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
    elif change.kind < FIRST_CURVED:
        rate = size / span
        for t in range(len(later)):
            passed = at[t] - start
            later[t] += passed * rate if passed < span else size
    else:
        width = change.end - change.onset
        for t in range(width):
            later[t] += size * progress_at(change.kind, (at[t] - start) / span)
        for t in range(width, len(later)):
            later[t] += size


@scalar
def progress_at(kind: int, share: float) -> float:
    """The share of a change that has passed after this share of its duration."""
    segment = min(int(share * SEGMENTS), SEGMENTS - 1)
    low, high = PROGRESS[kind, segment], PROGRESS[kind, segment + 1]
    return low + (high - low) * (share * SEGMENTS - segment)


@scalar
def middle_of(change: Change) -> int:
    """The observation at which half of a change has passed, if the times are even."""
    return change.onset + int((change.end - change.onset) * HALF_WAY[change.kind] + 0.5)


@scalar
def kind_near(form: int, curvature: float) -> int:
    """The steepest kind of this form up to a curvature of this size, or else the gentlest."""
    kind = FIRST_KIND[form]
    while kind + 1 < FIRST_KIND[form + 1] and abs(CURVATURE_OF[kind + 1]) <= curvature:
        kind += 1
    return kind


@scalar
def spanning(kind: int, mean: float, sd: float, low: int, high: int) -> Change:
    """The change of this kind that moves the level at a time with this mean and standard deviation,
    cut off at the observations ``low`` and ``high``.
    """
    share, width = MEAN_TIME[kind], sd / SD_OF_TIME[kind]
    # Where the curve's short side would pass a limit, the curve is narrowed to keep its mean.
    if share > 0.5:
        width = min(width, (high - mean) / (1 - share))
    elif share < 0.5:
        width = min(width, (mean - low) / share)
    first = min(max(int(mean - width * share + 0.5), low), high - 1)
    return Change(first, max(min(int(mean + width * (1 - share) + 0.5), high), first + 1), kind)


@scalar
def with_kind(change: Change, kind: int, low: int, high: int) -> Change:
    """The change of another kind that is most like this one, between ``low`` and ``high``.

    It moves the level at the same mean time. It keeps the corner at which an accelerating curve
    ends or a slowing one begins, since the data place that best; an S keeps its spread in time.
    """
    onset, end, old = change
    mean, sd = onset + (end - onset) * MEAN_TIME[old], (end - onset) * SD_OF_TIME[old]
    if CURVE_OF[kind] == _ACCELERATING:
        return Change(max(end - int((end - mean) / (1 - MEAN_TIME[kind]) + 0.5), low), end, kind)
    if CURVE_OF[kind] == _SLOWING:
        return Change(onset, min(onset + int((mean - onset) / MEAN_TIME[kind] + 0.5), high), kind)
    return spanning(kind, mean, sd, low, high)


@scalar
def limits_of(
    changes: Ints, change: Change, skipped: tuple[int, int], length: int
) -> tuple[int, int]:
    """The knots between which a change may move: the nearest at or beyond its ends, of a set of
    which two are ``skipped``.
    """
    low, high = 0, length - 1
    for k in range(len(changes)):
        if k != skipped[0] and k != skipped[1]:
            for knot in (changes[k, ONSET], changes[k, END]):
                low = knot if low < knot <= change.onset else low
                high = knot if change.end <= knot < high else high
    return low, high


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

    The two then follow one another, and draw much the same level. Returns whether any was cut.
    """
    cut = False
    for j in range(len(changes)):
        for k in range(len(changes)):
            short, long = change_at(changes, j), change_at(changes, k)
            bend_and_jump = short.kind != long.kind and JUMP in (short.kind, long.kind)
            if j == k or bend_and_jump or short.onset >= short.end:
                continue
            if short.onset == long.onset and short.end <= long.end:
                changes[k, ONSET], cut = short.end, True
            elif short.end == long.end and short.onset > long.onset:
                changes[k, END], cut = short.onset, True
    return cut
