"""What every verb says when its result needs care: nothing could be told, or the record wanders."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.contract import Status
from ..errors import warn
from ..options.declared import Options

_NOTABLE = 0.25  # of a grid's cells with changes; a few wander by chance in any large grid


def warn_of_doubts(
    summary: NDArray[np.void], options: Options, names: Callable[[NDArray[np.bool_]], str]
) -> None:
    """Warn once of each doubt in some ``SUMMARY`` records. ``names`` names the chosen series."""
    if (blind := summary["inconclusive"]).any():
        missed = missable(summary["missable"][blind], summary["noise_sd"][blind], options)
        warn(" ".join(filter(None, [inconclusive(names(blind)), missed, advice(options)])))
    if summary["wanders"].any():
        warn(wandering(names(summary["wanders"])))


def warn_of_cells(summary: NDArray[np.void], options: Options) -> None:
    """The same for a grid, whose cells are counted."""
    if not wandering_is_notable(summary["wanders"], summary["n_changepoints"]):
        summary = summary.copy()
        summary["wanders"] = False

    def count(chosen: NDArray[np.bool_]) -> str:
        searched = np.isin(summary["status"], (Status.OK, Status.CONSTANT)).sum()
        return "the series" if len(chosen) == 1 else f"{chosen.sum():,} of {searched:,} cells"

    warn_of_doubts(summary, options, count)


def warn_of_a_chunk(summary: NDArray[np.void], options: Options) -> None:
    """For a part of a lazy grid. Every chunk has the same words, so Python shows them once."""
    if summary["inconclusive"].any():
        warn(f"{inconclusive('some cells')} summary() shows which. {advice(options)}")


def wandering_is_notable(wanders: Any, n_changepoints: Any) -> bool:
    """Whether so many of a grid's cells wander that it is worth a word."""
    return bool(wanders.sum() > _NOTABLE * (n_changepoints > 0).sum())


def inconclusive(where: str) -> str:
    """That nothing was found, and that this says little."""
    return (
        f"No change was found in {where}, but that is inconclusive: the noise is too persistent "
        f"to tell a change from a wander."
    )


def missable(sizes: Any, noise_sd: Any, options: Options, units: str | None = None) -> str:
    """How large a change could have been missed in one series or several; "" if not known."""
    known = np.isfinite(sizes) & np.isfinite(noise_sd) & (noise_sd > 0)
    if not known.any():
        return ""
    sizes, times = sizes[known], np.median(sizes[known] / noise_sd[known])
    slope = options.measure == "slope"
    what, per = ("change of slope", " per step") if slope else ("change", "")
    relative = f"{number(times, 2)} times the noise's standard deviation{per}"
    if len(known) > 1:
        return f"A {what} of up to about {relative} could have been missed."
    size = quantity(sizes[0], units, 2) + per
    return f"A {what} of up to {size}, or {relative}, could have been missed."


def advice(options: Options) -> str:
    """What may decide an inconclusive record."""
    trend = "If there is a trend, try measure='slope' or detrend=True. "
    return (
        "If the smoothness is signal rather than noise, as it often is in a short record, pass "
        f"noise='iid'. {'' if options.measure == 'slope' or options.detrend else trend}"
        "Otherwise only a longer record can tell."
    )


def wandering(where: str) -> str:
    """That the changes may be none."""
    return (
        f"The level of {where} wanders like a random walk under other noise, so the changes may "
        f"be only that wandering. noise='walk' reports only what stands out from it."
    )


def number(value: float, digits: int = 3) -> str:
    """A number to so many significant digits, with all of its whole part if that is readable."""
    if 10**digits - 0.5 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def quantity(value: float, units: str | None, digits: int = 3) -> str:
    """A number with its units, if it has any."""
    return number(value, digits) + ("" if units in (None, "", "1") else f" {units}")
