"""Find the cycles that a record's dates imply, and the phase of each time in them.

A cycle's ``period`` is its number of phases, which is usually its length in observations.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.contract import Cycle, Floats, Ints, Timeline
from ...options.checks import MAX_LENGTH
from ...options.declared import Season, no_dates_error, span_error
from ...options.durations import Duration, Spacing
from .clock import Calendar, Clock
from .sampling import Sampling

#: A daily cycle has at most so many phases, however fine the sampling is.
_MINUTES_IN_DAY = 1440
#: A monthly cycle has so many phases, one for each day of the longest month.
_PHASES_IN_MONTH = 31
#: This gives the day of a common year, from 0, on which each month starts.
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], dtype=np.int16)
#: An annual cycle has at least so many phases if the dates fall anywhere in the year.
_FEWEST_IRREGULAR_PHASES = 48
#: These are the calendar's cycles, shortest first. The week has one for its days and one for its
#: hours.
_NAMES = ("daily", "weekly", "weekly", "monthly", "annual")
#: These are the places of those cycles in ``_NAMES``, and their columns in ``cycle_periods``.
_HOURS_OF_DAY, _DAYS_OF_WEEK, _HOURS_OF_WEEK, _DAYS_OF_MONTH, _YEAR = range(5)
#: This fraction of a phase is added before rounding down. It keeps times that lie on the step, or
#: halfway along it, clear of the boundary between two phases.
_PHASE_OFFSET = 0.3


def cycle_periods(clock: Clock | None, times: Ints, sampling: Sampling, season: Season) -> Ints:
    """Return the period of each cycle for each series, or 0 where the cycle does not apply.

    There is a row for each series. The columns are the five cycles of the calendar, and then any
    that ``season`` lists. A cycle of the calendar applies if the sampling resolves it, and either
    the record holds two periods of it or ``season`` names its duration.
    """
    asked = _listed(season)
    step = np.nan_to_num(sampling.step, nan=np.inf)
    periods = np.zeros((len(times), len(_NAMES) + len(asked)), dtype=np.int64)
    days = {k: _days(cycle, clock) for k, cycle in enumerate(asked) if isinstance(cycle, Duration)}
    for k, cycle in enumerate(asked):
        periods[:, len(_NAMES) + k] = (
            _period(cycle, days[k], step) if isinstance(cycle, Duration) else cycle
        )
    if clock is None or clock.calendar is None or times.shape[1] < 2 or season is None:
        return periods
    span = (sampling.steps[np.arange(len(times)), times.argmax(axis=1)] + 1) * step
    by_day = step < 1.5  # The sampling is daily or finer.
    daily = np.minimum(np.rint(1 / step), _MINUTES_IN_DAY)
    annual = np.where(by_day, int(clock.year), np.rint(clock.year / step))
    if not by_day.all():
        gaps = np.diff(sampling.steps)
        # Dates fall anywhere if over a fifth of the gaps are not near a whole number of steps.
        anywhere = (np.abs(gaps - np.rint(gaps)) > 0.15).mean(axis=1) > 0.2
        annual = np.where(anywhere, np.maximum(annual, _FEWEST_IRREGULAR_PHASES), annual)
    calendar = [
        (daily, 1),
        (np.where(sampling.business, 5, 7) * by_day, 7),
        (7 * daily * (daily >= 2), 7),
        (_PHASES_IN_MONTH * by_day, clock.year / 12),
        (annual, clock.year),
    ]
    for column, (period, length) in enumerate(calendar):
        named = [k for k in days if math.isclose(days[k], length)]
        wanted = span >= 1.99 * length if season == "auto" else np.full(len(span), bool(named))
        periods[:, column] = np.where((period >= 2) & wanted, period, 0)
        for k in named:  # the calendar keeps the phase better
            periods[periods[:, column] > 0, len(_NAMES) + k] = 0
    return periods


def make_timeline(
    clock: Clock | None, times: Ints, sampling: Sampling, season: Season, periods: Ints
) -> Timeline:
    """Return the timeline of series that share one row of ``cycle_periods``."""
    year = (np.nan if clock is None or clock.calendar is None else clock.year) / sampling.step
    cycles = []
    for column, period in enumerate(periods[: len(_NAMES)].tolist()):
        if period:
            assert clock is not None
            phase, days = _of_calendar(column, period, clock, times, sampling)
            cycle = Cycle(
                phase,
                period,
                season != "auto",
                _NAMES[column],
                column == _HOURS_OF_WEEK,
                column == _DAYS_OF_MONTH and season == "auto",
            )
            cycles.append((days, cycle))
    for asked, period in zip(_listed(season), periods[len(_NAMES) :].tolist(), strict=False):
        if period:
            days = period * np.nan_to_num(sampling.step[0], nan=1.0)
            cycles.append((days, _named(asked, period, clock, times, sampling)))
    in_order = tuple(cycle for _, cycle in sorted(cycles, key=lambda pair: pair[0]))
    return Timeline(sampling.steps, in_order, None if season is None else year)


def _listed(season: Season) -> tuple[int | Duration, ...]:
    """Return the cycles that ``season`` names, of which "auto" and None name none."""
    if isinstance(season, int | Duration):
        return (season,)
    return season if isinstance(season, tuple) else ()


def _of_calendar(
    column: int, period: int, clock: Clock, times: Ints, sampling: Sampling
) -> tuple[NDArray[Any], float]:
    """Return each time's phase in one of the calendar's cycles, and its length in days."""
    calendar = clock.calendar
    assert calendar is not None
    if column == _HOURS_OF_DAY:
        return _bins(calendar.time_of_day * period + _PHASE_OFFSET, period)[times], 1
    if column == _DAYS_OF_WEEK:
        return _bins(calendar.day, 7)[times], 7
    if column == _HOURS_OF_WEEK:
        time_of_week = calendar.day % 7 + calendar.time_of_day
        return _bins(time_of_week * (period // 7) + _PHASE_OFFSET, period)[times], 7
    if column == _DAYS_OF_MONTH:
        return _day_of_month(calendar)[times], clock.year / 12
    if period == int(clock.year):
        return calendar.common_day(period)[times], clock.year
    if period > 12:
        return _bins(calendar.time_of_year() * period, period)[times], clock.year
    month = ((calendar.month % 12 + 0.5) / 12)[times]
    place = period * np.where(sampling.monthly[:, None], month, calendar.time_of_year()[times])
    # Months differ in length: centre the bins on the first observation.
    return _bins(place - place[:, :1] % 1 + 0.5, period), clock.year


def _named(
    season: int | Duration, period: int, clock: Clock | None, times: Ints, sampling: Sampling
) -> Cycle:
    """Return a cycle that ``season`` names and that is not one of the calendar's five.

    One that lasts a whole number of months follows the calendar's months all the same.
    """
    if isinstance(season, int):
        return Cycle(_bins(np.rint(sampling.steps), season), season, True, f"period {season}")
    assert clock is not None
    name = f"period {season.text}"
    calendar = clock.calendar
    months = int(season.months)
    if (
        calendar is not None
        and months == season.months
        and not season.days
        and not sampling.monthly.any()
    ):
        days = calendar.month.astype(np.int64) % months * _PHASES_IN_MONTH + _day_of_month(calendar)
        period = months * _PHASES_IN_MONTH if (sampling.step < 1.5).all() else period
        return Cycle(
            _bins((days + 0.5) * period / (months * _PHASES_IN_MONTH), period)[times],
            period,
            True,
            name,
        )
    ticks = clock.ticks[times].astype(np.float64)
    elapsed = np.where(
        (sampling.monthly | sampling.business)[:, None],
        sampling.steps * sampling.step[:, None],
        (ticks - ticks[:, :1]) / (clock.ticks_per_day or np.nan),
    )
    return Cycle(_bins(elapsed / _days(season, clock) * period + 0.5, period), period, True, name)


def _day_of_month(calendar: Calendar) -> NDArray[Any]:
    """Return each time's phase in its month, from 0 to 30.

    The first 15 days are counted from the start and the others from the end, so the last is always
    30.
    """
    year, month = calendar.days_in_year, (calendar.month % 12).astype(np.int16)
    first, after = (
        np.where(year == 360, 30 * m, _MONTH_STARTS[m] + (year == 366) * (m > 1))
        for m in (month, month + 1)
    )
    day = calendar.day_of_year - first
    return (
        np.where(day < 15, day, _PHASES_IN_MONTH + calendar.day_of_year - after)
        .clip(0, _PHASES_IN_MONTH - 1)
        .astype(np.int16)
    )


def _days(season: Duration, clock: Clock | None) -> float:
    """Return the length of a cycle in days. An axis without units is refused."""
    if clock is None or clock.ticks_per_day is None:
        raise no_dates_error("season", season)
    return season.observations(Spacing(1.0, clock.year))


def _period(season: Duration, days: float, step: Floats) -> Floats:
    """Return the observations in a cycle of so many ``days``, or 0 for a series of one time."""
    period = np.rint(days / step)
    wrong = np.isfinite(step) & ((period < 2) | (period > MAX_LENGTH))
    if wrong.any():
        raise span_error("season", season, days / step[wrong][0], step[wrong][0], 2)
    return period


def _bins(place: Floats, period: int) -> NDArray[Any]:
    """Return the whole part of ``place`` modulo ``period``, in the smallest dtype that holds it."""
    return (np.floor(place).astype(np.int64) % period).astype(np.min_scalar_type(-period))
