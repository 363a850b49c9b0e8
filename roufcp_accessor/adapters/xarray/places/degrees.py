"""Find longitude and latitude among an array's coordinates, as in sections 4.1 and 4.2 of CF."""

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
    """The signs by which longitude or latitude is recognised. Patterns are in lower case."""

    word: str
    units: str
    name: str
    limit: float  # the largest absolute value; a model's longitudes may run on past 360°


_LON = _Signs("longitude", r"deg(rees?)?[_ ]?e(ast)?", r"(nav_|geo|[xtuv])?lon(g|gitude)?", 720)
_LAT = _Signs("latitude", r"deg(rees?)?[_ ]?n(orth)?", r"(nav_|geo|[xtuv])?lat(itude)?", 90)
#: This matches the endings of coordinates on a staggered grid, as in "lon_rho".
_STAGGERED = r"(_(rho|psi|[tuvc]|\d))?"
#: A coordinate may exceed its limit by so many degrees through rounding.
_ROUNDING_DEGREES = 1e-3
#: So many distinct values out of range may be fill values. More show that they are not degrees.
_MOST_CODES = 2
#: A model's halo and polar fold repeat a cell at most so often. More repeats are a fill value.
_MOST_COPIES = 6


def lon_lat(cells: xr.DataArray) -> tuple[xr.Variable | None, xr.Variable | None]:
    """Return longitude and latitude in degrees, with NaN for fill values.

    Either is None if no dimension has it.
    """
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
    """Return whether the variable is the same all along ``dim``."""
    return variable.sizes[dim] > 1 and variable.broadcast_equals(variable.isel({dim: 0}))


def _find(cells: xr.DataArray, signs: _Signs) -> xr.Variable | None:
    """Return the coordinate that best matches ``signs`` and holds valid degrees, or None."""
    listed = references.read(cells, "coordinates").split()  # A staggered grid has several sets.
    ranked = [
        (score, name in listed, coordinate.variable)
        for name, coordinate in cells.coords.items()
        if coordinate.ndim and coordinate.dtype.kind in "iuf"
        if (score := _match_score(name, coordinate.attrs, signs))
    ]
    for *_, variable in sorted(ranked, key=lambda entry: entry[:2], reverse=True):
        if (values := _degrees(variable, signs)) is not None:
            return xr.Variable(variable.dims, values)
    return None


def _match_score(name: Hashable, attrs: dict[Any, Any], signs: _Signs) -> int:
    """Score how clearly a coordinate's name and attributes match ``signs``, with 0 for no match.

    A standard name counts most, then the units, and then the name.
    """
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
    """Return the values in degrees with NaN for fill values, or None if they cannot be degrees."""
    # A valid range is ignored, since it stays in attrs when longitudes are shifted by 180°.
    fills = {key: variable.attrs.get(key) for key in ("_FillValue", "missing_value")}
    values = DeclaredMissing.read(fills, signs.word).mask(variable.values).astype(np.float64)
    if str(variable.attrs.get("units")).lower().startswith("rad"):
        values = np.degrees(values)
    outside = np.abs(values) > signs.limit + _ROUNDING_DEGREES
    if len(np.unique(values[outside])) > _MOST_CODES or (outside | np.isnan(values)).all():
        return None
    return np.where(outside, np.nan, values.clip(-signs.limit, signs.limit))
