"""A cycle that does not stay as it is.

The record is cut into stretches. In each, the cycle has a shape of its own and a size that may
follow the level or the time. A cut needs a difference that recurs turn after turn, which a change
of level or a burst of noise does not give.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..kernels import kernel
from .cleaning import clear_padding
from .cycle_shapes import anomalies, describe, visits_of

_PARTS = 12  # of a turn. Their means are compared, since noise within one is seldom independent
_SURE = 4.5  # standard deviations of the χ² of a cut
_GROWS = 25.0  # the χ² that a growth needs
_BENDS, _MOST_BENDS = 8.0, 8  # the χ² that each bend in it needs, and their number
_RECURS = 3.0  # turns that must bear out a growth with the level; half turns, once that is known
_FEWEST_TURNS = 2.9  # for any drift
_MOST_STRETCHES = 64
_REFITS = 3
_STEP = 16.0  # the χ² that a step in the level at a cut needs


class Turning(NamedTuple):
    """A cycle in one series."""

    phase: Any  # of each observation
    span: int  # observations in a turn
    waves: Floats  # (wave, phase)
    steady: Floats  # the shape that suits the whole record
    wary: bool  # changes of level may be present


class _Stretch(NamedTuple):
    """The cycle between two cuts."""

    shape: Floats  # for each phase
    sizes: Floats  # of the shape, at each observation
    cycle: Floats  # their product
    cut: int  # where it should be cut again, or 0


def drifting(
    rest: Floats,
    cycle: Floats,
    level: Floats,
    phase: Any,
    lengths: Ints,
    spans: Ints,
    period: int,
    wary: bool,
    strictness: Floats,
) -> Any:
    """Flag the rows in which the steady ``cycle`` falls short of ``rest``, which has no level.

    ``strictness`` multiplies the evidence that a cut needs. ``level`` is overwritten.
    """
    misfit = rest - cycle
    cuts, _, noise = _best_cuts(misfit, phase, lengths, period, strictness)
    per_step, per_level = _growth(misfit, cycle, level, lengths, spans, wary, noise)
    return (lengths >= _FEWEST_TURNS * spans) & ((cuts > 0) | (per_step != 0) | (per_level != 0))


def follow(turning: Turning, data: Floats, y: Floats, rest: Floats) -> Floats:
    """The cycle of one series that is ``drifting``.

    ``y`` is ``data`` less what is known of their level, and ``rest`` lacks any level.
    """
    n, span, y, rest = len(y), turning.span, y.copy(), rest.copy()
    edges, j, level, cycle = [0, n], 0, data - rest, np.empty(n)
    while j < len(edges) - 1 < _MOST_STRETCHES:
        if cut := _fit_stretch(turning, rest, level, edges[j], edges[j + 1]).cut:
            edges.insert(j + 1, edges[j] + cut)
        else:
            j += 1

    # Where the cycle changes, it has leaked into the level. So the two are refined in turn.
    for _ in range(_REFITS):
        bounds = list(pairwise(edges))
        stretches = [_fit_stretch(turning, rest, level, a, b) for a, b in bounds]
        cycle = np.concatenate([stretch.cycle for stretch in stretches])
        for j, (earlier, later) in enumerate(pairwise(stretches), 1):
            a, b = bounds[j]
            low, high = max(a - span, edges[j - 1]), min(a + span, b)
            early = np.append(
                cycle[low:a], earlier.sizes[-1] * earlier.shape[turning.phase[a:high]]
            )
            late = np.append(later.sizes[0] * later.shape[turning.phase[low:a]], cycle[a:high])
            cut, step = _place(y[low:high] - y[low], early, late)
            edges[j], cycle[low:high] = low + cut, np.append(early[:cut], late[cut:])
            y[low + cut :] -= step
        anomalies(y[None], cycle[None], _one(n), _one(span), rest[None])
        level = data - rest
    return cycle


def _one(count: int) -> Ints:
    return np.array([count], np.int64)


def _fit_stretch(turning: Turning, rest: Floats, level: Floats, a: int, b: int) -> _Stretch:
    """The cycle from ``a`` to ``b``."""
    n, phase, y, level = b - a, turning.phase[a:b], rest[a:b], level[a:b].copy()
    lengths, spans = _one(n), _one(turning.span)

    def best_cut(cycle: Floats) -> tuple[int, float, float]:
        found = _best_cuts((y - cycle)[None], phase[None], lengths, len(turning.steady), np.ones(1))
        return int(found[0][0]), found[1][0], found[2][0]

    def growth(cycle: Floats, noise: float) -> Floats:
        rows = (y - cycle)[None], cycle[None], level[None]
        per_step, per_level = _growth(*rows, lengths, spans, turning.wary, noise)
        return per_step * (np.arange(n) - (n - 1) / 2) + per_level * level

    shape = _fit_shape(turning, phase, y)
    cycle = shape[phase]
    cut, gain, noise = best_cut(cycle)
    grown = growth(cycle, noise)
    if not grown.any():
        return _Stretch(shape, np.ones(n), cycle, cut)
    gain -= ((grown * cycle) ** 2).sum()
    for _ in range(2):  # some phases have seen more of the growth than others
        shape = _fit_shape(turning, phase, y - grown * cycle)
        cycle = shape[phase]
        grown = growth(cycle, 0.0)
    remaining, _, noise = best_cut(cycle * (1 + grown))
    sizes = _bent(1 + grown, y, cycle, noise, min(2 * n // (3 * turning.span), _MOST_BENDS))
    return _Stretch(shape, sizes, cycle * sizes, cut or remaining if remaining or gain > 0 else 0)


def _fit_shape(turning: Turning, phase: Any, y: Floats) -> Floats:
    """With no harmonics to keep it smooth, a short cycle starts as a multiple of the record's."""
    start = np.zeros_like(turning.steady)
    if not len(turning.waves):
        steady = turning.steady[phase]
        start = turning.steady * (y * steady).sum() / ((steady * steady).sum() + 1e-300)
    rows = (y - start[phase])[None], phase[None], _one(len(y))
    return start + describe(*rows, turning.waves, False)[1].shapes[0]


