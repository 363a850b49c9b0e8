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
from numpy.typing import NDArray

from ..adapters.cautions import why_inconclusive
from ..core import engine
from ..core.contract import SUMMARY, Found, Settings, Timeline
from ..core.measures.binding import describe
from . import canvas, outliers, transitions
from .request import Request
from .scale import Scale

NOTES = {
    "not searched": "too short to search",
    "inconclusive": "inconclusive",
}
#: The raw data are faint where they are drawn behind the data without cycles and covariates.
_RAW_GREY = "0.8"
_ADJUSTED_GREY = "0.4"
#: A line of more points than this is drawn as an image in vector formats, to keep files small.
_MANY_POINTS = 20_000
#: These are the heights in inches of a lone series, of each of several, and of the lower panels.
_SINGLE_HEIGHT = 2.5
_STACKED_HEIGHT = 1.45
_CHANCE_HEIGHT = 0.7
_DIAGNOSTIC_HEIGHT = 1.15
#: About this many characters of an axis label fit in an inch.
_CHARACTERS_PER_INCH = 14


@dataclass(frozen=True)
class Trace:
    """One series to draw: its block, and the ``CHANGE`` records that index its times."""

    block: NDArray[Any]
    timeline: Timeline
    settings: Settings
    scale: Scale
    changes: NDArray[np.void]
    titles: list[str]  # one for each channel
    quantities: list[str]  # the label of each channel's y axis
    note: str = ""


def draw(traces: list[Trace], request: Request) -> NDArray[Any]:
    """Draw a panel for each channel of each trace."""
    panels = sum(len(trace.titles) for trace in traces)
    if request.diagnostics and len(traces) > 1:
        raise ValueError(f"diagnostics=True shows one series, and there are {len(traces)}.")
    if request.posterior and describe(traces[0].settings.measure).watches != "level":
        raise ValueError("posterior=True shows the level, which that measure does not watch.")
    if request.posterior and traces[0].settings.noise == "pooled":
        raise ValueError("posterior=True draws series alone, so it contradicts noise='pooled'.")
    heights: list[float] = []
    for trace in traces:
        heights += [_SINGLE_HEIGHT if panels == 1 else _STACKED_HEIGHT] * len(trace.titles)
        heights += [_CHANCE_HEIGHT] * request.posterior
    heights += [_DIAGNOSTIC_HEIGHT] * (2 * request.diagnostics)
    axes = canvas.stacked(request, heights)

    traces = [
        replace(t, block=engine.without_fills(t.block, t.timeline, t.settings)) for t in traces
    ]
    free = iter(axes)
    line_keys: list[Artist] = []
    change_keys: list[Artist] = []
    for trace in traces:
        fit = _fit(trace)
        note = _note(trace)
        arguments = trace.block, trace.timeline, trace.settings
        posterior = engine.posterior(*arguments)[0][0] if request.posterior else None
        for channel, title in enumerate(trace.titles):
            ax = next(free)
            line_keys += _data_and_fit(ax, trace, channel, fit)
            change_keys += _transitions(ax, trace)
            if posterior is not None:
                line_keys.append(_band(ax, trace, posterior[channel]))
            longest_line = round(_CHARACTERS_PER_INCH * heights[0])
            quantity = textwrap.fill(trace.quantities[channel], longest_line)
            ax.set_ylabel(canvas.plain(quantity))
            heading = ": ".join(text for text in (title, note) if text)
            if heading:
                ax.set_title(canvas.plain(heading), loc="left", fontsize="medium", pad=4)
            finish(ax, trace.scale)
        if posterior is not None:
            _chance(next(free), trace, posterior[0, -1])
    if request.diagnostics:
        _diagnostics(next(free), next(free), traces[0])
    axes[-1].set_xlabel(canvas.plain(traces[-1].scale.title))
    change_keys.sort(key=lambda key: isinstance(key, Line2D))  # The shades stay together.
    canvas.legend_above(axes[0], [*line_keys, *change_keys], raised=bool(axes[0].get_title("left")))
    return axes


def _note(trace: Trace) -> str:
    """Return the remark for a panel's title.

    An inconclusive series gets the reason that ``explain`` gives. A result does not store that, so
    the series is searched again.
    """
    if trace.note == NOTES["inconclusive"]:
        record = engine.detect(trace.block, trace.timeline, trace.settings).summary[0]
        return (
            f"{trace.note}, as {why_inconclusive(record)}" if record["inconclusive"] else trace.note
        )
    return trace.note if np.isfinite(trace.block).any() else "no data"


def _fit(trace: Trace) -> NDArray[Any] | None:
    """Decompose each channel given the changes that are shown, without searching again."""
    if trace.settings.measure == "precomputed":
        return None
    found = Found(np.zeros(1, SUMMARY), trace.changes)
    return engine.decompose(trace.block, trace.timeline, trace.settings, found)[0]


