"""The changes on a plot of a series: a shade from onset to end, and a line at the centre."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from . import canvas

#: The label and the colour for each sign of a change. A change of several series has no sign.
_SHADES = {1: ("rise", canvas.ORANGE), -1: ("fall", canvas.SKY_BLUE), 0: ("change", canvas.GREY)}
_SHADE_OPACITY = 0.27
_CENTER_COLOR = "0.2"
#: The centre and its interval are marked at this share of the panel's height, above the data.
_CENTER_HEIGHT = 0.95
#: Shades that are closer than this share of the record would merge, so a white line parts them.
_TOUCHING = 0.005
#: The hatching at a truncated end covers this share of the record, or at most a third of the ramp.
_HATCHED_SHARE = 0.03
_HATCH: dict[str, Any] = {"hatch": "///", "facecolor": "none", "edgecolor": "0.68", "linewidth": 0}
#: As for the field ``truncated``, a ramp reaches an edge within its own length over this number.
_EDGE_DIVISOR = 20


def shade_color(magnitude: float) -> tuple[float, float, float, float]:
    """Return the translucent colour of a change of this size, which depends only on its sign."""
    return to_rgba(_SHADES[int(np.sign(np.nan_to_num(magnitude)))][1], _SHADE_OPACITY)


def shade(
    ax: Axes,
    x: NDArray[Any],
    changes: NDArray[np.void],
    observed: NDArray[np.bool_],
    watched: str | None,
    detrended: bool = False,
) -> list[Artist]:
    """Shade each change from onset to end by its direction, and return the legend's keys.

    ``changes`` index the times ``x``, and ``observed`` flags the times that have a value.
    ``watched`` names what rises or falls, which the legend says unless it is the level. If
    the level is ``detrended``, the legend says that it rises or falls against the trend.
    """
    ramps = np.sort(changes[(changes["onset"] >= 0) & (changes["end"] >= 0)], order="onset")
    signs = np.sign(np.nan_to_num(ramps["magnitude"]))
    signs[_only_jumps(ramps)] = 0
    subject = "" if watched in ("level", None) else f" in {watched}"
    subject = " against the trend" if detrended and watched == "level" else subject
    keys: list[Artist] = []
    for sign, (label, _) in _SHADES.items():
        style: dict[str, Any] = {"facecolor": shade_color(sign), "linewidth": 0}
        for ramp in ramps[signs == sign]:
            ax.axvspan(x[ramp["onset"]], x[ramp["end"]], zorder=0, **style)
        if sign in signs:
            keys.append(Patch(label=f"{label}{subject * bool(sign)}, onset to end", **style))

    later_onsets = ramps["onset"][1:]
    if (touching := later_onsets - ramps["end"][:-1] <= _TOUCHING * len(x)).any():
        gap: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "linewidth": 2.5}
        ax.vlines(x[later_onsets[touching]], 0, 1, "white", zorder=0.1, **gap)

    if ramps["truncated"].any() and observed.any():
        for ramp in ramps[ramps["truncated"]]:
            for start, stop in _truncated_ends(ramp, np.flatnonzero(observed)):
                ax.axvspan(x[start], x[stop], zorder=0.2, **_HATCH)
        keys.append(Patch(label=canvas.TRUNCATED, **_HATCH))
    return keys


def _only_jumps(ramps: NDArray[np.void]) -> NDArray[np.bool_]:
    """Flag the jumps in a trend at which the slope does not clearly rise or fall."""
    may_be_zero = (ramps["magnitude_low"] < 0) & (ramps["magnitude_high"] > 0)
    return np.asarray(may_be_zero & (np.abs(ramps["jump"]) > 0))


def _truncated_ends(ramp: np.void, observed: NDArray[np.intp]) -> list[tuple[int, int]]:
    """Return the spans from just inside a truncated ramp to each edge that it may reach.

    A result does not say which edge that is, so it is found from the intervals of the onset and
    the end. ``observed`` lists the times that have a value.
    """
    onset, end = int(ramp["onset"]), int(ramp["end"])
    first, last = int(observed[0]), int(observed[-1])
    earliest = onset if ramp["onset_low"] < 0 else ramp["onset_low"]
    latest = max(end, ramp["end_high"])
    # These count the observations between the ramp's interval and each edge.
    gaps = int(np.sum(observed < earliest)), int(np.sum(observed > latest))
    length = int(np.sum((onset < observed) & (observed <= end)))
    tolerance = max(length // _EDGE_DIVISOR, min(gaps))
    inside = max(1, min(round(_HATCHED_SHARE * (last - first)), (end - onset) // 3))
    spans = (first, min(onset + inside, end)), (max(end - inside, onset), last)
    return [span for span, gap in zip(spans, gaps, strict=True) if gap <= tolerance]


def mark_centers(
    ax: Axes, x: NDArray[Any], changes: NDArray[np.void], intervals: bool = True
) -> list[Artist]:
    """Draw a line at each centre, with its interval if ``intervals``, and return any legend key."""
    if not len(changes):
        return []
    centers = x[changes["center"]]
    style: dict[str, Any] = {"color": _CENTER_COLOR, "transform": ax.get_xaxis_transform()}
    ax.vlines(centers, 0, _CENTER_HEIGHT if intervals else 1, linewidth=0.6, zorder=2.5, **style)
    if not intervals:
        return []
    bounded = changes[(changes["center_low"] >= 0) & (changes["center_high"] >= 0)]
    for change in bounded:
        ends = x[[change["center_low"], change["center_high"]]]
        ax.plot(
            ends, [_CENTER_HEIGHT] * 2, marker="|", markersize=5, linewidth=1, zorder=4, **style
        )
    ax.plot(centers, [_CENTER_HEIGHT] * len(centers), "o", markersize=3.5, zorder=4, **style)
    label, line = ("centre, 95% interval", "-") if len(bounded) else ("centre", "")
    key: dict[str, Any] = {"marker": "o", "markersize": 3.5, "linestyle": line, "linewidth": 1}
    return [Line2D([], [], color=_CENTER_COLOR, label=label, **key)]
