"""Where further changes might be: the entropy's minima, sudden jumps, and faults in a ramp."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..background.cleaning import median3, typical_step
from ..contract import Floats
from ..fit.least_squares import BENDS
from ..fit.transitions import Room, likeliest
from ..jit.decorators import allocating, helper
from ..noise.loudness import core_size
from ..noise.whitening import mean_of
from .scan import MINIMUM, Plan, scan
from .working_fit import SHORTEST_REGIME, Series, between, surface_of

_STRONG = math.log(2e-3)  # minima this rare enter together, narrowest window first
_JUMP_WINDOW = 2
_PULSE = 12  # observations; the entropy sees anything longer
_PULSE_GAIN = 8.0  # the χ² that a pulse must have, on top of 2 ln(a regime's length)
_PLAINLY = 1.4  # times the least leap; a smaller one must also show in the means beside it
_ASKEW = 11.0  # the χ² of the innovations' means in eight parts of a ramp that calls it in doubt
_SPLIT = 8.0  # the χ² that a further transition within a ramp must gain


@allocating
def propose(
    series: Series, plan: Plan, scanned: Floats, entry: float, changes: Any, count: int
) -> tuple[int, float]:
    """Add proposals to the first ``count`` changes, which have just been fitted.

    The deepest minimum of each level stretch enters if its ``log_count`` is below ``entry``.
    Returns the new count, and the lowest ``log_count`` seen.
    """
    n, lowest = len(series.steps), math.inf
    white, least = series.innovations[0], 2 * math.log(n / (count + 1)) + _PULSE_GAIN
    windows, minima = np.zeros(n, np.int32), np.empty(n // 2 + 2, MINIMUM)
    for j in range(count + 1):
        start, stop = between(changes[:count], j, j, n)
        found = scan(
            plan, scanned, series.steps, start, stop, (start, stop), math.inf, _STRONG, minima
        )
        lowest = min(lowest, minima[0].log_count)
        if entry == minima[0].log_count == math.inf:  # too short or too smooth for the entropy
            windows[n // 2] = n // 2
        for i in range(1 if found > 1 else 0, found):
            if minima[i].log_count < entry:
                position, window = minima[i].position, minima[i].window
                if _mark(windows, position, window, start, stop) and series.shape != BENDS:
                    _mark_return(windows, white, minima[i], (start, stop), least)
    for c in range(len(series.values)):
        _mark_jumps(series, c, windows)

    known, filled, t = changes[:count].copy(), 0, 1
    for j in range(count + 1):
        level = windows[t : known[j].onset + 1 if j < count else n]
        for k in range(len(level)):
            if level[k] and filled + count - j < len(changes):
                changes[filled].onset, changes[filled].end = t + k - 1, t + k
                changes[filled].window, changes[filled].jump = level[k], 0
                filled += 1
        if j < count:
            changes[filled], t = known[j], known[j].end + 1
            spare = filled + count - j + 2 <= len(changes)
            filled += _split(series, known, j, windows, changes[filled:]) if spare else 1
    return filled, lowest


@helper
def _mark(windows: Any, position: int, window: int, start: int, stop: int) -> bool:
    """Note a minimum, unless it is a wider view of one that is noted already."""
    reach = window + window // 4
    near, taken = windows[max(position - reach, start + 1) : min(position + reach + 1, stop)], 0
    for t in range(len(near)):
        taken |= near[t]
    if not taken:
        windows[position] = window
    return not taken


@helper
def _mark_return(
    windows: Any, white: Floats, edge: Any, span: tuple[int, int], least: float
) -> None:
    """Note where the level comes back, if a minimum is one edge of a pulse."""
    position, window, (start, stop) = edge.position, edge.window, span
    reach = min(4 * window, (stop - start) // 4)
    if reach < window:
        return
    low, high = max(position - 4 * reach, start), min(position + 4 * reach, stop)
    mean = mean_of(white[low:high])
    best, most = 0, least
    for way in (-1, 1):
        total, room = 0.0, min(reach, position - start - 1 if way < 0 else stop - position - 1)
        for length in range(1, room):
            total += white[position + way * length - (way > 0)] - mean
            if total * total > most * length and length >= SHORTEST_REGIME:
                best, most = way * length, total * total / length
    if 0 < abs(best) < 0.8 * reach:
        near = max(abs(best) // 4, 1)
        _mark(windows, position + best, near + 1, start, stop)


@allocating
def _mark_jumps(series: Series, channel: int, windows: Any) -> None:
    """Note what is too brief for a window: a leap between the medians of three values, or in
    persistent noise one huge innovation.
    """
    n, residual, scales = len(windows), series.residual[channel], series.scales[channel]
    rare, side = math.sqrt(2 * math.log(n) + 3), SHORTEST_REGIME
    medians, leaps = np.empty(n - 2), np.zeros(n + 1)
    second, third, later, at, scale = (
        residual[1:],
        residual[2:],
        medians[side:],
        leaps[side:],
        scales[side:],
    )
    for t in range(n - 2):
        medians[t] = median3(residual[t], second[t], third[t])
    for t in range(len(later)):
        at[t] = (later[t] - medians[t]) * min(scale[t], scales[t])
    size = max(core_size(at[: len(later)]), 0.6 * math.sqrt(series.variances[channel]))
    many = 0
    for t in range(len(later)):
        many += abs(at[t]) > rare * size
    for t in range(side, n - side + 1 if many else 0):
        leap = abs(leaps[t])
        if leap > rare * size and leap > abs(leaps[t - 1]) and leap >= abs(leaps[t + 1]):
            if leap < _PLAINLY * rare * size and _contrast(series, channel, t) < rare + 0.4:
                continue
            other = t  # the far edge of a pulse may be the lesser
            for u in range(max(t - _PULSE, side), min(t + _PULSE, n - side + 1)):
                other = u if leaps[u] * leaps[t] < leaps[other] * leaps[t] else other
            _mark_jump(windows, t)
            if leaps[other] * leaps[t] < -0.5 * leap**2:
                _mark_jump(windows, other)
    white = series.innovations[channel]
    for t in range(side, n - side + 1 if series.bank.memory[series.models[channel]] > 4 else 0):
        if abs(white[t]) > rare and abs(white[t]) > abs(white[t - 1]):
            _mark_jump(windows, t)


@helper
def _contrast(series: Series, channel: int, position: int) -> float:
    """How many standard errors the values on one side stand out from a dozen on the other, at the
    best length for a pulse. Were the noise white, most leaps would fail this.
    """
    residual, scales, best = series.residual[channel], series.scales[channel], 0.0
    for way in (-1, 1):
        level = weight = total = own = 0.0
        for k in range(2 * _PULSE):
            t = position + way * (k - _PULSE) - (way < 0)
            if 0 <= t < len(residual) and k < _PULSE:
                level, weight = level + residual[t] * scales[t] ** 2, weight + scales[t] ** 2
            elif 0 <= t < len(residual):
                total, own = total + residual[t] * scales[t] ** 2, own + scales[t] ** 2
                if k >= _PULSE + SHORTEST_REGIME - 1:
                    best = max(best, (total / own - level / weight) ** 2 / (1 / own + 1 / weight))
    return math.sqrt(best / series.variances[channel])


@helper
def _mark_jump(windows: Any, position: int) -> None:
    for t in range(position - 2, position + 3):
        if windows[t] == _JUMP_WINDOW and t != position:
            return
        windows[t] = max(windows[t], _JUMP_WINDOW * (t == position))


@allocating
def _split(series: Series, changes: Any, j: int, windows: Any, out: Any) -> int:
    """Cut a ramp where it has a jump, a bend or a pause. ``out[0]`` holds the ramp, and ``out``
    gets the pieces; returns their number.
    """
    onset, end, inner = changes[j].onset, changes[j].end, out[0]
    if end - onset < 2 * SHORTEST_REGIME:
        return 1
    inner.onset, inner.window, doubtful = (onset + end) // 2, end - onset, False
    for t in range(onset + 1, end + 1):
        if windows[t]:
            inner.onset, doubtful = t - 1, True
    inner.end = inner.onset + 1
    for c in range(len(series.values)):
        doubtful |= _unevenness(series.innovations[c, onset : end + 1]) > _ASKEW
    inner.gain = 0.0
    if doubtful:
        start, stop = between(changes, j, j + 1, len(series.steps))
        room = Room(onset - start, end - 1 - start, onset + 1 - start, end - start)
        likeliest(
            surface_of(series, start, stop, changes[j : j + 1], True), room, len(windows), inner
        )
    if inner.gain < _SPLIT:
        out[0] = changes[j]
        return 1
    corners, count = (onset, inner.onset, inner.end, end), 0
    for k in range(3):
        if corners[k + 1] - corners[k] > (k != 1) * (1 + 2 * (series.shape == BENDS)):
            out[count] = changes[j]
            out[count].onset, out[count].end, out[count].jump = corners[k], corners[k + 1], 0
            count += 1
    return count


@helper
def _unevenness(white: Floats) -> float:
    total = 0.0
    for part in range(8):
        piece, level = white[len(white) * part // 8 : len(white) * (part + 1) // 8], 0.0
        for t in range(len(piece)):
            level += piece[t]
        total += level * level / max(len(piece), 1)
    return total


@helper
def pilot(y: Floats) -> float:
    """A guess at the lag-1 autocorrelation that changes in ``y`` do not inflate.

    Neighbouring differences of AR(1) noise have correlation (φ - 1)/2; jumps are left out.
    """
    typical, noise_free = typical_step(y)
    limit, y1, y2 = 4 * typical, y[1:], y[2:]
    total = squares = products = count = 0.0
    for t in range(len(y2)):
        first, second = y1[t] - y[t], y2[t] - y1[t]
        kept = 1.0 if max(abs(first), abs(second)) <= limit else 0.0
        total += kept * (first + second) / 2
        squares += kept * (first * first + second * second) / 2
        products += kept * first * second
        count += kept
    drift = total * total / max(count, 1.0)
    if noise_free or squares <= drift * (1 + 1e-9):
        return 0.0
    return 1 + 2 * (products - drift) / (squares - drift)
