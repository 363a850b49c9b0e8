"""The fuzzy partition at a position s, and its rough approximations.

Every function takes the offset t - s, since all of them slide along the series unchanged.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats

_NEGLIGIBLE = 1e-13


class Profile(NamedTuple):
    """Weights at the offsets -reach..reach. Further left, lower is 1; further right, 0."""

    lower: Floats
    boundary: Floats  # upper minus lower


def membership(offset: Floats, fuzziness: float) -> Floats:
    """μ: the degree to which a time belongs to the regime before s, falling over s ± Δ."""
    x = np.clip(offset / fuzziness, -1.0, 1.0)
    return np.where(x < 0, 1 - (1 + x) ** 2 / 2, (1 - x) ** 2 / 2)


def lower_approximation(
    offset: Floats, fuzziness: float, roughness: float, tolerance: Callable[..., Any] | None = None
) -> Floats:
    """inf over ψ of max(1 - S(t, ψ), μ(ψ)).

    The default tolerance S_w is μ's shape over distances 0 to 2w, and this is then Corollary 1.
    For any other, it is the height at which 1 - S crosses μ (Theorem 1), found by bisection. The
    upper approximation is ``1 - lower(-offset)`` (Lemma 2), and the regime after s has
    ``1 - upper`` and ``1 - lower`` (Lemma 1).
    """
    if tolerance is None:
        return membership(offset + roughness, fuzziness + roughness)
    near, far = np.zeros_like(offset), np.maximum(fuzziness - offset, 0.0)
    for _ in range(60):
        middle = (near + far) / 2
        short = 1 - _evaluate(tolerance, middle) < membership(offset + middle, fuzziness)
        near, far = np.where(short, middle, near), np.where(short, far, middle)
    heights = [
        np.maximum(1 - _evaluate(tolerance, d), membership(offset + d, fuzziness))
        for d in (near, far)
    ]
    return np.minimum(*heights)


def profile(
    fuzziness: float,
    roughness: float,
    tolerance: Callable[..., Any] | None,
    limit: int,
    stride: float = 1.0,
) -> Profile:
    """The approximations out to ``limit`` strides at most, averaged over each stride above 1."""
    span = 2 * roughness if tolerance is None else _support(tolerance, limit * stride)
    within = np.zeros(1) if stride <= 1 else (np.arange(16) - 7.5) / 16
    reach = min(math.ceil((fuzziness + span) / stride), limit)
    offsets: Floats = np.add.outer(np.arange(-reach, reach + 1), within) * stride
    fine = lower_approximation(offsets.ravel(), fuzziness, roughness, tolerance)
    lower = fine.reshape(offsets.shape).mean(axis=1)
    return Profile(lower, np.maximum(1 - lower[::-1] - lower, 0.0))


def check_tolerance(tolerance: Callable[..., Any]) -> None:
    """Raise unless ``tolerance`` is a function that Theorem 1 covers."""
    cure = "tolerance must map a distance in observations to a number that falls from 1 towards 0"
    try:
        values = _evaluate(tolerance, np.concatenate([[0.0], np.geomspace(1e-3, 1e6, 400)]))
    except Exception as error:
        raise ValueError(f"{cure}, but calling it raised {error!r}.") from error
    if not np.all((values >= 0) & (values <= 1)):
        raise ValueError(f"{cure}, but it returned values outside [0, 1].")
    if abs(values[0] - 1) > 1e-9:
        raise ValueError(f"{cure}, but at distance 0 it returned {values[0]:g}.")
    if np.any(np.diff(values) > 1e-12) or values[-1] > 0.5 or values[1] == 0:
        raise ValueError(f"{cure}, but it rises, never falls, or is 0 at every distance above 0.")


def _evaluate(tolerance: Callable[..., Any], distance: Floats) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        try:
            values = np.asarray(tolerance(distance), dtype=np.float64)
            if values.shape == distance.shape:
                return values
        except (TypeError, ValueError):
            pass  # written for one distance at a time
        return np.array([float(tolerance(d)) for d in distance.tolist()])


def _support(tolerance: Callable[..., Any], limit: float) -> float:
    """A distance beyond which the tolerance is negligible, or ``limit``."""
    distance = 1.0
    while distance < limit and _evaluate(tolerance, np.array([distance]))[0] > _NEGLIGIBLE:
        distance *= 1.25
    return distance


def passage(times: Floats, onset: float, end: float) -> Floats:
    """Membership of the regime after a transition: the paper's 1 - μ, from its onset to its end."""
    return 1 - membership(times - (onset + end) / 2, (end - onset) / 2)
