"""The search at two scales, against the search of the same series whole."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import roufcp_accessor as rf
from roufcp_accessor.core.background.overview import overview
from roufcp_accessor.core.calibrated import long_series

T = np.arange(300_000)  # cut at 100,000 and 200,000
SIGNALS = {
    "steps at the cuts": 0.5 * (T >= 100_000) + (T >= 200_001),
    "a pulse, and the last few": 7.0 * ((T >= 99_998) & (T < 100_004)) + 6 * (len(T) - 8 <= T),
    "a faint step beside a pulse": 0.05 * (T >= 170_000) + 7.0 * ((T >= 150_000) & (T < 150_006)),
    "ramps of every width": np.interp(
        T, [3e4, 30_100, 8e4, 80_700, 13e4, 132_000, 18e4, 26e4], [0, 2, 2, 0, 0, 2, 2, 0]
    ),
    "a jump on a trend": T / 5e4 + 3 * (T >= 140_000),
}


def noise(seed=0):
    return np.random.default_rng(seed).standard_normal(len(T))


@pytest.mark.parametrize("signal", SIGNALS.values(), ids=SIGNALS)
def test_both_searches_agree(signal, monkeypatch):
    series = pd.Series(signal + noise())
    found = rf.detect(series)
    error = rf.fitted(series) - signal
    monkeypatch.setattr(long_series, "LONGEST", len(T))
    whole = rf.detect(series)
    assert len(found) == len(whole)
    assert ((found.center_low <= whole.center_high) & (whole.center_low <= found.center_high)).all()
    np.testing.assert_allclose(found.magnitude, whole.magnitude, rtol=0.1)
    assert error.std() < 0.02
    for name in ("onset", "center", "end"):
        assert found[name].between(found[f"{name}_low"], found[f"{name}_high"]).all()


def test_the_noise_is_described_for_single_observations():
    summary = rf.summary(pd.Series(lfilter([1], [1, -0.65], noise()))).iloc[0]
    assert (summary.n_changepoints, summary.noise) == (0, "short memory")
    assert summary.noise_sd == pytest.approx(1.316, rel=0.02)
    assert summary.autocorrelation == pytest.approx(0.65, abs=0.02)
    assert 0 <= summary.residual_p <= 1


def test_noise_that_outlasts_a_piece_makes_no_changes():
    slow = 0.01 * lfilter([1], [1, -np.exp(-1 / 5000)], noise(1))
    assert rf.detect(pd.Series(noise() + slow)).empty


def test_gaps_constant_segments_and_several_columns():
    frame = pd.DataFrame({"a": noise() + (T >= 250_000), "b": noise(1)})
    frame[T < 110_000] = 0.0
    frame[(T > 110_000) & (T % 11 == 0)] = np.nan
    (center,) = set(rf.detect(frame, joint=True).center)
    assert center == pytest.approx(250_000, abs=30)


@pytest.mark.parametrize("period", [37, 25_000])
def test_a_cycle_of_any_length_is_named(period):
    with pytest.warns(rf.RoufcpWarning, match=rf"every ({period}|249\d\d|250\d\d) steps"):
        rf.detect(pd.Series(noise() + np.sin(2 * np.pi * T / period)))


def test_an_overview_averages_rough_noise_and_samples_a_walk():
    values = np.stack([noise(), noise().cumsum()])[:, :1000]
    far = overview(values, np.arange(1000.0), 100)
    np.testing.assert_allclose(far.values[0, 0], values[0, :992].reshape(-1, 16).mean(axis=1))
    np.testing.assert_array_equal(far.values[0, 1], values[1, 8:992:16])
    np.testing.assert_array_equal(far.steps[0], np.arange(62))


def test_memory_is_a_few_copies_of_the_values():
    series = pd.Series(np.random.default_rng(0).standard_normal(3_000_000))
    series.iloc[2_000_000:] += 1
    rf.detect(series.iloc[1_800_000:2_200_000])
    tracemalloc.start()
    try:
        assert len(rf.detect(series)) == 1
        assert tracemalloc.get_traced_memory()[1] < 8 * series.to_numpy().nbytes
    finally:
        tracemalloc.stop()
