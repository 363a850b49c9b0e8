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
from ..fit.transitions import Room, center_of, likeliest, posterior
from ..fit.trials import PAIRS, WHITE_ROWS, WORK, Surface, fill_surface, whitened
from ..jit.decorators import allocating, helper, inlined
from ..noise.filters import Bank
from ..noise.likelihood import Choice, Record, count_rows, weigh
from ..noise.loudness import core_size, tail_dof
from ..noise.whitening import (
    SMALLEST_NOISE,
    Whitener,
    dot,
    read_gaps,
    whiten,
)

#: What the measure watches: the level or slope alone; the spread; those and more; who knows.
LEVEL, SPREAD, DISTRIBUTION, UNKNOWN = range(4)

SHORTEST_REGIME = 3  # observations; anything shorter is a spike
_USUAL_GAIN = 30.0  # the g of Zellner's prior on a change's size: its variance in standard errors
_SPIKY = 1.05  # spikes that add this much to the variance show the heaviest tails
_MOVED_NOISE = 3.0  # a gain of ln likelihood at which the curve is fitted again under the new model


class Task(NamedTuple):
    """What to look for."""

    watches: int
    shape: int
    bar: float  # the evidence that a change needs
    threshold: float  # the ``log_count`` that an entropy's minimum needs, if that is its test
    keep_all: bool
    refine: bool
    despike: bool
    warns: bool  # of a record that wanders


class Series(NamedTuple):
    """The data, and what the last set of changes that was appraised leaves of them."""

    bank: Bank
    shape: int
    steps: Floats
    gaps: Any
    counts: Floats
    values: Floats  # (channel, time), as are the next three
    scales: Floats
    residual: Floats
    innovations: Floats  # of unit variance
    models: Ints  # of each channel, as are the rest
    variances: Floats
    tails: Floats  # degrees of freedom
    spiky: Floats  # the noise's variance with its spikes, over that without
    states: Floats
    white: Floats  # room for a surface, as are the last two
    work: Floats
    pairs: Floats


