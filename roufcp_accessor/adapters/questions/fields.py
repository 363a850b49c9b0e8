"""The fields and attributes of an answer, from the engine's ``ANSWER`` records."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.contract import ANSWER, Floats, Ints
from ...errors import warn
from ...options.declared import Options
from ...options.keywords import KEYWORDS

_BOUNDS = ("", "_low", "_high")
#: Each question's own fields. ``time`` and its bounds are labels.
FIELDS = {
    "trend": (*(x + end for x in ("rate", "percent") for end in _BOUNDS), "p_value", "poor_fit"),
    "effect": (*(x + end for x in ("magnitude", "percent", "total") for end in _BOUNDS), "p_value"),
    "emergence": ("time", "time_low", "time_high", "direction", "probability"),
}
SHARED_FIELDS = ("status", "n_valid", "scale")
_MANY_POOR = 0.25  # of many series; a few have a poor line by chance

#: Gives the time between two places of some series' axes, in the axis' unit.
Lengths = Callable[[Ints, Ints], Floats]


def question_of(fields: Collection[Any]) -> str | None:
    """The verb that gave a result with these fields, if it is one of the three."""
    own = (verb for verb, names in FIELDS.items() if {*names, "status"} <= set(fields))
    return next(own, None)


def field(verb: str, name: str, answers: Floats, logged: Any, lengths: Lengths) -> NDArray[Any]:
    """One of the ``FIELDS``, from rows of ``ANSWER`` values. A time is a place on the axis."""

    def column(source: str) -> Floats:
        return answers[..., (ANSWER.names or ()).index(source)]

    if name == "poor_fit":
        return column(name) == 1
    if name in (ANSWER.names or ()):
        return column(name).copy()
    stem, _, end = name.partition("_")
    values = column(("relative" if stem == "percent" else "size") + ("_" + end) * bool(end))
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if verb == "trend":
            known, per = np.isfinite(column("last")), np.full(values.shape, np.nan)
            per[known] = lengths(*(column(x)[known].astype(np.int64) for x in ("first", "last")))
            values = values / per
            values = np.where(logged, np.expm1(values), values) if stem == "percent" else values
        values = values * (100.0 if stem == "percent" else 1.0)
    return np.asarray(values * column("count") if stem == "total" else values)


def attrs_of(verb: str, options: Options) -> dict[str, Any]:
    """The version, and the options that this verb takes."""
    kept = {*KEYWORDS[verb], "roufcp_accessor_version"}
    return {name: value for name, value in options.attrs().items() if name in kept}


def warn_of_poor_lines(poor: NDArray[np.bool_], where: str) -> None:
    """That a straight line describes these series badly, if they are more than a few of many."""
    if poor.sum() > _MANY_POOR * len(poor):
        warn(
            f"A straight line describes {where} badly, so the trend is only an average. detect() "
            "shows how the record changed; poor_fit marks the series."
        )
