"""The best place for one more change in a regression: a coarse scan, and then ever finer grids."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..curves import BEND, JUMP
from ..kernels import compiled, inner_loop, scalar
from ..kernels.vectors import add_multiple, add_squared_differences, argmax, copy, multiply
from ..model.changes import NONE, Change, change_at, middle_of
from ..model.series import Series
from ..model.trials import NO_GAIN, Gain, Reduced, Trials, gain_of, try_change

_NARROWEST = 6  # The scan tries ramps of this width, and of its doublings.
_MOST_RULED_OUT = 8  # steps that the scan passes over because they may not stand
_REACH = 2  # A grid has so many onsets, and so many ends, on each side of its centre.
_MOST_GRIDS = 40
_LIKE_COSTS = 1.5  # the most by which the costs of two ramps of about one width are taken to differ
MIN_GAIN = 0.05  # of the score, for a move to count


class Placed(NamedTuple):
    """A change, and what it would gain."""

    change: Change
    gain: Gain


@scalar
def with_tried(
    series: Series, trials: Trials, rest: Reduced, best: Placed, change: Change
) -> Placed:
    """The better of the ``best`` so far and this change, if that may stand."""
    if not has_candidate(series, change, trials.fit.changes, rest.removed):
        return best
    # The cost takes longer to work out than the likelihood, and differs little among like ramps.
    width, other = change.end - change.onset, best.change.end - best.change.onset
    alike = min(width, other) > 1 and max(width, other) <= 2 * min(width, other)
    alike &= change.kind == best.change.kind
    least_log_ratio = best.gain.log_ratio - _LIKE_COSTS if alike else -math.inf
    gain = gain_of(series, trials, rest, change, least_log_ratio)
    return Placed(change, gain) if gain.score > best.gain.score + 1e-9 else best


@scalar
def nowhere(kind: int) -> Placed:
    """Any change that may stand is better than this."""
    return Placed(Change(NONE, NONE, kind), NO_GAIN)


@scalar
def has_candidate(series: Series, change: Change, others: Ints, skipped: tuple[int, int]) -> bool:
    """Is its centre near a candidate that none of the ``others`` has, if it needs one?"""
    if len(series.candidates) == 0:
        return True
    candidate = series.candidates[middle_of(change)]
    for k in range(len(others)):
        taken = series.candidates[middle_of(change_at(others, k))]
        if taken == candidate and k != skipped[0] and k != skipped[1]:
            return False
    return bool(candidate != NONE)


@compiled
def scanned(
    series: Series, trials: Trials, rest: Reduced, best: Placed, low: int, high: int, steps: bool
) -> Placed:
    """The best of the ``best`` so far and of some changes of its kind between ``low`` and ``high``.

    At each width the one that is tried is that with the largest product with the residuals. Of the
    ``steps``, if those are wanted, it is exactly the one that explains most.
    """
    kind, length = best.change.kind, high - low
    residuals, step_squares = _tables(trials, rest, kind == BEND, low, high)
    if steps:
        explained = np.zeros(length)
        for c in range(len(residuals)):
            _add_explained(explained, residuals[c], step_squares[c])
        for _ in range(_MOST_RULED_OUT):
            t = argmax(explained)
            step = with_tried(
                series, trials, rest, nowhere(kind), Change(low + t, low + t + 1, kind)
            )
            best, explained[t] = step if step.gain.score > best.gain.score else best, -1.0
            if step.change.onset != NONE:
                break
    width = _NARROWEST
    while not steps and 8 * width <= length:
        width *= 2
    while kind != JUMP and length > 1 and (width == _NARROWEST or width < 2 * length):
        span = min(width, length)
        onset = low + _strongest_onset(residuals, step_squares, series.times[low:], span)
        best = with_tried(series, trials, rest, best, Change(onset, onset + span, kind))
        width *= 2
    return best


@compiled
def _tables(
    trials: Trials, rest: Reduced, bends: bool, low: int, high: int
) -> tuple[Floats, Floats]:
    """The residuals' ``hinges`` and the ``step_squares`` of the ``rest``, from ``low`` on."""
    channels, _, columns = rest.dropped.shape
    residuals, step_squares = np.empty((channels, high - low + 1)), np.empty((channels, high - low))
    for c in range(channels):
        hinges = trials.hinges[c, int(bends)]
        copy(hinges[columns, low:], residuals[c])
        copy(trials.step_squares[c, int(bends), low:], step_squares[c])
        for k in range(2):
            if rest.projections[c, k] != 0:
                dropped = np.zeros(high - low + 1)
                for j in range(columns):
                    add_multiple(dropped, rest.dropped[c, k, j], hinges[j, low:])
                add_multiple(residuals[c], rest.projections[c, k], dropped)
                add_squared_differences(step_squares[c], 1.0, dropped)
        multiply(residuals[c], 1 / math.sqrt(rest.rss[c]))  # so that the channels count alike
    return residuals, step_squares


