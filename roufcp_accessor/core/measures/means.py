"""Measures that compare the windows' means or their slopes, from running sums."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..jit.decorators import helper
from .request import edges, read, running_sums

# When testing, the variance within two windows counts as at least this share of the noise's.
# Otherwise a dry spell beside a wet one would be certain evidence of a change.
VARIANCE_FLOOR = 0.5
_ROUNDING = 1e-13
_BATCH = 120  # scores


def ttest(words: Any) -> None:
    """Student's test: n₁n₂/(n₁+n₂) d²/s², with s² from both windows together.

    When testing, it is Bartlett's χ² form of the same statistic.
    """
    values, _, start, stop, splits, windows, scores, testing = read(words)
    x = values[0, start:stop]
    running, room = np.empty((2, len(x) + 1)), np.empty((3, _BATCH))
    sums, squares, totals, sizes, pairs = running[0], running[1], room[0], room[1], room[2]
    running_sums(x, x, sums, squares)
    for done in range(0, len(scores), _BATCH):
        out, at, widths = scores[done : done + _BATCH], splits[done:], windows[done:]
        for i in range(len(out)):
            a, p, b = edges(at[i], widths[i], start, stop)
            first, middle, last = np.uintp(a), np.uintp(p), np.uintp(b)  # spares the test for < 0
            left, right = sums[middle] - sums[first], sums[last] - sums[middle]
            contrast = left * (b - p) - right * (p - a)
            # The sums of squares between the windows and in all, both times the size.
            out[i], pairs[i] = contrast * contrast, (p - a) * (b - p)
            totals[i] = (squares[last] - squares[first]) * (b - a) - (left + right) ** 2
            sizes[i] = b - a
        for i in range(len(out) if testing else 0):  # a loop of its own, which vectorises
            size, floor = sizes[i], VARIANCE_FLOOR * sizes[i] * (sizes[i] - 2)
            within = max(totals[i] * pairs[i] - out[i], floor * pairs[i])
            out[i] = (size - 2.5) * _log1p(out[i] / within)
        for i in range(0 if testing else len(out)):
            share = min(out[i] / pairs[i] / totals[i], 1.0) if totals[i] > 0 else 0.0
            out[i] = (sizes[i] - 1) * share


@helper
def _log1p(x: float) -> float:
    """ln(1 + x) by Borchardt's rule, which vectorises. At most 0.1% low up to x = 10."""
    root = math.sqrt(1 + x)
    return 12 * (root - 1) / (root + 1 + 4 * math.sqrt(root))


