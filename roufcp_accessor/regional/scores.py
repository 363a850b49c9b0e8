"""Normal scores, for fields such as rain whose noise is far from normal.

Thousands of series are searched, so their p-values must hold far into the tail. In skewed noise
they do so only on ranks.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ..core.contract import Floats

_HEAVY = 2.7  # the 90% quantile of a step's size over the median, which is 2.44 in normal noise
_SAMPLE = 500


def far_from_normal(series: Floats) -> bool:
    """Whether most of these rows have many more large steps than normal noise has."""
    verdicts = []
    for row in series[:: 1 + len(series) // _SAMPLE]:
        steps = np.abs(np.diff(row[np.isfinite(row)]))
        if len(steps):
            median, high = np.quantile(steps, (0.5, 0.9))
            verdicts.append(high > _HEAVY * median)
    # A few rows say little about the field, unless nearly all agree.
    return sum(verdicts) > len(verdicts) / 2 + np.sqrt(len(verdicts))


def normal_scores(series: Floats, seed: int) -> Floats:
    """Each row's ranks as normal quantiles of about its own size. Ties are broken at random."""
    valid = np.isfinite(series)
    order = np.lexsort((np.random.default_rng(seed).random(series.shape), series))
    counts = np.maximum(valid.sum(axis=1, keepdims=True), 1)
    scores = ndtri(np.where(valid, (order.argsort(axis=1) + 0.5) / counts, np.nan))
    return scores * np.nansum(scores * series, axis=1, keepdims=True) / counts
