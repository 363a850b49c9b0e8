"""A cycle's size and timing as two series, in which a change of the cycle is one of level.

This is complex demodulation, with the cycle's own shape in place of a sinusoid. The two *carriers*
are that shape, and the same with each harmonic delayed by a quarter of its period. A *reading* is
the pair of their coefficients in one period, or in a half or a quarter of one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...contract import MIN_LENGTH, Floats, Ints, Timeline
from ...fit.amplitudes import CycleSignal, abrupt_at, sides
from ...model.records import harmonics
from ..packing import Packed
from .estimation import angles, estimate_cycles
from .removal import SeasonalAdjustment

_MOST_HARMONICS = 6  # in a carrier
_OBVIOUS = 20.0  # A change of the cycle is obvious if its χ² exceeds twice its freedom by this.
#: Periods are halved or quartered until there are ``_ENOUGH`` readings, as long as each then has
#: over ``_PER_READING`` observations. If there would be too few to search, ``_AT_LEAST`` will do.
_ENOUGH, _PER_READING, _AT_LEAST = 40, 2.9, 1.95
_INFORMATIVE = 0.3  # A reading is dropped if it has under this share of the usual information.


class Readings(NamedTuple):
    """The readings of one series."""

    values: Floats  # (2 × channel, reading): first the sizes, and then the timings
    steps: Floats  # their times, counted in readings
    starts: Ints  # the first observation of each
    stops: Ints  # the observation after its last


def cycle_signal_of(seasonal: SeasonalAdjustment, residuals: Floats) -> CycleSignal:
    """Each series' strongest cycle, plus the part of its ``residuals`` that is as fast as that."""
    lengths, cycles, count = seasonal.lengths, seasonal.cycles, len(residuals)
    out = CycleSignal(
        np.zeros_like(residuals), np.zeros(residuals[:, 0].shape), np.ones(count, np.int64)
    )
    if seasonal.season is None:
        return out
    strongest = seasonal.squares.argmax(axis=1)
    data, shorter_cycles = residuals + seasonal.season, np.zeros_like(residuals)
    for k, cycle in enumerate(cycles):
        needed = lengths * (strongest >= k)
        so_far = estimate_cycles(data, seasonal.times, needed, cycles[: k + 1]).total
        this_cycle = seasonal.season if len(cycles) == 1 else so_far - shorter_cycles
        for s in np.flatnonzero((strongest == k) & (lengths > 0)).tolist():
            n = lengths[s]
            angle = out.angles[s, :n] = angles(cycle, s, seasonal.times[s, :n])
            elapsed = periods_elapsed(angle, seasonal.steps[s % len(seasonal.steps), :n])
            out.values[s, :, :n] = this_cycle[s, :, :n] + _fast_part(residuals[s, :, :n], elapsed)
            out.orders[s] = _order(out.values[s, :, :n], angle, cycle.period)
        shorter_cycles = so_far
    return out


def periods_elapsed(angle: Floats, steps: Floats) -> Floats:
    """The number of periods since the first observation, with those that passed in gaps."""
    advances, gaps = np.diff(angle) / (2 * math.pi) % 1, np.diff(steps)
    usual = gaps <= np.median(gaps)
    expected = gaps * advances[usual].sum() / gaps[usual].sum()
    advances += np.rint(expected - advances).clip(0) * ~usual
    return np.r_[0.0, np.cumsum(advances)]


def _fast_part(y: Floats, elapsed: Floats) -> Floats:
    """``y`` less its running mean over one period."""
    first = (elapsed - 0.5).clip(0, max(elapsed[-1] - 1, 0)) - 1e-6
    starts, stops = np.searchsorted(elapsed, first), np.searchsorted(elapsed, first + 1)
    sums = np.cumsum(np.c_[np.zeros(len(y)), y], axis=1)
    return y - (sums[:, stops] - sums[:, starts]) / np.maximum(stops - starts, 1)


