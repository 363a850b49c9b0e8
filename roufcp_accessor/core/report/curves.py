"""Changes are told in a row. A ramp with another inside it is told in parts, and the ramps that
make up one curved transition are told as one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..findings import RESULT, centers, in_order
from ..model.priors import SHORTEST_REGIME

#: A curve's mean square distance from its ramp, over its size squared. An exponential has 0.016.
_CURVED = 0.02
_SAME_WAY = 0.7  # the least cosine between two pieces' moves in several channels
_UNDER_WAY = 0.4  # of its mean rate
_SUDDEN = 5.0  # times shorter and steeper than its neighbour: a jump, and no part of a curve
_JUMPS = 1.0, 0.15, 0.02  # if it is this share of the whole: beside no such neighbour, one and two


def in_a_row(results: NDArray[Any], sizes: Floats, steps: Floats, lengths: Ints) -> NDArray[Any]:
    """``sizes`` are each change's, by channel; 0 for one that is to be joined to no other."""
    alike = np.diff(results["series"]) == 0
    alike &= (results["onset"][1:] < results["end"][:-1]) | (
        (sizes[1:] * sizes[:-1]).sum(axis=1) > 0
    )
    tangled = np.unique(results["series"][1:][alike])
    parts = [results[~np.isin(results["series"], tangled)]]
    for s in tangled.tolist():
        own = slice(*np.searchsorted(results["series"], [s, s + 1]))
        parts.append(
            _joined(*_in_parts(results[own], sizes[own], steps[s % len(steps), : lengths[s]]))
        )
    return in_order(parts)


