"""A strong cycle that stays in the data is named, and nothing else is."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import roufcp_accessor as rf
from roufcp_accessor.core.background import packing
from roufcp_accessor.core.background.cycles.periodogram import spectral_lines

T = np.arange(1000)
NOISE = np.random.default_rng(0).normal(size=1000)


def wave(period):
    return np.sin(2 * np.pi * (T + 0.5) / period)


def said(data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rf.detect(data, **options)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("cycle", "period"),
    [
        (wave(100), 100),
        (wave(4), 4),
        (wave(29.5), 59),
        (wave(24).clip(0) * 2, 24),
        (3.0 * (T % 12 == 3), 12),
        (T % 80 / 40, 80),
        (np.where(T % 7 == 3, np.nan, wave(50)), 50),
    ],
)
@pytest.mark.parametrize("step", [0.5, 8])
def test_the_advice_uncovers_the_step(cycle, period, step):
    series = pd.Series(cycle + step * (T >= 600) + 0.1 * NOISE)
    assert f"season={period} " in said(series)
    assert abs(rf.detect(series, season=period, alpha=0.01)["position"].item() - 600) <= 2
    assert "season=" not in said(series, season=None)


def test_a_cycle_beside_the_calendars_is_named_and_makes_no_change_inconclusive():
    series = pd.Series(wave(10) + wave(7) + 0.1 * NOISE, pd.date_range("2000", periods=1000))
    with pytest.warns(rf.RoufcpWarning, match="season=10 "):
        assert rf.summary(series, alpha=0.01)["inconclusive"].item()


@pytest.mark.parametrize(
    "signal",
    [
        np.sign(wave(100)),
        np.sign(wave(250)),
        (3 * wave(200)).clip(-1, 1),
        2.0 * (T % 100 < 20),
        np.array([0, 2, 4, 2])[T // 100 % 4],
        np.searchsorted(np.arange(50, 1000, 50) + np.resize([7, -9, 0, 4, -6], 19), T) % 2 * 2,
    ],
)
def test_a_train_of_changes_is_no_cycle(signal):
    assert "season=" not in said(pd.Series(signal + 0.2 * NOISE))


@pytest.mark.parametrize("memory", [[1, -1.6, 0.7], [1, -1.8, 0.9], [1, -1], [1]])
def test_noise_is_no_cycle(memory):
    noise = lfilter([1], memory, np.random.default_rng(1).normal(size=(500, 40)), axis=0)
    assert "season=" not in said(pd.DataFrame(noise))


def test_a_grid_counts_its_cells_in_one_warning():
    cells = np.array([wave(50), wave(50), 0 * T]) + 0.2 * NOISE
    assert said(xr.DataArray(cells, dims=["x", "time"])).count("still in 2 of 3 cells") == 1


@pytest.mark.parametrize(("freq", "year"), [("D", 365.25), ("W", 52.18), ("MS", 12)])
def test_under_two_years_of_an_annual_cycle(freq, year):
    n = round(1.5 * year)
    dates = pd.date_range("2018", periods=n, freq=freq)
    noise = pd.Series(NOISE[:n], dates)
    assert "cannot be distinguished from change" in said(8 * wave(year)[:n] + noise)
    assert not said(8 * (T[:n] >= n // 2) + noise)
    assert "annual" not in said(8 * wave(year)[:n] + noise, season=None)


def test_lines_are_found_across_gaps_and_whatever_the_block():
    periods, gaps = np.array([50, 7.3, 50, 21, 30]), np.array([0, 0, 0.2, 0.1, 1])
    block = np.array([wave(period) + NOISE / 2 for period in periods])
    block[np.random.default_rng(1).random(block.shape) < gaps[:, None]] = np.nan

    def lines(part):
        values, times, lengths, *_ = packing.pack(part[:, None], 12)
        return spectral_lines(values, times.astype(float), lengths)

    np.testing.assert_allclose(lines(block), (gaps < 1) / periods, atol=5e-4)
    np.testing.assert_array_equal(lines(block), [lines(row[None])[0] for row in block])
