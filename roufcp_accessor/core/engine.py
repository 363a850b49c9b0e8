"""The engine: every verb, on a block of series. See ``contract`` for what goes in and comes out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import findings, partial, scale_choice
from .background import fill_values, filled_gaps, value_kinds
from .background.cycles.demodulation import demodulated
from .calibrated import known_noise
from .calibrated.pipeline import Analysis
from .contract import (
    ANSWER,
    ANSWER_WIDTH,
    CHANGE,
    MIN_LENGTH,
    POSTERIOR,
    SUMMARY,
    Floats,
    Found,
    Ints,
    Pool,
    Settings,
    Status,
    Timeline,
)
from .curves import kinds_of, progress
from .entropy import paper, precomputed
from .entropy.approximations import check_tolerance, passage
from .entropy.one_window import Curves, curves
from .fit import redrawing, regimes
from .measures.binding import call_measure
from .output import proportions
from .output.small_changes import without_small_changes
from .output.summaries import note_what_is_unused
from .output.tables import tables_of
from .pieces import Piece, pieces_of
from .questions.asking import ask
from .whiteness import ljung_box

_CANDIDATE_DISTANCE = 5
_MOST_MEMBERSHIPS = 2**30


def minimum_length(settings: Settings, channels: int = 1) -> int:
    """The fewest valid observations that can be searched with these settings."""
    return max(MIN_LENGTH, 3 * channels + 1, 2 * max(settings.windows or (0,)))


def check(settings: Settings, channels: int = 1) -> None:
    """Try a user's measure and tolerance function on a small sample; raise if they are unusable."""
    if settings.tolerance is not None:
        check_tolerance(settings.tolerance)
    if callable(settings.measure):
        size = min(settings.windows or (max(20, 2 * channels),))
        sample = np.random.default_rng(0).uniform(1, 2, (2, size, channels))
        call_measure(settings.measure, *(sample if channels > 1 else sample[..., 0]))


def check_memberships(observations: int, regimes: int) -> None:
    """Raise if a membership for each of these would not fit in any usual memory."""
    if observations * regimes > _MOST_MEMBERSHIPS:
        raise ValueError(
            f"membership() of {observations:,} observations in {regimes:,} regimes would need "
            f"over 8 GB. Keep fewer changes with max_changepoints, or use segments()."
        )


def detect(block: NDArray[Any], timeline: Timeline, settings: Settings) -> Found:
    """The ``max_changepoints`` strongest changes of each series, and a summary of each."""
    return _search(block, timeline, replace(settings, brief=True))


def summary(block: NDArray[Any], timeline: Timeline, settings: Settings) -> Found:
    """As ``detect``, and with every field of the summaries."""
    return _search(block, timeline, settings)


def without_fills(block: NDArray[Any], timeline: Timeline, settings: Settings) -> Floats:
    """A copy of the block, with NaN for what a search with these settings takes as fill values."""
    values = np.array(block, dtype=np.float64, order="C")
    if settings.fits:
        fill_values.blank(values)
        filled_gaps.blank(values)
    return values


def regularity(block: NDArray[Any], timeline: Timeline, settings: Settings) -> Floats:
    """R(t), shaped ``(series, time)``; NaN where missing or too short."""
    out = np.full((len(block), block.shape[2]), np.nan)
    for piece in _pieces(block, timeline, settings, literal=True):
        for group in _curves(piece, settings, False):
            piece.unpack(group.regularity, group.rows, out)
    return out


def entropy(
    block: NDArray[Any], timeline: Timeline, settings: Settings, standardize: bool = False
) -> Floats:
    """H(s), shaped ``(series, time)``; NaN where missing or too short."""
    out = np.full((len(block), block.shape[2]), np.nan)
    for piece in _pieces(block, timeline, settings, literal=True):
        for group in _curves(piece, settings, standardize):
            values = group.entropy(settings)
            if standardize:
                values = group.standardised(settings, values)
            piece.unpack(values, group.rows, out)
    return out


def fitted(
    block: NDArray[Any], timeline: Timeline, settings: Settings, found: Found | None = None
) -> Floats:
    """The level without the cycle, or the size that is watched; shaped like the block.

    With ``found``, only its changes' ``series``, ``onset``, ``end`` and ``DRAWING_FIELDS`` are
    read, and the search is not repeated.
    """
    out = np.full(block.shape, np.nan)
    _fit(block, timeline, settings, _whole_fit(block, timeline, settings, found), out)
    return out


