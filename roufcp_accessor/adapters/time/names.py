"""Read what the name of a column, an index or a coordinate says about its values."""

from __future__ import annotations

import re
from collections.abc import Hashable

#: These are the parts of a date, from the longest to the shortest.
PARTS = ("year", "quarter", "month", "week", "day of year", "day", "hour", "minute", "second")

#: This gives the meaning of each word that names a time or a row number, in several languages.
_MEANINGS = {
    word: meaning
    for meaning, words in {
        "year": "year years yr yyyy yy fy wy jahr année annee año ano anno jaar år rok",
        "quarter": "quarter qtr quartal trimestre",
        "month": "month mon mo mm mth monat mois mes mês mese maand",
        "week": "week wk woche semaine semana",
        "day of year": "doy dayofyear yday jday julianday",
        "day": "day dd dy tag jour dia día",
        "hour": "hour hr hh",
        "minute": "minute",
        "second": "second",
        "date": "date dates datum fecha datetime yearmonth yyyymm yyyymmdd ym ymd ds serial excel",
        "time": "time times t timestamp ts epoch unix unixtime period timeperiod zeit tiempo",
        "age": "age",  # runs against time, or with it
        "counter": "index idx id row rownames no nr obs # step",
    }.items()
    for word in words.split()
}
#: These words may stand in a name without changing its meaning, as in "fiscal year".
_QUALIFIER = re.compile(
    r"fiscal|financial|water|calendar|decimal|dec|frac|fraction(al)?|model|obs|observation|ref"
    r"|report|sample|valid|start|end|unix|epoch|excel|serial|iso|utc|local|ce|ad|bp|b2k|ka|s|ms"
    r"|id|key|code|no|num|number|counter"
)
#: These words mark an age, wherever they stand in a name.
_AGE = re.compile(r"ages?|b2k|ago|(cal)?(k?yrs?|k?a|y)?bp")
#: These are units of age. The case counts, since "Ma" is an age and "mA" a current.
_AGE_UNITS = re.compile(r"(cal )?(ka|kya|kyrs?|Ma|[Mm]ya|Ga)|(k?yrs?|years) before .*")
#: This gives the unit of time for each way of writing it.
_UNITS_OF_TIME = {
    word: unit
    for unit, words in {
        "year": "yr",
        "month": "",
        "week": "",
        "day": "",
        "hour": "hr",
        "minute": "min",
        "second": "sec",
    }.items()
    for word in (unit, f"{unit}s", *words.split())
}


def unit_named(name: Hashable) -> str | None:
    """Return the unit of time that an axis' name or units give, or None."""
    return "year" if meaning(name) == "year" else _UNITS_OF_TIME.get(str(name).lower())


def is_age(name: Hashable) -> bool:
    """Return whether an axis of this name, or in these units, may count back from the present."""
    if not isinstance(name, str):
        return False
    words = _words(name)
    units = " ".join(re.split(r"[\s_()\[\]]+", name)).strip()
    units = re.sub(r"(?i)^(time|t|years?) (?!before)", "", units)
    return any(map(_AGE.fullmatch, words)) or bool(_AGE_UNITS.fullmatch(units))


def _words(name: str) -> list[str]:
    """Split a name into words in lower case, also where it is written in camel case."""
    return re.findall(r"b2k|[^\W\d_]+|#|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def meaning(name: Hashable) -> str | None:
    """Return what a name means: one of ``PARTS``, "date", "time", "age" or "counter", or None.

    The whole name must say so: ``Fiscal Year`` does, and ``sales per year`` does not.
    """
    if not isinstance(name, str):
        return None
    if re.fullmatch(r"(Unnamed: |level_)\d+", name):  # as pandas calls what had no name
        return "counter"
    words = _words(re.sub(r"[(\[].*", "", name))
    essential = [word for word in words if not _QUALIFIER.fullmatch(word)]
    return _MEANINGS.get("".join(words)) or _MEANINGS.get("".join(essential))
