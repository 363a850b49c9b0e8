"""Read the data columns of a pandas object as a matrix of floats."""

from __future__ import annotations

import numbers
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import listing, warn
from ..declared_missing import DeclaredMissing
from ..time.clock import holds_dates
from ..values import as_floats, clean_floats, lost_thousands
from .roles import Roles, native

#: This matches a number with any currency sign, separators, brackets or percent sign.
_NEARLY_A_NUMBER = re.compile(r"[\s$€£<>~(+−-]*[.,]?\d[\d.,'\s]*(?:[eE][+-]?\d+)?[\s%€)*-]*")
#: A column of text is judged from about so many values, since converting all is slow.
_SAMPLE_SIZE = 200
#: A message explains at most so many refused columns, to stay readable.
_MOST_REASONS = 3


def read_values(
    obj: pd.Series | pd.DataFrame, roles: Roles
) -> tuple[NDArray[Any], pd.Index | None]:
    """Return the ``(column, row)`` values and the columns' names, which are None for a Series.

    An object that holds no numbers is refused.
    """
    if isinstance(obj, pd.Series):
        name = "the Series" if obj.name is None else f"the Series {obj.name!r}"
        if len(obj) and obj.dtype.kind in "MOU" and holds_dates(native(obj)):
            raise TypeError(f"The values of {name} are dates, not numbers. {_as_events('s')}")
        array: Any = obj
        columns = None
    else:
        name = "the DataFrame"
        array, positions = _read_columns(obj, roles)
        columns = native(obj.columns).take(positions)
    values = np.atleast_2d(clean_floats(array, name, DeclaredMissing.read(obj.attrs, name)))
    if misread := lost_thousands(values):
        names = [name] if columns is None else [f"column {c!r}" for c in columns[list(misread)]]
        warn(f"The values of {listing(names)} are {next(iter(misread.values()))}")
    return values, columns


def _as_events(dates: str) -> str:
    """Return advice for data that are only dates. ``dates`` is the code that gives them."""
    return (
        f"If each is an event, count them by day or by month ('MS'), and search the counts: "
        f"pd.Series(1, pd.to_datetime({dates})).resample('D').sum().roufcp.detect()"
    )


def _without_numbers(frame: pd.DataFrame, roles: Roles) -> str:
    """Return advice for a table in which no column even looks like numbers."""
    if roles.covariates or roles.errors:
        return "Those named in covariates= or errors= are not searched. Add the one to search."
    if len(roles.time) == 1 and holds_dates(roles.labels(frame)):
        (time,) = roles.time
        if not time.in_index:
            return f"It has dates. {_as_events(f'df[{time.name!r}]')}"
        return f"It has dates. {_as_events(f'df.index.get_level_values({time.position})')}"
    return "Select a column of numbers, or compare one of text with a value to get 0/1 data."


def _read_columns(frame: pd.DataFrame, roles: Roles) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the ``(column, row)`` values of the numeric columns, and their positions."""
    codes, dtypes = pd.factorize(frame.dtypes.to_numpy()[roles.data])
    is_numpy_number = np.array(
        [isinstance(d, np.dtype) and d.kind in "biuf" and d.isnative for d in dtypes]
    )
    parts, positions, suspects = [], [], []
    for code in np.flatnonzero(is_numpy_number):  # in bulk, since there may be thousands
        chosen = roles.data[codes == code]
        same = frame if len(chosen) == frame.shape[1] else frame.iloc[:, chosen]
        parts.append(as_floats(same.to_numpy().T, "some columns"))
        positions.append(chosen)
    for position in roles.data[~np.isin(codes, np.flatnonzero(is_numpy_number))]:
        column, name = frame.iloc[:, position], f"column {frame.columns[position]!r}"
        try:
            as_floats(column.iloc[:_SAMPLE_SIZE], name)  # spares converting a long column of text
            parts.append(as_floats(column, name)[None])
            positions.append(np.array([position]))
        except TypeError as error:
            if looks_numeric(column):
                suspects.append((name, str(error)))

    reasons = " ".join(reason for _, reason in suspects[:_MOST_REASONS])
    if not parts:
        advice = reasons or _without_numbers(frame, roles)
        raise TypeError(
            f"The DataFrame has no numeric column to search, apart from any time and keys. {advice}"
        )
    if suspects:
        warn(f"Left out, as not numeric: {listing([name for name, _ in suspects])}. {reasons}")
    if len(parts) == 1:
        return parts[0], positions[0]
    kept = np.sort(np.concatenate(positions))
    values = np.empty((len(kept), len(frame)))
    for part, place in zip(parts, positions, strict=True):
        values[np.searchsorted(kept, place)] = part
    return values, kept


def looks_numeric(column: pd.Series) -> bool:
    """Return whether a user would expect this column to be searched, though it is not numeric.

    That is so if over a tenth of a sample of its values look like numbers, and they are not dates.
    """
    if column.dtype.kind in "mM":
        return False
    known = column.dropna()
    sample = known.iloc[:: max(1, len(known) // _SAMPLE_SIZE)].to_numpy(dtype=object)
    numeric = sum(
        bool(_NEARLY_A_NUMBER.fullmatch(value))
        if isinstance(value, str)
        else isinstance(value, numbers.Number)
        for value in sample
    )
    return 10 * numeric > len(sample) and not holds_dates(pd.Index(sample, dtype=object))
