"""Running one model's filter over a series."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats
from ..jit.decorators import helper, inlined
from .filters import (
    AGE_ROWS,
    FIRST_GAP_ROW,
    GAP_EDGES,
    K0,
    K1,
    K2,
    ROOT,
    T00,
    T01,
    T10,
    T11,
    T22,
)

SMALLEST_NOISE = 1e-6  # of the data's size; below it, noise is rounding
_USUAL_GAP = int(np.searchsorted(GAP_EDGES, 1.0))
_OLDEST = len(AGE_ROWS) - 1


class Whitener(NamedTuple):
    """One model, on a stretch of one series. The filter starts afresh at the stretch's start."""

    rows: Floats
    reach: int
    gaps: Any  # each observation's row if it follows an uneven gap, and else 0
    scales: Floats  # 1 over the noise's size at each observation


@helper
def read_gaps(steps: Floats, gaps: Any) -> None:
    """Fill ``gaps`` as a ``Whitener`` needs them."""
    later, uneven = steps[1:], 0
    for t in range(len(later)):
        uneven += later[t] - steps[t] != 1
    gaps.fill(0)
    for t in range(len(later) if uneven else 0):
        gap, row = later[t] - steps[t], _USUAL_GAP
        while row and gap <= GAP_EDGES[row - 1]:
            row -= 1
        while row < len(GAP_EDGES) and gap > GAP_EDGES[row]:
            row += 1
        gaps[t + 1] = 0 if gap == 1 else FIRST_GAP_ROW + row


@inlined
def row_at(gaps: Any, t: int) -> Any:
    """The filter's row for the observation ``t`` of a stretch."""
    gap = gaps[np.uintp(t)]
    return gap if gap and t else AGE_ROWS[np.uintp(min(t, _OLDEST))]


@inlined
def advance(row: Any, a: float, b: float, c: float, value: float) -> Any:
    """The innovation of a value, and the three states after it."""
    a, b, c = row[T00] * a + row[T01] * b, row[T10] * a + row[T11] * b, row[T22] * c
    error = value - c - (a + b)
    return error, a + row[K0] * error, b + row[K1] * error, c + row[K2] * error


@helper
def whiten(whitener: Whitener, y: Floats, out: Floats) -> None:
    """The innovations of ``y``, each over its own size. ``out`` may be ``y``."""
    rows, reach, gaps, scales = whitener
    a = b = c = 0.0
    for t in range(len(y) if reach == 0 else 0):
        out[t] = y[t] * scales[t]
    for t in range(len(y) if reach == 1 else 0):  # AR(1), whose state is the last value
        row, value = rows[row_at(gaps, t)], y[t]
        out[t], a = (value - row[T00] * a) * row[ROOT] * scales[t], value
    for t in range(len(y) if reach > 1 else 0):
        row = rows[row_at(gaps, t)]
        error, a, b, c = advance(row, a, b, c, y[t])
        out[t] = error * row[ROOT] * scales[t]


@helper
def dot(x: Floats, y: Floats) -> float:
    """Σ x·y, over the length of ``x``."""
    total = 0.0
    for t in range(len(x)):
        total += x[t] * y[t]
    return total


@helper
def mean_of(y: Floats) -> float:
    """The mean."""
    total = 0.0
    for t in range(len(y)):
        total += y[t]
    return total / len(y)
