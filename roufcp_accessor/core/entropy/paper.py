"""``method="paper"``: Algorithm 1, which tests each local minimum of H by Theorem 2."""

from __future__ import annotations

import numpy as np

from ..background.packing import Packed
from ..contract import Floats, Ints, Settings
from ..findings import RESULT, Outcome, at_minima, unknown_noise
from . import asymptotics
from .one_window import curves, local_minima
from .rough_entropy import Gain

_JOINTLY = 20  # the most minima in one joint test


def analyse(packed: Packed, steps: Floats, lengths: Ints, settings: Settings) -> Outcome:
    """Each p-value is Theorem 2's, and ``p_any`` is Corollary 2's for the minima together.

    The paper's simulations look only where both windows are full, and so does ``reciprocal``.
    """
    from scipy.special import chdtrc, log_ndtr

    parts, p_any = {-1: np.empty(0, RESULT)}, np.ones(len(lengths))
    for group in curves(packed, steps, lengths, settings, tested=True):
        entropies = group.entropy(settings)
        distances = group.standardised(settings, entropies)
        for row, (series, n) in enumerate(zip(group.rows, group.lengths.tolist(), strict=True)):
            curve = entropies[row, :n].copy()
            if settings.reciprocal:
                curve[: group.window] = curve[n - group.window + 1 :] = np.inf
            minima = local_minima(curve, settings.min_distance or group.window)
            z = distances[row, minima]
            tested = np.argsort(z)[: min(_JOINTLY, np.count_nonzero(z < 0))]
            if len(tested):
                shape, null = group.profile(settings, n), group.null(settings, row)
                joint = asymptotics.covariance(minima[tested], n, shape, Gain.of(settings), null)
                scale = np.sqrt(np.maximum(np.diag(joint), 1e-300))
                inverse = np.linalg.pinv(joint / np.outer(scale, scale), 1e-6, hermitian=True)
                p_any[series] = chdtrc(len(tested), max(z[tested] @ inverse @ z[tested], 0.0))
            # ln(-ln(1 - p)), which is ln p where p is tiny
            cloglog_ps = np.where(z < -8, log_ndtr(z), np.log(1e-300 - log_ndtr(-z)))
            accepted = log_ndtr(z) <= np.log(settings.alpha or 1.0)
            parts[series] = at_minima(series, minima[accepted], group.window, cloglog_ps[accepted])
            parts[series]["evidence"] = -curve[minima[accepted]]
    results = np.concatenate([parts[series] for series in sorted(parts)])
    return Outcome(results, p_any, unknown_noise(len(lengths)))
