"""The level and the probability that it is moving, averaged over sets of changes.

The posterior is taken about the best set. That set is there, or no change is, by their scores. Each
of its changes, and the best that could be added between them, is there by what it adds to the
score, and lies where its own ``posterior`` has it. The level is averaged over a fixed sample of
such sets.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from ..contract import Floats, Ints
from ..kernels import compiled, kernel, scalar
from ..kernels.vectors import copy, dot, fill, multiply, total
from ..model.changes import KIND, NO_CHANGE, NONE
from ..model.fitted import refitted
from ..model.records import Records
from ..model.regression import Regression, add_column, regress, residuals_of
from ..model.series import RAMPS, Block, Jobs, Series, job_at
from ..model.trials import prepare_trials, reduced
from ..search.additions import best_additions, with_added
from ..search.best_set import Searched
from .evidence import contributions
from .places import NORMAL_BOUND
from .posterior import CELL, MOST_ON_GRID, marginals, posterior, tempering

DRAWS = 64
_FAINTEST = -6.0  # the gain of a change that is still worth adding
#: For each change of a set, its quantiles in the draws: of its place, and of its being there.
_LOTS = np.random.default_rng(0).permuted(np.tile(np.arange(DRAWS) + 0.5, (2, 64, 1)), axis=2)
_LOTS /= DRAWS


class Sample(NamedTuple):
    """``DRAWS`` sets of changes for one series."""

    sets: list[Ints]
    changed: float  # the probability that the series has any change
    changing: Floats  # that the level is moving, at each time


class _Uncertain(NamedTuple):
    """One change that may be there."""

    cells: Any  # its ``posterior``
    marginals: Floats
    gain: float  # what it adds to the score, with the noise held


def sample(records: Records, s: int, searched: Searched) -> Sample:
    """For series number ``s``."""
    (best,), n = refitted(records, [s], [searched.changed]), records.lengths[s]
    if not len(best.changes):
        return Sample([NO_CHANGE] * DRAWS, 0.0, np.zeros(n))
    found = _uncertain(records, s, best.changes, best.noise)
    gains = contributions(records, np.array([s]), [best], np.array([one.gain for one in found]))
    changes = [(k, found[k], gain) for k, gain in enumerate(gains)]
    (moves,) = best_additions(records, [s], [best.changes], [best.noise], together=True)
    larger, gains = with_added(best.changes, moves[moves["gain"] > _FAINTEST])
    if len(added := np.flatnonzero(~np.isnan(gains))):
        found = _uncertain(records, s, larger, best.noise)
        changes += [(k, found[k], gains[k]) for k in added.tolist()]

    drawn, present = (
        np.empty((DRAWS, len(changes), 3), np.int64),
        np.empty((DRAWS, len(changes)), bool),
    )
    still = np.ones(n)
    for j, (k, one, gain) in enumerate(changes):
        places, lots = _LOTS[:, k % _LOTS.shape[1]]
        onsets, ends = one.cells["onset"], one.cells["end"]
        order = np.lexsort((ends - onsets, onsets + ends))
        cells = order[np.searchsorted(one.cells["probability"][order].cumsum(), places)]
        drawn[:, j] = np.column_stack([onsets, ends, one.cells["kind"]])[cells]
        present[:, j] = lots < expit(gain)
        # The level moves from just after the onset up to the end.
        moving = np.cumsum(one.marginals[0] - one.marginals[1])[: n - 1].clip(0, 1)
        still[1:] *= 1 - expit(gain) * moving
    changed = expit(searched.gain)
    return Sample(
        [own[there] for own, there in zip(drawn, present, strict=True)],
        changed,
        (1 - still) * changed,
    )


def _uncertain(records: Records, s: int, changes: Ints, noise: Ints) -> list[_Uncertain]:
    (jobs,), count, n = records.jobs([s], [changes], [noise]), len(changes), records.lengths[s]
    cells, counts = np.empty((count, MOST_ON_GRID + n), CELL), np.empty(count, np.int64)
    both, gains = np.empty((count, 2, n)), np.empty(count)
    _posteriors(
        records.block, jobs, tempering(records, [s], [noise])[0], cells, counts, both, gains
    )
    return [_Uncertain(cells[k, : counts[k]], both[k], gains[k]) for k in range(count)]


@kernel
def _posteriors(
    block: Block, jobs: Jobs, tempered: float, out: Any, counts: Ints, both: Floats, gains: Floats
) -> None:
    series, changes, noise = job_at(block, jobs, 0)
    trials = prepare_trials(series, regress(series, changes, noise))
    for k in range(len(changes)):
        rest = reduced(series, trials, (k, NONE), changes[k, KIND])
        cells = posterior(series, trials, rest, tempered)
        counts[k], gains[k] = len(cells), -rest.gain
        copy(cells, out[k, : len(cells)])
        of_onset_and_end = marginals(cells, len(series.times))
        copy(of_onset_and_end[0], both[k, 0])
        copy(of_onset_and_end[1], both[k, 1])


def band(records: Records, s: int, drawn: Sample, noises: Sequence[Ints]) -> Floats:
    """The level's mean and its 95% bounds, shaped ``(channel, 3, time)``.

    ``noises`` are the models with no change and with the best set.
    """
    weights = np.r_[1 - drawn.changed, np.full(DRAWS, drawn.changed / DRAWS)]
    noise, shape = [noises[0]] + [noises[1]] * DRAWS, (records.values.shape[1], records.lengths[s])
    sets = [NO_CHANGE, *drawn.sets]
    moments, done = np.zeros((4, *shape)), 0
    moments[2:] = np.array([np.inf, -np.inf])[:, None, None]
    for jobs in records.jobs([s] * len(sets), sets, noise):
        own, done = weights[done : done + len(jobs.rows)], done + len(jobs.rows)
        _add_levels(records.block, jobs, tempering(records, jobs.rows, jobs.noise), own, moments)
    mean, squares, lowest, highest = moments
    # At a step the mixture is far from normal, and its band stays within those of its parts.
    reach = NORMAL_BOUND * np.sqrt(np.maximum(squares - mean**2, 0))
    low, high = np.maximum(mean - reach, lowest), np.minimum(mean + reach, highest)
    return np.stack([mean, np.minimum(low, mean), np.maximum(high, mean)], axis=1)


@kernel
def _add_levels(
    block: Block, jobs: Jobs, tempered: Floats, weights: Floats, moments: Floats
) -> None:
    """Add each set to the mixture's mean and mean square, and to the lowest and highest bound."""
    for k in range(len(weights)):
        series, changes, noise = job_at(block, jobs, k)
        fit = regress(series, changes, noise)
        for c in range(len(fit.noise)):
            level, variance = _level(series, fit, c, tempered[k])
            mean, squares, lowest, highest = (
                moments[0, c],
                moments[1, c],
                moments[2, c],
                moments[3, c],
            )
            for t in range(len(level)):
                mean[t] += weights[k] * level[t]
                squares[t] += weights[k] * (level[t] ** 2 + variance[t])
                if weights[k] > 1e-3:
                    reach = NORMAL_BOUND * math.sqrt(variance[t])
                    lowest[t] = min(lowest[t], level[t] - reach)
                    highest[t] = max(highest[t], level[t] + reach)


