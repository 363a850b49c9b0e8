"""A grid together with its covariates, errors, control and ensemble."""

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
from ..declared_missing import DeclaredMissing
from ..known import check_control, check_covariates, check_members, ensemble_mean, without_codes
from ..values import as_floats
from .cf.matching import check_cells, places_in_time
from .chunks import whole_series
from .grid import Grid, make_grid, measurements, numeric

_ANY = "__any__"


def read_grid(obj: xr.DataArray | xr.Dataset, options: Options) -> Grid:
    """The arrays that are searched, and what is known of each. No lazy data are computed."""
    named = {
        option: _named(obj, option, given)
        for option in ("covariates", "errors")
        if (given := getattr(options, option)) is not None and not isinstance(given, Given)
    }
    if isinstance(obj, xr.Dataset):
        obj = obj.drop_vars(
            [name for own in named.values() for name in own if name in obj.data_vars]
        )
    grid, members = make_grid(obj, options.dim, options.joint), {}
    if options.ensemble is not None:
        members = {k: _cleaned(v, grid.dim, "the members") for k, v in grid.arrays.items()}
        grid = replace(
            grid, arrays={k: _mean(v, options.ensemble, grid.dim) for k, v in members.items()}
        )
    given = {
        option: named.get(option) or _on_time(option, getattr(options, option).data, grid)
        for option in ("covariates", "errors")
        if getattr(options, option) is not None
    }
    given = {
        option: {name: _cleaned(x, grid.dim, f"{name!r} of {option}=") for name, x in own.items()}
        for option, own in given.items()
    }
    covariates = given.get("covariates", {})
    if "covariates" in given and all(
        x.dims == (grid.dim,) and not x.chunks for x in covariates.values()
    ):
        check_covariates(np.array([x.values for x in covariates.values()]), list(covariates))
    control = (
        None if options.control is None else _control_grid(options.control.data, grid, options)
    )

    known = {}
    for name, array in grid.arrays.items():
        causes = errors = runs = own = None
        if covariates:
            causes = _laid_out("covariates", list(covariates.values()), array, grid)
        if "errors" in given:
            errors = _laid_out("errors", [_its_own("errors", given["errors"], name)], array, grid)
        if control is not None:
            runs = _runs(_its_own("control", control.arrays, name), control, array, grid)
        if members:
            own = members[name].transpose(*grid.cells(array), options.ensemble, grid.dim).data
        known[name] = Known(causes, errors, runs, own)
    return replace(grid, known=known, covariates=tuple(covariates))


def _named(obj: Any, option: str, given: Any) -> dict[Hashable, xr.DataArray]:
    present = obj.variables if isinstance(obj, xr.Dataset) else obj.coords
    names = names_in(given, present)
    if lacking := [repr(name) for name in names if name not in present]:
        raise ValueError(
            f"{option}= names {listing(lacking)}, which is no variable or coordinate here. Choose "
            f"from {list(present)}, or pass the values themselves."
        )
    return {name: numeric(obj[name]) for name in names}


def _cleaned(array: xr.DataArray, dim: Hashable, what: str) -> xr.DataArray:
    """Without undeclared codes for missing data. A lazy array warns of them as it is computed."""
    if dim not in array.dims or array.dtype.kind == "b":
        return array
    last, clean = array.transpose(..., dim), partial(without_codes, what=what)
    if array.chunks:
        whole = whole_series(last.data[..., None, :], array.sizes[dim])
        data = whole.map_blocks(clean, meta=np.empty((0,) * whole.ndim, whole.dtype))[..., 0, :]
    else:
        data = clean(last.to_numpy())
    return last.copy(deep=False, data=data).transpose(*array.dims)


def _mean(array: xr.DataArray, dim: Hashable, time: Hashable) -> xr.DataArray:
    if dim not in array.dims or dim == time:
        others = [other for other in array.dims if other != time]
        raise ValueError(f"ensemble={dim!r} must name the members' dimension, one of {others}.")
    check_members(array.sizes[dim], dim)
    members = array.transpose(..., dim, time)
    if array.chunks:
        whole = whole_series(members.data, array.sizes[dim] * array.sizes[time])
        meta = np.empty((0,) * (array.ndim - 1))
        mean = whole.map_blocks(ensemble_mean, drop_axis=array.ndim - 2, meta=meta)
    else:
        mean = ensemble_mean(members.to_numpy())
    like = members.isel({dim: 0}, drop=True).copy(deep=False, data=mean)
    return like.transpose(*(other for other in array.dims if other != dim))


