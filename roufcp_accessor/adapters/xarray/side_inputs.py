"""Read a grid together with its side inputs: covariates, errors, control and ensemble."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.contract import Known
from ...errors import listing
from ...options.checks import Given, names_in
from ...options.declared import Options
from .. import side_inputs
from ..values import clean_floats
from .cf.matching import check_cells, comparable_times
from .cf.time_dimension import time_coordinate
from .chunks import whole_series
from .grid import Grid, make_grid, measurements, numeric

#: This dimension holds the covariates, or the runs of a control. No user's has such a name.
_ANY = "__any__"
#: These are arrays with their names, which repeat if the columns of a DataFrame do.
Named = list[tuple[Hashable, xr.DataArray]]


def read_grid(obj: xr.DataArray | xr.Dataset, options: Options) -> Grid:
    """Return the arrays that are searched, each with its side inputs. Lazy data stay lazy."""
    given = {x: getattr(options, x) for x in ("covariates", "errors")}
    named = {x: _select(obj, x, names) for x, names in given.items() if isinstance(names, tuple)}
    if isinstance(obj, xr.Dataset):
        taken = {name for arrays in named.values() for name, _ in arrays}
        obj = obj.drop_vars(taken.intersection(obj.data_vars))
    grid = make_grid(obj, options.dim, options.joint)
    members = {}
    if options.ensemble is not None:
        members = {k: _without_codes(v, grid.dim, "the members") for k, v in grid.arrays.items()}
        means = {k: _mean(v, options.ensemble, grid.dim) for k, v in members.items()}
        grid = replace(grid, arrays=means)
    covariates, errors = (_read(x, given[x], named.get(x, []), grid) for x in given)
    names = tuple(name for name, _ in covariates)
    are_series = all(x.dims == (grid.dim,) and not x.chunks for _, x in covariates)
    if options.covariates is not None and are_series:
        side_inputs.check_covariates(np.array([x.values for _, x in covariates]), names)
    control = options.control and _read_control(options.control.data, grid, options)

    known = {}
    for name, array in grid.arrays.items():
        parts = {}
        if covariates:
            parts["covariates"] = _laid_out("covariates", covariates, array, grid)
        if options.errors is not None:
            chosen = side_inputs.match_name("errors", [x for x, _ in errors], name)
            parts["errors"] = _laid_out("errors", [errors[chosen]], array, grid)
        if control:
            parts["control"] = _runs(control, name, grid)
        if members:
            dims = (*grid.cells(array), options.ensemble, grid.dim)
            parts["members"] = members[name].transpose(*dims).data
        known[name] = Known(**parts)
    return replace(grid, known=known, covariates=names)


def _select(obj: Any, option: str, given: tuple[Hashable, ...]) -> Named:
    """Return the variables or coordinates of ``obj`` that an option names."""
    present = obj.variables if isinstance(obj, xr.Dataset) else obj.coords
    names = names_in(given, present)
    if lacking := [repr(name) for name in names if name not in present]:
        raise ValueError(
            f"{option}= names {listing(lacking)}, which is no variable or coordinate here. Choose "
            f"from {list(present)}, or pass the values themselves."
        )
    return [(name, numeric(obj[name])) for name in dict.fromkeys(names)]


def _read(option: str, given: Any, arrays: Named, grid: Grid) -> Named:
    """Return the covariates or the errors as clean arrays at the grid's times.

    ``arrays`` are those that the option names, if it is not an object.
    """
    data = given.data if isinstance(given, Given) else None
    if isinstance(data, pd.Series | pd.DataFrame | np.ndarray):
        frame = side_inputs.as_frame(option, data)
        index = frame.index.to_flat_index().rename(grid.dim)
        times = {} if isinstance(data, np.ndarray) else {grid.dim: index}
        values = side_inputs.read_columns(option, frame.items(), frame.attrs)
        aligned = _aligned(option, xr.DataArray(values, times, [_ANY, grid.dim]), grid)
        return list(zip(frame.columns, aligned, strict=True))
    if isinstance(data, xr.DataArray):
        arrays = [(side_inputs.name_in(option, data), numeric(data))]
    elif data is not None:
        arrays = list((measurements(data, grid.dim) if grid.dim in data.dims else data).items())
    arrays = [(name, _without_codes(x, grid.dim, f"{name!r} of {option}=")) for name, x in arrays]
    return arrays if data is None else [(name, _aligned(option, x, grid)) for name, x in arrays]


def _without_codes(array: xr.DataArray, dim: Hashable, what: str) -> xr.DataArray:
    """Return the array with NaN for undeclared codes. A lazy one warns of them when computed."""
    if dim not in array.dims or array.dtype.kind == "b":
        return array
    time_last = array.transpose(..., dim)
    clean = partial(clean_floats, name=what, find_codes=True)
    if array.chunks:
        whole = whole_series(time_last.data[..., None, :], array.sizes[dim])
        data = whole.map_blocks(clean, meta=np.empty((0,) * whole.ndim, whole.dtype))[..., 0, :]
    else:
        data = clean(time_last.to_numpy())
    return time_last.copy(deep=False, data=data).transpose(*array.dims)


def _aligned(option: str, array: xr.DataArray, grid: Grid) -> xr.DataArray:
    """Return the array at the grid's times and in their order, with NaN at those that it lacks."""
    if grid.dim not in array.dims:
        raise ValueError(
            f"{side_inputs.name_in(option, array)!r} in {option}= has the dimensions "
            f"{list(array.dims)}, and not {grid.dim!r}. Give its time dimension that name."
        )
    first = next(iter(grid.arrays.values()))
    ours = first[grid.axis.labels.name if grid.axis.labels.name in first.coords else grid.dim]
    theirs = time_coordinate(array, ours.name if ours.name in array.coords else grid.dim)
    labelled = theirs is not None and ours.name in ours.coords
    times = comparable_times(option, array[grid.dim] if theirs is None else theirs, ours)
    places = side_inputs.match_times(option, next(times), next(times), labelled)
    if np.array_equal(places, np.arange(array.sizes[grid.dim])):
        return array
    return array.isel({grid.dim: places}).where(xr.Variable(grid.dim, places >= 0))


