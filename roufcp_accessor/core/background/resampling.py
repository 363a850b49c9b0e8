"""Records that were brought to a finer step, by repeating values or by joining them with lines."""

from __future__ import annotations

import numpy as np

from ..contract import MIN_LENGTH, Floats, Ints
from .bridges import STRAIGHT

_LEAST_SHARE = 0.3  # of the second differences are straight, if the step is 3 or more
_REGULAR = 0.7  # the share of the true steps that must be alike. Equal neighbours merge some
_ALIKE = 0.12  # as the lengths of the months are
_SAMPLE = 2**14  # values of a long record that are looked at


def true_steps(values: Floats, lengths: Ints) -> Ints:
    """For packed series: how many of their steps make one of the original record; else 0.

    Such a record is straight but for a bend, or the two bends of a jump, at regular intervals.
    """
    out, lengths = np.zeros(len(values), np.int64), lengths.clip(max=_SAMPLE)
    with np.errstate(over="ignore", invalid="ignore"):
        bends = np.abs(np.diff(values[:, 0, :_SAMPLE], 2))
        filled = np.arange(bends.shape[1]) < lengths[:, None] - 2
        usual = bends.sum(axis=1, where=filled) / lengths.clip(1)
    straight = (bends < STRAIGHT * usual[:, None]) & filled
    for s in np.flatnonzero(straight.sum(axis=1) > _LEAST_SHARE * lengths).tolist():
        edges = np.flatnonzero(np.diff(np.r_[False, straight[s], False]))
        starts, stops = edges[::2], edges[1::2]
        if len(starts) > MIN_LENGTH:
            spacings, bent = np.diff(starts), starts[1:] - stops[:-1]
            step = np.median(spacings)
            regular = (np.abs(spacings - step) <= _ALIKE * step) & (bent <= 2)
            out[s] = round(step) * (regular.mean() >= _REGULAR)
    return out
