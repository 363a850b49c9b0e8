"""``method="calibrated"``: from packed series, through the search, to the changes' signal."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..background.cleaning import GROSS, SHARP, Packed, decorrelate, normalise
from ..background.cycle_removal import Seasonal
from ..contract import Floats, Ints, Settings, Timeline
from ..findings import RESULT, Outcome, p_value
from ..fit.regimes import Signal, curve_shape, fit_states, watches_spread
from ..measures.binding import bound, describe
from .null_law import make_plan
from .selection import DISTRIBUTION, LEVEL, SPREAD, Task, search

USUAL_ALPHA = 0.05  # shapes the model when ``alpha`` is None


def analyse(
    packed: Packed, steps: Floats, lengths: Ints, timeline: Timeline, settings: Settings
) -> tuple[Outcome, Signal]:
    """Find the changes in the series with a non-zero length. ``packed.values`` are overwritten."""
    signal, seasonal = _prepare(packed, steps, lengths, timeline)
    if not watches_spread(settings):
        return _without_cycles(seasonal, settings), signal
    levels, residual = _without_levels(seasonal, settings)
    innovations = residual.copy()
    innovations[:, :, 1:] -= levels.phi[:, None, None] * residual[:, :, :-1]
    innovations[:, :, 0] *= np.sqrt(1 - levels.phi[:, None] ** 2)
    seasonal.even_out(innovations)
    innovations[np.abs(innovations) < 1e-6] = 0.0  # rounding has no spread
    outcome = _search(innovations, steps, lengths, replace(settings, noise="iid", detrend=False))
    return outcome._replace(phi=levels.phi), signal._replace(values=residual)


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
        return signal._replace(values=_without_levels(seasonal, settings)[1])
    seasonal.mend(curve_shape(settings), changes)
    return signal


def _prepare(
    packed: Packed, steps: Floats, lengths: Ints, timeline: Timeline
) -> tuple[Signal, Seasonal]:
    signal = Signal(packed.values, *normalise(packed.values, lengths, GROSS))
    return signal, Seasonal(signal.values, packed.times, steps, lengths, timeline.cycles)


def _without_levels(seasonal: Seasonal, settings: Settings) -> tuple[Outcome, Floats]:
    """The changes of level and their residuals. A window across one would see a wider spread."""
    of_level = Settings(noise=settings.noise, detrend=settings.detrend, seed=settings.seed)
    levels, shape = _without_cycles(seasonal, of_level), curve_shape(of_level)
    fit = fit_states(shape, seasonal.values, seasonal.steps, seasonal.lengths, levels.results)
    return levels, fit[2]


def _without_cycles(seasonal: Seasonal, settings: Settings) -> Outcome:
    """Search with the cycles removed, and again where the changes had distorted those."""
    steps, lengths, shape = seasonal.steps, seasonal.lengths, curve_shape(settings)
    outcome = _search(seasonal.values.copy(), steps, lengths, settings)
    # A distorted cycle brings false changes that fit it, so at first only the large ones count.
    for largest_only in (True, False):
        redo = seasonal.mend(shape, outcome.results, largest_only)
        if not redo.any():
            break
        again = _search(seasonal.values.copy(), steps, np.where(redo, lengths, 0), settings)
        outcome = Outcome(
            _in_order([outcome.results[~redo[outcome.results["series"]]], again.results]),
            np.where(redo, again.p_any, outcome.p_any),
            np.where(redo, again.phi, outcome.phi),
        )
        seasonal.settle(~redo)
    return outcome


def _in_order(parts: list[NDArray[Any]]) -> NDArray[Any]:
    results = np.concatenate(parts)
    return results[np.lexsort((results["onset"], results["series"]))]


def _search(values: Floats, steps: Floats, lengths: Ints, settings: Settings) -> Outcome:
    """Run the search on ``values``, which are overwritten."""
    watches = describe(settings.measure).watches
    task = Task(
        {"level": LEVEL, "slope": LEVEL, "spread": SPREAD}.get(str(watches), DISTRIBUTION),
        curve_shape(settings),
        settings.noise != "iid",
        math.log(-math.log1p(-(settings.alpha or USUAL_ALPHA))),
        settings.alpha is None,
        settings.refine,
    )
    channels = np.minimum(lengths, 1)
    if values.shape[1] > 1:  # before spikes are pulled in, which would spoil an exact collinearity
        channels = decorrelate(values, lengths)
    if task.watches != SPREAD:
        normalise(values, lengths, SHARP)

    log_counts, phi = np.full(len(values), np.inf), np.zeros(len(values))
    parts = [np.empty(0, RESULT)]
    for count in sorted(set(channels.tolist()) - {0}):
        these = np.where(channels == count, lengths, 0)
        block, results = np.ascontiguousarray(values[:, :count]), np.empty(these.sum() // 3, RESULT)
        with bound(settings.measure, count) as address:
            plan = make_plan(settings, address, int(these.max()), count)
            filled = search(plan, task, block, steps, these, log_counts, phi, results)
        parts.append(results[:filled])
    return Outcome(_in_order(parts), p_value(log_counts), phi)
