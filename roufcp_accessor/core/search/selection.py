"""Choosing the set of changes with the highest score.

Each round adds proposals to the best set so far, and then thins the result, one step at a time,
towards no change at all. Whichever set on that way scores highest is the new best. A bold round
places changes under the little memory that the differences show, since changes pass for persistent
noise and hide behind it. A careful round places them under the noise that they leave.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..fit.least_squares import TRANSITION
from ..fit.trials import evaluate
from ..jit.decorators import allocating, helper
from ..noise.models import WHITE
from .proposals import pilot, propose
from .scan import Plan
from .working_fit import Series, appraise, appraise_under, assume, locate, place_of, settle

_HOPELESS = math.log(0.6)  # a minimum that noise reaches this often is not followed up
_FURTHER = math.log(0.25)  # likewise, once there is a change
_BOLD_ENTRY = math.log(0.05)
_BOLDEST_PHI = 0.8
_HIDING = 1.6  # times the memory that the differences show
_ROUNDS, _BOLD_TURNS = 8, 8
_PROGRESS = 0.5  # of the score
_SLACK = 3.0  # the score that a change, placed boldly, may yet gain when placed with care
_PLAIN_PHI = 0.6  # AR(1) noise with less memory has no change hidden in it
_NEAR = 1.5  # of the score: so far short of no change's, a set is still in doubt
_IN_DOUBT = 4.0  # and up to so far beyond
_THOROUGH = 6  # batches of models that are then run
_USELESS = -5.0  # the loss of a change that adds next to nothing
_SAME_WAY = 2.5  # the cost of soon going on as the last change did, since the two may be one
_ALIKE = 3.0  # the cost that an abrupt change saves among many, by being like them
_ABRUPT = 4  # observations; noise that wanders is fitted by longer ramps
_FEW = 8  # changes; without one of more, the noise stays as it is


class Best(NamedTuple):
    """The best set so far."""

    changes: Any
    models: Ints  # of the noise that they leave
    notes: Floats  # see below


#: ``Best.notes``: the number of changes; their score; the score of there being any change; that of
#: no change; the lowest ``log_count`` of the entropy; 1 while the series' fit is that of the best
#: set; and what the best sets of one, of two and of more changes add to the claim.
COUNT, SCORE, CLAIM, NOTHING, LOWEST, CURRENT, _CLAIMS = range(7)
NOTES = _CLAIMS + 3


@helper
def _copy(source: Any, target: Any) -> int:
    for j in range(len(source)):
        target[j] = source[j]
    return len(source)


@helper
def _costs(series: Series, changes: Any, bar: float) -> float:
    """-ln of the prior chance of these changes. Their number is geometric, and their order does
    not count: where there are many, one more is less of a surprise, and so are
    its size and its shape.
    """
    n, total = len(series.steps), -math.lgamma(len(changes) + 1.0)
    alike = _ALIKE * max(1 - _FEW / max(len(changes), 1), 0.0)
    for j in range(len(changes)):
        total += changes[j].cost + bar - alike * (changes[j].end - changes[j].onset <= _ABRUPT)
        last = j - 1
        if j > 1 and 3 * changes[last].gain < min(changes[j].gain, changes[j - 2].gain):
            last -= changes[last].sign != changes[j].sign  # a trifle between two does not part them
        if j and changes[j].sign == changes[last].sign:
            gap = changes[j].onset - changes[last].end
            total += _SAME_WAY * (gap < n / max(len(changes), _FEW))
    return total


@allocating
def choose(series: Series, plan: Plan, scanned: Floats, bar: float, best: Best) -> None:
    """Find the best set that is not empty, if any is worth trying. No change has just been
    appraised, and its score noted. Each change must bring the evidence ``bar``.
    """
    notes, trial = best.notes, np.empty(len(best.changes), TRANSITION)
    draft = Best(np.empty(len(trial), TRANSITION), best.models.copy(), np.empty(NOTES))
    _forget(notes)
    notes[LOWEST], notes[CURRENT] = math.inf, 1
    pilots = np.empty(len(series.values), np.int64)
    for c in range(len(pilots)):
        pilots[c] = _nearest(series.bank.phi, min(pilot(series.values[c]), _BOLDEST_PHI))
    failures = 0
    for turn in range(2 * _ROUNDS):
        count, score = int(notes[COUNT]), notes[SCORE]
        if count > _FEW and notes[CLAIM] <= notes[NOTHING] < score + _SLACK * count:
            notes[CURRENT] = 0  # so many may yet be bettered by enough
            _recall(series, best, count, 1)
        else:
            count = restore(series, best)
            score = score if count else notes[NOTHING]
        _copy(best.changes[:count], trial)
        if turn % 2:
            _careful_round(series, plan, scanned, bar, trial, count, best)
        elif _hiding(series, pilots):
            _forget(draft.notes)
            notes[CURRENT], draft.notes[NOTHING] = 0, score
            _draft(series, plan, scanned, bar, pilots, trial, count, draft)
            _adopt(series, bar, pilots, draft, trial, best)
        better = notes[SCORE] > score + _PROGRESS and (_accepted(notes) or notes[COUNT] > _FEW)
        failures = 0 if better else failures + 1
        if failures == 2 or plan.stop[0]:
            break


@helper
def _careful_round(
    series: Series, plan: Plan, scanned: Floats, bar: float, trial: Any, count: int, best: Best
) -> None:
    """Add proposals to the first ``count`` changes, under the noise that those leave."""
    notes, plain = best.notes, True
    for model in series.models:
        plain &= series.bank.phi[model] < _PLAIN_PHI
    persistent = series.bank.memory[series.models[0]] > len(series.steps) / 100 + 2
    entry = _FURTHER + math.log(count) if count else math.inf if persistent else _HOPELESS
    grown, lowest = propose(series, plan, scanned, max(entry, -bar - 1), trial, count)
    notes[LOWEST] = min(notes[LOWEST], lowest)
    grown = settle(series, trial[:grown], False) if grown > count else 0
    useful, most, near = 0, -math.inf, _near(series, series.models)
    for j in range(grown):
        worth = trial[j].gain / 2 - trial[j].cost - bar
        useful, most = useful + (worth + math.log(grown) > -near), max(most, worth)
    if plain and useful <= count and grown <= count + 1:  # choosing the noise anew cannot save it
        notes[CLAIM] = notes[CLAIM] if count else max(notes[CLAIM], notes[NOTHING] + most)
    elif grown:
        held = series.models[0]
        score = appraise(series, trial[:grown], 1) - _costs(series, trial[:grown], bar)
        same = series.models[0] == held and series.tails[0] == math.inf
        if grown == len(series.models) == 1 and same and trial[0].gain < len(series.steps) / 20:
            _keep(series, trial[:grown], score, best)  # placing it again would alter nothing
        else:
            _thin_out(series, bar, best.models[:0], trial, grown, best)


@helper
def _near(series: Series, models: Ints) -> float:
    """How far a score may fall short and still be in doubt. Long white noise leaves little."""
    for model in models:
        if series.bank.kinds[model] != WHITE:
            return _NEAR
    return min(0.4 + 100 / len(series.steps), _NEAR)


@helper
def _adopt(series: Series, bar: float, pilots: Ints, draft: Best, trial: Any, best: Best) -> None:
    """Place a promising draft with care, unless its noise has turned out as it was assumed."""
    count, score = _copy(draft.changes[: int(draft.notes[COUNT])], trial), draft.notes[SCORE]
    if score + _SLACK * count <= draft.notes[NOTHING]:
        return
    if not draft.notes[CURRENT]:
        _recall(series, draft, count, 1)
    model, memory = series.models[0], series.bank.memory
    ratio = memory[model] / memory[pilots[0]]
    as_assumed = series.bank.phi[model] < _PLAIN_PHI and 1 / _HIDING < ratio < _HIDING
    if as_assumed and count == len(pilots) == 1 and series.tails[0] == math.inf:
        _keep(series, trial[:count], score, best)
    else:
        _thin_out(series, bar, pilots[:0], trial, count, best)


@helper
def _forget(notes: Floats) -> None:
    notes[COUNT], notes[SCORE], notes[CLAIM] = 0, -math.inf, -math.inf
    notes[_CLAIMS:].fill(-math.inf)


@helper
def _accepted(notes: Floats) -> int:
    return int(notes[COUNT]) if notes[CLAIM] > notes[NOTHING] else 0


@helper
def restore(series: Series, best: Best) -> int:
    """Make the series' fit that of the best set, or of none if that is better. Counts it."""
    if not best.notes[CURRENT]:
        _recall(series, best, _accepted(best.notes), 1)
        best.notes[CURRENT] = 1
    return _accepted(best.notes)


