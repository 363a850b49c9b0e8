"""A block of series that are ready for the model, with their side inputs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..noise.filters import NoiseModels, noise_models, rows_at
from .series import RAMPS, Block, Jobs

_HARMONICS = 3  # of a cycle that are columns; the higher ones are little like any ramp
_WORK = 2**26  # products in one regression
_AT_ONCE = 2**15  # values for one call of a kernel, which Ctrl-C cannot interrupt


class SideInputs(NamedTuple):
    """What else is known of packed series. Each is shaped (series, any, time)."""

    season: Floats | None = None  # what cycles and covariates gave, in the values' units
    errors: Floats | None = None  # in proportion to the values' standard errors
    covariates: Floats | None = None
    noise_log_prior: Floats | None = None  # not by time but by model, as in ``Records``
    angles: Floats | None = None  # in a cycle whose harmonics are columns; NaN if there is none

    def take(self, rows: Any) -> SideInputs:
        """Of these series."""
        return SideInputs(*(None if known is None else known[rows] for known in self))

    def classes(self, lengths: Ints) -> Iterator[tuple[Ints, SideInputs]]:
        """The series without a cycle's columns, and those with them; by their lengths."""
        cyclic = np.False_ if self.angles is None else ~np.isnan(self.angles[:, 0, 0])
        yield lengths * ~cyclic, self._replace(angles=None)
        if cyclic.any():
            yield lengths * cyclic, self

    def part(self, rows: Any, times: Any) -> SideInputs:
        """Of some times, which have noise models of their own and too little of a cycle."""
        return SideInputs(*(None if x is None else x[rows][..., times] for x in self[:3]))

    def in_units(self, units: Floats) -> SideInputs:
        """For values that were divided by these (series, channel)."""
        return self if self.season is None else self._replace(season=self.season / units[..., None])


NO_SIDE_INPUTS = SideInputs()


