"""``scale="auto"``: which series are better described on a log scale.

The scores of two scales compare once that of the logarithms has the Jacobian, -Σ ln y, added (Box
and Cox 1964). A quick screen picks the series that are worth a second search.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .contract import Floats, Found, Ints, Settings
from .fit.regimes import Signal
from .measures.binding import describe
from .model.fitted import fit_no_change, scores_of
from .model.records import records_of
from .model.series import RAMPS
from .pieces import Piece

CLEARLY = 10.0  # The score on a log scale must be higher by this much.
#: The two scales hardly differ if the largest value is under ``_ALIKE`` times the smallest, or if
#: the largest mean of the record's ``_PARTS`` is under ``_MOVES`` times the smallest.
_ALIKE, _MOVES = 2.0, 1.5
#: If this share of values equal their neighbour, the values have no density that could be compared.
_TIED = 0.15
_HIGHEST_CODE = -9  # Codes for missing data, such as -9 and -999, are no higher than this.
_PARTS = 10
_CHANGE = 8.0  # about what a change costs in the score
_MOST_VALUES = 2**14  # of a long series that are scored
_SURE = 0.01  # the p-value of a change that is not given up for a better scale


def is_ours_to_choose(piece: Piece, settings: Settings) -> bool:
    """Is the scale ours to choose? Noise that is known from elsewhere is on the data's own."""
    known, of_level = piece.timeline.known, describe(settings.measure).watches == "level"
    plain = all(x is None for x in (known.errors, known.control, known.members))
    plain &= piece.block.shape[1] == 1 and settings.noise != "pooled"
    return settings.scale == "auto" and settings.fits and of_level and plain


def scales_may_differ(block: NDArray[Any]) -> bool:
    """Could the scales differ for any series? A value far below 0 may be a missing code."""
    lowest, highest = np.fmin.reduce(block, axis=2), np.fmax.reduce(block, axis=2)
    return bool(((highest / _ALIKE > lowest) & ((lowest >= 0) | (lowest <= _HIGHEST_CODE))).any())


def rough_lead(piece: Piece) -> Floats:
    """About how much higher each series would score on a log scale; -inf if it would not matter.

    The differences between neighbours stand in for the noise, and are taken to be Laplacian, so
    that a few jumps count for little. The piece must still hold its values as they were packed.
    """
    values, lengths = piece.packed.values[:, :1], piece.lengths(constant_too=False)
    out, lowest = np.full(len(values), -np.inf), values.min(axis=(1, 2))
    for s in np.flatnonzero((lowest >= 0) & (lengths > 0) & (lengths < values.shape[2])).tolist():
        lowest[s] = values[s, 0, : lengths[s]].min()
    with np.errstate(over="ignore"):
        wide = (lowest >= 0) & (lengths > 0) & (values.max(axis=(1, 2)) > _ALIKE * lowest)
    for n in np.unique(lengths[wide]).tolist():
        rows = np.flatnonzero(wide & (lengths == n))
        y = values[rows, 0, :n] / values[rows, 0, :n].max(axis=1, keepdims=True)
        starts = n * np.arange(_PARTS) // _PARTS
        means = np.add.reduceat(y, starts, axis=1) / np.diff(starts, append=n)
        kept = means.max(axis=1) > _MOVES * means.min(axis=1)
        kept &= (np.diff(y) == 0).mean(axis=1) < _TIED
        rows, y = rows[kept], y[kept]
        least = y.min(axis=1, where=y > 0, initial=1.0, keepdims=True)
        logs = np.log(y + least / 2 * (lowest[rows, None] == 0))
        linear, logged = (np.abs(np.diff(x)).mean(axis=1) for x in (y, logs))
        out[rows] = n * np.log(linear / logged) - logs.sum(axis=1)
    return out


def scores(
    piece: Piece, signal: Signal, level: Floats, counts: Ints, wanted: Any, settings: Settings
) -> Floats:
    """The score of each ``wanted`` series' fitted ``level``, which has so many changes.

    It is for values in the data's units, and with noise of one size throughout: noise that is free
    to grow would make either scale look like the other.
    """
    out, stride = np.full(len(level), np.nan), -(-level.shape[1] // _MOST_VALUES)
    rows, times = np.flatnonzero(wanted), np.s_[::stride]
    if not len(rows):
        return out
    lengths, unit = -(-piece.packed.lengths[rows] // stride), signal.unit[rows, 0]
    steps = piece.steps[rows if len(piece.steps) > 1 else [0]][:, times] / stride
    residuals = (signal.values[rows, 0] - level[rows])[:, None, times]
    for own, records in records_of(residuals, steps, lengths, settings.noise, RAMPS):
        out[rows[own]] = scores_of(fit_no_change(records, range(len(own))))
    # The score has the mean integrated out, so it is a density of one value fewer than there are.
    out[rows] -= (lengths - 1) * np.log(unit) + _CHANGE * counts[rows] / stride

    # The Jacobian is that of the values as they were fitted, with their outliers shrunk.
    logs = (
        signal.values[rows] if signal.season is None else signal.values[rows] + signal.season[rows]
    )
    logs = signal.origin[rows] + unit[:, None] * logs[:, 0, times]
    logs += 0.0 if signal.effect is None else signal.effect[rows, 0, times]
    filled = np.arange(logs.shape[1]) < lengths[:, None]
    jacobian = -logs.sum(axis=1, where=filled) * (lengths - 1) / lengths
    out[rows] += np.where(piece.scale.logged[rows], jacobian, 0.0)
    return out


def merged(linear: Found, logged: Found, rows: Ints, leads: Floats) -> Found:
    """The findings on the better scale. ``logged`` are those of the series in ``rows``.

    On a log scale steady growth can pass for a random walk. So where the logarithms show no change,
    one in the values is kept if it is sure, or lasts over half of the record.
    """
    sure = linear.summary["p_any"][rows] < _SURE
    spans, series = linear.changes["end"] - linear.changes["onset"], linear.changes["series"]
    sure |= np.isin(rows, series[2 * spans > linear.summary["n_valid"][series]])
    better = (leads > CLEARLY) & ((logged.summary["n_changepoints"] > 0) | ~sure)
    summary, new = linear.summary.copy(), logged.changes[better[logged.changes["series"]]]
    summary[rows[better]], new["series"] = logged.summary[better], rows[new["series"]]
    changes: NDArray[Any] = linear.changes[~np.isin(linear.changes["series"], rows[better])]
    changes = np.concatenate([changes, new])
    return Found(summary, changes[changes["series"].argsort(kind="stable")])
