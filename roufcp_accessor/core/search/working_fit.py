"""One series while it is searched, and the score of a set of changes in it.

The score is the logarithm of the data's probability given the changes, averaged over the noise
models, less each change's cost. Every set of changes so chooses its own noise.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..background.cleaning import typical_step
from ..contract import Floats, Ints
from ..fit.least_squares import BENDS, RAMPS, fit_curve
from ..fit.transitions import Room, likeliest
from ..fit.trials import WHITE_ROWS, Surface, draw, fill_surface, whitened
from ..jit.decorators import allocating, helper, inlined
from ..noise.filters import Bank
from ..noise.likelihood import (
    SMALLEST_NOISE,
    Whitener,
    average,
    dot,
    log_determinants,
    misfits,
    read_gaps,
    whiten,
)
from ..noise.loudness import tail_dof

SHORTEST_REGIME = 3  # observations; anything shorter is a spike
_USUAL_GAIN = 30.0  # the g of Zellner's prior on a change's size: its variance in standard errors
_MOVED_NOISE = 3.0  # a gain of ln likelihood at which the curve is fitted again under the new model
_SAFE = 8.0  # evidence past which heavy tails cannot undo a change


class Series(NamedTuple):
    """The data, and what the last set of changes that was appraised leaves of them."""

    bank: Bank
    shape: int
    steps: Floats
    gaps: Any
    values: Floats  # (channel, time), as are the next three
    scales: Floats
    residual: Floats
    innovations: Floats  # of unit variance
    models: Ints  # of each channel, as are the rest
    variances: Floats
    tails: Floats  # degrees of freedom
    sums: Floats  # for each model: the three rows of ``misfits``, and ln of the other factors
    states: Floats
    white: Floats  # room for a surface


@allocating
def open_series(bank: Bank, shape: int, steps: Floats, values: Floats) -> Series:
    """A series in white noise of one size."""
    channels, n = values.shape
    series = Series(
        bank,
        shape,
        steps,
        np.empty(n, np.uint8),
        values,
        np.empty((channels, n)),
        np.empty((channels, n)),
        np.empty((channels, n)),
        np.zeros(channels, np.int64),
        np.empty(channels),
        np.empty(channels),
        np.empty((channels, 4, len(bank.kinds))),
        np.empty((channels, n // 3 + 2)),
        np.empty((channels, WHITE_ROWS, n)),
    )
    series.scales.fill(1.0)
    series.tails.fill(math.inf)
    read_gaps(steps, series.gaps)
    return series


@inlined
def _noise_of(series: Series, channel: int, start: int) -> Whitener:
    """A channel's present model, from ``start`` on."""
    model, scales = series.models[channel], series.scales[channel, start:]
    return Whitener(
        series.bank.filters[model], series.bank.reach[model], series.gaps[start:], scales
    )


@helper
def fit(series: Series, channel: int, start: int, stop: int, changes: Any, out: Floats) -> None:
    """Fill ``out`` with a stretch's residuals under the present model."""
    y, steps, states = series.values[channel, start:stop], series.steps[start:stop], series.states
    fit_curve(
        series.shape,
        _noise_of(series, channel, start),
        y,
        steps,
        start,
        changes,
        states[channel],
        out,
    )


@helper
def freedom(series: Series) -> float:
    """The observations, less the mean and any trend."""
    return len(series.steps) - 1.0 - (series.shape != RAMPS)


@helper
def weigh_models(series: Series) -> None:
    """Work out the part of each model's likelihood that does not depend on the changes."""
    for c in range(len(series.values)):
        sums, time = series.sums[c], series.residual[c]
        log_determinants(series.bank, series.gaps, sums[3])
        if series.shape != RAMPS:  # the trend is integrated out, as the mean will be
            draw(RAMPS, series.steps, 0, len(time) - 1, time)
            misfits(series.bank, series.gaps, series.scales[c], time, sums)
            for m in range(sums.shape[1]):
                sums[3, m] -= math.log(sums[0, m]) / 2


