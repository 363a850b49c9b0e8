"""The search: a climb from no change, and then from other starts for as long as they improve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..kernels import by_reference, compiled, kernel, scalar
from ..kernels.vectors import argmax, copy
from ..model.changes import NO_CHANGE, NONE, change_at, put, without
from ..model.fitted import FittedModel, refitted
from ..model.heavy_tails import may_be_heavy, tail_allowance
from ..model.records import Records
from ..model.regression import Regression
from ..model.score import EXACT, Scored, score
from ..model.series import BENDS, Block, Jobs, Series, job_at
from .climb import (
    CONVERGED,
    HEAD_START,
    IMPATIENT,
    MAX_DEFICIT,
    PATIENT,
    Best,
    climb,
    climb_from,
    guided_climb,
    including,
    is_nearly_a_walk,
    winner,
)
from .curve_climb import curved
from .moves import is_wide
from .placing import MIN_GAIN
from .starts import Pilot, may_hide_changes, pilot_models, with_pulse, with_steps
from .thinning import CERTAIN, MOST_WEAK, thinned, weakest

_MOST_ROUNDS = 6
_NEAR_MISS = 2.5  # of the score
_MANY = 3  # changes
_GREAT_SHOCKS = 2.0  # of the score: the allowance for heavy tails that shows them


class ScoredSet(NamedTuple):
    """A set of changes, with the noise model that it chose for each channel."""

    changes: Ints
    noise: Ints
    score: float


class Searched(NamedTuple):
    """What the search found in one series."""

    no_change: ScoredSet
    changed: ScoredSet  # the best set that is not empty. Its score is -inf if none can stand.
    winner: FittedModel  # whichever of the two scores higher
    crowded: bool  # Its best set is as large as a set may be, so it may have more changes.

    @property
    def gain(self) -> float:
        """ln of the posterior odds of the best set against no change."""
        return self.changed.score - self.no_change.score


def search(
    records: Records, pilot: Pilot, rows: Any, rivals: Sequence[Ints] | None = None
) -> list[Searched]:
    """Search the series in ``rows``. Each one's rival is a set to be scored beside those found."""
    pilot, most = Pilot(*map(np.ascontiguousarray, pilot)), records.block.most_changes.max()
    found, crowded = [], []
    for jobs in records.jobs(rows, [NO_CHANGE] * len(rows) if rivals is None else rivals):
        count, channels = jobs.noise.shape
        changes, counts = np.empty((count, most, 3), np.int64), np.empty(count, np.int64)
        noise, scores = np.empty((count, 2, channels), np.int64), np.empty((count, 2))
        full = np.empty(count, np.bool_)
        _search_rows(records.block, jobs, pilot, changes, counts, noise, scores, full)
        for j, (k, (of_none, of_best)) in enumerate(zip(counts, scores.tolist(), strict=True)):
            changed = ScoredSet(changes[j, :k].copy(), noise[j, 1], of_best)
            found.append((ScoredSet(NO_CHANGE, noise[j, 0], of_none), changed))
        crowded += full.tolist()
    winners = refitted(records, rows, [max(both, key=attrgetter("score")) for both in found])
    return [
        Searched(*both, model, full)
        for both, model, full in zip(found, winners, crowded, strict=True)
    ]


@kernel
def _search_rows(
    block: Block,
    rivals: Jobs,
    pilots: Pilot,
    changes: Ints,
    counts: Ints,
    noise: Ints,
    scores: Floats,
    crowded: Any,
) -> None:
    """Fills in the last five. ``noise`` and ``scores`` are with no change and with the best set."""
    for j in range(len(rivals.rows)):
        (series, rival, white), s = job_at(block, rivals, j), rivals.rows[j]
        pilot = by_reference(Pilot(pilots.phi[s], pilots.variance[s]))
        best, crowded[j] = best_set(series, pilot, score(series, rival[:0], white, EXACT))
        if len(rival):
            best = including(series, best, score(series, rival, white, EXACT))
        counts[j] = min(len(best.changed.fit.changes), series.most_changes)
        for k in range(counts[j]):
            put(changes[j], k, change_at(best.changed.fit.changes, k))
        copy(best.no_change.fit.noise, noise[j, 0])
        copy(best.changed.fit.noise, noise[j, 1])
        scores[j, 0], scores[j, 1] = best.no_change.score, best.changed.score


