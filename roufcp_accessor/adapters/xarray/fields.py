"""The variables of a grid's result: their names, types and attributes.

Stored results must open in every later release. A name, a meaning or an encoding here changes only
together with ``FORMAT_VERSION``, and the older form must stay readable by the plots.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...core.contract import LABEL_FIELDS, Floats, Status
from ..time.axis import Axis
from . import cell_rows
from .stored_labels import Labels, axis_labels, numbers

FORMAT_VERSION = 1

LONG_NAMES = {
    "center": "change point",
    "onset": "last time at the old level",
    "end": "first time at the new level",
    "center_low": "lower 95% bound of the change point",
    "center_high": "upper 95% bound of the change point",
    "onset_low": "lower 95% bound of the onset",
    "onset_high": "upper 95% bound of the onset",
    "end_low": "lower 95% bound of the end",
    "end_high": "upper 95% bound of the end",
    "year": "change point as a fractional year",
    "position": "index of the change point along the input's time dimension",
    "magnitude": "{watched} after minus {watched} before",
    "before": "{watched} before the change",
    "after": "{watched} after the change",
    "p_value": "p-value of the change",
    "rank": "rank of the change by evidence",
    "window": "observations on each side in the window that found the change",
    "truncated": "transition is cut off by the start or end of the record",
    "n_changepoints": "number of changes found",
    "n_valid": "number of valid observations",
    "p_any": "p-value for any change",
    "autocorrelation": "lag-1 autocorrelation of the noise",
    "inconclusive": "no change found, in noise too persistent to tell",
    "status": "whether the series could be searched",
    "significant": "any change, at the chosen false discovery rate",
}


def make_fields(
    table: Any,
    dims: tuple[Hashable, ...],
    slots: int,
    axis: Axis,
    axis_attrs: Mapping[Hashable, Any],
    watched: str,
    units: str | None,
) -> dict[Hashable, xr.Variable]:
    """Every field but ``significant``. ``units`` are those of what the measure has ``watched``."""
    result: dict[Hashable, xr.Variable] = {}

    def add(name: str, convert: Callable[[Floats], Any], source: str | None = None) -> None:
        data = cell_rows.field(table, source or name, slots, convert)
        shape = dims if name in cell_rows.CELL_FIELDS else (*dims, "changepoint")
        result[name] = described(name, shape, data, watched)
        if isinstance(convert, Labels):
            result[name].attrs = {"long_name": LONG_NAMES[name], **convert.attrs}
            result[name].encoding = dict(convert.encoding)

    labels = axis_labels(axis, axis_attrs)
    for name in LABEL_FIELDS:
        add(name, labels)
    if axis.kind in ("datetime", "cftime"):
        add("year", numbers(axis.years(), "year"), "center")
    rows = np.arange(len(axis.labels)) if axis.order is None else axis.order
    add("position", numbers(rows, "1"), "center")

    for name in ("magnitude", "before", "after"):
        add(name, np.array)
        del result[name].attrs["units"]
        if units is not None:
            result[name].attrs["units"] = units
    for name in ("p_value", "rank", "p_any", "autocorrelation"):
        add(name, np.array)
    add("window", _positive)
    for name in ("truncated", "inconclusive"):
        add(name, _flag)
    for name in ("n_changepoints", "n_valid"):
        add(name, partial(np.asarray, dtype=np.int64))
    add("status", partial(np.asarray, dtype=np.int8))
    result["status"].attrs |= {
        "flag_values": np.array(list(Status), dtype=np.int8),
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    return {name: result[name] for name in LONG_NAMES if name in result}


def described(name: str, dims: tuple[Hashable, ...], data: Any, watched: str = "") -> xr.Variable:
    """A field with its long name, as a pure number."""
    attrs = {"long_name": LONG_NAMES[name].format(watched=watched), "units": "1"}
    return xr.Variable(dims, data, attrs)


def _flag(values: Floats) -> Any:
    return values == 1


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)
