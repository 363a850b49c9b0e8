"""Gaps that were filled by repeating a value, or by a straight line.

Amid noise, such a stretch is too smooth to have been measured. One that lies at the floor or the
ceiling of the record, or that the level jumps to and from, is a regime.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..contract import MIN_LENGTH, Floats, Ints

STRAIGHT = 0.02  # of the mean second difference; a smaller one is taken as none
_SHORTEST = 4  # straight second differences in a row
_BY_CHANCE = 0.15  # the share of the others that may be straight
_FINE = 3.0  # times the least second difference; noise that is any smaller may be rounded away
_NOISY = 0.6  # and the share of those beside it that must not be
_JUMP = 3.0  # mean second differences


def blank(values: Floats) -> Ints:
    """Set a block's filled gaps to NaN. Returns how many values that was in each series."""
    counts = np.zeros(len(values), np.int64)
    with np.errstate(over="ignore", invalid="ignore"):
        bends = np.abs(np.diff(values, 2))
        known = np.isfinite(bends)
        usual = bends.sum(axis=2, where=known) / known.sum(axis=2).clip(1)
    runs = straight = bends < STRAIGHT * usual[..., None]
    for lag in (1, 2):
        runs = runs[..., lag:] & runs[..., :-lag]
    for s, c in np.argwhere(runs.any(axis=2) & np.isfinite(usual)).tolist():
        for a, b in _gaps(values[s, c], bends[s, c], straight[s, c]):
            values[s, c, a:b] = np.nan
            counts[s] += b - a
    return counts


def _gaps(y: Floats, bends: Floats, straight: Any) -> list[tuple[int, int]]:
    """The first filled value of each, and the one after its last."""
    starts, stops = np.flatnonzero(np.diff(np.r_[False, straight, False])).reshape(-1, 2).T
    lengths, noisy = stops - starts, np.isfinite(bends) & ~straight
    stray = lengths[lengths < _SHORTEST].sum()
    chance = (stray + 1) / (stray + noisy.sum())
    if chance > _BY_CHANCE or np.count_nonzero(np.diff(np.diff(y) > 0)) < MIN_LENGTH:
        return []
    long = lengths >= _SHORTEST + math.log(len(y)) / -math.log(chance)
    finite, out = y[np.isfinite(y)], []
    rounding = bends[noisy].min()
    for a, b in zip(starts[long].tolist(), stops[long].tolist(), strict=True):
        near = np.r_[max(a - MIN_LENGTH, 0) : a, b : min(b + MIN_LENGTH, len(bends))]
        if noisy[near].sum() < _NOISY * np.isfinite(bends[near]).sum() + 1:
            continue
        run, noise = y[a : b + 2], float(np.median(bends[near[noisy[near]]]))
        steps, slack = np.diff(run), 2 * STRAIGHT * noise
        line = np.abs(run - np.linspace(run[0], run[-1], len(run))).max() < slack
        inside = run.max() > finite.min() + slack and run.min() < finite.max() - slack
        sides = np.abs(np.r_[y[a - 1 : a] - run[0], y[b + 2 : b + 3] - run[-1]])
        joins = run.any() and (sides < _JUMP * noise).any()
        if (
            line
            and inside
            and joins
            and noise > _FINE * rounding
            and steps.min() * steps.max() >= 0
        ):
            out.append((a + 1, b + 1))
    return out
