"""A cycle as columns of the regression, and whether the score prefers to have them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..contract import Floats, Ints
from . import priors
from .fitted import fit_no_change, scores_of
from .records import records_of
from .series import RAMPS


def preferred(y: Floats, fitted: Floats, columns: Ints, lengths: Ints) -> Any:
    """Does each row of ``y`` score better with so many columns, which explain ``fitted`` of it?

    Both scores choose their noise, which may wander: any change that is still in ``y`` then counts
    against a cycle that it could have made.
    """
    out, steps = np.zeros(len(y), np.bool_), np.arange(float(y.shape[1]))[None]
    for rows, records in records_of(y[:, None], steps, lengths, "walk", RAMPS):
        records = replace(records, freedom=records.freedom - columns[rows] / 2)
        size, n = (
            np.abs(records.values).max(axis=2, keepdims=True) + 1e-300,
            records.values.shape[2],
        )
        without, with_cycle = (
            scores_of(fit_no_change(replace(records, values=rest / size), range(len(rows))))
            for rest in (records.values, records.values - fitted[rows, None, :n])
        )
        gain = with_cycle - without
        out[rows] = gain > priors.of_cycle(2 * gain, columns[rows])
    return out
