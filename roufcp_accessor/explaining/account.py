"""Everything that ``explain`` reports, whatever kind of object it was found in."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import pandas as pd

from ..adapters.time.ruler import TimeScale
from ..adapters.wording import Wording
from ..core.contract import Floats
from ..core.measures.binding import describe
from ..options.checks import Unstated
from ..options.declared import Options
from .one_change import Subject

FEW_SERIES = 4  # Up to so many series are described one by one. More are counted.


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
    scale: Callable[[int], TimeScale]  # of its times
    is_grid: bool = False
    searched: bool = True  # If not, everything is read from a result.
    #: Series have the same label here if their sizes can be compared.
    quantity: Callable[[int], Hashable] = lambda _: None
    #: For a few series: the names of the covariates, and ``(series, channel, covariate)`` effects.
    coefficients: tuple[Sequence[Hashable], Floats] | None = None

    @property
    def measure_is_known(self) -> bool:
        """It is not where a result has lost its ``attrs``, and the caller does not say."""
        return self.searched or not isinstance(self.options.measure, Unstated)

    @property
    def watches(self) -> str | None:
        """What the changes are changes of, if that is known."""
        return describe(self.options.measure).watches if self.measure_is_known else None

    @property
    def subject(self) -> Subject:
        """What was searched for."""
        return Subject(self.watches, bool(self.options.joint), bool(self.options.detrend))

    def wording(self, series: int) -> Wording:
        """What writes the times and sizes of one series."""
        return Wording(self.units(series), self.scale(series), slopes=self.watches == "slope")