def _order(y: Floats, angle: Floats, period: int) -> int:
    """The number of harmonics that Schwarz's criterion prefers."""
    waves, n = harmonics(angle, min(_MOST_HARMONICS, period // 2)), len(angle)
    products, crosses, squares = waves @ waves.T, waves @ y.T, np.vdot(y, y)
    criteria = []
    for used in range(2, len(waves) + 1, 2):
        weights = np.linalg.lstsq(products[:used, :used], crosses[:used], rcond=1e-4)[0]
        rss = max(squares - np.vdot(weights, crosses[:used]), 1e-12 * squares, 1e-300)
        criteria.append(n * math.log(rss) + used * math.log(n))
    return int(np.argmin(criteria)) + 1


def carriers(y: Floats, waves: Floats) -> tuple[Floats, Floats, Floats]:
    """What the steady cycle leaves of each channel, and the carriers of its size and its timing.

    A larger cycle adds some of the first carrier, and a later one mostly some of the second. Both
    have a mean square near 1.
    """
    weights = np.linalg.lstsq(waves @ waves.T, waves @ y.T, rcond=1e-4)[0].T
    residuals = y - weights @ waves
    residuals[np.abs(residuals) < 1e-9] = 0.0  # Rounding error must not pass for a cycle.
    weights[:, 0] += 1e-9  # With no cycle at all, the carriers are the first harmonic.
    weights /= np.sqrt((weights**2).sum(axis=1, keepdims=True) / 2)
    delayed = np.stack([-weights[:, 1::2], weights[:, ::2]], axis=2).reshape(weights.shape)
    return residuals, weights @ waves, delayed @ waves


def demodulated(
    packed: Packed, steps: Floats, lengths: Ints, timeline: Timeline
) -> tuple[Packed, Ints]:
    """Each observation's products with the two carriers; and the observations in a period."""
    seasonal = SeasonalAdjustment(packed.values, packed.times, steps, lengths, timeline.cycles)
    signal, period_lengths = cycle_signal_of(seasonal, seasonal.values), np.zeros_like(lengths)
    values = np.zeros_like(packed.values).repeat(2, axis=1)
    for s in np.flatnonzero(lengths).tolist() if timeline.cycles else ():
        n = lengths[s]
        residuals, size, timing = carriers(signal.values[s, :, :n], signal.waves(s, n))
        values[s, :, :n] = np.vstack([residuals * size, residuals * timing])
        elapsed = periods_elapsed(signal.angles[s, :n], steps[s % len(steps), :n])
        period_lengths[s] = round((n - 1) / max(elapsed[-1], 1))
    return packed._replace(values=values, present=np.tile(packed.present, 2)), period_lengths


def readings_of(y: Floats, waves: Floats, elapsed: Floats) -> Readings:
    """Regress each part of the record on the two carriers. Parts begin at any obvious change."""
    residuals, size, timing = carriers(y, waves)
    parts = _readings_per_period(len(elapsed), elapsed[-1])
    split = _obvious_change(residuals, waves)
    if split:
        # What the carriers cannot express of a change would differ from one part of a period to the
        # next, and pass for noise. So it is taken out.
        passed = (np.arange(len(elapsed)) >= split).astype(np.float64)
        before, after = sides(residuals, waves, passed)
        for channel, change, *both in zip(residuals, after - before, size, timing, strict=True):
            change -= np.linalg.lstsq(np.transpose(both), change, rcond=1e-6)[0] @ both
            channel -= (passed - passed.mean()) * change
    numbers = np.floor((elapsed - elapsed[split]) * parts + 1e-6)
    starts = np.flatnonzero(np.diff(numbers, prepend=-np.inf))

    def total(one: Floats, other: Floats) -> Floats:
        return np.add.reduceat(one * other, starts, axis=1)

    # The normal equations of each reading have the matrix [[a, b], [b, c]] and the right side u, v.
    a, b, c = total(size, size) + 1e-6, total(size, timing), total(timing, timing) + 1e-6
    u, v, determinant = total(residuals, size), total(residuals, timing), a * c - b * b
    information = (determinant / (a + c)).mean(axis=0)
    kept = information > _INFORMATIVE * np.quantile(information, 0.75)
    values = np.vstack([(c * u - b * v) / determinant, (a * v - b * u) / determinant])
    stops = np.r_[starts[1:], len(elapsed)]
    return Readings(values[:, kept], numbers[starts[kept]], starts[kept], stops[kept])


def _readings_per_period(n: int, n_periods: float) -> int:
    """1, 2 or 4, for a record of ``n`` observations."""
    parts, per_period = 1, n / max(n_periods, 1)
    while parts < 4 and n_periods * parts < _ENOUGH and per_period > _PER_READING * 2 * parts:
        parts *= 2
    if parts < 4 and n_periods * parts < MIN_LENGTH - 1 and per_period > _AT_LEAST * 2 * parts:
        parts *= 2
    return parts


def _obvious_change(residuals: Floats, waves: Floats) -> int:
    """Where the cycle changes most, by a CUSUM test of its harmonics; 0 unless that is obvious."""
    n, chi_squares = residuals.shape[1], np.zeros(residuals.shape[1] - 1)
    before = np.arange(1.0, n)
    for y in residuals:
        sums = np.cumsum(waves * y, axis=1)[:, :-1]
        chi_squares += 2 * n * (sums**2).sum(axis=0) / (before * before[::-1] * (y.var() + 1e-300))
    edge, freedom = max(n // 10, len(waves)), len(waves) * len(residuals)
    if n <= 2 * edge + 1 or chi_squares[edge:-edge].max() < _OBVIOUS + 2 * freedom:
        return 0
    passed = (np.arange(n) > edge + chi_squares[edge:-edge].argmax()).astype(np.float64)
    return abrupt_at(residuals, waves, passed, edge, n - edge, True)
