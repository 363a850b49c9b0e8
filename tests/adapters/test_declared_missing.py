"""Values that attributes or masks declare missing are searched exactly as NaN is."""

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from roufcp_accessor import RoufcpWarning
from roufcp_accessor.adapters.declared_missing import DeclaredMissing

PACKED = {"dtype": "int16", "scale_factor": np.float32(0.1), "add_offset": np.float32(200)}


@pytest.mark.parametrize(
    ("values", "attrs", "encoding", "missing"),
    [
        (np.int16([1, -3000, 0]), {"_FillValue": np.int16(-3000)}, {}, [1]),
        (np.int16([1, -9, -8]), {"missing_value": [-9, -8]}, {}, [1, 2]),
        (np.int16([1, -99]), {"missing_value": -99.99}, {}, []),
        (np.int32([2**24, 2**24 + 1]), {"_FillValue": 2**24 + 1}, {}, [1]),
        (np.float32([1, -99.99]), {"missing_value": -99.99}, {}, [1]),
        (np.float32([1, 1e20]).astype(float), {"missing_value": 1e20}, {}, [1]),
        (np.float64([1, -99.99]), {"missing_value": np.float32(-99.99)}, {}, [1]),
        (np.float32([1, -999]), {"missing_value": "-999.", "_FillValue": "n/a"}, {}, [1]),
        (np.uint8([0, 100, 250]), {"valid_range": np.uint8([0, 100])}, {}, [2]),
        (np.int16([-1, 0, 101]), {"valid_range": "0, 100"}, {}, [0, 2]),
        (np.float32([-1, 0.1, 5]), {"valid_max": 0.1}, {}, [2]),
        (np.float32([-1, 0, 5]), {"valid_min": 0}, {}, [0]),
        (np.float32([199.9, 200, 300, 300.1]), {"valid_range": [0, 1000]}, PACKED, [0, 3]),
        (np.float32([199.9, 200, 300, 300.1]), {"valid_range": [200.0, 300.0]}, PACKED, [0, 3]),
        (np.int16([-1, 0, 1000, 1001]), {"valid_range": [0, 1000], **PACKED}, {}, [0, 3]),
        (np.int16([-1, 0, 1000, 1001]), {"valid_range": [200.0, 300.0], **PACKED}, {}, [0, 3]),
        (np.uint8([0, 251]), {"valid_range": [0, -6]}, {"_Unsigned": "true", "dtype": "i1"}, [1]),
    ],
)
def test_what_is_missing(values, attrs, encoding, missing):
    values.flags.writeable = False
    expected = values.astype(float)
    expected[missing] = np.nan
    masked = DeclaredMissing.read(attrs, "x", encoding).mask(values)
    np.testing.assert_array_equal(masked, expected)


def test_a_range_that_cannot_be_meant_is_named():
    with pytest.warns(RoufcpWarning, match="ignored"):
        assert not DeclaredMissing.read({"valid_range": [0, -1]}, "x")
    with pytest.warns(RoufcpWarning, match="remove valid_range"):
        DeclaredMissing.read({"valid_min": 0}, "anomalies").mask(np.linspace(-1, 1, 100))


@pytest.fixture
def cube():
    random = np.random.default_rng(0)
    values = random.normal(6000, 300, (120, 4)) - 1500 * (np.arange(120) >= 70)[:, None]
    values[random.random(values.shape) < 0.15] = -3000
    return xr.DataArray(values.astype("int16"), dims=("time", "x"))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("joint", [False, True])
def test_grids_honour_each_variables_attributes(cube, lazy, joint):
    data = xr.Dataset(
        {"a": cube.assign_attrs(_FillValue=-3000), "b": cube[::-1].assign_attrs(valid_min=0)}
    )
    untouched = data.copy(deep=True)
    found = (data.chunk(time=50) if lazy else data).roufcp.detect(joint=joint)
    clean = xr.Dataset({"a": cube.where(cube > 0), "b": cube.where(cube > 0)[::-1]})
    xr.testing.assert_equal(found.compute(), clean.roufcp.detect(joint=joint))
    xr.testing.assert_identical(data, untouched)


def test_a_packed_range_still_holds_once_xarray_has_unpacked_the_values(cube, tmp_path):
    attrs = {"scale_factor": 0.02, "add_offset": 100.0, "valid_range": np.int16([1000, 10000])}
    cube.assign_attrs(attrs).to_netcdf(tmp_path / "packed.nc")
    found = xr.load_dataarray(tmp_path / "packed.nc").roufcp.detect()
    xr.testing.assert_equal(found.n_valid, (cube > 0).sum("time"))


@pytest.mark.parametrize("dtype", ["int16", "float64"])
def test_masked_chunks_keep_their_mask(cube, dtype):
    values = cube.values.astype(dtype)
    chunks = [dask.delayed(np.ma.masked_equal)(part, -3000) for part in np.split(values, 2)]
    lazy = dask.array.concatenate([dask.array.from_delayed(c, (60, 4), dtype) for c in chunks])
    found = cube.copy(data=lazy).roufcp.detect().compute()
    xr.testing.assert_equal(found, cube.where(cube > 0).roufcp.detect())


@pytest.mark.parametrize("attrs", [{"_FillValue": -999}, {"valid_range": [-50, 50]}])
def test_the_attrs_of_pandas_objects(attrs):
    series = pd.Series(np.random.default_rng(0).normal(size=120))
    series[40:70] = -999
    for obj in (series, series.to_frame("a").assign(b=series[::-1].to_numpy())):
        expected = obj.mask(obj == -999).roufcp.fitted()
        obj.attrs = attrs
        np.testing.assert_array_equal(obj.roufcp.fitted(), expected)
        assert obj.min(axis=None) == -999
