"""How the Earth is laid on the page: by longitude and latitude, or seen from above one place."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from ...adapters.xarray.places import sphere
from ...adapters.xarray.places.lines import unbroken
from ...adapters.xarray.places.names import degrees_text
from ...core.contract import Floats

#: The Earth's mean radius is this many metres.
_RADIUS = 6_371_000.0
#: A domain is seen from above only within so many degrees of its middle, as the rim is distorted.
_GREATEST_ANGLE = 85
#: A domain that circles the globe and reaches this latitude is a polar cap.
_POLAR_LATITUDE = 60
#: A wide domain wholly beyond this latitude is seen from above, as a flat map would stretch it.
_HIGH_LATITUDE = 50
#: A domain circles the globe if it spans this many degrees of longitude.
_GLOBAL_SPAN = 270
#: A domain is wide if it spans this many degrees of longitude.
_WIDE_SPAN = 90
#: Ticks are these multiples of a power of ten apart, which suit degrees.
_DEGREE_STEPS = [1, 2, 3, 6, 10]
#: Natural Earth's coastlines are looked for in this order, from the quickest to draw.
_RESOLUTIONS = ("110m", "50m", "10m")


@dataclass(frozen=True)
class FromAbove:
    """Lambert's azimuthal projection, which keeps areas, about a place."""

    lon: float
    lat: float

    @classmethod
    def suiting(cls, lon: Floats, lat: Floats, curved: bool) -> FromAbove | None:
        """Return a view for cells near a pole or a ``curved`` mesh within a hemisphere, or None."""
        known = np.isfinite(lon + lat)
        lon, lat = lon[known], lat[known]
        points = sphere.vectors(lon, lat)
        span = np.ptp(unbroken(lon % 360))
        middle = points.mean(axis=0)
        if span >= _GLOBAL_SPAN and np.abs(lat).max() >= _POLAR_LATITUDE:
            view = cls(0.0, math.copysign(90, middle[2]))
        elif curved or (span >= _WIDE_SPAN and np.abs(lat).min() >= _HIGH_LATITUDE):
            view = cls(*map(float, sphere.degrees(middle)))
        else:
            return None
        return (
            view
            if (points @ view._axes[2]).min() > math.cos(math.radians(_GREATEST_ANGLE))
            else None
        )

    @property
    def _axes(self) -> Floats:
        """The unit vectors that point right, up, and towards the viewer."""
        lon, lat = self.lon, self.lat
        return sphere.vectors(np.array([lon + 90, lon, lon]), np.array([0, lat + 90, lat]))

    def project(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return x and y in metres, which are NaN on the far side of the Earth."""
        x, y, z = np.moveaxis(sphere.vectors(lon, lat) @ self._axes.T, -1, 0)
        scale = _RADIUS * np.sqrt(2 / np.where(z > -0.8, 1 + z, np.nan))
        return scale * x, scale * y

    def subplot(self) -> dict[str, Any]:
        """Return the keywords for new Axes in this projection, if cartopy is installed."""
        if find_spec("cartopy") is None:
            return {}
        import cartopy.crs

        globe = cartopy.crs.Globe(ellipse=None, semimajor_axis=_RADIUS, semiminor_axis=_RADIUS)
        return {
            "projection": cartopy.crs.LambertAzimuthalEqualArea(self.lon, self.lat, globe=globe)
        }

    def frame(self, ax: Axes, lon: Floats, lat: Floats) -> None:
        """Draw parallels, meridians and coasts over Axes that are fitted to these cells."""
        ax.set(aspect=1, xticks=[], yticks=[])
        low, high = np.array([ax.get_xlim(), ax.get_ylim()]).T
        polar = abs(self.lat) == 90
        lon = unbroken(lon[np.isfinite(lon)] % 360)
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values
        parallels = [at for at in ticks(np.nanmin(lat), np.nanmax(lat)) if abs(at) < 90]
        meridians = np.arange(0.0, 360, 60) if polar else ticks(lon.min(), lon.max())
        sweep = np.linspace(-1, 1, 1441)
        # Each is labelled where it first comes into view: from the left, or from the equator.
        lines = [
            (self.lon + 30 * polar + 180 * (sweep + polar), at + 0 * sweep) for at in parallels
        ]
        lines += [(at + 0 * sweep, math.copysign(89, self.lat) * sweep) for at in meridians]
        names = [degrees_text(at, "NS") for at in parallels]
        names += [degrees_text(at, "EW") for at in meridians]
        paths = [np.stack(self.project(*line), axis=-1) for line in lines]
        _lines(ax, paths, color="0.45", linewidth=0.3, gid="graticule")
        margin = 0.06 * (high - low)
        halo = [withStroke(linewidth=1.5, foreground="white")]
        style: dict[str, Any] = {"fontsize": "x-small", "color": "0.3", "path_effects": halo}
        for name, path in zip(names, paths, strict=True):
            inside = ((low + margin < path) & (path < high - margin)).all(axis=1)
            if inside.any():
                x, y = path[inside.argmax()]
                ax.text(x, y, name, ha="center", va="center", **style)
        _coasts(ax, [np.stack(self.project(*coast.T), axis=-1) for coast in coastlines()])


def frame_flat(ax: Axes) -> None:
    """Name the ticks of Axes whose x and y are longitude and latitude, and draw the coasts."""
    for axis, letters in [(ax.xaxis, "EW"), (ax.yaxis, "NS")]:
        wide = np.ptp(axis.get_view_interval()) > _GLOBAL_SPAN
        axis.set_major_locator(MultipleLocator(90) if wide else MaxNLocator(4, steps=_DEGREE_STEPS))
        axis.set_major_formatter(FuncFormatter(partial(_tick_text, letters)))
    west, east = (math.floor((end + 180) / 360) for end in sorted(ax.get_xlim()))
    shifts = [np.array([360 * laps, 0]) for laps in range(west, east + 1)]
    _coasts(ax, [coast + shift for coast in coastlines() for shift in shifts])


def _tick_text(letters: str, at: float, _: Any) -> str:
    return degrees_text(at, letters)


def is_cartopy(ax: Any) -> bool:
    """Whether these Axes have a projection of their own."""
    return hasattr(ax, "coastlines")


def in_degrees() -> dict[str, Any]:
    """Return the keyword by which cartopy's Axes read places as longitude and latitude."""
    import cartopy.crs

    return {"transform": cartopy.crs.PlateCarree()}


def projected_cells(ax: Any, corners: Floats, centres: Floats) -> Floats:
    """The corners of cells in the projection of cartopy's Axes.

    cartopy turns a cell around a pole inside out, and is slow for many. Here a corner that lies
    across the map's seam, or out of sight, is moved to its cell's centre.
    """
    places = np.concatenate([centres[:, None], corners], axis=1)
    source, lon, lat = in_degrees()["transform"], (places[..., 0] + 180) % 360 - 180, places[..., 1]
    places = ax.projection.transform_points(source, lon, lat)[..., :2]
    places[~np.isfinite(places)] = np.nan
    near = np.linalg.norm(places - places[:, :1], axis=-1) < np.ptp(ax.projection.x_limits) / 4
    return np.where(near[..., None], places, places[:, :1])[:, 1:]


def coastlines() -> tuple[Floats, ...]:
    """Return Natural Earth's coastlines if they are on disk. cartopy would download them."""
    if find_spec("cartopy") is None:
        return ()
    return next((_read(path) for path in _coast_files() if path.is_file()), ())


def _coast_files() -> Iterator[Path]:
    import cartopy

    for resolution in _RESOLUTIONS:
        for key in ("pre_existing_data_dir", "data_dir", "repo_data_dir"):
            folder = Path(cartopy.config.get(key) or "", "shapefiles", "natural_earth", "physical")
            yield folder / f"ne_{resolution}_coastline.shp"


@cache
def _read(path: Path) -> tuple[Floats, ...]:
    from cartopy.io.shapereader import Reader

    shapes = list(Reader(str(path)).geometries())
    return tuple(np.array(line.coords) for s in shapes for line in getattr(s, "geoms", [s]))


def _coasts(ax: Axes, paths: list[Floats]) -> None:
    _lines(ax, paths, color="0.15", linewidth=0.5, gid="coastlines")


def _lines(ax: Axes, paths: list[Floats], **style: Any) -> None:
    """Draw the paths as one line, so that the limits and ``ax.collections`` stay as they are."""
    if paths:
        x, y = np.concatenate([np.vstack([path, [np.nan] * 2]) for path in paths]).T
        ax.add_artist(Line2D(x, y, zorder=1.8, **style))
