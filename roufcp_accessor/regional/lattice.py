"""Neighbourhoods on a grid of rows and columns, either of which may close into a ring."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ..core.contract import Floats, Ints

Mask: TypeAlias = NDArray[np.bool_]

#: Sparse weights of the rows and of the columns. Each pair of their rows is one weighted window.
Windows: TypeAlias = tuple[Any, Any]


@dataclass(frozen=True)
class Lattice:
    """The shape of a grid, and whether each axis wraps.

    ``stitches`` pairs other cells that adjoin, as across the fold of a tripolar grid. Regions
    spread across them, but windows do not.
    """

    shape: tuple[int, ...]
    wraps: tuple[bool, ...]
    stitches: Ints = field(default_factory=lambda: np.empty((2, 2, 0), np.int64))  # end, axis, pair

    def coarser(self, side: int) -> Lattice:
        """The lattice of blocks of ``side`` × ``side`` cells."""
        shape = tuple(math.ceil(size / side) for size in self.shape)
        return Lattice(shape, self.wraps, self.stitches // side)

    def boxes(self, side: int) -> Windows:
        """Squares that cover the grid, each a third of its side or two cells from the next."""
        windows = []
        for size, wraps in zip(self.shape, self.wraps, strict=True):
            width, stride = min(side, size), 1 if side == 1 else max(2, round(side / 3))
            if wraps and width < size:
                starts = np.linspace(0, size, math.ceil(size / stride), endpoint=False)
            else:
                starts = np.linspace(0, size - width, math.ceil((size - width) / stride) + 1)
            windows.append(_bands(starts.round().astype(np.int64), np.ones(width), size, wraps))
        return windows[0], windows[1]

    def bells(self, sigma: float) -> Windows:
        """A Gaussian window around every cell."""
        reach = math.ceil(2.5 * sigma)
        taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (sigma or 1)) ** 2)
        rows, columns = (
            _bands(np.arange(size) - reach, taps, size, wraps)
            for size, wraps in zip(self.shape, self.wraps, strict=True)
        )
        return rows, columns

    def widened(self, mask: Mask, cells: int) -> Mask:
        """The mask and all within so many cells of it."""
        modes = self._modes()
        wide = ndimage.maximum_filter(mask, 2 * cells + 1, mode=modes)
        across = np.zeros_like(mask)
        for here, there in (self.stitches, self.stitches[::-1]):
            across[tuple(there[:, mask[tuple(here)]])] = True
        if across.any():
            wide |= ndimage.maximum_filter(across, 2 * cells - 1, mode=modes)
        return wide

    def share_around(self, mask: Mask, among: Mask) -> Floats:
        """Of the 3 × 3 cells around each that are ``among`` these, the share in ``mask``."""
        ours, all_ = (ndimage.uniform_filter(1.0 * m, 3, mode=self._modes()) for m in (mask, among))
        return ours / np.maximum(all_, 1e-9)

    def piece(self, mask: Mask, worth: NDArray[Any]) -> Mask:
        """The connected piece of ``mask`` with the most ``worth``; empty if none has any."""
        # With the first row and column repeated at the end, a piece across a seam has two labels.
        seams = [(0, int(wraps)) for wraps in self.wraps]
        labels, count = ndimage.label(np.pad(mask, seams, "wrap"), np.ones((3, 3)))
        own = labels[: self.shape[0], : self.shape[1]]
        stitched = np.array([own[tuple(end)] for end in self.stitches])
        pairs = np.hstack([[labels.ravel(), np.pad(own, seams, "wrap").ravel()], stitched])
        pairs = pairs[:, pairs.all(axis=0)]
        links = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (count + 1, count + 1))
        pieces = connected_components(links, directed=False)[1][own]
        totals = np.bincount(pieces[mask], worth[mask], minlength=1)
        return mask & (pieces == totals.argmax()) & (totals.max() > 0)

    def _modes(self) -> list[str]:
        return ["wrap" if wraps else "constant" for wraps in self.wraps]


def window_sums(windows: Windows, values: NDArray[Any]) -> Floats:
    """The sum in each window, for values of ``(row, column, ...)``."""
    for weights in windows:
        flat = weights @ values.reshape(len(values), -1)
        values = flat.reshape(-1, *values.shape[1:]).swapaxes(0, 1)
    return values


def _bands(starts: Ints, taps: Floats, size: int, wraps: bool) -> Any:
    places = starts[:, None] + np.arange(len(taps))
    rows, columns = np.nonzero(wraps | ((places >= 0) & (places < size)))
    entries = taps[columns], (rows, places[rows, columns] % size)
    return sparse.csr_array(entries, shape=(len(starts), size))
