"""The array that the search works on: anomalies, averaged in blocks of cells and bins of time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.contract import Floats, Timeline
from .lattice import Lattice, Mask, Windows, window_sums
from .tiles import MAX_RUNS, Coarsening, Runs, Tiles


@dataclass(frozen=True)
class Cube:
    """Weighted sums of anomalies, and their weights, both of shape ``(row, column, bin)``.

    The search alters ``sums`` in place, as it subtracts each region's change.
    """

    sums: Floats
    #: A value's weight is its cell's area, reduced in noisy blocks. Constant cells have none.
    weights: Floats
    lattice: Lattice
    timeline: Timeline
    #: The mean absolute first difference of a block's series, averaged over the blocks.
    noise_scale: float
    runs: Runs
    #: The cubes of the first ``MAX_RUNS`` runs. Those of members hold departures from their mean.
    run_cubes: tuple[Cube, ...] = ()

    @property
    def usable(self) -> Mask:
        """The blocks that have data which vary. Only these can belong to a region."""
        return np.asarray(self.weights.any(axis=2))

    def window_means(self, windows: Windows, chosen: Mask) -> Floats:
        """Return the weighted mean series of each of the ``chosen`` windows, as rows."""
        # Rows and columns of windows in which none is chosen need not be summed.
        rows = np.flatnonzero(chosen.any(axis=1))
        columns = np.flatnonzero(chosen.any(axis=0))
        windows = (windows[0][rows], windows[1][columns])
        chosen = chosen[np.ix_(rows, columns)]
        sums = window_sums(windows, self.sums)[chosen]
        return weighted_mean(sums, window_sums(windows, self.weights)[chosen])

    def mean(self, mask: Mask) -> Floats:
        """Return the weighted mean series of the blocks in ``mask``."""
        return weighted_mean(self.sums[mask].sum(axis=0), self.weights[mask].sum(axis=0))


def read_cube(tiles: Tiles, runs: Runs, area: Floats, lattice: Lattice) -> tuple[Cube, Mask, Mask]:
    """Build the cube in one pass over the data, and one over each run.

    Also return two masks of cells: those with enough data to be searched, and those that vary.
    """
    coarsening = tiles.coarsening
    blocks = lattice.coarser(coarsening.side)
    sums, weights, valid, varies = _read_blocks(tiles, area, blocks)

    # A block that is noisier than average is weighted down in proportion. One of low variance,
    # such as open water in a field of sea ice, is not weighted up.
    noise_scales = np.stack(
        [_mean_absolute_difference(weighted_mean(*row)) for row in zip(sums, weights, strict=True)]
    )
    mean_scale = float(noise_scales[noise_scales > 0].mean()) if noise_scales.any() else 1.0
    downweighting = (mean_scale / np.maximum(noise_scales, mean_scale))[..., None]
    sums *= downweighting
    weights *= downweighting
    cube = Cube(sums, weights, blocks, coarsening.binned_timeline(), mean_scale, runs)

    run_cubes = []
    for run in runs.tiles[:MAX_RUNS]:
        run_sums, run_weights = _read_blocks(run, area * varies, blocks)[:2]
        run_sums *= downweighting
        run_weights *= downweighting
        if runs.are_members:  # The ensemble mean is subtracted now, before the search alters it.
            run_sums -= np.nan_to_num(weighted_mean(sums, weights)) * run_weights
        run_cubes.append(replace(cube, sums=run_sums, weights=run_weights))
    return replace(cube, run_cubes=tuple(run_cubes)), valid, varies


def weighted_mean(sums: NDArray[Any], weights: NDArray[Any]) -> Floats:
    """Divide weighted sums by their total weights. The result is NaN where there is no weight."""
    return np.divide(sums, weights, out=np.full(np.shape(sums), np.nan), where=weights > 0)


def _read_blocks(tiles: Tiles, area: Floats, blocks: Lattice) -> tuple[Floats, Floats, Mask, Mask]:
    """Apply ``_coarsen_tile`` to every tile, and assemble its four results for the whole grid."""
    coarsening = tiles.coarsening
    side = coarsening.side
    shape = (*blocks.shape, len(coarsening.bin_starts))
    sums, weights = np.zeros(shape), np.zeros(shape)
    valid, varies = np.zeros((2, *area.shape), np.bool_)
    for tile, result in tiles.map(lambda tile: partial(_coarsen_tile, coarsening, area[tile])):
        tile_blocks = tuple(slice(span.start // side, span.stop // side) for span in tile)
        sums[tile_blocks], weights[tile_blocks], valid[tile], varies[tile] = result
    return sums, weights, valid, varies


def _coarsen_tile(
    coarsening: Coarsening, area: Floats, values: NDArray[Any]
) -> tuple[Floats, Floats, Any, Any]:
    """Return a tile's sums and weights by block, and which cells can be searched and which vary."""
    means, counts = coarsening.binned_anomalies(values.reshape(area.size, -1))
    means = means.reshape(*area.shape, -1)
    counts = counts.reshape(*area.shape, -1)
    valid = counts.any(axis=2)
    varies = means.any(axis=2)
    weights = counts * (area * varies)[..., None]
    return coarsening.block_sums(means * weights), coarsening.block_sums(weights), valid, varies


def _mean_absolute_difference(series: Floats) -> Floats:
    """Return each row's mean absolute first difference, which a change of level barely affects."""
    differences = np.abs(np.diff(series))
    return np.nansum(differences, axis=1) / np.maximum(np.isfinite(differences).sum(axis=1), 1)
