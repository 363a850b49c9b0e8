"""The cycles that a series shows."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Cycle, Floats, Ints
from ..jit.decorators import kernel
from .cycle_drift import Turning, follow
from .cycle_shapes import (
    FEW_TURNS,
    HARMONIC_FROM,
    HARMONICS,
    SMOOTH_FROM,
    anomalies,
    describe,
    read_phases,
    sum_by_phase,
)

_UNSEEN = 2.0  # times the usual evidence for a drift, if no steady cycle shows


class Estimate(NamedTuple):
    """The cycles of packed series."""

    total: Floats  # their sum
    spans: Ints  # (series, cycle): the observations in a turn; 0 if the series does not show it
    sizes: Floats  # (series, cycle): the sum of its squares


def estimate(
    values: Floats,
    times: Any,
    lengths: Ints,
    cycles: tuple[Cycle, ...],
    level: Floats | None = None,
    steady: bool = False,
) -> Estimate:
    """Fit each cycle to what the earlier ones leave of ``values``, less any known ``level``.

    Unless ``steady``, a cycle drifts where the data demand it.
    """
    wary, level = level is None, values if level is None else level
    total, spans = np.zeros(values.shape), np.zeros((len(cycles), len(values)), np.int64)
    sizes = np.zeros(spans.shape)
    for cycle, span, size in zip(cycles, spans, sizes, strict=True):
        phase = np.require(cycle.phase, np.int32, ["C", "W"])
        data = values, level, times, lengths, phase
        _add_cycle(*data, cycle.period, cycle.forced, wary, steady, total, span, size)
    return Estimate(total, spans.T, sizes.T)


def angles(cycle: Cycle, series: int, times: Any) -> Floats:
    """Where in the cycle one series' observations lie, in radians."""
    return cycle.phase[series % len(cycle.phase), times] * (2 * math.pi / cycle.period)


@kernel
def _add_cycle(
    values: Floats,
    levels: Floats,
    times: Any,
    lengths: Ints,
    phases: Any,
    period: int,
    forced: bool,
    wary: bool,
    steady: bool,
    out: Floats,
    spans: Ints,
    sizes: Floats,
) -> None:
    waves = np.empty((2 * min(HARMONICS, period // 3) * (period >= HARMONIC_FROM), period))
    phase, work = np.empty(values.shape[2], np.uint32), np.empty((5, values.shape[2] + 1))
    counts, means, shape = np.empty(period), np.empty(period), np.empty(period)
    known_length, turns, visits, drawn = 0, 0.0, 0, False
    for s in range(len(values)):
        n, row = lengths[s], phases[s % len(phases)]
        if n == 0:
            continue
        if not (len(phases) == 1 and n == known_length == len(phase)):  # else as for the last
            turns, visits = read_phases(row, times[s, :n], phase, counts)
            known_length = n
        if turns < (1.0 if forced else 1.7):
            continue
        for w in range(0 if drawn else len(waves)):
            for k in range(period):
                waves[w, k] = math.cos(math.pi * (2 * (w // 2 + 1) * k / period - w % 2 / 2))
        drawn = True
        smooth = wary and turns < FEW_TURNS and period >= SMOOTH_FROM and not forced
        span = min(max(round((n - 1) / turns), 2), n)  # observations in one turn
        y, cycle, rest, removed = work[0, :n], work[1, :n], work[2, :n], work[3, :n]
        for c in range(values.shape[1]):
            data, level, known, shown = values[s, c], levels[s, c], out[s, c], True
            for t in range(n):
                removed[t] = 0.0 if wary else level[t]
                y[t], cycle[t] = data[t] - known[t] - removed[t], 0.0
            # The level is a running mean over one turn. Where data are missing, some of the
            # cycle leaks into that mean, so the two are estimated in alternation.
            for _ in range(1 if abs(span * turns - n + 1) < 1e-6 and span == period else 4):
                anomalies(y, cycle, span, work[4], rest)
                squares = sum_by_phase(rest, phase, visits, means)
                shown = describe(means, counts, visits, squares, waves, forced, smooth, shape)
                for t in range(n):
                    cycle[t] = shape[phase[t]]
                if not shown:
                    break
            if not steady:
                turning = Turning(phase[:n], span, waves, shape, wary, smooth)
                shown |= follow(turning, y, removed, rest, 1.0 if shown else _UNSEEN, cycle)
            size = 0.0
            for t in range(n):
                known[t] += cycle[t]
                size += cycle[t] ** 2
            spans[s], sizes[s] = max(spans[s], span * shown), sizes[s] + size
