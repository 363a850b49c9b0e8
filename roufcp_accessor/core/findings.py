"""What every method reports, in valid observations, and how the changes to keep are chosen."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .contract import Floats, Ints
from .curves import HALF_WAY, RAMP

RESULT = np.dtype(
    [
        ("series", np.int64),
        ("onset", np.int64),
        ("end", np.int64),
        ("kind", np.int64),
        ("intervals", np.int64, (3, 2)),  # of the center, the onset and the end
        ("widths", np.int64, 2),  # the interval of end - onset; 0 where only the others imply it
        ("size", np.float64),  # in the first channel; for a bend or a jump, in the slope
        ("size_error", np.float64),  # its standard error at this place; 0 if it has no interval
        ("size_bounds", np.float64, 2),
        ("jump", np.float64),  # in the level, at a change of slope
        ("jump_error", np.float64),
        ("is_fitted", np.bool_),  # The size is from one fit of all its series' results.
        ("nested", np.bool_),  # It was cut from a longer change, or lay within one.
        ("minimum", np.int64),  # the entropy's; the engine makes it the center of a fitted change
        ("window", np.int64),
        ("cloglog_p", np.float64),  # ln(-ln(1 - p)), which still ranks where p underflows
        ("evidence", np.float64),  # the paper's -H
    ]
)

#: A series' noise, as the engine reports it. A ``crowded`` one must be searched in pieces.
#: ``missable`` takes the noise as known; times ``margin`` it is safe to say. If that is large, the
#: series is of ``low_power``: with no change found, it is inconclusive.
NOISE = np.dtype(
    [("kind", np.int8), ("wanders", np.bool_), ("crowded", np.bool_), ("n_outliers", np.int64)]
    + [("wanders_clearly", np.bool_), ("low_power", np.bool_), ("near_misses", np.int64)]
    + [(name, np.float64) for name in ("phi", "size", "missable", "margin")]
)


class Outcome(NamedTuple):
    """What a method found in packed series."""

    results: NDArray[Any]  # ``RESULT`` records, by series and time
    p_any: Floats
    noise: NDArray[Any]  # a ``NOISE`` record for each series

    def with_series(self, flags: NDArray[np.bool_], other: Outcome) -> Outcome:
        """The same, but with the flagged series taken from an ``other`` search of those alone."""
        return Outcome(
            in_order([self.results[~flags[self.results["series"]]], other.results]),
            np.where(flags, other.p_any, self.p_any),
            np.where(flags, other.noise, self.noise),
        )


def unknown_noise(count: int) -> NDArray[Any]:
    """``NOISE`` records for series whose noise is not modelled."""
    out = np.zeros(count, NOISE)
    out["kind"] = -1
    for name in ("phi", "size", "missable", "margin"):
        out[name] = np.nan
    return out


def p_value(cloglog_p: Floats) -> Floats:
    """The p-value whose complementary log-log, ln(-ln(1 - p)), this is.

    That is ln of how often a record with no change is expected to give such evidence.
    """
    return -np.expm1(-np.exp(np.minimum(cloglog_p, 10.0)))


def cloglog(p: float) -> float:
    """The inverse of ``p_value``."""
    return math.log(-math.log1p(-p)) if p < 1 else math.inf


def centers(steps: Floats, results: NDArray[Any]) -> Ints:
    """The first observation at which more than half of each change has passed."""
    rows, low, high = results["series"] % len(steps), results["onset"], results["end"]
    share = HALF_WAY[results["kind"]]
    middle = (1 - share) * steps[rows, low] + share * steps[rows, high]
    half = (low + high) // 2
    if ((steps[rows, half] <= middle) & (steps[rows, half + 1] > middle)).all():
        return half + 1
    while (high - low > 1).any():
        early = steps[rows, half] <= middle
        low, high = np.where(early, half, low), np.where(early, high, half)
        half = (low + high) // 2
    return high


def at_minima(series: int, positions: Ints, window: int, cloglog_ps: Floats) -> NDArray[Any]:
    """Results for entropy minima to which nothing was fitted."""
    results = np.zeros(len(positions), RESULT)
    results["series"], results["minimum"] = series, positions
    results["window"], results["cloglog_p"] = window, cloglog_ps
    return results


def in_order(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """The results of all the parts, by series and time."""
    # NumPy takes long to match the fields of records, so they are joined as plain bytes.
    results = np.concatenate([part.view(f"V{RESULT.itemsize}") for part in parts]).view(RESULT)
    return results[np.lexsort((results["onset"], results["series"]))]


def segment_at(
    results: NDArray[Any], series: Ints, times: Ints, lengths: Ints
) -> tuple[Ints, Ints]:
    """The end of the last result that begins by each time, and the onset of the next."""
    stride = lengths.max() + 1
    after = np.searchsorted(
        results["series"] * stride + results["onset"], series * stride + times, "right"
    )
    owners, onsets, ends = (np.r_[results[name], -1] for name in ("series", "onset", "end"))
    low = np.where(owners[after - 1] == series, ends[after - 1], 0)
    return low, np.where(owners[after] == series, onsets[after], lengths[series] - 1)


def first_changes(changes: NDArray[Any], series: int) -> Ints:
    """Where each series' changes begin, and finally their number."""
    return np.searchsorted(changes["series"], np.arange(series + 1))


