"""Neighbours and areas, from coordinates."""

import numpy as np
import pytest
import xarray as xr

from roufcp_accessor.regional.lattice import Lattice, window_sums
from roufcp_accessor.regional.space import find_space


def space(dims, shape, **coords):
    return find_space(xr.DataArray(np.zeros((2, *shape)), coords, ("time", *dims)), "time")


def test_uneven_cells_are_weighted_by_their_width_and_latitude():
    area = space(("lat", "lon"), (3, 2), lat=[0, 20, 60], lon=[0, 1]).area[:, 0]
    exact = np.diff(np.sin(np.radians([-10, 10, 40, 80])))
    np.testing.assert_allclose(area / area[0], exact / exact[0])


def test_a_declared_area_is_used():
    declared = np.arange(1.0, 7).reshape(2, 3)
    area = space(("y", "x"), (2, 3), a=(("y", "x"), declared, {"standard_name": "cell_area"})).area
    np.testing.assert_allclose(area, declared / declared.mean())


def test_a_domain_across_the_date_line_is_put_in_order():
    geometry = space(("lat", "lon"), (2, 4), lat=[0, 5], lon=[-175, -165, 165, 175])
    assert (geometry.layout.indexes[1].tolist(), geometry.lattice.wraps) == (
        [2, 3, 0, 1],
        (False, False),
    )


def test_a_region_crosses_a_fold():
    """The last row runs over the pole and back, so that its two halves lie side by side."""
    x = np.tile(np.r_[np.arange(-4.5, 5), np.arange(4.5, -5, -1)], (4, 1))
    y = np.arange(3.5, 0, -1)[:, None] * np.repeat([1, -1], 10)
    lat, lon = 90 - np.hypot(x, y), np.degrees(np.arctan2(y, x))
    geometry = space(("j", "i"), (4, 20), lat=(("j", "i"), lat), lon=(("j", "i"), lon))
    lattice, layout = geometry.lattice, geometry.layout
    mask, seed = np.zeros((2, 4, 20), bool)
    mask[2:, [4, 15]] = mask[0, 12] = seed[2, 4] = True
    half, whole, seed = (
        layout.arranged(m, False) for m in (mask & (np.arange(20) < 10), mask, seed)
    )
    component = layout.restored(lattice.best_component(whole, seed), mask.shape)
    assert np.argwhere(mask & ~component).tolist() == [[0, 12]]
    assert layout.restored(lattice.dilated(half, 1), mask.shape)[3, 15]


@pytest.mark.parametrize("wraps", [False, True])
def test_windows_match_scipys_gaussian_filter(wraps):
    from scipy.ndimage import gaussian_filter

    values = np.random.default_rng(0).normal(size=(9, 14, 3))
    windows = Lattice((9, 14), (False, wraps)).gaussian_windows(2.0)
    modes = "constant", "wrap" if wraps else "constant", "constant"
    ratio = window_sums(windows, values) / gaussian_filter(
        values, (2, 2, 0), mode=modes, truncate=2.5
    )
    np.testing.assert_allclose(ratio, ratio[0, 0, 0])


def test_a_row_at_the_pole_has_a_few_stitches_for_each_cell_and_the_area_of_its_cap():
    lon, lat = np.meshgrid(np.arange(720) / 2, [89.7, 89.8, 89.9, 90])
    geometry = space(("j", "i"), lon.shape, lat=(("j", "i"), lat), lon=(("j", "i"), lon + 90 - lat))
    assert geometry.lattice.stitches.shape[2] < 30 * 720
    np.testing.assert_allclose(geometry.area[3] / geometry.area[2], 1 / 8, rtol=0.01)
    straight = space(("lat", "lon"), lon.shape, lat=lat[:, 0], lon=lon[0]).area
    np.testing.assert_allclose(straight[3] / straight[2], 1 / 8, rtol=0.01)
