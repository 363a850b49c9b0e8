"""Each regime's level, slope, spread or amplitude, given the changes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints, Settings
from ..findings import first_changes
from ..measures.binding import describe
from ..model.records import NO_SIDE_INPUTS, SideInputs
from ..model.series import BENDS, RAMPS, RAMPS_ON_TREND
from ..scales import smearing
from .amplitudes import CycleSignal, amplitudes
from .drawing import level_of, sides_of
from .least_squares import fit_changes
from .wander import wander_at

_FEWEST = 6  # observations behind a regime's spread


class Signal(NamedTuple):
    """Packed series without gross outliers and cycles: ``data = origin + unit * values``.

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
    cycle_signal: CycleSignal | None = None  # where the cycle is watched
    poor_control: NDArray[np.bool_] | None = None
    period: Ints | None = None  # as in ``SUMMARY``
    confounded: NDArray[np.bool_] | None = None
    rests: Any = False
    logged: Any = False  # for each series: the values are logarithms, but levels are to be means
    wanders: Any = False  # for each series: its noise is a random walk, or nearly one


class Sides(NamedTuple):
    """Of the first channel at each change, in the signal's units."""

    before: Floats
    after: Floats
    jump: Floats
    wander: Floats  # what ``before`` and ``after`` include of the noise


def watches_size(settings: Settings) -> bool:
    """Is it the size of the noise or of the cycle that may change, rather than the level?"""
    return describe(settings.measure).watches in ("spread", "cycle")


def watches_level(settings: Settings) -> bool:
    """Are ``before`` and ``after`` levels?"""
    return not watches_size(settings) and curve_shape(settings) != BENDS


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
    """The level, slope, spread or amplitude on both sides of each change.

    The sizes are the changes' own, in each series where one model has fitted them all.
    """
    firsts, series = first_changes(changes, len(lengths)), changes["series"]
    lengths, zeros = np.where(np.diff(firsts) > 0, lengths, 0), np.zeros(len(changes))
    if watches_size(settings):
        before, after = np.empty((2, len(changes)))
        for s in np.flatnonzero(lengths).tolist():
            own = slice(firsts[s], firsts[s + 1])
            sizes = regime_sizes(signal, s, 0, steps[s % len(steps), : lengths[s]], changes[own])
            before[own], after[own] = sizes[:-1], sizes[1:]
        return Sides(before, after, zeros, zeros)

    shape, changes, values = curve_shape(settings), changes.copy(), signal.values[:, 0]
    if (anew := np.isin(series, series[~changes["is_fitted"]])).any():
        data = signal.values, steps, lengths * np.isin(np.arange(len(lengths)), series[anew])
        by_side = fit_changes(shape, *data, changes, settings.noise, signal.side)[:3]
        before, after, jump = (side[anew, 0] for side in by_side)
        changes["size"][anew], changes["jump"][anew] = after - before, jump
    level = level_of(shape, values, steps, lengths, changes, signal.side.errors)
    sides, wander = sides_of(shape, level, steps, changes), zeros
    if not settings.fits and anew.any():  # The paper's method has no model, so all were refitted.
        sides = np.array([before, after])
    elif shape != BENDS:
        residuals = np.subtract(values, level.curve, out=level.curve)
        wander = wander_at(residuals, lengths, changes, signal.wanders)
        sides = sides + to_the_mean(signal, residuals, lengths)[series] * (wander == 0)
        if shape == RAMPS:  # This moves the fitted level, and leaves before and after as they are.
            shift = _into_range(signal, series, sides) * (wander != 0)
            sides, wander = sides + shift, wander - shift
    before, after = within_range(signal, series, (sides + wander)[..., None], settings)[..., 0]
    return Sides(before, after, changes["jump"], wander)


def to_the_mean(signal: Signal, residuals: Floats, lengths: Ints) -> Floats:
    """What raises the level of each logged series from its geometric mean to its mean; else 0."""
    out = np.zeros(len(residuals))
    if len(rows := np.flatnonzero(signal.logged & (lengths > 0))):
        unit, filled = signal.unit[rows, 0], np.arange(residuals.shape[1]) < lengths[rows, None]
        out[rows] = smearing(residuals[rows] * unit[:, None], filled) / unit
    return out


def _into_range(signal: Signal, series: Ints, sides: Floats) -> Floats:
    """For each change, the least shift that brings all its series' levels within the data's range.

    Where the noise wanders, the height of the fitted level is free.
    """
    low, high = signal.bounds[..., 0]
    up, down = np.zeros((2, len(low)))
    np.maximum.at(up, series, low[series] - sides.min(axis=0))
    np.maximum.at(down, series, sides.max(axis=0) - high[series])
    return (up - down)[series]


def around_in_order(
    signal: Signal,
    steps: Floats,
    lengths: Ints,
    changes: NDArray[Any],
    order: Ints,
    settings: Settings,
) -> Sides:
    """As ``around``, but each change is fitted without those that are later in this ``order``."""
    out = np.empty((len(Sides._fields), len(changes)))
    for place in np.flatnonzero(np.bincount(order)):
        now = order == place
        known = (order <= place) & np.isin(changes["series"], changes["series"][now])
        sides = around(signal, steps, lengths, changes[known], settings)
        out[:, now] = np.compress(now[known], sides, axis=1)
    return Sides(*out)


def within_range(signal: Signal, series: Any, levels: Floats, settings: Settings) -> Floats:
    """Levels of these series, by channel, kept within the range of their data."""
    if curve_shape(settings) != RAMPS:
        return levels
    return levels.clip(signal.bounds[0, series], signal.bounds[1, series])


def regime_sizes(
    signal: Signal, s: int, channel: int, steps: Floats, changes: NDArray[Any]
) -> Floats:
    """The spread or the amplitude in each regime of one channel of series ``s``."""
    n, cycle_signal = len(steps), signal.cycle_signal
    if cycle_signal is None:
        return _spreads(signal.values[s, channel, :n], changes)
    return amplitudes(cycle_signal.values[s, channel, :n], cycle_signal.waves(s, n), steps, changes)


def _spreads(residual: Floats, changes: NDArray[Any]) -> Floats:
    """The standard deviation of one channel's residuals in each regime."""
    starts, stops = np.r_[0, changes["end"]], np.r_[changes["onset"] + 1, len(residual)]
    starts = np.minimum(
        starts, np.clip((starts + stops - _FEWEST) // 2, 0, len(residual) - _FEWEST)
    )
    stops = np.maximum(stops, starts + _FEWEST)
    return np.sqrt([np.mean(residual[a:b] ** 2) for a, b in zip(starts, stops, strict=True)])
