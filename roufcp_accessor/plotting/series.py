"""Series in full: the data, the fit and the transitions, with diagnostics below on request."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ..adapters.cautions import why_inconclusive
from ..core import engine
from ..core.contract import SUMMARY, Found, Settings, Timeline
from ..core.measures.binding import describe
from . import canvas, outliers
from .request import Request
from .scale import Scale

NOTES = {
    "not searched": "too short to search",
    "inconclusive": "inconclusive",
}
_FAINT, _STRONG = "0.85", "0.4"
_MANY_POINTS = 20_000  # more are drawn as an image in vector formats


@dataclass(frozen=True)
class Trace:
    """One search: a block of one series, and ``CHANGE`` records that index its times."""

    block: NDArray[Any]
    timeline: Timeline
    settings: Settings
    scale: Scale
    changes: NDArray[np.void]
    titles: list[str]  # one for each channel
    quantities: list[str]  # likewise
    note: str = ""


def draw(traces: list[Trace], request: Request) -> NDArray[Any]:
    """A panel for each channel of each trace."""
    panels = sum(len(trace.titles) for trace in traces)
    if request.diagnostics and len(traces) > 1:
        raise ValueError(f"diagnostics=True shows one series, and there are {len(traces)}.")
    if request.posterior and describe(traces[0].settings.measure).watches != "level":
        raise ValueError("posterior=True shows the level, which that measure does not watch.")
    if request.posterior and traces[0].settings.noise == "pooled":
        raise ValueError("posterior=True draws series alone, so it contradicts noise='pooled'.")
    height = 2.5 if panels == 1 else 1.45
    heights = [h for t in traces for h in [height] * len(t.titles) + [0.7] * request.posterior]
    heights += [1.15] * (2 * request.diagnostics)
    axes = canvas.stacked(request, heights)

    traces = [
        replace(t, block=engine.without_fills(t.block, t.timeline, t.settings)) for t in traces
    ]
    free = iter(axes)
    handles: dict[Any, Artist] = {}
    for trace in traces:
        fit, note, data = _fit(trace), _note(trace), (trace.block, trace.timeline, trace.settings)
        averaged = engine.posterior(*data)[0][0] if request.posterior else None
        for channel, title in enumerate(trace.titles):
            ax = next(free)
            drawn = [*_data(ax, trace, channel, fit), *_transitions(ax, trace)]
            if averaged is not None:
                drawn.insert(
                    -1 if len(trace.changes) else len(drawn), _band(ax, trace, averaged[channel])
                )
            handles |= {handle.get_label(): handle for handle in drawn}
            quantity = textwrap.fill(trace.quantities[channel], round(14 * heights[0]))
            ax.set_ylabel(canvas.plain(quantity))
            heading = ": ".join(text for text in (title, note) if text)
            if heading:
                ax.set_title(canvas.plain(heading), loc="left", fontsize="medium", pad=4)
            finish(ax, trace.scale)
        if averaged is not None:
            _chance(next(free), trace, averaged[0, -1])
    if request.diagnostics:
        _diagnostics(next(free), next(free), traces[0])
    axes[-1].set_xlabel(canvas.plain(traces[-1].scale.title))
    canvas.legend_above(axes[0], list(handles.values()), raised=bool(axes[0].get_title("left")))
    return axes


def _note(trace: Trace) -> str:
    """With the reason that ``explain`` gives. A result does not hold it, so that takes a search."""
    if trace.note == NOTES["inconclusive"]:
        record = engine.detect(trace.block, trace.timeline, trace.settings).summary[0]
        return (
            f"{trace.note}, as {why_inconclusive(record)}" if record["inconclusive"] else trace.note
        )
    return trace.note if np.isfinite(trace.block).any() else "no data"


def _fit(trace: Trace) -> NDArray[Any] | None:
    """Each channel's components around the changes that are shown; nothing is searched again."""
    if trace.settings.measure == "precomputed":
        return None
    found = Found(np.zeros(1, SUMMARY), trace.changes)
    return engine.decompose(trace.block, trace.timeline, trace.settings, found)[0]


