"""Grids in memory: the result's form, the kinds of grid and axis, and the refusals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

from roufcp_accessor import RoufcpWarning
from roufcp_accessor.core.fdr import benjamini_hochberg

STRICT = {"alpha": 0.001}
CURVES = ["regularity", "entropy", "fitted", "segments", "membership"]
TIMES = pd.date_range("1940-01-01", periods=80, freq="YS")


@pytest.fixture
def grid():
    """A step at row 50 along the first latitude; masked, short and constant cells on the last."""
    values = np.random.default_rng(1).normal(size=(80, 3, 4))
    values[50:, 0] += 20
    values[10:25, 0, 1] = np.nan
    values[:, 2, 0] = np.nan
    values[4:, 2, 1] = np.nan
    values[:, 2, 2] = 7.0
    coords = {
        "time": TIMES,
        "lat": ("lat", [10.0, 20.0, 30.0], {"units": "degrees_north"}),
        "lon": [0.0, 5.0, 10.0, 15.0],
        "height": ((), 2.0, {"units": "m"}),
        "decade": ("time", TIMES.year // 10),
    }
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "tas", {"units": "K"})


@pytest.fixture
def step(grid):
    return grid.isel(lat=0, lon=0, drop=True).drop_vars("decade")


def first(obj, **options):
    return obj.roufcp.detect(**STRICT, **options).isel(changepoint=0)


def test_fields_labels_and_attributes(grid):
    untouched = grid.copy(deep=True)
    found = grid.roufcp.detect(**STRICT)
    xr.testing.assert_identical(grid, untouched)
    assert found.center.dims == ("lat", "lon", "changepoint")
    assert found.sizes["changepoint"] == 5
    assert set(found.coords) == {"lat", "lon", "height", "changepoint"}
    assert found.lat.attrs == {"units": "degrees_north"}

    top = found.isel(changepoint=0, lat=0)
    assert (top.center == np.datetime64("1990-01-01")).all()
    assert (top.onset == np.datetime64("1989-01-01")).all()
    assert (top.year == 1990).all()
    assert (top.position == 50).all()
    np.testing.assert_allclose(top.magnitude, 20, atol=1)
    assert found.center[1:].isnull().all()
    assert found.magnitude[..., 1:].isnull().all()

    assert found.n_changepoints.values.tolist() == [[1] * 4, [0] * 4, [0] * 4]
    assert found.n_valid.values.tolist() == [[80, 65, 80, 80], [80] * 4, [0, 4, 80, 80]]
    assert found.status.values[2].tolist() == [1, 2, 3, 0]
    assert found.status.flag_meanings == "ok no_data too_short constant"
    assert found.p_any[1].notnull().all()
    assert (found.magnitude.units, found.p_value.units) == ("K", "1")
    assert len({field.long_name for field in found.values()}) == len(found)
    assert (found.alpha, found.measure, found.roufcp_format_version) == (0.001, "ttest", 1)


def test_a_cell_equals_its_series(grid):
    found = grid.roufcp.detect(alpha=None)
    for cell in [(0, 0), (0, 1), (1, 2)]:
        series = grid[:, *cell].to_series()
        table = series.roufcp.detect(alpha=None, max_changepoints=5).sort_values("rank")
        for name in ("center", "onset_low", "end", "position", "magnitude", "p_value", "window"):
            np.testing.assert_array_equal(found[name][cell][: len(table)], table[name])


def test_strongest_first_and_all_counted():
    values = np.random.default_rng(2).normal(size=600) + np.repeat([0, 3, 40, 50], 150)
    found = xr.DataArray(values).roufcp.detect(max_changepoints=2, **STRICT)
    assert found.n_changepoints == 3
    assert found["rank"].values.tolist() == [1, 2]
    assert found.p_value[0] <= found.p_value[1]


@pytest.mark.parametrize("verb", ["detect", *CURVES])
def test_order_of_dimensions_and_of_times_is_immaterial(grid, verb):
    rows = np.random.default_rng(3).permutation(80)
    expected = getattr(grid.roufcp, verb)()
    result = getattr(grid.isel(time=rows).transpose("lon", "time", "lat").roufcp, verb)()
    if verb == "detect":
        assert (result.position.isel(lat=0, changepoint=0) == list(rows).index(50)).all()
        result, expected = result.drop_vars("position"), expected.drop_vars("position")
    else:
        assert result.dims[:3] == ("lon", "time", "lat")
        expected = expected.isel(time=rows)
    xr.testing.assert_identical(result.transpose(*expected.dims), expected)


def test_curves(grid):
    for verb in CURVES:
        curve = getattr(grid.roufcp, verb)()
        assert curve.dims[:3] == grid.dims
        xr.testing.assert_identical(curve.decade, grid.decade)
        assert curve.units == ("K" if verb == "fitted" else "1")
    assert grid.roufcp.segments(**STRICT)[:, 0, 0].values.tolist() == [0] * 50 + [1] * 30
    assert (grid.roufcp.segments()[:, 2, 0] == -1).all()
    np.testing.assert_allclose(grid.roufcp.fitted(**STRICT)[[0, -1], 0, 0], [0, 20], atol=0.7)
    np.testing.assert_allclose(grid.roufcp.membership()[:, :2].sum("regime"), 1)


@pytest.mark.parametrize("dtype", ["float32", "int16", "uint8", ">f8", ">i4", object, str])
def test_value_types(step, dtype):
    whole = (step + 10).round()
    values = whole.values.astype(dtype)
    values.flags.writeable = False
    xr.testing.assert_allclose(first(whole.copy(data=values)), first(whole))


def test_integers_beyond_floats_are_not_passed_off_as_constant(step):
    with pytest.warns(RoufcpWarning, match="Subtract a constant"):
        (step.astype("int64") + 2**62).roufcp.detect()


def test_stations_members_and_two_dimensional_coordinates(grid):
    expected = first(grid).position.values
    stations = first(grid.stack(station=("lat", "lon")))
    np.testing.assert_array_equal(stations.position.unstack("station"), expected)

    curved = grid.rename(lat="y", lon="x").drop_vars(["y", "x"]).expand_dims(member=["a", "b"])
    curved = curved.assign_coords(lat=(("y", "x"), np.ones((3, 4)), {"units": "degrees_north"}))
    found = first(curved)
    assert (found.lat.dims, found.lat.units) == (("y", "x"), "degrees_north")
    np.testing.assert_array_equal(found.position.sel(member="b"), expected)


def test_no_cells(grid):
    assert grid.isel(lon=slice(0)).roufcp.detect(fdr=0.1).center.shape == (3, 0, 5)


def test_input_names_that_the_result_needs_get_a_prefix(grid):
    found = first(grid.rename(lon="window").assign_coords(status=("lat", [4, 5, 6])))
    assert found.status.dims == ("lat", "input_window")
    assert found.input_status.values.tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    "rename",
    [
        lambda da: da.rename(time="valid_time"),
        lambda da: da.rename(time="whenever"),
        lambda da: da.rename(time="T").drop_vars("T"),
        lambda da: da.rename(time="k").assign_coords(k=("k", np.arange(80), {"axis": "T"})),
        lambda da: da.rename(time="obs").drop_vars("obs").assign_coords(date=("obs", TIMES)),
    ],
)
def test_time_is_found_under_other_names(grid, rename):
    assert (first(rename(grid)).position[0] == 50).all()


@pytest.mark.parametrize(
    ("labels", "center"),
    [
        *[(TIMES.as_unit(unit), np.datetime64("1990")) for unit in ("s", "ms", "us", "ns")],
        (TIMES.to_period("Y"), np.datetime64("1990")),
        (TIMES.date, np.datetime64("1990")),
        (TIMES.strftime("%Y-%m-%d"), np.datetime64("1990")),
        (pd.to_timedelta(np.arange(80), "h"), np.timedelta64(50, "h")),
        (np.arange(1940, 2020), 1990),
        (np.arange(80) / 4, 12.5),
        ([f"run {number}" for number in range(80)], "run 50"),
    ],
)
def test_kinds_of_axis(step, labels, center):
    found = step.assign_coords(time=labels).roufcp.detect(**STRICT)
    assert found.center.values[0] == center
    assert found.center.values[1] == "" if isinstance(center, str) else found.center[1].isnull()
    assert ("year" in found) == isinstance(center, np.datetime64)


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "standard"])
def test_model_calendars_with_a_season_and_a_duration_window(calendar):
    time = xr.date_range("2290-01-01", periods=360, freq="MS", calendar=calendar, use_cftime=True)
    steps = np.arange(360)
    values = np.random.default_rng(4).normal(size=360) + 30 * np.sin(steps * np.pi / 6)
    da = xr.DataArray(values + 10 * (steps >= 240), {"time": time})
    found = da.roufcp.detect(window="1095D", **STRICT)
    assert found.n_changepoints == 1
    assert found.center[0] == found.year[0] == 2310
    assert found.window[0] == 36
    assert (found.center.units, found.input_calendar) == ("year", calendar)


def test_dataset(grid):
    ds = xr.Dataset(
        {
            "tas": grid,
            "pr": (-grid).assign_attrs(units="mm"),
            "index": grid[:, 0, 0].reset_coords(drop=True),
        }
    )
    ds["edges"] = (("time", "side"), np.arange(160).reshape(80, 2))
    ds["crs"] = ((), 0, {"grid_mapping_name": "latitude_longitude"})
    ds["area"] = grid.lat * grid.lon
    ds.time.attrs["bounds"] = "edges"
    found = ds.roufcp.detect(**STRICT)
    assert found["variable"].values.tolist() == ["tas", "pr", "index"]
    assert found.variable_units.values.tolist() == ["K", "mm", "K"]
    assert "units" not in found.magnitude.attrs
    alone = grid.roufcp.detect(**STRICT)
    xr.testing.assert_equal(found.sel(variable="tas", drop=True), alone)
    np.testing.assert_allclose(found.magnitude.sel(variable="pr"), -alone.magnitude)
    assert (found.position.sel(variable="index", changepoint=0) == 50).all()
    fitted = ds.roufcp.fitted()
    assert {name: field.units for name, field in fitted.items()} == {
        "tas": "K",
        "pr": "mm",
        "index": "K",
    }


def test_dataset_names_the_variables_it_leaves_out(step):
    ds = xr.Dataset({"tas": step, "note": ("time", ["n/a"] * 80), "wave": step * 1j})
    with pytest.warns(RoufcpWarning, match="'note'.*'wave'"):
        assert ds.roufcp.detect()["variable"].values.tolist() == ["tas"]


def test_joint_across_variables_and_along_a_dimension(grid):
    ds = xr.Dataset({"u": grid[:, 0].drop_vars("lat"), "v": grid[:, 1].drop_vars("lat")})
    across = ds.roufcp.detect(joint=True, **STRICT)
    along = grid[:, :2].roufcp.detect(joint="lat", **STRICT)
    xr.testing.assert_equal(across, along)
    assert (along.position[:, 0] == 50).all()
    assert ds.roufcp.segments(joint=True).dims == ("time", "lon")
    fitted = ds.roufcp.fitted(joint=True)
    assert fitted.v.units == "K"
    np.testing.assert_array_equal(fitted.v, grid[:, :2].roufcp.fitted(joint="lat")[:, 1])


def test_fdr_counts_only_the_cells_that_were_searched(grid):
    found = grid.roufcp.detect(fdr=0.2)
    expected = benjamini_hochberg(found.p_any.where(found.status == 0), 0.2)
    np.testing.assert_array_equal(found.significant, expected)
    assert found.significant[0].all()
    assert "significant" not in grid.roufcp.detect()


def test_fdr_holds_its_rate_on_a_spatially_correlated_field():
    rng, changed = np.random.default_rng(9), np.arange(12) < 3
    shares = []
    for _ in range(40):
        noise = gaussian_filter(rng.normal(size=(80, 12, 12)), (0, 1.5, 1.5), mode="wrap")
        values = noise / noise.std() + 4 * np.outer(np.arange(80) >= 50, changed)[:, None]
        marked = xr.DataArray(values, dims=("time", "y", "x")).roufcp.detect(fdr=0.1).significant
        assert marked[:, changed].mean() > 0.8
        shares.append(marked[:, ~changed].sum() / marked.sum())
    assert np.mean(shares) < 0.1 + 2 * np.std(shares) / np.sqrt(len(shares))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda da: da.isel(time=0), {}, r"no time dimension among \['lat', 'lon'\]"),
        (lambda da: da.isel(time=0, lat=0), {}, "no time dimension"),
        (lambda da: da, {"dim": "tim"}, r"'tim' is not a dimension.*'time'"),
        (lambda da: da.rename(time="a").expand_dims(b=TIMES[:2]), {}, "More than one.*dim="),
        (lambda da: da[:6], {}, "length 6, and the minimum .* is 10"),
        (lambda da: da[[0, *range(80)]], {}, "duplicate.*1940"),
        (lambda da: da * 1j, {}, "complex"),
        (lambda da: da.copy(data=np.full(da.shape, "wet")), {}, "text"),
        (lambda da: da, {"joint": True}, r"must name the dimension.*\['lat', 'lon'\]"),
        (lambda da: da, {"joint": "time"}, "must name the dimension"),
        (lambda da: da.expand_dims(m=2000), {"joint": "m"}, "1 to 100 series.*2,000"),
        (lambda da: da, {"max_changepoints": 10**9}, "max_changepoints"),
        (lambda da: da, {"measure": lambda left, right: "low"}, "measure"),
        (lambda da: da, {"by": "lat"}, "for pandas"),
        (lambda da: da.to_dataset().astype(complex), {}, "No variable.*'tas'"),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_refusals_come_at_the_call(grid, lazy, change, options, message):
    obj = change(grid).chunk() if lazy else change(grid)
    with pytest.raises((TypeError, ValueError), match=message):
        obj.roufcp.detect(**options)


def test_a_result_too_large_for_memory_is_refused(step):
    with pytest.raises(ValueError, match=r"GiB of memory.*\.chunk\(\)"):
        step.expand_dims(cell=10**6).roufcp.detect(max_changepoints=10_000)