def decompose(
    block: NDArray[Any], timeline: Timeline, settings: Settings, found: Found | None = None
) -> Floats:
    """The timeline's ``components``, shaped ``(series, channel, component, time)``."""
    out = np.full((*block.shape[:2], len(timeline.components), block.shape[2]), np.nan)
    level, season, residual, *effect = np.moveaxis(out, 2, 0)
    found = _whole_fit(block, timeline, settings, found)
    _fit(block, timeline, settings, found, level, season, *effect)
    residual[:] = block - level - season - sum(effect)
    return out


def posterior(
    block: NDArray[Any], timeline: Timeline, settings: Settings
) -> tuple[Floats, NDArray[Any]]:
    """The parts that ``POSTERIOR`` names, shaped ``(series, channel, part, time)``; and ``SUMMARY``
    records that hold only what was set aside.
    """
    records = np.zeros(len(block), SUMMARY)
    out = np.full((*block.shape[:2], len(POSTERIOR), block.shape[2]), np.nan)
    for piece in _pieces(block, timeline, settings, logged=_chosen_logs(block, timeline, settings)):
        level = piece.packed.values[..., :1].copy()
        analysis = Analysis(piece, piece.lengths(constant_too=False), settings)
        parts = analysis.posterior()
        note_what_is_unused(records[piece.rows], piece, analysis.poor_control)
        constant = piece.packed.status == Status.CONSTANT.value
        parts[constant, :, :3] = level[constant, :, None]
        parts[:, :, :3] = piece.scale.to_data(parts[:, :, :3])
        for part, whole in zip(np.moveaxis(parts, 2, 0), np.moveaxis(out, 2, 0), strict=True):
            piece.unpack_channels(part, whole)
    return out, records


def answer(
    verb: str, block: NDArray[Any], timeline: Timeline, settings: Settings, for_plot: bool = False
) -> tuple[Floats, NDArray[Any], Floats | None]:
    """One of the ``QUESTIONS``: a row of the ``ANSWER`` fields for each series; ``SUMMARY`` records
    that hold only its status, its p-value and what was set aside; and ``for_plot``, three curves
    for a plot, shaped ``(series, 3, time)``.
    """
    out, records = np.empty(len(block), ANSWER), np.zeros(len(block), SUMMARY)
    curves = np.full((len(block), 3, block.shape[2]), np.nan) if for_plot else None
    logged = _chosen_logs(block, timeline, settings, searches=verb != "trend")
    for piece in _pieces(block, timeline, settings, logged=logged):
        own = ask(verb, piece, settings, for_plot)
        out[piece.rows], records["p_any"][piece.rows] = own.records, own.records["p_value"]
        note_what_is_unused(records[piece.rows], piece, own.poor_control)
        if curves is not None and own.curves is not None:
            in_units = piece.scale.to_data(own.curves[:, None])
            rows = np.flatnonzero(piece.lengths(constant_too=True))
            for k in range(3):
                piece.unpack(in_units[rows, 0, k], rows, curves[:, k])
    return out.view(np.float64).reshape(len(block), ANSWER_WIDTH), records, curves


def coefficients(
    block: NDArray[Any], timeline: Timeline, settings: Settings, found: Found
) -> Floats:
    """``(series, channel, covariate)``: what a unit of each covariate adds to the values, or on
    a log scale to their logarithms.
    """
    found = _whole_fit(block, timeline, settings, found)
    parts, changes = [], partial.as_seen(found.changes, block.sum(axis=1))
    for piece in _pieces(block, timeline, settings, logged=_logged(block, settings, changes)):
        analysis = Analysis(piece, piece.lengths(constant_too=False), settings)
        analysis.signal_of(_packed_spans(piece, changes)[0])
        assert analysis.covariates is not None
        parts.append(analysis.covariates.coefficients)
    return np.concatenate(parts)


def pool(block: NDArray[Any], timeline: Timeline, settings: Settings) -> Pool:
    """The noises that these series have, for a ``Timeline`` of any of their field."""
    pieces = _pieces(block, timeline, settings)
    analyses = (Analysis(piece, piece.lengths(constant_too=False), settings) for piece in pieces)
    return known_noise.learn([part for analysis in analyses for part in analysis.noises()])


