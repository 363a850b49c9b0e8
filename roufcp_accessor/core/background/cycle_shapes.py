"""The cycles that a series shows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..contract import Cycle, Floats, Ints
from ..jit.decorators import helper, kernel

_SMOOTH_FROM = 32  # longer cycles are first described by harmonics
_HARMONICS = 12
# Seen only two or three times, a long cycle of free form would swallow most of a step.
_FEW_TURNS, _FEW_HARMONICS = 3.5, 3


def estimate(
    values: Floats, times: Any, lengths: Ints, cycles: tuple[Cycle, ...], wary: bool = False
) -> tuple[Floats, Ints, Any]:
    """The sum of the cycles in ``values``, and the observations in a turn of each series' longest.

    Both are zero for a series that shows no cycle. ``wary`` says that changes may be present.
    Also returns which cycles each series shows.
    """
    total, spans = np.zeros(values.shape), np.zeros((len(cycles), len(values)), np.int64)
    for cycle, span in zip(cycles, spans, strict=True):
        phase = np.require(cycle.phase, np.int32, ["C", "W"])
        _add_cycle(values, times, lengths, phase, cycle.period, cycle.forced, wary, total, span)
    return total, spans.max(axis=0), spans.T > 0


@kernel
def _add_cycle(
    values: Floats,
    times: Any,
    lengths: Ints,
    phases: Any,
    period: int,
    forced: bool,
    wary: bool,
    out: Floats,
    spans: Ints,
) -> None:
    waves = np.empty((2 * _HARMONICS if period >= _SMOOTH_FROM else 0, period))
    phase, sums = np.empty(values.shape[2], np.uint32), np.zeros(values.shape[2] + 1)
    rest = np.empty(values.shape[2])
    counts, means, shape = np.empty(period), np.empty(period), np.empty(period)
    known_length, turns, visits, drawn = 0, 0.0, 0, False
    for s in range(len(values)):
        n, row = lengths[s], phases[s % len(phases)]
        if n == 0:
            continue
        if not (len(phases) == 1 and n == known_length == len(phase)):  # else as for the last
            turns, visits = _read_phases(row, times[s, :n], phase, counts)
            known_length = n
        if turns < (1.0 if forced else 1.7):
            continue
        for w in range(0 if drawn else len(waves)):
            for k in range(period):
                waves[w, k] = math.cos(math.pi * (2 * (w // 2 + 1) * k / period - w % 2 / 2))
        drawn = True
        smooth = wary and turns < _FEW_TURNS and len(waves) > 0 and not forced
        span = min(max(round((n - 1) / turns), 2), n)  # observations in one turn
        for c in range(values.shape[1]):
            y, known = values[s, c], out[s, c]
            shape.fill(0.0)
            shown = True
            # The level is a running mean over one turn. Where data are missing, some of the
            # cycle leaks into that mean, so the two are estimated in alternation.
            for _ in range(1 if abs(span * turns - n + 1) < 1e-6 and span == period else 4):
                total = 0.0
                for t in range(n):
                    total += y[t] - known[t] - shape[phase[t]]
                    sums[t + 1] = total
                _anomalies(y[:n], known, sums, span, rest)
                squares = _sum_by_phase(rest[:n], phase, visits, means)
                shown = _describe(means, counts, visits, squares, waves, forced, smooth, shape)
                if not shown:
                    break
            for t in range(n if shown else 0):
                known[t] += shape[phase[t]]
            spans[s] = max(spans[s], span * shown)


@helper
def _read_phases(row: Any, times: Any, phase: Any, counts: Floats) -> tuple[float, int]:
    """Fill in each observation's phase, and count them. Returns the turns and the visits made.

    A visit is a run of observations in one phase, such as the hours of one Monday.
    """
    for k in range(len(counts)):
        counts[k] = 0.0
    advanced, visits, last = 0, 1, row[times[0]]
    for t in range(len(times)):
        here = phase[t] = row[np.uintp(times[t])]
        counts[np.uintp(here)] += 1
        advanced += here - last + len(counts) * (here < last)
        visits += here != last
        last = here
    return advanced / len(counts), visits


@helper
def _anomalies(y: Floats, known: Floats, sums: Floats, span: int, out: Floats) -> None:
    """``y - known`` less the running mean that ``sums`` gives, which is held level at the ends."""
    n, half, share = len(y), span // 2, 1 / span
    for t in range(n):
        out[t] = y[t] - known[t]
    for t in range(half):
        out[t] -= sums[span] * share
    middle, later, last = out[half:], sums[span:], out[half + n - span : n]
    for t in range(n - span):
        middle[t] -= (later[t] - sums[t]) * share
    for t in range(len(last)):
        last[t] -= (sums[n] - sums[n - span]) * share


@helper
def _sum_by_phase(rest: Floats, phase: Any, visits: int, sums: Floats) -> float:
    """Fill ``sums``, and return the sum of squares of the visits' means, weighted by their lengths.

    The noise is judged between visits, since within one it is seldom independent.
    """
    for k in range(len(sums)):
        sums[k] = 0.0
    squares, total, first = 0.0, 0.0, 0
    for t in range(len(rest)):
        sums[phase[t]] += rest[t]
    if visits == len(rest):
        for t in range(len(rest)):
            squares += rest[t] ** 2
        return squares
    for t in range(len(rest)):
        total += rest[t]
        if t + 1 == len(rest) or phase[t + 1] != phase[t]:
            squares += total * total / (t + 1 - first)
            total, first = 0.0, t + 1
    return squares


@helper
def _describe(
    means: Floats,
    counts: Floats,
    visits: int,
    squares: float,
    waves: Floats,
    forced: bool,
    smooth: bool,
    shape: Floats,
) -> bool:
    """Fill ``shape`` with what is significant in the phases' sums, which ``means`` holds.

    That is some harmonics, and unless ``smooth``, each phase's own mean if those fall short.
    """
    period = len(means)
    n = filled = grand = 0.0
    for k in range(period):
        n += counts[k]
        filled += counts[k] > 0
        grand += means[k]
        means[k] /= max(counts[k], 1.0)
        squares -= counts[k] * means[k] ** 2
        shape[k] = 0.0
    if filled < 2 or visits - filled < 2:
        return False
    for k in range(period):
        means[k] -= grand / n
    noise, shown = max(squares / (visits - filled), 1e-24), False
    used = 2 * _FEW_HARMONICS if smooth else len(waves)
    for sweep in range(3):
        for w in range(used if shown or sweep == 0 else 0):
            wave, cross, norm = waves[w], 0.0, 1e-9
            for k in range(period):
                cross += counts[k] * (means[k] - shape[k]) * wave[k]
                norm += counts[k] * wave[k] ** 2
            if cross * cross / norm > (4 if shown or forced else 16) * noise:
                shown = True
                for k in range(period):
                    shape[k] += cross / norm * wave[k]
    if smooth:
        return shown
    between = 0.0
    for k in range(period):
        between += counts[k] * (means[k] - shape[k]) ** 2
    # Paulson's normal approximation to the F-test of the phases' means, at 0.1%.
    root = (between / (filled - 1) / noise) ** (1 / 3)
    top, bottom = 2 / (9 * (filled - 1)), 2 / (9 * (visits - filled))
    if forced or (1 - bottom) * root - (1 - top) > 3.09 * math.sqrt(top + bottom * root * root):
        shown = True
        for k in range(period):
            shape[k] = means[k]
    return shown
