"""The shape and the amplitude of a cycle in each regime, once its changes are known."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..model.records import harmonics

_RAMP_COST = 4.0  # the χ² by which a ramp must fit better than a step


class CycleSignal(NamedTuple):
    """Packed series that hold only their noise and one cycle."""

    values: Floats  # (series, channel, time)
    angles: Floats  # (series, time): the place in the cycle, in radians
    orders: Ints  # the harmonics that describe each series' cycle

    def waves(self, series: int, length: int) -> Floats:
        return harmonics(self.angles[series, :length], self.orders[series])


def sides(y: Floats, waves: Floats, passed: Floats) -> tuple[Floats, Floats]:
    """The cycle before a change and after it, each drawn at every time.

    ``passed`` is the share of the change that each time has seen. ``y`` may have channels.
    """
    design = np.vstack([waves, waves * (passed - passed.mean())])
    weights = np.linalg.lstsq(design @ design.T, design @ y.T, rcond=1e-4)[0].T
    mean, change = weights[..., : len(waves)] @ waves, weights[..., len(waves) :] @ waves
    return mean - passed.mean() * change, mean + (1 - passed.mean()) * change


def progress(steps: Floats, onset: int, end: int) -> Floats:
    """The share of a transition that has passed at each time."""
    return ((steps - steps[onset]) / (steps[end] - steps[onset])).clip(0, 1)


def amplitudes(y: Floats, waves: Floats, steps: Floats, changes: NDArray[Any]) -> Floats:
    """Half the range from trough to peak in each regime of one channel."""
    if len(changes) == 0:
        return np.ptp(sides(y, waves, np.zeros(len(y)))[0], keepdims=True) / 2
    starts, stops = np.r_[0, changes["end"]], np.r_[changes["onset"] + 1, len(y)]
    totals, counts = np.zeros((2, len(changes) + 1))
    for j, change in enumerate(changes):
        own = slice(starts[j], stops[j + 1])
        passed = progress(steps[own], change["onset"] - own.start, change["end"] - own.start)
        totals[j : j + 2] += np.ptp(sides(y[own], waves[:, own], passed), axis=1) / 2
        counts[j : j + 2] += 1
    return totals / counts


def abrupt_at(y: Floats, waves: Floats, passed: Floats, low: int, high: int, sure: bool) -> int:
    """Where, between ``low`` and ``high``, the cycle changes at once; 0 if a ramp fits better.

    ``passed`` is that ramp, which is no rival if the change is ``sure`` to be abrupt.
    """
    before, after = sides(y, waves, passed)
    ramp = ((y - before - passed * (after - before)) ** 2).sum(axis=1)
    weights = len(passed) / (ramp + 1e-18)
    for _ in range(2):
        misfits = np.cumsum(weights @ ((y - before) ** 2 - (y - after) ** 2))
        cut = low + int(misfits[low : high - 1].argmin()) + 1
        passed = (np.arange(len(passed)) >= cut).astype(np.float64)
        before, after = sides(y, waves, passed)
    step = ((y - np.where(passed, after, before)) ** 2).sum(axis=1)
    return cut if sure or weights @ (step - ramp) < _RAMP_COST else 0
