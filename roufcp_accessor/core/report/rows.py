"""The rows of a table follow one another. So a change that holds others is cut around them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..curves import kind_of_part
from ..findings import RESULT, in_order
from ..model.priors import SHORTEST_REGIME


def without_overlaps(results: NDArray[Any]) -> NDArray[Any]:
    """The results without overlaps. Those that had any are marked as ``nested``."""
    results = in_order([results])
    overlap = (np.diff(results["series"]) == 0) & (results["onset"][1:] < results["end"][:-1])
    tangled = np.unique(results["series"][1:][overlap])
    parts = [results[~np.isin(results["series"], tangled)]]
    for s in tangled.tolist():
        own = results[slice(*np.searchsorted(results["series"], [s, s + 1]))]
        overlaps = (own["onset"][:, None] < own["end"]) & (own["onset"] < own["end"][:, None])
        own["nested"], rows = overlaps.sum(axis=1) > 1, own[:0]
        for change in own[np.argsort(own["end"] - own["onset"], kind="stable")]:
            rows = in_order([rows, np.array([*parts_of(change, rows, SHORTEST_REGIME)], RESULT)])
        parts.append(rows)
    return in_order(parts)


def parts_of(change: Any, inner: NDArray[Any], shortest: int) -> Iterator[Any]:
    """The parts of a change that lie between other changes, which are in order.

    Where a part meets one of those, it takes over the interval of the time at which they meet.
    """
    first, last = change["onset"], change["end"]
    inner = inner[(inner["end"] > first) & (inner["onset"] < last)]
    if not len(inner):
        yield change
        return
    starts, stops = [first, *inner["end"]], [*inner["onset"], last]
    for k, (onset, end) in enumerate(zip(starts, stops, strict=True)):
        if end - onset >= shortest:
            part, shares = change.copy(), (np.array([onset, end]) - first) / (last - first)
            part["onset"], part["end"] = onset, end
            part["kind"] = kind_of_part(change["kind"], *shares)
            part["widths"] = 0  # That interval then follows from those of the onset and the end.
            centers, onsets, ends = part["intervals"]
            centers[:] = np.clip(centers + (onset - first + end - last) // 2, onset + 1, end)
            onsets[:] = inner["intervals"][k - 1, 2] if k else onsets.clip(max=end - 1)
            ends[:] = inner["intervals"][k, 1] if k < len(inner) else ends.clip(onset + 1)
            yield part
