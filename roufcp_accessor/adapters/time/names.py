"""What the name of a column, an index or a coordinate says about its values."""

from __future__ import annotations

import re
from collections.abc import Hashable

#: The parts of a date, from the longest to the shortest.
PARTS = ("year", "quarter", "month", "week", "day of year", "day", "hour", "minute", "second")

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
_QUALIFIER = re.compile(
    r"fiscal|financial|water|calendar|decimal|dec|frac|fraction(al)?|model|obs|observation|ref"
    r"|report|sample|valid|start|end|unix|epoch|excel|serial|iso|utc|local|ce|ad|bp|b2k|ka|s|ms"
    r"|id|key|code|no|num|number|counter"
)


def meaning(name: Hashable) -> str | None:
    """One of ``PARTS``, ``"date"``, ``"time"``, ``"age"`` or ``"counter"``; None for other names.

    The whole name must say so: ``Fiscal Year`` does, and ``sales per year`` does not.
    """
    if not isinstance(name, str):
        return None
    if re.fullmatch(r"(Unnamed: |level_)\d+", name):  # as pandas calls what had no name
        return "counter"
    bare = re.sub(r"[(\[].*", "", name)
    words = re.findall(r"b2k|[^\W\d_]+|#|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower())
    essential = [word for word in words if not _QUALIFIER.fullmatch(word)]
    return _MEANINGS.get("".join(words)) or _MEANINGS.get("".join(essential))
