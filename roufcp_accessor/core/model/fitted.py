"""The fitted model of one series. All that is reported of its changes is read from this."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..curves import JUMP
from ..kernels import kernel
from ..kernels.vectors import copy, dot
from .changes import KIND, NO_CHANGE, Change, add_curve
from .records import Records
from .regression import regress, residuals_of, slope_column
from .score import EXACT, chi_square, score
from .series import Block, Jobs, job_at


class FittedModel(NamedTuple):
    """A set of changes, fitted to one series by generalised least squares under its noise.

    The coefficients are the mean, any trend over the whole record, any covariates, the changes, and
    last the slope of each jump. Every array but the first two begins with an axis of channels.
    """

    changes: Ints
    chi_squares: Floats  # as in ``chi_square``
    sizes: Floats  # of the changes; for a bend or a jump, in the slope
    size_errors: Floats  # their standard errors
    score: float  # NaN if the noise was held
    noise: Ints  # the number of the noise model in the bank
    noise_variance: Floats  # of the innovations
    coefficients: Floats
    covariance: Floats  # of the coefficients
    residuals: Floats
    innovations: Floats


def fit_models(
    records: Records, rows: Any, sets: Sequence[Ints], noise: Any = None, hold_noise: bool = False
) -> list[FittedModel]:
    """Fit a set of changes to each series in ``rows``, where a series may come more than once.

    Each fit begins under its ``noise``, which is white by default. It then chooses its own and
    is scored, unless it is to ``hold_noise``.
    """
    models: list[FittedModel] = []
    for jobs in records.jobs(rows, sets, noise):
        counts, jumps = np.diff(jobs.firsts), np.r_[0, np.cumsum(jobs.changes[:, KIND] == JUMP)]
        columns = records.covariate_columns.stop + counts + np.diff(jumps[jobs.firsts])
        out = _empty_models(jobs, counts.max(), columns.max(), records.values.shape[1:])
        _fit_models(records.block, jobs, hold_noise, out)
        sizes = counts.tolist(), columns.tolist(), records.lengths[jobs.rows].tolist()
        for j, (k, p, n) in enumerate(zip(*sizes, strict=True)):
            of_changes = sets[len(models)], out.chi_squares[j, :k]
            of_sizes = out.sizes[j, :, :k], out.size_errors[j, :, :k]
            of_noise = out.score[j], out.noise[j], out.noise_variance[j]
            of_columns = out.coefficients[j, :, :p], out.covariance[j, :, :p, :p]
            of_times = out.residuals[j, :, :n], out.innovations[j, :, :n]
            models.append(FittedModel(*of_changes, *of_sizes, *of_noise, *of_columns, *of_times))
    return models


def _empty_models(jobs: Jobs, changes: int, columns: int, shape: tuple[int, ...]) -> Any:
    """A ``FittedModel`` whose fields have a row for each job, and are long enough for any."""
    count, channels = jobs.noise.shape
    return FittedModel(
        jobs.changes,
        np.empty((count, changes)),
        np.empty((count, channels, changes)),
        np.empty((count, channels, changes)),
        np.empty(count),  # type: ignore[arg-type]
        np.empty((count, channels), np.int64),
        np.empty((count, channels)),
        np.empty((count, channels, columns)),
        np.empty((count, channels, columns, columns)),
        np.empty((count, *shape)),
        np.empty((count, *shape)),
    )


@kernel
def _fit_models(block: Block, jobs: Jobs, hold_noise: bool, out: Any) -> None:
    for j in range(len(jobs.rows)):
        series, changes, noise = job_at(block, jobs, j)
        if hold_noise:
            fit, out.score[j] = regress(series, changes, noise), np.nan
        else:
            fit, out.score[j] = score(series, changes, noise, EXACT)
        (channels, columns), fixed, n = fit.coefficients.shape, len(series.fixed), len(series.times)
        for k in range(len(changes)):
            out.chi_squares[j, k] = chi_square(series, fit, k)
            column = slope_column(fixed, changes, k) if changes[k, KIND] == JUMP else fixed + k
            for c in range(channels):
                variance = dot(fit.inverse[c, column], fit.inverse[c, column]) * fit.rss[c]
                out.sizes[j, c, k] = fit.coefficients[c, column]
                out.size_errors[j, c, k] = math.sqrt(variance / series.freedom)
        for c in range(channels):
            variance, inverse = fit.rss[c] / series.freedom, fit.inverse[c]
            out.noise[j, c], out.noise_variance[j, c] = fit.noise[c], variance
            copy(residuals_of(series, fit, c), out.residuals[j, c, :n])
            copy(fit.basis[c, columns], out.innovations[j, c, :n])
            for a in range(columns):
                out.coefficients[j, c, a] = fit.coefficients[c, a]
                for b in range(columns):
                    out.covariance[j, c, a, b] = variance * dot(inverse[a], inverse[b])


def refitted(records: Records, rows: Any, scored: Sequence[Any]) -> list[FittedModel]:
    """The models of sets whose ``changes``, ``noise`` and ``score`` are known already."""
    sets, noise = [one.changes for one in scored], [one.noise for one in scored]
    models = fit_models(records, rows, sets, noise, hold_noise=True)
    return [model._replace(score=one.score) for model, one in zip(models, scored, strict=True)]


def fit_no_change(records: Records, rows: Any) -> list[FittedModel]:
    """The model with no change, for each series in ``rows``."""
    return fit_models(records, rows, [NO_CHANGE] * len(rows))


def scores_of(models: Sequence[Any]) -> Floats:
    return np.array([model.score for model in models])


def curve_of(times: Floats, change: Change) -> Floats:
    """A change of size 1 at these times."""
    out = np.zeros(len(times))
    _add_curve(out, np.require(times, None, ["C", "W"]), Change(*map(int, change)), 1.0)
    return out


@kernel
def _add_curve(out: Floats, times: Floats, change: Change, size: float) -> None:
    add_curve(out, times, change, size)


def padded(records: Records, parts: Sequence[Floats]) -> Floats:
    """The residuals or the innovations of some models, in one array as long as the records."""
    if len(parts) and records.lengths.min() == records.values.shape[2]:
        return np.array(parts)
    out = np.zeros((len(parts), *records.values.shape[1:]))
    for row, part in zip(out, parts, strict=True):
        row[:, : part.shape[1]] = part
    return out
