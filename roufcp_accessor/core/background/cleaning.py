"""Valid observations packed to the left, spikes pulled in, and units taken out."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints, Status
from . import bridges, fill_values, resampling

GROSS = 12.0  # noise standard deviations beyond which a spike is kept out of the reported levels
SHARP = 4.0  # and out of the search
#: The share of a jump that is left after four values. What fades faster is a shock of the noise.
_LASTS = 0.22
_SHORTEST = 6  # values that the running median needs
_NEARBY = np.arange(-10, 11)  # where a spike's peers are sought
_SLICE = 2**15  # values whose temporaries stay in the processor's cache


class Packed(NamedTuple):
    """A block without its missing values. Each row is filled up to its length, then zero."""

    values: Floats  # (series, channel, time)
    times: NDArray[np.int32]  # where in the block each value was
    lengths: Ints
    status: NDArray[np.int8]
    present: NDArray[np.bool_]  # (series, channel): has any data
    fill: Floats  # each series' commonest fill value, or NaN
    fills: Ints  # how many of its values were taken as missing for that reason
    bridged: Ints  # and how many as the filling of a gap
    true_steps: Ints  # of a record that was resampled finer; else 0


def pack(block: NDArray[Any], minimum: int, literal: bool = False) -> Packed:
    """Copy the valid observations out of a block, and say which series can be searched.

    Fill values and filled gaps are not valid, unless the block is to be taken as ``literal``.
    """
    values = np.array(block, dtype=np.float64, order="C")
    fill, fills = fill_values.blank(values[:, :0] if literal else values)
    bridged = bridges.blank(values[:, :0] if literal else values)
    valid = np.isfinite(values)
    present = np.asarray(valid.any(axis=2))
    values[~present] = 0.0
    valid[~present] = True  # an empty channel takes no times from the others
    kept = np.asarray(valid.all(axis=1))
    kept[~present.any(axis=1)] = False
    lengths, length = _count(kept), values.shape[2]
    times = np.tile(np.arange(length, dtype=np.int32), (len(values), 1))
    gappy = (lengths > 0) & (lengths < length)
    if gappy.any():
        kept[~gappy] = False
        target = clear_padding(np.ones_like(kept), lengths * gappy)
        for rows in (times, *values.swapaxes(0, 1)):
            rows[target] = rows[kept]
    clear_padding(times, lengths)
    clear_padding(values, lengths)
    varies = clear_padding(values != values[..., :1], lengths).any(axis=(1, 2))
    status = np.where(varies, np.int8(Status.OK.value), np.int8(Status.CONSTANT.value))
    status[lengths < minimum] = Status.TOO_SHORT
    status[~present.any(axis=1)] = Status.NO_DATA
    true_steps = resampling.true_steps(values[..., :0] if literal else values, lengths)
    return Packed(values, times, lengths, status, present, fill, fills, bridged, true_steps)


def clear_padding(block: NDArray[Any], lengths: Ints) -> NDArray[Any]:
    """Set to zero, in place, what lies past each series' length. Returns the block."""
    first = max(lengths.min(initial=block.shape[-1]), 0)
    past = np.arange(first, block.shape[-1]) >= lengths.reshape(-1, *[1] * (block.ndim - 1))
    np.copyto(block[..., first:], block.dtype.type(0), where=past)
    return block


