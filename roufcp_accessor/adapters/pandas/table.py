"""Steps 1 to 3 of the way in, in order: the roles, the time, the values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from ...options.declared import Options
from .columns import read_values
from .roles import find_roles
from .times import read_times


@dataclass(frozen=True, eq=False)
class Table:
    """Everything in it follows the user's row order."""

    values: NDArray[Any]  # (column, row)
    columns: pd.Index | None  # None for a Series
    labels: pd.Index  # what a result calls each row
    times: pd.Index | None  # what orders the rows; None for row order
    keys: tuple[pd.Index, ...]


def read_table(obj: pd.Series | pd.DataFrame, options: Options) -> Table:
    """Read ``obj``. Nothing after this looks at it again, except to label the result."""
    roles = find_roles(obj, options)
    labels = roles.labels(obj)
    keys = tuple(key.read(obj).rename(key.name) for key in roles.keys)
    times = read_times(labels, chosen=options.on is not None)
    values, columns = read_values(obj, roles)
    return Table(values, columns, labels, times, keys)