def _bent(sizes: Floats, rest: Floats, cycle: Floats, noise: float, bends: int) -> Floats:
    """A growth is seldom straight. Add to ``sizes`` the slow cosines that are significant."""
    n = len(rest)
    angle, misfit = (np.arange(n) + 0.5) * (math.pi / n), rest - cycle * sizes
    for k in range(1, bends + 1):
        bend = np.cos(k * angle)
        wave = cycle * bend
        cross, norm = (misfit * wave).sum(), (wave * wave).sum() + 1e-300
        left = noise - cross * cross / norm / n
        if cross * cross / norm > _BENDS * left:
            noise, sizes, misfit = left, sizes + cross / norm * bend, misfit - cross / norm * wave
    return sizes


def _place(y: Floats, early: Floats, late: Floats) -> tuple[int, float]:
    """Where ``y`` passes from the ``early`` cycle to the ``late`` one, and its step there if sure.

    The level is a line, with a step at the cut.
    """
    n, old, new = len(y), y - late, y - early
    time, before = np.arange(n) - (n - 1) / 2, np.arange(1.0, n)

    def at_each_cut(first: Floats, second: Floats) -> Floats:
        return second.sum() + (first - second)[:-1].cumsum()

    total, tilt = at_each_cut(new, old), at_each_cut(new * time, old * time)
    spread = n * (n * n - 1.0) / 12
    lever = before * (n - before) / 2  # the step's product with the line
    cross = total * before / n - new[:-1].cumsum() - tilt * lever / spread
    norm = np.maximum(2 * lever / n - lever * lever / spread, 1e-9)
    plain = at_each_cut(new * new, old * old) - total * total / n - tilt * tilt / spread
    stepped = (plain - cross * cross / norm) * (1 + _STEP / n)
    best = int(np.minimum(plain, stepped).argmin())
    return best + 1, cross[best] / norm[best] * (stepped[best] < plain[best])