def in_groups(rows: Ints, width: int) -> list[Ints]:
    """Split the numbers of rows with so many values each, for work that makes many temporaries."""
    size = max(_SLICE // max(width, 1), 1)
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _count(flags: NDArray[np.bool_]) -> Ints:
    return flags.sum(axis=-1, dtype=np.int32).astype(np.int64)  # narrow sums are quicker


def _steps(values: Floats, lengths: Ints) -> Floats:
    with np.errstate(over="ignore"):  # in a series without a length
        return clear_padding(np.diff(values), lengths - 1)


def median3(a: Floats, b: Floats, c: Floats) -> Floats:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def typical_step(values: Floats, lengths: Ints) -> tuple[Floats, NDArray[np.bool_], Floats]:
    """For each series and channel: the mean size of a difference, jumps and spikes aside; whether
    all else is constant; and the largest difference.
    """
    sizes = _steps(values, lengths)
    np.abs(sizes, out=sizes)
    counts = np.broadcast_to(np.maximum(lengths - 1, 1)[:, None], values.shape[:2])
    typical, largest = sizes.sum(axis=2) / counts, sizes.max(axis=2, initial=0.0)
    noise_free, rows = largest == 0, largest > 6 * typical
    for _ in range(39):
        if not rows.any():
            break
        usual = sizes.reshape(-1, sizes.shape[2]) if rows.all() else sizes[rows]
        before = typical[rows]
        kept = usual <= 6 * before[:, None]
        mean = np.einsum("st,st->s", usual, kept) / (counts[rows] - _count(~kept))
        typical[rows], noise_free[rows] = np.where(mean > 0, mean, before), mean == 0
        rows[rows.copy()] = (mean > 0) & (mean <= 0.9 * before)
    return typical, noise_free, largest


def running_median(y: Floats, lengths: Ints) -> Floats:
    """Of five values in each row. At the ends, Tukey's rule lets a slope go on."""
    median = np.zeros_like(y)
    for first in range(0, y.shape[1] - 4, _SLICE):
        part = y[:, first : first + _SLICE + 4]
        low, high = np.minimum(part[:, :-1], part[:, 1:]), np.maximum(part[:, :-1], part[:, 1:])
        low, high = np.maximum(low[:, :-3], low[:, 3:]), np.minimum(high[:, :-3], high[:, 3:])
        median[:, first + 2 : first + part.shape[1] - 2] = median3(low, high, part[:, 2:-2])
    rows, inward = np.arange(len(y))[:, None], np.array([2, 1, -1, -2])
    edge = np.where(inward > 0, 2, lengths[:, None] - 3)
    last, inside = median[rows, edge], median[rows, edge + np.sign(inward)]
    onward = last + 2 * np.abs(inward) * (last - inside)
    median[rows, edge - inward] = median3(y[rows, edge - inward], last, onward)
    return median


def despike(values: Floats, lengths: Ints, threshold: float, share: float = 0.0) -> Ints:
    """Pull isolated spikes, one or two observations wide, back towards their neighbours, in place.

    A running median of five keeps steps and ramps as they are. A spike lies ``threshold`` noise
    standard deviations from it, has at most two peers nearby, and is rare in the record,
    or at most this ``share`` of it. Returns their number in each series.
    """
    typical, noise_free, largest = typical_step(values, lengths)
    limit = threshold * typical * math.sqrt(math.pi) / 2
    # A value so far from the median lies within two steps of one that is as far from it.
    suspect = (2 * largest > limit) & (limit > 0) & (lengths >= _SHORTEST)[:, None]
    spikes = np.zeros(suspect.shape, np.int64)
    for group in in_groups(np.argwhere(suspect), values.shape[2]):
        own = group[:, 0], group[:, 1]
        # A row that is alone may be too long to copy.
        y = values[own] if len(group) > 1 else values[tuple(group[0])][None]
        n = lengths[own[0]]
        rare = np.where(noise_free[own], 2, np.maximum(2 + np.sqrt(n) / 2, share * n))
        spikes[own] = _pull_in(y, n, typical[own], noise_free[own], limit[own], rare)
        values[own] = y
    return spikes.sum(axis=1)


def _pull_in(
    y: Floats, n: Ints, typical: Floats, noise_free: Any, limit: Floats, rare: Floats
) -> Ints:
    """Despike rows of ``n`` values. The ``limit`` is raised until those beyond it are ``rare``."""
    median, length = running_median(y, n), y.shape[1]

    def excess(row: Any, t: Any) -> Floats:
        return np.abs(y[row, t] - median[row, t])

    beyond = np.empty(y.shape, np.bool_)
    for first in range(0, length, _SLICE):
        part = slice(None), slice(first, first + _SLICE)
        beyond[part] = excess(*part) > limit[:, None]
    row, t = np.divmod(np.flatnonzero(clear_padding(beyond, n)), length)
    while True:
        common = np.bincount(row, minlength=len(n)) > rare
        common &= noise_free | (limit <= 50 * typical)
        if not common.any():
            break
        limit[common] *= 1.5
        beyond = excess(row, t) > limit[row]
        row, t = row[beyond], t[beyond]

    height, near = excess(row, t), t[:, None] + _NEARBY
    within = near.clip(0, n[row, None] - 1)
    peers = _count((excess(row[:, None], within) > height[:, None] / 2) & (near == within)) - 1
    alone = peers <= np.where(height > 50 * typical[row], 5, 2)
    alone &= ~_continues_a_slope(y, median, n, row, t, limit)
    row, t, height = row[alone], t[alone], height[alone]
    kept = (limit[row] / height) ** 4 * ~noise_free[row]
    y[row, t] = median[row, t] + (y[row, t] - median[row, t]) * kept
    return np.bincount(row, minlength=len(y))


def _continues_a_slope(
    y: Floats, median: Floats, n: Ints, row: Ints, t: Ints, limit: Floats
) -> Any:
    """Flag the suspects that are the first values after a jump, or the last before one.

    A running median cuts off the peak of a jump that fades. So beside a jump, as at the ends of
    the record, Tukey's rule lets the slope on the far side go on.
    """
    out, value = np.zeros(len(t), np.bool_), y[row, t]
    for way in (-1, 1):
        places = ((t + k * way).clip(0, n[row] - 1) for k in (-3, 2, 3, 4))
        across, near, far, further = (median[row, place] for place in places)
        sign = np.sign(value - near)
        slope = np.maximum(sign * (near - far), sign * (near - further) / 2)
        jumps = sign * (near - across) > limit[row]
        jumps &= sign * (further - across) > _LASTS * sign * (value - across)
        out |= jumps & (sign * (value - near) - 4 * slope <= limit[row] / 2)
    return out


def even_jumps(values: Floats, times: Floats, lengths: Ints, noise: Floats) -> None:
    """Put a lone value in the midst of a great jump where a ramp would have it, in place.

    ``noise`` is the size of each (series, channel). Jumps seldom wait for an observation's end.
    """
    steps = _steps(values, lengths)
    s, c, t = np.nonzero(np.abs(steps[..., 1:-2]) > 2 * SHARP * noise[..., None])
    before, one, two, after = (steps[s, c, t + k] for k in range(4))
    least = np.minimum(np.abs(one), np.abs(two)) * (one * two > 0)
    lone = least > np.maximum(
        2 * SHARP * noise[s, c], 2 * np.maximum(np.abs(before), np.abs(after))
    )
    first, middle, last = (times[s[lone] % len(times), t[lone] + k] for k in (1, 2, 3))
    share = (middle - first) / (last - first)
    values[s[lone], c[lone], t[lone] + 2] += (one + two)[lone] * share - one[lone]


def _shift(values: Floats, lengths: Ints, origins: Floats) -> None:
    """Subtract in place from the series that have a length, and keep their padding zero."""
    values -= np.where(lengths[:, None] > 0, origins, 0.0)[..., None]
    clear_padding(values, np.where(lengths > 0, lengths, values.shape[2]))


def normalise(values: Floats, lengths: Ints, threshold: float) -> tuple[Floats, Floats, Ints]:
    """Despike in place, unless ``threshold`` is 0, and bring to a size near 1 around 0.

    Returns the origin and the unit of each series and channel, which undo the scaling, and the
    number of spikes in each series. A unit is a power of two, so that dividing by it is exact.
    """
    used, spikes = lengths[:, None] > 0, np.zeros(len(values), np.int64)
    if not used.any():
        return np.zeros(values.shape[:2]), np.ones(values.shape[:2]), spikes
    huge = np.maximum(values.max(axis=2), -values.min(axis=2)) > 1e280  # sums must not overflow
    values[huge & used] /= 2.0**64
    shrunk = np.where(huge & used, 2.0**64, 1.0)
    if threshold > 0:
        spikes = despike(values, lengths, threshold)
    rows = np.arange(len(values))
    origins = median3(values[..., 0], values[rows, :, lengths // 2], values[rows, :, lengths - 1])
    _shift(values, lengths, origins)
    with np.errstate(over="ignore"):  # in a series without a length
        reach = np.abs(values).sum(axis=2) / (2 * np.maximum(lengths, 1)[:, None])
    units = np.ldexp(1.0, np.frexp(reach + 1e-310)[1]).clip(2.0**-1020, 2.0**1020 / shrunk)
    units = np.where(used, units, 1.0)
    values *= 1 / units[..., None]
    return np.where(used, origins * shrunk, 0.0), units * shrunk, spikes


def standardise(values: Floats, lengths: Ints) -> None:
    """Bring to mean 0 and noise 1 in place, the noise being judged from the differences."""
    n, steps = np.maximum(lengths, 1)[:, None], _steps(values, lengths)
    squares = np.square(steps, out=steps).sum(axis=2)
    varies = squares > 0
    with np.errstate(over="ignore", invalid="ignore"):  # in a series without a length
        means = values.sum(axis=2) / n
    _shift(values, lengths, np.where(varies, means, 0.0))
    values *= np.sqrt(np.divide(2 * (n - 1), squares, np.ones_like(squares), where=varies))[
        ..., None
    ]


def decorrelate(values: Floats, lengths: Ints) -> Ints:
    """Mix each series' channels in place so that their differences are uncorrelated.

    Constant and collinear channels are dropped. The others move to the front and are counted.
    """
    counts = np.zeros(len(values), np.int64)
    for s in np.flatnonzero(lengths):
        y = values[s, :, : lengths[s]]
        basis = np.empty((len(y), lengths[s] - 1))
        for c in range(len(y)):
            kept, steps = counts[s], np.diff(y[c])
            shares = basis[:kept] @ steps
            rest = steps - shares @ basis[:kept]
            size = math.sqrt(rest @ rest)
            if size > 1e-5 * math.sqrt(steps @ steps):
                basis[kept] = rest / size
                y[kept] = (y[c] - shares @ y[:kept]) / size
                counts[s] += 1
    return counts
