"""Lazy grids: nothing is computed early, and the chunks change nothing."""

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from roufcp_accessor.adapters.xarray.chunks import whole_series
from roufcp_accessor.core import engine

VERBS = ["detect", "regularity", "entropy", "fitted", "segments", "membership"]


def no_compute():
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


@pytest.fixture
def grid():
    values = np.random.default_rng(5).normal(size=(60, 4, 6))
    values[35:, :, :3] += 4
    values[:, :2, 4:] = np.nan
    coords = {
        "time": pd.date_range("1960", periods=60, freq="YS"),
        "lat": (("y", "x"), np.arange(24.0).reshape(4, 6)),
    }
    return xr.DataArray(values, coords, ("time", "y", "x"), "tas")


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("chunks", [{"time": 1}, {"y": 2, "x": 4}, {"time": 7, "x": (1, 3, 2)}])
def test_lazy_equals_eager(grid, verb, chunks):
    grid = grid[::-1]
    options = {"fdr": 0.1} if verb == "detect" else {}
    with no_compute():
        lazy = getattr(grid.chunk(chunks).roufcp, verb)(**options)
    assert lazy.chunks
    xr.testing.assert_identical(lazy.compute(), getattr(grid.roufcp, verb)(**options))


@pytest.mark.parametrize("verb", ["detect", "fitted", "segments"])
@pytest.mark.parametrize("joint", [False, True])
def test_datasets_of_lazy_and_eager_variables(grid, verb, joint):
    ds = xr.Dataset(
        {"a": grid.chunk(x=4), "b": -grid.chunk(time=9, x=3), "c": grid.mean(["y", "x"])}
    )
    options = {"joint": joint, **({"fdr": 0.1} if verb == "detect" else {})}
    with no_compute():
        lazy = getattr(ds.roufcp, verb)(**options)
    xr.testing.assert_identical(lazy.compute(), getattr(ds.compute().roufcp, verb)(**options))


def test_one_series_and_a_joint_dimension_in_chunks(grid):
    for da, options in [(grid[:, 0, 0], {"fdr": 0.1}), (grid, {"joint": "y"})]:
        lazy = da.chunk(dict.fromkeys(da.dims, 2)).roufcp.detect(**options)
        xr.testing.assert_identical(lazy.compute(), da.roufcp.detect(**options))


def test_lazy_types_are_the_computed_types(grid):
    lazy = grid.chunk(x=2).roufcp.detect(fdr=0.1)
    assert lazy.dtypes == lazy.compute().dtypes


@pytest.mark.parametrize("how", ["compute", "to_zarr", "to_netcdf"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_the_engine_runs_once_for_each_chunk(grid, how, monkeypatch, tmp_path):
    calls, detect = [], engine.detect
    monkeypatch.setattr(engine, "detect", lambda *args: calls.append(1) or detect(*args))
    found = grid.chunk(time=10, x=2).roufcp.detect(fdr=0.1)
    getattr(found, how)(*([] if how == "compute" else [tmp_path / "found"]))
    assert len(calls) == 3


def test_different_options_do_not_share_results(grid):
    lazy = grid.chunk(x=3)
    results = [lazy.roufcp.regularity(window=window) for window in (5, 15)]
    results += [lazy.roufcp.regularity(lambda left, right, r=r: r) for r in (0.25, 0.5)]
    short, long, quarter, half = dask.compute(*results)
    assert not short.equals(long)
    assert (quarter[30, 0, 0], half[30, 0, 0]) == (0.25, 0.5)


@pytest.mark.parametrize(
    ("chunks", "expected"),
    [
        ((720, 1440, 1, 1), (2, 1440)),
        ((100, 100, 1, -1), (25, 100)),
        ((10, 10, 1, 12), (10, 10)),
    ],
)
def test_chunks_are_bounded_and_cut_the_old_ones_evenly(chunks, expected):
    array = dask.array.empty((720, 1440, 1, 120), chunks=chunks)
    with dask.config.set({"array.chunk-size": "16MiB"}):
        assert whole_series(array, 120 + 20).chunksize == (*expected, 1, 120)
