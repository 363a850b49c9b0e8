"""One combination of the regression's coefficients, c'β, averaged over the noise models.

Under each model its posterior is Student's t. The models are weighted by their likelihood with the
mean, that combination and the noise's size integrated out. The interval and the p-value are those
of the mixture.

The other coefficients are fitted only under the likeliest model. The column x = XVc / c'Vc, where
V is their covariance, moves c'β by 1 and carries them along. So each model needs only the sums of
squares of x and of the residuals r, and their product, which is half of |r + x|² - |r|² - |x|².
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..kernels import compiled, kernel, scalar
from ..kernels.vectors import add_multiple, argmax, centre, copy, dot, multiply
from ..model.likelihood import noise_likelihood, screened_groups
from ..model.records import Records
from ..model.regression import Regression, add_column, regress, residuals_of
from ..model.series import Block, Jobs, Series, job_at, steady_from
from ..noise.groups import CROSS, LANES, ONES, SQUARES, group_sums
from ..noise.recursions import SMALLEST_VARIANCE
from ..report.averaged import add_level

#: A group of models is run if its approximate log posterior is within 7 + 300 / length of the best.
#: That is wider than in the score, since slow models gain once the coefficient is integrated out.
_MARGIN, _MARGIN_IF_SHORT = 7.0, 300.0
_NEGLIGIBLE = 7.0  # A model whose log weight is so far below the best is left out.
#: The mixture is right on average over the prior, and too narrow in the slowest noise, which a
#: record cannot distinguish from faster noise. This factor on the standard errors, set by
#: simulation, makes up about half of that.
_WIDENED = 1.06
_BISECTIONS = 8


class Averaged(NamedTuple):
    """For each of some series."""

    estimates: Floats  # (series, 3): the posterior mean, and the 95% bounds
    p_values: Floats
    coefficients: Floats  # (series, column): of the fit under the likeliest model


class _Mixture(NamedTuple):
    """Of t distributions, one for each noise model."""

    models: Ints
    weights: Floats
    centres: Floats
    errors: Floats
    freedom: float


def averaged_over_noise(
    records: Records, sets: Sequence[Ints], contrasts: Floats, offsets: Floats
) -> Averaged:
    """c'β plus an offset, for each series with its set of changes.

    Each row of ``contrasts`` is one series' c. The p-value is for that sum being 0.
    """
    count, done = len(sets), 0
    out, coefficients = np.empty((count, 4)), np.zeros(contrasts.shape)
    for jobs in records.jobs(range(count), sets):
        own, done = slice(done, done + len(jobs.rows)), done + len(jobs.rows)
        _average(records.block, jobs, contrasts[own], offsets[own], out[own], coefficients[own])
    return Averaged(out[:, :3], out[:, 3], coefficients)


@kernel
def _average(
    block: Block, jobs: Jobs, contrasts: Floats, offsets: Floats, out: Floats, coefficients: Floats
) -> None:
    for j in range(len(jobs.rows)):
        series, changes, noise = job_at(block, jobs, j)
        fit = regress(series, changes, noise)
        residuals = residuals_of(series, fit, 0)
        # The likeliest model and the fit under it are found in turn, twice.
        # With one column beside the mean, x is the same under every model, and this fit will do.
        for _ in range(2 if fit.coefficients.shape[1] > 2 else 0):
            noise[0] = noise_likelihood(series, 0, residuals, False, True).model
            fit = regress(series, changes, noise)
            residuals = residuals_of(series, fit, 0)
        copy(fit.coefficients[0], coefficients[j, : fit.coefficients.shape[1]])
        estimate = offsets[j] + dot(fit.coefficients[0], contrasts[j])
        x = _column(series, fit, contrasts[j])
        mixture = _mixture(series, residuals, x, estimate, _freedom(series, fit))
        out[j, 0] = dot(mixture.weights, mixture.centres)
        out[j, 1], out[j, 2] = _quantile(mixture, 0.025), _quantile(mixture, 0.975)
        out[j, 3] = min(2 * _tail(mixture, 0.0, 1.0 if out[j, 0] > 0 else -1.0), 1.0)


@kernel
def draw_noise_models(block: Block, jobs: Jobs, lots: Floats, out: Ints) -> None:
    """For one series: fills in a noise model for each of the ``lots``, which lie between 0 and 1.

    The models have the weights that they would have for the size of the whole fitted level.
    """
    series, changes, noise = job_at(block, jobs, 0)
    fit, level = regress(series, changes, noise), np.zeros(len(series.times))
    add_level(level, series, fit, fit.coefficients[0])
    mixture = _mixture(series, residuals_of(series, fit, 0), level, 0.0, _freedom(series, fit))
    for j in range(len(lots)):
        k, reached = 0, mixture.weights[0]
        while reached < lots[j] and k + 1 < len(mixture.weights):
            k, reached = k + 1, reached + mixture.weights[k + 1]
        out[j] = mixture.models[k]


@compiled
def _freedom(series: Series, fit: Regression) -> float:
    return max(series.freedom - fit.coefficients.shape[1] + len(series.fixed), 2.0)


@compiled
def _column(series: Series, fit: Regression, contrast: Floats) -> Floats:
    """x, as defined above."""
    inverse, x = fit.inverse[0], np.zeros(len(series.times))
    along = np.zeros(len(inverse))  # V is the product of ``inverse`` and its transpose.
    for j in range(len(inverse)):
        add_multiple(along, contrast[j], inverse[j])
    for j in range(len(inverse)):
        size = dot(inverse[j], along) / max(dot(along, along), 1e-300)
        add_column(x, series, fit.changes, j, size)
    return x


@compiled
def _mixture(
    series: Series, residuals: Floats, x: Floats, estimate: float, freedom: float
) -> _Mixture:
    bank, log_prior, n = series.bank, series.noise_log_prior[0, 0], len(x)
    centre(x)
    centre(residuals)
    # x is brought to the size of the residuals, or their product would be lost in rounding.
    size = math.sqrt(max(dot(residuals, residuals), n * SMALLEST_VARIANCE) / max(dot(x, x), 1e-300))
    multiply(x, size)
    both = np.empty(n)
    copy(x, both)
    add_multiple(both, 1.0, residuals)

    screened, count = screened_groups(series, 0, residuals, log_prior), 0
    least = screened[argmax(screened)] - _MARGIN - _MARGIN_IF_SHORT / n
    most = len(log_prior)
    logs, centres, errors = np.empty(most), np.empty(most), np.empty(most)
    models = np.empty(most, np.int64)
    for group in range(len(screened)):
        if screened[group] < least:
            continue
        steady, lanes, arma = 0, bank.lanes[group], bank.arma[group]
        for k in range(LANES):
            steady = max(steady, steady_from(series, group * LANES + k))
        rows, scales = series.filter_rows[0], series.scales[0]
        of_r = group_sums(lanes, arma, rows, scales, residuals, steady)
        of_x = group_sums(lanes, arma, rows, scales, x, steady)
        of_both = group_sums(lanes, arma, rows, scales, both, steady)
        for k in range(LANES):
            rr, xx = _about_the_mean(of_r, k), max(_about_the_mean(of_x, k), 1e-300)
            rx, model = (_about_the_mean(of_both, k) - rr - xx) / 2, group * LANES + k
            rss = max(rr - rx * rx / xx, n * SMALLEST_VARIANCE)
            # The series' ``log_det`` is already that term of the log likelihood, with its sign.
            integrated = math.log(of_r[ONES + k] * xx) + freedom * math.log(rss)
            logs[count] = log_prior[model] + series.log_det[model] - integrated / 2
            models[count], centres[count] = model, estimate + size * rx / xx
            errors[count], count = _WIDENED * size * math.sqrt(rss / freedom / xx), count + 1

    # The logarithms become weights in place, and the negligible models are dropped.
    highest, kept, total = logs[argmax(logs[:count])], 0, 0.0
    for k in range(count):
        if logs[k] > highest - _NEGLIGIBLE:
            logs[kept] = math.exp(logs[k] - highest)
            models[kept], centres[kept], errors[kept] = models[k], centres[k], errors[k]
            total, kept = total + logs[kept], kept + 1
    multiply(logs[:kept], 1 / total)
    return _Mixture(models[:kept], logs[:kept], centres[:kept], errors[:kept], freedom)


@scalar
def _about_the_mean(sums: Floats, lane: int) -> float:
    return sums[SQUARES + lane] - sums[CROSS + lane] ** 2 / sums[ONES + lane]


@scalar
def _tail(mixture: _Mixture, value: float, side: float) -> float:
    """The probability below the value; or above it, if the ``side`` is -1.

    Each t is turned into a normal deviate by Wallace's (1959) approximation.
    """
    total, freedom = 0.0, mixture.freedom
    shrink = (8 * freedom + 1) / (8 * freedom + 3)
    for k in range(len(mixture.weights)):
        t = side * (mixture.centres[k] - value) / mixture.errors[k]
        z = math.copysign(shrink * math.sqrt(freedom * math.log1p(t * t / freedom)), t)
        total += mixture.weights[k] * math.erfc(z / math.sqrt(2)) / 2
    return total


@scalar
def _quantile(mixture: _Mixture, probability: float) -> float:
    """Of a probability near 0 or 1, by bisection and a last linear step."""
    mean, variance = dot(mixture.weights, mixture.centres), 0.0
    for k in range(len(mixture.weights)):
        variance += mixture.weights[k] * (mixture.errors[k] ** 2 + (mixture.centres[k] - mean) ** 2)
    side, wanted = 1.0 if probability < 0.5 else -1.0, min(probability, 1 - probability)
    near, far, at_near, at_far = mean, mean - side * 8 * math.sqrt(variance), 0.5, 0.0
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        tail = _tail(mixture, middle, side)
        if tail > wanted:
            near, at_near = middle, tail
        else:
            far, at_far = middle, tail
    return near + (far - near) * (at_near - wanted) / (at_near - at_far)
