"""Where a climb begins, other than at no change.

Many changes together pass for persistent noise, and then no single one pays for itself. So these
starts add several steps at once, and assume only the little memory that the differences show.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..curves import RAMP
from ..kernels import compiled, inner_loop, scalar
from ..kernels.vectors import add_multiple, argmax, copy, multiply, total
from ..model import priors
from ..model.changes import NONE, Change, copied, put, tidied
from ..model.likelihood import noise_likelihood
from ..model.regression import Regression, residuals_of
from ..model.series import Series, filter_of
from ..noise.filters import like_ar1
from ..noise.recursions import hinge_products
from ..partition import partition
from .placing import has_candidate

_LITTLE_PHI = 0.1  # Up to this φ, the pilot is as good as white.
_NEVER_WHITE = 0.6  # Steps in white noise do not raise the pilot's φ above this.
_HIGHEST_PHI = 0.8  # A climb under more memory than this would find nothing new.
_RAISED = 25.0  # Changes may inflate the pilot's φ by a fraction that is this over the length.
_HIDING = 1.6  # Noise with so many times the pilot's memory may hide changes.
_PENALTY = 1.3  # Each step of a partition must gain a χ² of this times ln of the length.
_LIKELY_EDGE = 1.3  # A step is tried only where the level moves by so many times its usual move.
_LEAST_COST = 2.0  # A step costs at least this, plus ln of the mean length of a regime.
_PULSE_WIDTHS = 3, 5, 8, 13, 21, 34, 55
_PULSE = 6.0  # A pulse needs a χ² of this, plus 2 ln of the length, plus 2 for each channel.


class Pilot(NamedTuple):
    """A first estimate of the noise, which changes hardly affect: the AR(1) noise whose differences
    are like the series'. Each array is by channel; or for a block, by series and channel.
    """

    phi: Floats
    variance: Floats  # of the innovations


@compiled
def pilot_models(series: Series, pilot: Pilot, share: float) -> Ints:
    """For each channel, the noise model that is nearest to this share of the pilot's φ."""
    models = np.empty(len(pilot.phi), np.int64)
    for c in range(len(models)):
        models[c] = like_ar1(series.bank, share * min(pilot.phi[c], _HIGHEST_PHI))
    return models


@scalar
def may_hide_changes(series: Series, pilot: Pilot, fit: Regression) -> bool:
    """Has the fit's noise so much more memory than the pilot that it may be made of changes?"""
    n, memory, hides = len(series.times), series.bank.memory, False
    for c in range(len(fit.noise)):
        # The pilot's φ may be two standard errors higher, or have been raised by the changes.
        phi = min(pilot.phi[c], _HIGHEST_PHI) * (1 + 2 / math.sqrt(n) - _RAISED / n)
        hides |= memory[fit.noise[c]] > _HIDING * memory[like_ar1(series.bank, phi)]
    return hides


@compiled
def with_steps(series: Series, pilot: Pilot, fit: Regression, needed: float) -> tuple[Ints, Ints]:
    """The set with the best partition of its residuals added, and the noise that this leaves.

    The set is returned as it is unless the new one may come near the score ``needed``.
    """
    (channels, n), best, best_noise = series.values.shape, fit.changes, fit.noise
    residuals, weights = np.empty((channels, n)), np.empty((channels, n))
    edges, highest_phi = np.empty((channels, n), np.bool_), 0.0
    for c in range(channels):
        copy(residuals_of(series, fit, c), residuals[c])
        _flag_likely_edges(residuals[c], pilot.variance[c], edges[c])
        highest_phi = max(highest_phi, pilot.phi[c])
        for t in range(n):
            weights[c, t] = series.scales[c, t] ** 2
    # The penalty assumes white noise, or the pilot's long-run variance, or each in turn.
    for long_run in range(int(highest_phi > _NEVER_WHITE), 1 + (highest_phi > _LITTLE_PHI)):
        levels, starts = np.empty((channels, n)), np.zeros(n, np.bool_)
        for c in range(channels):
            phi = min(pilot.phi[c], _HIGHEST_PHI)
            variance = pilot.variance[c] / ((1 - phi) ** 2 if long_run else 1 + phi)
            # Tied values have rare large excursions, which must not pass for pairs of steps.
            penalty = (
                _PENALTY * math.log(n) * variance * math.sqrt(max(series.excursion_ratio - 5, 1.0))
            )
            copy(partition(residuals[c], weights[c], penalty, edges[c]), levels[c])
            for t in range(1, n):
                starts[t] |= levels[c, t] != levels[c, t - 1]
        changes = _with_steps_at(series, fit.changes, starts)
        if len(changes) <= len(fit.changes):
            continue
        # A regression on many steps is slow, so they are first judged at the partition's sizes.
        optimistic = -len(changes) * (math.log(n / len(changes)) + _LEAST_COST)
        noise = np.empty(channels, np.int64)
        for c in range(channels):
            multiply(levels[c], -1.0)
            add_multiple(levels[c], 1.0, residuals[c])
            likelihood = noise_likelihood(series, c, levels[c], True, True)
            optimistic, noise[c] = optimistic + likelihood.log_sum, likelihood.model
        if optimistic > needed:
            best, best_noise, needed = changes, noise, optimistic
    return best, best_noise


