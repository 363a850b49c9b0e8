"""Find columns that hold times or row numbers, although ``on=`` does not name them."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.contract import MIN_LENGTH
from ...errors import listing, warn
from ..time.date_codes import holds_codes, parse_codes
from ..time.date_numbers import are_dates
from ..time.date_parts import LIKELY_YEARS, fits, join_parts, month_number, part_numbers
from ..time.names import PARTS, meaning
from .roles import Roles, Source

#: At least this share of a time column's steps go one way. For quarters it is three in four.
_ORDERLY_SHARE = 0.7
#: So many columns at each end of a table are looked at, since times come first or last.
_MOST_COLUMNS = 50


@dataclass(frozen=True, eq=False)
class TimeColumns:
    """The columns that are not data, in ``sources``. Those in ``on`` give the rows ``times``."""

    sources: tuple[Source, ...] = ()
    on: tuple[Source, ...] = ()
    times: pd.Index | None = None
    text: bool = False  # the times are periods as text, which nobody would take for data

    def without_text(self) -> TimeColumns:
        """Return the other columns, for when periods as text have become the labels."""
        return TimeColumns(tuple(source for source in self.sources if source not in self.on))

    def report(self, outcome: str, searched: bool, named: bool) -> None:
        """Warn of any such columns.

        ``outcome`` says how the rows were ordered. ``searched`` means that the columns are searched
        all the same, and ``named`` that the user gave ``on=``.
        """
        if not self.sources:
            return
        names = [source.name for source in self.on]
        example = f", as in on={names[0] if len(names) == 1 else names!r}" if names else " with on="
        fate = "Searched, though not data" if searched else "Left out, as not data"
        columns = listing([f"column {source.name!r}" for source in self.sources])
        other = "" if named else f", or name them as the time{example}"
        warn(f"{fate}: {columns}. {outcome}Drop such columns{other}.")


def find_time_columns(
    obj: pd.Series | pd.DataFrame, roles: Roles, has_time: bool, partial: bool
) -> TimeColumns:
    """Return the columns whose names and values together show that they are not data."""
    if isinstance(obj, pd.Series) or len(obj) < MIN_LENGTH:
        return TimeColumns()
    ends = np.union1d(roles.data[:_MOST_COLUMNS], roles.data[-_MOST_COLUMNS:]).tolist()
    dtypes, names = obj.dtypes.to_numpy(), obj.columns[ends].tolist()
    role_of: dict[Source, str] = {}
    for position, name in zip(ends, names, strict=True):
        source = Source(name, position, False)
        name_means = meaning(name)
        kind = dtypes[position].kind
        if kind in "OU" and not has_time and holds_codes(source.read(obj)):
            role_of[source] = "text"
            continue
        suspect = kind in "iufOU" if name_means else position == 0 and kind in "iu"
        if suspect and (role := _role(source.read(obj), name_means)):
            role_of[source] = role
    if not role_of or (len(role_of) == len(roles.data) and not partial):  # nothing else to search
        return TimeColumns()
    return TimeColumns(tuple(role_of)) if has_time else _with_times(obj, role_of)


def warn_of_months_across(
    obj: pd.Series | pd.DataFrame, roles: Roles, time_columns: TimeColumns
) -> None:
    """Show how to stack a table that has a row for each year and a column for each month."""
    if isinstance(obj, pd.Series) or roles.keys or not 4 <= len(roles.data) <= _MOST_COLUMNS:
        return
    years = [source for source in (*time_columns.on, *roles.time) if _are_years(source.read(obj))]
    if not years or isinstance(obj.columns, pd.MultiIndex):
        return
    names = obj.columns[roles.data].tolist()
    months = [name for name in names if month_number(name)]
    numbers = [name for name in names if str(name).lstrip("Mm").isdigit()]
    quarters = [name for name in names if str(name).upper() in ("Q1", "Q2", "Q3", "Q4")]
    if sorted(part_numbers(pd.Index(numbers))) == list(range(1, 13)):
        months = numbers
    if len(months) != 12 and len(quarters) != 4:
        return
    part, across = ("month", months) if len(months) == 12 else ("quarter", quarters)
    indexed = "df" if years[0].in_index else f"df.set_index({years[0].name!r})"
    warn(
        f"This table has a row for each year and a column for each {part}, so each {part} is "
        f"searched on its own. To search the record as one series, stack it: "
        f"{indexed}[{across!r}].stack().rename_axis(['year', {part!r}]).roufcp.detect()"
    )


def _role(column: pd.Index, name_means: str | None) -> str | None:
    """Return "time", "counter" or a part of a date for such a column, and None for data.

    ``name_means`` is what ``meaning`` reads from the column's name.
    """
    if name_means is None and not (abs(np.diff(part_numbers(column[:MIN_LENGTH]))) == 1).all():
        return None
    numbers = part_numbers(column)
    numbers = numbers[np.isfinite(numbers)]
    if 2 * len(numbers) <= len(column):
        return None
    gaps = np.diff(numbers)
    whole = (numbers == np.floor(numbers)).all()
    monotonic = (gaps > 0).all() or (gaps < 0).all()
    years = LIKELY_YEARS[0] <= numbers.min() and numbers.max() <= LIKELY_YEARS[1]
    # A long table's times start again with each series, or stand still while the series pass.
    moves = gaps[gaps != 0]
    orderly = len(moves) > 0 and max(np.mean(moves > 0), np.mean(moves < 0)) >= _ORDERLY_SHARE
    stride = np.median(moves) if len(moves) else 0
    even = orderly and np.mean(abs(moves - stride) <= 0.15 * abs(stride)) >= _ORDERLY_SHARE
    counts_by_one = even and whole and abs(stride) == 1

    if name_means is None or name_means == "counter":
        saved_index = column.name == "Unnamed: 0"
        if monotonic and ((years and counts_by_one) or (saved_index and are_dates(numbers, None))):
            return "time"
        is_counter = counts_by_one and (monotonic or name_means is not None)
        return "counter" if is_counter or (saved_index and whole and column.is_unique) else None
    if name_means == "age":  # its direction is unknown, so it cannot order the rows
        return "counter" if monotonic else None
    if name_means == "year" and whole and (years or counts_by_one or monotonic):
        return "year"
    # Short names have other meanings: T and ts are temperatures, mm is rain, hr a heart rate.
    spelt_out = len(str(column.name).strip()) > 3
    if name_means in PARTS[1:] and not monotonic and fits(name_means, numbers).all():
        unambiguous = spelt_out and name_means in ("month", "quarter")
        return name_means if even or unambiguous or (spelt_out and len(moves) == 0) else None
    if are_dates(numbers, column.name) and (
        even or name_means == "date" or (name_means == "year" and years)
    ):
        return "time"
    return "time" if counts_by_one or (monotonic and (even or spelt_out)) else None


def _with_times(frame: pd.DataFrame, role_of: dict[Source, str]) -> TimeColumns:
    """Return the columns, with the times of whichever gives the most distinct ones."""
    choices: list[tuple[tuple[Source, ...], pd.Index, bool]] = []
    for source, role in role_of.items():
        if role == "text":
            with contextlib.suppress(ValueError):  # the warning names on=, which names the cell
                choices.append(((source,), parse_codes(source.read(frame), ""), True))
        elif role in ("time", "year"):
            choices.append(((source,), _numbers(source.read(frame)), False))
    parts = tuple(source for source, role in role_of.items() if role in PARTS)
    if len(parts) > 1:
        with contextlib.suppress(ValueError):  # they are left out all the same
            levels = pd.MultiIndex.from_arrays([source.read(frame) for source in parts])
            choices.insert(0, (parts, join_parts(levels, ""), False))
    if not choices:
        return TimeColumns(tuple(role_of))
    return TimeColumns(tuple(role_of), *max(choices, key=lambda choice: choice[1].nunique()))


def _numbers(column: pd.Index) -> pd.Index:
    numbers: NDArray[Any] | pd.Index = (
        column if column.dtype.kind in "iuf" else part_numbers(column)
    )
    return pd.Index(numbers, name=column.name)


def _are_years(labels: pd.Index) -> bool:
    if labels.dtype.kind not in "iuf" or len(labels) == 0:
        return False
    return meaning(labels.name) == "year" or LIKELY_YEARS[0] <= labels.min() <= LIKELY_YEARS[1]
