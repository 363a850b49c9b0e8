"""A cycle's size and timing as two series, in which a change of the cycle is one of level."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..contract import MIN_LENGTH, Floats, Ints, Timeline
from ..fit.amplitudes import Swing, abrupt_at, sides
from ..model.records import harmonics
from .cleaning import Packed
from .cycle_removal import Seasonal
from .cycles import angles, estimate

_MOST_HARMONICS = 6
_PLAIN = 20.0  # of χ², beyond twice its degrees of freedom
_FULL = 2.9  # observations that a part of a turn should have
_ENOUGH = 40  # readings. Turns are halved or quartered to get so many
_INFORMATIVE = 0.3  # of a usual reading's information


class Readings(NamedTuple):
    """One series' size and timing, measured in each turn, or in each half or quarter of one."""

    values: Floats  # (2 × channel, reading)
    steps: Floats  # the readings' times, counted in readings
    starts: Ints  # the observations behind each
    stops: Ints


def swing_of(seasonal: Seasonal, residual: Floats) -> Swing:
    """Put each series' strongest cycle back on its ``residual``, from which slow noise is taken."""
    lengths, cycles, count = seasonal.lengths, seasonal.cycles, len(residual)
    swing = Swing(np.zeros_like(residual), np.zeros(residual[:, 0].shape), np.ones(count, np.int64))
    if seasonal.season is None:
        return swing
    strongest = seasonal.sizes.argmax(axis=1)
    data, shorter = residual + seasonal.season, np.zeros_like(residual)
    for k, cycle in enumerate(cycles):
        so_far = estimate(data, seasonal.times, lengths * (strongest >= k), cycles[: k + 1]).total
        for s in np.flatnonzero((strongest == k) & (lengths > 0)).tolist():
            n = lengths[s]
            angle = swing.angles[s, :n] = angles(cycle, s, seasonal.times[s, :n])
            own = seasonal.season[s, :, :n] if len(cycles) == 1 else (so_far - shorter)[s, :, :n]
            turns = turns_of(angle, seasonal.steps[s % len(seasonal.steps), :n])
            swing.values[s, :, :n] = own + _fast_part(residual[s, :, :n], turns)
            swing.orders[s] = _order(swing.values[s, :, :n], angle, cycle.period)
        shorter = so_far
    return swing


def turns_of(angle: Floats, steps: Floats) -> Floats:
    """The turns since the first observation, with those that passed in gaps."""
    advances, gaps = np.diff(angle) / (2 * math.pi) % 1, np.diff(steps)
    usual = gaps <= np.median(gaps)
    advances += (
        np.rint(gaps * advances[usual].sum() / gaps[usual].sum() - advances).clip(0) * ~usual
    )
    return np.r_[0.0, np.cumsum(advances)]


def _fast_part(y: Floats, turns: Floats) -> Floats:
    """``y`` less its running mean over one turn."""
    first = (turns - 0.5).clip(0, max(turns[-1] - 1, 0)) - 1e-6
    starts, stops = np.searchsorted(turns, first), np.searchsorted(turns, first + 1)
    sums = np.cumsum(np.c_[np.zeros(len(y)), y], axis=1)
    return y - (sums[:, stops] - sums[:, starts]) / np.maximum(stops - starts, 1)


