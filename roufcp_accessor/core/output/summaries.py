"""The ``SUMMARY`` record of each series in a piece."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import findings
from ..contract import (
    SUMMARY,
    Settings,
    Status,
)
from ..fit import regimes
from ..pieces import Piece


def summaries_of(
    piece: Piece, outcome: findings.Outcome, signal: regimes.Signal, settings: Settings
) -> NDArray[Any]:
    """Sizes are on the scale of the fit, which may be logarithmic."""
    status = piece.packed.status
    out = np.empty(len(status), SUMMARY)
    note_what_is_unused(out, piece, signal.poor_control)
    out["n_changepoints"] = np.bincount(outcome.results["series"], minlength=len(out))
    unsearched = np.where(status == Status.CONSTANT.value, 1.0, np.nan)
    out["p_any"] = np.where(status == Status.OK.value, outcome.p_any, unsearched)
    noise = np.where(status == Status.OK.value, outcome.noise, findings.unknown_noise(1))
    out["autocorrelation"], out["noise"] = noise["phi"], noise["kind"]
    unit = signal.unit[:, 0] if signal.unit.shape[1] == 1 else np.nan  # joint series have none
    with np.errstate(over="ignore"):
        out["noise_sd"] = unit * noise["size"]
        out["missable"] = unit * noise["missable"] * noise["margin"]
    empty, of_level = out["n_changepoints"] == 0, not regimes.watches_size(settings)
    out["rests"] = signal.rests & ~empty
    out["period"] = 0 if signal.period is None else signal.period
    out["confounded"] = False if signal.confounded is None else signal.confounded
    out["inconclusive"] = empty & (
        noise["low_power"] & of_level | (out["period"] > 0) | out["confounded"]
    )
    out["n_near_misses"] = noise["near_misses"] * (empty & of_level)
    out["wanders"] = noise["wanders"] & ~empty & of_level
    out["wanders_clearly"] = noise["wanders_clearly"] & out["wanders"]
    out["missable"][~(empty & of_level)] = np.nan
    out["residual_p"] = np.nan  # The engine fills this in, where it is wanted.
    out["cycles"] = (
        0 if signal.cycles is None else signal.cycles @ 2 ** np.arange(signal.cycles.shape[1])
    )
    out["n_outliers"] = noise["n_outliers"] + (0 if signal.outliers is None else signal.outliers)
    return out


def note_what_is_unused(out: NDArray[Any], piece: Piece, poor_control: NDArray[Any] | None) -> None:
    """Fill in the fields of ``SUMMARY`` records that need no search."""
    out["status"], out["n_valid"] = piece.packed.status, piece.packed.lengths
    out["fill"], out["n_fills"] = piece.packed.fill, piece.packed.n_fills
    out["n_bridged"], out["n_unknown"] = piece.packed.n_in_filled_gaps, piece.unknown
    out["true_step"] = piece.packed.true_steps
    out["scale"] = np.where(piece.lengths(constant_too=True) > 0, piece.scale.logged, -1)
    out["prefers_log"], out["n_hidden"], out["n_without_percent"] = False, 0, 0
    out["poor_control"] = False if poor_control is None else poor_control
