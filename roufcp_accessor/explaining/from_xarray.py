"""The account of a DataArray or Dataset, or of a grid's result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.known_changes import confirm_measure
from ..adapters.time.names import unit_named
from ..adapters.time.ruler import TimeScale
from ..adapters.xarray import results
from ..adapters.xarray import verbs as xarray_verbs
from ..adapters.xarray.places.names import cell_names
from ..adapters.xarray.side_inputs import read_grid
from ..adapters.xarray.stored_labels import local_times
from ..core.contract import LABEL_FIELDS
from ..options.declared import Options
from .account import FEW_SERIES, Account


def read(obj: Any, result: Any, options: Options) -> Account:
    """Search ``obj``, unless it has many cells and their changes are known."""
    if result is None and results.is_result(obj):
        obj, result = None, obj
    grid = None if obj is None else read_grid(obj, options)
    if result is not None:
        result = results.by_cell(results.read_result(result))
    if grid is None or (result is not None and result["status"].size > FEW_SERIES):
        if grid is not None:
            results.check_among(grid, result)
        found, scale, searched = result.compute(), TimeScale.recorded(result.attrs), False
        cells = found[[name for name in results.CELL_NAMES if name in found]]
    else:
        if result is not None:
            confirm_measure(result, options)
        (found, cells), scale, searched = xarray_verbs.survey(grid, options), grid.axis.scale, True

    status, own = found["status"], obj.name if isinstance(obj, xr.DataArray) else None
    cells = cells.transpose(*status.dims)
    series = pd.DataFrame({name: field.values.ravel() for name, field in cells.items()})
    changes, numbers = results.change_rows(found)
    # Text is in row order, and any other labels in their own.
    order = changes["position" if changes["center"].dtype.kind in "OU" else "center"]
    attrs, calendar = found["center"].attrs, found.attrs.get("input_calendar")
    for field in LABEL_FIELDS:
        changes[field] = local_times(changes[field], attrs, calendar)
    changes = changes.set_axis(numbers).take(order.to_numpy().argsort(kind="stable"))
    unit = getattr(results.durations(found), "attrs", {}).get("units", "1")
    unit = unit_named(found.attrs.get("dim")) if unit == "1" else unit_named(unit) or unit
    in_utc = "time_zone" in attrs and getattr(changes["center"].dtype, "tz", None) is None
    scale = replace(scale, unit=unit, in_utc=in_utc)

    def cell(number: int) -> xr.DataArray:
        return status[np.unravel_index(number, status.shape)]

    place = cell_names(status)

    def name(number: int) -> str:
        return place(number) or ("" if own is None else str(own))

    def units(number: int) -> str | None:
        if "variable_units" in status.coords:
            return str(cell(number)["variable_units"].item())
        return found["magnitude"].attrs.get("units")

    shown = series[series["status"].notna()]  # without the cells that the user has masked
    account = Account(shown, changes, options, name, units, lambda _: scale, True, searched)
    if "variable_units" in status.coords:
        account = replace(account, quantity=units)
    if grid is not None and grid.covariates and status.size <= FEW_SERIES:
        effects = xarray_verbs.coefficients(grid, options)
        return replace(account, coefficients=(grid.covariates, effects))
    return account
