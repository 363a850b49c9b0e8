"""Run a verb on every cell of an array of ``(*cells, channel, time)``, now or lazily."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.contract import (
    ANSWER_WIDTH,
    CHANGE,
    DRAWING_FIELDS,
    POSTERIOR,
    QUESTIONS,
    SUMMARY,
    Floats,
    Found,
    Ints,
    Known,
    Pool,
    Settings,
    Timeline,
)
from .. import pooling, workers
from . import cell_rows
from .chunks import read_after, whole_series
from .grid import Arrays

#: Such a function is called with the ``SUMMARY`` records of each search, to warn of them.
Listener = Callable[[NDArray[np.void]], None]


@dataclass(frozen=True)
class Job:
    """A verb with everything it needs but the data. ``order`` lists the rows in time order."""

    verb: str
    order: Ints | None
    timeline: Timeline
    settings: Settings
    slots: int
    standardize: bool
    components: int

    @property
    def dtype(self) -> type[np.generic]:
        """The type of the result."""
        return np.int64 if self.verb == "segments" else np.float64

    def shape(self, channels: int, length: int) -> tuple[int, ...]:
        """Return the shape of one cell's result."""
        if self.verb in workers.SEARCHES:
            return (cell_rows.width(self.slots),)
        if self.verb in QUESTIONS:
            return (cell_rows.width(0) + ANSWER_WIDTH,)
        return {
            "decompose": (channels, self.components, length),
            "posterior": (channels, len(POSTERIOR), length),
            "fitted": (channels, length),
            "membership": (length, self.slots + 1),
        }.get(self.verb, (length,))


def eager(
    arrays: Arrays, job: Job, listener: Listener, spans: Any, progress: bool | str
) -> NDArray[Any]:
    """Return the result for arrays in memory, of shape ``(*cells, *job.shape(...))``.

    ``spans`` holds the cells' changes as ``results.spans`` gives them, or is None to search for
    them.
    """
    run, pool = partial(workers.run, progress=progress), _pool(arrays, job, spans)
    return _compute(run, job, listener, arrays.values, *arrays.known, spans, pool)


def lazy(arrays: Arrays, job: Job, listener: Listener | None, spans: Any) -> Any:
    """Return what ``eager`` would as a dask array, with one run of the engine for each chunk."""
    import dask.array

    *cells, channels, length = arrays.values.shape
    shape, kept = job.shape(channels, length), tuple(range(len(cells)))
    *chunked, pool = _in_chunks(arrays, job, math.prod(shape), spans)
    new = {len(cells) + number: size for number, size in enumerate(shape)}
    inputs: list[Any] = []
    for number, array in enumerate(chunked):
        indices = (*kept, max(new) + 2 * number + 1, max(new) + 2 * number + 2)
        inputs += [array, None if array is None else indices]
    return dask.array.blockwise(
        partial(_compute, workers.call, job, listener),
        (*kept, *new),
        *inputs,
        pool,
        None,
        new_axes=new,
        concatenate=True,
        token=f"roufcp-{job.verb}",
        meta=np.empty((0,) * (len(kept) + len(new)), dtype=job.dtype),
    )


def search(arrays: Arrays, job: Job, progress: bool | str) -> Found:
    """Search now, even if the arrays are lazy. Series are numbered along the flattened cells."""
    if not arrays.lazy or not arrays.values.size:
        run, pool = partial(workers.run, progress=progress), _pool(arrays, job, None)
        return _search(run, job, pool, arrays.values, *arrays.known)

    import dask
    from dask.array.core import slices_from_chunks

    array, *known, _, pool = _in_chunks(arrays, job, 0, None)
    task = dask.delayed(partial(_search, workers.call, job), pure=False)
    blocks = [x if x is None else x.to_delayed().ravel() for x in (array, *known)]
    each = ([x if x is None else x[k] for x in blocks] for k in range(array.npartitions))
    parts = dask.compute(*(task(pool, *chunk) for chunk in each))
    flat = np.arange(math.prod(array.shape[:-2])).reshape(array.shape[:-2])
    numbers = [flat[at[:-2]].ravel() for at in slices_from_chunks(array.chunks)]
    changes = np.concatenate([part.changes for part in parts])
    changes["series"] = np.concatenate(
        [series[part.changes["series"]] for series, part in zip(numbers, parts, strict=True)]
    )
    summary = np.concatenate([part.summary for part in parts])[np.concatenate(numbers).argsort()]
    return Found(summary, changes[changes["series"].argsort(kind="stable")])


def engine_input(job: Job, values: Any, *known: Any) -> tuple[NDArray[Any], Timeline]:
    """Return values and side inputs that are in memory as a block and its timeline."""

    def flat(array: Any, in_time: bool = True) -> NDArray[Any]:
        array = np.asarray(array)
        if math.prod(array.shape[:-2]) != 1:
            array = np.broadcast_to(array, (*values.shape[:-2], *array.shape[-2:]))
        array = array.reshape(-1, *array.shape[-2:])
        return array if job.order is None or not in_time else array[..., job.order]

    parts = (
        x if x is None else flat(x, name != "control")
        for name, x in zip(Known._fields, known, strict=True)
    )
    return flat(values), replace(job.timeline, known=Known(*parts))


