"""Series whose cycle rests at a bound for part of each period, as solar output does every night.

Such a record is a train of separate episodes. A sunny day raises all of that day's values at once,
and none of the night's, which no stationary noise model can describe. So the search is made on the
mean of each period, cut where the cycle rests. Dates are then as coarse as a period.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..background.cycles.demodulation import periods_elapsed
from ..background.cycles.estimation import angles, estimate_cycles
from ..background.cycles.removal import SeasonalAdjustment
from ..contract import MIN_LENGTH, Floats, Ints, Settings
from ..findings import Outcome, in_order
from .long_series import in_observations, search_whole

_FEWEST_PER_PERIOD = 12  # With fewer observations, an episode is too brief to pass for a change.
_RESTING = 0.9  # The cycle rests at a phase if this share of its values there are at the bound.
_SHORTEST_REST = 0.15  # The share of the values that must lie at such phases.
_COMPLETE = 0.5  # A period is left out if it has less than this share of the usual observations.


class Periods(NamedTuple):
    """The periods of one packed series that have enough observations."""

    starts: Ints  # the first observation of each
    stops: Ints  # the observation after its last
    numbers: Floats  # counted from the start of the record, with any that passed in a gap


def resting_periods(seasonal: SeasonalAdjustment) -> dict[int, Periods]:
    """The periods of each series whose cycle rests at a bound, if there are enough to search."""
    found: dict[int, Periods] = {}
    if seasonal.at_bounds is None:
        return found
    often = seasonal.at_bounds.sum(axis=2) >= _SHORTEST_REST * seasonal.lengths[:, None]
    for s, bound in np.argwhere(often).tolist():
        for k in np.flatnonzero(seasonal.period_lengths[s] >= _FEWEST_PER_PERIOD).tolist():
            if s not in found and (periods := _periods(seasonal, s, k, bound)) is not None:
                found[s] = periods
    return found


def _periods(seasonal: SeasonalAdjustment, s: int, k: int, bound: int) -> Periods | None:
    """The periods of cycle ``k`` in series ``s``, which are cut in the middle of each rest."""
    assert seasonal.at_bounds is not None
    n = seasonal.lengths[s]
    angle = angles(seasonal.cycles[k], s, seasonal.times[s, :n])
    _, phase, counts = np.unique(angle, return_inverse=True, return_counts=True)
    rests = (np.bincount(phase, seasonal.at_bounds[s, bound, :n]) >= _RESTING * counts)[phase]
    if rests.mean() < _SHORTEST_REST:
        return None
    middle = np.angle(np.exp(1j * angle[rests]).sum())
    elapsed = periods_elapsed(angle, seasonal.steps[s % len(seasonal.steps), :n])
    numbers = np.floor(elapsed + (angle[0] - middle) / (2 * math.pi) + 1e-6)
    numbers, starts, sizes = np.unique(numbers, return_index=True, return_counts=True)
    kept = sizes >= _COMPLETE * np.median(sizes)
    if kept.sum() < MIN_LENGTH:
        return None
    return Periods(starts[kept], (starts + sizes)[kept], numbers[kept] - numbers[0])


def search_means(
    seasonal: SeasonalAdjustment, periods: dict[int, Periods], settings: Settings
) -> tuple[Outcome, Floats]:
    """Search these series of the block. Also returns the innovations, one for each period."""
    assert seasonal.season is not None
    lengths = np.zeros_like(seasonal.lengths)
    lengths[list(periods)] = [len(one.starts) for one in periods.values()]
    # A cycle that follows the level would spread each episode over its neighbours. A steady one is
    # taken out in its place, so that a period which lacks some values is still comparable.
    data = seasonal.values + seasonal.season
    in_use = seasonal.lengths * (lengths > 0)
    data -= estimate_cycles(data, seasonal.times, in_use, seasonal.cycles, steady=True).total
    means = np.zeros((*data.shape[:2], lengths.max()))
    steps = np.tile(np.arange(float(lengths.max())), (len(data), 1))
    for s, (starts, stops, numbers) in periods.items():
        sums = np.pad(data[s].cumsum(axis=1), ((0, 0), (1, 0)))
        means[s, :, : lengths[s]] = (sums[:, stops] - sums[:, starts]) / (stops - starts)
        steps[s, : lengths[s]] = numbers
    outcome = search_whole(means, steps, lengths, settings)
    parts = [
        in_observations(
            outcome.results[outcome.results["series"] == s], one.starts, seasonal.lengths[s]
        )
        for s, one in periods.items()
    ]
    return outcome._replace(results=in_order(parts)), means