@compiled
def best_set(series: Series, pilot: Pilot, no_change: Scored) -> tuple[Best, bool]:
    """The best set of changes, and whether the series is crowded, as in ``Searched``."""
    best = Best(no_change, Scored(no_change.fit, -math.inf), -math.inf)
    best = climb(series, best, best.changed, 0.0)
    for iteration in range(_MOST_ROUNDS):
        before = best.changed.score
        hopeful = iteration > 0 or _may_have_more(series, best)
        if may_hide_changes(series, pilot, winner(best).fit):
            guide = pilot_models(series, pilot, 1.0)
            best = guided_climb(
                series, best, winner(best), guide, PATIENT if hopeful else IMPATIENT
            )
        if series.shape != BENDS:
            best, crowded = _from_steps(series, pilot, best, iteration == 0)
            if crowded:
                return best, True
            fit = winner(best).fit
            changes = with_pulse(series, fit)
            if len(fit.changes) < len(changes) <= series.most_changes:
                best = climb_from(series, best, changes, fit.noise, HEAD_START)
        if _has_great_shocks(series, winner(best).fit):
            # They may be steps, which pay for themselves only once all of them are in the set.
            best = guided_climb(series, best, winner(best), winner(best).fit.noise, PATIENT)
        if len(winner(best).fit.changes) >= _MANY:
            best = _shaken(series, pilot, best)
        best = thinned(series, best)
        if iteration == 0 or best.changed.score > before + MIN_GAIN:
            best = curved(series, pilot, best)
        if len(best.changed.fit.changes) >= series.most_changes:
            return best, True
        if best.changed.score <= max(best.no_change.score, before + CONVERGED):
            break
    return best, False


@compiled
def _may_have_more(series: Series, best: Best) -> bool:
    """Is there a sign of hidden changes? Then the starts that look for them take more trouble.

    Large ones make the noise seem nearly a random walk. Of small ones, the strongest mostly comes
    near to being added.
    """
    if is_nearly_a_walk(series, winner(best).fit):
        return True
    if best.changed.score > best.no_change.score:
        return best.near_miss > best.changed.score - _NEAR_MISS
    return best.changed.score > best.no_change.score - _NEAR_MISS


@compiled
def _from_steps(series: Series, pilot: Pilot, best: Best, first_round: bool) -> tuple[Best, bool]:
    """Climb from partitions into steps. Also says if one had more steps than a set may hold.

    Steps may hide in the memory that the best set leaves, so its residuals are partitioned. So is
    the series itself, once: it may also have steps that were taken for a ramp, or for white noise.
    """
    fit = winner(best).fit
    hidden = may_hide_changes(series, pilot, fit)
    on_top = hidden and len(fit.changes) > 0 and (not first_round or _may_have_more(series, best))
    afresh = first_round and (hidden or _has_ramp(fit.changes) or _all_white(series))
    for base, wanted in ((fit, on_top), (best.no_change.fit, afresh)):
        if wanted:
            changes, noise = with_steps(series, pilot, base, winner(best).score - MAX_DEFICIT)
            if len(changes) > series.most_changes:
                return best, True
            if len(changes) > len(base.changes):
                best = climb_from(series, best, changes, noise, 0.0)
    return best, False


@compiled
def _shaken(series: Series, pilot: Pilot, best: Best) -> Best:
    """Among many changes the score has many peaks. So the set is built again under the noise that
    it chose, is extended as if the noise were white, and is climbed from without each weak change.
    """
    best = guided_climb(series, best, best.no_change, best.changed.fit.noise, PATIENT)
    best = guided_climb(series, best, best.changed, pilot_models(series, pilot, 0.0), PATIENT)
    fit = best.changed.fit
    for k in weakest(series, fit, MOST_WEAK, CERTAIN):
        best = climb_from(series, best, without(fit.changes, k, NONE), fit.noise, 0.0)
    return best


@compiled
def _has_great_shocks(series: Series, fit: Regression) -> bool:
    shocks = False
    for c in range(len(fit.noise)):
        if series.persistent[c] and may_be_heavy(fit.basis[c, -1]):
            shocks |= tail_allowance(series, fit, c) > _GREAT_SHOCKS
    return shocks


@scalar
def _has_ramp(changes: Ints) -> bool:
    found = False
    for k in range(len(changes)):
        found |= is_wide(change_at(changes, k))
    return found


@scalar
def _all_white(series: Series) -> bool:
    """Has none of the noise models a memory?"""
    return bool(series.bank.memory[argmax(series.bank.memory)] <= 1)
