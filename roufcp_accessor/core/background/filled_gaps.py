"""Gaps that someone has filled, by repeating a value or by drawing a straight line.

Amid noise, such a segment is too smooth to have been measured, and it would pass for a regime with
no noise. It is a real regime, however, if it lies at the floor or the ceiling of the record, or if
the level jumps both to it and from it. Straightness is judged by rows, and not by their times.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..contract import Floats, Ints

STRAIGHT = 0.02  # A second difference under this share of their mean counts as 0, or *straight*.
_SHORTEST = 4  # A gap has at least so many straight second differences in a row.
_BY_CHANCE = 0.15  # If more than this share of the others are straight, a run proves nothing.
_TURNING_POINTS = 10  # A record with fewer has no noise, amid which a gap could stand out.
_NEARBY = 10  # So many second differences on each side of a gap show the noise there.
_NOISY = 0.6  # At least this share of them are not straight.
_ABOVE_ROUNDING = 3.0  # Noise under so many rounding units may give straight runs by itself.
_JUMP = 3.0  # A difference of over so many of the noise's second differences is a jump.


def blank(values: Floats) -> Ints:
    """Set a block's filled gaps to NaN. Returns how many values that was in each series."""
    counts = np.zeros(len(values), np.int64)
    with np.errstate(over="ignore", invalid="ignore"):
        second = np.abs(np.diff(values, 2))
        known = np.isfinite(second)
        mean = second.sum(axis=2, where=known) / known.sum(axis=2).clip(1)
    four_in_a_row = straight = second < STRAIGHT * mean[..., None]
    for lag in (1, 2):
        four_in_a_row = four_in_a_row[..., lag:] & four_in_a_row[..., :-lag]
    for s, c in np.argwhere(four_in_a_row.any(axis=2) & np.isfinite(mean)).tolist():
        for start, stop in _gaps(values[s, c], second[s, c], straight[s, c]):
            values[s, c, start:stop] = np.nan
            counts[s] += stop - start
    return counts


def _gaps(y: Floats, second: Floats, straight: Any) -> list[tuple[int, int]]:
    """The first value of each filled gap, and the one after its last.

    ``second`` holds the absolute second differences of ``y``, and ``straight`` flags those near 0.
    """
    starts, stops = np.flatnonzero(np.diff(np.r_[False, straight, False])).reshape(-1, 2).T
    lengths, noisy = stops - starts, np.isfinite(second) & ~straight
    stray = lengths[lengths < _SHORTEST].sum()
    chance = (stray + 1) / (stray + noisy.sum())  # that one second difference is straight
    turning_points = np.count_nonzero(np.diff(np.diff(y) > 0))
    if chance > _BY_CHANCE or turning_points < _TURNING_POINTS:
        return []
    # The longest run that chance gives is about ln(n) / -ln(chance).
    long = lengths >= _SHORTEST + math.log(len(y)) / -math.log(chance)
    finite, rounding, gaps = y[np.isfinite(y)], second[noisy].min(), []
    for a, b in zip(starts[long].tolist(), stops[long].tolist(), strict=True):
        near = np.r_[max(a - _NEARBY, 0) : a, b : min(b + _NEARBY, len(second))]
        if noisy[near].sum() < _NOISY * np.isfinite(second[near]).sum() + 1:
            continue
        run, noise = y[a : b + 2], float(np.median(second[near[noisy[near]]]))
        slack = 2 * STRAIGHT * noise
        is_line = np.abs(run - np.linspace(run[0], run[-1], len(run))).max() < slack
        is_monotonic = np.diff(run).min() * np.diff(run).max() >= 0
        is_inside = run.max() > finite.min() + slack and run.min() < finite.max() - slack
        edges = np.abs(np.r_[y[a - 1 : a] - run[0], y[b + 2 : b + 3] - run[-1]])
        joins_the_data = run.any() and (edges < _JUMP * noise).any()
        is_amid_noise = noise > _ABOVE_ROUNDING * rounding
        if is_line and is_monotonic and is_inside and joins_the_data and is_amid_noise:
            gaps.append((a + 1, b + 1))
    return gaps
