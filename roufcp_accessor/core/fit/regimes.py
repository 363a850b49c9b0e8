"""Each regime's level, slope, spread or amplitude, and the fitted curve, given the changes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints, Settings
from ..findings import first_changes
from ..kernels import kernel
from ..measures.binding import describe
from ..model.records import NO_SIDE_INPUTS, SideInputs
from ..model.series import BENDS, RAMPS, RAMPS_ON_TREND
from .amplitudes import Swing, amplitudes
from .drawing import level_of, sides_of
from .states import fit_states
from .wander import wander_at

#: The share by which residuals may differ from a table's, since cycles are estimated anew for it.
_SAME_RESIDUALS = 0.02
_FEWEST = 6  # observations behind a regime's spread


class Signal(NamedTuple):
    """Packed series without gross spikes and cycles: ``data = origin + unit * values``.

    Where a size is watched, ``values`` are what is left once the level is fitted too.
    """

    values: Floats
    origin: Floats
    unit: Floats
    bounds: Floats  # (2, series, channel): the least and the most that a level may be
    season: Floats | None = None  # the cycles that were removed, as ``values`` are
    cycles: NDArray[np.bool_] | None = None  # (series, the timeline's cycles): which those were
    outliers: Ints | None = None  # how many values of each series were set aside
    effect: Floats | None = None  # of the covariates, in the data's units
    side: SideInputs = NO_SIDE_INPUTS  # the values' errors
    innovations: Floats | None = None  # what the noise model leaves, in any unit
    swing: Swing | None = None  # where the cycle is watched
    poor_control: NDArray[np.bool_] | None = None
    period: Ints | None = None  # as in ``SUMMARY``
    confounded: NDArray[np.bool_] | None = None
    walks: Any = False  # for each series: its noise is a random walk


class Sides(NamedTuple):
    """Of the first channel at each change, in the signal's units."""

    before: Floats
    after: Floats
    jump: Floats
    wander: Floats  # what ``before`` and ``after`` include of the noise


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
) -> Sides:
    """The states on both sides of each change.

    The sizes are the changes' own, in each series where one model has fitted them all.
    """
    firsts, series = first_changes(changes, len(lengths)), changes["series"]
    lengths, zeros = np.where(np.diff(firsts) > 0, lengths, 0), np.zeros(len(changes))
    if watches_size(settings):
        before, after = np.empty((2, len(changes)))
        for s in np.flatnonzero(lengths).tolist():
            own = slice(firsts[s], firsts[s + 1])
            sizes = _sizes(signal, s, 0, steps[s % len(steps), : lengths[s]], changes[own])
            before[own], after[own] = sizes[:-1], sizes[1:]
        return Sides(before, after, zeros, zeros)

    shape, changes, values = curve_shape(settings), changes.copy(), signal.values[:, 0]
    if (anew := np.isin(series, series[~changes["is_fitted"]])).any():
        data = signal.values, steps, lengths * np.isin(np.arange(len(lengths)), series[anew])
        states = fit_states(shape, *data, changes, settings.noise, signal.side)[:3]
        before, after, jump = (state[anew, 0] for state in states)
        changes["size"][anew], changes["jump"][anew] = after - before, jump
    level = level_of(shape, values, steps, lengths, changes, signal.side.errors)
    sides, wander = sides_of(shape, level, steps, changes), zeros
    if not settings.fits and anew.any():
        sides = np.array([before, after])
    elif shape != BENDS:
        residuals = np.subtract(values, level.curve, out=level.curve)
        wander = wander_at(residuals, lengths, changes, signal.walks)
    before, after = _possible(signal, series, (sides + wander)[..., None], settings)[..., 0]
    return Sides(before, after, changes["jump"], wander)


def around_in_turn(
    signal: Signal,
    steps: Floats,
    lengths: Ints,
    changes: NDArray[Any],
    turns: Ints,
    settings: Settings,
) -> Sides:
    """As ``around``, but each change is fitted as if those of later ``turns`` were not there."""
    out = np.empty((len(Sides._fields), len(changes)))
    for turn in np.flatnonzero(np.bincount(turns)):
        now = turns == turn
        known = (turns <= turn) & np.isin(changes["series"], changes["series"][now])
        sides = around(signal, steps, lengths, changes[known], settings)
        out[:, now] = np.compress(now[known], sides, axis=1)
    return Sides(*out)


