"""Plots of a Series or DataFrame, or of a table of changes alone."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..adapters.pandas.output import FIELDS
from ..adapters.pandas.verbs import Job
from ..core import engine
from ..core.contract import Ints, Timeline
from ..options.declared import Options
from . import series, timeline
from .request import Request, foreign_result
from .scale import series_scale


def plot(obj: Any, result: Any, options: Options, request: Request) -> NDArray[Any]:
    """Draw a pandas object, or a dask one after computing it."""
    if request.kind == "map":
        raise ValueError(
            "Maps, and with them field, vmin, vmax and cmap, are for xarray objects. Use "
            "kind='series' or kind='timeline'."
        )
    obj, result = (_computed(item) for item in (obj, result))
    if result is None and _is_result(obj):
        return _result_alone(_unmasked(obj), request)
    if result is not None:
        if not _is_result(result):
            raise TypeError("result must be the DataFrame that detect() returned, with all fields.")
        result = _unmasked(result)
        options = request.options_of(result.attrs, options)
        if isinstance(obj, pd.DataFrame) and "column" not in result:
            options = dataclasses.replace(options, joint=True)
        if options.by is None and (keys := [key for key in _keys(result) if key != "column"]):
            options = dataclasses.replace(options, by=tuple(keys))

    job = Job(obj, options)
    count = job.layout.count * job.width
    in_full = request.wants_series(count * job.channels)
    if result is None:
        detection = job.detect()
        result, numbers = detection.result(options), detection.series
    else:
        numbers = _series_numbers(job, result)
    notes = {"not searched": _too_short(job), "inconclusive": _inconclusive(job, result)}
    if in_full:
        return series.draw(_traces(job, result, numbers, notes), request)
    names = [_title(job, *divmod(number, job.width)) for number in range(count)]
    labels = job.table.labels
    return timeline.draw(result, numbers, names, notes, labels, _axis_title(job), request)


def _computed(item: Any) -> Any:
    return item.compute() if hasattr(type(item), "compute") else item


def _is_result(item: Any) -> bool:
    return isinstance(item, pd.DataFrame) and set(FIELDS) <= set(item.columns)


def _unmasked(result: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that ``where`` has emptied."""
    return result[result["position"].notna()]


def _keys(result: pd.DataFrame) -> list[Any]:
    """The columns of a result that say which series a change is in."""
    return list(result.columns[: list(result.columns).index("center")])


def _result_alone(result: pd.DataFrame, request: Request) -> NDArray[Any]:
    if request.kind == "series":
        raise ValueError("A result does not hold the data. Call data.roufcp.plot(result).")
    names = [_join(row) for row in result[_keys(result)].to_numpy(dtype=object)]
    rows, distinct = pd.factorize(np.array(names, dtype=object))
    return timeline.draw(result, rows, list(distinct), {}, None, "", request)


def _series_numbers(job: Job, result: pd.DataFrame) -> Ints:
    """The series that each row of a result belongs to."""
    table, positions = job.table, result["position"].to_numpy(dtype=np.int64)
    if (positions >= len(table.labels)).any() or not all(
        ours == theirs
        for ours, theirs in zip(table.labels.take(positions), result["center"], strict=True)
    ):
        raise foreign_result("its changes are not at their positions")
    group = np.zeros(len(table.labels), dtype=np.int64)
    for batch in job.layout.batches:
        group[batch.rows] = batch.groups[:, None]
    numbers = group[positions] * job.width
    if "column" not in result or job.joint:
        return numbers
    if table.columns is None:
        if set(result["column"]) - {job.obj.name}:
            raise foreign_result("it has changes in other columns")
        return numbers
    if not table.columns.is_unique:
        raise ValueError("The result cannot tell columns of one name apart. Leave the result out.")
    columns = table.columns.to_flat_index().get_indexer(pd.Index(result["column"], dtype=object))
    if (columns < 0).any():
        raise foreign_result("it has changes in other columns")
    return numbers + columns


def _traces(
    job: Job, result: pd.DataFrame, numbers: Ints, notes: Mapping[str, NDArray[np.bool_]]
) -> list[series.Trace]:
    table, traces = job.table, {}
    for batch in job.layout.batches:
        block, times = batch.block(table.values, job.joint)
        for row in range(len(block)):
            column, member = divmod(row, len(batch.groups))
            group, length = int(batch.groups[member]), batch.lengths[member]
            number, rows = group * job.width + column, batch.rows[member, :length]
            own, labels = result[numbers == number], table.labels.take(rows).to_flat_index()
            centers = pd.Index(rows).get_indexer(pd.Index(own["position"]))
            channels = range(job.channels) if job.joint else [column]
            traces[number] = series.Trace(
                block[row : row + 1, :, :length],
                _cut(times.take([row]), length),
                batch.settings,
                series_scale(labels, _axis_title(job)),
                series.locate(own, labels, centers),
                [_join(key[group] for key in job.layout.keys)] * len(channels),
                [_quantity(job, channel) for channel in channels],
                "".join(series.NOTES[note] for note, marked in notes.items() if marked[number]),
            )
    return [traces[number] for number in sorted(traces)]


def _cut(times: Timeline, length: int) -> Timeline:
    """A timeline without the padding that fits it to longer groups."""
    cycles = [dataclasses.replace(cycle, phase=cycle.phase[:, :length]) for cycle in times.cycles]
    return Timeline(times.steps[:, :length], tuple(cycles))


def _too_short(job: Job) -> NDArray[np.bool_]:
    short = np.ones((job.layout.count, job.width), dtype=bool)
    for batch, block, _ in job.blocks:
        finite = np.isfinite(block)
        present = finite.any(axis=2, keepdims=True)
        valid = ((finite | ~present).all(axis=1) & present.any(axis=1)).sum(axis=1)
        needed = engine.minimum_length(batch.settings, job.channels)
        short[batch.groups] = (valid < needed).reshape(job.width, -1).T
    return short.ravel()


def _inconclusive(job: Job, result: pd.DataFrame) -> NDArray[np.bool_]:
    named, count = set(result.attrs.get("inconclusive", ())), job.layout.count * job.width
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
