"""The model of one series while it is searched: its transitions, and the noise around them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..background.noise import autocorrelation, deviation
from ..contract import Floats
from ..fit.least_squares import BENDS, RAMPS, fit_curve
from ..fit.transitions import Surface, fill_surface, likeliest
from ..jit.decorators import helper

_PARAMETERS = 2.0  # what one fitted transition takes from the residuals, in regressors
_TRUSTED_PHI = 0.6
_SEPARATE = 14.0  # the χ² that two transitions must gain over one
_SHAPE_MISFIT = 0.007  # a curved transition misses a ramp by less: mean square over magnitude²


class Model(NamedTuple):
    """One series. Transitions are fitted to ``features``, whose first rows are usually the data."""

    shape: int
    steps: Floats
    features: Floats
    residual: Floats
    phi: Floats  # of each feature's noise
    sigma: Floats
    autocorrelated: int  # how many leading features may have φ above 0
    spreads: int  # how many trailing features are the size of a leading one's residuals
    sums: Floats  # room for a surface
    states: Floats  # and for a curve's levels
    trusted: Floats  # and for the φ that a surface assumes


@helper
def stretch(changes: Any, first: int, last: int, n: int) -> tuple[int, int]:
    """The observations that the transitions ``first:last`` have to themselves."""
    start = changes[first - 1].end if first > 0 else 0
    return start, changes[last].onset + 1 if last < len(changes) else n


@helper
def refit(model: Model, change: Any, start: int, stop: int, final: bool) -> None:
    """Move a transition to the likeliest onset and end within a window of where it is.

    With φ near 1 the likelihood sees little but single jumps. Such a φ may be due to the very
    transition that is sought, so it is trusted only in the ``final`` fit.
    """
    early, late = change.onset - change.window - start, change.end + change.window - start
    for row in range(len(model.phi)):
        model.trusted[row] = model.phi[row] if final else min(model.phi[row], _TRUSTED_PHI)
    surface = Surface(model.shape, stop - start, model.sums, model.trusted)
    fill_surface(surface, model.features, model.steps, start, model.sigma)
    onset, end, change.gain = likeliest(surface, early, late)
    if change.gain > 0:
        change.onset, change.end = start + onset, start + end


@helper
def _without_misfit(residual: Floats, changes: Any, states: Floats, model: Model) -> int:
    """Copy the residuals to ``model.sums[0]``, with 0 around curved transitions; count the others.

    A ramp misses a curved transition by a smooth error. Where the change dwarfs the noise, that
    error would pass for persistent noise, and hide the change that causes it.
    """
    n, out, total = len(residual), model.sums[0], 0.0
    for t in range(n):
        out[t] = residual[t]
        total += residual[t] ** 2
    calm, passed = n, 0
    for j in range(len(changes) if model.shape != BENDS else 0):
        width = changes[j].end - changes[j].onset
        start = max(changes[j].onset - width // 2, passed)
        near, misfit = out[start : min(changes[j].end + width // 2, n)], 0.0
        for t in range(len(near)):
            misfit += near[t] ** 2
        small = misfit < _SHAPE_MISFIT * (states[j + 1] - states[j]) ** 2 * width
        rest = calm - len(near)
        if (
            width > 2
            and small
            and rest > n / 4
            and misfit * rest > 1.5 * (total - misfit) * len(near)
        ):
            for t in range(len(near)):
                near[t] = 0.0
            total, calm, passed = total - misfit, rest, start + len(near)
    return calm


@helper
def update_noise(model: Model, changes: Any) -> None:
    """Fit the curve through ``changes``, and describe what is left."""
    rows, states = len(model.features), model.states
    parameters = 1.0 + (model.shape != RAMPS) + _PARAMETERS * len(changes)
    for row in range(rows):
        residual = model.residual[row]
        fit_curve(model.shape, model.features[row], model.steps, 0, changes, states, residual)
        if row < model.autocorrelated:
            calm = _without_misfit(residual, changes, states, model)
            model.phi[row], model.sigma[row] = autocorrelation(model.sums[0, :-1], calm, parameters)
        else:
            model.sigma[row] = deviation(residual, parameters)
        if row < model.spreads:
            size = model.features[rows - model.spreads + row]
            for t in range(len(size)):
                innovation = residual[t] - model.phi[row] * residual[max(t - 1, 0)]
                size[t] = math.sqrt(max(abs(innovation), model.sigma[row] / 8))


@helper
def merged(model: Model, changes: Any, j: int, single: Any) -> bool:
    """Are the transitions ``j`` and ``j + 1`` one? If so, ``single[0]`` is that one.

    They are if they go the same way, and either one transition fits about as well, or they
    follow each other closely and differ from a ramp no more than a smooth curve does.
    """
    start, stop = stretch(changes, j, j + 2, len(model.steps))
    one, other, union = changes[j], changes[j + 1], single[0]
    single[0] = one if one.gain >= other.gain else other
    union.onset, union.end = one.onset, other.end
    steps, states, residual = model.steps[start:stop], model.states, model.residual[0, start:stop]
    alike = loss = misfit = size = 0.0
    for sign in range(-1, 2, 2):
        transitions = changes[j : j + 2] if sign < 0 else single[:1]
        for row in range(len(model.features)):
            y, phi, noise = model.features[row, start:stop], model.phi[row], model.sigma[row] ** 2
            fit_curve(model.shape, y, steps, start, transitions, states, residual)
            later, plain, white = residual[1:], 0.0, (1 - phi * phi) * residual[0] ** 2
            for t in range(len(later)):
                plain += later[t] ** 2
                white += (later[t] - phi * residual[t]) ** 2
            loss += sign * white / noise
            misfit += sign * plain / noise
            if sign < 0:
                alike += (states[1] - states[0]) * (states[2] - states[1]) / noise
                size += (states[2] - states[0]) ** 2 / noise
        if alike <= 0:
            return False
        if sign < 0:
            refit(model, union, start, stop, False)
    span = other.end - one.onset
    tail = alike < 0.17 * size  # one is under a quarter of the other's size
    widest = max(one.end - one.onset, other.end - other.onset)
    close = other.onset - one.end <= widest * (1.0 if tail else 0.25)
    if model.shape == BENDS:  # a slope's change shows in the data as a change times a time
        size *= (span / 8) ** 2
    return loss < _SEPARATE or (close and misfit < _SHAPE_MISFIT * size * span)


@helper
def misfits(model: Model, change: Any) -> bool:
    """Do the residuals along a ramp wander enough for it to be two changes?"""
    width, n, worst = change.end - change.onset, len(model.steps), 0.0
    if width < 12:
        return False
    start, stop = max(change.onset - width // 6, 0), min(change.end + width // 6, n)
    for row in range(len(model.features)):
        total = 0.0
        for part in range(8):
            first, last = (stop - start) * part // 8, (stop - start) * (part + 1) // 8
            piece, level = model.residual[row, start + first : start + last], 0.0
            for t in range(len(piece)):
                level += piece[t]
            total += level * level / len(piece)
        worst = max(worst, total * ((1 - model.phi[row]) / model.sigma[row]) ** 2)
    return worst > _SEPARATE