def _data(ax: Axes, trace: Trace, channel: int, fit: NDArray[Any] | None) -> list[Artist]:
    x, y = trace.scale.places, trace.block[0, channel].astype(np.float64)
    y[np.isinf(y)] = np.nan
    look = {"color": canvas.GREY, "linewidth": 0.8 if len(y) < 500 else 0.5}
    level, season, _, *effect = np.full((3, len(y)), np.nan) if fit is None else fit[channel]
    removed = ["the cycle"] * bool(np.nan_to_num(season).any()) + ["the covariates"] * len(effect)
    season = season + sum(effect)
    of_cycle = trace.settings.measure == "season"
    logged = trace.settings.scale == "log" or bool((trace.changes["scale"] == 1).any())
    of_size = trace.settings.measure in ("variance", "season")
    if logged and (y > 0).any():
        # A log axis has no 0, so with zeros it is linear below the least positive value.
        least = y[y > 0].min()
        ax.set_yscale(
            **({"value": "symlog", "linthresh": least} if (y == 0).any() else {"value": "log"})
        )
    if removed and not of_cycle:  # a cycle would bury the change
        handles = [line(ax, x, y, **look | {"color": _FAINT}, label="data", zorder=1)]
        if logged:
            y = y * (np.exp(-season) if of_size else level / np.maximum(level + season, 1e-300))
        else:
            y = y - season
        handles.append(
            line(ax, x, y, **look | {"color": _STRONG}, label=f"without {' and '.join(removed)}")
        )
    else:
        handles = [line(ax, x, y, **look, label="data")]
    if np.isnan(y).all():
        ax.set_yticks([])
    if not (known := np.isfinite(level)).any():
        return [*handles, *outliers.leave_out(ax, x, y)]

    style: dict[str, Any] = {"color": canvas.BLUE, "linewidth": 1.8, "zorder": 3}
    if trace.settings.measure != "variance" and not of_cycle:
        label, curves = "fit", [level]
    else:
        label = f"level ± fitted {'amplitude' if of_cycle else 'spread'}"
        middle = (
            _running_level(trace, y * np.exp(-season) if logged else y - season)
            if of_cycle
            else _fitted_level(trace)[channel]
        )
        curves = [middle * np.exp(x) if logged else middle + x for x in (level, -level)]
    if label == "fit" and (np.abs(trace.changes["wander"]) > 0).any():
        handles += _wandering_fit(ax, trace, level, style)
    else:
        handles += ax.plot(x[known], curves[0][known], label=label, **style)
    if effect and label == "fit":
        thin = {"color": canvas.GREEN, "linewidth": 0.7, "zorder": 1.5}
        handles.append(line(ax, x, level + effect[0], label="fit and covariates", **thin))
    for curve in curves[1:]:
        ax.plot(x[known], curve[known], **style)
    if logged:  # The axis has room for any spike.
        return [*handles]
    return [*handles, *outliers.leave_out(ax, x, y, [*curves, curves[0] + season * (not of_cycle)])]


def _wandering_fit(ax: Axes, trace: Trace, level: NDArray[Any], style: Any) -> list[Line2D]:
    """The fit as a thin line, and each change at the level that the record had then."""
    x, known = trace.scale.places, np.isfinite(level)
    thin = style | {"linewidth": 0.9, "linestyle": "--"}
    handles = ax.plot(x[known], level[known], label="fit; the rest is wander", **thin)
    for change in trace.changes:
        own = np.flatnonzero(known[change["onset"] : change["end"] + 1]) + change["onset"]
        curve = level[own] + change["wander"]
        if change["scale"] == 1 and change["before"] > change["wander"]:
            curve = level[own] * change["before"] / (change["before"] - change["wander"])
        bold = ax.plot(x[own], curve, label="change", **style)
    return [*handles, *bold]


def _band(ax: Axes, trace: Trace, parts: NDArray[Any]) -> Artist:
    known = np.isfinite(parts[0])
    look: dict[str, Any] = {"color": canvas.BLUE, "alpha": 0.25, "linewidth": 0, "zorder": 2.2}
    return ax.fill_between(trace.scale.places[known], *parts[1:3, known], label="95% band", **look)


def _chance(ax: Axes, trace: Trace, changing: NDArray[Any]) -> None:
    known = np.isfinite(changing)
    look: dict[str, Any] = {"color": canvas.RED, "alpha": 0.6, "linewidth": 0.6, "step": "pre"}
    ax.fill_between(trace.scale.places[known], changing[known], **look)
    finish(ax, trace.scale)
    ax.set(ylim=(0, 1), yticks=(0, 1), ylabel="chance of\nmoving")


def _running_level(trace: Trace, values: NDArray[Any]) -> NDArray[Any]:
    """The median over one turn of the longest cycle."""
    turns = min(((np.diff(cycle.phase) < 0).sum() for cycle in trace.timeline.cycles), default=0)
    turn = len(values) // max(turns, 1) | 1
    return pd.Series(values).rolling(turn, center=True, min_periods=1).median().to_numpy()


