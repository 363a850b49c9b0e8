"""Series of unequal lengths share an array. Each begins at the left, and zeros pad the rest."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .contract import Ints

CACHE_SIZE = 2**15  # The temporaries of so many values stay in the processor's cache.


def filled_mask(block: NDArray[Any], lengths: Ints) -> NDArray[np.bool_]:
    """Flag what is not padding, in a shape that broadcasts against the block."""
    return np.arange(block.shape[-1]) < lengths.reshape(-1, *[1] * (block.ndim - 1))


def clear_padding(block: NDArray[Any], lengths: Ints) -> NDArray[Any]:
    """Set to zero, in place, what lies past each series' length. Returns the block."""
    first = max(lengths.min(initial=block.shape[-1]), 0)
    past = ~filled_mask(block[..., first:], lengths - first)
    np.copyto(block[..., first:], block.dtype.type(0), where=past)
    return block


def first_differences(values: NDArray[Any], lengths: Ints) -> NDArray[Any]:
    """The differences between neighbours, padded with zeros."""
    with np.errstate(over="ignore"):  # A series that is given no length may hold any numbers.
        return clear_padding(np.diff(values), lengths - 1)


def count_flags(flags: NDArray[np.bool_]) -> Ints:
    """The number of true values in each row. NumPy sums them more quickly in 32 bits."""
    return flags.sum(axis=-1, dtype=np.int32).astype(np.int64)


def in_groups(rows: Ints, width: int) -> list[Ints]:
    """Split the numbers of rows with ``width`` values each into groups that fit in the cache."""
    size = max(CACHE_SIZE // max(width, 1), 1)
    return [rows[first : first + size] for first in range(0, len(rows), size)]
