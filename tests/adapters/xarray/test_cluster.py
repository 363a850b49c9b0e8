"""A real cluster of worker processes, on loopback."""

import os

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from roufcp_accessor.adapters import workers

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def grid():
    values = np.random.default_rng(7).normal(size=(100, 6, 8))
    values[60:, :3] += 3
    values[:, 5] = np.nan
    time = pd.date_range("1920", periods=100, freq="YS")
    return xr.DataArray(values, {"time": time}, ("time", "y", "x"))


@pytest.fixture(scope="module")
def expected(grid):
    return grid.roufcp.detect(fdr=0.1)


@pytest.fixture(scope="module")
def client(expected):
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("chunks", [{"time": 1}, {"y": 2}])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_lazy_grid_to_zarr(client, grid, expected, chunks, tmp_path):
    grid.chunk(chunks).roufcp.detect(fdr=0.1).to_zarr(tmp_path / "found")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "found", engine="zarr"), expected)


@pytest.mark.parametrize("option", ["noise", "control", "ensemble"])
def test_noise_from_elsewhere(client, grid, option):
    value = {"noise": "pooled", "control": grid[:60], "ensemble": "x"}[option]
    expected = grid.roufcp.detect(**{option: value})
    for lazy in (grid.chunk(time=40, y=3), grid.chunk(y=2).persist()):
        xr.testing.assert_identical(lazy.roufcp.detect(**{option: value}).compute(), expected)


def test_pooled_noise_after_a_peer_to_peer_rechunk(client, grid):
    """The tasks of such a rechunk cannot be copied, so the grid cannot be read a second time."""
    with dask.config.set({"array.rechunk.method": "p2p"}):
        lazy = grid.chunk(time=25).chunk(time=-1, y=3)
    assert any("p2p" in str(layer) for layer in lazy.data.dask.layers)
    xr.testing.assert_identical(
        lazy.roufcp.detect(noise="pooled").compute(), grid.roufcp.detect(noise="pooled")
    )


def test_a_grid_in_memory_goes_to_the_workers(client, grid, expected, monkeypatch):
    monkeypatch.setattr(workers, "WORTH_SPREADING", 1)
    monkeypatch.setattr(workers, "_SMALLEST_PIECE", 800)
    monkeypatch.setattr(workers, "_PIECE", 800)
    with distributed.get_task_stream(client) as stream:
        found = grid.roufcp.detect(fdr=0.1)
    assert sum(str(task["key"]).startswith("roufcp") for task in stream.data) == 6
    xr.testing.assert_identical(found, expected)


def test_a_worker_that_dies_changes_nothing(client, grid, expected, tmp_path):
    marker, parent = tmp_path / "died", os.getpid()

    def die_once(chunk, block_id=None):
        if block_id == (0, 3, 0) and os.getpid() != parent and not marker.exists():
            marker.touch()
            os._exit(1)
        return chunk

    data = grid.chunk(y=1).data.map_blocks(die_once, meta=np.empty((0, 0, 0)))
    found = grid.copy(data=data).roufcp.detect(fdr=0.1).compute()
    assert marker.exists()
    xr.testing.assert_identical(found, expected)
