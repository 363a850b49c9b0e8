"""Read lengths that are given as time, such as ``"90D"`` or ``"10 years"``."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_SECONDS_PER_DAY = 86400

#: This matches an optional count and a unit. It ignores an anchor, such as the "-DEC" of "2QE-DEC".
_COUNT_AND_UNIT = re.compile(
    r"(\d+\.?\d*|\.\d+)?\s*([A-Za-z]+)(?:-(?:\d?[A-Z]{3}|\d\d?|[NL]-[A-Z\d-]+))?"
)

#: These are the lengths, as (days, months), of units that ``pandas.Timedelta`` does not read in
#: every version.
_UNITS = {
    unit: size
    for units, size in [
        ("Y y YS YE A AS BY BYS BYE BA BAS yr year years", (0, 12)),
        ("HYS HYE BHYS BHYE", (0, 6)),
        ("Q QS QE BQ BQS BQE quarter quarters", (0, 3)),
        ("M MS ME BM BMS BME CBM CBMS CBME WOM LWOM mo month months", (0, 1)),
        ("SM SMS SME", (0, 1 / 2)),
        ("RE", (364, 0)),  # A fiscal year has 52 or 53 weeks.
        ("REQ", (91, 0)),
        ("W w week weeks", (7, 0)),
        ("B C", (7 / 5, 0)),  # A week has five business days.
        ("D d", (1, 0)),
        ("H bh cbh BH CBH", (1 / 24, 0)),
        ("T", (1 / 1440, 0)),
        ("S", (1 / _SECONDS_PER_DAY, 0)),
    ]
    for unit in units.split()
}

DURATION_TYPES = (str, datetime.timedelta, np.timedelta64, pd.offsets.BaseOffset)


@dataclass(frozen=True)
class Spacing:
    """The sampling step and the mean year of an axis, both in days."""

    step: float
    year: float = 365.25


@dataclass(frozen=True)
class Duration:
    """A span of time. Months are kept apart, since their length depends on the calendar."""

    text: str
    days: float = 0.0
    months: float = 0.0

    def __repr__(self) -> str:
        return repr(self.text)

    def observations(self, spacing: Spacing) -> float:
        """Return the number of sampling steps that the duration spans, without rounding."""
        return (self.days + self.months * spacing.year / 12) / spacing.step


def read_duration(value: Any) -> Duration | None:
    """Return the positive duration that ``value`` stands for, or None if it is not one."""
    try:
        days, months = _days_and_months(value)
    except (ValueError, TypeError, OverflowError):
        return None
    text = value.freqstr if isinstance(value, pd.offsets.BaseOffset) else str(value)
    # Only the sign matters here, so a month of 30 days is close enough.
    return Duration(text, days, months) if days + 30 * months > 0 else None


def _days_and_months(value: Any) -> tuple[float, float]:
    """Split a duration into days and calendar months. Raise an error if it cannot be read."""
    if type(value) is pd.DateOffset:
        parts: dict[str, Any] = dict(value.kwds) or {"days": 1}
        months = 12 * parts.pop("years", 0) + parts.pop("months", 0)
        seconds = datetime.timedelta(**parts).total_seconds()
        return value.n * seconds / _SECONDS_PER_DAY, value.n * months
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1), 0
    if isinstance(value, pd.offsets.CustomBusinessDay):
        return value.n * 7 / int(np.sum(value.calendar.weekmask)), 0
    text = value.freqstr if isinstance(value, pd.offsets.BaseOffset) else str(value).strip()
    match = _COUNT_AND_UNIT.fullmatch(text)
    if match and match[2] in _UNITS:
        count = float(match[1] or 1)
        days, months = _UNITS[match[2]]
        return count * days, count * months
    if not re.search("[A-Za-z:]", text):
        raise ValueError("pandas would read a bare number as nanoseconds")
    span = pd.Timedelta(f"1{text}" if match and not match[1] else text)
    return span / pd.Timedelta(days=1), 0
