"""What there is to tell, whatever kind of object it was found in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from ..options.declared import Options

FEW_SERIES = 4  # are told in full; more are counted


@dataclass(frozen=True, eq=False)
class Account:
    """Series and their changes. A table's index is the number of the series that a row is about.

    Where only a result was at hand, ``series`` lacks the columns that a result does not hold.
    """

    series: pd.DataFrame  # the fields of ``summary``, the unlisted ones too
    changes: pd.DataFrame  # the fields of ``detect``
    options: Options
    name: Callable[[int], str]  # of a series; may be empty
    units: Callable[[int], str | None]  # of its values
    time_unit: str | None  # of durations that are numbers
    is_grid: bool = False
