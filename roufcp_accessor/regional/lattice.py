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

#: Two sparse matrices, of weights for the grid's rows and for its columns. Window ``(i, j)`` gives
#: the cell ``(row, column)`` the weight ``windows[0][i, row] * windows[1][j, column]``.
Windows: TypeAlias = tuple[Any, Any]

#: Neighbouring boxes are offset by their side divided by this number, but by at least
#: ``_MIN_STRIDE`` cells. Closer boxes would match a region better, but there would be more of them.
_STRIDES_PER_SIDE = 3
_MIN_STRIDE = 2
#: A Gaussian window is cut off at this many bandwidths, where its weight is 4% of the peak.
_GAUSSIAN_TRUNCATION = 2.5


@dataclass(frozen=True)
class Lattice:
    """The shape of a grid, and whether each axis wraps round, as longitude does on a globe.

    ``stitches`` lists further pairs of cells that adjoin, as across the fold of a tripolar grid.
    Its shape is ``(member of the pair, axis, pair)``. Regions spread across stitches, but windows
    do not. On the lattice that ``coarser`` returns, read "block" for "cell".
    """

    shape: tuple[int, ...]
    wraps: tuple[bool, ...]
    stitches: Ints = field(default_factory=lambda: np.empty((2, 2, 0), np.int64))

    def coarser(self, side: int) -> Lattice:
        """Return the lattice of blocks of ``side`` × ``side`` cells."""
        shape = tuple(math.ceil(size / side) for size in self.shape)
        return Lattice(shape, self.wraps, self.stitches // side)

    def boxes(self, side: int) -> Windows:
        """Return evenly spaced squares of ``side`` × ``side`` cells that cover the grid."""
        stride = 1 if side == 1 else max(_MIN_STRIDE, round(side / _STRIDES_PER_SIDE))
        windows = []
        for size, wraps in zip(self.shape, self.wraps, strict=True):
            width = min(side, size)
            if wraps and width < size:
                starts = np.linspace(0, size, math.ceil(size / stride), endpoint=False)
            else:
                starts = np.linspace(0, size - width, math.ceil((size - width) / stride) + 1)
            first_cells = starts.round().astype(np.int64)
            windows.append(_banded_matrix(first_cells, np.ones(width), size, wraps))
        return windows[0], windows[1]

    def gaussian_windows(self, bandwidth: float) -> Windows:
        """Return a Gaussian window, with a peak of 1, around every cell.

        ``bandwidth`` is its standard deviation in cells. At 0 the window is the cell alone.
        """
        radius = math.ceil(_GAUSSIAN_TRUNCATION * bandwidth)
        weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (bandwidth or 1)) ** 2)
        rows, columns = (
            _banded_matrix(np.arange(size) - radius, weights, size, wraps)
            for size, wraps in zip(self.shape, self.wraps, strict=True)
        )
        return rows, columns

    def dilated(self, mask: Mask, radius: int) -> Mask:
        """Return the mask together with all cells within ``radius`` rows and columns of it."""
        modes = self._filter_modes()
        dilated = ndimage.maximum_filter(mask, 2 * radius + 1, mode=modes)
        across = np.zeros_like(mask)
        for here, there in (self.stitches, self.stitches[::-1]):
            across[tuple(there[:, mask[tuple(here)]])] = True
        if across.any():  # Crossing a stitch uses up one cell of the radius.
            dilated |= ndimage.maximum_filter(across, 2 * radius - 1, mode=modes)
        return dilated

    def edge(self, mask: Mask, radius: int) -> Mask:
        """Return the cells within ``radius`` of the mask's boundary, on both sides of it."""
        return self.dilated(mask, radius) & self.dilated(~mask, radius)

    def neighbour_share(self, mask: Mask, eligible: Mask) -> Floats:
        """Return the share that ``mask`` has of the ``eligible`` cells in each 3 × 3 square."""
        modes = self._filter_modes()
        in_mask = ndimage.uniform_filter(1.0 * mask, 3, mode=modes)
        in_eligible = ndimage.uniform_filter(1.0 * eligible, 3, mode=modes)
        return in_mask / np.maximum(in_eligible, 1e-9)  # The floor avoids 0 / 0.

    def best_component(self, mask: Mask, target: Mask) -> Mask:
        """Return the connected component of ``mask`` that holds the most cells of ``target``.

        Cells that touch at a corner are connected. If no component meets ``target``, the result is
        empty.
        """
        # Along an axis that wraps, the first row or column is repeated at the end. A cell and its
        # copy then give two labels that belong to one component, as the two ends of a stitch do.
        padding = [(0, int(wraps)) for wraps in self.wraps]
        padded_labels, n_labels = ndimage.label(np.pad(mask, padding, "wrap"), np.ones((3, 3)))
        labels = padded_labels[: self.shape[0], : self.shape[1]]
        seam_pairs = [padded_labels.ravel(), np.pad(labels, padding, "wrap").ravel()]
        stitch_pairs = np.array([labels[tuple(end)] for end in self.stitches])
        pairs = np.hstack([seam_pairs, stitch_pairs])
        pairs = pairs[:, pairs.all(axis=0)]  # Label 0 is the background.

        shape = (n_labels + 1, n_labels + 1)
        links = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape)
        components = connected_components(links, directed=False)[1][labels]
        overlaps = np.bincount(components[mask], target[mask], minlength=1)
        return mask & (components == overlaps.argmax()) & (overlaps.max() > 0)

    def _filter_modes(self) -> list[str]:
        return ["wrap" if wraps else "constant" for wraps in self.wraps]


def window_sums(windows: Windows, values: NDArray[Any]) -> Floats:
    """Return the weighted sum in each window, for values of shape ``(row, column, ...)``."""
    for weights in windows:  # Each pass sums over the first axis, then swaps the first two.
        sums = weights @ values.reshape(len(values), -1)
        values = sums.reshape(-1, *values.shape[1:]).swapaxes(0, 1)
    return values


def _banded_matrix(starts: Ints, weights: Floats, size: int, wraps: bool) -> Any:
    """Return a sparse matrix of ``size`` columns, whose row i has ``weights`` from ``starts[i]``.

    Weights that fall past either end wrap round if the axis does, and are dropped otherwise.
    """
    positions = starts[:, None] + np.arange(len(weights))
    rows, offsets = np.nonzero(wraps | ((positions >= 0) & (positions < size)))
    columns = positions[rows, offsets] % size
    return sparse.csr_array((weights[offsets], (rows, columns)), shape=(len(starts), size))
