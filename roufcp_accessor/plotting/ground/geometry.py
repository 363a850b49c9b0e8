"""Where a grid's cells lie, and how to paint them: as a mesh, or as points."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ...adapters.xarray.grid import VARIABLE
from ...adapters.xarray.places import sphere
from ...adapters.xarray.places.degrees import lon_lat
from ...adapters.xarray.places.layout import Layout, earth_dims, lay_out
from ...adapters.xarray.places.lines import unbroken
from ...core.contract import Floats
from .. import canvas
from . import views
from .views import FromAbove

#: A mesh with more cells across than this has no room for a dot on each, and gets a pattern.
_MOST_CELLS_ACROSS = 60
#: Up to this many crosses are drawn singly even so, since a pattern would miss isolated cells.
_MOST_CROSSES = 200
#: A map's height over its width is kept within these limits, so that a thin strip can be read.
_SHAPE_LIMITS = (0.3, 1.6)
#: These are the offsets (row, column) of a cell's corners, in order around it.
_CORNER_OFFSETS = ((0, 0), (0, 1), (1, 1), (1, 0))
#: These are the offsets of its neighbours, across the side that follows each corner.
_NEIGHBOUR_OFFSETS = ((-1, 0), (0, 1), (1, 0), (0, -1))


@dataclass(frozen=True)
class Geometry:
    """Cells on the page: a mesh with a ``layout`` and ``corners``, or else points along ``dims``.

    ``centres`` and ``corners`` end with x and y. Those are longitude and latitude, unless there
    are ``titles`` for the axes or a ``view``.
    """

    dims: tuple[Hashable, ...]
    centres: Floats
    layout: Layout | None = None
    corners: Floats | None = None
    titles: tuple[str, str] | None = None
    names: tuple[Any, Any] = (None, None)  # tick labels along dimensions that are not numeric
    to_scale: bool = True  # whether a unit of x is comparable to one of y
    view: FromAbove | None = None
    degrees: Floats | None = None  # the centres, under a ``view``

    def shape(self) -> float:
        """The height of the map over its width."""
        return float(np.clip(self._true_shape() or 0.8, *_SHAPE_LIMITS))

    def subplot(self) -> dict[str, Any]:
        """The keywords for new Axes."""
        return self.view.subplot() if self.view else {}

    def around(self, cells: xr.DataArray) -> Geometry:
        """Drop all but these cells under a ``view``, where the others would fill the page."""
        if self.view is None or not (kept := self.values(cells)).any():
            return self
        return replace(self, centres=np.where(kept[..., None], self.centres, np.nan))

    def values(self, field: xr.DataArray) -> NDArray[Any]:
        """A field in the shape of the centres; NaN or False where there is no cell."""
        values = field.transpose(*self.dims).values
        fill = False if values.dtype.kind == "b" else np.nan
        values = self.layout.arranged(values, fill) if self.layout else values.ravel()
        return np.where(np.isnan(self.centres[..., 0]), fill, values)

    def paint(self, ax: Axes, values: NDArray[Any], **style: Any) -> Any:
        """Colour the cells whose value is not NaN."""
        style |= self._transform(ax)
        shown = ~np.isnan(values)
        if self.corners is None:
            outline = {"edgecolors": "0.3", "linewidths": 0.3 if values.size < 2000 else 0}
            style |= {"s": self._marker_area(), "rasterized": values.size > 5000, **outline}
            x, y = self.centres[shown].T
            return ax.scatter(x, y, c=values[shown], **style)
        if not self._is_curved_in_degrees:
            x, y = np.moveaxis(self.corners, -1, 0)
            return ax.pcolormesh(x, y, np.ma.masked_invalid(values), rasterized=True, **style)
        style["clim"] = style.pop("vmin", None), style.pop("vmax", None)
        return self._polygons(ax, shown, array=values[shown], antialiased=False, **style)

    def hatch(self, ax: Axes, chosen: NDArray[np.bool_], pattern: str, color: Any) -> None:
        """Lay a pattern over the chosen cells."""
        style: dict[str, Any] = {"hatch": pattern, "edgecolor": color, "facecolor": "none"}
        style |= {"zorder": 1.5, **self._transform(ax)}
        if self.corners is None:
            x, y = self.centres[chosen].T
            ax.scatter(x, y, self._marker_area(), linewidth=0, **style)
        else:
            self._polygons(ax, chosen, **style)

    def stipple(self, ax: Axes, chosen: NDArray[np.bool_], marker: str) -> None:
        """Put a dot (".") or a cross ("x") on the chosen cells, or that pattern on a fine mesh."""
        x, y = self.centres[chosen].T
        is_fine = self.corners is not None and max(chosen.shape) > _MOST_CELLS_ACROSS
        if is_fine and (marker == "." or len(x) > _MOST_CROSSES):
            self.hatch(ax, chosen, 3 * marker, "black")
            return
        style = {"edgecolors": "white", "linewidths": 0.25, "zorder": 1.6, **self._transform(ax)}
        if marker == ".":
            ax.scatter(x, y, min(self._marker_area() / 6, 6), "black", **style)
        else:  # "X" is a filled cross, whose white edge shows on dark colours.
            area = float(np.clip(self._marker_area(), 12, 20))  # smaller ones look like dots
            ax.scatter(x, y, area, "black", marker="X", **style)

    def outline(self, ax: Axes, chosen: NDArray[np.bool_], color: Any) -> None:
        """Draw the border of the chosen cells of a mesh."""
        if self.layout is None:
            return
        padded = chosen
        for axis, wraps in enumerate(self.layout.wraps):
            widths = [(int(axis == other),) * 2 for other in (0, 1)]
            padded = np.pad(padded, widths, "wrap") if wraps else np.pad(padded, widths)
        rows, columns = np.nonzero(chosen)
        beyond = np.array(
            [(rows + i, columns + j) for i, j in _NEIGHBOUR_OFFSETS]
        )  # side, axis, cell
        is_border = ~padded[beyond[:, 0] + 1, beyond[:, 1] + 1].T
        if self.layout.points is not None and len(rows):  # A mesh may fold onto itself at its rim.
            rim = ((beyond < 0) | (beyond >= np.array(chosen.shape)[:, None])).any(axis=1).T
            is_border &= ~(rim & _has_neighbour(self._quads(chosen), self.centres[chosen]))
        quads, style = self._projected_quads(ax, chosen)
        sides: Any = np.stack([quads, np.roll(quads, -1, axis=1)], axis=2)[is_border]
        ax.add_collection(LineCollection(sides, colors=color, linewidths=1, **style), autolim=False)

    def label(self, ax: Axes, cell: Any, text: str) -> None:
        """Write on a cell, legibly over any colour."""
        halo = [withStroke(linewidth=2.5, foreground="white")]
        style = {"ha": "center", "va": "center", "weight": "bold", **self._transform(ax)}
        x, y = self.centres[cell]
        ax.text(x, y, text, path_effects=halo, fontsize="small", **style)

    def fit(self, ax: Axes) -> None:
        """Set the limits and the aspect."""
        low, high = self._bounds()
        margin = 0.04 * (high - low).max() * (self.corners is None or self.view is not None)
        if self.corners is not None or self.view:
            ax.set(
                xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin)
            )
        if self.view:
            ax.set_aspect(1)
        elif true := self._true_shape():  # a band or a strip is widened until it can be read
            ax.set_aspect(self._y_per_x() * self.shape() / true)

    def frame(self, ax: Axes, first: bool) -> None:
        """Set the limits, ticks and labels. Only the ``first`` of a row names its y axis."""
        if self._transform(ax):
            return
        self.fit(ax)
        ax.tick_params(labelsize="small")
        if self.view and self.degrees is not None:
            self.view.frame(ax, self.degrees[..., 0], self.degrees[..., 1])
        elif self.titles is None:
            views.frame_flat(ax)
        else:
            ax.set_xlabel(canvas.plain(self.titles[0]))
            ax.set_ylabel(canvas.plain(self.titles[1]) if first else "")
            for axis, names in zip((ax.xaxis, ax.yaxis), self.names, strict=True):
                if names is not None:
                    canvas.name_ticks(axis, names, 6)

    @property
    def _in_degrees(self) -> bool:
        return self.titles is None and self.view is None

    @property
    def _is_curved_in_degrees(self) -> bool:
        """Whether this is a curved mesh in degrees, where neighbours may be a page apart."""
        return self._in_degrees and self.layout is not None and self.layout.points is not None

    def _quads(self, chosen: NDArray[np.bool_]) -> Floats:
        """The four corners of each chosen cell."""
        assert self.corners is not None
        rows, columns = np.nonzero(chosen)
        quads = np.stack([self.corners[rows + i, columns + j] for i, j in _CORNER_OFFSETS], axis=1)
        if self._is_curved_in_degrees:
            quads[..., 0] = _nearest_longitude(quads[..., 0], self.centres[chosen][:, :1])
        return quads

    def _projected_quads(self, ax: Axes, chosen: NDArray[np.bool_]) -> tuple[Any, dict[str, Any]]:
        """Return the chosen cells' corners for these Axes, and any ``transform`` keyword."""
        quads, style = self._quads(chosen), self._transform(ax)
        if style and self._is_curved_in_degrees:
            return views.projected_cells(ax, quads, self.centres[chosen]), {}
        return quads, style

    def _polygons(self, ax: Axes, chosen: NDArray[np.bool_], **style: Any) -> Any:
        quads, placement = self._projected_quads(ax, chosen)
        style.pop("transform", None)
        cells = ax.add_collection(
            PolyCollection(quads, linewidth=0, rasterized=True, **style, **placement)
        )
        ax.autoscale_view()
        return cells

    def _bounds(self) -> tuple[Floats, Floats]:
        known = ~np.isnan(self.centres[..., 0])
        if self.corners is None or self._is_curved_in_degrees:
            places = self.centres[known]
        else:
            places = self._quads(known).reshape(-1, 2)
        return places.min(axis=0), places.max(axis=0)

    def _true_shape(self) -> float | None:
        """The height of the domain over its width, if it is an area on the ground."""
        low, high = self._bounds()
        width, height = high - low
        return self._y_per_x() * height / width if self.to_scale and width and height else None

    def _marker_area(self) -> float:
        """The size of a cell's marker, in square points."""
        return float(np.clip(12_000 / self.centres[..., 0].size, 0.5, 40))

    def _y_per_x(self) -> float:
        """How much longer a unit of y is than one of x, mid-map."""
        middle = (np.nanmin(self.centres[..., 1]) + np.nanmax(self.centres[..., 1])) / 2
        return 1 / max(math.cos(math.radians(middle)), 0.3) if self._in_degrees else 1.0

    def _transform(self, ax: Axes) -> dict[str, Any]:
        return views.in_degrees() if self._in_degrees and views.is_cartopy(ax) else {}


