"""Keeping packed series free of their cycles while their changes come to light."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Cycle, Floats, Ints
from ..fit.regimes import fit_states
from .cleaning import GROSS, normalise
from .cycle_shapes import estimate

_MATTERS = 0.02  # an error in a cycle, as a share of the noise's variance
_MATTERS_IN_A_TURN = 7.0  # or as a χ², since the error in a long cycle persists
_PASSES = 8


class Seasonal:
    """Removes the cycles from ``values``, in place. With no cycles it does nothing."""

    def __init__(
        self,
        values: Floats,
        times: NDArray[np.int32],
        steps: Floats,
        lengths: Ints,
        cycles: tuple[Cycle, ...],
    ) -> None:
        self.values, self.steps, self.lengths = values, steps, lengths
        self._times, self._cycles = times, cycles
        self._open = np.zeros(len(values), np.bool_)  # the series whose cycle may yet be mended
        self.removed = np.zeros((len(values), len(cycles)), np.bool_)
        if cycles:
            self._cycle, spans, self.removed = estimate(values, times, lengths, cycles, wary=True)
            self._matters = np.minimum(_MATTERS, _MATTERS_IN_A_TURN / np.maximum(spans, 1))
            self._open = spans > 0
            if self._open.any():
                self._raw = values.copy()
                self._subtract(self._open)

    @property
    def season(self) -> Floats | None:
        """The sum of the cycles that are removed."""
        return self._cycle if self._cycles else None

    def mend(self, shape: int, changes: NDArray[Any], largest_only: bool = False) -> NDArray[Any]:
        """Estimate the cycles around the curve through ``changes``. Flags the series that move.

        A change leaks into the first estimate of a cycle, the more the larger it is.
        """
        moved = np.zeros(len(self.values), np.bool_)
        rows = self._open & (np.bincount(changes["series"], minlength=len(moved)) > 0)
        if largest_only and rows.any():
            before, after, _ = fit_states(
                shape, self.values, self.steps, self.lengths * rows, changes
            )
            sizes, largest = np.nan_to_num(np.abs(after - before).max(axis=1)), np.zeros(len(moved))
            np.maximum.at(largest, changes["series"], sizes)
            changes = changes[sizes >= 0.4 * largest[changes["series"]]]
        for _ in range(_PASSES):
            if not rows.any():
                break
            lengths = self.lengths * rows
            residual = fit_states(shape, self.values, self.steps, lengths, changes)[2]
            tolerated = self._matters[:, None] * _squares(residual)
            residual += self._cycle
            better, _, shown = estimate(residual, self._times, lengths, self._cycles)
            error = np.subtract(better, self._cycle, out=residual)
            rows = rows & (_squares(error) > tolerated).any(axis=1)
            self._cycle[rows], self.removed[rows] = better[rows], shown[rows]
            self._subtract(rows)
            moved |= rows
        return moved

    def settle(self, rows: NDArray[np.bool_]) -> None:
        """Leave these series' cycles as they are from now on."""
        self._open = self._open & ~rows

    def even_out(self, noise: Floats) -> None:
        """Divide ``noise`` in place by the cycle in its size."""
        if self._cycles:
            size = np.abs(noise) * (np.arange(noise.shape[2]) < self.lengths[:, None, None])
            mean = size.sum(axis=2, keepdims=True) / np.maximum(self.lengths, 1)[:, None, None]
            cycle = estimate(size, self._times, self.lengths, self._cycles)[0]
            noise /= np.maximum(1 + cycle / (mean + 1e-300), 0.1)

    def _subtract(self, rows: NDArray[np.bool_]) -> None:
        """Also pulls in the gross spikes that the cycle hid."""
        values = self._raw[rows]
        values -= self._cycle[rows]
        origin, unit, _ = normalise(values, self.lengths[rows], GROSS)
        values *= np.where(unit < 1e-9, 0.0, unit)[:, :, None]  # a pure cycle leaves only rounding
        values += origin[:, :, None]
        self.values[rows] = values


def _squares(x: Floats) -> Floats:
    return np.einsum("sct,sct->sc", x, x)
