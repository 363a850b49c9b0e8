"""A log scale, percentages, and a least size worth reporting."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roufcp_accessor as rf

pytestmark = pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
T = np.arange(180)
DATES = pd.date_range("2000", periods=len(T), freq="MS", name="time")


def noise(count=None, seed=0):
    return np.random.default_rng(seed).normal(size=len(T) if count is None else (len(T), count))


def words(data, *result, **options):
    return " ".join(rf.explain(data, *result, **options).split())


LOGS = 3 + 0.02 * T - 0.5 * (T >= 110) + 0.3 * np.sin(T * np.pi / 6) + 0.03 * noise()
SALES = pd.Series(np.exp(LOGS), DATES, name="sales")
STEPS = pd.Series(100 + 2.0 * (T >= 50) + 20 * (T >= 120) + 0.4 * noise())


def test_a_log_scale_is_the_linear_fit_of_the_logarithms_in_the_datas_units():
    found, of_logs = rf.detect(SALES), rf.detect(np.log(SALES), scale="linear")
    assert found["scale"].tolist() == ["log"] * 3
    assert found["position"].tolist() == of_logs["position"].tolist()
    np.testing.assert_allclose(found["after"], np.exp(of_logs["after"]), rtol=1e-3)
    np.testing.assert_allclose(found["magnitude"], found["after"] - found["before"])
    for name in ("", "_low", "_high"):
        expected = 100 * np.expm1(of_logs[f"magnitude{name}"])
        np.testing.assert_allclose(found[f"percent{name}"], expected, rtol=1e-6)


def test_every_verb_reads_the_same_fit():
    found, parts, about = rf.detect(SALES), rf.decompose(SALES), rf.summary(SALES).iloc[0]
    np.testing.assert_allclose(parts.sum(axis=1), SALES)
    np.testing.assert_allclose(parts["level"][found["end"]], found["after"], rtol=1e-6)
    assert parts["season"][-12:].max() > 10 * parts["season"][:12].max()
    assert about["scale"] == "log"
    assert about["noise_sd"] == pytest.approx(parts["residual"].std(), rel=0.1)
    np.testing.assert_allclose(rf.posterior(SALES)["mean"], parts["level"], rtol=0.05)


def test_a_stored_result_keeps_its_scale(tmp_path):
    fit, array = rf.fitted(SALES), SALES.to_xarray()
    table = pd.read_csv(io.StringIO(rf.detect(SALES).to_csv(index=False)))
    np.testing.assert_allclose(rf.fitted(SALES, table, measure="ttest"), fit)
    rf.detect(array).to_netcdf(tmp_path / "found.nc")
    stored = xr.load_dataset(tmp_path / "found.nc")
    np.testing.assert_allclose(rf.fitted(array.chunk(), stored), fit)
    assert "Scale: logarithmic" in words(stored)
    assert rf.summary(array)["scale"].item() == "log"


def test_each_series_chooses_its_own_scale():
    table = pd.DataFrame(
        {"sales": SALES.to_numpy(), "ramp": 6 + 0.2 * T + noise(), "zero": noise()}
    )
    table = table.set_axis(DATES)
    assert rf.summary(table)["scale"].tolist() == ["log", "linear", "linear"]
    np.testing.assert_allclose(rf.fitted(table)["sales"], rf.fitted(SALES))
    np.testing.assert_allclose(rf.fitted(table)["ramp"], rf.fitted(table["ramp"], scale="linear"))


def test_levels_on_a_log_scale_are_means():
    table = pd.DataFrame(np.exp(2.0 * (T >= 90)[:, None] + noise(60)))
    found = rf.detect(table, scale="log").drop_duplicates("column", keep=False)
    assert found["before"].median() == pytest.approx(np.exp(0.5), rel=0.07)


def test_zeros_need_no_preparation(figures):
    counts = pd.Series(np.random.default_rng(0).poisson(np.where(T < 90, 200, 0.5)))
    (change,) = rf.detect(counts, scale="log").itertuples()
    assert (change.position, change.percent) == (90, pytest.approx(-99.7, abs=0.3))
    assert rf.fitted(counts, scale="log").min() >= 0
    assert rf.plot(counts, scale="log").get_yscale() == "symlog"


def test_a_negative_value_is_refused_by_name_but_a_missing_code_is_not():
    table = pd.DataFrame({"a": SALES, "b": SALES - 30})
    with pytest.raises(ValueError, match=r"negative values, and column 'b' has -.*Leave scale"):
        rf.detect(table, scale="log")
    grid = xr.DataArray(table.rename_axis(columns="shop"))
    with pytest.raises(ValueError, match=r"negative values, and .*shop b"):
        rf.detect(grid, scale="log")
    with pytest.raises(ValueError, match="negative values"):
        rf.detect(grid.chunk(), scale="log").compute()
    assert len(rf.detect(SALES.mask(T % 30 == 7, -999), scale="log")) == 3


def test_words_and_plots_speak_in_proportions(figures):
    text = words(SALES)
    assert "27% per year" in text
    assert "scale='linear' overrides" in text
    assert rf.plot(SALES).get_yscale() == "log"
    slower = pd.Series(np.exp(np.cumsum(np.where(T < 90, 0.03, 0.01)) + 0.02 * noise()))
    assert "Pass scale='log'" in words(slower, measure="slope")
    assert "growth rate went from 3% per step to 1" in words(slower, measure="slope", scale="log")


@pytest.mark.parametrize("measure", ["slope", "variance", "season", "kstest"])
def test_the_other_measures_take_logs_only_if_asked(measure, figures):
    assert rf.summary(SALES, measure=measure)["scale"].item() == "linear"
    found, of_logs = rf.detect(SALES, measure, scale="log"), rf.detect(np.log(SALES), measure)
    assert found["position"].tolist() == of_logs["position"].tolist()
    assert rf.plot(SALES, found).get_yscale() == "log"
    assert "logarithmic" in words(SALES, found)


@pytest.mark.parametrize("levels", [(20, 25), (8, 30), (-25, -10)])
def test_the_intervals_of_the_percentage_and_the_rate_hold(levels):
    table = pd.DataFrame(np.interp(T, [70, 110], levels)[:, None] + noise(100))
    found = rf.detect(table).drop_duplicates("column", keep=False)
    truths = {"percent": 100 * (levels[1] / levels[0] - 1), "rate": np.diff(levels)[0] / 40}
    for name, truth in truths.items():
        assert ((found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"])).mean() >= 0.88
        assert (found[f"{name}_high"] - found[f"{name}_low"]).median() < 0.8 * abs(truth)


def test_data_of_both_signs_have_no_percentage():
    assert rf.detect(STEPS - 110)["percent"].isna().all()
    with pytest.warns(rf.RoufcpWarning, match="take both signs"):
        assert len(rf.detect(STEPS - 110, min_magnitude="50%")) == 2


@pytest.mark.parametrize("least", [5, "5%", " 4.5 %"])
def test_small_changes_are_hidden_and_the_fit_stays(least):
    every, large = rf.detect(STEPS), rf.detect(STEPS, min_magnitude=least)
    pd.testing.assert_frame_equal(large, every[1:].reset_index(drop=True))
    np.testing.assert_allclose(rf.fitted(STEPS, large), rf.fitted(STEPS))
    assert rf.segments(STEPS, min_magnitude=least).max() == 1
    assert "1 smaller one left out" in words(STEPS, min_magnitude=least)


def test_counts_and_discoveries_follow_the_least_size():
    grid = xr.DataArray(100 + np.outer(T >= 90, [2, 2, 9, 9]) + 0.4 * noise(4), dims=("time", "x"))
    found = rf.detect(grid.chunk(x=2), min_magnitude="5%", fdr=0.05)
    assert found["n_changepoints"].values.tolist() == [0, 0, 1, 1]
    assert found["significant"].values.tolist() == [False, False, True, True]


@pytest.mark.parametrize("least", [-1, "5", "five%", "-5%", np.nan, [5]])
def test_a_malformed_least_size_is_refused(least):
    with pytest.raises((TypeError, ValueError), match=r"min_magnitude must be .*such as '5%'"):
        rf.detect(STEPS, min_magnitude=least)


def test_a_key_called_scale_keeps_its_name():
    long = pd.DataFrame({"y": STEPS, "scale": "large"})
    for verb in (rf.detect, rf.summary):
        table = verb(long, by="scale")
        assert {*table["scale"], *table["change_scale"]} == {"large", "linear"}
