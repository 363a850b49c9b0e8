"""How far the standard errors that come with the data can be trusted.

A value's variance is taken to be in proportion to e² + τ², where e is its given error. One τ allows
both for scatter beyond the errors, and for errors that are themselves estimates: the posterior mean
of a variance, given an estimate of it, has that same form. τ is learnt from the record.
"""

from __future__ import annotations

import numpy as np

from ..contract import Floats, Ints

#: The values of τ, over the errors' geometric mean. They are equally likely beforehand.
_FLOORS = np.array([0.0, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0, 1.5, 2.5, 5.0, 20.0])
#: Second differences over these lags stand in for the noise. The longer sees scatter with memory.
_LAGS = (1, 8)
_LARGEST = 6.0  # medians; a larger difference is put down to a change, and counts as this large


def with_further_scatter(errors: Floats, values: Floats, lengths: Ints) -> Floats:
    """√(e² + τ²) for packed series, with τ at its posterior mean, for each lag the larger.

    ``errors`` are shaped ``(series, 1, time)``, and have a geometric mean of 1.
    """
    floors = np.zeros(len(errors))
    for n in np.unique(lengths).tolist():
        rows = np.flatnonzero(lengths == n)
        y, variances = values[rows, 0, :n], errors[rows, 0, :n] ** 2
        for lag in (lag for lag in _LAGS if n > 4 * lag):
            floors[rows] = np.maximum(floors[rows], _floor(y, variances, lag))
    return np.hypot(errors, floors[:, None, None]) / np.hypot(1.0, floors[:, None, None])


def _floor(y: Floats, variances: Floats, lag: int) -> Floats:
    """The differences are taken to be Laplacian, of a size that is fitted for each τ."""
    parts = slice(None, -2 * lag), slice(lag, -lag), slice(2 * lag, None)
    y = y / np.abs(y).max(axis=1, keepdims=True).clip(1e-300)
    bends = np.abs(y[:, parts[0]] - 2 * y[:, parts[1]] + y[:, parts[2]])
    given = variances[:, parts[0]] + 4 * variances[:, parts[1]] + variances[:, parts[2]]
    logs = np.empty((len(_FLOORS), len(y)))
    for k, floor in enumerate(_FLOORS):
        sizes = np.sqrt(given + 6 * floor**2)
        ratios = bends / sizes
        usual = np.median(ratios, axis=1, keepdims=True)
        mean = np.minimum(ratios, np.where(usual > 0, _LARGEST * usual, np.inf)).mean(axis=1)
        logs[k] = -np.log(sizes).sum(axis=1) - bends.shape[1] * np.log(mean + 1e-300)
    weights = np.exp(logs - logs.max(axis=0))
    # The mean is of τ's share of the usual error, which is bounded, as τ is not.
    share = (_FLOORS / (1 + _FLOORS)) @ weights / weights.sum(axis=0)
    return np.asarray(share / (1 - share))
