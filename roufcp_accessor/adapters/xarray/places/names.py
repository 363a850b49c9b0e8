"""Describe cells and areas in words."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable

import numpy as np
import xarray as xr

from ....core.contract import Floats
from ...wording import label
from ..grid import VARIABLE
from .degrees import lon_lat
from .layout import earth_dims
from .lines import unbroken

#: Cells lie at all longitudes if no gap reaches so many degrees, which admits a 30° grid.
_WIDEST_GAP = 31


def cell_names(
    cells: xr.DataArray, without: Collection[Hashable] = (), brief: bool = False
) -> Callable[[int], str]:
    """Return a function that names a cell by its flat number, as "run 2, lat 71.3, lon 40.5".

    Longitude and latitude stand in for the rows and columns of a grid, and for stations that have
    no labels. A ``brief`` name has other labels without their dimension's name.
    """
    lon, lat = lon_lat(cells)
    placed = earth_dims(lon, lat)
    if len(placed) == 1 and placed[0] in cells.coords:
        placed = ()
    labels = {dim: cells[dim].values for dim in cells.dims if dim not in without}
    earth = {"lat": lat, "lon": lon} if placed else {}
    degrees = {word: (v, _decimals(v.values)) for word, v in earth.items() if v is not None}

    def name(number: int) -> str:
        at = dict(zip(cells.dims, np.unravel_index(number, cells.shape), strict=True))
        place = [
            f"{word} {label(round(value, decimals))}"
            for word, (v, decimals) in degrees.items()
            if not np.isnan(value := v.values[tuple(at[dim] for dim in v.dims)])
        ]
        parts = [
            f"{dim} " * (not brief and dim != VARIABLE) + label(along_dim[at[dim]])
            for dim, along_dim in labels.items()
            if dim not in placed or len(place) < 2
        ]
        return ", ".join(parts + place * (len(place) == 2))

    return name


def extent(mask: xr.DataArray) -> str:
    """Describe where the flagged cells lie, as "50°N to 70°N, 20°W to 35°E" or "y 3 to 8"."""
    lon, lat = lon_lat(mask)
    if lon is not None and lat is not None and set(earth_dims(lon, lat)) == set(mask.dims):
        decimals = max(_decimals(v.values, 0) for v in (lon, lat))
        x, y = (v.set_dims(mask.sizes).values[mask.values] for v in (lon, lat))
        if (known := np.isfinite(x + y)).any():
            x, y = unbroken(x[known] % 360), y[known]
            round_the_globe = np.diff(np.unique([*x, x.min() + 360])).max() < _WIDEST_GAP
            north, east = (
                _span(*(degrees_text(round(end, decimals), letters) for end in (v.min(), v.max())))
                for v, letters in [(y, "NS"), (x, "EW")]
            )
            if np.ptp(x) > 180:  # the longer way round
                east = east.replace(" to ", " eastwards to ")
            return f"{north}, {'at all longitudes' if round_the_globe else east}"
    parts = []
    for dim in mask.dims:
        chosen = mask.any([other for other in mask.dims if other != dim])
        ends = np.sort(mask[dim].values[chosen.values])[[0, -1]]
        parts.append(f"{dim} {_span(*map(label, ends))}")
    return ", ".join(parts)


def degrees_text(value: float, letters: str) -> str:
    """Write a longitude or latitude with one of two ``letters``, as "20°W" for "EW"."""
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + ("" if value in (0, -180) else letters[int(value < 0)])


def _span(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def _decimals(values: Floats, least: int = 2) -> int:
    """Return how many decimals distinguish neighbouring cells, and at least ``least``."""
    if values.ndim == 1:
        steps = np.diff(np.unique(values[np.isfinite(values)]))
        spacing = steps.min(initial=np.inf)
    else:
        each = [np.abs(np.diff(values, axis=axis)) for axis in range(values.ndim)]
        spacing = max((np.median(s[s > 0]) for s in each if (s > 0).any()), default=np.inf)
    return max(least, int(np.ceil(-np.log10(min(spacing, 1.0) / 1.001))))
