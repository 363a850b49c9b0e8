"""Proposals for the steady shape of a cycle, in each row of a block shaped ``(row, time)``."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...contract import Floats, Ints
from ...kernels import kernel
from ...padding import clear_padding

HARMONIC_FROM = 12  # A cycle with so many phases, or more, is first described by harmonics.
HARMONICS = 12  # It has at most so many, and at most one for every three phases.
#: The χ², were the noise white, at which a first wave is proposed, and each further one.
_FIRST, _FURTHER = 14.0, 4.0
_SWEEPS = 4  # Backfitting takes so many, as waves are orthogonal only over whole periods.
_NORMAL_QUANTILE = 3.09  # The F-test for a value at each phase is made at the 0.1% level.


class Runs(NamedTuple):
    """The means of the runs of observations that lie in one *part* of a period.

    A part is one phase or several. Noise is estimated between runs, since within one run it is
    seldom independent. The last three fields are empty if the runs are pooled.
    """

    number: Ints  # of runs in each row
    table: Floats  # (row, part, 2): the weighted sum of the runs' means, and their total weight
    squares: Floats  # the weighted sum of the squares of each row's means
    means: Floats  # (row, run)
    parts: Any  # (row, run): the part that it lies in
    ends: Any  # (row, run): the observation after it


class Proposal(NamedTuple):
    """A shape for each row's cycle."""

    shapes: Floats  # (row, phase)
    columns: Ints  # the number that it would take in a regression; 0 where nothing is proposed


