"""One transition in a stretch of data: its likeliest onset and end, and their intervals.

After one pass over the stretch, the likelihood of any onset and end costs a few operations.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats
from ..jit.decorators import allocating, helper, inlined
from .least_squares import BENDS, RAMPS_ON_TREND

_GRADUAL_COST = 3.0  # a transition is abrupt unless a gradual one gains this much more χ²
_ABRUPT_SHARE = 0.06  # and a step must hold this much of the posterior
_NEGLIGIBLE = 16.0  # a loss of χ² past which an onset and end carry no weight
_MOVES = np.array([(1, 1), (-1, -1), (1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1)])


class Surface(NamedTuple):
    """The sums from which ``gain`` is read."""

    shape: int
    length: int
    sums: Floats
    phi: Floats


@helper
def rows_of_sums(shape: int, features: int) -> int:
    """How many rows, each one longer than the stretch, ``Surface.sums`` needs."""
    return 3 * features + 6 if shape == BENDS else (2 if shape == RAMPS_ON_TREND else 1) * features


@helper
def fill_surface(
    surface: Surface, features: Floats, steps: Floats, start: int, sigma: Floats
) -> None:
    """Prepare to fit ``features``, whose rows have AR(1) noise, from ``start`` on."""
    shape, n, sums, phi = surface
    rows, times = len(features), steps[start : start + n]
    if shape == BENDS:
        _bend_sums(features, times, start, phi, sigma, sums)
        return
    for row in range(rows):
        data = sums[row]
        _innovations(features[row, start : start + n], phi[row], 1 / sigma[row], data)
        if shape == RAMPS_ON_TREND:
            trend, cross, squares = sums[rows + row], 0.0, 0.0
            _innovations(times, phi[row], 1.0, trend)
            for t in range(n):
                cross += trend[t] * data[t]
                squares += trend[t] ** 2
            for t in range(n):
                data[t] -= cross / squares * trend[t]
                trend[t] /= math.sqrt(squares)
    for row in range(len(sums)):
        # Sum twice from the right. A whitened ramp's product with the row is then the row's
        # fall from the onset to the end, over the width.
        data, carry, once, twice = sums[row], phi[row % rows], 0.0, 0.0
        for t in range(n - 1, -1, -1):
            value = data[t]
            data[t] = (1 - carry) * twice + carry * once
            once += value
            twice += once


@helper
def _innovations(y: Floats, phi: float, scale: float, out: Floats) -> None:
    """Whiten ``y`` less its generalised least-squares mean."""
    later, rest, origin, total = y[1:], out[1:], y[0], 0.0
    for t in range(len(later)):
        rest[t] = later[t] - origin - phi * (y[t] - origin)
        total += rest[t]
    mean = total / (1 + phi + len(later) * (1 - phi))
    out[0] = -mean * math.sqrt(1 - phi * phi) * scale
    for t in range(len(later)):
        rest[t] = (rest[t] - mean * (1 - phi)) * scale


@helper
def _bend_sums(
    features: Floats, times: Floats, start: int, phi: Floats, sigma: Floats, sums: Floats
) -> None:
    """Rows: sums from the right of time⁰ to time⁴, time itself, and the data's three moments."""
    n, x, middle = len(times), sums[5], 0.0
    for k in range(len(sums)):
        sums[k, n] = 0.0
    for t in range(n):
        middle += times[t] / n
    for t in range(n - 1, -1, -1):
        x[t], power = (times[t] - middle) / (times[-1] - times[0]), 1.0
        for k in range(5):
            sums[k, t] = sums[k, t + 1] + power
            power *= x[t]
    for row in range(len(features)):
        y, mean, slope = features[row, start:], 0.0, 0.0
        for t in range(n):
            mean += y[t] / n
            slope += y[t] * x[t] / sums[2, 0]
        for t in range(n - 1, -1, -1):
            value = (y[t] - mean - slope * x[t]) * (1 - phi[row]) / sigma[row]  # long-run units
            for k in range(6 + 3 * row, 9 + 3 * row):
                sums[k, t] = sums[k, t + 1] + value
                value *= x[t]


