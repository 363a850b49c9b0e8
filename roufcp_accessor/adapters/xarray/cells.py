"""Run a verb on every cell of an array of ``(*cells, channel, time)``, now or lazily."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.contract import Ints, Settings, Timeline
from .. import workers
from . import cell_rows
from .chunks import whole_series


@dataclass(frozen=True)
class Job:
    """A verb with everything it needs but the data. ``order`` lists the rows in time order."""

    verb: str
    order: Ints | None
    timeline: Timeline
    settings: Settings
    slots: int
    standardize: bool

    @property
    def dtype(self) -> type[np.generic]:
        """The type of the result."""
        return np.int64 if self.verb == "segments" else np.float64

    def shape(self, channels: int, length: int) -> tuple[int, ...]:
        """The shape of one cell's result."""
        return {
            "detect": (cell_rows.width(self.slots),),
            "fitted": (channels, length),
            "membership": (length, self.slots + 1),
        }.get(self.verb, (length,))


def eager(values: NDArray[Any], job: Job, progress: bool | str) -> NDArray[Any]:
    """The result for an array in memory, of shape ``(*cells, *job.shape(...))``."""
    return _compute(partial(workers.run, progress=progress), job, values)


def lazy(array: Any, job: Job) -> Any:
    """The same for a dask array, with one run of the engine for each chunk."""
    import dask.array

    *cells, channels, length = array.shape
    shape = job.shape(channels, length)
    array = whole_series(dask.array.asarray(array), max(channels * length, math.prod(shape)))
    kept = tuple(range(len(cells)))
    new = {array.ndim + number: size for number, size in enumerate(shape)}
    return dask.array.blockwise(
        partial(_compute, workers.call, job),
        (*kept, *new),
        array,
        tuple(range(array.ndim)),
        new_axes=new,
        concatenate=True,
        token=f"roufcp-{job.verb}",
        meta=np.empty((0,) * (len(kept) + len(new)), dtype=job.dtype),
    )


def _compute(run: Callable[..., Any], job: Job, values: NDArray[Any]) -> NDArray[Any]:
    *cells, channels, length = values.shape
    shape = (*cells, *job.shape(channels, length))
    if math.prod(cells) == 0:
        return np.empty(shape, dtype=job.dtype)

    block = np.asarray(values).reshape(-1, channels, length)
    if job.order is not None:
        block = block[..., job.order]
    extra = {"standardize": job.standardize} if job.verb == "entropy" else {}
    result = run(job.verb, block, job.timeline, job.settings, **extra)

    if job.verb == "detect":
        result = cell_rows.pack(result, job.slots)
    elif job.order is not None:
        missing = -1 if job.verb == "segments" else np.nan
        rows = np.full((len(block), *job.shape(channels, length)), missing, dtype=job.dtype)
        if job.verb == "membership":
            rows[:, job.order] = result
        else:
            rows[..., job.order] = result
        result = rows
    return result.reshape(shape)