def _order(y: Floats, angle: Floats, period: int) -> int:
    """The number of harmonics that Schwarz's criterion prefers."""
    waves, n = harmonics(angle, min(_MOST_HARMONICS, period // 2)), len(angle)
    products, crosses, squares = waves @ waves.T, waves @ y.T, np.vdot(y, y)
    scores = []
    for used in range(2, len(waves) + 1, 2):
        weights = np.linalg.lstsq(products[:used, :used], crosses[:used], rcond=1e-4)[0]
        left = max(squares - np.vdot(weights, crosses[:used]), 1e-12 * squares, 1e-300)
        scores.append(n * math.log(left) + used * math.log(n))
    return int(np.argmin(scores)) + 1


def carriers(y: Floats, waves: Floats) -> tuple[Floats, Floats, Floats]:
    """What the steady cycle leaves of each channel, its shape, and that a quarter turn later.

    A larger cycle adds some of the shape, and a later one mostly some of the other. Both have a
    mean square near 1.
    """
    weights = np.linalg.lstsq(waves @ waves.T, waves @ y.T, rcond=1e-4)[0].T
    rest = y - weights @ waves
    rest[np.abs(rest) < 1e-9] = 0.0  # rounding has no cycle
    weights[:, 0] += 1e-9
    weights /= np.sqrt((weights**2).sum(axis=1, keepdims=True) / 2)
    later = np.stack([-weights[:, 1::2], weights[:, ::2]], axis=2).reshape(weights.shape)
    return rest, weights @ waves, later @ waves


def demodulated(
    packed: Packed, steps: Floats, lengths: Ints, timeline: Timeline
) -> tuple[Packed, Ints]:
    """Each observation's products with the two carriers, and the observations in a turn."""
    seasonal = Seasonal(packed.values, packed.times, steps, lengths, timeline.cycles)
    swing, spans = swing_of(seasonal, seasonal.values), np.zeros_like(lengths)
    values = np.zeros_like(packed.values).repeat(2, axis=1)
    for s in np.flatnonzero(lengths).tolist() if timeline.cycles else ():
        n = lengths[s]
        rest, size, timing = carriers(swing.values[s, :, :n], swing.waves(s, n))
        values[s, :, :n] = np.vstack([rest * size, rest * timing])
        turns = turns_of(swing.angles[s, :n], steps[s % len(steps), :n])
        spans[s] = round((n - 1) / max(turns[-1], 1))
    return packed._replace(values=values, present=np.tile(packed.present, 2)), spans


def read(y: Floats, waves: Floats, turns: Floats) -> Readings:
    """Regress each part of the record on the two carriers."""
    rest, size, timing = carriers(y, waves)
    parts, per_turn = 1, len(turns) / max(turns[-1], 1)
    while parts < 4 and turns[-1] * parts < _ENOUGH and per_turn > _FULL * 2 * parts:
        parts *= 2
    if parts < 4 and turns[-1] * parts < MIN_LENGTH - 1 and per_turn > 3.9 * parts:
        parts *= 2
    cut = _plain_change(rest, waves)
    if cut:
        # The part of a change that the carriers cannot express would differ from one part of a
        # turn to the next, and pass for noise.
        passed = (np.arange(len(turns)) >= cut).astype(np.float64)
        before, after = sides(rest, waves, passed)
        for own, change, *both in zip(rest, after - before, size, timing, strict=True):
            change -= np.linalg.lstsq(np.transpose(both), change, rcond=1e-6)[0] @ both
            own -= (passed - passed.mean()) * change
    numbers = np.floor((turns - turns[cut]) * parts + 1e-6)
    starts = np.flatnonzero(np.diff(numbers, prepend=-np.inf))

    def total(one: Floats, other: Floats) -> Floats:
        return np.add.reduceat(one * other, starts, axis=1)

    a, b, c = total(size, size) + 1e-6, total(size, timing), total(timing, timing) + 1e-6
    u, v, determinant = total(rest, size), total(rest, timing), a * c - b * b
    information = (determinant / (a + c)).mean(axis=0)
    kept = information > _INFORMATIVE * np.quantile(information, 0.75)
    values = np.vstack([(c * u - b * v) / determinant, (a * v - b * u) / determinant])
    stops = np.r_[starts[1:], len(turns)]
    return Readings(values[:, kept], numbers[starts[kept]], starts[kept], stops[kept])


def _plain_change(rest: Floats, waves: Floats) -> int:
    """Where the cycle changes most, if that is certain; else 0."""
    n, gains = rest.shape[1], np.zeros(rest.shape[1] - 1)
    before = np.arange(1.0, n)
    for y in rest:
        sums = np.cumsum(waves * y, axis=1)[:, :-1]
        gains += 2 * n * (sums**2).sum(axis=0) / (before * before[::-1] * (y.var() + 1e-300))
    edge = max(n // 10, len(waves))
    if n <= 2 * edge + 1 or gains[edge:-edge].max() < _PLAIN + 2 * len(waves) * len(rest):
        return 0
    passed = (np.arange(n) > edge + gains[edge:-edge].argmax()).astype(np.float64)
    return abrupt_at(rest, waves, passed, edge, n - edge, True)