_METRES = ("m", "metre", "metres", "meter", "meters")


def find_geometry(cells: xr.DataArray, ax: Any = None) -> Geometry | None:
    """Place the cells by longitude and latitude if known, or else by the last two dimensions.

    ``ax`` are the user's Axes. If they are cartopy's, the projection is theirs.
    """
    lon, lat = lon_lat(cells)
    dims = earth_dims(lon, lat)
    projected = any(map(views.is_cartopy, np.array(ax, dtype=object).ravel()))
    if lon is None or lat is None or len(dims) > 2 or all(cells.sizes[dim] == 1 for dim in dims):
        plane = _on_a_plane(cells)
        if plane is not None and projected and not _in_units_of_a_projection(cells, plane.dims):
            raise ValueError(
                "The cells have no longitude and latitude, so they cannot be placed on cartopy's "
                "Axes. Add those as coordinates, or draw on plain Axes."
            )
        return plane
    flat = _on_earth(cells, dims, lon, lat)
    if projected:
        return flat
    view = FromAbove.suiting(flat.centres[..., 0], flat.centres[..., 1], flat._is_curved_in_degrees)
    if view is None:
        return flat
    centres, corners = (
        None if places is None else np.stack(view.project(places[..., 0], places[..., 1]), axis=-1)
        for places in (flat.centres, flat.corners)
    )
    assert centres is not None
    return replace(flat, centres=centres, corners=corners, view=view, degrees=flat.centres)


