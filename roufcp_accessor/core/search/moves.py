"""The moves that would raise the score of a set, if its noise model stays as it is.

A move takes out up to two changes, and puts in the best one that it can find, or none. So it adds,
shifts or drops a change, or joins two. One more move shifts the joint at which two ramps meet.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..contract import Ints
from ..curves import BEND, JUMP, RAMP
from ..kernels import compiled, scalar
from ..kernels.vectors import descending
from ..model.changes import (
    END,
    NONE,
    ONSET,
    Change,
    change_at,
    copied,
    drop,
    knot_after,
    knot_before,
    put,
    tidied,
)
from ..model.priors import SHORTEST_REGIME
from ..model.series import BENDS, Series
from ..model.trials import Reduced, Trials, reduced, straightened
from .placing import Placed, best_joint, nowhere, refined, scanned, with_tried

_WORTH_REFINING = 2.0  # A first guess is left as it is if it loses this much more than its slack.

#: A move takes out the changes ``one`` and ``other``, and puts in that from ``onset`` to ``end``;
#: each may be ``NONE``. At a ``joint``, a second new ramp runs on to where ``other`` ended.
MOVE = np.dtype(
    [(name, np.int64) for name in ("one", "other", "onset", "end", "kind", "joint")]
    + [("gain", np.float64)]
)


@compiled
def additions(series: Series, trials: Trials, slack: float, moves: Any) -> int:
    """Fill ``moves`` with the best new change in each segment between knots; return their number.

    A change that would lose well more score than the ``slack`` is not refined.
    """
    changes, n, count = trials.fit.changes, len(series.times), 0
    for kind in _kinds(series):
        everything, low = reduced(series, trials, (NONE, NONE), kind), 0
        while low < n - 1:
            high = _end_of_segment(series, changes, low)
            if high - low > 1:
                best = scanned(series, trials, everything, nowhere(kind), low, high, True)
                best = _polished(series, trials, everything, best, slack, False)
                count = noted(moves, count, everything, best.change, best.gain.score)
            low = high
    return count


@compiled
def all_moves(series: Series, trials: Trials, slack: float) -> Any:
    """The best move of each sort at each place, whether it gains or not."""
    changes, n = trials.fit.changes, len(series.times)
    moves = empty_moves(series, changes)
    count = additions(series, trials, slack if len(changes) else math.inf, moves)
    ramp_kind = _kinds(series).start
    if len(changes):  # A broad change may hold others.
        everything = reduced(series, trials, (NONE, NONE), ramp_kind)
        best = scanned(series, trials, everything, nowhere(ramp_kind), 0, n - 1, False)
        best = _polished(series, trials, everything, best, slack, False)
        count = noted(moves, count, everything, best.change, best.gain.score)
    for k in range(len(changes)):
        for kind in _kinds(series):
            count = _shift_or_drop(series, trials, k, kind, moves, count)
        # Each change may join the next; a wide one also the next wide one, past any steps.
        for j in range(k + 1, len(changes)):
            one, other = change_at(changes, k), change_at(changes, j)
            wanted = j == k + 1 or (is_wide(one) and is_wide(other))
            if wanted and one.kind != JUMP and other.kind != JUMP:
                count = _join(series, trials, k, j, moves, count)
            if not is_wide(one) or is_wide(other):
                break
    return moves[:count]


@compiled
def empty_moves(series: Series, changes: Ints) -> Any:
    """An array that is long enough for ``all_moves``."""
    segments = 2 * len(changes) + 1
    for t in range(1, len(series.candidates)):
        segments += series.candidates[t] != series.candidates[t - 1]
    return np.empty(2 * segments + 6 * len(changes) + 1, MOVE)


@scalar
def _kinds(series: Series) -> range:
    """The straight kinds of change that the model has."""
    return range(BEND, JUMP + 1) if series.shape == BENDS else range(RAMP, RAMP + 1)


@scalar
def _end_of_segment(series: Series, changes: Ints, low: int) -> int:
    """The next knot. Where there are candidates, each has a segment of its own."""
    high = knot_after(changes, low, len(series.times))
    for t in range(low + 1, high if len(series.candidates) else 0):
        if series.candidates[t + 1] != series.candidates[t]:
            return t
    return high


@scalar
def is_wide(change: Change) -> bool:
    """Is it wider than a step with a stray value or two in it?"""
    return change.end - change.onset > SHORTEST_REGIME


@compiled
def _shift_or_drop(
    series: Series, trials: Trials, k: int, kind: int, moves: Any, count: int
) -> int:
    """The best change of this kind in place of change ``k``, between its neighbours; or none."""
    changes, old = trials.fit.changes, change_at(trials.fit.changes, k)
    rest = reduced(series, trials, (k, NONE), kind)
    guess = Change(old.end - 1 if kind == JUMP else old.onset, old.end, kind)
    low, high = knot_before(changes, old.onset), knot_after(changes, old.end, len(series.times))
    best = with_tried(series, trials, rest, nowhere(kind), guess)
    best = scanned(series, trials, rest, best, low, high, True)
    best = _polished(series, trials, rest, best, _slack_for(best), best.change == old)
    if best.gain.score < 0 and kind != JUMP and len(changes) > 1:
        return noted(moves, count, rest, nowhere(kind).change, 0.0)
    return count if best.change == old else noted(moves, count, rest, best.change, best.gain.score)


@compiled
def _join(series: Series, trials: Trials, k: int, j: int, moves: Any, count: int) -> int:
    """The best change, or none, in place of two; and if they meet, the best place for that."""
    changes = trials.fit.changes
    one, other = change_at(changes, k), change_at(changes, j)
    kind = _kinds(series).start
    rest, none = reduced(series, trials, (k, j), kind), nowhere(kind)
    union = Change(min(one.onset, other.onset), max(one.end, other.end), kind)
    best = with_tried(series, trials, rest, none, union)
    best = _polished(series, trials, rest, best, _slack_for(best), False)
    if best.gain.score < 0 and len(changes) > 2:
        count = noted(moves, count, rest, none.change, 0.0)
    else:
        count = noted(moves, count, rest, best.change, best.gain.score)
    if one.end == other.onset and one.kind == other.kind == kind:
        first, gain = best_joint(series, trials, straightened(series, trials, k, j), one, other.end)
        count = noted(moves, count, rest, first, 0.0)
        moves[count - 1]["joint"], moves[count - 1]["gain"] = 1, gain
    return count


@scalar
def _slack_for(guess: Placed) -> float:
    """Refining a guess can recover about a quarter of what the change gains, and at least 2."""
    return max(guess.gain.score, 8.0) / 4


@scalar
def _polished(
    series: Series, trials: Trials, rest: Reduced, guess: Placed, slack: float, stayed: bool
) -> Placed:
    """The guess, refined unless it is hopeless. One that ``stayed`` is near its best place."""
    if guess.change.onset == NONE or rest.gain + guess.gain.score + _WORTH_REFINING + slack <= 0:
        return guess
    width, error = guess.change.end - guess.change.onset, guess.gain.center_error
    spacing = math.ceil(2 * error) if stayed else math.ceil(max(width / 5, error))
    return refined(series, trials, rest, guess, max(spacing, 1))


@scalar
def noted(moves: Any, count: int, rest: Reduced, change: Change, gain: float) -> int:
    """Add the move that puts this change into the ``rest``, and return the new ``count`` of moves.

    A change whose ``gain`` is -inf is ruled out, and is not counted.
    """
    move = moves[count]
    move["one"], move["other"] = rest.removed
    move["onset"], move["end"], move["kind"] = change
    move["joint"], move["gain"] = 0, rest.gain + gain
    return count + (gain > -math.inf)


@compiled
def ranked(moves: Any) -> Any:
    """The moves from the highest gain down, without those at -inf.

    Two scans may find the same change, so of moves with the same gain only one is kept.
    """
    gains, out, count = np.empty(len(moves)), np.empty(len(moves), MOVE), 0
    for k in range(len(moves)):
        gains[k] = moves[k]["gain"]
    for k in descending(gains):
        if gains[k] > -math.inf and (count == 0 or gains[k] < out[count - 1]["gain"] - 1e-9):
            out[count], count = moves[k], count + 1
    return out[:count]


@compiled
def compatible(moves: Any, changes: Ints, length: int) -> Any:
    """The moves that touch no segment which an earlier one of them does, and so go together."""
    out, reach, count = np.empty(len(moves), MOVE), np.empty((len(moves), 2), np.int64), 0
    for k in range(len(moves)):
        (low, high), free = _reach(moves[k], changes, length), True
        for j in range(count):
            free &= high <= reach[j, 0] or reach[j, 1] <= low
        if free:
            out[count], reach[count, 0], reach[count, 1] = moves[k], low, high
            count += 1
    return out[:count]


@scalar
def _reach(move: Any, changes: Ints, length: int) -> tuple[int, int]:
    """The knots on either side of all that a move takes out and puts in."""
    low, high = (length, 0) if move["onset"] == NONE else (move["onset"], move["end"])
    for k in (move["one"], move["other"]):
        if k != NONE:
            low, high = min(low, changes[k, ONSET]), max(high, changes[k, END])
    return knot_before(changes, low), knot_after(changes, high, length)


@compiled
def made(changes: Ints, moves: Any) -> Ints:
    """The set after these moves, which must be compatible."""
    out = copied(changes, 2 * len(moves))
    for k in range(len(moves)):
        move, row = moves[k], len(changes) + 2 * k
        drop(out, move["one"])
        drop(out, move["other"])
        put(out, row, Change(move["onset"], move["end"], move["kind"]))
        if move["joint"]:
            put(out, row + 1, Change(move["end"], changes[move["other"], END], move["kind"]))
    return tidied(out)
