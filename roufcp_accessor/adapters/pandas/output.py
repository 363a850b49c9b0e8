"""Turn the engine's results into pandas objects with the user's labels."""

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

#: Every table of changes has these fields after its keys, in this order.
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
#: These fields are the bounds of a time's interval.
_INTERVALS = tuple(name for name in LABEL_FIELDS if name.endswith(("_low", "_high")))


@dataclass(frozen=True, eq=False)
class Detection:
    """A table of changes, the series that each belongs to, and every series' ``p_any``."""

    table: pd.DataFrame
    series: Ints
    p_any: Floats
    inconclusive: list[str]  # the names of the series whose search was inconclusive
    scale: TimeScale  # without a step, since each series has its own
    steps: Floats  # the sampling step of each series
    overview: pd.DataFrame | None = None  # a row for each series, where a summary was asked for

    def result(self, options: Options) -> pd.DataFrame:
        """Return the table of ``detect``, with its attributes."""
        table = self.table
        if options.fdr is not None:
            table, significant = table.copy(), benjamini_hochberg(self.p_any, options.fdr)
            place = list(table.columns).index(FIELDS[-1]) + 1
            table.insert(place, "significant", significant[self.series])
        steps = self.steps[self.series] if len(self.series) else self.steps
        same_step = len(steps) and np.allclose(steps, steps[0], rtol=0.005, atol=0)
        scale = replace(self.scale, step=steps[0]) if same_step else self.scale
        table.attrs.update(options.attrs(), inconclusive=self.inconclusive)
        table.attrs.update(scale.attrs(slopes=options.measure == "slope"))
        return table

    def answers(self, verb: str, options: Options) -> pd.DataFrame:
        """Return the table of one of the ``QUESTIONS``, which is held in ``overview``."""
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
        """Return the table of ``summary``, with the ``UNLISTED_FIELDS`` if ``unlisted``."""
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
    """Return a table with a row for each change.

    In ``changes``, times are the user's row numbers, and series are numbered by group and then by
    column. ``spans`` has the positions on the layout's ruler of each onset, end and
    ``BOUND_FIELDS``.
    """
    result = _keys(changes["series"], table, layout, options, FIELDS)
    no_intervals = not options.refine or options.measure == "precomputed"
    for name in FIELDS:
        if name in LABEL_FIELDS:
            result[name] = _take(table.labels, changes[name], no_intervals and name in _INTERVALS)
        else:
            result[name] = np.array(changes["center" if name == "position" else name])
    derived: dict[str, Any] = {}
    for name, (onset, end) in zip(DURATIONS, spans.T.reshape(3, 2, -1), strict=True):
        derived[name] = layout.ruler.durations(onset, end, resolution(table.labels))
        if no_intervals and name != "duration":
            derived[name] = pd.Series(derived[name]).where(onset >= 0, np.nan)
            derived[name] = (
                derived[name] if derived[name].dtype.kind == "m" else derived[name].astype(float)
            )
    with np.errstate(over="ignore"):
        lengths = layout.ruler.lengths(spans[:, 0], spans[:, 1])
        derived["rate"] = changes["magnitude"] / lengths
        derived |= {name: changes[name] / lengths for name in ("rate_low", "rate_high")}
    derived["scale"] = pd.Series(np.array(SCALE_NAMES, object)[changes["scale"]], dtype=str)
    derived["curve"] = pd.Series(np.array(CURVE_NAMES, object)[changes["curve"]], dtype=str)
    keys = set(result)
    for name in span_fields(options):
        result[span_name(name, keys)] = (
            derived[name] if name in derived else np.array(changes[name])
        )
    return pd.DataFrame(result, copy=False)


def overview_table(
    summary: NDArray[np.void], cycles: NDArray[Any], table: Table, layout: Layout, options: Options
) -> pd.DataFrame:
    """Return a table with a row for each series. ``cycles`` names those removed from each."""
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
    """Return the table of a question, with a row for each series.

    In ``answers``, a time of emergence is the user's row number, and the ends of the record are
    positions on the layout's ruler.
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
    """Return the unit of the timedeltas between these labels."""
    return labels.unit if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex) else "us"


def _keys(
    series: Ints, table: Table, layout: Layout, options: Options, fields: Collection[str]
) -> dict[Hashable, Any]:
    """Return the columns that identify the series of each row."""
    columns = None if options.joint else table.columns
    group, column = np.divmod(series, 1 if columns is None else len(columns))
    names = _key_names(layout.keys, fields)
    result = {name: _take(key, group) for key, name in zip(layout.keys, names, strict=True)}
    return result if columns is None else result | {"column": _take(columns, column)}


def _key_names(keys: tuple[pd.Index, ...], fields: Collection[str]) -> list[Hashable]:
    """Return the names of the ``by`` keys in a result, such as ``by_rank`` for a key ``rank``."""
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
    """Return ``(column, row)`` values as a Series or DataFrame that is labelled like ``obj``."""
    if table.columns is None:
        return pd.Series(values[0], obj.index, name=obj.name, copy=False)
    if joint and verb != "fitted":
        return pd.Series(values[0], obj.index, name=verb, copy=False)
    return pd.DataFrame(values.T, obj.index, table.columns, copy=False)


def membership_table(values: NDArray[Any], counts: Ints, obj: Any, columns: pd.Index | None) -> Any:
    """Return ``(column, row, regime)`` values as a frame, with ``counts`` regimes per column."""
    column, regime = np.nonzero(np.arange(values.shape[2]) < counts[:, None])
    labels = _under(columns, column, pd.Index(regime, name="regime"))
    return pd.DataFrame(values[column, :, regime].T, obj.index, labels, copy=False)


def parts_table(values: NDArray[Any], parts: pd.Index, obj: Any, columns: pd.Index | None) -> Any:
    """Return ``(column, row, part)`` values as a frame, with the parts under each column."""
    column, part = np.divmod(np.arange(len(values) * len(parts)), len(parts))
    labels = _under(columns, column, parts.take(part))
    return pd.DataFrame(values[column, :, part].T, obj.index, labels, copy=False)


def _under(columns: pd.Index | None, column: Ints, labels: pd.Index) -> pd.Index:
    """Return column labels that have ``labels`` as a last level under a DataFrame's columns."""
    if columns is None:
        return labels
    outer = [columns.get_level_values(i).take(column) for i in range(columns.nlevels)]
    if columns.nlevels == 1 and columns.name is None:
        outer = [outer[0].rename("column")]
    return pd.MultiIndex.from_arrays([*outer, labels])


def _take(labels: pd.Index, rows: Ints, nullable: bool = False) -> pd.Series:
    """Return the labels at ``rows``, with a missing value at -1.

    If ``nullable``, the dtype can hold missing values even where there are none.
    """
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
