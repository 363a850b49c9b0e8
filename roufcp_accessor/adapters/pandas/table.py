"""Read a Series or DataFrame into a ``Table``: first the roles, then the time and the values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import warn
from ...options.declared import Options
from ..time.axis import warn_of_ages
from .columns import read_values
from .roles import find_roles
from .time_columns import find_time_columns, warn_of_months_across
from .times import can_order, guess_times, read_times

#: This ends a warning about times that cannot put the rows in order.
_NO_ORDER = (
    "some are missing or repeated, so row order is taken as time order. If the table holds several "
    "series, name all the columns that tell them apart with by=."
)


@dataclass(frozen=True, eq=False)
class Table:
    """The values, times and grouping keys of a pandas object, all in the user's row order."""

    values: NDArray[Any]  # (column, row)
    columns: pd.Index | None  # None for a Series
    labels: pd.Index  # what a result calls each row
    times: pd.Index | None  # what orders the rows; None for row order
    keys: tuple[pd.Index, ...]


def read_table(obj: pd.Series | pd.DataFrame, options: Options, partial: bool = False) -> Table:
    """Read ``obj`` into a ``Table``.

    A ``partial`` object is a piece of a dask one. The roles of its columns must then follow from
    their dtypes alone, so that all pieces agree.
    """
    roles = find_roles(obj, options)
    labels = roles.labels(obj)
    keys = tuple(key.read(obj).rename(key.name) for key in roles.keys)
    times = read_times(labels, chosen=options.on is not None)
    guess = guess_times(labels) if times is None else None
    time_columns = find_time_columns(obj, roles, times is not None or guess is not None, partial)
    warn_of_months_across(obj, roles, time_columns)
    if time_columns.sources and not partial:
        roles = replace(
            roles, data=np.setdiff1d(roles.data, [s.position for s in time_columns.sources])
        )
    values, columns = read_values(obj, roles)

    if guess is not None and can_order(guess, keys, values):
        times = guess
    elif guess is not None:
        warn(f"The index holds dates, but {_NO_ORDER}")
    outcome = "Row order is taken as time order. " if times is None else ""
    if time_columns.times is not None and not partial:
        if not can_order(time_columns.times, keys, values):
            outcome = f"Of the times, {_NO_ORDER} "
        elif time_columns.text:  # as with a column of dates
            labels, times = time_columns.on[0].read(obj), time_columns.times
            time_columns, outcome = time_columns.without_text(), ""
        else:
            times, outcome = time_columns.times, "The rows were put in order of time. "
    time_columns.report(outcome, searched=partial, named=options.on is not None)
    if times is not None:
        warn_of_ages(times)
    return Table(values, columns, labels, times, keys)
