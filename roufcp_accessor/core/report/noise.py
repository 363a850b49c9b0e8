"""What a user is told of each series' noise."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..findings import unknown_noise
from ..model.changes import BEND, RAMP, Change
from ..model.fitted import (
    HOLD_NOISE,
    ROUGHLY,
    FittedModel,
    curve_of,
    fit_models,
    fit_no_change,
    padded,
    scores_of,
)
from ..model.records import Records
from ..model.series import BENDS
from ..noise.filters import noise_models
from ..noise.grain import is_tied
from ..noise.models import SHORT
from ..noise.recursions import SMALLEST_VARIANCE
from .posterior import tempering

_SURELY_FOUND = 5.5  # standard errors
_NEAR_A_WALK = 40.0  # a record that is fewer times as long as the memory of its noise
_TRIES, _LARGER, _SURE_GAIN = 4, 1.4, 3.0
_SKEWED = 0.7
_WANDERS = 2.0  # of the score; a walk under other noise that leads by more is worth a warning


def described(
    records: Records, as_scored: Records, shown: list[FittedModel], warn: bool
) -> NDArray[Any]:
    """A ``NOISE`` record for each series, beside the model that is ``shown`` of it."""
    out, n = unknown_noise(len(shown)), records.lengths[:, None]
    residuals = padded(records, [one.residuals for one in shown])
    noise, counts = (
        np.array([one.noise for one in shown]),
        np.array([len(one.changes) for one in shown]),
    )
    rest = (residuals - residuals.sum(axis=2, keepdims=True) / n[..., None]) * records.filled
    squares = np.einsum("sct,sct->sc", rest, rest)
    lagged = np.einsum("sct,sct->sc", rest[..., 1:], rest[..., :-1])
    lagged /= np.where(squares > 2 * n * SMALLEST_VARIANCE, squares, np.inf)
    out["phi"], out["size"] = lagged.mean(axis=1), np.sqrt(squares / (n - 1))[:, 0]
    out["kind"] = records.models.kinds[noise[:, 0]]
    empty = np.flatnonzero(counts == 0)
    if len(empty):
        out["missable"][empty], out["margin"][empty] = _missable(records, empty, noise[empty])
        # Skewed or grainy noise would grow with the level, and nothing tells by how much.
        skewness = (
            np.einsum("sct,sct,sct->sc", rest, rest, rest) * np.sqrt(n) / (squares**1.5 + 1e-300)
        )
        steady = (np.abs(skewness) < _SKEWED * np.sqrt(1 + 20 / n)).all(axis=1)
        steady &= ~records.grainy & ~is_tied(records.values, records.lengths).any(axis=1)
        if as_scored is not records:  # Its tails may have been drawn in.
            steady &= (records.values == as_scored.values).all(axis=(1, 2))
        out["margin"][~steady] = np.nan
    suspect = np.flatnonzero((counts > 1) | (counts > 0) & (out["kind"] > SHORT))
    if warn and len(suspect):
        out["wanders"][suspect] = (
            _as_a_walk(as_scored, suspect) > scores_of(shown)[suspect] + _WANDERS
        )
    return out


def _missable(records: Records, rows: Ints, noise: Ints) -> tuple[Floats, Floats]:
    """The size at which a change over the middle half of the record would surely be found in known
    noise; and by what that must be multiplied, as the noise is not known.
    """
    n, kind = records.lengths[rows], BEND if records.shape == BENDS else RAMP
    sets = np.column_stack([n // 4, 3 * n // 4, np.full(len(n), kind)])[:, None]
    fits = fit_models(records, rows, list(sets), noise, HOLD_NOISE)
    fitted, variance = np.array([(fit.sizes[0, 0], fit.covariance[0, -1, -1]) for fit in fits]).T
    size = _SURELY_FOUND * np.sqrt((records.freedom[rows] * variance + fitted**2) / (n - 1))
    margin = np.sqrt(tempering(records, rows, noise))
    # Slower noise may absorb such a change. Where it might, the change is put in and scored.
    live = np.flatnonzero(records.models.bank.memory[noise[:, 0]] > n / _NEAR_A_WALK)
    for _ in range(_TRIES if records.values.shape[1] == 1 else 0):
        if not len(live):
            break
        values = records.values.copy()
        for k, s in zip(live, rows[live], strict=True):
            curve = curve_of(records.steps[s % len(records.steps), : n[k]], Change(*sets[k, 0]))
            values[s, 0, : n[k]] += (size[k] * margin[k] - fitted[k]) * curve
        changed = replace(records, values=values)
        with_it, without = (
            scores_of(fit_models(changed, rows[live], list(own), noise[live], ROUGHLY))
            for own in (sets[live], sets[live, :0])
        )
        live = live[with_it - without < _SURE_GAIN]
        margin[live] *= _LARGER
    margin[live] = np.nan
    return size, margin


def _as_a_walk(records: Records, rows: Ints) -> Floats:
    """The score of no change, were the level to wander under other noise."""
    ((models, _),) = noise_models("wandering", records.steps, records.lengths)
    wandering = replace(records, models=models, noise_log_prior=None, known_noise=False)
    return scores_of(fit_no_change(wandering, rows))
