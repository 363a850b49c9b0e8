"""``regions()`` from end to end: check the call, search, and label the result."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..adapters import cautions, pooling
from ..adapters.xarray import cell_rows, output
from ..adapters.xarray.cf import references
from ..adapters.xarray.grid import Grid
from ..adapters.xarray.side_inputs import read_grid
from ..core.contract import CHANGE, MIN_LENGTH, SUMMARY, Found
from ..core.measures.binding import describe as describe_measure
from ..errors import warn
from ..options.declared import Options
from .cube import read_cube
from .description import ReportedRegion, cell_masks, describe
from .search import find_regions
from .space import Space, find_space
from .tiles import Coarsening, Runs, Tiles

REGION = "region"
#: The search seeks this many more regions than ``max_regions``, since some are dropped later.
_SPARE_REGIONS = 5
#: It always seeks at least this many, so that a smaller ``max_regions`` gives the same first ones.
_MIN_REGIONS_SOUGHT = 25
#: The result uses these names, in addition to those of the fields of a change.
_RESULT_NAMES = (REGION, "mask", "series", "fitted", "n_cells", "area_fraction", "searched")


def regions(obj: Any, options: Options, max_regions: int) -> xr.Dataset:
    """Find the regions of a DataArray, and return them along the dimension ``region``."""
    grid = _checked_grid(obj, options)
    (array,) = grid.arrays.values()
    space = find_space(array, grid.dim)
    dims = space.layout.dims
    array = array.squeeze([dim for dim in array.dims if dim not in (*dims, grid.dim)])
    data = grid.data(array.transpose(*dims, grid.dim))[..., 0, :]
    _check_data_have_coordinates(data, space)
    data = space.layout.arranged(data)
    coarsening = Coarsening.for_grid(space.lattice.shape, grid.axis.timeline(options.season))
    tiles = Tiles(data, grid.axis.order, coarsening)
    # The search is on means of anomalies, which have no logarithm.
    settings = replace(grid.axis.settings(options), scale="linear")
    runs = _read_runs(grid, space, tiles)

    cube, valid, varies = read_cube(tiles, runs, space.area, space.lattice)
    if not valid.any():
        raise ValueError(
            f"No cell has the {MIN_LENGTH} valid observations that a search needs. Check the "
            "selection, and any mask."
        )
    if options.noise == "pooled":
        pooling.check_count(int(valid.sum()))
    n_sought = max(max_regions + _SPARE_REGIONS, _MIN_REGIONS_SOUGHT)
    candidates, low_power, poor_control = find_regions(cube, settings, n_sought, options.progress)
    outlines = [region.outline for region in candidates]
    masks = cell_masks(outlines, tiles, space.lattice, varies, settings.detrend)
    reported = describe(candidates, masks, tiles, runs, space.area, settings)[:max_regions]

    if options.ensemble is None:
        for finding in cautions.poor_control(poor_control, lambda _: "part of the field"):
            warn(finding)
    inconclusive = low_power and not reported
    if inconclusive:
        warn(f"{cautions.inconclusive('the field')} {cautions.advice(options)}")
    wandering = [str(number) for number, region in enumerate(reported, 1) if region.wanders]
    if wandering:
        warn(cautions.wandering(f"region {', '.join(wandering)}", options))

    result = _labelled(reported, grid, array, space, space.area * valid, options)
    notes_for_explain = {
        "roufcp_regions_found": len(reported),
        "roufcp_inconclusive": int(inconclusive),
        "roufcp_wandering": ", ".join(wandering),
    }
    attrs = {name: value for name, value in notes_for_explain.items() if value}
    return result.assign_attrs(attrs, max_regions=max_regions)


def _checked_grid(obj: Any, options: Options) -> Grid:
    """Read the input as a grid, and refuse data or options that ``regions()`` cannot use."""
    if not isinstance(obj, xr.DataArray):
        raise TypeError(
            f"regions() works on a DataArray with time and two dimensions of space, not on a "
            f"{type(obj).__name__}. Select a Dataset's variable, as in ds['tas'], or turn a table "
            "into a grid with .to_xarray()."
        )
    if options.alpha is None:
        raise ValueError("regions() needs a level to test at. Give alpha a number, such as 0.2.")
    if describe_measure(options.measure).watches != "level":
        raise ValueError(
            f"regions() finds changes of level, which measure={options.measure!r} does not watch. "
            "Leave out measure, or give it a field whose level is the quantity, such as each "
            "year's standard deviation."
        )
    grid = read_grid(obj, options)
    if len(grid.axis.labels) < MIN_LENGTH:
        raise ValueError(
            f"The record is too short: {grid.dim!r} has length {len(grid.axis.labels)}, and the "
            f"minimum is {MIN_LENGTH}. Use a longer record."
        )
    if obj.size == 0:
        raise ValueError(
            f"The grid has no cells: its sizes are {dict(obj.sizes)}. Check the selection."
        )
    return grid


def _read_runs(grid: Grid, space: Space, tiles: Tiles) -> Runs:
    """Return any control runs or ensemble members, with their cells arranged as the data's are."""
    ((name, array),) = grid.arrays.items()
    known = grid.known[name]
    values = known.control if known.members is None else known.members
    if values is None:
        return Runs()

    # Bring the values from the shape (*cell_dims, run, time) to (row, column, run, time).
    cell_dims = grid.cells(array)
    spatial_dims = space.layout.dims
    shape = *(array.sizes[dim] for dim in cell_dims), *values.shape[-2:]
    only_spatial = tuple(slice(None) if dim in spatial_dims else 0 for dim in cell_dims)
    values = np.broadcast_to(values, shape)[only_spatial]
    if [dim for dim in cell_dims if dim in spatial_dims] != list(spatial_dims):
        values = values.swapaxes(0, 1)

    runs = [space.layout.arranged(values[:, :, run]) for run in range(shape[-2])]
    if known.members is None:
        return Runs.from_control(runs, tiles)
    return Runs.from_members(runs, tiles)


