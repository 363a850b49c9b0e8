"""Noise as real records have it: slow, smooth, wandering, uneven in size or in time."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

import roufcp_accessor as rf

pytestmark = pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
N = 300
T = np.arange(N)
RAMP, STEP = np.clip((T - 156) / 48, 0, 1), 1.0 * (T >= 180)
WALK = np.minimum.outer(T, T) + 1.0
COVARIANCES = {
    "AR(2)": toeplitz(arma_acovf([1, -0.35, -0.35], [1], N)),
    "ARMA": toeplitz(arma_acovf([1, -0.88], [1, -0.5], N)),
    "oscillating": toeplitz(arma_acovf([1, -1.5, 0.7], [1], N)),
    "running mean": toeplitz(np.maximum(1 - T / 8, 0)) + 0.02 * np.eye(N),
    "two scales": toeplitz(0.7 * 0.5**T + 0.3 * 0.93**T),
    "Hurst 0.8": toeplitz((T + 1) ** 1.6 - 2 * T**1.6 + abs(T - 1) ** 1.6),
    "walk": WALK,
}


def draw(covariance, count):
    return np.random.default_rng(0).standard_normal((count, N)) @ np.linalg.cholesky(covariance).T


def sized(covariance, shape, errors):
    columns = np.c_[np.ones(N), shape]
    variance = np.linalg.inv(columns.T @ np.linalg.solve(covariance, columns))[1, 1]
    return shape * errors * np.sqrt(variance)


def detect(series, *measure, **options):
    return rf.detect(xr.DataArray(series, dims=("cell", "time")), *measure, **options)


def alarms(found):
    return float((found.n_changepoints > 0).mean())


def near(found, position, distance):
    return float((abs(found.center - position) <= distance).any("changepoint").mean())


@pytest.mark.parametrize("kind", COVARIANCES)
def test_five_percent_means_about_that(kind):
    assert alarms(detect(draw(COVARIANCES[kind], 400))) <= (
        0.12 if kind in ("walk", "Hurst 0.8") else 0.09
    )


@pytest.mark.parametrize("kind", COVARIANCES)
def test_a_ramp_is_found_and_no_less_as_it_grows(kind):
    noise = draw(COVARIANCES[kind], 100)
    found = [detect(noise + sized(COVARIANCES[kind], RAMP, z)) for z in (6, 15, 60)]
    assert near(found[0], 180, 30) >= 0.65
    assert min(near(found[1], 180, 24), near(found[2], 180, 24)) >= 0.93
    best = found[1].isel(changepoint=0)
    assert ((best.center_low <= 181) & (best.center_high >= 180)).mean() >= 0.85


def test_a_jump_stands_out_from_a_walk_under_noise():
    covariance = WALK + 4 * np.eye(N)
    noise, jump = draw(covariance, 200), sized(covariance, STEP, 7)
    assert alarms(detect(noise, noise="walk")) <= 0.09
    found = detect(noise + jump, noise="walk")
    assert near(found, 180, 3) >= 0.8
    assert float(abs(found.magnitude[:, 0] / jump[-1] - 1).median()) < 0.15


def test_a_loud_regime_hides_no_change_in_a_quiet_one():
    rates = np.select([np.arange(900) < 250, np.arange(900) < 550], [1, 3], 150)
    assert near(detect(np.random.default_rng(1).poisson(rates, (60, 900))), 250, 15) >= 0.9


def test_a_loud_regime_invents_no_change():
    items = np.where(T < 50, 25, 1500)
    assert alarms(detect(np.random.default_rng(2).binomial(items, 0.06, (400, N)) / items)) <= 0.09


@pytest.mark.parametrize("measure", ["meandiff", "adf", "anderson-darling"])
def test_a_measure_holds_its_level_on_rain(measure):
    random = np.random.default_rng(3)
    rain = random.gamma(0.8, 8, (500, 200)) * (random.random((500, 200)) < 0.3)
    assert alarms(detect(rain, measure)) <= 0.07


AGES = np.sort(np.random.default_rng(4).uniform(0, 1, N) ** 3 * 20_000)


def test_the_noises_memory_runs_in_time():
    noise = draw(np.exp(-abs(AGES[:, None] - AGES) / 50) + 1e-9 * np.eye(N), 200)
    assert rf.detect(pd.DataFrame(noise.T, pd.Index(AGES, name="age"))).column.nunique() <= 18


def test_a_ramp_runs_in_time():
    onset, end = AGES[[120, 260]]
    level = np.interp(AGES, [onset, end], [0, 5])
    series = pd.Series(level, pd.Index(AGES, name="age"))
    found = rf.detect(series)
    assert found[["onset", "end"]].values.tolist() == [[onset, end]]
    assert found.center[0] == AGES[(onset + end) / 2 < AGES][0]
    np.testing.assert_allclose(rf.fitted(series), level, atol=1e-6)
    assert rf.membership(series).to_numpy().argmax(axis=1).tolist() == rf.segments(series).tolist()