def _in_units_of_a_projection(cells: xr.DataArray, dims: tuple[Hashable, ...]) -> bool:
    """Whether the coordinates are in metres, as Axes in the grid's own projection need."""
    return all(str(cells[dim].attrs.get("units")).lower() in _METRES for dim in dims)


def _on_earth(
    cells: xr.DataArray, dims: tuple[Hashable, ...], lon: xr.Variable, lat: xr.Variable
) -> Geometry:
    sizes = {dim: cells.sizes[dim] for dim in dims}
    if len(dims) == 1 or min(sizes.values()) == 1:  # stations, or a transect with no edges across
        x, y = (v.set_dims(sizes).values.ravel() for v in (lon, lat))
        return Geometry(dims, np.stack([unbroken(x) + 0 * y, y], axis=-1))
    layout = lay_out(cells, dims, lon, lat)
    if layout.roles == ("lon", "lat"):
        layout = lay_out(cells, dims[::-1], lon, lat)
    if layout.points is None:
        centres, corners = _rectilinear(layout)
        corners[..., 1] = corners[..., 1].clip(-90, 90)
        return Geometry(layout.dims, centres, layout, corners)
    centres, corners = (
        np.stack(sphere.degrees(points), axis=-1)
        for points in (layout.points, sphere.corners(layout.points))
    )
    given = unbroken(lon.values)
    centres[..., 0] = _nearest_longitude(centres[..., 0], (np.nanmin(given) + np.nanmax(given)) / 2)
    return Geometry(dims, centres, layout, corners)


