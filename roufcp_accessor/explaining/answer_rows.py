"""The result of a question as one table, whatever kind of object it is, for words and plots."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.questions import FIELDS, question_of
from ..adapters.wording import label
from ..adapters.xarray.places.names import cell_names
from ..adapters.xarray.results import check_version


class Rows(NamedTuple):
    """The table's index is the number of the series."""

    verb: str
    table: pd.DataFrame
    name: Callable[[int], str]  # of a series; may be empty
    units: Callable[[int], str | None]  # of its values
    attrs: Mapping[Any, Any]
    is_grid: bool


def verb_of(obj: Any) -> str | None:
    """The question whose result this is, if any."""
    if isinstance(obj, xr.Dataset):
        return question_of(obj.data_vars)
    return question_of(obj.columns) if hasattr(type(obj), "columns") else None


def read(result: Any, data: Any = None) -> Rows:
    """Lazy results are computed. The ``data``, if they are at hand, lend their name and units."""
    verb, own = verb_of(result), getattr(data, "name", None) if getattr(data, "ndim", 0) else None
    own = "" if own is None or hasattr(type(data), "columns") else str(own)
    assert verb is not None
    result = result if isinstance(result, pd.DataFrame) else result.compute()
    if isinstance(result, pd.DataFrame):
        table = result.reset_index(drop=all(name is None for name in result.index.names))
        keys = table.iloc[:, : list(table.columns).index(FIELDS[verb][0])]
        keys = keys.loc[:, [not str(key).startswith("Unnamed: ") for key in keys]]
        units = result.attrs.get("units", getattr(data, "attrs", {}).get("units"))

        def name(row: int) -> str:
            parts = (f"{key}=" * (key != "column") + label(x[row]) for key, x in keys.items())
            return ", ".join(parts) or own

        return Rows(verb, table, name, lambda _: units, result.attrs, False)

    check_version(result)
    status, place = result["status"], cell_names(result["status"])
    table = pd.DataFrame(
        {k: field.transpose(*status.dims).values.ravel() for k, field in result.items()}
    )

    def units_of(cell: int) -> Any:
        if "variable_units" in status.coords:
            return str(status[np.unravel_index(cell, status.shape)]["variable_units"].item())
        return result.attrs.get("roufcp_units")

    shown = table[table["status"].notna()]
    return Rows(verb, shown, lambda cell: place(cell) or own, units_of, result.attrs, True)
