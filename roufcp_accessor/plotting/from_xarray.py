"""Plots of a DataArray or Dataset, or of a grid's result alone."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..adapters.known_changes import Locator, confirm_measure, foreign_result
from ..adapters.xarray import results
from ..adapters.xarray import verbs as xarray_verbs
from ..adapters.xarray.grid import VARIABLE, Grid
from ..adapters.xarray.places.names import cell_names
from ..adapters.xarray.side_inputs import read_grid
from ..core.contract import Status
from ..options.declared import Options
from . import maps, regions, series, timeline
from .ground.geometry import find_geometry
from .request import FEW_PANELS, Request
from .scale import series_scale


def plot(obj: Any, result: Any, options: Options, request: Request) -> NDArray[Any]:
    """Draw an xarray object. A lazy result is computed once, for all the panels."""
    for item in (result, obj):
        if results.is_regions(item):
            return regions.draw(item, request)
    grid = None
    result_was_given = result is not None
    if result is None and results.is_result(obj):
        result = obj
    else:
        grid = read_grid(obj, options)
        if result is None:
            result = xarray_verbs.every_change(grid, options)
    result = results.read_result(result)
    if grid is not None:
        results.check_among(grid, result)

    cells = result["status"].isel(changepoint=0, missing_dims="ignore")
    if request.kind == "map" or (request.kind == "auto" and suits_a_map(cells)):
        return maps.draw(result, request)
    if grid is None and request.kind == "series":
        raise ValueError("A result does not hold the data. Call data.roufcp.plot(result).")
    result = results.by_cell(result.compute())
    if result_was_given:
        xarray_verbs.warn_if_cut(result)
    if grid is not None:
        channels = grid.channels(next(iter(grid.arrays.values())))
        if request.wants_series(cells.size * channels):
            return series.draw(_traces(grid, result, options), request)
    return _timeline(grid, result, request)


def suits_a_map(cells: xr.DataArray) -> bool:
    """Whether the cells fill two dimensions, or are more than a few places on the Earth."""
    wide = [dim for dim in cells.dims if cells.sizes[dim] > 1 and dim != VARIABLE]
    return len(wide) > 1 or (cells.size > FEW_PANELS and find_geometry(cells) is not None)


def _traces(grid: Grid, result: xr.Dataset, options: Options) -> list[series.Trace]:
    """Return a trace for each cell."""
    axis = grid.axis
    dims = result["status"].dims
    confirm_measure(result, options)
    locator = Locator(results.times(grid, result["center"]))
    scale = series_scale(axis.labels, axis_title(grid))
    settings = axis.settings(options)
    traces = []
    title = cell_names(result["status"], without=[VARIABLE])
    for number, index in enumerate(np.ndindex(result["status"].shape)):
        where = dict(zip(dims, index, strict=True))
        cell = result.isel(where)
        name = cell[VARIABLE].item() if grid.per_variable else next(iter(grid.arrays))
        if name not in grid.arrays:
            raise foreign_result(f"they have no variable {name!r}")
        array = matching_cell(grid, grid.arrays[name], result, where)
        at = [where.get(dim, where.get(f"input_{dim}")) for dim in grid.cells(grid.arrays[name])]
        block, times = xarray_verbs.one_cell(grid, name, at, options)
        traces.append(
            series.Trace(
                block,
                times,
                settings,
                scale,
                np.sort(locator.changes(results.change_rows(cell)[0]), order="center"),
                *headings(grid, array, title(number)),
            )
        )
        if cell["status"].isin([Status.NO_DATA, Status.TOO_SHORT]):
            traces[-1] = replace(traces[-1], note=series.NOTES["not searched"])
        elif cell["inconclusive"] == 1:
            traces[-1] = replace(traces[-1], note=series.NOTES["inconclusive"])
    return traces


def matching_cell(
    grid: Grid, array: xr.DataArray, result: xr.Dataset, where: dict[Hashable, int]
) -> xr.DataArray:
    """Return the cell of the data that is at ``where`` in the result."""
    dims = {dim: dim if dim in where else f"input_{dim}" for dim in grid.cells(array)}
    unmatched = set(where) - set(dims.values()) if not grid.per_variable else set()
    if unmatched or any(
        result.sizes.get(in_result) != array.sizes[in_data] for in_data, in_result in dims.items()
    ):
        raise foreign_result("it has other cells; select the same ones from both")
    cell = array.isel({in_data: where[in_result] for in_data, in_result in dims.items()})
    result_coords = result["status"].isel(where).coords
    for name in set(cell.coords) & set(result_coords):
        if cell[name].ndim == 0 and not cell[name].variable.equals(result_coords[name].variable):
            raise foreign_result(f"it is for another {name}")
    return cell


def headings(grid: Grid, array: xr.DataArray, title: str) -> tuple[list[str], list[str]]:
    """Return the title and the quantity of each channel."""
    if grid.joint is None:
        return [title], [_quantity(array.name, array.attrs.get("units"))]
    names = array[grid.joint].values.tolist()
    if array.name is None and None not in grid.units:  # the variables of a Dataset
        return [title] * len(names), [_quantity(name, grid.units[name]) for name in names]
    titles = [f"{title}, {grid.joint} {name}".removeprefix(", ") for name in names]
    return titles, [_quantity(array.name, array.attrs.get("units"))] * len(names)


def _timeline(grid: Grid | None, result: xr.Dataset, request: Request) -> NDArray[Any]:
    status = result["status"]
    changes, rows = results.change_rows(result)
    names = list(map(cell_names(status, brief=True), range(status.size)))
    notes = {
        "not searched": status.isin([Status.NO_DATA, Status.TOO_SHORT]).values.ravel(),
        "inconclusive": result["inconclusive"].transpose(*status.dims).values.ravel() == 1,
    }
    record = None if grid is None else results.times(grid, result["center"])
    title = str(result.attrs.get("dim", "")) if grid is None else axis_title(grid)
    if result["center"].attrs.get("units") == "year":
        title = "year"
    return timeline.draw(changes, rows, names, notes, record, title, request)


def axis_title(grid: Grid) -> str:
    name = grid.axis.labels.name or grid.dim
    return _quantity(name, grid.axis_attrs.get("units") if grid.axis.kind == "number" else None)


def _quantity(name: Hashable, units: Any) -> str:
    text = "" if name is None else str(name)
    return text if units in (None, "", "1") else f"{text} ({units})".strip()