def _growth(
    misfit: Floats,
    cycle: Floats,
    level: Floats,
    lengths: Ints,
    spans: Ints,
    wary: bool,
    noise: Floats | float,
) -> tuple[Floats, Floats]:
    """The slope of each cycle's size against time, and against the level, which is centred in
    place. Only the better of the two is other than 0, and only if it is sure.
    """
    time = np.arange(cycle.shape[1])
    level -= (clear_padding(level, lengths).sum(axis=1) / lengths)[:, None]

    def regress(column: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        scores = misfit * column
        cross = scores.sum(axis=1)
        slope = cross / (np.square(column, out=column).sum(axis=1) + 1e-300)
        gain = slope * cross
        return slope, gain * (gain > _GROWS * (noise - gain / lengths)), cross, scores

    per_step, by_time = regress(cycle * (time - (lengths[:, None] - 1) / 2))[:2]
    per_level, by_level, cross, scores = regress(cycle * level)
    for s in np.flatnonzero(by_level > by_time).tolist():
        # A change of level leaks into just one or two turns.
        turns = np.add.reduceat(scores[s], time[:: spans[s] if wary else spans[s] // 2])
        by_level[s] *= cross[s] ** 2 > _RECURS * (turns * turns).sum()
    return per_step * (by_time > 0) * (by_time >= by_level), per_level * (by_level > by_time)


def _best_cuts(
    misfit: Floats, phase: Any, lengths: Ints, period: int, strictness: Floats
) -> tuple[Ints, Floats, Floats]:
    """Where in each row the mean of each part of a turn changes most, if surely, or 0; the sum of
    squares that this explains; and the noise's variance.
    """
    found = visits_of(misfit, phase, lengths, period, min(period, _PARTS), pooled=False)
    visits, late, squares, means, places, ends = found
    rows, early, filled = len(misfit), np.zeros_like(late), (late[..., 1] > 0).sum(axis=1)
    whole = (late[..., 0] ** 2 / np.maximum(late[..., 1], 1)).sum(axis=1)
    bar = filled + _SURE * np.sqrt(2 * filled) + 2 * np.log(visits / filled)
    bar *= strictness * (1 + 8 / np.maximum(visits - 2 * filled, 1))
    shortest = filled + np.maximum(3 * filled // 4, 6)
    best, gains = np.zeros(rows, np.int64), 1e-18 * visits.astype(np.float64)
    _scan(means, places, visits, filled, shortest, squares, whole, bar, early, late, best, gains)
    cuts, each = np.where(best > 0, ends[np.arange(rows), best - 1], 0), lengths / visits
    return cuts, gains * each * (visits >= 2 * shortest), np.maximum(squares / visits, 1e-18) * each


@kernel
def _scan(
    means: Floats,
    places: Any,
    visits: Ints,
    filled: Ints,
    shortest: Ints,
    squares: Floats,
    whole: Floats,
    bar: Floats,
    early: Floats,
    late: Floats,
    best: Ints,
    gains: Floats,
) -> None:
    """Move the visits in turn from the ``late`` table to the ``early`` one, and note after how
    many the parts' means explain most beyond what they do in the ``whole``, if that clears the bar.

    As in Welch's test, the shorter side is judged by its own scatter.
    """
    for s in range(len(means)):
        n, parts = visits[s], filled[s]
        first, second, first_squares = 0.0, whole[s], 0.0  # explained on each side; all on one
        for v in range(n - shortest[s]):
            k, mean = places[s, v], means[s, v]
            a, b, c, d = early[s, k, 0], early[s, k, 1], late[s, k, 0], late[s, k, 1]
            early[s, k, 0], early[s, k, 1] = a + mean, b + 1.0
            late[s, k, 0], late[s, k, 1] = c - mean, d - 1.0
            first += (a + mean) * (a + mean) / (b + 1.0) - a * a / (b if b else 1.0)
            second += (c - mean) * (c - mean) / (d - 1.0 if d > 1.0 else 1.0) - c * c / d
            first_squares += mean * mean
            gain, before, after = first + second - whole[s], v + 1, n - v - 1
            sure = gain * (n - 2 * parts) >= bar[s] * (squares[s] - first - second)
            if sure and before >= shortest[s] and gain > gains[s]:
                scatter = (first_squares - first) / (before - parts) * after
                scatter += (squares[s] - first_squares - second) / (after - parts) * before
                if gain * n > bar[s] * scatter:
                    best[s], gains[s] = before, gain
