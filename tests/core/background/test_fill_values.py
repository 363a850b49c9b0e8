"""A code for missing data is left out and named. Whatever may be data stays."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import roufcp_accessor as rf
from roufcp_accessor.core.background.fill_values import blank

T = np.arange(360)
MONTHS = pd.date_range("1990", periods=360, freq="MS")
RANDOM = np.random.default_rng(0)
NOISE, RAIN = RANDOM.normal(size=360), RANDOM.gamma(0.5, 40, 360) * (RANDOM.random(360) < 0.4)
SEASONAL = 10 * np.cos(T * np.pi / 6) + 0.5 * NOISE + 1.5 * (T >= 180)
RUN, SCATTERED = (T >= 50) & (T < 90), T % 7 == 5


@pytest.mark.parametrize(
    ("data", "where", "value"),
    [
        (SEASONAL, (T >= 50) & (T < 53), -999),
        (SEASONAL, T % 20 == 3, np.float32(-99.99)),
        (SEASONAL, T % 3 > 0, -9999),
        (SEASONAL, RUN, 999.9),
        (SEASONAL, RUN, 9.96921e36),
        (SEASONAL, SCATTERED, 1234),
        (RAIN, RUN, -99.9),
        (RAIN, SCATTERED, -9.99),
        (6000 + 300 * NOISE, SCATTERED, -3000),
        (T // 200, RUN, -32768),
    ],
)
def test_fill_values_are_blanked(data, where, value):
    block = np.where(where, float(value), data)[None, None]
    commonest, counts = blank(block)
    assert (commonest[0], counts[0]) == (value, where.sum())
    np.testing.assert_array_equal(block[0, 0], np.where(where, np.nan, data))


def test_two_codes_and_a_spike_do_not_hide_each_other():
    block = np.select([RUN, SCATTERED, T == 300], [-9999, -999, 1e20], SEASONAL)[None, None]
    blank(block)
    np.testing.assert_array_equal(np.isnan(block[0, 0]), RUN | SCATTERED)


@pytest.mark.parametrize(
    "data",
    [
        RAIN.round(),
        np.where(SCATTERED, 0, 1e4 + NOISE),
        np.where(RUN, 0, 1e4 + NOISE),
        np.where(RUN, 999, 1.0),
        np.where(T > 200, 1e20, 1.0),
        np.where(T > 200, 50, NOISE),
        np.where(T > 200, 500, 1000 + NOISE / 10),
        np.where(T > 200, 99.9, 60 + NOISE),
        np.where(T % 90 < 4, 80, 20 + NOISE),
        np.where(SCATTERED, 40, T % 2),
        np.random.default_rng(1).standard_cauchy(360).round(),
        np.full(360, -999.0),
    ],
)
def test_data_are_kept(data):
    assert blank(np.array(data, float)[None, None])[1] == 0


def test_a_fill_value_is_named_and_counts_as_missing():
    series = pd.Series(np.where(SCATTERED, -999, SEASONAL), MONTHS)
    with pytest.warns(rf.RoufcpWarning, match=r"-999 recurs .* \(51 values left out"):
        found, summary = rf.detect(series), rf.summary(series)
    assert_frame_equal(found, rf.detect(series.mask(SCATTERED)))
    assert found["position"].item() == pytest.approx(180, abs=2)
    spikes = rf.summary(series.mask(SCATTERED))["n_outliers"].item()
    assert summary[["n_valid", "n_outliers"]].to_numpy().tolist() == [[309, 51 + spikes]]
    assert "-999" in str(rf.explain(series))
    assert series.min() == -999


def test_a_grid_warns_once_and_a_lazy_one_as_it_is_computed():
    cells = np.where(SCATTERED & (np.arange(6)[:, None] < 4), -999, SEASONAL)
    grid = xr.DataArray(cells, {"time": MONTHS}, ["x", "time"])
    with pytest.warns(rf.RoufcpWarning, match="-999 .* in 4 of 6 cells") as caught:
        rf.detect(grid)
    assert len(caught) == 1
    lazy = rf.detect(grid.chunk(x=3))
    with pytest.warns(rf.RoufcpWarning, match="-999 .* in some cells"):
        assert lazy.n_valid.compute(scheduler="sync").values.tolist() == [309] * 4 + [360] * 2


@pytest.mark.parametrize("code", [1e20, np.float32(1e20), 9.969209968386869e36])
def test_two_of_a_format_s_fill_value_are_enough(code):
    values = np.random.default_rng(0).normal(size=(1, 1, 100))
    values[0, 0, [20, 70]] = code
    assert blank(values)[1].tolist() == [2]
