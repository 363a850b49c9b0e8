"""The cycles that a record's dates imply."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...core.contract import Cycle, Floats, Ints, Timeline
from ...options.declared import Season
from .clock import Clock
from .sampling import Sampling

_MINUTES_IN_DAY = 1440


def cycle_periods(clock: Clock | None, times: Ints, sampling: Sampling, season: Season) -> Ints:
    """A row per series: the periods of its daily, weekly and annual cycle, 0 for none.

    A cycle counts when the record holds two of it and the sampling resolves it.
    """
    periods = np.zeros((len(times), 3), dtype=np.int64)
    if season != "auto" or clock is None or clock.calendar is None or times.shape[1] < 2:
        return periods
    step = np.nan_to_num(sampling.step, nan=np.inf)
    span = (sampling.steps[np.arange(len(times)), times.argmax(axis=1)] + 1) * step
    by_day = step < 1.5
    daily = np.minimum(np.rint(1 / step), _MINUTES_IN_DAY)
    weekly = np.where(sampling.business, 5, 7) * by_day
    annual = np.where(by_day, int(clock.year), np.rint(clock.year / step))
    for column, (period, days) in enumerate([(daily, 1), (weekly, 7), (annual, clock.year)]):
        periods[:, column] = np.where((period >= 2) & (span >= 1.99 * days), period, 0)
    return periods


def make_timeline(
    clock: Clock | None, times: Ints, sampling: Sampling, season: Season, periods: Ints
) -> Timeline:
    """The timeline of series that share one row of ``cycle_periods``."""
    if isinstance(season, int):
        phase = _bins(np.rint(sampling.steps), season)
        return Timeline(sampling.steps, (Cycle(phase, season, forced=True),))
    if clock is None or clock.calendar is None:
        return Timeline(sampling.steps)
    calendar, cycles = clock.calendar, []
    daily, weekly, annual = periods.tolist()
    if daily:
        # The offset keeps stamps on the step, or halfway along it, clear of a boundary.
        cycles.append(Cycle(_bins(calendar.time_of_day * daily + 0.3, daily)[times], daily))
    if weekly:
        cycles.append(Cycle((calendar.day % 7).astype(np.int32)[times], weekly))
    if annual == int(clock.year):
        cycles.append(Cycle(calendar.common_day(annual).astype(np.int32)[times], annual))
    elif annual > 12:
        cycles.append(Cycle(_bins(calendar.time_of_year() * annual, annual)[times], annual))
    elif annual:
        month = ((calendar.month % 12 + 0.5) / 12)[times]
        place = annual * np.where(sampling.monthly[:, None], month, calendar.time_of_year()[times])
        # Months differ in length: centre the bins on the first observation.
        cycles.append(Cycle(_bins(place - place[:, :1] % 1 + 0.5, annual), annual))
    return Timeline(sampling.steps, tuple(cycles))


def _bins(place: Floats, period: int) -> NDArray[np.int32]:
    return (np.floor(place).astype(np.int64) % period).astype(np.int32)
