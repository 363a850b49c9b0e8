"""The candidates that are not significant, for an ``alpha`` above the usual one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..findings import in_order, segment_at
from ..model.records import Records
from ..search.additions import best_additions, with_added
from ..search.best_set import ScoredSet
from .evidence import AT_NO_GAIN
from .places import placed

_ROUNDS = 3
_SHORTEST_STRETCH = 20, 1 / 16  # in observations, and as a share of the record


def with_weak(
    records: Records,
    rows: Ints,
    found: Sequence[ScoredSet],
    results: NDArray[Any],
    floors: Floats,
) -> NDArray[Any]:
    """Add the best change in each segment between the results, and then in those that it leaves.

    None has a lower ``cloglog_p`` than the ``floors`` of its series.
    """
    sets, noise = [one.changes for one in found], [one.noise for one in found]
    for _ in range(_ROUNDS if len(rows) else 0):
        moves = best_additions(records, rows, sets, noise, together=False)
        moves = [
            _best_in_each_segment(records, s, own, results)
            for s, own in zip(rows, moves, strict=True)
        ]
        sets, gains = zip(*map(with_added, sets, moves), strict=True)  # type: ignore[assignment]
        weak, gain = placed(records, rows, sets, noise), np.concatenate(gains)
        weak["cloglog_p"] = np.maximum(AT_NO_GAIN - gain, floors[weak["series"]])
        low, high = segment_at(results, weak["series"], weak["onset"], records.lengths)
        fits = ~np.isnan(gain) & (low <= weak["onset"]) & (weak["end"] <= high)
        results = in_order([results, weak[fits]])
    return results


def _best_in_each_segment(records: Records, s: int, moves: Any, results: NDArray[Any]) -> Any:
    own = results[slice(*np.searchsorted(results["series"], [s, s + 1]))]
    moves = moves[np.argsort(-moves["gain"], kind="stable")]
    low, high = segment_at(own, np.full(len(moves), s), moves["onset"], records.lengths)
    shortest = max(_SHORTEST_STRETCH[0], _SHORTEST_STRETCH[1] * records.lengths[s])
    free = (low <= moves["onset"]) & (moves["end"] <= high) & (high - low > shortest)
    return moves[free][np.unique(low[free], return_index=True)[1]]
