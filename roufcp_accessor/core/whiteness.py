"""Whether what a noise model leaves is free of memory."""

from __future__ import annotations

import numpy as np

from .contract import Floats, Ints

_MOST_LAGS = 10


def ljung_box(innovations: Floats, lengths: Ints) -> Floats:
    """The p-value of each packed series, over ten lags or a fifth of its length.

    The channels' p-values are joined by Bonferroni's rule. NaN where nothing varies.
    """
    from statsmodels.tsa.stattools import q_stat

    filled = np.arange(innovations.shape[2]) < lengths[:, None, None]
    x = np.where(filled, innovations, 0.0)
    x -= filled * x.sum(axis=2, keepdims=True) / np.maximum(lengths, 1)[:, None, None]
    sums = np.stack(
        [
            np.einsum("sct,sct->sc", x[..., lag:], x[..., : -lag or None])
            for lag in range(_MOST_LAGS + 1)
        ],
        axis=-1,
    )
    out = np.full(len(lengths), np.nan)
    for series, n in enumerate(lengths.tolist()):
        lags = min(_MOST_LAGS, n // 5)
        varied = [own for own in sums[series] if own[0] > 1e-12 * n]
        if p := [q_stat(own[1 : lags + 1] / own[0], n)[1][-1] for own in varied]:
            out[series] = min(len(p) * min(p), 1.0)
    return out
