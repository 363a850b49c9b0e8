"""Read a grid's result that a user hands back, and find its changes in the data."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...core.contract import CHANGE, DRAWING_FIELDS, LABEL_FIELDS
from ..known_changes import Locator, foreign_result
from ..shared_fields import SUMMARY_FIELDS, span_name
from .fields import CHANGE_NAMES, FORMAT_VERSION
from .grid import VARIABLE, Grid, make_grid
from .stored_labels import axis_labels, labels_like, restored

#: These fields of a result have one value for each cell.
CELL_NAMES = tuple(name for name in CHANGE_NAMES if name in (*SUMMARY_FIELDS, "significant"))
#: This is the reason that is given when a result's cells are not the data's.
_OTHER_CELLS = "it has other cells; select the same ones from both"


def is_result(item: Any) -> bool:
    """Return whether this is a result of ``detect``, or a selection from one."""
    return isinstance(item, xr.Dataset) and {"center", "status", "n_changepoints"} <= set(item)


def is_regions(item: Any) -> bool:
    """Return whether this is a result of ``regions``, or a selection from one."""
    return isinstance(item, xr.Dataset) and {"mask", "series", "fitted", "searched"} <= set(item)


def read_result(result: Any) -> xr.Dataset:
    """Return a result with its times as ``detect`` gave them, however it was stored and opened.

    Anything else is refused, as is a result that this release cannot read. Nothing is computed.
    """
    if not is_result(result):
        raise TypeError("result must be the Dataset that detect() returned.")
    check_version(result)
    used = result["rank" if "rank" in result else "center"].notnull()
    fields = {name: result[name] for name in LABEL_FIELDS if name in result}
    times = {name: restored(field, used) for name, field in fields.items()}
    return result.assign({k: v.variable for k, v in times.items() if v is not fields[k]})


def check_version(result: xr.Dataset) -> None:
    """Refuse a result that this release cannot read."""
    if result.attrs.get("roufcp_format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise ValueError("This result was stored by a later roufcp-accessor. Upgrade to use it.")


def by_cell(result: xr.Dataset) -> xr.Dataset:
    """Return the result with one value of each per-cell field for each cell.

    Masking the changes with ``where`` repeats those fields along the slots, and this undoes that.
    """
    if "changepoint" not in result["status"].dims:
        return result
    names = [name for name in CELL_NAMES if name in result]
    return result.assign(result[names].max("changepoint").data_vars)


def change_rows(result: xr.Dataset) -> tuple[pd.DataFrame, NDArray[np.intp]]:
    """Return the changes of a result in memory as a table, and their cells' flat numbers."""
    _require(result, [name for name in CHANGE.names or () if name in CHANGE_NAMES])
    rank = result["rank"].transpose(*result["status"].dims, ...)
    used = rank.notnull().values
    fields = {name: f.variable for name, f in result.items() if set(f.dims) <= set(rank.dims)}
    columns = {name: field.set_dims(rank.sizes) for name, field in fields.items()}
    table = pd.DataFrame({name: column.values[used] for name, column in columns.items()})
    return table, np.flatnonzero(used) // result.sizes.get("changepoint", 1)


def _require(result: xr.Dataset, names: list[str]) -> None:
    if lacking := [name for name in names if name not in result]:
        raise ValueError(f"The result lacks {lacking}. Keep all the fields that detect() returned.")


def durations(result: xr.Dataset) -> xr.DataArray | None:
    """Return the field ``duration`` under whichever name it has, or None if it was not stored."""
    name = span_name("duration", {*result.coords, *result.dims})
    return result.data_vars.get(name)


def times(grid: Grid, like: xr.DataArray | None = None) -> pd.Index:
    """Return the grid's times as a result reports them, or as the stored field ``like`` does."""
    if like is None:
        return pd.Index(axis_labels(grid.axis, grid.axis_attrs).values[:-1])
    return pd.Index(labels_like(grid.axis, grid.axis_attrs, like))


def region_times(region: xr.Dataset) -> tuple[Grid, NDArray[np.int64]]:
    """Return one region's series as a grid, and the positions of its onset and end in time."""
    series, dim = region["series"], region.attrs.get("dim")
    names = [name for name in (f"input_{dim}", dim) if name in series.coords]
    grid = make_grid(series, names[0] if names else series.dims[0], False)
    ends = [restored(region[name], region["rank"].notnull()) for name in ("onset", "end")]
    return grid, Locator(times(grid, ends[0])).find(np.stack([end.values for end in ends]))


