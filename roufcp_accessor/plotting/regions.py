"""The result of ``regions()``: a map of the numbered regions, beside each one's mean and fit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from ..adapters.wording import number, p_value, quantity
from ..adapters.xarray import results
from ..regional.stored import read_regions
from . import canvas, outliers, transitions
from .ground.geometry import Geometry, find_geometry
from .request import Request
from .scale import series_scale

#: This many regions get a panel, in columns of so many rows.
_MOST_SERIES = 8
_ROWS = 4
#: These are Okabe and Ito's colours, and two more, so that each panel has its own.
_COLORS = (
    canvas.BLUE,
    canvas.RED,
    canvas.GREEN,
    canvas.ORANGE,
    "#CC79A7",
    canvas.SKY_BLUE,
    "#8C6D31",
    "#7B68AE",
)
#: A region is filled with this share of its colour, mixed with white, so that its outline shows.
_TINT = 0.6
#: Cells that were searched and are in no region are this grey.
_NO_REGION_GREY = "0.9"
#: A region that lies under another shows through as one of these patterns.
_STRIPES = ("////", "\\" * 4, "----", "||||")
#: The small map beside a series has this share of the series' width.
_THUMBNAIL_WIDTH = 0.3
#: The numbers of two regions are kept this share of the map apart, if they can be.
_LABEL_SPACING = 0.06


def draw(result: xr.Dataset, request: Request) -> NDArray[Any]:
    """Draw the map, and a panel for each of the first regions. ``kind`` may ask for only one."""
    if request.kind == "timeline" or request.diagnostics or request.fields or request.colors:
        raise ValueError(
            "Regions are drawn as a map and their series. Of the plot's arguments they take ax, "
            "figsize, and kind='map' or 'series'."
        )
    result = read_regions(result)
    if (geometry := find_geometry(result["searched"], request.ax)) is None:
        raise ValueError("The grid is too small to map. Plot the result's .series instead.")
    geometry = geometry.around(result["searched"])
    count = result.sizes["region"]
    if request.kind == "series" and not count:
        raise ValueError("No region was found, so there is no series to draw.")
    mapped = request.kind != "series"
    axes = _axes(request, mapped, 0 if request.kind == "map" else count, geometry)
    overlapping = mapped and request.ax is None and (result["mask"].sum("region") > 1).any()
    if mapped:
        shown = result if len(axes) == 1 else result.isel(region=slice(len(axes) - 1))
        _map(axes[0], geometry, shown, count)
    for place, ax in enumerate(axes[mapped:]):
        _series(ax, result.isel(region=place))
        if overlapping:
            _thumbnail(ax, geometry, result.isel(region=place))
    return axes


def _axes(request: Request, mapped: bool, count: int, geometry: Geometry) -> NDArray[Any]:
    """Return the user's Axes, which show as many series as they can hold, or a new figure's."""
    if request.ax is not None:
        given = np.size(np.array(request.ax, dtype=object))
        return canvas.given(request.ax, min(max(given, 1), mapped + count))
    count = min(count, _MOST_SERIES)
    shape = geometry.shape()
    columns = math.ceil(count / _ROWS)
    rows = math.ceil(count / max(columns, 1))
    width = min(5.0, max(3.0, 1.35 * rows) / shape)  # of the map
    widths = [width + 0.5] * mapped + [3.8] * columns
    height = max(1.35 * rows + 0.5, (width * shape + 0.7) * mapped)
    figure = canvas.new_figure(request, sum(widths), height)
    places = figure.add_gridspec(max(rows, 1), len(widths), width_ratios=widths)
    axes = [figure.add_subplot(places[:, 0], **geometry.subplot())] if mapped else []
    axes += [figure.add_subplot(places[n % rows, mapped + n // rows]) for n in range(count)]
    return np.array(axes, dtype=object)


def _color(label: int) -> Any:
    return _COLORS[label - 1] if label <= len(_COLORS) else colormaps["tab20b"](7 * label % 20)


def _map(ax: Axes, geometry: Geometry, result: xr.Dataset, count: int) -> None:
    """Map the regions. Large ones lie under small ones, and show through them as stripes."""
    masks = [geometry.values(mask) for mask in result["mask"]]
    _fill(ax, geometry, geometry.values(result["searched"]), _NO_REGION_GREY)
    numbers = result["region"].values
    top, under = np.full((2, *geometry.centres.shape[:-1]), -1)
    order = np.argsort([-mask.sum() for mask in masks], kind="stable")
    for place in order:
        _fill(
            ax, geometry, masks[place], 1 - _TINT * (1 - np.array(to_rgb(_color(numbers[place]))))
        )
        under[masks[place]], top[masks[place]] = top[masks[place]], place
    labelled_cells: list[Any] = []
    for place in order[::-1]:
        color = _color(numbers[place])
        seen = top == place
        if (under == place).any():
            geometry.hatch(ax, under == place, _STRIPES[place % len(_STRIPES)], color)
        geometry.outline(ax, masks[place], color)
        labelled_cells.append(_label_cell(geometry, masks[place], seen, labelled_cells))
        geometry.label(ax, labelled_cells[-1], str(numbers[place]))
    geometry.frame(ax, first=True)
    title = {0: "No region changed", 1: "1 region"}.get(count, f"{count} regions")
    title = title if len(masks) == count else f"The first {len(masks)} of {title}"
    ax.set_title(title, loc="left", fontsize="medium", pad=4)


def _label_cell(geometry: Geometry, mask: Any, seen: Any, labelled_cells: list[Any]) -> Any:
    """Pick a cell for a region's number, far from other numbers and deep in its ``seen`` part."""
    depth = distance_transform_edt(np.pad(seen if seen.any() else mask, 1))
    depth = depth[(slice(1, -1),) * mask.ndim]
    places = geometry.centres
    size = np.nanmax(np.nanmax(flat := places.reshape(-1, 2), axis=0) - np.nanmin(flat, axis=0))
    clearance = np.ones(mask.shape)
    for cell in labelled_cells:
        clearance = np.fmin(
            clearance, np.linalg.norm(places - places[cell], axis=-1) / (_LABEL_SPACING * size)
        )
    return np.unravel_index(
        np.lexsort([key.ravel() for key in (depth, clearance, mask)])[-1], mask.shape
    )