def _in_chunks(arrays: Arrays, job: Job, result: int, spans: Any) -> list[Any]:
    """Return the values, side inputs and spans in matching chunks of whole series, then the pool.

    ``result`` is the number of values in one cell's result.
    """
    import dask.array

    given, pool = [arrays.values, *arrays.known], _pool(arrays, job, spans)
    if hasattr(pool, "dask"):
        # The data are read a second time, or all of them would wait in memory for the pool.
        given = [read_after(x, pool) if hasattr(x, "dask") else x for x in given]
    size = sum(math.prod(x.shape[-2:]) for x in given if x is not None)
    values = whole_series(dask.array.asarray(given[0]), max(size, result))
    out = [values]
    for array in (*given[1:], spans):
        if array is not None:
            cells = zip(values.chunks[:-2], array.shape, strict=False)
            array = dask.array.asarray(array).rechunk(
                (*(c if n > 1 else -1 for c, n in cells), -1, -1)
            )
            chunks = (*values.chunks[:-2], *array.chunks[-2:])
            array = dask.array.broadcast_to(array, (*values.shape[:-2], *array.shape[-2:]), chunks)
        out.append(array)
    return [*out, pool]


def _pool(arrays: Arrays, job: Job, spans: Any) -> Any:
    """Return the pooled noise, as a dask task if the arrays are lazy, or None if not needed."""
    if job.settings.noise != "pooled" or spans is not None:
        return None
    *cells, _, length = arrays.values.shape
    pooling.check_count(math.prod(cells))
    some = arrays.at(np.unravel_index(pooling.sample(math.prod(cells), length), cells))
    if not arrays.lazy:
        return _learn(job, some.values, *some.known)

    import dask

    # Each array goes in as its one chunk. Given a whole array, ``delayed`` would copy its graph,
    # and a rechunk on a cluster cannot be copied.
    given: Any = some.values, *some.known
    parts = (
        x.rechunk(-1).to_delayed(optimize_graph=False).item() if hasattr(x, "dask") else x
        for x in given
    )
    return dask.delayed(partial(_learn, job), pure=False)(*parts)


def _learn(job: Job, *arrays: Any) -> Pool:
    from ...core import engine

    return engine.pool(*engine_input(job, *arrays), job.settings)


def _search(
    run: Callable[..., Any], job: Job, pool: Pool | None, *arrays: Any, **extra: Any
) -> Any:
    block, timeline = engine_input(job, *arrays)
    return run(job.verb, block, replace(timeline, pool=pool), job.settings, **extra)


def _compute(
    run: Callable[..., Any], job: Job, listener: Listener | None, values: NDArray[Any], *inputs: Any
) -> NDArray[Any]:
    """Run the verb on one chunk. ``inputs`` holds the side inputs, the spans and the pool."""
    *cells, channels, length = values.shape
    *known, spans, pool = inputs
    count, shape = math.prod(cells), job.shape(channels, length)
    if count == 0:
        return np.empty((*cells, *shape), dtype=job.dtype)

    extra: dict[str, Any] = {"standardize": job.standardize} if job.verb == "entropy" else {}
    if spans is not None:
        extra["found"] = _found(np.asarray(spans).reshape(count, -1, 2 + len(DRAWING_FIELDS)))
    result = _search(run, job, pool, values, *known, **extra)
    if listener is not None and job.verb in workers.SEARCHES + workers.FITS:
        listener(result.summary)
    if job.verb in QUESTIONS:
        table = cell_rows.pack(Found(result.summary, np.empty(0, CHANGE)), 0)
        return np.hstack([table, result.values]).reshape(*cells, *shape)
    if job.verb in workers.FITS:
        result = result.values

    if job.verb in workers.SEARCHES:
        result = cell_rows.pack(result, job.slots)
    elif job.order is not None:
        missing = -1 if job.verb == "segments" else np.nan
        rows = np.full((count, *shape), missing, dtype=job.dtype)
        if job.verb == "membership":
            rows[:, job.order] = result
        else:
            rows[..., job.order] = result
        result = rows
    return result.reshape(*cells, *shape)


def _found(spans: Floats) -> Found:
    """Return the fields of ``Found`` that a fit needs, from what ``results.spans`` gives."""
    series, slot = np.nonzero(spans[..., 0] >= 0)
    changes = np.zeros(len(series), CHANGE)
    changes["series"] = series
    for name, values in zip(("onset", "end", *DRAWING_FIELDS), spans[series, slot].T, strict=True):
        changes[name] = np.nan_to_num(values)
    return Found(np.zeros(len(spans), SUMMARY), changes)
