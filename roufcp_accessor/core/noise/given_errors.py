"""The variance of each value, from the standard errors that come with the data.

Given errors e are seldom the whole of the noise, so a value's variance is taken to be proportional
to

    e² + τ² + s v

τ² allows both for white scatter beyond the errors, and for errors that are themselves estimates:
the posterior mean of a variance, given an estimate of it, has that same form. The last term allows
for scatter that has memory. It is shared by neighbouring values, so that however small one value's
error is, it cannot count for much more than they do. v is the local mean of e² + τ², and 1 + s
is the factor by which local means vary more than white noise would. τ and s are estimated from
second differences, which changes of level hardly affect.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..contract import Floats, Ints

#: The possible values of τ, over the errors' geometric mean. They have equal prior probabilities.
_TAUS = np.array([0.0, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0, 1.5, 2.5, 5.0, 20.0])
_WINDOWS = (4, 12)  # The numbers of values in the local means that show scatter with memory.
_FEWEST_WINDOWS = 6  # A record must be so many windows long for their variance to be estimated.
_CLIP = 6.0  # A second difference over so many medians is put down to a change, and is clipped.


def with_further_scatter(errors: Floats, values: Floats, lengths: Ints) -> Floats:
    """The relative standard deviation of each packed value.

    ``errors`` are shaped ``(series, 1, time)``, and have a geometric mean of 1. So has the result.
    """
    out = np.ones(errors.shape)
    for n in np.unique(lengths[lengths > 4]).tolist():
        rows = np.flatnonzero(lengths == n)
        y, variances = values[rows, 0, :n], errors[rows, 0, :n] ** 2
        y = y / np.abs(y).max(axis=1, keepdims=True).clip(1e-300)
        variances = variances + _white_scatter(y, variances)[:, None] ** 2
        variances = variances + _scatter_with_memory(y, variances)
        out[rows, 0, :n] = np.sqrt(variances / np.exp(np.log(variances).mean(axis=1))[:, None])
    return out


def _white_scatter(y: Floats, variances: Floats) -> Floats:
    """The posterior mean of τ in each row.

    The second differences are taken to be Laplacian, with a scale that is fitted for each τ.
    """
    log_likelihoods = np.empty((len(_TAUS), len(y)))
    for k, tau in enumerate(_TAUS):
        ratios, sds = _second_differences(y, variances + tau**2, 1)
        median = np.median(ratios, axis=1, keepdims=True)
        scale = np.minimum(ratios, np.where(median > 0, _CLIP * median, np.inf)).mean(axis=1)
        log_likelihoods[k] = -np.log(sds).sum(axis=1) - sds.shape[1] * np.log(scale + 1e-300)
    weights = np.exp(log_likelihoods - log_likelihoods.max(axis=0))
    # The mean is taken of τ / (1 + τ), which is bounded, as τ is not.
    share = (_TAUS / (1 + _TAUS)) @ weights / weights.sum(axis=0)
    return np.asarray(share / (1 - share))


def _scatter_with_memory(y: Floats, variances: Floats) -> Floats:
    """The term s v for each value, at the window where it is largest."""
    out, n = np.zeros(y.shape), y.shape[1]
    of_values = np.median(_second_differences(y, variances, 1)[0], axis=1)
    for window in (window for window in _WINDOWS if n >= _FEWEST_WINDOWS * window):
        harmonic_mean = 1 / uniform_filter1d(1 / variances, window)
        means = uniform_filter1d(y / variances, window) * harmonic_mean
        of_means = np.median(_second_differences(means, harmonic_mean / window, window)[0], axis=1)
        # The ratio of the variances is lowered by its standard error, so that white noise has none.
        excess = (
            np.divide(of_means, of_values, 0 * of_means, where=of_values > 1e-12) ** 2
            - 1
            - np.sqrt(2 * window / n)
        )
        out = np.maximum(out, excess[:, None] * uniform_filter1d(variances, window))
    return out


def _second_differences(y: Floats, variances: Floats, lag: int) -> tuple[Floats, Floats]:
    """The absolute second differences at this lag, over the standard deviations that they would
    have if the values were independent with these ``variances``; and those standard deviations.
    """
    first, middle, last = np.s_[:, : -2 * lag], np.s_[:, lag:-lag], np.s_[:, 2 * lag :]
    sds = np.sqrt(variances[first] + 4 * variances[middle] + variances[last])
    return np.abs(y[first] - 2 * y[middle] + y[last]) / sds, sds
