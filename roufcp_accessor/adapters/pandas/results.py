"""A table of changes that is handed back, so that nothing is searched again."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.contract import LABEL_FIELDS, Ints
from ...options.declared import Options
from ..known_changes import Locator, foreign_result
from .blocks import Layout
from .output import FIELDS
from .table import Table


def is_result(item: Any) -> bool:
    """Whether this is a table of changes, in memory or lazy."""
    return hasattr(type(item), "columns") and set(FIELDS) <= set(item.columns)


def read_result(result: Any) -> pd.DataFrame:
    """The table in memory, without any rows that ``where`` has emptied."""
    if not is_result(result):
        raise TypeError("result must be the DataFrame that detect() returned, with all fields.")
    table: pd.DataFrame = result if isinstance(result, pd.DataFrame) else result.compute()
    return table[table["position"].notna()]


def key_columns(result: pd.DataFrame) -> list[Any]:
    """The columns of a result that say which series a change is in."""
    return list(result.columns[: list(result.columns).index("center")])


def implied_options(obj: Any, result: pd.DataFrame, options: Options) -> Options:
    """With what the columns of a result tell, since a file may have lost its ``attrs``."""
    if obj.ndim == 2:
        options = replace(options, joint="column" not in result)
    if options.by is None and (keys := [key for key in key_columns(result) if key != "column"]):
        options = replace(options, by=tuple(keys))
    return options


def locate(result: pd.DataFrame, table: Table, layout: Layout, name: Any) -> NDArray[np.void]:
    """A result's rows as ``CHANGE`` records, whose labels are places in their series.

    ``name`` is that of a Series.
    """
    positions = result["position"].to_numpy(dtype=np.int64)
    group, place, size = np.zeros((3, len(table.labels)), dtype=np.int64)
    sizes = np.zeros(layout.count, dtype=np.int64)
    for batch in layout.batches:
        member, time = np.nonzero(batch.present())
        rows = batch.rows[member, time]
        group[rows], place[rows], size[rows] = batch.groups[member], time, batch.lengths[member]
        sizes[batch.groups] = batch.lengths
    if (positions >= len(group)).any():
        raise foreign_result("its changes are not at their positions")

    # The groups lie along one line, so far apart that the nearest label is the group's own.
    starts = 3 * np.cumsum(sizes) - 2 * sizes
    line, used = starts[group] + place, np.flatnonzero(size)
    changes = Locator(table.labels.take(used), line[used]).changes(result, line[positions])
    if (changes["center"] != line[positions]).any():
        raise foreign_result("its changes are not at their positions")
    for field in LABEL_FIELDS:
        given, own = changes[field] >= 0, changes[field] - starts[group[positions]]
        if (given & ((own < 0) | (own >= size[positions]))).any():
            raise foreign_result("its changes reach beyond their series")
        changes[field] = np.where(given, own, -1)
    column, width = _columns(result, table, name)
    changes["series"] = group[positions] * width + column
    return changes


def _columns(result: pd.DataFrame, table: Table, name: Any) -> tuple[Ints | int, int]:
    """The column that each change is in, and how many are searched on their own."""
    if "column" not in result:
        return 0, 1
    if table.columns is None:
        if set(result["column"]) - {name}:
            raise foreign_result("it has changes in other columns")
        return 0, 1
    if not table.columns.is_unique:
        raise ValueError("The result cannot tell columns of one name apart. Leave the result out.")
    columns = table.columns.to_flat_index().get_indexer(pd.Index(result["column"], dtype=object))
    if (columns < 0).any():
        raise foreign_result("it has changes in other columns")
    return columns, len(table.columns)
