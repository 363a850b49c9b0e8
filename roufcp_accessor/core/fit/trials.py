"""How much each of many trial transitions would improve the fit of a stretch.

The trials are whitened side by side, so each gain is exact for any noise model and any times.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..jit.decorators import helper, inlined
from ..noise.filters import LANES, ROOT, T00
from ..noise.whitening import Whitener, advance, dot, row_at, whiten
from .least_squares import BENDS, RAMPS

#: The rows of ``Surface.white``: the data less what is fitted anyway, then an orthonormal basis
#: of that: the constant, and up to three of the trend and the given transitions.
WHITE_ROWS = 5
JUMP_COST = 9.0  # the χ² that a jump must add to an abrupt bend
_NARROW = 300  # widths in a stretch
_RAMP, _BEND, _BOTH = range(3)
_ONSET, _WIDTH, _LINEAR, _SQUARE, _STATE, _NORM, _PRODUCTS = 0, 1, 2, 3, 4, 7, 8
_BATCH = 128  # trials that are read from sums at once
WORK, PAIRS = (_PRODUCTS + WHITE_ROWS) * LANES, (4, 2, _BATCH)


class Surface(NamedTuple):
    """A stretch of a series, ready for trials. Observations count from the stretch's start."""

    shape: int
    steps: Floats
    gaps: Any
    filters: Floats  # a bank's
    reach: Ints
    models: Ints  # of each channel
    variances: Floats  # of each channel's innovations
    start: int  # of the stretch in ``scales``
    scales: Floats  # (channel, time)
    white: Floats  # (channel, WHITE_ROWS, time)
    work: Floats  # room for LANES trials
    pairs: Floats  # and for their two products, by kind
    fitted: int  # how many rows the basis has
    sums: Floats  # (channel, time, sum): see ``_add_up``; no times unless some noise is AR(1)


@inlined
def _whitener(surface: Surface, channel: int) -> Whitener:
    """One channel's noise, over the stretch."""
    model, scales = surface.models[channel], surface.scales[channel, surface.start :]
    return Whitener(surface.filters[model], surface.reach[model], surface.gaps, scales)


@helper
def draw(shape: int, steps: Floats, onset: int, end: int, out: Floats) -> None:
    """A transition of size 1: a ramp, or a bend."""
    first = steps[onset]
    width = steps[end - (shape == BENDS)] - first
    rate = 1 / width if width else 0.0
    for t in range(len(steps)):
        along = min(max(steps[t] - first, 0.0), width)
        onward = max(steps[t] - first - width, 0.0)
        out[t] = along * along * rate / 2 + onward if shape == BENDS else along * rate


@helper
def fill_surface(surface: Surface, values: Floats, given: Any) -> None:
    """Whiten the stretch, and fit the constant, any trend, and the transitions ``given``."""
    n, start, trend = len(surface.steps), surface.start, surface.shape != RAMPS
    for c in range(len(values)):
        whitener, white = _whitener(surface, c), surface.white[c]
        for k in range(1, surface.fitted + 1):
            column = white[0, :n]  # whitening in place would not vectorise
            if k == 1:
                column.fill(1.0)
            elif k == 2 and trend:
                draw(RAMPS, surface.steps, 0, n - 1, column)
            else:
                change = given[k - 2 - trend]
                draw(surface.shape, surface.steps, change.onset - start, change.end - start, column)
            whiten(whitener, column, white[k])
            column = white[k, :n]
            before = dot(column, column)
            _take_out(white[1:k], column)
            left = dot(column, column)
            scale = 1 / math.sqrt(left) if left > 1e-14 * before else 0.0
            for t in range(n):
                column[t] *= scale
        whiten(whitener, values[c, start : start + n], white[0])
        _take_out(white[1 : surface.fitted + 1], white[0, :n])
        if surface.sums.shape[1] and whitener.reach <= 1:
            _add_up(surface, c)


@helper
def _add_up(surface: Surface, channel: int) -> None:
    """In AR(1) noise, a whitened ramp is a mixture of whitened time and the whitened constant.

    So sums from the right give any trial's products: of time with itself, then of the constant
    and of time with each row of ``white``.
    """
    steps, white, sums, whitener = (
        surface.steps,
        surface.white[channel],
        surface.sums[channel],
        _whitener(surface, channel),
    )
    n, size = len(steps), _size_of_constant(surface, channel)
    data, one, origin = white[0], white[1], steps[-1]
    sums[n].fill(0.0)
    squares = one_data = time_data = one_one = time_one = 0.0
    for back in range(1, n):
        t, time = np.uintp(n - back), _whitened_ramp(whitener, steps, n - back, origin)
        unit, value = one[t], data[t]
        squares += time * time
        one_data, time_data = one_data + size * unit * value, time_data + time * value
        one_one, time_one = one_one + size * unit * unit, time_one + time * unit
        sums[t, 0], sums[t, 1], sums[t, 2] = squares, one_data, time_data
        sums[t, 3], sums[t, 4] = one_one, time_one
    for k in range(2, surface.fitted + 1):
        column, of_one, of_time = white[k], 0.0, 0.0
        for back in range(1, n):
            t = np.uintp(n - back)
            of_one += size * one[t] * column[t]
            of_time += _whitened_ramp(whitener, steps, n - back, origin) * column[t]
            sums[t, 1 + 2 * k], sums[t, 2 + 2 * k] = of_one, of_time


