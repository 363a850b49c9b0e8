"""From a table of changes back to the fitted curve."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints, Settings
from ..findings import first_changes
from ..kernels import kernel
from ..model.series import BENDS, RAMPS
from .drawing import level_of
from .least_squares import fit_changes
from .regimes import Signal, curve_shape, regime_sizes, to_the_mean, watches_size, within_range

#: The share by which residuals may differ from a table's: if its numbers were rounded, and if
#: cycles or covariates are estimated anew for it.
_ROUNDED, _ESTIMATED_ANEW = 0.001, 0.02


def drawn(
    signal: Signal, steps: Floats, lengths: Ints, spans: Any, table: Any, settings: Settings
) -> tuple[Floats, Floats]:
    """The level that the ``CHANGE`` records of a ``table`` describe, in the first channel and the
    signal's units; and in the data's, two rows with the residuals' standard deviation about 0 and
    about their mean. ``spans`` are the records' places.
    """
    shape, spans, series = curve_shape(settings), spans.copy(), spans["series"]
    origin, unit, values = signal.origin[:, 0], signal.unit[:, 0], signal.values[:, 0]
    with np.errstate(over="ignore", invalid="ignore"):
        spans["size"], spans["jump"] = (
            table[name] / unit[series] for name in ("magnitude", "jump")
        )
        level, height, trend = level_of(shape, values, steps, lengths, spans, signal.side.errors)
        # The table has the height too, which a bound or a log scale may have moved.
        shifts = to_the_mean(signal, values - level, lengths) if np.any(signal.logged) else 0 * unit
        if shape != BENDS:
            rows, firsts = np.unique(series, return_index=True)
            first, axis = spans[firsts], rows % len(steps)
            middle = (steps[axis, first["onset"]] + steps[axis, first["end"]]) / 2 - steps[axis, 0]
            start = (table["before"] - table["wander"])[firsts] - origin[rows]
            shifts[rows] = start / unit[rows] - height[rows] - trend[rows] * middle
        level += shifts[:, None]
        if shape == RAMPS:
            level.clip(*signal.bounds[..., :1], out=level)
        means, squares = np.empty((2, len(lengths)))
        _moments(np.ascontiguousarray(values), lengths, level, means, squares)
        centred = (squares - means**2).clip(0)
        return level, unit * np.sqrt([squares, centred] * (lengths / (lengths - 1).clip(1))[None])


@kernel
def _moments(values: Floats, lengths: Ints, level: Floats, means: Floats, squares: Floats) -> None:
    """Fills in the residuals' mean, and their mean square."""
    for s in range(len(lengths)):
        total = of_squares = 0.0
        for t in range(lengths[s]):
            residual = values[s, t] - level[s, t]
            total, of_squares = total + residual, of_squares + residual**2
        means[s], squares[s] = total / max(lengths[s], 1), of_squares / max(lengths[s], 1)


def curve(
    signal: Signal, steps: Floats, lengths: Ints, changes: Any, table: Any, settings: Settings
) -> Floats:
    """The fitted level or size of every packed observation, in the data's units.

    The level is the ``table``'s own, if that leaves the residuals that it says. Otherwise the table
    has lost some rows, or is for other values, or does not say; and its changes are fitted anew.
    """
    if not watches_size(settings):
        out, anew = np.zeros_like(signal.values), lengths > 0
        if out.shape[1] == 1 and (table["residual_sd"] > 0).any():
            out[:, 0], (left, _) = drawn(signal, steps, lengths, changes, table, settings)
            removed = np.full(len(out), signal.effect is not None)
            removed |= signal.cycles is not None and signal.cycles.any(axis=1)
            tolerance = np.where(removed, _ESTIMATED_ANEW, _ROUNDED) * left
            series = changes["series"]
            excess = left[series] - table["residual_sd"]
            # A cycle that is estimated about all the changes may leave somewhat less than before.
            same = (excess <= tolerance[series]) & (excess >= -10 * tolerance[series])
            anew[np.setdiff1d(series, series[~same])] = False
        if anew.any():
            out[anew] = _refitted(signal, steps, lengths * anew, changes, settings)[anew]
        return signal.origin[..., None] + signal.unit[..., None] * out
    out, firsts = np.zeros_like(signal.values), first_changes(changes, len(lengths))
    for s in np.flatnonzero(lengths).tolist():
        own, n = changes[firsts[s] : firsts[s + 1]], lengths[s]
        corners = np.r_[0, np.column_stack([own["onset"], own["end"]]).ravel(), n - 1]
        times = steps[s % len(steps), :n]
        for c in range(out.shape[1]):
            sizes = regime_sizes(signal, s, c, times, own)
            out[s, c, :n] = np.interp(times, times[corners], np.repeat(sizes, 2))
    return signal.unit[..., None] * out


def _refitted(
    signal: Signal, steps: Floats, lengths: Ints, changes: NDArray[Any], settings: Settings
) -> Floats:
    data = signal.values, steps, lengths, changes
    before, after, _, residual = fit_changes(
        curve_shape(settings), *data, settings.noise, signal.side
    )
    out, series = signal.values - residual, changes["series"]
    if out.shape[1] == 1 and np.any(signal.logged):
        out += to_the_mean(signal, residual[:, 0], lengths)[:, None, None]
    moves = np.stack([within_range(signal, series, x, settings) - x for x in (before, after)], 1)
    for s in np.unique(series[np.nan_to_num(moves).any(axis=(1, 2))]).tolist():
        own, times = changes[series == s], steps[s % len(steps), : lengths[s]]
        corners = times[np.column_stack([own["onset"], own["end"]]).ravel()]
        for c in range(out.shape[1]):
            out[s, c, : lengths[s]] += np.interp(times, corners, moves[series == s, :, c].ravel())
        out[s] = within_range(signal, s, out[s].T, settings).T  # A curve may still pass a bound.
    return out
