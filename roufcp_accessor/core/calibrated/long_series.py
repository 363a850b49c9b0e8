"""A very long series is searched at two scales, in little memory and in linear time.

Its overview holds nearly all that is known of a faint or a broad change. Overlapping pieces, at
full resolution, place the brief ones. Each scale reports the changes that suit it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..background.overview import overview
from ..contract import Floats, Ints, Settings
from ..findings import RESULT, Outcome, in_order, p_value
from ..measures.binding import describe
from ..model.records import NO_SIDE_INPUTS, SideInputs
from ..noise.models import LONG, TWO_SCALES, WALK
from ..report.rows import parts_of
from .block import search_block

LONGEST = 2**17  # observations that are searched whole
_PIECE = 2**14  # the most values in a piece; a longer overview has an overview of its own
_AT_ONCE = 2**18  # values of pieces that are searched as one block
_BRIEF = 32  # blocks that a change and its intervals may span, if a piece is to report it
_BLURRED = 4  # blocks over which the overview may spread a brief change
#: Past this lag-1 autocorrelation, the overview's noise may outlast a piece's models: if it has
#: one scale, and if it has more.
_SLOW = 0.9, 0.3


def means_suffice(settings: Settings, side: SideInputs) -> bool:
    """Is this a search for what the means of blocks of observations can show?"""
    measure = describe(settings.measure)
    usual = settings.refine and settings.alpha is not None and not settings.sets_entropy
    usual &= all(known is None for known in side._replace(season=None, angles=None))
    return usual and measure.watches == "level" and not measure.robust


def search_whole(
    values: Floats,
    steps: Floats,
    lengths: Ints,
    settings: Settings,
    shrink: bool = True,
    side: SideInputs = NO_SIDE_INPUTS,
) -> Outcome:
    """``search_block``; but a series with more changes than a set may hold is taken in halves."""
    data, outcome = values.copy(), search_block(values, steps, lengths, settings, shrink, side)
    parts = [outcome.results]
    for s in np.flatnonzero(outcome.noise["crowded"]).tolist():
        n = lengths[s]
        own = data[s, :, :n], steps[s % len(steps), :n], side.take(s)
        found, noises, _ = _in_pieces(*own, 2, n // 16, settings, shrink, values[s])
        found["series"], outcome.p_any[s] = s, p_value(found["cloglog_p"]).min(initial=1.0)
        outcome.noise["size"][s] = 0.0
        for flag in ("wanders", "wanders_clearly"):
            outcome.noise[flag][s] = noises[flag].any()
        _describe(outcome.noise[s : s + 1], noises, False)
        parts.append(found)
    return outcome._replace(results=in_order(parts))


def search_long(
    values: Floats, steps: Floats, side: SideInputs, settings: Settings
) -> tuple[Outcome, Floats]:
    """Search one series, shaped ``(channel, time)``. Also returns one piece's innovations."""
    n, far = len(steps), overview(values, steps, len(steps))
    middles = slice(far.block // 2, far.lengths[0] * far.block, far.block)
    turning = SideInputs(angles=None if side.angles is None else side.angles[None, :, middles])
    if far.lengths[0] > _PIECE:
        broad = search_long(far.values[0], far.steps[0], turning.take(0), settings)[0]
    else:
        broad = search_whole(far.values, far.steps, far.lengths, settings, side=turning)
    noise, reach = broad.noise, _BRIEF * far.block
    slow = noise["phi"][0] > _SLOW[noise["kind"].item() in (TWO_SCALES, LONG, WALK)]
    local = replace(settings, noise="walk" if slow and settings.noise == "auto" else settings.noise)
    count = math.ceil(n / _PIECE)
    brief, noises, innovations = _in_pieces(values, steps, side, count, reach, local)
    gradual = in_observations(broad.results, far.block * np.arange(far.lengths[0]), n)
    gradual["is_fitted"] = False
    found = in_order([brief, _around(gradual, brief, far.block)])
    _describe(noise, noises, slow)
    p_any = np.minimum(broad.p_any, p_value(found["cloglog_p"]).min(initial=1.0))
    return Outcome(found, p_any, noise), innovations


def _in_pieces(
    values: Floats,
    steps: Floats,
    side: SideInputs,
    count: int,
    reach: int,
    settings: Settings,
    shrink: bool = True,
    innovations: Floats | None = None,
) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """The changes in so many pieces, which overlap by ``reach`` and share ``alpha``; the pieces'
    noises; and the last one's innovations.

    Given room for all the ``innovations``, it fills that in, and also keeps the broad changes.
    """
    n, parts, noises = len(steps), [np.empty(0, RESULT)], []
    local = replace(settings, alpha=settings.alpha and settings.alpha / count)
    edges = n * np.arange(count + 1) // count
    starts, stops = np.maximum(edges[:-1] - reach, 0), np.minimum(edges[1:] + reach, n)
    for batch in np.array_split(np.arange(count), min(-(-n // _AT_ONCE), count)):
        lengths = (stops - starts)[batch]
        places = np.minimum(starts[batch, None] + np.arange(lengths.max()), stops[batch, None] - 1)
        pieces = np.ascontiguousarray(values[:, places].swapaxes(0, 1))
        varies = np.ptp(pieces, axis=2).any(axis=1)
        pieces *= np.arange(lengths.max()) < lengths[:, None, None]
        known = SideInputs(
            *(x if x is None else x.swapaxes(0, 1) for x in side.part(slice(None), places))
        )
        outcome = search_whole(pieces, steps[places], lengths * varies, local, shrink, known)
        noises.append(outcome.noise)
        for row, k in enumerate(batch.tolist()):
            found = outcome.results[outcome.results["series"] == row]
            for name in ("onset", "end", "minimum", "intervals"):
                found[name] += starts[k]
            if innovations is None:
                found = found[found["intervals"][:, 2, 1] - found["intervals"][:, 1, 0] <= reach]
            else:
                innovations[:, starts[k] : stops[k]] = pieces[row, :, : lengths[row]]
            parts.append(found[_own(found, edges[k], edges[k + 1], reach, parts[-1])])
    found = np.concatenate(parts)
    found["series"], found["is_fitted"] = 0, False
    found["cloglog_p"] += math.log(count)
    return found, np.concatenate(noises), pieces[-1:, :, : lengths[-1]]


def _own(found: NDArray[Any], first: int, last: int, reach: int, earlier: NDArray[Any]) -> Any:
    """Flag a piece's changes that no other piece reports.

    Two pieces may place a change a little differently, so each looks a little past its edges.
    """
    centers = (found["onset"] + found["end"]) // 2 + 1
    taken, reached = earlier["end"].max(initial=0), earlier["intervals"][:, 0, 1].max(initial=-1)
    inside = (centers >= first - reach // 4) & (centers < last + reach // 4)
    return inside & (found["onset"] >= taken) & (centers > reached)


def in_observations(found: NDArray[Any], starts: Ints, n: int) -> NDArray[Any]:
    """Carry changes from the means of blocks, which begin at ``starts``, to the ``n`` observations.

    A step lies between two blocks, and a ramp runs from the middle of one to that of another.
    """
    edges = np.r_[starts, n]
    middles = np.r_[0, (edges[1:-2] + edges[2:-1]) // 2, n - 1]
    step = found["end"] == found["onset"] + 1
    found["onset"] = np.where(step, edges[found["end"]] - 1, middles[found["onset"]])
    found["end"] = np.where(step, edges[found["end"]], middles[found["end"]])
    # Each interval is widened by a block, for what the means cannot resolve.
    bounds = edges.take(found["intervals"] + np.array([[-1, 1], [0, 2], [-1, 1]]), mode="clip")
    found["intervals"] = bounds.clip([[1], [0], [1]], [[n - 1], [n - 2], [n - 1]])
    found["intervals"][found["end"] == n - 1, 2, 1] = n - 1
    found["window"] *= int(np.median(np.diff(starts)))
    found["widths"] = 0
    return found


def _around(broad: NDArray[Any], brief: NDArray[Any], block: int) -> NDArray[Any]:
    """What is left of the overview's changes once the pieces' are in place."""
    left: list[Any] = []
    for change in broad:
        if change["end"] - change["onset"] > 2 * _BRIEF * block:
            left += parts_of(_reaching(change, brief, _BLURRED * block), brief, _BRIEF * block)
            continue
        low = max(change["intervals"][1, 0], change["onset"] - _BRIEF * block) - block
        high = min(change["intervals"][2, 1], change["end"] + _BRIEF * block) + block
        near = brief[
            np.searchsorted(brief["end"], low) : np.searchsorted(brief["onset"], high, "right")
        ]
        # A brief change that goes the same way is this one. One that goes back may be its cause.
        if not (near["size"] * change["size"] >= 0).any():
            left += parts_of(_reaching(change, near, _BLURRED * block), near, _BLURRED * block)
    return np.array(left, RESULT)


def _reaching(change: Any, brief: NDArray[Any], blur: int) -> Any:
    """A broad change, run on into any brief ones that the overview cannot distinguish from it."""
    change, twice = change.copy(), change["onset"] + change["end"]
    early = brief["onset"][abs(brief["end"] - change["onset"]) <= blur]
    late = brief["end"][abs(brief["onset"] - change["end"]) <= blur]
    change["onset"], change["end"] = (
        early.min(initial=change["onset"]),
        late.max(initial=change["end"]),
    )
    change["intervals"][0] += (change["onset"] + change["end"] - twice) // 2
    return change


def _describe(noise: NDArray[Any], pieces: NDArray[Any], slow: bool) -> None:
    """Make the overview's record of the noise that of single observations."""
    pieces = pieces[pieces["kind"] >= 0]
    if len(pieces):
        noise["kind"] = noise["kind"] if slow else np.bincount(pieces["kind"]).argmax()
        noise["size"] = max(noise["size"][0], math.sqrt(np.mean(pieces["size"] ** 2)))
        noise["phi"], noise["n_outliers"] = pieces["phi"].mean(), pieces["n_outliers"].sum()
