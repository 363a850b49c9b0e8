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
from ..findings import RESULT, VERDICT, Outcome, p_value, ranks, unknown_noise
from ..fit.regimes import Signal, curve_shape, fit_states, watches_spread
from ..measures.binding import bound, describe
from ..noise.filters import banks
from .null_law import make_plan
from .one_series import DISTRIBUTION, LEVEL, SPREAD, UNKNOWN, Task, search

USUAL_ALPHA = 0.05  # shapes the model when ``alpha`` is None

#: With no change, a Bayes factor of B is reached in about exp(_ODDS) / B of records.
_ODDS = {"auto": -2.6, "walk": -2.6, "ar1": -2.4, "iid": -2.2}
_TWO_TESTS = 1.6  # the Bayes factor and the entropy, which partly see the same noise
_WANDERS = 2.0  # the evidence for a walk under noise at which the default says so
_WATCHES = {
    "level": LEVEL,
    "slope": LEVEL,
    "spread": SPREAD,
    "distribution": DISTRIBUTION,
    None: UNKNOWN,
}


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
    outcome = _search(innovations, steps, lengths, replace(settings, noise="iid", detrend=False))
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
    outcome = _search(innovations, steps, lengths, settings, despike)
    # A distorted cycle brings false changes that fit it, so at first only the large ones count.
    for largest_only in (True, False):
        redo = seasonal.mend(shape, outcome.results, largest_only)
        if not redo.any():
            break
        innovations[redo] = seasonal.values[redo]
        again = _search(innovations, steps, np.where(redo, lengths, 0), settings, despike)
        outcome = Outcome(
            _in_order([outcome.results[~redo[outcome.results["series"]]], again.results]),
            np.where(redo, again.p_any, outcome.p_any),
            np.where(redo, again.noise, outcome.noise),
        )
        seasonal.settle(~redo)
    return outcome, innovations


def _in_order(parts: list[NDArray[Any]]) -> NDArray[Any]:
    results = np.concatenate(parts)
    return results[np.lexsort((results["onset"], results["series"]))]


def _search(
    values: Floats, steps: Floats, lengths: Ints, settings: Settings, despike: bool = True
) -> Outcome:
    """Run the search on ``values``, and leave their innovations there."""
    measure = describe(settings.measure)
    watches = _WATCHES[measure.watches]
    watches = DISTRIBUTION if measure.robust else watches
    threshold = math.log(-math.log1p(-(settings.alpha or USUAL_ALPHA)))
    tests = math.log(_TWO_TESTS) if watches >= DISTRIBUTION else 0.0
    odds = _ODDS[settings.noise] + tests
    keep_all = settings.alpha is None
    task = Task(
        watches,
        curve_shape(settings),
        odds - threshold,
        threshold - tests,
        keep_all,
        settings.refine,
        settings.noise == "auto",
    )
    channels, units = np.minimum(lengths, 1), np.ones(len(values))
    if values.shape[1] > 1:  # before spikes are pulled in, which would spoil an exact collinearity
        channels = decorrelate(values, lengths)
    if watches != SPREAD and despike:
        units = normalise(values, lengths, SHARP)[1][:, 0]

    verdicts, noise = np.zeros(len(values), VERDICT), unknown_noise(len(values))
    verdicts["tested"], parts = np.inf, [np.empty(0, RESULT)]
    for count in sorted(set(channels.tolist()) - {0}):
        those, block = (
            np.where(channels == count, lengths, 0),
            np.ascontiguousarray(values[:, :count]),
        )
        with bound(settings.measure, count) as address:
            plan = make_plan(settings, address, int(those.max()), count)
            for bank, these in banks(settings.noise, steps, those):
                results = np.empty(these.sum() // 3, RESULT)
                parts.append(
                    results[: search(plan, task, bank, block, steps, these, verdicts, results)]
                )
                noise["kind"][these > 0] = bank.kinds[verdicts["model"][these > 0]]
        if count < values.shape[1]:
            values[those > 0, :count] = block[those > 0]

    found = _in_order(parts)
    found["log_count"] = np.minimum(found["log_count"] + tests, odds - found["evidence"])
    # Where no minimum was worth following up, the entropy speaks for the series.
    lowest = np.where(
        np.isinf(verdicts["evidence"]), verdicts["log_count"], odds - verdicts["evidence"]
    )
    lowest = np.maximum(np.minimum(lowest, verdicts["tested"] + tests), threshold + 1e-6)
    if keep_all:
        _floor_candidates(found, lowest, threshold)
    np.minimum.at(lowest, found["series"], found["log_count"])
    noise["phi"], noise["wanders"] = verdicts["phi"], verdicts["wander"] > _WANDERS
    noise["size"], noise["missable"] = units * verdicts["size"], units * verdicts["missable"]
    return Outcome(found, p_value(lowest), noise)


def _floor_candidates(found: NDArray[Any], lowest: Floats, threshold: float) -> None:
    """No weak candidate is surer than its series, and where all are weak, the best is as sure."""
    weak, series = found["log_count"] > threshold, found["series"]
    best = (ranks(found) == 1) & weak
    floored = np.maximum(found["log_count"], lowest[series] + 1e-9)
    found["log_count"] = np.where(best, lowest[series], np.where(weak, floored, found["log_count"]))
