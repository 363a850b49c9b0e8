"""The sample autocorrelation at lag 1."""

from __future__ import annotations

import numpy as np

from ..contract import Floats, Ints
from ..padding import filled_mask


def autocorrelation(values: Floats, lengths: Ints | None = None) -> Floats:
    """Along the last axis, and 0 where nothing varies.

    With ``lengths``, each series' mean is taken out first. Without, the mean must be 0 already, and
    any padding too.
    """
    if lengths is not None:
        filled = filled_mask(values, lengths)
        means = (values * filled).sum(axis=-1, keepdims=True) / filled.sum(axis=-1, keepdims=True)
        values = (values - means) * filled
    lagged = np.einsum("...t,...t->...", values[..., 1:], values[..., :-1])
    return lagged / (np.einsum("...t,...t->...", values, values) + 1e-300)
