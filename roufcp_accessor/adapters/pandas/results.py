"""Read a table of changes that a user hands back, and find its changes in the data."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.contract import LABEL_FIELDS, Ints
from ...options.declared import Options
from ..known_changes import Locator, foreign_result
from ..shared_fields import DURATIONS
from ..spelling import as_tuple, match, spelling
from .blocks import Layout
from .output import FIELDS
from .table import Table

#: pandas and xarray give these names to row numbers and slots. Such a column counts as a key only
#: if the series cannot be distinguished without it.
_COUNTER = re.compile(r"level_\d+|index|changepoint")
#: These columns are never keys.
_NO_KEYS = {*FIELDS, "significant"}


def is_result(item: Any) -> bool:
    """Return whether this is a table of changes, in memory or lazy."""
    if not hasattr(type(item), "columns"):
        return False
    levels = item.index.names if isinstance(item, pd.DataFrame) else ()
    return set(FIELDS) <= {*item.columns, *levels}


def read_result(result: Any) -> pd.DataFrame:
    """Return the table in memory as ``detect`` gave it, but for the dtypes of times and keys.

    It may come from a file, and have rows that ``where`` has emptied, or fields in its index.
    """
    if not is_result(result):
        raise TypeError("result must be the DataFrame that detect() returned, with all fields.")
    table: pd.DataFrame = result if isinstance(result, pd.DataFrame) else result.compute()
    if levels := [name for name in table.index.names if name is not None and name not in table]:
        table = table.reset_index(levels)
    table = table[table["position"].notna()].copy()
    for name in {*LABEL_FIELDS, "column"}.intersection(table.columns):
        first = table[name].dropna().iloc[:1].tolist()
        if first and as_tuple(first[0]) is not first[0]:
            table[name] = table[name].astype(object).map(as_tuple)
    for name in DURATIONS:
        name = f"change_{name}" if f"change_{name}" in table else name
        if name in table and name not in key_columns(table) and table[name].dtype.kind in "OU":
            table[name] = _durations(table[name])
    return table


def _durations(text: pd.Series) -> pd.Series:
    """Parse durations from text. Those too long for nanoseconds are read as whole days."""
    try:
        return pd.to_timedelta(text)
    except (ValueError, OverflowError):
        days = pd.to_numeric(text.astype(str).str.extract(r"(\d+) days")[0])
        return pd.Series((days.to_numpy() * 86400e6).astype("timedelta64[us]"), text.index)


def key_columns(result: pd.DataFrame) -> list[Any]:
    """Return the columns of a result that identify the series of each change."""
    keys = [name for name in _possible_keys(result) if not str(name).startswith("Unnamed: ")]
    named = [k for k in keys if not (_COUNTER.fullmatch(str(k)) and result[k].dtype.kind in "iu")]
    return keys if result.duplicated([*named, "rank"]).any() else named


def _possible_keys(result: Any) -> list[Any]:
    """Return the columns that may be keys: those before the fields, or named in ``attrs``."""
    by, names = f", {result.attrs.get('by')}, ", list(result.columns)
    first = min(map(names.index, FIELDS))
    return [
        name
        for place, name in enumerate(names)
        if name not in _NO_KEYS and (place < first or name == "column" or f", {name}, " in by)
    ]


def implied_options(obj: Any, result: pd.DataFrame, options: Options) -> Options:
    """Set ``joint`` and ``by`` from a result's columns, since a file may have lost its attrs."""
    if obj.ndim == 2 and options.ensemble is None:
        options = replace(options, joint="column" not in result.columns)
    if options.by is not None or ("measure" in result.attrs and "by" not in result.attrs):
        return options
    names = [name for name in obj.index.names if name is not None]
    names += obj.columns.tolist() if obj.ndim == 2 else []
    known: dict[Any, Any] = {f"level_{n}": n for n in range(obj.index.nlevels)}
    known |= {spelling(name): name for name in names}
    keys = _keys_by_source(result, known)
    if "by" in result.attrs and not keys:
        raise foreign_result(f"it is by {result.attrs['by']!r}, which both must have")
    return replace(options, by=tuple(known[key] for key in keys) or None)


def _keys_by_source(result: pd.DataFrame, sources: Any) -> dict[Any, Any]:
    """Return the result's key column for each of the ``sources`` that has one.

    ``sources`` are names of the data's columns and levels, in the form that ``spelling`` gives.
    """
    keys: dict[Any, Any] = {}
    for key in _possible_keys(result):
        if key == "column" or str(key).startswith("Unnamed: "):
            continue
        name = spelling(key)
        while isinstance(name, str) and name.startswith("by_") and name not in sources:
            name = name.removeprefix("by_")
        if name in sources:
            keys.setdefault(name, key)
    return keys


def locate(result: pd.DataFrame, table: Table, layout: Layout, name: Any) -> NDArray[np.void]:
    """Return a result's rows as ``CHANGE`` records, with times as positions in their series.

    ``name`` is the data's name, if they are a Series.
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
        given, in_series = changes[field] >= 0, changes[field] - starts[group[positions]]
        if (given & ((in_series < 0) | (in_series >= size[positions]))).any():
            raise foreign_result("its changes reach beyond their series")
        changes[field] = np.where(given, in_series, -1)
    _check_keys(result, layout, group[positions])
    column, width = _columns(result, table, name)
    changes["series"] = group[positions] * width + column
    return changes


def _check_keys(result: pd.DataFrame, layout: Layout, groups: Ints) -> None:
    """Refuse a result whose keys are not those of the groups in which its changes lie."""
    sources = {spelling(key.name): key for key in layout.keys}
    for source, name in _keys_by_source(result, sources).items():
        pairs = pd.DataFrame({"group": groups, "key": result[name].array}).dropna()
        pairs = pairs.drop_duplicates()
        ours = sources[source].take(pairs["group"].to_numpy()).to_numpy()
        if list(map(spelling, ours)) != list(map(spelling, pairs["key"].to_numpy())):
            raise foreign_result(f"it is for another {name}")


def _columns(result: pd.DataFrame, table: Table, name: Any) -> tuple[Ints | int, int]:
    """Return the column of each change, and the number of columns that are searched separately."""
    if "column" not in result:
        return 0, 1
    if table.columns is None:
        if set(map(spelling, result["column"].unique())) - {spelling(name)}:
            raise foreign_result("it has changes in other columns")
        return 0, 1
    if not table.columns.is_unique:
        raise ValueError("The result cannot tell columns of one name apart. Leave the result out.")
    columns = match(table.columns.to_flat_index(), pd.Index(result["column"], dtype=object))
    if (columns < 0).any():
        raise foreign_result("it has changes in other columns")
    return columns, len(table.columns)