def _mean(array: xr.DataArray, dim: Hashable, time: Hashable) -> xr.DataArray:
    """Return the mean of the members, which lie along ``dim``."""
    if dim not in array.dims or dim == time:
        others = [other for other in array.dims if other != time]
        raise ValueError(f"ensemble={dim!r} must name the members' dimension, one of {others}.")
    side_inputs.check_members(array.sizes[dim], dim)
    members = array.transpose(..., dim, time)
    if array.chunks:
        whole = whole_series(members.data, array.sizes[dim] * array.sizes[time])
        meta = np.empty((0,) * (array.ndim - 1))
        mean = whole.map_blocks(side_inputs.ensemble_mean, drop_axis=array.ndim - 2, meta=meta)
    else:
        mean = side_inputs.ensemble_mean(members.to_numpy())
    template = members.isel({dim: 0}, drop=True).copy(deep=False, data=mean)
    return template.transpose(*(other for other in array.dims if other != dim))


def _laid_out(option: str, arrays: Named, ours: xr.DataArray, grid: Grid) -> Any:
    """Stack arrays as ``(*cells, array, time)``, with length 1 where none has a dimension."""
    cells = grid.cells(ours)
    sizes: dict[Hashable, int] = {}
    for _, array in arrays:
        if spare := [dim for dim in array.dims if dim not in (*cells, grid.dim)]:
            raise ValueError(
                f"{option}= has the dimensions {spare}, which the cells lack. Select along them, "
                "or give several covariates as the variables of a Dataset."
            )
        check_cells(option, array, ours, cells)
        sizes |= dict(array.sizes)
    sizes = {dim: sizes.get(dim, 1) for dim in (*cells, grid.dim)}
    parts = [array.variable.astype(float).set_dims(sizes) for _, array in arrays]
    return xr.Variable.concat(parts, _ANY).transpose(*cells, _ANY, grid.dim).data


def _read_control(data: Any, grid: Grid, options: Options) -> Grid:
    """Return the control as a grid with a time axis of its own, and NaN for undeclared codes."""
    if 0 in (data.sizes.values() if hasattr(data, "sizes") else data.shape):
        raise ValueError("control= is empty. Give it unforced records, or leave it out.")
    if isinstance(data, pd.Series | pd.DataFrame | np.ndarray):
        frame = side_inputs.as_frame("control", data)
        times = {grid.dim: frame.index.array}
        data = xr.DataArray(frame.to_numpy(), times, [grid.dim, _ANY], attrs=frame.attrs)
    control = make_grid(data, grid.dim if grid.dim in data.dims else options.dim, False)
    arrays = {k: _without_codes(v, control.dim, "control=") for k, v in control.arrays.items()}
    return replace(control, arrays=arrays)


def _runs(control: Grid, name: Hashable, grid: Grid) -> Any:
    """Return the control of the grid's array ``name``, as ``(*cells, run, time)`` in time order.

    A control that has no cells serves them all.
    """
    ours = grid.arrays[name]
    runs = [*control.arrays.values()][side_inputs.match_name("control", [*control.arrays], name)]
    cells = grid.cells(ours)
    lacking = set(cells) - set(runs.dims)
    spare = set(runs.dims) - {*cells, control.dim}
    if lacking and spare and runs.ndim > 2:
        raise ValueError(
            f"control= does not match the grid: it has the dimensions {list(runs.dims)}, and the "
            f"cells have {list(cells)}. Give its cells the data's names."
        )
    check_cells("control", runs, ours, cells)
    if control.axis.order is not None:
        runs = runs.isel({control.dim: control.axis.order})
    sizes = {dim: runs.sizes.get(dim, 1) for dim in cells}
    variable = runs.variable.set_dims(sizes | dict(runs.sizes)).transpose(*cells, ..., control.dim)
    data = variable.data.reshape(*sizes.values(), -1, runs.sizes[control.dim])
    n_values = data.shape[-2] * data.shape[-1]
    side_inputs.check_control(n_values, ours.sizes[grid.dim], control.axis.scale, grid.axis.scale)
    return data
