"""The passes of a noise model's Kalman filter along one series, forwards and backwards.

W stands for the filter as a matrix. W x holds the innovations of x, each divided by its standard
deviation, so that W turns the model's noise into white noise.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..contract import Floats, Ints
from ..kernels import compiled, inner_loop, scalar

#: A filter's row: the transition matrix T, which is a 2 × 2 block and a number; the gains K; 1 over
#: the innovation's standard deviation; and the innovation of a constant 1.
T00, T01, T10, T11, T22, K0, K1, K2, ROOT, CONSTANT, COLUMNS = range(11)
_NAMES = "t00", "t01", "t10", "t11", "t22", "k0", "k1", "k2", "root", "constant"
ROW = np.dtype([(name, np.float64) for name in _NAMES])

SMALLEST_VARIANCE = 1e-12  # of data whose size is near 1; below it, noise is rounding

_CONVERGED = 1e-12  # A recursion has converged once a step alters it by less than this share.

State: TypeAlias = tuple[float, float, float]


class Filter(NamedTuple):
    """One noise model's filter, laid along one channel of a series."""

    table: Any  # a ``ROW`` for each kind of time step
    rows: Any  # the row that applies at each observation
    scales: Floats  # 1 over the relative standard deviation of each innovation
    times: Floats


@scalar
def step_forward(row: Any, state: State, value: float) -> tuple[float, State]:
    """The innovation of a value, over its standard deviation, and the filter's next state."""
    a, b, c = state
    a, b, c = row["t00"] * a + row["t01"] * b, row["t10"] * a + row["t11"] * b, row["t22"] * c
    error = value - c - (a + b)
    state = a + row["k0"] * error, b + row["k1"] * error, c + row["k2"] * error
    return error * row["root"], state


@scalar
def step_back(row: Any, state: State, error: float) -> tuple[float, State]:
    """The transpose of ``step_forward``, which is a step of the Kalman smoother."""
    a, b, c = state
    smoothed = error + row["k2"] * c + (row["k0"] * a + row["k1"] * b)
    a, b, c = a - smoothed, b - smoothed, c - smoothed
    state = row["t00"] * a + row["t10"] * b, row["t01"] * a + row["t11"] * b, row["t22"] * c
    return smoothed, state


@scalar
def is_markov(noise: Filter) -> bool:
    """Is the noise white or AR(1)? Then the filter's state is nothing, or just the last value.

    Only those two have a first gain of exactly 0 or 1.
    """
    first = noise.table[0]
    return bool((first["k0"] == 0 or first["k0"] == 1) and first["k1"] == first["k2"] == 0)


@inner_loop
def whiten(noise: Filter, columns: Floats) -> None:
    """Replace each column x by W x."""
    table, rows, scales = noise.table, noise.rows, noise.scales
    if is_markov(noise):
        for x in columns:
            last = 0.0
            for t in range(len(x)):
                row, value = table[rows[t]], x[t]
                x[t], last = (value - row["t00"] * last) * row["root"] * scales[t], value
        return
    # Three columns at a time: each step waits for the last, and the others fill that idle time.
    for first in range(0, len(columns), 3):
        x, y, z = _three(first, len(columns))
        of_x = of_y = of_z = 0.0, 0.0, 0.0
        for t in range(columns.shape[1]):
            row, scale = table[rows[t]], scales[t]
            u, of_x = step_forward(row, of_x, columns[x, t])
            v, of_y = step_forward(row, of_y, columns[y, t])
            w, of_z = step_forward(row, of_z, columns[z, t])
            columns[x, t], columns[y, t], columns[z, t] = u * scale, v * scale, w * scale


@scalar
def _three(first: int, count: int) -> tuple[int, int, int]:
    """The numbers of three columns in a row. The last column stands in for any beyond it."""
    return first, min(first + 1, count - 1), min(first + 2, count - 1)


@inner_loop
def hinge_products(noise: Filter, columns: Floats, out: Floats) -> None:
    """Fill ``out[k, t]`` with v·Wh, where v is column k and h is the hinge max(time - time[t], 0).

    A ramp is the difference of two hinges, so this gives its product with v in constant time.
    """
    table, rows, scales, times = noise
    n = columns.shape[1]
    if is_markov(noise):
        for k in range(len(columns)):
            carried = step = hinge = 0.0
            for back in range(n):
                t = np.uintp(n - 1 - back)
                error = columns[k, t] * scales[t] * table[rows[t]]["root"]
                step, carried = step + (error + carried), -error * table[rows[t]]["t00"]
                out[k, t], hinge = hinge, hinge + step * (times[t] - times[t - np.uintp(t > 0)])
        return
    for first in range(0, len(columns), 3):  # three at a time, as in ``whiten``
        x, y, z = _three(first, len(columns))
        of_x = of_y = of_z = steps = hinges = 0.0, 0.0, 0.0
        for back in range(n):
            t = np.uintp(n - 1 - back)
            row = table[rows[t]]
            weight = scales[t] * row["root"]
            u, of_x = step_back(row, of_x, columns[x, t] * weight)
            v, of_y = step_back(row, of_y, columns[y, t] * weight)
            w, of_z = step_back(row, of_z, columns[z, t] * weight)
            out[x, t], out[y, t], out[z, t] = hinges
            steps = _plus(steps, 1.0, (u, v, w))
            hinges = _plus(hinges, times[t] - times[t - np.uintp(t > 0)], steps)


