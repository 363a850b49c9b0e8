"""A block as the engine works on it: a few series at a time, without their missing values."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .background.packing import Packed, pack
from .contract import Floats, Ints, Status, Timeline
from .model.records import SideInputs
from .noise.given_errors import with_further_scatter
from .padding import filled_mask
from .scales import Scale

_PIECE = 2**19  # values worked on at once
_KEPT_BYTES = 30 * 2**20
_MOST_UNEQUAL = 1e4  # an error over the usual one, or under; beyond it the weights lose all digits


class Piece(NamedTuple):
    """Some consecutive series of a block."""

    rows: slice
    block: NDArray[Any]
    packed: Packed
    timeline: Timeline
    steps: Floats  # of the packed values
    side: SideInputs  # likewise
    unknown: Ints  # the values that lack a covariate or an error
    scale: Scale  # The packed values, their errors and any control are on it.
    one_signed: NDArray[np.bool_]  # No two of a series' values have opposite signs.

    def lengths(self, constant_too: bool) -> Ints:
        """Of the series that can be worked on; 0 for the others."""
        usable = self.packed.status == Status.OK.value
        if constant_too:
            usable |= self.packed.status == Status.CONSTANT.value
        return self.packed.lengths * usable

    def unpack(self, values: Floats, rows: Ints, out: Floats) -> None:
        """Put packed ``values`` of these series back at their times in the block's ``out``."""
        if self.packed.lengths[rows].min(initial=out.shape[-1]) == out.shape[-1]:
            out[self.rows][rows] = values
            return
        filled = np.arange(values.shape[-1]) < self.packed.lengths[rows, None]
        series = np.broadcast_to(rows[:, None], filled.shape)[filled]
        out[self.rows][series, self.packed.times[rows][filled]] = values[filled]

    def unpack_channels(self, values: Floats, out: Floats) -> None:
        """The same for every channel that has data, in every series that can be worked on."""
        for channel in range(values.shape[1]):
            rows = np.flatnonzero(
                (self.lengths(constant_too=True) > 0) & self.packed.present[:, channel]
            )
            self.unpack(values[rows, channel], rows, out[:, channel])

    def control(self) -> Floats | None:
        """Records of the series' noise alone: the user's, or the members less their mean."""
        control, members = self.timeline.known[2:]
        if members is None:
            return None if control is None else self.on_its_scale(control)
        members = self.on_its_scale(members)
        mean = self.block
        if self.scale.logged.any():
            known = np.isfinite(members)
            mean = members.sum(1, where=known, keepdims=True) / known.sum(1, keepdims=True).clip(1)
        counts = np.isfinite(members).sum(axis=1, keepdims=True)  # One alone shows no noise.
        return (members - mean) * np.sqrt(counts / np.where(counts > 1, counts - 1, np.nan))

    def on_its_scale(self, runs: NDArray[Any]) -> NDArray[Any]:
        """Other runs of these series, shaped ``(1 or series, run, time)``."""
        if not self.scale.logged.any():
            return runs
        every = np.ones(len(runs), np.bool_)
        return Scale.of(runs, np.isfinite(runs), every, "a control or a member").to_fit(runs)


def pieces_of(
    block: NDArray[Any], timeline: Timeline, minimum: int, literal: bool, logged: Any = False
) -> Iterator[Piece]:
    """``minimum`` and ``literal`` are as for ``pack``. ``logged`` is as in ``Scale``."""
    series, channels, length = block.shape
    size = max(_PIECE // max(channels * length, 1), 1)
    if block.size >= _PIECE // 2:
        # Linux's allocator keeps freed memory only up to twice the largest array that it has freed.
        # Without this one, which is never touched, each piece's temporaries would be mapped anew.
        np.empty(_KEPT_BYTES, np.uint8)
    for first in range(0, series, size):
        rows = slice(first, min(first + size, series))
        own, values = timeline.take(rows), block[rows]
        (covariates, errors), unknown = own.known[:2], np.zeros(len(values), np.int64)
        for known in (covariates, errors):
            if known is not None:
                lacking = ~np.isfinite(known).all(axis=1, keepdims=True)
                unknown += (lacking & np.isfinite(values)).any(axis=1).sum(axis=1)
                values = np.where(lacking, np.nan, values)
        packed = pack(values, minimum, literal)
        steps = np.require(own.steps, np.float64, ["C", "W"])
        if (packed.lengths < length).any():
            steps = np.take_along_axis(steps, packed.times, axis=1)
        errors, own_values = _packed(errors, packed), packed.values
        one_signed = (own_values.min(axis=(1, 2)) >= 0) | (own_values.max(axis=(1, 2)) <= 0)
        flags = np.broadcast_to(logged, len(block))[rows]
        filled: Any = flags.any() and np.arange(length) < packed.lengths[:, None, None]
        scale = Scale.of(own_values, filled, flags)
        if flags.any():
            own_values[:] = np.where(filled, scale.to_fit(own_values), 0.0)
            if errors is not None:  # The error of a logarithm is the relative error.
                errors = errors * np.exp(-own_values * flags[:, None, None])
        side = SideInputs(None, _relative(errors, packed), _packed(covariates, packed))
        yield Piece(rows, block[rows], packed, own, steps, side, unknown, scale, one_signed)


def _packed(known: NDArray[Any] | None, packed: Packed) -> Floats | None:
    """At the times of the packed values, and 1 past those."""
    if known is None:
        return None
    filled = filled_mask(known, packed.lengths)
    return np.where(
        filled, np.take_along_axis(known, packed.times[:, None], 2).astype(np.float64), 1.0
    )


def _relative(errors: Floats | None, packed: Packed) -> Floats | None:
    """Over their geometric mean, and with any scatter that the values show beyond them."""
    if errors is None:
        return None
    if (errors <= 0).any():
        raise ValueError(
            f"errors= must be positive, and one is {errors.min():g}. Give each value's standard "
            "error, or NaN to leave the value out."
        )
    logs = np.log(errors)
    logs -= logs.sum(axis=2, keepdims=True) / packed.lengths.clip(1)[:, None, None]
    errors = np.exp(logs.clip(-np.log(_MOST_UNEQUAL), np.log(_MOST_UNEQUAL)))
    return with_further_scatter(errors, packed.values, packed.lengths)
