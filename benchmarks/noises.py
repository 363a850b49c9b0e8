"""Kinds of noise that real records show, each with its exact covariance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, toeplitz
from statsmodels.tsa.arima_process import arma_acovf


class Noise(NamedTuple):
    covariance: Callable  # length -> matrix
    freedom: float | None = None  # of Student t innovations; None for normal ones

    def draw(self, rng, count, length):
        if self.freedom is None:
            shocks = rng.standard_normal((count, length))
        else:
            shocks = rng.standard_t(self.freedom, (count, length)) * np.sqrt(1 - 2 / self.freedom)
        return shocks @ np.linalg.cholesky(self.covariance(length)).T

    def standard_error(self, shape):
        """Of a change's size, by generalised least squares with its shape and the noise known."""
        design = np.column_stack([np.ones(len(shape)), shape])
        information = design.T @ cho_solve(cho_factor(self.covariance(len(shape))), design)
        return np.sqrt(np.linalg.inv(information)[1, 1])


def _stationary(correlation):
    return lambda length: toeplitz(correlation(np.arange(length, dtype=float)))


def _arma(ar=(), ma=()):
    def correlation(lags):
        covariances = arma_acovf(np.r_[1, -np.array(ar)], np.r_[1, ma], len(lags))
        return covariances / covariances[0]

    return _stationary(correlation)


def _fractional(hurst):
    power = 2 * hurst
    return _stationary(lambda k: ((k + 1) ** power + abs(k - 1) ** power) / 2 - k**power)


def _walk(error_variance):
    def covariance(length):
        steps = np.arange(1.0, length + 1)
        return np.minimum.outer(steps, steps) + error_variance * np.eye(length)

    return covariance


NOISES = {
    "white": Noise(_arma()),
    "AR(1), 0.5": Noise(_arma([0.5])),
    "AR(1), 0.8": Noise(_arma([0.8])),
    "AR(2)": Noise(_arma([0.3, 0.4])),
    "ARMA(1, 1)": Noise(_arma([0.9], [-0.6])),
    "oscillating": Noise(_arma([1.6, -0.7])),
    "two scales": Noise(_stationary(lambda k: 0.7 * 0.6**k + 0.3 * 0.95**k)),
    "Hurst 0.75": Noise(_fractional(0.75)),
    "Hurst 0.9": Noise(_fractional(0.9)),
    "random walk": Noise(_walk(0)),
    "walk + error": Noise(_walk(4)),
    "running mean of 5": Noise(_arma(ma=[1] * 4)),
    "running mean of 12": Noise(_arma(ma=[1] * 11)),
    "heavy-tailed AR(1)": Noise(_arma([0.6]), freedom=3),
}
