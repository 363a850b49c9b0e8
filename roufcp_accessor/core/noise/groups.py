"""A group of filters, run side by side on one series so that they share vector registers.

Most of the time of a search is spent here. Each array holds several rows of ``LANES`` numbers, one
for each filter, laid end to end: the compiler vectorises a loop only if it knows those distances.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..contract import Floats
from ..kernels import compiled, inner_loop, scalar
from .recursions import CONSTANT, K0, K1, K2, ROOT, T00, T01, T10, T11, T22, State

LANES = 16
_CHUNK = 4  # observations that a steady filter takes without leaving the registers

#: Where the rows of the work array begin: the three states; the last three prediction errors; and
#: the sums |Wx|², Wx·W1 and |W1|².
_A, _B, _C, _E1, _E2, _E3, SQUARES, CROSS, ONES, _WORK = range(0, 10 * LANES, LANES)


@compiled
def group_sums(
    lanes: Floats, arma: Floats, rows: Any, scales: Floats, x: Floats, steady_from: int
) -> Floats:
    """An array with the rows ``SQUARES``, ``CROSS`` and ``ONES``.

    ``lanes`` holds the filters' tables. From ``steady_from`` on, the times must be even, the scales
    1 and every filter steady. Each is then the inverse of an ARMA(3, 3) model, whose coefficients
    are in ``arma``, and in that form it takes half of the arithmetic.
    """
    work = np.zeros(_WORK)
    switch = len(x) - max(len(x) - steady_from - 3, 0) // _CHUNK * _CHUNK
    _run_filters(lanes, rows, scales, x[:switch], work)
    _run_arma(lanes, arma, rows[switch:], x[switch - 3 :], work)
    return work


@inner_loop
def _run_filters(lanes: Floats, rows: Any, scales: Floats, x: Floats, work: Floats) -> None:
    """This is ``step_forward`` for each filter and each value."""
    for t in range(len(x)):
        row, value, scale = lanes[rows[t]], x[t], scales[t]
        for k in range(LANES):
            one, two = work[_A + k], work[_B + k]
            a = row[T00 * LANES + k] * one + row[T01 * LANES + k] * two
            b = row[T10 * LANES + k] * one + row[T11 * LANES + k] * two
            c = row[T22 * LANES + k] * work[_C + k]
            error, root = value - c - (a + b), scale * row[ROOT * LANES + k]
            work[_A + k] = a + row[K0 * LANES + k] * error
            work[_B + k] = b + row[K1 * LANES + k] * error
            work[_C + k] = c + row[K2 * LANES + k] * error
            work[_E1 + k], work[_E2 + k], work[_E3 + k] = error, work[_E1 + k], work[_E2 + k]
            innovation, of_constant = error * root, row[CONSTANT * LANES + k] * root
            work[SQUARES + k] += innovation * innovation
            work[CROSS + k] += innovation * of_constant
            work[ONES + k] += of_constant * of_constant


@inner_loop
def _run_arma(lanes: Floats, arma: Floats, rows: Any, x: Floats, work: Floats) -> None:
    """``x`` begins with the three values before the switch. A steady filter has a ``ROOT`` of 1."""
    for t in range(0, len(x) - 3, _CHUNK):
        row = lanes[rows[t + _CHUNK // 2]]  # Only its ``CONSTANT`` still varies, and slowly.
        x0, x1, x2 = x[t], x[t + 1], x[t + 2]
        x3, x4, x5, x6 = x[t + 3], x[t + 4], x[t + 5], x[t + 6]
        for k in range(LANES):
            ar = arma[k], arma[LANES + k], arma[2 * LANES + k]
            ma = arma[3 * LANES + k], arma[4 * LANES + k], arma[5 * LANES + k]
            e2, e1, e0 = work[_E1 + k], work[_E2 + k], work[_E3 + k]
            e3 = _next_error(x3, ar, (x2, x1, x0), ma, (e2, e1, e0))
            e4 = _next_error(x4, ar, (x3, x2, x1), ma, (e3, e2, e1))
            e5 = _next_error(x5, ar, (x4, x3, x2), ma, (e4, e3, e2))
            e6 = _next_error(x6, ar, (x5, x4, x3), ma, (e5, e4, e3))
            work[_E1 + k], work[_E2 + k], work[_E3 + k] = e6, e5, e4
            of_constant = row[CONSTANT * LANES + k]
            work[SQUARES + k] = work[SQUARES + k] + e3 * e3 + e4 * e4 + e5 * e5 + e6 * e6
            work[CROSS + k] += (e3 + e4 + e5 + e6) * of_constant
            work[ONES + k] += _CHUNK * of_constant * of_constant


@scalar
def _next_error(value: float, ar: State, values: State, ma: State, errors: State) -> float:
    """From the last three ``values`` and ``errors``, the latest first."""
    filtered = value + ar[0] * values[0] + ar[1] * values[1] + ar[2] * values[2]
    return filtered - ma[2] * errors[2] - ma[1] * errors[1] - ma[0] * errors[0]
