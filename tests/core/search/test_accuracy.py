"""Small versions of the accuracy benchmark. Bounds leave room for the sampling error."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import roufcp_accessor as rf

T = np.arange(1000)


def ar1(count, length, phi=0.0, seed=0):
    shocks = np.random.default_rng(seed).standard_normal((count, length + 100))
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks)[:, 100:]


def ramp(length, onset, end):
    return np.clip((np.arange(length) - onset) / (end - onset), 0, 1)


def detect(series, *measure, time=None, **options):
    series = np.atleast_2d(series)
    coords = {"time": np.arange(series.shape[1]) if time is None else time}
    return rf.detect(xr.DataArray(series, coords, ("cell", "time")), *measure, **options)


def share(found, count=None):
    counts = found.n_changepoints.values
    return np.mean(counts > 0 if count is None else counts == count)


NOISES = {
    "normal": lambda r, shape: r.standard_normal(shape),
    "t(3)": lambda r, shape: r.standard_t(3, shape),
    "lognormal": lambda r, shape: r.lognormal(size=shape),
    "rain": lambda r, shape: r.exponential(size=shape) * (r.random(shape) < 0.3),
    "0/1": lambda r, shape: 1.0 * (r.random(shape) < 0.2),
    "AR(1) 0.5": lambda r, shape: ar1(*shape, 0.5),
    "AR(1) 0.8": lambda r, shape: ar1(*shape, 0.8),
}


@pytest.mark.parametrize("length", [60, 200, 1000])
@pytest.mark.parametrize("noise", NOISES)
def test_false_alarms(noise, length):
    assert share(detect(NOISES[noise](np.random.default_rng(1), (500, length)))) <= 0.07


@pytest.mark.parametrize(
    "options",
    [
        {"window": 40},
        {"window": [10, 30, 100]},
        {"fuzziness": 25, "roughness": 25},
        {"gain": "logarithmic"},
        {"tolerance": lambda d: np.exp(-d / 10)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_other_options_keep_the_level_and_the_power(options):
    assert 0.005 <= share(detect(ar1(1500, 400), **options)) <= 0.07
    assert share(detect(ar1(100, 400) + 2 * ramp(400, 230, 250), **options), 1) >= 0.9


def test_small_p_values_can_be_trusted():
    white, red = (detect(ar1(8000, 150, phi)).p_any.values for phi in (0, 0.3))
    for level in (0.01, 0.001):
        assert np.mean(white <= level) <= 1.5 * level
        assert np.mean(red <= level) <= 1.5 * level  # it may be long memory, so it errs low
    assert np.mean(white <= 0.01) > 0.001


def test_the_edges_of_a_chance_bump_do_not_vouch_for_each_other():
    p = detect(ar1(5000, 1000)).p_any.values  # long records hold the most bumps
    assert np.mean(p <= 0.002) <= 1.3 * 0.002


def test_a_real_bump_keeps_its_significance():
    found = detect(ar1(100, 1000) + 1.5 * ((T >= 400) & (T < 480)))
    assert share(found, 2) >= 0.9
    assert np.median(found.p_value[:, :2], axis=0).max() < 1e-7


def test_assuming_independence_is_what_makes_autocorrelation_look_like_change():
    noise = ar1(200, 500, 0.7)
    assert share(detect(noise, noise="iid")) > 0.8
    assert share(detect(noise, noise="ar1")) <= 0.08


@pytest.mark.parametrize(
    ("length", "phi", "size", "least"),
    [(60, 0, 1, 0.45), (200, 0, 1, 0.95), (200, 0.5, 1, 0.6), (1000, 0.8, 2, 0.95)],
)
def test_power(length, phi, size, least):
    signal = size * ramp(length, 0.52 * length, 0.68 * length)
    assert share(detect(ar1(400, length, phi) + signal)) >= least


@pytest.mark.parametrize("scenario", ["S1", "S2", "S3"])
def test_the_papers_scenarios_are_one_change_in_the_right_place(scenario):
    x = ramp(1000, 586, 746)
    shapes = {"S1": T >= 666, "S2": x, "S3": np.where(x < 0.5, 2 * x**2, 1 - 2 * (1 - x) ** 2)}
    found = detect(ar1(800, 1000) + 2 * shapes[scenario])
    first = found.isel(changepoint=0)
    assert share(found, 1) >= 0.93
    assert np.sqrt(((first.center - 666) ** 2).mean()) <= {"S1": 1.8, "S2": 9, "S3": 7.2}[scenario]
    assert ((first.center_low <= 666) & (first.center_high >= 666)).mean() >= 0.92
    assert (first.center_high - first.center_low).median() <= 40
    assert first.magnitude.mean() == pytest.approx(2, abs=0.03)
    assert first.truncated.mean() < 0.01
    if scenario == "S2":
        assert max(abs(first.onset - 586).median(), abs(first.end - 746).median()) <= 15
    assert ((first.end - first.onset == 1).mean() > 0.9) == (scenario == "S1")


def test_the_interval_allows_for_autocorrelation():
    first = detect(ar1(1500, 1000, 0.5) + 2 * ramp(1000, 586, 746)).isel(changepoint=0)
    assert ((first.center_low <= 666) & (first.center_high >= 666)).mean() >= 0.92


@pytest.mark.parametrize("signs", [(1, -1, 1, -1, 1), (1, 1, 1, 1, 1)])
def test_five_changes_of_any_width(signs):
    changes = zip(
        signs, (2, 3, 2.5, 2, 3), (300, 650, 1000, 1350, 1700), (1, 200, 20, 100, 50), strict=True
    )
    signal = sum(s * size * ramp(2000, c - w / 2, c + w / 2) for s, size, c, w in changes)
    assert share(detect(ar1(200, 2000) + signal), 5) >= 0.85


def test_two_steps_close_together_are_not_one_ramp():
    assert share(detect(ar1(100, 1000) + 2.0 * (T >= 500) + 2.0 * (T >= 580)), 2) >= 0.85


@pytest.mark.parametrize("size", [20, 1e4])
@pytest.mark.parametrize("curve", [np.tanh((T - 500) / 100), np.exp(-np.maximum(T - 300, 0) / 100)])
def test_a_curved_transition_far_above_the_noise_is_one_change(curve, size):
    assert share(detect(ar1(50, 1000) + size * curve), 1) >= (0.8 if size < 1e3 else 0.7)


def test_a_huge_step_is_found_even_in_a_random_walk():
    first = detect(ar1(100, 1000).cumsum(axis=1) + 300 * (T >= 500)).isel(changepoint=0)
    assert (first.center == 500).mean() >= 0.95


def test_a_random_walk_is_never_a_confident_no_change():
    found = detect(ar1(300, 300).cumsum(axis=1))
    assert found.inconclusive[found.n_changepoints == 0].mean() > 0.85
    assert share(found) <= 0.12
    assert detect(ar1(300, 300, 0.5)).inconclusive.mean() <= 0.1


def test_spread_and_slope():
    t = T[:600]
    spread = detect(ar1(200, 600) * np.where(t >= 300, 2.5, 1), "variance").isel(changepoint=0)
    assert (abs(spread.center - 300) <= 40).mean() >= 0.85
    assert [spread.before.median(), spread.after.median()] == pytest.approx([1, 2.5], rel=0.03)
    slope = detect(ar1(200, 600) + 0.03 * np.maximum(t - 300, 0), "slope").isel(changepoint=0)
    assert (abs(slope.center - 300) <= 40).mean() >= 0.85
    assert slope.magnitude.median() == pytest.approx(0.03, rel=0.03)


def test_a_change_of_level_is_no_change_of_spread():
    assert share(detect(ar1(300, 600) + 10 * (T[:600] >= 300), "variance")) <= 0.08


def test_a_change_of_spread_found_by_kstest_stays_where_it_is():
    first = detect(ar1(100, 600) * np.where(T[:600] >= 420, 3, 1), "kstest").isel(changepoint=0)
    assert (abs(first.center - 420) <= 12).mean() >= 0.9


def test_a_change_of_shape_alone_stays_at_the_entropys_minimum():
    y = ar1(40, 1200)
    y[:, 700:] = np.random.default_rng(5).exponential(size=(40, 500)) * 1.2 - 1.2
    first = detect(y, "anderson-darling").isel(changepoint=0).dropna("cell", subset=["center"])
    assert first.sizes["cell"] >= 20
    assert abs(first.center - 700).median() <= 50


@pytest.mark.parametrize("options", [{"measure": "slope"}, {"detrend": True}])
def test_a_plain_trend_is_no_change_also_across_a_gap(options):
    y = ar1(500, 300) + 0.05 * T[:300]
    assert share(detect(y, **options)) <= 0.07
    y[:, 100:180] = np.nan
    assert share(detect(y, **options)) <= 0.07


def test_a_step_on_a_trend():
    first = detect(ar1(200, 300) + 0.05 * T[:300] + 3 * (T[:300] >= 200), detrend=True)
    assert share(first, 1) >= 0.9
    assert first.magnitude[:, 0].median() == pytest.approx(3, abs=0.1)


def test_an_annual_cycle_is_no_change_and_hides_none():
    months = pd.date_range("2000", periods=240, freq="MS")
    y = ar1(800, 240, 0.5) + 10 * np.sin(T[:240] * np.pi / 6)
    assert share(detect(y, time=months)) <= 0.08
    for size in (2, 200):
        assert share(detect(y[:100] + size * (T[:240] >= 130), time=months), 1) >= 0.9


def test_a_large_step_does_not_leak_into_a_daily_series_cycles():
    days = pd.date_range("2001", periods=1461)
    cycle = 8 * np.sin(np.arange(1461) * 2 * np.pi / 365.25) + 2 * (days.day_of_week > 4)
    y = ar1(60, 1461, 0.5) + cycle + 20 * (np.arange(1461) >= 900)
    assert share(detect(y, time=days), 1) >= 0.85


@pytest.mark.parametrize("where", [0, 120, 299])
def test_a_spike_is_no_change_and_hides_none(where):
    y = ar1(400, 300)
    y[:, where] = 12
    assert share(detect(y)) <= 0.07
    assert share(detect(y + 1.2 * (T[:300] >= 150)), 1) >= 0.9


def test_a_transition_that_the_record_cuts_off_is_flagged():
    assert detect(ar1(100, 400) + 10 * ramp(400, 250, 600)).truncated[:, 0].mean() >= 0.9


def test_a_long_series_with_many_changes():
    levels = np.cumsum(np.random.default_rng(6).choice([-1.5, 1.5], 30))
    found = rf.detect(pd.Series(np.repeat(levels, 10_000) + ar1(1, 300_000)[0]), alpha=0.001)
    np.testing.assert_allclose(found.center, np.arange(1, 30) * 10_000, atol=30)


def test_scores_from_another_detector():
    def scores(y):
        return rf.regularity(pd.DataFrame(y.T), window=40).to_numpy().T

    assert share(detect(scores(ar1(300, 1000)), "precomputed")) <= 0.08
    found = detect(scores(ar1(100, 1000) + 2 * (T >= 666)), "precomputed")
    assert share(found, 1) >= 0.9
    assert abs(found.center[:, 0] - 666).median() <= 4
    assert found.magnitude.isnull().all()


@pytest.mark.parametrize(
    ("freq", "days", "size"), [("h", 800, 2), ("h", 1461, 0.5), ("D", 732, 20)]
)
def test_a_step_is_not_taken_for_an_annual_cycle_seen_few_times(freq, days, size):
    time = pd.date_range("2001", pd.Timestamp("2001") + pd.Timedelta(days=days), freq=freq)
    y = ar1(40, len(time), 0.3) + size * (np.arange(len(time)) > 0.6 * len(time))
    assert share(detect(y, time=time), 1) >= 0.7


@pytest.mark.parametrize("measure", ["ttest", "variance"])
def test_weak_candidates_leave_the_levels_of_stronger_changes_alone(measure):
    after = T[:300] >= 200
    series = ar1(20, 300) * (1 + 3 * after) if measure == "variance" else ar1(20, 300) + 3 * after
    usual, every = (detect(series, measure, alpha=alpha) for alpha in (0.05, None))
    assert (every.n_changepoints > usual.n_changepoints).all()
    np.testing.assert_allclose(every.magnitude[:, 0], usual.magnitude[:, 0])


def test_the_strongest_candidate_in_noise_is_measured_on_the_whole_record():
    series = ar1(20, 300)
    found = detect(series, alpha=None, refine=False, fuzziness=1).isel(changepoint=0)
    for y, cell in zip(series, (found.isel(cell=k) for k in range(20)), strict=True):
        if cell.p_value > 0.05:
            assert float(cell.before) == pytest.approx(y[: int(cell.center)].mean(), abs=0.05)
            assert float(cell.after) == pytest.approx(y[int(cell.center) :].mean(), abs=0.05)