@compiled
def _flag_likely_edges(values: Floats, variance: float, edges: Any) -> None:
    """Flag the observations, about one in eight, at which the level moves more than it does on
    either side, and well more than it usually does.

    The move is the difference between the sums of three values after and before.
    """
    n = len(values)
    padded, moves = np.zeros(n + 7), np.empty(n + 2)
    copy(values, padded[4 : n + 4])
    for t in range(n + 2):
        after = padded[t + 3] + padded[t + 4] + padded[t + 5]
        moves[t] = abs(after - (padded[t] + padded[t + 1] + padded[t + 2]))
    # The usual move is the mean, or if that is less, the mean in white noise of this variance.
    least = _LIKELY_EDGE * min(total(moves) / len(moves), math.sqrt(6 * variance * 2 / math.pi))
    for t in range(n):
        edges[t] = moves[t + 1] >= max(max(moves[t], moves[t + 2]), least)


@compiled
def with_pulse(series: Series, fit: Regression) -> Ints:
    """The set with the strongest brief pulse added, if that might pay for its two steps.

    Neither step gains much alone, so no move would find them.
    """
    channels, n = series.values.shape
    hinges, of_steps = np.empty((1, n)), np.empty((channels, n - 1))
    for c in range(channels):
        hinge_products(filter_of(series, c, fit.noise[c]), fit.basis[c, -1:], hinges)
        for t in range(n - 1):
            of_steps[c, t] = (hinges[0, t] - hinges[0, t + 1]) / (
                series.times[t + 1] - series.times[t]
            )
    strongest, first, last = 2 * math.log(n) + _PULSE + 2 * channels, 0, 0
    for width in _PULSE_WIDTHS:
        if width >= n // 4:
            break
        chi_squares = np.zeros(n - 1 - width)  # as if each pulse were far from all else
        stronger = 0
        for c in range(channels):
            variance = series.bank.pulse_variance[fit.noise[c], int(math.log2(width))] / width
            factor = variance * series.freedom / fit.rss[c]
            stronger = _add_pulses(
                chi_squares, of_steps[c], series.scales[c], width, factor, strongest
            )
        if stronger:
            onset = argmax(chi_squares)
            strongest, first, last = chi_squares[onset], onset + 1, onset + 1 + width
    starts = np.zeros(n, np.bool_)
    starts[first] = starts[last] = True
    return _with_steps_at(series, fit.changes, starts) if last else fit.changes


@inner_loop
def _add_pulses(
    out: Floats, of_steps: Floats, scales: Floats, width: int, factor: float, bar: float
) -> int:
    """A pulse is the difference of two steps. Its weight is the higher of those at its two ends.

    Returns how many are then above the ``bar``.
    """
    later, first_scale, last_scale = of_steps[width:], scales[1:], scales[width:]
    above = 0
    for t in range(len(out)):
        out[t] += factor * ((later[t] - of_steps[t]) / max(first_scale[t], last_scale[t])) ** 2
        above += out[t] > bar
    return above


@compiled
def _with_steps_at(series: Series, changes: Ints, starts: Any) -> Ints:
    """The set with a step before each flagged observation, where one may stand.

    Steps that follow too closely to leave a regime between them become one ramp.
    """
    n, count, t = len(starts), len(changes), 1
    out = copied(changes, n // priors.SHORTEST_REGIME + 1)
    while t < n:
        if starts[t]:
            onset = t - 1
            end = t
            while t + 1 < min(n, end + priors.SHORTEST_REGIME):
                t += 1
                end = t if starts[t] else end
            step, none = Change(onset, end, RAMP), (NONE, NONE)
            allowed = priors.nested_pairs(step, changes, none, n) != NONE
            if allowed and has_candidate(series, step, out[:count], none):
                put(out, count, step)
                count += 1
        t += 1
    return tidied(out[:count]) if count <= series.most_changes else out[:count]
