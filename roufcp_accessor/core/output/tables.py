"""What a method found in a piece, as the ``SUMMARY`` and ``CHANGE`` records of the contract."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import findings
from ..background.cleaning import clear_padding
from ..calibrated.pipeline import Analysis
from ..contract import (
    BOUND_FIELDS,
    CHANGE,
    SUMMARY,
    Curve,
    Floats,
    Ints,
    Settings,
    Status,
)
from ..curves import CURVATURE_OF, CURVE_OF
from ..fit import redrawing, regimes
from ..measures.binding import describe
from ..model.priors import USUAL_ALPHA
from ..pieces import Piece
from . import proportions
from .magnitudes import SMALLEST_P, fill_in_sizes

_CERTAIN = findings.log_count(SMALLEST_P)
_SIZES: tuple[str, ...] = ("before", "after", "wander", "residual_sd")
_SIZES += tuple(name + end for name in ("magnitude", "jump") for end in ("", "_low", "_high"))
_GAP = 2.5  # usual spacings


def tables_of(
    piece: Piece, outcome: findings.Outcome, signal: regimes.Signal, settings: Settings
) -> tuple[NDArray[Any], NDArray[Any], Floats | None]:
    """The ``SUMMARY`` records and the ``CHANGE`` records; and the level that they describe, in the
    signal's units, if they describe one.
    """
    summary, found = _summary_of(piece, outcome, signal, settings), outcome.results
    changes, level = _changes_of(piece, found, signal, settings), None
    has_sizes = describe(settings.measure).watches and signal.values.shape[1] == 1
    if has_sizes and settings.fits and not regimes.watches_size(settings):
        level, left = redrawing.drawn(
            signal, piece.steps, piece.lengths(False), found, changes, settings
        )
        if settings.alpha:  # The sizes of weak candidates are from fits of their own.
            left = np.where(np.isnan(summary["noise_sd"]), np.nan, left)
            summary["noise_sd"], changes["residual_sd"] = left[1], left[0, found["series"]]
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
    """By evidence; but where that is beyond telling apart, the larger change ranks first."""
    evidence = np.maximum(found["log_count"], _CERTAIN).round(4)
    larger = findings.ranks(found, -np.nan_to_num(np.abs(changes["magnitude"])))
    unsized = np.isnan(changes["magnitude"]) | (changes["p_value"] > USUAL_ALPHA)
    tied = np.where(unsized, changes["rank"], larger)
    return findings.ranks(found, evidence + 1e-5 * tied / (len(found) + 1))


def _summary_of(
    piece: Piece, outcome: findings.Outcome, signal: regimes.Signal, settings: Settings
) -> NDArray[Any]:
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
    out["period"] = 0 if signal.period is None else signal.period
    out["confounded"] = False if signal.confounded is None else signal.confounded
    out["inconclusive"] = empty & (
        noise["blind"] & of_level | (out["period"] > 0) | out["confounded"]
    )
    out["n_near_misses"] = noise["near_misses"] * (empty & of_level)
    out["wanders"] = noise["wanders"] & ~empty & of_level
    out["wanders_clearly"] = noise["wanders_clearly"] & out["wanders"]
    out["missable"][~(empty & of_level)] = out["residual_p"] = np.nan
    out["cycles"] = (
        0 if signal.cycles is None else signal.cycles @ 2 ** np.arange(signal.cycles.shape[1])
    )
    out["n_outliers"] = noise["spikes"] + (0 if signal.outliers is None else signal.outliers)
    return out


def note_what_is_unused(out: NDArray[Any], piece: Piece, poor_control: NDArray[Any] | None) -> None:
    """Fill in the fields of ``SUMMARY`` records that need no search."""
    out["status"], out["n_valid"] = piece.packed.status, piece.packed.lengths
    out["fill"], out["n_fills"] = piece.packed.fill, piece.packed.fills
    out["n_bridged"], out["n_unknown"] = piece.packed.bridged, piece.unknown
    out["true_step"] = piece.packed.true_steps
    out["scale"] = np.where(piece.lengths(True) > 0, piece.scale.logged, -1)
    out["prefers_log"], out["n_hidden"], out["n_without_percent"] = False, 0, 0
    out["poor_control"] = False if poor_control is None else poor_control


def _changes_of(
    piece: Piece, found: NDArray[Any], signal: regimes.Signal, settings: Settings
) -> NDArray[Any]:
    """Results as ``CHANGE`` records, on the block's time axis."""
    out, series = np.empty(len(found), CHANGE), found["series"]
    lengths, bounds = piece.packed.lengths[series], found["intervals"].copy()
    estimates = np.column_stack([found["minimum"], found["onset"], found["end"]])
    bounds[..., 0] = np.minimum(bounds[..., 0], estimates)
    bounds[..., 1] = np.where(bounds[..., 1] < 0, -1, np.maximum(bounds[..., 1], estimates))

    def time(observations: Ints) -> Ints:
        return np.where(observations < 0, -1, piece.packed.times[series, observations])

    def step(observations: Ints) -> Floats:
        return piece.timeline.steps[series % len(piece.timeline.steps), time(observations)]

    # A change just after a gap may have come at any time within it.
    low = np.maximum(bounds[:, 0, 0], 1)
    spacing = (step(lengths - 1) - step(0 * low)) / (lengths - 1)
    bounds[:, 0, 0] -= (bounds[:, 0, 0] > 0) & (step(low) - step(low - 1) > _GAP * spacing)

    out["series"] = series + piece.rows.start
    labels = {"center": found["minimum"], "onset": found["onset"], "end": found["end"]}
    for row, (name, observations) in enumerate(labels.items()):
        out[name] = time(observations)
        out[f"{name}_low"], out[f"{name}_high"] = time(bounds[:, row, 0]), time(bounds[:, row, 1])
    out["p_value"], out["window"] = findings.p_value(found["log_count"]), found["window"]
    out["rank"] = findings.ranks(found, -found["evidence"] if settings.reciprocal else None)

    width = found["end"] - found["onset"]
    earliest = np.where(bounds[:, 1, 0] < 0, found["onset"], bounds[:, 1, 0])
    latest = np.maximum(bounds[:, 2, 1], found["end"])
    out["truncated"] = (width > 1) & (np.minimum(earliest, lengths - 1 - latest) <= width // 20)

    out["curve"] = np.where(width > 1, CURVE_OF[found["kind"]], Curve.STEP.value)
    out["curvature"] = CURVATURE_OF[found["kind"]] * (width > 1)
    for name in _SIZES:
        out[name] = np.nan
    if describe(settings.measure).watches and signal.values.shape[1] == 1:
        data = signal, piece.steps, piece.packed.lengths, found
        if settings.alpha is None and settings.fits:
            # A weak candidate would cut short the regimes by which stronger changes are measured.
            turns = np.where(out["p_value"] > USUAL_ALPHA, out["rank"], 0)
            sides = regimes.around_in_turn(*data, turns, settings)
        else:
            sides = regimes.around(*data, settings)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            fill_in_sizes(out, found, sides, signal, settings)
    for name, observations in zip(BOUND_FIELDS, findings.extremes(found, lengths), strict=True):
        out[name] = time(observations)
    out["agreement"] = np.nan
    if piece.timeline.known.members is not None:
        out["agreement"] = _agreement(piece, found, out["magnitude"], settings)
    return out


def _agreement(piece: Piece, found: NDArray[Any], magnitudes: Floats, settings: Settings) -> Floats:
    """The share of the members that move the same way, of those with data on both sides."""
    members = piece.timeline.known.members
    series, found = found["series"], found.copy()
    found["is_fitted"] = False  # The sizes are those of the members' mean.
    agree = np.zeros((2, len(found)))
    assert members is not None
    shared = replace(piece.timeline, known=piece.timeline.known._replace(members=None))
    lengths = piece.lengths(False) * np.isin(np.arange(len(piece.block)), series)
    mean = piece.on_its_scale(piece.block)[:, 0]
    for member in np.moveaxis(piece.on_its_scale(members), 1, 0):
        valid = np.take_along_axis(np.isfinite(member), piece.packed.times, 1)
        values = np.where(np.isfinite(member), member, mean)
        values = np.take_along_axis(values.astype(np.float64), piece.packed.times, 1)[:, None]
        own = piece.packed._replace(values=clear_padding(values, lengths))
        signal = Analysis(piece._replace(packed=own, timeline=shared), lengths, settings).signal_of(
            found
        )
        before, after, *_ = regimes.around(signal, piece.steps, lengths, found, settings)
        seen = np.cumsum(clear_padding(valid, lengths), axis=1)
        sides = (seen[series, found["onset"]] > 0) & (
            seen[series, -1] > seen[series, found["end"] - 1]
        )
        agree += [sides & ((after - before) * np.sign(magnitudes) > 0), sides]
    return agree[0] / np.where(np.isfinite(magnitudes) & (agree[1] > 0), agree[1], np.nan)