@helper
def _recall(series: Series, best: Best, count: int, batches: int) -> float:
    """Appraise the first so many of the best changes, starting from their own noise."""
    for c in range(len(best.models)):
        series.models[c] = best.models[c]
    return appraise(series, best.changes[:count], batches)


@helper
def _nearest(phis: Floats, phi: float) -> int:
    best = 0
    for m in range(len(phis)):
        best = m if abs(phis[m] - phi) < abs(phis[best] - phi) - 1e-9 else best
    return best


@helper
def _hiding(series: Series, pilots: Ints) -> bool:
    """Has the noise so much more memory than its differences show, that it may hide changes?"""
    memory, hiding = series.bank.memory, False
    for c in range(len(pilots)):
        hiding |= memory[series.models[c]] > _HIDING * memory[pilots[c]]
    return hiding


@helper
def _draft(
    series: Series,
    plan: Plan,
    scanned: Floats,
    bar: float,
    pilots: Ints,
    trial: Any,
    count: int,
    draft: Best,
) -> None:
    """A bold round: add proposals while the score rises, then thin them."""
    score, nothing = -math.inf, draft.notes[NOTHING]
    for _ in range(_BOLD_TURNS):
        draft.notes[CURRENT] = 0
        assume(series, pilots, trial[:count])
        grown, _ = propose(
            series, plan, scanned, _BOLD_ENTRY + math.log(max(count, 1)), trial, count
        )
        if grown == count or plan.stop[0]:
            break
        count = settle(series, trial[:grown], False)
        for _ in range(2 if count > _FEW else 0):
            count = settle(series, trial[: _thin(series, bar, trial[:count], 0.0)], False)
        last, score = score, _score(series, bar, trial[:count], draft, True)
        if score < last or score + _SLACK * (count + 3) < nothing or not _hiding(series, pilots):
            break
    if score > -math.inf and count > 1:
        _thin_out(series, bar, pilots, trial, count, draft)