def adjusted(block: NDArray[Any], timeline: Timeline, settings: Settings) -> Floats:
    """The data without their cycles and gross outliers; NaN for a series that is not searched."""
    out, no_changes = np.full(block.shape, np.nan), np.empty(0, findings.RESULT)
    for piece in _pieces(block, timeline, settings):
        signal = Analysis(piece, piece.lengths(constant_too=True), settings).signal_of(no_changes)
        values = signal.origin[..., None] + signal.unit[..., None] * signal.values
        piece.unpack_channels(values, out)
    return out


def segments(
    block: NDArray[Any], timeline: Timeline, settings: Settings, found: Found | None = None
) -> Ints:
    """The regime of every time, from 0; -1 for a series that cannot be searched."""
    found = found or detect(block, timeline, settings)
    out = np.zeros((len(block), block.shape[2]), np.int64)
    out[found.changes["series"], found.changes["center"]] = 1
    np.cumsum(out, axis=1, out=out)
    out[_unusable(found)] = -1
    return out


def membership(
    block: NDArray[Any], timeline: Timeline, settings: Settings, found: Found | None = None
) -> Floats:
    """Shaped ``(series, time, regime)`` and summing to 1; NaN for a series that cannot be searched.

    There are ``max_changepoints + 1`` regimes, or as many as the block needs when that is None.
    """
    found = found or detect(block, timeline, settings)
    changes = found.changes
    numbers = np.arange(len(changes)) - np.searchsorted(changes["series"], changes["series"])
    regimes = 1 + (settings.max_changepoints or int(numbers.max(initial=-1)) + 1)
    check_memberships(len(block) * block.shape[2], regimes)
    out = np.zeros((len(block), block.shape[2], regimes))
    out[:, :, 0] = 1.0
    kinds = kinds_of(changes["curve"], changes["curvature"])
    for change, number, kind in zip(changes, numbers, kinds, strict=True):
        times = timeline.steps[change["series"] % len(timeline.steps)]
        span = times, times[change["onset"]], times[change["end"]]
        # Where no curve is fitted, the paper's membership function stands in.
        passed = progress(*span, kind) if settings.fits and settings.refine else passage(*span)
        out[change["series"], :, number] -= passed
        out[change["series"], :, number + 1] = passed
    out[_unusable(found)] = np.nan
    return out


def _search(block: NDArray[Any], timeline: Timeline, settings: Settings) -> Found:
    def some(series: int, channels: Ints) -> Found:
        own = block[series, channels][None], timeline.take([series])
        return _search_complete_times(*own, settings)

    found = _search_complete_times(block, timeline, settings)
    if block.shape[1] > 1 and settings.fits:
        found = partial.completed(block, found, some)
    if settings.hides_changes:
        found = without_small_changes(found, settings)
    kept = found.changes["rank"] <= (settings.max_changepoints or len(found.changes))
    return Found(found.summary, found.changes[kept])


def _search_complete_times(block: NDArray[Any], timeline: Timeline, settings: Settings) -> Found:
    """On each series' own scale, unless the logarithms are asked for or score clearly higher."""
    found, scores = _search_on_scale(block, timeline, settings, settings.scale == "log")
    if not len(rows := np.flatnonzero(np.isfinite(scores))):
        return found
    logged, log_scores = _search_on_scale(block[rows], timeline.take(rows), settings, True)
    logged.summary["value_kind"] = found.summary["value_kind"][rows]
    return scale_choice.merged(found, logged, rows, log_scores - scores[rows])


