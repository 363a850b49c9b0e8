"""The fitted model of one series. All that is reported of its changes is read from this."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..kernels import compiled, kernel
from ..kernels.vectors import copy, dot
from .changes import JUMP, KIND, NO_CHANGE, Change, add_curve
from .records import Records
from .regression import regress, residuals_of, slope_column
from .score import EXACT, Scored, chi_square, score
from .series import Block, Series, series_at

#: How a fit treats its noise: it keeps the model that it is given; or it chooses one and is scored,
#: from a rough likelihood or exactly.
HOLD_NOISE, ROUGHLY, EXACTLY = range(3)


class FittedModel(NamedTuple):
    """A set of changes, fitted to one series by generalised least squares under its noise.

    The coefficients are the mean, any trend over the whole record, any covariates, the changes, and
    last the slope of each jump. Every array but the first two is by channel.
    """

    changes: Ints
    chi_squares: Floats  # of each change: the square of its size over the standard error
    score: float  # NaN if the noise was held
    noise: Ints  # the number of the noise model in the bank
    noise_variance: Floats  # of the innovations
    coefficients: Floats
    covariance: Floats  # of the coefficients
    sizes: Floats  # of the changes, in the level or in the slope
    residuals: Floats
    innovations: Floats


@compiled
def fitted_model(series: Series, scored: Scored) -> FittedModel:
    fit, fixed = scored.fit, len(series.fixed)
    (channels, columns), count = fit.coefficients.shape, len(fit.changes)
    residuals, innovations = np.empty(series.values.shape), np.empty(series.values.shape)
    variance, covariance = np.empty(channels), np.empty((channels, columns, columns))
    chi_squares, sizes = np.empty(count), np.empty((channels, count))
    for k in range(count):
        chi_squares[k] = chi_square(series, fit, k)
        column = slope_column(fixed, fit.changes, k) if fit.changes[k, KIND] == JUMP else fixed + k
        for c in range(channels):
            sizes[c, k] = fit.coefficients[c, column]
    for c in range(channels):
        copy(residuals_of(series, fit, c), residuals[c])
        copy(fit.basis[c, columns], innovations[c])
        variance[c] = fit.rss[c] / series.freedom
        for i in range(columns):
            for j in range(columns):
                covariance[c, i, j] = variance[c] * dot(fit.inverse[c, i], fit.inverse[c, j])
    return FittedModel(
        fit.changes,
        chi_squares,
        scored.score,
        fit.noise,
        variance,
        fit.coefficients,
        covariance,
        sizes,
        residuals,
        innovations,
    )


def fit_models(
    records: Records,
    rows: Any,
    sets: Sequence[Ints],
    noise: Any = None,
    effort: int = EXACTLY,
) -> list[FittedModel]:
    """Fit a set of changes to each series in ``rows``, where a series may come more than once.

    Each fit begins under its ``noise``, which is white by default.
    """
    return [
        model
        for jobs in records.jobs(rows, sets, noise)
        for model in _fit_models(records.block, *jobs, effort)
    ]


@kernel
def _fit_models(
    block: Block, rows: Ints, changes: Ints, firsts: Ints, noise: Ints, effort: int
) -> list[FittedModel]:
    out = []
    for k in range(len(rows)):
        series, own = series_at(block, rows[k]), changes[firsts[k] : firsts[k + 1]]
        if effort == HOLD_NOISE:
            scored = Scored(regress(series, own, noise[k]), np.nan)
        else:
            scored = score(series, own, noise[k], EXACT if effort == EXACTLY else np.inf)
        out.append(fitted_model(series, scored))
    return out


def fit_no_change(records: Records, rows: Any) -> list[FittedModel]:
    """The model with no change, for each series in ``rows``."""
    return fit_models(records, rows, [NO_CHANGE] * len(rows))


def scores_of(models: Sequence[FittedModel]) -> Floats:
    return np.array([model.score for model in models])


def curve_of(times: Floats, change: Change) -> Floats:
    """A change of size 1 at these times."""
    return _curve_of(np.require(times, None, ["C", "W"]), Change(*map(int, change)))


@kernel
def _curve_of(times: Floats, change: Change) -> Floats:
    out = np.zeros(len(times))
    add_curve(out, times, change, 1.0)
    return out


def padded(records: Records, parts: Sequence[Floats]) -> Floats:
    """The residuals or the innovations of some models, in one array as long as the records."""
    if len(parts) and records.lengths.min() == records.values.shape[2]:
        return np.array(parts)
    out = np.zeros((len(parts), *records.values.shape[1:]))
    for row, part in zip(out, parts, strict=True):
        row[:, : part.shape[1]] = part
    return out
