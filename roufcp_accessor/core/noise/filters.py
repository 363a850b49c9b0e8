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
from ..kernels import scalar
from ..kernels.vectors import clip
from .groups import LANES
from .models import Model, catalogue
from .recursions import COLUMNS, CONSTANT, K0, ROOT, ROW

#: The steps after the first observation at which each row begins to apply.
_AGES = np.unique(np.rint(2 ** np.r_[0:4:0.0625, 4:10.1:0.25]).astype(int)) - 1
#: The row for an observation so many steps after the first.
_AGE_ROWS = (np.searchsorted(_AGES, np.arange(_AGES[-1] + 1), side="right") - 1).astype(np.uint8)
#: The lengths of gap, in steps, for which the tables have a row.
_GAPS = np.r_[
    2 ** np.arange(-6, -1, 0.5), 2 ** np.arange(-1, 1.3, 0.25), 3:8, 2 ** np.arange(3, 15, 0.5)
]
_STEADY = 3e-4  # A row that is so near to the last row of an even record is taken to be that.
_SETTLING = 48  # A filter is run for so many steps to become steady at one length of gap.
_LONGEST_GAP = 10.0  # A gap adds at most so many steps to the span of a record.


class Bank(NamedTuple):
    """The tables of the noise models that the compiled code reads.

    The models come in groups of ``LANES`` that are much alike.
    """

    filters: Any  # (model, row): a ``ROW``
    lanes: Floats  # the same, as (group, row, column × lane)
    arma: Floats  # (group, coefficient × lane): each steady filter as an ARMA(3, 3) model
    settled: Ints  # the observation of an even record from which each filter stays the same
    #: (k, model): 1 over the variance of the difference of two means of 2^k values; and ln of that.
    wavelet_precision: Floats
    wavelet_log_precision: Floats
    nearest: Ints  # (model, place): the groups, from the likeliest if that model is true
    #: The variance of a mean as long as the record, against white noise with the same innovations.
    memory: Floats
    pulse_variance: Floats  # (model, k): the same for the height of a pulse of 2^k values
    by_phi: Ints  # the AR(1) model that is nearest to a φ of 0, 0.01, ... 1


class NoiseModels(NamedTuple):
    """The models of one catalogue, for records of about one length."""

    bank: Bank
    kinds: Ints
    log_prior: Floats  # (with no change or with some, model)
    log_roots: Floats  # (row, model): what an observation adds to ln of the filter's determinant
    cosines: Floats  # of some frequencies, rising
    log_spectra: Floats  # (frequency, model): ln of the same as ``memory``, for a wave

    @property
    def have_memory(self) -> bool:
        """Has any model a memory?"""
        return bool(self.bank.memory.max() > 1)

    @property
    def have_gaps(self) -> bool:
        """Have the filters rows for uneven times?"""
        return len(self.log_roots) > len(_AGES)

    def like_ar1(self, phi: Floats | float) -> Ints:
        """``like_ar1`` for an array of coefficients."""
        return self.bank.by_phi[(100 * np.clip(phi, 0, 1) + 0.5).astype(np.int64)]


@scalar
def like_ar1(bank: Bank, phi: float) -> int:
    """The model that is nearest to AR(1) noise with this coefficient."""
    return bank.by_phi[int(100 * clip(phi, 0.0, 1.0) + 0.5)]