@inlined
def _whitened_ramp(whitener: Whitener, steps: Floats, t: int, origin: float) -> float:
    """The innovation at ``t`` of the time since ``origin``, in AR(1) noise."""
    now, scale = steps[np.uintp(t)] - origin, whitener.scales[np.uintp(t)]
    if whitener.reach == 0:
        return now * scale
    row = whitener.rows[row_at(whitener.gaps, t)]
    return (now - row[T00] * (steps[np.uintp(t - 1)] - origin)) * row[ROOT] * scale


@inlined
def _size_of_constant(surface: Surface, channel: int) -> float:
    """The whitened constant, over its row in the basis."""
    whitener = _whitener(surface, channel)
    return whitener.rows[0, ROOT] * whitener.scales[0] / surface.white[channel, 1, 0]


@helper
def _read_products(surface: Surface, channel: int, onsets: Ints, ends: Ints, out: Floats) -> None:
    """``_products`` of ramps, from the sums."""
    steps, white, sums, whitener = (
        surface.steps,
        surface.white[channel],
        surface.sums[channel],
        _whitener(surface, channel),
    )
    size, narrow = _size_of_constant(surface, channel), len(steps) // _NARROW
    origin = steps[-1]
    for i in range(len(onsets)):
        onset, end = np.uintp(onsets[i]), np.uintp(ends[i])
        early, late = np.uintp(onsets[i] + 1), np.uintp(ends[i] + 1)
        rate, start = 1 / (steps[end] - steps[onset]), steps[onset] - origin
        ones = sums[early, 3] - sums[late, 3]
        data = sums[early, 2] - sums[late, 2] - start * (sums[early, 1] - sums[late, 1])
        one = sums[early, 4] - sums[late, 4] - start * ones
        norm = sums[early, 0] - sums[late, 0] - start * size * (2 * one + start * ones)
        swamped = ends[i] - onsets[i] <= narrow  # by the sums' rounding
        if swamped:
            data = one = norm = 0.0
            for t in range(onsets[i] + 1, ends[i] + 1):
                x, at = _whitened_ramp(whitener, steps, t, steps[onset]), np.uintp(t)
                data, one, norm = data + x * white[0, at], one + x * white[1, at], norm + x * x
        out[0, i], explained = data * rate + sums[late, 1], (one * rate + sums[late, 3]) ** 2
        for k in range(2, surface.fitted + 1):
            along = sums[early, 2 + 2 * k] - sums[late, 2 + 2 * k]
            along -= start * (sums[early, 1 + 2 * k] - sums[late, 1 + 2 * k])
            along = 0.0 if swamped else along
            for t in range(onsets[i] + 1, ends[i] + 1 if swamped else 0):
                along += _whitened_ramp(whitener, steps, t, steps[onset]) * white[k, t]
            explained += (along * rate + sums[late, 1 + 2 * k]) ** 2
        norm = norm * rate * rate + size * sums[late, 3]
        out[1, i] = norm - explained if norm - explained > 1e-7 * norm else math.inf


@helper
def whitened(surface: Surface, channel: int, onset: int, end: int, out: Floats) -> None:
    """A whitened transition, less what is fitted anyway."""
    draw(surface.shape, surface.steps, onset, end, out)
    whiten(_whitener(surface, channel), out, out)
    _take_out(surface.white[channel, 1 : surface.fitted + 1], out)


@helper
def _take_out(basis: Floats, column: Floats) -> None:
    """Subtract from ``column`` its projection on the orthonormal rows of ``basis``."""
    for k in range(len(basis)):
        share, unit = dot(column, basis[k]), basis[k]
        for t in range(len(column)):
            column[t] -= share * unit[t]


