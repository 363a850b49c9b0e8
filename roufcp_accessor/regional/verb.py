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
from ..adapters.xarray.known import read_grid
from ..core.contract import CHANGE, MIN_LENGTH, SUMMARY, Found
from ..core.measures.binding import describe as describe_measure
from ..errors import warn
from ..options.declared import Options
from .cube import read_cube
from .description import Described, cells_of, describe
from .search import find_regions
from .space import Space, find_space
from .tiles import Coarsening, Runs, Tiles

REGION = "region"
_SOUGHT = 25  # regions at least, so that a smaller ``max_regions`` gives the same first ones


def regions(obj: Any, options: Options, max_regions: int) -> xr.Dataset:
    """The regions of a DataArray."""
    grid = _checked(obj, options)
    (array,) = grid.arrays.values()
    space = find_space(array, grid.dim)
    dims = space.layout.dims
    array = array.squeeze([dim for dim in array.dims if dim not in (*dims, grid.dim)])
    data = grid.data(array.transpose(*dims, grid.dim))[..., 0, :]
    _check_placed(data, space)
    data = space.layout.arranged(data)
    coarsening = Coarsening.of(space.lattice.shape, grid.axis.timeline(options.season))
    tiles = Tiles(data, grid.axis.order, coarsening)
    settings = replace(grid.axis.settings(options), scale="linear")  # The means are of anomalies.

    runs = _runs(grid, space, tiles)

    cube, valid, varies = read_cube(tiles, runs, space.area, space.lattice)
    if not valid.any():
        raise ValueError(
            f"No cell has the {MIN_LENGTH} valid observations that a search needs. Check the "
            "selection, and any mask."
        )
    if options.noise == "pooled":
        pooling.check_count(int(valid.sum()))
    found, blind, poor = find_regions(
        cube, settings, max(max_regions + 5, _SOUGHT), options.progress
    )
    outlines = [region.outline for region in found]
    masks = cells_of(outlines, tiles, space.lattice, varies, settings.detrend)
    kept = describe(found, masks, tiles, runs, space.area, settings)[:max_regions]

    if options.ensemble is None:
        for finding in cautions.poor_control(poor, lambda _: "part of the field"):
            warn(finding)
    if blind and not kept:
        warn(f"{cautions.inconclusive('the field')} {cautions.advice(options)}")
    if wandering := [str(number) for number, region in enumerate(kept, 1) if region.wanders]:
        warn(cautions.wandering(f"region {', '.join(wandering)}", options))
    result = _labelled(kept, grid, array, space, space.area * valid, options)
    notes = {  # for explain()
        "roufcp_regions_found": len(kept),
        "roufcp_inconclusive": int(blind and not kept),
        "roufcp_wandering": ", ".join(wandering),
    }
    return result.assign_attrs({k: v for k, v in notes.items() if v}, max_regions=max_regions)


def _checked(obj: Any, options: Options) -> Grid:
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


def _runs(grid: Grid, space: Space, tiles: Tiles) -> Runs:
    """Any control or members, laid out as the data are."""
    ((name, array),) = grid.arrays.items()
    control, members = grid.known[name][2:]
    if (given := control if members is None else members) is None:
        return Runs()
    cells, dims = grid.cells(array), space.layout.dims
    shape = *(array.sizes[dim] for dim in cells), *given.shape[-2:]
    given = np.broadcast_to(given, shape)[tuple(slice(None) if d in dims else 0 for d in cells)]
    if [dim for dim in cells if dim in dims] != list(dims):
        given = given.swapaxes(0, 1)
    each = [space.layout.arranged(given[:, :, k]) for k in range(shape[-2])]
    return (Runs.of_control if members is None else Runs.of_members)(each, tiles)


def _check_placed(data: Any, space: Space) -> None:
    """A row or a column with no coordinate is left out, which it may be only if it is empty."""
    for axis, (dim, index) in enumerate(zip(space.layout.dims, space.layout.indexes, strict=True)):
        lost = np.setdiff1d(np.arange(data.shape[axis]), index)
        if len(lost) and np.isfinite(data[(slice(None),) * axis + (lost,)]).any():
            raise ValueError(
                f"The coordinate along {dim!r} is missing for cells that have data, so regions() "
                "cannot know their neighbours. Mend it, or drop those cells."
            )


