"""``duration`` and ``rate``, on every kind of axis."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roufcp_accessor  # noqa: F401

RAMP = np.interp(np.arange(120), [48, 72], [0, 6])  # over 24 steps
MONTHS = pd.date_range("1990", periods=120, freq="MS", name="time")
TWO_YEARS = pd.Timedelta(days=730)


@pytest.mark.parametrize(
    ("index", "duration", "length", "units"),
    [
        (MONTHS, TWO_YEARS, 2, "year"),
        (MONTHS.to_period("M"), TWO_YEARS, 2, "year"),
        (MONTHS.tz_localize("Europe/Paris"), TWO_YEARS, 2, "year"),
        (MONTHS.strftime("%Y-%m-%d"), TWO_YEARS, 2, "year"),
        (100 * MONTHS.year + MONTHS.month, TWO_YEARS, 2, "year"),
        (1990 + np.arange(120) / 12, 2, 2, "year"),
        (pd.date_range("2020", periods=120, freq="h"), pd.Timedelta(days=1), 1 / 365.25, "year"),
        (
            xr.date_range("0001", periods=120, freq="MS", calendar="360_day", use_cftime=True),
            pd.Timedelta(days=720),
            2,
            "year",
        ),
        (pd.to_timedelta(np.arange(120), "h"), pd.Timedelta(days=1), 1, "day"),
        (5 * np.arange(120), 120, 120, "1"),
        ([f"run {n}" for n in range(120)], 24, 24, "1"),
    ],
)
def test_kinds_of_axis(index, duration, length, units):
    series = pd.Series(RAMP, pd.Index(index).rename("time"))
    (change,) = series.roufcp.detect(season=None).itertuples()
    assert (change.duration, change.rate) == (duration, pytest.approx(6 / length))
    grid = xr.DataArray(series, attrs={"units": "K"}).chunk().roufcp.detect(season=None).compute()
    np.testing.assert_allclose(grid.duration[:2], [length, np.nan])
    np.testing.assert_allclose(grid.rate[:2], [6 / length, np.nan])
    assert grid.duration.units == units
    assert grid.rate.units == ("K" if units == "1" else f"K {units}-1")


@pytest.mark.parametrize(("step", "duration"), [(1, 24), (3, 72), (0.5, 12), (-1, 24)])
def test_unnamed_numbers_measure_a_change_if_they_rise(step, duration):
    assert pd.Series(RAMP, step * np.arange(120)).roufcp.detect().duration.item() == duration


def test_each_group_on_its_own_times():
    days = pd.date_range("2001", periods=120, freq="2D", name="time")
    table = pd.concat({"a": pd.Series(RAMP, MONTHS), "b": pd.Series(RAMP, days)[5:]}, names=["k"])
    found = table[::-1].roufcp.detect(by="k", season=None)
    assert found.duration.tolist() == [TWO_YEARS, pd.Timedelta(days=48)]
    assert found.duration.dtype == (found.end - found.onset).dtype


def test_longer_than_nanoseconds_reach():
    years = pd.date_range("1700", periods=500, freq="YS", unit="ns")
    found = pd.Series(np.interp(range(500), [50, 450], [0, 4]), years).roufcp.detect()
    assert (found.duration.dt.days.item(), found.rate.item()) == (146_097, pytest.approx(0.01))


def test_they_come_last_and_make_way_for_the_users_names():
    table = pd.DataFrame({"rate": "high", "value": RAMP})
    found = table.roufcp.detect(by="rate", fdr=0.05)
    assert list(found)[-18:-14] == ["truncated", "significant", "duration", "change_rate"]
    assert found.rate.tolist() == ["high"]
    grid = xr.DataArray(RAMP, dims="time").expand_dims(duration=[7]).roufcp.detect()
    assert (grid.duration.item(), grid.change_duration[0, 0].item()) == (7, 24)


def test_on_dask_numbers_give_numbers():
    table = pd.DataFrame({"month": 100 * MONTHS.year + MONTHS.month, "value": RAMP})
    lazy = dd.from_pandas(table, 2).roufcp.detect(on="month", season=None)
    assert lazy.duration.dtype == np.float64
    assert lazy.compute().duration.item() == pytest.approx(2, abs=0.01)