def check_among(grid: Grid, result: xr.Dataset) -> None:
    """Refuse a result whose cells are not all among the grid's."""
    status = result["status"]
    if grid.per_variable and VARIABLE in status.coords:
        for name in status[VARIABLE].values.ravel().tolist():
            if name not in grid.arrays:
                raise foreign_result(f"they have no variable {name!r}")
    sizes = {dim: array.sizes[dim] for array in grid.arrays.values() for dim in grid.cells(array)}
    for dim, size in status.sizes.items():
        ours = sizes.get(dim, sizes.get(str(dim).removeprefix("input_"), 1))
        if size > ours and dim not in (VARIABLE, "changepoint"):
            raise foreign_result(_OTHER_CELLS)
    for array in grid.arrays.values():
        for label in _shared_labels(grid, array, status):
            ours, theirs = (pd.Index(a[label].values.ravel()) for a in (array, status))
            if not theirs.isin(ours).all():
                raise foreign_result(f"it is for another {label}")


def spans(grid: Grid, name: Hashable, result: xr.Dataset) -> Any:
    """Return a result's changes in one of the grid's arrays. They are lazy if ``result`` is.

    The shape is ``(*cells, slots, field)``. The first two fields are the positions in time order of
    the onset and the end, which are -1 in unused slots. Then come the ``DRAWING_FIELDS``, which are
    0 if the result lacks them.
    """
    _require(result, ["onset", "end"])
    taken = {*result.coords, *result.dims}
    names = [f if f in CHANGE_NAMES else span_name(f, taken) for f in DRAWING_FIELDS]
    array, ends = grid.arrays[name], result[["onset", "end", *(f for f in names if f in result)]]
    if VARIABLE in ends.coords and (grid.per_variable or VARIABLE not in array.coords):
        if name not in ends[VARIABLE].values.ravel().tolist():
            raise foreign_result(f"it has no variable {name!r}")
        ends = ends.sel({VARIABLE: name}) if VARIABLE in ends.dims else ends
    if "changepoint" not in ends.dims:
        ends = ends.expand_dims("changepoint")
    dims = {
        dim: f"input_{dim}" if f"input_{dim}" in ends.dims else dim for dim in grid.cells(array)
    }
    spare = set(ends.dims) - {*dims.values(), "changepoint"}
    if grid.per_variable:  # a variable's result is repeated along the dimensions that it lacks
        ends, spare = ends.isel(dict.fromkeys(spare, 0)), set()
    if spare or any(ends.sizes.get(theirs) != array.sizes[ours] for ours, theirs in dims.items()):
        raise foreign_result(_OTHER_CELLS)

    both = xr.Variable.concat([ends["onset"].variable, ends["end"].variable], "__end__")
    labels = both.transpose(*dims.values(), "changepoint", "__end__").data
    pending = {}  # lazy coordinates are compared when the result is computed
    for label in _shared_labels(grid, array, ends["onset"]):
        ours, theirs = array[label].variable, ends[label].variable
        if set(ours.dims) != set(theirs.dims):
            continue
        if ours.chunks is not None or theirs.chunks is not None:
            pending[label] = ((ours == theirs) | (ours.isnull() & theirs.isnull())).all().data
        elif not ours.equals(theirs.transpose(*ours.dims)):
            raise foreign_result(f"it is for another {label}")

    find = partial(_places, Locator(times(grid, result["onset"])), list(pending))
    absent = xr.zeros_like(ends["onset"], np.float64)
    others = xr.Variable.concat(
        [ends.get(field, absent).variable.astype(np.float64) for field in names], "__end__"
    )
    drawing = others.transpose(*dims.values(), "changepoint", "__end__").data
    if isinstance(labels, np.ndarray) and not pending:
        return np.concatenate([find(labels), drawing], axis=-1)

    import dask.array

    meta = np.empty((0,) * labels.ndim, np.int64)
    places = dask.array.map_blocks(find, dask.array.asarray(labels), *pending.values(), meta=meta)
    return dask.array.concatenate([places, drawing], axis=-1)


def _shared_labels(grid: Grid, array: xr.DataArray, field: xr.DataArray) -> list[Hashable]:
    """Return the cell coordinates that both the data and a result's ``field`` have."""
    cells = set(grid.cells(array))
    return [k for k, c in array.coords.items() if k in field.coords and set(c.dims) <= cells]


def _places(
    locator: Locator, names: list[Hashable], labels: NDArray[Any], *same: Any
) -> NDArray[np.int64]:
    """Return the positions of ``labels``, once the lazy coordinates ``names`` prove the same."""
    for name, agrees in zip(names, same, strict=True):
        if not agrees:
            raise foreign_result(f"it is for another {name}")
    return locator.find(labels.ravel()).reshape(labels.shape)