@allocating
def open_series(bank: Bank, shape: int, steps: Floats, values: Floats) -> Series:
    """A series in white noise of one size."""
    channels, n = values.shape
    series = Series(
        bank,
        shape,
        steps,
        np.empty(n, np.uint8),
        np.empty(bank.log_roots.shape[1]),
        values,
        np.empty((channels, n)),
        np.empty((channels, n)),
        np.empty((channels, n)),
        np.zeros(channels, np.int64),
        np.empty(channels),
        np.empty(channels),
        np.empty(channels),
        np.empty((channels, n // 3 + 2)),
        np.empty((channels, WHITE_ROWS, n)),
        np.empty(WORK),
        np.empty(PAIRS),
    )
    series.scales.fill(1.0)
    series.tails.fill(math.inf)
    series.spiky.fill(1.0)
    read_gaps(steps, series.gaps)
    count_rows(series.gaps, series.counts)
    return series


@inlined
def _noise_of(series: Series, channel: int) -> Whitener:
    bank, model = series.bank, series.models[channel]
    return Whitener(bank.filters[model], bank.reach[model], series.gaps, series.scales[channel])


@helper
def fit(series: Series, channel: int, changes: Any) -> None:
    """Fill in a channel's states and residuals, under its present model."""
    y, states, out = series.values[channel], series.states[channel], series.residual[channel]
    fit_curve(series.shape, _noise_of(series, channel), y, series.steps, 0, changes, states, out)


@helper
def noise_in(series: Series, channel: int, prior: Floats, batches: int) -> Choice:
    """The noise that a channel's residuals choose."""
    trend = series.steps[: len(series.steps) * (series.shape != RAMPS)]
    record = Record(series.gaps, series.counts, series.scales[channel], trend)
    residual, held = series.residual[channel], series.models[channel]
    return weigh(series.bank, prior, record, residual, held, batches)


@helper
def appraise(series: Series, changes: Any, batches: int) -> float:
    """``appraise_under`` the prior that goes with a set of changes, or with none.

    A swing of slow noise may pass for one step or for vague changes, but not for several steps.
    """
    suspect = len(changes) == 1
    for j in range(len(changes)):
        suspect |= not changes[j].sharp
    prior = series.bank.log_beside if suspect else series.bank.log_prior
    return appraise_under(series, changes, prior, batches)


@helper
def appraise_under(series: Series, changes: Any, prior: Floats, batches: int) -> float:
    """Fit the curve through ``changes``, let its residuals choose the noise, and return ln of the
    likelihood.
    """
    n, total = len(series.steps), 0.0
    for c in range(len(series.values)):
        for _ in range(2 if len(changes) or series.shape != RAMPS else 1):
            fit(series, c, changes)
            choice = noise_in(series, c, prior, batches)
            series.models[c] = choice.model
            if choice.lead < _MOVED_NOISE:
                break
        total += choice.likelihood
        series.variances[c] = choice.misfit / max(n - 1.0 - len(changes), 1.0)
        _innovate(series, c, choice.mean, False)
        series.tails[c] = tail_dof(series.innovations[c]) if series.spiky[c] < _SPIKY else 4.0
    return total


@helper
def assume(series: Series, models: Ints, changes: Any) -> None:
    """Take these models for the noise, at a size that changes still to be found do not inflate."""
    for c in range(len(models)):
        series.models[c], series.tails[c] = models[c], math.inf
        fit(series, c, changes)
        scales, residual, weight, total = series.scales[c], series.residual[c], 0.0, 0.0
        for t in range(len(scales)):
            weight += scales[t] ** 2
            total += scales[t] ** 2 * residual[t]
        _innovate(series, c, total / weight, True)


@helper
def _innovate(series: Series, channel: int, mean: float, resize: bool) -> None:
    residual, out = series.residual[channel], series.innovations[channel]
    for t in range(len(out)):
        residual[t] -= mean
    whiten(_noise_of(series, channel), residual, out)
    if resize:
        steps, later = series.white[channel, 0, : len(out) - 1], out[1:]
        for t in range(len(steps)):
            steps[t] = later[t] - out[t]
        size = core_size(steps) / math.sqrt(2)
        usual = typical_step(out)[0] * math.sqrt(math.pi) / 2
        size = max(size, usual / 3, SMALLEST_NOISE)  # ties, as in counts, have no core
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
def surface_of(series: Series, start: int, stop: int, given: Any, many: bool) -> Surface:
    """A stretch, ready for trials beside the transitions ``given``."""
    fitted, summed = 1 + (series.shape != RAMPS) + len(given), False
    for model in series.models:
        summed |= series.bank.reach[model] <= 1 and series.shape != BENDS and many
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
        series.work,
        series.pairs,
        fitted,
        np.empty((len(series.models), (stop - start + 1) * summed, 3 + 2 * fitted)),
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
    return surface_of(series, start, stop, given[:count], True), room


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
        heavy = False
        for dof in series.tails:
            heavy |= dof < math.inf
        lost = _due_to_tails(series, surface, change) / 2 if heavy else 0.0
        # Where the noise forgets them, a few odd values are a pulse, which must pay for both edges.
        edges = 2 if 8 * lost > change.gain and series.bank.memory[series.models[0]] < 10 else 1
        change.limit = change.gain / 2 - lost - edges * change.cost if lost else math.inf
        if change.limit < 0:
            change.cost = change.gain / 2 - change.limit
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
                most = (dof + 1) * math.log1p(
                    max(without, with_it) / (dof - 2) / min(series.spiky[c], 4.0)
                )
                lost += without - with_it - min(max(without - with_it, -most), most)
    return max(lost, 0.0)


@allocating
def settle(series: Series, changes: Any, only_stale: bool) -> int:
    """Locate each transition between its neighbours. Returns how many have room.

    A stale one has a negative ``gain``.
    """
    count = 0
    for j in range(len(changes)):
        # Bring it and the next alongside those that are kept.
        changes[count] = changes[j]
        if j + 1 < len(changes):
            changes[count + 1] = changes[j + 1]
        row = changes[: count + 1 + (j + 1 < len(changes))]
        if changes[count].gain < 0 or not only_stale:
            surface, room = place_of(series, row, count, count + 1)
            locate(series, surface, room, changes[count])
        count += changes[count].gain >= 0
    return count


@allocating
def report(series: Series, changes: Any, j: int, caution: float, out: Any) -> None:
    """Fill in a ``RESULT`` with the place and the intervals of the change ``j``."""
    surface, room = place_of(series, changes, j, j + 1)
    posterior(surface, room, changes[j], caution, out.intervals)
    out.onset, out.end, out.window = changes[j].onset, changes[j].end, changes[j].window
    out.minimum = center_of(series.steps, out.onset, out.end)
