"""A cycle that does not stay as it is.

The record is cut into segments, by ``splits``. In each the cycle has a shape of its own, and an
amplitude that may grow with the level or with time. *Anomalies* are the values less their level.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...contract import Floats, Ints
from ...padding import clear_padding
from .shapes import propose, subtract_level
from .splits import best_splits, refined_split

_FEWEST_PERIODS = 2.9  # With fewer, no drift is sought.
_GROWS = 25.0  # The χ² that a growth of the amplitude needs.
#: Growth with the level also needs this t², with a variance that takes each period as a cluster. A
#: change of level leaks into only one or two periods, and so cannot reach it.
_RECURS = 3.0
#: A growth may depart from a line by at most ``_MOST_COSINES`` slow cosines, each with this χ².
_COSINE, _MOST_COSINES = 8.0, 8
_MOST_SEGMENTS = 64  # This bounds the time that one series can take.
_REFITS = 3  # The level and the segments' cycles are estimated in alternation so often.


class OneCycle(NamedTuple):
    """A cycle in one series."""

    phase: Any  # of each observation
    period_length: int  # in observations
    waves: Floats  # (wave, phase)
    steady: Floats  # the shape that suits the whole record
    level_unknown: bool  # Changes of level may still be in the data.


class _Segment(NamedTuple):
    """The cycle between two splits."""

    shape: Floats  # for each phase
    amplitudes: Floats  # the factor on the shape at each observation
    cycle: Floats  # their product
    split: int  # where it should be split again, or 0


def is_drifting(
    anomalies: Floats,
    cycle: Floats,
    level: Floats,
    phase: Any,
    lengths: Ints,
    period_lengths: Ints,
    period: int,
    level_unknown: bool,
    strictness: Floats,
) -> Any:
    """Flag the rows in which the steady ``cycle`` needs a split or a growth.

    ``strictness`` multiplies the evidence that a split needs. ``level`` is overwritten.
    """
    residuals = anomalies - cycle
    splits = best_splits(residuals, phase, lengths, period, strictness)
    per_step, per_level = _growth(
        residuals, cycle, level, lengths, period_lengths, level_unknown, splits.variance
    )
    long_enough = lengths >= _FEWEST_PERIODS * period_lengths
    return long_enough & ((splits.at > 0) | (per_step != 0) | (per_level != 0))


def drifting_cycle(one: OneCycle, data: Floats, y: Floats, anomalies: Floats) -> Floats:
    """The cycle of one series, by binary segmentation.

    ``y`` is ``data`` less what is known of their level.
    """
    n, y, anomalies = len(y), y.copy(), anomalies.copy()
    edges, j, level = [0, n], 0, data - anomalies
    while j < len(edges) - 1 < _MOST_SEGMENTS:
        if split := _fit_segment(one, anomalies, level, edges[j], edges[j + 1]).split:
            edges.insert(j + 1, edges[j] + split)
        else:
            j += 1

    # Where the cycle changes, it has leaked into the level. So the two are refined in alternation,
    # and each split is placed anew within a period of where it was.
    for _ in range(_REFITS):
        bounds = list(pairwise(edges))
        segments = [_fit_segment(one, anomalies, level, a, b) for a, b in bounds]
        cycle = np.concatenate([segment.cycle for segment in segments])
        for j, (earlier, later) in enumerate(pairwise(segments), 1):
            a, b = bounds[j]
            low, high = max(a - one.period_length, edges[j - 1]), min(a + one.period_length, b)
            forwards = earlier.amplitudes[-1] * earlier.shape[one.phase[a:high]]
            backwards = later.amplitudes[0] * later.shape[one.phase[low:a]]
            early, late = np.append(cycle[low:a], forwards), np.append(backwards, cycle[a:high])
            split, step = refined_split(y[low:high] - y[low], early, late)
            edges[j] = low + split
            cycle[low:high] = np.append(early[:split], late[split:])
            y[low + split :] -= step
        subtract_level(y[None], cycle[None], _row(n), _row(one.period_length), anomalies[None])
        level = data - anomalies
    return cycle


def _row(count: int) -> Ints:
    """A count for a block of one row."""
    return np.array([count], np.int64)


def _fit_segment(one: OneCycle, anomalies: Floats, level: Floats, a: int, b: int) -> _Segment:
    """The cycle from observation ``a`` up to ``b``."""
    n, phase, y, level = b - a, one.phase[a:b], anomalies[a:b], level[a:b].copy()

    def best_split(cycle: Floats) -> tuple[int, float, float]:
        found = best_splits((y - cycle)[None], phase[None], _row(n), len(one.steady), np.ones(1))
        return int(found.at[0]), found.explained[0], found.variance[0]

    def growth(cycle: Floats, variance: float) -> Floats:
        rows = (y - cycle)[None], cycle[None], level[None], _row(n), _row(one.period_length)
        per_step, per_level = _growth(*rows, one.level_unknown, variance)
        return per_step * (np.arange(n) - (n - 1) / 2) + per_level * level

    shape = _fit_shape(one, phase, y)
    cycle = shape[phase]
    split, explained, variance = best_split(cycle)
    grown = growth(cycle, variance)
    if not grown.any():
        return _Segment(shape, np.ones(n), cycle, split)
    split_beats_growth = explained - ((grown * cycle) ** 2).sum() > 0
    for _ in range(2):  # Some phases have seen more of the growth than others.
        shape = _fit_shape(one, phase, y - grown * cycle)
        cycle = shape[phase]
        grown = growth(cycle, 0.0)
    remaining, _, variance = best_split(cycle * (1 + grown))
    cosines = min(2 * n // (3 * one.period_length), _MOST_COSINES)  # The fastest lasts 3 periods.
    amplitudes = _with_cosines(1 + grown, y, cycle, variance, cosines)
    split = (split or remaining) if remaining or split_beats_growth else 0
    return _Segment(shape, amplitudes, cycle * amplitudes, split)


def _fit_shape(one: OneCycle, phase: Any, y: Floats) -> Floats:
    """The least-squares shape of a segment.

    A cycle with under 12 phases has no harmonics to keep it smooth. So it starts as a multiple of
    the steady shape, and departs from that only where this is significant.
    """
    start = np.zeros_like(one.steady)
    if not len(one.waves):
        steady = one.steady[phase]
        start = one.steady * (y * steady).sum() / ((steady * steady).sum() + 1e-300)
    rows = (y - start[phase])[None], phase[None], _row(len(y))
    return start + propose(*rows, one.waves, False)[1].shapes[0]


def _with_cosines(
    amplitudes: Floats, anomalies: Floats, cycle: Floats, variance: float, count: int
) -> Floats:
    """A growth is seldom straight, so add those of the slowest cosines that are significant."""
    n = len(anomalies)
    angle, residuals = (np.arange(n) + 0.5) * (math.pi / n), anomalies - cycle * amplitudes
    for k in range(1, count + 1):
        cosine = np.cos(k * angle)
        column = cycle * cosine
        cross, norm = (residuals * column).sum(), (column * column).sum() + 1e-300
        variance_left = variance - cross * cross / norm / n
        if cross * cross / norm > _COSINE * variance_left:
            variance = variance_left
            amplitudes = amplitudes + cross / norm * cosine
            residuals = residuals - cross / norm * column
    return amplitudes


def _growth(
    residuals: Floats,
    cycle: Floats,
    level: Floats,
    lengths: Ints,
    period_lengths: Ints,
    level_unknown: bool,
    variance: Floats | float,
) -> tuple[Floats, Floats]:
    """The slope of each cycle's amplitude against time, and against the level.

    Only the better of the two is other than 0, and only if it is significant. The level is centred
    in place.
    """
    time = np.arange(cycle.shape[1])
    level -= (clear_padding(level, lengths).sum(axis=1) / lengths)[:, None]

    def regress(column: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        products = residuals * column
        cross = products.sum(axis=1)
        slope = cross / (np.square(column, out=column).sum(axis=1) + 1e-300)
        gain = slope * cross
        return slope, gain * (gain > _GROWS * (variance - gain / lengths)), cross, products

    per_step, by_time = regress(cycle * (time - (lengths[:, None] - 1) / 2))[:2]
    per_level, by_level, cross, products = regress(cycle * level)
    for s in np.flatnonzero(by_level > by_time).tolist():
        # Once the level is known, less of it leaks, and half periods serve as clusters.
        cluster = period_lengths[s] if level_unknown else period_lengths[s] // 2
        sums = np.add.reduceat(products[s], time[::cluster])
        by_level[s] *= cross[s] ** 2 > _RECURS * (sums * sums).sum()
    return per_step * (by_time > 0) * (by_time >= by_level), per_level * (by_level > by_time)
