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
from ..adapters.xarray.side_inputs import read_grid
from ..core import engine
from ..core.contract import ANSWER, CHANGE, Floats
from ..explaining import answer_rows
from ..options.declared import Options
from . import canvas, from_pandas, from_xarray, maps, series
from .request import Request
from .scale import series_scale

#: The field that each question is about.
_MAIN_FIELD = {"trend": "rate", "effect": "magnitude", "emergence": "time"}
#: A row of intervals takes this many inches, until the plot is as tall as fits a page.
_ROW_HEIGHT = 0.22
_GREATEST_HEIGHT = 8.0


def plot(data: Any, result: Any, options: Options, request: Request) -> NDArray[Any]:
    """Draw the answer to a question. ``data`` is None if only the result is at hand."""
    if request.diagnostics or request.posterior:
        raise ValueError("diagnostics= and posterior= are for the result of detect().")
    verb = answer_rows.verb_of(result)
    assert verb is not None
    if isinstance(result, xr.Dataset):
        if request.kind == "map" or (
            request.kind == "auto" and from_xarray.suits_a_map(result["status"])
        ):
            main = "year" if "year" in result else _MAIN_FIELD[verb]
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
        _grid_traces(verb, data, result, options)
        if on_a_grid
        else _table_traces(verb, data, options)
    )
    if len(traces) != len(rows.table):
        raise ValueError(
            "The result is for other series than these data. Select the same from both."
        )
    axes = canvas.stacked(request, [2.5 if len(traces) == 1 else 1.6] * len(traces))
    keys: list[Artist] = []
    for ax, trace in zip(axes, traces, strict=True):
        keys += _series_with_answer(ax, verb, trace)
    axes[-1].set_xlabel(canvas.plain(traces[-1].scale.title))
    canvas.legend_above(axes[0], keys, raised=bool(axes[0].get_title("left")))
    return axes


def _table_traces(verb: str, data: Any, options: Options) -> list[series.Trace]:
    job = Job(data if isinstance(data, pd.Series | pd.DataFrame) else data.compute(), options)
    job.ask(verb)
    return from_pandas.traces_of(job, np.empty(0, CHANGE), {})


def _grid_traces(
    verb: str, data: Any, result: xr.Dataset, options: Options
) -> Iterator[series.Trace]:
    grid = read_grid(data, options)
    status = result["status"]
    scale = series_scale(grid.axis.labels, from_xarray.axis_title(grid))
    rows = answer_rows.read(result)
    for number, index in enumerate(np.ndindex(status.shape)):
        where = dict(zip(status.dims, index, strict=True))
        name = status.isel(where)[VARIABLE].item() if grid.per_variable else next(iter(grid.arrays))
        array = from_xarray.matching_cell(grid, grid.arrays[name], result, where)
        at = [where.get(dim, where.get(f"input_{dim}")) for dim in grid.cells(grid.arrays[name])]
        block, times = xarray_verbs.one_cell(grid, name, at, options)
        times = replace(times, span=xarray_answers.span_of(verb, grid, options))
        headings = from_xarray.headings(grid, array, rows.name(number))
        yield series.Trace(
            block, times, grid.axis.settings(options), scale, np.empty(0, CHANGE), *headings
        )


def _series_with_answer(ax: Axes, verb: str, trace: series.Trace) -> list[Artist]:
    data = trace.block, trace.timeline, trace.settings
    values, summary, curves = engine.answer(verb, *data, for_plot=True)
    x = trace.scale.places
    y = engine.without_fills(*data)[0, 0]
    handles: list[Artist] = [series.line(ax, x, y, color=canvas.GREY, linewidth=0.7, label="data")]
    assert curves is not None
    if (known := np.isfinite(curves[0, 0])).any():
        answer = values.view(ANSWER)[0, 0]
        span = trace.timeline.span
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
    style: dict[str, Any] = {"color": canvas.BLUE, "alpha": 0.25, "linewidth": 0}
    return [*line, ax.fill_between(x[known], *curves[1:, known], label="95% band", **style)]


def _effect(
    ax: Axes, x: Any, y: Floats, curves: Floats, known: Any, inside: Any, _: Any
) -> list[Artist]:
    shown = known & (np.arange(len(x)) <= np.flatnonzero(inside)[-1])
    line = ax.plot(x[shown], curves[1, shown], color=canvas.BLUE, label="what would have been")
    style: dict[str, Any] = {"color": canvas.ORANGE, "alpha": 0.5, "linewidth": 0}
    shade = ax.fill_between(x[inside], curves[1, inside], y[inside], label="effect", **style)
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
    """Draw a row for each series, with its estimate and its interval."""
    table = rows.table
    main = _MAIN_FIELD[rows.verb]
    (ax,) = axes = canvas.stacked(request, [min(0.6 + _ROW_HEIGHT * len(table), _GREATEST_HEIGHT)])
    places = np.arange(len(table))
    known = table[main].notna().to_numpy()
    estimate, low, high = (_plottable(table[main + end][known]) for end in ("", "_low", "_high"))
    ax.hlines(places[known], low, high, color=canvas.BLUE, linewidth=1.2)
    ax.plot(estimate, places[known], "o", color=canvas.BLUE, markersize=4)
    title = "time of emergence, with its 95% interval; none is drawn where nothing has emerged"
    if rows.verb != "emergence":
        ax.axvline(0, color="0.3", linewidth=0.8)
        per = f" {TimeScale.recorded(rows.attrs).per}" if rows.verb == "trend" else ""
        title = f"{rows.verb}{per}, with its 95% interval"
    names, shared = _without_shared_parts([rows.name(number) for number in table.index])
    names = canvas.shortened(names)
    if len(names) <= canvas.MOST_NAMED_ROWS:
        ax.set_yticks(places, [canvas.plain(name) for name in names])
        ax.grid(axis="y", color="0.9", linewidth=0.6)
    else:
        canvas.name_ticks(ax.yaxis, names, 20)
    ax.set_axisbelow(True)
    ax.tick_params(axis="y", labelsize="small")
    ax.set_title(canvas.plain(shared), loc="left", fontsize="medium", pad=4)
    ax.set(xlabel=title, ylim=(len(table) - 0.5, -0.5))
    ax.spines[["top", "right"]].set_visible(False)
    return axes


def _without_shared_parts(names: list[str]) -> tuple[list[str], str]:
    """Split names such as "city=Waco, sales" into what differs and a title, "sales by city"."""
    if len(set(names)) < 2:
        return names, ""
    title = []
    _, comma, column = names[0].rpartition(", ")
    is_column = comma and "=" not in column
    if is_column and all("=" in name and name.endswith(comma + column) for name in names):
        names = [name.removesuffix(comma + column) for name in names]
        title.append(column)
    key, equals, _ = names[0].partition("=")
    if equals and all(name.startswith(key + equals) and name.count("=") == 1 for name in names):
        names = [name.removeprefix(key + equals) for name in names]
        title.append(f"by {key}")
    return names, " ".join(title)


def _plottable(values: pd.Series) -> Any:
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.to_timestamp().to_numpy()
    return values.to_numpy(np.float64) if values.dtype.kind in "iuf" else values.to_numpy()
