"""Build the time axis of a series: its order, its labels and the engine's timeline."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.contract import Floats, Ints, Settings, Timeline
from ...errors import warn
from ...options.declared import Options, Season
from ...options.durations import Spacing
from .calendar_cycles import cycle_periods, make_timeline
from .clock import Clock, Kind, read_clock
from .date_codes import holds_codes, parse_codes
from .date_numbers import dated
from .date_parts import join_parts
from .names import is_age, meaning
from .ruler import Ruler, TimeScale
from .sampling import Sampling, find_sampling


@dataclass(frozen=True, eq=False)
class Axis:
    """A series' labels in time order.

    ``order`` lists the user's rows in time order, or is None if they are in that order already.
    ``clock`` reads the labels literally, and ``timing`` reads them as the times that they stand
    for. The two differ for dates in another form: 199001 is a number to ``clock``, and January 1990
    to ``timing``.
    """

    labels: pd.Index
    order: Ints | None
    clock: Clock | None
    timing: Clock | None

    @property
    def kind(self) -> Kind:
        """The type of the labels, which is ``"label"`` if they say nothing about time."""
        return self.clock.kind if self.clock else "label"

    @property
    def spacing(self) -> Spacing | None:
        """The sampling step that converts durations to observations, or None without units."""
        return spacing_of(self.timing, self._sampling.step[0])

    @property
    def ruler(self) -> Ruler:
        """The ruler that measures the time between two positions on this axis."""
        return Ruler.of(self.clock, self.timing)

    @property
    def scale(self) -> TimeScale:
        """The unit and sampling step with which a result's times and durations are read."""
        ends = self._times()[0, [0, -1]]
        count = self._sampling.steps[:, -1]
        step = self.ruler.steps(ends[:1], ends[1:], count).item()
        return replace(TimeScale.of(self.ruler, self.labels), step=step)

    def years(self) -> Floats | None:
        """Return the labels as fractional years of their calendar, or None unless dates."""
        if self.clock is None or self.clock.calendar is None:
            return None
        return self.clock.calendar.month // 12 + self.clock.calendar.time_of_year()

    def settings(self, options: Options) -> Settings:
        """Return the engine's settings for series on this axis."""
        return options.settings_at(self.spacing if options.has_durations else None)

    def timeline(self, season: Season) -> Timeline:
        """Return the times counted in sampling steps, with the cycles that ``season`` asks for."""
        sampling, times = self._sampling, self._times()
        periods = cycle_periods(self.timing, times, sampling, season)[0]
        return make_timeline(self.timing, times, sampling, season, periods)

    @cached_property
    def _sampling(self) -> Sampling:
        return find_sampling(self.timing, self._times())

    def _times(self) -> Ints:
        return np.arange(len(self.labels), dtype=np.int64)[None]


def make_axis(
    labels: pd.Index, *, is_axis: bool = True, name: Hashable = None, times: pd.Index | None = None
) -> Axis:
    """Sort ``labels`` by time, and refuse duplicates.

    ``times`` gives the times that the labels stand for, if the caller knows them. Labels that are
    not times, and any with ``is_axis=False``, stay in row order.
    """
    name = labels.name if name is None else name
    what = axis_title(name)
    clock = read_clock(labels, what) if is_axis else None
    timing = clock if times is None else read_clock(times, what)
    if timing is None:
        return Axis(labels, None, None, None)
    order = None
    if not (timing.ticks[1:] > timing.ticks[:-1]).all():
        order = np.argsort(timing.ticks, kind="stable")
        labels, clock = labels.take(order), clock and clock.take(order)
        timing = clock if clock and times is None else timing.take(order)
        repeats = np.flatnonzero(timing.ticks[1:] == timing.ticks[:-1])
        if len(repeats):
            raise duplicate_error(what, str(labels[repeats[0]]))
    return Axis(labels, order, clock, dated(timing, name if times is None else times.name))


def implied_times(labels: pd.Index, strict: bool) -> pd.Index | None:
    """Return the times for labels that are parts of dates, or periods or numbers as text.

    Other labels give None. So do invalid parts or a stray label among periods, unless ``strict``
    makes those an error.
    """
    if isinstance(labels, pd.MultiIndex):
        try:
            return join_parts(labels, axis_title(tuple(labels.names)))
        except ValueError:
            if strict:
                raise
            return None
    if holds_codes(labels):
        try:
            return parse_codes(labels, axis_title(labels.name))
        except ValueError as error:
            if strict:
                raise
            warn(f"{error} Until then, row order is taken as time order.")
            return None
    if labels.dtype.kind in "OU" and meaning(labels.name) in ("year", "date", "time"):
        text = pd.Series(labels, dtype=object)
        if pd.api.types.infer_dtype(text) == "string":
            with contextlib.suppress(ValueError):
                return pd.Index(pd.to_numeric(text), name=labels.name)
    return None


def warn_of_ages(labels: pd.Index, units: Hashable = None) -> None:
    """Warn of an axis of ages, which may run backwards in time. Negated ages get no warning."""
    if labels.dtype.kind not in "iuf" or not (is_age(labels.name) or is_age(units)):
        return
    ages = labels.dropna()
    if len(ages) and float(ages.max()) > -float(ages.min()):
        warn(
            f"{axis_title(labels.name)} looks like an age, and is searched from its lowest value "
            f"to its highest. If it counts back from the present, rises are then reported as "
            f"falls, and onset and end change places: negate it first. If it counts forward, "
            f"call it 'time' to do without this warning."
        )


def axis_title(name: Hashable) -> str:
    """Return the words with which a message names an axis."""
    return "The time axis" if name is None else f"The time axis {name!r}"


def spacing_of(clock: Clock | None, step: float) -> Spacing | None:
    """Return a series' spacing on ``clock``. ``step`` is NaN if it has under two times."""
    if clock is None or clock.ticks_per_day is None:
        return None
    return Spacing(float(step), clock.year)


def duplicate_error(what: str, example: str) -> ValueError:
    """Return the error for a time that occurs twice."""
    return ValueError(
        f"{what} has duplicate times, such as {example}. If a table holds several series, name "
        f"all the columns that tell them apart with by=. If the time is in several columns, name "
        f"them all, as in on=['year', 'month']. Otherwise average the duplicates, for example "
        f"with .groupby(...).mean(), or drop them."
    )
