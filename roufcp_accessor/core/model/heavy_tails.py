"""The score's allowance for a few great shocks in persistent noise.

One such shock looks like a step that fades. So the innovations may be from Student's t instead of
the normal law, and the score gains ln(1 + the posterior odds of that).
"""

from __future__ import annotations

import math

import numpy as np

from ..contract import Floats
from ..kernels import compiled, scalar, summing_loop
from ..kernels.vectors import centre, copy, dot, log_add, multiply, total
from ..noise.recursions import SMALLEST_VARIANCE, Filter, whiten
from .priors import HEAVY_TAILS, T_FREEDOM
from .regression import Regression, residuals_of
from .series import Series

_PEAKED = 3.5  # With a lower kurtosis, the allowance is next to nothing.
_NEARLY_NORMAL = 3.2
_ITERATIONS = 8
#: ln of the t density at its centre, over that of the standard normal.
_LOG_PEAK = (
    math.lgamma((T_FREEDOM + 1) / 2) - math.lgamma(T_FREEDOM / 2) - math.log(T_FREEDOM / 2) / 2
)


@compiled
def tail_allowance(series: Series, fit: Regression, channel: int) -> float:
    """The shocks may drive the record forwards or backwards in time, with even chances."""
    residuals, n = residuals_of(series, fit, channel), len(series.times)
    forwards, backwards, scales = np.empty(n), np.empty((1, n)), np.empty(n)
    copy(fit.basis[channel, -1], forwards)
    for t in range(n):
        backwards[0, t], scales[t] = residuals[n - 1 - t], series.scales[channel, n - 1 - t]
    table = series.bank.filters[fit.noise[channel]]
    whiten(Filter(table, series.filter_rows[1], scales, series.times), backwards)
    return log_add(_allowance(forwards), _allowance(backwards[0])) - math.log(2)


@scalar
def may_be_heavy(innovations: Floats) -> bool:
    """Is their kurtosis above the normal one? If not, there is seldom an allowance either way."""
    return kurtosis(innovations) > _NEARLY_NORMAL


@summing_loop
def kurtosis(x: Floats) -> float:
    """About 0."""
    squares = fourths = 0.0
    for t in range(len(x)):
        squares, fourths = squares + x[t] * x[t], fourths + (x[t] * x[t]) * (x[t] * x[t])
    return fourths / len(x) / max(squares / len(x), SMALLEST_VARIANCE) ** 2


@compiled
def _allowance(shocks: Floats) -> float:
    """The t's location and scale are the likeliest, by Kent, Tyler and Vardi's iteration."""
    centre(shocks)
    if kurtosis(shocks) <= _PEAKED:
        return 0.0
    n, weights = len(shocks), np.empty(len(shocks))
    multiply(shocks, 1 / math.sqrt(max(dot(shocks, shocks) / n, SMALLEST_VARIANCE)))
    squares = np.empty(n)
    for t in range(n):
        squares[t] = shocks[t] ** 2
    scale = 1.0
    for _ in range(_ITERATIONS):
        for t in range(n):
            weights[t] = 1 / (T_FREEDOM * scale + squares[t])
        multiply(weights, 1 / total(weights))
        location = dot(weights, shocks)
        for t in range(n):
            squares[t] = (shocks[t] - location) ** 2
        scale = max(dot(weights, squares), 1e-4)
    log_ratio = n * (_LOG_PEAK + 0.5 - math.log(scale) / 2)
    for t in range(n):
        log_ratio -= (T_FREEDOM + 1) / 2 * math.log(1 + squares[t] / (T_FREEDOM * scale))
    return log_add(0.0, log_ratio - HEAVY_TAILS)
