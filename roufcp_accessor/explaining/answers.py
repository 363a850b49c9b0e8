"""The result of ``trend``, ``effect`` or ``emergence`` in words. Nothing is computed again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..adapters.time.ruler import TimeScale
from ..adapters.wording import Wording, counted, is_temperature, number, p_value, quantity
from ..core.contract import ONE_SIDED, Status
from .account import FEW_SERIES
from .answer_rows import Rows
from .words import headed, wrap

_ALPHA = 0.05
_SHOWN = 3  # of many series
_NO_ANSWER = {
    Status.NO_DATA: "no data.",
    Status.TOO_SHORT: "too few values.",
    ONE_SIDED: "too few values on one side of the times that were given.",
}
_POOR = "A straight line describes this record badly, so that is only an average: try detect()."


def write(rows: Rows) -> str:
    """A few series in full, and many as counts."""
    table = rows.table
    if table.empty:
        return "Nothing is left of this result: every series has been masked or dropped."
    lines = [headed(rows.name(k), _one(rows, k)) for k in table.index[: FEW_SERIES + 1]]
    return "\n".join(map(wrap, lines if len(table) <= FEW_SERIES else _many(rows)))


def _one(rows: Rows, series: int) -> str:
    row = rows.table.loc[series].to_dict()
    if row["status"] in _NO_ANSWER:
        return _NO_ANSWER[row["status"]]
    text = _SENTENCES[rows.verb](row, rows.units(series), rows.attrs)
    text += f" {_POOR}" * (row.get("poor_fit") == 1)
    if row.get("significant", True) == 0 and row["p_value"] < _ALPHA:
        text += " That is not significant among all these series."
    return text + " The fit is on a log scale." * (row.get("scale") == "log")


def _interval(row: Mapping[Any, Any], name: str, units: str | None, per: str = "") -> str:
    low, high = (number(row[f"{name}_{end}"]) for end in ("low", "high"))
    if units == "%":
        return f"{number(row[name])}%{per} ({low}% to {high}%)"
    return f"{quantity(row[name], units)}{per} (95% interval {low} to {high})"


def _percent(row: Mapping[Any, Any], units: str | None, per: str = "") -> str:
    if not np.isfinite(row["percent"]) or is_temperature(
        units
    ):  # whose zero is arbitrary or far off
        return ""
    return f", or {_interval(row, 'percent', '%', per)}"


def _verdict(row: Mapping[Any, Any]) -> str:
    sure = row["p_value"] < _ALPHA
    verdict = "more than noise" if sure else "within what noise could give"
    return f"That is {verdict} ({p_value(row['p_value'])})."


def _trend(row: Mapping[Any, Any], units: str | None, attrs: Mapping[Any, Any]) -> str:
    per = f" per {TimeScale.recorded(attrs).unit or 'unit of the time axis'}"
    rate = _interval(row, "rate", units, per) + _percent(row, units, per)
    return f"the trend is {rate}. {_verdict(row)}"


def _effect(row: Mapping[Any, Any], units: str | None, attrs: Mapping[Any, Any]) -> str:
    end = f"to {attrs['until']}" if "until" in attrs else "on"
    span = f"from {attrs['at']} {end} " if "at" in attrs else ""
    return (
        f"{span}the mean effect was {_interval(row, 'magnitude', units)}{_percent(row, units)}, "
        f"against what would have been. The total is {_interval(row, 'total', units)}. "
        f"{_verdict(row)}"
    )


def _emergence(row: Mapping[Any, Any], units: str | None, attrs: Mapping[Any, Any]) -> str:
    chance = f"The probability that it has emerged by the end is {row['probability']:.0%}."
    if row["direction"] not in (1, -1):
        return f"no change has emerged from the noise. {chance}"
    say = Wording(units, TimeScale.recorded(attrs))
    time, low, high = say.times(row["time"], row["time_low"], row["time_high"])
    threshold = float(attrs.get("threshold", 1))
    far = f"{number(threshold)} standard deviation{'s' * (threshold != 1)} of the noise"
    return (
        f"a change emerged at {time} (95% interval {low} to {high}). From then on the level stays "
        f"over {far} {'above' if row['direction'] > 0 else 'below'} the baseline. {chance}"
    )


_SENTENCES: dict[str, Callable[..., str]] = {
    "trend": _trend,
    "effect": _effect,
    "emergence": _emergence,
}


def _many(rows: Rows) -> Iterator[str]:
    table = rows.table[~rows.table["status"].isin(_NO_ANSWER)]
    among = counted(len(table), *(("cell", "cells") if rows.is_grid else ("series", "series")))
    if rows.verb == "emergence":
        shown, signs = table[table["direction"].abs() == 1], table["direction"]
        line = f"A change has emerged in {len(shown):,} of {among}"
        order = shown["time"].argsort(kind="stable")
    else:
        sizes = table["rate" if rows.verb == "trend" else "magnitude"]
        sure = table["significant"] == 1 if "significant" in table else table["p_value"] < _ALPHA
        shown, signs = table[sure], np.sign(sizes[sure])
        order = (-sizes[sure].abs()).argsort(kind="stable")
        level = (
            f"at a false discovery rate of {rows.attrs.get('fdr', 'your choice')}"
            if "significant" in table
            else f"at p < {_ALPHA}, which about {round(_ALPHA * len(table)):,} would be by chance,"
        )
        line = f"The {rows.verb} is significant {level} in {len(shown):,} of {among}"
    rises, falls = (int((pd.Series(signs) == sign).sum()) for sign in (1, -1))
    yield f"{line}: {counted(rises, 'rise')} and {counted(falls, 'fall')}."
    if len(table) < len(rows.table):
        yield f"Without an answer, for want of values: {len(rows.table) - len(table):,}."
    if poor := int((table.get("poor_fit", pd.Series()) == 1).sum()):
        yield f"A straight line describes {poor:,} of them badly: try detect()."
    if len(shown):
        yield "The earliest:" if rows.verb == "emergence" else "The largest:"
    for series in shown.index[np.asarray(order)[:_SHOWN]]:
        yield f"- {headed(rows.name(series), _one(rows, series))}"
