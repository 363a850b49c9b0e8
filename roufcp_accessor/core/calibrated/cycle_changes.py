"""``measure="season"``: the search for changes in a cycle's size and timing."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..background.cycles.demodulation import Readings, periods_elapsed, readings_of
from ..contract import MIN_LENGTH, Floats, Ints, Settings
from ..findings import Outcome, first_changes
from ..fit.amplitudes import CycleSignal, abrupt_at, progress
from .long_series import search_whole

_NARROW = 3  # readings. So short a transition may be abrupt


def search_cycles(
    cycle_signal: CycleSignal, steps: Floats, lengths: Ints, settings: Settings
) -> tuple[Outcome, NDArray[np.bool_]]:
    """Search the cycles' readings for changes of level. Also flags the series with too few."""
    channels, readings = 2 * cycle_signal.values.shape[1], {}
    for s in np.flatnonzero(lengths).tolist():
        n = lengths[s]
        elapsed = periods_elapsed(cycle_signal.angles[s, :n], steps[s % len(steps), :n])
        own = readings_of(cycle_signal.values[s, :, :n], cycle_signal.waves(s, n), elapsed)
        if len(own.steps) >= max(MIN_LENGTH, 3 * channels + 1):
            readings[s] = own
    counts = np.zeros_like(lengths)
    counts[list(readings)] = [len(own.steps) for own in readings.values()]
    block = np.zeros((len(lengths), channels, counts.max(initial=2)))
    times = np.zeros(block[:, 0].shape)
    for s, own in readings.items():
        block[s, :, : counts[s]], times[s, : counts[s]] = own.values, own.steps
    of_readings = replace(settings, measure="ttest", detrend=False, curves=False)
    outcome = search_whole(block, times, counts, of_readings)
    outcome = outcome._replace(results=_joined(outcome.results))
    firsts = first_changes(outcome.results, len(lengths))
    for s in np.flatnonzero(np.diff(firsts)).tolist():
        changes, n = outcome.results[firsts[s] : firsts[s + 1]], lengths[s]
        data = cycle_signal.values[s, :, :n], cycle_signal.waves(s, n), steps[s % len(steps), :n]
        _to_observations(changes, readings[s], *data)
    return outcome, (lengths > 0) & (counts == 0)


def _joined(changes: NDArray[Any]) -> NDArray[Any]:
    """A reading that holds parts of two regimes may be like neither, but is no third one."""
    kept = np.ones(len(changes), np.bool_)
    for j in np.flatnonzero(np.diff(changes["series"]) == 0).tolist():
        one, other = changes[j], changes[j + 1]
        if other["end"] - one["onset"] <= _NARROW:
            kept[j], other["onset"] = False, one["onset"]
            other["cloglog_p"] = min(one["cloglog_p"], other["cloglog_p"])
            other["intervals"][:, 0] = one["intervals"][:, 0]
    return changes[kept]


def _to_observations(
    changes: NDArray[Any], readings: Readings, y: Floats, waves: Floats, steps: Floats
) -> None:
    """Count the changes in observations, in place. Intervals stay as coarse as the readings."""
    starts, stops, last = readings.starts, readings.stops, len(steps) - 1
    middles = (starts + stops - 1) // 2
    onsets, ends, bounds = changes["onset"].copy(), changes["end"].copy(), changes["intervals"]
    changes["window"] *= round(len(steps) / len(starts))
    changes["widths"] = 0
    changes["minimum"] = starts[changes["minimum"]]
    changes["onset"], changes["end"] = middles[onsets], middles[ends]
    for j in np.flatnonzero(ends - onsets <= _NARROW).tolist():
        first = changes["end"][j - 1] if j else 0
        own = slice(first, (changes["onset"][j + 1] if j + 1 < len(changes) else last) + 1)
        passed = progress(steps[own], changes["onset"][j] - first, changes["end"][j] - first)
        near = max(starts[onsets[j]] - first, 0), min(stops[ends[j]], own.stop) - first
        cut = abrupt_at(y[:, own], waves[:, own], passed, *near, ends[j] - onsets[j] == 1)
        if cut:
            changes["onset"][j], changes["end"][j] = first + cut - 1, first + cut
    # A reading that is mostly of one regime may hold the beginning of the next.
    lows = starts[(bounds[:, :, 0] - [1, 0, 1]).clip(0)] + [1, 0, 1]
    highs = stops[(bounds[:, :, 1] + [0, 1, 0]).clip(0, len(stops) - 1)] - [1, 2, 1]
    places = np.c_[changes["end"], changes["onset"], changes["end"]]
    places[:, 0] = np.searchsorted(steps, steps[places[:, 1:]].mean(axis=1), side="right")
    bounds[:, :, 0], bounds[:, :, 1] = np.minimum(lows, places), np.maximum(highs, places)