def noise_models(noise: str, steps: Floats, lengths: Ints) -> Iterator[tuple[NoiseModels, Ints]]:
    """The models for each class of packed series, and which series those are."""
    spans, even = lengths.astype(np.float64), np.ones(len(lengths), np.bool_)
    gaps = np.diff(steps)
    if (gaps != 1).any():
        gaps = np.where(np.arange(1, steps.shape[1]) < lengths[:, None], gaps, 1.0)
        even = (gaps == 1).all(axis=1)
        spans += (np.minimum(gaps, _LONGEST_GAP) - 1).sum(axis=1)
    # Spans within a factor of √2 share their models. A class is twice that number, plus 1 if even.
    classes = np.where(lengths > 0, 2 * np.rint(2 * np.log2(np.maximum(spans, 8))) + even, 0)
    for key in sorted(set(classes.tolist()) - {0}):
        yield _tabulated(noise, 2 ** (key // 2 / 2), bool(key % 2)), np.flatnonzero(classes == key)


def rows_at(steps: Floats) -> NDArray[np.uint8]:
    """The filters' row for each observation. Padding has the rows of even steps."""
    rows = np.full(steps.shape, _AGE_ROWS[-1])
    rows[:, : len(_AGE_ROWS)] = _AGE_ROWS[: steps.shape[1]]
    gaps = np.diff(steps)
    uneven = (gaps != 1) & (gaps > 0)
    edges = np.sqrt(_GAPS[1:] * _GAPS[:-1])
    rows[:, 1:][uneven] = len(_AGES) + np.searchsorted(edges, gaps[uneven])
    return rows


@lru_cache(maxsize=32)
def _tabulated(noise: str, span: float, even: bool) -> NoiseModels:
    return tabulate(catalogue(noise, span), span, even)


def tabulate(models: list[Model], span: float, even: bool) -> NoiseModels:
    """These models, for records of about this span. If ``even``, they have no gaps."""
    # First come the filters, and from each model's spectrum its memory and its pulses' variances.
    rates, angles, loadings = (np.array(part) for part in zip(*map(_terms, models), strict=True))
    filters, innovation, settled = _filters(rates, angles, loadings, span, even)
    edges = np.unique(np.r_[np.geomspace(1 / span, 1, 24), np.linspace(1 / 16, 1, 16)]) * math.pi
    frequencies, bands = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / np.ptp(edges)
    decay = _decay(rates, angles, 1.0)
    spectra = _spectra(decay, loadings, np.r_[edges[0], frequencies]) / innovation[:, None]
    memory, spectra = spectra[:, 0], spectra[:, 1:]
    widths = 2.0 ** np.arange(math.ceil(math.log2(span)) + 2)[:, None]
    pulses = bands / (1 / widths**2 + 2 * np.sin(frequencies / 2) ** 2 * (widths > 1))
    pulse_variance = pulses.sum(axis=1) / ((1 / spectra) @ pulses.T)

    # The models are put in groups of similar ones, and a group that is not full repeats some as
    # spares. ``apart`` is the Kullback–Leibler divergence between each two, by Whittle's formula.
    logs = np.log(spectra) @ bands
    apart = span / 2 * (np.log((spectra * bands) @ (1 / spectra).T) - logs[:, None] + logs)
    groups = _groups(np.arange(len(models)), np.log(spectra) * np.sqrt(bands))
    order = np.concatenate([np.resize(group, LANES) for group in groups])
    spare = np.concatenate([np.arange(LANES) >= len(group) for group in groups])
    log_prior = np.log([(m.prior, m.prior * m.with_changes) for m in models]).T[:, order]
    log_prior[:, spare] = -np.inf
    expected = (log_prior[0] - apart[np.ix_(order, order)] / 2).reshape(len(order), -1, LANES)
    markov = [m.wave is None and [share for share, _ in m.terms] in ([], [1.0]) for m in models]
    phis = np.where(np.array(markov)[order] & ~spare, decay[order, 0, 0], np.inf)

    # Last, the tables are laid out as the kernels read them.
    lanes = _aligned(len(groups), filters.shape[1], COLUMNS, LANES)
    lanes[:] = filters[order].reshape(len(groups), LANES, -1, COLUMNS).transpose(0, 2, 3, 1)
    gains = filters[:, len(_AGES) - 1, K0 : K0 + 3]
    corrected = decay - gains[:, :, None] * decay.sum(axis=1)[:, None]
    arma = np.hstack([_lag_polynomial(decay), _lag_polynomial(corrected)])
    precision = 1 / _octaves(decay, loadings, math.ceil(math.log2(span)) + 1).take(order, axis=1)
    bank = Bank(
        filters[order].view(ROW).reshape(len(order), -1),
        lanes.reshape(len(groups), -1, COLUMNS * LANES),
        arma[order].reshape(len(groups), LANES, 6).swapaxes(1, 2).reshape(len(groups), -1),
        settled[order],
        precision,
        np.log(precision),
        np.argsort(-np.logaddexp.reduce(expected, axis=2), axis=1, kind="stable"),
        memory[order],
        pulse_variance[order],
        np.abs(phis - np.linspace(0, 1, 101)[:, None]).argmin(axis=1),
    )
    return NoiseModels(
        Bank._make(map(np.ascontiguousarray, bank)),
        np.array([model.kind for model in models])[order],
        log_prior,
        np.ascontiguousarray(np.log(filters[order, :, ROOT]).T),
        np.cos(frequencies[::-1]),
        np.log(spectra[order].T[::-1]),
    )


def _lag_polynomial(matrices: Floats) -> Floats:
    """The coefficients of B, B² and B³ in det(I - MB), for each 3 × 3 matrix M."""
    trace, of_square = np.einsum("mii->m", matrices), np.einsum("mij,mji->m", matrices, matrices)
    return np.column_stack([-trace, (trace**2 - of_square) / 2, -np.linalg.det(matrices)])


def _aligned(*shape: int) -> Floats:
    """Zeros that begin a line of the processor's cache, so that no vector load spans two."""
    size, line = math.prod(shape), 8
    buffer = np.zeros(size + line)
    first = -(buffer.ctypes.data // buffer.itemsize) % line
    return buffer[first : first + size].reshape(shape)


def _groups(members: Ints, places: Floats) -> list[Ints]:
    """Halve the models along the axis on which they differ most, until each part fits the lanes."""
    if len(members) <= LANES:
        return [members]
    spread = places[members] - places[members].mean(axis=0)
    axis = np.linalg.svd(spread, full_matrices=False)[2][0]
    members = members[np.argsort(spread @ axis * np.sign(axis[0]), kind="stable")]
    half = LANES * (math.ceil(len(members) / LANES) // 2)
    return _groups(members[:half], places) + _groups(members[half:], places)


def _spectra(decay: Floats, loadings: Floats, frequencies: Floats) -> Floats:
    """Each model's spectral density, which is 1 for white noise."""
    rotated = decay[:, None] * np.exp(1j * frequencies)[:, None, None]
    lags = np.linalg.solve(np.eye(3) - rotated, rotated @ loadings[:, None, :, None])
    return np.maximum(1 + 2 * lags.real.sum(axis=(2, 3)), 1e-14)


def _octaves(decay: Floats, loadings: Floats, count: int) -> Floats:
    """Each model's Haar wavelet variances, by a recursion that doubles the length of a mean."""
    out, variance = np.empty((count, len(decay))), np.ones(len(decay))
    power, mean = decay, np.broadcast_to(np.eye(3), decay.shape)
    for k in range(count):
        neighbours = (decay @ mean @ mean @ loadings[..., None]).sum(axis=(1, 2))
        out[k], variance = 2 * (variance - neighbours), (variance + neighbours) / 2
        power, mean = power @ power, (mean + mean @ power) / 2
    return np.maximum(out, 1e-15)


def _filters(
    rates: Floats, angles: Floats, loadings: Floats, span: float, even: bool
) -> tuple[Floats, Floats, Ints]:
    """The tables; the variance of an innovation at an even step, which is their unit; and when
    each has settled.
    """
    # The states' axes go first here, so that numpy's loops run over the models.
    explained, level = np.zeros((3, 3, 1, len(rates))), np.zeros((3, 1, len(rates)))
    rows, shares = np.empty((len(_AGES), len(rates), COLUMNS)), loadings.T[:, None].copy()
    step = np.moveaxis(_decay(rates, angles, 1.0)[None], (2, 3), (0, 1)).copy()
    for age, row in enumerate(_AGE_ROWS[: int(2 * span) + 2]):
        latest, explained, level = _advance(step, shares, explained, level)
        if age == _AGES[row]:
            rows[row:] = _row(step, latest)
    steady, last = rows[-1, :, ROOT].copy(), rows[-1, :, :CONSTANT].copy()
    near = np.abs(rows[..., :CONSTANT] - last) <= _STEADY * np.maximum(np.abs(last), 1)
    same = np.logical_and.accumulate(np.all(near[::-1], axis=2))[::-1]
    np.copyto(rows[..., :CONSTANT], last, where=same[..., None])
    if not even:
        step = np.moveaxis(_decay(rates, angles, _GAPS[:, None]), (2, 3), (0, 1)).copy()
        for _ in range(_SETTLING):
            latest, explained, level = _advance(step, shares, explained, level)
        rows = np.concatenate([rows, _row(step, latest)])
    rows[..., ROOT] /= steady
    return np.ascontiguousarray(rows.transpose(1, 0, 2)), steady**-2, _AGES[same.argmax(axis=0)]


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
    fade, rotation = np.exp(-rates * np.asarray(gap)[..., None]), angles * gap
    out = np.zeros((*rotation.shape, 3, 3))
    out[..., 0, 0], out[..., 1, 1] = (
        fade[..., 0] * np.cos(rotation),
        fade[..., 1] * np.cos(rotation),
    )
    out[..., 0, 1], out[..., 1, 0] = (
        fade[..., 0] * np.sin(rotation),
        -fade[..., 0] * np.sin(rotation),
    )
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
