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
from ..curves import FIRST_CURVED
from ..findings import in_order
from ..kernels import compiled, kernel
from ..kernels.vectors import add_multiple, centre, copy
from ..model.changes import END, KIND, NONE, ONSET, change_at, put
from ..model.priors import SHAPE_ERROR
from ..model.records import Records
from ..model.regression import Regression, regress, residuals_of
from ..model.series import Block, Jobs, Series, job_at
from ..noise.filters import like_ar1
from ..search.curving import run_from, with_one_curve
from .places import placed

_CLOSE = 3 * SHAPE_ERROR  # of its size: how far the one curve may lie from the pieces, at any time


def idealised(
    records: Records, rows: Ints, sets: Sequence[Ints], noise: Ints, results: NDArray[Any]
) -> tuple[NDArray[Any], Ints]:
    """The ``results`` of these sets as they are to be reported, and the sets' noise models.

    A new curve has the lowest ``log_count`` (see ``evidence``) of the changes that it replaces.
    """
    those = [j for j, one in enumerate(sets) if len(one) > 1 and one[:, KIND].max() >= FIRST_CURVED]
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
        log_counts = results["log_count"][results["series"] == rows[j]]
        same = (changes[:, None] == old).all(axis=2)
        within = (old[:, ONSET] < changes[:, END, None]) & (changes[:, ONSET, None] < old[:, END])
        sources = np.where(same.any(axis=1, keepdims=True), same, within & ~same.any(axis=0))
        new["log_count"] = np.where(sources, log_counts, log_counts.max()).min(axis=1)
        parts.append(new)
    return in_order(parts), noise


@kernel
def _idealise(block: Block, jobs: Jobs, counts: Ints) -> None:
    """Overwrites the jobs' sets and noise models, and fills in the new sets' ``counts``."""
    for j in range(len(counts)):
        series, changes, noise = job_at(block, jobs, j)
        fit, start = regress(series, changes, noise), 0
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
def _as_one_curve(series: Series, fit: Regression, run: Ints) -> Regression:
    """The fit with one curve in place of a run that has one, if that is close; or else the same.

    Several channels have no one size to measure that by, and are left as they are.
    """
    curved, size, white = False, 0.0, np.empty(len(fit.noise), np.int64)
    for k in run:
        curved |= fit.changes[k, KIND] >= FIRST_CURVED
        size += fit.coefficients[0, len(series.fixed) + k]
    if len(run) < 2 or not curved or len(fit.noise) > 1:
        return fit
    white[0] = like_ar1(series.bank, 0.0)
    changes, curve = with_one_curve(series, regress(series, fit.changes, white), run)
    if curve.onset == NONE:
        return fit
    tail = (curve.end - curve.onset) // 4
    for k in run:
        if fit.changes[k, END] <= curve.onset - tail or curve.end + tail <= fit.changes[k, ONSET]:
            return fit  # A change that lies well beyond the curve is one of its own.
    # Under very smooth noise a slight misfit can upset the size, so white noise is tried too.
    for noise in (fit.noise, white):
        simpler = regress(series, changes, noise)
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
