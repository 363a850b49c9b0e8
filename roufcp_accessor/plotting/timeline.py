"""Many series at a glance: a row for each, with a bar for each transition."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from . import canvas
from .request import Request
from .scale import Scale, time_scale

#: A row takes this many inches, until the plot reaches the greatest height that fits a page.
_ROW_HEIGHT = 0.19
_GREATEST_HEIGHT = 8.0
#: Bars have this opacity, and those of truncated changes are paler.
_OPACITY = 0.5
_TRUNCATED_OPACITY = 0.2
_NOTE_STYLES: dict[str, dict[str, Any]] = {
    "not searched": {"facecolor": "none", "edgecolor": "0.7", "hatch": "....", "linewidth": 0},
    "inconclusive": {"facecolor": "none", "edgecolor": "0.6", "hatch": "////", "linewidth": 0},
}


def draw(
    changes: pd.DataFrame,
    rows: NDArray[Any],
    names: list[str],
    notes: Mapping[str, NDArray[np.bool_]],
    record: pd.Index | None,
    title: str,
    request: Request,
) -> NDArray[Any]:
    """Draw each of ``changes`` in its row.

    ``notes`` marks the rows that were "not searched" or "inconclusive". ``record`` holds the times
    of the data, if they are at hand.
    """
    names = canvas.shortened(names)
    count = max(len(names), 1)
    height = min(_ROW_HEIGHT * count + 0.5, _GREATEST_HEIGHT)
    axes = canvas.stacked(request, [height])
    ax = axes[0]
    row_spacing = (
        72 * height / count if len(names) > canvas.MOST_NAMED_ROWS else 12.0
    )  # points between rows

    scale, (onset, center, end) = _places(changes, record, title)
    magnitude = changes["magnitude"].to_numpy(dtype=np.float64)
    significant = (
        changes["significant"].to_numpy(bool) if "significant" in changes else np.isfinite(rows)
    )
    truncated = changes["truncated"].to_numpy(bool)
    thickness = max(0.55 * row_spacing, 0.9)
    handles: list[Artist] = []
    for label, chosen, color, marker in [
        ("rise", magnitude > 0, canvas.RED, "^"),
        ("fall", magnitude < 0, canvas.BLUE, "v"),
        ("change", ~(np.abs(magnitude) > 0), "0.2", "o"),
    ]:
        if not chosen.any():
            continue
        for marked, opacity in [
            (chosen & ~truncated, _OPACITY),
            (chosen & truncated, _TRUNCATED_OPACITY),
        ]:
            bar: dict[str, Any] = {"colors": color, "alpha": opacity, "linewidth": thickness}
            ax.hlines(rows[marked], onset[marked], end[marked], **bar)
        size = float(np.clip(0.42 * row_spacing, 2.4, 5))
        for marked, face in [(chosen & significant, color), (chosen & ~significant, "white")]:
            style = {"color": color, "markerfacecolor": face, "markeredgewidth": size / 6}
            ax.plot(center[marked], rows[marked], marker, markersize=size, zorder=3, **style)
        handles.append(Line2D([], [], color=color, marker=marker, linestyle="", label=label))
    if len(changes) and len(names) <= canvas.MOST_NAMED_ROWS:
        # A white line at each onset parts a bar from one that ends there. Thin bars have no room.
        gap: dict[str, Any] = {"marker": "|", "linewidths": 1.5, "zorder": 2.1}
        ax.scatter(onset, rows, (thickness + 1) ** 2, "white", **gap)
    for label, marked, opacity in [
        ("onset to end", ~truncated, _OPACITY),
        (canvas.TRUNCATED, truncated, _TRUNCATED_OPACITY),
    ]:
        if marked.any():
            handles.append(Patch(facecolor="0.3", alpha=opacity, label=label))
    if not significant.all():
        hollow: dict[str, Any] = {"color": "0.2", "markerfacecolor": "white", "linestyle": ""}
        handles.append(Line2D([], [], marker="^", label="not significant under FDR", **hollow))
    for label, marked in notes.items():
        if marked.any():
            across = ax.get_yaxis_transform()
            ax.barh(np.flatnonzero(marked), 1, 0.8, transform=across, **_NOTE_STYLES[label])
            handles.append(Patch(label=label, **_NOTE_STYLES[label]))

    if record is not None and len(scale.places) and scale.places.min() < scale.places.max():
        ax.set_xlim(scale.places.min(), scale.places.max())
    ax.set_ylim(count - 0.4, -0.6)
    if len(names) <= canvas.MOST_NAMED_ROWS:
        ax.set_yticks(range(len(names)), [canvas.plain(name) for name in names])
        ax.grid(axis="y", color="0.9", linewidth=0.6)
    else:
        canvas.name_ticks(ax.yaxis, names, 20)
    ax.set_axisbelow(True)
    ax.tick_params(axis="y", length=0, labelsize="small")
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.set_xlabel(canvas.plain(scale.title))
    scale.mark(ax.xaxis)
    if handles:
        canvas.legend_above(ax, handles)
    return axes


def _places(changes: pd.DataFrame, record: pd.Index | None, title: str) -> tuple[Scale, Any]:
    """Return a scale that covers the record, and the onsets, centres and ends on it."""
    center = changes["center"]
    parts = [changes[name].where(changes[name].notna(), center) for name in ("onset", "end")]
    parts.insert(1, center)
    if record is not None:
        parts.append(pd.Series(record.to_flat_index()).dropna())
    labels = pd.Index(pd.concat([part for part in parts if len(part)] or [center]))
    if isinstance(record, pd.MultiIndex) and len(labels):
        labels = pd.MultiIndex.from_tuples(labels, names=record.names)
    # A few numbers alone can look like dates by chance.
    has_time_durations = "duration" in changes and changes["duration"].dtype.kind == "m"
    scale = time_scale(labels, title, may_be_dates=record is not None or has_time_durations)
    if scale is None:  # labels that are not times have no width
        positions = changes["position"].to_numpy(dtype=np.float64)
        extent = [] if record is None else [0, len(record) - 1]
        scale = Scale(np.r_[positions, positions, positions, extent], "row")
    return scale, scale.places[: 3 * len(changes)].reshape(3, -1)
