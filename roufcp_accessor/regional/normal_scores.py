"""The rank-based inverse normal transform, for fields such as rain whose noise is far from normal.

Thousands of series are searched, so their p-values must hold far into the tail. In skewed noise
they do so only if the values are replaced by their normal scores.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ..core.contract import Floats

#: A series is heavy-tailed if the 90% quantile of its absolute first differences exceeds their
#: median by this factor. In normal noise the factor is 2.44.
_HEAVY_TAIL_RATIO = 2.7
#: At most this many evenly spaced series are examined, which bounds the time taken.
_MAX_SERIES_EXAMINED = 500


def far_from_normal(series: Floats) -> bool:
    """Return whether significantly more than half of the rows have heavy-tailed differences."""
    heavy_tailed = []
    for row in series[:: 1 + len(series) // _MAX_SERIES_EXAMINED]:
        differences = np.abs(np.diff(row[np.isfinite(row)]))
        if len(differences):
            median, upper_decile = np.quantile(differences, (0.5, 0.9))
            heavy_tailed.append(upper_decile > _HEAVY_TAIL_RATIO * median)
    # This is a sign test: √n is two standard deviations of a binomial count with probability 1/2.
    n_rows = len(heavy_tailed)
    return sum(heavy_tailed) > n_rows / 2 + np.sqrt(n_rows)


def normal_scores(series: Floats, seed: int) -> Floats:
    """Replace each row's values by the normal quantiles of their ranks, with ties broken at random.

    The scores are multiplied by their covariance with the row, which is about the slope of its
    normal Q–Q plot. The sizes of changes thus stay roughly in the data's units.
    """
    valid = np.isfinite(series)
    tie_breakers = np.random.default_rng(seed).random(series.shape)
    ranks = np.lexsort((tie_breakers, series)).argsort(axis=1)  # From 0, with NaN last.
    counts = np.maximum(valid.sum(axis=1, keepdims=True), 1)
    scores = ndtri(np.where(valid, (ranks + 0.5) / counts, np.nan))
    return scores * np.nansum(scores * series, axis=1, keepdims=True) / counts