@inlined
def gain(surface: Surface, onset: int, end: int) -> float:
    """The χ² by which this transition improves on none."""
    shape, n, sums, phis = surface
    if shape == BENDS:
        return _bend_gain(sums, onset, end - 1)
    width, total = float(end - onset), 0.0
    mass = n - 1 - end + (width + 1) / 2
    for row in range(len(phis)):
        phi, fresh = phis[row], 1 - phis[row]
        # The whitened ramp's square and its product with a constant, times the width squared.
        own = fresh * fresh * ((n - 1 - end) * width + (width + 1) * (2 * width + 1) / 6)
        own = (own + phi * fresh * (width + 1) + phi * phi) * width
        shared = fresh * ((fresh * mass + phi) * width) ** 2
        norm = 1 + phi + (n - 1) * fresh
        free = own * norm - shared
        if shape == RAMPS_ON_TREND:
            free -= (sums[len(phis) + row, onset] - sums[len(phis) + row, end]) ** 2 * norm
        if free > 1e-9 * own * norm:
            total += (sums[row, np.uintp(onset)] - sums[row, np.uintp(end)]) ** 2 * norm / free
    return total


@helper
def _bend_product(sums: Floats, row: int, first: int, last: int) -> float:
    """Σ bend·v, where the rows from ``row`` on hold the sums of v, v·time and v·time²."""
    a, b = sums[5, first], sums[5, last]
    total = sums[row + 1, last + 1] - (a + b) / 2 * sums[row, last + 1]
    for k, weight in enumerate((a * a, -2 * a, 1.0)):
        if last > first:
            total += weight * (sums[row + k, first + 1] - sums[row + k, last + 1]) / (2 * (b - a))
    return total


@helper
def _bend_gain(sums: Floats, first: int, last: int) -> float:
    n, a, b, inside = sums[0, 0], sums[5, first], sums[5, last], float(last - first)
    middle = (a + b) / 2
    own = sums[2, last + 1] - 2 * middle * sums[1, last + 1] + middle**2 * sums[0, last + 1]
    if inside > n / 200:
        for k, weight in enumerate((a**4, -4 * a**3, 6 * a * a, -4 * a, 1.0)):
            own += weight * (sums[k, first + 1] - sums[k, last + 1]) / (4 * (b - a) ** 2)
    elif inside:  # too narrow for the moments' digits, and for uneven times to matter
        own += (b - a) ** 2 / 4 * (inside / 5 + 0.5 + 1 / (3 * inside) - 1 / (30 * inside**3))
    free = own - _bend_product(sums, 0, first, last) ** 2 / n
    free -= _bend_product(sums, 1, first, last) ** 2 / sums[2, 0]
    total = 0.0
    for row in range(6, len(sums) if free > 1e-9 * own else 0, 3):
        total += _bend_product(sums, row, first, last) ** 2 / free
    return total