def _data_and_fit(ax: Axes, trace: Trace, channel: int, fit: NDArray[Any] | None) -> list[Artist]:
    """Draw one channel's values and its fitted level or spread, and return the legend's keys."""
    x = trace.scale.places
    y = trace.block[0, channel].astype(np.float64)
    y[np.isinf(y)] = np.nan
    appearance = {"color": canvas.GREY, "linewidth": 0.8 if len(y) < 500 else 0.5}
    level, season, _, *effect = np.full((3, len(y)), np.nan) if fit is None else fit[channel]
    removed = ["the cycle"] * bool(np.nan_to_num(season).any()) + ["the covariates"] * len(effect)
    season = season + sum(effect)
    shows_amplitude = trace.settings.measure == "season"
    logged = trace.settings.scale == "log" or bool((trace.changes["scale"] == 1).any())
    shows_spread = trace.settings.measure in ("variance", "season")
    if logged and (y > 0).any():
        # A log axis has no 0, so with zeros it is linear below the least positive value.
        least = y[y > 0].min()
        ax.set_yscale(
            **({"value": "symlog", "linthresh": least} if (y == 0).any() else {"value": "log"})
        )
    if removed and not shows_amplitude:  # a cycle would bury the change
        handles = [line(ax, x, y, **appearance | {"color": _RAW_GREY}, label="data", zorder=1)]
        if logged:
            y = y * (
                np.exp(-season) if shows_spread else level / np.maximum(level + season, 1e-300)
            )
        else:
            y = y - season
        handles.append(
            line(
                ax,
                x,
                y,
                **appearance | {"color": _ADJUSTED_GREY},
                label=f"without {' and '.join(removed)}",
            )
        )
    else:
        handles = [line(ax, x, y, **appearance, label="data")]
    if np.isnan(y).all():
        ax.set_yticks([])
    if not (known := np.isfinite(level)).any():
        return [*handles, *outliers.leave_out(ax, x, y)]

    style: dict[str, Any] = {"color": canvas.BLUE, "linewidth": 1.8, "zorder": 3}
    if trace.settings.measure != "variance" and not shows_amplitude:
        label, curves = "fit", [level]
    else:
        label = f"level ± fitted {'amplitude' if shows_amplitude else 'spread'}"
        middle = (
            _running_level(trace, y * np.exp(-season) if logged else y - season)
            if shows_amplitude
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
    if logged:  # The axis has room for any outlier.
        return [*handles]
    return [
        *handles,
        *outliers.leave_out(ax, x, y, [*curves, curves[0] + season * (not shows_amplitude)]),
    ]


def _wandering_fit(ax: Axes, trace: Trace, level: NDArray[Any], style: Any) -> list[Line2D]:
    """Draw the fit as a dashed line, and each change at the level that the record had then."""
    x = trace.scale.places
    known = np.isfinite(level)
    thin = style | {"linewidth": 0.9, "linestyle": "--"}
    handles = ax.plot(x[known], level[known], label="fit, without the drift", **thin)
    for change in trace.changes:
        during = np.flatnonzero(known[change["onset"] : change["end"] + 1]) + change["onset"]
        curve = level[during] + change["wander"]
        if change["scale"] == 1 and change["before"] > change["wander"]:
            curve = level[during] * change["before"] / (change["before"] - change["wander"])
        bold = ax.plot(x[during], curve, label="change", **style)
    return [*handles, *bold]


def _band(ax: Axes, trace: Trace, parts: NDArray[Any]) -> Artist:
    known = np.isfinite(parts[0])
    appearance: dict[str, Any] = {
        "color": canvas.BLUE,
        "alpha": 0.45,
        "linewidth": 0,
        "zorder": 2.2,
    }
    return ax.fill_between(
        trace.scale.places[known], *parts[1:3, known], label="95% band", **appearance
    )


def _chance(ax: Axes, trace: Trace, changing: NDArray[Any]) -> None:
    """Draw the posterior probability that the level is moving, in either direction."""
    known = np.isfinite(changing)
    appearance: dict[str, Any] = {
        "color": canvas.GREY,
        "alpha": 0.7,
        "linewidth": 0.6,
        "step": "pre",
    }
    ax.fill_between(trace.scale.places[known], changing[known], **appearance)
    finish(ax, trace.scale)
    ax.set(ylim=(0, 1), yticks=(0, 1), ylabel="chance of\nmoving")


def _running_level(trace: Trace, values: NDArray[Any]) -> NDArray[Any]:
    """Return the running median over one period of the longest cycle."""
    cycles = trace.timeline.cycles
    n_periods = min(((np.diff(cycle.phase) < 0).sum() for cycle in cycles), default=0)
    period = len(values) // max(n_periods, 1) | 1  # An odd window has a middle.
    return pd.Series(values).rolling(period, center=True, min_periods=1).median().to_numpy()


def _fitted_level(trace: Trace) -> NDArray[Any]:
    """Return each channel's level, about which its spread is measured."""
    given = trace.settings
    settings = Settings(noise=given.noise, detrend=given.detrend, seed=given.seed)
    settings = replace(settings, scale="log" if given.scale == "log" else "linear")
    return engine.fitted(trace.block, trace.timeline, settings)[0]


def line(ax: Axes, x: NDArray[Any], y: NDArray[Any], **style: Any) -> Line2D:
    """Draw a line that breaks at gaps, with a dot for each value that has a gap on both sides."""
    valid = ~np.isnan(y)
    many = len(y) > _MANY_POINTS
    (drawn,) = ax.plot(x, y, rasterized=many, **style)
    alone = valid & ~np.r_[False, valid[:-1]] & ~np.r_[valid[1:], False]
    if alone.any():
        ax.plot(x[alone], y[alone], ".", color=drawn.get_color(), markersize=2, rasterized=many)
    return drawn


def _transitions(ax: Axes, trace: Trace, intervals: bool = True) -> list[Artist]:
    """Draw the changes, and return the legend's keys."""
    x = trace.scale.places
    observed = np.isfinite(trace.block[0]).any(axis=0)
    watched = describe(trace.settings.measure).watches
    keys = transitions.shade(ax, x, trace.changes, observed, watched, trace.settings.detrend)
    return keys + transitions.mark_centers(ax, x, trace.changes, intervals)


def _diagnostics(upper: Axes, lower: Axes, trace: Trace) -> None:
    """Draw the regularity and the standardised entropy, at the strongest change's window."""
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
    """Set a panel's frame, margins and time ticks."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.margins(x=0.01, y=canvas.Y_MARGIN)
    scale.mark(ax.xaxis)
