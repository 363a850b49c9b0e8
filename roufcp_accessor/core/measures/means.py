"""Measures that compare the windows' means or their slopes, from running sums.

The sums grow outwards from an origin, and begin afresh when the windows no longer hold it. So
nothing that lies outside a pair of windows costs its score any digits.
"""

from __future__ import annotations

import math

import numpy as np

from ..contract import Floats
from ..kernels import inner_loop, kernel
from . import Edges

# When testing, the variance within two windows counts as at least this share of the noise's.
# Otherwise a dry spell beside a wet one would be certain evidence of a change.
VARIANCE_FLOOR = 0.5
_ROUNDING = 1e-13


def ttest(values: Floats, steps: Floats, edges: Edges, testing: bool, out: Floats) -> None:
    """Student's test: n₁n₂/(n₁+n₂) d²/s², with s² from both windows together.

    When testing, it is Bartlett's χ² form of the same statistic. One set of sums then serves all
    the windows of a series, which must be free of gross outliers.
    """
    if testing:
        out += _bartlett(values, edges)
    else:
        sums, squares = np.empty((2, values.shape[1] + 1))
        _contrasts(values, edges, True, sums, squares, out)


def meandiff(values: Floats, steps: Floats, edges: Edges, testing: bool, out: Floats) -> None:
    """n₁n₂/(n₁+n₂) ‖d‖², on data that come scaled by their noise."""
    sums, squares = np.empty((2, values.shape[1] + 1))
    _contrasts(values, edges, False, sums, squares, out)


@inner_loop
def _running_sums(x: Floats, y: Floats, origin: int, of_x: Floats, of_xy: Floats) -> None:
    """Fill ``of_x`` so that ``of_x[b] - of_x[a]`` is Σ ``x[a:b]``, and ``of_xy`` likewise.

    ``x`` and ``y`` are each measured from their value at ``origin``.
    """
    x0, y0 = x[origin], y[origin]
    one = two = of_x[origin] = of_xy[origin] = 0.0
    for k in range(origin, len(x)):
        t, following = np.uintp(k), np.uintp(k + 1)  # spares the test for < 0
        one += x[t] - x0
        two += (x[t] - x0) * (y[t] - y0)
        of_x[following], of_xy[following] = one, two
    one = two = 0.0
    for k in range(origin - 1, -1, -1):
        t = np.uintp(k)
        one -= x[t] - x0
        two -= (x[t] - x0) * (y[t] - y0)
        of_x[t], of_xy[t] = one, two


def _bartlett(values: Floats, edges: Edges) -> Floats:
    """Every search begins with this, so it waits for no compiler."""
    sums, squares = np.zeros((2, len(values), edges.max() + 1))
    centred = values[:, : sums.shape[1] - 1] - values[:, :1]
    np.cumsum(centred, axis=1, out=sums[:, 1:])
    np.cumsum(centred * centred, axis=1, out=squares[:, 1:])
    rows = np.s_[:] if edges.shape[1] == 1 else np.arange(len(values))[:, None]
    a, p, b = edges[:, 0] if edges.shape[1] == 1 else edges
    size = (b - a).astype(np.float64)
    pairs = (p - a) * (b - p).astype(np.float64)
    middle = sums[rows, p]
    left, right = middle - sums[rows, a], sums[rows, b] - middle
    # The sums of squares between the windows and within them, both times the size and the pairs.
    between = (left * (b - p) - right * (p - a)) ** 2
    within = ((squares[rows, b] - squares[rows, a]) * size - (left + right) ** 2) * pairs - between
    floor = np.maximum(VARIANCE_FLOOR * size * (size - 2) * pairs, 1e-9)
    return np.maximum(size - 2.5, 0) * np.log1p(between / np.maximum(within, floor))


@kernel
def _contrasts(
    values: Floats, edges: Edges, studentised: bool, sums: Floats, squares: Floats, out: Floats
) -> None:
    for s in range(len(out)):
        row, first, origin, last = s % edges.shape[1], 0, 0, 0
        for i in range(out.shape[1]):
            a, p, b = edges[0, row, i], edges[1, row, i], edges[2, row, i]
            if a == b:
                continue
            if not first <= a <= origin < b <= last:
                first, origin, last = a, b - 1, 2 * b - a
                x = values[s, first:last]
                _running_sums(x, x, origin - first, sums, squares)
            start, split, stop = np.uintp(a - first), np.uintp(p - first), np.uintp(b - first)
            left, right = sums[split] - sums[start], sums[stop] - sums[split]
            contrast, size = left * (b - p) - right * (p - a), b - a
            between = contrast * contrast / ((p - a) * (b - p))  # times the size, as is the total
            total = (squares[stop] - squares[start]) * size - (left + right) * (left + right)
            if not studentised:
                out[s, i] += between / size
            elif total > 0:
                out[s, i] += (size - 1) * min(between / total, 1.0)


def slope(values: Floats, steps: Floats, edges: Edges, testing: bool, out: Floats) -> None:
    """The t-test that straight lines through the two windows have one slope, in χ² form."""
    reach = min(2 * int((edges[2] - edges[0]).max()), values.shape[1])
    _slopes(values, steps, edges, VARIANCE_FLOOR * testing, np.empty((5, reach + 1)), out)


