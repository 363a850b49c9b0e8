"""Whether what a noise model leaves is free of memory."""

from __future__ import annotations

import numpy as np

from .contract import Floats, Ints
from .padding import filled_mask

_MOST_LAGS = 10
_BY_CHANCE = 2.0  # over the root of the length: how far sizes may seem to cluster when they do not


def ljung_box(innovations: Floats, lengths: Ints) -> Floats:
    """The p-value of each packed series, over ten lags or a fifth of its length.

    Where the noise's size varies, its correlations scatter more, and that is allowed for.
    The channels' p-values are joined by Bonferroni's rule. NaN where nothing varies.
    """
    from statsmodels.tsa.stattools import q_stat

    filled = filled_mask(innovations, lengths)
    x = np.where(filled, innovations, 0.0)
    x -= filled * x.sum(axis=2, keepdims=True) / np.maximum(lengths, 1)[:, None, None]
    sums, fourths = _products(x), _products(x * x)
    out = np.full(len(lengths), np.nan)
    for series, n in enumerate(lengths.tolist()):
        lags, p = min(_MOST_LAGS, n // 5), []
        for own, fourth in zip(sums[series], fourths[series], strict=True):
            if own[0] > 1e-12 * n:
                scatter = n * fourth[1 : lags + 1].mean() / own[0] ** 2
                scatter = scatter if scatter > 1 + _BY_CHANCE / np.sqrt(n) else 1.0
                p.append(q_stat(own[1 : lags + 1] / own[0] / np.sqrt(scatter), n)[1][-1])
        if p:
            out[series] = min(len(p) * min(p), 1.0)
    return out


def _products(x: Floats) -> Floats:
    """(series, channel, lag): the sums of the products of values so far apart."""
    lagged = ((x[..., lag:], x[..., : -lag or None]) for lag in range(_MOST_LAGS + 1))
    return np.stack([np.einsum("sct,sct->sc", a, b) for a, b in lagged], axis=-1)
