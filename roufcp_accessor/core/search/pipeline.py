"""``method="calibrated"``: from packed series, through the search, to the changes' signal."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..background.cleaning import GROSS, Packed, normalise
from ..background.cycle_removal import Seasonal
from ..contract import Floats, Ints, Settings, Timeline
from ..findings import Outcome
from ..fit.regimes import Signal, curve_shape, fit_states, watches_spread
from .significance import in_order, search_block


def analyse(
    packed: Packed, steps: Floats, lengths: Ints, timeline: Timeline, settings: Settings
) -> tuple[Outcome, Signal]:
    """Find the changes in the series with a non-zero length. ``packed.values`` are overwritten."""
    signal, seasonal = _prepare(packed, steps, lengths, timeline)
    if not watches_spread(settings):
        outcome, innovations = _without_cycles(seasonal, settings)
        return outcome, _described(signal, seasonal)._replace(innovations=innovations)
    levels, innovations, residual = _without_levels(seasonal, settings)
    seasonal.even_out(innovations)
    innovations[np.abs(innovations) < 1e-6] = 0.0  # rounding has no spread
    signal = _described(signal, seasonal)._replace(values=residual, innovations=innovations.copy())
    outcome = search_block(
        innovations, steps, lengths, replace(settings, noise="iid", detrend=False)
    )
    return outcome._replace(noise=levels.noise), signal


def signal_of(
    packed: Packed,
    steps: Floats,
    lengths: Ints,
    timeline: Timeline,
    changes: NDArray[Any],
    settings: Settings,
) -> Signal:
    """The signal to which known changes are fitted. ``packed.values`` are overwritten."""
    signal, seasonal = _prepare(packed, steps, lengths, timeline)
    if watches_spread(settings):
        residual = _without_levels(seasonal, settings)[2]
        return _described(signal, seasonal)._replace(values=residual)
    seasonal.mend(curve_shape(settings), changes)
    return _described(signal, seasonal)


def _described(signal: Signal, seasonal: Seasonal) -> Signal:
    return signal._replace(season=seasonal.season, cycles=seasonal.removed)


def _prepare(
    packed: Packed, steps: Floats, lengths: Ints, timeline: Timeline
) -> tuple[Signal, Seasonal]:
    origins, units, outliers = normalise(packed.values, lengths, GROSS)
    signal = Signal(packed.values, origins, units, outliers=outliers)
    return signal, Seasonal(signal.values, packed.times, steps, lengths, timeline.cycles)


def _without_levels(seasonal: Seasonal, settings: Settings) -> tuple[Outcome, Floats, Floats]:
    """The changes of level, the innovations, and the residuals.

    A window across a change of level would see a wider spread.
    """
    of_level = Settings(noise=settings.noise, detrend=settings.detrend, seed=settings.seed)
    (levels, innovations), shape = _without_cycles(seasonal, of_level, False), curve_shape(of_level)
    fit = fit_states(shape, seasonal.values, seasonal.steps, seasonal.lengths, levels.results)
    return levels, innovations, fit[2]


def _without_cycles(
    seasonal: Seasonal, settings: Settings, despike: bool = True
) -> tuple[Outcome, Floats]:
    """Search with the cycles removed, and again where the changes had distorted those.

    Also returns the innovations.
    """
    steps, lengths, shape = seasonal.steps, seasonal.lengths, curve_shape(settings)
    innovations = seasonal.values.copy()
    outcome = search_block(innovations, steps, lengths, settings, despike)
    # A distorted cycle brings false changes that fit it, so at first only the large ones count.
    for largest_only in (True, False):
        redo = seasonal.mend(shape, outcome.results, largest_only)
        if not redo.any():
            break
        innovations[redo] = seasonal.values[redo]
        again = search_block(innovations, steps, np.where(redo, lengths, 0), settings, despike)
        outcome = Outcome(
            in_order([outcome.results[~redo[outcome.results["series"]]], again.results]),
            np.where(redo, again.p_any, outcome.p_any),
            np.where(redo, again.noise, outcome.noise),
        )
        seasonal.settle(~redo)
    return outcome, innovations
