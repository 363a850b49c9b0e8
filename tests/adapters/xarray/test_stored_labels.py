"""Results go to disk and come back whole."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roufcp_accessor  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

AXES = {
    "monthly": pd.date_range("1950-01-01", periods=60, freq="MS"),
    "seconds": pd.date_range("1750-01-01 00:00:01", periods=60, freq="2500D", unit="s"),
    "nanoseconds": pd.date_range("2020-01-01", periods=60, freq="864000000000001ns", unit="ns"),
    "durations": pd.to_timedelta(np.arange(60) * 6, "h"),
    "360_day": xr.date_range("2250", periods=60, freq="YS", calendar="360_day", use_cftime=True),
    "years": np.arange(1950, 2010),
    "undecoded": (
        "time",
        np.arange(60) * 30,
        {"units": "days since 2000-1-1", "calendar": "360_day"},
    ),
}


def make_grid(time):
    values = np.random.default_rng(6).normal(size=(60, 2, 7))
    values[40:, :, :2] += 20
    values[:, :, 4:] = np.nan
    coords = {"time": time, "lat": (("y", "x"), np.ones((2, 7)), {"units": "degrees_north"})}
    return xr.DataArray(values, coords, ("time", "y", "x"), "tas", {"units": "K"})


def through(result, store, path):
    if store == "zarr":
        result.to_zarr(path)
        return xr.load_dataset(path, engine="zarr", decode_timedelta=True)
    result.to_netcdf(path, engine=store)
    return xr.load_dataset(path, engine=store, decode_timedelta=True)


def assert_whole(back, result):
    xr.testing.assert_equal(back, result)
    assert back.attrs == result.attrs
    for name, field in result.variables.items():
        np.testing.assert_equal(back[name].attrs, field.attrs)
        assert back[name].dtype.kind == field.dtype.kind or field.dtype.kind == "O"


@pytest.mark.parametrize("store", ["netcdf4", "zarr"])
@pytest.mark.parametrize("axis", AXES)
def test_lazy_results_with_masked_chunks(axis, store, tmp_path):
    grid = make_grid(AXES[axis]).chunk(x=(2, 1, 1, 2, 1))
    found = grid.roufcp.detect(alpha=0.001, fdr=0.05)
    back = through(found, store, tmp_path / "found")
    assert_whole(back, found.compute())
    assert int(back.center.count()) == 4


@pytest.mark.parametrize("store", ["netcdf4", "scipy", "zarr"])
@pytest.mark.parametrize("cells", [slice(None), slice(4, None)])
def test_the_encoding_of_the_input_is_not_inherited(store, cells, tmp_path):
    encoding = {
        "time": {"dtype": "int32", "units": "days since 1900-01-01", "calendar": "standard"},
        "tas": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -9999},
    }
    make_grid(AXES["monthly"]).to_netcdf(tmp_path / "in.nc", encoding=encoding)
    ds = xr.load_dataset(tmp_path / "in.nc").isel(x=cells)
    found = ds.assign(other=-ds.tas).roufcp.detect(window=[8, 16], alpha=None, season=None)
    assert_whole(through(found, store, tmp_path / "found"), found)


@pytest.mark.parametrize("verb", ["detect", "entropy", "fitted", "segments", "membership"])
def test_zarr_to_zarr(verb, tmp_path):
    make_grid(AXES["monthly"]).chunk(time=1, x=3).to_zarr(tmp_path / "in")
    result = getattr(xr.open_zarr(tmp_path / "in").isel(x=slice(1, None)).roufcp, verb)()
    xr.testing.assert_equal(through(result, "zarr", tmp_path / "out"), result.compute())


@pytest.mark.skipif(not hasattr(xr, "coders"), reason="this xarray has only nanoseconds")
def test_a_missing_date_beyond_nanoseconds_is_never_read_as_a_date(tmp_path):
    found = make_grid(pd.date_range("2300", periods=60, freq="YS", unit="s")).roufcp.detect()
    found.to_netcdf(tmp_path / "found.nc")
    seconds = xr.coders.CFDatetimeCoder(time_unit="s")
    assert_whole(xr.load_dataset(tmp_path / "found.nc", decode_times=seconds), found)
    try:
        back = xr.load_dataset(tmp_path / "found.nc")
    except (ValueError, OverflowError):
        return
    assert_whole(back, found)


def test_a_result_stored_in_the_first_format_still_opens():
    stored = xr.load_dataset(Path(__file__).with_name("stored_result_v1.nc"))
    assert stored.roufcp_format_version == 1
    assert (stored.center[:, :2, 0] == np.datetime64("1953-05-01")).all()
    assert stored.center[:, 2:].isnull().all()

    today = make_grid(AXES["monthly"]).roufcp.detect(alpha=0.001, fdr=0.05)
    for name, field in stored.items():
        assert (today[name].dims, today[name].dtype.kind) == (field.dims, field.dtype.kind)
        assert today[name].attrs.get("units") == field.attrs.get("units")
    assert today.status.flag_meanings == stored.status.flag_meanings
    pytest.importorskip("matplotlib.figure")
    from matplotlib.figure import Figure

    assert stored.roufcp.plot(ax=Figure().add_subplot()).collections
