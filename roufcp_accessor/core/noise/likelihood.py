"""How likely a series is as noise, on average over a bank's models.

Most models are out of the question for any one series. The wavelet variances (Guerrier et al. 2013)
rank them at little cost, and only the leading ones are then run, side by side.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..jit.decorators import allocating, helper, inlined
from .filters import (
    AGE_ROWS,
    AGES,
    COLUMNS,
    CONSTANT,
    FIRST_GAP_ROW,
    LANES,
    ROOT,
    Bank,
)
from .whitening import SMALLEST_NOISE, advance, row_at

_UNEVEN = 0.5  # of the gaps; the ranks then mislead, and every AR(1) model is run too
_APART = tuple(np.uintp(k * LANES) for k in range(COLUMNS))  # a lane's columns in a table's row
_OUT_OF_REACH = 9.0  # of ln likelihood, behind the best model; more in a long record


class Record(NamedTuple):
    """What a likelihood needs of a series, apart from its values."""

    gaps: Any
    counts: Floats  # of the observations at each of the filters' rows
    scales: Floats
    trend: Floats  # the times, if a trend is fitted; else empty


class Choice(NamedTuple):
    """The noise that a series chooses."""

    likelihood: float  # its ln, averaged over the models, the mean, any trend and the noise's size
    model: int  # the likeliest
    misfit: float  # its sum of squared innovations
    mean: float
    lead: float  # its ln likelihood, less that of the model held before


@helper
def count_rows(gaps: Any, counts: Floats) -> None:
    """Fill ``counts`` as a ``Record`` needs them."""
    counts.fill(0.0)
    for row in range(FIRST_GAP_ROW):
        last = AGES[row + 1] if row + 1 < FIRST_GAP_ROW else len(gaps)
        counts[row] = max(min(last, len(gaps)) - AGES[row], 0)
    uneven = 0
    for t in range(len(gaps)):
        uneven |= gaps[t]
    for t in range(1, len(gaps) if uneven else 0):
        if gaps[t]:
            counts[AGE_ROWS[min(t, AGES[-1])]] -= 1
            counts[gaps[t]] += 1


@allocating
def weigh(bank: Bank, prior: Floats, record: Record, y: Floats, held: int, batches: int) -> Choice:
    """Let ``y`` choose among the models, of which at most so many ``batches`` are run."""
    ranks, lanes = np.empty(len(prior)), np.empty(LANES, np.int64)
    _rank(bank, prior, record.scales, y, ranks)
    uneven, middle = 0.0, record.trend[len(y) // 2] if len(record.trend) else 0.0
    for row in range(FIRST_GAP_ROW, len(record.counts)):
        uneven += record.counts[row] / len(y)
    others = _beside_white(ranks) if prior[0] > -math.inf else math.inf
    if batches == 1 and len(record.trend) == 0 and uneven <= _UNEVEN and others < 1:
        return _as_white(prior, record, y, others, ranks[0] - ranks[held])
    table, sums = np.empty(len(record.counts) * COLUMNS * LANES), np.empty((2, 6 * LANES))
    dof, bar = len(y) - 1.0 - (len(record.trend) > 0), -math.inf
    best, total, before = Choice(-math.inf, 0, 0.0, 0.0, 0.0), 0.0, -math.inf
    for batch in range(batches + (uneven > _UNEVEN)):
        for m in range(len(ranks) if batch == 1 and uneven > _UNEVEN else 0):
            if bank.phi[m] < 2 and ranks[m] > -math.inf:
                ranks[m] = math.inf
        count, leading = _leaders(ranks, bar, lanes)
        if count == 0:
            break
        bar = leading - _OUT_OF_REACH - len(y) / 200 if batch == 0 else bar
        for row in range(len(record.counts)):
            for i in range(LANES if record.counts[row] else 0):
                source = bank.filters[lanes[i], row]
                for k in range(COLUMNS):
                    table[np.uintp((row * COLUMNS + k) * LANES + i)] = source[k]
        _run(table, record, y, 0.0, sums[0])
        _run(table, record, record.trend, middle, sums[1])
        for i in range(count):
            model, cross, ones = lanes[i], sums[0, 4 * LANES + i], sums[0, 5 * LANES + i]
            misfit = max(sums[0, 3 * LANES + i] - cross**2 / ones, len(y) * SMALLEST_NOISE**2)
            here = prior[model] - (dof * math.log(misfit) + math.log(ones)) / 2
            if len(record.trend):
                here -= math.log(sums[1, 3 * LANES + i] - sums[1, 4 * LANES + i] ** 2 / ones) / 2
            for row in range(len(record.counts)):
                here += record.counts[row] * bank.log_roots[model, row]
            before = here if model == held else before
            if here > best.likelihood:
                total *= math.exp(best.likelihood - here)
                best = Choice(here, model, misfit, cross / ones, 0.0)
            total += math.exp(here - best.likelihood)
    top, model, misfit, mean, _ = best
    return Choice(top + math.log(total), model, misfit, mean, top - before)


@helper
def _beside_white(ranks: Floats) -> float:
    """The other models' posterior weight, over that of white noise, until it passes 1."""
    total = 0.0
    for m in range(1, len(ranks)):
        if ranks[m] > ranks[0] - _OUT_OF_REACH and total < 1:
            total += math.exp(min(ranks[m] - ranks[0], 9.0))
    return total


