"""``regions()`` as a user meets it."""

import re
import runpy
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import dask.array
import dask.callbacks
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from roufcp_accessor import RoufcpWarning, regions
from roufcp_accessor.core.contract import Timeline
from roufcp_accessor.regional import tiles

scenes = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/patches.py")))
pytestmark = pytest.mark.filterwarnings("ignore:The level of region:roufcp_accessor.RoufcpWarning")
#: A patch is (row, column, radius, centre in time, half of the duration, size). This one lies
#: across the seam at longitude 0.
STEP = (6, 0, 4, 30, 0.5, 4.0)


def small_field(*patches, seed=0, **options):
    options = {"shape": (12, 24), "n": 60, "smooth": 0.5, **options}
    return scenes.field(np.random.default_rng(seed), patches, **options)


def overlap(data, found):
    """Return the intersection over union of the true patches and the regions that were found."""
    return scenes.overlap(
        data.patch.values, found["mask"].transpose("region", *data.patch.dims).values
    )


@pytest.fixture(scope="module")
def data():
    return small_field(STEP, (5, 12, 3, 20, 4, -5.0))


@pytest.fixture(scope="module")
def found(data):
    return regions(data)


def test_the_fields_describe_the_area_weighted_mean(data, found):
    assert found.region.values.tolist() == found["rank"].values.tolist() == [1, 2]
    assert overlap(data, found) > 0.95
    assert (found.p_value.diff("region") >= 0).all()
    weights = np.cos(np.radians(data.lat)) * found["mask"]
    mean = data.weighted(weights).mean(["lat", "lon"]).transpose("region", "time")
    np.testing.assert_allclose(found.series, mean, atol=1e-12)
    whole = np.cos(np.radians(data.lat)).sum() * data.sizes["lon"]
    np.testing.assert_allclose(found.area_fraction, weights.sum(["lat", "lon"]) / whole)
    np.testing.assert_array_equal(found.n_cells, found["mask"].sum(["lat", "lon"]))
    step, ramp = found.sel(region=1), found.sel(region=2)
    assert (step.position, step.center, step.duration.round(2)) == (30, data.time[30], 1)
    assert ramp.onset < data.time[18] < data.time[22] < ramp.end
    np.testing.assert_allclose(found.magnitude, [4, -5], rtol=0.07)
    np.testing.assert_allclose(found.magnitude, found.after - found.before)
    np.testing.assert_allclose(found.fitted[:, -1], found.after)
    assert found.magnitude.units == found.series.units == "K"


@pytest.mark.parametrize(("position", "size"), [(45, 4.0), (20, -4.0), (26, 4.0)])
def test_patches_that_touch_are_distinguished(position, size):
    data = small_field((6, 6, 4, 20, 0.5, 4.0), (6, 15, 4, position, 0.5, size))
    found = regions(data)
    assert sorted(found.position.values) == [20, position]
    assert overlap(data, found) > 0.9


def test_cells_that_change_twice_are_in_two_regions():
    found = regions(small_field((6, 8, 4, 20, 0.5, 4.0), (6, 10, 4, 40, 0.5, -4.0), seed=1))
    assert sorted(found.position.values) == [20, 40]
    assert found["mask"].all("region").sum() > 25


def test_a_patch_that_fades_outwards_is_one_region():
    data = small_field(shape=(24, 24))
    bump = 8 * np.exp(-((data.lat / 30) ** 2) - ((data.lon - 180) / 90) ** 2)
    assert regions(data + bump * (data.time >= data.time[30])).position.values.tolist() == [30]


def test_a_shift_too_weak_for_any_cell_is_found_without_selection_bias():
    sizes, overlaps = [], []
    for seed in range(6):
        data = small_field((10, 12, 6, 30, 0.5, 0.6), seed=seed, shape=(20, 24), smooth=0, phi=0)
        found = regions(data)
        overlaps.append(overlap(data, found))
        sizes.append(found.magnitude[0] / (0.6 * data.patch.values[found["mask"][0]].mean()))
    assert np.mean(overlaps) > 0.7
    assert np.mean(sizes) == pytest.approx(1, abs=0.08)


@pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
def test_persistent_and_coherent_noise_seldom_gives_a_region():
    rng = np.random.default_rng(0)
    fields = [scenes.slow_modes(rng, small_field(seed=seed, phi=0.5), [0.8]) for seed in range(10)]
    assert sum(regions(data).sizes["region"] > 0 for data in fields) <= 2


@pytest.mark.parametrize("shape", [0.3, None], ids=["rain", "rare events"])
def test_skewed_noise_seldom_gives_a_region_and_does_not_hide_one(shape):
    rng, size = np.random.default_rng(0), (10, 60, 12, 15)
    values = rng.gamma(shape, size=size) if shape else 1.0 * (rng.random(size) < 0.05)
    fields = xr.DataArray(values, dims=("run", "time", "y", "x"))
    assert sum(regions(data).sizes["region"] > 0 for data in fields) <= 2
    fields[0, 30:, 3:9, 3:9] += 2
    assert regions(fields[0]).n_cells[0] == pytest.approx(36, abs=2)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_does_not_matter(data, found, unit):
    np.testing.assert_allclose(regions(data * unit).magnitude / unit, found.magnitude)


def test_a_cycle_gaps_land_and_outliers_are_no_regions():
    data = scenes.with_months(small_field((6, 8, 4, 200, 6, 1.5), n=360)) + 280
    data = data + 10 * (data.lon > 120)
    data.values[np.random.default_rng(0).random(data.shape) < 0.2] = np.nan
    data[:, :, 16:19], data[:90, 4:8, 9:11], data[50, 6, 7] = np.nan, np.nan, 1e20
    original = data.copy()
    found = regions(data)
    assert found.sizes["region"] == 1
    assert overlap(data, found) > 0.85
    assert found.magnitude.item() == pytest.approx(1.5, abs=0.2)
    assert found.position.item() == pytest.approx(200, abs=6)
    assert found.searched.sum() == 12 * 21
    xr.testing.assert_identical(data, original)


def test_a_shared_trend_can_be_taken_as_no_change():
    data = small_field(STEP) + np.linspace(0, 5, 60)[:, None, None]
    assert regions(data).area_fraction.max() > 0.7
    found = regions(data, detrend=True)
    assert found.position.values.tolist() == [30]
    assert overlap(data, found) > 0.85


def test_data_without_noise():
    values = np.full((40, 8, 9), 0.1)
    assert regions(xr.DataArray(values, dims=("time", "y", "x"))).sizes["region"] == 0
    values[25:, 2:5, 3:7] += 0.7
    found = regions(xr.DataArray(values, dims=("time", "y", "x")))
    assert (found.n_cells.item(), found.position.item()) == (12, 25)
    assert found.magnitude.item() == pytest.approx(0.7)


def test_the_order_of_cells_times_and_dimensions_does_not_matter(data, found):
    reordered = data.assign_coords(lon=(data.lon + 180) % 360 - 180).roll(lon=5, roll_coords=True)
    reordered = reordered.isel(lat=slice(None, None, -1), time=slice(None, None, -1))
    again = regions(reordered.transpose("lon", "time", "lat").expand_dims(level=[850]))
    assert again["mask"].dims == ("region", "lon", "lat")
    assert overlap(reordered, again) > 0.95
    np.testing.assert_array_equal(again.center, found.center)
    np.testing.assert_array_equal(again.position, 59 - found.position)


def test_longitude_wraps_only_round_the_whole_globe(data):
    regional = data.assign_coords(lon=data.lon / 2)
    assert sorted(regions(regional).position.values)[1:] == [30, 30]


