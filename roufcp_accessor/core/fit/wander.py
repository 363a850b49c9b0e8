"""Where the noise wanders, the record is seldom near its fitted level. A change's ``before`` and
``after`` then include the wander, so that they are levels which the record had at the time.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..findings import first_changes
from ..noise.autocorrelation import autocorrelation
from ..noise.models import WALK

#: Noise wanders if its lag-1 autocorrelation ρ is above 0.9, and length × (1 - ρ) is below 50.
_SLOW, _FEW_SWINGS = 0.9, 50.0
_REACH = 30  # observations on each side of a change, of which the wander there is a weighted mean


def noise_wanders(noise: NDArray[Any], lengths: Ints) -> NDArray[np.bool_]:
    """Flag the ``NOISE`` records of a random walk, or of noise that is nearly as slow."""
    slow = noise["phi"] > np.maximum(_SLOW, 1 - _FEW_SWINGS / lengths.clip(1))
    return np.asarray(slow | (noise["kind"] == WALK))


def wander_at(residuals: Floats, lengths: Ints, changes: NDArray[Any], wanders: Any) -> Floats:
    """How far the record lies from its fitted level at each change; 0 unless its noise wanders."""
    out, firsts = np.zeros(len(changes)), first_changes(changes, len(lengths))
    for s in np.flatnonzero(wanders & (np.diff(firsts) > 0)).tolist():
        own, rest = slice(firsts[s], firsts[s + 1]), residuals[s, : lengths[s]]
        lags = np.arange(_REACH)
        near = np.hstack([changes["onset"][own, None] - lags, changes["end"][own, None] + lags])
        weights = np.tile(_discount(rest) ** lags, 2) * (near >= 0) * (near < len(rest))
        out[own] = (weights * rest.take(near, mode="clip")).sum(axis=1) / weights.sum(axis=1)
    return out


def _discount(residuals: Floats) -> float:
    """The θ of the exponential smoother that best estimates a random walk under white noise.

    The differences of that have a lag-1 autocorrelation of -θ / (1 + θ²). Without white noise θ is
    0, and the wander is that of the two values at the ends of the change.
    """
    rho = float(np.clip(-autocorrelation(np.diff(residuals)), 0, 0.495))
    return float(2 * rho / (1 + np.sqrt(1 - 4 * rho**2)))
