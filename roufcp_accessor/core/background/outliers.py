"""Isolated outliers, one or two observations wide, and how they are shrunk.

An outlier is judged against a running median of five, which follows steps and ramps exactly. Sizes
are in *typical differences*: the mean absolute difference between neighbours, jumps aside.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..padding import CACHE_SIZE, clear_padding, count_flags, first_differences, in_groups

#: Thresholds, in standard deviations of the noise. An outlier beyond the first is kept out of the
#: reported levels, and one beyond the second out of the search.
GROSS, MILD = 12.0, 4.0

_SHORTEST = 6  # The running median needs so many values.
_JUMP = 6.0  # A difference of over so many typical ones is a jump, and is not counted among them.
_MOST_ROUNDS = 39  # of leaving out jumps; each must lower the mean by a tenth
_EXTREME = 50.0  # A value that is so many typical differences out is an outlier even if common.
_RAISE = 1.5  # The threshold is multiplied by this until the values beyond it are rare.
#: An outlier has few *peers*, which are values within ``_NEARBY`` that lie half as far out. Where
#: there are more, the noise is just larger. An extreme outlier may have the second number.
_NEARBY, _MOST_PEERS = 10, (2, 5)
#: A jump keeps at least this share of its size after four values. What fades faster is noise.
_LASTING = 0.22


class Differences(NamedTuple):
    """The absolute differences between neighbours, for each series and channel."""

    typical: Floats  # their mean, without the jumps
    noise_free: NDArray[np.bool_]  # All but the jumps are 0, so ``typical`` is from the jumps.
    largest: Floats


def shrink_outliers(values: Floats, lengths: Ints, threshold: float, share: float = 0.0) -> Ints:
    """Move outliers back towards the running median, in place. Returns their number in each series.

    An outlier lies ``threshold`` standard deviations from the median and has few peers. It is also
    rare: a series of n values has at most 2 + √n / 2 of them, or else this ``share`` of n.
    """
    typical, noise_free, largest = typical_differences(values, lengths)
    limit = threshold * typical * math.sqrt(math.pi) / 2  # The factor is that of normal noise.
    # A value so far from the median is within two differences of it, so one of them is large.
    suspect = (2 * largest > limit) & (limit > 0) & (lengths >= _SHORTEST)[:, None]
    counts = np.zeros(suspect.shape, np.int64)
    for group in in_groups(np.argwhere(suspect), values.shape[2]):
        rows = group[:, 0], group[:, 1]
        # A row that is alone in its group may be too long to copy.
        y = values[rows] if len(group) > 1 else values[tuple(group[0])][None]
        n = lengths[rows[0]]
        most = np.where(noise_free[rows], 2, np.maximum(2 + np.sqrt(n) / 2, share * n))
        counts[rows] = _shrink_rows(y, n, typical[rows], noise_free[rows], limit[rows], most)
        values[rows] = y
    return counts.sum(axis=1)


def typical_differences(values: Floats, lengths: Ints) -> Differences:
    """Jumps are left out of the mean, again and again, until that settles."""
    sizes = first_differences(values, lengths)
    np.abs(sizes, out=sizes)
    counts = np.broadcast_to(np.maximum(lengths - 1, 1)[:, None], values.shape[:2])
    typical, largest = sizes.sum(axis=2) / counts, sizes.max(axis=2, initial=0.0)
    noise_free, unsettled = largest == 0, largest > _JUMP * typical
    for _ in range(_MOST_ROUNDS):
        if not unsettled.any():
            break
        rows = sizes.reshape(-1, sizes.shape[2]) if unsettled.all() else sizes[unsettled]
        before = typical[unsettled]
        kept = rows <= _JUMP * before[:, None]
        mean = np.einsum("st,st->s", rows, kept) / (counts[unsettled] - count_flags(~kept))
        typical[unsettled] = np.where(mean > 0, mean, before)
        noise_free[unsettled] = mean == 0
        unsettled[unsettled.copy()] = (mean > 0) & (mean <= 0.9 * before)
    return Differences(typical, noise_free, largest)


def median_of_three(a: Floats, b: Floats, c: Floats) -> Floats:
    """Element by element, and far more quickly than ``np.median``."""
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def running_median(y: Floats, lengths: Ints) -> Floats:
    """The median of five values about each one. At the ends, Tukey's end-point rule is used: the
    median of the value, the last full median, and the medians continued at twice their slope.
    """
    median = np.zeros_like(y)
    for first in range(0, y.shape[1] - 4, CACHE_SIZE):
        # The two middle ones of the four neighbours are found by comparing pairs.
        part = y[:, first : first + CACHE_SIZE + 4]
        low, high = np.minimum(part[:, :-1], part[:, 1:]), np.maximum(part[:, :-1], part[:, 1:])
        low, high = np.maximum(low[:, :-3], low[:, 3:]), np.minimum(high[:, :-3], high[:, 3:])
        median[:, first + 2 : first + part.shape[1] - 2] = median_of_three(low, high, part[:, 2:-2])
    rows, inward = np.arange(len(y))[:, None], np.array([2, 1, -1, -2])
    edge = np.where(inward > 0, 2, lengths[:, None] - 3)
    last, inside = median[rows, edge], median[rows, edge + np.sign(inward)]
    continued = last + 2 * np.abs(inward) * (last - inside)
    median[rows, edge - inward] = median_of_three(y[rows, edge - inward], last, continued)
    return median


def _shrink_rows(
    y: Floats, n: Ints, typical: Floats, noise_free: Any, limit: Floats, most: Floats
) -> Ints:
    """Shrink the outliers in rows of ``n`` values, and count them.

    The ``limit`` is raised until at ``most`` so many values lie beyond it.
    """
    median, width = running_median(y, n), y.shape[1]

    def distance(row: Any, t: Any) -> Floats:
        return np.abs(y[row, t] - median[row, t])

    beyond = np.empty(y.shape, np.bool_)
    for first in range(0, width, CACHE_SIZE):
        part = slice(None), slice(first, first + CACHE_SIZE)
        beyond[part] = distance(*part) > limit[:, None]
    row, t = np.divmod(np.flatnonzero(clear_padding(beyond, n)), width)
    while True:
        too_many = np.bincount(row, minlength=len(n)) > most
        too_many &= noise_free | (limit <= _EXTREME * typical)
        if not too_many.any():
            break
        limit[too_many] *= _RAISE
        beyond = distance(row, t) > limit[row]
        row, t = row[beyond], t[beyond]

    height, near = distance(row, t), t[:, None] + np.arange(-_NEARBY, _NEARBY + 1)
    within = near.clip(0, n[row, None] - 1)
    is_peer = (distance(row[:, None], within) > height[:, None] / 2) & (near == within)
    most_peers = np.where(height > _EXTREME * typical[row], _MOST_PEERS[1], _MOST_PEERS[0])
    isolated = count_flags(is_peer) - 1 <= most_peers
    isolated &= ~_continues_a_slope(y, median, n, row, t, limit)
    row, t, height = row[isolated], t[isolated], height[isolated]
    # The shrinkage redescends: a value at the limit stays, and one far beyond it goes to the
    # median.
    kept = (limit[row] / height) ** 4 * ~noise_free[row]
    y[row, t] = median[row, t] + (y[row, t] - median[row, t]) * kept
    return np.bincount(row, minlength=len(y))


def _continues_a_slope(
    y: Floats, median: Floats, n: Ints, row: Ints, t: Ints, limit: Floats
) -> Any:
    """Flag the suspects that are the first values after a jump, or the last before one.

    A running median cuts off the peak of a jump that fades. So next to a jump, as at the ends of
    the record, Tukey's rule continues the slope from the far side.
    """
    out, value = np.zeros(len(t), np.bool_), y[row, t]
    for way in (-1, 1):
        places = ((t + k * way).clip(0, n[row] - 1) for k in (-3, 2, 3, 4))
        across, near, far, further = (median[row, place] for place in places)
        sign = np.sign(value - near)
        slope = np.maximum(sign * (near - far), sign * (near - further) / 2)
        jumps = sign * (near - across) > limit[row]
        jumps &= sign * (further - across) > _LASTING * sign * (value - across)
        # The value is two places from ``near``, and the slope is doubled, as in Tukey's rule.
        out |= jumps & (sign * (value - near) - 4 * slope <= limit[row] / 2)
    return out


def straighten_jumps(values: Floats, times: Floats, lengths: Ints, noise_sd: Floats) -> None:
    """Move a single value in the midst of a large jump onto the line between its neighbours.

    A jump seldom waits for the end of an observation, which then lies anywhere between the two
    levels. No ramp fits that to within the noise, so the jump would be reported as two changes.
    ``noise_sd`` is for each (series, channel), and the values are altered in place.
    """
    differences, large = first_differences(values, lengths), 2 * MILD * noise_sd
    s, c, t = np.nonzero(np.abs(differences[..., 1:-2]) > large[..., None])
    before, into, out_of, after = (differences[s, c, t + k] for k in range(4))
    # Both parts of the jump go one way, and are large and over twice the differences around them.
    smaller = np.minimum(np.abs(into), np.abs(out_of)) * (into * out_of > 0)
    midway = smaller > np.maximum(large[s, c], 2 * np.maximum(np.abs(before), np.abs(after)))
    s, c, t = s[midway], c[midway], t[midway]
    first, middle, last = (times[s % len(times), t + k] for k in (1, 2, 3))
    share = (middle - first) / (last - first)
    values[s, c, t + 2] += (into + out_of)[midway] * share - into[midway]