@helper
def _score(series: Series, bar: float, changes: Any, best: Best, bold: bool) -> float:
    """Appraise a set, and keep it if it is the best.

    Changes that were placed boldly seem more exact, and so more costly, than they are.
    """
    score = (
        appraise(series, changes, 1)
        - _costs(series, changes, bar)
        + bold * max(len(changes) - _FEW, 0)
    )
    _keep(series, changes, score, best)
    return score


@helper
def _keep(series: Series, changes: Any, score: float, best: Best) -> None:
    notes = best.notes
    notes[CURRENT] = 0
    if len(changes):
        _claim(notes, score, min(len(changes), 3))
    if len(changes) and score > notes[SCORE]:
        notes[COUNT], notes[SCORE] = _copy(changes, best.changes), score
        notes[CURRENT] = notes[CLAIM] > notes[NOTHING]
        for c in range(len(best.models)):
            best.models[c] = series.models[c]


@helper
def _claim(notes: Floats, score: float, count: int) -> None:
    """Against no change at all, a second and a third change are as surprising as the first."""
    slot, top = _CLAIMS + count - 1, -math.inf
    notes[slot], total = max(notes[slot], score - math.lgamma(count + 1.0)), 0.0
    for k in range(_CLAIMS, NOTES):
        top = max(top, notes[k])
    for k in range(_CLAIMS, NOTES):
        total += math.exp(notes[k] - top)
    notes[CLAIM] = top + math.log(total)


@helper
def _thin_out(series: Series, bar: float, pilots: Ints, trial: Any, count: int, best: Best) -> None:
    """Score ``trial`` and ever smaller sets, until none can beat the best.

    With ``pilots``, the changes are placed under those models.
    """
    notes, first, score = best.notes, True, 0.0
    while count:
        assume(series, pilots, trial[:count])
        if not first:
            share = 0.5 if score + _SLACK * count < notes[NOTHING] else 0.2
            share = 0.03 if score == notes[SCORE] and share < 0.5 else share
            count = _thin(series, bar, trial[:count], share)
        count, first = settle(series, trial[:count], not first and len(pilots) > 0), False
        score = _score(series, bar, trial[:count], best, len(pilots) > 0)
        # Thinning can save no more than the costs.
        if count <= 1 or score + _costs(series, trial[1:count], bar) < notes[CLAIM]:
            break


@allocating
def _thin(series: Series, bar: float, changes: Any, share: float) -> int:
    """Drop or join the changes whose loss is least under the present noise. Returns the count.

    All that are no loss go; and unless ``share`` is 0, at least that share, or one. Those beside a
    gap that this leaves get a ``gain`` of -1.
    """
    count = len(changes)
    losses, unions = np.empty(count), np.empty(count, TRANSITION)
    least, bar = math.inf, bar - math.log(count) - (count > _FEW)
    for j in range(count):
        losses[j], unions[j].gain = changes[j].gain / 2 - changes[j].cost - bar, -1.0
        least = min(least, losses[j])
    for j in range(count - 1 if least > -1 or count < 4 or not share else 0):
        loss = _join(series, changes, j, unions[j:]) - bar - _SAME_WAY
        if loss < losses[j]:
            losses[j], least = loss, min(least, loss)
        else:
            unions[j].gain = -1.0
    cutoff, wanted = max(least, 0.0) if share else 0.0, int(share * count)
    while True:
        chosen = 0
        for j in range(count):
            chosen += losses[j] <= cutoff
        if chosen >= wanted:
            break
        cutoff = 1.2 * cutoff + 0.2
    kept, last, apart = 0, -4, 1 if share > 0.3 else 2
    for j in range(count):
        # A loss may be owed to a neighbour, so only the locally least go at once.
        goes = losses[j] <= cutoff and j > last + apart
        for other in range(max(j - apart, 0), min(j + apart + 1, count)):
            goes &= losses[j] <= max(losses[other], _USELESS)
        if goes and unions[j].gain >= 0:
            changes[j + 1] = unions[j]
        changes[kept] = changes[j]
        if goes or j == last + 1 or (j == last + 2 and unions[last].gain >= 0):
            changes[max(kept - goes, 0)].gain = -1.0
        kept, last = (kept, j) if goes else (kept + 1, last)
    return kept


