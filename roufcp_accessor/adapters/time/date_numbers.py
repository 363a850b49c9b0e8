"""Recognise dates that are held as numbers. Numbers that may be something else stay numbers."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.contract import Floats
from .clock import Clock, date_clock
from .date_parts import LIKELY_YEARS, compose
from .names import PARTS, meaning

#: Each form lists the parts that follow a four-digit year, with their digits. The first form that
#: fits is used.
_PACKED = (
    {"quarter": 1},
    {"month": 2},
    {"week": 2},
    {"day of year": 3},
    {"month": 2, "day": 2},
    {"month": 2, "day": 2, "hour": 2},
    {"month": 2, "day": 2, "hour": 2, "minute": 2},
    {"month": 2, "day": 2, "hour": 2, "minute": 2, "second": 2},
)
#: A spreadsheet gives 1 January 1970 this number of days.
_SERIAL_OF_1970 = 25569
#: A spreadsheet's dates are expected in this range of days, from 1927 to 2119.
_LIKELY_SERIALS = (10_000, 80_000)
#: Unix times are expected in this range of seconds, from 1979 to 2103.
_LIKELY_SECONDS = (3e8, 4.2e9)
#: So many times do not all fall on a calendar's grid by chance.
_FEWEST_ON_GRID = 8


def dated(clock: Clock, name: Hashable) -> Clock:
    """Return the clock of the dates that a clock of numbers stands for, or else ``clock`` itself.

    ``clock`` holds distinct times in order, and ``name`` is the name of its labels.
    """
    if clock.kind != "number" or len(clock.ticks) < 2:
        return clock
    name_means = meaning(name)
    if name_means == "age":
        return clock
    named_as_time = name_means in (*PARTS, "date", "time")
    for reading in (_packed, _serials, _unix):
        if (dates := reading(clock.ticks, name_means, named_as_time)) is not None:
            index = pd.DatetimeIndex(dates)
            return date_clock(index, index)
    return _decimal_years(clock.ticks, name_means, named_as_time or name is None) or clock


def are_dates(numbers: NDArray[Any], name: Hashable) -> bool:
    """Return whether numbers stand for dates. They may be in any order, repeat, or be NaN."""
    clock = Clock("number", np.unique(numbers[np.isfinite(numbers)]))
    return dated(clock, name) is not clock


def in_years(clock: Clock, timing: Clock) -> bool:
    """Return whether the numbers of ``clock`` are the years of the dates that they stand for."""
    if clock.kind != "number" or timing.calendar is None:
        return False
    return bool((abs(clock.ticks - timing.calendar.month / 12) < 1).all())


def _packed(
    numbers: NDArray[Any], name_means: str | None, named_as_time: bool
) -> NDArray[Any] | None:
    """Read numbers such as 199001 or 19900131. A fraction after the day is the time of day.

    Like the other readers here, it returns None if the numbers are not such dates.
    """
    for form in _PACKED:
        scale = 10 ** sum(form.values())
        first, last = int(numbers[0]) // scale, int(numbers[-1]) // scale
        # Within one year, such numbers may be no more than a count.
        if first < 1000 or last > LIKELY_YEARS[1] or (first == last and not named_as_time):
            continue
        leading, parts = numbers.astype(np.int64), {}
        fraction = numbers - leading
        for part, digits in reversed(form.items()):
            leading, parts[part] = np.divmod(leading, 10**digits)
        dates = compose({"year": leading, **parts})
        if np.isnat(dates).any() or (fraction.any() and list(form)[-1] != "day"):
            continue
        # Every fifth or hundredth number from 10001 has one last part; dates have several.
        if len(form) == 1 and "month" not in form and len(np.unique(numbers % scale)) < 4:
            continue
        dates = dates + _seconds(86400 * fraction)
        if (dates[1:] > dates[:-1]).all():
            return dates
    return None


def _serials(
    days: NDArray[Any], name_means: str | None, named_as_time: bool
) -> NDArray[Any] | None:
    """Read a spreadsheet's days since 1899, if the name says so or they are monthly dates."""
    if days[0] < 1 or days[-1] > _LIKELY_SERIALS[1]:
        return None
    named = name_means in ("date", "day") and days[0] >= _LIKELY_SERIALS[0]
    if not named and (len(days) < _FEWEST_ON_GRID or days[-1] - days[0] < 28 * (len(days) - 1)):
        return None
    dates = np.datetime64(0, "s") + _seconds(86400 * (days.astype(np.float64) - _SERIAL_OF_1970))
    index = pd.DatetimeIndex(dates)
    monthly = index.day.nunique() == 1 or index.is_month_end.all()
    return dates if (named or monthly) and index.is_unique else None


