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

# These are from Okabe and Ito's palette, which colour-blind readers can distinguish.
BLUE = "#0072B2"
SKY_BLUE = "#56B4E9"
RED = "#D55E00"
ORANGE = "#E69F00"
GREEN = "#009E73"
GREY = "#8C8C8C"

TRUNCATED = "truncated by the record"

#: This share of the data's range is left free above and below a series, for the centres' marks.
Y_MARGIN = 0.13
#: Up to this many rows, each has its name on the axis. More names would overlap.
MOST_NAMED_ROWS = 50

#: A figure of series is this many inches wide, which is two columns of a journal.
_WIDTH = 7.2
#: The legend and the time axis add this many inches to the height of the panels.
_EXTRA_HEIGHT = 0.8
#: Names of more characters than this are shortened, to leave room for the plot.
_LONGEST_NAME = 36
#: A legend may take this share of the figure's width.
_LEGEND_SHARE = 0.96


def plain(text: object) -> str:
    """Escape a user's text, so that matplotlib does not read it as a formula."""
    return str(text).replace("$", r"\$") if rcParams["text.parse_math"] else str(text)


def shortened(names: Sequence[str]) -> list[str]:
    """Cut the middle, the end or the beginning from long names, whichever keeps them distinct."""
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
    """Return Axes above one another, which are ``heights`` inches tall in a new figure.

    If the user gave one Axes for several panels, it is split.
    """
    ax = request.ax
    count = len(heights)
    if ax is None:
        figure = new_figure(request, _WIDTH, sum(heights) + _EXTRA_HEIGHT)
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
    """Put a legend above the Axes, where it hides no data, and above their title if ``raised``.

    If it would leave the figure, and no layout engine makes room, it hangs from the top edge.
    """
    ax.apply_aspect()
    place = {
        "loc": "lower right",
        "bbox_to_anchor": (1, 1),
        "borderaxespad": 2.0 if raised else 0.3,
    }
    legend = _fitted_legend(ax.bbox.width, ax.legend, handles, borderpad=0, frameon=False, **place)
    figure: Any = ax.figure.figure  # ax.figure may be only a subfigure
    if figure.get_layout_engine() is None and legend.get_window_extent().y1 > figure.bbox.y1:
        spec = ax.get_subplotspec()
        alone = spec is not None and spec.get_topmost_subplotspec().get_gridspec().ncols == 1
        owner = figure.transFigure if alone else ax.transAxes
        top = blended_transform_factory(owner, figure.transFigure)
        place |= {"loc": "upper right", "bbox_transform": top, "borderaxespad": 0.3}
        width = _LEGEND_SHARE * top.transform((1, 1))[0]
        _fitted_legend(width, ax.legend, handles, borderpad=0, frameon=False, **place)


def legend_below(figure: Any, handles: Sequence[Artist]) -> None:
    """Put a legend under all the axes of a new figure."""
    width = _LEGEND_SHARE * figure.bbox.width
    _fitted_legend(width, figure.legend, handles, loc="outside lower center", frameon=False)


def _fitted_legend(
    width: float, make: Callable[..., Legend], handles: Sequence[Artist], **style: Any
) -> Legend:
    """Make a legend with one key for each label, in the fewest rows that fit ``width`` pixels."""
    handles = list({handle.get_label(): handle for handle in handles}.values())
    style |= {"fontsize": "small", "handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.2}
    for rows in range(1, len(handles)):
        legend = make(handles=handles, ncols=-(-len(handles) // rows), **style)
        if legend.get_window_extent().width <= width:
            return legend
        legend.remove()
    return make(handles=handles, **style)
