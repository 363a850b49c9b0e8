"""A very long series is searched at two scales, in little memory and in linear time.

Its overview holds nearly all that is known of a faint or a broad change. Overlapping pieces, at
full resolution, place the brief ones. Each scale reports the changes that suit it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..background.overview import overview
from ..contract import Floats, Ints, Settings
from ..findings import RESULT, Outcome, p_value
from ..measures.binding import describe
from ..noise.models import LONG, TWO_SCALES, WALK
from .significance import USUAL_ALPHA, in_order, search_block

LONGEST = 2**18  # observations that are searched whole
_PIECE = 2**17  # the most values in a piece, and in the overview
_BRIEF = 32  # blocks that a change and its intervals may span, if a piece is to report it
#: Past this lag-1 autocorrelation, the overview's noise may outlast a piece's models: if it has
#: one scale, and if it has more.
_SLOW = 0.9, 0.3


def suits(lengths: Ints, settings: Settings) -> bool:
    """Is this one long series, and a search for what the means of blocks can show?"""
    measure = describe(settings.measure)
    chosen = settings.windows or settings.fuzziness or settings.roughness or settings.tolerance
    usual = settings.refine and settings.alpha is not None and not chosen
    long = len(lengths) == 1 and bool(lengths[0] > LONGEST)
    return long and usual and measure.watches == "level" and not measure.robust


def search_long(values: Floats, steps: Floats, settings: Settings) -> tuple[Outcome, Floats]:
    """Search one series, shaped ``(channel, time)``. Also returns one piece's innovations."""
    n, far = len(steps), overview(values, steps, _PIECE)
    broad = search_block(far.values, far.steps, far.lengths, settings)
    noise, reach = broad.noise, _BRIEF * far.block
    slow = noise["phi"][0] > _SLOW[noise["kind"].item() in (TWO_SCALES, LONG, WALK)]
    count = math.ceil(n / max(_PIECE, 16 * reach))
    local = replace(
        settings,
        alpha=(settings.alpha or USUAL_ALPHA) / count,
        noise="walk" if slow and settings.noise == "auto" else settings.noise,
    )
    parts: list[NDArray[Any]] = []
    noises = []
    for first, last in pairwise(n * k // count for k in range(count + 1)):
        start, stop = max(first - reach, 0), min(last + reach, n)
        piece = values[None, :, start:stop].copy()
        varies = np.ptp(piece, axis=2).any() * np.array([stop - start], np.int64)
        outcome = search_block(piece, steps[None, start:stop], varies, local)
        found = outcome.results
        for name in ("onset", "end", "minimum", "intervals"):
            found[name] += start
        parts.append(found[_own(found, first, last, reach, parts)])
        noises.append(outcome.noise)
    brief = np.concatenate(parts)
    brief["log_count"] += math.log(count)
    found = in_order([brief, _around(_scaled(broad.results, far.block, n), brief, far.block)])
    _describe(noise, np.concatenate(noises), slow)
    p_any = np.minimum(broad.p_any, p_value(found["log_count"]).min(initial=1.0))
    return Outcome(found, p_any, noise), piece


def _own(found: NDArray[Any], first: int, last: int, reach: int, earlier: list[Any]) -> Any:
    """Flag a piece's brief changes that no other piece reports.

    Two pieces may place a change a little differently, so each looks a little past its edges.
    """
    bounds, centers = found["intervals"], found["minimum"]
    taken = int(earlier[-1]["end"].max(initial=0)) if earlier else 0
    doubted = int(earlier[-1]["intervals"][:, 0, 1].max(initial=-1)) if earlier else -1
    inside = (centers >= first - reach // 4) & (centers < last + reach // 4)
    new = (found["onset"] >= taken) & (centers > doubted)
    return inside & new & (bounds[:, 2, 1] - bounds[:, 1, 0] <= reach)


def _scaled(found: NDArray[Any], block: int, n: int) -> NDArray[Any]:
    """The overview's changes, in observations."""
    last, step = n // block - 1, found["end"] == found["onset"] + 1
    onsets, ends = found["onset"] * block + block // 2, found["end"] * block + block // 2
    onsets[found["onset"] == 0], ends[found["end"] == last] = 0, n - 1
    edges = found["end"] * block
    found["onset"], found["end"] = np.where(step, edges - 1, onsets), np.where(step, edges, ends)
    bounds = found["intervals"] * block + np.array([[-1, 1], [0, 2], [-1, 1]]) * block
    found["intervals"] = bounds.clip([[1], [0], [1]], [[n - 1], [n - 2], [n - 1]])
    found["intervals"][found["end"] == n - 1, 2, 1] = n - 1
    found["window"] *= block
    return found


def _around(broad: NDArray[Any], brief: NDArray[Any], block: int) -> NDArray[Any]:
    """What is left of the overview's changes once the pieces' are in place."""
    left: list[Any] = []
    for change in broad:
        if change["end"] - change["onset"] > 2 * _BRIEF * block:
            left += _cut(change, brief, _BRIEF * block)
            continue
        low = max(change["intervals"][1, 0], change["onset"] - _BRIEF * block) - block
        high = min(change["intervals"][2, 1], change["end"] + _BRIEF * block) + block
        if np.searchsorted(brief["end"], low) == np.searchsorted(brief["onset"], high, "right"):
            left.append(change)
    return np.array(left, RESULT)


def _cut(ramp: Any, brief: NDArray[Any], shortest: int) -> Iterator[Any]:
    """The parts of a ramp that lie between brief changes."""
    first = np.searchsorted(brief["end"], ramp["onset"], "right")
    inner = brief[first : np.searchsorted(brief["onset"], ramp["end"])]
    starts, stops = [ramp["onset"], *inner["end"]], [*inner["onset"], ramp["end"]]
    for onset, end in zip(starts, stops, strict=True):
        if end - onset > shortest:
            part, moved = ramp.copy(), (onset - ramp["onset"], end - ramp["end"])
            part["onset"], part["end"], bounds = onset, end, part["intervals"]
            bounds[0] = np.clip(bounds[0] + sum(moved) // 2, onset + 1, end)
            bounds[1], bounds[2] = onset if moved[0] else bounds[1], end if moved[1] else bounds[2]
            yield part


def _describe(noise: NDArray[Any], pieces: NDArray[Any], slow: bool) -> None:
    """Make the overview's record of the noise that of single observations."""
    pieces = pieces[pieces["kind"] >= 0]
    if len(pieces):
        noise["kind"] = noise["kind"] if slow else np.bincount(pieces["kind"]).argmax()
        noise["size"] = max(noise["size"][0], math.sqrt(np.mean(pieces["size"] ** 2)))
        noise["phi"], noise["spikes"] = pieces["phi"].mean(), pieces["spikes"].sum()
