"""Measure curvilinear grids on the sphere.

A grid's ``points`` are unit vectors of shape ``(row, column, xyz)``, with NaN for unknown places.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from ....core.contract import Floats, Ints

#: Two cells adjoin if they are within so many times the local spacing of each other.
_SEAM_RATIO = 1.5
#: So many nearest cells are tested for adjoining each cell on the rim.
_MOST_STITCHES = 12
#: Points within so many radians, which is under a metre on Earth, are the same place.
_SAME_PLACE = 1e-7
#: A cell at a pole has this share of the area of one in the next row.
_POLAR_AREA_RATIO = 1 / 8


def vectors(lon: Floats, lat: Floats) -> Floats:
    """Return the unit vectors for longitudes and latitudes in degrees."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def degrees(points: Floats) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes, in degrees, of vectors of any length."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def steps(points: Floats, axis: int) -> Floats:
    """Return the distance from each cell to the next along an axis, with that axis first."""
    lengths = np.linalg.norm(np.diff(np.moveaxis(points, axis, 0), axis=0), axis=-1)
    return np.where(lengths < _SAME_PLACE, np.nan, lengths)


def wraps(points: Floats, axis: int) -> bool:
    """Return whether the last cells along an axis adjoin the first."""
    if points.shape[axis] <= 3:
        return False
    lines = np.moveaxis(points, axis, 0)
    first, last, closing = np.linalg.norm(lines[[0, -1, -1]] - lines[[1, -2, 0]], axis=-1)
    usual = np.fmax(first, last)
    return bool(2 * (closing < _SEAM_RATIO * usual).sum() > np.isfinite(closing + usual).sum())


def areas(points: Floats) -> Floats:
    """Return the cells' areas. One that cannot be measured gets that of the nearest that can."""
    sides = _sides(points)
    area = np.linalg.norm(np.cross(*sides), axis=-1)
    at_a_pole = np.linalg.norm(sides, axis=-1).min(axis=0) < _SAME_PLACE
    return _filled(area, (area > 0) & ~at_a_pole) * np.where(at_a_pole, _POLAR_AREA_RATIO, 1)


def corners(points: Floats) -> Floats:
    """Return the cells' corners, each as the mean of the estimates from the cells around it."""
    across, along = (np.nan_to_num(side) / 2 for side in _sides(points))
    rows, columns = points.shape[:2]
    sums = np.zeros((rows + 1, columns + 1, 3))
    for i, j in np.ndindex(2, 2):
        corner = points + (2 * i - 1) * across + (2 * j - 1) * along
        sums[i : rows + i, j : columns + j] += np.nan_to_num(corner)
    sums = _filled(sums, np.asarray(sums.any(axis=-1)))
    return sums / np.linalg.norm(sums, axis=-1, keepdims=True)


def stitches(points: Floats, area: Floats) -> Ints:
    """Return pairs of cells on the grid's rim that adjoin, though their indices are far apart.

    Such pairs lie along a seam or a polar fold. The indices are shaped ``(2 cells, 2 axes, pair)``.
    """
    rim = np.isfinite(points[..., 0])
    rim[1:-1, 1:-1] = False
    cells, reach = np.argwhere(rim), _SEAM_RATIO * np.sqrt(area[rim])
    if not len(cells):
        return np.empty((2, 2, 0), np.int64)
    # Cells that share a place, as a row at a pole does, are tied to the first of them.
    spots = np.round(points[rim] / _SAME_PLACE).astype(np.int64)
    _, firsts, which = np.unique(spots, axis=0, return_index=True, return_inverse=True)
    distinct = points[rim][firsts]
    distances, near = KDTree(distinct).query(distinct, _MOST_STITCHES)
    place, rank = np.nonzero(distances <= reach[firsts, None])
    origins = np.r_[np.arange(len(cells)), firsts[place]]
    ends = cells[np.array([origins, firsts[np.r_[which.ravel(), near[place, rank]]]])]
    return ends[:, np.abs(ends[0] - ends[1]).max(axis=1) > 2].transpose(0, 2, 1)


def _sides(points: Floats) -> Floats:
    """Return each cell's extent along each axis, as a vector.

    It is a central difference, or a one-sided one next to an edge or a cell that has no place.
    """
    sides = []
    for axis in (0, 1):
        ahead = np.diff(points, axis=axis, append=np.nan)
        behind = np.diff(points, axis=axis, prepend=np.nan)
        both = np.where(np.isnan(behind), ahead, (ahead + behind) / 2)
        sides.append(np.where(np.isnan(ahead), behind, both))
    return np.array(sides)


def _filled(values: Floats, known: NDArray[np.bool_]) -> Floats:
    """Replace each value that is not ``known`` by the nearest that is, or all by 1 if none is."""
    if not known.any():
        return np.ones_like(values)
    nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
    return values[tuple(nearest)]
