"""A cycle's columns in the score, against dense linear algebra."""

import numpy as np
import pytest
from scipy.signal import lfilter

from roufcp_accessor.core.model.cycle_columns import preferred
from roufcp_accessor.core.model.priors import of_cycle
from roufcp_accessor.core.model.records import SideInputs, harmonics

from .reference import models_of, records_for, span_of, whitener

T = np.arange(120.0)


def with_cycle(period, noise="ar1"):
    return records_for(0 * T, noise).given(SideInputs(angles=2 * np.pi * T[None, None] / period))


@pytest.mark.parametrize(("period", "columns"), [(2, 1), (4, 3), (6, 5), (40, 6)])
def test_each_distinct_harmonic_takes_a_degree_of_freedom(period, columns):
    assert with_cycle(period).freedom.tolist() == [len(T) - 1 - columns]


def test_the_noise_prior_allows_for_integrating_the_sizes_out():
    records = with_cycle(30)
    waves = records.covariates[0].T
    for number, model in models_of(records.models, "ar1", span_of(T)).items():
        white = whitener(model, T)[1:]
        white = white @ waves / white[-1, -1]
        exact = np.linalg.slogdet(waves.T @ waves)[1] - np.linalg.slogdet(white.T @ white)[1]
        added = records.block.noise_log_prior[0, 0, 0, number] - records.models.log_prior[0, number]
        assert added == pytest.approx(exact / 2, abs=0.5)


def test_a_wave_is_preferred_in_white_noise_and_not_where_slow_noise_would_make_it():
    noise = np.random.default_rng(0).normal(size=(40, len(T)))
    waves = harmonics(2 * np.pi * T / 40, 1)
    for y, share in (noise + waves[0], 1), (noise, 0), (lfilter([1], [1, -0.8], noise), 0):
        fitted = y @ waves.T @ waves * 2 / len(T)
        kept = preferred(y, fitted, np.full(40, 2), np.full(40, len(T)))
        assert kept.mean() == pytest.approx(share, abs=0.06)


def test_columns_that_gain_only_what_noise_gives_them_never_pay():
    columns = np.array([1, 6, 364])
    assert (of_cycle(columns * 1.1, columns) > columns * 1.1 / 2 + 4).all()