def _on_time(option: str, data: Any, grid: Grid) -> dict[Hashable, xr.DataArray]:
    """The object's arrays, at the grid's times and in their order."""
    first, unnamed = next(iter(grid.arrays.values())), option.removesuffix("s")
    if isinstance(data, np.ndarray):
        if data.ndim not in (1, 2):
            raise ValueError(f"{option}= has the shape {data.shape}. Make it a DataArray.")
        data = (
            xr.DataArray(data, dims=[grid.dim])
            if data.ndim == 1
            else xr.Dataset({k: (grid.dim, x) for k, x in enumerate(data.T)})
        )
    if isinstance(data, pd.Series | pd.DataFrame):
        data = _from_pandas(option, data, grid.dim)
    elif isinstance(data, xr.DataArray):
        data = {unnamed if data.name is None else data.name: numeric(data)}
    elif grid.dim in data.dims:
        data = measurements(data, grid.dim)
    name = grid.axis.labels.name
    times, out = first[name if name in first.coords else grid.dim], {}
    for name, array in data.items():
        if grid.dim not in array.dims:
            raise ValueError(
                f"{name!r} in {option}= has the dimensions {list(array.dims)}, and not "
                f"{grid.dim!r}. Give its time dimension that name."
            )
        places = places_in_time(option, array, times, grid.dim)
        if not np.array_equal(places, np.arange(array.sizes[grid.dim])):
            array = array.isel({grid.dim: places}).where(xr.Variable(grid.dim, places >= 0))
        out[name] = array
    return out


def _from_pandas(option: str, data: Any, dim: Hashable) -> dict[Hashable, xr.DataArray]:
    """An array along ``dim`` for each column, without the values that are declared missing."""
    unnamed, missing = option.removesuffix("s"), DeclaredMissing.read(data.attrs, f"{option}=")
    columns = (
        data.items() if data.ndim == 2 else [(unnamed if data.name is None else data.name, data)]
    )
    times = {dim: data.index.to_flat_index().rename(dim)}
    return {
        name: xr.DataArray(missing.mask(as_floats(column, f"{name!r} in {option}=")), times, [dim])
        for name, column in columns
    }


def _its_own(option: str, arrays: dict[Hashable, xr.DataArray], name: Hashable) -> xr.DataArray:
    """The one for a variable of this name. A single one serves all."""
    if len(arrays) > 1 and name not in arrays:
        raise ValueError(f"{option}= has the variables {list(arrays)}, and none is {name!r}.")
    return arrays[name] if name in arrays else next(iter(arrays.values()))


def _laid_out(option: str, arrays: list[xr.DataArray], ours: xr.DataArray, grid: Grid) -> Any:
    """``(*cells, array, time)``, with a length of 1 along the cells that none of them has."""
    cells, sizes = grid.cells(ours), dict[Hashable, int]()
    for array in arrays:
        if spare := [dim for dim in array.dims if dim not in (*cells, grid.dim)]:
            raise ValueError(
                f"{option}= has the dimensions {spare}, which the cells lack. Select along them, "
                "or give several covariates as the variables of a Dataset."
            )
        check_cells(option, array, ours, cells)
        sizes |= dict(array.sizes)
    sizes = {dim: sizes.get(dim, 1) for dim in (*cells, grid.dim)}
    parts = [array.variable.astype(float).set_dims(sizes) for array in arrays]
    return xr.Variable.concat(parts, _ANY).transpose(*cells, _ANY, grid.dim).data


def _control_grid(data: Any, grid: Grid, options: Options) -> Grid:
    if 0 in (data.sizes.values() if hasattr(data, "sizes") else data.shape):
        raise ValueError("control= is empty. Give it unforced records, or leave it out.")
    if isinstance(data, pd.Series | pd.DataFrame | np.ndarray):
        frame, attrs = pd.DataFrame(data), getattr(data, "attrs", {})
        times = {grid.dim: frame.index.array}
        data = xr.DataArray(frame.to_numpy(), times, [grid.dim, _ANY], attrs=attrs)
    return make_grid(data, grid.dim if grid.dim in data.dims else options.dim, False)


def _runs(runs: xr.DataArray, control: Grid, ours: xr.DataArray, grid: Grid) -> Any:
    """``(*cells, run, time)``, in order of time. A record with no cells serves them all."""
    cells = grid.cells(ours)
    lacking, spare = set(cells) - set(runs.dims), set(runs.dims) - {*cells, control.dim}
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
    check_control(
        data.shape[-2] * data.shape[-1], ours.sizes[grid.dim], control.axis.scale, grid.axis.scale
    )
    return data