def parts_of(ramp: Any, inner: NDArray[Any], shortest: int) -> Iterator[Any]:
    """The parts of a ramp that lie between other changes, which are in order."""
    inner = inner[(inner["end"] > ramp["onset"]) & (inner["onset"] < ramp["end"])]
    starts, stops = [ramp["onset"], *inner["end"]], [*inner["onset"], ramp["end"]]
    for k, (onset, end) in enumerate(zip(starts, stops, strict=True)):
        if end - onset >= shortest or not len(inner):
            part, moved = ramp.copy(), onset - ramp["onset"] + end - ramp["end"]
            part["onset"], part["end"], bounds = onset, end, part["intervals"]
            part["widths"] *= not len(inner)
            bounds[0] = np.clip(bounds[0] + moved // 2, onset + 1, end)
            bounds[1] = inner["intervals"][k - 1, 2] if k else bounds[1].clip(max=end - 1)
            bounds[2] = inner["intervals"][k, 1] if k < len(inner) else bounds[2].clip(onset + 1)
            yield part


def _in_parts(changes: NDArray[Any], sizes: Floats, steps: Floats) -> tuple[Any, Floats, Floats]:
    """One series' changes, each cut around those that are narrower; and the parts' sizes."""
    parts = changes[np.argsort(changes["onset"], kind="stable")]
    if (parts["onset"][1:] < parts["end"][:-1]).any():
        parts = changes[:0]
        for ramp in changes[np.argsort(changes["end"] - changes["onset"], kind="stable")]:
            parts = in_order([parts, np.array([*parts_of(ramp, parts, SHORTEST_REGIME)], RESULT)])
    spans = steps[changes["onset"]], steps[changes["end"]]
    before, after = (_passed(steps[parts[edge], None], *spans) for edge in ("onset", "end"))
    moves = (after - before) @ sizes
    for own in np.flatnonzero(~sizes.any(axis=1)):
        moves[parts["onset"] == changes["onset"][own]] = 0.0
    return parts, moves, steps


def _joined(pieces: NDArray[Any], moves: Floats, steps: Floats) -> NDArray[Any]:
    sizes = np.linalg.norm(moves, axis=1)
    astray = (moves[1:] * moves[:-1]).sum(axis=1) <= _SAME_WAY * sizes[1:] * sizes[:-1]
    runs = np.split(np.arange(len(pieces)), np.flatnonzero(astray) + 1)[::-1]
    out = []
    while runs:
        run = runs.pop()
        if len(run) == 1:
            out.append(pieces[run[0]])
        elif len(cuts := _breaks(pieces[run], sizes[run] / sizes[run].sum(), steps)):
            runs += np.split(run, cuts)[::-1]
        else:
            out.append(_as_one(pieces[run], sizes[run] / sizes[run].sum(), steps))
    return np.array(out, RESULT)


def _breaks(pieces: NDArray[Any], shares: Floats, steps: Floats) -> Ints:
    """Where some pieces that go one way must be parted; nowhere, if they are one curve."""
    widths, pauses = pieces["end"] - pieces["onset"], pieces["onset"][1:] - pieces["end"][:-1]
    onsets, ends = steps[pieces["onset"]], steps[pieces["end"]]
    durations = np.diff(np.r_[onsets[0], (onsets[1:] + ends[:-1]) / 2, ends[-1]])
    rates, sudden = shares / durations, np.zeros(len(pieces), np.int64)
    for own, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
        shorter = durations[other] > _SUDDEN * durations[own]
        sudden[own] += shorter & (rates[own] > _SUDDEN * rates[other])
    jumps = shares > np.array(_JUMPS)[sudden]
    jumps |= (sudden > 0) & (np.convolve(jumps, [1, 1, 1])[1:-1] > 0)  # and so is its edge
    if jumps.any():
        return np.flatnonzero(jumps[1:] | jumps[:-1]) + 1

    # A pause parts two changes, though a small tail may lie far.
    so_far, moving = np.cumsum(shares)[:-1], np.cumsum(widths)[:-1]
    lesser, widest = np.minimum(so_far, 1 - so_far), np.maximum(moving, widths.sum() - moving)
    paused = pauses > widest * np.where(lesser > 0.16, 0.25, np.where(lesser > 0.09, 0.5, 2))
    if paused.any():
        return np.flatnonzero(paused) + 1

    onset, end = _straightened(pieces, shares, steps)
    times = steps[pieces["onset"][0] : pieces["end"][-1]]
    levels = np.repeat(np.r_[0, np.cumsum(shares)], 2)[1:-1]
    curve = np.interp(times, np.column_stack([onsets, ends]).ravel(), levels)
    misfit = ((curve - _passed(times, steps[onset], steps[end])) ** 2).sum()
    return (
        np.abs(np.diff(rates)).argmax(keepdims=True)[: int(misfit >= _CURVED * (end - onset))] + 1
    )


def _as_one(pieces: NDArray[Any], shares: Floats, steps: Floats) -> Any:
    """The curve begins and ends outside its ramp, and the intervals allow for that."""
    one, last = pieces[0].copy(), pieces["intervals"][-1]
    one["onset"], one["end"] = onset, end = _straightened(pieces, shares, steps)
    center, bounds = centers(steps[None], *np.array([[0], [onset], [end]]))[0], one["intervals"]
    error = (np.ptp(bounds[0]) + np.ptp(last[0])) // 4
    bounds[0] = max(center - error, onset + 1), min(center + error, end)
    bounds[1, 1], bounds[2] = max(bounds[1, 1], onset), (min(last[2, 0], end), last[2, 1])
    reach = (np.ptp(pieces["sizes"], axis=1) * shares).max() / 2  # their errors mostly cancel
    one["widths"], one["sizes"] = 0, (1 - reach, 1 + reach)
    one["log_count"] = pieces["log_count"].min()
    return one


def _straightened(pieces: NDArray[Any], shares: Floats, steps: Floats) -> tuple[int, int]:
    """The onset and end of the ramp whose rate has the same mean time and spread as the curve's."""
    first, last = pieces["onset"][0], pieces["end"][-1]
    times = steps[first : last + 1] - steps[first]
    a, b = times[pieces["onset"] - first], times[pieces["end"] - first]
    mean, square = shares @ (a + b) / 2, shares @ (a * a + a * b + b * b) / 3
    half = min(math.sqrt(3 * max(square - mean**2, 0.0)), mean, times[-1] - mean)
    onset, end = first + np.searchsorted((times[1:] + times[:-1]) / 2, [mean - half, mean + half])
    # A curve that is still under way at an edge of the record runs on to it.
    brisk = shares / (b - a) * 2 * half > _UNDER_WAY
    onset = 0 if first == 0 and brisk[0] else onset
    end = last if last == len(steps) - 1 and brisk[-1] else end
    return int(min(onset, last - 1)), int(min(max(end, onset + 1), last))


def _passed(times: Floats, onset: Any, end: Any) -> Floats:
    return np.clip((times - onset) / (end - onset), 0, 1)