@helper
def likeliest(surface: Surface, early: int, late: int) -> tuple[int, int, float]:
    """The onset, end and gain of the best transition that touches ``early:late``."""
    n, width = surface.length, 1
    step = ramp = (0, 1, -1.0)
    spacing = 2
    while width < n:
        first, last = max(early - width, 0), min(late, n - 1 - width)
        stride = max(width // 4, (last - first) // 24, 1) if width > 1 else 1
        best = ramp
        for onset in range(first, last + 1, stride):
            here = gain(surface, onset, onset + width)
            if here > best[2] * (1 + 1e-12):
                best, spacing = (onset, onset + width, here), max(stride, 2)
        step, ramp = (best, ramp) if width == 1 else (step, best)
        width = n - 1 if n / 2 <= width < n - 1 else 2 * width
    best = step
    for peak, move in ((step, 2), (ramp, spacing)):  # climb from the best of each kind
        while move and peak[2] >= 0:
            moved = False
            for k in range(len(_MOVES)):
                onset = max(peak[0] + _MOVES[k, 0] * move, 0)
                end = min(peak[1] + _MOVES[k, 1] * move, n - 1)
                if onset < end and onset <= late and end >= early:
                    here = gain(surface, onset, end)
                    if here > peak[2] * (1 + 1e-14) + 1e-7:
                        peak, moved = (onset, end, here), True
            if not moved:
                move //= 2
        if peak[2] > max(best[2], step[2] + _GRADUAL_COST):
            best = peak
    return best


@allocating
def posterior(surface: Surface, onset: int, end: int, caution: float, out: Any) -> tuple[int, int]:
    """Fill ``out`` with 95% credible intervals: a row each for the center, onset and end.

    The prior is flat in the center and in the logarithm of the width. The χ² is divided by
    ``caution`` for what is not known about the noise.

    Returns the onset and end to report. They are the likeliest ones, as given, unless those make a
    step that merely suits one lucky observation while the gradual transitions outweigh it.
    """
    n, top = surface.length, gain(surface, onset, end)
    # A box in twice the center and in the width, out to where the likelihood is negligible.
    low_sum = high_sum = onset + end
    narrow = wide = end - onset
    for k in range(len(_MOVES)):
        sooner, later, move = _MOVES[k, 0], _MOVES[k, 1], 1
        while move < 2 * n:
            a, b = max(onset + sooner * move, 0), min(end + later * move, n - 1)
            if a >= b and sooner != later:
                a = min(
                    max((a + b) // 2 if sooner and later else (b - 1 if sooner else a), 0), n - 2
                )
                b = a + 1
            if a < b and top - gain(surface, a, b) < _NEGLIGIBLE * caution:
                low_sum, high_sum = min(low_sum, a + b), max(high_sum, a + b)
                narrow, wide = min(narrow, b - a), max(wide, b - a)
            move += (move + 1) // 2
    margin = (high_sum - low_sum) // 6 + 2
    low_sum, high_sum = max(low_sum - margin, 1), min(high_sum + margin, 2 * n - 3)
    margin = (wide - narrow) // 6 + 1
    narrow, wide = max(narrow - margin, 1), min(wide + margin, n - 1)

    first = max((low_sum - wide) // 2, 0)
    weights = np.zeros((3, min((high_sum + wide) // 2 + 2, n) - first))
    stride, width = (high_sum - low_sum) // 64 + 1, narrow
    total = abrupt = centers = widths = 0.0
    while width <= wide:
        following = width + max(min(width // 2, (wide - narrow) // 16), 1)
        spacing = min(stride, width)
        prior = math.log(following / width) * spacing
        lowest = max((low_sum - width) // 2, 0)
        highest = min((high_sum - width) // 2, n - 1 - width)
        offset = (onset + (end - onset - width) // 2 - lowest) % spacing  # through the best center
        for a in range(lowest + offset, highest + 1, spacing):
            loss = (top - gain(surface, a, a + width)) / caution
            if loss < _NEGLIGIBLE:
                weight = prior * math.exp(min(-loss / 2, 50.0))
                weights[0, a + width // 2 + 1 - first] += weight
                weights[1, a - first] += weight
                weights[2, a + width - first] += weight
                total += weight
                abrupt += weight * (width == 1)
                centers += weight * (a + width / 2)
                widths += weight * width
        width = following
    if end - onset == 1 and surface.shape != BENDS and abrupt < _ABRUPT_SHARE * total:
        width = int(widths / total + 0.5)
        onset = min(max(int(centers / total - width / 2 + 0.5), 0), n - 1 - width)
        end = onset + width
    for field, best in enumerate(((onset + end) // 2 + 1, onset, end)):
        low, high, passed = best, best, 0.0
        for t in range(weights.shape[1]):
            if weights[field, t] > 0:
                if passed < 0.975 * total and passed + weights[field, t] > 0.025 * total:
                    low, high = (
                        min(low, first + t - stride // 2),
                        max(high, first + t + stride // 2),
                    )
                passed += weights[field, t]
        out[field, 0] = max(low, 0 if field == 1 else 1)
        out[field, 1] = min(high, n - 2 if field == 1 else n - 1)
    return onset, end
