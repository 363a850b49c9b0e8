"""The best steps in white noise, by dynamic programming."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .contract import Floats, Ints
from .kernels import compiled, inner_loop, kernel
from .kernels.vectors import copy, fill

_MOST_CANDIDATES = 256  # Pruning seldom leaves more than a few dozen.

#: A candidate for the start of the last regime. ``cost`` is that of all before it, and ``weight``
#: and ``total`` are the sums of the weights and of the weighted values since. It beats all later
#: candidates if the regime's level is between ``low`` and ``high``; and an earlier one beats it
#: between ``beaten_low`` and ``beaten_high``.
_CANDIDATE = np.dtype(
    [("start", np.int64)]
    + [(name, np.float64) for name in ("cost", "weight", "total", "mean", "low", "high")]
    + [("beaten_low", np.float64), ("beaten_high", np.float64)]
)


@compiled
def partition(values: Floats, weights: Floats, penalty: float, may_start: Any) -> Floats:
    """The levels that minimise the weighted sum of squares plus a penalty for each step.

    A new level may begin only where ``may_start`` is set. A candidate for that is dropped once it
    is beaten at every level, which is the functional pruning of Maidstone et al. (2017).
    """
    n, candidates = len(values), np.empty(_MOST_CANDIDATES, _CANDIDATE)
    starts, levels = np.empty(n, np.int64), np.empty(n)
    _last_regimes(values, weights, penalty, may_start, candidates, starts, levels)
    while n > 0:
        fill(levels[starts[n - 1] : n], levels[n - 1])
        n = starts[n - 1]
    return levels


@inner_loop
def _last_regimes(
    values: Floats,
    weights: Floats,
    penalty: float,
    may_start: Any,
    candidates: Any,
    starts: Ints,
    levels: Floats,
) -> None:
    """Fill in the start and the level of the last regime, in the best partition up to each time."""
    n, count, start = len(values), 0, 0
    least_cost = weight = total = 0.0
    beaten_low, beaten_high = math.inf, -math.inf
    for t in range(n):
        weight, total = weight + weights[t], total + weights[t] * values[t]
        if t + 1 < n and not may_start[t + 1]:
            continue
        count = min(count + 1, len(candidates))
        new = candidates[count - 1]
        new["start"], new["cost"], new["weight"], new["total"] = start, least_cost + penalty, 0, 0
        new["low"], new["high"] = -math.inf, math.inf
        new["beaten_low"], new["beaten_high"] = beaten_low, beaten_high

        least_cost, level = math.inf, 0.0
        for k in range(count):
            one = candidates[k]
            one["weight"], one["total"] = one["weight"] + weight, one["total"] + total
            one["mean"] = one["total"] / one["weight"]
            cost = one["cost"] - one["total"] * one["mean"]
            if cost < least_cost:
                least_cost, start, level = cost, one["start"], one["mean"]
        starts[t], levels[t] = start, level

        kept, beaten_low, beaten_high = 0, level, level
        for k in range(count):
            one = candidates[k]
            slack = (least_cost + penalty - one["cost"]) / one["weight"] + one["mean"] ** 2
            if slack < 0:
                continue
            # At these levels it does better than a regime that starts at the next observation.
            low, high = one["mean"] - math.sqrt(slack), one["mean"] + math.sqrt(slack)
            if (low <= beaten_high) & (high >= beaten_low):
                beaten_low, beaten_high = min(low, beaten_low), max(high, beaten_high)
            low, high = one["low"], one["high"] = max(low, one["low"]), min(high, one["high"])
            candidates[kept] = one
            kept += (low <= high) & ((low < one["beaten_low"]) | (high > one["beaten_high"]))
        count, start, weight, total = kept, t + 1, 0.0, 0.0


@kernel
def partition_rows(values: Floats, lengths: Ints, penalties: Floats, levels: Floats) -> None:
    """Fill in the ``levels`` of each row up to its length, with equal weights."""
    weights, anywhere = np.empty(values.shape[1]), np.empty(values.shape[1], np.bool_)
    for t in range(len(weights)):
        weights[t], anywhere[t] = 1.0, True
    for row in range(len(values)):
        best = partition(values[row, : lengths[row]], weights, penalties[row], anywhere)
        copy(best, levels[row, : lengths[row]])