@dataclass(frozen=True)
class Records:
    """Packed series of a size near 1, which share their noise models. See ``Series``."""

    values: Floats  # (series, channel, time), zero past the lengths
    steps: Floats  # the times, for all series or for each
    lengths: Ints
    freedom: Floats
    scales: Floats
    persistent: NDArray[np.bool_]
    excursion_ratio: Floats
    models: NoiseModels
    shape: int
    noise_log_prior: Floats | None = None  # (series, channel, model): added to the usual one
    known_noise: bool = False  # That is from other data, and so holds with changes as without.
    covariates: Floats | None = None  # (series, covariate, time)
    candidates: Ints | None = None  # (series, time)
    curves: bool = False

    @classmethod
    def plain(
        cls, values: Floats, steps: Floats, lengths: Ints, models: NoiseModels, shape: int
    ) -> Records:
        """With noise of one size, and no side inputs."""
        noises = np.ones(values.shape), np.zeros(values.shape[:2], np.bool_), np.zeros(len(values))
        return cls(values, steps, lengths, (lengths - 1).astype(float), *noises, models, shape)

    def given(self, side: SideInputs) -> Records:
        """With their errors, their further columns and what is known of their noise."""
        records, (_, channels, n) = self, self.values.shape
        if side.errors is not None:
            scales = 1 / np.where(self.filled, side.errors[..., :n], 1.0)
            records = replace(records, scales=scales.repeat(channels // scales.shape[1], axis=1))
        if side.covariates is not None:
            freedom = (self.freedom - side.covariates.shape[1]).clip(1)
            records = replace(records, covariates=side.covariates[..., :n], freedom=freedom)
        if side.angles is not None:
            waves = np.array([harmonics(angle, _HARMONICS) for angle in side.angles[:, 0, :n]])
            waves = waves.round(12) * self.filled  # In a short period, some are 0 or the same.
            used = np.linalg.matrix_rank(np.diff(waves) * self.filled[..., 1:], 1e-6)
            if records.covariates is not None:
                waves = np.concatenate([records.covariates, waves], axis=1)
            records = replace(records, covariates=waves, freedom=(records.freedom - used).clip(1))
        if side.noise_log_prior is not None:
            log_prior = side.noise_log_prior[..., : len(self.models.kinds)].repeat(channels, axis=1)
            records = replace(records, noise_log_prior=log_prior, known_noise=True)
        return records

    @cached_property
    def filled(self) -> NDArray[np.bool_]:
        """(series, 1, time): is there a value?"""
        times = np.arange(self.values.shape[2], dtype=np.int32)
        return times < self.lengths.astype(np.int32)[:, None, None]

    @cached_property
    def even(self) -> NDArray[np.bool_]:
        """Is each series evenly spaced?"""
        if (np.diff(self.steps) == 1).all():
            return np.ones(len(self.lengths), np.bool_)
        return ((np.diff(self.steps) == 1) | ~self.filled[:, 0, 1:]).all(axis=1)

    @cached_property
    def equal(self) -> NDArray[np.bool_]:
        """Is each series' noise of one size?"""
        return (self.scales == 1).all(axis=(1, 2))

    @property
    def tied(self) -> NDArray[np.bool_]:
        return self.excursion_ratio > 0

    @property
    def covariate_columns(self) -> slice:
        """Where they are among a model's coefficients."""
        first = 1 + (self.shape != RAMPS)
        return slice(first, first + (0 if self.covariates is None else self.covariates.shape[1]))

    @cached_property
    def block(self) -> Block:
        """The same, as the kernels take it."""
        rows, count = self._filter_rows(), len(self.lengths)
        covariates = np.empty((count, 0, 0)) if self.covariates is None else self.covariates
        fields = Block(
            self.values,
            self.steps,
            self.lengths,
            covariates,
            self.shape,
            self.models.bank,
            rows,
            self.scales,
            self.even & self.equal,
            self.freedom,
            self.excursion_ratio,
            self.persistent,
            self._noise_log_prior(),
            self._log_det(rows[:, 0]),
            self.curves,
            most_changes(self.lengths),
            np.empty((count, 0), np.int64) if self.candidates is None else self.candidates,
        )
        # Another layout of an array would be another type, for which all is compiled again.
        return Block._make(
            np.require(x, None, ["C", "W"]) if type(x) is np.ndarray else x for x in fields
        )

    def jobs(self, rows: Any, sets: Sequence[Ints], noise: Any = None) -> Iterator[Jobs]:
        """A set for each series in ``rows``, a few at a time. The noise is white by default."""
        rows, shape = np.array(rows, np.int64), (len(rows), self.values.shape[1])
        noise = np.full(shape, self.models.bank.by_phi[0]) if noise is None else noise
        noise = np.array(noise, np.int64).reshape(shape)
        size = max(_AT_ONCE // self.values[0].size, 1)
        for first in range(0, len(rows), size):
            own = slice(first, first + size)
            firsts = np.cumsum([0, *map(len, sets[own])])
            yield Jobs(rows[own], np.concatenate(sets[own]), firsts, noise[own])

    def _filter_rows(self) -> NDArray[np.uint8]:
        """(1 or series, 2, time): forwards, and for each series as it reads from its end."""
        if self.even.all():
            return rows_at(np.arange(float(self.steps.shape[1]))[None])[:, None].repeat(2, axis=1)
        times, lengths = np.arange(self.steps.shape[1]), self.lengths[:, None]
        steps = np.broadcast_to(self.steps, (len(lengths), len(times)))
        flipped = np.take_along_axis(
            steps, np.where(times < lengths, lengths - 1 - times, times), 1
        )
        return np.stack([rows_at(steps), rows_at(-flipped)], axis=1)

    def _log_det(self, rows: NDArray[np.uint8]) -> Floats:
        """(series, model). The scales are left out, since they are the same for every model."""
        kinds = np.arange(len(rows)) if len(rows) > 1 else self.lengths
        _, first, own = np.unique(kinds, return_index=True, return_inverse=True)
        logs = self.models.log_roots
        counts = [
            np.bincount(rows[s % len(rows), : self.lengths[s]], None, len(logs)) for s in first
        ]
        return np.einsum("sr,rm->sm", counts, logs)[own]

    def _noise_log_prior(self) -> Floats:
        """(1 or series, channel, with no change or with some, model)."""
        models = self.models
        log_prior = models.log_prior[[0, 0 if self.known_noise else 1]][None, None]
        if self.shape != RAMPS:
            # A trend is integrated out as the mean is, and is the vaguer the longer the memory.
            log_prior = log_prior + np.log(models.bank.memory) / 2
        if self.covariates is not None:
            log_prior = log_prior + self._covariate_log_det(self.covariates)[:, None, None]
        if self.noise_log_prior is not None:
            log_prior = log_prior + self.noise_log_prior[:, :, None]
        return log_prior.repeat(self.values.shape[1] // log_prior.shape[1], axis=1)

    def _covariate_log_det(self, covariates: Floats) -> Floats:
        """(series, model): what it adds to ln of the likelihood that the covariates' sizes are
        integrated out. The more noise a model has at a column's frequency, the vaguer its size.
        """
        x = covariates * self.filled
        moves = np.diff(x) * self.filled[..., 1:]
        squares = (x * x).sum(axis=2) - x.sum(axis=2) ** 2 / self.lengths[:, None]
        cosines = 1 - (moves * moves).sum(axis=2) / (2 * squares + 1e-300)
        nearest = np.abs(cosines[..., None] - self.models.cosines).argmin(axis=2)
        return np.einsum("sk,skm->sm", (squares > 1e-9) / 2, self.models.log_spectra[nearest])


def harmonics(angle: Floats, count: int) -> Floats:
    """Rows of the cosine and the sine of the first so many multiples of ``angle``."""
    waves = np.empty((count, len(angle)), np.complex128)
    waves[:] = np.exp(1j * angle)
    np.cumprod(waves, axis=0, out=waves)
    return np.stack([waves.real, waves.imag], axis=1).reshape(-1, len(angle))


def most_changes(lengths: Any) -> Any:
    """In a set, so that its regression fits in memory and is solved in good time."""
    return np.sqrt(_WORK / lengths).clip(16, 256).astype(np.int64)


def records_of(
    values: Floats, steps: Floats, lengths: Ints, noise: str, shape: int
) -> Iterator[tuple[Ints, Records]]:
    """The packed series that have a length, by classes: which they are, and their records."""
    for models, rows in noise_models(noise, steps, lengths):
        n = lengths[rows].max()
        own = values[rows, :, :n]
        if lengths[rows].min() < n:
            own *= np.arange(n) < lengths[rows, None, None]
        times = np.ascontiguousarray(steps[:, :n] if len(steps) == 1 else steps[rows, :n])
        yield rows, Records.plain(own, times, lengths[rows], models, shape)
