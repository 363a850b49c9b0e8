"""A figure of maps: a column for each field, and a row for each variable or member."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from numpy.typing import NDArray

from ...adapters.xarray.places.names import cell_names
from .. import canvas
from ..ground.geometry import Geometry, find_geometry
from ..request import FEW_PANELS, Request
from ..scale import date_ticks
from . import fields, marks

#: Each map is this many inches wide, or half as wide again if it is alone in its row.
_MAP_WIDTH = 3.2
#: A map's title, its ticks with a colour bar, and the legend need these heights, in inches.
_TITLE_HEIGHT = 0.3
_COLOR_BAR_HEIGHT = 0.75
_LEGEND_HEIGHT = 0.3
#: The labels of the y axis need this width, in inches.
_LABEL_WIDTH = 0.5
#: A colour bar is this many times as long as it is thick.
_COLOR_BAR_ASPECT = 24


def draw(
    result: xr.Dataset, request: Request, default_fields: tuple[str, ...] = ()
) -> NDArray[Any]:
    """Draw the maps, and return their Axes.

    The result of a question comes with ``default_fields``, which serve if the user names none.
    """
    result = result.isel(changepoint=0, missing_dims="ignore")
    geometry = find_geometry(result["status"], request.ax)
    if geometry is None:
        raise ValueError(
            "A map needs two dimensions, or longitude and latitude along one. Use kind='timeline'."
        )
    row_sizes = {d: n for d, n in result["status"].sizes.items() if d not in geometry.dims}
    if np.prod(list(row_sizes.values())) > FEW_PANELS:
        raise ValueError(
            f"That would be a row of maps for each of {row_sizes}, and the limit is {FEW_PANELS}. "
            f"Select some, as in .isel({next(iter(row_sizes))}=0)."
        )
    fields.check(result, request.fields)
    result = result.compute()
    indexers = [dict(zip(row_sizes, at, strict=True)) for at in np.ndindex(*row_sizes.values())]
    rows = [result.isel(indexer) for indexer in indexers]
    names = request.fields or default_fields or _detect_fields(result, request.ax, len(rows))

    styled = names if request.fields or "magnitude" not in names else ("magnitude",)
    columns = [
        fields.column(result, indexers, name, **request.colors if name in styled else {})
        for name in names
    ]
    # In a new figure whose rows all share their scales, only the last row needs colour bars.
    bars_once = request.ax is None and all(
        (layer.scale, layer.label) == (column[0].scale, column[0].label)
        for column in columns
        for layer in column
    )
    axes = _axes(request, len(rows), len(names), geometry, bars_once)

    row_labels = result["status"].isel(dict.fromkeys(geometry.dims, 0), drop=True)
    row_name = cell_names(row_labels, without=[d for d, size in row_sizes.items() if size == 1])
    headings = [row_name(row) for row in range(len(rows))]
    truncation = marks.markings(geometry, rows, "truncated", headings)
    significance = marks.markings(geometry, rows, "significant", headings)
    keys: list[Artist] = []
    for (row, column), ax in np.ndenumerate(axes):
        layer = columns[column][row]
        painted, map_keys = _map(ax, geometry, rows[row], layer, truncation[row], significance[row])
        keys += map_keys
        explained = columns[column] if bars_once else [layer]
        has_colors = any(np.isfinite(other.values).any() for other in explained)
        if has_colors and (row == len(rows) - 1 or not bars_once):
            _color_bar(ax, painted, layer)
        geometry.frame(ax, first=column == 0)
        title = f"{headings[row]}: {layer.title.lower()}" if headings[row] else layer.title
        ax.set_title(canvas.plain(title), loc="left", fontsize="medium", pad=4)

    if keys and request.ax is None:
        canvas.legend_below(axes[0, 0].figure, keys)
    elif keys:
        canvas.legend_above(axes[0, -1], keys, raised=True)
    return axes[0] if len(rows) == 1 else axes


def _detect_fields(result: xr.Dataset, ax: Any, n_rows: int) -> tuple[str, ...]:
    """Return as many default fields as the user's Axes hold, or else those that have values."""
    names = fields.DEFAULT_FIELDS
    if ax is not None:
        return names[: max(1, np.size(np.array(ax, dtype=object)) // n_rows)]
    if not result["rank"].count():
        return names
    return tuple(name for name in names if fields.read(result, name).values.count())


def _axes(
    request: Request, n_rows: int, n_columns: int, geometry: Geometry, bars_once: bool
) -> NDArray[Any]:
    """Return the user's Axes or those of a new figure, in rows and columns."""
    if request.ax is not None:
        return canvas.given(request.ax, n_rows * n_columns).reshape(n_rows, n_columns)

    map_width = _MAP_WIDTH if n_columns > 1 else 1.5 * _MAP_WIDTH
    height = n_rows * (map_width * geometry.shape() + _TITLE_HEIGHT) + _LEGEND_HEIGHT
    height += _COLOR_BAR_HEIGHT * (1 if bars_once else n_rows)
    figure = canvas.new_figure(request, n_columns * map_width + _LABEL_WIDTH, height)
    return figure.subplots(
        n_rows, n_columns, sharex=True, sharey=True, squeeze=False, subplot_kw=geometry.subplot()
    )


def _map(
    ax: Axes,
    geometry: Geometry,
    row: xr.Dataset,
    layer: fields.Layer,
    truncation: marks.Marking,
    significance: marks.Marking,
) -> tuple[Any, list[Artist]]:
    """Draw one map. Return the artist that holds its colours, and the legend's keys."""
    values = geometry.values(layer.values)
    blank = np.isnan(values)
    keys = marks.fill_blank_cells(ax, geometry, row, blank)
    keys += marks.mark_truncation(ax, geometry, row, truncation, blank)
    # The colours lie below the hatching, but come after it in ax.collections, for users to find.
    low, high = layer.scale.limits
    painted = geometry.paint(ax, values, cmap=layer.scale.colors, vmin=low, vmax=high)
    painted.set_label(layer.label)
    keys += marks.mark_significance(ax, geometry, row, significance)
    return painted, keys


def _color_bar(ax: Axes, painted: Any, layer: fields.Layer) -> None:
    style: dict[str, Any] = {"pad": 0.04, "aspect": _COLOR_BAR_ASPECT, "shrink": 0.92}
    bar = ax.figure.colorbar(painted, ax=ax, location="bottom", extend=layer.scale.extend, **style)
    bar.set_label(canvas.plain(layer.label))
    bar.ax.tick_params(labelsize="small")
    if classes := layer.scale.classes:
        bar.set_ticks(range(len(classes)), labels=classes)
    elif layer.are_dates:
        date_ticks(bar.ax.xaxis, most=6)
    else:
        bar.ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        bar.ax.xaxis.set_major_formatter(ScalarFormatter(useOffset=False))
