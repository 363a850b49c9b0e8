"""Read from a DataArray's coordinates which cells are neighbours, and how large each is."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..adapters.declared_missing import DeclaredMissing
from ..adapters.xarray.cf import references
from ..adapters.xarray.places import sphere
from ..adapters.xarray.places.degrees import lon_lat
from ..adapters.xarray.places.layout import Layout, earth_dims, lay_out
from ..core.contract import Floats
from .lattice import Lattice

#: A dimension whose name starts like this lists things that have no neighbours along it.
_NON_SPATIAL_NAME = re.compile(
    r"member|ens|reali[sz]ation|number|run|model|source|scenario|experiment|variable|band|"
    r"station|site|point|sample|n?cell|node",
    re.IGNORECASE,
)
#: A cell without a valid area gets this share of the mean area. It then has almost no weight in a
#: mean, but can still belong to a region.
_FALLBACK_AREA_SHARE = 1e-6


@dataclass(frozen=True)
class Space:
    """The geometry of a grid, with its cells in the rows and columns of ``layout``."""

    layout: Layout
    lattice: Lattice
    #: Each cell's area, relative to the mean.
    area: Floats


def find_space(array: xr.DataArray, time: Hashable) -> Space:
    """Work out the grid's geometry from the coordinates of every dimension but ``time``."""
    cells = array.isel({time: 0}, drop=True)
    dims = _spatial_dims(cells, earth_dims(*lon_lat(cells)))
    cells = cells.squeeze([dim for dim in cells.dims if dim not in dims], drop=True)
    layout = lay_out(cells, dims, *lon_lat(cells))
    for dim, line in zip(dims, layout.lines, strict=False):
        if not len(line.centres) or not np.diff(line.centres).all():
            raise ValueError(
                f"The coordinate along {dim!r} has missing or repeated values, so regions() cannot "
                "know which cells are neighbours. Correct it, or drop those cells."
            )

    area = layout.areas()
    if layout.points is None:  # The grid is rectilinear, with one coordinate for each axis.
        for axis, (dim, line) in enumerate(zip(dims, layout.lines, strict=True)):
            # Cells shrink towards a rotated pole, as they do towards the true one.
            if cells[dim].attrs.get("standard_name") == "grid_latitude":
                area = area * np.expand_dims(np.cos(np.radians(line.centres)), 1 - axis)
        lattice = Lattice(layout.shape, layout.wraps)
    else:
        lattice = Lattice(layout.shape, layout.wraps, sphere.stitches(layout.points, area))
    if (declared := _declared_area(cells, dims)) is not None:
        area = layout.arranged(declared)
    valid = np.isfinite(area) & (area > 0)
    area = np.where(valid, area, _FALLBACK_AREA_SHARE * area[valid].mean() if valid.any() else 1.0)
    return Space(layout, lattice, area / area.mean())


def _spatial_dims(cells: xr.DataArray, dims: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """Return the two dimensions of space, or raise if the data are not such a grid.

    ``dims`` are those that longitude and latitude span. If there are none, the dimensions are
    chosen by their names and dtypes.
    """
    if not dims:
        dims = tuple(dim for dim in cells.dims if _may_be_spatial(cells, dim))
        if len(dims) > 2:
            dims = tuple(dim for dim in dims if cells.sizes[dim] > 1)
    if len(dims) > 2:
        raise ValueError(
            f"regions() takes time and two dimensions of space, and cannot tell which of "
            f"{list(dims)} those are. Select one value of each other dimension with .isel(), or "
            "average over it with .mean()."
        )
    if len(dims) < 2:
        raise ValueError(
            f"regions() needs two dimensions of space, to know which cells are neighbours, and "
            f"{list(cells.dims)} are not such a grid. Regrid stations or an unstructured mesh to "
            "rows and columns, .unstack() a stacked grid, or use detect() on each series."
        )
    for dim in cells.dims:
        if dim not in dims and cells.sizes[dim] != 1:
            raise ValueError(
                f"regions() takes time and two dimensions of space, and the data also have "
                f"{dim!r}. Select one with .isel({dim}=0), average with .mean({dim!r}), or call "
                "regions() on each in turn."
            )
    return dims


def _may_be_spatial(cells: xr.DataArray, dim: Hashable) -> bool:
    return cells[dim].dtype.kind in "iuf" and not _NON_SPATIAL_NAME.match(str(dim))


def _declared_area(cells: xr.DataArray, dims: tuple[Hashable, ...]) -> Floats | None:
    """Return the areas in the coordinate that CF's ``cell_measures`` or ``standard_name`` names."""
    named = re.findall(r"area:\s*(\S+)", references.read(cells, "cell_measures"))
    for name, coordinate in cells.coords.items():
        is_area = name in named or coordinate.attrs.get("standard_name") == "cell_area"
        if is_area and set(coordinate.dims) == set(dims):
            missing = DeclaredMissing.read(coordinate.attrs, "the cells' area", coordinate.encoding)
            return missing.mask(coordinate.variable.transpose(*dims).values).astype(np.float64)
    return None
