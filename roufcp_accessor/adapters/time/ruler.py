"""Measure how long it is from one time of an axis to another."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.contract import Floats, Ints
from .clock import TICK_UNITS, Clock
from .date_numbers import in_years
from .date_parts import part_names
from .names import unit_named

#: This gives the days in each unit in which durations are reported, longest first.
DAYS = {"year": 365.25, "day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}


@dataclass(frozen=True)
class TimeScale:
    """The unit and sampling step of a result's times and durations, as far as they are known."""

    unit: str | None = None  # of durations that are numbers, and of ``step``
    step: float = math.nan  # the sampling step
    parts: tuple[str, ...] = ()  # of a date, where the labels are tuples of them
    in_utc: bool = False  # the dates had a time zone that is no longer known

    @classmethod
    def of(cls, ruler: Ruler, labels: pd.Index) -> TimeScale:
        """Return the scale of these labels, with the sampling step left unknown."""
        parts = part_names(labels) if isinstance(labels, pd.MultiIndex) else ()
        return cls(ruler.unit or unit_named(labels.name), parts=parts)

    @classmethod
    def recorded(cls, attrs: Mapping[Any, Any]) -> TimeScale:
        """Return the scale that a result's ``attrs`` record."""
        parts = attrs.get("roufcp_time_parts")
        step = float(attrs.get("roufcp_time_step", math.nan))
        return cls(attrs.get("roufcp_time_unit"), step, tuple(parts.split(", ")) if parts else ())

    @property
    def per(self) -> str:
        """The words after a rate in a plot's label, such as "per year"."""
        return f"per {self.unit or 'unit of time'}"

    def attrs(self, slopes: bool) -> dict[str, Any]:
        """Return the attributes that record this scale in a result.

        The step is recorded only for ``slopes``, which need it, because ``pd.concat`` drops all
        attributes if they differ.
        """
        attrs = {"roufcp_time_unit": self.unit, "roufcp_time_parts": ", ".join(self.parts)}
        step = {"roufcp_time_step": float(self.step)} if slopes and self.step > 0 else {}
        return {name: value for name, value in attrs.items() if value} | step


@dataclass(frozen=True, eq=False)
class Ruler:
    """Measures the time between positions in ``clock``, or counts rows if there is no clock.

    ``unit`` is "year" on dates, "day" on timedeltas, and None on an axis without units.
    """

    clock: Clock | None = None
    unit: str | None = None

    @classmethod
    def of(cls, clock: Clock | None, timing: Clock | None) -> Ruler:
        """Return the ruler for an axis with this ``clock`` and ``timing``, as in ``Axis``."""
        if timing is None or timing.ticks_per_day is None:
            return cls(timing)
        if clock is not None and in_years(clock, timing):
            return cls(clock, "year")
        return cls(timing, "day" if timing.calendar is None else "year")

    def lengths(self, first: Ints, last: Ints) -> Floats:
        """Return the times from ``first`` to ``last``, in ``unit``.

        From a date to its anniversary is a whole number of years.
        """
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

    def steps(self, first: Ints, last: Ints, count: Floats) -> Floats:
        """Return the sampling step of series that take ``count`` steps from first to last."""
        return self.lengths(first, last) / np.where(count > 0, count, np.nan)

    def durations(self, first: Ints, last: Ints, resolution: str) -> NDArray[Any]:
        """Return timedeltas of this ``resolution``, or ``lengths`` if the labels are numbers."""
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
    """Return the unit in which durations of so many days read best, and its length in days."""
    longest = np.nanmax(np.abs(days), initial=0.0)
    return next((u for u in DAYS.items() if longest >= 2 * u[1]), ("second", DAYS["second"]))
