"""The noise models among which a record chooses, each with its prior weight.

A model is white noise plus up to three exponentials, in continuous time. Its correlation at a lag
of Δ steps is Σ share·exp(-Δ/τ), where two of the terms may be one damped wave. τ is a *time scale*,
and a record's *span* is its length in steps. Each family is a grid over its parameters, fine enough
that neighbouring models are hard to distinguish.

The weights are not derived. They were set on ``benchmarks/noise_kinds.py`` and on unforced climate
runs. Raising a model's weight gives fewer false alarms in noise of that kind, and less power in
other noise. Its ``with_changes`` trades in the same way for the changes after the first.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

KINDS = ("white", "short memory", "two scales", "long memory", "oscillating", "random walk")
WHITE, SHORT, TWO_SCALES, LONG, OSCILLATING, WALK = range(len(KINDS))

#: The total prior weight of each family, in a record with no change. They need not add up to 1.
_WEIGHTS = {
    "white": 0.15,
    "AR(1)": 0.3,
    "random walk": 0.05,
    "alternating": 0.01,  # It is rare, and gives no false alarms if it is taken for white noise.
    "two scales": 0.2,
    "three scales": 1.6,  # It is the usual noise of long climate records, and much like a change.
    "fractional": 0.15,
    "oscillating": 0.22,
    "wandering": 1.5,  # It is there only if the user expects it.
}

# Slow noise under fast noise is what a gradual change looks like. Were it allowed to last as long
# as the record, no such change could be found. So its time scale is limited.
_SLOWEST = 1 / 25  # The limit, as a share of the span.
_SLOWEST_IF_SHORT = 1 / 7  # In a short record it is this share instead,
_SLOWEST_STEPS = 2.5, 22.0  # which is kept within this range of steps.
#: A slow term's share of the variance, times its τ, is at most this of the span.
_STRONGEST = 1 / 20
_FOREVER = 100.0  # A random walk is AR(1) noise with a time scale of so many spans.


class Wave(NamedTuple):
    """A damped wave in the correlation."""

    share: float  # of the variance
    tau: float
    angle: float  # in radians a step
    smoothness: float  # At 1 it is AR(2) noise. At 0 the correlation is a damped cosine.


class Model(NamedTuple):
    """One noise model. What the shares leave of 1 is white."""

    kind: int
    prior: float  # its weight in a record with no change
    terms: tuple[tuple[float, float], ...] = ()  # (share, τ)
    wave: Wave | None = None
    #: The factor on that weight in a record with changes. It is low for noise that is much like a
    #: change, or every second change would be taken for such noise.
    with_changes: float = 1.0


def catalogue(noise: str, span: float) -> list[Model]:
    """The models of a ``noise`` option, for a record of ``span`` steps.

    "wandering" is no option. It holds only the random walks under other noise, by which the default
    finds out whether one of those would fit better.
    """
    if noise == "wandering":
        return _weighted(1.0, _wandering(span))
    white = Model(WHITE, _WEIGHTS["white"])
    if noise == "iid":
        return [white]
    markov = [white, *_weighted(_WEIGHTS["AR(1)"], _autoregressive(span)), _random_walk(span)]
    if noise == "ar1":
        return markov
    return [
        *markov,
        *_weighted(_WEIGHTS["alternating"], _alternating()),
        *_weighted(_WEIGHTS["two scales"], _two_scales(span)),
        *_weighted(_WEIGHTS["three scales"], _three_scales(span)),
        *_weighted(_WEIGHTS["fractional"], _fractional(span)),
        *_weighted(_WEIGHTS["oscillating"], _oscillating(span)),
        *(_weighted(_WEIGHTS["wandering"], _wandering(span)) if noise == "walk" else ()),
    ]


def _weighted(total: float, models: Iterator[Model]) -> list[Model]:
    """A family, with its weights scaled to this ``total``."""
    family = list(models)
    scale = total / (sum(model.prior for model in family) or 1)
    return [model._replace(prior=model.prior * scale) for model in family]


def _tau(phi: float) -> float:
    """The time scale of AR(1) noise with this coefficient."""
    return -1 / math.log(phi)


def _slowest(span: float) -> float:
    """The limit on the time scale of slow noise under fast noise."""
    least, most = _SLOWEST_STEPS
    return max(_SLOWEST * span, min(_SLOWEST_IF_SHORT * span, most), least)


# AR(1) noise and the random walk

_PHIS = (0.1, 0.22, 0.35, 0.45, 0.55, 0.65, 0.73, 0.8, 0.86, 0.9, 0.93, 0.955, 0.975, 0.99)
_FEWEST_TIME_SCALES = 3  # In a record that spans fewer, AR(1) noise is as good as a random walk.
_SLOW_WEIGHT = 0.5  # The relative weight of AR(1) noise that is slower than ``_slowest``.
_SLOW_WITH_CHANGES = 0.2  # Its ``with_changes``, if its τ is over ``_SLOWEST`` of the span.
#: Otherwise ``with_changes`` is 1.6 below a τ of 2, then 0.5 below 3.5, and then 1.2. It is low for
#: middling memory, which is what a missed change leaves in white noise.
_AR1_WITH_CHANGES = (2.0, 1.6), (3.5, 0.5), (math.inf, 1.2)
#: In a span of under 200 steps, all slow noise looks like a random walk. So the walk takes over its
#: weight, and is multiplied by min(200 / span, 8)^1.5.
_SHORT_SPAN, _MOST_RATIO, _RATIO_POWER = 200, 8, 1.5


def _autoregressive(span: float) -> Iterator[Model]:
    for tau in map(_tau, _PHIS):
        if tau < span / _FEWEST_TIME_SCALES:
            weight = 1.0 if tau < _slowest(span) else _SLOW_WEIGHT
            factor = next(factor for below, factor in _AR1_WITH_CHANGES if tau < below)
            factor = _SLOW_WITH_CHANGES if tau > _SLOWEST * span else factor
            yield Model(SHORT, weight, ((1.0, tau),), with_changes=factor)


def _random_walk(span: float) -> Model:
    factor = min(max(_SHORT_SPAN / span, 1), _MOST_RATIO) ** _RATIO_POWER
    return Model(WALK, _WEIGHTS["random walk"] * factor, ((1.0, _FOREVER * span),))


def _alternating() -> Iterator[Model]:
    """AR(1) with a negative φ, as in differences. It is a wave with a period of two steps."""
    for phi in (0.25, 0.5):
        yield Model(SHORT, 1.0, wave=Wave(1.0, _tau(phi), math.pi, 0.0))


# Several time scales

_FASTEST = 1.6  # The least time scale of the slow term. A faster one is much like plain AR(1).
_PER_OCTAVE, _GRID_SIZES = 1.2, (3, 14)  # The density of its grid, and the range of its size.
_SHARES_UNDER_WHITE = (0.96, 0.9, 0.82, 0.7, 0.55, 0.4, 0.27, 0.15, 0.06)  # of the slow term
_SHARES_UNDER_AR1 = (0.06, 0.15, 0.3, 0.5, 0.7)
_FAST_PHIS = (0.3, 0.5, 0.65, 0.8, 0.9)
_UNDER_AR1 = 0.7  # The weight of such a model, against one under white noise.
_APART = 3  # Two time scales that differ by a smaller factor look like one.
_SLOWEST_FEW = 4  # Except in a long record, only so many of the slowest lie under AR(1) noise.
_WEIGHT_UP_TO = 100.0  # A weight is √τ, as slower noise gives more false alarms, up to this τ.
_TWO_SCALES_WITH_CHANGES = 0.3
#: But if τ is over 5 and the span is not long, ``with_changes`` is min((span / (24 τ))², 2). Such
#: noise can be distinguished from changes only if the record holds many of its swings.
_SLOW_FROM, _SWINGS, _MOST_WITH_CHANGES = 5, 24, 2.0
_LONG_SPAN = 1400  # In a longer record, a third scale can show, which is faint and very slow.
_THREE_SCALES_WITH_CHANGES = 0.02  # That scale is longer than ``_SLOWEST`` allows.
_HURST_EXPONENTS = (0.6, 0.68, 0.75, 0.82, 0.9, 0.98)
_FRACTIONAL_WITH_CHANGES = 0.09  # Any missed change looks like long memory.


def _two_scales(span: float) -> Iterator[Model]:
    """AR(1) under white noise, as in ARMA(1, 1), or under a faster AR(1)."""
    slowest, strongest = _slowest(span), max(_STRONGEST * span, 2.0)
    count = np.clip(round(_PER_OCTAVE * math.log2(slowest / _FASTEST)) + 1, *_GRID_SIZES)
    for place, tau in enumerate(np.geomspace(slowest, _FASTEST, count)):
        weight = min(tau, _WEIGHT_UP_TO) ** 0.5
        factor = _TWO_SCALES_WITH_CHANGES
        if tau > _SLOW_FROM and span < _LONG_SPAN:
            factor = min((span / _SWINGS / tau) ** 2, _MOST_WITH_CHANGES)
        for share in _SHARES_UNDER_WHITE:
            if share * tau <= strongest:
                yield Model(TWO_SCALES, weight, ((share, tau),), with_changes=factor)
        if place >= _SLOWEST_FEW and span <= _LONG_SPAN:
            continue
        for phi, share in product(_FAST_PHIS, _SHARES_UNDER_AR1):
            if strongest / share >= tau > _APART * _tau(phi):
                terms = (1 - share, _tau(phi)), (share, tau)
                yield Model(TWO_SCALES, _UNDER_AR1 * weight, terms, with_changes=factor)


def _three_scales(span: float) -> Iterator[Model]:
    """Weather, variation between years, and a little between centuries, as in monthly climate."""
    if span <= _LONG_SPAN:
        return
    middle_tau, slow_tau = _slowest(span) / 4, span / 5
    not_white = 0.8, 1.0  # the share of the fast noise that has memory
    middle_shares, slow_shares = (0.0, 0.1, 0.3), (0.02, 0.06)
    for phi, red, middle, slow in product(_FAST_PHIS[1:], not_white, middle_shares, slow_shares):
        terms = (red * (1 - middle - slow), _tau(phi)), (middle, middle_tau), (slow, slow_tau)
        yield Model(LONG, 1.0, terms, with_changes=_THREE_SCALES_WITH_CHANGES)


def _fractional(span: float) -> Iterator[Model]:
    """Fractional Gaussian noise, in which the variance of a mean of m values falls as m^(2H - 2).

    White noise and three exponentials are fitted to that law, by relative least squares, for means
    of up to half of the record.
    """
    taus = np.geomspace(1.5, max(span / 8, 6.0), 3)
    m = np.geomspace(1, max(span / 2, 24.0), 25)[:, None]
    phi = np.exp(-1 / taus)
    of_means = (1 + phi) / (1 - phi) / m - 2 * phi * (1 - phi**m) / (m * (1 - phi)) ** 2
    # Differences between the m are fitted, since a constant is no part of the noise.
    design = np.diff(np.hstack([1 / m, of_means]), axis=0)
    for hurst in _HURST_EXPONENTS:
        wanted = np.diff(m ** (2 * hurst - 2), axis=0)
        shares = np.linalg.lstsq(design / wanted, np.ones(len(wanted)), rcond=None)[0].clip(0)
        terms = tuple(zip(shares[1:] / shares.sum(), taus, strict=True))
        yield Model(LONG, 1.0, terms, with_changes=_FRACTIONAL_WITH_CHANGES)


# Oscillations

#: The roots of AR(2) noise: each radius, with its angles in radians a step.
_AR2_ROOTS = [
    (0.4, (0.3, 1.2)),
    (0.6, (0.2, 0.6, 1.1, 1.6)),
    (0.75, (0.15, 0.35, 0.6, 1.0, 1.4, 2.0)),
    (0.84, (0.12, 0.28, 0.5, 0.9, 1.5)),
    (0.92, (0.1, 0.2, 0.35, 0.6)),
]
_FEWEST_RADIANS = 15  # A wave that the record holds fewer than 2.4 times would be a change.
_FAST_ANGLE = 0.5  # A faster wave, such as El Niño in yearly values, may lie over slow noise.
_ROUGH_ANGLE = 1.5  # A wave as fast as this is taken as a damped cosine.
_FAST_WITH_CHANGES = 0.5  # ``with_changes`` for a fast wave alone
_OVER_SLOW_NOISE = 0.8, 0.4  # The weight of a fast wave over slow noise, and its ``with_changes``.
_RUNNING_MEANS = (3.0, 5.0, 8.0, 12.0, 20.0, 32.0)  # their widths, in steps
#: A running mean's triangular correlation is like a wave with τ = 0.85 width and angle 1.7 / width.
_MEAN_TAU, _MEAN_ANGLE = 0.85, 1.7
_SLOW_WAVE_WEIGHTS = 0.5, 0.3  # amid white noise alone, and amid slow noise too


def _oscillating(span: float) -> Iterator[Model]:
    """Damped waves: AR(2) noise, running means of white noise, and slow waves amid other noise."""
    slowest, least_angle = _slowest(span), _FEWEST_RADIANS / span
    for radius, angles in _AR2_ROOTS:
        for angle in angles:
            if _tau(radius) > 1.5 * slowest or angle <= least_angle:
                continue
            wave, fast = (
                Wave(1.0, _tau(radius), angle, float(angle < _ROUGH_ANGLE)),
                angle > _FAST_ANGLE,
            )
            yield Model(OSCILLATING, 1.0, (), wave, _FAST_WITH_CHANGES if fast else 1.0)
            weight, factor = _OVER_SLOW_NOISE
            for share, tau in product((0.08, 0.25, 0.55), (slowest / 3, slowest)) if fast else ():
                slow = ((share, tau),)
                yield Model(OSCILLATING, weight, slow, wave._replace(share=1 - share), factor)
    for width in _RUNNING_MEANS:
        if width < span / 4:
            yield Model(
                OSCILLATING, 1.0, (), Wave(1.0, _MEAN_TAU * width, _MEAN_ANGLE / width, 0.0)
            )
    # These have periods of 20 to 80 steps, and fade in a quarter of one, as El Niño does by months.
    for angle, share in product((0.08, 0.15, 0.3), (0.4, 0.65, 0.85)):
        if angle > least_angle:
            wave = Wave(share, min(1.5 / angle, 2 * slowest), angle, smoothness=0.3)
            yield Model(OSCILLATING, _SLOW_WAVE_WEIGHTS[0], (), wave)
            for slow_share in (0.25, 0.6):  # of the noise that is not the wave
                slow = ((slow_share * (1 - share), slowest),)
                yield Model(OSCILLATING, _SLOW_WAVE_WEIGHTS[1], slow, wave)


# A random walk under other noise

_UNDER_A_WALK = (0.0, 8), (0.45, 4), (0.8, 3)  # The other noise's φ, and the size of its grid.


def _wandering(span: float) -> Iterator[Model]:
    """The grid is over the steps in which the walk outgrows the other noise.

    They run from about that noise's own time scale to half of the record.
    """
    forever = _FOREVER * span
    for phi, count in _UNDER_A_WALK:
        for steps in np.geomspace(0.3 + 8 * phi, span / 2, count):
            other_share = 2 * steps / forever
            fast = ((other_share, _tau(phi)),) if phi else ()
            yield Model(WALK, 1.0, (*fast, (1 - other_share, forever)))
