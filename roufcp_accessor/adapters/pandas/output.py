"""The way out: give the engine's answers their labels back."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.contract import LABEL_FIELDS, ONE_SIDED, Floats, Ints, Status
from ...core.fdr import benjamini_hochberg
from ...options.declared import Options
from .. import questions
from ..shared_fields import (
    CURVE_NAMES,
    DURATIONS,
    SCALE_NAMES,
    SUMMARY_FIELDS,
    UNLISTED_FIELDS,
    noise_names,
    span_fields,
    span_name,
    value_names,
)
from ..time.ruler import TimeScale
from .blocks import Layout
from .table import Table

FIELDS = (
    "center",
    "onset",
    "end",
    "center_low",
    "center_high",
    "magnitude",
    "p_value",
    "position",
    "rank",
    "before",
    "after",
    "onset_low",
    "onset_high",
    "end_low",
    "end_high",
    "window",
    "truncated",
)
_INTERVALS = tuple(name for name in LABEL_FIELDS if name.endswith(("_low", "_high")))


@dataclass(frozen=True, eq=False)
class Detection:
    """The changes, the series that each belongs to, and every series' p-value for any change."""

    table: pd.DataFrame
    series: Ints
    p_any: Floats
    inconclusive: list[str]  # the names of those series
    scale: TimeScale  # but for its step
    steps: Floats  # of each series
    overview: pd.DataFrame | None = None  # a row for each series, where a summary was asked for

    def result(self, options: Options) -> pd.DataFrame:
        """What ``detect`` gives."""
        table = self.table
        if options.fdr is not None:
            table, significant = table.copy(), benjamini_hochberg(self.p_any, options.fdr)
            place = list(table.columns).index(FIELDS[-1]) + 1
            table.insert(place, "significant", significant[self.series])
        steps = self.steps[self.series] if len(self.series) else self.steps
        alike = len(steps) and np.allclose(steps, steps[0], rtol=0.005, atol=0)
        scale = replace(self.scale, step=steps[0]) if alike else self.scale
        table.attrs.update(options.attrs(), inconclusive=self.inconclusive)
        table.attrs.update(scale.attrs(slopes=options.measure == "slope"))
        return table

    def answers(self, verb: str, options: Options) -> pd.DataFrame:
        """What one of the ``QUESTIONS`` gives. Its table is the ``overview``."""
        assert self.overview is not None
        table, status = self.overview.copy(), self.overview["status"]
        if (status == ONE_SIDED).any() and not status.isin([Status.OK, Status.CONSTANT]).any():
            raise questions.one_sided_error(verb, options)
        if options.fdr is not None:
            tested = np.where(status == Status.OK, self.p_any, np.nan)
            table["significant"] = benjamini_hochberg(tested, options.fdr)
        table.attrs.update(questions.attrs_of(verb, options) | self.scale.attrs(slopes=False))
        return table

    def summary(self, options: Options, unlisted: bool = False) -> pd.DataFrame:
        """What ``summary`` gives, and the ``unlisted`` fields if they are wanted."""
        assert self.overview is not None
        table = self.overview if unlisted else self.overview.iloc[:, : -len(UNLISTED_FIELDS)].copy()
        if options.fdr is not None:
            table, significant = table.copy(), benjamini_hochberg(self.p_any, options.fdr)
            table.insert(list(table.columns).index("net_change"), "significant", significant)
        table.attrs.update(options.attrs())
        return table


def changes_table(
    changes: NDArray[np.void], spans: Ints, table: Table, layout: Layout, options: Options
) -> pd.DataFrame:
    """A row per change. ``changes`` has the user's rows for labels, and series by group.

    ``spans`` has the place on the layout's ruler of each onset, end and ``BOUND_FIELDS``.
    """
    result = _keys(changes["series"], table, layout, options, FIELDS)
    no_intervals = not options.refine or options.measure == "precomputed"
    for name in FIELDS:
        if name in LABEL_FIELDS:
            result[name] = _take(table.labels, changes[name], no_intervals and name in _INTERVALS)
        else:
            result[name] = np.array(changes["center" if name == "position" else name])
    last: dict[str, Any] = {}
    for name, (onset, end) in zip(DURATIONS, spans.T.reshape(3, 2, -1), strict=True):
        last[name] = layout.ruler.durations(onset, end, resolution(table.labels))
        if no_intervals and name != "duration":
            last[name] = pd.Series(last[name]).where(onset >= 0, np.nan)
            last[name] = last[name] if last[name].dtype.kind == "m" else last[name].astype(float)
    with np.errstate(over="ignore"):
        lengths = layout.ruler.lengths(spans[:, 0], spans[:, 1])
        last["rate"] = changes["magnitude"] / lengths
        last |= {name: changes[name] / lengths for name in ("rate_low", "rate_high")}
    last["scale"] = pd.Series(np.array(SCALE_NAMES, object)[changes["scale"]], dtype=str)
    last["curve"] = pd.Series(np.array(CURVE_NAMES, object)[changes["curve"]], dtype=str)
    keys = set(result)
    for name in span_fields(options):
        result[span_name(name, keys)] = last[name] if name in last else np.array(changes[name])
    return pd.DataFrame(result, copy=False)


