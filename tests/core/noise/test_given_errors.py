"""``errors=`` keeps the rate of false alarms, however unequal the errors are."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import roufcp_accessor as rf

pytestmark = pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")


@pytest.mark.parametrize(("slow_sd", "most"), [(0.0, 6), (1.0, 12)])
def test_very_unequal_errors_with_and_without_slow_scatter(slow_sd, most):
    random = np.random.default_rng(3)
    errors = random.lognormal(0, 1, (300, 100))
    slow = lfilter([0.6], [1, -0.8], random.normal(size=errors.shape), axis=0)
    values = pd.DataFrame(errors * random.normal(size=errors.shape) + slow_sd * slow)
    assert rf.detect(values, errors=pd.DataFrame(errors))["column"].nunique() <= most


def test_exact_errors_show_a_step_that_the_values_alone_do_not():
    random = np.random.default_rng(4)
    errors = pd.DataFrame(random.lognormal(0, 1, (300, 30)))
    values = errors * random.normal(size=errors.shape) + 0.4 * (np.arange(300) >= 150)[:, None]
    assert rf.detect(values, errors=errors)["column"].nunique() >= 26
    assert rf.detect(values)["column"].nunique() <= 12