def _search_on_scale(
    block: NDArray[Any], timeline: Timeline, settings: Settings, logged: bool
) -> tuple[Found, Floats]:
    """Also gives the score of each series whose scale is in question, and NaN for the others."""
    records, parts = np.empty(len(block), SUMMARY), [np.empty(0, CHANGE)]
    scores = np.full(len(block), np.nan)
    for piece in _pieces(block, timeline, settings, logged=logged):
        lengths, may_choose = (
            piece.lengths(constant_too=False),
            scale_choice.is_ours_to_choose(piece, settings),
        )
        kinds = np.full(len(lengths), -1)
        leads = np.full(len(lengths), np.inf if logged else -np.inf)
        if not settings.brief and not may_choose * logged:
            kinds = value_kinds.kinds_of(_as_given(piece), lengths)
        if not logged and (may_choose or not settings.brief):
            leads = scale_choice.rough_lead(piece)
        outcome, signal = _analyse(piece, settings)
        own, changes, level = tables_of(piece, outcome, signal, settings)
        own["value_kind"], own["prefers_log"] = kinds, (leads > scale_choice.CLEARLY) & (not logged)
        if not settings.brief and signal.innovations is not None:
            own["residual_p"] = ljung_box(
                signal.innovations, np.minimum(lengths, signal.innovations.shape[2])
            )
        if may_choose and level is not None:
            fit = signal, level, own["n_changepoints"]
            scores[piece.rows] = scale_choice.scores(
                piece, *fit, (leads > 0) & (lengths > 0), settings
            )
        records[piece.rows] = own
        parts.append(changes)
    return Found(records, np.concatenate(parts)), scores


def _as_given(piece: Piece) -> Floats:
    """The packed values in the data's units, without the rounding of a way there and back."""
    if not piece.scale.logged.any():
        return piece.packed.values
    packed = np.take_along_axis(piece.block, piece.packed.times[:, None], 2)
    return np.nan_to_num(packed).astype(float)


def _logged(block: NDArray[Any], settings: Settings, changes: NDArray[Any]) -> Any:
    """Flag the series that are on a log scale: as asked, or else as their changes were found."""
    if settings.scale != "auto":
        return settings.scale == "log"
    return np.isin(np.arange(len(block)), changes["series"][changes["scale"] == 1])


def _chosen_logs(
    block: NDArray[Any], timeline: Timeline, settings: Settings, searches: bool = True
) -> Any:
    """Flag the series that ``detect`` would take on a log scale, searching as few as it can.

    Unless it ``searches``, the rough score decides.
    """
    out = np.full(len(block), settings.scale == "log")
    wide = settings.scale == "auto" and scale_choice.scales_may_differ(block)
    for piece in _pieces(block, timeline, settings) if wide else ():
        if scale_choice.is_ours_to_choose(piece, settings):
            out[piece.rows] = scale_choice.rough_lead(piece) > (
                0 if searches else scale_choice.CLEARLY
            )
    if settings.scale == "auto" and searches and out.any():
        rows = np.flatnonzero(out)
        found = detect(block[rows], timeline.take(rows), settings)
        out[rows] = _logged(block[rows], settings, found.changes)
    return out


def _whole_fit(
    block: NDArray[Any], timeline: Timeline, settings: Settings, found: Found | None
) -> Found:
    """The changes through which the curve is drawn. Those that are hidden for their size count."""
    if found is None or settings.hides_changes:
        return detect(block, timeline, replace(settings, least_size=0.0, least_percent=0.0))
    return found


def _fit(
    block: NDArray[Any],
    timeline: Timeline,
    settings: Settings,
    found: Found,
    *outputs: Floats,
) -> None:
    """Fill in the curve through the changes, and then the cycles and the covariates' part."""
    changes = found.changes[np.lexsort((found.changes["onset"], found.changes["series"]))]
    if block.shape[1] > 1 and settings.fits and partial.has_gaps(block).any():
        for own in (np.s_[:, c : c + 1] for c in range(block.shape[1])):
            seen = Found(found.summary, partial.as_seen(changes, block[own][:, 0]))
            _fit(block[own], timeline, settings, seen, *(out[own] for out in outputs))
        return
    for piece in _pieces(block, timeline, settings, logged=_logged(block, settings, changes)):
        lengths, (spans, given) = piece.lengths(constant_too=True), _packed_spans(piece, changes)
        signal, scale = Analysis(piece, lengths, settings).signal_of(spans), piece.scale
        if regimes.watches_level(settings):
            given = proportions.levels_to_fit(given, scale.take(spans["series"]))
        parts = [redrawing.curve(signal, piece.steps, lengths, spans, given, settings)]
        if len(outputs) > 1:
            season = 0 * signal.values if signal.season is None else signal.season
            parts += [signal.unit[..., None] * season]
            parts += [] if signal.effect is None else [signal.effect]
        if not regimes.watches_size(settings):
            parts = scale.parts_to_data(parts)
        for part, out in zip(parts, outputs, strict=True):
            piece.unpack_channels(part, out)


