"""H and its no-change law against the plain matrix form, finite differences and simulation."""

import numpy as np
import pandas as pd
import pytest
from roufcp import roufCP
from scipy import stats
from scipy.linalg import toeplitz

import roufcp_accessor as rf
from roufcp_accessor.core.entropy import asymptotics
from roufcp_accessor.core.entropy.approximations import lower_approximation, profile
from roufcp_accessor.core.entropy.rough_entropy import Gain

GAINS = [("exponential", np.e), ("exponential", 2.0), ("logarithmic", np.e), ("logarithmic", 10.0)]


def by_matrices(r, fuzziness, roughness, gain="exponential", base=np.e):
    offsets = np.arange(len(r)) - np.arange(len(r), dtype=float)[:, None]
    lower = lower_approximation(offsets, fuzziness, roughness)
    upper = 1 - lower_approximation(-offsets, fuzziness, roughness)
    rho = 1 - np.array([(lower @ r) / (upper @ r), ((1 - upper) @ r) / ((1 - lower) @ r)])
    terms = (
        rho * base ** (1 - rho) if gain == "exponential" else -rho * np.emath.logn(base, rho / base)
    )
    return terms.sum(axis=0)


def regularity(length):
    return np.random.default_rng(0).uniform(0.2, 1, length)


@pytest.mark.parametrize(("gain", "base"), GAINS)
@pytest.mark.parametrize(
    ("length", "fuzziness", "roughness"), [(200, 7, 4), (30, 25, 40), (1200, 300, 200.5)]
)
def test_entropy_equals_the_matrix_form(length, fuzziness, roughness, gain, base):
    r, options = regularity(length), {"fuzziness": fuzziness, "roughness": roughness}
    ours = rf.entropy(pd.Series(r), "precomputed", gain=gain, base=base, **options)
    np.testing.assert_allclose(ours, by_matrices(r, fuzziness, roughness, gain, base), rtol=1e-10)


def test_entropy_is_twice_roufcps():
    r = regularity(150)
    theirs = roufCP(delta=6, w=4).fit_from_regularity_measure(r)["exponential_entropy"]
    ours = rf.entropy(pd.Series(r), "precomputed", fuzziness=6, roughness=4)
    np.testing.assert_allclose(ours, 2 * theirs, rtol=1e-9)


def test_a_long_series_keeps_its_digits():
    r = regularity(400_000)
    ours = rf.entropy(pd.Series(r), "precomputed", fuzziness=5, roughness=5).to_numpy()
    offsets = np.arange(len(r)) - 399_000.0
    lower, upper = lower_approximation(offsets, 5, 5), 1 - lower_approximation(-offsets, 5, 5)
    rho = ((upper - lower) @ r) / np.array([upper @ r, (1 - lower) @ r])
    assert ours[399_000] == pytest.approx(np.sum(rho * np.exp(1 - rho)), rel=1e-9)


@pytest.mark.parametrize(("gain", "base"), GAINS)
def test_the_gradient_matches_finite_differences(gain, base):
    flat, nudges = np.full(50, 0.8), 1e-6 * np.eye(50)
    expected = [
        by_matrices(flat + e, 4, 3, gain, base) - by_matrices(flat - e, 4, 3, gain, base)
        for e in nudges
    ]
    kind = Gain(gain == "logarithmic", np.log(base))
    ours = asymptotics.gradients(np.arange(50), 50, profile(4, 3, None, 50), kind, 0.8)
    np.testing.assert_allclose(ours, np.transpose(expected) / 2e-6, atol=1e-8)


@pytest.mark.parametrize(("length", "fuzziness"), [(120, 5), (20, 30)])
def test_the_sliding_variance_and_the_covariance_equal_the_quadratic_form(length, fuzziness):
    shape, gain = profile(fuzziness, 4, None, length), Gain(False, 1.0)
    null, everywhere = asymptotics.Null(0.9, 0.01 * 0.7 ** np.arange(30)), np.arange(length)
    rows = asymptotics.gradients(everywhere, length, shape, gain, null.mean)
    expected = rows @ toeplitz(np.pad(null.covariance, (0, 200))[:length]) @ rows.T
    deviation = asymptotics.moments(length, shape, gain, null)[1]
    np.testing.assert_allclose(deviation**2, np.diag(expected), rtol=1e-8)
    ours = asymptotics.covariance(everywhere, length, shape, gain, null)
    np.testing.assert_allclose(ours, expected, atol=1e-14)


@pytest.mark.parametrize("measure", ["ttest", "kstest"])
def test_theorem_2_matches_simulation(measure):
    noise = pd.DataFrame(np.random.default_rng(1).standard_normal((400, 1500)))
    z = rf.entropy(noise, measure, window=30, standardize=True).iloc[[60, 130, 200, 330]]
    np.testing.assert_allclose(z.mean(axis=1), 0, atol=0.12)
    np.testing.assert_allclose(z.std(axis=1), 1, atol=0.1)


def test_the_papers_method_tests_each_minimum_by_theorem_2():
    y = pd.Series(np.random.default_rng(2).standard_normal(500) + 2 * (np.arange(500) >= 300))
    options = {"window": 40, "fuzziness": 15, "roughness": 15}
    h, z = rf.entropy(y, **options), rf.entropy(y, standardize=True, **options)
    minima = [s for s in range(1, 499) if h[s] == h[max(s - 40, 0) : s + 41].min()]
    found = rf.detect(y, method="paper", alpha=None, **options)
    assert found.center.tolist() == minima
    np.testing.assert_allclose(found.p_value, stats.norm.cdf(z[minima]), rtol=1e-6)
    accepted = rf.detect(y, method="paper", **options)
    assert accepted.center.tolist() == found.center[found.p_value <= 0.05].tolist()


def test_the_joint_test_is_the_mahalanobis_distance_of_the_minima():
    r = regularity(200) - 0.15 * (np.abs(np.arange(200) % 70 - 40) < 6)
    null = {"null_mean": 0.6, "null_cov": 0.05, "window": 30, "fuzziness": 5, "roughness": 5}
    array = pd.Series(r).rename_axis("time").to_xarray()
    found = rf.detect(array, "precomputed", method="paper", alpha=None, **null)
    excess = by_matrices(r, 5, 5) - by_matrices(np.ones(200), 5, 5)
    minima = np.array([int(s) for s in found.center.values if s == s and excess[int(s)] < 0])
    rows = asymptotics.gradients(minima, 200, profile(5, 5, None, 200), Gain(False, 1.0), 0.6)
    distance = excess[minima] @ np.linalg.solve(0.05 * rows @ rows.T, excess[minima])
    assert len(minima) > 1
    assert float(found.p_any) == pytest.approx(stats.chi2.sf(distance, len(minima)), rel=1e-6)
