"""Choose the series from which ``noise="pooled"`` estimates the noise, and estimate it.

The choice depends only on the number and the length of the series, so chunking cannot change it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.contract import Ints, Pool, Settings, Timeline

#: Pooling needs so many series, since fewer show little of the noise that they share.
FEWEST = 20
#: The sample is half of the series, but at least so many if there are that many.
_SMALLEST_SAMPLE = 200
#: The sample has at most so many series, which bounds the time that it takes.
_LARGEST_SAMPLE = 2000
#: A sample above the smallest has at most so many values, which bounds its memory.
_MOST_VALUES = 2**22
#: The multiples of this number, modulo 1, are spread evenly and never repeat.
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def check_count(count: int) -> None:
    """Refuse to pool the noise of too few series."""
    if count < FEWEST:
        raise ValueError(
            f"noise='pooled' needs at least {FEWEST} series to learn from, and there are {count}. "
            "Leave it out, or give unforced records in control=."
        )


def sample(count: int, length: int) -> Ints:
    """Return the numbers of the series that are sampled for the pool, out of ``count``.

    This is a stratified sample: one series from each of equally long runs, at an offset that
    follows the golden ratio, so that the sample does not fall on a few columns of a grid.
    """
    wanted = min(count // 2, _LARGEST_SAMPLE, _MOST_VALUES // length)
    wanted = min(max(wanted, _SMALLEST_SAMPLE), count)
    edges = np.arange(wanted + 1) * count // max(wanted, 1)
    return edges[:-1] + (np.diff(edges) * (np.arange(wanted) * _GOLDEN_RATIO % 1)).astype(np.int64)


def learn(blocks: Sequence[tuple[NDArray[Any], Timeline, Settings]]) -> Pool:
    """Return the pooled noise of some blocks, estimated from a sample of each one's series."""
    from ..core import engine

    pools = []
    for block, timeline, settings in blocks:
        rows = sample(len(block), block.shape[2])
        pools.append(engine.pool(block[rows], timeline.take(rows), settings))
    return Pool(*map(np.concatenate, zip(*pools, strict=True)))
