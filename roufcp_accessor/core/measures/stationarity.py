"""Measures that ask whether the two windows, taken together, are stationary.

Values are measured from an origin within the windows, so that none outside them costs any digits.
"""

from __future__ import annotations

import math

import numpy as np

from ..contract import Floats
from ..kernels import inner_loop, kernel
from . import Edges

_ROUNDING = 1e-12


def adf(values: Floats, steps: Floats, edges: Edges, testing: bool, out: Floats) -> None:
    """Augmented Dickey–Fuller with a constant and one lag: ln(1 + exp(τ + √(n/2)))².

    White noise has τ near -√(n/2). A change of level looks like a unit root and lifts τ towards 0.
    """
    _adf(values, edges, np.empty(9), np.empty(3), out)


@kernel
def _adf(values: Floats, edges: Edges, sums: Floats, peaks: Floats, out: Floats) -> None:
    """The regression's rows are the times ``a:b``. They enter and leave ``sums`` as those slide."""
    for s in range(len(out)):
        row, x = s % edges.shape[1], values[s]
        origin = old_a = old_b = -1
        for i in range(out.shape[1]):
            a, b = edges[0, row, i] + 2, edges[2, row, i]
            if b - a < 4:
                continue
            slid = old_a <= a <= origin and old_b <= b
            if slid:
                _add(x, origin, old_b, b, 1.0, sums)
                for k in range(3):
                    peaks[k] = max(peaks[k], sums[3 + k])
                _add(x, origin, old_a, a, -1.0, sums)
                for k in range(3):  # what has left must not have taken the sums' digits with it
                    slid &= sums[3 + k] >= peaks[k] / 16
            if not slid:
                for k in range(9):
                    sums[k] = peaks[k % 3] = 0.0
                origin = b - 1
                _add(x, origin, a, b, 1.0, sums)
            old_a, old_b = a, b
            excess = _dickey_fuller(sums, b - a) + math.sqrt((b - a + 2) / 2)
            softened = max(excess, 0.0) + math.log1p(math.exp(-abs(excess)))
            out[s, i] += softened * softened


@inner_loop
def _add(x: Floats, origin: int, first: int, last: int, sign: float, sums: Floats) -> None:
    """Add y(t-1), Δy(t-1), Δy(t), their squares and their products."""
    level_0, lag_0, step_0 = x[origin - 1], x[origin - 1] - x[origin - 2], x[origin] - x[origin - 1]
    for t in range(first, last):
        earlier, previous, now = x[np.uintp(t - 2)], x[np.uintp(t - 1)], x[np.uintp(t)]
        level, lag, step = previous - level_0, previous - earlier - lag_0, now - previous - step_0
        sums[0] += sign * level
        sums[1] += sign * lag
        sums[2] += sign * step
        sums[3] += sign * level * level
        sums[4] += sign * lag * lag
        sums[5] += sign * step * step
        sums[6] += sign * level * lag
        sums[7] += sign * level * step
        sums[8] += sign * lag * step


@inner_loop
def _dickey_fuller(sums: Floats, n: int) -> float:
    """The t-value of y(t-1) from the sums of ``n`` rows; -inf if the regression is degenerate."""
    level, lag, step = sums[0], sums[1], sums[2]
    levels, lags = sums[3] - level * level / n, sums[4] - lag * lag / n
    steps, cross = sums[5] - step * step / n, sums[7] - level * step / n
    floor = _ROUNDING * (sums[3] + sums[5])
    if lags > floor:
        level_lag, lag_step = sums[6] - level * lag / n, sums[8] - lag * step / n
        levels -= level_lag * level_lag / lags
        steps -= lag_step * lag_step / lags
        cross -= level_lag * lag_step / lags
    if levels <= floor or steps <= floor:
        return -math.inf
    misfit = max(steps - cross * cross / levels, floor)
    return cross / math.sqrt(levels * misfit / (n - 3))


def kpss(values: Floats, steps: Floats, edges: Edges, testing: bool, out: Floats) -> None:
    """The KPSS statistic for level stationarity, with no lags in the variance."""
    _kpss(values, edges, np.empty(values.shape[1] + 1), out)


@kernel
def _kpss(values: Floats, edges: Edges, sums: Floats, out: Floats) -> None:
    for s in range(len(out)):
        row, x, first, origin, last = s % edges.shape[1], values[s], 0, 0, 0
        for i in range(out.shape[1]):
            a, b = edges[0, row, i], edges[2, row, i]
            if a == b:
                continue
            if not first <= a <= origin < b <= last:  # running sums, outwards from a new origin
                first, origin, last = a, b - 1, min(2 * b - a, len(x))
                total = sums[origin] = 0.0
                for t in range(origin, last):
                    total = sums[t + 1] = total + (x[t] - x[origin])
                total = 0.0
                for t in range(origin - 1, first - 1, -1):
                    total = sums[t] = total - (x[t] - x[origin])
            pooled, partial, centre = x[a:b], sums[a:b], x[origin]
            mean, squares, total = (sums[b] - sums[a]) / (b - a), 0.0, 0.0
            for t in range(len(pooled)):
                value, excursion = pooled[t] - centre, partial[t] - partial[0] - t * mean
                squares, total = squares + value * value, total + excursion * excursion
            spread = squares - mean * mean * (b - a)
            if spread > _ROUNDING * squares:
                out[s, i] += total / (spread * (b - a))
