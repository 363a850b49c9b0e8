"""A grid's result that is handed back, so that nothing is searched again."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ..known_changes import Locator, foreign_result
from ..shared_fields import span_name
from .fields import FORMAT_VERSION
from .grid import VARIABLE, Grid
from .stored_labels import axis_labels


def is_result(item: Any) -> bool:
    """Whether this is what ``detect`` returned, or some of it."""
    return isinstance(item, xr.Dataset) and {"center", "status", "n_changepoints"} <= set(item)


def is_regions(item: Any) -> bool:
    """Whether this is what ``regions`` returned, or some of it."""
    return isinstance(item, xr.Dataset) and {"mask", "series", "fitted", "searched"} <= set(item)


def check_result(result: Any) -> None:
    """Refuse what is no result, or one that this release cannot read."""
    if not is_result(result):
        raise TypeError("result must be the Dataset that detect() returned.")
    check_version(result)


def check_version(result: xr.Dataset) -> None:
    """Refuse a result that this release cannot read."""
    if result.attrs.get("roufcp_format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise ValueError("This result was stored by a later roufcp-accessor. Upgrade to use it.")


def by_cell(result: xr.Dataset) -> xr.Dataset:
    """With a value for each cell again, where a mask on the changes has spread it over slots."""
    if "changepoint" not in result["status"].dims:
        return result
    names = ["status", "inconclusive", "n_changepoints", "n_valid", "p_any", "autocorrelation"]
    return result.assign(result[names].max("changepoint").data_vars)


def change_rows(result: xr.Dataset) -> tuple[pd.DataFrame, NDArray[np.intp]]:
    """The changes of a result in memory as a table, and the flat number of each one's cell."""
    rank = result["rank"].transpose(*result["status"].dims, ...)
    used = rank.notnull().values
    columns = {name: field.variable.set_dims(rank.sizes) for name, field in result.items()}
    table = pd.DataFrame({name: column.values[used] for name, column in columns.items()})
    return table, np.flatnonzero(used) // result.sizes.get("changepoint", 1)


def durations(result: xr.Dataset) -> xr.DataArray | None:
    """The field, under whichever name it has; None if the result was stored without it."""
    name = span_name("duration", {*result.coords, *result.dims})
    return result.data_vars.get(name)


def times(grid: Grid) -> pd.Index:
    """The times as a result reports them."""
    return pd.Index(axis_labels(grid.axis, grid.axis_attrs).values[:-1])


def spans(grid: Grid, name: Hashable, result: xr.Dataset) -> Any:
    """The places in time order of the changes in one of the grid's arrays; lazy if ``result`` is.

    Shaped ``(*cells, slots, 2)`` for the onset and the end, with -1 in unused slots.
    """
    array, ends = grid.arrays[name], result[["onset", "end"]]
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
        raise foreign_result("it has other cells; select the same ones from both")
    for label in set(array.coords) & set(ends.coords):
        ours, theirs = array[label].variable, ends[label].variable
        if (ours.ndim == 0 or label in dims) and not ours.equals(theirs):
            raise foreign_result(f"it is for another {label}")

    both = xr.Variable.concat([ends["onset"].variable, ends["end"].variable], "__end__")
    labels = both.transpose(*dims.values(), "changepoint", "__end__").data
    find = partial(_places, Locator(times(grid)))
    if isinstance(labels, np.ndarray):
        return find(labels)
    return labels.map_blocks(find, meta=np.empty((0,) * labels.ndim, np.int64))


def _places(locator: Locator, labels: NDArray[Any]) -> NDArray[np.int64]:
    return locator.find(labels.ravel()).reshape(labels.shape)
