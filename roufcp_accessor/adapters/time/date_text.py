"""Recognise and parse dates that are held as text."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

#: This matches an optional time of day after a date, with any time zone.
_TIME = r"(?:[T ,]+\d{1,2}(?::?\d\d){0,2}(?:[.,]\d+)?\s*(?:[AP]M|Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
#: This matches the English name of a month, in full or shortened.
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:[a-z]?|[a-z]*(?:ary|ch|il|ust|ber))"
#: These are the forms of date that are recognised, in the order in which they are tried.
_FORMS = {
    name: re.compile(pattern, re.IGNORECASE)
    for name, pattern in {
        "iso": rf"\d{{4}}(?:[-/](?:0?[1-9]|1[0-2])|([-/.])\d\d?\1\d\d?{_TIME}|\d{{4}}T[\d.:+Z-]+)",
        "quarter": r"\d{4}[- ]?Q[1-4]",
        "week": r"\d{4}-W\d\d",
        "month first": r"(?:0?[1-9]|1[0-2])[-/]\d{4}",
        "either first": rf"\d\d?([-/.])\d\d?\1(?:\d{{4}}|\d\d){_TIME}",
        "named month": rf"(?:\d{{1,4}}[-/ ]?)?{MONTH}[-/ .]*(?:\d\d?,? )?\d{{2,4}}{_TIME}",
    }.items()
}
#: This matches a time that ends in an offset from UTC, and captures it without the offset.
_OFFSET = re.compile(r"(\d[T ]\d[\d:.,]*) ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$")
#: The form of a column is judged from so many values, which is quick and outvotes a stray one.
_SAMPLE_SIZE = 25
#: This ends a message about ambiguous dates.
_ADVICE = "Parse them first, with pd.to_datetime(..., format=...)."


def date_form(values: Iterable[Any]) -> str | None:
    """Return the name of the form of date that most of the first values have, or None."""
    sample = sample_text(values)
    if is_split_year(sample):
        return None
    for form, pattern in _FORMS.items():
        if 2 * sum(bool(pattern.fullmatch(text)) for text in sample) > len(sample):
            return form
    return None


def sample_text(values: Iterable[Any]) -> list[str]:
    """Return the first few values that are text and not blank."""
    texts = (value.strip() for value in values if isinstance(value, str))
    return list(itertools.islice(filter(None, texts), _SAMPLE_SIZE))


def is_split_year(sample: list[str]) -> bool:
    """Return whether these are years such as 1940/41. One or two like 2001/02 may be months."""
    matches = [re.fullmatch(r"(\d{4})[-/–](?:\d\d)?(\d\d)", text) for text in set(sample)]
    split = [m for m in matches if m and (int(m[1]) + 1) % 100 == int(m[2])]
    only_months = all(1 <= int(m[2]) <= 12 for m in split)
    return 2 * len(split) > len(matches) and not (only_months and len(split) < 3)


def parse_dates(labels: pd.Index, form: str, what: str) -> pd.DatetimeIndex:
    """Read every label as a date, and refuse to guess between day and month."""
    text = pd.Index([str(label).strip() for label in labels], dtype=object)
    if form == "either first":
        dates = _day_or_month_first(text, what)
    elif form == "quarter":
        starts = text.str.replace(
            r"[- ]?[Qq]([1-4])$", lambda match: f"-{3 * int(match[1]) - 2:02}", regex=True
        )
        dates = _parse(starts, "%Y-%m")
    elif form == "week":
        dates = _parse(text + "-1", "%G-W%V-%u")
    elif form == "month first":
        dates = _parse(text.str.replace("/", "-"), "%m-%Y")
    elif form == "named month":
        dates = _named_month(text, what)
    else:
        dates = _iso(text)
    if dates.hasnans:
        raise ValueError(
            f"{what} holds dates as text, but {text[dates.isna()][0]!r} is not a date in the same "
            f"form as the others. Drop or correct that row, or parse the dates yourself with "
            f"pd.to_datetime(..., format=...)."
        )
    return dates


def without_offsets(labels: pd.Index) -> pd.Index:
    """Return dates that are written as text without their offsets from UTC."""
    return pd.Index([_OFFSET.sub(r"\1", str(label).strip()) for label in labels], dtype=object)


def _parse(text: pd.Index, pattern: str) -> pd.DatetimeIndex:
    """Parse text by a format of ``pd.to_datetime``, with NaT where that fails."""
    # Offsets differ across a clock change, and only UTC holds them all.
    utc = bool(_OFFSET.search(text[0]))
    return pd.DatetimeIndex(pd.to_datetime(text, format=pattern, errors="coerce", utc=utc))


def _iso(text: pd.Index) -> pd.DatetimeIndex:
    """Parse dates that begin with the year."""
    dates = _parse(text, "ISO8601")
    if not dates.hasnans:
        return dates
    if not text.str.fullmatch(r"\d{4}-\d\d(-\d\d([T ][\d:.]+)?)?").all():
        dates = _parse(text, "mixed")
        return pd.DatetimeIndex(dates.where(text.str.match(r"\d{4}\D?\d")))
    try:  # pandas 2 reads only the years 1678 to 2262
        return pd.DatetimeIndex(np.array(text, dtype="datetime64[us]"))
    except ValueError:
        return dates


def _named_month(text: pd.Index, what: str) -> pd.DatetimeIndex:
    """Parse dates such as "31 Jan 2012"."""
    if re.search(r"\d{4}", text[0]):
        return pd.DatetimeIndex(_parse(text, "mixed").where(text.str.contains(r"\d{4}")))
    if len(re.findall(r"\d+", text[0])) < 2:
        raise ValueError(
            f"{what} holds ambiguous dates such as {text[0]!r}: the number could be a day or a "
            f"year. {_ADVICE}"
        )
    return _check_century(_parse(text, "mixed"), text, what)


def _day_or_month_first(text: pd.Index, what: str) -> pd.DatetimeIndex:
    """Parse dates such as 31/01/2012, if only one order of the parts fits all of them."""
    parts = text.str.extract(r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d)[T ,]*(.*)$")
    first, second, year, time = (parts[i] for i in range(4))
    short = bool((year.str.len() == 2).any())
    orders = [(year, second, first), (year, first, second)]
    if short:
        orders.append((first, second, year))
    pattern = "%y-%m-%d" if short else "%Y-%m-%d"
    readings = [_parse(pd.Index((y + "-" + m + "-" + d).fillna("")), pattern) for y, m, d in orders]
    fewest = min(np.sum(reading.isna()) for reading in readings)
    best, *others = (reading for reading in readings if np.sum(reading.isna()) == fewest)
    if fewest:
        return best
    for other in others:
        if not best.equals(other):
            row = np.flatnonzero(best != other)[0]
            raise ValueError(
                f"{what} holds ambiguous dates: {text[row]!r} could be {best[row]:%d %B %Y} or "
                f"{other[row]:%d %B %Y}. Parse them first, with pd.to_datetime(..., dayfirst=True) "
                f"or format=..."
            )
    if (time != "").any():
        best = _parse(pd.Index((best.strftime("%Y-%m-%d ") + time).str.strip()), "mixed")
    return _check_century(best, text, what) if short else best


def _check_century(dates: pd.DatetimeIndex, text: pd.Index, what: str) -> pd.DatetimeIndex:
    """Refuse two-digit years that the parser has spread over both ends of its century."""
    if dates.max().year - dates.min().year > 90:
        raise ValueError(
            f"{what} holds dates with two-digit years, such as {text[0]!r}, whose century is "
            f"ambiguous. Write the years in full."
        )
    return dates
