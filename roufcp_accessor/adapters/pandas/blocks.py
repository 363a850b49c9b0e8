"""Lay out a table's series as a few blocks, without looping over its columns or groups."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.contract import Floats, Ints, Settings, Timeline
from ...options.declared import Options
from ..time.axis import axis_title, duplicate_error, make_axis, spacing_of
from ..time.calendar_cycles import cycle_periods, make_timeline
from ..time.clock import Clock, read_clock
from ..time.date_numbers import dated
from ..time.ruler import Ruler
from ..time.sampling import find_sampling
from .groups import number_groups, number_times, order_by_group, order_by_group_and_time
from .table import Table

#: Groups share a block if their lengths are within this factor, which bounds the padding.
_MOST_PADDING = 1.5


@dataclass(frozen=True, eq=False)
class Batch:
    """Groups that have similar lengths and the same cycles and settings, and so share a block.

    A table without ``by`` is one group.
    """

    groups: Ints
    rows: Ints  # (group, time): the user's rows; a short group repeats its last one
    lengths: Ints
    places: Ints  # of the times on the layout's ruler; a row for all groups, or for each
    timeline: Timeline  # a row for all groups, or for each
    settings: Settings
    whole: bool = False  # ``rows`` are all the table's rows, in their order

    def present(self) -> NDArray[np.bool_]:
        """Flag the entries of ``rows`` that are not padding."""
        return np.arange(self.rows.shape[1]) < self.lengths[:, None]

    def block(self, values: NDArray[Any], joint: bool) -> tuple[NDArray[Any], Timeline]:
        """Return the engine's block and timeline, from the table's ``(column, row)`` values.

        Unless ``joint``, the block has all the groups of the first column, then those of the
        second, and so on.
        """
        count, length = self.rows.shape
        if self.whole:
            cube = values.reshape(len(values), count, length)
        else:
            cube = values.take(self.rows, axis=1)
            if self.lengths.min() < length:
                np.copyto(cube, np.nan, where=~self.present())
        if joint:
            return cube.transpose(1, 0, 2), self.timeline
        block = cube.reshape(len(values) * count, 1, length)
        if len(values) == 1:
            return block, self.timeline
        return block, self.timeline.take(np.tile(np.arange(count), len(values)))

    def gathered(self, values: NDArray[Any] | None, width: int) -> NDArray[Any] | None:
        """Rearrange a side input of shape ``(1 or column, any, row)`` to match the block.

        ``width`` is the number of columns that are searched separately.
        """
        if values is None:
            return None
        cube = np.where(self.present(), values[..., self.rows], np.nan).swapaxes(1, 2)
        if len(values) * len(self.rows) > 1:
            cube = np.broadcast_to(cube, (width, *cube.shape[1:]))
        return cube.reshape(-1, *cube.shape[2:])


@dataclass(frozen=True, eq=False)
class Layout:
    """The keys of each group, and the batches that hold the groups."""

    keys: tuple[pd.Index, ...]
    count: int
    batches: list[Batch]
    ruler: Ruler

    def describe(self, group: int) -> str:
        """Return the words with which a message names a group."""
        return _describe(self.keys, group)

    def steps(self) -> Floats:
        """Return each group's sampling step, in the ruler's unit."""
        steps = np.full(self.count, np.nan)
        for batch in self.batches:
            member, last = np.arange(len(batch.groups)), batch.lengths - 1
            places, times = batch.places, batch.timeline.steps
            row = member % len(places)
            count = times[member % len(times), last]
            steps[batch.groups] = self.ruler.steps(places[row, 0], places[row, last], count)
        return steps


def lay_out(table: Table, options: Options) -> Layout:
    """Sort the rows by group and time into batches, and refuse duplicate and missing times."""
    filled = _filled_rows(table)
    if filled is None:
        layout = _lay_out(table.keys, table.times, len(table.labels), options)
        if table.times is None and not table.keys and _counts_up(table.labels):
            if table.labels.equals(pd.RangeIndex(len(table.labels))) and table.labels.dtype == "i8":
                clock: Clock | None = Clock("number", layout.batches[0].places[0])  # saves a copy
            else:
                clock = read_clock(table.labels, "The index")
            return replace(layout, ruler=Ruler(clock))
        return layout
    assert table.times is not None
    keys = tuple(key.take(filled) for key in table.keys)
    layout = _lay_out(keys, table.times.take(filled), len(filled), options)
    batches = [replace(batch, rows=filled[batch.rows], whole=False) for batch in layout.batches]
    return replace(layout, batches=batches)


def _counts_up(labels: pd.Index) -> bool:
    """Return whether the labels are rising numbers.

    Those give the duration of a change, even where they are not taken as the time axis.
    """
    if labels.dtype.kind not in "iuf" or labels.hasnans or len(labels) == 0:
        return False
    ends = np.isfinite([labels[0], labels[-1]]).all()
    return bool(ends and labels.is_monotonic_increasing and labels.is_unique)


def _filled_rows(table: Table) -> Ints | None:
    """Return the rows that have a time or data, or None if every row has a time.

    Spreadsheets often leave rows with neither.
    """
    if table.times is None or not table.times.hasnans:
        return None
    return np.flatnonzero(table.times.notna() | np.isfinite(table.values).any(axis=0))


def _lay_out(
    keys: tuple[pd.Index, ...], times: pd.Index | None, length: int, options: Options
) -> Layout:
    if length == 0:
        return Layout(keys, 0 if keys else 1, [], Ruler())
    if keys:
        return _lay_out_groups(keys, times, options)
    axis = make_axis(pd.RangeIndex(length) if times is None else times, is_axis=times is not None)
    settings = axis.settings(options)
    timeline = axis.timeline(options.season)
    groups = np.zeros(1, dtype=np.int64)
    places = np.arange(length, dtype=np.int64)[None]
    rows = places[0] if axis.order is None else axis.order
    whole = axis.order is None
    batch = Batch(groups, rows[None], groups + length, places, timeline, settings, whole)
    return Layout((), 1, [batch], axis.ruler)


def _lay_out_groups(keys: tuple[pd.Index, ...], times: pd.Index | None, options: Options) -> Layout:
    """Lay out a long table, whose ``keys`` identify its series."""
    what = axis_title(None if times is None else times.name)
    group, count = number_groups(keys)
    place, clock = (None if times is None else number_times(times, what)) or (None, None)
    as_given = clock
    if times is None or place is None or clock is None:
        order = order_by_group(group, count)
    else:
        order, repeated_row = order_by_group_and_time(group, count, place, len(clock.ticks))
        if repeated_row is not None:
            raise duplicate_error(
                what, f"{times[repeated_row]} for {_describe(keys, repeated_row)}"
            )
        clock = dated(clock, times.name)
    lengths = np.bincount(group, minlength=count)
    starts = np.cumsum(lengths) - lengths
    keys = tuple(key.take(starts if order is None else order[starts]) for key in keys)

    batches: list[Batch] = []
    for groups in _classes((np.log(lengths.max() / lengths) // np.log(_MOST_PADDING))[:, None]):
        sizes = lengths[groups]
        full = bool(len(groups) * sizes.max() == len(group) and len(groups) == count)
        if full:
            rows = (np.arange(len(group)) if order is None else order).reshape(count, -1)
        else:
            rows = np.minimum(np.arange(sizes.max()), sizes[:, None] - 1)
            rows += starts[groups, None]
            rows = rows if order is None else order[rows]
        whole = full and order is None
        if place is None or (clock is not None and sizes.min() == len(clock.ticks)):
            places = np.arange(rows.shape[1])[None]
        else:
            places = place.reshape(rows.shape) if whole else place[rows]
        for batch in _split(groups, rows, sizes, places, clock, options):
            batches.append(replace(batch, whole=whole and len(batch.groups) == count))
    return Layout(keys, count, batches, Ruler.of(as_given, clock))


def _split(
    groups: Ints, rows: Ints, lengths: Ints, places: Ints, clock: Clock | None, options: Options
) -> Iterator[Batch]:
    """Split groups of similar length into batches that share their cycles and settings."""
    if (places[-1] == places[0]).all() and (places == places[0]).all():
        places = places[:1]
    sampling = find_sampling(clock, places)
    periods = cycle_periods(clock, places, sampling, options.season)
    steps = sampling.step if options.has_durations else np.full(len(places), np.nan)
    steps, step_codes = np.unique(steps, return_inverse=True)
    per_step = [options.settings_at(spacing_of(clock, step)) for step in steps]
    lengths_used = [(s.windows, s.fuzziness, s.roughness, s.min_distance) for s in per_step]
    codes = pd.factorize(pd.Series(lengths_used))[0][step_codes]
    classes = _classes(np.column_stack([periods, codes]))
    for members in classes:
        pick = members if len(classes) > 1 else slice(None)
        chosen = sampling.take(pick)
        timeline = make_timeline(clock, places[pick], chosen, options.season, periods[members[0]])
        settings = per_step[step_codes[members[0]]]
        yield Batch(groups[pick], rows[pick], lengths[pick], places[pick], timeline, settings)


def _classes(features: NDArray[Any]) -> list[Ints]:
    """Return the row numbers of ``features``, as one array for each distinct row."""
    if (features == features[0]).all():
        return [np.arange(len(features))]
    codes = np.unique(features, axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _describe(keys: tuple[pd.Index, ...], row: int) -> str:
    """Return the keys of one row as text, such as "station='north'"."""
    return " ".join(f"{key.name}={key[row : row + 1].tolist()[0]!r}" for key in keys)
