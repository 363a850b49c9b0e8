"""Each regime's level, slope, spread or amplitude, and the fitted curve, given the changes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints, Settings
from ..jit.decorators import helper, kernel
from ..measures.binding import describe
from ..noise.filters import Bank, bank, banks
from ..noise.likelihood import Record, count_rows, weigh
from ..noise.whitening import (
    SMALLEST_NOISE,
    Whitener,
    dot,
    read_gaps,
    whiten,
)
from .amplitudes import Swing, amplitudes
from .least_squares import BENDS, RAMPS, RAMPS_ON_TREND, TRANSITION, fit_curve
from .trials import JUMP_COST

_PERSISTENT = 0.7  # the lag-1 autocorrelation of the residuals
_FEWEST = 6  # observations behind a regime's spread


class Signal(NamedTuple):
    """Packed series without gross spikes and cycles: ``data = origin + unit * values``.

    Where a size is watched, ``values`` are what is left once the level is fitted too.
    """

    values: Floats
    origin: Floats
    unit: Floats
    season: Floats | None = None  # the cycles that were removed, as ``values`` are
    cycles: NDArray[np.bool_] | None = None  # (series, the timeline's cycles): which those were
    outliers: Ints | None = None  # how many values of each series were set aside
    innovations: Floats | None = None  # what the noise model leaves, in any unit
    swing: Swing | None = None  # where the cycle is watched
    period: Ints | None = None  # as in ``SUMMARY``
    confounded: NDArray[np.bool_] | None = None


def watches_size(settings: Settings) -> bool:
    """Is it the size of the noise or of the cycle that may change, rather than the level?"""
    return describe(settings.measure).watches in ("spread", "cycle")


def watches_cycle(settings: Settings) -> bool:
    return describe(settings.measure).watches == "cycle"


def curve_shape(settings: Settings) -> int:
    """The kind of curve that is fitted through the changes."""
    if describe(settings.measure).watches == "slope":
        return BENDS
    return RAMPS_ON_TREND if settings.detrend else RAMPS


def around(
    signal: Signal, steps: Floats, lengths: Ints, changes: NDArray[Any], settings: Settings
) -> tuple[Floats, Floats]:
    """The first channel's state before and after each change, in the signal's units."""
    firsts = first_changes(changes, len(lengths))
    lengths = np.where(np.diff(firsts) > 0, lengths, 0)
    if not watches_size(settings):
        data = signal.values, steps, lengths, changes
        before, after, _ = fit_states(curve_shape(settings), *data, settings.noise)
        return before[:, 0], after[:, 0]
    before, after = np.empty((2, len(changes)))
    for s in np.flatnonzero(lengths).tolist():
        own = slice(firsts[s], firsts[s + 1])
        sizes = _sizes(signal, s, 0, steps[s % len(steps), : lengths[s]], changes[own])
        before[own], after[own] = sizes[:-1], sizes[1:]
    return before, after


def around_in_turn(
    signal: Signal,
    steps: Floats,
    lengths: Ints,
    changes: NDArray[Any],
    turns: Ints,
    settings: Settings,
) -> Floats:
    """As ``around``, but each change is fitted as if those of later ``turns`` were not there."""
    out = np.empty((2, len(changes)))
    for turn in np.flatnonzero(np.bincount(turns)):
        now = turns == turn
        known = (turns <= turn) & np.isin(changes["series"], changes["series"][now])
        sides = around(signal, steps, lengths, changes[known], settings)
        out[:, now] = np.compress(now[known], sides, axis=1)
    return out


def curve(
    signal: Signal, steps: Floats, lengths: Ints, changes: NDArray[Any], settings: Settings
) -> Floats:
    """The fitted level or size of every packed observation, in the data's units."""
    if not watches_size(settings):
        data = signal.values, steps, lengths, changes
        residual = fit_states(curve_shape(settings), *data, settings.noise)[2]
        return signal.origin[..., None] + signal.unit[..., None] * (signal.values - residual)
    out, firsts = np.zeros_like(signal.values), first_changes(changes, len(lengths))
    for s in np.flatnonzero(lengths).tolist():
        own, n = changes[firsts[s] : firsts[s + 1]], lengths[s]
        corners = np.r_[0, np.column_stack([own["onset"], own["end"]]).ravel(), n - 1]
        times = steps[s % len(steps), :n]
        for c in range(out.shape[1]):
            sizes = _sizes(signal, s, c, times, own)
            out[s, c, :n] = np.interp(times, times[corners], np.repeat(sizes, 2))
    return signal.unit[..., None] * out


def first_changes(changes: NDArray[Any], series: int) -> Ints:
    """Where each series' changes begin, and finally their number."""
    return np.searchsorted(changes["series"], np.arange(series + 1))


