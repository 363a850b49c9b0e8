"""What a map shows apart from its colours: grey cells, hatching, dots and crosses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...core.contract import ONE_SIDED, Status
from .. import canvas
from ..ground.geometry import Geometry

#: If more than this share of a map's changes have a flag, those without it are marked instead.
#: It is above a half so that an even split keeps the more familiar mark.
_MOST_MARKED = 0.6

#: Cells with no change are this grey. White is left for what lies outside the grid.
_UNCHANGED_GREY = "0.94"
_NO_VALUE_GREY = "0.25"
_NO_DATA_GREY = "0.62"
_INCONCLUSIVE_GREY = "0.45"

# No pattern has two meanings, so figures can be compared whichever cells each of them marks.
_INCONCLUSIVE_HATCH = "//////"
_TRUNCATED_HATCH = "\\" * 2
_NOT_TRUNCATED_HATCH = "||"


@dataclass(frozen=True)
class Marking:
    """Which cells are marked for one flag, in one row of maps."""

    inverted: bool  # whether the marks go on the changes that do not have the flag
    is_empty: bool  # whether that leaves nothing to mark
    scope: str = ""  # what begins its text in the legend, if that does not hold for every row

    @classmethod
    def choose(cls, geometry: Geometry, row: xr.Dataset, flag: str) -> Marking:
        """Mark the changes that have the ``flag``, unless most do and the marks would bury them."""
        has_change, has_flag = _has_estimate(geometry, row), _is_set(geometry, row, flag)
        # Cells that the user has masked may have had changes, so they count as unflagged ones.
        masked = geometry.values(row["status"].isnull())
        inverted = bool(np.sum(has_change & has_flag) > _MOST_MARKED * np.sum(has_change | masked))
        return cls(inverted, is_empty=not np.any(has_change & ~has_flag if inverted else has_flag))

    def cells(self, geometry: Geometry, row: xr.Dataset, flag: str) -> NDArray[np.bool_]:
        """Return the cells of one row of maps that get the mark."""
        has_flag = _is_set(geometry, row, flag)
        return _has_estimate(geometry, row) & ~has_flag if self.inverted else has_flag


def markings(
    geometry: Geometry, rows: Sequence[xr.Dataset], flag: str, headings: Sequence[str]
) -> list[Marking]:
    """Choose for each row of maps. Where their choices differ, the legend names the rows."""
    chosen = [Marking.choose(geometry, row, flag) for row in rows]
    if len(set(chosen)) == 1:
        return chosen
    names = {
        one: ", ".join(h for h, other in zip(headings, chosen, strict=True) if other == one)
        for one in chosen
    }
    return [replace(one, scope=f"{names[one]}: ") for one in chosen]


def fill_blank_cells(
    ax: Axes, geometry: Geometry, row: xr.Dataset, blank: NDArray[np.bool_]
) -> list[Artist]:
    """Show why each ``blank`` cell has no colour, and return the legend's keys."""
    # A cell that the user has masked has no status, and stays empty.
    status = geometry.values(row["status"])
    unusable = np.isin(status, [Status.NO_DATA, Status.TOO_SHORT, ONE_SIDED])
    searched = np.isin(status, [Status.OK, Status.CONSTANT])
    changed = _has_estimate(geometry, row) & ("rank" in row)
    inconclusive = _is_set(geometry, row, "inconclusive")
    keys: list[Artist] = []
    for label, cells, color in [
        (_unchanged_label(row), blank & searched & ~changed, _UNCHANGED_GREY),
        ("change with no value", blank & changed, _NO_VALUE_GREY),
        ("no data or too few", unusable, _NO_DATA_GREY),
    ]:
        if cells.any():
            geometry.paint(ax, np.where(cells, 0.0, np.nan), cmap=ListedColormap([color]))
        if (cells & ~inconclusive).any():
            keys.append(Patch(facecolor=color, edgecolor="0.3", linewidth=0.5, label=label))
    if inconclusive.any():
        geometry.hatch(ax, inconclusive, _INCONCLUSIVE_HATCH, _INCONCLUSIVE_GREY)
        style: dict[str, Any] = {"facecolor": _UNCHANGED_GREY, "edgecolor": _INCONCLUSIVE_GREY}
        keys.append(Patch(hatch=_INCONCLUSIVE_HATCH, linewidth=0.5, label="inconclusive", **style))
    return keys


def mark_truncation(
    ax: Axes, geometry: Geometry, row: xr.Dataset, marking: Marking, blank: NDArray[np.bool_]
) -> list[Artist]:
    """Hatch the truncated changes, or else the others, and return any key for the legend."""
    if marking.inverted and marking.is_empty:
        return [_note(f"{marking.scope}all changes are {canvas.TRUNCATED}")]
    if not (cells := marking.cells(geometry, row, "truncated") & ~blank).any():
        return []
    if marking.inverted:
        pattern, label = _NOT_TRUNCATED_HATCH, f"not {canvas.TRUNCATED} (all others are)"
    else:
        pattern, label = _TRUNCATED_HATCH, canvas.TRUNCATED
    geometry.hatch(ax, cells, pattern, "white")
    # The key is small, so it needs a denser pattern.
    return [
        Patch(
            hatch=2 * pattern,
            label=marking.scope + label,
            facecolor="0.4",
            edgecolor="white",
            linewidth=0,
        )
    ]


def mark_significance(
    ax: Axes, geometry: Geometry, row: xr.Dataset, marking: Marking
) -> list[Artist]:
    """Dot the significant cells, or else cross the others, and return any key for the legend."""
    if "significant" not in row:
        return []
    rate = f" of {100 * row.attrs['fdr']:g}%" if "fdr" in row.attrs else ""
    label = f"significant at an FDR{rate}"
    if marking.is_empty:
        everything = "all cells with a change are" if "rank" in row else "all estimates are"
        return [_note(f"{marking.scope}{everything if marking.inverted else 'no cell is'} {label}")]
    marker = "x" if marking.inverted else "."
    geometry.stipple(ax, marking.cells(geometry, row, "significant"), marker)
    label = marking.scope + (f"not {label}" if marking.inverted else label)
    return [Line2D([], [], color="black", marker=marker, markersize=4, linestyle="", label=label)]


def _note(text: str) -> Artist:
    """Return a legend's key that is only text."""
    return Line2D([], [], linestyle="", label=text)


def _unchanged_label(row: xr.Dataset) -> str:
    if "probability" in row:
        return "has not emerged"
    if "changepoint" in row.coords and row["changepoint"] > 0:
        return "no further change"
    return "no change" if "rank" in row else "no value"


def _has_estimate(geometry: Geometry, row: xr.Dataset) -> NDArray[np.bool_]:
    """Flag the cells that have a change or, in the result of a question, an answer."""
    return geometry.values(row["rank"].notnull() if "rank" in row else row["status"] == Status.OK)


def _is_set(geometry: Geometry, row: xr.Dataset, flag: str) -> NDArray[np.bool_]:
    """Return where a flag is true. It may be absent, and masking turns it into floats with NaN."""
    return geometry.values(row[flag] == 1 if flag in row else xr.zeros_like(row["status"], bool))
