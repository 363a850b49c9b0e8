"""All the changes in a series: the entropy proposes and tests them, and ramps describe them.

Changes inflate the autocorrelation of the raw data, and hide behind it. So the search first grows
a generous set, under a guess at the noise that changes do not affect. Then it tests each one on
the stretch between its neighbours, under the noise left by the fit, and drops the failures.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..background.noise import effective_length, level_jumps, line, pilot, whiten
from ..contract import Floats, Ints
from ..fit.least_squares import RAMPS, TRANSITION
from ..fit.transitions import Surface, posterior, rows_of_sums
from ..jit.decorators import helper, kernel
from .scan import MINIMUM, Plan, scan, sharpen
from .working_fit import Model, merged, misfits, refit, stretch, update_noise

LEVEL, SPREAD, DISTRIBUTION = range(3)

_HOPELESS = math.log(0.43)  # past p = 0.35 before any fit, a series has no change
_STRONG = math.log(2e-3)  # minima this rare enter together, narrowest window first
_ENTRY = math.log(0.05)
_BEYOND_DOUBT = math.log(1e-20)
_ROUNDS = 40
_FEWEST_DOF = 5.0


class Task(NamedTuple):
    """What to look for."""

    watches: int
    shape: int
    autocorrelated: bool
    threshold: float  # a change is reported when its ``log_count`` is below this
    keep_all: bool
    refine: bool


class _Scanner(NamedTuple):
    plan: Plan
    data: Floats
    white: Floats
    minima: Any
    spare: Any  # room for transitions
    guess: Floats  # per channel, the pilot φ and σ


@helper
def _whiten(scanner: _Scanner, model: Model, start: int, stop: int) -> int:
    """Fill ``scanner.white`` over a stretch. Returns where in it a jump was levelled, or 0."""
    steps, jump = model.steps[start:stop], 0
    for c in range(len(scanner.data)):
        y, white = scanner.data[c, start:stop], scanner.white[c, start:stop]
        slope = line(y, steps) if model.shape != RAMPS and len(y) > 1 else 0.0
        whiten(y, steps, slope, model.phi[c], model.sigma[c], white)
        if model.phi[c] > 0.4:
            jump = max(level_jumps(white), jump)
    return jump


@helper
def _mean_phi(model: Model, channels: int) -> float:
    total = 0.0
    for c in range(channels):
        total += model.phi[c]
    return total / channels


@helper
def _dof(model: Model, channels: int) -> float:
    """The degrees of freedom with which an estimated φ gives the noise's long-run size."""
    if not model.autocorrelated:
        return math.inf
    return max(effective_length(len(model.steps), _mean_phi(model, channels)) / 2.5, _FEWEST_DOF)


@helper
def _adopt(change: Any, minimum: Any) -> None:
    change.position, change.window, change.profile = (
        minimum.position,
        minimum.window,
        minimum.profile,
    )
    change.depth, change.log_count = minimum.depth, minimum.log_count


@helper
def _enter(minima: Any, found: int, entry: float, grown: Any, count: int) -> int:
    """Append a plateau's minima as abrupt changes, leaving out wider views of the same one."""
    first = count
    for i in range(1 if found > 1 else 0, found):
        minimum = minima[i]
        if minimum.log_count >= entry or count == len(grown):
            continue
        slot, bound = first, count
        while slot < bound:
            middle = (slot + bound) // 2
            if grown[middle].end < minimum.position:
                slot = middle + 1
            else:
                bound = middle
        crowded = False
        for other in range(max(slot - 1, first), min(slot + 1, count)):
            crowded |= abs(grown[other].end - minimum.position) <= 1.25 * minimum.window
        if crowded:
            continue
        for other in range(count, slot, -1):
            grown[other] = grown[other - 1]
        _adopt(grown[slot], minimum)
        grown[slot].onset, grown[slot].end = minimum.position - 1, minimum.position
        grown[slot].gain = -1.0  # not fitted yet
        count += 1
    return count


@helper
def _explained(change: Any, task: Task) -> bool:
    """Does a change of level or spread account for what the entropy saw?"""
    return task.watches != DISTRIBUTION or change.gain >= min(change.depth, 12 + change.depth / 3)


@helper
def _settle(scanner: _Scanner, model: Model, task: Task, changes: Any, sweeps: int) -> int:
    """Refit each transition between its neighbours, and join those that are one."""
    n, single = len(model.steps), scanner.spare[-1:]
    for sweep in range(sweeps):
        for j in range(len(changes)):
            change = changes[j]
            start, stop = stretch(changes, j, j + 1, n)
            refit(model, change, start, stop, False)
            if not _explained(change, task) and start < change.position < stop:
                _whiten(scanner, model, start, stop)
                change.end, _ = sharpen(
                    scanner.plan, scanner.white, model.steps, start, stop, change
                )
                change.onset = change.end - 1
        if sweep == 0 and sweeps > 1:
            continue
        last = 0  # changes[: last + 1] are settled
        for j in range(1, len(changes)):
            # Bring the next two alongside, so that the pair has its true neighbours.
            changes[last + 1] = changes[j]
            if j + 1 < len(changes):
                changes[last + 2] = changes[j + 1]
            row = changes[: last + (3 if j + 1 < len(changes) else 2)]
            fitted = _explained(row[last], task) and _explained(row[last + 1], task)
            if fitted and merged(model, row, last, single):
                changes[last] = single[0]
            else:
                last += 1
        changes = changes[: last + 1]
    return len(changes)


