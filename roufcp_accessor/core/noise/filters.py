"""Each noise model's Kalman filter, as a table with a row for each kind of time step.

A filter has three states. At an observation they decay, their sum predicts the value, and the
error of that prediction, the innovation, corrects them. The first rows are for the first
observations of an even record, and are exact. Each later row holds the filter that is steady at one
length of gap; that is exact for AR(1) noise, and close for the others.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from .models import Model, catalogue

LANES = 16  # filters that run side by side

#: A row: the decay (a 2 × 2 block and a number), the gains, 1 over the innovation's standard
#: deviation, and the innovation of a constant 1.
T00, T01, T10, T11, T22, K0, K1, K2, ROOT, CONSTANT, COLUMNS = range(11)

#: The steps after the first observation at which each row begins to apply.
AGES = np.unique(np.rint(2 ** np.r_[0:3:0.25, 3:10.1:0.5]).astype(int)) - 1
#: The row for an observation so many steps after the first.
AGE_ROWS = (np.searchsorted(AGES, np.arange(AGES[-1] + 1), side="right") - 1).astype(np.uint8)
FIRST_GAP_ROW = len(AGES)
GAPS = np.r_[
    2 ** np.arange(-6, -1, 0.5), 2 ** np.arange(-1, 1.3, 0.25), 3:8, 2 ** np.arange(3, 15, 0.5)
]
GAP_EDGES = np.sqrt(GAPS[1:] * GAPS[:-1])
_SETTLING = 48  # steps in which a filter is taken to adapt to another gap
_OCTAVES = 32
_FORGOTTEN = 1e-4
_LONGEST_GAP = 10.0  # steps; a longer one adds no more to the span of a record


class Bank(NamedTuple):
    """The models of one catalogue."""

    filters: Floats  # (model, row, column)
    octaves: Floats  # (k, model): 1 over the variance of the difference of two means of 2^k values
    log_octaves: Floats
    log_roots: Floats  # (model, row)
    log_prior: Floats  # with no change
    log_beside: Floats  # and beside changes
    log_wander: Floats  # a prior that holds only the wandering models
    memory: Floats  # the variance of a long mean, against white noise with the same innovations
    reach: Ints  # the steps after which a filter has forgotten an input
    phi: Floats  # of the AR(1) models; NaN for the others
    kinds: Ints


def banks(noise: str, steps: Floats, lengths: Ints) -> Iterator[tuple[Bank, Ints]]:
    """The bank for each class of packed series, and ``lengths`` with 0 for the other classes."""
    spans, even = lengths.astype(np.float64), np.ones(len(lengths), np.bool_)
    gaps = np.diff(steps)
    if (gaps != 1).any():
        gaps = np.where(np.arange(1, steps.shape[1]) < lengths[:, None], gaps, 1.0)
        even = (gaps == 1).all(axis=1)
        spans += (np.minimum(gaps, _LONGEST_GAP) - 1).sum(axis=1)
    # Half an octave of spans share a bank.
    classes = np.where(lengths > 0, 2 * np.rint(2 * np.log2(np.maximum(spans, 8))) + even, 0)
    for key in sorted(set(classes.tolist()) - {0}):
        yield bank(noise, 2 ** (key // 2 / 2), bool(key % 2)), np.where(classes == key, lengths, 0)


@lru_cache(maxsize=32)
def bank(noise: str, span: float, even: bool) -> Bank:
    """The bank for records of about this span. An ``even`` one has no rows for gaps."""
    return tabulate(catalogue(noise, span), span, even)


def tabulate(models: list[Model], span: float, even: bool) -> Bank:
    """The filters of these models."""
    rates, angles, loadings = (np.array(part) for part in zip(*map(_terms, models), strict=True))
    decay = _decay(rates, angles, 1.0)
    # The states' axes go first here, so that numpy's loops run over the models.
    explained, level = np.zeros((3, 3, 1, len(models))), np.zeros((3, 1, len(models)))
    rows, shares = np.empty((len(AGES), len(models), COLUMNS)), loadings.T[:, None].copy()
    step = np.moveaxis(decay[None], (2, 3), (0, 1)).copy()
    for age, row in enumerate(AGE_ROWS[: int(2 * span) + 2]):
        latest, explained, level = _advance(step, shares, explained, level)
        if age == AGES[row]:
            rows[row:] = _row(step, latest)
    steady = rows[-1].copy()
    if not even:
        step = np.moveaxis(_decay(rates, angles, GAPS[:, None]), (2, 3), (0, 1)).copy()
        for _ in range(_SETTLING):
            latest, explained, level = _advance(step, shares, explained, level)
        rows = np.concatenate([rows, _row(step, latest)])
    rows[..., ROOT] /= steady[:, ROOT]  # innovations at an even step are the unit

    markov = [m.wave is None and [share for share, _ in m.terms] in ([], [1.0]) for m in models]
    wanders = np.array([model.wanders for model in models])
    octaves = 1 / _octaves(decay, loadings)
    with np.errstate(divide="ignore"):
        return Bank(
            np.ascontiguousarray(rows.transpose(1, 0, 2)),
            octaves,
            np.log(octaves),
            np.log(rows[..., ROOT].T.copy()),
            np.log(np.array([model.prior for model in models])),
            np.log(np.array([model.prior * model.beside for model in models])),
            np.log(wanders / max(wanders.sum(), 1)),
            np.minimum(steady[:, CONSTANT] ** -2, span**2),
            _reach(decay, steady[:, K0 : K2 + 1], loadings, int(min(span, 1e9)), even),
            np.where(markov, 1 - steady[:, CONSTANT], np.nan),
            np.array([model.kind for model in models]),
        )


def _terms(model: Model) -> tuple[list[float], float, list[float]]:
    """The states' rates of decay, the wave's angle, and the states' covariance with the noise."""
    rates, loadings, angle = [1 / tau for _, tau in model.terms], [s for s, _ in model.terms], 0.0
    if model.wave:
        share, tau, angle, smoothness = model.wave
        sine = smoothness * math.tanh(1 / tau) / math.tan(angle)  # at smoothness 1 it is AR(2)
        rates = [1 / tau, 1 / tau, *rates]
        loadings = [share * (1 - sine) / 2, share * (1 + sine) / 2, *loadings]
    unused = 3 - len(rates)
    return rates + [math.inf] * unused, angle, loadings + [0.0] * unused


