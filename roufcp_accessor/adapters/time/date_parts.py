"""Build dates from their parts, such as a year and a month."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .date_text import MONTH
from .names import PARTS, meaning

#: Bare numbers in this range may be taken for years.
LIKELY_YEARS = (1600, 2400)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
#: This matches the name of a month, with any point after it.
_MONTH_NAME = re.compile(rf"{MONTH}\.?", re.IGNORECASE)
#: This matches a whole number, which may follow a letter for month, quarter or week.
_NUMBER = re.compile(r"[MQW]?(\d+(?:\.0*)?)", re.IGNORECASE)
#: This gives each part's first and last value, its length in months, and its length in seconds. One
#: of the two lengths is 0.
_SIZES = {
    "year": (0, 9999, 12, 0),
    "quarter": (1, 4, 3, 0),
    "month": (1, 12, 1, 0),
    "week": (1, 53, 0, 7 * 86400),
    "day of year": (1, 366, 0, 86400),
    "day": (1, 31, 0, 86400),
    "hour": (0, 24, 0, 3600),
    "minute": (0, 59, 0, 60),
    "second": (0, 60, 0, 1),
}
#: Each scheme lists parts that make a date, and any may be left off its end. The fullest comes
#: first.
_SCHEMES = (
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "day of year", "hour", "minute", "second"),
    ("year", "week"),
    ("year", "quarter"),
)


def compose(parts: Mapping[str, NDArray[Any]]) -> NDArray[np.datetime64]:
    """Return the dates that have these parts, or NaT where invalid. Weeks follow ISO 8601."""
    count = len(parts["year"])
    months, seconds = np.full(count, -1970 * 12), np.zeros(count, np.int64)
    valid = np.ones(count, bool)
    for part, values in parts.items():
        first, _, in_months, in_seconds = _SIZES[part]
        valid &= fits(part, values)
        passed = np.where(valid, values - first, 0).astype(np.int64)
        months, seconds = months + passed * in_months, seconds + passed * in_seconds
    start = months.astype(np.int64).view("datetime64[M]")
    days = start.astype("datetime64[D]")
    if "day" in parts:
        valid &= parts["day"] <= ((start + 1).astype("datetime64[D]") - days).view(np.int64)
    if "week" in parts:
        days = np.busday_offset(days + 3, 0, roll="backward", weekmask="Mon")
    dates = days.astype("datetime64[s]") + seconds.view("timedelta64[s]")
    return np.where(valid, dates, np.datetime64("NaT", "s"))


def fits(part: str, values: NDArray[Any]) -> NDArray[np.bool_]:
    """Flag the ``values`` that this part of a date can take."""
    first, last, _, _ = _SIZES[part]
    return (values >= first) & (values <= last) & (values == np.floor(values))


def month_number(label: Any) -> int | None:
    """Return the number of the month that ``label`` names, from 1 to 12, or None."""
    if isinstance(label, str) and _MONTH_NAME.fullmatch(label.strip()):
        return _MONTHS.index(label.strip()[:3].lower()) + 1
    return None


def part_numbers(labels: pd.Index) -> NDArray[np.float64]:
    """Return labels such as 3, "03", "Q3" or "March" as numbers, and others as NaN."""
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(dtype=np.float64, na_value=np.nan)
    codes, distinct = labels.factorize()
    matches = [(month_number(label), _NUMBER.fullmatch(str(label).strip())) for label in distinct]
    numbers = [month or (float(match[1]) if match else np.nan) for month, match in matches]
    return np.array([*numbers, np.nan])[codes]


def join_parts(levels: pd.MultiIndex, what: str) -> pd.DatetimeIndex:
    """Return the dates whose parts are these levels, with NaT where a part is missing.

    Levels that are not the parts of valid dates raise a ValueError.
    """
    columns = [levels.get_level_values(i) for i in range(levels.nlevels)]
    named = dict(zip(_parts(columns), columns, strict=True))
    scheme = max((_leading(scheme, named) for scheme in _SCHEMES), key=len)
    if len(scheme) < 2 or None in named or len(named) < len(columns):
        raise ValueError(
            f"{what} is not the parts of a date. Name the parts year and month (and day, hour, "
            f"minute, second), or year and one of quarter, week and doy. Or build one column of "
            f"dates with pd.to_datetime."
        )
    dates = compose({part: part_numbers(named[part]) for part in scheme})
    wrong = np.isnat(dates) & ~np.any([named[part].isna() for part in scheme], axis=0)
    if wrong.any():
        row = ", ".join(str(named[part][wrong][0]) for part in scheme)
        raise ValueError(
            f"{what} holds ({row}), which is not a valid ({', '.join(scheme)}). Drop or correct "
            f"that row."
        )
    return pd.DatetimeIndex(dates, name=tuple(levels.names))


def part_names(levels: pd.MultiIndex) -> tuple[str, ...]:
    """Return the part of a date that each level is, or () unless all of them are parts."""
    parts = _parts([levels.get_level_values(i) for i in range(levels.nlevels)])
    return tuple(map(str, parts)) if "year" in parts and None not in parts else ()


def _parts(columns: list[pd.Index]) -> list[str | None]:
    """Return the part of a date that each column is. A day without a month is a day of the year."""
    parts = [_part(column, place) for place, column in enumerate(columns)]
    return ["day of year" if part == "day" and "month" not in parts else part for part in parts]


def _leading(scheme: tuple[str, ...], present: Mapping[Any, Any]) -> tuple[str, ...]:
    """Return the parts of ``scheme`` up to the first that is not present."""
    return scheme[: next((i for i, part in enumerate(scheme) if part not in present), None)]


def _part(labels: pd.Index, place: int) -> str | None:
    """Identify the part of a date that ``labels`` are, by name or else by place and values."""
    name_means = meaning(labels.name)
    if name_means in PARTS:
        return name_means
    distinct = labels.dropna().unique()
    if len(distinct) == 0:
        return None
    if all(map(month_number, distinct)):
        return "month"
    if all(re.fullmatch("[Qq][1-4]", str(label)) for label in distinct):
        return "quarter"
    numbers = part_numbers(distinct)
    if place == 0 and LIKELY_YEARS[0] <= numbers.min() <= numbers.max() <= LIKELY_YEARS[1]:
        return "year"
    if labels.name is None or name_means is not None:  # twelve stations are not months
        for part, its_place, count in (("month", 1, 12), ("day", 2, 31)):
            if place == its_place and set(numbers) == set(range(1, count + 1)):
                return part
    return None
