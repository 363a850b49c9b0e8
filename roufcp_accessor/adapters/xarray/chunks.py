"""Rechunk lazy input so that chunks are whole in time, bounded in size, and regular for Zarr."""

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
    """Return a chunk size of at most ``most``, which divides ``size`` evenly if possible."""
    if size == length:
        return math.ceil(size / math.ceil(size / most))
    return next((part for part in range(most, most // 3, -1) if size % part == 0), most)


def read_after(array: Any, first: Any) -> Any:
    """Return a copy of a dask array whose tasks start only once the delayed ``first`` is done.

    The data are then read a second time, and need not wait in memory. dask's own ``bind`` cannot be
    used, since it loses the dependencies of slices and of rechunked arrays.
    """
    import dask.array
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    try:
        from dask._task_spec import DataNode, Task, TaskRef, convert_legacy_graph
    except ImportError:
        # That module is private. Without it the answer is the same, but takes more memory.
        return array

    graph = convert_legacy_graph(dict(array.__dask_graph__()))
    if any(type(node).__module__.startswith("distributed") for node in graph.values()):
        return array  # A peer-to-peer rechunk cannot be copied, and keeps its data on disk.
    token = tokenize(array.name, first.key)

    def renamed(key: Any) -> Any:
        return (renamed(key[0]), *key[1:]) if isinstance(key, tuple) else f"{key}-{token}"

    keys = {key: renamed(key) for key, node in graph.items() if not isinstance(node, DataNode)}
    if (array.name, *(0,) * array.ndim) not in keys:
        return array  # it is in memory
    layer = {}
    for old, new in keys.items():
        layer[new] = graph[old].substitute(keys, key=new)
        if not any(key in keys for key in graph[old].dependencies):
            layer[new] = Task(new, _second, TaskRef(first.key), layer[new])
    name = renamed(array.name)
    whole = HighLevelGraph.from_collections(name, layer, [array, first])
    return dask.array.Array(whole, name, array.chunks, meta=array)


def _second(_: Any, value: Any) -> Any:
    return value
