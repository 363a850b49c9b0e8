"""Climbing from a start: fit the changes to the noise and the noise to the changes, in turn.

Nothing here decides what is a change. Every set that a climb comes upon is scored, and the best is
kept. The numbers trade time against the misses that ``benchmarks/search.py`` counts.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..contract import Ints
from ..kernels import compiled, scalar
from ..model.changes import NONE, change_at
from ..model.regression import Regression, regress
from ..model.score import EXACT, Scored, better, score, scored_from
from ..model.series import Series
from ..model.trials import prepare_trials
from .moves import all_moves, compatible, made, ranked
from .placing import MIN_GAIN, has_candidate

#: A climb is given up when it is this far behind the best score. It may be further behind for each
#: change that it has, and for each factor of e by which its noise has less memory than with no
#: change.
MAX_DEFICIT, _PER_CHANGE, _PER_LOG_MEMORY = 1.0, 2.0, 2.0
HEAD_START = (
    8.0  # A start whose changes have not been placed with care may be so much further behind.
)
CONVERGED = 0.7  # A smaller gain ends a climb, unless the number of changes has altered.
#: An addition is scored even if it would lose a little, since the set may then choose noise with
#: less memory and gain by that. It may lose ln of the present memory, up to this limit.
_GAMBLE = 2.5
PATIENT, IMPATIENT = 5, 2  # as the patience of a guided climb
_ATTEMPTS = 3  # single moves that are scored in one round
_PROMISE = 0.7  # of the score, for each factor of e by which a set's noise has less memory
_NEAR_A_WALK = 8.0  # a record that is fewer times as long as the memory of its noise
_MOST_ROUNDS = 60


class Best(NamedTuple):
    """What the search has so far."""

    no_change: Scored
    changed: Scored  # the best set that is not empty; until there is one, the empty set at -inf
    near_miss: (
        float  # the highest score that was expected of an addition which was not worth making
    )


@compiled
def winner(best: Best) -> Scored:
    return better(best.no_change, best.changed)


@compiled
def including(series: Series, best: Best, new: Scored) -> Best:
    """With a set that may be better. It counts only if each of its changes has a candidate."""
    changes = new.fit.changes
    counts = len(changes) > 0
    for k in range(len(changes)):
        counts &= has_candidate(series, change_at(changes, k), changes, (k, NONE))
    return Best(best.no_change, better(best.changed, new), best.near_miss) if counts else best


@compiled
def climb(series: Series, best: Best, start: Scored, head_start: float) -> Best:
    """Make moves for as long as they raise the score, and there is hope of beating the best.

    In its first round the climb may be further behind by the ``head_start``.
    """
    best, now = including(series, best, start), start
    for _ in range(_MOST_ROUNDS):
        count = len(now.fit.changes)
        memory_taken = log_memory(series, best.no_change.fit) - log_memory(series, now.fit)
        deficit = MAX_DEFICIT + _PER_CHANGE * (count - 1) + _PER_LOG_MEMORY * max(memory_taken, 0.0)
        if count and now.score <= winner(best).score - deficit - head_start:
            break
        moves, addition = _promising_moves(series, now.fit, slack_of(series, now.fit))
        new = improved(series, now, moves)
        best = including(series, best, new)
        if len(new.fit.changes) == count:
            best = Best(best.no_change, best.changed, max(best.near_miss, now.score + addition))
            if new.score <= now.score + CONVERGED:
                break
        now, head_start = new, 0.0
    return best


@compiled
def climb_from(series: Series, best: Best, changes: Ints, noise: Ints, head_start: float) -> Best:
    """``climb`` from a set that is yet to be scored."""
    return climb(series, best, score(series, changes, noise, best.changed.score), head_start)


@compiled
def improved(series: Series, now: Scored, moves: Any) -> Scored:
    """The set after the best of these ranked moves, or the same if none raises its score."""
    changes, noise, best = now.fit.changes, now.fit.noise, now
    together = _gaining(compatible(moves, changes, len(series.times)))
    if len(together) > 1:
        best = better(best, score(series, made(changes, together), noise, EXACT))
    # Moves that gain one by one may lose together, and under other noise the best one may lose.
    for k in range(min(len(moves), _ATTEMPTS)):
        if best.score > now.score + CONVERGED:
            break
        bar = EXACT if k == 0 and moves[0]["gain"] > 0 else now.score
        best = better(best, score(series, made(changes, moves[k : k + 1]), noise, bar))
    return best if best.score > now.score + MIN_GAIN else now


@compiled
def guided_climb(series: Series, best: Best, start: Scored, guide: Ints, patience: int) -> Best:
    """From the ``start``, make moves as if the noise were that of the ``guide``. Then climb from
    the best set on that path. The path ends after ``patience`` rounds in a row without a new high.
    """
    fit, last_score, failures = regress(series, start.fit.changes, guide), start.score, 0
    # From no change, a patient path may dip and need only improve on its own best.
    to_beat = start.score if len(fit.changes) or patience < PATIENT else -math.inf
    # Under noise with less memory, further changes gain more. Once a series is known to have
    # changes, a set with such noise is therefore the better one to climb on from.
    weight = _PROMISE if len(fit.changes) else 0.0
    reached = highest = Scored(start.fit, -math.inf)
    for iteration in range(_MOST_ROUNDS):
        count, changes = len(fit.changes), moved(series, fit)
        if len(changes) == 0:
            break
        fit = regress(series, changes, guide)
        new = scored_from(series, fit, best.changed.score)
        highest = better(highest, new)
        if _promise(series, new, weight) > _promise(series, reached, weight):
            reached = new
        failures = failures + 1 if new.score < to_beat + MIN_GAIN else 0
        deficit = HEAD_START + _PER_CHANGE * len(fit.changes)
        deficit += _PER_LOG_MEMORY * log_memory(series, best.no_change.fit)
        moving = iteration == 0 or len(fit.changes) != count or new.score > last_score + CONVERGED
        if new.score <= winner(best).score - deficit or failures >= patience or not moving:
            break
        to_beat, last_score = max(to_beat, new.score), new.score
    # With nearly the best score, it is taken to be the peak that has been climbed already.
    if reached.score > -math.inf and abs(reached.score - best.changed.score) > CONVERGED:
        best = climb(series, best, reached, 0.0)
    return including(series, best, highest)


@scalar
def _promise(series: Series, start: Scored, weight: float) -> float:
    return start.score - weight * log_memory(series, start.fit)


@compiled
def moved(series: Series, fit: Regression) -> Ints:
    """The set after one round of the moves that gain under the fit's noise; empty if none does."""
    changes = fit.changes
    moves = _gaining(compatible(_promising_moves(series, fit, 0.0)[0], changes, len(series.times)))
    # With all additions at once, the true changes would be lost among the noise's swings.
    moves = _with_few_additions(moves, 1 + len(changes) // 2)
    return made(changes, moves) if len(moves) else changes[:0]


@compiled
def _promising_moves(series: Series, fit: Regression, slack: float) -> tuple[Any, float]:
    """The moves that gain, and the additions that lose less than the ``slack``, the best first.

    An empty set gets its best change in any case. Also returns the gain of the best addition.
    """
    moves, count = all_moves(series, prepare_trials(series, fit), slack), len(fit.changes)
    addition = -math.inf
    for move in moves:
        least = MIN_GAIN
        if move["one"] == NONE:
            addition = max(addition, move["gain"])
            least = math.inf if count >= series.most_changes else least - slack
        if count and move["gain"] <= least:
            move["gain"] = -math.inf
    return ranked(moves), addition


@compiled
def _gaining(moves: Any) -> Any:
    """The first move, and those after it that gain."""
    count = min(len(moves), 1)
    while count < len(moves) and moves[count]["gain"] > MIN_GAIN:
        count += 1
    return moves[:count]


@compiled
def _with_few_additions(moves: Any, most: int) -> Any:
    """Without the additions after the first so many."""
    count = 0
    for k in range(len(moves)):
        most -= moves[k]["one"] == NONE
        if most >= 0 or moves[k]["one"] != NONE:
            moves[count], count = moves[k], count + 1
    return moves[:count]


@scalar
def is_nearly_a_walk(series: Series, fit: Regression) -> bool:
    """Large changes that are not in a set make its noise seem so."""
    return log_memory(series, fit) > math.log(len(series.times) / _NEAR_A_WALK)


@scalar
def slack_of(series: Series, fit: Regression) -> float:
    """How much a move may lose with the noise held, and still be worth scoring."""
    return min(log_memory(series, fit), _GAMBLE)


@scalar
def log_memory(series: Series, fit: Regression) -> float:
    """ln of the memory of the fit's noise, summed over the channels."""
    total = 0.0
    for model in fit.noise:
        total += math.log(max(series.bank.memory[model], 1.0))
    return total