def _unix(ticks: NDArray[Any], name_means: str | None, named_as_time: bool) -> NDArray[Any] | None:
    """Read seconds, or finer units, since 1970.

    They must be recent and have the name of a time, or else all lie on whole minutes if recent and
    on whole hours if not.
    """
    low, high = _LIKELY_SECONDS
    first, last = float(ticks[0]), float(ticks[-1])
    for power, unit in enumerate(("s", "ms", "us", "ns")):
        scale = 1000**power
        if not low <= max(-first, last) / scale <= high:
            continue
        recent = first / scale >= low
        grid = (60 if recent else 3600) * scale
        if not (
            (recent and named_as_time and name_means != "year")
            or (len(ticks) >= _FEWEST_ON_GRID and not (ticks % grid).any())
        ):
            return None
        if ticks.dtype.kind != "f":
            return ticks.astype(np.int64).view(f"datetime64[{unit}]")
        micro = np.rint(ticks * (1e6 / scale)).astype(np.int64)
        return micro.view("datetime64[us]") if np.diff(micro).all() else None
    return None


def _decimal_years(
    years: NDArray[Any], name_means: str | None, named_as_time: bool
) -> Clock | None:
    """Read years with a fraction, if there are several times in a year."""
    low, high = (0, 9999) if name_means == "year" else LIKELY_YEARS
    if years.dtype.kind != "f" or years[0] < low or years[-1] > high:
        return None
    step = float(np.median(np.diff(years)))
    if step > 0.6:
        return None
    months = _on_grid(years, 12)
    if months is not None and (named_as_time or step < 0.1):
        index = pd.DatetimeIndex(compose({"year": months // 12, "month": months % 12 + 1}))
        return date_clock(index, index)
    if not named_as_time:
        return None
    per_year = round(np.rint(np.diff(years) / step).sum() / (years[-1] - years[0]))
    if per_year and (places := _on_grid(years, per_year)) is not None:
        years = places / per_year
    # The years themselves stay the ticks, since leap days would make an even record uneven. The
    # offset keeps times on the step, or halfway along it, clear of a boundary of the calendar.
    year, fraction = np.divmod(years + 0.3 * step, 1)
    start, end = (compose({"year": np.minimum(y, 9999)}) for y in (year, year + 1))
    index = pd.DatetimeIndex(start + _seconds(fraction * (end - start).view(np.int64)))
    return replace(date_clock(index, index), kind="number", ticks=years, ticks_per_day=1 / 365.25)


def _on_grid(years: Floats, per_year: int) -> Floats | None:
    """Return the steps since year 0 if the times keep to ``per_year`` steps a year, or None.

    The times may be rounded, and may share an offset, which is estimated as a circular mean.
    """
    places = per_year * years
    offset = np.angle(np.exp(2j * np.pi * places).mean()) / (2 * np.pi)
    offset += offset < -0.25  # the middle of a step belongs to that step
    whole = np.rint(places - offset)
    return whole if (abs(places - offset - whole) < 0.15).all() and np.diff(whole).all() else None


def _seconds(seconds: NDArray[Any]) -> NDArray[np.timedelta64]:
    return np.rint(seconds).astype(np.int64).view("timedelta64[s]")
