"""Changes that anyone can see in a plot."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roufcp_accessor as rf

pytestmark = pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
T = np.arange(300)
EDGES = np.cumsum([15, 21, 12, 18, 24, 13, 17, 20])
REGIMES = np.array([0, 8, 2, -4, 5, 11, 3, -3, 6.0])[np.searchsorted(EDGES, T[:155], "right")]


def detect(signal, *measure):
    noise = np.random.default_rng(0).standard_normal((60, len(signal)))
    return rf.detect(
        xr.DataArray(signal + noise, dims=("cell", "time")), *measure, max_changepoints=12
    )


def share_with(found, positions, distance=1):
    hits = [(abs(found.center - p) <= distance).any("changepoint") for p in positions]
    return np.all(hits, axis=0).mean()


@pytest.mark.parametrize(
    ("signal", "positions"),
    [
        (np.interp(T[:40], [14, 15, 28], [20, 0, 18]), [15]),
        (REGIMES, EDGES),
        (7.0 * ((T >= 100) & (T < 105)), [100, 105]),
        (-8.0 * ((T >= 200) & (T < 203)), [200, 203]),
        (8.0 * (T >= 297), [297]),
        (8.0 * (T < 3), [3]),
        (10.0 * (T[:10] >= 4), [4]),
        (0.05 * T + 6 * (T >= 120), [120]),
    ],
    ids=["recovery", "regimes", "pulse", "dip", "last", "first", "ten values", "jump on a trend"],
)
def test_it_is_found(signal, positions):
    assert share_with(detect(signal), positions) >= 0.9


@pytest.mark.parametrize("width", [1, 2])
def test_one_or_two_odd_values_are_a_spike(width):
    found = detect(9.0 * ((T >= 100) & (100 + width > T)))
    assert (found.n_changepoints > 0).mean() <= 0.1


@pytest.mark.parametrize("bend", [0.0, -0.06])
def test_slope_dates_a_jump_at_the_jump(bend):
    found = detect(0.03 * T + (T >= 170) * (7 + bend * (T - 170)), "slope")
    assert share_with(found, [170]) >= 0.95
    assert (found.n_changepoints == 1).mean() >= 0.85
    assert float(found.magnitude[:, 0].median()) == pytest.approx(bend, abs=0.003)


def test_junk_beside_a_change_in_a_short_record_does_not_hide_it():
    noise = np.random.default_rng(1).standard_normal((100, 48)) * np.where(T[:48] >= 24, 13, 1)
    assert (
        share_with(rf.detect(xr.DataArray(noise, dims=("cell", "time")), "variance"), [24], 5) > 0.9
    )


def test_a_pause_in_a_rise_is_not_fitted_over():
    found = detect(np.interp(T, [60, 110, 200, 299], [0, 4, 4, 14]))
    assert ((abs(found.onset - 200) <= 15) & (found.magnitude > 8)).any("changepoint").mean() >= 0.9


def test_a_curve_begins_where_it_leaves_the_old_level():
    found = detect(60 * np.clip((T - 100) / 200, 0, 1) ** 2).isel(changepoint=0)
    assert float(found.onset.median()) == pytest.approx(100, abs=5)
    assert ((found.onset_low <= 100) & (found.onset_high >= 100)).mean() >= 0.85


@pytest.mark.parametrize("seed", range(3))
def test_steps_in_one_column_are_not_lost_in_the_trend_of_another(seed):
    frame = pd.DataFrame(np.random.default_rng(seed).standard_normal((300, 2)))
    frame[0] += 8 * ((T >= 90) & (T < 200))
    frame[1] += 0.5 * T
    found = rf.detect(frame, joint=True)
    assert {90, 200} <= set(found.position[found.end - found.onset <= 3])


def test_a_rise_that_is_under_way_runs_to_the_last_value_and_one_that_has_stopped_does_not():
    going = detect(np.interp(T, [180, 299], [0, 6])).isel(changepoint=0)
    stopped = detect(np.interp(T, [180, 275], [0, 12])).isel(changepoint=0)
    assert (going.end == 299).mean() >= 0.8
    assert (stopped.end == 299).mean() == 0


def test_a_jump_that_an_observation_catches_midway_is_one_change():
    t = np.arange(1500)
    level = 700.0 * (t >= 500) + 130 * (t >= 501) + 300 * np.log1p(np.maximum(t - 500, 0) / 100)
    series = pd.Series(level + np.random.default_rng(0).normal(0, 2, 1500))
    found = rf.detect(series)
    jump = found.loc[found["magnitude"].where(found["duration"] <= 3).idxmax()]
    assert jump["magnitude"] == pytest.approx(830, rel=0.1)
    assert found["magnitude"].sum() == pytest.approx(level[-1], rel=0.15)