@compiled
def _level(series: Series, fit: Regression, c: int, tempered: float) -> tuple[Floats, Floats]:
    """The fitted level, and its variance. Its height is such that the residuals have a mean of 0,
    and is no less sure than they are wide: under a random walk it would have no meaning.
    """
    n, inverse = len(series.times), fit.inverse[c]
    weights, level, variance = np.empty(n), np.zeros(n), np.empty(n)
    for t in range(n):
        weights[t] = series.scales[c, t] ** 2
    multiply(weights, 1 / total(weights))
    residuals, noise_variance = residuals_of(series, fit, c), tempered * fit.rss[c] / series.freedom
    offset, spread = dot(weights, residuals), 0.0
    for t in range(n):
        spread += weights[t] * (residuals[t] - offset) ** 2
    fill(level, offset)
    add_level(level, series, fit, fit.coefficients[c])
    fill(variance, min(noise_variance * inverse[0, 0] ** 2, spread))
    # The coefficients of the orthonormal columns are independent, and have the noise's variance.
    for k in range(1, len(inverse)):
        curve = np.zeros(n)
        add_level(curve, series, fit, inverse[:, k])
        mean = dot(weights, curve)
        for t in range(n):
            variance[t] += noise_variance * (curve[t] - mean) ** 2
    return level, variance


@scalar
def add_level(out: Floats, series: Series, fit: Regression, coefficients: Floats) -> None:
    """Add every column but the covariates, at these sizes."""
    for j in range(len(coefficients)):
        if coefficients[j] != 0 and not 1 + (series.shape != RAMPS) <= j < len(series.fixed):
            add_column(out, series, fit.changes, j, coefficients[j])
