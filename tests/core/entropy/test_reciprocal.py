"""``reciprocal=True`` is the R and the estimate of the paper's simulations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import roufcp_accessor  # noqa: F401

PAPER = {"window": 50, "fuzziness": 50, "roughness": 50, "reciprocal": True}
ONE = {"method": "paper", "alpha": None, "max_changepoints": 1}


def ramps(count, size=2):
    level = np.interp(np.arange(1000), [586, 746], [0, size])
    return pd.DataFrame(level[:, None] + np.random.default_rng(0).normal(size=(1000, count)))


@pytest.mark.parametrize(
    ("measure", "splits", "expected"),
    [
        ("kstest", (50, 400, 666), lambda a, b: 1 / stats.ks_2samp(a, b).statistic),
        ("ttest", (9, 400, 666, 990), lambda a, b: 1 / (1 + stats.ttest_ind(a, b).statistic ** 2)),
    ],
)
def test_regularity(measure, splits, expected):
    y = ramps(1)[0]
    curve = y.roufcp.regularity(measure, window=50, reciprocal=True)
    for t in splits:
        assert curve[t] == pytest.approx(expected(y[max(t - 50, 0) : t], y[t : t + 50]))


@pytest.mark.parametrize("size", [0, 2])
@pytest.mark.parametrize("measure", ["ttest", "kstest", "adf"])
def test_the_estimate_is_the_lowest_entropy_where_the_windows_are_full(measure, size):
    data = ramps(8, size)
    lowest = data.roufcp.entropy(measure, **PAPER).loc[50:950].idxmin()
    assert data.roufcp.detect(measure, **PAPER, **ONE).center.tolist() == lowest.tolist()


@pytest.mark.parametrize(("measure", "most"), [("kstest", 19), ("ttest", 14)])
def test_the_error_on_a_ramp_is_near_the_published_one(measure, most):
    # One series in 400 errs by over 100 steps with KS, so a few hundred are too few.
    centers = ramps(3000).roufcp.detect(measure, **PAPER, **ONE).center
    assert np.sqrt(((centers - 666) ** 2).mean()) <= most


@pytest.mark.parametrize("measure", ["ttest", "kstest"])
def test_the_standardised_entropy_has_unit_spread_with_no_change(measure):
    z = ramps(200, 0).roufcp.entropy(measure, window=20, reciprocal=True, standardize=True)
    assert z.loc[[300, 500, 700]].to_numpy().std() == pytest.approx(1, abs=0.15)


def test_a_step_without_noise():
    step = pd.Series(np.repeat([0.0, 1.0], [120, 80]))
    assert step.roufcp.detect(window=20, reciprocal=True, **ONE).center.tolist() == [120]


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "Add method='paper'"), ({"measure": "precomputed", "method": "paper"}, "named measure")],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ramps(1).roufcp.detect(reciprocal=True, **options)