@helper
def appraise(series: Series, changes: Any) -> float:
    """Fit the curve through ``changes``, let its residuals choose the noise, and return ln of the
    likelihood.
    """
    n, bank, total = len(series.steps), series.bank, 0.0
    for c in range(len(series.values)):
        sums, residual = series.sums[c], series.residual[c]
        for _ in range(2 if len(changes) or series.shape != RAMPS else 1):
            before = series.models[c]
            fit(series, c, 0, n, changes, residual)
            misfits(bank, series.gaps, series.scales[c], residual, sums)
            likelihood, best = average(bank.log_prior, sums[3], sums, freedom(series))
            series.models[c] = best
            better = freedom(series) / 2 * math.log(sums[0, before] / sums[0, best])
            if abs(better) + abs(sums[3, best] - sums[3, before]) < _MOVED_NOISE:
                break
        total += likelihood
        series.variances[c] = sums[0, best] / max(freedom(series) - len(changes), 1.0)
        _innovate(series, c, sums[2, best], False)
        series.tails[c] = tail_dof(series.innovations[c])
    return total


@helper
def assume(series: Series, channel: int, model: int, changes: Any) -> None:
    """Take this model for the noise, at a size that changes still to be found do not inflate."""
    series.models[channel] = model
    fit(series, channel, 0, len(series.steps), changes, series.residual[channel])
    scales, residual, weight, total = series.scales[channel], series.residual[channel], 0.0, 0.0
    for t in range(len(scales)):
        weight += scales[t] ** 2
        total += scales[t] ** 2 * residual[t]
    _innovate(series, channel, total / weight, True)
    series.tails[channel] = math.inf


@helper
def _innovate(series: Series, channel: int, mean: float, resize: bool) -> None:
    residual, out = series.residual[channel], series.innovations[channel]
    for t in range(len(out)):
        residual[t] -= mean
    whiten(_noise_of(series, channel, 0), residual, out)
    if resize:
        size = max(typical_step(out)[0] * math.sqrt(math.pi) / 2, SMALLEST_NOISE)
        series.variances[channel] = min(size**2, dot(out, out) / len(out) + SMALLEST_NOISE**2)
    scale = series.variances[channel] ** -0.5
    for t in range(len(out)):
        out[t] *= scale


@helper
def between(changes: Any, first: int, last: int, n: int) -> tuple[int, int]:
    """The observations that the transitions ``first:last`` have to themselves."""
    start = changes[first - 1].end if first > 0 else 0
    return start, changes[last].onset + 1 if last < len(changes) else n


@helper
def around(series: Series, changes: Any, first: int, last: int, given: Any) -> tuple[int, int, int]:
    """That stretch with the ramps on either side, which tell of its levels. Those ramps are put
    in ``given``, and counted.
    """
    start, stop = between(changes, first, last, len(series.steps))
    count = 0
    for j in (first - 1, last):
        if (
            0 <= j < len(changes)
            and series.shape != BENDS
            and changes[j].end > changes[j].onset + 1
        ):
            given[count] = changes[j]
            start, stop, count = (
                min(start, changes[j].onset),
                max(stop, changes[j].end + 1),
                count + 1,
            )
    return start, stop, count


@allocating
def surface_of(series: Series, start: int, stop: int, given: Any) -> Surface:
    """A stretch, ready for trials beside the transitions ``given``."""
    surface = Surface(
        series.shape,
        series.steps[start:stop],
        series.gaps[start:stop],
        series.bank.filters,
        series.bank.reach,
        series.models,
        series.variances,
        start,
        series.scales,
        series.white,
        1 + (series.shape != RAMPS) + len(given),
    )
    fill_surface(surface, series.values, given)
    return surface


