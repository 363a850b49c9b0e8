"""Running the filters: one model's innovations, and the likelihood of every model."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats
from ..jit.decorators import allocating, helper, inlined
from .filters import (
    AGE_ROWS,
    CONSTANT,
    FIRST_GAP_ROW,
    GAP_EDGES,
    K0,
    K1,
    K2,
    LANES,
    ROOT,
    T00,
    T01,
    T10,
    T11,
    T22,
    Bank,
)

SMALLEST_NOISE = 1e-6  # of the data's size; below it, noise is rounding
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
    gaps[0] = 0
    for t in range(1, len(steps)):
        gap, row = steps[t] - steps[t - 1], 0
        if gap != 1:
            row = FIRST_GAP_ROW
            for k in range(len(GAP_EDGES)):
                row += GAP_EDGES[k] < gap
        gaps[t] = row


@inlined
def row_at(gaps: Any, t: int) -> Any:
    """The filter's row for the observation ``t`` of a stretch."""
    gap = gaps[np.uintp(t)]
    return gap if gap and t else AGE_ROWS[np.uintp(min(t, _OLDEST))]


@inlined
def advance(row: Floats, a: float, b: float, c: float, value: float) -> Any:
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
    for t in range(len(y) if reach else 0):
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


@allocating
def misfits(bank: Bank, gaps: Any, scales: Floats, y: Floats, out: Floats) -> None:
    """For each model, the sum of the squared innovations of ``y`` about its best mean.

    That goes to ``out[0]``, the same sum for a constant 1 to ``out[1]``, and the mean to ``out[2]``.
    """
    work = np.empty(6 * LANES)  # one array, so that the loop over the models vectorises
    for group in range(len(bank.lanes)):
        work.fill(0.0)
        for t in range(len(y)):
            row, value, scale = bank.lanes[group, row_at(gaps, t)], y[t], scales[t]
            for i in range(LANES):
                a = row[T00 * LANES + i] * work[i] + row[T01 * LANES + i] * work[LANES + i]
                b = row[T10 * LANES + i] * work[i] + row[T11 * LANES + i] * work[LANES + i]
                c = row[T22 * LANES + i] * work[2 * LANES + i]
                error, root = value - c - (a + b), scale * row[ROOT * LANES + i]
                one = row[CONSTANT * LANES + i] * root
                work[i] = a + row[K0 * LANES + i] * error
                work[LANES + i] = b + row[K1 * LANES + i] * error
                work[2 * LANES + i] = c + row[K2 * LANES + i] * error
                work[3 * LANES + i] += (error * root) ** 2
                work[4 * LANES + i] += error * root * one
                work[5 * LANES + i] += one * one
        for i in range(LANES):
            squares, cross, ones = work[3 * LANES + i], work[4 * LANES + i], work[5 * LANES + i]
            out[0, group * LANES + i] = max(squares - cross**2 / ones, len(y) * SMALLEST_NOISE**2)
            out[1, group * LANES + i], out[2, group * LANES + i] = ones, cross / ones


@allocating
def log_determinants(bank: Bank, gaps: Any, out: Floats) -> None:
    """For each model, -½ ln |Σ| of a series with these gaps."""
    counts = np.zeros(len(bank.log_roots))
    for t in range(len(gaps)):
        counts[row_at(gaps, t)] += 1
    out.fill(0.0)
    for row in range(len(counts)):
        for m in range(len(out) if counts[row] else 0):
            out[m] += counts[row] * bank.log_roots[row, m]


@helper
def average(log_prior: Floats, base: Floats, sums: Floats, dof: float) -> tuple[float, int]:
    """ln of the likelihood, averaged over the models and the noise's size; and the best model.

    ``sums`` are from ``misfits``, and ``base`` holds the other factors.
    """
    top, total, best = -math.inf, 0.0, 0
    for m in range(len(base)):
        if log_prior[m] > -math.inf:
            here = log_prior[m] + base[m] - (dof * math.log(sums[0, m]) + math.log(sums[1, m])) / 2
            if here > top:
                top, total, best = here, total * math.exp(top - here) + 1, m
            elif here > top - 12:
                total += math.exp(here - top)
    return top + math.log(total) if total else top, best
