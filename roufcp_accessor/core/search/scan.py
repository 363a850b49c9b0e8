"""The entropy's minima over positions and windows, each with its significance.

At a window δ the measure is read every δ/4 observations. Its scores are put on the scale of a χ²
with one degree of freedom and turned into a regularity with no-change mean 1. In those strides the
no-change law of the deepest entropy minimum depends on neither the measure, δ nor the length, but
only on the number of strides, so one small table (see ``null_law``) serves every series.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..entropy.rough_entropy import Gain, entropy_at, slide, term_slope
from ..jit.decorators import allocating, helper, record_type
from ..measures.request import Request, score

STRIDES = 4  # in one window
SOFTNESS = 200.0  # regularity is 1/(1 + χ²/SOFTNESS), rescaled
PADDING = 64.0  # boundary regions' worth of no-change regularity beyond each end

#: The columns of ``Plan.tails``: ln of the expected number of deeper minima.
LOG_COUNTS = np.array([2.0, 1.0, 0.3, -0.4, -1.0, -1.6, -2.3, -3.0, -3.7, -23.7])
#: The columns of ``Plan.marginal``: χ² values.
CHI_SQUARES = np.array([0.0, 0.1, 0.45, 1.07, 1.64, 2.71, 3.84, 5.41, 6.63, 10, 15, 25, 50, 100])
SMALLEST_NODE = 3  # the rows of ``Plan.marginal`` are for windows of 3, 6, 12, ...

_PRIORITY = 1.5  # the k-th widest window gets a share of alpha in proportion to k ** -_PRIORITY
_OVERLAP = 0.7  # neighbouring windows partly see the same noise, so their shares count less

MINIMUM = record_type(
    [
        ("position", np.int64),
        ("window", np.int64),
        ("profile", np.int64),
        ("depth", np.float64),
        ("log_count", np.float64),  # ln of the number as deep expected in the record by chance
    ]
)


class Plan(NamedTuple):
    """All that a scan needs apart from the data."""

    measure: int  # its address
    windows: Ints  # widest first; if empty, halves of the stretch scanned, then halves of those
    min_window: int
    max_window: int
    min_side: int
    lower: Floats  # (profile, offset): one profile for each of ``windows``, or one for all
    boundary: Floats
    tails: Floats  # (profile, 2, 4, 8, ... strides, LOG_COUNTS): depths
    marginal: Floats  # (window node, CHI_SQUARES): scores; no rows if the score is χ² already
    gain: Gain
    stop: Any  # one boolean, set by another thread once the answer is no longer wanted


@allocating
def depths(evidence: Floats, lower: Floats, boundary: Floats, gain: Gain, out: Floats) -> float:
    """How far H lies below its no-change curve H* at each minimum; 0 elsewhere. Returns the most.

    The depth is (H*/H - 1) scaled so that it reads as the mean χ² in the boundary region,
    whatever the position and the gain function.
    """
    count, reach = len(evidence), len(lower) // 2
    room = np.empty(2 * count + 2 * reach)
    padded, inside = room[count:], room[:count]
    for k in range(reach):
        padded[k] = padded[-1 - k] = 1.0
    regularity, total = padded[reach:], 2.0 * reach
    for j in range(count):
        regularity[j] = (SOFTNESS + 1) / (SOFTNESS + evidence[j])
        total += regularity[j]
    slide(padded, boundary, inside)
    flat_lower = flat_inside = 0.0
    for k in range(len(lower)):
        flat_lower += lower[k]
        flat_inside += boundary[k]
    pad = PADDING * flat_inside * max(1.0, gain.log_base / 8)
    flat_total = 2 * pad + len(padded)
    # Minima that are both shallow and far from the deepest are passed over.
    lowest = flat_inside
    for j in range(count):
        lowest = min(lowest, inside[j])
    shallow = max(flat_inside - 0.9 * (flat_inside - lowest), flat_inside * (1 - 4 / SOFTNESS))
    passed, added, deepest = pad, 0, 0.0
    out.fill(0.0)
    for j in range(count):
        here = inside[j]
        if here < shallow and here <= min(inside[max(j - 1, 0)], inside[min(j + 1, count - 1)]):
            skipped, added = padded[added:j], j
            for k in range(len(skipped)):
                passed += skipped[k]
            below = passed
            for k in range(len(lower)):
                below += lower[k] * padded[j + k]
            flat = pad + j + flat_lower
            expected = entropy_at(flat, flat_inside, flat_total, gain)
            one, other = flat_inside / (flat + flat_inside), flat_inside / (flat_total - flat)
            response = one * term_slope(one, gain) + other * term_slope(other, gain)
            excess = expected / entropy_at(below, here, total + 2 * pad, gain) - 1
            out[j] = max(1 + SOFTNESS * excess * expected / response, 0.0)
            deepest = max(deepest, out[j])
    return deepest


@helper
def _interpolate(x: float, table: Floats, row: float, ordinates: Floats) -> float:
    """Linear interpolation, with abscissae blended from two rows, and the last piece extended."""
    first = min(int(row), len(table) - 1)
    second, share = min(first + 1, len(table) - 1), row - first
    low = table[first, 0] + share * (table[second, 0] - table[first, 0])
    if x <= low:
        return ordinates[0]
    for k in range(1, len(ordinates)):
        high = table[first, k] + share * (table[second, k] - table[first, k])
        if x <= high or k == len(ordinates) - 1:
            return ordinates[k - 1] + (ordinates[k] - ordinates[k - 1]) * (x - low) / (high - low)
        low = high
    return math.nan


@helper
def log_count(depth: float, tails: Floats, strides: int, dof: float) -> float:
    """ln of how many minima this deep are expected by chance, at one window.

    The noise's long-run size is only known to ``dof`` degrees of freedom, which is allowed for as
    Student's t allows for it.
    """
    row = math.log2(strides) - 1
    top = min(int(row), len(tails) - 1)
    if dof < math.inf:
        unit = (tails[top, -1] - tails[top, -2]) / (LOG_COUNTS[-2] - LOG_COUNTS[-1]) / 2
        depth = unit * dof * math.log1p(depth / (unit * dof))
    beyond = max(row - (len(tails) - 1), 0.0) * math.log(2)
    return _interpolate(depth, tails, row, LOG_COUNTS) + beyond


@helper
def _evidence(plan: Plan, request: Request) -> None:
    """Fill ``request.scores`` on the χ² scale."""
    score(plan.measure, request)
    for i in range(len(request.scores) if len(plan.marginal) else 0):
        split, window = request.splits[i], request.windows[i]
        left, right = min(window, split - request.start), min(window, request.stop - split)
        row = max(math.log2(2.0 * left * right / (left + right) / SMALLEST_NODE), 0.0)
        request.scores[i] = _interpolate(request.scores[i], plan.marginal, row, CHI_SQUARES)


@allocating
def scan(
    plan: Plan,
    white: Floats,
    steps: Floats,
    start: int,
    stop: int,
    near: tuple[int, int],
    dof: float,
    cutoff: float,
    minima: Any,
) -> int:
    """Scan ``white[:, start:stop]`` for entropy minima within a window of the span ``near``.

    ``minima[0]`` becomes the most significant, with a ``log_count`` of inf if there is none.
    Then follow all those below ``cutoff``, narrowest window first. Returns how many are filled.
    """
    n, record = stop - start, white.shape[1]
    minima[0].log_count = math.inf
    if n < max(2 * STRIDES, 3 * len(white), 2 * plan.min_side):
        return 1
    # Per window: its stride, profile, number of strides, and range of usable splits.
    capacity = max(len(plan.windows), 40)
    stride, layout = np.empty(capacity), np.empty((capacity, 4), np.int64)
    levels = size = 0
    for k in range(len(plan.windows) if len(plan.windows) else capacity):
        window = float(plan.windows[k]) if len(plan.windows) else n / 2.0 ** (k + 1)
        if window < plan.min_window and k > 0 and len(plan.windows) == 0:
            break
        stride[levels] = window / STRIDES
        strides = math.ceil(n / stride[levels] - 1e-9)
        side = min(plan.min_side, window)
        first = max(math.ceil((side - 0.5) / stride[levels]), 1)
        last = min(math.ceil((n - max(side, window / 8) + 0.5) / stride[levels]), strides)
        if window <= min(plan.max_window, record / 2) and first < last:
            layout[levels, 0], layout[levels, 1] = k if len(plan.windows) else 0, strides
            layout[levels, 2], layout[levels, 3] = first, last
            size += last - first
            levels += 1

    splits, windows, scores = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    size, shares = 0, 0.0
    for k in range(levels):
        first, width = layout[k, 2], int(STRIDES * stride[k] + 0.5)
        these, widths, spacing = splits[size:], windows[size:], stride[k]
        for j in range(layout[k, 3] - first):
            these[j], widths[j] = start + np.int32(np.int32(first + j) * spacing + 0.5), width
        size += layout[k, 3] - first
        shares += (_OVERLAP if k else 1.0) * (k + 1.0) ** -_PRIORITY
    _evidence(plan, Request(white, steps, start, stop, splits, windows, scores, True))

    filled = 1
    for k in range(levels - 1, -1, -1):
        profile, strides, count = layout[k, 0], layout[k, 1], layout[k, 3] - layout[k, 2]
        size -= count
        depth, width, tails = scores[size : size + count], windows[size], plan.tails[profile]
        deepest = depths(depth, plan.lower[profile], plan.boundary[profile], plan.gain, depth)
        search = math.log(record / n * shares) + _PRIORITY * math.log(k + 1.0)
        bar = max(cutoff, minima[0].log_count)
        if log_count(deepest, tails, strides, dof) + search >= bar:
            continue
        failed = 0.0  # the deepest so far that was of no interest
        for j in range(count):
            if depth[j] <= failed:
                continue
            position = splits[size + j]
            beaten = not near[0] - 0.75 * width <= position <= near[1] + 0.75 * width
            if beaten:
                continue
            chance = log_count(depth[j], tails, strides, dof) + search
            if chance >= cutoff:
                failed = depth[j]
            for other in range(max(j - STRIDES, 0), min(j + STRIDES + 1, count)):
                beaten |= depth[other] > depth[j]
            listed = chance < cutoff and not beaten and filled < len(minima)
            for slot in (0 if chance < minima[0].log_count else -1, filled if listed else -1):
                if slot >= 0:
                    minimum = minima[slot]
                    minimum.position, minimum.window, minimum.profile = position, width, profile
                    minimum.depth, minimum.log_count = depth[j], chance
            filled += listed
    return filled


@allocating
def sharpen(
    plan: Plan, white: Floats, steps: Floats, start: int, stop: int, found: Any
) -> tuple[int, int]:
    """A minimum's position to the observation, and the window that placed it.

    The strides slide past it. A window that the stretch cuts short draws the minimum towards the
    middle, so a narrower one is taken where the choice is ours.
    """
    window, room = found.window, min(found.position - start, stop - found.position)
    while len(plan.windows) == 0 and 1.5 * window > room and window >= 2 * plan.min_window:
        window //= 2
    boundary, stride = plan.boundary[found.profile], window / STRIDES
    reach, side = len(boundary) // 2, min(plan.min_side, window)
    splits, windows = np.empty(len(boundary), np.int32), np.empty(len(boundary), np.int32)
    scores = np.empty(len(boundary))
    best, lowest = min(max(found.position, start + 1), stop - 1), math.inf
    spacing = max(found.window // 16, 1)
    while spacing:
        middle = best
        for position in range(middle - 6 * spacing, middle + 6 * spacing + 1, spacing):
            if not start + side <= position <= stop - side:
                continue
            for k in range(len(boundary)):
                split = position + round((k - reach) * stride)
                splits[k], windows[k] = min(max(split, start + side), stop - side), window
            first, last = max(splits[0] - window, start), min(splits[-1] + window, stop)
            _evidence(plan, Request(white, steps, first, last, splits, windows, scores, True))
            inside = 0.0
            for k in range(len(boundary)):
                usable = splits[k] == position + round((k - reach) * stride)
                inside += boundary[k] / (SOFTNESS + (scores[k] if usable else 1.0))
            if inside < lowest * (1 - 1e-9):
                best, lowest = position, inside
        spacing = (spacing + 5) // 6 if spacing > 1 else 0
    return best, window
