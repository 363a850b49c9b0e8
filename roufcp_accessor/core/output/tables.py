"""The summaries and the changes of a piece, made to agree with one level and put in the data's
units.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import findings
from ..contract import (
    Floats,
    Ints,
    Settings,
)
from ..fit import redrawing, regimes
from ..measures.binding import describe
from ..model.priors import USUAL_ALPHA
from ..pieces import Piece
from . import proportions
from .changes import changes_of
from .magnitudes import SMALLEST_P
from .summaries import summaries_of

_CERTAIN = findings.cloglog(SMALLEST_P)


def tables_of(
    piece: Piece, outcome: findings.Outcome, signal: regimes.Signal, settings: Settings
) -> tuple[NDArray[Any], NDArray[Any], Floats | None]:
    """The ``SUMMARY`` records and the ``CHANGE`` records; and the level that they describe, in the
    signal's units, if they describe one.
    """
    summary, found = summaries_of(piece, outcome, signal, settings), outcome.results
    changes, level = changes_of(piece, found, signal, settings), None
    has_sizes = describe(settings.measure).watches and signal.values.shape[1] == 1
    if has_sizes and settings.fits and not regimes.watches_size(settings):
        level, sds = redrawing.drawn(
            signal, piece.steps, piece.lengths(constant_too=False), found, changes, settings
        )
        if settings.alpha:  # The sizes of weak candidates are from fits of their own.
            about_zero, about_mean = np.where(np.isnan(summary["noise_sd"]), np.nan, sds)
            summary["noise_sd"], changes["residual_sd"] = about_mean, about_zero[found["series"]]
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        _noise_to_data(summary, piece, signal, level)
        _sizes_to_data(changes, piece, settings)
    if settings.fits:
        changes["rank"] = _ranks(found, changes)
    return summary, changes, level


def _noise_to_data(summary: NDArray[Any], piece: Piece, signal: regimes.Signal, level: Any) -> None:
    """Give the noise of the logged series in the data's units."""
    rows = np.flatnonzero(piece.scale.logged & np.isfinite(summary["noise_sd"]))
    summary["log_noise_sd"] = np.nan
    summary["log_noise_sd"][rows] = of_logs = summary["noise_sd"][rows]
    if not len(rows):
        return
    unit, values = signal.unit[rows], signal.values[rows, 0]
    rest = signal.origin[rows] + (0.0 if signal.season is None else unit * signal.season[rows, 0])
    rest = rest + (0.0 if signal.effect is None else signal.effect[rows, 0])
    filled, data = np.arange(values.shape[1]) < summary["n_valid"][rows, None], rest + unit * values
    if level is None:  # No level is fitted, so this is to first order.
        sizes = of_logs * np.exp(data).mean(axis=1, where=filled)
    else:
        sizes = (np.exp(data) - np.exp(rest + unit * level[rows])).std(axis=1, where=filled, ddof=1)
    summary["missable"][rows] *= sizes / of_logs
    summary["noise_sd"][rows] = sizes


def _sizes_to_data(changes: NDArray[Any], piece: Piece, settings: Settings) -> None:
    """Take the levels off any log scale, and add the percentages and the bounds of the rates."""
    series, of_size = changes["series"] - piece.rows.start, regimes.watches_size(settings)
    changes["scale"] = logged = piece.scale.logged[series]
    proportions.fill_in_percent(changes, piece.one_signed[series] | of_size)
    if regimes.watches_level(settings):
        changes[logged] = proportions.levels_to_data(
            changes[logged], piece.scale.take(series[logged])
        )
    steps, axis = piece.timeline.steps, series % len(piece.timeline.steps)
    ramps = ("", "short_", "long_")
    durations = [steps[axis, changes[f"{x}end"]] - steps[axis, changes[f"{x}onset"]] for x in ramps]
    proportions.fill_in_rate(changes, np.array(durations))


def _ranks(found: NDArray[Any], changes: NDArray[Any]) -> Ints:
    """By evidence; but where that is too strong to compare, the larger change ranks first."""
    evidence = np.maximum(found["cloglog_p"], _CERTAIN).round(4)
    larger = findings.ranks(found, -np.nan_to_num(np.abs(changes["magnitude"])))
    unsized = np.isnan(changes["magnitude"]) | (changes["p_value"] > USUAL_ALPHA)
    tied = np.where(unsized, changes["rank"], larger)
    return findings.ranks(found, evidence + 1e-5 * tied / (len(found) + 1))
