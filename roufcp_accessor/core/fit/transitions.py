"""One transition in a stretch: its likeliest onset and end, its prior cost, and its intervals."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..jit.decorators import allocating, helper
from .least_squares import BENDS
from .trials import Surface, evaluate

_STEP_PRIOR = 0.22  # the prior chance that a transition is abrupt
_GRADUAL_COST = 3.0  # a transition is abrupt unless a gradual one gains this much more χ²
_ABRUPT_SHARE = 0.06  # and a step must hold this much of the posterior
_PAUSE_COST = 4.0  # the χ² that shows a brief level stretch at an edge of the record
_NEGLIGIBLE = 16.0  # a loss of χ² past which an onset and end carry no weight
_FLAT = 0.02  # a difference of χ² that is not worth climbing
_WIDTHS = np.array([0.0, 0.006, 0.025, 0.07, 0.16, 0.32, 0.6, 1.0])  # of the room, tried first
_MOST = 1500  # trials in a posterior
_PLACES = 16  # tried first for each width
_MOVES = np.array([(1, 1), (-1, -1), (1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1)])


class Room(NamedTuple):
    """Where in a stretch a transition may lie."""

    first_onset: int
    last_onset: int
    first_end: int
    last_end: int


@helper
def _add(room: Room, onset: int, end: int, trials: Ints, count: int) -> int:
    """Append a trial, cut to the room, if it then lies there. Returns the number of trials."""
    onset, end = max(onset, room.first_onset), min(end, room.last_end)
    if onset >= end or onset > room.last_onset or end < room.first_end:
        return count
    trials[0, count], trials[1, count] = onset, end
    return count + 1


@helper
def _wider(width: float, record: int) -> float:
    """The prior chance that a transition is wider than this. Half of the gradual ones are even in
    the logarithm of the width, and half in its root.
    """
    share = min(max(width, 1.5), record) / 1.5
    both = math.log(share) / math.log(record / 1.5) + (share**0.5 - 1) / ((record / 1.5) ** 0.5 - 1)
    return (1 - _STEP_PRIOR) * (1 - both / 2) if width > 1 else 1.0


@helper
def _placed(onset: int, width: int, record: int) -> float:
    """The prior chance of this onset, given the width. It is lower towards the record's ends,
    where persistent noise most easily passes for a change.
    """
    share = (onset + 0.5) / (record - width)
    return (0.3 + 4.2 * share * (1 - share)) / (record - width)


@allocating
def likeliest(surface: Surface, room: Room, record: int, change: Any) -> None:
    """Move a transition to the best onset and end that lie within a window of where it is.

    Its ``cost`` becomes -ln of the prior share of the transitions that fit about as well, in a
    record of that length. Its ``gain`` is -1 if there is no room.
    """
    onset, end = change.onset - surface.start, change.end - surface.start
    early, late = onset - change.window, end + change.window
    size = len(_WIDTHS) * _PLACES + 1
    trials, gains, priors = np.empty((4, size), np.int64), np.empty(size), np.zeros(size)
    count, width, most = _add(room, onset, end, trials, 0), 0, room.last_end - room.first_onset
    for k in range(len(_WIDTHS)):
        previous, width = width, max(round(_WIDTHS[k] * most), width + 1)
        following = max(_WIDTHS[k + 1] * most, width + 1) if k + 1 < len(_WIDTHS) else most
        share = _wider(math.sqrt(previous * width), record)
        share -= _wider(math.sqrt(width * following), record)
        first = max(early - width, room.first_onset, room.first_end - width)
        last = min(late, room.last_onset, room.last_end - width)
        places = min(last - first + 1, _PLACES)
        for i in range(places):
            place = first + i * (last - first) // max(places - 1, 1)
            priors[count] = share * (last - first + 1) / places
            priors[count] *= _placed(surface.start + place, width, record)
            count = _add(room, place, place + width, trials, count)
    change.gain, change.cost, change.jump, change.sharp = -1.0, 0.0, 0, 0
    if count == 0:
        return
    evaluate(surface, trials, gains[:count])
    step = ramp = (0, 0, 0, -1.0, 0)
    mass = sudden = coarse = 0.0
    for i in range(count):
        here, abrupt = (
            (trials[0, i], trials[1, i], trials[2, i], gains[i], trials[3, i]),
            trials[1, i] == trials[0, i] + 1,
        )
        if abrupt and gains[i] > step[3] + 1e-7:
            step = here
        if not abrupt and gains[i] > ramp[3] + 1e-7:
            ramp = here
        coarse = max(coarse, gains[i])
    for i in range(count):
        if gains[i] < coarse - 2 * _NEGLIGIBLE:
            continue
        weight = priors[i] * math.exp((gains[i] - coarse) / 2)
        mass, sudden = mass + weight, sudden + weight * (trials[1, i] <= trials[0, i] + 2)

    spacing = (min(late, room.last_end) - max(early, room.first_onset)) // (_PLACES - 1) + 1
    while spacing > 1 and step[3] >= 0:
        spacing, count = (spacing + 14) // 15, 0
        for k in range(-15, 16):
            count = _add(room, step[0] + k * spacing, step[1] + k * spacing, trials, count)
        step = _best(surface, trials, gains[:count], step)[0]
    best, width, breadth = step, ramp[1] - ramp[0], 1.0
    spacing = max(width // 6, (late - early + width) // (2 * _PLACES), 1)
    for peak, move in ((step, 1), (ramp, spacing)):  # climb from the best of each kind
        peak, own = (
            _climb(surface, room, peak, move, trials, gains) if peak[3] >= 0 else (peak, 1.0)
        )
        if peak[3] > max(best[3], step[3] + _GRADUAL_COST * (step[3] >= 0)):
            best, breadth = peak, own
    change.onset, change.end = surface.start + best[0], surface.start + best[1]
    change.jump, change.gain, change.sign = best[2], best[3], best[4]
    # A sharp peak slips through the coarse trials; its own breadth then gives the share.
    width = best[1] - best[0]
    peak_share = _wider(width - 0.5, record) - _wider(width + 0.5, record)
    peak_share *= _placed(change.onset, width, record) * max(min(breadth, width**2 / 9), 1)
    lower = math.exp(min((coarse - best[3]) / 2, _GRADUAL_COST))
    mass, sudden = mass * lower, max(sudden * lower, peak_share * (width <= 2))
    change.sharp = 2 * sudden > max(mass, peak_share)
    change.cost = -math.log(max(mass, peak_share, 1e-30))


@helper
def _best(surface: Surface, trials: Ints, gains: Floats, best: Any) -> Any:
    """The best of the trials and ``best``; and how far the trials fall short of it on average."""
    evaluate(surface, trials, gains)
    mean = 0.0
    for i in range(len(gains)):
        mean += gains[i] / len(gains)
        if gains[i] > best[3] * (1 + 1e-14) + 1e-7:
            best = trials[0, i], trials[1, i], trials[2, i], gains[i], trials[3, i]
    return best, best[3] - mean


@helper
def _climb(surface: Surface, room: Room, peak: Any, move: int, trials: Ints, gains: Floats) -> Any:
    """Try the onsets and ends within two moves, and shorten the move where the best is inside.

    Also returns the peak's breadth: how many onsets and ends fit about as well, were it Gaussian.
    """
    for _ in range(60):
        count, (onset, end, _, _, _) = 0, peak
        for sooner in range(-2, 3):
            for later in range(-2, 3):
                count = _add(room, onset + sooner * move, end + later * move, trials, count)
        peak, loss = _best(surface, trials, gains[:count], peak)
        if max(abs(peak[0] - onset), abs(peak[1] - end)) < 2 * move:
            if move == 1 or loss < _FLAT:
                break
            move = (move + 2) // 3
    return peak, 8 * math.pi * move**2 / max(loss, _FLAT)


@allocating
def posterior(surface: Surface, room: Room, change: Any, caution: float, out: Any) -> None:
    """Fill ``out`` with 95% credible intervals: a row each for the center, onset and end.

    The prior is flat in the center and in the logarithm of the width. The χ² is divided by
    ``caution`` for what is not known about the noise. A step that merely suits one lucky
    observation, while the gradual transitions outweigh it, is replaced by their mean.
    """
    onset, end = change.onset - surface.start, change.end - surface.start
    trials, gains, priors = np.empty((4, _MOST), np.int64), np.empty(_MOST), np.empty(_MOST)
    # A box in twice the center and in the width, out to where the likelihood is negligible.
    trials[0, 0], trials[1, 0] = onset, end
    low_sum = high_sum = onset + end
    narrow = wide = end - onset
    move, count, top = 1, 1, -1.0
    while move < 2 * len(surface.steps):
        for _ in range(4):
            for k in range(len(_MOVES)):
                sooner, later = _MOVES[k, 0], _MOVES[k, 1]
                a, b = onset + sooner * move, end + later * move
                if a >= b and sooner != later:
                    a = (a + b) // 2 if sooner and later else (b - 1 if sooner else a)
                    b = a + 1
                count = _add(room, a, b, trials, count) if k < 7 or count < 31 else count
            move += (3 * move + 3) // 4
        evaluate(surface, trials, gains[:count])
        top, near = gains[0] if top < 0 else top, False
        for i in range(count):
            a, b = trials[0, i], trials[1, i]
            near |= top - gains[i] < 3 * _NEGLIGIBLE * caution and 2 * i >= count
            if top - gains[i] < _NEGLIGIBLE * caution:
                low_sum, high_sum = min(low_sum, a + b), max(high_sum, a + b)
                narrow, wide = min(narrow, b - a), max(wide, b - a)
        count = 0
        if not near:
            break
    margin = (high_sum - low_sum) // 5 + 2
    low_sum, high_sum = low_sum - margin, high_sum + margin
    margin = (wide - narrow) // 5 + 1
    narrow, wide = max(narrow - margin, 1), min(wide + margin, room.last_end - room.first_onset)

    stride, width, count = (high_sum - low_sum) // 48 + 1, narrow, 0
    while width <= wide and count < _MOST - 128:
        following = width + max(min((width + 1) // 2, (wide - narrow) // 10), 1)
        lowest = max((low_sum - width) // 2, room.first_onset, room.first_end - width)
        highest = min((high_sum - width) // 2, room.last_onset, room.last_end - width)
        spacing = max(
            min(stride, width, (highest - lowest) // 4),
            (stride + 1) // 2 * (highest - lowest > 60),
            1,
        )
        offset = (onset + (end - onset - width) // 2 - lowest) % spacing  # through the best center
        for a in range(lowest + offset, highest + 1, spacing):
            priors[count] = math.log(following / width) * spacing
            count = _add(room, a, a + width, trials, count)
        width = following
    evaluate(surface, trials, gains[:count])

    first = max((low_sum - wide) // 2 - 1, 0)
    weights = np.zeros((3, min((high_sum + wide) // 2 + 3, len(surface.steps)) - first))
    total = abrupt = centers = widths = 0.0
    for i in range(count):
        if gains[i] < top - 2 * _NEGLIGIBLE * caution:
            continue
        a, b = trials[0, i], trials[1, i]
        weight = priors[i] * math.exp(min((gains[i] - top) / caution / 2, 50.0))
        weights[0, center_of(surface.steps, a, b) - first] += weight
        weights[1, a - first] += weight
        weights[2, b - first] += weight
        total += weight
        abrupt += weight * (b == a + 1)
        centers += weight * (a + b) / 2
        widths += weight * (b - a)
    width = end - onset
    if width == 1 and surface.shape != BENDS and abrupt < _ABRUPT_SHARE * total:
        width = int(widths / total + 0.5)
    if total > 0 and width > 1:  # the posterior's mean is nearer the truth than its peak
        mean = int(centers / total - width / 2 + 0.5)
        if end - onset == 1 or 4 * abs(mean - onset) < width:
            onset = min(max(mean, room.first_onset), room.last_end - width)
            end = onset + width
    onset, end = _to_the_edges(surface, room, (onset, end), top, trials, gains)
    change.onset, change.end = surface.start + onset, surface.start + end
    for field, best in enumerate((center_of(surface.steps, onset, end), onset, end)):
        low, high, passed = best, best, 0.0
        for t in range(weights.shape[1]):
            weight = weights[field, t]
            if weight > 0 and passed < 0.975 * total and passed + weight > 0.025 * total:
                low, high = min(low, first + t - stride // 2), max(high, first + t + stride // 2)
            passed += weight
        out[field, 0] = surface.start + max(low, room.first_onset + (field != 1))
        out[field, 1] = surface.start + min(high, room.last_end - (field == 1))


@helper
def _to_the_edges(
    surface: Surface, room: Room, span: tuple[int, int], best: float, trials: Ints, gains: Floats
) -> tuple[int, int]:
    """A ramp that nearly reaches an edge of the record runs on to it, unless the data show that it
    stops. ``best`` is the most χ² that any ramp gains.
    """
    (onset, end), count = span, 0
    first, last = -surface.start, surface.scales.shape[1] - 1 - surface.start
    near, move = (end - onset) // 4, (end - onset) // 30 + 1
    early = room.first_onset == first and onset - first <= near
    late = room.last_end == last and last - end <= near
    for k in range(-5, 6):
        count = _add(room, first, end + k * move, trials, count) if early else count
        count = _add(room, onset + k * move, last, trials, count) if late else count
    count = _add(room, first, last, trials, count) if early and late else count
    evaluate(surface, trials, gains[:count])
    for i in range(count):
        gain = gains[i] + _PAUSE_COST * (int(trials[0, i] == first) + int(trials[1, i] == last))
        if gain > best:
            best, onset, end = gain, trials[0, i], trials[1, i]
    return onset, end


@helper
def center_of(steps: Floats, onset: int, end: int) -> int:
    """The first observation that is more than half way through a transition, in time."""
    middle, center = (steps[onset] + steps[end]) / 2, (onset + end) // 2 + 1
    while steps[center] <= middle:
        center += 1
    while steps[center - 1] > middle:
        center -= 1
    return center