def _labelled(
    kept: list[Described],
    grid: Grid,
    array: xr.DataArray,
    space: Space,
    area: Any,
    options: Options,
) -> xr.Dataset:
    count, length, layout = len(kept), len(grid.axis.labels), space.layout
    masks = np.array([region.mask for region in kept], np.bool_).reshape(count, *area.shape)
    changes = _change_fields(kept, grid, options)
    units = {name: value for name, value in changes["before"].attrs.items() if name == "units"}

    def field(dims: tuple[Hashable, ...], values: Any, name: str, **attrs: Any) -> xr.Variable:
        return xr.Variable((REGION, *dims), values, {"long_name": name, **attrs})

    # What the input already calls by one of the result's names gives up that name.
    own = {
        REGION,
        "mask",
        "series",
        "fitted",
        "n_cells",
        "area_fraction",
        "searched",
        *changes.data_vars,
    }
    free = {name: f"input_{name}" for name in {*array.dims, *array.coords} & own}
    cells = [free.get(dim, dim) for dim in array.dims if dim != grid.dim]
    time, dims = free.get(grid.dim, grid.dim), tuple(free.get(dim, dim) for dim in layout.dims)
    sizes = tuple(array.sizes[dim] for dim in layout.dims)
    series = np.reshape([region.series for region in kept], (count, length))
    fitted = np.reshape([region.fitted for region in kept], (count, length))
    quantity = "" if array.name is None else f" of {array.name}"
    fields = {
        "mask": field(
            dims, layout.restored(masks, sizes), "the region's cells", units="1"
        ).transpose(REGION, *cells),
        "series": field((time,), series, f"area-weighted mean{quantity}", **units),
        "fitted": field((time,), fitted, "fitted levels and ramps of the mean", **units),
        **changes.data_vars.variables,
        "n_cells": field((), masks.sum(axis=(1, 2)), "number of cells", units="1"),
        "area_fraction": field(
            (),
            (masks * area).sum(axis=(1, 2)) / area.sum(),
            "share of the area that has data",
            units="1",
        ),
    }
    searched = {"long_name": "cells with enough data to be searched", "units": "1"}
    fields["searched"] = xr.Variable(dims, layout.restored(area > 0, sizes), searched).transpose(
        *cells
    )
    in_order = array if grid.axis.order is None else array.isel({grid.dim: grid.axis.order})
    coords = in_order.coords.to_dataset()
    large = [name for name, c in coords.coords.items() if grid.dim in c.dims and c.ndim > 1]
    coords = coords.drop_vars(large).rename(
        {k: v for k, v in free.items() if k in coords.coords or k in coords.dims}
    )
    attrs = {**changes.attrs, "variable": "" if array.name is None else str(array.name)}
    del attrs["max_changepoints"]
    result = xr.Dataset(fields, coords.compute().coords, attrs)
    numbers = xr.Variable(REGION, np.arange(1, count + 1), {"long_name": "region, strongest first"})
    return references.settled(result.assign_coords({REGION: numbers}), grid.mappings.values())


def _change_fields(kept: list[Described], grid: Grid, options: Options) -> xr.Dataset:
    """The fields of a change, as ``detect`` would give them for a series in each region."""
    changes = np.array([region.change for region in kept], CHANGE)
    changes["series"], changes["rank"] = np.arange(len(kept)), 1
    table = cell_rows.pack(Found(np.zeros(len(kept), SUMMARY), changes), 1)
    (name,) = grid.arrays
    arrays = {name: xr.DataArray(np.empty(len(kept)), dims=REGION)}
    means = replace(grid, arrays=arrays, mappings={}, dim="time")  # whatever time is called
    fields = output.changes(means, {name: table}, options, 1)
    names = [name for name, field in fields.items() if "changepoint" in field.dims]
    fields = fields[names].isel(changepoint=0, drop=True)
    return fields.assign(rank=fields["rank"].copy(data=np.arange(1.0, len(kept) + 1)))
