"""Choosing the set of changes with the highest score.

Each round adds proposals to the best set so far, and then thins the result, one step at a time,
towards no change at all. Whichever set on that way scores highest is the new best. A bold round
proposes under the little memory that the differences show, since changes pass for persistent noise
and hide behind it. A careful round proposes under the noise that the best set leaves.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats
from ..fit.least_squares import TRANSITION
from ..fit.trials import evaluate
from ..jit.decorators import allocating, helper
from .proposals import pilot, propose
from .scan import Plan
from .working_fit import Series, appraise, assume, evidence_for, locate, place_of, settle

_HOPELESS = math.log(0.6)  # a minimum that noise reaches this often is not followed up
_FURTHER = math.log(0.25)  # likewise, once there is a change
_BOLD_ENTRY = math.log(0.05)
_BOLDEST_PHI = 0.8
_HIDING = 1.6  # times the memory that the differences show
_ROUNDS, _BOLD_TURNS = 12, 8
_PROGRESS = 0.5  # of the score


class Best(NamedTuple):
    """The best set so far."""

    changes: Any
    notes: Floats  # see below


#: ``Best.notes``: the number of changes; their score; the best score of any set that is not empty;
#: the lowest ``log_count`` of the entropy; and 1 while the series' fit is that of the best set.
COUNT, SCORE, NEAREST, LOWEST, CURRENT, NOTES = range(6)


@helper
def copy(source: Any, target: Any) -> int:
    """Copy transitions to the start of ``target``, and count them."""
    for j in range(len(source)):
        target[j] = source[j]
    return len(source)


@helper
def _costs(changes: Any, bar: float) -> float:
    total = 0.0
    for j in range(len(changes)):
        total += changes[j].cost + bar
    return total


@allocating
def choose(series: Series, plan: Plan, scanned: Floats, bar: float, best: Best) -> None:
    """Improve on ``best``, which has just been appraised. Each change must bring ``bar``."""
    trial, notes = np.empty(len(best.changes), TRANSITION), best.notes
    pilots = np.empty(len(series.values), np.int64)
    for c in range(len(pilots)):
        pilots[c] = _nearest(series.bank.phi, min(pilot(series.values[c]), _BOLDEST_PHI))
    failures, bold, n = 0, False, len(series.steps)
    for _ in range(_ROUNDS):
        bold, count = not bold, copy(best.changes[: int(notes[COUNT])], trial)
        restore(series, best)
        score, memory = notes[SCORE], series.bank.memory[series.models[0]]
        if bold and _hiding(series, pilots):
            count = _grow_boldly(series, plan, scanned, bar, pilots, trial, count, notes)
        elif bold:
            count = 0
        else:
            entry = _FURTHER if count else math.inf if memory > n / 100 + 2 else _HOPELESS
            grown, lowest = propose(series, plan, scanned, max(entry, -bar - 1), trial, count)
            notes[LOWEST] = min(notes[LOWEST], lowest)
            count = settle(series, trial[:grown]) if grown > count else 0
            if count:
                appraise(series, trial[:count])
        if count:
            notes[CURRENT] = 0
            _thin_out(series, bar, trial, count, best)
        failures = 0 if notes[SCORE] > score + _PROGRESS else failures + 1
        if failures == 2:
            break


@helper
def restore(series: Series, best: Best) -> None:
    """Make the series' fit that of the best set."""
    if not best.notes[CURRENT]:
        appraise(series, best.changes[: int(best.notes[COUNT])])
        best.notes[CURRENT] = 1


@helper
def _nearest(phis: Floats, phi: float) -> int:
    best = 0
    for m in range(len(phis)):
        best = m if abs(phis[m] - phi) < abs(phis[best] - phi) - 1e-9 else best
    return best


@helper
def _hiding(series: Series, pilots: Any) -> bool:
    """Has the noise so much more memory than its differences show, that it may hide changes?"""
    memory, hiding = series.bank.memory, False
    for c in range(len(pilots)):
        hiding |= memory[series.models[c]] > _HIDING * memory[pilots[c]]
    return hiding


@helper
def _grow_boldly(
    series: Series,
    plan: Plan,
    scanned: Floats,
    bar: float,
    pilots: Any,
    trial: Any,
    count: int,
    notes: Floats,
) -> int:
    """Add proposals while the score rises. Returns the count, or 0 if none was added."""
    score, before = -math.inf, count
    for _ in range(_BOLD_TURNS):
        notes[CURRENT] = 0
        for c in range(len(pilots)):
            assume(series, c, pilots[c], trial[:count])
        grown, _ = propose(series, plan, scanned, _BOLD_ENTRY, trial, count)
        if grown == count:
            if count > before:
                appraise(series, trial[:count])
            break
        count = settle(series, trial[:grown])
        last, score = score, appraise(series, trial[:count]) - _costs(trial[:count], bar)
        if score < last or not _hiding(series, pilots):
            break
    return count if score > -math.inf else 0


