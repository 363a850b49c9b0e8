"""The noise models' filters, and the kernels that run them, against dense linear algebra."""

import numpy as np
import pytest

from roufcp_accessor.core.curves import BEND, RAMP
from roufcp_accessor.core.kernels import kernel
from roufcp_accessor.core.kernels.vectors import copy
from roufcp_accessor.core.noise import filters, groups, models, recursions, variance
from roufcp_accessor.core.noise.groups import LANES

from ..model.reference import correlation, covariance, curves, models_of, span_of, whitener

N = 160
RAMPS = [(0, 1), (0, N - 1), (7, 8), (7, 12), (7, 30), (7, 9), (20, 45), (N - 2, N - 1)]


@kernel
def whiten(noise, columns):
    recursions.whiten(noise, columns)


class Filters:
    """The filters of some noise models, along one series."""

    def __init__(self, noise, times, scales=1.0):
        self.times, self.scales = times, np.full(len(times), scales)
        ((self.tables, _),) = filters.noise_models(noise, times[None], np.array([len(times)]))
        self.bank, self.models = self.tables.bank, models_of(self.tables, noise, span_of(times))
        self.rows = filters.rows_at(times[None])[0]
        self.regular = (np.diff(times) == 1).all() and (self.scales == 1).all()

    def along(self, model):
        return recursions.Filter(self.bank.filters[model], self.rows, self.scales, self.times)

    def steady_from(self, model):
        return self.bank.settled[model] if self.regular else len(self.times)

    def whitened(self, model, columns):
        columns = np.array(columns, order="C", ndmin=2)
        whiten(self.along(model), columns)
        return columns

    def matrix(self, model):
        return self.whitened(model, np.eye(len(self.times))).T

    def covariance_of_innovations(self, model):
        """In units of the first one's variance."""
        white = self.matrix(model)
        out = white @ covariance(self.models[model], self.times) @ white.T
        return out / out[0, 0]

    def one_of_each_kind(self):
        return list({model.kind: number for number, model in self.models.items()}.values())


def divergence(matrix):
    """What a filter loses of ln of the likelihood, on average, if this is left of the noise."""
    return (np.trace(matrix) - len(matrix) - np.linalg.slogdet(matrix)[1]) / 2


def test_a_filter_is_nearly_exact_from_its_start():
    ours = Filters("walk", np.arange(120.0))
    assert set(ours.tables.kinds) == set(range(len(models.KINDS)))
    for model in ours.models:
        left = ours.covariance_of_innovations(model)
        np.testing.assert_allclose(left[:16, :16], np.eye(16), atol=2e-3)  # settled early
        assert divergence(left) < 0.02


@pytest.mark.parametrize("gaps", [(1,), (0.25, 1, 2, 5, 16)], ids=["even", "uneven"])
def test_ar1_noise_is_whitened_exactly(gaps):
    ours = Filters("ar1", np.cumsum(np.random.default_rng(1).choice(gaps, 80), dtype=float))
    for model in ours.models:
        np.testing.assert_allclose(ours.covariance_of_innovations(model), np.eye(80), atol=1e-7)


def test_other_noise_is_nearly_whitened_where_values_are_missing():
    times = np.flatnonzero(np.random.default_rng(2).random(100) > 0.1).astype(float)
    ours = Filters("auto", times)
    losses = [divergence(ours.covariance_of_innovations(model)) for model in ours.models]
    assert np.median(losses) < 0.01
    assert np.quantile(losses, 0.9) < 0.3


def test_white_noise_is_left_as_it_is_but_for_its_scales():
    scales = np.linspace(0.5, 2, N)
    ours = Filters("iid", np.arange(N) ** 1.2, scales)
    np.testing.assert_allclose(ours.matrix(0), np.diag(scales), atol=1e-12)


def test_the_bank_has_the_weights_and_the_wavelet_variances_of_its_catalogue():
    ours, haar = Filters("auto", np.arange(128.0)), np.repeat([1, -1], 32) / 32
    assert np.isfinite(ours.tables.log_prior).sum() == 2 * len(models.catalogue("auto", 128.0))
    for number, model in ours.models.items():
        weights = np.exp(ours.tables.log_prior[:, number])
        assert weights == pytest.approx([model.prior, model.prior * model.with_changes])
        assert ours.tables.kinds[number] == model.kind
        variance = haar @ covariance(model, np.arange(64.0)) @ haar
        assert 1 / ours.bank.wavelet_precision[5, number] == pytest.approx(variance, rel=1e-6)


def test_memory_and_pulse_variances_are_those_of_the_spectrum():
    ours, lags = Filters("auto", np.arange(128.0)), np.arange(1.0, 600)
    frequencies, widths = np.linspace(np.pi / 128, np.pi, 800), 2.0 ** np.arange(7)[:, None]
    waves = np.cos(frequencies[:, None] * lags)
    pulses = 1 / (1 / widths**2 + (1 - np.cos(frequencies)) * (widths > 1))
    pulses[:, [0, -1]] /= 2  # the trapezoid rule
    for number, model in ours.models.items():
        if model.kind != models.WALK:  # whose correlations do not die out
            innovation = whitener(model, np.arange(64.0))[-1, -1] ** -2
            spectrum = (1 + 2 * waves @ correlation(model, lags)) / innovation
            assert ours.bank.memory[number] == pytest.approx(spectrum[0], rel=0.01)
            levels = pulses.sum(axis=1) / (pulses @ (1 / spectrum))
            np.testing.assert_allclose(ours.bank.pulse_variance[number, :7], levels, rtol=0.03)


