"""Labels of any kind as places along a plot's time axis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from numpy.typing import NDArray

from ..adapters.time.axis import implied_times
from ..adapters.time.clock import TICK_UNITS, Clock, read_clock
from ..adapters.time.date_numbers import dated, in_years
from ..adapters.time.ruler import unit_for
from . import canvas


@dataclass(frozen=True)
class Scale:
    """A plot's time axis.

    ``places`` are dates or numbers. They are row numbers if ``names`` gives the text for each.
    """

    places: NDArray[Any]
    title: str
    zone: Any = None
    names: pd.Index | None = None

    def mark(self, axis: Axis, most: int = 9) -> None:
        """Set the ticks of the axis along which the places were drawn."""
        if self.places.dtype.kind == "M":
            date_ticks(axis, self.zone, most)
        elif self.names is not None:
            canvas.name_ticks(axis, self.names, 6)
        else:
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
            axis.set_major_formatter(ScalarFormatter(useOffset=False))


def time_scale(labels: pd.Index, title: str, may_be_dates: bool = True) -> Scale | None:
    """Return the scale of labels that are times or numbers, in any order, or None for others.

    Numbers such as 199001 are drawn as the dates that they stand for, if they ``may_be_dates``.
    """
    if labels.dtype.kind not in "iufMm" and (implied := implied_times(labels, False)) is not None:
        labels = implied
    unusable = isinstance(labels, pd.MultiIndex) or labels.hasnans
    clock = None if unusable else read_clock(labels, "The time axis")
    if clock is None:
        return None
    if clock.kind == "number" and may_be_dates:
        distinct, places = np.unique(clock.ticks, return_inverse=True)
        timing = dated(Clock("number", distinct), title).take(places)
        clock = clock if in_years(clock, timing) else timing
    if clock.ticks_per_day is None:
        return Scale(clock.ticks.astype(np.float64), title)
    days = clock.ticks / clock.ticks_per_day
    if clock.calendar is None:
        unit, size = unit_for(days)
        return Scale(days / size, f"{title} ({unit}s)".strip())
    years = clock.calendar.month // 12 + clock.calendar.time_of_year()
    if clock.kind == "cftime" or ((years < 100) | (years > 9000)).any():  # beyond matplotlib
        return Scale(years, "year")
    unit = TICK_UNITS[clock.ticks_per_day]
    return Scale(clock.ticks.view(f"datetime64[{unit}]"), title, getattr(labels, "tz", None))


def series_scale(labels: pd.Index, title: str) -> Scale:
    """Return the scale of one series' labels, which are in time order."""
    scale = time_scale(labels, title)
    if scale is not None and (scale.places[1:] >= scale.places[:-1]).all():
        return scale
    return Scale(np.arange(len(labels), dtype=np.float64), title, names=labels.to_flat_index())


def date_ticks(axis: Axis, zone: Any = None, most: int = 9) -> None:
    """Give an axis up to ``most`` short date labels, which do not overlap."""
    locator = matplotlib.dates.AutoDateLocator(tz=zone, minticks=3, maxticks=most)
    axis.set_major_locator(locator)
    axis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator, tz=zone))