def _thumbnail(series_ax: Axes, geometry: Geometry, region: xr.Dataset) -> None:
    """Draw a small map of one region alone."""
    ax = series_ax.inset_axes((1.02, 0, _THUMBNAIL_WIDTH, 1))
    _fill(ax, geometry, geometry.values(region["searched"]), _NO_REGION_GREY)
    _fill(ax, geometry, geometry.values(region["mask"]), _color(int(region["region"])))
    geometry.fit(ax)
    ax.set_axis_off()


def _fill(ax: Axes, geometry: Geometry, cells: Any, color: Any) -> None:
    geometry.paint(ax, np.where(cells, 0.0, np.nan), cmap=ListedColormap([color]))


def _series(ax: Axes, region: xr.Dataset) -> None:
    """Draw a region's mean and its fit, with its change shaded."""
    series = region["series"]
    grid, (onset, end) = results.region_times(region)
    scale = series_scale(grid.axis.labels, "")
    color = _color(int(region["region"]))
    order = slice(None) if grid.axis.order is None else grid.axis.order
    x, y, fit = scale.places, series.values[order], region["fitted"].values[order]
    shade = transitions.shade_color(float(region["magnitude"]))
    ax.axvspan(x[onset], x[end], facecolor=shade, linewidth=0)
    ax.plot(x, y, color=canvas.GREY, linewidth=0.8 if len(x) < 500 else 0.4)
    known = np.isfinite(fit)
    ax.plot(x[known], fit[known], color=color, linewidth=1.8)
    ax.set_title(canvas.plain(_title(region)), loc="left", fontsize="small", pad=3)
    ax.set_ylabel(canvas.plain(region.attrs.get("variable", "")), fontsize="small")
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    ax.margins(x=0.01)
    outliers.leave_out(ax, x, y, [fit])
    scale.mark(ax.xaxis, most=6)


def _title(region: xr.Dataset) -> str:
    change = float(region["magnitude"])
    significance = p_value(float(region["p_value"]), 1)
    size = "+−"[change < 0] + quantity(abs(change), region["series"].attrs.get("units"), 2)
    share = number(100 * float(region["area_fraction"]), 2)
    return f"{int(region['region'])}: {size} over {share}% of the area, {significance}"
