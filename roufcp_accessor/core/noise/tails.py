"""Skewed and heavy-tailed noise, in which a few large values in a row would pass for a change."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..contract import Floats, Ints

#: Noise is far from normal if its skewness or its excess kurtosis exceeds these by ``_SIGNIFICANT``
#: standard errors. Less than that hardly affects the false alarms.
_SKEWNESS, _EXCESS_KURTOSIS, _SIGNIFICANT = 0.4, 0.8, 2.0
#: An outlier counts as at most so many standard deviations, so that one is not enough.
_TALLEST = 4.0
#: The transform of the tails is nearly linear within so many standard deviations.
_LINEAR_WITHIN = 0.3


def far_from_normal(innovations: Floats, outliers: Floats, lengths: Ints) -> Any:
    """Flag each (series, channel) whose innovations, with a mean near 0, are skewed or
    heavy-tailed.

    ``outliers`` holds what was taken from each value when the outliers were shrunk.
    """
    n = lengths[:, None]
    sd = np.sqrt(np.einsum("sct,sct->sc", innovations, innovations) / n)[..., None]
    innovations = innovations + outliers.clip(-_TALLEST * sd, _TALLEST * sd)
    squares = innovations * innovations
    variance = squares.sum(axis=2) / n + 1e-12
    skewness = np.einsum("sct,sct->sc", squares, innovations) / n / variance**1.5
    excess = np.einsum("sct,sct->sc", squares, squares) / n / variance**2 - 3
    margin = _SIGNIFICANT * np.sqrt(6 / n)  # The kurtosis has twice the skewness' standard error.
    return (np.abs(skewness) > _SKEWNESS + margin) | (excess > _EXCESS_KURTOSIS + 2 * margin)


def with_lighter_tails(residuals: Floats, scales: Floats) -> Floats:
    """One channel's residuals after an arcsinh transform, which keeps their median and variance."""
    median, sd = np.median(residuals), np.std(residuals * scales)
    transformed = np.arcsinh((residuals - median) * scales / (_LINEAR_WITHIN * sd + 1e-12))
    return median + transformed * sd / (transformed.std() + 1e-12) / scales