def hotelling(words: Any) -> None:
    """``ttest`` for several channels: n₁n₂/(n₁+n₂) d'Σ⁻¹d."""
    values, _, start, stop, splits, windows, scores, testing = read(words)
    d = len(values)
    scatter, mean, shift = np.empty((d, d)), np.empty(d), np.empty(d)
    sums, products, pivots = np.empty((2, d)), np.empty((d, d)), np.empty(d)
    centre = np.empty(d)
    for c in range(d):
        centre[c] = values[c, (start + stop) // 2]
    old_a = old_p = old_b = -1
    for i in range(len(scores)):
        a, p, b = edges(splits[i], windows[i], start, stop)
        # Rows enter and leave as the windows slide. A fresh start now and then sheds rounding.
        if a < old_a or a >= old_p or p < old_p or p > old_b or b < old_b or i % 32 == 0:
            old_a = old_p = old_b = a
            sums.fill(0.0)
            products.fill(0.0)
        for c in range(d):
            x = values[c, start:stop]
            for first, last, sign in ((old_b, b, 1.0), (old_a, a, -1.0)):
                for k in range(c + 1):
                    y, total = values[k, start:stop], 0.0
                    for t in range(first, last):
                        total += (x[t] - centre[c]) * (y[t] - centre[k])
                    products[c, k] += sign * total
            for t in range(old_b, b):
                sums[1, c] += x[t] - centre[c]
            for t in range(old_p, p):
                sums[1, c] -= x[t] - centre[c]
                sums[0, c] += x[t] - centre[c]
            for t in range(old_a, a):
                sums[0, c] -= x[t] - centre[c]
        old_a, old_p, old_b = a, p, b

        size = b - a
        weight = math.sqrt(float(p - a) * (b - p) / size)
        for c in range(d):
            mean[c] = (sums[0, c] + sums[1, c]) / size
            shift[c] = weight * (sums[1, c] / (b - p) - sums[0, c] / (p - a))
            for k in range(c + 1):
                scatter[c, k] = products[c, k] - size * mean[c] * mean[k]
                if testing:  # the scatter within the windows
                    scatter[c, k] -= shift[c] * shift[k]
        form = 0.0  # shift' scatter⁻¹ shift, by elimination, passing over dependent channels
        for c in range(d):
            pivots[c] = scatter[c, c]
            if testing:
                pivots[c] = max(pivots[c], VARIANCE_FLOOR * max(size - 2 - c, 1))
            elif pivots[c] <= 1e3 * _ROUNDING * products[c, c]:
                continue
            form += shift[c] ** 2 / pivots[c]
            for k in range(c + 1, d):
                factor = scatter[k, c] / pivots[c]
                shift[k] -= factor * shift[c]
                for j in range(c + 1, k + 1):
                    scatter[k, j] -= factor * scatter[j, c]
        if testing:
            scores[i] = max(size - 2 - d / 2, 0.0) * math.log(1 + form)
        else:
            scores[i] = (size - 1) * min(form, 1.0)


def meandiff(words: Any) -> None:
    """n₁n₂/(n₁+n₂) ‖d‖², on data that come scaled by their noise."""
    values, _, start, stop, splits, windows, scores, _ = read(words)
    sums, unused = np.empty(stop - start + 1), np.empty(stop - start + 1)
    for channel in range(len(values)):
        x = values[channel, start:stop]
        running_sums(x, x, sums, unused)
        for i in range(len(scores)):
            a, p, b = edges(splits[i], windows[i], start, stop)
            shift = (sums[b] - sums[p]) / (b - p) - (sums[p] - sums[a]) / (p - a)
            scores[i] += shift * shift * (p - a) * (b - p) / (b - a)


def slope(words: Any) -> None:
    """The t-test that straight lines through the two windows have one slope, in χ² form."""
    values, steps, start, stop, splits, windows, scores, testing = read(words)
    for channel in range(len(values)):
        i = 0
        while i < len(scores):
            # Sums of t² lose their digits far from their origin, so they cover a few windows only.
            first = max(splits[i] - windows[i], start)
            last = min(splits[i] + 9 * windows[i], stop)
            x, t = values[channel, first:last], steps[first:last]
            sums = np.empty((5, last - first + 1))
            running_sums(x, t, sums[0], sums[1])
            running_sums(x, x, sums[0], sums[2])
            running_sums(t, t, sums[3], sums[4])
            while i < len(scores):
                a, p, b = edges(splits[i], windows[i], start, stop)
                a, p, b = a + start - first, p + start - first, b + start - first
                if a < 0 or b > last - first:
                    break
                before, spread_before, misfit_before = _line(sums, a, p)
                after, spread_after, misfit_after = _line(sums, p, b)
                between = (after - before) ** 2 / (1 / spread_before + 1 / spread_after)
                floor = VARIANCE_FLOOR * (b - a - 4) * testing
                floor = max(floor, _ROUNDING * (sums[2, b] - sums[2, a]))
                within = max(misfit_before + misfit_after, floor)
                if within > 0 and b - a > 4:
                    scores[i] += (b - a - 4.5) * math.log(1 + between / within)
                i += 1


@helper
def _line(sums: Any, a: int, b: int) -> tuple[float, float, float]:
    """The slope over ``a:b``, the sum of squares of the times, and that of the residuals."""
    x, t = sums[0, b] - sums[0, a], sums[3, b] - sums[3, a]
    spread = max(sums[4, b] - sums[4, a] - t * t / (b - a), 1e-300)
    cross = sums[1, b] - sums[1, a] - x * t / (b - a)
    misfit = sums[2, b] - sums[2, a] - x * x / (b - a) - cross * cross / spread
    return cross / spread, spread, misfit
