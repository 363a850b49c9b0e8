"""Records whose cycle rests at a bound, such as solar output, are searched by their periods."""

import numpy as np
import pandas as pd
import pytest

import roufcp_accessor as rf

HOURS = pd.date_range("2020-03-01", periods=24 * 60, freq="h")


def solar(count):
    sun = np.maximum(0, -np.cos(2 * np.pi * HOURS.hour.to_numpy() / 24))
    weather = np.random.default_rng(7).uniform(0.4, 1, (60, count)).repeat(24, axis=0)
    return pd.DataFrame(sun[:, None] * weather, HOURS)


@pytest.mark.parametrize(("floor", "sign"), [(0, 1), (100, -1)])
def test_sunny_and_dull_days_are_no_changes(floor, sign):
    assert rf.detect(floor + sign * solar(20))["column"].nunique() <= 2


@pytest.mark.parametrize("gaps", [0.0, 0.1])
def test_a_loss_of_capacity_is_one_change_of_the_daily_mean(gaps):
    output = solar(6).mul(np.where(HOURS < "2020-04-03", 1.0, 0.3), axis=0)
    output = output.mask(np.random.default_rng(1).random(output.shape) < gaps)
    found = rf.detect(output, scale="linear")
    assert found["column"].tolist() == list(range(6))
    assert (found["center"] - pd.Timestamp("2020-04-03")).abs().max() <= pd.Timedelta(days=2)
    np.testing.assert_allclose(found["magnitude"], -0.7 * 0.7 / np.pi, rtol=0.2)
    assert (found["magnitude_low"] < found["magnitude"]).all()
    assert (found["wander"] == 0).all()


def test_a_series_has_the_same_changes_beside_others_that_never_rest():
    output = solar(1)[0] * np.where(HOURS < "2020-04-03", 1.0, 0.3)
    other = np.random.default_rng(2).normal(size=len(HOURS)) + 3 * (np.arange(len(HOURS)) >= 500)
    both = rf.detect(pd.DataFrame({"other": other, "solar": output})).drop(columns="column")
    assert both["end"][0] == HOURS[500]
    pd.testing.assert_frame_equal(both[1:].reset_index(drop=True), rf.detect(output))


@pytest.mark.parametrize("options", [{"measure": "variance"}, {"measure": "kstest"}])
def test_options_that_need_every_value_bring_a_warning(options):
    output = solar(1)[0] * np.where(HOURS < "2020-04-03", 1.0, 0.3)
    for data in (output, output.to_xarray()):
        with pytest.warns(rf.RoufcpWarning, match="rests at a bound"):
            rf.detect(data, **options)
        assert "rests at a bound" in " ".join(rf.explain(data, **options).split())
