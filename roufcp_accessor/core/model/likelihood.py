"""How likely residuals are as noise, on average over the bank's noise models.

Most models are out of the question for any one series, so the sum is cut short. The Haar wavelet
variances give an approximate likelihood at little cost (Guerrier et al. 2013). Groups of similar
models are then run exactly: the most promising, and then those nearest to the best so far, while
they add anything.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..contract import Floats
from ..kernels import compiled, inner_loop
from ..kernels.vectors import add_multiple, argmax, copy, dot, fill, log_add
from ..noise.filters import like_ar1
from ..noise.groups import CROSS, LANES, ONES, SQUARES, group_sums
from ..noise.recursions import SMALLEST_VARIANCE
from .series import Series, steady_from

_NEGLIGIBLE = 16.0  # A term that is so far below the largest, in logarithms, is left out.
_ENOUGH = 2.0  # The sum ends at a group that adds less than exp(-_ENOUGH) of it.
#: Every group is run whose approximate log posterior is within 4 + 300 / length of the best. The
#: second term is there because the approximation is poor in a short record.
_MARGIN, _MARGIN_IF_SHORT = 4.0, 300.0


class Likelihood(NamedTuple):
    """Of one channel's residuals, with their mean and their size integrated out."""

    log_sum: float  # ln Σ P(model) P(residuals | model), over the models that were run
    log_best: float  # ln of the largest term of that sum
    model: int  # the likeliest model
    rss: float  # the sum of squares of the innovations under that model


@compiled
def noise_likelihood(
    series: Series, channel: int, residuals: Floats, changed: bool, rough: bool
) -> Likelihood:
    """The models' prior depends on whether the residuals are those of a ``changed`` level.

    A ``rough`` sum leaves out ``_MARGIN`` and the nearest groups. It has only a group or two unless
    the record is short, and so is somewhat too low.
    """
    log_prior = series.noise_log_prior[channel, int(changed)]
    screened = screened_groups(series, channel, residuals, log_prior)
    out, added = Likelihood(-math.inf, -math.inf, 0, 0.0), np.empty(len(screened))
    fill(added, math.nan)  # what each group adds to the sum, once it has been run
    least = screened[argmax(screened)] - _MARGIN * (not rough) - _MARGIN_IF_SHORT / len(residuals)
    # A few great shocks mislead the wavelet variances, but not the lag-1 autocorrelation.
    phi = dot(residuals[1:], residuals) / (dot(residuals, residuals) + 1e-300)
    screened[like_ar1(series.bank, phi) // LANES] = math.inf
    for group in range(len(screened)):
        if screened[group] >= least:
            out = _with_group(out, series, channel, residuals, log_prior, group, added)
    while not rough:
        nearest, place = series.bank.nearest[out.model], 0
        while place < len(nearest) and not math.isnan(added[nearest[place]]):
            place += 1
        if place == len(nearest) or (place and added[nearest[place - 1]] <= out.log_sum - _ENOUGH):
            return out
        out = _with_group(out, series, channel, residuals, log_prior, nearest[place], added)
    return out


@compiled
def _with_group(
    so_far: Likelihood,
    series: Series,
    channel: int,
    residuals: Floats,
    log_prior: Floats,
    group: int,
    added: Floats,
) -> Likelihood:
    """The sum with one more group of models. Notes what that has ``added``."""
    logs, rss = group_likelihoods(series, channel, residuals, group)
    add_multiple(logs, 1.0, log_prior[group * LANES :])
    best, relative = argmax(logs), 0.0
    for k in range(LANES):
        relative += math.exp(logs[k] - logs[best]) if logs[k] > logs[best] - _NEGLIGIBLE else 0.0
    added[group] = logs[best] + math.log(relative)
    log_sum = log_add(so_far.log_sum, added[group])
    if logs[best] > so_far.log_best:
        return Likelihood(log_sum, logs[best], group * LANES + best, rss[best])
    return Likelihood(log_sum, so_far.log_best, so_far.model, so_far.rss)


@compiled
def group_likelihoods(
    series: Series, channel: int, residuals: Floats, group: int
) -> tuple[Floats, Floats]:
    """For each model of a group: ln P(residuals | model), and the innovations' sum of squares."""
    bank, steady, logs, rss = series.bank, 0, np.empty(LANES), np.empty(LANES)
    for k in range(LANES):
        steady = max(steady, steady_from(series, group * LANES + k))
    rows, scales = series.filter_rows[0], series.scales[channel]
    sums = group_sums(bank.lanes[group], bank.arma[group], rows, scales, residuals, steady)
    for k in range(LANES):
        squares, cross, ones = sums[SQUARES + k], sums[CROSS + k], sums[ONES + k]
        rss[k] = max(squares - cross**2 / ones, len(residuals) * SMALLEST_VARIANCE)
        integrated = math.log(ones) + series.freedom * math.log(rss[k])
        logs[k] = series.log_det[group * LANES + k] - integrated / 2
    return logs, rss


@compiled
def screened_groups(series: Series, channel: int, residuals: Floats, log_prior: Floats) -> Floats:
    """The best log posterior in each group, were the Haar wavelet coefficients independent."""
    bank, length = series.bank, len(residuals)
    sums, scales = np.empty(length), np.empty(length)
    copy(residuals, sums)
    copy(series.scales[channel], scales)
    squares, logs, count = np.zeros(len(log_prior)), np.empty(len(log_prior)), 0
    copy(log_prior, logs)
    for octave in range(len(bank.wavelet_precision)):
        length //= 2
        energy = length * SMALLEST_VARIANCE + _haar_step(sums, scales, length)
        add_multiple(squares, energy / 4.0**octave, bank.wavelet_precision[octave])
        add_multiple(logs, length / 2, bank.wavelet_log_precision[octave])
        count += length
    screened = np.empty(len(logs) // LANES)
    fill(screened, -math.inf)
    for model in range(len(logs)):
        rank = logs[model] - count / 2 * math.log(squares[model])
        screened[model // LANES] = max(screened[model // LANES], rank)
    return screened


@inner_loop
def _haar_step(sums: Floats, scales: Floats, pairs: int) -> float:
    """Replace each pair by its sum, and return the weighted squares of the pairs' differences."""
    energy = 0.0
    for t in range(pairs):
        scales[t] = min(scales[2 * t], scales[2 * t + 1])
        energy += ((sums[2 * t] - sums[2 * t + 1]) * scales[t]) ** 2
        sums[t] = sums[2 * t] + sums[2 * t + 1]
    return energy