@helper
def _look(
    scanner: _Scanner, model: Model, span: tuple[int, int], near: tuple[int, int], testing: bool
) -> int:
    """Scan a stretch: to test the change at ``near``, or to list every strong minimum."""
    jump = _whiten(scanner, model, span[0], span[1])
    dof = _dof(model, len(scanner.data)) if testing else math.inf
    cutoff = -math.inf if testing else _STRONG
    plan, white, minima = scanner.plan, scanner.white, scanner.minima
    found = scan(plan, white, model.steps, span[0], span[1], near, dof, cutoff, minima)
    best = minima[0]
    if not testing and _STRONG < best.log_count < math.inf and 3 < jump < span[1] - span[0] - 3:
        # A jump is all that is left of a step that has itself pushed φ towards 1. It is put
        # forward, for the entropy to test under the noise that its fit leaves.
        best.position, best.window, best.log_count = span[0] + jump, 2, _STRONG
    return found


@helper
def _grow(scanner: _Scanner, model: Model, task: Task, changes: Any) -> tuple[int, float]:
    """Add changes until no plateau holds one. Also returns the first scan's ``log_count``."""
    n, count, first_look = len(model.steps), 0, math.inf
    grown, guess = scanner.spare[:-1], scanner.guess
    for c in range(len(scanner.data)):
        guess[0, c], guess[1, c] = pilot(scanner.data[c])
    for turn in range(_ROUNDS):
        update_noise(model, changes[:count])
        for c in range(model.autocorrelated):
            if guess[0, c] < model.phi[c]:
                model.phi[c], model.sigma[c] = guess[0, c], guess[1, c]
        size = 0
        for j in range(count + 1):
            span = stretch(changes[:count], j, j, n)
            found = _look(scanner, model, span, span, False)
            first_look = first_look if turn else scanner.minima[0].log_count
            entry = max(_ENTRY if turn else _HOPELESS, task.threshold)
            size = _enter(scanner.minima, found, entry, grown[: len(grown) - (count - j)], size)
            if j == count:
                break
            grown[size] = changes[j]
            size += 1
            if size + count - j <= len(grown) and misfits(model, changes[j]):  # try two steps
                quarter = (changes[j].end - changes[j].onset) // 4
                grown[size] = changes[j]
                grown[size - 1].onset, grown[size].onset = (
                    changes[j].onset + quarter,
                    changes[j].end - quarter,
                )
                for half in grown[size - 1 : size + 1]:
                    half.end, half.window = half.onset + 1, quarter
                    half.position = half.end
                size += 1
        if size == count:
            break
        size = _settle(scanner, model, task, grown[:size], 3 if size > 1 else 1)
        stalled, count = size <= count, size
        for j in range(count):
            changes[j] = grown[j]
        if stalled:
            break
    return count, first_look


@helper
def _discount(scanner: _Scanner, model: Model, changes: Any) -> float:
    """Let no change be surer than a neighbour that it needs. Returns the lowest ``log_count``.

    Neighbours were placed to fit the data, and so flatter the test between them: the two edges of
    a chance bump vouch for each other. A change is tested again without its weaker neighbours.
    """
    strongest, before = math.inf, -math.inf
    for j in range(len(changes)):
        change, own = changes[j], changes[j].log_count
        after = changes[j + 1].log_count if j + 1 < len(changes) else -math.inf
        if _BEYOND_DOUBT < own < max(before, after):
            span = stretch(changes, j - (before > own), j + 1 + (after > own), len(model.steps))
            _look(scanner, model, span, (change.onset, change.end), True)
            neighbour = max(before, after) - 1e-9  # which still ranks below it
            change.log_count = max(own, min(scanner.minima[0].log_count, neighbour))
        strongest, before = min(strongest, change.log_count), own
    return strongest


@helper
def _prune(scanner: _Scanner, model: Model, task: Task, changes: Any) -> tuple[int, float]:
    """Drop changes until all pass their test. Also returns the series' ``log_count``."""
    n, closest = len(model.steps), math.inf
    while True:
        update_noise(model, changes)
        weakest = -math.inf
        for j in range(len(changes)):
            change = changes[j]
            _look(scanner, model, stretch(changes, j, j + 1, n), (change.onset, change.end), True)
            change.log_count = scanner.minima[0].log_count
            if change.log_count < math.inf:
                _adopt(change, scanner.minima[0])
            weakest = max(weakest, change.log_count)
        if weakest <= task.threshold:
            return len(changes), _discount(scanner, model, changes)
        closest = min(closest, weakest)
        # A failure may be caused by a weaker neighbour, so only the locally weakest go at once.
        count, dropped = 0, -4
        for j in range(len(changes)):
            doomed = changes[j].log_count > task.threshold and j > dropped + 3
            for other in range(max(j - 3, 0), min(j + 4, len(changes))):
                doomed &= changes[other].log_count <= changes[j].log_count
            scanner.spare[count] = changes[j]
            count, dropped = (count, j) if doomed else (count + 1, dropped)
        for j in range(count):
            changes[j] = scanner.spare[j]
        if count == 0:
            return 0, closest
        changes = changes[: _settle(scanner, model, task, changes[:count], 1)]


