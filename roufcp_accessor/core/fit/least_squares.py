"""The curve through given transitions, by generalised least squares."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..contract import Floats
from ..jit.decorators import allocating, helper, record_type
from ..noise.filters import ROOT
from ..noise.whitening import Whitener, advance, dot, mean_of, row_at, whiten

#: Levels joined by straight ramps; the same on one straight trend; lines joined by parabolas.
RAMPS, RAMPS_ON_TREND, BENDS = range(3)

TRANSITION = record_type(
    [
        ("onset", np.int64),
        ("end", np.int64),
        ("window", np.int64),  # of the entropy's minimum that proposed it
        ("jump", np.int64),  # 1 if the level jumps at an abrupt bend
        ("sign", np.int64),  # of its size in the last channel
        ("gain", np.float64),  # the χ² by which it improves the fit
        ("cost", np.float64),  # -ln of the prior chance of such a transition
        ("sharp", np.int64),  # 1 if, more likely than not, it takes no more than two steps
        ("limit", np.float64),  # the most evidence that the noise's tails allow it
    ]
)

_BANDS = 6  # unknowns that a filter remembers at once
_PIECE = 64  # observations whitened at once
_DATA, _TIME = _BANDS, _BANDS + 1  # the right sides of the equations


@allocating
def fit_curve(
    shape: int,
    whitener: Whitener,
    y: Floats,
    steps: Floats,
    start: int,
    changes: Any,
    states: Floats,
    residual: Floats,
) -> float:
    """Fit ``y``, which begins at observation ``start``, and return the trend, if it has one.

    ``states`` become the level of each regime, at ``steps[0]`` if on a trend, or for ``BENDS`` its
    slope. The residuals have mean 0.
    """
    n, unknowns = len(y), len(changes) + 1
    if unknowns == 1 and shape == RAMPS:
        offset = states[0] = mean_of(y)
        for t in range(n):
            residual[t] = y[t] - offset
        return 0.0
    if shape == BENDS:
        unknowns += 1
        for j in range(len(changes)):
            unknowns += changes[j].jump
    # An observation is a weighted mean of three neighbouring unknowns: levels, or lines' heights.
    # The weights on the second of them are kept where the residuals will be.
    firsts, weights = np.empty(unknowns + 1, np.int64), (residual, residual)
    if shape == BENDS:
        weights = residual, np.empty(n)
        _bend_weights(steps, start, changes, firsts, weights, states)
    else:
        _ramp_weights(steps, start, changes, firsts, weights[0])
    system, trend = np.zeros((unknowns + _BANDS, _BANDS + 2)), 0.0
    if whitener.reach == 0 and shape == RAMPS:
        _plain_equations(whitener.scales, y, firsts, weights[0], system)
        _solve(system[: unknowns + _BANDS])
    else:
        cross, squares = _equations(whitener, y, steps, shape, firsts, weights, system)
        of_data, of_time = _solve(system)
        if shape == RAMPS_ON_TREND:
            trend = (cross - of_data) / max(squares - of_time, 1e-12 * squares)
    heights = system[:, _DATA]
    for k in range(unknowns):
        heights[k] -= trend * system[k, _TIME]
    for k in range(unknowns):
        part = slice(firsts[k], firsts[k + 1])
        data, times, out, third = y[part], steps[part], residual[part], weights[1][part]
        here, rise = heights[k], heights[k + 1] - heights[k]
        further = heights[k + 2] - heights[k] if shape == BENDS else 0.0
        for t in range(len(data)):
            out[t] = data[t] - here - rise * out[t] - trend * (times[t] - steps[0])
        for t in range(len(data) if shape == BENDS else 0):
            out[t] -= further * third[t]
    offset = mean_of(residual)
    for t in range(n):
        residual[t] -= offset
    k = 0
    for j in range(len(changes) + 1):
        if shape == BENDS:  # ``states`` hold the lines' lengths
            states[j] = (heights[k + 1] - heights[k]) / states[j]
            k += 1 + (changes[j].jump if j < len(changes) else 0)
        else:
            states[j] = heights[j] + offset
    return trend


@helper
def _ramp_weights(steps: Floats, start: int, changes: Any, firsts: Any, second: Floats) -> None:
    """Fill in where each unknown becomes the first, and each observation's weight on the next."""
    second.fill(0.0)
    firsts[0], firsts[-1] = 0, len(steps)
    for j in range(len(changes)):
        onset, end = changes[j].onset - start, changes[j].end - start
        firsts[j + 1], rate = end, 1 / (steps[end] - steps[onset])
        times, out = steps[onset:end], second[onset:end]
        for t in range(len(times)):
            out[t] = (times[t] - times[0]) * rate


@helper
def _bend_weights(
    steps: Floats, start: int, changes: Any, firsts: Any, weights: Any, lengths: Floats
) -> None:
    """Likewise for the heights at which lines meet; a jump has two. A parabola joins the lines
    from the onset to the observation before the end.
    """
    knot = steps[0]
    for j in range(len(changes) + 1):
        following = steps[-1]
        if j < len(changes):
            following = (steps[changes[j].onset - start] + steps[changes[j].end - 1 - start]) / 2
        lengths[j], knot = max(following - knot, 1e-3), following
    knot, k, first = steps[0], 0, 0
    for j in range(len(changes) + 1):
        inner = j < len(changes)
        onset, end = (
            (changes[j].onset - start, changes[j].end - start) if inner else (0, len(steps))
        )
        for t in range(first, end):
            bend = 0.0
            if inner and t > onset:
                bend = (steps[t] - steps[onset]) ** 2 / (2 * (steps[end - 1] - steps[onset]))
            weights[1][t] = bend / lengths[j + inner]
            weights[0][t] = (steps[t] - knot - bend) / lengths[j] - weights[1][t]
        firsts[k], firsts[k + 1], firsts[-1] = first, end, end
        knot, k, first = knot + lengths[j], k + 1 + (changes[j].jump if inner else 0), end


