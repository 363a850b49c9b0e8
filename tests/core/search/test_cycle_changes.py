"""``measure="season"``: changes in a cycle's size and timing."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roufcp_accessor as rf

T = np.arange(360)
MONTHS = pd.date_range("1990", periods=360, freq="MS")
ANGLE, LATE = T * np.pi / 6, T >= 200
NOISE = np.random.default_rng(0).normal(0, 0.1, (360, 100))
WEAKER = pd.Series(7 + np.where(LATE, 1, 2) * np.sin(ANGLE) + NOISE[:, 0], MONTHS)


@pytest.mark.parametrize(
    ("cycle", "before", "after"),
    [
        (np.where(LATE, 1, 2) * np.sin(ANGLE), 2, 1),
        (np.sin(ANGLE - LATE), 1, 1),
        (np.sin(ANGLE) * np.where(LATE, -1, 1), 1, 1),
        (np.sin(ANGLE) * LATE, 0, 1),
    ],
)
def test_a_change_is_dated_and_sized_beside_a_change_of_level(cycle, before, after):
    series = pd.Series(cycle + 3 * (T >= 90) + NOISE[:, 0], MONTHS)
    (change,) = rf.detect(series, "season", alpha=0.01).itertuples()
    assert abs(change.position - 200) <= 2
    assert change.center_low <= MONTHS[200] <= change.center_high
    assert (change.before, change.after) == pytest.approx((before, after), abs=0.06)


def test_a_gradual_fading_has_an_onset_and_an_end():
    size = np.interp(T, [100, 260], [2, 0.5])
    series = pd.Series(size * np.sin(ANGLE) + NOISE[:, 0])
    found = rf.detect(series, "season", season=12, alpha=0.01)
    np.testing.assert_allclose(found[["onset", "end"]], [[100, 260]], atol=15)
    np.testing.assert_allclose(rf.fitted(series, "season", season=12, alpha=0.01), size, atol=0.15)


def test_a_steady_cycle_seldom_changes_whatever_the_level_does():
    signal = np.sin(ANGLE) + 0.4 * np.cos(2 * ANGLE) + 2 * LATE + T / 300
    assert rf.detect(pd.DataFrame(signal[:, None] + NOISE, MONTHS), "season").column.nunique() <= 9


def test_uneven_sampling_with_a_gap_of_years():
    series = WEAKER.drop(MONTHS[40:75]).sample(frac=0.7, random_state=0)
    (center,) = rf.detect(series, "season", alpha=0.01)["center"]
    assert abs(center - MONTHS[200]) < pd.Timedelta("120D")


def test_the_other_verbs():
    options = {"measure": "season", "alpha": 0.01}
    center = rf.detect(WEAKER, **options)["position"].item()
    assert rf.segments(WEAKER, **options).tolist() == (center <= T).tolist()
    assert rf.membership(WEAKER, **options).shape == (360, 2)
    assert rf.summary(WEAKER, **options)["cycles"].item() == "annual"
    assert "amplitude fell" in " ".join(str(rf.explain(WEAKER, **options)).split())
    assert abs(rf.regularity(WEAKER, "season").argmin() - 200) <= 6
    undated = WEAKER.reset_index(drop=True)
    assert abs(rf.entropy(undated, "season", season=12, standardize=True).argmin() - 200) <= 12
    both = pd.DataFrame({"a": WEAKER, "b": np.cos(ANGLE) + NOISE[:, 1]})
    assert abs(rf.detect(both, joint=True, **options)["position"].item() - 200) <= 2


def test_a_grid_gives_what_its_cells_give():
    cells = np.array([WEAKER, np.sin(ANGLE) + NOISE[:, 1], np.where(T < 20, WEAKER, np.nan)])
    grid = xr.DataArray(cells, {"time": MONTHS}, ["x", "time"])
    with pytest.warns(rf.RoufcpWarning) as caught:
        found = rf.detect(grid, "season", alpha=0.01)
    assert "too short for measure='season'" in str(caught[-1].message)
    assert found.n_changepoints.values.tolist() == [1, 0, 0]
    assert found.status.values.tolist() == [0, 0, 2]
    assert found.magnitude[0, 0] == pytest.approx(rf.detect(WEAKER, "season")["magnitude"].item())


@pytest.mark.parametrize(
    ("verb", "data", "options", "message"),
    [
        (rf.detect, WEAKER.reset_index(drop=True), {}, "Give the period in season="),
        (rf.detect, xr.DataArray(WEAKER.to_numpy(), dims="time"), {}, "Give the period"),
        (rf.detect, WEAKER, {"season": None}, "contradicts season=None"),
        (rf.detect, WEAKER, {"method": "paper"}, "method='paper'"),
        (rf.detect, WEAKER, {"window": 24}, "Leave out window"),
        (rf.decompose, WEAKER, {}, "fitted"),
    ],
)
def test_what_has_no_meaning_is_refused(verb, data, options, message):
    with pytest.raises(ValueError, match=message):
        verb(data, "season", **options)
