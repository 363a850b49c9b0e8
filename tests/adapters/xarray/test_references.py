"""A result's CF metadata is true, and can be stored."""

import numpy as np
import pytest
import xarray as xr

import roufcp_accessor  # noqa: F401

VERBS = ["detect", "fitted", "regularity", "membership"]


@pytest.fixture
def data():
    values = (
        np.random.default_rng(0).normal(size=(40, 2, 2)) + 8 * (np.arange(40) >= 20)[:, None, None]
    )
    time, y = np.arange(40.0), np.arange(2.0)
    attrs = {"grid_mapping": "crs", "ancillary_variables": "quality", "units": "K"}
    return xr.Dataset(
        {
            "tas": (("time", "y", "x"), values, attrs),
            "quality": (("time", "y", "x"), values > 4),
            "crs": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude"}),
            "time_edges": (("time", "side"), np.c_[time, time + 1]),
            "y_edges": (("y", "side"), np.c_[y, y + 1]),
        },
        {
            "time": ("time", time, {"bounds": "time_edges"}),
            "y": ("y", y, {"bounds": "y_edges", "units": "m"}),
            "x": [0.0, 1.0],
        },
    )


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("form", ["as opened", "decoded", "lazy", "joined files", "joint"])
def test_the_projection_is_kept_and_no_name_dangles(data, verb, form, tmp_path):
    if form == "decoded":
        data = xr.decode_cf(data, decode_coords="all")
    elif form == "lazy":
        data = data.chunk(time=10)
    elif form == "joined files":
        data["crs"] = data["crs"].expand_dims(time=40).chunk()
    untouched = data.copy(deep=True)
    result = getattr(data.roufcp, verb)(joint=form == "joint")
    xr.testing.assert_identical(data, untouched)
    assert data["y"].encoding == untouched["y"].encoding

    result.to_netcdf(tmp_path / "result.nc")
    stored = xr.load_dataset(tmp_path / "result.nc")
    assert stored["crs"].attrs == data["crs"].attrs
    assert {array.attrs["grid_mapping"] for array in stored.data_vars.values()} == {"crs"}
    assert stored["y"].attrs == {"units": "m"}
    assert not any("bounds" in variable.attrs for variable in stored.variables.values())


def test_the_extended_form_keeps_the_mappings_that_still_apply(data):
    data = data.assign(wgs84=0).assign_coords(lat=data["y"] + data["x"])
    data["tas"].attrs["grid_mapping"] = "crs: y wgs84: lat"
    assert data.roufcp.detect().center.grid_mapping == "crs: y wgs84: lat"
    assert data.roufcp.detect(joint="x").center.grid_mapping == "crs: y"
    assert "grid_mapping" not in data["tas"].roufcp.fitted().attrs


def test_ancillary_variables_are_not_searched_unless_alone(data):
    assert list(data.roufcp.fitted()) == ["tas"]
    assert list(data[["quality"]].roufcp.fitted()) == ["quality"]
    data["quality"].attrs = {"ancillary_variables": "tas", "flag_meanings": "good bad"}
    assert list(data.roufcp.fitted()) == ["tas"]


def test_a_slope_has_units_that_udunits_reads(data):
    before = data["tas"].roufcp.detect("slope").before
    assert (before.units, before.long_name) == ("K", "slope per step before the change")


@pytest.mark.usefixtures("figures")
def test_the_largest_seed_is_stored_in_netcdf3_and_recalled(data, tmp_path):
    series = data["tas"][:, 0, 0]
    series.roufcp.detect(seed=2**32 - 1).to_netcdf(tmp_path / "found.nc", engine="scipy")
    stored = xr.load_dataset(tmp_path / "found.nc")
    assert stored.attrs["seed"] == 2**32 - 1
    series.roufcp.plot(stored)
