"""Longitude and latitude among an array's coordinates, as in sections 4.1 and 4.2 of CF."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ....core.contract import Floats
from ...declared_missing import DeclaredMissing
from ..cf import references


class _Signs(NamedTuple):
    """What a coordinate is known by. Patterns are in lower case."""

    word: str
    units: str
    name: str
    limit: float  # of its size; a model's longitudes may run on past a whole turn


_LON = _Signs("longitude", r"deg(rees?)?[_ ]?e(ast)?", r"(nav_|geo|[xtuv])?lon(g|gitude)?", 720)
_LAT = _Signs("latitude", r"deg(rees?)?[_ ]?n(orth)?", r"(nav_|geo|[xtuv])?lat(itude)?", 90)
_STAGGERED = r"(_(rho|psi|[tuvc]|\d))?"
_ROUNDING = 1e-3  # degrees
_MOST_CODES = 2  # more values that are out of range show that the numbers are no degrees
_MOST_COPIES = 6  # of one cell, in a model's halo and fold


def lon_lat(cells: xr.DataArray) -> tuple[xr.Variable | None, xr.Variable | None]:
    """Each in degrees, with NaN for fill values; None if no dimension has it."""
    lon, lat = _find(cells, _LON), _find(cells, _LAT)
    if lon is None or lat is None or set(lon.dims) != set(lat.dims):
        return lon, lat
    lon = lon.transpose(*lat.dims)
    unknown = np.isnan(lon.values + lat.values)
    if lat.ndim == 2:  # ocean models write 0 or -1 into both, where they skip land
        codes, counts = np.unique(lat.values[lon.values == lat.values], return_counts=True)
        unknown |= (lon.values == lat.values) & np.isin(lat.values, codes[counts > _MOST_COPIES])
    lon, lat = lon.where(~unknown), lat.where(~unknown)
    # Joining files can repeat both along a dimension that is no space.
    copies = [dim for dim in lat.dims if lat.ndim > 1 and _repeats(lon, dim) and _repeats(lat, dim)]
    if len(copies) == lat.ndim:
        return None, None
    return lon.isel(dict.fromkeys(copies, 0)), lat.isel(dict.fromkeys(copies, 0))


def _repeats(variable: xr.Variable, dim: Hashable) -> bool:
    return variable.sizes[dim] > 1 and variable.broadcast_equals(variable.isel({dim: 0}))


def _find(cells: xr.DataArray, signs: _Signs) -> xr.Variable | None:
    own = references.read(cells, "coordinates").split()  # of a staggered grid's several
    ranked = [
        (sureness, name in own, coordinate.variable)
        for name, coordinate in cells.coords.items()
        if coordinate.ndim and coordinate.dtype.kind in "iuf"
        if (sureness := _sureness(name, coordinate.attrs, signs))
    ]
    for *_, variable in sorted(ranked, key=lambda entry: entry[:2], reverse=True):
        if (values := _degrees(variable, signs)) is not None:
            return xr.Variable(variable.dims, values)
    return None


def _sureness(name: Hashable, attrs: dict[Any, Any], signs: _Signs) -> int:
    """0 if this is not the coordinate; the higher, the plainer it is that it is."""
    standard, units, long_name, axis = (
        str(attrs.get(key, "")).strip().lower()
        for key in ("standard_name", "units", "long_name", "_CoordinateAxisType")
    )
    if standard.startswith(("grid_", "projection_")) or re.fullmatch(r"k?m|(kilo)?met.*", units):
        return 0
    named = re.fullmatch(signs.name + _STAGGERED, str(name).lower()) or long_name == signs.word
    marked = re.fullmatch(signs.units, units) or axis == signs.word[:3]
    return 4 * (standard == signs.word) + 2 * bool(marked) + bool(named)


def _degrees(variable: xr.Variable, signs: _Signs) -> Floats | None:
    # A valid range is left aside: it outlives a shift of the longitudes by half a turn.
    fills = {key: variable.attrs.get(key) for key in ("_FillValue", "missing_value")}
    values = DeclaredMissing.read(fills, signs.word).mask(variable.values).astype(np.float64)
    if str(variable.attrs.get("units")).lower().startswith("rad"):
        values = np.degrees(values)
    outside = np.abs(values) > signs.limit + _ROUNDING
    if len(np.unique(values[outside])) > _MOST_CODES or (outside | np.isnan(values)).all():
        return None
    return np.where(outside, np.nan, values.clip(-signs.limit, signs.limit))
