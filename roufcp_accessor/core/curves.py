"""The kinds of change, and the curve along which each passes from the old level to the new.

A curve is a function f(u) that rises from 0 to 1 as u, the share of the change's duration that has
passed, does the same. A step is a straight ramp between two neighbouring observations. Each of the
three curves that are not straight has a parabolic form, which leaves or reaches the level without a
corner, and a family of exponential forms with a *curvature* k:

    curve          parabolic form (k = 0)                 exponential form (k > 0)
    accelerating   u²                                     exp(k u), scaled to run from 0 to 1
    slowing        1 - (1 - u)²                           -exp(-k u), likewise
    s-shaped       2u², and from half way 1 - 2(1 - u)²   the logistic of k (2u - 1), likewise

The parabolic S is the paper's membership function. A change's *kind* is its row in the tables here.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .contract import Curve, Floats, Ints

#: The straight kinds: a ramp in the level; a ramp in the slope; and a step in both. All later kinds
#: are curves in the level.
RAMP, BEND, JUMP, FIRST_CURVED = range(4)

CURVED = Curve.ACCELERATING.value, Curve.SLOWING.value, Curve.S_SHAPED.value
#: Of one curve's kinds, in order. They are 0.1 apart at first, and later 6%.
CURVATURES = (1.7 * np.sinh(0.059 * np.arange(46))).round(2)

CURVE_OF = np.r_[[Curve.STRAIGHT.value] * FIRST_CURVED, np.repeat(CURVED, len(CURVATURES))]
CURVATURE_OF = np.r_[np.zeros(FIRST_CURVED), np.tile(CURVATURES, len(CURVED))]

SEGMENTS = 256  # The model draws a curve as so many straight segments.


def _formula(curve: int, curvature: float, u: Floats) -> Floats:
    if curve == Curve.STRAIGHT:
        return u
    if curve == Curve.SLOWING:
        return 1 - _formula(Curve.ACCELERATING, curvature, 1 - u)
    if curve == Curve.ACCELERATING:
        return np.expm1(curvature * u) / np.expm1(curvature) if curvature else u**2
    if curvature:
        return (1 + np.tanh(curvature * (u - 0.5)) / np.tanh(curvature / 2)) / 2
    return np.where(u < 0.5, 2 * u**2, 1 - 2 * (1 - u) ** 2)


_KNOTS = np.linspace(0, 1, SEGMENTS + 1)
#: (kind, knot): f at even steps of u.
PROGRESS = np.array([_formula(*kind, _KNOTS) for kind in zip(CURVE_OF, CURVATURE_OF, strict=True)])
#: The u at which f is a half. It is rounded so that it is exactly 0.5 for a symmetric curve.
HALF_WAY = np.array([np.interp(0.5, f, _KNOTS) for f in PROGRESS]).round(9)

# f is also a distribution function, of when the level moves. Two curves are much alike if they are
# placed so that this distribution has the same mean and standard deviation in time.
_MIDDLES, _MOVES = (_KNOTS[1:] + _KNOTS[:-1]) / 2, np.diff(PROGRESS)
MEAN_TIME = (_MOVES * _MIDDLES).sum(axis=1).round(9)
SD_OF_TIME = np.sqrt((_MOVES * _MIDDLES**2).sum(axis=1) - MEAN_TIME**2)


def progress(times: Any, onset: Any, end: Any, kind: int) -> Floats:
    """The share of a change that has passed at these times, if it runs between those two."""
    return np.interp((times - onset) / (end - onset), _KNOTS, PROGRESS[kind])


def relative_rates(kind: int) -> Floats:
    """The rate at the start, half way through the duration, and at the end, over the mean rate."""
    u, step = np.array([0, 0.5, 1 - 1e-9]), 1e-9
    before, after = (_formula(CURVE_OF[kind], CURVATURE_OF[kind], x) for x in (u, u + step))
    return ((after - before) / step).round(6)


def kind_of_part(kind: int, start: float, stop: float) -> int:
    """The kind that is most like the part of a curve between these two values of u."""
    if kind < FIRST_CURVED:
        return kind
    part = np.interp(start + (stop - start) * _KNOTS, _KNOTS, PROGRESS[kind])
    misfits = ((PROGRESS * (part[-1] - part[0]) + part[0] - part) ** 2).sum(axis=1)
    return int(misfits.argmin())


def kinds_of(curves: Any, curvatures: Any) -> Ints:
    """The kinds of level change for the fields of a result."""
    curves = np.asarray(curves)
    nearest = np.searchsorted((CURVATURES[1:] + CURVATURES[:-1]) / 2, np.nan_to_num(curvatures))
    first = FIRST_CURVED + len(CURVATURES) * np.searchsorted(CURVED, curves)
    return np.where(np.isin(curves, CURVED), first + nearest, RAMP)
