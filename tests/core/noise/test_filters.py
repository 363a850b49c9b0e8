"""The noise models' filters and likelihoods, against dense linear algebra."""

import numba
import numpy as np
import pytest
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from roufcp_accessor.core.noise import filters, likelihood, loudness, models, whitening


def correlation(model, lags):
    out = sum((share * np.exp(-lags / tau) for share, tau in model.terms), np.zeros(lags.shape))
    if model.wave:
        share, tau, angle, smoothness = model.wave
        sine = smoothness * np.tanh(1 / tau) / np.tan(angle)
        out = out + share * np.exp(-lags / tau) * (
            np.cos(angle * lags) + sine * np.sin(angle * lags)
        )
    return np.where(lags == 0, 1.0, out)


def root(model, steps):
    return np.linalg.cholesky(correlation(model, abs(steps[:, None] - steps)))


@numba.njit
def whitened(bank, model, steps, y):
    gaps, out = np.empty(len(y), np.uint8), np.empty(len(y))
    whitening.read_gaps(steps, gaps)
    noise = whitening.Whitener(bank.filters[model], bank.reach[model], gaps, np.ones(len(y)))
    whitening.whiten(noise, y, out)
    return out


@numba.njit
def weighed(bank, y, batches):
    gaps, counts = np.zeros(len(y), np.uint8), np.empty(bank.log_roots.shape[1])
    likelihood.count_rows(gaps, counts)
    record = likelihood.Record(gaps, counts, np.ones(len(y)), y[:0])
    return likelihood.weigh(bank, bank.log_prior, record, y, 0, batches)


def test_a_filter_begins_exactly_and_stays_close():
    steps, y = np.arange(120.0), np.random.default_rng(0).standard_normal(120)
    bank = filters.bank("walk", 128.0, True)
    for index, model in enumerate(models.catalogue("walk", 128.0)):
        ours = whitened(bank, index, steps, root(model, steps) @ y)
        ours *= y[0] / ours[0]
        np.testing.assert_allclose(ours[:6], y[:6], rtol=1e-5)
        assert np.sqrt(np.mean((ours - y) ** 2)) < 0.06


def test_ar1_noise_is_whitened_exactly_on_uneven_times():
    random = np.random.default_rng(1)
    steps, y = np.cumsum(random.choice([0.25, 1, 2, 5, 16], 80)), random.standard_normal(80)
    bank = filters.bank("ar1", 256.0, False)
    for index, model in enumerate(models.catalogue("ar1", 256.0)):
        ours = whitened(bank, index, steps, root(model, steps) @ y)
        np.testing.assert_allclose(ours * y[0] / ours[0], y, atol=1e-5)


def test_the_wavelet_variances_are_those_of_the_covariance():
    bank, steps = filters.bank("auto", 256.0, True), np.arange(16.0)
    haar = np.r_[np.ones(8), -np.ones(8)] / 8
    expected = [np.sum((haar @ root(m, steps)) ** 2) for m in models.catalogue("auto", 256.0)]
    np.testing.assert_allclose(1 / bank.octaves[3], expected, rtol=1e-6)


@pytest.mark.parametrize("truth", [0, 8, 30, 110, 140])
def test_the_leading_models_give_the_average_over_all(truth):
    catalogue, steps = models.catalogue("auto", 181.0), np.arange(181.0)
    y = root(catalogue[truth], steps) @ np.random.default_rng(truth).standard_normal(181)
    y, each = y - y.mean(), []
    for model in (model for model in catalogue if model.prior):
        lower = root(model, steps)
        one, white = solve_triangular(lower, np.c_[np.ones(181), y], lower=True).T
        misfit = white @ white - (one @ white) ** 2 / (one @ one)
        sizes = np.log(np.diag(lower)).sum() + np.log(one @ one) / 2 + 90 * np.log(misfit)
        each.append(np.log(model.prior) - sizes)
    bank = filters.bank("auto", 181.0, True)
    assert weighed(bank, y, 20).likelihood == pytest.approx(logsumexp(each), abs=0.15)
    # The first batch alone falls short by less than the margin within which more are run.
    assert -4 < weighed(bank, y, 1).likelihood - logsumexp(each) < 0.5


def test_fractional_noise_has_its_hurst_exponent():
    model = [m for m in models.catalogue("auto", 1024.0) if m.kind == models.LONG][2]  # H = 0.75
    variances = 1 / filters.tabulate([model], 1024.0, True).octaves[:8, 0]
    assert np.polyfit(np.arange(8), np.log2(variances), 1)[0] == pytest.approx(-0.5, abs=0.04)


def test_loud_regimes_are_found_and_jumps_are_not_loud():
    find = numba.njit(lambda y, scales: loudness.find_scales(y, 1.0, scales))
    t, scales = np.arange(600), np.empty(600)
    noise = np.random.default_rng(2).standard_normal((200, 600))
    assert sum(find(y + 30.0 * (t > 250), scales) for y in noise) <= 8
    assert find(noise[0] * np.where((t >= 200) & (t < 300), 8, 1), scales)
    assert scales[100] / scales[250] == pytest.approx(8, rel=0.25)
    assert scales[500] / scales[250] == pytest.approx(8, rel=0.25)
    assert scales[200:300].max() == scales[250]
