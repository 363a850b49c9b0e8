"""Records that were brought to a finer step, by repeating values or by joining them with lines."""

from __future__ import annotations

import numpy as np

from ..contract import MIN_LENGTH, Floats, Ints
from ..padding import filled_mask
from .filled_gaps import STRAIGHT

#: With an original step of 3 or more, at least this share of the second differences are straight.
_LEAST_SHARE = 0.3
#: This share of the original steps must be of one length. Not all are, as equal neighbours merge.
_REGULAR = 0.7
_TOLERANCE = 0.12  # Steps count as of one length if they differ by this share, as months do.
_SAMPLE = 2**14  # Only so many values of a long record are looked at.


def true_steps(values: Floats, lengths: Ints) -> Ints:
    """For packed series: how many of their steps make one of the original record; else 0.

    The second differences of such a record are 0, but for one or two at regular intervals: one
    where two lines meet, and two where a repeated value gives way to the next.
    """
    out, lengths = np.zeros(len(values), np.int64), lengths.clip(max=_SAMPLE)
    with np.errstate(over="ignore", invalid="ignore"):
        second = np.abs(np.diff(values[:, 0, :_SAMPLE], 2))
        filled = filled_mask(second, lengths - 2)
        mean = second.sum(axis=1, where=filled) / lengths.clip(1)
    straight = (second < STRAIGHT * mean[:, None]) & filled
    for s in np.flatnonzero(straight.sum(axis=1) > _LEAST_SHARE * lengths).tolist():
        edges = np.flatnonzero(np.diff(np.r_[False, straight[s], False]))
        starts, stops = edges[::2], edges[1::2]
        if len(starts) > MIN_LENGTH:
            spacings, between_runs = np.diff(starts), starts[1:] - stops[:-1]
            step = np.median(spacings)
            regular = (np.abs(spacings - step) <= _TOLERANCE * step) & (between_runs <= 2)
            out[s] = round(step) * (regular.mean() >= _REGULAR)
    return out
