"""Every verb reads one fitted model, so their answers agree with each other and with the data."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import roufcp_accessor as rf

pytestmark = pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
T = np.arange(200)
DATES = pd.date_range("2000", periods=200, freq="MS", name="date")
HEALS = -20 * (T >= 60) * np.exp(-(T - 60).clip(0) / 20)


def noise(seed=0, phi=0.0):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=len(T)))


def words(series, **options):
    return " ".join(rf.explain(series, **options).split())


RECORDS = {
    "a recovery": HEALS + noise(),
    "a curve in red noise": 40 * (T / 199) ** 2 + noise(1, 0.7),
    "a jump in a trend": 0.1 * T - 9 * (T >= 120) + noise(2, 0.3),
    "a step in a walk": 12 * (T >= 80) + noise(3, 1.0),
    "a cycle": HEALS + 6 * np.sin(T * np.pi / 6) + noise(4, 0.5),
    "counts": np.random.default_rng(5).poisson(1 + 5 * (T >= 90)).astype(float),
}


@pytest.fixture(params=RECORDS)
def series(request):
    return pd.Series(RECORDS[request.param], DATES)


def test_the_table_lies_on_the_fit_and_the_noise_is_what_that_leaves(series):
    found, parts = rf.detect(series), rf.decompose(series)
    assert len(found)
    for edge, side in (("onset", "before"), ("end", "after")):
        on_the_fit = parts["level"][found[edge]].to_numpy() + found["wander"]
        np.testing.assert_allclose(on_the_fit, found[side], atol=1e-6)
    np.testing.assert_allclose(found["after"] - found["before"], found["magnitude"])
    assert rf.summary(series)["noise_sd"].item() == pytest.approx(parts["residual"].std(), rel=0.02)


def test_a_stored_result_draws_the_same_curve(series, tmp_path):
    fit = rf.fitted(series)
    table = pd.read_csv(io.StringIO(rf.detect(series).to_csv(index=False)))
    np.testing.assert_allclose(rf.fitted(series, table, measure="ttest"), fit, atol=1e-6)
    array = series.to_xarray()
    rf.detect(array).to_netcdf(tmp_path / "found.nc")
    for data in (array, array.chunk()):
        np.testing.assert_allclose(rf.fitted(data, xr.load_dataset(tmp_path / "found.nc")), fit)


def test_some_rows_or_other_values_are_fitted_anew():
    series = pd.Series(6.0 * (T >= 50) - 2.0 * (T >= 130) + noise())
    found = rf.detect(series)
    means = series.groupby(T >= 50).transform("mean")
    np.testing.assert_allclose(rf.fitted(series, found[:1]), means)
    np.testing.assert_allclose(rf.fitted(3 * series, found), 3 * rf.fitted(series), atol=0.05)


def test_membership_follows_the_curve():
    series = pd.Series(RECORDS["a curve in red noise"])
    (change,) = rf.detect(series).itertuples()
    passed = (rf.fitted(series) - change.before + change.wander) / change.magnitude
    np.testing.assert_allclose(rf.membership(series)[1], passed, atol=1e-9)
    assert ((passed > 0.5) == rf.segments(series)).all()
    assert (rf.posterior(series)["mean"] - rf.fitted(series)).abs().mean() < 0.5


def test_no_answer_contradicts_itself():
    rng = np.random.default_rng(0)
    shocks = rng.standard_t(3, (len(T), 150)) + 8 * rng.normal(size=150) * (T == 70)[:, None]
    table = pd.DataFrame(lfilter([1], [1, -1.3, 0.32], shocks, axis=0))
    found = rf.detect(table.mask(rng.random(table.shape) < 0.1))
    for name in ("center", "onset", "end", "magnitude", "duration"):
        assert found[name].between(found[f"{name}_low"], found[f"{name}_high"]).all()
    assert (found["duration_high"] <= found["end_high"] - found["onset_low"]).all()
    sure = found[found["p_value"] < 0.01]
    assert len(sure) > 50
    assert (sure["magnitude_low"] * sure["magnitude_high"] > 0).all()


def test_in_a_walk_the_levels_are_the_records_own(figures):
    series = pd.Series(RECORDS["a step in a walk"])
    found = rf.detect(series).set_index("position")
    assert found.loc[80, ["before", "after"]].tolist() == pytest.approx(series[79:81], abs=0.5)
    assert "also drifts between the changes" in words(series)
    assert "fit, without the drift" in [line.get_label() for line in rf.plot(series).lines]
    assert "drifts" not in words(pd.Series(RECORDS["a recovery"]))


def test_explain_gives_a_curves_rates_and_the_half_time_of_a_recovery():
    text = words(pd.Series(RECORDS["a recovery"], pd.Index(1800 + T, name="year")))
    start, end = re.search(r"slowed, from (\S+) per year at its start to (\S+) per", text).groups()
    assert float(start) == pytest.approx(1, rel=0.15)
    assert float(end) < 0.1
    half = re.search(r"half of the recovery took (\S+) years", text)[1]
    assert float(half) == pytest.approx(20 * np.log(2), rel=0.15)
    assert "Steadily" not in words(pd.Series(40 * np.exp(T / 100) + noise()))


def test_slope_gives_the_jump():
    table = pd.DataFrame({k: 0.1 * T - 9 * (T >= 120) + noise(k) for k in range(40)})
    jumps = rf.detect(table, "slope").query("position == 120")
    assert ((jumps["jump_low"] < -9) & (jumps["jump_high"] > -9)).sum() >= 36
    assert (jumps["jump_high"] - jumps["jump_low"]).median() < 1.5
    assert re.search(r"jumped down by [89]\.\d+ \([89]", words(table[0], measure="slope"))
    assert np.diff(rf.fitted(table[0], "slope"))[119] == pytest.approx(jumps["jump"][0], abs=0.15)
    bend = rf.detect(pd.Series(0.2 * (T - 100).clip(0) + noise()), "slope")
    assert bend[["jump", "jump_low", "jump_high"]].to_numpy().tolist() == [[0, 0, 0]]
    assert "jump" not in rf.detect(table[0])


def test_no_change_is_inconclusive_if_the_size_that_could_be_missed_is_large():
    seen = set()
    for seed in range(30):
        series = pd.Series(noise(seed, 0.65)[:150])
        named = re.search(r"or (\S+) times the noise's standard deviation", words(series))
        if named and float(named[1]) != 3.5:
            seen.add(large := float(named[1]) > 3.5)
            assert rf.summary(series)["inconclusive"].item() == large
    assert seen == {False, True}


def test_explain_says_when_clear_changes_only_just_fall_short():
    series = pd.Series(3.0 * ((T >= 60) & (T < 140)) + noise(0, 0.5))
    p_any = rf.summary(series)["p_any"].item()
    assert "A set of 2 clear changes only just falls short" in words(series, alpha=p_any / 2)
    assert "only just" not in words(series) + words(series, alpha=p_any / 100)


def test_a_grid_gives_the_curve_as_a_flag():
    found = rf.detect(xr.DataArray(RECORDS["a recovery"], dims="time"))
    names = dict(zip(found.curve.flag_values, found.curve.flag_meanings.split(), strict=True))
    assert found.curve.dtype == np.int8
    assert {names.get(code) for code in found.curve.values} == {"step", "slowing", None}


def test_a_map_of_curves_names_them(figures):
    values = np.array([[HEALS, 30 * (T / 199) ** 2], [0 * T, 0.1 * T]]) + noise()
    ax = rf.detect(xr.DataArray(values, dims=("y", "x", "time"))).roufcp.plot(field="curve")
    assert "s-shaped" in [label.get_text() for label in ax.figure.axes[-1].get_xticklabels()]


def test_a_drop_that_heals_in_a_very_long_series_keeps_its_recovery():
    t = np.arange(140_000)
    level = -3 * (t >= 50_000) * np.exp(-(t - 50_000).clip(0) / 150)
    found = rf.detect(pd.Series(level + np.random.default_rng(0).normal(size=len(t))))
    assert found["magnitude"].tolist() == pytest.approx([-3, 3], abs=0.7)