def drawn(
    signal: Signal, steps: Floats, lengths: Ints, spans: Any, table: Any, settings: Settings
) -> tuple[Floats, Floats]:
    """The level that the ``CHANGE`` records of a ``table`` describe, in the first channel and the
    signal's units; and the standard deviation about it, in the data's. ``spans`` are their places.
    """
    shape, spans, series = curve_shape(settings), spans.copy(), spans["series"]
    origin, unit, values = signal.origin[:, 0], signal.unit[:, 0], signal.values[:, 0]
    with np.errstate(over="ignore", invalid="ignore"):
        spans["size"], spans["jump"] = (
            table[name] / unit[series] for name in ("magnitude", "jump")
        )
        level, height, _ = level_of(shape, values, steps, lengths, spans, signal.side.errors)
        if shape == RAMPS:  # The table has the height too, which a bound may have moved.
            rows, firsts = np.unique(series, return_index=True)
            start = (table["before"] - table["wander"])[firsts] - origin[rows]
            shifts = np.zeros(len(lengths))
            shifts[rows] = start / unit[rows] - height[rows]
            level += shifts[:, None]
            level.clip(*signal.bounds[..., :1], out=level)
        squares = np.empty(len(lengths))
        _add_up_squares(
            *(np.require(x, None, ["C", "W"]) for x in (values, lengths)), level, squares
        )
        return level, unit * np.sqrt(squares / (lengths - 1).clip(1))


@kernel
def _add_up_squares(values: Floats, lengths: Ints, level: Floats, out: Floats) -> None:
    for s in range(len(lengths)):
        squares = 0.0
        for t in range(lengths[s]):
            squares += (values[s, t] - level[s, t]) ** 2
        out[s] = squares


def curve(
    signal: Signal, steps: Floats, lengths: Ints, changes: Any, table: Any, settings: Settings
) -> Floats:
    """The fitted level or size of every packed observation, in the data's units.

    The level is the ``table``'s own, if that leaves the residuals that it says. Otherwise the table
    has lost some rows, or is for other values, or does not say; and its changes are fitted anew.
    """
    if not watches_size(settings):
        out, anew = np.zeros(signal.values.shape), lengths > 0
        if out.shape[1] == 1 and (table["residual_sd"] > 0).any():
            out[:, 0], left = drawn(signal, steps, lengths, changes, table, settings)
            same = np.isclose(left[changes["series"]], table["residual_sd"], _SAME_RESIDUALS, 0)
            anew[np.setdiff1d(changes["series"], changes["series"][~same])] = False
        if anew.any():
            out[anew] = _refitted(signal, steps, lengths * anew, changes, settings)[anew]
        return signal.origin[..., None] + signal.unit[..., None] * out
    out, firsts = np.zeros_like(signal.values), first_changes(changes, len(lengths))
    for s in np.flatnonzero(lengths).tolist():
        own, n = changes[firsts[s] : firsts[s + 1]], lengths[s]
        corners = np.r_[0, np.column_stack([own["onset"], own["end"]]).ravel(), n - 1]
        times = steps[s % len(steps), :n]
        for c in range(out.shape[1]):
            sizes = _sizes(signal, s, c, times, own)
            out[s, c, :n] = np.interp(times, times[corners], np.repeat(sizes, 2))
    return signal.unit[..., None] * out


def _refitted(
    signal: Signal, steps: Floats, lengths: Ints, changes: NDArray[Any], settings: Settings
) -> Floats:
    data = signal.values, steps, lengths, changes
    before, after, _, residual = fit_states(
        curve_shape(settings), *data, settings.noise, signal.side
    )
    out, series = signal.values - residual, changes["series"]
    moves = np.stack([_possible(signal, series, x, settings) - x for x in (before, after)], 1)
    for s in np.unique(series[np.nan_to_num(moves).any(axis=(1, 2))]).tolist():
        own, times = changes[series == s], steps[s % len(steps), : lengths[s]]
        corners = times[np.column_stack([own["onset"], own["end"]]).ravel()]
        for c in range(out.shape[1]):
            out[s, c, : lengths[s]] += np.interp(times, corners, moves[series == s, :, c].ravel())
    return out


def _possible(signal: Signal, series: Ints, levels: Floats, settings: Settings) -> Floats:
    """Levels of these series, by channel, kept within the range of their data."""
    if curve_shape(settings) != RAMPS:
        return levels
    return levels.clip(signal.bounds[0, series], signal.bounds[1, series])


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
