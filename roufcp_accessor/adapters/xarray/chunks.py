"""Chunks for lazy input: whole in time, bounded in size and regular, as Zarr needs."""

from __future__ import annotations

import math
from typing import Any


def whole_series(array: Any, values_per_cell: int) -> Any:
    """Rechunk a dask array of ``(*cells, channel, time)`` so that no series is cut.

    ``values_per_cell`` is the larger of what goes into the engine and what comes out. A chunk
    holds at most a quarter of dask's ``array.chunk-size`` in float64 values, or else one cell.
    """
    import dask
    from dask.utils import parse_bytes

    budget = parse_bytes(dask.config.get("array.chunk-size")) // (4 * 8)
    most_cells = max(1, budget // values_per_cell)
    sizes = [max(1, *chunks) for chunks in array.chunks[:-2]]
    # Outer dimensions shrink first, which leaves contiguous runs in the stored order.
    for number, size in enumerate(sizes):
        others = math.prod(sizes) // size
        if size * others <= most_cells:
            break
        sizes[number] = _split(size, max(1, most_cells // others), array.shape[number])
    # The limit also bounds the chunks that dask makes on the way.
    return array.rechunk((*sizes, -1, -1), block_size_limit=budget * array.dtype.itemsize)


def _split(size: int, most: int, length: int) -> int:
    """A chunk size of at most ``most`` that, if it can, cuts chunks of ``size`` evenly."""
    if size == length:
        return math.ceil(size / math.ceil(size / most))
    return next((part for part in range(most, most // 3, -1) if size % part == 0), most)
