"""Moving each series' valid observations to the left, so that later steps meet no missing value."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints, Status
from ..padding import clear_padding, count_flags
from . import fill_values, filled_gaps, resampling


class Packed(NamedTuple):
    """A block without its missing values. Each row is filled up to its length, and then zero."""

    values: Floats  # (series, channel, time)
    times: NDArray[np.int32]  # (series, time): where in the block each value was
    lengths: Ints
    status: NDArray[np.int8]
    present: NDArray[np.bool_]  # (series, channel): has the channel any data?
    fill: Floats  # each series' commonest fill value, or NaN
    n_fills: Ints  # how many of its values were left out as fill values
    n_in_filled_gaps: Ints  # and how many as the filling of a gap
    true_steps: Ints  # the original step of a record that was resampled finer; else 0


def pack(block: NDArray[Any], minimum: int, literal: bool = False) -> Packed:
    """Copy the valid observations out of a block, and say which series can be searched.

    A series needs a ``minimum`` number of them. Fill values and filled gaps are not valid, unless
    every number in the block is to be taken as ``literal``.
    """
    values = np.array(block, dtype=np.float64, order="C")
    screened = values[:, :0] if literal else values
    fill, n_fills = fill_values.blank(screened)
    n_in_filled_gaps = filled_gaps.blank(screened)

    # A time is kept if every channel has a value there, apart from channels that are wholly empty.
    valid = np.isfinite(values)
    present = np.asarray(valid.any(axis=2))
    values[~present] = 0.0
    valid[~present] = True
    kept = np.asarray(valid.all(axis=1))
    kept[~present.any(axis=1)] = False

    lengths, width = count_flags(kept), values.shape[2]
    times = np.tile(np.arange(width, dtype=np.int32), (len(values), 1))
    has_gaps = (lengths > 0) & (lengths < width)
    if has_gaps.any():
        kept[~has_gaps] = False
        target = clear_padding(np.ones_like(kept), lengths * has_gaps)
        for rows in (times, *values.swapaxes(0, 1)):
            rows[target] = rows[kept]
    clear_padding(times, lengths)
    clear_padding(values, lengths)

    varies = clear_padding(values != values[..., :1], lengths).any(axis=(1, 2))
    status = np.where(varies, np.int8(Status.OK.value), np.int8(Status.CONSTANT.value))
    status[lengths < minimum] = Status.TOO_SHORT
    status[~present.any(axis=1)] = Status.NO_DATA
    true_steps = resampling.true_steps(values[..., :0] if literal else values, lengths)
    return Packed(
        values, times, lengths, status, present, fill, n_fills, n_in_filled_gaps, true_steps
    )
