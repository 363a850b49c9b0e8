"""Simpler sets than the best so far, each under the noise that it chooses.

Another noise model may explain a weak change as well, which no move under one model can see.
"""

from __future__ import annotations

import math

import numpy as np

from ..contract import Ints
from ..kernels import compiled
from ..kernels.vectors import descending
from ..model.changes import NONE, Change, change_at, copied, drop, put, tidied, without
from ..model.priors import SHORTEST_REGIME
from ..model.regression import Regression
from ..model.score import chi_square, score
from ..model.series import Series
from .climb import Best, climb, climb_from, including
from .placing import MIN_GAIN

MOST_WEAK = 6  # Of a set's changes, only the weakest so many are tried without.
CERTAIN = 150.0  # the χ² of a change that need not be
_MOST_ROUNDS = 60


@compiled
def thinned(series: Series, best: Best) -> Best:
    """Drop weak changes, and climb again, for as long as that raises the score."""
    for _ in range(_MOST_ROUNDS):
        before, fit = best.changed.score, best.changed.fit
        changes, count = fit.changes, len(fit.changes)
        if count < 2:
            break
        for k in weakest(series, fit, MOST_WEAK, CERTAIN):
            best = including(
                series, best, score(series, without(changes, k, NONE), fit.noise, before)
            )
            if k + 1 < count and count > 2:  # It and the next may be the two edges of a bump.
                best = including(
                    series, best, score(series, without(changes, k, k + 1), fit.noise, before)
                )
        halved = copied(changes, 0)
        for k in weakest(series, fit, count // 2, CERTAIN):
            drop(halved, k)
        halved = tidied(halved)
        if len(halved) < count - 1:
            best = climb_from(series, best, halved, fit.noise, 0.0)
        for k in range(count):
            flanks = _unnested(changes, k)
            if len(flanks):
                best = climb_from(series, best, flanks, fit.noise, 0.0)
        if best.changed.score <= before + MIN_GAIN:
            break
        best = climb(series, best, best.changed, 0.0)
    return best


@compiled
def weakest(series: Series, fit: Regression, most: int, limit: float) -> Ints:
    """The numbers of up to so many changes with the lowest χ², of those below a limit."""
    weakness = np.empty(len(fit.changes))
    for k in range(len(weakness)):
        weakness[k] = -chi_square(series, fit, k)
    order, count = descending(weakness), 0
    while count < min(most, len(order)) and -weakness[order[count]] < limit:
        count += 1
    return order[:count]


@compiled
def _unnested(changes: Ints, inner: int) -> Ints:
    """The set with this ramp cut out of the narrowest one that holds it; empty if there is none.

    A rise with a fall inside it may really be a rise, a pause and a rise.
    """
    hole, outer, narrowest = change_at(changes, inner), NONE, math.inf
    for k in range(len(changes)):
        one = change_at(changes, k)
        if one.onset < hole.onset and hole.end < one.end and one.end - one.onset < narrowest:
            outer, narrowest = k, one.end - one.onset
    if outer == NONE or hole.end - hole.onset <= SHORTEST_REGIME:
        return changes[:0]
    out, one = copied(changes, 0), change_at(changes, outer)
    put(out, outer, Change(one.onset, hole.onset, one.kind))
    put(out, inner, Change(hole.end, one.end, one.kind))
    return tidied(out)
