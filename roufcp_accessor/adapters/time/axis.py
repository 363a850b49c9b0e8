"""The time axis of a series: its order, its labels and its timeline."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.contract import Floats, Ints, Settings, Timeline
from ...options.declared import Options, Season
from ...options.durations import Spacing
from .calendar_cycles import cycle_periods, make_timeline
from .clock import Clock, Kind, read_clock
from .sampling import Sampling, find_sampling, warn_uneven


@dataclass(frozen=True, eq=False)
class Axis:
    """Labels in time order.

    ``order`` holds the user's rows in time order, or is None if they are in that order already.
    """

    labels: pd.Index
    order: Ints | None
    clock: Clock | None
    what: str  # the axis, as messages name it

    @property
    def kind(self) -> Kind:
        """What the labels are; ``"label"`` if they say nothing about time."""
        return self.clock.kind if self.clock else "label"

    @property
    def spacing(self) -> Spacing | None:
        """What turns a duration into observations; None on an axis without units."""
        return spacing_of(self.clock, self._sampling.step[0])

    def years(self) -> Floats | None:
        """The labels as fractional years of their own calendar, or None if they are not dates."""
        if self.clock is None or self.clock.calendar is None:
            return None
        return self.clock.calendar.month // 12 + self.clock.calendar.time_of_year()

    def settings(self, options: Options) -> Settings:
        """The engine's settings for series on this axis."""
        return options.settings_at(self.spacing if options.has_durations else None)

    def timeline(self, season: Season) -> Timeline:
        """The times in sampling steps, with the cycles that ``season`` asks for."""
        times, sampling = self._times(), self._sampling
        if sampling.uneven[0]:
            warn_uneven(self.what)
        periods = cycle_periods(self.clock, times, sampling, season)[0]
        return make_timeline(self.clock, times, sampling, season, periods)

    @cached_property
    def _sampling(self) -> Sampling:
        return find_sampling(self.clock, self._times())

    def _times(self) -> Ints:
        return np.arange(len(self.labels), dtype=np.int64)[None]


def make_axis(labels: pd.Index, *, is_axis: bool = True, name: Hashable = None) -> Axis:
    """Put ``labels`` in time order.

    Labels that are not times, and any with ``is_axis=False``, stay in row order.
    """
    what = axis_title(labels.name if name is None else name)
    clock = read_clock(labels, what) if is_axis else None
    if clock is None or (clock.ticks[1:] > clock.ticks[:-1]).all():
        return Axis(labels, None, clock, what)
    order = np.argsort(clock.ticks, kind="stable")
    labels, clock = labels.take(order), clock.take(order)
    repeats = np.flatnonzero(clock.ticks[1:] == clock.ticks[:-1])
    if len(repeats):
        raise duplicate_error(what, str(labels[repeats[0]]))
    return Axis(labels, order, clock, what)


def axis_title(name: Hashable) -> str:
    """An axis as a message names it."""
    return "The time axis" if name is None else f"The time axis {name!r}"


def spacing_of(clock: Clock | None, step: float) -> Spacing | None:
    """The spacing of a series on ``clock``. ``step`` is NaN if it has fewer than two times."""
    if clock is None or clock.ticks_per_day is None:
        return None
    return Spacing(float(step), clock.year)


def duplicate_error(what: str, example: str) -> ValueError:
    """The refusal of a time that occurs twice."""
    return ValueError(
        f"{what} has duplicate times, such as {example}. If a table holds several series, name "
        f"the columns that tell them apart with by=. Otherwise average the duplicates, for "
        f"example with .groupby(...).mean(), or drop them."
    )
