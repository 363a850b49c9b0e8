"""A change in proportion to the level: its percentage, and its fields on and off a log scale."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats
from ..scales import Scale

#: The share of the error of a ratio that is put down to the higher level, which decides the error
#: of the difference. It is 0.58 for a trend through the record, and 0.71 for a step in its middle.
#: A larger share gives a wider interval, so this one errs on the safe side.
_OF_THE_HIGHER = 0.75


def fill_in_percent(changes: NDArray[Any], one_signed: Any) -> None:
    """For ``CHANGE`` records in the data's units, where their series is ``one_signed``.

    The two levels are taken to be equally well known. The error of their ratio r is then
    √((1 + r²) / 2) times that of their difference over the first. Each bound of the difference is
    shared between the levels so as to give that.
    """
    before = np.where(one_signed & (changes["before"] != 0), changes["before"], np.nan)
    ratio = changes["after"] / before
    share = np.where(abs(ratio - 1) > 1e-6, (np.sqrt((1 + ratio**2) / 2) - 1) / (ratio - 1), 0.5)
    # How far each bound lies from the size, and the two levels at that bound, all over ``before``.
    moves = (_bounds(changes, "magnitude") - changes["magnitude"]) / before
    first, second = 1 - abs(share) * moves, ratio + (1 - abs(share)) * moves
    ratios = np.where(ratio >= 0, second.clip(0), second) / first.clip(0)
    ratios = np.sort(np.where(np.isnan(ratios) & ~np.isnan(moves), ratio, ratios), axis=0)
    changes["percent"] = 100 * (ratio - 1)
    changes["percent_low"] = 100 * (np.minimum(ratios[0], ratio) - 1)
    changes["percent_high"] = 100 * (np.maximum(ratios[1], ratio) - 1)


def levels_to_data(changes: NDArray[Any], scale: Scale) -> NDArray[Any]:
    """``CHANGE`` records of logged levels in the data's units. ``scale`` has a row for each."""
    out, before, after = changes.copy(), changes["before"], changes["after"]
    out["before"], out["after"] = scale.to_data(before), scale.to_data(after)
    out["magnitude"] = out["after"] - out["before"]
    out["wander"] = out["before"] - scale.to_data(before - changes["wander"])
    base = np.where(out["before"] > 0, out["before"], np.nan)
    out["percent"] = 100 * out["magnitude"] / base
    share = np.where(after > before, _OF_THE_HIGHER, 1 - _OF_THE_HIGHER)
    for end, outer in (("_low", np.minimum), ("_high", np.maximum)):
        move = changes[f"magnitude{end}"] - changes["magnitude"]
        first, second = (
            scale.to_data(before - (1 - share) * move),
            scale.to_data(after + share * move),
        )
        out[f"magnitude{end}"] = outer(second - first, out["magnitude"])
        out[f"percent{end}"] = outer(100 * (second / first - 1), out["percent"])
    return out


def levels_to_fit(changes: NDArray[Any], scale: Scale) -> NDArray[Any]:
    """The inverse, for the fields from which the level is drawn."""
    out = changes.copy()
    out["before"] = scale.to_fit(changes["before"])
    out["magnitude"] = scale.to_fit(changes["before"] + changes["magnitude"]) - out["before"]
    out["wander"] = out["before"] - scale.to_fit(changes["before"] - changes["wander"])
    return out


def fill_in_rate(changes: NDArray[Any], durations: Floats) -> None:
    """Bound the rate, given the durations: the estimate, the shortest and the longest.

    The errors of the size and the duration are added as if they were independent, in logarithms.
    A longer change is mostly a larger one too, so that errs on the safe side. The bounds are
    left as sizes over the estimated duration; the adapter, which knows its unit, divides by it.
    """
    size, (duration, shortest, longest) = changes["magnitude"], durations
    inner, outer = np.sort(_bounds(changes, "magnitude") / size, axis=0)
    slowest = np.exp(-np.hypot(np.log(inner), np.log(longest / duration)))
    slowest = np.where(inner > 0, slowest, inner * duration / shortest)
    fastest = np.exp(np.hypot(np.log(outer), np.log(shortest / duration)))
    changes["rate_low"], changes["rate_high"] = np.sort([size * slowest, size * fastest], axis=0)


def _bounds(changes: NDArray[Any], name: str) -> Floats:
    return np.array([changes[f"{name}_low"], changes[f"{name}_high"]])