@allocating
def _join(series: Series, changes: Any, j: int, union: Any) -> float:
    """The loss if ``union[0]`` stands for the changes ``j`` and ``j + 1``."""
    one, other = changes[j], changes[j + 1]
    if one.sign * other.sign < 0 and len(series.values) == 1:
        union[0].gain = -1.0
        return math.inf
    union[0] = one if one.gain >= other.gain else other
    union[0].onset, union[0].end = one.onset, other.end
    surface, room = place_of(series, changes, j, j + 2)
    trial, alone = np.empty((4, 1), np.int64), np.empty(1)
    trial[0, 0], trial[1, 0] = one.onset - surface.start, one.end - surface.start
    evaluate(surface, trial, alone)
    locate(series, surface, room, union[0])
    if union[0].gain < 0:
        return math.inf
    return (alone[0] + other.gain - union[0].gain) / 2 - one.cost - other.cost + union[0].cost


@allocating
def evidence_for(series: Series, bar: float, best: Best, first: int, last: int) -> float:
    """ln of the Bayes factor for the changes ``first:last``, given the others.

    Two edges of a chance bump vouch for each other, so it is at most that for the whole set.
    """
    notes, changes = best.notes, best.changes[: int(best.notes[COUNT])]
    count, whole, total = len(changes), notes[CLAIM] - notes[NOTHING] + bar, 0.0
    if last - first == count:
        return whole
    if count > _FEW:
        dof = max(len(series.steps) - 3.0 * count, 1.0)
        for j in range(first, last):
            total += dof / 2 * math.log1p(changes[j].gain / dof) - changes[j].cost
        return min(total, whole)
    others = np.empty(count - (last - first), TRANSITION)
    _copy(changes[last:], others[_copy(changes[:first], others) :])
    notes[CURRENT] = 0
    for c in range(len(best.models)):
        series.models[c] = best.models[c]
    if last == first + 1 and changes[first].sharp:
        without = appraise(series, others, 1)
    else:  # slow noise could stand in for them, and so gets its full weight
        without = appraise_under(series, others, series.bank.log_prior, 1)
    # A p-value owes nothing to how many other changes there are.
    total = notes[SCORE] - without + _costs(series, others, bar) + bar - math.log(count)
    return min(total, whole)


@helper
def confirm(series: Series, bar: float, best: Best, evidence: Floats) -> int:
    """Fill in each change's evidence, and drop those that lack it. Returns the count."""
    notes, changes = best.notes, best.changes[: int(best.notes[COUNT])]
    if len(changes) and -_near(series, best.models) < notes[CLAIM] - notes[NOTHING] < _IN_DOUBT:
        notes[NOTHING] = appraise(series, changes[:0], _THOROUGH)
        score = _recall(series, best, len(changes), _THOROUGH) - _costs(series, changes, bar)
        notes[SCORE], notes[CLAIM] = score, notes[CLAIM] + score - notes[SCORE]
        notes[CURRENT] = notes[CLAIM] > notes[NOTHING]
    while _accepted(notes):
        changes = best.changes[: int(notes[COUNT])]
        for j in range(len(changes)):
            evidence[j] = min(evidence_for(series, bar, best, j, j + 1), changes[j].limit)
        kept, last = 0, -2
        for j in range(len(changes)):
            beside = min(evidence[max(j - 1, 0)], evidence[min(j + 1, len(changes) - 1)])
            goes = evidence[j] < bar and evidence[j] <= beside and j > last + 1
            changes[kept] = changes[j]
            kept, last = (kept, j) if goes else (kept + 1, last)
        if kept == len(changes):
            break
        _recall(series, best, kept, 1)
        kept = settle(series, changes[:kept], False)
        _forget(notes)
        _score(series, bar, changes[:kept], best, False)
        if not kept:
            notes[CLAIM] = notes[NOTHING] + min(evidence[0] - bar, 0.0)
    return restore(series, best)
