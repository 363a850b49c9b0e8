"""The account of a DataArray or Dataset, or of a grid's result."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.time.names import meaning
from ..adapters.xarray import results
from ..adapters.xarray import verbs as xarray_verbs
from ..adapters.xarray.grid import VARIABLE, make_grid
from ..core.contract import LABEL_FIELDS
from ..options.declared import Options
from .account import FEW_SERIES, Account


def read(obj: Any, result: Any, options: Options) -> Account:
    """Search ``obj``, unless it has many cells and their changes are known."""
    if results.is_regions(obj) or results.is_regions(result):
        raise TypeError(
            "explain() takes data, or what detect() returned. For regions, use .roufcp.plot(), or "
            "explain their means with .series.roufcp.explain()."
        )
    if result is None and results.is_result(obj):
        obj, result = None, obj
    if result is not None:
        results.check_result(result)
        result = results.by_cell(result)
    if obj is None or (result is not None and result["status"].size > FEW_SERIES):
        found = result.compute()
        cells = found.drop_dims("changepoint", errors="ignore")
    else:
        found, cells = xarray_verbs.survey(make_grid(obj, options.dim, options.joint), options)

    status, own = found["status"], obj.name if isinstance(obj, xr.DataArray) else None
    series = pd.DataFrame({name: field.values.ravel() for name, field in cells.items()})
    changes, numbers = results.change_rows(found)
    if found["center"].attrs.get("units") == "year":
        changes = changes.round(dict.fromkeys(LABEL_FIELDS, 2))
    unit = getattr(results.durations(found), "attrs", {}).get("units")
    if unit in (None, "1"):
        unit = "year" if meaning(found.attrs.get("dim")) == "year" else None

    def cell(number: int) -> xr.DataArray:
        return status[np.unravel_index(number, status.shape)]

    def name(number: int) -> str:
        place = zip(status.dims, np.unravel_index(number, status.shape), strict=True)
        parts = [_label(dim, status[dim].values[at]) for dim, at in place]
        return ", ".join(parts if own is None or parts else [str(own)])

    def units(number: int) -> str | None:
        if "variable_units" in status.coords:
            return str(cell(number)["variable_units"].item())
        return found["magnitude"].attrs.get("units")

    shown = series[series["status"].notna()]  # without the cells that the user has masked
    # Text is in row order, and any other labels in their own.
    order = "position" if changes["center"].dtype.kind in "OU" else "center"
    changes = changes.set_axis(numbers).sort_values(order, kind="stable")
    return Account(shown, changes, options, name, units, unit, is_grid=True)


def _label(dim: Any, value: Any) -> str:
    text = f"{value:g}" if isinstance(value, np.floating) else str(value)
    return text if dim == VARIABLE else f"{dim} {text}"
