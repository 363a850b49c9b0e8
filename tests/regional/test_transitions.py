"""The regression on a transition, against ordinary least squares."""

import numpy as np
import pytest

from roufcp_accessor.regional.transitions import Regression


@pytest.mark.parametrize("detrend", [False, True])
def test_sizes_with_gaps_and_another_change_match_least_squares(detrend):
    rng = np.random.default_rng(0)
    times = np.arange(60.0)
    curve = np.clip((times - 15) / 6, 0, 1)
    later_step = 1.0 * (times >= 45)
    series = 2 * curve - 9 * later_step + rng.normal(size=(5, 60))
    series[:, :40][rng.random((5, 40)) < 0.2] = np.nan
    regression = Regression(times, detrend)
    estimates = regression.estimate_sizes(series, curve)
    for y, size, ramps in zip(series, estimates.size, estimates.other_changes, strict=True):
        assert np.corrcoef(regression.candidate_ramps[ramps[0]], later_step)[0, 1] > 0.98
        design = np.array([curve, times**0, times * detrend, *regression.candidate_ramps[ramps]]).T
        valid = np.isfinite(y)
        assert size == pytest.approx(np.linalg.lstsq(design[valid], y[valid], rcond=None)[0][0])
