"""The kinds of change, and the curve along which each passes from the old level to the new.

A curve is a function f(u) that rises from 0 to 1 as u, the share of the change's duration that has
passed, does the same. A step is a straight ramp between two neighbouring observations.

A user sees three curves that are not straight: accelerating, slowing and S-shaped. Each comes in
two or three *forms*, and a number, the *curvature* k, says which. At k = 0 the form is parabolic,
not straight. Above 0 it is exponential or logistic, and below 0 logarithmic or Gompertz's. The
larger |k|, the further the curve is from a straight line.

A change's *kind* is one form at one curvature, and is a row of the tables here.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .contract import Curve, Floats, Ints

#: The straight kinds: a ramp in the level; a ramp in the slope; and a step in both. All later kinds
#: are curves in the level.
RAMP, BEND, JUMP, FIRST_CURVED = range(4)


class Form(NamedTuple):
    """A family of curves. No two may share both their ``curve`` and the sign of their curvatures,
    since that is all that a stored result holds of them.
    """

    curve: Curve
    curvatures: Floats  # from the gentlest to the steepest
    formula: Callable[[Floats, float], Floats]  # of u and |k|; it is scaled to run from 0 to 1


_ZERO = np.zeros(1)
_CURVATURES = (1.7 * np.sinh(0.059 * np.arange(1, 46))).round(2)  # 0.1 apart at first, and later 6%

FORMS = (
    Form(Curve.STRAIGHT, np.zeros(FIRST_CURVED), lambda u, k: u),
    Form(Curve.ACCELERATING, _ZERO, lambda u, k: u**2),
    Form(Curve.ACCELERATING, _CURVATURES, lambda u, k: np.exp(k * u)),
    Form(Curve.SLOWING, _ZERO, lambda u, k: -((1 - u) ** 2)),
    Form(Curve.SLOWING, _CURVATURES, lambda u, k: -np.exp(-k * u)),
    Form(Curve.SLOWING, -_CURVATURES[9:33], lambda u, k: np.log1p(np.expm1(k) * u)),
    # This one is the paper's membership function.
    Form(Curve.S_SHAPED, _ZERO, lambda u, k: np.where(u < 0.5, u**2, 0.5 - (1 - u) ** 2)),
    Form(Curve.S_SHAPED, _CURVATURES, lambda u, k: np.tanh(k * (u - 0.5))),
    Form(
        Curve.S_SHAPED, -_CURVATURES[22:], lambda u, k: np.exp(-np.exp(k * (0.25 - u)))
    ),  # Gompertz's
)

#: For each form, its first kind; and last, the number of kinds.
FIRST_KIND = np.cumsum([0, *(len(form.curvatures) for form in FORMS)])
#: For each kind: its form, its ``Curve`` and its curvature.
FORM_OF = np.repeat(np.arange(len(FORMS)), np.diff(FIRST_KIND))
CURVE_OF = np.array([form.curve.value for form in FORMS])[FORM_OF]
CURVATURE_OF = np.concatenate([form.curvatures for form in FORMS])

SEGMENTS = 256  # The model draws a curve as so many straight segments.
_KNOTS = np.linspace(0, 1, SEGMENTS + 1)


def _exactly(kind: int, u: Floats) -> Floats:
    formula, k = FORMS[FORM_OF[kind]].formula, abs(CURVATURE_OF[kind])
    start, stop = formula(np.array([0.0, 1.0]), k)
    return (formula(u, k) - start) / (stop - start)


#: (kind, knot): f at even steps of u.
PROGRESS = np.array([_exactly(kind, _KNOTS) for kind in range(len(FORM_OF))])
#: The u at which f is a half. It is rounded so that it is exactly 0.5 for a symmetric curve.
HALF_WAY = np.array([np.interp(0.5, f, _KNOTS) for f in PROGRESS]).round(9)

# f is also a distribution function, of when the level moves. Two curves are much alike if they are
# placed so that this distribution has the same mean and standard deviation in time.
_MIDDLES, _MOVES = (_KNOTS[1:] + _KNOTS[:-1]) / 2, np.diff(PROGRESS)
MEAN_TIME = (_MOVES * _MIDDLES).sum(axis=1).round(9)
SD_OF_TIME = np.sqrt((_MOVES * _MIDDLES**2).sum(axis=1) - MEAN_TIME**2)

_ENDS = np.array([0, 1e-9, 1 - 1e-9, 1])
#: (kind, start or end): the rate there, over the mean rate.
END_RATES = np.array([np.diff(_exactly(k, _ENDS))[::2] / 1e-9 for k in range(len(FORM_OF))]).round(
    4
)
HIGHEST_RATE = _MOVES.max(axis=1) * SEGMENTS


def progress(times: Any, onset: Any, end: Any, kind: int) -> Floats:
    """The share of a change that has passed at these times, if it runs between those two."""
    return np.interp((times - onset) / (end - onset), _KNOTS, PROGRESS[kind])


def kind_of_part(kind: int, start: float, stop: float) -> int:
    """The kind that is most like the part of a curve between these two values of u."""
    if kind < FIRST_CURVED:
        return kind
    part = np.interp(start + (stop - start) * _KNOTS, _KNOTS, PROGRESS[kind])
    misfits = ((PROGRESS * (part[-1] - part[0]) + part[0] - part) ** 2).sum(axis=1)
    return int(misfits.argmin())


def kinds_of(curves: Any, curvatures: Any) -> Ints:
    """The kinds of level change that have these ``Curve`` values, and the nearest curvatures."""
    curves, curvatures = np.broadcast_arrays(curves, np.nan_to_num(curvatures))
    out = np.full(curves.shape, RAMP)
    for curve in set(CURVE_OF[FIRST_CURVED:].tolist()):
        kinds, own = np.flatnonzero(curve == CURVE_OF), curves == curve
        out[own] = kinds[np.abs(curvatures[own, None] - CURVATURE_OF[kinds]).argmin(axis=1)]
    return out
