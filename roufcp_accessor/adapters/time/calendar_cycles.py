"""The cycles that a record's dates imply."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...core.contract import Cycle, Floats, Ints, Timeline
from ...options.checks import MAX_LENGTH
from ...options.declared import Season, no_dates_error, span_error
from ...options.durations import Duration, Spacing
from .clock import Clock
from .sampling import Sampling

_MINUTES_IN_DAY = 1440
_NAMES = ("daily", "weekly", "annual")


def cycle_periods(clock: Clock | None, times: Ints, sampling: Sampling, season: Season) -> Ints:
    """A row per series: the periods of its daily, weekly, annual and other cycle, 0 for none.

    A cycle counts when the sampling resolves it, and the record holds two of it or ``season`` is
    its duration.
    """
    periods = np.zeros((len(times), 4), dtype=np.int64)
    step = np.nan_to_num(sampling.step, nan=np.inf)
    asked = None
    if isinstance(season, Duration):
        asked = _days(season, clock)
        periods[:, 3] = _period(season, asked, step)
    elif season != "auto":
        return periods
    if clock is None or clock.calendar is None or times.shape[1] < 2:
        return periods
    span = (sampling.steps[np.arange(len(times)), times.argmax(axis=1)] + 1) * step
    by_day = step < 1.5
    daily = np.minimum(np.rint(1 / step), _MINUTES_IN_DAY)
    weekly = np.where(sampling.business, 5, 7) * by_day
    annual = np.where(by_day, int(clock.year), np.rint(clock.year / step))
    for column, (period, days) in enumerate([(daily, 1), (weekly, 7), (annual, clock.year)]):
        wanted = span >= 1.99 * days if asked is None else math.isclose(asked, days)
        periods[:, column] = np.where((period >= 2) & wanted, period, 0)
    periods[periods[:, :3].any(axis=1), 3] = 0  # the calendar keeps the phase better
    return periods


def make_timeline(
    clock: Clock | None, times: Ints, sampling: Sampling, season: Season, periods: Ints
) -> Timeline:
    """The timeline of series that share one row of ``cycle_periods``."""
    year = (np.nan if clock is None or clock.calendar is None else clock.year) / sampling.step
    cycles = _cycles(clock, times, sampling, season, periods)
    return Timeline(sampling.steps, cycles, None if season is None else year)


def _cycles(
    clock: Clock | None, times: Ints, sampling: Sampling, season: Season, periods: Ints
) -> tuple[Cycle, ...]:
    if isinstance(season, int):
        phase = _bins(np.rint(sampling.steps), season)
        return (Cycle(phase, season, True, f"period {season}"),)
    daily, weekly, annual, other = periods.tolist()
    if other:
        assert clock is not None
        assert isinstance(season, Duration)
        ticks = clock.ticks[times].astype(np.float64)
        days = np.where(
            (sampling.monthly | sampling.business)[:, None],
            sampling.steps * sampling.step[:, None],
            (ticks - ticks[:, :1]) / (clock.ticks_per_day or np.nan),
        )
        phase = _bins(days / _days(season, clock) * other + 0.5, other)
        return (Cycle(phase, other, True, f"period {season.text}"),)
    if clock is None or clock.calendar is None:
        return ()
    calendar, cycles = clock.calendar, []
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
    forced = isinstance(season, Duration)
    names = [name for name, period in zip(_NAMES, periods, strict=False) if period]
    named = (replace(c, forced=forced, name=name) for c, name in zip(cycles, names, strict=True))
    return tuple(named)


def _days(season: Duration, clock: Clock | None) -> float:
    if clock is None or clock.ticks_per_day is None:
        raise no_dates_error("season", season)
    return season.observations(Spacing(1.0, clock.year))


def _period(season: Duration, days: float, step: Floats) -> Floats:
    """The observations in a cycle of so many ``days``; 0 for a series of one time."""
    period = np.rint(days / step)
    wrong = np.isfinite(step) & ((period < 2) | (period > MAX_LENGTH))
    if wrong.any():
        raise span_error("season", season, days / step[wrong][0], step[wrong][0], 2)
    return period


def _bins(place: Floats, period: int) -> NDArray[np.int32]:
    return (np.floor(place).astype(np.int64) % period).astype(np.int32)