@helper
def evaluate(surface: Surface, trials: Ints, gains: Floats) -> None:
    """The χ² that each trial gains. ``trials`` has rows for the onset and the end, and two to
    be filled: the jump and the sign.

    An abrupt bend gets a jump where that pays.
    """
    work, sums, extra = surface.work, surface.pairs, surface.pairs[-1, 0]
    batch = _BATCH if surface.sums.shape[1] else LANES
    for model in surface.models:
        batch = batch if surface.reach[model] <= 1 else LANES
    for done in range(0, len(gains), batch):
        onsets, ends = trials[0, done:], trials[1, done:]
        out, kinds = gains[done : done + batch], (_RAMP, _RAMP)
        if surface.shape == BENDS:
            kinds = (_BEND, _BEND)
            for i in range(len(out)):
                kinds = (_RAMP, _BOTH) if ends[i] == onsets[i] + 1 else kinds
        out.fill(0.0)
        extra[: len(out)].fill(0.0)
        for c in range(len(surface.models)):
            for kind in range(kinds[0], kinds[1] + 1):
                if surface.sums.shape[1] and surface.reach[surface.models[c]] <= 1:
                    _read_products(surface, c, onsets[: len(out)], ends, sums[kind])
                else:
                    _products(surface, c, kind, onsets[: len(out)], ends, work, sums[kind])
            own, weight = sums[_BEND if surface.shape == BENDS else _RAMP], 1 / surface.variances[c]
            for i in range(len(out)):
                out[i] += own[0, i] ** 2 / own[1, i] * weight
            for i in range(len(out) if kinds[1] == _BOTH else 0):
                if own[1, i] < math.inf:  # the step, less the bend
                    cross = (sums[_BOTH, 1, i] - sums[_RAMP, 1, i] - own[1, i]) / 2
                    left = sums[_RAMP, 1, i] - cross * cross / own[1, i]
                    if left > 1e-6 * sums[_RAMP, 1, i]:
                        product = sums[_RAMP, 0, i] - cross / own[1, i] * own[0, i]
                        extra[i] += product**2 / left * weight
        jumps, signs = trials[2, done:], trials[3, done:]
        for i in range(len(out)):
            jumps[i], signs[i] = 0, 1 if own[0, i] > 0 else -1
        for i in range(len(out) if kinds[1] == _BOTH else 0):
            surplus = extra[i] - JUMP_COST - 2 * len(surface.models)
            jumps[i] = ends[i] == onsets[i] + 1 and surplus > 0
            out[i] += surplus * jumps[i]


@helper
def _products(
    surface: Surface, channel: int, kind: int, onsets: Ints, ends: Ints, work: Floats, out: Floats
) -> None:
    """Each whitened trial's product with the data, and with itself once the basis is taken out."""
    steps, white, fitted = surface.steps, surface.white[channel], surface.fitted
    rows, reach, gaps, scales = _whitener(surface, channel)
    n, unit = len(steps), 1 / (steps[-1] - steps[0])
    first, last = n, 0
    work.fill(0.0)
    for i in range(len(onsets)):
        onset, end = onsets[i], ends[i]
        first, last = min(first, onset + 1), max(last, end + 1 + reach)
        width = steps[end - (kind == _BEND)] - steps[onset]
        work[_ONSET * LANES + i], work[_WIDTH * LANES + i] = steps[onset], width
        work[_LINEAR * LANES + i] = 0.0 if kind == _BEND else 1 / width + unit * (kind == _BOTH)
        work[_SQUARE * LANES + i] = unit / (2 * width) if kind == _BEND and width else 0.0
    last, onward = (min(last, n), 0.0) if kind == _RAMP else (n, unit)
    data, one, two, three, four = (
        white[0],
        white[1],
        white[min(2, fitted)],
        white[min(3, fitted)],
        white[fitted],
    )
    for moment in range(first, last):
        t, row = np.uintp(moment), rows[row_at(gaps, moment)]
        coefficients = row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7]
        time, root = steps[t], row[ROOT] * scales[t]
        values = data[t], one[t], two[t], three[t], four[t]
        for i in range(LANES):  # with no branch, since a masked store is slow
            passed = max(time - work[_ONSET * LANES + i], 0.0)
            along = min(passed, work[_WIDTH * LANES + i])
            x = along * (work[_LINEAR * LANES + i] + along * work[_SQUARE * LANES + i])
            x += (passed - along) * onward
            at = _STATE * LANES + i
            x, work[at], work[at + LANES], work[at + 2 * LANES] = advance(
                coefficients, work[at], work[at + LANES], work[at + 2 * LANES], x
            )
            x *= root
            work[_NORM * LANES + i] += x * x
            work[_PRODUCTS * LANES + i] += x * values[0]
            work[(_PRODUCTS + 1) * LANES + i] += x * values[1]
            work[(_PRODUCTS + 2) * LANES + i] += x * values[2]
            work[(_PRODUCTS + 3) * LANES + i] += x * values[3]
            work[(_PRODUCTS + 4) * LANES + i] += x * values[4]
    # From there on, every whitened ramp is the whitened constant.
    size = _size_of_constant(surface, channel)
    rest = one[last:n]
    tail = size * size * dot(rest, rest)
    for i in range(len(onsets)):
        out[1, i] = work[_NORM * LANES + i] = work[_NORM * LANES + i] + tail
    for k in range(fitted + 1):
        tail = size * dot(rest, white[k, last:])
        for i in range(len(onsets)):
            product = work[(_PRODUCTS + k) * LANES + i] + tail
            if k == 0:
                out[0, i] = product
            else:
                out[1, i] -= product * product
    for i in range(len(onsets)):
        if out[1, i] <= (1e-5 if reach > 2 and kind == _RAMP else 1e-10) * work[_NORM * LANES + i]:
            out[1, i] = math.inf  # it is fitted already