@allocating
def place_of(series: Series, changes: Any, first: int, last: int) -> tuple[Surface, Room]:
    """Where one transition could stand in place of those from ``first`` to before ``last``."""
    n, given = len(series.steps), np.empty(2, changes.dtype)
    start, stop, count = around(series, changes, first, last, given)
    low, high = between(changes, first, last, n)
    margin = SHORTEST_REGIME - 1 if series.shape == BENDS else 0  # a slope needs a few values
    earliest = changes[first - 1].onset + 1 if first else 0
    latest = changes[last].end - 1 if last < len(changes) else n - 1
    room = Room(
        low + margin - start,
        latest - SHORTEST_REGIME - start,
        earliest + SHORTEST_REGIME - start,
        high - 1 - margin - start,
    )
    return surface_of(series, start, stop, given[:count]), room


@helper
def locate(series: Series, surface: Surface, room: Room, change: Any) -> None:
    """Move a transition to where it fits best, and price it."""
    likeliest(surface, room, len(series.steps), change)
    change.limit, channels = math.inf, len(series.values)
    if change.gain < 0:
        return
    g = max(_USUAL_GAIN / channels, change.gain / channels)
    change.cost += (channels * math.log1p(g) + change.gain / (1 + g)) / 2
    if not change.jump:
        lost = _due_to_tails(series, surface, change) / 2
        change.limit = change.gain / 2 - lost - change.cost if lost else math.inf
        change.cost += lost * (change.limit < _SAFE)
    else:
        change.cost += 4.5 + channels


@allocating
def _due_to_tails(series: Series, surface: Surface, change: Any) -> float:
    """The χ² that a change owes to values which heavy tails explain as well.

    No observation may gain or lose more than its surprise under a Student's t.
    """
    n, lost = len(surface.steps), 0.0
    for c in range(len(series.values)):
        dof, data, variance = series.tails[c], surface.white[c, 0], series.variances[c]
        if dof == math.inf:
            continue
        x = np.empty(n)
        whitened(surface, c, change.onset - surface.start, change.end - surface.start, x)
        size = dot(x, data) / (dot(x, x) + 1e-300)
        for t in range(n):
            without, with_it = data[t] ** 2 / variance, (data[t] - size * x[t]) ** 2 / variance
            if abs(without - with_it) > 4:
                most = (dof + 1) * math.log1p(max(without, with_it) / (dof - 2))
                lost += without - with_it - min(max(without - with_it, -most), most)
    return max(lost, 0.0)


@allocating
def settle(series: Series, changes: Any) -> int:
    """Locate each transition between its neighbours. Returns how many have room."""
    count = 0
    for j in range(len(changes)):
        # Bring it and the next alongside those that are kept.
        changes[count] = changes[j]
        if j + 1 < len(changes):
            changes[count + 1] = changes[j + 1]
        row = changes[: count + 1 + (j + 1 < len(changes))]
        surface, room = place_of(series, row, count, count + 1)
        locate(series, surface, room, changes[count])
        count += changes[count].gain >= 0
    return count


@allocating
def evidence_for(series: Series, changes: Any, first: int, last: int) -> float:
    """ln of the Bayes factor for the changes ``first:last``, given the others, which have just
    been appraised. With and without them, the noise is chosen anew.
    """
    bank, given = series.bank, np.empty(2, changes.dtype)
    start, stop, count = around(series, changes, first, last, given)
    earlier = first > 0 and start < changes[first - 1].end
    residual, local = np.empty(stop - start), np.empty((2, 3, len(bank.kinds)))
    total = 0.0
    for c in range(len(series.values)):
        sums = series.sums[c]
        for side, these in enumerate(
            (given[:count], changes[first - earlier : last + count - earlier])
        ):
            fit(series, c, start, stop, these, residual)
            misfits(bank, series.gaps[start:stop], series.scales[c, start:], residual, local[side])
        for m in range(len(bank.kinds)):
            local[0, 0, m] += max(sums[0, m] - local[1, 0, m], 0.0)
            local[0, 1, m] = sums[1, m]
        total += average(bank.log_prior, sums[3], sums, freedom(series))[0]
        total -= average(bank.log_prior, sums[3], local[0], freedom(series))[0]
    for j in range(first, last):
        total -= changes[j].cost
    return total
