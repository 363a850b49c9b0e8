"""A coefficient that is averaged over the noise models, against dense matrices."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import softmax

from roufcp_accessor.core.questions import coefficient

from .reference import as_set, design, models_of, records_for, simulated, span_of, whitener


def mixture(records, y, columns, times):
    """The weights and the t distributions of the last coefficient, with a flat prior on both."""
    logs, centres, errors, freedom = [], [], [], len(y) - 2
    for number, model in models_of(records.models, "auto", span_of(times)).items():
        white = whitener(model, times)
        x, information = white @ columns, columns.T @ white.T @ white @ columns
        sizes, (squares,), *_ = np.linalg.lstsq(x, white @ y, rcond=None)
        integrated = np.linalg.slogdet(information)[1] + freedom * np.log(squares)
        prior = records.models.log_prior[0, number]
        logs.append(prior + np.log(np.diag(white)).sum() - integrated / 2)
        centres.append(sizes[1])
        errors.append(np.sqrt(squares / freedom * np.linalg.inv(information)[1, 1]))
    return softmax(logs), stats.t(freedom, centres, coefficient._WIDENED * np.array(errors))


@pytest.mark.parametrize("phi", [0.0, 0.5, 0.9])
@pytest.mark.parametrize("ramp", [(0, 79), (49, 50)], ids=["trend", "step"])
@pytest.mark.parametrize("uneven", [False, True])
def test_the_estimate_its_interval_and_its_p_value_are_those_of_the_mixture(phi, ramp, uneven):
    random = np.random.default_rng(3)
    times = np.cumsum(random.choice([1.0, 1.0, 1.0, 2.0], 80)) if uneven else np.arange(80.0)
    y = simulated(random, times, [ramp], [1.0], phi)
    records = records_for(y, "auto", times=times)
    weights, each = mixture(records, y, design(times, [ramp])[0], times)
    low, high = (
        optimize.brentq(lambda x, p=p: weights @ each.cdf(x) - p, -50, 50) for p in (0.025, 0.975)
    )
    found = coefficient.averaged_over_noise(
        records, [as_set([ramp])], np.array([[0.0, 1.0]]), np.zeros(1)
    )
    expected = [weights @ each.mean(), low, high]
    np.testing.assert_allclose(found.estimates[0], expected, atol=0.02 * (high - low))
    p_value = 2 * min(weights @ each.cdf(0), weights @ each.sf(0))
    assert found.p_values[0] == pytest.approx(p_value, rel=0.05, abs=0.003)
