"""The way out: give the engine's answers their labels back."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.contract import LABEL_FIELDS, Ints
from ...options.declared import Options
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


def changes_table(
    changes: NDArray[np.void], table: Table, layout: Layout, options: Options
) -> pd.DataFrame:
    """A row per change. ``changes`` has the user's rows for labels, and series by group."""
    columns = None if options.joint else table.columns
    group, column = np.divmod(changes["series"], 1 if columns is None else len(columns))
    result: dict[Hashable, Any] = {}
    for key, name in zip(layout.keys, key_names(layout.keys), strict=True):
        result[name] = _take(key, group)
    if columns is not None:
        result["column"] = _take(columns, column)
    no_intervals = not options.refine or options.measure == "precomputed"
    for name in FIELDS:
        if name in LABEL_FIELDS:
            result[name] = _take(table.labels, changes[name], no_intervals and name in _INTERVALS)
        else:
            result[name] = np.array(changes["center" if name == "position" else name])
    return pd.DataFrame(result, copy=False)


def key_names(keys: tuple[pd.Index, ...]) -> list[Hashable]:
    """The names of the ``by`` keys in a result: ``by_rank`` where ``rank`` is taken."""
    taken: set[Hashable] = {*FIELDS, "column", "significant"}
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
    labels: pd.Index = pd.Index(regime, name="regime")
    if columns is not None:
        outer = [columns.get_level_values(i).take(column) for i in range(columns.nlevels)]
        if columns.nlevels == 1 and columns.name is None:
            outer = [outer[0].rename("column")]
        labels = pd.MultiIndex.from_arrays([*outer, labels])
    return pd.DataFrame(values[column, :, regime].T, obj.index, labels, copy=False)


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