def test_two_dimensional_coordinates_and_a_model_calendar(data, found):
    lat, lon = (c.values for c in xr.broadcast(data.lat, data.lon))
    time = xr.date_range("1940", periods=60, freq="YS", calendar="360_day", use_cftime=True)
    coords = {"time": time, "nav_lat": (("j", "i"), lat), "nav_lon": (("j", "i"), lon + lat / 9)}
    again = regions(xr.DataArray(data.values, coords, ("time", "j", "i")))
    assert scenes.overlap(data.patch.values, again["mask"].values) > 0.95
    assert again.center[0] == 1970
    np.testing.assert_allclose(again.area_fraction, found.area_fraction, rtol=0.05)


@pytest.mark.parametrize("size", [1.2, 4.0])
def test_a_large_grid_is_searched_in_blocks_and_outlined_in_cells(monkeypatch, size):
    monkeypatch.setattr(tiles, "_MAX_CUBE_VALUES", 10_000)
    monkeypatch.setattr(tiles, "_VALUES_PER_TILE", 10_000)
    data = small_field((15, 0, 10, 30, 0.5, size), shape=(31, 47))
    found = regions(data)
    assert overlap(data, found) > (0.97 if size == 4 else 0.85)
    xr.testing.assert_identical(regions(data.chunk(lat=7, time=11)), found)


@pytest.mark.parametrize("chunks", [{"time": 1}, {"lat": 5, "lon": 7}])
def test_any_chunks_give_the_same_answer(data, found, chunks):
    xr.testing.assert_identical(regions(data.chunk(chunks)), found)


def test_a_lazy_grid_is_never_in_memory_whole(data, monkeypatch):
    monkeypatch.setattr(tiles, "_VALUES_PER_TILE", 1000)
    sizes = []
    with dask.callbacks.Callback(
        posttask=lambda _, out, *unused: sizes.append(getattr(out, "size", 0))
    ):
        assert regions(data.chunk(lat=4, lon=4)).sizes["region"] == 2
    assert 0 < max(sizes) <= 1000


def test_fewer_regions_are_the_first_ones(data, found):
    xr.testing.assert_equal(regions(data, max_regions=1), found.isel(region=[0]))


def test_a_coordinate_is_renamed_if_the_result_needs_its_name(data):
    found = regions(data.rename(patch="region").assign_coords(mask=data.lat > 0))
    assert {"input_region", "input_mask"} <= set(found.coords)
    assert found["mask"].dims == ("region", "lat", "lon")


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
def test_a_result_can_be_stored_and_plotted(data, found, tmp_path, figures, engine, count):
    result = found if count else regions(small_field())
    (result.to_zarr if engine == "zarr" else result.to_netcdf)(tmp_path / "regions")
    stored = xr.load_dataset(tmp_path / "regions", engine=engine)
    xr.testing.assert_equal(stored, result)
    assert np.size(stored.roufcp.plot()) == 1 + count


def test_finding_nothing_in_a_short_random_walk_is_inconclusive():
    walk = np.random.default_rng(2).normal(size=(12, 1, 1)).cumsum(axis=0) + np.zeros((12, 4, 4))
    with pytest.warns(RoufcpWarning, match="inconclusive"):
        found = regions(xr.DataArray(walk, dims=("time", "y", "x")))
    assert found.sizes["region"] == 0
    assert "inconclusive" in found.roufcp.explain()