def fit_states(
    shape: int,
    values: Floats,
    steps: Floats,
    lengths: Ints,
    changes: NDArray[Any],
    noise: str = "iid",
) -> tuple[Floats, Floats, Floats]:
    """Per channel: the state before each change, the state after it, and the residuals.

    The levels are plain means, unless the noise is so persistent that a regime's mean says little
    about a change at its edge. Those series are fitted under the best of ``noise``'s models.
    """
    spans = np.zeros(len(changes), TRANSITION)
    spans["onset"], spans["end"] = changes["onset"], changes["end"]
    before, after = np.full((2, len(changes), values.shape[1]), np.nan)
    residual, firsts = np.zeros(values.shape), first_changes(changes, len(values))
    outputs = spans, firsts, before, after, residual
    persistent = _fit_states(shape, bank("iid", 8.0, True), values, steps, lengths, *outputs)
    if noise != "iid" and persistent.any():
        for models, these in banks(noise, steps, lengths * persistent):
            _fit_states(shape, models, values, steps, these, *outputs)
    return before, after, residual


@kernel
def _fit_states(
    shape: int,
    models: Bank,
    values: Floats,
    steps: Floats,
    lengths: Ints,
    spans: Any,
    firsts: Ints,
    before: Floats,
    after: Floats,
    residual: Floats,
) -> Any:
    persistent, counts = np.zeros(len(values), np.bool_), np.empty(models.log_roots.shape[1])
    turns = 3 if len(models.kinds) > 1 else 1
    for s in range(len(values)):
        n, own = lengths[s], spans[firsts[s] : firsts[s + 1]]
        states, times = np.empty(len(own) + 1), steps[s % len(steps), :n]
        gaps, scales = np.zeros(n, np.uint8), np.empty(n if turns > 1 or shape != RAMPS else 0)
        scales.fill(1.0)
        if n and turns > 1:
            read_gaps(times, gaps)
            count_rows(gaps, counts)
        for c in range(values.shape[1] if n else 0):
            y, rest, model = values[s, c, :n], residual[s, c, :n], 0
            for turn in range(turns):
                if turn:
                    record = Record(gaps, counts, scales, times[:0])
                    model = weigh(models, models.log_prior, record, rest, model, 1).model
                noise = Whitener(models.filters[model], models.reach[model], gaps, scales)
                for j in range(len(own) if shape == BENDS else 0):
                    own[j].jump = _jumps(noise, y, times, own, j, states, rest)
                trend = fit_curve(shape, noise, y, times, 0, own, states, rest)
            for j in range(len(own)):
                rise = trend * ((times[own[j].onset] + times[own[j].end]) / 2 - times[0])
                before[firsts[s] + j, c] = states[j] + rise
                after[firsts[s] + j, c] = states[j + 1] + rise
            persistent[s] |= len(own) > 0 and dot(rest[1:], rest) > _PERSISTENT * dot(rest, rest)
    return persistent


@helper
def _jumps(
    noise: Whitener, y: Floats, steps: Floats, changes: Any, j: int, states: Floats, rest: Floats
) -> bool:
    """Does the level jump at this bend?"""
    start = changes[j - 1].end if j else 0
    stop = changes[j + 1].onset + 1 if j + 1 < len(changes) else len(y)
    if (
        changes[j].end > changes[j].onset + 1
        or min(changes[j].end - start, stop - changes[j].end) < 2
    ):
        return False
    local = Whitener(noise.rows, noise.reach, noise.gaps[start:], noise.scales)
    out, gain, squares = rest[start:stop], 0.0, 0.0
    for jump in range(2):
        changes[j].jump = jump
        fit_curve(
            BENDS, local, y[start:stop], steps[start:stop], start, changes[j : j + 1], states, out
        )
        first = out[0]
        for t in range(len(out) if noise.reach else 0):
            out[t] -= first
        whiten(local, out, out)
        gain, squares = squares - dot(out, out), dot(out, out)
    return gain * len(out) > JUMP_COST * max(squares, len(out) * SMALLEST_NOISE**2)


def _sizes(signal: Signal, s: int, channel: int, steps: Floats, changes: NDArray[Any]) -> Floats:
    """The spread or the amplitude in each regime of one channel of series ``s``."""
    n, swing = len(steps), signal.swing
    if swing is None:
        return _spreads(signal.values[s, channel, :n], changes)
    return amplitudes(swing.values[s, channel, :n], swing.waves(s, n), steps, changes)


def _spreads(residual: Floats, changes: NDArray[Any]) -> Floats:
    """The standard deviation of one channel's residuals in each regime."""
    starts, stops = np.r_[0, changes["end"]], np.r_[changes["onset"] + 1, len(residual)]
    starts = np.minimum(
        starts, np.clip((starts + stops - _FEWEST) // 2, 0, len(residual) - _FEWEST)
    )
    stops = np.maximum(stops, starts + _FEWEST)
    return np.sqrt([np.mean(residual[a:b] ** 2) for a, b in zip(starts, stops, strict=True)])