@helper
def _as_white(prior: Floats, record: Record, y: Floats, others: float, lead: float) -> Choice:
    """Where white noise outweighs all else, the ranks are close enough for the rest."""
    ones = cross = squares = 0.0
    for t in range(len(y)):
        weight = record.scales[t] ** 2
        ones, cross, squares = ones + weight, cross + weight * y[t], squares + weight * y[t] ** 2
    misfit = max(squares - cross**2 / ones, len(y) * SMALLEST_NOISE**2)
    own = prior[0] - ((len(y) - 1) * math.log(misfit) + math.log(ones)) / 2
    return Choice(own + math.log1p(others), 0, misfit, cross / ones, lead)


@allocating
def _rank(bank: Bank, prior: Floats, scales: Floats, y: Floats, out: Floats) -> None:
    """Each model's ln posterior, were the Haar coefficients of ``y`` independent."""
    means, weights, misfits = np.empty(len(y) // 2), np.empty(len(y) // 2), np.zeros(len(out))
    out.fill(0.0)
    finer, sizes, count, octave, total = y, scales, len(y) // 2, 0, 0
    while count:
        squares = count * SMALLEST_NOISE**2 / 4**octave
        for k in range(count):
            one, other, scale = finer[2 * k], finer[2 * k + 1], min(sizes[2 * k], sizes[2 * k + 1])
            means[k], weights[k] = (one + other) / 2, scale
            squares += ((one - other) * scale) ** 2
        precision, log_precision = bank.octaves[octave], bank.log_octaves[octave]
        for m in range(len(out)):
            misfits[m] += squares * precision[m]
            out[m] += count * log_precision[m]
        finer, sizes, count, octave, total = means, weights, count // 2, octave + 1, total + count
    for m in range(len(out)):
        out[m] = prior[m] + (out[m] - total * math.log(misfits[m])) / 2


@helper
def _leaders(ranks: Floats, bar: float, lanes: Ints) -> tuple[int, float]:
    """Move the highest ranks above ``bar`` to ``lanes``. Returns their number, and the highest."""
    count = 0
    lanes.fill(0)
    for m in range(len(ranks)):
        if ranks[m] > bar:
            slot, count = min(count, LANES - 1), min(count + 1, LANES)
            while slot and ranks[lanes[slot - 1]] < ranks[m]:
                lanes[slot], slot = lanes[slot - 1], slot - 1
            lanes[slot] = m
            bar = bar if count < LANES else ranks[lanes[-1]]
    highest = ranks[lanes[0]]
    for i in range(count):
        ranks[lanes[i]] = -math.inf
    return count, highest


@helper
def _run(table: Floats, record: Record, y: Floats, origin: float, work: Floats) -> None:
    """Filter ``y - origin``. ``work`` has three states for each lane, then the sums of the
    innovations' squares, of their products with a constant's, and of that one's squares.
    """
    work.fill(0.0)
    for t in range(0, len(y), 4):  # four at a time, to spare the trips to memory
        one, two = _reading(record, y, origin, t), _reading(record, y, origin, t + 1)
        three, four = _reading(record, y, origin, t + 2), _reading(record, y, origin, t + 3)
        for i in range(LANES):
            lane: Any = (
                work[i],
                work[LANES + i],
                work[2 * LANES + i],
                work[3 * LANES + i],
                work[4 * LANES + i],
                work[5 * LANES + i],
            )
            lane = _step(table, i, two, _step(table, i, one, lane))
            lane = _step(table, i, four, _step(table, i, three, lane))
            work[i], work[LANES + i], work[2 * LANES + i] = lane[:3]
            work[3 * LANES + i], work[4 * LANES + i], work[5 * LANES + i] = lane[3:]


@inlined
def _reading(record: Record, y: Floats, origin: float, t: int) -> Any:
    """Where an observation's row begins, its value, and its scale, which is 0 past the end."""
    last = min(t, len(y) - 1)
    row = np.uintp(row_at(record.gaps, last)) * np.uintp(COLUMNS * LANES)
    return row, y[np.uintp(last)] - origin, record.scales[np.uintp(last)] * (t == last)


@inlined
def _step(table: Floats, i: int, reading: Any, lane: Any) -> Any:
    (start, value, scale), (a, b, c, squares, cross, ones) = reading, lane
    at = start + np.uintp(i)
    row = (
        table[at],
        table[at + _APART[1]],
        table[at + _APART[2]],
        table[at + _APART[3]],
        table[at + _APART[4]],
        table[at + _APART[5]],
        table[at + _APART[6]],
        table[at + _APART[7]],
    )
    error, a, b, c = advance(row, a, b, c, value)
    root = scale * table[at + _APART[ROOT]]
    error, one = error * root, table[at + _APART[CONSTANT]] * root
    return a, b, c, squares + error * error, cross + error * one, ones + one * one
