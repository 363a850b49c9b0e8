"""How large, how long and how sure: the intervals, and posterior()."""

import io
import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter

import roufcp_accessor

pytestmark = pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")

N = 110
PARTS = ["mean", "low", "high", "changing"]
BOUNDS = ["magnitude_low", "magnitude_high", "duration_low", "duration_high"]


def trial(onset, end, errors, phi=0.0, count=200):
    """A true curve of so many standard errors, and series about it in AR(1) noise."""
    shape = np.interp(np.arange(N), [onset, end], [0, 1])
    design = lfilter([1, -phi], [1], np.c_[np.ones(N), shape], axis=0)
    design[0] *= np.sqrt(1 - phi**2)
    truth = errors * np.sqrt(np.linalg.inv(design.T @ design)[1, 1]) * shape
    noise = lfilter([1], [1, -phi], np.random.default_rng(0).normal(size=(count, N + 50)))
    return truth, pd.DataFrame((noise[:, 50:] + truth).T)


def singles(table):
    return table.roufcp.detect().drop_duplicates("column", keep=False)


def words(obj, **options):
    return " ".join(obj.roufcp.explain(**options).split())


def test_neither_steps_nor_ramps_are_favoured():
    assert (singles(trial(33, 99, 7)[1]).duration <= N / 10).mean() < 0.25
    assert (singles(trial(65, 66, 7)[1]).duration > N / 10).mean() < 0.25
    assert (singles(trial(65, 66, 20)[1]).duration == 1).mean() >= 0.85


@pytest.mark.parametrize("phi", [0, 0.8])
@pytest.mark.parametrize(("onset", "end"), [(65, 66), (33, 99)])
def test_intervals_hold_the_size_and_the_duration(phi, onset, end):
    truth, table = trial(onset, end, 9, phi, 100)
    found = singles(table)
    for name, true in (("magnitude", truth[-1]), ("duration", end - onset)):
        low, high = found[f"{name}_low"], found[f"{name}_high"]
        assert ((low <= true) & (true <= high)).mean() >= 0.87
        assert found[name].between(low, high).all()
    assert (found.magnitude_high - found.magnitude_low).median() < truth[-1]


def test_without_a_fit_there_are_no_intervals():
    series = trial(65, 66, 20, count=1)[1][0]
    for options in ({"refine": False}, {"method": "paper"}):
        assert series.roufcp.detect(**options)[BOUNDS].isna().all(axis=None)


def test_the_words_give_the_size_and_own_to_doubt():
    text = words(trial(55, 75, 7, count=1)[1][0])
    assert re.search(r"rose by [\d.]+ \([\d.]+ to [\d.]+\)", text)
    assert "may have been sudden, or gradual" in text
    assert "may have been" not in words(trial(65, 66, 60, count=1)[1][0])


def test_a_result_without_the_intervals_is_still_taken(figures):
    series = trial(55, 75, 15, count=1)[1][0]
    old = pd.read_csv(io.StringIO(series.roufcp.detect().drop(columns=BOUNDS).to_csv()))
    assert "rose by" in words(old, measure="ttest")
    assert re.search(r"rose by [\d.]+, from", words(old, measure="ttest"))
    assert_allclose(series.roufcp.fitted(old), series.roufcp.fitted())
    series.roufcp.plot(old)


@pytest.mark.parametrize("phi", [0, 0.5])
def test_the_band_holds_the_curve_and_the_chance_marks_the_change(phi):
    truth, table = trial(55, 75, 10, phi, 100)
    band = xr.DataArray(table, dims=("time", "series")).roufcp.posterior()
    truth = xr.DataArray(truth, dims="time")
    assert 0.87 <= ((band.low <= truth) & (truth <= band.high)).mean() <= 0.995
    assert ((band.low <= band["mean"]) & (band["mean"] <= band.high)).all()
    assert not np.signbit(band.changing).any()
    chance = band.changing.mean("series").values
    assert chance[62:68].min() > 0.5
    assert chance[:30].max() < 0.1


