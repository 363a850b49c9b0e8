"""Control of the false discovery rate over many series."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray


def benjamini_hochberg(p: ArrayLike, rate: float) -> NDArray[np.bool_]:
    """Which p-values are discoveries at this false discovery rate, in the shape of ``p``.

    NaN stands for a series that was not tested: it is no discovery, and does not count against
    the others.
    """
    from statsmodels.stats.multitest import fdrcorrection

    values = np.asarray(p, dtype=np.float64)
    tested = ~np.isnan(values)
    significant = np.zeros(values.shape, dtype=np.bool_)
    if tested.any():
        significant[tested] = fdrcorrection(values[tested], rate)[0]
    return significant
