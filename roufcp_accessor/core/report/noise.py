"""What is reported of each series' noise."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..curves import BEND, RAMP
from ..findings import unknown_noise
from ..model.changes import Change
from ..model.fitted import (
    FittedModel,
    curve_of,
    fit_models,
    fit_no_change,
    padded,
    scores_of,
)
from ..model.records import Records
from ..model.series import BENDS
from ..noise.autocorrelation import autocorrelation
from ..noise.filters import noise_models
from ..noise.models import SHORT, WALK, WHITE
from ..noise.recursions import SMALLEST_VARIANCE
from ..noise.ties import is_tied
from .posterior import tempering

_SURELY_FOUND = 5.5  # A change of so many standard errors is almost surely found.
_SIZEABLE = 3.5  # Power is low if a change of so many standard deviations could be missed.
_NEAR_A_WALK = 40.0  # Noise may absorb a change unless the record is so many times its memory.
#: A missable size is raised by the second factor, at most so often, until it gains the third score.
_TRIES, _LARGER, _SURE_GAIN = 4, 1.4, 3.0
_FEW = 24  # For a warning, the missable size is worked out in about so many series.
_SKEWED = 0.7  # With more skewness than this, no missable size is named.
#: A series wanders if a random walk with no change scores more than its changes by the first of
#: these. It is worth a warning at the second, a Bayes factor of 55, which plain forced warming
#: reaches in under 1% of a climate model's cells.
_WANDERS, _WANDERS_CLEARLY = 2.0, 4.0


def described(
    records: Records, as_scored: Records, shown: list[FittedModel], warn: bool, brief: bool
) -> NDArray[Any]:
    """A ``NOISE`` record for each series, given the model that is ``shown`` of it."""
    out, n = unknown_noise(len(shown)), records.lengths[:, None]
    residuals = padded(records, [one.residuals for one in shown])
    noise = np.array([one.noise for one in shown])
    counts = np.array([len(one.changes) for one in shown])
    rest = (residuals - residuals.sum(axis=2, keepdims=True) / n[..., None]) * records.filled
    squares = np.einsum("sct,sct->sc", rest, rest)
    lagged = autocorrelation(rest) * (squares > 2 * n * SMALLEST_VARIANCE)
    out["phi"], out["size"] = lagged.mean(axis=1), np.sqrt(squares / (n - 1))[:, 0]
    out["kind"] = records.models.kinds[noise[:, 0]]
    empty = np.flatnonzero((counts == 0) & ((out["kind"] > WHITE) | (not brief)))
    if len(empty):
        out["missable"][empty], fitted = _missable(records, empty, noise[empty])
        # A warning names the usual size among the series of low power, for which a few suffice.
        # Of the others it is enough to know that their power is low.
        sizes, enough = out["missable"][empty], np.full(len(empty), np.inf)
        if brief:
            enough = _SIZEABLE * out["size"][empty] / (sizes + 1e-300)
            enough[np.argsort(enough, kind="stable")[:: 1 + len(empty) // _FEW]] = np.inf
        out["margin"][empty] = margin = _margin(records, empty, noise[empty], sizes, fitted, enough)
        out["low_power"] = _has_low_power(out)
        # Skewed or tied noise would grow with the level, and nothing says by how much.
        named = empty[
            np.isfinite(margin) & np.isinf(enough) & (out["low_power"][empty] | (not brief))
        ]
        unnamed = np.setdiff1d(empty, named[_is_symmetric(records, as_scored, rest, named)])
        out["margin"][unnamed] = np.nan
    suspect = np.flatnonzero((counts > 1) | (counts > 0) & (out["kind"] > SHORT))
    if warn and len(suspect):
        lead = _as_a_walk(as_scored, suspect) - scores_of(shown)[suspect]
        out["wanders"][suspect] = lead > _WANDERS
        out["wanders_clearly"][suspect] = lead > _WANDERS_CLEARLY
    return out


def _has_low_power(noise: NDArray[Any]) -> Any:
    """Flag the ``NOISE`` records whose memory could hide a sizeable change."""
    slow = noise["missable"] * noise["margin"] > _SIZEABLE * noise["size"]
    return slow & (noise["kind"] > WHITE) | (noise["kind"] == WALK)


def _is_symmetric(records: Records, as_scored: Records, residuals: Floats, rows: Ints) -> Any:
    """Flag the series whose noise is neither skewed nor tied, and kept its tails."""
    rest, values, n = residuals[rows], records.values[rows], records.lengths[rows, None]
    if not len(rows):
        return np.empty(0, np.bool_)
    cubes = np.einsum("sct,sct,sct->sc", rest, rest, rest)
    squares = np.einsum("sct,sct->sc", rest, rest)
    skewness = cubes * np.sqrt(n) / (squares**1.5 + 1e-300)
    plain = (np.abs(skewness) < _SKEWED * np.sqrt(1 + 20 / n)) & ~is_tied(values, n[:, 0])
    return (
        plain.all(axis=1)
        & ~records.tied[rows]
        & (values == as_scored.values[rows]).all(axis=(1, 2))
    )


def _middle_halves(records: Records, rows: Ints) -> Ints:
    """For each series, the set with one change over the middle half of the record."""
    n, kind = records.lengths[rows], BEND if records.shape == BENDS else RAMP
    return np.column_stack([n // 4, 3 * n // 4, np.full(len(n), kind)])[:, None]


def _missable(records: Records, rows: Ints, noise: Ints) -> tuple[Floats, Floats]:
    """The size at which a change over the middle half would surely be found, if the noise were
    known; and the size of that which the series shows by chance.
    """
    fits = fit_models(records, rows, list(_middle_halves(records, rows)), noise, hold_noise=True)
    fitted, variance = np.array([(fit.sizes[0, 0], fit.covariance[0, -1, -1]) for fit in fits]).T
    under_no_change = (records.freedom[rows] * variance + fitted**2) / (records.lengths[rows] - 1)
    return _SURELY_FOUND * np.sqrt(under_no_change), fitted


def _margin(
    records: Records, rows: Ints, noise: Ints, sizes: Floats, fitted: Floats, enough: Floats
) -> Floats:
    """By what the missable ``sizes`` must be multiplied, as the noise is not known.

    Slower noise may absorb such a change. Where it might, the change is put in and scored. The
    margin is infinite if none of the sizes that are tried would be found. It is not raised once it
    is more than ``enough``.
    """
    n, sets = records.lengths[rows], _middle_halves(records, rows)
    margin = np.sqrt(tempering(records, rows, noise))
    live = np.flatnonzero(records.models.bank.memory[noise[:, 0]] > n / _NEAR_A_WALK)
    for _ in range(_TRIES if records.values.shape[1] == 1 else 0):
        live = live[margin[live] <= enough[live]]
        if not len(live):
            break
        values = records.values.copy()
        for k, s in zip(live, rows[live], strict=True):
            curve = curve_of(records.steps[s % len(records.steps), : n[k]], Change(*sets[k, 0]))
            values[s, 0, : n[k]] += (sizes[k] * margin[k] - fitted[k]) * curve
        changed = replace(records, values=values)
        with_it, without = (
            scores_of(fit_models(changed, rows[live], list(own), noise[live]))
            for own in (sets[live], sets[live, :0])
        )
        live = live[with_it - without < _SURE_GAIN]
        margin[live] *= _LARGER
    margin[live] = np.inf
    return margin


def _as_a_walk(records: Records, rows: Ints) -> Floats:
    """The score of no change, were the level to wander under other noise."""
    ((models, _),) = noise_models("wandering", records.steps, records.lengths)
    wandering = replace(records, models=models, noise_log_prior=None, known_noise=False)
    return scores_of(fit_no_change(wandering, rows))