def overview_table(
    summary: NDArray[np.void], cycles: NDArray[Any], table: Table, layout: Layout, options: Options
) -> pd.DataFrame:
    """A row per ``SUMMARY`` record. ``cycles`` has the names of those removed from each series."""
    fields = SUMMARY_FIELDS + UNLISTED_FIELDS
    result = _keys(np.arange(len(summary)), table, layout, options, set(fields) - {"scale"})
    scale = span_name("scale", result)
    result |= {scale if name == "scale" else name: np.array(summary[name]) for name in fields}
    result[scale] = pd.Series(np.array(SCALE_NAMES, object)[summary["scale"]], dtype=str)
    result["noise"] = pd.Series(np.array(noise_names(), object)[summary["noise"]], dtype=str)
    kinds = np.array(value_names(), object)[summary["value_kind"]]
    result["value_kind"] = pd.Series(kinds, dtype=str)
    result["cycles"] = pd.Series(cycles, dtype=str)
    return pd.DataFrame(result, copy=False)


def answers_table(
    verb: str, answers: Floats, summary: Any, table: Table, layout: Layout, options: Options
) -> pd.DataFrame:
    """A row per series. The ``answers`` have the user's rows for a time of emergence, and places on
    the layout's ruler for the ends of the record.
    """
    names = (*questions.FIELDS[verb], *questions.SHARED_FIELDS)
    result = _keys(np.arange(len(summary)), table, layout, options, names)
    for name in questions.FIELDS[verb]:
        values = questions.field(verb, name, answers, summary["scale"] == 1, layout.ruler.lengths)
        if name.startswith("time"):
            values = _take(table.labels, np.nan_to_num(values, nan=-1).astype(np.int64), True)  # type: ignore[assignment]
        result[name] = values
    result |= {name: np.array(summary[name]) for name in ("status", "n_valid")}
    result["scale"] = pd.Series(np.array(SCALE_NAMES, object)[summary["scale"]], dtype=str)
    return pd.DataFrame(result, copy=False)


def resolution(labels: pd.Index) -> str:
    """The unit of the timedeltas between these labels."""
    return labels.unit if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex) else "us"


def _keys(
    series: Ints, table: Table, layout: Layout, options: Options, fields: Collection[str]
) -> dict[Hashable, Any]:
    """The columns that say which series each row is about."""
    columns = None if options.joint else table.columns
    group, column = np.divmod(series, 1 if columns is None else len(columns))
    names = _key_names(layout.keys, fields)
    result = {name: _take(key, group) for key, name in zip(layout.keys, names, strict=True)}
    return result if columns is None else result | {"column": _take(columns, column)}


def _key_names(keys: tuple[pd.Index, ...], fields: Collection[str]) -> list[Hashable]:
    """The names of the ``by`` keys in a result: ``by_rank`` where ``rank`` is taken."""
    taken: set[Hashable] = {*fields, "column", "significant"}
    names = []
    for key in keys:
        name = key.name
        while name in taken:
            name = f"by_{name}"
        taken.add(name)
        names.append(name)
    return names


def like_input(verb: str, values: NDArray[Any], obj: Any, table: Table, joint: bool) -> Any:
    """``(column, row)`` values, labelled as ``obj`` is."""
    if table.columns is None:
        return pd.Series(values[0], obj.index, name=obj.name, copy=False)
    if joint and verb != "fitted":
        return pd.Series(values[0], obj.index, name=verb, copy=False)
    return pd.DataFrame(values.T, obj.index, table.columns, copy=False)


def membership_table(values: NDArray[Any], counts: Ints, obj: Any, columns: pd.Index | None) -> Any:
    """``(column, row, regime)`` values as a frame, with ``counts`` regimes for each column."""
    column, regime = np.nonzero(np.arange(values.shape[2]) < counts[:, None])
    labels = _under(columns, column, pd.Index(regime, name="regime"))
    return pd.DataFrame(values[column, :, regime].T, obj.index, labels, copy=False)


def parts_table(values: NDArray[Any], parts: pd.Index, obj: Any, columns: pd.Index | None) -> Any:
    """``(column, row, part)`` values as a frame."""
    column, part = np.divmod(np.arange(len(values) * len(parts)), len(parts))
    labels = _under(columns, column, parts.take(part))
    return pd.DataFrame(values[column, :, part].T, obj.index, labels, copy=False)


def _under(columns: pd.Index | None, column: Ints, labels: pd.Index) -> pd.Index:
    """``labels`` as a last level, each below its ``column`` of a DataFrame."""
    if columns is None:
        return labels
    outer = [columns.get_level_values(i).take(column) for i in range(columns.nlevels)]
    if columns.nlevels == 1 and columns.name is None:
        outer = [outer[0].rename("column")]
    return pd.MultiIndex.from_arrays([*outer, labels])


def _take(labels: pd.Index, rows: Ints, nullable: bool = False) -> pd.Series:
    """The labels at ``rows``, missing at -1, in a dtype that does not depend on the rows."""
    missing = rows < 0
    taken = labels.take(np.where(missing, 0, rows)).to_flat_index()
    series = pd.Series(taken, dtype=taken.dtype)
    if nullable or missing.any():
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biu":
            series = pd.Series(pd.array(series.to_numpy()))
        series = pd.Series(
            series.array.take(np.where(missing, -1, series.index), allow_fill=True),
            dtype=series.dtype,
        )
    return series