@helper
def _thin_out(series: Series, bar: float, trial: Any, count: int, best: Best) -> None:
    """Score ``trial`` and ever smaller sets, until none can beat the best."""
    notes = best.notes
    while count:
        count = settle(series, trial[:count])
        costs = _costs(trial[:count], bar)
        score, notes[CURRENT] = appraise(series, trial[:count]) - costs, 0
        if count:
            notes[NEAREST] = max(notes[NEAREST], score)
        if count and score > notes[SCORE]:
            notes[COUNT], notes[SCORE], notes[CURRENT] = copy(trial[:count], best.changes), score, 1
        if count <= 1 or score + costs < notes[SCORE]:  # thinning can save no more than the costs
            break
        count = _thin(series, bar, trial[:count])


@allocating
def _thin(series: Series, bar: float, changes: Any) -> int:
    """Drop or join the changes whose loss is least under the present noise. Returns the count."""
    count = len(changes)
    losses, unions = np.empty(count), np.empty(count, TRANSITION)
    least = math.inf
    for j in range(count):
        losses[j], unions[j].gain = changes[j].gain / 2 - changes[j].cost - bar, -1.0
        least = min(least, losses[j])
    for j in range(count - 1 if least > -1 or count < 4 else 0):
        loss = _join(series, changes, j, unions[j:]) - bar
        if loss < losses[j]:
            losses[j], least = loss, min(least, loss)
        else:
            unions[j].gain = -1.0
    cutoff, chosen = max(least, 0.0), 0
    while 6 * chosen < count - 6:  # in a long list, a sixth go at once
        cutoff, chosen = 1.2 * cutoff + 0.2 if chosen or least > 0 else cutoff, 0
        for j in range(count):
            chosen += losses[j] <= cutoff
        cutoff += not chosen
    kept, last = 0, -4
    for j in range(count):
        # A loss may be owed to a neighbour, so only the locally least go at once.
        goes = losses[j] <= cutoff and j > last + 2
        for other in range(max(j - 2, 0), min(j + 3, count)):
            goes &= losses[j] <= losses[other]
        if goes and unions[j].gain >= 0:
            changes[j + 1] = unions[j]
        changes[kept] = changes[j]
        kept, last = (kept, j) if goes else (kept + 1, last)
    return kept


@allocating
def _join(series: Series, changes: Any, j: int, union: Any) -> float:
    """The loss if ``union[0]`` stands for the changes ``j`` and ``j + 1``."""
    one, other = changes[j], changes[j + 1]
    union[0] = one if one.gain >= other.gain else other
    union[0].onset, union[0].end = one.onset, other.end
    surface, room = place_of(series, changes, j, j + 2)
    trial, alone = np.empty((3, 1), np.int64), np.empty(1)
    trial[0, 0], trial[1, 0] = one.onset - surface.start, one.end - surface.start
    evaluate(surface, trial, alone)
    locate(series, surface, room, union[0])
    if union[0].gain < 0:
        return math.inf
    return (alone[0] + other.gain - union[0].gain) / 2 - one.cost - other.cost + union[0].cost


@helper
def confirm(series: Series, bar: float, nothing: float, best: Best, evidence: Floats) -> int:
    """Fill in each change's evidence given the others, and drop those that lack it.

    ``nothing`` is the score of no change. Two edges of a chance bump vouch for each other, so no
    change is surer than the whole set. Returns the count.
    """
    notes = best.notes
    restore(series, best)
    while notes[COUNT]:
        changes, whole = best.changes[: int(notes[COUNT])], notes[SCORE] - nothing + bar
        for j in range(len(changes)):
            own = evidence_for(series, changes, j, j + 1) if len(changes) > 1 else whole
            evidence[j] = min(own, whole, changes[j].limit)
        kept, last = 0, -2
        for j in range(len(changes)):
            beside = min(evidence[max(j - 1, 0)], evidence[min(j + 1, len(changes) - 1)])
            goes = evidence[j] < bar and evidence[j] <= beside and j > last + 1
            changes[kept] = changes[j]
            kept, last = (kept, j) if goes else (kept + 1, last)
        if kept == len(changes):
            break
        notes[COUNT] = kept = settle(series, changes[:kept])
        notes[SCORE] = appraise(series, changes[:kept]) - _costs(changes[:kept], bar)
    return int(notes[COUNT])
