"""Least squares for changes whose sizes no one model has given.

Those are the paper's minima, the changes in the pieces of a very long series, a selection of a
result's rows, and the changes about which a cycle is estimated.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..curves import JUMP
from ..findings import first_changes
from ..model.changes import END, KIND, ONSET
from ..model.fitted import FittedModel, padded
from ..model.records import (
    NO_SIDE_INPUTS,
    Records,
    SideInputs,
    most_changes,
)
from ..model.series import BENDS, RAMPS
from ..noise.autocorrelation import autocorrelation
from .given_changes import models_at

_PERSISTENT = 0.7  # Above this lag-1 autocorrelation of the residuals, the fit is generalised.
_LONG, _BINS = 2**15, 2**12  # A series longer than the first is fitted by about so many means.


class LeastSquaresFit(NamedTuple):
    """The level or the slope on each side of each change. The first three fields are shaped
    ``(change, channel)``.
    """

    before: Floats
    after: Floats
    jump: Floats  # in the level, at a change of slope
    residuals: Floats


def fit_changes(
    shape: int,
    values: Floats,
    steps: Floats,
    lengths: Ints,
    changes: NDArray[Any],
    noise: str = "iid",
    side: SideInputs = NO_SIDE_INPUTS,
) -> LeastSquaresFit:
    """Fit changes that follow one another. ``shape`` is one of the forms in ``model.series``.

    The fit is by plain least squares, unless the noise is so persistent that a regime's mean says
    little about a change at its edge. Those series are fitted under the best of ``noise``'s models.
    """
    sides, residual = np.full((3, len(changes), values.shape[1]), np.nan), np.zeros(values.shape)
    _fill_in(shape, values, steps, lengths, changes, "iid", side, sides, residual)
    if noise != "iid":
        persistent = (autocorrelation(residual) > _PERSISTENT).any(axis=1)
        persistent &= np.diff(first_changes(changes, len(lengths))) > 0
        _fill_in(shape, values, steps, lengths * persistent, changes, noise, side, sides, residual)
    return LeastSquaresFit(sides[0], sides[1], sides[2], residual)


def _fill_in(
    shape: int,
    values: Floats,
    steps: Floats,
    lengths: Ints,
    changes: NDArray[Any],
    noise: str,
    side: SideInputs,
    sides: Floats,
    residual: Floats,
) -> None:
    """Fill in the ``sides``, which are the first three fields of the fit, and the residuals."""
    firsts = first_changes(changes, len(lengths))
    long = (lengths > _LONG) & (noise == "iid") & (shape != BENDS)
    long &= 2 * (4 * np.diff(firsts) + 2 * _BINS) < lengths  # Bins must at least halve it.
    crowded = (np.diff(firsts) > most_changes(lengths.clip(1))) & (lengths > 0)
    for s in np.flatnonzero(long | crowded).tolist():
        own, n = slice(firsts[s], firsts[s + 1]), lengths[s]
        data = values[s, :, :n], steps[s % len(steps), :n], changes[own], noise, side.take(s)
        (_in_bins if long[s] else _in_halves)(shape, *data, sides[:, own], residual[s, :, :n])
    usual = lengths * ~(long | crowded)
    for rows, records, models in models_at(shape, values, steps, usual, changes, noise, side):
        rest = padded(records, [model.residuals for model in models])
        offsets = np.zeros(rest.shape[:2])
        if noise != "iid":  # The height of the curve is then vague, so the residuals' mean sets it.
            offsets = rest.sum(axis=2) / records.lengths[:, None]
            rest -= offsets[..., None] * records.filled
        residual[rows, :, : rest.shape[2]] = rest
        sides[:, np.isin(changes["series"], rows)] = _sides(records, models, offsets)


def _sides(records: Records, models: list[FittedModel], offsets: Floats) -> Floats:
    """The first three fields of the fit. Levels include any trend's value at the change's
    midpoint.
    """
    owner = np.repeat(np.arange(len(models)), [len(model.changes) for model in models])
    sizes = np.hstack([model.sizes for model in models]).T
    after = np.hstack([model.sizes.cumsum(axis=1) for model in models]).T
    fixed = np.array([model.coefficients[:, : 1 + (records.shape != RAMPS)] for model in models])
    if records.shape != BENDS:
        after += (fixed[..., 0] + offsets)[owner]
    if records.shape != RAMPS:
        axis, changes = owner % len(records.steps), np.vstack([model.changes for model in models])
        first, onset, end, last = (
            records.steps[axis, t]
            for t in (0, changes[:, ONSET], changes[:, END], records.lengths[owner] - 1)
        )
        reach = 1.0 if records.shape == BENDS else (onset + end) / 2 - first
        after += fixed[owner, :, 1] * (reach / (last - first))[:, None]
    jumps = np.zeros(sizes.shape)
    if records.shape == BENDS:
        first = records.covariate_columns.stop
        steps = np.hstack([one.coefficients[:, first:][:, : len(one.changes)] for one in models]).T
        jumps = steps * (changes[:, KIND, None] == JUMP)
    return np.array([after - sizes, after, jumps])


def _alone(
    shape: int, y: Floats, times: Floats, changes: NDArray[Any], noise: str, side: SideInputs
) -> tuple[Floats, Floats]:
    """The sides and the residuals of one series, shaped ``(channel, time)``."""
    sides, residual = np.empty((3, len(changes), len(y))), np.empty((1, *y.shape))
    changes["series"], lengths = 0, np.array([len(times)])
    _fill_in(shape, y[None], times[None], lengths, changes, noise, side.take(None), sides, residual)
    return sides, residual[0]


def _in_bins(
    shape: int,
    y: Floats,
    times: Floats,
    changes: NDArray[Any],
    noise: str,
    side: SideInputs,
    sides: Floats,
    residual: Floats,
) -> None:
    """Fit a long series in little memory. The curve is nearly straight within a bin, so the bins'
    weighted means hold nearly all that is known of it.
    """
    n, knots = len(times), np.r_[0, changes["onset"], changes["end"], len(times) - 1]
    starts = np.unique(np.r_[np.arange(0, n, n // _BINS), knots, knots[knots < n - 1] + 1])
    weights = None if side.errors is None else side.errors[0, :n] ** -2
    totals = np.diff(starts, append=n) if weights is None else np.add.reduceat(weights, starts)
    means, at = (
        np.add.reduceat(x if weights is None else x * weights, starts, axis=-1) / totals
        for x in (y, times)
    )
    binned = changes.copy()
    binned["onset"], binned["end"] = np.searchsorted(starts, [changes["onset"], changes["end"]])
    errors = SideInputs(errors=totals[None] ** -0.5)
    sides[:], left = _alone(shape, means, at, binned, noise, errors)
    for c, level in enumerate(means - left):
        np.subtract(y[c], np.interp(times, at, level), out=residual[c])


def _in_halves(
    shape: int,
    y: Floats,
    times: Floats,
    changes: NDArray[Any],
    noise: str,
    side: SideInputs,
    sides: Floats,
    residual: Floats,
) -> None:
    """Fit more changes than a set may hold, as two halves that overlap by two changes."""
    middle = len(changes) // 2
    stop, start, cut = changes["onset"][middle + 1] + 1, *changes["end"][middle - 2 : middle]
    first, second = changes[: middle + 1].copy(), changes[middle - 1 :].copy()
    second["onset"], second["end"] = second["onset"] - start, second["end"] - start
    early, late = (
        _alone(shape, y[:, part], times[part], own, noise, side.part(slice(None), part))
        for part, own in ((slice(stop), first), (slice(start, len(times)), second))
    )
    sides[:, :middle], sides[:, middle:] = early[0][:, :middle], late[0][:, 1:]
    residual[:, :cut], residual[:, cut:] = early[1][:, :cut], late[1][:, cut - start :]
