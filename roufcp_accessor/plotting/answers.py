"""Plots of ``trend``, ``effect`` and ``emergence``: series in full, a map, or the intervals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ..adapters.pandas.verbs import Job
from ..adapters.time.ruler import TimeScale
from ..adapters.xarray import answers as xarray_answers
from ..adapters.xarray import verbs as xarray_verbs
from ..adapters.xarray.grid import VARIABLE
from ..adapters.xarray.known import read_grid
from ..core import engine
from ..core.contract import ANSWER, CHANGE, Floats
from ..explaining import answer_rows
from ..options.declared import Options
from . import canvas, from_pandas, from_xarray, maps, series
from .request import Request
from .scale import series_scale

#: The field that each question is about.
_MAIN = {"trend": "rate", "effect": "magnitude", "emergence": "time"}
_MOST_NAMES = 40


def plot(data: Any, result: Any, options: Options, request: Request) -> NDArray[Any]:
    """``data`` is None if only the result is at hand."""
    if request.diagnostics or request.posterior:
        raise ValueError("diagnostics= and posterior= are for the result of detect().")
    verb = answer_rows.verb_of(result)
    assert verb is not None
    if isinstance(result, xr.Dataset):
        if request.kind == "map" or (
            request.kind == "auto" and from_xarray.suits_a_map(result["status"])
        ):
            main = "year" if "year" in result else _MAIN[verb]
            return maps.draw(result, request, (main,))
    elif request.kind == "map":
        raise ValueError("Maps are for xarray objects. Use kind='series' or kind='timeline'.")
    rows = answer_rows.read(result, data)
    if data is None and request.kind == "series":
        raise ValueError("A result does not hold the data. Call data.roufcp.plot(result).")
    if data is None or not request.wants_series(len(rows.table)):
        return _intervals(rows, request)
    if options.noise == "pooled":
        raise ValueError("Series are drawn alone, without pooled noise. Call result.roufcp.plot().")
    on_a_grid = isinstance(result, xr.Dataset)
    traces = list(
        _of_a_grid(verb, data, result, options) if on_a_grid else _of_a_table(verb, data, options)
    )
    if len(traces) != len(rows.table):
        raise ValueError(
            "The result is for other series than these data. Select the same from both."
        )
    axes = canvas.stacked(request, [2.5 if len(traces) == 1 else 1.6] * len(traces))
    handles: dict[Any, Artist] = {}
    for ax, trace in zip(axes, traces, strict=True):
        handles |= {key.get_label(): key for key in _in_full(ax, verb, trace)}
    axes[-1].set_xlabel(canvas.plain(traces[-1].scale.title))
    canvas.legend_above(axes[0], list(handles.values()), raised=bool(axes[0].get_title("left")))
    return axes


def _of_a_table(verb: str, data: Any, options: Options) -> list[series.Trace]:
    job = Job(data if isinstance(data, pd.Series | pd.DataFrame) else data.compute(), options)
    job.ask(verb)
    return from_pandas.traces_of(job, np.empty(0, CHANGE), {})


def _of_a_grid(
    verb: str, data: Any, result: xr.Dataset, options: Options
) -> Iterator[series.Trace]:
    grid, status = read_grid(data, options), result["status"]
    scale, rows = (
        series_scale(grid.axis.labels, from_xarray.axis_title(grid)),
        answer_rows.read(result),
    )
    for number, index in enumerate(np.ndindex(status.shape)):
        where = dict(zip(status.dims, index, strict=True))
        name = status.isel(where)[VARIABLE].item() if grid.per_variable else next(iter(grid.arrays))
        array = from_xarray.matching(grid, grid.arrays[name], result, where)
        at = [where.get(dim, where.get(f"input_{dim}")) for dim in grid.cells(grid.arrays[name])]
        block, times = xarray_verbs.one_cell(grid, name, at, options)
        times = replace(times, span=xarray_answers.span_of(verb, grid, options))
        headings = from_xarray.headings(grid, array, rows.name(number))
        yield series.Trace(
            block, times, grid.axis.settings(options), scale, np.empty(0, CHANGE), *headings
        )


def _in_full(ax: Axes, verb: str, trace: series.Trace) -> list[Artist]:
    data = trace.block, trace.timeline, trace.settings
    values, summary, curves = engine.answer(verb, *data, for_plot=True)
    x, y = trace.scale.places, engine.without_fills(*data)[0, 0]
    handles: list[Artist] = [series.line(ax, x, y, color=canvas.GREY, linewidth=0.7, label="data")]
    assert curves is not None
    if (known := np.isfinite(curves[0, 0])).any():
        answer, span = values.view(ANSWER)[0, 0], trace.timeline.span
        inside = known if span is None else known & np.isin(np.arange(len(x)), np.arange(*span[0]))
        handles += _DRAWERS[verb](ax, x, y, curves[0], known, inside, answer)
    if summary["scale"][0] == 1 and np.nanmin(y) > 0:
        ax.set_yscale("log")
    ax.set_ylabel(canvas.plain(trace.quantities[0]))
    ax.set_title(canvas.plain(trace.titles[0]), loc="left", fontsize="medium", pad=4)
    series.finish(ax, trace.scale)
    return handles


def _trend(ax: Axes, x: Any, y: Floats, curves: Floats, known: Any, *_: Any) -> list[Artist]:
    line = ax.plot(x[known], curves[0, known], color=canvas.BLUE, linewidth=1.8, label="trend")
    look: dict[str, Any] = {"color": canvas.BLUE, "alpha": 0.25, "linewidth": 0}
    return [*line, ax.fill_between(x[known], *curves[1:, known], label="95% band", **look)]


def _effect(
    ax: Axes, x: Any, y: Floats, curves: Floats, known: Any, inside: Any, _: Any
) -> list[Artist]:
    shown = known & (np.arange(len(x)) <= np.flatnonzero(inside)[-1])
    line = ax.plot(x[shown], curves[1, shown], color=canvas.BLUE, label="what would have been")
    look: dict[str, Any] = {"color": canvas.ORANGE, "alpha": 0.5, "linewidth": 0}
    shade = ax.fill_between(x[inside], curves[1, inside], y[inside], label="effect", **look)
    return [*line, shade, ax.axvline(x[inside][0], color=canvas.RED, linewidth=0.9, label="event")]


def _emergence(
    ax: Axes, x: Any, y: Floats, curves: Floats, known: Any, inside: Any, answer: Any
) -> list[Artist]:
    handles: list[Artist] = [
        *ax.plot(x[known], curves[0, known], color=canvas.BLUE, linewidth=1.8, label="level"),
        ax.axhspan(*curves[1:, known][:, 0], color="0.9", zorder=0, label="within the noise"),
        ax.axvspan(
            *x[inside][[0, -1]], color=canvas.GREEN, alpha=0.12, linewidth=0, label="baseline"
        ),
    ]
    if np.isfinite(answer["size"]):
        time, low, high = x[[int(answer[name]) for name in ("size", "size_low", "size_high")]]
        ax.axvspan(low, high, color=canvas.ORANGE, alpha=0.3, linewidth=0)
        handles.append(ax.axvline(time, color=canvas.RED, label="emergence, 95% interval"))
    return handles


_DRAWERS: dict[str, Any] = {"trend": _trend, "effect": _effect, "emergence": _emergence}


def _intervals(rows: answer_rows.Rows, request: Request) -> NDArray[Any]:
    """A row for each series, with its estimate and its interval."""
    table, main = rows.table, _MAIN[rows.verb]
    (ax,) = axes = canvas.stacked(request, [min(0.6 + 0.22 * len(table), 7.0)])
    places, known = np.arange(len(table)), table[main].notna().to_numpy()
    estimate, low, high = (_plottable(table[main + end][known]) for end in ("", "_low", "_high"))
    ax.hlines(places[known], low, high, color=canvas.BLUE, linewidth=1.2)
    ax.plot(estimate, places[known], "o", color=canvas.BLUE, markersize=4)
    title = "time of emergence, with its 95% interval; none is drawn where nothing has emerged"
    if rows.verb != "emergence":
        ax.axvline(0, color="0.3", linewidth=0.8)
        per = f" per {TimeScale.recorded(rows.attrs).unit or 'unit of time'}" * (
            rows.verb == "trend"
        )
        title = f"{rows.verb}{per}, with its 95% interval"
    names = canvas.shortened([rows.name(number) for number in table.index])
    canvas.name_ticks(ax.yaxis, names, min(len(table) + 1, _MOST_NAMES))
    ax.set(xlabel=title, ylim=(len(table) - 0.5, -0.5))
    ax.spines[["top", "right"]].set_visible(False)
    return axes


def _plottable(values: pd.Series) -> Any:
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.to_timestamp().to_numpy()
    return values.to_numpy(np.float64) if values.dtype.kind in "iuf" else values.to_numpy()