def test_a_change_short_of_significance_shows_and_noise_does_not():
    table = trial(65, 66, 3.5, count=60)[1]
    missed = table.loc[:, table.roufcp.summary().p_any.between(0.05, 0.2).to_numpy()]
    assert missed.roufcp.posterior().xs("changing", axis=1, level=1)[50:80].sum().mean() > 0.1
    calm = trial(65, 66, 0, count=60)[1].roufcp.posterior()
    assert calm.xs("changing", axis=1, level=1).mean(axis=None) < 0.05


def test_every_kind_of_object_and_any_chunks_give_the_same_numbers():
    table = trial(55, 75, 6, 0.5, 5)[1].rename(columns=str).rename_axis("time")
    table.iloc[20:30, 1] = np.nan
    whole = table.roufcp.posterior()
    assert list(whole["0"]) == PARTS
    assert whole["1"].isna().all(axis=1).equals(table["1"].isna())
    assert_frame_equal(roufcp_accessor.posterior(table["1"]), whole["1"])
    assert_frame_equal(table[::-1].roufcp.posterior()[::-1], whole)
    assert_frame_equal(dd.from_pandas(table, 3).roufcp.posterior().compute(), whole)

    long = table.melt(ignore_index=False).reset_index()
    grouped = long.roufcp.posterior(on="time", by="variable")["value"]
    assert_allclose(grouped[long.variable == "1"], whole["1"])

    grid = xr.DataArray(table, dims=("time", "series"))
    eager = grid.roufcp.posterior()
    assert_allclose(eager.sel(series="1")[PARTS].to_array().T, whole["1"])
    for chunks in ({"series": 1}, {"series": 3, "time": 40}):
        lazy = grid.chunk(chunks).roufcp.posterior()
        assert lazy.chunks
        xr.testing.assert_identical(lazy.compute(), eager)


def test_constant_and_empty_series():
    table = trial(55, 75, 10, count=1)[1].assign(flat=2.0, empty=np.nan)
    found = table.roufcp.posterior()
    assert (found["flat"] == [2, 2, 2, 0]).all(axis=None)
    assert found["empty"].isna().all(axis=None)


def test_joint_columns_share_their_chance_and_keep_their_levels():
    truth, table = trial(55, 75, 15, count=2)
    found = (table * [1, -100]).roufcp.posterior(joint=True)
    assert found[0, "changing"].equals(found[1, "changing"])
    assert found[1, "mean"].iloc[-1] == pytest.approx(-100 * truth[-1], rel=0.15)


def test_the_band_of_counts_stays_above_zero():
    counts = pd.Series(np.random.default_rng(0).poisson(np.repeat([0.01, 1], 150)))
    assert counts.roufcp.posterior().low.min() >= 0


def test_a_series_that_is_taken_in_halves_has_no_seam(monkeypatch):
    monkeypatch.setattr("roufcp_accessor.core.calibrated.averaging.LONGEST", 300)
    truth = 5.0 * (np.arange(1000) >= 700)
    found = pd.Series(truth + np.random.default_rng(0).normal(0, 0.5, 1000)).roufcp.posterior()
    assert_allclose(found["mean"], truth, atol=0.3)
    assert np.flatnonzero(found.changing > 0.5).tolist() == [700]


def test_only_the_level_has_a_posterior():
    series = trial(55, 75, 10, count=1)[1][0]
    with pytest.raises(ValueError, match="of the level"):
        series.roufcp.posterior("variance")


def test_the_plot_has_the_band_and_the_chance_beneath(figures):
    series = trial(55, 75, 10, count=1)[1][0]
    upper, lower = series.roufcp.plot(posterior=True)
    (band,) = (x for x in upper.collections if x.get_label() == "95% band")
    found = series.roufcp.posterior()
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(found.high.max())
    chance = lower.collections[0].get_paths()[0].vertices[:, 1]
    assert chance.max() == pytest.approx(found.changing.max())
    with pytest.raises(ValueError, match="shows the level"):
        series.roufcp.plot(measure="slope", posterior=True)
