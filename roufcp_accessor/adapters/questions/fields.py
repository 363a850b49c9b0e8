"""Compute the fields and attributes of an answer from the engine's ``ANSWER`` records."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.contract import ANSWER, Floats, Ints
from ...errors import warn
from ...options.declared import Options
from ...options.keywords import KEYWORDS

#: These endings name an estimate and the two bounds of its interval.
_BOUNDS = ("", "_low", "_high")
#: These are the fields of each question's answer. ``time`` and its bounds hold labels.
FIELDS = {
    "trend": (*(x + end for x in ("rate", "percent") for end in _BOUNDS), "p_value", "poor_fit"),
    "effect": (*(x + end for x in ("magnitude", "percent", "total") for end in _BOUNDS), "p_value"),
    "emergence": ("time", "time_low", "time_high", "direction", "probability"),
}
#: Every answer also has these fields.
SHARED_FIELDS = ("status", "n_valid", "scale")
#: A warning comes if a line fits over this share of the series badly. A few do by chance.
_POOR_SHARE = 0.25

#: Such a function returns the time between two positions of each series, in the axis' unit.
Lengths = Callable[[Ints, Ints], Floats]


def question_of(fields: Collection[Any]) -> str | None:
    """Return the question whose answer has these fields, or None if there is none."""
    verbs = (verb for verb, names in FIELDS.items() if {*names, "status"} <= set(fields))
    return next(verbs, None)


def field(verb: str, name: str, answers: Floats, logged: Any, lengths: Lengths) -> NDArray[Any]:
    """Return one of the ``FIELDS``, from rows of ``ANSWER`` values.

    ``logged`` flags the series that were fitted on a log scale. A time is returned as a position on
    the axis.
    """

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
            known, duration = np.isfinite(column("last")), np.full(values.shape, np.nan)
            duration[known] = lengths(
                *(column(x)[known].astype(np.int64) for x in ("first", "last"))
            )
            values = values / duration
            values = np.where(logged, np.expm1(values), values) if stem == "percent" else values
        values = values * (100.0 if stem == "percent" else 1.0)
    return np.asarray(values * column("count") if stem == "total" else values)


def attrs_of(verb: str, options: Options) -> dict[str, Any]:
    """Return the attributes of an answer: the version, and the options that this verb takes."""
    kept = {*KEYWORDS[verb], "roufcp_accessor_version"}
    return {name: value for name, value in options.attrs().items() if name in kept}


def warn_of_poor_lines(poor: NDArray[np.bool_], where: str) -> None:
    """Warn if a straight line fits more of the series badly than chance would explain."""
    if poor.sum() > _POOR_SHARE * len(poor):
        warn(
            f"A straight line describes {where} badly, so the trend is only an average. detect() "
            "shows how the record changed; poor_fit marks the series."
        )
