"""A Series or DataFrame, read as a matrix of floats with a time and keys for each row."""

from __future__ import annotations

import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import listing, warn
from ..options import Options
from .axis import axis_title
from .clock import holds_dates
from .pandas_roles import Roles, find_roles, native
from .values import as_floats

_NEARLY_A_NUMBER = re.compile(r"[\s$€£<>~(+−-]*[.,]?\d[\d.,'\s]*(?:[eE][+-]?\d+)?[\s%€)*]*")
_SAMPLE = 200


@dataclass(frozen=True, eq=False)
class Table:
    """Everything in it follows the user's row order."""

    values: NDArray[Any]  # (column, row)
    columns: pd.Index | None  # None for a Series
    labels: pd.Index  # what a result calls each row
    times: pd.Index | None  # what orders the rows; None for row order
    keys: tuple[pd.Index, ...]


def read_table(obj: pd.Series | pd.DataFrame, options: Options) -> Table:
    """Read ``obj``, and refuse it if it holds no numbers."""
    roles = find_roles(obj, options)
    labels = roles.labels(obj)
    keys = tuple(key.read(obj).rename(key.name) for key in roles.keys)
    if options.on is not None:
        times: pd.Index | None = _chosen_times(labels)
    else:
        times = labels if labels.name is not None or holds_dates(labels) else None
        if labels.dtype.kind == "m":
            times = labels
    if isinstance(obj, pd.Series):
        name = "the Series" if obj.name is None else f"the Series {obj.name!r}"
        return Table(as_floats(obj, name)[None], None, labels, times, keys)
    values, positions = _read_columns(obj, roles)
    return Table(values, native(obj.columns).take(positions), labels, times, keys)


def _chosen_times(labels: pd.Index) -> pd.Index:
    """The values of an ``on=`` column, in a form that can be put in order."""
    if len(labels) == 0 or labels.dtype.kind in "iufm" or holds_dates(labels):
        return labels
    if isinstance(labels, pd.CategoricalIndex) and labels.categories.dtype.kind not in "iufm":
        values = pd.Categorical(labels)
        if values.ordered:
            return pd.Index(np.where(values.codes < 0, np.nan, values.codes), name=labels.name)
    plain = pd.Index(labels.to_numpy(), dtype=object, name=labels.name).infer_objects()
    if plain.dtype.kind in "iufm":
        return plain
    try:
        return pd.Index(as_floats(plain, "on"), name=labels.name)
    except TypeError:
        raise TypeError(
            f"{axis_title(labels.name)} holds values such as {labels[0]!r}, which are neither "
            f"dates nor numbers. Convert them with pd.to_datetime(..., format=...), or leave out "
            f"on= to take the rows in their order."
        ) from None


def _read_columns(frame: pd.DataFrame, roles: Roles) -> tuple[NDArray[Any], NDArray[Any]]:
    """The columns that hold numbers, and their positions."""
    codes, dtypes = pd.factorize(frame.dtypes.to_numpy()[roles.data])
    plain = np.array([isinstance(d, np.dtype) and d.kind in "biuf" and d.isnative for d in dtypes])
    parts, positions, suspects = [], [], []
    for code in np.flatnonzero(plain):  # in bulk, since there may be thousands
        chosen = roles.data[codes == code]
        same = frame if len(chosen) == frame.shape[1] else frame.iloc[:, chosen]
        parts.append(as_floats(same.to_numpy().T, "some columns"))
        positions.append(chosen)
    for position in roles.data[~np.isin(codes, np.flatnonzero(plain))]:
        column, name = frame.iloc[:, position], f"column {frame.columns[position]!r}"
        try:
            as_floats(column.iloc[:_SAMPLE], name)  # spares converting a long column of text
            parts.append(as_floats(column, name)[None])
            positions.append(np.array([position]))
        except TypeError as error:
            if looks_numeric(column):
                suspects.append((name, str(error)))

    reason = suspects[0][1] if suspects else "Convert the data with pd.to_numeric."
    if not parts:
        raise TypeError(
            f"The DataFrame has no numeric column to search, apart from any time and keys. {reason}"
        )
    if suspects:
        warn(f"Left out, as not numeric: {listing([name for name, _ in suspects])}. {reason}")
    if len(parts) == 1:
        return parts[0], positions[0]
    found = np.sort(np.concatenate(positions))
    values = np.empty((len(found), len(frame)))
    for part, place in zip(parts, positions, strict=True):
        values[np.searchsorted(found, place)] = part
    return values, found


def looks_numeric(column: pd.Series) -> bool:
    """Whether a user would expect this column, which is not real numbers, to be searched."""
    if column.dtype.kind in "mM":
        return False
    known = column.dropna()
    sample = known.iloc[:: max(1, len(known) // _SAMPLE)].to_numpy(dtype=object)
    numeric = sum(
        bool(_NEARLY_A_NUMBER.fullmatch(value))
        if isinstance(value, str)
        else isinstance(value, numbers.Number)
        for value in sample
    )
    return 10 * numeric > len(sample) and not holds_dates(pd.Index(sample, dtype=object))
