"""Colours, and the axes to draw on. No global setting of matplotlib is touched."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import blended_transform_factory
from numpy.typing import NDArray

from .request import Request

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
RED = "#D55E00"
ORANGE = "#E69F00"
GREY = "#8C8C8C"
GREEN = "#009E73"

TRUNCATED = "truncated by the record"

_WIDTH = 7.2  # inches: two columns of a journal
_LONGEST_NAME = 36  # characters


def plain(text: object) -> str:
    """A user's text, such that matplotlib does not read it as a formula."""
    return str(text).replace("$", r"\$") if rcParams["text.parse_math"] else str(text)


def shortened(names: Sequence[str]) -> list[str]:
    """Long names without their middles, ends or beginnings, if they then still differ."""
    if max(map(len, names), default=0) <= _LONGEST_NAME:
        return list(names)
    half = _LONGEST_NAME // 2
    for cut in (
        lambda name: f"{name[:half]}…{name[1 - half :]}",
        lambda name: f"{name[: 2 * half - 1]}…",
        lambda name: f"…{name[1 - 2 * half :]}",
    ):
        brief = [name if len(name) <= _LONGEST_NAME else cut(name) for name in names]
        if len(set(brief)) == len(set(names)):
            return brief
    return list(names)


def _name_at(names: Any, at: float, _: Any) -> str:
    return plain(names[int(at)]) if 0 <= at < len(names) else ""


def name_ticks(axis: Axis, names: Any, most: int) -> None:
    """Label some of the whole numbers along an axis with their ``names``."""
    axis.set_major_locator(MaxNLocator(most, integer=True))
    axis.set_major_formatter(FuncFormatter(partial(_name_at, names)))


def new_figure(request: Request, width: float, height: float) -> Figure:
    """A pyplot figure that keeps its labels inside, of this size unless another is asked for."""
    import matplotlib.pyplot as plt

    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06)
    return plt.figure(
        figsize=(width, height) if request.figsize is None else request.figsize, layout=layout
    )


def stacked(request: Request, heights: Sequence[float]) -> NDArray[Any]:
    """Axes above one another, ``heights`` inches tall in a new figure. One given Axes is split."""
    ax, count = request.ax, len(heights)
    if ax is None:
        figure = new_figure(request, _WIDTH, sum(heights) + 0.8)
        return figure.subplots(count, sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    if isinstance(ax, Axes) and count > 1 and (place := ax.get_subplotspec()) is not None:
        rows = place.subgridspec(count, 1, height_ratios=heights)
        ax.set_subplotspec(rows[0])
        ax = [ax, *(ax.figure.add_subplot(rows[row], sharex=ax) for row in range(1, count))]
        for panel in ax[:-1]:
            panel.tick_params(labelbottom=False)
    return given(ax, count)


def given(ax: Any, count: int) -> NDArray[Any]:
    """The user's axes as a flat array, if there are ``count`` of them."""
    axes = np.array(ax, dtype=object).ravel()
    if not all(isinstance(panel, Axes) for panel in axes):
        raise TypeError(f"ax must be matplotlib Axes, or a list of them, not {type(ax).__name__}.")
    if len(axes) != count:
        raise ValueError(f"This plot has {count} panels, and ax= holds {len(axes)} Axes.")
    return axes


def legend_above(ax: Axes, handles: Sequence[Artist], raised: bool = False) -> None:
    """A legend over the axes, where it hides no data; ``raised`` clears a title.

    It hangs from the figure's top if there is too little room, and no layout that makes more.
    """
    ax.apply_aspect()
    place = {
        "loc": "lower right",
        "bbox_to_anchor": (1, 1),
        "borderaxespad": 1.7 if raised else 0.3,
    }
    legend = _within(ax.bbox.width, ax.legend, handles, borderpad=0, frameon=False, **place)
    figure: Any = ax.figure.figure  # the whole, of which the axes' own may be a part
    if figure.get_layout_engine() is None and legend.get_window_extent().y1 > figure.bbox.y1:
        spec = ax.get_subplotspec()
        alone = spec is not None and spec.get_topmost_subplotspec().get_gridspec().ncols == 1
        owner = figure.transFigure if alone else ax.transAxes
        top = blended_transform_factory(owner, figure.transFigure)
        place |= {"loc": "upper right", "bbox_transform": top, "borderaxespad": 0.3}
        width = 0.96 * top.transform((1, 1))[0]
        _within(width, ax.legend, handles, borderpad=0, frameon=False, **place)


def legend_below(figure: Any, handles: Sequence[Artist]) -> None:
    """A legend under all the axes of a new figure."""
    width = 0.96 * figure.bbox.width
    _within(width, figure.legend, handles, loc="outside lower center", frameon=False)


def _within(
    width: float, make: Callable[..., Legend], handles: Sequence[Artist], **style: Any
) -> Legend:
    """A legend in as few rows as keep it within so many pixels."""
    style |= {"fontsize": "small", "handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.2}
    for rows in range(1, len(handles)):
        legend = make(handles=handles, ncols=-(-len(handles) // rows), **style)
        if legend.get_window_extent().width <= width:
            return legend
        legend.remove()
    return make(handles=handles, **style)
