"""What the three questions share: which series can be asked, and those that are constant."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..contract import FEWEST_BEFORE, ONE_SIDED, SHORTEST_BASELINE, Settings, Status
from ..pieces import Piece
from .answer import Answer, marked, put
from .effect import effect
from .emergence import emergence
from .trend import trend

_QUESTIONS: dict[str, Callable[[Piece, Settings, bool], Answer]] = {
    "trend": trend,
    "effect": effect,
    "emergence": emergence,
}


def ask(verb: str, piece: Piece, settings: Settings, for_plot: bool) -> Answer:
    """Answer for each series. One that lacks the values on a side gets the status ``ONE_SIDED``."""
    packed = piece.packed
    if verb != "trend":
        start, stop = marked(piece)
        enough = (start >= FEWEST_BEFORE) & (stop > start)
        if verb == "emergence":
            enough = (stop - start >= SHORTEST_BASELINE) & (stop < packed.lengths)
        packed.status[(piece.lengths(constant_too=True) > 0) & ~enough] = ONE_SIDED
    constant = np.flatnonzero(packed.status == Status.CONSTANT)
    level = packed.values[:, :, :1].copy()
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        answer = _QUESTIONS[verb](piece, settings, for_plot)
    out, rows = answer.records, np.flatnonzero(piece.lengths(constant_too=True))
    if verb == "emergence":
        out["probability"][constant] = 0.0
    else:
        for name in ("size", "relative"):
            put(out, name, constant, np.zeros((len(constant), 3)))
        out["p_value"][constant] = 1.0
    out["first"][rows] = packed.times[rows, 0]
    out["last"][rows] = packed.times[rows, packed.lengths[rows] - 1]
    if answer.curves is not None:
        answer.curves[constant] = level[constant]
    return answer
