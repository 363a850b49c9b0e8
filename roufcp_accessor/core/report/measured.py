"""What the measure itself sees: the entropy's minimum behind each change, and for the measures that
see more than a level, the minima that no change of level explains.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import MIN_LENGTH, Floats, Ints, Settings
from ..findings import RESULT, first_changes, in_order, segment_at
from ..model.fitted import fit_no_change
from ..model.records import records_of
from ..model.series import RAMPS
from ..search.additions import best_single
from ..search.minima import MINIMUM, sharpened
from .places import placed

_STRADDLES = 0.75  # of its window: how far from a minimum a change may lie that it stands for
_EXPLAINS = 9.0  # the χ² at which a change of level or of spread is taken to be what was seen


def roots(innovations: Floats) -> Floats:
    """Nearly normal values, in which a change of spread is one of level."""
    return np.sqrt(np.abs(innovations))


def behind(results: NDArray[Any], minima: NDArray[Any], lengths: Ints) -> NDArray[Any]:
    """For each change, the deepest ``MINIMUM`` whose windows straddle it and no other.

    Where there is none, its own centre at a window of 2, with a ``cloglog_p`` of inf.
    """
    out, firsts = np.empty(len(results), MINIMUM), first_changes(minima, len(lengths))
    changes = results[["series", "onset", "end"]].tolist()
    for j, (s, onset, end) in enumerate(changes):
        low = (changes[j - 1][2] + onset) // 2 if j and changes[j - 1][0] == s else 0
        later = j + 1 < len(changes) and changes[j + 1][0] == s
        high = (end + changes[j + 1][1]) // 2 if later else lengths[s]
        own = minima[firsts[s] : firsts[s + 1]]
        at = own["position"]
        near = np.maximum(onset - at, at - end) <= _STRADDLES * own["window"]
        own = own[near & (low < at) & (at <= high)]
        out[j] = (
            own[own["cloglog_p"].argmin()] if len(own) else (s, (onset + end) // 2 + 1, 2, np.inf)
        )
    return out


def sharpen(
    results: NDArray[Any],
    seen: NDArray[Any],
    white: Floats,
    steps: Floats,
    lengths: Ints,
    settings: Settings,
) -> None:
    """Fill in where each change's minimum lies, in the segment between its neighbours."""
    results["minimum"] = seen["position"]
    for j in np.flatnonzero(np.isfinite(seen["cloglog_p"])).tolist():
        s = seen["series"][j]
        start = results["end"][j - 1] if j and seen["series"][j - 1] == s else 0
        later = j + 1 < len(results) and seen["series"][j + 1] == s
        own = slice(start, results["onset"][j + 1] + 1 if later else lengths[s])
        data = white[s, :, own], steps[s % len(steps), own]
        position, results["window"][j] = sharpened(
            *data, settings, seen["position"][j] - start, seen["window"][j]
        )
        results["minimum"][j] = start + position


def with_minima(
    results: NDArray[Any], minima: NDArray[Any], white: Floats, steps: Floats, lengths: Ints
) -> NDArray[Any]:
    """Add minima as changes, strongest first, while their windows hold no other change."""
    while True:
        low, high = segment_at(results, minima["series"], minima["position"] - 1, lengths)
        reach, n = _STRADDLES * minima["window"], lengths[minima["series"]]
        free = ((low == 0) | (minima["position"] - reach > low)) & (high - low >= MIN_LENGTH)
        free &= (high == n - 1) | (minima["position"] + reach <= high)
        if not free.any():
            return results
        minima, low, high = minima[free], low[free], high[free]
        order = np.argsort(minima["cloglog_p"], kind="stable")
        best = order[np.unique(minima["series"][order], return_index=True)[1]]
        new = _fitted(minima[best], low[best], high[best], white, steps)
        results = in_order([results, new])
        minima = np.delete(minima, best)


def _fitted(
    minima: NDArray[Any], low: Ints, high: Ints, white: Floats, steps: Floats
) -> NDArray[Any]:
    """Each minimum as a change of level or of spread in its segment, whichever explains it better.
    If neither does, all that is known is that its windows straddle it.
    """
    out, position, half = np.zeros(len(low), RESULT), minima["position"], minima["window"] // 2
    out["onset"], out["end"] = position - 1, position
    bounds = np.column_stack(
        [np.maximum(position - half, low + 1), np.minimum(position + half, high)]
    )
    out["intervals"] = bounds[:, None] - np.array([[0], [1], [0]])
    lengths, strongest = high - low + 1, np.full(len(low), _EXPLAINS + white.shape[1] - 1)
    block = np.zeros((len(low), white.shape[1], lengths.max()))
    times = np.zeros((len(low), lengths.max()))
    for row, s in enumerate(minima["series"]):
        segment, n = slice(low[row], high[row] + 1), lengths[row]
        block[row, :, :n], times[row, :n] = white[s, :, segment], steps[s % len(steps), segment]
    for values in (block, roots(block)):
        for rows, records in records_of(values, times, lengths, "iid", RAMPS):
            models = best_single(records, fit_no_change(records, range(len(rows))))
            fits = placed(records, range(len(rows)), [model.changes for model in models], None)
            strength = np.concatenate([model.chi_squares for model in models])
            those = rows[fits["series"]]
            for name in ("onset", "end", "intervals"):
                fits[name] = (fits[name].T + low[those]).T
            apart = np.maximum(fits["onset"] - position[those], position[those] - fits["end"])
            better = (strength > strongest[those]) & (apart <= minima["window"][those])
            out[those[better]], strongest[those[better]] = fits[better], strength[better]
    out["series"], out["minimum"] = minima["series"], position
    out["window"], out["cloglog_p"] = minima["window"], minima["cloglog_p"]
    return out
