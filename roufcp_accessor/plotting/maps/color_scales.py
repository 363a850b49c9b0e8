"""The colour scale of a map: its limits, and the colours between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, ListedColormap

from ...adapters.shared_fields import CURVE_NAMES
from ...core.contract import Floats
from .. import outliers

#: These fields are positive for a rise and negative for a fall.
_SIGNED_FIELDS = ("magnitude", "rate", "jump", "percent", "total")
#: These fields are as large as the data, so one faulty cell can make them arbitrarily large.
_UNBOUNDED_FIELDS = (*_SIGNED_FIELDS, "before", "after")
#: The colours span these percentiles, so that a few extreme cells do not use them up.
_PERCENTILES = (2, 98)
#: A colour map has this many shades, as matplotlib's do.
_SHADES = 256
#: These parts of matplotlib's colour maps omit the palest shades, which look like "no change".
_FALL_COLORS = ("RdBu_r", 0.0, 0.42)
_RISE_COLORS = ("RdBu_r", 0.58, 1.0)
_DURATION_COLORS = ("magma_r", 0.08, 0.9)


@dataclass(frozen=True, eq=False)
class ColorScale:
    """The colours of one map, or of several that share them."""

    colors: Colormap
    limits: tuple[float, float]
    extend: str = "neither"  # the ends of the colour bar that get an arrow, for values beyond them
    classes: tuple[str, ...] = ()  # the names of the values 0, 1, 2, ..., if they are categories


def choose(
    name: str, values: Floats, vmin: float | None, vmax: float | None, cmap: Any
) -> ColorScale:
    """Return a scale for these values of the field ``name``. What the user gave takes priority."""
    colors = None if cmap is None else matplotlib.colormaps.get_cmap(cmap)
    if name == "curve":
        count = len(CURVE_NAMES)
        colors = colors or ListedColormap(matplotlib.colormaps["Dark2"](np.arange(count)))
        return ColorScale(colors, (-0.5, count - 0.5), classes=CURVE_NAMES)

    values = values[np.isfinite(values)]
    low, high = _central_range(
        values[~outliers.find(values)] if name in _UNBOUNDED_FIELDS else values
    )
    if name == "duration":
        low = 0.0
    elif name in _SIGNED_FIELDS and not ((values > 0).all() or (values < 0).all()):
        high = abs(vmax or vmin or max(-low, high))
        low = -high
    low, high = _with_given_limits(low, high, vmin, vmax)
    below, above = (values < low).any(), (values > high).any()
    extend = "both" if below and above else "min" if below else "max" if above else "neither"
    return ColorScale(colors or _default_colors(name, low, high), (low, high), extend)


def _central_range(values: Floats) -> tuple[float, float]:
    """Return the range of all but the most extreme values, widened if it has no width."""
    if len(values) == 0:
        return 0.0, 1.0
    low, high = np.percentile(values, _PERCENTILES, method="nearest")
    if low == high:
        low, high = values.min(), values.max()
    margin = 0.0 if low < high else min(abs(low) / 10, 1.0) or 1.0
    return float(low - margin), float(high + margin)


def _with_given_limits(
    low: float, high: float, vmin: float | None, vmax: float | None
) -> tuple[float, float]:
    """Replace the limits that the user gave, and move the other one if it is then in the way."""
    width = high - low
    if vmin is None:
        high = high if vmax is None else vmax
        return low if low < high else high - width, high
    if vmax is None:
        return vmin, high if high > vmin else vmin + width
    if vmin >= vmax:
        raise ValueError("vmin must be below vmax.")
    return vmin, vmax


def _default_colors(name: str, low: float, high: float) -> Colormap:
    if name == "duration":
        return ListedColormap(_sample(*_DURATION_COLORS, _SHADES))
    if name not in _SIGNED_FIELDS:
        return matplotlib.colormaps["viridis"]
    # Blue turns to red at zero, wherever that lies between the limits.
    blues = round(_SHADES * float(np.clip(-low / (high - low), 0, 1)))
    halves = _sample(*_FALL_COLORS, blues), _sample(*_RISE_COLORS, _SHADES - blues)
    return ListedColormap(np.concatenate(halves))


def _sample(cmap: str, start: float, stop: float, count: int) -> Any:
    """Return ``count`` evenly spaced colours from a part of a colour map."""
    return matplotlib.colormaps[cmap](np.linspace(start, stop, count))