@inner_loop
def _add_explained(out: Floats, residuals: Floats, step_squares: Floats) -> None:
    for t in range(len(out)):
        out[t] += (residuals[t] - residuals[t + 1]) ** 2 / step_squares[t]


@scalar
def _strongest_onset(residuals: Floats, step_squares: Floats, times: Floats, width: int) -> int:
    """A ramp's own sum of squares is taken to be in proportion to those of the steps at its ends.

    Onsets are tried a third of the width apart, and evenly about the middle of the segment.
    """
    stride, last = (width + 2) // 3 + 1, residuals.shape[1] - 1 - width
    best, strongest = 0, -1.0
    for onset in range(last % stride // 2, last + 1, stride):
        first, end = np.uintp(onset), np.uintp(onset + width)
        product, squares = 0.0, step_squares[0, first] + step_squares[0, onset + width - 1]
        for c in range(len(residuals)):
            product += (residuals[c, first] - residuals[c, end]) ** 2
        squares *= (times[end] - times[first]) ** 2
        if product > strongest * squares:
            best, strongest = onset, product / squares
    return best


@scalar
def refined(series: Series, trials: Trials, rest: Reduced, best: Placed, spacing: int) -> Placed:
    """The best on a grid of onsets and ends about it, then on a finer grid about that, and so on.

    A grid finer than the standard error of the centre is not worth trying.
    """
    last, kind = len(series.times) - 1, best.change.kind
    for _ in range(_MOST_GRIDS):
        centre, before = best.change, best.gain.score
        for across in range(-_REACH, _REACH + 1):
            for up in range(-_REACH, _REACH + 1):
                onset, end = centre.onset + across * spacing, centre.end + up * spacing
                # Of those that pass an edge of the record, one is tried at the edge.
                if onset <= -spacing or end >= last + spacing or (across == 0 and up == 0):
                    continue
                onset, end = max(onset, 0), min(end, last)
                if end == onset + 1 or (end > onset and kind != JUMP):
                    best = with_tried(series, trials, rest, best, Change(onset, end, kind))
        moved = max(abs(best.change.onset - centre.onset), abs(best.change.end - centre.end))
        sharp = best.change.end - best.change.onset <= spacing
        if moved > (_REACH - 1) * spacing and best.gain.score > before + MIN_GAIN:  # to the rim
            spacing *= 2
        elif spacing > max(best.gain.center_error / (2 if sharp else 1), 1.0):
            spacing = (spacing + 2) // 3
        else:
            break
    return best


@scalar
def best_joint(
    series: Series, trials: Trials, rest: Reduced, first: Change, last: int
) -> tuple[Change, float]:
    """Where the ``first`` of two ramps that meet should end, if the second ends at ``last``.

    The ``rest`` has one straight ramp for both. The gain is that of the likelihood over the present
    joint, since the cost hardly depends on where the joint is.
    """
    present = try_change(series, trials, rest, first).log_ratio
    best, most, spacing = first, 0.0, max((last - first.onset) // 8, 1)
    while spacing:
        centre = best.end
        for end in (centre - spacing, centre + spacing):
            if first.onset < end < last:
                change = Change(first.onset, end, first.kind)
                gain = try_change(series, trials, rest, change).log_ratio - present
                if gain > most + 1e-9:
                    best, most = change, gain
        if best.end == centre:
            spacing //= 2
    return best, most
