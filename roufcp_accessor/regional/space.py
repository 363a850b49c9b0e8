"""Which cells of a DataArray are neighbours, and how large each is."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from ..adapters.xarray import references
from ..adapters.xarray.places import earth_coordinate, unbroken
from ..core.contract import Floats, Ints
from .lattice import Lattice

_NOT_SPACE = re.compile(
    r"member|ens|reali[sz]ation|number|run|model|source|scenario|experiment|variable|band|"
    r"station|site|point|sample|n?cell|node",
    re.IGNORECASE,
)
_SEAM = 1.5  # spacings between the last cell and the first, up to which an axis wraps


@dataclass(frozen=True)
class Space:
    """Two dimensions, and the ``orders`` in which neighbours along them are adjacent."""

    dims: tuple[Hashable, ...]
    orders: dict[Hashable, Ints]
    lattice: Lattice
    area: Floats  # in those orders, and in any unit


def find_space(array: xr.DataArray, time: Hashable) -> Space:
    """Read the coordinates of every dimension but ``time``."""
    cells = array.isel({time: 0}, drop=True)
    lon = earth_coordinate(cells, "longitude", "east")
    lat = earth_coordinate(cells, "latitude", "north")
    dims = _dimensions(cells, lon, lat)
    cells = cells.squeeze([dim for dim in cells.dims if dim not in dims], drop=True)
    shape = tuple(cells.sizes[dim] for dim in dims)

    if lon is not None and lat is not None and max(lon.ndim, lat.ndim) == 2:
        sizes = dict(zip(dims, shape, strict=True))
        orders = {dim: np.argsort(_places(cells, dim), kind="stable") for dim in dims}
        area, lattice = _curved(*(v.set_dims(sizes).isel(orders).values for v in (lon, lat)))
    else:
        axes = [_axis(cells, dim, lon, lat) for dim in dims]
        orders = {dim: axis[0] for dim, axis in zip(dims, axes, strict=True)}
        area, lattice = np.outer(axes[0][1], axes[1][1]), Lattice(shape, (axes[0][2], axes[1][2]))
    if (given := _given_area(cells, dims)) is not None:
        area = given.isel(orders).values.astype(np.float64)
    usable = np.isfinite(area) & (area > 0)
    # A cell at a pole, or of unknown size, counts for little but stays a cell.
    area = np.where(usable, area, 1e-6 * area[usable].mean()) if usable.any() else np.ones(shape)
    return Space(dims, orders, lattice, area / area.mean())


def _dimensions(
    cells: xr.DataArray, lon: xr.Variable | None, lat: xr.Variable | None
) -> tuple[Hashable, ...]:
    if lon is not None and lat is not None:
        dims = tuple(dict.fromkeys((*lat.dims, *lon.dims)))
    else:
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


def _places(cells: xr.DataArray, dim: Hashable) -> Floats:
    numeric = cells[dim].dtype.kind in "iuf"
    return np.asarray(cells[dim].values if numeric else np.arange(cells.sizes[dim]), np.float64)


def _axis(
    cells: xr.DataArray, dim: Hashable, lon: xr.Variable | None, lat: xr.Variable | None
) -> tuple[Ints, Floats, bool]:
    """The order of a straight axis, the cells' widths in that order, and whether it wraps."""
    east, north = (v is not None and v.dims == (dim,) for v in (lon, lat))
    source: Any = lon if east else lat if north else _places(cells, dim)
    places = np.asarray(source, np.float64)
    if not np.isfinite(places).all() or len(np.unique(places)) < len(places):
        raise ValueError(
            f"The coordinate along {dim!r} has missing or repeated values, so regions() cannot "
            "know which cells are neighbours. Mend it, or drop those cells."
        )
    places = unbroken(places) if east else places
    order = np.argsort(places)
    places = places[order]
    if len(places) == 1:
        return order, np.ones(1), False
    widths = np.gradient(places) * (np.cos(np.radians(places)) if north else 1.0)
    return order, widths, east and bool(360 - np.ptp(places) < _SEAM * np.diff(places).max())


def _curved(lon: Floats, lat: Floats) -> tuple[Floats, Lattice]:
    """The areas of cells with these centres, and how they adjoin."""
    if min(lon.shape) == 1:
        return np.cos(np.radians(lat)), Lattice(lon.shape, (False, False))
    lon, lat = np.radians(lon, dtype=np.float64), np.radians(lat, dtype=np.float64)
    points = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)
    sides, wraps = [], []
    for axis in (0, 1):
        lines = np.moveaxis(points, axis, 0)
        steps = np.linalg.norm(lines[[0, -1, -1]] - lines[[1, -2, 0]], axis=-1)
        known = np.isfinite(steps).all(axis=0)
        closed = steps[2, known] < _SEAM * steps[:2, known].max(axis=0)
        wraps.append(len(lines) > 3 and bool(2 * closed.sum() > known.sum()))
        # Beside a cell with no coordinates, as on land, the one known side serves.
        ahead = np.diff(points, axis=axis, append=np.nan)
        behind = np.diff(points, axis=axis, prepend=np.nan)
        sides.append(
            np.where(
                np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, (ahead + behind) / 2)
            )
        )
    area = np.linalg.norm(np.cross(sides[0], sides[1]), axis=-1)
    return area, Lattice(area.shape, tuple(wraps), _stitches(points, np.sqrt(area)))


def _stitches(points: Floats, widths: Floats) -> Ints:
    """The cells on the grid's rim that are far apart in it, but adjoin on the Earth."""
    rim = np.isfinite(widths)
    rim[1:-1, 1:-1] = False
    cells = np.argwhere(rim)
    near = KDTree(points[rim]).query_ball_point(points[rim], _SEAM * widths[rim])
    pairs = np.array(
        [(one, other) for one, others in enumerate(near) for other in others], np.int64
    )
    ends = cells[pairs.reshape(-1, 2)]
    return ends[np.abs(ends[:, 0] - ends[:, 1]).max(axis=1) > 2].transpose(1, 2, 0)


def _given_area(cells: xr.DataArray, dims: tuple[Hashable, ...]) -> xr.Variable | None:
    """The coordinate that CF's ``cell_measures`` or ``standard_name`` gives as the cells' area."""
    named = re.findall(r"area:\s*(\S+)", references.read(cells, "cell_measures"))
    for name, coordinate in cells.coords.items():
        is_area = name in named or coordinate.attrs.get("standard_name") == "cell_area"
        if is_area and set(coordinate.dims) == set(dims):
            return coordinate.variable.transpose(*dims)
    return None
