"""Longitude and latitude among an array's coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray


def unbroken(lon: NDArray[Any]) -> NDArray[Any]:
    """Longitudes shifted by whole turns, if the region lies across the end of their range."""
    distinct = np.unique(lon[np.isfinite(lon)])
    gaps = np.diff(distinct)
    if len(gaps) == 0 or gaps.max() < max(2 * (360 - np.ptp(distinct)), 2 * np.median(gaps)):
        return lon
    return np.where(lon <= distinct[gaps.argmax()], lon + 360, lon)


def earth_coordinate(cells: xr.DataArray, word: str, direction: str) -> xr.Variable | None:
    for name, coordinate in cells.coords.items():
        known = (
            coordinate.attrs.get("standard_name") == word
            or coordinate.attrs.get("units") == f"degrees_{direction}"
            or str(name).lower() in (word, word[:3], f"nav_{word[:3]}")
        )
        if known and coordinate.ndim > 0 and coordinate.dtype.kind in "iuf":
            return coordinate.variable
    return None
