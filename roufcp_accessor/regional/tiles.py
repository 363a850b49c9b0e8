"""Read the data in tiles of whole series, so that a lazy grid is never in memory all at once."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..adapters import workers
from ..core.contract import MIN_LENGTH, Floats, Ints, Known, Settings, Timeline
from .lattice import Mask

#: The rows and the columns of one tile.
TileIndex: TypeAlias = tuple[slice, slice]
#: Given a tile's index, a task returns the function that is to be applied to the tile's values.
Task: TypeAlias = Callable[[TileIndex], Callable[[NDArray[Any]], Any]]
#: Partial sums by key. A key that is absent stands for 0.
Sums: TypeAlias = dict[Any, Any]

#: A tile holds about this many values, which is 8 MB in double precision.
_VALUES_PER_TILE = 2**20
#: The cube has at most this many bins of time. More would show briefer changes, but take longer.
_MAX_BINS = 256
#: The cube has at most this many values. More would show smaller regions, at a cost in time and
#: memory.
_MAX_CUBE_VALUES = 2**22
#: A cycle that restarts this many times in the record is removed from every cell, significant or
#: not, because one that is too faint to detect in a cell can be strong in the mean of many.
_MIN_PERIODS_TO_FORCE = 8
#: At most this many runs inform the noise of the boxes. The engine gives a control no more weight
#: than that of this many records.
MAX_RUNS = 8


@dataclass(frozen=True)
class Coarsening:
    """How the data are averaged: in blocks of ``side`` × ``side`` cells, and in bins of time."""

    side: int
    #: The index of each bin's first time. The last bin also takes any times that are left over.
    bin_starts: Ints
    #: The timeline of the original data.
    timeline: Timeline

    @classmethod
    def for_grid(cls, shape: tuple[int, ...], timeline: Timeline) -> Coarsening:
        """Return the finest coarsening that keeps the cube within its limits."""
        n_times = timeline.steps.shape[1]
        bin_width = math.ceil(n_times / _MAX_BINS)
        bin_starts = np.arange(0, n_times - bin_width + 1, bin_width)
        n_bins = len(bin_starts)
        side = 1
        while math.prod(math.ceil(size / side) for size in shape) * n_bins > _MAX_CUBE_VALUES:
            side += 1
        return cls(side, bin_starts, timeline)

    @property
    def bin_centres(self) -> Floats:
        """The mean time of each bin, in the data's sampling steps."""
        steps = self.timeline.steps[0]
        return np.add.reduceat(steps, self.bin_starts) / np.diff(self.bin_starts, append=len(steps))

    def binned_timeline(self) -> Timeline:
        """Return the cube's timeline, in which one sampling step is the width of a bin."""
        if len(self.bin_starts) == self.timeline.steps.shape[1]:
            return self.timeline
        centres = self.bin_centres
        bin_width = self.bin_starts[1]
        return Timeline(((centres - centres[0]) / bin_width)[None])

    def binned_anomalies(self, values: NDArray[Any]) -> tuple[Floats, Floats]:
        """For rows of series, return the mean anomaly and the number of valid values in each bin.

        An anomaly is what remains once the cycles, the outliers and the series' mean are removed.
        """
        cycles = []
        for cycle in self.timeline.cycles:
            n_periods = (np.diff(cycle.phase) < 0).sum()
            cycles.append(replace(cycle, forced=cycle.forced or n_periods >= _MIN_PERIODS_TO_FORCE))
        timeline = Timeline(self.timeline.steps, tuple(cycles))
        anomalies = centred(without_cycles_or_outliers(values, timeline))[0]
        valid = np.isfinite(anomalies)
        counts = np.add.reduceat(valid, self.bin_starts, axis=1, dtype=np.float64)
        sums = np.add.reduceat(np.where(valid, anomalies, 0.0), self.bin_starts, axis=1)
        return sums / np.maximum(counts, 1), counts

    def block_sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Sum values of shape ``(row, column, ...)`` over the cells of each block."""
        for axis in (0, 1):
            values = np.add.reduceat(values, np.arange(0, values.shape[axis], self.side), axis)
        return values

    def to_cells(self, per_block: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        """Give each cell of a grid of ``shape`` the value of its block."""
        return per_block[np.ix_(*(np.arange(size) // self.side for size in shape))]


@dataclass(frozen=True)
class Tiles:
    """A NumPy or dask array of shape ``(row, column, time)``, which is processed tile by tile.

    The tiles depend on the shape alone, so every sum rounds in the same way whatever the chunks.
    """

    data: Any
    #: The indexes that sort the times, or None if they are in order already.
    time_order: Ints | None
    coarsening: Coarsening

    def map(self, task: Task, wanted: Mask | None = None) -> list[tuple[TileIndex, Any]]:
        """Run ``task`` on each tile that has a ``wanted`` cell. Return each index and result."""
        tiles, calls = self._calls(task, wanted)
        if isinstance(self.data, np.ndarray):
            return [(tile, call()) for tile, call in zip(tiles, calls, strict=True)]

        import dask

        return list(zip(tiles, dask.compute(*(call() for call in calls)), strict=True))

    def total(self, task: Task, wanted: Mask) -> Sums:
        """Add up the results that ``map`` would give, with few of them in memory at once."""
        calls = self._calls(task, wanted)[1]
        if isinstance(self.data, np.ndarray):
            return _pairwise_total(_add_sums, calls)

        import dask

        return _pairwise_total(dask.delayed(_add_sums, pure=False), calls).compute()

    def _calls(
        self, task: Task, wanted: Mask | None
    ) -> tuple[list[TileIndex], list[Callable[[], Any]]]:
        """Return the wanted tiles, and for each a call that gives its result or a delayed one."""
        n_rows, n_columns, n_times = self.data.shape
        # A tile's side is a whole number of blocks, so that no block is split between tiles.
        block_side = self.coarsening.side
        side = block_side * max(1, math.isqrt(_VALUES_PER_TILE // n_times) // block_side)
        tiles = {
            (i, j): (slice(top, top + side), slice(left, left + side))
            for i, top in enumerate(range(0, n_rows, side))
            for j, left in enumerate(range(0, n_columns, side))
        }
        if wanted is not None:
            tiles = {key: tile for key, tile in tiles.items() if wanted[tile].any()}
        jobs = [
            partial(_call_in_time_order, task(tile), self.time_order) for tile in tiles.values()
        ]
        if isinstance(self.data, np.ndarray):
            tile_values = [self.data[tile] for tile in tiles.values()]
        else:
            import dask

            chunks = self.data.rechunk((side, side, -1)).to_delayed()
            tile_values = [chunks[i, j, 0] for i, j in tiles]
            jobs = [dask.delayed(job, pure=False) for job in jobs]
        return [*tiles.values()], list(map(partial, jobs, tile_values))


@dataclass(frozen=True)
class Runs:
    """The runs of a control or the members of an ensemble, if any, each shaped as the data are."""

    tiles: tuple[Tiles, ...] = ()
    are_members: bool = False

    @classmethod
    def from_members(cls, members: list[Any], data: Tiles) -> Runs:
        """Wrap the members, which are arrays of shape ``(row, column, time)``."""
        return cls(tuple(replace(data, data=member) for member in members), are_members=True)

    @classmethod
    def from_control(cls, runs: list[Any], data: Tiles) -> Runs:
        """Cut control runs of any length into at most ``MAX_RUNS`` segments as long as the data.

        Whole segments come first. A shorter remainder is padded with NaN, if it can be searched.
        """
        n_times = data.data.shape[2]
        control_length = runs[0].shape[2]
        starts = range(0, max(control_length - MIN_LENGTH, 0) + 1, n_times)
        segments = [run[..., start : start + n_times] for start in starts for run in runs]
        padded = (_padded_with_nan(segment, n_times) for segment in segments[:MAX_RUNS])
        return cls(tuple(replace(data, data=segment, time_order=None) for segment in padded))

    def attach(self, timeline: Timeline, run_means: Floats) -> Timeline:
        """Return ``timeline`` with ``run_means``, of ``(series, run, time)``, as its side input."""
        known = Known(members=run_means) if self.are_members else Known(control=run_means)
        return replace(timeline, known=known)


def without_cycles_or_outliers(values: NDArray[Any], timeline: Timeline) -> Floats:
    """Remove the cycles and gross outliers from each row. One that cannot be searched is NaN."""
    return workers.call("adjusted", values[:, None], timeline, Settings())[:, 0]


def centred(values: Floats) -> tuple[Floats, Floats]:
    """Return the rows less their means, and the means."""
    valid = np.isfinite(values)
    # Subtracting the first valid value beforehand makes a constant row exactly 0.
    first = values[np.arange(len(values)), valid.argmax(axis=1), None]
    values = values - first
    mean = np.sum(values, 1, where=valid, keepdims=True) / np.maximum(valid.sum(1)[:, None], 1)
    return values - mean, (first + mean)[:, 0]


def _padded_with_nan(segment: Any, n_times: int) -> Any:
    if segment.shape[2] == n_times:
        return segment
    widths = (0, 0), (0, 0), (0, n_times - segment.shape[2])
    return np.pad(segment.astype(np.float64), widths, constant_values=np.nan)


def _pairwise_total(add: Callable[[Any, Any], Any], calls: list[Callable[[], Any]]) -> Any:
    """Add the results of ``calls`` in a binary tree, which holds only about log₂ n at once."""
    half = len(calls) // 2
    if half == 0:
        return calls[0]()
    return add(_pairwise_total(add, calls[:half]), _pairwise_total(add, calls[half:]))


def _add_sums(left: Sums, right: Sums) -> Sums:
    return left | right | {key: left[key] + right[key] for key in left.keys() & right.keys()}


def _call_in_time_order(
    function: Callable[[NDArray[Any]], Any], order: Ints | None, values: NDArray[Any]
) -> Any:
    """Call ``function`` on a tile's values, sorted by time and contiguous in memory."""
    values = np.ascontiguousarray(values)
    return function(values if order is None else np.ascontiguousarray(values[..., order]))
