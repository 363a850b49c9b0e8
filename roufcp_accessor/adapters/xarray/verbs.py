"""The verbs on DataArrays and Datasets."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import xarray as xr

from ...options.declared import Options
from . import cells, output
from .grid import Grid, make_grid

DEFAULT_SLOTS = 5
MAX_RESULT_BYTES = 16 * 2**30  # of a result in memory, or of one cell of a lazy result


def apply(verb: str, obj: xr.DataArray | xr.Dataset, options: Options) -> Any:
    """Run a verb on every cell. Lazy input gives a lazy result, and is checked now all the same."""
    grid = make_grid(obj, options.dim, options.joint)
    slots = options.max_changepoints or DEFAULT_SLOTS
    job = cells.Job(
        verb,
        grid.axis.order,
        grid.axis.timeline(options.season),
        dataclasses.replace(grid.axis.settings(options), max_changepoints=slots),
        slots,
        options.standardize,
    )
    lazy = any(array.chunks is not None for array in grid.arrays.values())
    _check(grid, job, lazy)

    results = {}
    for name, array in grid.arrays.items():
        if lazy:
            results[name] = cells.lazy(grid.data(array), job)
        else:
            results[name] = cells.eager(grid.data(array), job, options.progress)
    if verb == "detect":
        return output.changes(grid, results, options, slots)
    return output.curves(verb, grid, results, options, slots)


def _check(grid: Grid, job: cells.Job, lazy: bool) -> None:
    """Refuse what could not work in any cell, or would not fit in memory."""
    from ...core import engine

    arrays = list(grid.arrays.values())
    channels, length = grid.channels(arrays[0]), len(grid.axis.labels)
    minimum = engine.minimum_length(job.settings, channels)
    if length < minimum:
        raise ValueError(
            f"The record is too short: {grid.dim!r} has length {length}, and the minimum with "
            f"these options is {minimum}. Use a longer record, or a smaller window."
        )
    if job.verb in ("detect", "membership"):
        sizes = {dim: array.sizes[dim] for array in arrays for dim in grid.cells(array)}
        cells = 1 if lazy else len(arrays) * math.prod(sizes.values())
        needed = 8 * cells * math.prod(job.shape(channels, length))
        if needed > MAX_RESULT_BYTES:
            raise ValueError(
                f"The result would take {needed / 2**30:,.0f} GiB of memory, and the limit is "
                f"{MAX_RESULT_BYTES // 2**30} GiB. Lower max_changepoints, select fewer "
                "variables, or work lazily with .chunk()."
            )
    engine.check(job.settings, channels)