def test_the_model_like_an_ar1_has_nearly_its_coefficient():
    ours = Filters("auto", np.arange(500.0))
    for phi in (0.0, 0.2, 0.5, 0.8, 0.95):
        found = correlation(ours.models[ours.tables.like_ar1(phi)], np.array([1.0, 2.0]))
        assert found[0] == pytest.approx(phi, abs=0.06)
        assert found[1] == pytest.approx(found[0] ** 2)


@pytest.fixture(params=["even", "uneven and unequal"], scope="module")
def ours(request):
    if request.param == "even":
        return Filters("walk", np.arange(float(N)))
    random = np.random.default_rng(3)
    return Filters("walk", np.cumsum(random.uniform(0.3, 3, N)), random.uniform(0.3, 2, N))


def test_hinge_products_give_the_product_with_any_ramp(ours):
    columns, hinges = np.random.default_rng(4).standard_normal((4, N)), np.empty((4, N))
    onsets, ends = np.transpose(RAMPS)
    ramps = np.array([curves(ours.times, *ramp)[0] for ramp in RAMPS])
    for model in ours.one_of_each_kind():
        recursions.hinge_products(ours.along(model), columns, hinges)
        products = (hinges[:, onsets] - hinges[:, ends]) / (ours.times[ends] - ours.times[onsets])
        np.testing.assert_allclose(products, columns @ ours.matrix(model) @ ramps.T, atol=1e-7)


@pytest.mark.parametrize("kind", [RAMP, BEND], ids=["level", "sloping"])
def test_the_tails_give_the_sum_of_squares_after_any_time(ours, kind):
    """Up to that time the series is anything, and from there it is a straight line."""
    before, slope = np.random.default_rng(5).standard_normal(N), 0.3 * (kind == BEND)
    for model in [*ours.one_of_each_kind(), ours.tables.like_ar1(0.5)]:
        noise, tails, state = ours.along(model), recursions.empty_tails(1, N), (0.0, 0.0, 0.0)
        recursions.fill_tails(noise, ours.steady_from(model), kind == BEND, tails, 0)
        for t, time in enumerate(ours.times):
            state = recursions.step_forward(noise.table[noise.rows[t]], state, before[t])[1]
            x = np.r_[before[: t + 1], 2 + slope * (ours.times[t + 1 :] - time)]
            expected = (ours.whitened(model, x)[0, t + 1 :] ** 2).sum()
            found = recursions.tail_squares(tails, 0, t, state, 2.0, slope)
            assert found == pytest.approx(expected, rel=1e-7, abs=1e-12)


@kernel
def group_sums(lanes, arma, rows, scales, x, steady_from, out):
    copy(groups.group_sums(lanes, arma, rows, scales, x, steady_from)[groups.SQUARES :], out)


@pytest.mark.parametrize("length", [N, N - 7, 10])
def test_filters_side_by_side_give_the_sums_of_each_alone(ours, length):
    y, bank, sums = np.random.default_rng(5).standard_normal(N), ours.bank, []
    for group, (lanes, arma) in enumerate(zip(bank.lanes, bank.arma, strict=True)):
        steady = max(ours.steady_from(group * LANES + k) for k in range(LANES))
        sums.append(np.empty((3, LANES)))
        group_sums(lanes, arma, ours.rows, ours.scales, y[:length], int(steady), sums[-1].ravel())
    squares, crosses, ones = np.hstack(sums)
    white, one = np.stack(
        [ours.whitened(model, [y, np.ones(N)])[:, :length] for model in range(len(squares))], 1
    )
    np.testing.assert_allclose(squares, (white**2).sum(axis=1), rtol=1e-9)
    # The innovations of a constant are from a table, which on uneven times is only rough.
    errors = abs(np.log(ones / (one**2).sum(axis=1)))
    if (np.diff(ours.times) == 1).all():
        sizes = np.sqrt(squares * ones)
        np.testing.assert_allclose(crosses / sizes, (white * one).sum(axis=1) / sizes, atol=0.02)
        assert errors.max() < 0.01
    elif length > 100:
        assert np.median(errors) < 0.15


def test_fractional_noise_has_its_hurst_exponent():
    model = [m for m in models.catalogue("auto", 1024.0) if m.kind == models.LONG][2]  # H = 0.75
    variances = 1 / filters.tabulate([model], 1024.0, True).bank.wavelet_precision[:8, 0]
    assert np.polyfit(np.arange(8), np.log2(variances), 1)[0] == pytest.approx(-0.5, abs=0.04)


def test_loud_regimes_are_found_and_jumps_are_not_loud():
    t, lengths = np.arange(600), np.full(200, 600)
    noise = np.random.default_rng(2).standard_normal((200, 1, 600))
    assert (variance.regime_scales(noise + 30.0 * (t > 250), None, lengths) != 1).any(
        axis=2
    ).sum() <= 8
    scales = variance.regime_scales(noise * np.where((t >= 200) & (t < 300), 8, 1), None, lengths)[
        :, 0
    ]
    for quiet in (100, 500):
        assert np.median(scales[:, quiet] / scales[:, 250]) == pytest.approx(8, rel=0.2)
    assert np.mean(np.ptp(scales[:, 210:290], axis=1) == 0) > 0.9
