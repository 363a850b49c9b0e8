"""``effect()``: the mean difference that an event at a known time made, over a span of the record.

The span is a flag among the covariates, and so is the time after it. The search finds the record's
other changes beside those. The ones that belong to the event, such as its fading, are added to the
flag's coefficient; the others are part of what would have been.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..calibrated.pipeline import Analysis
from ..contract import Floats, Ints, Settings
from ..curves import progress
from ..findings import first_changes
from ..model.priors import SHORTEST_REGIME
from ..model.records import Records
from ..pieces import Piece
from ..report.sizes import evened
from .answer import Answer, filled_of, marked, put, unanswered
from .coefficient import Averaged, averaged_over_noise

_MOST_OTHERS = 200  # changes that are kept in the regression, the strongest first
#: Another change enters the regression only if it is this sure. A doubtful one is left to the
#: noise, which widens the interval. Taken for certain, it would narrow it about a wrong value.
_ALPHA = 0.01


class _Span(NamedTuple):
    """For each series, among its valid observations."""

    start: Ints
    stop: Ints
    lengths: Ints


class _Fit(NamedTuple):
    """The regression of one series, on the scale of the fit."""

    steps: Floats  # the times
    covariates: Floats  # (covariate, time): the two flags, and then the user's
    progress: Floats  # (change, time): how much of each change has happened
    of_the_event: Floats  # 1 for each change that belongs to the event, and otherwise 0
    coefficients: Floats  # of the fixed columns, which end with the covariates; then of the changes


def effect(piece: Piece, settings: Settings, for_plot: bool) -> Answer:
    """Of the curves, the first is the fit with the event, and the others are the fit without it."""
    span, times = (
        _Span(*marked(piece), piece.lengths(constant_too=False)),
        np.arange(piece.block.shape[2]),
    )
    inside = (span.start[:, None] <= times) & (times < span.stop[:, None])
    later = (span.stop[:, None] <= times) & filled_of(piece)
    flags = np.stack([inside, later], axis=1).astype(np.float64)
    known = [] if piece.side.covariates is None else [piece.side.covariates]
    piece = piece._replace(side=piece.side._replace(covariates=np.hstack([flags, *known])))
    record, out = piece.packed.values[:, 0].copy(), unanswered(len(flags))
    out["count"] = counts = (span.stop - span.start).clip(1)

    analysis = Analysis(piece, span.lengths, replace(settings, alpha=_ALPHA))
    outcome, signal = analysis.search()
    assert analysis.covariates is not None
    assert signal.effect is not None
    # The search has taken out a first estimate of the flags' coefficients, with the cycles and the
    # other covariates. The regression below estimates what that missed.
    of_flags = analysis.covariates.coefficients[:, 0, :2]
    background = signal.effect[:, 0] + signal.origin
    background += 0.0 if signal.season is None else signal.unit * signal.season[:, 0]
    # It has also shrunk the outliers. In a span that the user has ended, such as a storm's
    # weeks, they are part of what the event did. In one that runs on, they are outliers as
    # elsewhere.
    outliers = (record - background - signal.unit * signal.values[:, 0]).sum(axis=1, where=inside)
    taken_out = of_flags[:, 0] + outliers / counts * (span.stop < span.lengths)

    effects, firsts = np.zeros((len(out), 3)), first_changes(outcome.results, len(out))
    curves = np.zeros((len(out), 3, len(times)))
    for rows, units, ready in analysis.prepared_classes():
        units, own = units * signal.unit[rows, 0], _Span(*(part[rows] for part in span))
        found = [_strongest(outcome.results[firsts[s] : firsts[s + 1]]) for s in rows.tolist()]
        records = replace(ready.records, values=ready.with_outliers)
        if piece.side.errors is None:  # Weights are constant in each regime, so a level is a mean.
            records = evened(records, _with_the_span(found, own))
        averaged, fits = _regressed(records, found, own, taken_out[rows] / units)
        effects[rows], out["p_value"][rows] = averaged.estimates * units[:, None], averaged.p_values
        for s, unit, fit in zip(rows, units, fits, strict=True) if for_plot else ():
            n, fit = span.lengths[s], fit._replace(coefficients=fit.coefficients * unit)
            level, done = _drawn(fit, settings.detrend)
            level += background[s, :n] + np.mean(record[s, :n] - background[s, :n] - level)
            curves[s, 0, :n], curves[s, 1:, :n] = (
                level,
                level - done - of_flags[s] @ flags[s, :, :n],
            )

    means = piece.scale.to_data(record[:, None])[:, 0].sum(axis=1, where=inside) / counts
    answered = np.flatnonzero(span.lengths)
    sizes, shares = _in_the_data(piece, effects, means[:, None])
    put(out, "size", answered, sizes[answered])
    put(out, "relative", answered, shares[answered])
    return Answer(out, curves if for_plot else None, analysis.poor_control)


def _regressed(
    records: Records, found: list[NDArray[Any]], span: _Span, taken_out: Floats
) -> tuple[Averaged, list[_Fit]]:
    """The effect is the first flag's coefficient, plus the mean of the event's changes."""
    columns, covariates = records.covariate_columns, records.covariates
    assert covariates is not None
    contrasts, fits = np.zeros((len(found), columns.stop + max(map(len, found)))), []
    for k, (changes, start, stop, n) in enumerate(zip(found, *span, strict=True)):
        steps = records.steps[k % len(records.steps), :n]
        passed = np.reshape(
            [progress(steps, steps[a], steps[b], kind) for a, b, kind in _places(changes)], (-1, n)
        )
        ours = _of_the_event(changes, start, stop, n)
        contrasts[k, columns.start] = covariates[k, 0, start]  # The flag has been rescaled.
        contrasts[k, columns.stop :][: len(changes)] = ours * passed[:, start:stop].mean(axis=1)
        fits.append(_Fit(steps, covariates[k, :, :n], passed, ours, np.empty(0)))
    averaged = averaged_over_noise(records, [_places(own) for own in found], contrasts, taken_out)
    return averaged, [
        fit._replace(coefficients=row[: columns.stop + len(fit.progress)])
        for fit, row in zip(fits, averaged.coefficients, strict=True)
    ]


def _drawn(fit: _Fit, has_trend: bool) -> tuple[Floats, Floats]:
    """The fit, but for a constant; and the part of it that is the event's."""
    fixed, of_changes = np.split(fit.coefficients, [len(fit.coefficients) - len(fit.progress)])
    of_covariates = fixed[-len(fit.covariates) :]
    level = of_covariates @ fit.covariates + of_changes @ fit.progress
    if has_trend:
        level += fixed[1] * (fit.steps - fit.steps[0]) / np.ptp(fit.steps)
    done = (of_changes * fit.of_the_event) @ fit.progress + of_covariates[:2] @ fit.covariates[:2]
    return level, done