@pytest.mark.parametrize(
    ("spoil", "error", "words"),
    [
        (lambda d: d.expand_dims(member=3), ValueError, r"isel\(member=0\)"),
        (
            lambda d: d.drop_vars(["lat", "lon"]).rename(lat="a").expand_dims(b=2),
            ValueError,
            "which of",
        ),
        (lambda d: d.stack(cell=["lat", "lon"]), ValueError, "neighbours"),
        (lambda d: d.isel(lat=0), ValueError, "neighbours"),
        (
            lambda d: xr.DataArray(d.values, dims=("time", "member", "station")),
            ValueError,
            "neighbours",
        ),
        (lambda d: d.assign_coords(lat=d.lat * 0), ValueError, "repeated"),
        (lambda d: d * np.nan, ValueError, "No cell"),
        (lambda d: d[:5], ValueError, "too short"),
        (lambda d: d[:, :0], ValueError, "no cells"),
        (lambda d: d.to_dataset(), TypeError, "variable"),
        (lambda d: pd.Series(d.values[:, 0, 0]), TypeError, "DataArray"),
    ],
)
def test_input_that_is_not_a_grid_is_refused(data, spoil, error, words):
    with pytest.raises(error, match=words):
        spoil(data).roufcp.regions()


@pytest.mark.parametrize(
    "options", [{"alpha": None}, {"measure": "variance"}, {"max_regions": 0}, {"fdr": 0.1}]
)
def test_options_that_do_not_apply_are_refused(data, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        regions(data, **options)


def test_regions_explain_where_when_and_how_much(data, found, tmp_path):
    text = " ".join(found.roufcp.explain().split())
    assert text.startswith("tas: 2 regions changed, among 288 cells. Brackets")
    assert re.search(r"°W to \d+°E. At 1970-01-01 the level rose by [\d.]+ K", text)
    assert "fell by" in text.partition("Region 2")[2]
    found.to_netcdf(tmp_path / "regions.nc")
    stored = xr.load_dataset(tmp_path / "regions.nc")
    assert data.roufcp.explain(stored) == found.roufcp.explain()
    assert "Region 1" not in found.where(found.magnitude < 0).roufcp.explain()
    assert "in this selection" in found.isel(region=[]).roufcp.explain()
    assert regions(small_field(n=200)).roufcp.explain().startswith("No region changed")


def test_a_larger_alpha_only_adds_regions():
    data = small_field((6, 8, 4, 30, 0.5, 1.0), (3, 18, 2, 20, 0.5, 0.6), seed=3)
    lax = regions(data, alpha=0.9)
    assert lax.p_value.min() < 0.05 < lax.p_value.max()
    for alpha in (0.01, 0.05, 0.3):
        xr.testing.assert_equal(regions(data, alpha=alpha), lax.isel(region=lax.p_value <= alpha))


@pytest.mark.parametrize("lazy", [False, True])
def test_dropped_rows_are_as_masked_ones(lazy):
    data = small_field((6, 8, 5, 30, 0.5, 5.0))
    kept = abs(data.lat) > 10
    masked, dropped = regions(data.where(kept)), data.where(kept, drop=True)
    dropped = regions(dropped.chunk(lat=3) if lazy else dropped)
    assert dropped.sizes["region"] == 2
    xr.testing.assert_allclose(dropped, masked.sel(lat=dropped.lat))


def test_a_row_without_a_latitude_must_be_empty(data):
    spoilt = data.assign_coords(lat=data.lat.where(data.lat > -58, -999))
    with pytest.raises(ValueError, match="missing for cells that have data"):
        regions(spoilt)
    assert not regions(spoilt.where(spoilt.lat > -999)).searched[0].any()


@pytest.mark.parametrize("lazy", [False, True])
def test_sums_over_tiles_are_not_all_kept(monkeypatch, lazy):
    monkeypatch.setattr(tiles, "_VALUES_PER_TILE", 1)
    values = np.ones((8, 8, 20))
    coarsening = tiles.Coarsening.for_grid((8, 8), Timeline.regular(20))
    source = tiles.Tiles(dask.array.from_array(values, 4) if lazy else values, None, coarsening)
    with dask.config.set(scheduler="synchronous"):
        tracemalloc.start()
        total = source.total(lambda tile: lambda _: {0: np.ones(10**5)}, np.ones((8, 8), bool))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert set(total[0]) == {64}
    assert peak < 16 * total[0].nbytes
