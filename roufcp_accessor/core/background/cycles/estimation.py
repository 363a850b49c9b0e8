"""Which of the possible cycles each series has, and their estimates."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...contract import Cycle, Floats, Ints
from ...model.cycle_columns import preferred
from ...padding import clear_padding
from .drift import OneCycle, drifting_cycle, is_drifting
from .portions import Portion, portions
from .shapes import HARMONIC_FROM, Proposal, at_phases, propose, subtract_level, waves_of

MANY_PERIODS = 5.5  # Over more periods, a cycle's columns are all but orthogonal to any ramp.
FEW_PERIODS = 3.5  # Among fewer, one odd period cannot be distinguished from the others.
_FEWEST_PERIODS = 1.7  # Less of a cycle is not estimated, unless the user asks for it.
#: A proposal is kept without its score if its sum of squares, times the number of periods, is so
#: many times that of the noise. No noise model gives as much, whatever its memory.
_OBVIOUS = 30.0
_MANY_PHASES = 32  # A cycle with so many phases may have no observation at most of them.
_STRICTER = 2.0  # Drift needs so many times its usual evidence if there is no steady cycle.
_ALTERNATIONS = 4  # The level and the cycle are estimated in alternation at most so often.
_POOR_FIT = 8.0  # A period is downweighted if its mean square is over so many times the median.
_PROBES = (np.arange(32) + 0.5) / 32  # That median is taken at these shares of the record.


class Estimate(NamedTuple):
    """The cycles of packed series."""

    total: Floats  # their sum
    period_lengths: Ints  # (series, cycle): the observations in a period; 0 if it is absent
    squares: Floats  # (series, cycle): its sum of squares


def estimate_cycles(
    values: Floats,
    times: Any,
    lengths: Ints,
    cycles: tuple[Cycle, ...],
    level: Floats | None = None,
    steady: bool = False,
) -> Estimate:
    """Fit each cycle to what the earlier ones leave of ``values``, less any known ``level``.

    Unless it must be ``steady``, a cycle drifts where the data demand it.
    """
    total, channels = np.zeros(values.shape), values.shape[1]
    period_lengths = np.zeros((len(values), len(cycles)), np.int64)
    squares, tried = np.zeros(period_lengths.shape), np.ones(period_lengths.shape, np.bool_)

    # A cycle such as the hours of the week holds the shorter ones. Where it adds to those, it alone
    # is used, so that only one of them drifts.
    last = max((k for k, cycle in enumerate(cycles) if cycle.whole), default=0)
    if last and not steady:
        first_try = estimate_cycles(values, times, lengths, cycles[: last + 1], level, True)
        period_lengths[:, : last + 1] = first_try.period_lengths
        tried[:, last] = period_lengths[:, last] > 0
        tried[:, :last] = ~tried[:, last, None]

    for k, cycle in enumerate(cycles):
        for portion in portions(cycle, times, lengths * tried[:, k]):
            enough, phase, n_periods, n = _coverage(cycle, portion, times, lengths)
            if not enough.any():
                continue
            series = portion.series[enough]
            portion = portion._replace(series=series)
            data = portion.of(values) - portion.of(total)
            y = data if level is None else data - portion.of(level)
            by_row = phase.repeat(channels, axis=0), n.repeat(channels), n_periods.repeat(channels)
            fitted, length = _fit(cycle, data, y, *by_row, level is None, steady)
            fitted = fitted.reshape(len(series), channels, -1)
            portion.add(fitted, total)
            per_value = 1 if portion.runs is None else lengths[series] / n  # observations
            length = length.reshape(-1, channels).max(axis=1) * per_value
            period_lengths[series, k] = np.maximum(period_lengths[series, k], length)
            squares[series, k] += per_value * np.einsum("sct,sct->s", fitted, fitted)
    return Estimate(total, period_lengths, squares)


def angles(cycle: Cycle, series: int, times: Any) -> Floats:
    """The phases of one series' observations, in radians."""
    return cycle.phase[series % len(cycle.phase), times] * (2 * math.pi / cycle.period)


def _coverage(
    cycle: Cycle, portion: Portion, times: Any, lengths: Ints
) -> tuple[Any, Any, Floats, Ints]:
    """Flag the series that cover enough periods. For those, also gives the phases, the number of
    periods and the number of observations.
    """
    series, (places, n) = portion.series, portion.times(times, lengths)
    if len(cycle.phase) > 1:
        places = places + series[:, None] * cycle.phase.shape[1]
    phase = clear_padding(cycle.phase.take(places).astype(np.int32, copy=False), n)
    wraps = clear_padding(phase[:, 1:] < phase[:, :-1], n - 1).sum(axis=1)
    rows = np.arange(len(series))
    n_periods = (wraps * cycle.period + phase[rows, n - 1] - phase[rows, 0]) / cycle.period
    enough = n_periods >= (1.0 if cycle.forced else _FEWEST_PERIODS)
    return enough, phase[enough], n_periods[enough], n[enough]