@helper
def _report(scanner: _Scanner, model: Model, task: Task, changes: Any, j: int, out: Any) -> None:
    """Describe a change under the final noise."""
    change = changes[j]
    start, stop = stretch(changes, j, j + 1, len(model.steps))
    out.window, out.log_count = change.window, change.log_count
    if not task.refine:
        _whiten(scanner, model, start, stop)
        out.minimum, out.window = sharpen(
            scanner.plan, scanner.white, model.steps, start, stop, change
        )
    bounds = out.intervals
    if _explained(change, task):
        caution = 1 + 3 / _dof(model, len(scanner.data))
        refit(model, change, start, stop, True)
        surface = Surface(model.shape, stop - start, model.sums, model.phi)  # as refit left it
        onset, end = posterior(surface, change.onset - start, change.end - start, caution, bounds)
        change.onset, change.end = start + onset, start + end
    else:  # all that is known is that the windows straddle it
        for field in range(3):
            bounds[field, 0] = max(change.end - change.window // 2 - start, 1) - (field == 1)
            bounds[field, 1] = min(change.end + change.window // 2, stop - 1) - start - (field == 1)
    for field in range(3):
        bounds[field, 0] += start
        bounds[field, 1] += start
    out.onset, out.end = change.onset, change.end


@helper
def _add_candidates(
    scanner: _Scanner, model: Model, task: Task, changes: Any, count: int, least: float, out: Any
) -> int:
    """Report the deepest minimum of every plateau, and of the plateaus that it leaves."""
    n, j, filled = len(model.steps), 0, count
    while j <= count < len(changes):
        start, stop = stretch(changes[:count], j, j, n)
        _look(scanner, model, (start, stop), (start, stop), True)
        if scanner.minima[0].log_count == math.inf or stop - start < (
            max(n // 16, 20) if count else 0
        ):
            j += 1
            continue
        for other in range(count, j, -1):
            changes[other] = changes[other - 1]
        count += 1
        change = changes[j]
        _adopt(change, scanner.minima[0])
        change.log_count = max(change.log_count, task.threshold + 1e-6, least) if filled else least
        change.onset, change.end = change.position - 1, change.position
        change.gain = math.inf  # to be fitted, however little that explains
        _report(scanner, model, task, changes[:count], j, out[filled])
        filled += 1
    return filled


@kernel
def search(
    plan: Plan,
    task: Task,
    values: Floats,
    steps: Floats,
    lengths: Ints,
    log_counts: Floats,
    phis: Floats,
    results: Any,
) -> int:
    """Search packed series. Fills the last three arguments, and returns the number of results.

    ``results`` needs room for a change in every third observation.
    """
    channels, filled = values.shape[1], 0
    for s in range(len(values)):
        n = lengths[s]
        if n == 0:
            continue
        spreads = channels if task.watches == DISTRIBUTION else 0
        features = np.empty((channels + spreads, n))
        data = np.empty((channels, n)) if task.watches == SPREAD else features[:channels]
        for c in range(channels):
            y, copy, feature = values[s, c], data[c], features[c]
            for t in range(n):
                copy[t] = y[t]
            for t in range(n if task.watches == SPREAD else 0):
                feature[t] = math.sqrt(abs(y[t]))  # nearly normal, with a spread that varies less
        model = Model(
            task.shape,
            steps[s % len(steps), :n],
            features,
            np.empty((len(features), n)),
            np.zeros(len(features)),
            np.zeros(len(features)),
            channels if task.autocorrelated else 0,
            spreads,
            np.empty((rows_of_sums(task.shape, len(features)), n + 1)),
            np.empty(n // 3 + 3),
            np.empty(len(features)),
        )
        scanner = _Scanner(
            plan,
            data,
            np.empty((channels, n)),
            np.empty(n // 2 + 2, MINIMUM),
            np.empty(n // 3 + 1, TRANSITION),
            np.empty((2, channels)),
        )
        changes = np.empty(n // 3, TRANSITION)

        count, log_counts[s] = _grow(scanner, model, task, changes)
        if count:
            count, log_counts[s] = _prune(scanner, model, task, changes[:count])
        if count == 0:
            update_noise(model, changes[:0])
        phis[s] = _mean_phi(model, channels)
        for j in range(count):
            _report(scanner, model, task, changes[:count], j, results[filled + j])
        if task.keep_all:
            out = results[filled:]
            count = _add_candidates(scanner, model, task, changes, count, log_counts[s], out)
        for j in range(count):
            results[filled + j].series = s
        filled += count
    return filled
