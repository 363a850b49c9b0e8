"""Read labels of any type as numbers that order them, and as places in a calendar."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.contract import Floats
from .date_text import date_form, parse_dates, without_offsets

Kind: TypeAlias = Literal["datetime", "cftime", "timedelta", "number", "label"]

#: This gives NumPy's unit of time for each number of ticks in a day.
TICK_UNITS = {86400.0: "s", 86400e3: "ms", 86400e6: "us", 86400e9: "ns"}

#: This gives the days in a year for the calendars in which all years are equally long.
_MODEL_YEARS = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}
#: 1 January 1970 was a Thursday.
_DAYS_FROM_MONDAY_TO_EPOCH = 3
#: This is the leap day's place in the year, counted in days from 0.
_FEBRUARY_29 = 59


@dataclass(frozen=True)
class Calendar:
    """The local date and time of day of each label."""

    day: NDArray[Any]  # counted from a Monday
    month: NDArray[Any]  # counted from January of year 0
    day_of_year: NDArray[Any]  # from 0
    days_in_year: NDArray[Any]
    time_of_day: Floats  # as a fraction

    def take(self, rows: Any) -> Calendar:
        """Return the calendar of the times at ``rows``."""
        return Calendar(*(getattr(self, field.name)[rows] for field in fields(self)))

    def time_of_year(self) -> Floats:
        """Return the fraction of the year that has passed at each time."""
        return (self.day_of_year + self.time_of_day) / self.days_in_year

    def common_day(self, period: int) -> NDArray[Any]:
        """Return the day in a year of ``period`` days. A leap day counts as the day before it."""
        late = (self.days_in_year > period) & (self.day_of_year >= _FEBRUARY_29)
        return self.day_of_year - late


@dataclass(frozen=True)
class Clock:
    """Labels as ``ticks``, which are numbers that grow in proportion to time.

    ``ticks_per_day`` is None if their unit is unknown, and ``calendar`` is None unless they are
    dates.
    """

    kind: Kind
    ticks: NDArray[Any]
    ticks_per_day: float | None = None
    calendar: Calendar | None = None
    year: float = 365.25  # the mean length, in days

    def take(self, rows: Any) -> Clock:
        """Return the clock of ``labels[rows]``."""
        calendar = self.calendar.take(rows) if self.calendar else None
        return replace(self, ticks=self.ticks[rows], calendar=calendar)


def read_clock(labels: pd.Index, what: str) -> Clock | None:
    """Return the clock of ``labels``, or None if they are not times.

    ``what`` names the labels in messages. Missing times are refused.
    """
    if isinstance(labels, pd.MultiIndex):
        return None
    labels = _plain(labels)
    if not (holds_dates(labels) or labels.dtype.kind in "iufm"):
        return None
    missing = np.isinf(labels) | labels.isna() if labels.dtype.kind == "f" else labels.isna()
    if missing.any():
        raise ValueError(
            f"{what} has missing times, so those rows cannot be put in order. Fill in their "
            f"times, or drop them if they are notes or totals."
        )
    if labels.dtype.kind in "iuf":
        return Clock("number", labels.to_numpy(dtype=f"{labels.dtype.kind}8"))
    if labels.dtype.kind == "m":
        spans = labels.to_numpy()
        return Clock("timedelta", spans.view(np.int64), _ticks_per_day(spans))
    if _is_cftime(labels):
        return _model_clock(labels, what)
    dates = _as_dates(labels, what)
    return date_clock(dates, _wall_times(labels, dates, what))


def holds_dates(labels: pd.Index) -> bool:
    """Return whether these are dates, periods, date objects, or dates written as text."""
    if isinstance(labels, pd.MultiIndex):
        return False
    if isinstance(labels, pd.CategoricalIndex):
        return holds_dates(labels.categories)
    if labels.dtype.kind == "M" or isinstance(labels, pd.PeriodIndex):
        return True
    if labels.dtype.kind not in "OU":
        return False
    head = labels[:1000].dropna()
    if len(head) == 0:
        head = labels.dropna()[:1000]
    objects = sum(isinstance(label, datetime.date | pd.Period | np.datetime64) for label in head)
    return 2 * objects > len(head) or _is_cftime(head) or date_form(head) is not None


def _plain(labels: pd.Index) -> pd.Index:
    """Return the same labels in a NumPy-backed index, with objects inferred to a dtype."""
    dtype = labels.dtype
    if isinstance(labels, pd.CategoricalIndex):
        return _plain(pd.Index(labels.to_numpy()))
    if isinstance(dtype, np.dtype):
        if not dtype.isnative:
            return pd.Index(labels.to_numpy().astype(dtype.newbyteorder("=")))
        return labels.infer_objects() if dtype.kind == "O" and not _is_cftime(labels) else labels
    if dtype.kind in "iuf":
        if labels.hasnans:
            return pd.Index(labels.to_numpy(dtype=np.float64, na_value=np.nan))
        return pd.Index(labels.to_numpy(dtype=f"{dtype.kind}8"))
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind in "mM":
        zone = getattr(dtype.pyarrow_dtype, "tz", None)
        unit: Any = getattr(dtype.pyarrow_dtype, "unit", "s")
        return labels.astype(pd.DatetimeTZDtype(unit, zone) if zone else f"{dtype.kind}8[{unit}]")
    return labels


def _is_cftime(labels: pd.Index) -> bool:
    return len(labels) > 0 and labels.dtype.kind == "O" and hasattr(labels[0], "dayofyr")


def _as_dates(labels: pd.Index, what: str) -> pd.DatetimeIndex:
    """Convert periods, text or date objects to a DatetimeIndex."""
    if isinstance(labels, pd.DatetimeIndex):
        return labels
    if isinstance(labels, pd.PeriodIndex):
        if labels.freqstr.endswith(("ms", "us", "ns")):
            return labels.to_timestamp(labels.freqstr)
        # By way of seconds, since periods reach years that nanoseconds do not.
        seconds = labels.asfreq("s", how="START").astype(np.int64)
        return pd.DatetimeIndex(seconds.to_numpy().view("datetime64[s]"))
    if form := date_form(labels):
        return parse_dates(labels, form, what)
    for label in labels:
        if not isinstance(label, datetime.date | np.datetime64):
            raise ValueError(
                f"{what} mixes dates with other labels, such as {label!r}. Drop those rows, or "
                f"convert the labels with pd.to_datetime."
            )
    if any(getattr(label, "tzinfo", None) for label in labels):
        return pd.DatetimeIndex(pd.to_datetime(labels, utc=True))
    return pd.DatetimeIndex(np.array(labels, dtype="datetime64[us]"))


def _ticks_per_day(times: NDArray[Any]) -> float:
    unit: Any = np.datetime_data(times.dtype)
    return float(np.timedelta64(1, "D") / np.timedelta64(1, unit))


def _wall_times(labels: pd.Index, dates: pd.DatetimeIndex, what: str) -> pd.DatetimeIndex:
    """Return ``dates`` in local time. Labels that each have their own offset were read as UTC."""
    if dates.tz is None or isinstance(labels, pd.DatetimeIndex):
        return dates.tz_localize(None)
    if date_form(labels):
        local = without_offsets(labels)
    else:
        local = pd.Index([pd.Timestamp(label).tz_localize(None) for label in labels])
    return _as_dates(local, what).tz_localize(None).as_unit(dates.unit)


def date_clock(dates: pd.DatetimeIndex, local: pd.DatetimeIndex) -> Clock:
    """Return the clock of ``dates``, whose local times are ``local``."""
    wall = local.to_numpy()
    instants = dates.tz_convert(None).to_numpy() if dates.tz else wall
    per_day = _ticks_per_day(wall)
    day, ticks_in_day = np.divmod(wall.view(np.int64), int(per_day))
    month = day.view("datetime64[D]").astype("datetime64[M]")
    year = month.astype("datetime64[Y]")
    new_year, next_year = (y.astype("datetime64[D]").view(np.int64) for y in (year, year + 1))
    calendar = Calendar(
        day=_narrow(day + _DAYS_FROM_MONDAY_TO_EPOCH),
        month=_narrow(month.view(np.int64) + 1970 * 12),
        day_of_year=(day - new_year).astype(np.int16),
        days_in_year=(next_year - new_year).astype(np.int16),
        time_of_day=ticks_in_day / per_day,
    )
    return Clock("datetime", instants.view(np.int64), per_day, calendar)


def _narrow(counts: NDArray[Any]) -> NDArray[Any]:
    """Return the counts as int32, which halves their memory, if that leaves room for arithmetic."""
    return counts.astype(np.int32) if np.abs(counts).max(initial=0) < 2**24 else counts


def _model_clock(labels: pd.Index, what: str) -> Clock:
    """Return the clock of cftime dates, which may be in a climate model's calendar."""
    dates = labels.to_numpy()
    names = {getattr(date, "calendar", None) for date in dates}
    if len(names) > 1:
        raise ValueError(
            f"{what} mixes calendars ({', '.join(sorted(map(str, names)))}). Convert them to one, "
            f"for example with xarray's convert_calendar."
        )
    parts = [
        (d.toordinal(), d.year, d.month, d.dayofyr, d.hour, d.minute, d.second, d.microsecond)
        for d in dates
    ]
    day, year, month, day_of_year, hour, minute, second, micro = np.array(parts, np.int64).T
    _, first, which = np.unique(year, return_index=True, return_inverse=True)
    fixed = _MODEL_YEARS.get(str(names.pop()))
    lengths = np.array([fixed or date.replace(month=12, day=31).dayofyr for date in dates[first]])
    seconds = 3600 * hour + 60 * minute + second
    calendar = Calendar(
        day=day,
        month=12 * year + month - 1,
        day_of_year=day_of_year - 1,
        days_in_year=lengths[which],
        time_of_day=(seconds + micro / 1e6) / 86400,
    )
    per_second = 10**6 if micro.any() else 1
    ticks = ((day - day[0]) * 86400 + seconds) * per_second + micro
    return Clock("cftime", ticks, 86400.0 * per_second, calendar, float(fixed or 365.25))