def _check_data_have_coordinates(data: Any, space: Space) -> None:
    """Refuse data in a row or column that the layout omits because its coordinate is missing."""
    for axis, (dim, index) in enumerate(zip(space.layout.dims, space.layout.indexes, strict=True)):
        omitted = np.setdiff1d(np.arange(data.shape[axis]), index)
        if len(omitted) and np.isfinite(data[(slice(None),) * axis + (omitted,)]).any():
            raise ValueError(
                f"The coordinate along {dim!r} is missing for cells that have data, so regions() "
                "cannot know their neighbours. Correct it, or drop those cells."
            )


def _labelled(
    reported: list[ReportedRegion],
    grid: Grid,
    array: xr.DataArray,
    space: Space,
    searched_area: Any,
    options: Options,
) -> xr.Dataset:
    """Build the result. ``searched_area`` has each cell's area, or 0 if it was not searched."""
    layout = space.layout
    n_regions = len(reported)
    n_times = len(grid.axis.labels)
    masks = np.array([region.mask for region in reported], np.bool_)
    masks = masks.reshape(n_regions, *searched_area.shape)
    series = np.reshape([region.series for region in reported], (n_regions, n_times))
    fitted = np.reshape([region.fitted for region in reported], (n_regions, n_times))
    area_fractions = (masks * searched_area).sum(axis=(1, 2)) / searched_area.sum()
    changes = _change_fields(reported, grid, options)

    # A dimension or coordinate of the input is renamed if the result needs its name.
    clashes = {*array.dims, *array.coords} & {*_RESULT_NAMES, *changes.data_vars}
    renames = {name: f"input_{name}" for name in clashes}
    time = renames.get(grid.dim, grid.dim)
    layout_dims = tuple(renames.get(dim, dim) for dim in layout.dims)
    dims_in_input_order = [renames.get(dim, dim) for dim in array.dims if dim != grid.dim]
    sizes = tuple(array.sizes[dim] for dim in layout.dims)

    def field(dims: tuple[Hashable, ...], values: Any, name: str, **attrs: Any) -> xr.Variable:
        return xr.Variable((REGION, *dims), values, {"long_name": name, **attrs})

    units = {name: value for name, value in changes["before"].attrs.items() if name == "units"}
    quantity = "" if array.name is None else f" of {array.name}"
    mask = field(layout_dims, layout.restored(masks, sizes), "the region's cells", units="1")
    searched = xr.Variable(
        layout_dims,
        layout.restored(searched_area > 0, sizes),
        {"long_name": "cells with enough data to be searched", "units": "1"},
    )
    fields = {
        "mask": mask.transpose(REGION, *dims_in_input_order),
        "series": field((time,), series, f"area-weighted mean{quantity}", **units),
        "fitted": field((time,), fitted, "fitted levels and ramps of the mean", **units),
        **changes.data_vars.variables,
        "n_cells": field((), masks.sum(axis=(1, 2)), "number of cells", units="1"),
        "area_fraction": field((), area_fractions, "share of the area that has data", units="1"),
        "searched": searched.transpose(*dims_in_input_order),
    }
    attrs = {**changes.attrs, "variable": "" if array.name is None else str(array.name)}
    del attrs["max_changepoints"]
    result = xr.Dataset(fields, _input_coords(array, grid, renames), attrs)
    numbers = xr.Variable(
        REGION, np.arange(1, n_regions + 1), {"long_name": "region, strongest first"}
    )
    return references.settled(result.assign_coords({REGION: numbers}), grid.mappings.values())


def _input_coords(array: xr.DataArray, grid: Grid, renames: dict[Hashable, str]) -> Any:
    """Return the input's coordinates for the result: in memory, in time order, and renamed.

    Those that vary in both time and space are dropped, since they can be as large as the data.
    """
    in_order = array if grid.axis.order is None else array.isel({grid.dim: grid.axis.order})
    coords = in_order.coords.to_dataset()
    large = [name for name, c in coords.coords.items() if grid.dim in c.dims and c.ndim > 1]
    present = {
        old: new for old, new in renames.items() if old in coords.coords or old in coords.dims
    }
    return coords.drop_vars(large).rename(present).compute().coords


def _change_fields(reported: list[ReportedRegion], grid: Grid, options: Options) -> xr.Dataset:
    """Label the regions' changes as ``detect`` would, taking each as the one change of a series."""
    n_regions = len(reported)
    changes = np.array([region.change for region in reported], CHANGE)
    changes["series"] = np.arange(n_regions)
    changes["rank"] = 1
    table = cell_rows.pack(Found(np.zeros(n_regions, SUMMARY), changes), 1)

    # The labelling needs a grid, so it gets one with a cell for each region. Its time dimension has
    # a fixed name, because the input's could be "region".
    (name,) = grid.arrays
    arrays = {name: xr.DataArray(np.empty(n_regions), dims=REGION)}
    grid_of_regions = replace(grid, arrays=arrays, mappings={}, dim="time")
    fields = output.changes(grid_of_regions, {name: table}, options, 1)
    names = [name for name, field in fields.items() if "changepoint" in field.dims]
    fields = fields[names].isel(changepoint=0, drop=True)
    return fields.assign(rank=fields["rank"].copy(data=np.arange(1.0, n_regions + 1)))