class Tails(NamedTuple):
    """For each time, the sum of squares of W x after it, if x goes on as a straight line.

    That is a quadratic form in the filter's three states and the line's level and slope.
    """

    of_line: Floats  # (term, time): its coefficients of level², of 2 level·slope and of slope²
    #: (time, term): the six among the states, the three with the level and the three with the
    #: slope. They soon stop changing where the filter is steady, and are then kept only once.
    of_states: Floats
    kept_at: Ints  # the row of ``of_states`` that holds at each time


@compiled
def empty_tails(channels: int, n: int) -> Tails:
    """To be filled by ``fill_tails``, by channel."""
    shapes = (channels, 3, n), (channels, n, 12), (channels, n)
    return Tails(np.empty(shapes[0]), np.empty(shapes[1]), np.empty(shapes[2], np.int64))


@inner_loop
def fill_tails(noise: Filter, steady_from: int, slopes: bool, tails: Tails, channel: int) -> None:
    """This is the smoother's recursion for N (Durbin and Koopman 2012, section 4.4), with the level
    and, if there are ``slopes``, the slope as further states.

    With L = (I - K1')T and w the observation's weight, N becomes L'N L + w T'11'T at each step
    back. ``first``, ``second`` and ``third`` are the rows of N, and ``step_back`` multiplies a row
    by L. The filter must be the same from ``steady_from`` on. There N converges, and from then on
    only the term in level² grows, by the same ``rise`` at each step.
    """
    table, rows, scales, times = noise
    of_line, of_states = tails.of_line[channel], tails.of_states[channel]
    kept_at = tails.kept_at[channel]
    first = second = third = with_level = with_slope = 0.0, 0.0, 0.0
    level = level_slope = slope = 0.0
    t = len(times) - 1
    while t >= 0:
        form, kept_at[t] = of_states[t], t
        form[0], form[1], form[2] = first
        form[3], form[4], form[5] = second[1], second[2], third[2]
        form[6], form[7], form[8] = with_level
        form[9], form[10], form[11] = with_slope
        of_line[0, t], of_line[1, t], of_line[2, t] = level, level_slope, slope

        # The observation at t is taken in, first along the form's rows and then along its columns.
        row = table[rows[t]]
        weight = (row["root"] * scales[t]) ** 2
        a, first = step_back(row, first, 0.0)
        b, second = step_back(row, second, 0.0)
        c, third = step_back(row, third, 0.0)
        rise = row["k0"] * with_level[0] + row["k1"] * with_level[1] + row["k2"] * with_level[2]
        more, with_level = step_back(row, _plus(with_level, 1.0, (a, b, c)), weight)
        rise += more
        level += rise
        predicted = row["t00"] + row["t10"], row["t01"] + row["t11"], row["t22"]
        first, second, third = (
            step_back(row, (first[0], second[0], third[0]), -weight * predicted[0])[1],
            step_back(row, (first[1], second[1], third[1]), -weight * predicted[1])[1],
            step_back(row, (first[2], second[2], third[2]), -weight * predicted[2])[1],
        )
        if slopes:  # One observation earlier, the line was lower by the gap times its slope.
            gap = times[t] - times[max(t - 1, 0)]
            more, with_slope = step_back(row, with_slope, 0.0)
            with_slope = _plus(with_slope, gap, with_level)
            slope += gap * (2 * (level_slope + more) + gap * level)
            level_slope += more + gap * level
        elif t > steady_from and _are_equal(with_level, (form[6], form[7], form[8]), weight):
            for earlier in range(t - steady_from):
                at = np.uintp(steady_from + earlier)
                kept_at[at], of_line[0, at] = t, level + rise * (t - 1 - steady_from - earlier)
            level, t = level + rise * (t - steady_from), steady_from
        t -= 1


@scalar
def _plus(state: State, factor: float, other: State) -> State:
    return state[0] + factor * other[0], state[1] + factor * other[1], state[2] + factor * other[2]


@scalar
def _are_equal(one: State, other: State, size: float) -> bool:
    a, b, c = _plus(one, -1.0, other)
    return abs(a) + abs(b) + abs(c) < _CONVERGED * size


@scalar
def tail_squares(
    tails: Tails, channel: int, t: int, state: State, level: float, slope: float
) -> float:
    """The sum of squares of W x after time t, at which the filter has this state."""
    (a, b, c), form = state, tails.of_states[channel, tails.kept_at[channel, t]]
    total = a * (a * form[0] + 2 * (b * form[1] + c * form[2]))
    total += b * (b * form[3] + 2 * c * form[4]) + c * c * form[5]
    total += level * (
        2 * (a * form[6] + b * form[7] + c * form[8]) + level * tails.of_line[channel, 0, t]
    )
    if slope != 0:
        total += 2 * slope * (a * form[9] + b * form[10] + c * form[11])
        total += slope * (
            2 * level * tails.of_line[channel, 1, t] + slope * tails.of_line[channel, 2, t]
        )
    return total