def _decay(rates: Floats, angles: Floats, gap: float | Floats) -> Floats:
    """The matrix that carries the states over a gap."""
    fade, turn = np.exp(-rates * np.asarray(gap)[..., None]), angles * gap
    out = np.zeros((*turn.shape, 3, 3))
    out[..., 0, 0], out[..., 1, 1] = fade[..., 0] * np.cos(turn), fade[..., 1] * np.cos(turn)
    out[..., 0, 1], out[..., 1, 0] = fade[..., 0] * np.sin(turn), -fade[..., 0] * np.sin(turn)
    out[..., 2, 2] = fade[..., 2]
    return out


def _advance(
    decay: Floats, loadings: Floats, explained: Floats, level: Floats
) -> tuple[tuple[Floats, ...], Floats, Floats]:
    """One observation's row, from the gains on. Also updates the covariance of the states'
    estimates, and the estimates themselves in a filter that is fed a constant 1.
    """
    explained = np.einsum("ij...,jk...->ik...", decay, explained)
    explained = np.einsum("ij...,kj...->ik...", explained, decay)
    known, level = explained.sum(axis=0), np.einsum("ij...,j...->i...", decay, level)
    variance, constant = np.maximum(1 - known.sum(axis=0), 1e-14), 1 - level.sum(axis=0)
    gains = (loadings - known) / variance
    explained += variance * gains * gains[:, None]
    return (*gains, variance**-0.5, constant), explained, level + gains * constant


def _row(decay: Floats, rest: tuple[Floats, ...]) -> Floats:
    return np.stack([*decay[(0, 0, 1, 1, 2), (0, 1, 0, 1, 2)], *rest], axis=-1)


def _octaves(decay: Floats, loadings: Floats) -> Floats:
    """Each model's Haar wavelet variances, by doubling the length of a mean."""
    out, variance = np.empty((_OCTAVES, len(decay))), np.ones(len(decay))
    power, mean = decay, np.broadcast_to(np.eye(3), decay.shape)
    for k in range(_OCTAVES):
        neighbours = (decay @ mean @ mean @ loadings[..., None]).sum(axis=(1, 2))
        out[k], variance = 2 * (variance - neighbours), (variance + neighbours) / 2
        power, mean = power @ power, (mean + mean @ power) / 2
    return np.maximum(out, 1e-15)


def _reach(decay: Floats, gains: Floats, loadings: Floats, most: int, even: bool) -> NDArray[Any]:
    closed = decay - (decay @ gains[..., None])
    radius = np.abs(np.linalg.eigvals(closed)).max(axis=-1).clip(1e-30, 1 - 1e-12)
    steps = np.floor(math.log(_FORGOTTEN) / np.log(radius)) + np.count_nonzero(loadings, axis=-1)
    steps[(steps == 1) & (abs(gains[:, 0] - 1) > 1e-3)] = 2  # 1 is kept for AR(1)
    steps *= np.where(even | (steps < 2), 1, 4)  # the steps may be short
    return np.minimum(steps, 8 * most).astype(np.int64)
