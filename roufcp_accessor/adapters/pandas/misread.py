"""Recognise a table that was read from a file with the wrong arguments, and say which to use.

Each check returns its message, or None if the table shows no sign of that mistake.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...errors import warn
from ..time.names import meaning
from ..values import POINTS

#: Only so many rows are looked at, so that the checks cost little on a long table.
_ROWS = 60
#: Only so many columns are looked at, for the same reason.
_COLUMNS = 20
#: These separators hardly occur inside a cell, unlike commas and spaces.
_SEPARATORS = (";", "\t", "|")
#: This matches a cell that looks like a number or a date.
_HAS_VALUE = re.compile(r"[\s$€£(+−-]*[.,]?\d[\d.,:/\s+TZeE%)-]*")
#: This matches a single number, whose commas or spaces are not separators.
_ONE_NUMBER = re.compile(r"[\s$€£+-]*\d+([., ]\d{3})*([.,]\d+)?\s*")
#: This matches the label of a row of totals or means.
_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|summe|gesamt|insgesamt|average|mean)[\s\d:*()/–-]*",
    re.IGNORECASE,
)


@contextlib.contextmanager
def naming_the_cause(obj: pd.Series | pd.DataFrame) -> Iterator[None]:
    """Wrap the reading of ``obj``, so that a misread file gets an error or warning that says so."""
    if cause := _wrong_separator(obj):
        raise ValueError(cause)
    try:
        yield
    except (TypeError, ValueError) as error:
        if cause := _rows_above(obj) or _summary_row(obj):
            raise type(error)(f"{cause} As it stands: {error}") from None
        raise
    if cause := _summary_row(obj) or _shifted_columns(obj):
        warn(cause)


def _text_columns(obj: pd.Series | pd.DataFrame, rows: slice) -> Iterator[tuple[Any, list[Any]]]:
    """Yield the name and some cells of the index levels and first columns that can hold text."""
    index = obj.index
    if index.dtype.kind in "OU":
        for level, name in enumerate(index.names):
            yield name, index[rows].get_level_values(level).tolist()
    if isinstance(obj, pd.DataFrame):
        for position, dtype in enumerate(obj.dtypes.to_numpy()[:_COLUMNS]):
            if dtype.kind in "OU":
                yield obj.columns[position], obj.iloc[rows, position].tolist()


def _wrong_separator(obj: pd.Series | pd.DataFrame) -> str | None:
    """Check for whole lines that stand in one cell, or were split at their decimal commas."""
    names = [obj.name] if isinstance(obj, pd.Series) else obj.columns[:_COLUMNS].tolist()
    header = ",".join(map(str, [*obj.index.names, *names]))
    _, cells = next(_text_columns(obj, slice(_ROWS)), (None, []))
    lines = [cell for cell in cells if isinstance(cell, str)]
    alone = isinstance(obj, pd.DataFrame) and len(names) == 1
    unsplit = alone and obj.index.dtype.kind in "iu"
    for separator in (*_SEPARATORS, ",", " "):
        rare, named = separator in _SEPARATORS, separator in header
        if not ((unsplit or named) if rare else (unsplit and named)):
            continue
        field = re.compile(rf'{re.escape(separator)}[ "]*-?\d')
        cut = [line for line in lines if field.search(line) and not _ONE_NUMBER.fullmatch(line)]
        if 2 * len(cut) <= len(cells):
            continue
        arguments = "sep=r'\\s+'" if separator == " " else f"sep={separator!r}"
        if header.count("sep="):
            arguments += ", skiprows=1"
        commas = f" For numbers such as 2,5 add decimal=','; for 1.050 or 1.050,5 add {POINTS}."
        return (
            f"The file was not split into its columns: the header is {names[0]!r}, and one cell "
            f"holds {cut[0]!r}. Read it again with {arguments}."
        ) + commas * (separator != ",")
    return None


def _rows_above(obj: pd.Series | pd.DataFrame) -> str | None:
    """Check for a header or units in the first rows, above columns of numbers."""
    if isinstance(obj, pd.Series):
        return None
    corner = obj.iloc[:_ROWS, :_COLUMNS]
    rows = corner.to_numpy(dtype=object)
    if shifted := obj.index.dtype.kind in "OU":  # a short first line makes columns an index
        rows = np.column_stack([corner.index.to_frame().to_numpy(dtype=object), rows])
    filled = ~pd.isna(rows)
    values = filled & np.vectorize(lambda c: bool(_HAS_VALUE.fullmatch(str(c))), otypes=[bool])(
        rows
    )
    numeric = 2 * values.sum(axis=0) > len(rows)
    if not numeric.any():
        return None
    wordy = (filled & ~values)[:, numeric]
    untitled = any(str(name).startswith("Unnamed: ") for name in corner.columns[1:])
    if untitled or (shifted and obj.index.names[0] is None):
        above = np.arange(len(rows)) < values[:, numeric].all(axis=1).argmax()
        for row in np.flatnonzero(wordy.all(axis=1) & above)[-1:]:
            return (
                f"The file has lines above its header: the row {rows[row][filled[row]].tolist()} "
                f"looks like the column names. Read it again with skiprows={row + 1}, plus one "
                f"for each blank line above them."
            )
    if not values[0].any() and wordy[0].any() and values[1].any():
        return (
            f"The first row, {rows[0][filled[0]].tolist()}, holds no numbers. If it gives units, "
            f"read the file again with skiprows=[1]; if the column names, with skiprows=1."
        )
    return None


def _summary_row(obj: pd.Series | pd.DataFrame) -> str | None:
    """Check whether the first row, or one of the last three, is labelled as a total."""
    for rows, near_the_end in ((slice(-_ROWS, None), slice(-3, None)), (slice(_ROWS), slice(1))):
        for name, cells in _text_columns(obj, rows):
            for cell in cells[near_the_end]:
                if not (isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip())):
                    continue
                if cells.count(cell) == 1 and not _names_a_series(obj, name, cell):
                    place = "the index" if name is None else repr(name)
                    return (
                        f"The cell {cell!r} in {place} marks a row that sums up the others, and is "
                        f"not an observation. Drop that row; skipfooter= leaves out a file's last."
                    )
    return None


def _names_a_series(obj: pd.Series | pd.DataFrame, name: Any, cell: str) -> bool:
    """Return whether ``cell`` recurs in its column, as the key of a long table does."""
    return any(cells.count(cell) > 1 for n, cells in _text_columns(obj, slice(None)) if n == name)


def _shifted_columns(obj: pd.Series | pd.DataFrame) -> str | None:
    """Check for column names that have moved along by one.

    That happens if the lines of a file end in a separator and its header does not.
    """
    if isinstance(obj, pd.Series) or obj.shape[1] < 2 or isinstance(obj.index, pd.RangeIndex):
        return None
    if obj.index.names != [None] or meaning(obj.columns[0]) not in ("date", "time", "year"):
        return None
    if len(obj) == 0 or obj.iloc[:, -1].notna().any() or obj.dtypes.iloc[0].kind not in "iuf":
        return None
    return (
        f"Column {obj.columns[-1]!r} is empty and the index has no name, so each column may bear "
        f"its neighbour's name. If the file's lines end in a separator, read it again with "
        f"index_col=False."
    )
