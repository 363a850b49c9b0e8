"""trend(), effect() and emergence(), as a user meets them."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import roufcp_accessor as rf

pytestmark = pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
T = np.arange(160)
DATES = pd.date_range("2000", periods=len(T), freq="MS", name="time")
ASKED = {"trend": {}, "effect": {"at": "2008"}, "emergence": {"baseline": slice(None, "2002")}}
MAIN = {"trend": "rate", "effect": "magnitude", "emergence": "probability"}
each_verb = pytest.mark.parametrize("verb", ASKED)


def noise(count, phi=0.0, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(len(T) + 50, count))
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks, axis=0)[50:]


def ask(verb, data, **options):
    return getattr(data.roufcp, verb)(**ASKED[verb], **options)


def holds(found, name, truth):
    return ((found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"])).mean()


def words(*objects):
    return " ".join(rf.explain(*objects).split())


TABLE = pd.DataFrame(noise(6) + 4.0 * (T >= 96)[:, None], DATES, list("abcdef"))
GRID = xr.DataArray(
    TABLE.to_numpy().reshape(-1, 2, 3),
    {"time": DATES, "lat": [0.0, 10.0], "lon": [0.0, 10.0, 20.0]},
    attrs={"units": "K"},
)


@pytest.mark.parametrize("phi", [0.0, 0.7])
def test_intervals_hold_the_truth_in_noise_with_memory(phi):
    values = noise(200, phi)
    trends = pd.DataFrame(values + 0.03 * T[:, None], DATES).roufcp.trend()
    effects = pd.DataFrame(values + 2.0 * (T >= 96)[:, None], DATES).roufcp.effect("2008")
    assert min(holds(trends, "rate", 0.36), holds(effects, "magnitude", 2)) >= 0.9
    assert min((found["p_value"] < 0.05).mean() for found in (trends, effects)) >= 0.8
    np.testing.assert_allclose(effects["total"], 64 * effects["magnitude"])


def test_steady_growth_is_given_in_per_cent_a_year():
    sales = pd.Series(100 * 1.2 ** (T / 12) * np.exp(0.02 * noise(1)[:, 0]), DATES)
    found = sales.roufcp.trend()
    assert found["scale"].item() == "log"
    assert found["percent"].item() == pytest.approx(20, abs=0.3)
    assert "% per year" in words(found)


def test_a_poor_line_is_flagged_and_warned_of():
    bent = pd.Series(0.1 * (T - 100).clip(0) + 0.5 * noise(1)[:, 0])
    with pytest.warns(rf.RoufcpWarning, match="straight line describes the series badly"):
        assert bent.roufcp.trend()["poor_fit"].item()
    assert pd.DataFrame(noise(100) + 0.1 * T[:, None]).roufcp.trend()["poor_fit"].mean() < 0.05


def test_an_effect_that_passes_is_summed_over_its_span():
    storm = 12 * 0.7 ** (T - 90.0) * (T >= 90)
    found = pd.DataFrame(50 + storm[:, None] + noise(60)).roufcp.effect(90, until=104)
    assert holds(found, "total", storm[:105].sum()) >= 0.85
    assert found["percent"].median() == pytest.approx(100 * storm[90:105].mean() / 50, rel=0.1)


def test_an_effect_is_told_from_a_trend_a_cycle_and_another_change():
    level = 0.05 * T + 6 * (T >= 40) - 3 * (T >= 96) + 3 * np.sin(T * np.pi / 6)
    found = pd.DataFrame(level[:, None] + noise(60), DATES).roufcp.effect("2008", detrend=True)
    assert holds(found, "magnitude", -3) >= 0.85
    assert (found["magnitude_high"] < 0).mean() >= 0.95


@pytest.mark.parametrize(("threshold", "truth"), [(1, 64), (3, 112)])
def test_emergence_is_where_the_level_passes_the_threshold(threshold, truth):
    level = -np.interp(T, [40, 160], [0, 5])
    found = pd.DataFrame(level[:, None] + noise(60)).roufcp.emergence(slice(0, 29), threshold)
    assert found["time"].median() == pytest.approx(truth, abs=5)
    assert holds(found, "time", truth) >= 0.85
    assert (found["direction"] == -1).all()


def test_noise_and_a_change_that_heals_do_not_emerge():
    for level in (0 * T, 5.0 * (abs(T - 80) < 20)):
        found = pd.DataFrame(level[:, None] + noise(40)).roufcp.emergence(slice(0, 29))
        assert found["time"].notna().mean() <= 0.05
    assert "o change has emerged" in words(found[found["time"].isna()][:1])


@each_verb
def test_every_kind_of_object_gives_the_same_answer(verb):
    expected, name = ask(verb, TABLE)[MAIN[verb]].to_numpy(), MAIN[verb]
    long = TABLE.reset_index().melt("time", var_name="key")
    lazy = ask(verb, GRID.chunk(lat=1))
    assert lazy.chunks
    for found in (
        ask(verb, long, on="time", by="key")[name],
        ask(verb, dd.from_pandas(long, 3), on="time", by="key").compute()[name],
        ask(verb, TABLE[::-1])[name],
        ask(verb, GRID)[name].values.ravel(),
        lazy[name].values.ravel(),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    other_calendar = ask(verb, GRID.convert_calendar("noleap"))[name].values.ravel()
    np.testing.assert_allclose(other_calendar, expected, rtol=0.01)


@pytest.mark.parametrize("verb", ["trend", "effect"])
def test_what_is_known_of_the_noise_narrows_the_interval(verb):
    def width(found):
        return float((found[f"{MAIN[verb]}_high"] - found[f"{MAIN[verb]}_low"]).median())

    def cells(values):
        return xr.DataArray(values, {"time": DATES}, ("time", "cell"))

    data, members = cells(noise(60, 0.5)), [cells(noise(60, 0.5, seed)) for seed in range(4)]
    alone = width(ask(verb, data))
    assert width(ask(verb, data, noise="pooled")) < 0.9 * alone
    assert width(ask(verb, data, control=members[1])) < 0.95 * alone
    assert width(ask(verb, xr.concat(members, "run"), ensemble="run")) < 0.5 * alone


def test_false_discoveries_are_limited():
    values = noise(200, 0.5) + 0.02 * T[:, None] * (np.arange(200) < 60)
    marked = pd.DataFrame(values).roufcp.trend(fdr=0.05)["significant"].to_numpy()
    assert marked[:60].mean() >= 0.8
    assert marked[60:].sum() <= 3


@pytest.mark.parametrize("verb", ["effect", "emergence"])
def test_a_series_without_values_on_one_side_gets_a_status(verb):
    table = TABLE.assign(b=TABLE["b"]["2009":], c=2.0, d=np.nan)
    found = ask(verb, table)
    assert found["status"].tolist() == [0, 4, 3, 1, 0, 0]
    assert found[MAIN[verb]].isna().tolist() == [False, True, False, True, False, False]
    assert found[MAIN[verb]][2] == 0
    assert "too few values on one side" in words(found[1:2])
    with pytest.raises(ValueError, match="No series has"):
        ask(verb, table["b"])


@pytest.mark.parametrize(
    ("verb", "arguments", "message"),
    [
        ("effect", ["2030"], "at='2030' must lie inside"),
        ("effect", ["2000"], "at='2000' must lie inside"),
        ("effect", ["2008", "2007"], "until='2007' lies before"),
        ("effect", ["soon"], "at= cannot be read"),
        ("effect", [[2008]], "at must be one time"),
        ("emergence", [slice("1990", "1991")], "baseline=.* holds 0 times"),
        ("emergence", [slice("2000-01", "2000-03")], "baseline=.* holds 3 times"),
        ("emergence", [slice("2001", None)], "baseline=.* runs to the end"),
        ("emergence", ["2001"], "baseline must be a slice"),
        ("emergence", [slice(None, "2002"), 0], "threshold must be a positive"),
    ],
)
@pytest.mark.parametrize("data", [TABLE, GRID.chunk()], ids=["table", "grid"])
def test_a_time_that_cannot_be_used_is_named(data, verb, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(data.roufcp, verb)(*arguments)


@each_verb
def test_a_stored_result_opens_whole_and_explains_itself(verb, tmp_path):
    found = ask(verb, GRID)
    found.to_netcdf(tmp_path / "answer.nc")
    stored = xr.load_dataset(tmp_path / "answer.nc")
    xr.testing.assert_equal(stored, found)
    assert words(stored) == words(found)
    assert "in 6 of 6 cells: 6 rises" in words(stored)
    from_csv = pd.read_csv(io.StringIO(ask(verb, TABLE).to_csv()))
    assert "in 6 of 6 series: 6 rises" in words(from_csv)


def test_the_plots_draw_the_answer(figures):
    def drawn(verb, label):
        ax = TABLE["a"].roufcp.plot(ask(verb, TABLE["a"]))
        return next(line for line in ax.lines if line.get_label() == label).get_ydata()

    line, rate = drawn("trend", "trend"), ask("trend", TABLE["a"])["rate"].item()
    assert (line[-1] - line[0]) / (159 / 12) == pytest.approx(rate, rel=0.01)
    gap = (TABLE["a"] - drawn("effect", "what would have been"))["2008":].mean()
    assert gap == pytest.approx(ask("effect", TABLE["a"])["magnitude"].item(), abs=0.15)
    np.testing.assert_allclose(drawn("emergence", "level")[[0, -1]], [0, 4], atol=0.4)


@each_verb
def test_a_grid_is_drawn_as_a_map_and_a_table_as_intervals(verb, figures):
    grid = GRID.where(GRID.lon > 0, noise(1, seed=5)[:, :, None])
    figure = ask(verb, grid).roufcp.plot(kind="map").figure
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    keys = [text.get_text() for legend in legends for text in legend.get_texts()]
    assert ("has not emerged" in keys) == (verb == "emergence")
    ax = ask(verb, TABLE).roufcp.plot()
    assert len(ax.lines[0].get_xdata()) == 6
