"""Plots of a Series or DataFrame, or of a table of changes alone."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..adapters.pandas import results
from ..adapters.pandas.verbs import Job
from ..core.contract import Known, Timeline
from ..options.declared import Options
from . import series, timeline
from .request import Request
from .scale import series_scale


def plot(obj: Any, result: Any, options: Options, request: Request) -> NDArray[Any]:
    """Draw a pandas object, or a dask one after computing it."""
    if request.kind == "map":
        raise ValueError(
            "Maps, and with them field, vmin, vmax and cmap, are for xarray objects. Use "
            "kind='series' or kind='timeline'."
        )
    if result is None and results.is_result(obj):
        return _result_alone(results.read_result(obj), request)
    if not isinstance(obj, pd.Series | pd.DataFrame):
        obj = obj.compute()
    if result is not None:
        result = results.read_result(result)
        options = results.implied_options(obj, result, options)

    job = Job(obj, options)
    count = job.layout.count * job.width
    as_panels = request.wants_series(count * job.channels)
    if result is None:
        result = job.detect().result(options)
    changes = job.locate(result)
    notes = {"not searched": job.too_short, "inconclusive": _inconclusive(job, result)}
    if as_panels:
        return series.draw(traces_of(job, changes, notes), request)
    names = [_title(job, *divmod(number, job.width)) for number in range(count)]
    labels = job.table.labels
    return timeline.draw(result, changes["series"], names, notes, labels, _axis_title(job), request)


def _result_alone(result: pd.DataFrame, request: Request) -> NDArray[Any]:
    if request.kind == "series":
        raise ValueError("A result does not hold the data. Call data.roufcp.plot(result).")
    names = [_join(row) for row in result[results.key_columns(result)].to_numpy(dtype=object)]
    rows, distinct = pd.factorize(np.array(names, dtype=object))
    return timeline.draw(result, rows, list(distinct), {}, None, "", request)


def traces_of(
    job: Job, changes: NDArray[np.void], notes: Mapping[str, NDArray[np.bool_]]
) -> list[series.Trace]:
    """Return a trace for each series of the table, in the table's order."""
    table = job.table
    traces = {}
    for batch in job.layout.batches:
        block, times = job.block(batch)
        for row in range(len(block)):
            column, member = divmod(row, len(batch.groups))
            group = int(batch.groups[member])
            length = batch.lengths[member]
            number = group * job.width + column
            rows = batch.rows[member, :length]
            series_changes = changes[changes["series"] == number]
            labels = table.labels.take(rows)
            series_changes["series"] = 0
            channels = range(job.channels) if job.joint else [column]
            traces[number] = series.Trace(
                block[row : row + 1, :, :length],
                _without_padding(times.take([row]), length),
                batch.settings,
                series_scale(labels, _axis_title(job)),
                np.sort(series_changes, order="center"),
                [_join(key[group] for key in job.layout.keys)] * len(channels),
                [_quantity(job, channel) for channel in channels],
                "".join(series.NOTES[note] for note, marked in notes.items() if marked[number]),
            )
    return [traces[number] for number in sorted(traces)]


def _without_padding(times: Timeline, length: int) -> Timeline:
    """Return a timeline without the padding that fits it to longer groups."""
    cycles = [dataclasses.replace(cycle, phase=cycle.phase[:, :length]) for cycle in times.cycles]
    known = Known(*(x if x is None else x[..., :length] for x in times.known))
    known = known._replace(control=times.known.control)
    return Timeline(times.steps[:, :length], tuple(cycles), times.year, known, span=times.span)


def _inconclusive(job: Job, result: pd.DataFrame) -> NDArray[np.bool_]:
    """Flag the series that the result lists as inconclusive."""
    named = set(result.attrs.get("inconclusive", ()))
    count = job.layout.count * job.width
    return np.array([bool(named) and job.name(number) in named for number in range(count)], bool)


def _quantity(job: Job, column: int) -> str:
    name = job.obj.name if job.table.columns is None else job.table.columns[column]
    return "" if name is None else _join(name if isinstance(name, tuple) else [name])


def _title(job: Job, group: int, column: int) -> str:
    keys = [key[group] for key in job.layout.keys]
    if job.joint or (keys and job.width == 1):
        return _join(keys)
    return _join([*keys, _quantity(job, column)])


def _axis_title(job: Job) -> str:
    return _join(name for name in job.table.labels.names if name is not None)


def _join(parts: Iterable[Any]) -> str:
    return ", ".join(map(str, parts))
