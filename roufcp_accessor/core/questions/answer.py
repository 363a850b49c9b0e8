"""What every question gives for a piece, and what it asks of the piece's times."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import ANSWER, ANSWER_WIDTH, Floats, Ints
from ..pieces import Piece


class Answer(NamedTuple):
    """For each series of a piece."""

    records: NDArray[Any]  # ``ANSWER`` records
    #: (series, 3, time): what a plot draws at the packed times, on the scale of the fit. It is None
    #: unless it was asked for.
    curves: Floats | None
    poor_control: Any  # Flags the series whose noise is unlike that of their control.


def unanswered(count: int) -> NDArray[Any]:
    """``ANSWER`` records with every field missing."""
    return np.full((count, ANSWER_WIDTH), np.nan).view(ANSWER)[:, 0]


def put(records: NDArray[Any], name: str, rows: Any, estimates: Floats) -> None:
    """Fill in a field and its bounds from ``(series, 3)`` values, whose bounds may be swapped."""
    records[name][rows] = estimates[:, 0]
    records[f"{name}_low"][rows] = estimates[:, 1:].min(axis=1)
    records[f"{name}_high"][rows] = estimates[:, 1:].max(axis=1)


def marked(piece: Piece) -> tuple[Ints, Ints]:
    """Where the timeline's ``span`` starts and stops among each series' valid observations."""
    assert piece.timeline.span is not None
    times, filled = piece.packed.times, filled_of(piece)
    start, stop = (((times < edge[:, None]) & filled).sum(axis=1) for edge in piece.timeline.span.T)
    return start, stop


def filled_of(piece: Piece) -> NDArray[np.bool_]:
    """(series, time): is there a packed value?"""
    return np.arange(piece.packed.times.shape[1]) < piece.packed.lengths[:, None]