@helper
def _plain_equations(
    scales: Floats, y: Floats, firsts: Any, second: Floats, system: Floats
) -> None:
    """``_equations`` for levels in white noise, in loops that vectorise. No ``scales`` are 1."""
    for k in range(len(firsts) - 1):
        part = slice(firsts[k], firsts[k + 1])
        data, share, scale = y[part], second[part], scales[part]
        ones = shares = squares = total = onward = 0.0
        for t in range(len(data)):
            weight = scale[t] ** 2 if len(scales) else 1.0
            ones += weight
            shares += weight * share[t]
            squares += weight * share[t] ** 2
            total += weight * data[t]
            onward += weight * share[t] * data[t]
        system[k, 0] += ones - 2 * shares + squares
        system[k, 1] += shares - squares
        system[k, _DATA] += total - onward
        system[k + 1, 0] += squares
        system[k + 1, _DATA] += onward


@allocating
def _equations(
    whitener: Whitener,
    y: Floats,
    steps: Floats,
    shape: int,
    firsts: Any,
    weights: Any,
    system: Floats,
) -> tuple[float, float]:
    """Fill the normal equations. Returns whitened time's products with the data and itself."""
    n, unknowns, reach = len(y), len(firsts) - 1, whitener.reach
    white, trend = np.empty((2, n)), shape == RAMPS_ON_TREND
    whiten(whitener, y, white[0])
    for t in range(n if trend else 0):
        white[1, t] = steps[t] - steps[0]
    whiten(whitener, white[1, : n * trend], white[1])
    states, columns, oldest = np.zeros((unknowns + 2, 3)), np.empty((_BANDS, _PIECE)), 0
    for k in range(unknowns):
        newest = min(k + 1 + (shape == BENDS), unknowns - 1)
        for first in range(firsts[k], firsts[k + 1], _PIECE):
            while newest - oldest >= _BANDS or (oldest < k and first - firsts[oldest + 1] > reach):
                for i in range(3):  # the next unknown inherits the rest, so constants stay exact
                    states[oldest + 1, i] += states[oldest, i]
                oldest += 1
            last = min(first + _PIECE, firsts[k + 1])
            second, third = weights[0][first:last], weights[1][first:last]
            for u in range(oldest, newest + 1):
                column, own = columns[u - oldest, : last - first], 1.0 * (u == k)
                of_second, of_third = (u == k + 1) - own, ((u == k + 2) - own) * (shape == BENDS)
                for t in range(len(column)):
                    column[t] = own + of_second * second[t] + of_third * third[t]
                if dot(column, column) + dot(states[u], states[u]) == 0:
                    continue  # its regime is still to come
                _carry_on(whitener, first, column, states[u])
                system[u, _DATA] += dot(column, white[0, first:])
                system[u, _TIME] += dot(column, white[1, first:]) if trend else 0.0
                for v in range(oldest, u + 1):
                    system[v, u - v] += dot(column, columns[v - oldest])
    time = white[1, : n * trend]
    return dot(time, white[0]), dot(time, time)


@helper
def _carry_on(whitener: Whitener, first: int, column: Floats, states: Floats) -> None:
    """Whiten a piece that begins at the observation ``first``, from these states on."""
    a, b, c = states[0], states[1], states[2]
    for t in range(len(column)):
        row = whitener.rows[row_at(whitener.gaps, first + t)]
        error, a, b, c = advance(row, a, b, c, column[t])
        column[t] = error * row[ROOT] * whitener.scales[np.uintp(first + t)]
    states[0], states[1], states[2] = a, b, c


@helper
def _solve(system: Floats) -> tuple[float, float]:
    """Solve in place. A row holds a symmetric matrix's diagonal and bands, and two right sides.

    Returns what the unknowns explain of time's products with the data and itself.
    """
    size = len(system) - _BANDS  # rows of zeros follow
    of_data = of_time = 0.0
    for j in range(size):
        system[j, 0] = system[j, 0] * (1 + 1e-14) + 1e-300
    for j in range(size):
        system[j, 0] = max(system[j, 0], 1e-20)
        of_data += system[j, _TIME] * system[j, _DATA] / system[j, 0]
        of_time += system[j, _TIME] ** 2 / system[j, 0]
        for k in range(1, _BANDS):
            factor = system[j, k] / system[j, 0]
            for band in range(k, _BANDS + 2):
                system[j + k, band - k * (band < _BANDS)] -= factor * system[j, band]
    for j in range(size - 1, -1, -1):
        for side in range(_DATA, _TIME + 1):
            for k in range(1, _BANDS):
                system[j, side] -= system[j, k] * system[j + k, side]
            system[j, side] /= system[j, 0]
    return of_data, of_time
