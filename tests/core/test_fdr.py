import numpy as np
from scipy.stats import false_discovery_control

from roufcp_accessor.core.fdr import benjamini_hochberg


def test_agrees_with_scipy_in_any_shape():
    p = np.random.default_rng(0).random((20, 30)) ** 3
    expected = false_discovery_control(p.ravel()).reshape(p.shape) <= 0.1
    assert 0 < expected.sum() < p.size
    np.testing.assert_array_equal(benjamini_hochberg(p, 0.1), expected)


def test_untested_series_do_not_count():
    p = [0.02, 0.04, *[np.nan] * 100]
    assert benjamini_hochberg(p, 0.05).tolist() == [True, True] + [False] * 100


def test_nothing_tested():
    assert benjamini_hochberg([np.nan], 0.05).tolist() == [False]
    assert benjamini_hochberg([], 0.05).shape == (0,)
