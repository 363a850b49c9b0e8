"""AR(1) noise: estimating its autocorrelation φ, and taking it out."""

from __future__ import annotations

import math

from .cleaning import typical_step
from .compiled import helper
from .records import Floats

SMALLEST_NOISE = 1e-6  # of the data's size; below it, noise is rounding


@helper
def autocorrelation(residual: Floats, parameters: float) -> tuple[float, float]:
    """φ and the innovations' standard deviation, from the residuals of a fit.

    Each fitted parameter takes away some slow variation, and so lowers the lag-1 correlation by
    about (1 + φ)/n, on top of the estimator's own bias of 2φ/n.
    """
    n, later = len(residual), residual[1:]
    squares, products = residual[-1] ** 2, 0.0
    for t in range(n - 1):
        squares += residual[t] ** 2
        products += residual[t] * later[t]
    if squares <= n * SMALLEST_NOISE**2:
        return 0.0, SMALLEST_NOISE
    ends = residual[0] ** 2 + residual[-1] ** 2
    phi = products / (squares - ends / 2)
    phi += (parameters * (1 + phi) + 2 * phi) / max(n - parameters, 1)
    phi = min(max(phi, 0.0), 1 - 1 / n)
    innovations = squares * (1 + phi * phi) - 2 * phi * products - phi * phi * ends
    return phi, max(math.sqrt(max(innovations, 0.0) / max(n - parameters, 1)), SMALLEST_NOISE)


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