def _fitted_level(trace: Trace) -> NDArray[Any]:
    """Of each channel: the level about which the spread is measured."""
    own = trace.settings
    settings = Settings(noise=own.noise, detrend=own.detrend, seed=own.seed)
    settings = replace(settings, scale="log" if own.scale == "log" else "linear")
    return engine.fitted(trace.block, trace.timeline, settings)[0]


def line(ax: Axes, x: NDArray[Any], y: NDArray[Any], **style: Any) -> Line2D:
    """A line that breaks at gaps, with a dot for each value that has a gap on both sides."""
    valid, many = ~np.isnan(y), len(y) > _MANY_POINTS
    (drawn,) = ax.plot(x, y, rasterized=many, **style)
    alone = valid & ~np.r_[False, valid[:-1]] & ~np.r_[valid[1:], False]
    if alone.any():
        ax.plot(x[alone], y[alone], ".", color=drawn.get_color(), markersize=2, rasterized=many)
    return drawn


def _transitions(ax: Axes, trace: Trace, intervals: bool = True) -> list[Artist]:
    x, changes = trace.scale.places, trace.changes
    shade: dict[str, Any] = {"facecolor": canvas.ORANGE, "alpha": 0.25, "linewidth": 0}
    handles: list[Artist] = []
    spans = changes[(changes["onset"] >= 0) & (changes["end"] >= 0)]
    hatched = shade | {"hatch": "///", "edgecolor": canvas.RED}
    for cut, label, look in [(False, "onset to end", shade), (True, canvas.TRUNCATED, hatched)]:
        for change in spans[spans["truncated"] == cut]:
            ax.axvspan(x[change["onset"]], x[change["end"]], zorder=0, **look)
        if cut in spans["truncated"]:
            handles.append(Patch(label=label, **look))
    if not len(changes):
        return handles

    tall = ax.get_xaxis_transform()
    ax.vlines(x[changes["center"]], 0, 1, canvas.RED, transform=tall, linewidth=0.9, zorder=2.5)
    if not intervals:
        return handles
    bounded = changes[(changes["center_low"] >= 0) & (changes["center_high"] >= 0)]
    style: dict[str, Any] = {"color": canvas.RED, "transform": tall, "zorder": 4}
    for change in bounded:
        ends = x[[change["center_low"], change["center_high"]]]
        ax.plot(ends, [0.95, 0.95], marker="|", markersize=6, linewidth=1.3, **style)
    ax.plot(x[changes["center"]], [0.95] * len(changes), "o", markersize=4, **style)
    label = "centre, 95% interval" if len(bounded) else "centre"
    dash: Any = "-" if len(bounded) else ""
    key = Line2D([], [], color=canvas.RED, marker="o", markersize=4, linestyle=dash, label=label)
    return [*handles, key]


def _diagnostics(upper: Axes, lower: Axes, trace: Trace) -> None:
    """R and standardised H, at the window that found the strongest change."""
    windows = trace.settings.windows
    if len(trace.changes) and (strongest := np.sort(trace.changes, order="rank")[0])["window"] > 0:
        windows = (int(strongest["window"]),)
    settings = replace(trace.settings, windows=windows and windows[-1:])
    arguments = trace.block, trace.timeline, settings
    curves = {
        "regularity": engine.regularity(*arguments)[0],
        "standardised\nentropy": engine.entropy(*arguments, standardize=True)[0],
    }
    for ax, (name, curve) in zip((upper, lower), curves.items(), strict=True):
        line(ax, trace.scale.places, curve, color="0.15", linewidth=1)
        _transitions(ax, trace, intervals=False)
        ax.set_ylabel(name)
        finish(ax, trace.scale)
    if windows:
        upper.set_title(f"window of {windows[-1]}", loc="right", fontsize="small", pad=3)
    alpha = settings.alpha or 0.05
    label = f"pointwise {100 * alpha:g}% threshold"
    threshold = lower.axhline(
        NormalDist().inv_cdf(alpha), color=canvas.BLUE, linestyle="--", label=label
    )
    threshold.set_linewidth(1)
    canvas.legend_above(lower, [threshold])
    lower.figure.align_ylabels()


def finish(ax: Axes, scale: Scale) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.margins(x=0.01, y=0.13)
    scale.mark(ax.xaxis)