def _on_a_plane(cells: xr.DataArray) -> Geometry | None:
    dims = tuple(dim for dim in cells.dims if cells.sizes[dim] > 1 and dim != VARIABLE)[-2:]
    if len(dims) < 2:
        return None
    down, across = (str(cells[dim].attrs.get("axis", dim)).lower() for dim in dims)
    if down == "x" or across == "y":
        dims = dims[::-1]
    layout = lay_out(cells, dims, None, None)
    units = [cells[dim].attrs.get("units") for dim in dims]
    y, x = (f"{dim} ({unit})" if unit else str(dim) for dim, unit in zip(dims, units, strict=True))
    rows, columns = (None if cells[d].dtype.kind in "iuf" else cells.get_index(d) for d in dims)
    centres, corners = _rectilinear(layout)
    to_scale = units[0] == units[1] and units[0] not in (None, "", "1")
    return Geometry(dims, centres, layout, corners, (x, y), (columns, rows), to_scale)


def _rectilinear(layout: Layout) -> tuple[Floats, Floats]:
    """Return the centres and the corners of a mesh whose rows and columns are straight."""
    rows, columns = layout.lines
    centres = np.stack(np.meshgrid(columns.centres, rows.centres), axis=-1)
    return centres, np.stack(np.meshgrid(columns.edges, rows.edges), axis=-1)


def _has_neighbour(quads: Floats, centres: Floats) -> NDArray[np.bool_]:
    """Flag each side of these cells that has another of them on its far side."""
    steps = quads + np.roll(quads, -1, axis=1) - 2 * centres[:, None]
    distances = KDTree(centres).query(centres[:, None] + steps)[0]
    return distances < 0.8 * np.linalg.norm(steps, axis=-1)


def _nearest_longitude(lon: Floats, other: Any) -> Floats:
    """Shift longitudes by multiples of 360 degrees, to within 180 of the ``other``."""
    return (lon - other + 180) % 360 - 180 + other
