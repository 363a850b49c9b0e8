"""``explain`` reports the numbers that the other verbs give."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roufcp_accessor
from roufcp_accessor.core import engine

pytestmark = pytest.mark.filterwarnings("error::roufcp_accessor.RoufcpWarning")

MONTHS = pd.date_range("1990", periods=360, freq="MS", name="time")


def noise(*shape):
    return np.random.default_rng(0).normal(0, 0.5, shape)


def lake():
    level = np.interp(range(360), [59, 60, 150, 210], [283, 280, 280, 284])
    values = level + 10 * np.cos(2 * np.pi * MONTHS.month.to_numpy() / 12) + noise(360)
    values[300] = -9999
    series = pd.Series(values, MONTHS, name="lake")
    series.attrs["units"] = "K"
    return series


def stations():
    values = noise(360, 8) + np.outer(np.arange(360) >= 120, [0, 3, 0, -9, 0, 0, 6, 2])
    return pd.DataFrame(values, MONTHS, pd.Index(list("abcdefgh"), name="site"))


def flat(text):
    assert max(map(len, text.splitlines())) < 80
    assert "nan" not in text.lower()
    return " ".join(text.split())


def test_each_change_what_was_removed_and_the_noise():
    text, (step, ramp) = lake().roufcp.explain(), lake().roufcp.detect().itertuples()
    assert repr(text) == text
    for words in (
        "lake: 2 changes in 360 values.",
        f"At 1995-01-01 the level fell by {-step.magnitude:.3g} K ({-step.magnitude_high:.3g} to "
        f"{-step.magnitude_low:.3g}), from 283 to 280",
        f"From {ramp.onset.date()} to {ramp.end.date()} the level rose by {ramp.magnitude:.3g} K",
        f"{ramp.rate:.2g} K per year",
        f"half done at {ramp.center.date()} "
        f"({ramp.center_low.date()} to {ramp.center_high.date()})",
        "Removed: the annual cycle; 1 outlier set aside.",
        f"standard deviation {lake().roufcp.summary().noise_sd.item():.3g} K",
    ):
        assert words in flat(text)
    assert xr.DataArray(lake(), attrs={"units": "K"}).chunk().roufcp.explain() == text
    assert dd.from_pandas(lake(), 3).roufcp.explain() == text


def test_the_change_that_could_have_been_missed_would_be_found():
    quiet = pd.Series(noise(360))
    text = flat(quiet.roufcp.explain())
    assert text.startswith("No change found in 360 values (p = ")
    assert "measure='variance'" in text
    size = float(text.split("A change of up to ")[1].split(",")[0])
    assert 0.1 < size < 0.5
    assert len((quiet + np.interp(range(360), [150, 210], [0, size])).roufcp.detect()) == 1


def test_an_inconclusive_record_gets_advice_and_no_warning():
    walk = pd.Series(np.random.default_rng(0).normal(size=100).cumsum())
    for obj in (walk, xr.DataArray(walk.to_numpy()), dd.from_pandas(walk, 2)):
        text = flat(obj.roufcp.explain())
        assert "inconclusive" in text
        assert "noise='iid'" in text


def test_many_series_are_counted(monkeypatch):
    grid, rows = xr.DataArray(stations()), stations().melt(ignore_index=False).reset_index()
    lazy = dd.from_pandas(rows[::-1], 3, sort=False)
    for obj, by in [(grid, None), (rows, "site"), (lazy, "site")]:
        text = flat(obj.roufcp.explain(alpha=0.001, by=by))
        assert text.startswith("Changes in 4 of 8 ")
        assert "3 rises and 1 fall." in text
        assert re.findall(r"site (.)[^+-]* 1999-12-01 2000-01-01 ([+-])", text) == [
            *[("d", "-"), ("g", "+"), ("b", "+"), ("h", "+")]
        ]

    found, table = grid.roufcp.detect(alpha=0.001), stations().roufcp.detect(alpha=0.001)
    monkeypatch.setattr(engine, "summary", None)
    assert grid.roufcp.explain(found) == found.roufcp.explain()
    assert "Changes in 4 of 8 cells" in found.roufcp.explain()
    assert "site d: 1 change" in found.where(found.magnitude < 0).roufcp.explain()
    assert "d: 1 change. Brackets hold 95% intervals. - At 2000-01-01 the level fell" in flat(
        table.roufcp.explain()
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"measure": "slope"}, "per year"),
        ({"measure": "variance", "alpha": None}, "standard deviation "),
        ({"measure": "kstest"}, "the distribution changed"),
        ({"joint": True}, "changed together"),
        ({"method": "paper", "alpha": None}, "Around "),
        ({"measure": "precomputed", "alpha": None}, "candidate"),
        ({"max_changepoints": 1}, "And 1 other, not shown"),
    ],
)
def test_other_questions(options, words):
    table = lake().abs().to_frame().assign(river=noise(360)[::-1] + 5)
    assert words in flat(table.roufcp.explain(**options))
    assert table.roufcp.explain(table.roufcp.detect(**options)) == table.roufcp.explain(**options)


def test_the_strongest_are_the_largest_and_not_the_cleanest():
    values = noise(360, 8) * [0.001, 20, 1, 1, 1, 1, 1, 1]
    values[120:] += [-3, -97, 5, 6, 7, 8, 9, 10]
    lines = xr.DataArray(values, dims=("time", "cell")).roufcp.explain().splitlines()
    listed = [line.split()[1] for line in lines if line.startswith("  cell")]
    assert listed == ["1", "7", "6", "5", "4"]


def test_each_unit_has_its_turn_among_the_strongest():
    steps = noise(360, 6) + 5 * (np.arange(360) >= 120)[:, None]
    fields = {"ps": (1000 * steps, "Pa"), "tas": (steps, "K")}
    grid = xr.Dataset({k: (("time", "x"), y, {"units": unit}) for k, (y, unit) in fields.items()})
    assert re.findall(r"\d (Pa|K) ", grid.roufcp.explain()) == ["Pa", "K", "Pa", "K", "Pa"]


def test_many_changes_are_a_table_of_the_same_numbers():
    series = pd.Series(noise(360) + np.repeat([0, 9, 2, 12, 5, 20], 60))
    rows = [line.split() for line in series.roufcp.explain().splitlines()[2:7]]
    found = series.roufcp.detect()[["onset", "end", "magnitude", "magnitude_low", "magnitude_high"]]
    written = [[float(row[k]) for k in (0, 1, 2, 3, 5)] for row in rows]
    np.testing.assert_allclose(written, found.to_numpy(float), rtol=0.01)


def test_under_a_trend_a_rising_record_is_not_said_to_fall():
    series = pd.Series(noise(360) + np.arange(360) / 5 + np.interp(range(360), [150, 210], [0, -6]))
    for obj in (series, xr.DataArray(series)):
        for text in (
            obj.roufcp.explain(detrend=True),
            obj.roufcp.detect(detrend=True).roufcp.explain(),
        ):
            assert "departed from its trend, down by" in flat(text)
            assert "fell" not in text
        assert re.search(
            r"trend, fitted with the changes, rises by 7[12]",
            flat(obj.roufcp.explain(detrend=True)),
        )


def test_a_ramp_over_two_steps_is_not_called_a_step():
    series = pd.Series(noise(100) + np.interp(range(100), [50, 52], [0, 40]))
    assert "From 50 to 52 the level rose" in flat(series.roufcp.explain())


def test_each_column_of_a_long_table_is_among_the_strongest():
    steps = stations().melt(ignore_index=False).reset_index()
    table = steps.assign(price=1000 * steps["value"])
    for text in (table.roufcp.explain(by="site"), table.roufcp.detect(by="site").roufcp.explain()):
        assert re.findall(r"site (., \w+)", text)[:2] == ["d, price", "d, value"]


def test_series_that_cannot_be_searched():
    few = np.where(np.arange(30) < 5, np.arange(30), np.nan)
    cells = xr.Dataset(
        {"a": ("time", np.ones(30)), "b": ("time", few), "c": ("time", few * np.nan)}
    )
    assert cells.roufcp.explain().split("\n\n") == [
        "a: constant, so there is no change.",
        "b: too few values to search.",
        "c: no data.",
    ]
    empty = xr.DataArray(np.full((30, 6), np.nan), dims=("time", "cell"))
    assert empty.roufcp.explain() == "Nothing was searched: no cell has enough data."


def test_monthly_data_are_told_in_months_however_they_are_labelled():
    values = noise(360) / 10 + np.interp(range(360), [100, 111], [0, 11])
    parts = pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["year", "month"])
    years = pd.Index(1990 + np.arange(360) / 12, name="year")
    model = xr.date_range("1990", periods=360, freq="MS", calendar="noleap", use_cftime=True)
    for obj, onset in [
        (pd.Series(values, MONTHS), "1998-05-01"),
        (pd.Series(values, parts), "1998-05"),
        (pd.Series(values, years), "1998.33"),
        (dd.from_pandas(pd.Series(values, years), 2), "1998.33"),
        (xr.DataArray(values, {"time": model}), "1998-05-01"),
    ]:
        for text in (obj.roufcp.explain(), obj.roufcp.detect().roufcp.explain()):
            assert f"From {onset} to" in text
            assert re.search(r"took 11 months( \(.*\))?, at 1 per month", flat(text))


def test_a_slope_on_dates_is_told_per_year():
    series = pd.Series(noise(360) / 10 + np.maximum(np.arange(360) - 180, 0) / 6, MONTHS)
    for obj in (series, xr.DataArray(series)):
        for text in (obj.roufcp.explain("slope"), obj.roufcp.detect("slope").roufcp.explain()):
            assert re.search(r"the slope rose by 2 per year \(.*\), from 0 to 2", flat(text))
            assert "In detect() they are per sampling step of 1 month" in flat(text)


def test_a_grid_is_told_in_local_time_or_names_its_zone():
    days = pd.date_range("2000", periods=80, tz="Asia/Tokyo", name="time")
    found = pd.Series(noise(80) + 9 * (np.arange(80) >= 40), days).to_xarray().roufcp.detect()
    assert "At 2000-02-10 the" in found.roufcp.explain()
    del found.center.attrs["input_time_zone"]
    assert "At 2000-02-09 15:00 UTC the" in found.roufcp.explain()


def test_no_rounding_error_is_told():
    assert "e-" not in pd.Series(np.repeat([0.1, 0.7], 40)).roufcp.explain()
    assert "e-" not in pd.Series(np.repeat([0.0, 20.0], 50)).roufcp.explain("slope")
    assert "to 0;" in flat(pd.Series(np.r_[50 + noise(50), np.zeros(100)]).roufcp.explain())


def test_steady_growth_has_a_rate_and_no_centre():
    series = pd.Series(noise(60) + np.arange(60), pd.RangeIndex(1950, 2010, name="year"))
    series.iloc[:3] = np.nan
    for obj in (series, series[::-1], series.to_xarray()):
        text = flat(obj.roufcp.explain())
        assert "throughout the record, 1953 to 2009" in text
        assert "1 per year" in text
        assert "half done" not in text
    assert "throughout" not in series.clip(upper=30).roufcp.explain()


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"noise": "iid"}, "noise='iid'"),
        ({"noise": "walk"}, "noise='walk'"),
        ({"measure": "slope"}, "measure='slope'"),
        ({"detrend": True}, "detrend=True"),
        ({"season": 12}, "season=12"),
        ({"alpha": None}, "alpha=None"),
    ],
)
def test_advice_never_asks_for_what_was_done(options, advice):
    growing = np.sin(np.arange(360) * np.pi / 6) * np.abs(noise(30).repeat(12)) * 50
    table = pd.DataFrame({"walk": noise(360).cumsum(), "cycle": growing, "calm": noise(360)})
    assert advice not in flat(table.roufcp.explain(**options))


@pytest.mark.parametrize(
    ("series", "reason"),
    [
        (pd.Series(np.random.default_rng(0).normal(size=100).cumsum()), "is too persistent"),
        (pd.Series(noise(360) + 5 * np.sin(np.arange(360) * np.pi / 5)), "strong cycle"),
    ],
)
def test_a_plot_gives_the_same_reason(series, reason, figures):
    assert reason in flat(series.roufcp.explain())
    for obj in (series, xr.DataArray(series)):
        with pytest.warns(roufcp_accessor.RoufcpWarning, match=reason):
            axes = obj.roufcp.plot(), obj.roufcp.plot(obj.roufcp.detect())
        assert all(reason in ax.get_title("left") for ax in axes)
