"""The level, slope or spread of each regime, and the fitted curve, once the changes are known."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints, Settings
from ..jit.decorators import kernel
from ..measures.binding import describe
from .least_squares import BENDS, RAMPS, RAMPS_ON_TREND, TRANSITION, fit_curve

_FEWEST = 6  # observations behind a regime's spread


class Signal(NamedTuple):
    """Packed series without gross spikes and cycles: ``data = origin + unit * values``.

    Where the spread is watched, ``values`` are what is left once the level is fitted too.
    """

    values: Floats
    origin: Floats
    unit: Floats


def watches_spread(settings: Settings) -> bool:
    return describe(settings.measure).watches == "spread"


def curve_shape(settings: Settings) -> int:
    """The kind of curve that is fitted through the changes."""
    if describe(settings.measure).watches == "slope":
        return BENDS
    return RAMPS_ON_TREND if settings.detrend else RAMPS


def uses_time(settings: Settings) -> bool:
    """Do the observations' times matter, or only their order?"""
    return curve_shape(settings) != RAMPS


def around(
    signal: Signal, steps: Floats, lengths: Ints, changes: NDArray[Any], settings: Settings
) -> tuple[Floats, Floats]:
    """The first channel's state before and after each change, in the signal's units."""
    firsts = first_changes(changes, len(lengths))
    lengths = np.where(np.diff(firsts) > 0, lengths, 0)
    if not watches_spread(settings):
        before, after, _ = fit_states(curve_shape(settings), signal.values, steps, lengths, changes)
        return before[:, 0], after[:, 0]
    before, after = np.empty((2, len(changes)))
    for s in np.flatnonzero(lengths):
        own = slice(firsts[s], firsts[s + 1])
        sizes = _spreads(signal.values[s, 0, : lengths[s]], changes[own])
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
    """The fitted level or spread of every packed observation, in the data's units."""
    if not watches_spread(settings):
        residual = fit_states(curve_shape(settings), signal.values, steps, lengths, changes)[2]
        return signal.origin[..., None] + signal.unit[..., None] * (signal.values - residual)
    out, firsts = np.zeros_like(signal.values), first_changes(changes, len(lengths))
    for s in np.flatnonzero(lengths):
        own, n = changes[firsts[s] : firsts[s + 1]], lengths[s]
        corners = np.r_[0, np.column_stack([own["onset"], own["end"]]).ravel(), n - 1]
        for c, residual in enumerate(signal.values[s, :, :n]):
            out[s, c, :n] = np.interp(np.arange(n), corners, np.repeat(_spreads(residual, own), 2))
    return signal.unit[..., None] * out


def first_changes(changes: NDArray[Any], series: int) -> Ints:
    """Where each series' changes begin, and finally their number."""
    return np.searchsorted(changes["series"], np.arange(series + 1))


def fit_states(
    shape: int, values: Floats, steps: Floats, lengths: Ints, changes: NDArray[Any]
) -> tuple[Floats, Floats, Floats]:
    """Per channel: the state before each change, the state after it, and the residuals."""
    spans = np.empty(len(changes), TRANSITION)
    spans["onset"], spans["end"] = changes["onset"], changes["end"]
    before, after = np.full((2, len(changes), values.shape[1]), np.nan)
    residual, firsts = np.zeros_like(values), first_changes(changes, len(values))
    _fit_states(shape, values, steps, lengths, spans, firsts, before, after, residual)
    return before, after, residual


@kernel
def _fit_states(
    shape: int,
    values: Floats,
    steps: Floats,
    lengths: Ints,
    spans: Any,
    firsts: Ints,
    before: Floats,
    after: Floats,
    residual: Floats,
) -> None:
    for s in range(len(values)):
        n, own = lengths[s], spans[firsts[s] : firsts[s + 1]]
        states, times = np.empty(len(own) + 1), steps[s % len(steps), :n]
        for c in range(values.shape[1] if n else 0):
            trend = fit_curve(shape, values[s, c, :n], times, 0, own, states, residual[s, c, :n])
            for j in range(len(own)):
                rise = trend * (times[own[j].onset] + times[own[j].end]) / 2
                before[firsts[s] + j, c] = states[j] + rise
                after[firsts[s] + j, c] = states[j + 1] + rise


def _spreads(residual: Floats, changes: NDArray[Any]) -> Floats:
    """The standard deviation of one channel's residuals in each regime."""
    starts, stops = np.r_[0, changes["end"]], np.r_[changes["onset"] + 1, len(residual)]
    starts = np.minimum(
        starts, np.clip((starts + stops - _FEWEST) // 2, 0, len(residual) - _FEWEST)
    )
    stops = np.maximum(stops, starts + _FEWEST)
    return np.sqrt([np.mean(residual[a:b] ** 2) for a, b in zip(starts, stops, strict=True)])
