"""How far the members of an ensemble agree with the changes of their mean."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..calibrated.pipeline import Analysis
from ..contract import (
    Floats,
    Settings,
)
from ..fit import regimes
from ..padding import clear_padding
from ..pieces import Piece


def agreement(piece: Piece, found: NDArray[Any], magnitudes: Floats, settings: Settings) -> Floats:
    """The share of the members that move the same way, of those with data on both sides."""
    members, series = piece.timeline.known.members, found["series"]
    assert members is not None
    found = found.copy()
    found["is_fitted"] = False  # The sizes are those of the mean, so each member's are fitted anew.
    timeline = replace(piece.timeline, known=piece.timeline.known._replace(members=None))
    lengths = piece.lengths(constant_too=False) * np.isin(np.arange(len(piece.block)), series)
    mean = piece.on_its_scale(piece.block)[:, 0]
    agreeing, with_data = np.zeros((2, len(found)))
    for member in np.moveaxis(piece.on_its_scale(members), 1, 0):
        # The mean fills a member's gaps, so that all are packed alike.
        values = np.where(np.isfinite(member), member, mean).astype(np.float64)
        values = np.take_along_axis(values, piece.packed.times, 1)[:, None]
        packed = piece.packed._replace(values=clear_padding(values, lengths))
        analysis = Analysis(piece._replace(packed=packed, timeline=timeline), lengths, settings)
        sides = regimes.around(analysis.signal_of(found), piece.steps, lengths, found, settings)

        valid = np.take_along_axis(np.isfinite(member), piece.packed.times, 1)
        n_valid = np.cumsum(clear_padding(valid, lengths), axis=1)
        on_both_sides = n_valid[series, found["onset"]] > 0
        on_both_sides &= n_valid[series, -1] > n_valid[series, found["end"] - 1]
        with_data += on_both_sides
        agreeing += on_both_sides & ((sides.after - sides.before) * np.sign(magnitudes) > 0)
    return agreeing / np.where(np.isfinite(magnitudes) & (with_data > 0), with_data, np.nan)
