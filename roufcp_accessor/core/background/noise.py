"""AR(1) noise: estimating its autocorrelation φ, and taking it out."""

from __future__ import annotations

import math

from ..contract import Floats
from ..jit.decorators import helper
from .cleaning import typical_step

SMALLEST_NOISE = 1e-6  # of the data's size; below it, noise is rounding
# Noise is what decays within a quarter of the record. Anything slower cannot be told from a change.
_TIME_SCALES = 4.0
_JUMP = 6.0  # typical differences between innovations


@helper
def autocorrelation(residual: Floats, n: int, parameters: float) -> tuple[float, float]:
    """φ and the innovations' standard deviation, from ``n`` residuals of a fit; the rest are 0.

    Each fitted parameter takes away some slow variation, and so lowers the lag-1 correlation by
    about (1 + φ)/n, on top of the estimator's own bias of 2φ/n.
    """
    later, squares, products = residual[1:], residual[-1] ** 2, 0.0
    for t in range(len(later)):
        squares += residual[t] ** 2
        products += residual[t] * later[t]
    if squares <= n * SMALLEST_NOISE**2:
        return 0.0, SMALLEST_NOISE
    ends, free = residual[0] ** 2 + residual[-1] ** 2, max(n - parameters, 1.0)
    phi = products / (squares - ends / 2)
    phi += (parameters * (1 + phi) + 2 * phi) / free
    phi = min(max(phi, 0.0), 1 - _TIME_SCALES / len(residual))
    innovations = squares * (1 + phi * phi) - 2 * phi * products - phi * phi * ends
    return phi, max(math.sqrt(max(innovations, 0.0) / free), SMALLEST_NOISE)


@helper
def deviation(residual: Floats, parameters: float) -> float:
    """The standard deviation of white noise, from the residuals of a fit."""
    squares = 0.0
    for t in range(len(residual)):
        squares += residual[t] ** 2
    return max(math.sqrt(squares / max(len(residual) - parameters, 1)), SMALLEST_NOISE)


@helper
def pilot(y: Floats) -> tuple[float, float]:
    """An upper guess at φ, and the innovations' size, that changes in ``y`` do not inflate.

    Neighbouring differences of AR(1) noise have correlation (φ - 1)/2; jumps are left out.
    """
    typical, noise_free = typical_step(y)
    if noise_free:
        return 0.0, max(math.sqrt(typical), SMALLEST_NOISE) if typical < 1 else typical
    limit, y1, y2 = 5 * typical, y[1:], y[2:]
    total = squares = products = count = 0.0
    for t in range(len(y2)):
        first, second = y1[t] - y[t], y2[t] - y1[t]
        kept = 1.0 if max(abs(first), abs(second)) <= limit else 0.0
        total += kept * (first + second) / 2
        squares += kept * (first * first + second * second) / 2
        products += kept * first * second
        count += kept
    drift = total * total / max(count, 1.0)
    if squares - drift <= count * SMALLEST_NOISE**2:
        return 0.0, max(typical, SMALLEST_NOISE)
    phi = 1 + 2 * (products - drift) / (squares - drift)
    phi = min(max(phi + 1.5 / math.sqrt(count), 0.0), 1.0)  # one standard error up
    return phi, math.sqrt((squares - drift) / count * (1 + phi) / 2)


@helper
def effective_length(n: int, phi: float) -> float:
    """How many independent observations ``n`` with autocorrelation φ are worth."""
    return n * (1 - phi) / (1 + phi)


@helper
def line(y: Floats, steps: Floats) -> float:
    """The least-squares slope of ``y``."""
    origin, times, squares, total, cross = steps[0], 0.0, 0.0, 0.0, 0.0
    for t in range(len(y)):
        times += steps[t] - origin
        squares += (steps[t] - origin) ** 2
        total += y[t]
        cross += (steps[t] - origin) * y[t]
    return (cross - times * total / len(y)) / (squares - times * times / len(y))


@helper
def whiten(y: Floats, steps: Floats, slope: float, phi: float, sigma: float, out: Floats) -> None:
    """The innovations of ``y`` less a line of this slope, in units of ``sigma``."""
    origin, scale = steps[0], 1 / sigma
    out[0] = (1 - phi) * y[0] * scale
    later, later_steps, rest = y[1:], steps[1:], out[1:]
    for t in range(len(later)):
        trend = later_steps[t] - origin - phi * (steps[t] - origin)
        rest[t] = (later[t] - phi * y[t] - slope * trend) * scale


@helper
def level_jumps(white: Floats) -> int:
    """Level out lone, huge innovations. Returns where the largest was, or 0.

    Whitening turns a step into a smaller one with a spike on it. The spike would only add to the
    variance of the windows that hold it.
    """
    later, total = white[1:], 0.0
    for t in range(len(later)):
        total += abs(later[t] - white[t])
    limit = largest = _JUMP * total / len(white)
    where = 0
    for t in range(1, len(white) - 1):
        low, high = min(white[t - 1], white[t + 1]), max(white[t - 1], white[t + 1])
        excess = max(white[t] - high, low - white[t])
        if excess > limit:
            white[t] = min(max(white[t], low), high)
            if excess > largest:
                where, largest = t, excess
    return where