def _in_the_data(piece: Piece, effects: Floats, means: Floats) -> tuple[Floats, Floats]:
    """The effects in the data's units, and as shares of what would have been.

    That is the record's mean in the span less the effect; on a log scale, divided by its factor.
    """
    logged = piece.scale.logged[:, None]
    sizes = np.where(logged, -(means + piece.scale.offsets) * np.expm1(-effects * logged), effects)
    otherwise = np.where(piece.one_signed[:, None] & (means != sizes), means - sizes, np.nan)
    return sizes, np.where(otherwise * means < 0, np.inf, sizes / otherwise)


def _strongest(changes: NDArray[Any]) -> NDArray[Any]:
    """In time order. ``cloglog_p`` rises with a change's p-value."""
    kept = np.argsort(changes["cloglog_p"], kind="stable")[:_MOST_OTHERS]
    return np.sort(changes[kept], order="onset")


def _places(results: NDArray[Any]) -> Any:
    return np.column_stack([results["onset"], results["end"], results["kind"]])


def _of_the_event(changes: NDArray[Any], start: int, stop: int, length: int) -> Floats:
    """Flag the changes that belong to the event.

    Those are the ones that begin with it, or as soon as another of them has ended. If the span ends
    before the record does, it is every change that begins in the span.
    """
    out, reached = np.zeros(len(changes)), start
    for k, change in enumerate(changes):
        earliest, latest = change["intervals"][1]  # of the onset
        not_before = max(change["onset"], min(latest, change["end"] - 1)) >= start - SHORTEST_REGIME
        if not_before and (
            earliest <= reached + SHORTEST_REGIME or change["onset"] < stop < length
        ):
            out[k], reached = 1.0, change["end"]
    return out


def _with_the_span(found: list[NDArray[Any]], span: _Span) -> NDArray[Any]:
    """The changes of some series, numbered from 0, with a step at each edge of the span."""
    parts = []
    for k, own in enumerate(found):
        edges = np.zeros(2, own.dtype)
        edges["end"] = span.start[k], min(span.stop[k], span.lengths[k] - 1)
        edges["onset"] = edges["end"] - 1
        parts.append(np.concatenate([own, edges]))
        parts[-1]["series"] = k
    return np.concatenate(parts)