def _unusable(found: Found) -> NDArray[np.bool_]:
    return np.isin(found.summary["status"], (Status.NO_DATA, Status.TOO_SHORT))


def _curves(piece: Piece, settings: Settings, tested: bool) -> Iterator[Curves]:
    """For a cycle, the windows are by default of whole periods."""
    packed, lengths = piece.packed, piece.lengths(constant_too=True)
    if not regimes.watches_cycle(settings):
        yield from curves(packed, piece.steps, lengths, settings, tested)
        return
    packed, spans = demodulated(packed, piece.steps, lengths, piece.timeline)
    n_periods = np.ceil(1.6 * np.sqrt(lengths) / np.maximum(spans, 1)).astype(np.int64)
    windows = np.minimum(np.maximum(n_periods, 2) * spans, lengths // 2)
    for window in sorted(set(windows.tolist()) - {0}):
        own = replace(settings, windows=settings.windows or (window,))
        yield from curves(packed, piece.steps, lengths * (windows == window), own, tested)


def _pieces(
    block: NDArray[Any],
    timeline: Timeline,
    settings: Settings,
    literal: bool = False,
    logged: Any = None,
) -> Iterator[Piece]:
    """The paper's own quantities take every number as ``literal``, even a fill value."""
    covariates = 0 if timeline.known.covariates is None else timeline.known.covariates.shape[1]
    minimum = minimum_length(settings, block.shape[1]) + 2 * covariates
    logged = settings.scale == "log" if logged is None else logged
    return pieces_of(block, timeline, minimum, literal or not settings.fits, logged)


def _analyse(piece: Piece, settings: Settings) -> tuple[findings.Outcome, regimes.Signal]:
    packed, steps, lengths = piece.packed, piece.steps, piece.lengths(constant_too=False)
    fitting = settings.fits
    if fitting:
        outcome, signal = Analysis(piece, lengths, settings).search()
    else:
        method = paper if settings.method == "paper" else precomputed
        outcome = method.analyse(packed, steps, lengths, settings)
    found, refined = outcome.results, fitting and settings.refine
    if refined:
        found["minimum"] = findings.centers(steps, found)
    found = found[np.lexsort((found["minimum"], found["series"]))]
    closest = _CANDIDATE_DISTANCE if settings.alpha is None else 1 if refined else 2
    every = found
    found = findings.spaced(found, found["minimum"], max(settings.min_distance or 1, closest))
    none_dropped = _fitted_counts(found, lengths) == _fitted_counts(every, lengths)
    found["is_fitted"] &= none_dropped[found["series"]]
    if not refined:
        findings.give_fuzzy_spans(found, lengths, settings.fuzziness or found["window"] / 4)
    if not fitting:
        signal = Analysis(piece, lengths, settings).signal_of(found)
    return outcome._replace(results=found), signal


def _fitted_counts(results: NDArray[Any], lengths: Ints) -> Ints:
    return np.bincount(results["series"][results["is_fitted"]], minlength=len(lengths))


def _packed_spans(piece: Piece, changes: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """A piece's share of the changes as ``RESULT`` records, counted in its valid observations; and
    the same changes as they were given.
    """
    first, last = np.searchsorted(changes["series"], (piece.rows.start, piece.rows.stop))
    spans = np.zeros(last - first, findings.RESULT)
    spans["series"] = changes["series"][first:last] - piece.rows.start
    free, previous, kept = 0, -1, np.ones(len(spans), np.bool_)
    for j, (span, change) in enumerate(zip(spans, changes[first:last], strict=True)):
        series = span["series"]
        times = piece.packed.times[series, : piece.packed.lengths[series]]
        onset, end = np.searchsorted(times, (change["onset"], change["end"]))
        if (
            piece.packed.n_fills[series] + piece.packed.n_in_filled_gaps[series]
            and not np.isin([change["onset"], change["end"]], times).all()
        ):
            kept[j] = False  # found by a search that took the fill values for data
            continue
        if not (free if series == previous else 0) <= onset < end < len(times):
            raise ValueError(
                "The result does not belong to these data. Run detect() on them again."
            )
        span["onset"], span["end"], free, previous = onset, end, end, series
    given = changes[first:last]
    spans["kind"] = kinds_of(given["curve"], given["curvature"])
    return spans[kept], given[kept]