def waves_of(period: int) -> Floats:
    """The cosine and the sine of each harmonic, shaped ``(wave, phase)``; none if it is short."""
    w = np.arange(2 * min(HARMONICS, period // 3) * (period >= HARMONIC_FROM))[:, None]
    return np.cos(np.pi * (2 * (w // 2 + 1) * np.arange(period) / period - w % 2 / 2))


def at_phases(shapes: Floats, phase: Any, lengths: Ints) -> Floats:
    """Each row's shape, evaluated at the phases of its observations."""
    firsts = np.arange(len(shapes))[:, None] * shapes.shape[1]
    return clear_padding(shapes.take(phase + firsts), lengths)


@kernel
def subtract_level(y: Floats, cycle: Floats, lengths: Ints, windows: Ints, out: Floats) -> None:
    """Fill ``out`` with ``y`` less its level, which is the running mean of ``y - cycle``.

    Near the ends of a row, the window stops moving.
    """
    for s in range(len(y)):
        n, window, total = lengths[s], windows[s], 0.0
        for t in range(window if n else 0):
            total += y[s, t] - cycle[s, t]
        for t in range(n):
            out[s, t] = y[s, t] - total / window
            first = t - window // 2
            if first >= 0 and first + window < n:
                last = first + window
                total += y[s, last] - cycle[s, last] - (y[s, first] - cycle[s, first])


def propose(
    anomalies: Floats, phase: Any, lengths: Ints, waves: Floats, forced: bool
) -> tuple[Proposal, Proposal]:
    """Two least-squares shapes for values without a level: a smooth one and a free one.

    The smooth shape has the significant ``waves``. The free one has a value for each phase where
    that fits significantly better, or the cycle is ``forced``, and is elsewhere the smooth one.
    """
    period = waves.shape[1]
    n_runs, table, squares, *_ = runs_of(anomalies, phase, lengths, period, period, pooled=True)
    sums, counts = table[..., 0], table[..., 1].copy()
    means, n_phases = sums / np.maximum(counts, 1), (counts > 0).sum(axis=1)

    # This is a one-way analysis of variance, with these degrees of freedom.
    between, within = np.maximum(n_phases - 1, 1), np.maximum(n_runs - n_phases, 1)
    enough = (n_phases >= 2) & (n_runs - n_phases >= 2)
    variance = np.maximum((squares - (sums * means).sum(axis=1)) / within, 1e-24)

    smooth = np.zeros((len(anomalies), period))
    used = np.zeros((len(anomalies), len(waves)), np.bool_)
    first = _FURTHER if forced else _FIRST
    _add_waves(means, counts, waves, len(waves) * enough, variance, first, smooth, used)

    # What the waves leave of the means is tested by Paulson's normal approximation to F.
    root = np.cbrt((counts * (means - smooth) ** 2).sum(axis=1) / between / variance)
    top, bottom = 2 / (9 * between), 2 / (9 * within)
    differ = (1 - bottom) * root - (1 - top) > _NORMAL_QUANTILE * np.sqrt(
        top + bottom * root * root
    )
    is_free = enough & (differ | forced)
    offsets = means.sum(axis=1) / period * (n_phases == period)  # A whole period adds no level.
    free = np.where(is_free[:, None], means - offsets[:, None], smooth)
    return Proposal(smooth, used.sum(axis=1)), Proposal(free, between * is_free)


def runs_of(y: Floats, phase: Any, lengths: Ints, period: int, parts: int, pooled: bool) -> Runs:
    """The runs in each of so many ``parts`` of a period.

    If ``pooled``, a run's weight is its length. Otherwise all weigh the same, and each is listed.
    """
    rows, listed = len(y), (len(y), 0 if pooled else y.shape[1])
    totals = np.zeros(rows, np.int64), np.zeros((rows, parts, 2)), np.zeros(rows)
    runs = Runs(*totals, np.empty(listed), np.empty(listed, np.int32), np.zeros(listed, np.int32))
    part_of = ((np.arange(period) + 0.5) * (parts / period)).astype(np.uint32)
    _fill_runs(y, phase.view(np.uint32), part_of, lengths, pooled, *runs)
    return runs


@kernel
def _fill_runs(
    y: Floats,
    phase: Any,
    part_of: Any,
    lengths: Ints,
    pooled: bool,
    number: Ints,
    table: Floats,
    squares: Floats,
    means: Floats,
    parts: Any,
    ends: Any,
) -> None:
    for s in range(len(y)):
        n, run, total, count = lengths[s], 0, 0.0, 0.0
        for t in range(n):
            total, count, part = total + y[s, t], count + 1.0, part_of[phase[s, t]]
            if t + 1 == n or part_of[phase[s, t + 1]] != part:
                mean, weight = total / count, count
                if not pooled:
                    means[s, run], parts[s, run], ends[s, run], weight = mean, part, t + 1, 1.0
                table[s, part, 0] += weight * mean
                table[s, part, 1] += weight
                squares[s] += weight * mean * mean
                run, total, count = run + 1, 0.0, 0.0
        number[s] = run


@kernel
def _add_waves(
    means: Floats,
    counts: Floats,
    waves: Floats,
    offered: Ints,
    variance: Floats,
    first: float,
    shapes: Floats,
    used: Any,
) -> None:
    """Add to ``shapes`` each of the ``offered`` waves that is significant in the phases' ``means``.

    The ``first`` needs that χ². The constant that the shape leaves is taken out of the means.
    """
    period = means.shape[1]
    for s in range(len(means)):
        has_a_wave = False
        for _ in range(_SWEEPS):
            total, n = 0.0, 1e-300
            for k in range(period):
                total += counts[s, k] * (means[s, k] - shapes[s, k])
                n += counts[s, k]
            for k in range(period):
                means[s, k] -= total / n
            for w in range(offered[s]):
                cross, norm = 0.0, 1e-9
                for k in range(period):
                    cross += counts[s, k] * (means[s, k] - shapes[s, k]) * waves[w, k]
                    norm += counts[s, k] * waves[w, k] * waves[w, k]
                if cross * cross / norm > (_FURTHER if has_a_wave else first) * variance[s]:
                    has_a_wave = used[s, w] = True
                    for k in range(period):
                        shapes[s, k] += cross / norm * waves[w, k]
            if not has_a_wave:
                break
