"""Parse periods as statistics offices write them, such as ``1990M01``, ``Q1 1990``, ``FY1940``."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from .date_parts import compose, month_number
from .date_text import MONTH, is_split_year, sample_text

#: This captures a year of four digits.
_YEAR = r"(?P<year>\d{4})"
#: This captures a year of four digits or two.
_SHORT_YEAR = r"'?(?P<year>\d{4}|\d\d)"
#: This matches what may stand between two parts of a period.
_GAP = r"[-/:._ ]*"
#: These are the forms of period that are recognised, in the order in which they are tried.
_FORMS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}{_GAP}M(?P<month>\d\d?)",
        rf"{_YEAR}{_GAP}(?P<month>{MONTH})\.?",
        rf"{_YEAR}[_ ]?W(?P<week>\d\d?)",
        rf"(?:FY ?{_SHORT_YEAR}){_GAP}Q(?P<quarter>\d)",
        rf"{_YEAR}(?:[/:._]|{_GAP}(?=Qtr))Q(?:tr)? ?(?P<quarter>\d)",
        rf"Q(?P<quarter>\d){_GAP}(?:FY ?)?{_SHORT_YEAR}",
        rf"(?P<quarter>\d)Q{_GAP}(?:FY ?)?{_SHORT_YEAR}",
        rf"{_YEAR}{_GAP}[HS](?P<half>[12])",
        rf"H(?P<half>[12]){_GAP}{_YEAR}",
        rf"[FCW]Y ?{_SHORT_YEAR}(?:[-/–]\d{{2,4}})?",
    )
]
#: This matches a year such as 1940/41, and captures the first of the two.
_SPLIT_YEAR = re.compile(rf"{_YEAR}[-/–](?:\d\d|\d{{4}})")


def holds_codes(labels: pd.Index) -> bool:
    """Return whether most of the first labels are periods in one of these forms."""
    return _form(labels) is not None


def parse_codes(labels: pd.Index, what: str) -> pd.DatetimeIndex:
    """Return the start of each label's period, or NaT. The labels must pass ``holds_codes``."""
    form = _form(labels)
    assert form is not None
    codes, distinct = labels.factorize()
    matches = [form.fullmatch(str(label).strip()) for label in distinct]
    parts = {
        part: np.array([month_number(m[part]) or int(m[part]) if m else np.nan for m in matches])
        for part in form.groupindex
    }
    if "half" in parts:
        parts["month"] = 6 * parts.pop("half") - 5
    parts["year"] = _with_century(parts["year"])
    dates = compose(parts)
    if np.isnat(dates).any():
        raise ValueError(
            f"{what} holds periods as text, but {distinct[np.isnat(dates)][0]!r} is not a period "
            f"in the same form as the others. Drop or correct that row."
        )
    return pd.DatetimeIndex(np.append(dates, np.datetime64("NaT", "s"))[codes], name=labels.name)


def _form(labels: pd.Index) -> re.Pattern[str] | None:
    """Return the pattern that most of the first labels match, or None."""
    if isinstance(labels, pd.MultiIndex) or labels.dtype.kind not in "OU":
        return None
    sample = sample_text(labels[:1000])
    if is_split_year(sample):
        return _SPLIT_YEAR
    for form in _FORMS:
        if 2 * sum(bool(form.fullmatch(text)) for text in sample) > len(sample):
            return form
    return None


def _with_century(years: Any) -> Any:
    """Return the years with four digits.

    A record of two-digit years is taken to start after the longest gap between them, in 1940 to
    2039.
    """
    short = np.unique(years[years < 100])
    if len(short) == 0:
        return years
    first = short[np.diff(short, prepend=short[-1] - 100).argmax()]
    start = first + (1900 if first >= 40 else 2000)
    return np.where(years < 100, start + (years - first) % 100, years)
