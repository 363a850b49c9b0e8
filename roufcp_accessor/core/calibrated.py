"""``method="calibrated"``: from packed series, through the search, to described changes."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..measures.binding import bound, describe
from . import seasons
from .calibration import make_plan
from .cleaning import GROSS, SHARP, Packed, decorrelate, normalise
from .compiled import announce_compilation
from .records import Cycle, Floats, Ints, Settings, Timeline
from .results import RESULT, Outcome, p_value
from .search import DISTRIBUTION, LEVEL, SPREAD, Task, search
from .states import Signal, curve_shape, fit_states, watches_spread

_ALPHA = 0.05  # shapes the model when ``alpha`` is None


def analyse(
    packed: Packed, steps: Floats, lengths: Ints, timeline: Timeline, settings: Settings
) -> tuple[Outcome, Signal]:
    """Find the changes in the series with a non-zero length. ``packed.values`` are overwritten."""
    announce_compilation(search)
    cycles, signal = (
        timeline.cycles,
        Signal(packed.values, *normalise(packed.values, lengths, GROSS)),
    )
    if not watches_spread(settings):
        return _without_cycles(signal, packed, steps, lengths, cycles, settings)
    levels, residual = _without_levels(signal, packed, steps, lengths, cycles, settings)
    innovations = residual.copy()
    innovations[:, :, 1:] -= levels.phi[:, None, None] * residual[:, :, :-1]
    innovations[:, :, 0] *= np.sqrt(1 - levels.phi[:, None] ** 2)
    if cycles:
        size = np.abs(innovations)
        mean = size.sum(axis=2, keepdims=True) / np.maximum(lengths, 1)[:, None, None] + 1e-300
        innovations /= np.maximum(1 + seasons.estimate(size, packed, lengths, cycles) / mean, 0.1)
    innovations[np.abs(innovations) < 1e-6] = 0.0  # rounding has no spread
    white = replace(settings, noise="iid", detrend=False)
    outcome = _search(innovations, steps, lengths, white)._replace(phi=levels.phi)
    return outcome, signal._replace(values=residual)


def signal_of(
    packed: Packed,
    steps: Floats,
    lengths: Ints,
    timeline: Timeline,
    changes: NDArray[Any],
    settings: Settings,
) -> Signal:
    """The signal to which known changes are fitted. ``packed.values`` are overwritten."""
    cycles, signal = (
        timeline.cycles,
        Signal(packed.values, *normalise(packed.values, lengths, GROSS)),
    )
    if watches_spread(settings):
        residual = _without_levels(signal, packed, steps, lengths, cycles, settings)[1]
        return signal._replace(values=residual)
    if cycles:
        cycle = seasons.estimate(signal.values, packed, lengths, cycles)
        values = _less(signal.values, cycle, lengths)
        _mend_cycles(
            values, cycle, signal.values, packed, steps, lengths, cycles, changes, settings
        )
        return signal._replace(values=values)
    return signal


def _without_levels(
    signal: Signal,
    packed: Packed,
    steps: Floats,
    lengths: Ints,
    cycles: tuple[Cycle, ...],
    settings: Settings,
) -> tuple[Outcome, Floats]:
    """The changes of level and their residuals. A window across one would see a wider spread."""
    of_level = Settings(noise=settings.noise, detrend=settings.detrend, seed=settings.seed)
    levels, signal = _without_cycles(signal, packed, steps, lengths, cycles, of_level)
    residual = fit_states(curve_shape(of_level), signal.values, steps, lengths, levels.results)[2]
    return levels, residual


def _without_cycles(
    signal: Signal,
    packed: Packed,
    steps: Floats,
    lengths: Ints,
    cycles: tuple[Cycle, ...],
    settings: Settings,
) -> tuple[Outcome, Signal]:
    """Search with the cycles removed, and again where the changes had distorted those."""
    raw = signal.values
    if not cycles:
        return _search(raw.copy(), steps, lengths, settings), signal
    cycle = seasons.estimate(raw, packed, lengths, cycles)
    values = _less(raw, cycle, lengths)
    first = _search(values.copy(), steps, lengths, settings)
    redo = _mend_cycles(values, cycle, raw, packed, steps, lengths, cycles, first.results, settings)
    if not redo.any():
        return first, signal._replace(values=values)
    second = _search(values.copy(), steps, np.where(redo, lengths, 0), settings)
    outcome = Outcome(
        _in_order([first.results[~redo[first.results["series"]]], second.results]),
        np.where(redo, second.p_any, first.p_any),
        np.where(redo, second.phi, first.phi),
    )
    return outcome, signal._replace(values=values)


def _mend_cycles(
    values: Floats,
    cycle: Floats,
    raw: Floats,
    packed: Packed,
    steps: Floats,
    lengths: Ints,
    cycles: tuple[Cycle, ...],
    changes: NDArray[Any],
    settings: Settings,
) -> NDArray[np.bool_]:
    """Estimate the cycles around the fitted curve; mend and flag the ``values`` that it moves."""
    changed = np.bincount(changes["series"], minlength=len(raw)) > 0
    suspect = np.where(changed & cycle.any(axis=(1, 2)), lengths, 0)
    residual = fit_states(curve_shape(settings), values, steps, suspect, changes)[2]
    better = seasons.estimate(residual + cycle, packed, suspect, cycles)
    error = np.einsum("sct,sct->sc", better - cycle, better - cycle)
    redo = (suspect > 0) & (error > 0.02 * np.einsum("sct,sct->sc", residual, residual)).any(axis=1)
    values[redo] = _less(raw[redo], better[redo], lengths[redo])
    return redo


def _less(raw: Floats, cycle: Floats, lengths: Ints) -> Floats:
    """``raw`` without its cycle, and without the gross spikes that the cycle hid."""
    values = raw - cycle
    origin, unit = normalise(values, lengths, GROSS)
    values *= np.where(unit < 1e-9, 0.0, unit)[:, :, None]  # a pure cycle leaves only rounding
    values += origin[:, :, None]
    return values


def _in_order(parts: list[NDArray[Any]]) -> NDArray[Any]:
    results = np.concatenate(parts)
    return results[np.lexsort((results["onset"], results["series"]))]


def _search(values: Floats, steps: Floats, lengths: Ints, settings: Settings) -> Outcome:
    """Run the search on ``values``, which are overwritten."""
    watches = describe(settings.measure).watches
    task = Task(
        {"level": LEVEL, "slope": LEVEL, "spread": SPREAD}.get(str(watches), DISTRIBUTION),
        curve_shape(settings),
        settings.noise == "ar1",
        math.log(-math.log1p(-(settings.alpha or _ALPHA))),
        settings.alpha is None,
        settings.refine,
    )
    if task.watches != SPREAD:
        normalise(values, lengths, SHARP)
    channels = np.minimum(lengths, 1)
    if values.shape[1] > 1:
        channels = decorrelate(values, lengths)
        if task.watches != SPREAD:
            normalise(values, lengths, 0.0)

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
