"""One curve in place of several changes that draw it.

No real transition has exactly one of the model's forms. Where it is hundreds of times the noise,
the best set therefore adds small changes that only correct its shape. They are real, but they are
not events. So they are left to the residuals if one curve draws nearly the same level.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Ints
from ..curves import END_RATES, FIRST_CURVED, RAMP
from ..findings import in_order
from ..kernels import compiled, kernel
from ..kernels.vectors import add_multiple, centre, copy
from ..model.changes import (
    END,
    KIND,
    NONE,
    ONSET,
    Change,
    change_at,
    copied,
    drop,
    number_of,
    put,
    tidied,
)
from ..model.priors import SHAPE_ERROR, SHORTEST_REGIME
from ..model.records import Records
from ..model.regression import Regression, regress, residuals_of
from ..model.series import Block, Jobs, Series, job_at
from ..noise.filters import like_ar1
from ..search.curving import outpaced_by, run_from, with_one_curve
from ..search.moves import is_wide
from .places import placed

_CLOSE = 4 * SHAPE_ERROR  # of its size: how far the one curve may lie from the pieces, at any time


def idealised(
    records: Records, rows: Ints, sets: Sequence[Ints], noise: Ints, results: NDArray[Any]
) -> tuple[NDArray[Any], Ints]:
    """The ``results`` of these sets as they are to be reported, and the sets' noise models.

    A new curve has the lowest ``cloglog_p`` (see ``evidence``) of the changes that it replaces.
    """
    those = [
        j for j, one in enumerate(sets) if len(one) > 1 and records.curves and _may_be_pieces(one)
    ]
    noise, simpler, numbers = noise.copy(), {}, iter(those)
    for jobs in records.jobs(rows[those], [sets[j] for j in those], noise[those]):
        counts = np.empty(len(jobs.rows), np.int64)
        _idealise(records.block, jobs, counts)
        for k, j in zip(range(len(counts)), numbers, strict=False):
            if counts[k] < len(sets[j]):
                simpler[j], noise[j] = jobs.changes[jobs.firsts[k] :][: counts[k]], jobs.noise[k]
    parts = [results[~np.isin(results["series"], rows[list(simpler)])]]
    for j, changes in simpler.items():
        new, old = placed(records, rows[[j]], [changes], noise[[j]]), sets[j]
        cloglog_ps = results["cloglog_p"][results["series"] == rows[j]]
        same = (changes[:, None] == old).all(axis=2)
        within = (old[:, ONSET] < changes[:, END, None]) & (changes[:, ONSET, None] < old[:, END])
        sources = np.where(same.any(axis=1, keepdims=True), same, within & ~same.any(axis=0))
        new["cloglog_p"] = np.where(sources, cloglog_ps, cloglog_ps.max()).min(axis=1)
        parts.append(new)
    return in_order(parts), noise


def _may_be_pieces(changes: Ints) -> bool:
    gradual = changes[:, END] - changes[:, ONSET] > SHORTEST_REGIME
    nested = (changes[1:, ONSET] < changes[:-1, END]).any()
    return bool(nested or gradual.sum() > 1 or changes[:, KIND].max() >= FIRST_CURVED)


@kernel
def _idealise(block: Block, jobs: Jobs, counts: Ints) -> None:
    """Overwrites the jobs' sets and noise models, and fills in the new sets' ``counts``."""
    for j in range(len(counts)):
        series, changes, noise = job_at(block, jobs, j)
        fit, start = _without_ripples(series, regress(series, changes, noise)), 0
        while start < len(fit.changes):
            run = run_from(series, fit, start)
            if len(run) == 0:
                break
            count, fit = len(fit.changes), _as_one_curve(series, fit, run)
            start = run[-1] + 1 - (count - len(fit.changes))
        counts[j] = len(fit.changes)
        copy(fit.noise, noise)
        for k in range(counts[j]):
            put(changes, k, change_at(fit.changes, k))


@compiled
def _without_ripples(series: Series, fit: Regression) -> Regression:
    """Without the steps inside a ramp that are about as large as the ramp's own moves from one
    observation to the next. The row for such a step would show no jump.
    """
    changes = copied(fit.changes, 0)
    for k in range(len(changes) if len(fit.noise) == 1 else 0):
        step, host = change_at(fit.changes, k), outpaced_by(series, fit, k)
        if host != NONE and not is_wide(step):
            ramp = change_at(fit.changes, host)
            if ramp.onset < step.onset and step.end < ramp.end:
                drop(changes, k)
    return regress(series, tidied(changes), fit.noise)


@compiled
def _as_one_curve(series: Series, fit: Regression, run: Ints) -> Regression:
    """The fit with one ramp or curve in place of a run, if that is close; or else the same.

    Two straight ramps may be just that, so a run needs a curve or a third piece.
    Several channels have no one size to measure that by, and are left as they are.
    """
    curved, size, white = False, 0.0, np.empty(len(fit.noise), np.int64)
    for k in run:
        curved |= fit.changes[k, KIND] >= FIRST_CURVED
        size += fit.coefficients[0, len(series.fixed) + k]
    if len(run) < (2 if curved else 3) or len(fit.noise) > 1:
        return fit
    white[0] = like_ar1(series.bank, 0.0)
    changes, curve = with_one_curve(series, regress(series, fit.changes, white), run)
    if curve.onset == NONE or number_of(changes, curve) == NONE:
        return fit
    tail = (curve.end - curve.onset) // 4
    for k in run:
        if fit.changes[k, END] <= curve.onset - tail or curve.end + tail <= fit.changes[k, ONSET]:
            return fit  # A change that lies well beyond the curve is one of its own.
    straight, first, last = copied(changes, 0), len(series.times), 0
    for k in run:
        first, last = min(first, fit.changes[k, ONSET]), max(last, fit.changes[k, END])
    put(straight, number_of(changes, curve), Change(first, last, RAMP))
    # Where the curve ends in a corner, it must not stop before its pieces do.
    onset = min(first, curve.onset) if END_RATES[curve.kind, 0] > 1 else curve.onset
    end = max(last, curve.end) if END_RATES[curve.kind, 1] > 1 else curve.end
    put(changes, number_of(changes, curve), Change(onset, end, curve.kind))
    # Under very smooth noise a slight misfit can upset the size, so white noise is tried too.
    for candidate in (tidied(changes), tidied(straight)):
        for noise in (fit.noise, white):
            simpler = regress(series, candidate, noise)
            if _distance(series, fit, simpler) < _CLOSE * abs(size):
                return simpler
    return fit


@compiled
def _distance(series: Series, one: Regression, other: Regression) -> float:
    """The most by which two fitted levels differ, once they have the same mean."""
    difference, most = residuals_of(series, one, 0), 0.0
    add_multiple(difference, -1.0, residuals_of(series, other, 0))
    centre(difference)
    for value in difference:
        most = max(most, abs(value))
    return most