def _fit(
    cycle: Cycle,
    data: Floats,
    y: Floats,
    phase: Any,
    lengths: Ints,
    n_periods: Floats,
    level_unknown: bool,
    steady: bool,
) -> tuple[Floats, Ints]:
    """The cycle in each row of ``data``; and the observations in a period, or 0 if it has none.

    ``y`` is the data less what is known of their level.
    """
    period_lengths = np.rint((lengths - 1) / n_periods).astype(np.int64).clip(2, lengths)
    smooth, free, anomalies = _proposals(cycle, y, phase, lengths, n_periods, period_lengths)
    shapes, present = free.shapes, smooth.columns + free.columns > 0
    fitted = at_phases(shapes, phase, lengths)
    if not cycle.forced:
        shapes, kept = _best_scoring(
            [smooth, free], y, anomalies - fitted, phase, lengths, n_periods
        )
        # A cycle that is seen only a few times is judged later, together with the changes. Among
        # few values those may hide it altogether, so there it is tried even with no proposal.
        present |= (n_periods < FEW_PERIODS) & (cycle.period < _MANY_PHASES)
        present = kept | present & level_unknown & (n_periods < MANY_PERIODS)
        fitted = at_phases(shapes, phase, lengths)
    if not (steady or cycle.steady):
        sampling = phase, lengths, period_lengths, cycle.period
        strictness = np.where(present, 1.0, _STRICTER)
        drifts = is_drifting(
            anomalies, fitted, data - anomalies, *sampling, level_unknown, strictness
        )
        waves = waves_of(cycle.period)
        for s in np.flatnonzero(drifts).tolist():
            n = lengths[s]
            one = OneCycle(phase[s, :n], int(period_lengths[s]), waves, shapes[s], level_unknown)
            fitted[s, :n] = drifting_cycle(one, data[s, :n], y[s, :n], anomalies[s, :n])
            present[s] = True
    return fitted, period_lengths * present


def _proposals(
    cycle: Cycle, y: Floats, phase: Any, lengths: Ints, n_periods: Floats, period_lengths: Ints
) -> tuple[Proposal, Proposal, Floats]:
    """The smooth and the free shape of each row; and its anomalies, which are ``y`` less its level.

    The level is a running mean over one period. Where data are missing, some of the cycle leaks
    into that mean, so the two are estimated in alternation.
    """
    period, waves = cycle.period, waves_of(cycle.period)
    has_no_gaps = np.abs(period_lengths * n_periods - lengths + 1) < 1e-6
    has_no_gaps &= period_lengths == period
    sparse = (period >= _MANY_PHASES) & (period_lengths < HARMONIC_FROM)
    windows = np.where(sparse, np.minimum(HARMONIC_FROM, lengths), period_lengths)
    smooth, free = (
        Proposal(np.zeros((len(y), period)), np.zeros(len(y), np.int64)) for _ in range(2)
    )
    fitted, anomalies, active = np.zeros_like(y), np.zeros_like(y), np.ones(len(y), np.bool_)
    for _ in range(_ALTERNATIONS):
        subtract_level(y, fitted, lengths * active, windows, anomalies)
        comparable = active & (n_periods >= FEW_PERIODS)
        robust, downweighted = _downweighted(anomalies, fitted, lengths * comparable, windows)
        newer = propose(robust, phase, lengths * active, waves, cycle.forced)
        for old, new in zip((smooth, free), newer, strict=True):
            old.shapes[active], old.columns[active] = new.shapes[active], new.columns[active]
        free.shapes[sparse], free.columns[sparse] = smooth.shapes[sparse], 0
        fitted = at_phases(free.shapes, phase, lengths)
        active &= (smooth.columns + free.columns > 0) & (downweighted | ~has_no_gaps)
        if not active.any():
            break
    return smooth, free, anomalies


def _downweighted(
    anomalies: Floats, cycle: Floats, lengths: Ints, windows: Ints
) -> tuple[Floats, Any]:
    """The anomalies, shrunk towards the ``cycle`` in the periods that it fits far worse than
    others.

    A large change of level would otherwise leak from its own period into the shape. Also flags the
    rows that have such periods.
    """
    squares = np.square(anomalies - cycle)
    zeros, local = np.zeros((2, *anomalies.shape))
    windows = np.minimum(np.maximum(windows, HARMONIC_FROM), lengths)
    subtract_level(squares, zeros, lengths, windows, local)
    local = clear_padding(np.subtract(squares, local, out=local), lengths)  # their running mean
    probes = np.take_along_axis(local, (lengths[:, None] * _PROBES).astype(np.int64), axis=1)
    most = _POOR_FIT * np.median(probes, axis=1, keepdims=True).clip(0) + 1e-18
    rows = local.max(axis=1) > most[:, 0]
    if not rows.any():
        return anomalies, rows
    out = anomalies.copy()
    out[rows] = cycle[rows] + (anomalies - cycle)[rows] * most[rows] / np.maximum(local, most)[rows]
    return out, rows


def _best_scoring(
    proposals: list[Proposal],
    y: Floats,
    residuals: Floats,
    phase: Any,
    lengths: Ints,
    n_periods: Floats,
) -> tuple[Floats, Any]:
    """The shape that the score prefers in each row, and whether it prefers any to none.

    Each proposal is compared with the best before it. ``residuals`` have no level and no cycle.
    """
    shapes, columns = np.zeros_like(proposals[0].shapes), np.zeros_like(lengths)
    noise = np.einsum("st,st->s", clear_padding(residuals, lengths), residuals)
    for proposal in proposals:
        rows = np.flatnonzero(proposal.columns > columns)
        added = at_phases((proposal.shapes - shapes)[rows], phase[rows], lengths[rows])
        kept = np.einsum("st,st->s", added, added) * n_periods[rows] > _OBVIOUS * noise[rows]
        if len(unsure := rows[~kept]):
            left = y[unsure] - at_phases(shapes[unsure], phase[unsure], lengths[unsure])
            more_columns = (proposal.columns - columns)[unsure]
            kept[~kept] = preferred(left, added[~kept], more_columns, lengths[unsure])
        rows = rows[kept]
        shapes[rows], columns[rows] = proposal.shapes[rows], proposal.columns[rows]
    return shapes, columns > 0
