"""The regression on a transition, against ordinary least squares."""

import numpy as np
import pytest

from roufcp_accessor.regional.slopes import Regression


@pytest.mark.parametrize("detrend", [False, True])
def test_slopes_with_gaps_and_another_change_match_least_squares(detrend):
    rng, times = np.random.default_rng(0), np.arange(60.0)
    curve, other = np.clip((times - 15) / 6, 0, 1), 1.0 * (times >= 45)
    series = 2 * curve - 9 * other + rng.normal(size=(5, 60))
    series[:, :40][rng.random((5, 40)) < 0.2] = np.nan
    regression = Regression(times, detrend)
    found = regression.slopes(series, curve)
    for y, size, others in zip(series, found.size, found.others, strict=True):
        assert np.corrcoef(regression.ramps[others[0]], other)[0, 1] > 0.98
        design = np.array([curve, times**0, times * detrend, *regression.ramps[others]]).T
        valid = np.isfinite(y)
        assert size == pytest.approx(np.linalg.lstsq(design[valid], y[valid], rcond=None)[0][0])
