"""Valid observations packed to the left, spikes pulled in, and units taken out."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints, Status
from ..jit.decorators import allocating, helper, kernel
from . import fill_values

GROSS = 12.0  # noise standard deviations beyond which a spike is kept out of the reported levels
SHARP = 4.0  # and out of the search
_HOLIDAY, _HOLIDAYS = (
    5.0,
    0.05,
)  # a holiday's standard deviations, and the share of days that may be


class Packed(NamedTuple):
    """A block without its missing values. Each row is filled up to its length, then zero."""

    values: Floats  # (series, channel, time)
    times: NDArray[np.int32]  # where in the block each value was
    lengths: Ints
    status: NDArray[np.int8]
    present: NDArray[np.bool_]  # (series, channel): has any data
    fill: Floats  # each series' commonest fill value, or NaN
    fills: Ints  # how many of its values were taken as missing for that reason


def pack(block: NDArray[Any], minimum: int, literal: bool = False) -> Packed:
    """Copy the valid observations out of a block, and say which series can be searched.

    Fill values are not valid, unless the block is to be taken as ``literal``.
    """
    values = np.array(block, dtype=np.float64, order="C")
    fill, fills = fill_values.blank(values[:, :0] if literal else values)
    times = np.zeros((len(values), values.shape[2]), np.int32)
    lengths, present = np.zeros(len(values), np.int64), np.zeros(values.shape[:2], np.bool_)
    varies = np.zeros(len(values), np.bool_)
    _pack(values, times, lengths, present, varies)
    status = np.where(varies, np.int8(Status.OK.value), np.int8(Status.CONSTANT.value))
    status[lengths < minimum] = Status.TOO_SHORT
    status[~present.any(axis=1)] = Status.NO_DATA
    return Packed(values, times, lengths, status, present, fill, fills)


@kernel
def _pack(values: Floats, times: Any, lengths: Ints, present: Any, varies: Any) -> None:
    series, channels, length = values.shape
    for s in range(series):
        missing = times[s]
        for c in range(channels):
            y, count = values[s, c], 0
            for t in range(length):
                count += abs(y[t]) < math.inf
            present[s, c] = count > 0
            if count == 0:
                y.fill(0.0)
            elif count < length:
                for t in range(length):
                    missing[t] |= not abs(y[t]) < math.inf
            lengths[s] = max(lengths[s], count)
        if lengths[s] == 0:
            continue
        n = 0
        for t in range(length):
            keep = missing[t] == 0
            times[s, n] = t
            n += keep
        lengths[s] = n
        for c in range(channels):
            y, different = values[s, c], 0
            if n < length:
                for t in range(length):
                    y[t] = y[times[s, t]] if t < n else 0.0
            for t in range(n):
                different += y[t] != y[0]
            varies[s] |= different > 0


@helper
def typical_step(y: Floats) -> tuple[float, bool]:
    """The mean size of a difference, jumps and spikes aside, and whether all else is constant."""
    later, typical, limit = y[1:], 0.0, math.inf
    for _ in range(40):
        total, count = 0.0, 0
        for t in range(len(later)):
            size = abs(later[t] - y[t])
            total += size if size <= limit else 0.0
            count += size <= limit
        if total == 0:
            return typical, True
        settled = total / count > 0.9 * typical > 0
        typical = total / count
        if settled:
            break
        limit = 6 * typical
    return typical, False


@helper
def median3(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@allocating
def despike(y: Floats, threshold: float, share: float) -> int:
    """Pull isolated spikes, one or two observations wide, back towards their neighbours.

    A running median of five keeps steps and ramps as they are. A spike lies ``threshold`` noise
    standard deviations from it, has at most two peers nearby, and is rare in the record,
    or at most this ``share`` of it. Returns their number.
    """
    n = len(y)
    median = np.empty(n)
    inner, y1, y2, y3, y4 = median[2:], y[1:], y[2:], y[3:], y[4:]
    for t in range(n - 4):
        low = max(min(y[t], y1[t]), min(y3[t], y4[t]))
        high = min(max(y[t], y1[t]), max(y3[t], y4[t]))
        inner[t] = median3(low, high, y2[t])
    for t, edge, inside in ((0, 2, 3), (1, 2, 3), (n - 2, n - 3, n - 4), (n - 1, n - 3, n - 4)):
        onward = median[edge] + 2 * abs(t - edge) * (median[edge] - median[inside])
        median[t] = median3(y[t], median[edge], onward)

    typical, noise_free = typical_step(y)
    limit = threshold * typical * math.sqrt(math.pi) / 2
    rare = 2 if noise_free else max(2 + math.sqrt(n) / 2, share * n)
    while True:
        count = 0
        for t in range(n):
            count += abs(y[t] - median[t]) > limit
        if count == 0 or limit == 0:
            return 0
        if count <= rare or (limit > 50 * typical and not noise_free):
            break
        limit *= 1.5
    spikes, count = np.empty(count, np.int64), 0
    for t in range(n):
        excess = abs(y[t] - median[t])
        if excess > limit and count < len(spikes):
            peers = -1
            for other in range(max(t - 10, 0), min(t + 11, n)):
                peers += abs(y[other] - median[other]) > excess / 2
            spikes[count] = t
            count += peers <= 2 or (excess > 50 * typical and peers <= 5)
    for t in spikes[:count]:
        kept = 0.0 if noise_free else (limit / abs(y[t] - median[t])) ** 4
        y[t] = median[t] + (y[t] - median[t]) * kept
    return count


@kernel
def pull_in_holidays(values: Floats, lengths: Ints) -> Ints:
    """Despike series that have a working week, in place. Returns the number of spikes in each."""
    spikes = np.zeros(len(values), np.int64)
    for s in range(len(values)):
        for c in range(values.shape[1] if lengths[s] else 0):
            spikes[s] += despike(values[s, c, : lengths[s]], _HOLIDAY, _HOLIDAYS)
    return spikes


@helper
def _rescale(y: Floats, origin: float, factor: float) -> None:
    for t in range(len(y)):
        y[t] = (y[t] - origin) * factor


@helper
def _reach(y: Floats, origin: float) -> float:
    """A power of two near the mean distance from ``origin``, so that dividing by it is exact."""
    total, share = 0.0, 0.5 / len(y)
    for t in range(len(y)):
        total += abs(y[t] * share - origin * share)
    return 2.0 ** min(max(math.floor(math.log2(total + 1e-310)) + 1, -1020), 1020)


@kernel
def normalise(values: Floats, lengths: Ints, threshold: float) -> tuple[Floats, Floats, Ints]:
    """Despike in place, unless ``threshold`` is 0, and bring to a size near 1 around 0.

    Returns the origin and the unit of each series and channel, which undo the scaling, and the
    number of spikes in each series.
    """
    series, channels, _ = values.shape
    spikes = np.zeros(series, np.int64)
    origins, units = np.zeros((series, channels)), np.ones((series, channels))
    for s in range(series):
        for c in range(channels if lengths[s] else 0):
            y = values[s, c, : lengths[s]]
            huge = 2.0**64 if _reach(y, 0.0) > 1e280 else 1.0  # differences must not overflow
            if huge > 1:
                _rescale(y, 0.0, 1 / huge)
            if threshold > 0:
                spikes[s] += despike(y, threshold, 0.0)
            middle = len(y) // 2
            origin = median3(y[0], y[middle], y[-1])
            unit = min(_reach(y, origin), 2.0**1020 / huge)
            _rescale(y, origin, 1 / unit)
            origins[s, c], units[s, c] = origin * huge, unit * huge
    return origins, units, spikes


@kernel
def standardise(values: Floats, lengths: Ints) -> None:
    """Bring to mean 0 and noise 1 in place, the noise being judged from the differences."""
    for s in range(len(values)):
        for c in range(values.shape[1] if lengths[s] else 0):
            y = values[s, c, : lengths[s]]
            total = squares = 0.0
            for t in range(len(y)):
                total += y[t]
                squares += (y[t] - y[max(t - 1, 0)]) ** 2
            if squares > 0:
                _rescale(y, total / len(y), math.sqrt(2 * (len(y) - 1) / squares))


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
