"""What every verb says when its result needs care, because of the noise or of the data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.contract import MIN_LENGTH, Status
from ..errors import warn
from ..options.declared import Options
from .time.ruler import TimeScale
from .wording import Wording, number

_MOST_VALUES = 3  # The most fill values or periods that one warning names.
_MOST_NAMES = 3  # The most series that a warning about the noise names. The others are counted.
_BY_CHANCE = 0.005  # This share of many series may seem by chance to hold a cycle or a change.
#: A few of many series seem to wander by chance, so it is worth a word only if over this share of
#: those with changes do.
_NOTABLE = 0.25
_TOO_PERSISTENT = "the noise is too persistent"


def warn_of_doubts(
    summary: NDArray[np.void],
    options: Options,
    names: Callable[[NDArray[np.bool_]], str],
    scale: Callable[[NDArray[np.bool_]], TimeScale],
    few_names: Callable[[NDArray[np.bool_]], str] | None = None,
) -> None:
    """Give one warning, with a paragraph for each doubt in some ``SUMMARY`` records.

    ``names`` writes out the flagged series, and ``scale`` gives the scale of their times.
    ``few_names`` writes them briefly, for doubts about the noise, which many may share.
    """
    few_names = few_names or partial(_first_names, names)
    doubts = list(findings(summary, names, options))
    short = (summary["status"] == Status.TOO_SHORT) & (summary["n_valid"] >= MIN_LENGTH)
    if options.measure == "season" and short.any():
        doubts.append(
            f"Not searched, being too short for measure='season': {names(short)}. It needs at "
            f"least two and a half periods of a cycle, and more if a period has few values."
        )
    if (unsure := inconclusive_for_noise(summary)).any():
        say = Wording(None, scale(unsure), slopes=options.measure == "slope")
        missed = missable(summary["missable"][unsure], summary["noise_sd"][unsure], say)
        parts = inconclusive(few_names(unsure)), missed, advice(options)
        doubts.append(" ".join(filter(None, parts)))
    if wandering_is_notable(summary["wanders_clearly"], summary["n_changepoints"]):
        doubts.append(wandering(few_names(summary["wanders"]), options))
    if doubts:
        warn("\n".join(doubts))


def _first_names(names: Callable[[NDArray[np.bool_]], str], flags: NDArray[np.bool_]) -> str:
    """The names of the first few flagged series, and the number of the others."""
    first = flags & (flags.cumsum() <= _MOST_NAMES)
    others = (flags & ~first).sum()
    return names(first) + f" and {others:,} more (summary() marks them)" * bool(others)


def findings(summary: Any, names: Callable[[Any], str], options: Options) -> Iterator[str]:
    """A sentence or two each on values that were left out, on a poor control, on cycles that
    remain, and on an annual one that is seen too briefly.
    """
    if (filled := summary["n_fills"] > 0).any():
        short = np.isin(
            np.asarray(summary["status"][filled]), (Status.TOO_SHORT, Status.NO_DATA)
        ).any()
        count = f"{int(summary['n_fills'].sum()):,} values left out"
        count += ", which leaves too few to search" * bool(short)
        yield _fill_values(summary["fill"][filled], names(filled), count)
    yield from _unused(summary, names, lambda count: f"{int(count):,} values")
    yield from _cycles(summary, names, _MOST_VALUES, options)


def _unused(
    summary: Any, names: Callable[[Any], str], so_many: Callable[[Any], str]
) -> Iterator[str]:
    if (bridged := summary["n_bridged"] > 0).any():
        yield (
            f"In {names(bridged)}, {so_many(summary['n_bridged'].sum())} repeat a value or lie on "
            f"a straight line amid noise, so they are taken as the filling of a gap and left out. "
            f"To do without this warning, leave gaps as NaN."
        )
    if (finer := summary["true_step"] > 0).any():
        yield (
            f"The values of {names(finer)} repeat, or lie on straight lines, for about "
            f"{np.median(summary['true_step'][finer]):.0f} steps at a time, as if resampled from a "
            f"coarser record. That brings false changes. Search the record at its own step."
        )
    if (unknown := summary["n_unknown"] > 0).any():
        yield (
            f"In {names(unknown)}, {so_many(summary['n_unknown'].sum())} are left out, since "
            f"covariates= or errors= has nothing at their times. Fill that in to keep them."
        )
    if (unjudged := summary["n_without_percent"] > 0).any():
        yield (
            f"The values of {names(unjudged)} take both signs, so their changes have no "
            f"percentage, and none of them is left out. Give min_magnitude in the data's units."
        )
    yield from poor_control(summary["poor_control"] > 0, names)


def poor_control(poor: Any, names: Callable[[Any], str]) -> Iterator[str]:
    """That the control of these series is of no use, if they are more than chance would give."""
    if poor.sum() > _BY_CHANCE * len(poor):
        yield (
            f"The control is empty for {names(poor)}, or plainly holds a change, which passes for "
            f"slow noise and hides changes in the data. Give unforced records, less any drift."
        )


def _fill_values(fills: Any, where: str, count: str) -> str:
    values = _commonest([f"{value:.7g}" for value in fills], _MOST_VALUES)
    return (
        f"The value {' or '.join(values)} recurs far from all others in {where}, so it is taken "
        f"as a code for missing data ({count}). To do without this warning, replace it by NaN."
    )


def _cycles(
    summary: Any, names: Callable[[Any], str], most: int, options: Options
) -> Iterator[str]:
    if (cyclic := summary["period"] > 0).sum() > _BY_CHANCE * (
        summary["status"] == Status.OK
    ).sum():
        first, *others = _commonest([f"{period:.0f}" for period in summary["period"][cyclic]], most)
        cure = f"Pass season={first} to remove it"
        cure += "".join(f"; elsewhere season={period}" for period in others)
        if first == str(options.season):
            cure = "It is too unsteady to be removed whole. Average over each period"
        yield (
            f"A strong cycle that repeats every {first} steps is still in {names(cyclic)}, where "
            f"it can pass for changes or hide them. {cure}, or pass season=None if it is what you "
            f"are looking for."
        )
    if (resting := summary["rests"] > 0).any():
        yield (
            f"The cycle of {names(resting)} rests at a bound for part of each period, as solar "
            f"output does at night. With these options that brings false changes. Average over "
            f"each period first."
        )
    if (confounded := summary["confounded"] > 0).any():
        yield (
            f"There are under two years of what may be an annual cycle in {names(confounded)}, "
            f"and so little of a cycle cannot be distinguished from change. Use a longer record, "
            f"or subtract a known seasonal cycle first. If there is none, pass season=None."
        )


def _commonest(words: list[str], most: int) -> list[str]:
    return [word for word, _ in Counter(words).most_common(most)]


def inconclusive_for_noise(summary: Any) -> Any:
    """Which series are inconclusive, and not because of a cycle."""
    return (summary["inconclusive"] > 0) & ~(summary["period"] > 0) & ~(summary["confounded"] > 0)


def why_inconclusive(record: Any) -> str:
    """The reason for one series, in a few of the words that the longer messages use."""
    if record["period"] > 0:
        return "a strong cycle is still in the record"
    if record["confounded"]:
        return "there are under two years of what may be an annual cycle"
    return _TOO_PERSISTENT


def no_cycle_error() -> ValueError:
    """The refusal of ``measure="season"`` where no cycle is known."""
    return ValueError(
        "measure='season' needs a cycle, and the time axis implies none, or is too short to hold "
        "two periods of one. Give the period in season=, such as season=12."
    )


def warn_of_cells(summary: NDArray[np.void], options: Options, scale: TimeScale) -> None:
    """The same for a grid, whose cells are counted."""

    def count(chosen: NDArray[np.bool_]) -> str:
        searched = np.isin(summary["status"], (Status.OK, Status.CONSTANT)).sum()
        return "the series" if len(chosen) == 1 else f"{chosen.sum():,} of {searched:,} cells"

    warn_of_doubts(summary, options, count, lambda _: scale, count)


def warn_of_a_chunk(summary: NDArray[np.void], options: Options, marked: bool) -> None:
    """For a part of a lazy grid. No counts are given, so that Python can drop repeated texts.

    Inconclusive cells need no warning if they are ``marked`` in the result.
    """
    if (filled := summary["n_fills"] > 0).any():
        warn(_fill_values(summary["fill"][filled], "some cells", "summary() counts them"))
    for finding in _unused(summary, lambda _: "some cells", lambda _: "some values"):
        warn(finding)
    for finding in _cycles(summary, lambda _: "some cells", 1, options):
        warn(finding)
    if inconclusive_for_noise(summary).any() and not marked:
        warn(f"{inconclusive('some cells')} summary() shows which. {advice(options)}")


def wandering_is_notable(wanders: Any, n_changepoints: Any) -> bool:
    """Whether so many of the series with changes wander that it is worth a word."""
    return bool(wanders.sum() > _NOTABLE * (n_changepoints > 0).sum())


def inconclusive(where: str) -> str:
    """That nothing was found, and that this says little."""
    return (
        f"No change was found in {where}, but that is inconclusive: {_TOO_PERSISTENT} "
        f"to rule one out."
    )


def missable(sizes: Any, noise_sd: Any, say: Wording) -> str:
    """How large a change could have been missed in one series or several; "" if not known."""
    known = np.isfinite(sizes) & np.isfinite(noise_sd) & (noise_sd > 0)
    if not known.any():
        return ""
    sizes, times = sizes[known], np.median(sizes[known] / noise_sd[known]) * say.factor
    what = "change of slope" if say.slopes else "change"
    relative = f"{number(times, 2)} times the noise's standard deviation{say.per}"
    if len(known) > 1:
        return f"A {what} of up to about {relative} could have been missed."
    return f"A {what} of up to {say.size(sizes[0], 2)}, or {relative}, could have been missed."


def advice(options: Options) -> str:
    """What may decide an inconclusive record, other than what was asked for already."""
    steps = ["noise='iid' if the slow swings are signal"] * (options.noise not in ("iid", "walk"))
    if options.measure != "slope" and not options.detrend:
        steps.append("detrend=True or measure='slope' if there is a trend")
    return f"Try {', '.join(steps)}, or a longer record." if steps else "Try a longer record."


def wandering(where: str, options: Options | None = None) -> str:
    """That the changes may be drift, and how to find out."""
    text = (
        f"The level of {where} wanders like a random walk. It did move, but the changes may be "
        f"parts of one drift and not distinct events."
    )
    if options is not None and options.noise == "walk":
        return text
    return f"{text} noise='walk' reports only those that stand out from it."
