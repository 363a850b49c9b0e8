"""The score of a set of changes: the logarithm of its posterior probability, but for a constant.

    score = ln Σ P(model) P(residuals | model) + allowance for heavy tails - cost of the changes

The sum is over the noise models, so each set chooses its own noise. The residuals are those of the
best sizes under the likeliest model, or under one whose sizes do nearly as well.
``tests/core/model/reference.py`` is the same in plain NumPy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..curves import BEND
from ..kernels import compiled, scalar
from ..noise.filters import like_ar1
from . import priors
from .changes import NONE, Change, change_at
from .heavy_tails import may_be_heavy, tail_allowance
from .likelihood import noise_likelihood
from .priors import Evidence
from .regression import Regression, information, regress, residuals_of
from .series import RAMPS, Series

_SETTLED = 0.25  # If a new noise model's sizes gain less score than this, that model stands.
_MOST_ITERATIONS = 3
_ROUGHNESS = 2.0  # An estimate from a rough likelihood is seldom too low by more.
EXACT = -math.inf  # With this as the bar, no score is estimated.
_SLOW = 3.0  # Noise is slow if it makes the variance of a long mean so many times larger.
NEARBY = 8  # The observations on each side of a change whose weights count as its own.


class Scored(NamedTuple):
    """A set of changes, fitted under the noise that it chooses."""

    fit: Regression
    score: float


@compiled
def score(series: Series, changes: Ints, noise: Ints, bar: float) -> Scored:
    """``noise`` has the model for each channel under which the fit begins.

    A set that is far below the ``bar`` may get only an estimate of its score, to save time.
    """
    return scored_from(series, regress(series, changes, noise), bar)


@compiled
def scored_from(series: Series, fit: Regression, bar: float) -> Scored:
    """``score``, for a set that has been fitted under some noise already."""
    changes, noise, scored = fit.changes, fit.noise, _iterated(series, fit, bar)
    # Further columns that are fitted under slow noise leave a slow error, which then confirms that
    # noise. So their fit also begins in white noise. This matters most for the harmonics of a cycle
    # in a record of two or three periods.
    if len(series.fixed) > 1 + (series.shape != RAMPS):
        white, slow = np.empty(len(noise), np.int64), False
        for c in range(len(noise)):
            white[c] = like_ar1(series.bank, 0.0)
            slow |= series.bank.memory[scored.fit.noise[c]] > _SLOW
        if slow:
            return better(scored, _iterated(series, regress(series, changes, white), bar))
    return scored


@compiled
def better(one: Scored, other: Scored) -> Scored:
    """The first wins a tie."""
    return other if other.score > one.score else one


@compiled
def _iterated(series: Series, fit: Regression, bar: float) -> Scored:
    """Fit the noise to the residuals and the sizes to the noise, in alternation."""
    if bar > -math.inf:
        fit, log_likelihood, gained = _with_likeliest_noise(series, fit, True)
        estimate = log_likelihood + gained + _other_terms(series, fit, True)
        if estimate < bar - _ROUGHNESS:
            return Scored(fit, estimate)
    for _ in range(_MOST_ITERATIONS):
        fit, log_likelihood, gained = _with_likeliest_noise(series, fit, False)
        if gained <= _SETTLED:
            break
    return Scored(fit, log_likelihood + _other_terms(series, fit, False))


@compiled
def _with_likeliest_noise(
    series: Series, fit: Regression, rough: bool
) -> tuple[Regression, float, float]:
    """The fit under the noise that is likeliest for this one's residuals; ln of the likelihood of
    those residuals; and what the new sizes add to that.
    """
    channels, changed = len(fit.noise), len(fit.changes) > 0
    noise, rss = np.empty(channels, np.int64), np.empty(channels)
    log_likelihood, gained, moved = 0.0, 0.0, False
    for c in range(channels):
        of_noise = noise_likelihood(series, c, residuals_of(series, fit, c), changed, rough)
        noise[c], rss[c] = of_noise.model, of_noise.rss
        log_likelihood += of_noise.log_sum
        moved |= noise[c] != fit.noise[c]
    if moved:
        fit = regress(series, fit.changes, noise)
        for c in range(channels):
            gained += series.freedom / 2 * math.log(rss[c] / fit.rss[c])
    return fit, log_likelihood, gained


@compiled
def _other_terms(series: Series, fit: Regression, rough: bool) -> float:
    """The allowance for heavy tails, less the cost of the changes."""
    total = -set_cost(series, fit)
    for c in range(len(fit.noise)):
        if series.persistent[c] and (not rough or may_be_heavy(fit.basis[c, -1])):
            total += tail_allowance(series, fit, c)
    return total


@compiled
def set_cost(series: Series, fit: Regression) -> float:
    """-ln of the prior probability of the set; infinite if the prior rules it out."""
    changes, (channels, n) = fit.changes, series.values.shape
    cost = priors.FURTHER * max(len(changes) - 1, 0)
    for k in range(len(changes)):
        change = change_at(changes, k)
        nested = priors.nested_pairs(change, changes, (k, NONE), n)
        if nested == NONE:
            return math.inf
        cost += priors.change_cost(change, evidence_for(series, fit, k), n, channels)
        cost += priors.NESTED * nested / 2  # Each pair is counted twice.
    clear, lead_of_steps = count_clear(series, fit)
    return cost - priors.log_prior_of_count(clear, lead_of_steps, is_persistent(series))


@compiled
def count_clear(series: Series, fit: Regression) -> tuple[float, float]:
    """How many clear changes the set has, and by how many the steps lead among those."""
    clear = lead_of_steps = 0.0
    for k in range(len(fit.changes)):
        same_way = go_one_way(series, fit, k - 1) or go_one_way(series, fit, k)
        added = priors.clearness(change_at(fit.changes, k), chi_square(series, fit, k), same_way)
        clear, lead_of_steps = clear + added[0], lead_of_steps + added[1]
    return clear, lead_of_steps


@scalar
def go_one_way(series: Series, fit: Regression, k: int) -> bool:
    """Do change ``k`` and the next both rise, or both fall?"""
    column, product = len(series.fixed) + k, 0.0
    for c in range(len(fit.noise) if 0 <= k < len(fit.changes) - 1 else 0):
        product += fit.coefficients[c, column] * fit.coefficients[c, column + 1]
    return product > 0


@scalar
def is_persistent(series: Series) -> bool:
    """Is the noise persistent in every channel?"""
    every = True
    for persistent in series.persistent:
        every &= persistent
    return every


@scalar
def chi_square(series: Series, fit: Regression, k: int) -> float:
    """The square of change ``k``'s size over its standard error, summed over the channels.

    For a jump it is that of the step in the level.
    """
    column, total = len(series.fixed) + k, 0.0
    for c in range(len(fit.noise)):
        total += fit.coefficients[c, column] ** 2 * information(fit, c, column) / fit.rss[c]
    return series.freedom * total


@compiled
def evidence_for(series: Series, fit: Regression, k: int) -> Evidence:
    """For change ``k`` of a fitted set."""
    informations = np.empty(len(fit.noise))
    for c in range(len(fit.noise)):
        informations[c] = information(fit, c, len(series.fixed) + k)
    change = change_at(fit.changes, k)
    return evidence_of(series, fit.noise, change, chi_square(series, fit, k), informations)


@scalar
def evidence_of(
    series: Series, noise: Ints, change: Change, chi_square: float, informations: Floats
) -> Evidence:
    """For a change with this χ², whose size has this information in each channel."""
    onset, end, channels = change.onset, change.end, len(noise)
    octave, support, mean_weight = 0, 0.0, 0.0
    while (end - onset) >> octave > 1 and octave < series.bank.pulse_variance.shape[1] - 1:
        octave += 1
    for c in range(channels):
        weight = 1.0 if series.regular else _local_weight(series, c, change)
        support += informations[c] * series.bank.pulse_variance[noise[c], octave] / weight
        mean_weight += weight / channels
    support /= channels
    if change.kind == BEND:  # The information on a slope grows as the cube of the observations.
        support = (24 * support) ** (1 / 3)
    return Evidence(chi_square, support, series.excursion_ratio * mean_weight)


@scalar
def _local_weight(series: Series, channel: int, change: Change) -> float:
    """The mean weight of the observations in a change and next to it, which are those that fix its
    place. One value's weight would not do: among very unequal errors, the search would then put
    changes at the worst values, where their place seems vague and so costs little.
    """
    sums = series.weight_sums[channel]
    first, stop = max(change.onset - NEARBY, 0), min(change.end + NEARBY + 1, len(sums) - 1)
    return (sums[stop] - sums[first]) / (stop - first)
