"""How long it is from one time of an axis to another."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.contract import Floats, Ints
from .clock import TICK_UNITS, Clock
from .date_numbers import in_years

DAYS = {"year": 365.25, "day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}


@dataclass(frozen=True, eq=False)
class Ruler:
    """Measures between places in ``clock``, or counts rows if there is none.

    ``unit`` is "year" on dates, "day" on timedeltas, and None on an axis without units.
    """

    clock: Clock | None = None
    unit: str | None = None

    @classmethod
    def of(cls, clock: Clock | None, timing: Clock | None) -> Ruler:
        """For labels that read as ``clock``, and stand for the times of ``timing``."""
        if timing is None or timing.ticks_per_day is None:
            return cls(timing)
        if clock is not None and in_years(clock, timing):
            return cls(clock, "year")
        return cls(timing, "day" if timing.calendar is None else "year")

    def lengths(self, first: Ints, last: Ints) -> Floats:
        """In ``unit``. From a date to its anniversary is a whole number of years."""
        lengths, clock = self._ticks(first, last).astype(np.float64), self.clock
        if clock is None or clock.ticks_per_day is None:
            return lengths
        lengths /= clock.ticks_per_day
        if clock.calendar is None:
            return lengths
        start, end = clock.calendar.take(first), clock.calendar.take(last)
        years, months = np.divmod(end.month - start.month, 12)
        same_day = (abs(end.day_of_year - start.day_of_year) <= 1) & (months == 0) & (years > 0)
        whole = same_day & (end.time_of_day == start.time_of_day) & (clock.kind != "number")
        return np.where(whole, years, lengths / clock.year)

    def durations(self, first: Ints, last: Ints, resolution: str) -> NDArray[Any]:
        """As timedeltas of this ``resolution`` where the times have them; else ``lengths``."""
        if self.clock is None or self.clock.kind == "number" or not self.clock.ticks_per_day:
            return self.lengths(first, last)
        ticks, unit = self._ticks(first, last), TICK_UNITS[self.clock.ticks_per_day]
        if (ticks >= 2**63).any():  # nanoseconds reach only 292 years
            return (ticks // 1000).astype("timedelta64[us]")
        return ticks.astype(f"timedelta64[{unit}]").astype(f"timedelta64[{resolution}]")

    def _ticks(self, first: Ints, last: Ints) -> NDArray[Any]:
        if self.clock is None:
            return last - first
        ticks = self.clock.ticks
        if ticks.dtype.kind == "i":
            ticks = ticks.view(np.uint64)  # a difference may exceed the signed range
        return ticks[last] - ticks[first]


def unit_for(days: Any) -> tuple[str, float]:
    """The unit in which durations of so many days read best, and its length in days."""
    longest = np.nanmax(np.abs(days), initial=0.0)
    return next((u for u in DAYS.items() if longest >= 2 * u[1]), ("second", DAYS["second"]))
