"""Least-squares curves through given transitions."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..contract import Floats
from ..jit.decorators import allocating, helper, record_type

RAMPS, RAMPS_ON_TREND, BENDS = range(3)

TRANSITION = record_type(
    [
        *[(name, np.int64) for name in ("position", "window", "profile")],  # of its minimum
        *[(name, np.float64) for name in ("depth", "log_count")],
        ("onset", np.int64),
        ("end", np.int64),
        ("gain", np.float64),
    ]
)


@allocating
def fit_curve(
    shape: int, y: Floats, steps: Floats, start: int, changes: Any, states: Floats, residual: Floats
) -> float:
    """Fit ``y``, which begins at observation ``start``, and return the trend, if it has one.

    ``states`` become the level of each regime, at step 0 if on a trend, or for ``BENDS`` its slope.
    """
    if shape == BENDS:
        _bends(y, steps, start, changes, states, residual)
        return 0.0
    _ramps(y, start, changes, states, residual)
    if shape == RAMPS:
        return 0.0
    # The trend is the slope of what the ramps leave of y on what they leave of time.
    of_time, left_of_time = np.empty(len(changes) + 1), np.empty(len(y))
    _ramps(steps, start, changes, of_time, left_of_time)
    cross, squares = 0.0, 1e-9
    for t in range(len(y)):
        cross += residual[t] * left_of_time[t]
        squares += left_of_time[t] ** 2
    trend = cross / squares
    for t in range(len(y)):
        residual[t] -= trend * left_of_time[t]
    for j in range(len(of_time)):
        states[j] -= trend * of_time[j]
    return trend


@helper
def _solve(system: Floats) -> None:
    """Solve in place. A row holds a symmetric matrix's diagonal, two bands, and the right side."""
    size = len(system) - 2  # two rows of zeros follow
    for j in range(size):
        for k in (1, 2):
            factor = system[j, k] / system[j, 0]
            for band in range(k, 3):
                system[j + k, band - k] -= factor * system[j, band]
            system[j + k, 3] -= factor * system[j, 3]
    system[size, 3] = system[size + 1, 3] = 0.0
    for j in range(size - 1, -1, -1):
        known = system[j, 1] * system[j + 1, 3] + system[j, 2] * system[j + 2, 3]
        system[j, 3] = (system[j, 3] - known) / system[j, 0]


@allocating
def _ramps(y: Floats, start: int, changes: Any, levels: Floats, residual: Floats) -> None:
    """Levels joined by straight ramps, each from its onset to its end."""
    count = len(changes)
    system = np.zeros((count + 3, 4))
    for solved in (False, True):
        for j in range(count + 1):
            first = changes[j - 1].end - start if j else 0
            last = changes[j].onset - start + 1 if j < count else len(y)
            width = changes[j].end - changes[j].onset if j < count else 1
            flat, ramp, rate = y[first:last], y[last : last + width - 1], 1 / width
            if solved:
                levels[j] = level = system[j, 3]
                rise, out, rising = system[j + 1, 3] - level, residual[first:], residual[last:]
                for t in range(len(flat)):
                    out[t] = flat[t] - level
                for t in range(len(ramp)):
                    rising[t] = ramp[t] - level - rise * rate * (t + 1)
                continue
            total = onward = 0.0
            for t in range(len(flat)):
                total += flat[t]
            for t in range(len(ramp)):
                total += ramp[t]
                onward += ramp[t] * rate * (t + 1)
            squares = (width - 1) * (2 * width - 1) * rate / 6
            system[j, 0] += len(flat) + squares
            system[j, 1] = (width - 1) / 2 - squares
            system[j, 3] += total - onward
            system[j + 1, 0] += squares
            system[j + 1, 3] += onward
        if not solved:
            _solve(system)


@allocating
def _bends(
    y: Floats, steps: Floats, start: int, changes: Any, slopes: Floats, residual: Floats
) -> None:
    """Straight lines joined by parabolas, each from its onset to the observation before its end.

    The unknowns are the heights at which the lines meet, so an observation involves three at most.
    """
    count = len(changes)
    knots, system = np.empty(count + 3), np.zeros((count + 5, 4))
    knots[0], knots[count + 1], knots[count + 2] = steps[0], steps[-1], steps[-1] + 1
    for j in range(count):
        knots[j + 1] = (steps[changes[j].onset - start] + steps[changes[j].end - 1 - start]) / 2
    for solved in (False, True):
        for j in range(count + 1):
            onset = changes[j].onset - start if j < count else len(y) - 1
            end = changes[j].end - start if j < count else len(y)
            this, following = knots[j + 1] - knots[j], knots[j + 2] - knots[j + 1]
            slopes[j] = (system[j + 1, 3] - system[j, 3]) / this
            for t in range(changes[j - 1].end - start if j else 0, end):
                along, bend = (steps[t] - knots[j]) / this, 0.0
                if t > onset:
                    bend = (steps[t] - steps[onset]) ** 2 / (2 * (steps[end - 1] - steps[onset]))
                first, third = 1 - along + bend / this, bend / following
                weights = (first, 1 - first - third, third)
                residual[t] = y[t]
                for k in range(3):
                    if solved:
                        residual[t] -= weights[k] * system[j + k, 3]
                        continue
                    system[j + k, 3] += weights[k] * y[t]
                    for other in range(k, 3):
                        system[j + k, other - k] += weights[k] * weights[other]
        if not solved:
            _solve(system[: count + 4])