@kernel
def _slopes(
    values: Floats, steps: Floats, edges: Edges, least_variance: float, sums: Floats, out: Floats
) -> None:
    for s in range(len(out)):
        row, first, origin, last = s % edges.shape[1], 0, 0, 0
        for i in range(out.shape[1]):
            a, p, b = edges[0, row, i], edges[1, row, i], edges[2, row, i]
            if b - a <= 4:
                continue
            if not first <= a <= origin < b <= last:
                first, origin, last = a, b - 1, 2 * b - a
                x, t = values[s, first:last], steps[s % len(steps), first:last]
                _running_sums(x, t, origin - first, sums[0], sums[1])
                _running_sums(x, x, origin - first, sums[0], sums[2])
                _running_sums(t, t, origin - first, sums[3], sums[4])
            before, spread_before, misfit_before = _line(sums, a - first, p - first)
            after, spread_after, misfit_after = _line(sums, p - first, b - first)
            between = (after - before) * (after - before) / (1 / spread_before + 1 / spread_after)
            rounding = _ROUNDING * (sums[2, b - first] - sums[2, a - first])
            within = max(misfit_before + misfit_after, max(least_variance * (b - a - 4), rounding))
            if within > 0:
                out[s, i] += (b - a - 4.5) * math.log(1 + between / within)


@inner_loop
def _line(sums: Floats, a: int, b: int) -> tuple[float, float, float]:
    """The slope over ``a:b``, the sum of squares of the times, and that of the residuals."""
    x, t = sums[0, b] - sums[0, a], sums[3, b] - sums[3, a]
    spread = max(sums[4, b] - sums[4, a] - t * t / (b - a), 1e-300)
    cross = sums[1, b] - sums[1, a] - x * t / (b - a)
    misfit = sums[2, b] - sums[2, a] - x * x / (b - a) - cross * cross / spread
    return cross / spread, spread, misfit


def hotelling(values: Floats, steps: Floats, edges: Edges, testing: bool, out: Floats) -> None:
    """``ttest`` for several channels: n₁n₂/(n₁+n₂) d'Σ⁻¹d."""
    d = values.shape[1]
    (left, both, peaks, shift), (products, scatter) = np.empty((4, d)), np.empty((2, d, d))
    _hotelling(values, edges, testing, left, both, peaks, shift, products, scatter, out)


@kernel
def _hotelling(
    values: Floats,
    edges: Edges,
    testing: bool,
    left: Floats,
    both: Floats,
    peaks: Floats,
    shift: Floats,
    products: Floats,
    scatter: Floats,
    out: Floats,
) -> None:
    """Observations enter and leave the sums over the ``left`` window and over ``both``."""
    d = values.shape[1]
    for s in range(len(out)):
        row, y = s % edges.shape[1], values[s]
        origin = old_a = old_p = old_b = -1
        for i in range(out.shape[1]):
            a, p, b = edges[0, row, i], edges[1, row, i], edges[2, row, i]
            if a == b:
                continue
            slid = old_a <= a <= origin and old_p <= p and old_b <= b
            for _ in range(2):  # afresh, if what has left took the sums' digits with it
                if not slid:
                    origin, old_a, old_p, old_b = p, a, a, a
                    for c in range(d):
                        left[c] = both[c] = peaks[c] = 0.0
                        for k in range(d):
                            products[c, k] = 0.0
                slid = True
                for c in range(d):
                    for k in range(c + 1):
                        entering, gained = _sums(y, c, k, origin, old_b, b)
                        leaving, lost = _sums(y, c, k, origin, old_a, a)
                        products[c, k] += gained - lost
                    left[c] += _sums(y, c, c, origin, old_p, p)[0] - leaving
                    both[c] += entering - leaving
                    peaks[c] = max(peaks[c], products[c, c] + lost)
                    slid &= products[c, c] >= peaks[c] / 16
                if slid:
                    break
            old_a, old_p, old_b, size = a, p, b, b - a

            weight = math.sqrt((p - a) * (b - p) / size)
            for c in range(d):
                shift[c] = weight * ((both[c] - left[c]) / (b - p) - left[c] / (p - a))
                for k in range(c + 1):  # about the common mean; when testing, within the windows
                    between = shift[c] * shift[k] if testing else 0.0
                    scatter[c, k] = products[c, k] - both[c] * both[k] / size - between
            form = 0.0  # shift' scatter⁻¹ shift, by elimination, passing over dependent channels
            for c in range(d):
                pivot = scatter[c, c]
                if testing:
                    pivot = max(pivot, VARIANCE_FLOOR * max(size - 2.0 - c, 1.0))
                elif pivot <= 1e3 * _ROUNDING * products[c, c]:
                    continue
                form += shift[c] * shift[c] / pivot
                for k in range(c + 1, d):
                    factor = scatter[k, c] / pivot
                    shift[k] -= factor * shift[c]
                    for j in range(c + 1, k + 1):
                        scatter[k, j] -= factor * scatter[j, c]
            if testing:
                out[s, i] = max(size - 2 - d / 2, 0.0) * math.log(1 + form)
            else:
                out[s, i] = (size - 1) * min(form, 1.0)


@inner_loop
def _sums(y: Floats, c: int, k: int, origin: int, first: int, last: int) -> tuple[float, float]:
    """Of channel ``c`` over ``first:last``, and of its product with channel ``k``."""
    total = product = 0.0
    centre, other = y[c, origin], y[k, origin]
    for t in range(first, last):
        total += y[c, np.uintp(t)] - centre
        product += (y[c, np.uintp(t)] - centre) * (y[k, np.uintp(t)] - other)
    return total, product
