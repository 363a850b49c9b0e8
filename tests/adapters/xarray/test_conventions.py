"""The adapter relies only on what CF, Zarr, matplotlib and the standard library guarantee."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roufcp_accessor as rf

T = np.arange(80)
VALUES = np.random.default_rng(0).normal(size=(80, 4, 3))
VALUES[43:, :2] += 9
GRID = xr.DataArray(
    VALUES,
    {"time": pd.date_range("2000", periods=80, freq="6h"), "lat": [20.0, 40, 60, 80], "lon": T[:3]},
    attrs={"units": "degC"},
)
SERIES = GRID[:, 0, 0]


def rotated(grid):
    grid = grid.rename(lat="rlat", lon="rlon")
    return grid.assign_coords(rlat=grid.rlat.assign_attrs(standard_name="grid_latitude"))


def test_stored_times_may_be_fractions_and_count_from_an_unpadded_date(tmp_path):
    found = rf.detect(SERIES)
    days = {"units": "days since 2000-01-01", "dtype": "f8"}
    encoding = {name: dict(days) for name in found if found[name].dtype.kind == "M"}
    found.to_netcdf(tmp_path / "a.nc", encoding=encoding)
    stored = xr.load_dataset(tmp_path / "a.nc", decode_times=False)
    stored["onset"].attrs["units"] = "days since 2000-1-1 0:00:00"
    np.testing.assert_allclose(rf.fitted(SERIES, stored), rf.fitted(SERIES, found))


def test_nanosecond_dates_may_lie_far_from_their_median(tmp_path):
    times = pd.date_range("1690", "1990", freq="10YS").append(pd.date_range("2000", periods=49))
    found = rf.detect(xr.DataArray(VALUES[:, 3, 0] + 30 * (T >= 6), {"time": times.as_unit("ns")}))
    found.to_netcdf(tmp_path / "a.nc")
    assert xr.load_dataset(tmp_path / "a.nc")["center"][0].dt.year == 1750


def test_a_fixed_offset_is_not_read_by_its_name():
    zone = datetime.timezone(datetime.timedelta(hours=10), "EST")
    series = xr.DataArray(SERIES.values, {"time": GRID.indexes["time"].tz_localize(zone)})
    assert "2000-01-11 18:00" in rf.explain(rf.detect(series))


def test_a_change_of_temperature_is_a_difference():
    found = rf.detect(SERIES)
    assert found["magnitude"].attrs["units_metadata"] == "temperature: difference"
    assert "units_metadata" not in found["before"].attrs


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("lazy", [False, True])
def test_the_words_of_a_summary_are_stored_as_text_of_any_length(lazy, tmp_path):
    found = rf.summary(GRID.chunk(lat=2) if lazy else GRID)
    found.to_zarr(tmp_path / "a.zarr")
    found.to_netcdf(tmp_path / "a.nc")
    found.to_netcdf(tmp_path / "b.nc", format="NETCDF3_CLASSIC")
    for name in ("a.zarr", "a.nc", "b.nc"):
        stored = xr.load_dataset(tmp_path / name, engine="zarr" if "zarr" in name else None)
        assert stored["noise"].values.tolist() == found["noise"].values.tolist()


def test_the_posterior_of_a_dataset_keeps_its_mapping_and_units():
    one = SERIES.assign_coords(crs=((), 0, {"grid_mapping_name": "latitude_longitude"}))
    one = one.assign_attrs(grid_mapping="crs")
    found = rf.posterior(xr.Dataset({"tas": one, "pr": one.assign_attrs(units="mm")}))
    assert found["mean"].attrs["grid_mapping"] == "crs"
    assert found["variable_units"].values.tolist() == ["degC", "mm"]


def test_the_limit_on_a_result_covers_curves_too():
    values = np.broadcast_to(VALUES[:, :1, :1].astype("f4"), (80, 4000, 4000))
    with pytest.raises(ValueError, match=r"would take .* GiB"):
        rf.posterior(xr.DataArray(values, dims=("time", "y", "x")))


def test_regions_weigh_a_rotated_grid_by_area_and_can_be_cropped():
    found = rf.regions(GRID)
    share = rf.regions(rotated(GRID))["area_fraction"].item()
    assert share == pytest.approx(found["area_fraction"].item(), abs=0.01)
    for cells, words in [(slice(2, 4), "outside this"), (slice(1, 4), "beyond this")]:
        assert words in " ".join(rf.explain(found.isel(lat=cells)).split())


def test_a_map_follows_the_axis_attribute_and_can_be_pickled(figures):
    plane = GRID.rename(lat="east", lon="north")
    plane = plane.assign_coords(east=plane.east.assign_attrs(axis="X"))
    assert rf.plot(rf.detect(plane), field="magnitude").get_xlabel() == "east"
    figure = rf.plot(rf.detect(GRID), field="magnitude").figure
    assert len(pickle.loads(pickle.dumps(figure)).axes) == len(figure.axes)


def test_cells_without_a_place_on_earth_are_refused_by_cartopy_axes(figures):
    crs, plt = map(pytest.importorskip, ("cartopy.crs", "matplotlib.pyplot"))
    ax = plt.figure().add_subplot(projection=crs.Robinson())
    with pytest.raises(ValueError, match="no longitude and latitude"):
        rf.plot(rf.detect(rotated(GRID)), field="magnitude", ax=ax)
