"""Joint series whose channels have gaps of their own.

A search takes the times at which all its channels have data. Where that leaves out a segment, the
channels that do have data there are searched as well, for the changes in that segment.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .contract import Found, Ints, Status

_SHORTEST = 5  # times in a row; and how near to a search's edge a change cannot be seen by it
_MOSTLY = 0.8  # of a segment, in which a channel must have data
_MOST_SEARCHES = 8

#: Searches some channels of one series, and keeps every change.
Search = Callable[[int, Ints], Found]


def has_gaps(block: NDArray[Any]) -> NDArray[np.bool_]:
    """Flag the series with a time at which only some of their channels have data."""
    valid = np.isfinite(block)
    complete = (valid | ~valid.any(axis=2, keepdims=True)).all(axis=1)
    return np.asarray((valid.any(axis=1) & ~complete).any(axis=1))


def completed(block: NDArray[Any], found: Found, search: Search) -> Found:
    """With the changes in the segments that the search of all channels left out."""
    summary, gappy = found.summary.copy(), has_gaps(block)
    parts = [found.changes[~gappy[found.changes["series"]]]]
    for s in np.flatnonzero(gappy).tolist():
        changes, valid = found.changes[found.changes["series"] == s], np.isfinite(block[s])
        seen = valid[valid.any(axis=1)].all(axis=0) & (summary["status"][s] != Status.TOO_SHORT)
        for _ in range(_MOST_SEARCHES):
            runs = np.flatnonzero(np.diff(np.r_[False, valid.any(axis=0) & ~seen, False]))
            starts, stops = runs.reshape(-1, 2).T
            if (stops - starts).max(initial=0) < _SHORTEST:
                break
            start, stop = (edge[(stops - starts).argmax()] for edge in (starts, stops))
            shares = valid[:, start:stop].mean(axis=1)
            channels = np.flatnonzero(shares >= _MOSTLY * shares.max())
            other, new = search(s, channels), valid[channels].all(axis=0) & ~seen
            seen |= new
            seen[start:stop] = True
            if other.summary["status"][0] == Status.OK:
                changes = _merged(changes, other.changes, new)
                if summary["status"][s] != Status.OK:
                    summary[s] = other.summary[0]
                else:
                    summary["n_valid"][s] += new.sum()
        changes["series"] = s
        changes["rank"] = 1 + np.argsort(np.lexsort((changes["rank"], changes["p_value"])))
        summary["n_changepoints"][s] = len(changes)
        summary["inconclusive"][s] &= not len(changes)
        summary["p_any"][s] = changes["p_value"].min(initial=summary["p_any"][s])
        parts.append(changes)
    changes = np.concatenate(parts)
    return Found(summary, changes[np.lexsort((changes["onset"], changes["series"]))])


def as_seen(changes: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """The changes, in order, between the times at which each ``(series, time)`` row has data."""
    changes, kept, free = changes.copy(), np.zeros(len(changes), np.bool_), dict[int, Any]()
    for j, s in enumerate(changes["series"].tolist()):
        times = np.flatnonzero(np.isfinite(values[s]))
        onset = max(np.searchsorted(times, changes["onset"][j], "right") - 1, free.get(s, 0))
        end = min(np.searchsorted(times, changes["end"][j]), len(times) - 1)
        if onset < end:
            changes["onset"][j], changes["end"][j] = times[[onset, end]]
            kept[j] = True
            free[s] = end
    return changes[kept]


def _merged(known: NDArray[Any], others: NDArray[Any], new: NDArray[np.bool_]) -> NDArray[Any]:
    """Those of the others that touch the ``new`` times, in place of any that they may be."""
    passed = np.r_[0, np.cumsum(new)]
    low = (others["onset"] - _SHORTEST).clip(0)
    high = (others["end"] + _SHORTEST).clip(max=len(new))
    others = others[passed[high] > passed[low]]
    same = (known["onset"][:, None] < others["end"]) & (others["onset"] < known["end"][:, None])
    same |= np.abs(known["center"][:, None] - others["center"]) < _SHORTEST
    return np.concatenate([known[~same.any(axis=1)], others])
