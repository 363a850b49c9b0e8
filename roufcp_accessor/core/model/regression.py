"""The sizes of a set of changes, by generalised least squares under a given noise model.

The columns of the design are the series' fixed columns, then one for each change, and last one for
the slope of each jump. They and the data are whitened, and then made orthonormal: WX = QR.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..curves import BEND, JUMP
from ..kernels import by_reference, compiled, scalar
from ..kernels.vectors import add_multiple, copy, dot, multiply
from ..noise.recursions import SMALLEST_VARIANCE, whiten
from .changes import END, KIND, ONSET, Change, add_curve, change_at
from .series import Series, filter_of

_COLLINEAR = 1e-14  # of a column's sum of squares; with less left, it adds nothing


class Regression(NamedTuple):
    """A set of changes, fitted to each channel. Every array but the first is by channel."""

    changes: Ints
    noise: Ints  # the number of the noise model in the bank
    basis: Floats  # (column, time): Q; and in one more row, the innovations of the residuals
    inverse: Floats  # (column, column): the inverse of R. Times its transpose, it is (X'W'WX)⁻¹.
    coefficients: Floats
    rss: Floats  # the sum of squares of the innovations


@compiled
def regress(series: Series, changes: Ints, noise: Ints) -> Regression:
    """Fit each channel under its ``noise`` model."""
    (channels, n), fixed = series.values.shape, len(series.fixed)
    width = slope_column(fixed, changes, len(changes))
    basis, inverse = np.zeros((channels, width + 1, n)), np.zeros((channels, width, width))
    coefficients, rss = np.zeros((channels, width)), np.empty(channels)
    for c in range(channels):
        columns = basis[c]
        for j in range(width):
            add_column(columns[j], series, changes, j, 1.0)
        copy(series.values[c], columns[width])
        whiten(filter_of(series, c, noise[c]), columns)
        rss[c] = max(_solve(columns, inverse[c], coefficients[c]), n * SMALLEST_VARIANCE)
    return by_reference(Regression(changes, noise, basis, inverse, coefficients, rss))


@scalar
def slope_column(fixed: int, changes: Ints, k: int) -> int:
    """The column for the slope of jump ``k``. Past the last change, the number of columns."""
    column = fixed + len(changes)
    for j in range(k):
        column += changes[j, KIND] == JUMP
    return column


@scalar
def add_column(out: Floats, series: Series, changes: Ints, column: int, size: float) -> None:
    """Add ``size`` times a column of the design to ``out``."""
    fixed = len(series.fixed)
    if column < fixed:
        add_multiple(out, size, series.fixed[column])
    elif column < fixed + len(changes):
        add_curve(out, series.times, change_at(changes, column - fixed), size)
    else:
        for k in range(len(changes)):
            if changes[k, KIND] == JUMP and slope_column(fixed, changes, k) == column:
                add_curve(out, series.times, Change(changes[k, ONSET], changes[k, END], BEND), size)


@scalar
def _solve(columns: Floats, inverse: Floats, coefficients: Floats) -> float:
    """Least squares of the last row on the others, by the modified Gram–Schmidt process.

    Leaves the orthonormal columns and the residuals in place, and returns the sum of their squares.
    """
    data = columns[len(inverse)]
    for k in range(len(inverse)):
        column, explained = columns[k], 0.0
        inverse[k, k] = 1.0
        for j in range(k):
            share = dot(columns[j], column)
            add_multiple(column, -share, columns[j])
            for i in range(j + 1):
                inverse[i, k] -= share * inverse[i, j]
            explained += share * share
        left = dot(column, column)
        scale = 1 / math.sqrt(left) if left > _COLLINEAR * explained else 0.0
        multiply(column, scale)
        share = dot(column, data)
        add_multiple(data, -share, column)
        for i in range(k + 1):
            inverse[i, k] *= scale
            coefficients[i] += share * inverse[i, k]
    return dot(data, data)


@compiled
def residuals_of(series: Series, fit: Regression, channel: int) -> Floats:
    """The values less the fit."""
    out = np.empty(len(series.times))
    copy(series.values[channel], out)
    for j in range(fit.coefficients.shape[1]):
        add_column(out, series, fit.changes, j, -fit.coefficients[channel, j])
    return out


@scalar
def information(fit: Regression, channel: int, column: int) -> float:
    """1 over the variance of a coefficient, for innovations of size 1; 0 if collinear."""
    variance = dot(fit.inverse[channel, column], fit.inverse[channel, column])
    return 1 / variance if variance > 0 else 0.0