def extremes(results: NDArray[Any], lengths: Ints) -> Ints:
    """The onset and end of the shortest ramp that each change may be, and those of the longest.

    They lie within it and about it; or are -1, if it has no intervals.
    """
    onset, end, bounds = results["onset"], results["end"], results["intervals"]
    outer = np.maximum(bounds[:, 2, 0] - bounds[:, 1, 1], 1), bounds[:, 2, 1] - bounds[:, 1, 0]
    least, most = np.where(results["widths"][:, 0] > 0, results["widths"].T, outer)
    least, most = np.minimum(least, end - onset), np.clip(most, end - onset, lengths - 1)
    short = onset + (end - onset - least) // 2
    earliest, latest = np.minimum(bounds[:, 1, 0], onset), np.maximum(bounds[:, 2, 1], end)
    most = np.minimum(most, latest - earliest)
    long = np.clip(onset - (most - end + onset) // 2, earliest, latest - most)
    return np.where(bounds[:, 0, 0] < 0, -1, [short, short + least, long, long + most])


def ranks(results: NDArray[Any], by: Floats | None = None) -> Ints:
    """1 for the lowest of ``by`` in each series; by default, for the smallest p-value."""
    order = np.lexsort((results["cloglog_p"] if by is None else by, results["series"]))
    out = np.empty(len(results), np.int64)
    out[order] = np.arange(1, len(results) + 1)
    return out - np.searchsorted(results["series"], results["series"])


def spaced(results: NDArray[Any], positions: Ints, distance: int) -> NDArray[Any]:
    """The results that have no stronger one kept within ``distance``."""
    line = positions + results["series"] * (positions.max(initial=0) + distance)
    lows = np.searchsorted(line, line - distance, side="right")
    highs = np.searchsorted(line, line + distance)
    kept = highs - lows == 1
    crowded = np.flatnonzero(~kept)
    for i in crowded[np.argsort(results["cloglog_p"][crowded], kind="stable")]:
        kept[i] = not kept[lows[i] : highs[i]].any()
    return results[kept]


def give_fuzzy_spans(results: NDArray[Any], lengths: Ints, fuzziness: float | Floats) -> None:
    """Set onset and end to the membership function's span, s ± Δ, within the room each has."""
    center, series = results["minimum"], results["series"]
    half = np.minimum(np.ceil(fuzziness).astype(np.int64), lengths[series] - center)
    half = np.minimum(half, center)
    room = np.where(series[1:] == series[:-1], (np.diff(center) + 1) // 2, half.max(initial=0))
    half[1:] = np.minimum(half[1:], room)
    half[:-1] = np.minimum(half[:-1], room)
    results["onset"], results["end"] = center - half, center + half - 1 + (half < 1)
    results["intervals"], results["kind"] = -1, RAMP
    results["size_error"], results["jump_error"], results["is_fitted"] = 0.0, 0.0, False
