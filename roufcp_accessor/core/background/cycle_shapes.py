"""The shape of a cycle in one stretch of a series."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..contract import Floats
from ..jit.decorators import helper

HARMONIC_FROM = 12  # cycles as long as this are first described by harmonics
HARMONICS = 12
# Seen only two or three times, a long cycle of free form would swallow most of a step.
FEW_TURNS, FEW_HARMONICS, SMOOTH_FROM = 3.5, 3, 32
_FIRST, _FURTHER = 20.0, 4.0  # the χ² that a wave needs to show a cycle, and to add to one
_SWEEPS = 4  # over the harmonics, which are not quite orthogonal unless the turns are whole


@helper
def read_phases(row: Any, times: Any, phase: Any, counts: Floats) -> tuple[float, int]:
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
def anomalies(y: Floats, cycle: Floats, span: int, sums: Floats, out: Floats) -> None:
    """``y`` less the running mean of ``y - cycle``, which is held level at the ends."""
    n, half, share, total = len(y), span // 2, 1 / span, 0.0
    sums[0] = 0.0
    for t in range(n):
        total += y[t] - cycle[t]
        sums[t + 1], out[t] = total, y[t]
    for t in range(half):
        out[t] -= sums[span] * share
    middle, later, last = out[half:], sums[span:], out[half + n - span : n]
    for t in range(n - span):
        middle[t] -= (later[t] - sums[t]) * share
    for t in range(len(last)):
        last[t] -= (sums[n] - sums[n - span]) * share


@helper
def sum_by_phase(rest: Floats, phase: Any, visits: int, sums: Floats) -> float:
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
def describe(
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
    filled = 0.0
    for k in range(period):
        filled += counts[k] > 0
        means[k] /= max(counts[k], 1.0)
        squares -= counts[k] * means[k] ** 2
        shape[k] = 0.0
    if filled < 2 or visits - filled < 2:
        return False
    noise, shown = max(squares / (visits - filled), 1e-24), False
    used = 2 * FEW_HARMONICS if smooth else len(waves)
    for sweep in range(_SWEEPS):
        if sweep and not shown:
            break
        _centre(means, counts, shape)
        for w in range(used):
            wave, cross, norm = waves[w], 0.0, 1e-9
            for k in range(period):
                cross += counts[k] * (means[k] - shape[k]) * wave[k]
                norm += counts[k] * wave[k] ** 2
            if cross * cross / norm > (_FURTHER if shown or forced else _FIRST) * noise:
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
        shown, mean = True, 0.0
        for k in range(period if filled == period else 0):
            mean += means[k] / period  # a whole turn must add nothing to the level
        for k in range(period):
            shape[k] = means[k] - mean
    return shown


@helper
def _centre(means: Floats, counts: Floats, shape: Floats) -> None:
    """Take from ``means`` the constant that ``shape`` leaves in them."""
    total = n = 0.0
    for k in range(len(means)):
        total += counts[k] * (means[k] - shape[k])
        n += counts[k]
    for k in range(len(means)):
        means[k] -= total / n
