"""The cycles that a series shows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .compiled import helper, kernel
from .records import Cycle, Floats, Ints

_SMOOTH_FROM = 32  # longer cycles are first described by harmonics
_HARMONICS = 12


def estimate(values: Floats, times: Any, lengths: Ints, cycles: tuple[Cycle, ...]) -> Floats:
    """The sum of the cycles in ``values``; zero for a series that shows none."""
    total = np.zeros_like(values)
    for cycle in cycles:
        phase = np.array(cycle.phase, dtype=np.int64, order="C")
        _add_cycle(values, times, lengths, phase, cycle.period, cycle.forced, total)
    return total


@kernel
def _add_cycle(
    values: Floats, times: Any, lengths: Ints, phases: Ints, period: int, forced: bool, out: Floats
) -> None:
    waves = np.empty((2, period))
    for k in range(period):
        waves[0, k] = math.cos(2 * math.pi * k / period)
        waves[1, k] = math.sin(2 * math.pi * k / period)
    phase, sums = np.empty(values.shape[2], np.int64), np.zeros(values.shape[2] + 1)
    counts, means, shape = np.empty(period), np.empty(period), np.empty(period)
    for s in range(len(values)):
        n, row, turns = lengths[s], phases[s % len(phases)], 0.0
        counts.fill(0.0)
        for t in range(n):
            phase[t] = row[times[s, t]]
            counts[phase[t]] += 1
            advance = phase[t] - phase[max(t - 1, 0)]
            turns += (advance + period * (advance < 0)) / period
        if turns < (1.0 if forced else 1.7):
            continue
        span = min(max(round((n - 1) / turns), 2), n)  # observations in one turn
        for c in range(values.shape[1]):
            y, known = values[s, c], out[s, c]
            shape.fill(0.0)
            shown = True
            # The level is a running mean over one turn. Where data are missing, some of the
            # cycle leaks into that mean, so the two are estimated in alternation.
            for _ in range(1 if abs(span * turns - n + 1) < 1e-6 and span == period else 4):
                for t in range(n):
                    sums[t + 1] = sums[t] + y[t] - known[t] - shape[phase[t]]
                means.fill(0.0)
                squares = 0.0
                for t in range(n):
                    first = min(max(t - span // 2, 0), n - span)
                    rest = y[t] - known[t] - (sums[first + span] - sums[first]) / span
                    means[phase[t]] += rest
                    squares += rest * rest
                shown = _describe(means, counts, squares, waves, forced, shape)
                if not shown:
                    break
            for t in range(n if shown else 0):
                known[t] += shape[phase[t]]


@helper
def _describe(
    means: Floats, counts: Floats, squares: float, waves: Floats, forced: bool, shape: Floats
) -> bool:
    """Fill ``shape`` with what is significant in the phases' sums, which ``means`` holds."""
    period = len(means)
    n = filled = grand = 0.0
    for k in range(period):
        n += counts[k]
        filled += counts[k] > 0
        grand += means[k]
        means[k] /= max(counts[k], 1.0)
        squares -= counts[k] * means[k] ** 2
        shape[k] = 0.0
    if filled < 2 or n - filled < 2:
        return False
    for k in range(period):
        means[k] -= grand / n
    noise, shown = max(squares / (n - filled), 1e-24), False
    for sweep in range(3 * _HARMONICS if period >= _SMOOTH_FROM else 0):
        harmonic = sweep % _HARMONICS + 1
        for wave in waves:
            cross, norm, angle = 0.0, 1e-9, 0
            for k in range(period):
                cross += counts[k] * (means[k] - shape[k]) * wave[angle]
                norm += counts[k] * wave[angle] ** 2
                angle += harmonic - period * (angle + harmonic >= period)
            if cross * cross / norm > (4 if shown or forced else 16) * noise:
                shown, angle = True, 0
                for k in range(period):
                    shape[k] += cross / norm * wave[angle]
                    angle += harmonic - period * (angle + harmonic >= period)
    between = 0.0
    for k in range(period):
        between += counts[k] * (means[k] - shape[k]) ** 2
    # Paulson's normal approximation to the F-test of the phases' means, at 0.1%.
    root = (between / (filled - 1) / noise) ** (1 / 3)
    top, bottom = 2 / (9 * (filled - 1)), 2 / (9 * (n - filled))
    if forced or (1 - bottom) * root - (1 - top) > 3.09 * math.sqrt(top + bottom * root * root):
        shown = True
        for k in range(period):
            shape[k] = means[k]
    return shown
