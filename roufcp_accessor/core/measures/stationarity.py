"""Measures that ask whether the two windows, taken together, are stationary."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..contract import Floats
from ..jit.decorators import helper
from .request import edges, read, running_sums

_ROUNDING = 1e-12


def adf(words: Any) -> None:
    """Augmented Dickey–Fuller with a constant and one lag: ln(1 + exp(τ + √(n/2)))².

    White noise has τ near -√(n/2). A change of level looks like a unit root and lifts τ towards 0.
    """
    values, _, start, stop, splits, windows, scores, _ = read(words)
    n = stop - start
    level, lag, step = np.zeros(n), np.zeros(n), np.zeros(n)  # y(t-1), Δy(t-1) and Δy(t)
    sums = np.empty((9, n + 1))
    for channel in range(len(values)):
        x = values[channel, start:stop]
        for t in range(2, n):
            level[t], lag[t], step[t] = x[t - 1], x[t - 1] - x[t - 2], x[t] - x[t - 1]
        running_sums(level, level, sums[0], sums[3])
        running_sums(lag, lag, sums[1], sums[4])
        running_sums(step, step, sums[2], sums[5])
        running_sums(level, lag, sums[0], sums[6])
        running_sums(level, step, sums[0], sums[7])
        running_sums(lag, step, sums[1], sums[8])
        for i in range(len(scores)):
            a, _, b = edges(splits[i], windows[i], start, stop)
            tau = _dickey_fuller(sums, a + 2, b)
            if not math.isnan(tau):
                excess = tau + math.sqrt((b - a) / 2)
                scores[i] += (max(excess, 0.0) + math.log1p(math.exp(-abs(excess)))) ** 2


@helper
def _dickey_fuller(sums: Floats, a: int, b: int) -> float:
    """The t-value of y(t-1) over the times ``a:b``; NaN where the regression is degenerate."""
    if b - a < 4:
        return math.nan
    levels, lags = _moment(sums, a, b, 3, 0, 0), _moment(sums, a, b, 4, 1, 1)
    steps, cross = _moment(sums, a, b, 5, 2, 2), _moment(sums, a, b, 7, 0, 2)
    floor = _ROUNDING * (sums[3, b] - sums[3, a] + sums[5, b] - sums[5, a])
    if lags > floor:
        level_lag, lag_step = _moment(sums, a, b, 6, 0, 1), _moment(sums, a, b, 8, 1, 2)
        levels -= level_lag * level_lag / lags
        steps -= lag_step * lag_step / lags
        cross -= level_lag * lag_step / lags
    if levels <= floor or steps <= floor:
        return math.nan
    misfit = max(steps - cross * cross / levels, floor)
    return cross / math.sqrt(levels * misfit / (b - a - 3))


@helper
def _moment(sums: Floats, a: int, b: int, product: int, one: int, other: int) -> float:
    totals = (sums[one, b] - sums[one, a]) * (sums[other, b] - sums[other, a])
    return sums[product, b] - sums[product, a] - totals / (b - a)


def kpss(words: Any) -> None:
    """The KPSS statistic for level stationarity, with no lags in the variance."""
    values, _, start, stop, splits, windows, scores, _ = read(words)
    sums, squares = np.empty(stop - start + 1), np.empty(stop - start + 1)
    for channel in range(len(values)):
        x = values[channel, start:stop]
        running_sums(x, x, sums, squares)
        for i in range(len(scores)):
            a, _, b = edges(splits[i], windows[i], start, stop)
            mean = (sums[b] - sums[a]) / (b - a)
            spread = squares[b] - squares[a] - mean * mean * (b - a)
            if spread > _ROUNDING * (squares[b] - squares[a]):
                partial, total = sums[a:b], 0.0
                for t in range(b - a):
                    total += (partial[t] - partial[0] - t * mean) ** 2
                scores[i] += total / (spread * (b - a))
