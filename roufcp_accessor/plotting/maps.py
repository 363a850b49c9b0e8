"""Maps of when, how long and how much."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from numpy.typing import NDArray

from ..adapters.xarray.places.names import cell_names
from ..core.contract import ONE_SIDED, Status
from . import canvas, map_fields
from .ground.geometry import Geometry, find_geometry
from .request import FEW_PANELS, Request
from .scale import date_ticks

_MAP_WIDTH = 3.2  # inches
_UNCHANGED = "0.94"  # not white, which is what lies outside the grid
_HATCH, _HATCH_COLOR = "//////", "0.45"
_CUT_HATCH, _CUT_COLOR = "\\" * 2, "white"


def draw(result: xr.Dataset, request: Request, default: tuple[str, ...] = ()) -> NDArray[Any]:
    """A map for each field, in a row for each variable or member.

    The result of a question has ``default`` fields of its own.
    """
    result = result.isel(changepoint=0, missing_dims="ignore")
    geometry = find_geometry(result["status"], request.ax)
    if geometry is None:
        raise ValueError(
            "A map needs two dimensions, or longitude and latitude along one. Use kind='timeline'."
        )
    others = {d: n for d, n in result["status"].sizes.items() if d not in geometry.dims}
    if np.prod(list(others.values())) > FEW_PANELS:
        raise ValueError(
            f"That would be a row of maps for each of {others}, and the limit is {FEW_PANELS}. "
            f"Select some, as in .isel({next(iter(others))}=0)."
        )
    map_fields.check(result, request.fields)
    result = result.compute()
    places = list(np.ndindex(*others.values()))
    rows = [result.isel(dict(zip(others, place, strict=True))) for place in places]
    names = request.fields or default or _default_fields(rows[0], request.ax, len(rows))

    styled = names if request.fields or "magnitude" not in names else ("magnitude",)
    layers = [
        [map_fields.layer(row, name, **request.colors if name in styled else {}) for name in names]
        for row in rows
    ]

    axes = _axes(request, len(rows), len(names), geometry)
    handles: dict[Any, Artist] = {}
    each = result["status"].isel(dict.fromkeys(geometry.dims, 0), drop=True)
    name = cell_names(each, without=[dim for dim, size in others.items() if size == 1])
    for number, (row, shown, panels) in enumerate(zip(rows, layers, axes, strict=True)):
        heading = name(number)
        for layer, ax in zip(shown, panels, strict=True):
            handles |= {key.get_label(): key for key in _map(ax, geometry, row, layer)}
            geometry.frame(ax, first=ax is panels[0])
            title = f"{heading}: {layer.title.lower()}" if heading else layer.title
            ax.set_title(canvas.plain(title), loc="left", fontsize="medium", pad=4)

    if handles and request.ax is None:
        canvas.legend_below(axes[0, 0].figure, list(handles.values()))
    elif handles:
        canvas.legend_above(axes[0, -1], list(handles.values()), raised=True)
    return axes[0] if len(rows) == 1 else axes


def _default_fields(result: xr.Dataset, ax: Any, rows: int) -> tuple[str, ...]:
    """As many as the user's axes hold, or else those that have a meaning for this result."""
    names = map_fields.DEFAULT_FIELDS
    if ax is not None:
        return names[: max(1, np.size(np.array(ax, dtype=object)) // rows)]
    if not result["rank"].count():
        return names
    return tuple(name for name in names if map_fields.layer(result, name).values.count())


def _axes(request: Request, rows: int, columns: int, geometry: Geometry) -> NDArray[Any]:
    if request.ax is not None:
        return canvas.given(request.ax, rows * columns).reshape(rows, columns)

    width = _MAP_WIDTH if columns > 1 else 1.5 * _MAP_WIDTH
    size = (columns * width + 0.5, rows * (width * geometry.shape() + 1.05) + 0.3)
    figure = canvas.new_figure(request, *size)
    style = geometry.subplot()
    return figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False, subplot_kw=style)


def _map(ax: Axes, geometry: Geometry, result: xr.Dataset, layer: map_fields.Layer) -> list[Artist]:
    """Draw one map with its colour bar, and return the keys to what else is on it."""
    values, status = geometry.values(layer.values), geometry.values(result["status"])
    never = xr.zeros_like(result["status"], np.bool_)  # for what the result of a question lacks
    blank, changed = (
        np.isnan(values),
        geometry.values(result.get("rank", never.where(never)).notnull()),
    )
    doubtful = _flags(geometry, result.get("inconclusive", never))
    later = "changepoint" in result.coords and result["changepoint"] > 0
    # A cell that the user has masked has no status, and stays empty.
    unusable = np.isin(status, [Status.NO_DATA, Status.TOO_SHORT, ONE_SIDED])
    searched = np.isin(status, [Status.OK, Status.CONSTANT])
    nothing = "no further change" if later else "no change" if "rank" in result else "no value"
    nothing = "has not emerged" if "probability" in result else nothing
    keys: list[Artist] = []
    for label, cells, color in [
        (nothing, blank & searched & ~changed, _UNCHANGED),
        ("change with no value", blank & changed, "0.25"),
        ("no data or too few", unusable, "0.62"),
    ]:
        if cells.any():
            geometry.paint(ax, np.where(cells, 0.0, np.nan), cmap=ListedColormap([color]))
        if (cells & ~doubtful).any():
            keys.append(Patch(facecolor=color, edgecolor="0.3", linewidth=0.5, label=label))

    if (cut := _flags(geometry, result.get("truncated", never)) & ~blank).any():
        geometry.hatch(ax, cut, _CUT_HATCH, _CUT_COLOR)
        look: dict[str, Any] = {"facecolor": "0.4", "edgecolor": _CUT_COLOR, "linewidth": 0}
        keys.append(Patch(hatch=3 * _CUT_HATCH, label=canvas.TRUNCATED, **look))
    if doubtful.any():
        geometry.hatch(ax, doubtful, _HATCH, _HATCH_COLOR)
        style: dict[str, Any] = {
            "facecolor": _UNCHANGED,
            "edgecolor": _HATCH_COLOR,
            "linewidth": 0.5,
        }
        keys.append(Patch(hatch=_HATCH, label="inconclusive", **style))
    # The colours come after the hatches, where a user would look for them, and lie below.
    low, high = layer.limits
    painted = geometry.paint(ax, values, cmap=layer.colors, vmin=low, vmax=high)
    painted.set_label(layer.label)
    if "significant" in result:
        geometry.stipple(ax, _flags(geometry, result["significant"]))
        rate = f" of {100 * result.attrs['fdr']:g}%" if "fdr" in result.attrs else ""
        label = f"significant at an FDR{rate}"
        keys.append(Line2D([], [], color="black", marker=".", markersize=4, ls="", label=label))
    if not blank.all():
        _color_bar(ax, painted, layer)
    return keys


def _flags(geometry: Geometry, field: xr.DataArray) -> NDArray[np.bool_]:
    """Where a field is true. Masking has made floats of it, and NaN is not true."""
    return geometry.values(field) == 1


def _color_bar(ax: Axes, painted: Any, layer: map_fields.Layer) -> None:
    bar = ax.figure.colorbar(
        painted, ax=ax, location="bottom", extend=layer.extend, pad=0.04, aspect=24, shrink=0.92
    )
    bar.set_label(canvas.plain(layer.label))
    bar.ax.tick_params(labelsize="small")
    if layer.classes:
        bar.set_ticks(range(len(layer.classes)), labels=layer.classes)
    elif layer.dates:
        date_ticks(bar.ax.xaxis, most=6)
    else:
        bar.ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        bar.ax.xaxis.set_major_formatter(ScalarFormatter(useOffset=False))
