"""Values so far from the rest that they would flatten a plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ..core.contract import Floats
from . import canvas

#: This share of the values at each end may be outliers. The rest are the bulk.
_TAIL_SHARE = 0.01
#: A short sample may have more: one outlier at each end for every so many values...
_VALUES_PER_OUTLIER = 8
#: ...but no more than this number.
_MOST_IN_A_SHORT_SAMPLE = 3
#: An outlier lies beyond the bulk by more than this multiple of the bulk's range.
_OUTLIER_DISTANCE = 1.5


def find(values: Floats, kept: Sequence[Floats] = ()) -> NDArray[np.bool_]:
    """Flag the few values that lie far beyond all the others, and beyond the ``kept`` curves."""
    ordered = np.sort(values[np.isfinite(values)])
    count = len(ordered)
    if count < _VALUES_PER_OUTLIER:
        return np.zeros(values.shape, np.bool_)
    tail = max(int(_TAIL_SHARE * count), min(count // _VALUES_PER_OUTLIER, _MOST_IN_A_SHORT_SAMPLE))
    bulk = np.concatenate([ordered[[tail, -1 - tail]], *kept])
    low, high = np.nanmin(bulk), np.nanmax(bulk)
    distance = _OUTLIER_DISTANCE * (high - low) or np.inf
    return (values < low - distance) | (values > high + distance)


def leave_out(ax: Axes, x: NDArray[Any], y: Floats, kept: Sequence[Floats] = ()) -> list[Artist]:
    """Fit the y axis to all but the outliers, mark those at its ends, and return any legend key."""
    if not (is_outlier := find(y, kept)).any():
        return []
    shown = np.concatenate([y[~is_outlier], *kept])
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = canvas.Y_MARGIN * (high - low)
    ax.set_ylim(low - margin, high + margin)
    style: dict[str, Any] = {"color": "0.2", "markersize": 4, "linestyle": ""}
    for chosen, edge, marker in [(y > high, 1, "^"), (y < low, 0, "v")]:
        if chosen.any():
            place: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            ax.plot(x[chosen], [edge] * chosen.sum(), marker=marker, **place, **style)
    return [Line2D([], [], marker="^" if (y > high).any() else "v", label="off the scale", **style)]
