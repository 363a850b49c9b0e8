"""Which cells of a DataArray are neighbours, and how large each is."""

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

_NOT_SPACE = re.compile(
    r"member|ens|reali[sz]ation|number|run|model|source|scenario|experiment|variable|band|"
    r"station|site|point|sample|n?cell|node",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Space:
    """A grid's cells in the rows and columns of ``layout``."""

    layout: Layout
    lattice: Lattice
    area: Floats  # in any unit


def find_space(array: xr.DataArray, time: Hashable) -> Space:
    """Read the coordinates of every dimension but ``time``."""
    cells = array.isel({time: 0}, drop=True)
    dims = _dimensions(cells, earth_dims(*lon_lat(cells)))
    cells = cells.squeeze([dim for dim in cells.dims if dim not in dims], drop=True)
    layout = lay_out(cells, dims, *lon_lat(cells))
    for dim, line in zip(dims, layout.lines, strict=False):
        if not len(line.centres) or not np.diff(line.centres).all():
            raise ValueError(
                f"The coordinate along {dim!r} has missing or repeated values, so regions() cannot "
                "know which cells are neighbours. Mend it, or drop those cells."
            )

    area = layout.areas()
    if layout.points is None:
        for axis, (dim, line) in enumerate(zip(dims, layout.lines, strict=True)):
            if cells[dim].attrs.get("standard_name") == "grid_latitude":  # about a rotated pole
                area = area * np.expand_dims(np.cos(np.radians(line.centres)), 1 - axis)
        lattice = Lattice(layout.shape, layout.wraps)
    else:
        lattice = Lattice(layout.shape, layout.wraps, sphere.stitches(layout.points, area))
    if (given := _given_area(cells, dims)) is not None:
        area = layout.arranged(given)
    usable = np.isfinite(area) & (area > 0)
    # A cell whose area is not given counts for little, but stays a cell.
    area = np.where(usable, area, 1e-6 * area[usable].mean() if usable.any() else 1.0)
    return Space(layout, lattice, area / area.mean())


def _dimensions(cells: xr.DataArray, dims: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """Those of space: ``dims``, which longitude and latitude span, or else any that may be."""
    if not dims:
        dims = tuple(dim for dim in cells.dims if _may_be_space(cells, dim))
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


def _may_be_space(cells: xr.DataArray, dim: Hashable) -> bool:
    return cells[dim].dtype.kind in "iuf" and not _NOT_SPACE.match(str(dim))


def _given_area(cells: xr.DataArray, dims: tuple[Hashable, ...]) -> Floats | None:
    """The coordinate that CF's ``cell_measures`` or ``standard_name`` gives as the cells' area."""
    named = re.findall(r"area:\s*(\S+)", references.read(cells, "cell_measures"))
    for name, coordinate in cells.coords.items():
        is_area = name in named or coordinate.attrs.get("standard_name") == "cell_area"
        if is_area and set(coordinate.dims) == set(dims):
            missing = DeclaredMissing.read(coordinate.attrs, "the cells' area", coordinate.encoding)
            return missing.mask(coordinate.variable.transpose(*dims).values).astype(np.float64)
    return None
