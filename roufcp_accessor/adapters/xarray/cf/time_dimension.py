"""Find the time dimension of an xarray object, and its axis."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...time.axis import Axis, implied_times, make_axis, warn_of_ages

#: A dimension with one of these names is taken as time, unless another holds dates.
_TIME_NAMES = {
    *("t", "time", "times", "valid_time", "time_counter", "datetime", "timestamp", "date"),
    *("year", "years", "month", "week", "day", "hour"),
}
#: A dimension with one of these names is never taken as time, even if it is the only one.
_MAP_NAMES = {"lat", "latitude", "lon", "longitude", "rlat", "rlon"}


def find_axis(
    obj: xr.DataArray | xr.Dataset, dim: Hashable | None
) -> tuple[Hashable, Axis, dict[Hashable, Any]]:
    """Return the time dimension, its axis and its attributes. ``dim`` may name a 1-D coordinate."""
    name = _guess(obj) if dim is None else dim
    if (coordinate := time_coordinate(obj, name)) is None:
        if name not in obj.dims:
            raise ValueError(f"dim={name!r} is not a dimension. Choose one of {list(obj.dims)}.")
        return name, make_axis(pd.RangeIndex(obj.sizes[name]), is_axis=False, name=name), {}
    labels = coordinate.to_index()
    if not isinstance(labels, pd.MultiIndex):
        labels = labels.rename(coordinate.name)
    numeric = labels.dtype.kind in "iuf"
    warn_of_ages(labels, coordinate.attrs.get("units"))
    times = decoded(coordinate) if numeric else implied_times(labels, strict=False)
    axis = make_axis(labels, name=coordinate.name, times=times)
    return coordinate.dims[0], axis, dict(coordinate.attrs)


def time_coordinate(obj: xr.DataArray | xr.Dataset, name: Hashable) -> xr.DataArray | None:
    """Return the 1-D coordinate of this name, or else the only one of times along it, or None."""
    if name in obj.coords and obj.coords[name].ndim == 1:
        return obj.coords[name]
    marked = [c for c in obj.coords.values() if c.dims == (name,) and _is_time(c)]
    return marked[0] if len(marked) == 1 else None


def decoded(coordinate: xr.DataArray) -> pd.Index | None:
    """Return the times that a numeric coordinate's CF units give it, or None if unreadable."""
    units, values = str(coordinate.attrs.get("units", "")).strip(), coordinate.to_numpy()
    if not np.isfinite(values).all():
        return None
    if match := re.match(r"(month|year)s? since (\d+)", units):  # xarray decodes neither
        years = values.astype(np.float64) / (12 if match[1] == "month" else 1)
        return pd.Index(years + int(match[2]), name="year")
    if " since " not in units:
        return None
    try:
        dates = pd.Index(
            decode_dates(values, units, str(coordinate.attrs.get("calendar", "standard")))
        )
    except (ValueError, OverflowError, ImportError):
        return None
    return dates if dates.is_unique else None


def decode_dates(values: Any, units: str, calendar: str) -> Any:
    """Return the dates that numbers in CF ``units`` stand for."""
    try:
        import cftime
    except ImportError:  # with cftime at hand, xarray would warn whenever it fell back on it
        encoded = xr.Dataset({"dates": ("row", values, {"units": units, "calendar": calendar})})
        return xr.decode_cf(encoded)["dates"].to_numpy()
    return cftime.num2date(values, units, calendar)


def _guess(obj: xr.DataArray | xr.Dataset) -> Hashable:
    """Return the name of the time dimension or coordinate, or refuse if that is unclear."""
    dims = list(obj.dims)
    if "time" in dims:
        return "time"
    vectors = {name: c for name, c in obj.coords.items() if c.ndim == 1}
    indexes = {name: c for name, c in vectors.items() if name in dims}
    # These go from the strongest sign of a time dimension to the weakest.
    for choices in (
        [name for name, c in indexes.items() if _is_time(c)],
        [name for name in dims if str(name).lower() in _TIME_NAMES],
        [name for name, c in vectors.items() if name in ("time", "valid_time") and _is_time(c)],
        [name for name, c in indexes.items() if c.dtype.kind == "m"],
        [name for name, c in vectors.items() if _is_time(c)],
    ):
        if len(choices) == 1:
            return choices[0]
        if choices:
            raise ValueError(
                f"More than one dimension could be time: {choices}. "
                f"Choose one, as in dim={choices[0]!r}."
            )
    # A lone dimension is time, unless the array is a transect or was taken at one time.
    snapshot = any(c.ndim == 0 and name == "time" for name, c in obj.coords.items())
    if len(dims) == 1 and not snapshot and str(dims[0]).lower() not in _MAP_NAMES:
        return dims[0]
    if not dims:
        raise ValueError("There is no time dimension: the object has no dimensions at all.")
    raise ValueError(
        f"There is no time dimension among {dims}. Name the one to search along with dim=."
    )


def _is_time(coordinate: xr.DataArray) -> bool:
    """Return whether a 1-D coordinate holds dates, or CF attributes say that it is time."""
    attrs = coordinate.attrs
    if attrs.get("axis") == "T" or attrs.get("standard_name") == "time":
        return True
    if " since " in str(attrs.get("units", "")) or coordinate.dtype.kind == "M":
        return True
    if coordinate.dtype.kind != "O" or coordinate.size == 0:
        return False
    first = coordinate.variable[:1].values[0]  # cftime, date and Period objects
    return hasattr(first, "year") and hasattr(first, "month")
