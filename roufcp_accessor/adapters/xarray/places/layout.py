"""Arrange a grid's cells in rows and columns, so that cells that adjoin are neighbours."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ....core.contract import Floats, Ints
from . import sphere
from .lines import BLANK, Line, blanks, read_line, with_blanks

#: A 2-D coordinate counts as constant along a row or column if it varies by at most so many
#: degrees, which allows for rounding.
_STRAIGHT_DEGREES = 1e-4


@dataclass(frozen=True)
class Layout:
    """The order of the cells along two ``dims``.

    ``indexes`` lists the cells along each, with ``BLANK`` where a row or column is missing. A
    rectilinear grid has ``lines``, and ``roles`` says which of them are "lon" and "lat". A
    curvilinear one has the ``points`` of its cells on the sphere instead.
    """

    dims: tuple[Hashable, ...]
    indexes: tuple[Ints, ...]
    lines: tuple[Line, ...] = ()
    roles: tuple[str, ...] = ()
    points: Floats | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of rows and columns, including the blank ones."""
        return tuple(map(len, self.indexes))

    @property
    def wraps(self) -> tuple[bool, ...]:
        """Whether each axis closes into a ring."""
        if self.points is None:
            return tuple(line.wraps for line in self.lines)
        return tuple(sphere.wraps(self.points, axis) for axis in (0, 1))

    def areas(self) -> Floats:
        """Return the cells' areas, in an arbitrary unit."""
        if self.points is not None:
            return sphere.areas(self.points)
        rows, columns = (
            np.diff(np.sin(np.radians(line.edges.clip(-90, 90))) if role == "lat" else line.edges)
            for line, role in zip(self.lines, self.roles, strict=True)
        )
        return np.outer(rows, columns)

    def arranged(self, values: Any, fill: Any = np.nan) -> Any:
        """Put a NumPy or dask array whose first axes are ``dims`` in this layout."""
        for axis, index in enumerate(self.indexes):
            if not np.array_equal(index, np.arange(values.shape[axis])):
                # A blank first takes the cell before it, which lies in a chunk that is read anyway.
                before = np.maximum.accumulate(np.arange(len(index)) * (index != BLANK))
                values = values[(slice(None),) * axis + (index[before],)]
        blank = np.logical_or.outer(*(index == BLANK for index in self.indexes))
        blank = blank.reshape(self.shape + (1,) * (values.ndim - 2))
        return np.where(blank, fill, values) if blank.any() else values

    def restored(self, flags: Any, sizes: tuple[int, ...]) -> Any:
        """Put flags whose last axes are in this layout back in the grid's own order.

        Cells that the layout leaves out are False.
        """
        rows, columns = (np.flatnonzero(index != BLANK) for index in self.indexes)
        out = np.zeros((*flags.shape[:-2], *sizes), np.bool_)
        out[..., self.indexes[0][rows, None], self.indexes[1][columns]] = flags[
            ..., rows[:, None], columns
        ]
        return out


def earth_dims(lon: xr.Variable | None, lat: xr.Variable | None) -> tuple[Hashable, ...]:
    """Return the dimensions that longitude and latitude span, or () unless both are known."""
    return () if lon is None or lat is None else tuple(dict.fromkeys((*lat.dims, *lon.dims)))


def lay_out(
    cells: xr.DataArray,
    dims: tuple[Hashable, ...],
    lon: xr.Variable | None,
    lat: xr.Variable | None,
) -> Layout:
    """Return the layout along two ``dims``, given what ``lon_lat`` found."""
    if lon is not None and lat is not None and max(lon.ndim, lat.ndim) == 2:
        sizes = {dim: cells.sizes[dim] for dim in dims}
        lon, lat = lon.set_dims(sizes), lat.set_dims(sizes)
        for across, along in (dims, dims[::-1]):
            straight = _along(lon, along), _along(lat, across)
            if all(line is not None for line in straight):
                return lay_out(cells, dims, *straight)
        return _curved(cells, dims, sphere.vectors(lon.values, lat.values))

    lines, roles = [], []
    for dim in dims:
        named = {"lon": lon, "lat": lat}.items()
        known = ((role, v.values) for role, v in named if v is not None and v.dims == (dim,))
        role, places = next(known, ("", _places(cells, dim)))
        lines.append(read_line(places, role == "lon"))
        roles.append(role)
    return Layout(dims, tuple(line.index for line in lines), tuple(lines), tuple(roles))


def _along(coordinate: xr.Variable, dim: Hashable) -> xr.Variable | None:
    """Return a 2-D coordinate as a 1-D one if it varies along ``dim`` alone, or else None."""
    values = coordinate.transpose(dim, ...).values
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    known = low[~np.isnan(low)]
    straight = len(np.unique(known)) == len(known) and not (high - low > _STRAIGHT_DEGREES).any()
    return xr.Variable((dim,), low) if straight else None


def _curved(cells: xr.DataArray, dims: tuple[Hashable, ...], points: Floats) -> Layout:
    """Return the layout of a curvilinear grid whose cells lie at ``points``."""
    orders = [np.argsort(_places(cells, dim), kind="stable") for dim in dims]
    ordered = points[np.ix_(*orders)]
    indexes = tuple(
        with_blanks(order, blanks(sphere.steps(ordered, axis))) for axis, order in enumerate(orders)
    )
    return Layout(dims, indexes, points=Layout(dims, indexes).arranged(points))


def _places(cells: xr.DataArray, dim: Hashable) -> Floats:
    """Return a dimension's coordinate as floats, or its positions if it is not numeric."""
    numeric = cells[dim].dtype.kind in "iuf"
    return np.asarray(cells[dim].values if numeric else np.arange(cells.sizes[dim]), np.float64)
