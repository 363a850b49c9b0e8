"""Series that are free of cycles: their best sets, and what ``alpha`` lets be shown of those."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..background.scaling import decorrelate, normalise
from ..contract import Floats, Ints, Settings
from ..findings import RESULT, Outcome, cloglog, in_order, p_value, segment_at, unknown_noise
from ..fit.regimes import curve_shape
from ..measures.binding import describe as describe_measure
from ..model.fitted import FittedModel, padded, refitted
from ..model.priors import USUAL_ALPHA
from ..model.records import Records, SideInputs, records_of
from ..model.series import BENDS
from ..report import measured
from ..report.evidence import AT_NO_GAIN, contributions, near_misses, within_their_sets
from ..report.idealised import idealised
from ..report.noise import described
from ..report.places import placed
from ..report.rows import without_overlaps
from ..report.sizes import sized
from ..report.weak import with_weak
from ..search.best_set import Searched
from ..search.minima import candidates_at, clearest_windows, entropy_minima
from .preparation import Prepared, prepared
from .searching import searched

_SEEN = AT_NO_GAIN + 2.0  # the ``cloglog_p`` up to which a user's measure is taken to see a change
_TWO_TESTS = math.log(1.6)  # what the score leaves of alpha for the entropy's own test
#: The entropy's sums lose their digits if the noise is a smaller share of the data.
_LEAST_NOISE = 1e-4
_IN_UNITS = "size", "size_error", "size_bounds", "jump", "jump_error"


def search_block(
    values: Floats, steps: Floats, lengths: Ints, settings: Settings, shrink: bool, side: SideInputs
) -> Outcome:
    """Search packed series, and leave their innovations in ``values``.

    Outliers are shrunk first, if asked to ``shrink`` them.
    """
    shrink &= describe_measure(settings.measure).watches != "spread"
    units = np.ones((len(values), 1))
    if shrink and values.shape[1] == 1:
        units = normalise(values, lengths, 0.0)[1]
    parts, p_any, noise = [np.empty(0, RESULT)], np.ones(len(values)), unknown_noise(len(values))
    for rows, count, records, known in by_class(
        values, steps, lengths, settings, side.in_units(units)
    ):
        own, innovations = _analyse(records, settings, shrink, known)
        values[rows, :count, : innovations.shape[2]] = innovations
        own.results["series"] = rows[own.results["series"]]
        for name in _IN_UNITS:
            own.results[name] = (own.results[name].T * units[own.results["series"], 0]).T
        parts.append(own.results)
        p_any[rows], noise[rows] = own.p_any, own.noise
    noise["size"] *= units[:, 0]
    noise["missable"] *= units[:, 0]
    return Outcome(in_order(parts), p_any, noise)


def by_class(
    values: Floats, steps: Floats, lengths: Ints, settings: Settings, side: SideInputs
) -> Iterator[tuple[Ints, int, Records, SideInputs]]:
    """The series that can be scored together, their channels, their records and what is known.

    Several channels are mixed in place, so that their noises are unrelated.
    """
    channels, curves = np.minimum(lengths, 1), settings.curves and curve_shape(settings) != BENDS
    if values.shape[1] > 1:
        channels, side = decorrelate(values, lengths), side._replace(season=None)
        normalise(values, lengths, 0.0)
    for count in sorted(set(channels.tolist()) - {0}):
        for alike, known in side.classes(lengths * (channels == count)):
            data = values[:, :count], steps, alike, settings.noise, curve_shape(settings)
            for rows, records in records_of(*data):
                yield rows, count, replace(records, curves=curves), known.take(rows)


def _analyse(
    records: Records, settings: Settings, shrink: bool, side: SideInputs
) -> tuple[Outcome, Floats]:
    """The outcome, and the innovations. Evidence is kept as a ``cloglog_p``; see ``evidence``."""
    measure, steps, lengths = describe_measure(settings.measure), records.steps, records.lengths
    ready, white, minima = _prepared_for_measure(records, settings, shrink, side)
    records, found = searched(ready)

    two_tests = measure.robust or measure.watches in ("distribution", None)
    at_no_gain, bar = AT_NO_GAIN + _TWO_TESTS * two_tests, cloglog(settings.alpha or 1.0)
    crowded = np.array([one.crowded for one in found])
    lowest = np.where(crowded, np.inf, at_no_gain - np.array([one.gain for one in found]))
    rows = np.flatnonzero((lowest <= max(bar, at_no_gain)) & np.isfinite(lowest))
    results, chosen = _changes(records, rows, found)
    results["cloglog_p"] += at_no_gain
    if measure.watches is None:  # A user's measure keeps only the changes that it sees.
        seen = measured.behind(results, minima, lengths)["cloglog_p"] <= _SEEN
        results = results[seen | (results["cloglog_p"] > at_no_gain)]
        lowest[lowest <= at_no_gain] = 0.0
        np.minimum.at(lowest, results["series"], results["cloglog_p"])
    if bar > at_no_gain:
        floors = np.maximum(lowest, at_no_gain) + 1e-6
        results = with_weak(records, rows, [found[s].changed for s in rows], results, floors)
    _note_windows(results, minima, white, steps, lengths, settings)

    if two_tests:
        models = _models(ready.records, records, found, np.ones(len(found), np.bool_))
        innovations = padded(records, [model.innovations for model in models]) / records.scales
        results = _with_own_test(records, results, innovations, lowest, settings)
    results["window"] = np.maximum(results["window"], min(settings.windows or (0,)))

    # The noise is described given the best set, unless that is not shown.
    models = _models(ready.records, records, found, lowest <= bar)
    # A weak candidate takes no part in the fit, or it would cut short the regimes of the others.
    sure, results = bar if settings.alpha else at_no_gain, results[results["cloglog_p"] <= bar]
    # The levels are means, so the tails that were made lighter for the search count in full.
    whole = replace(records, values=ready.with_outliers)
    fitted = sized(whole, results[results["cloglog_p"] <= sure], chosen, sure, side.errors is None)
    results = in_order([fitted, results[results["cloglog_p"] > sure]])
    warn = settings.noise == "auto" and not records.known_noise
    noise = described(ready.records, records, models, warn, settings.brief)
    noise["n_outliers"], noise["crowded"] = ready.n_outliers, crowded
    noise["near_misses"] = near_misses(records, found, lowest, bar)
    innovations = padded(records, [model.innovations for model in models]) / records.scales
    return Outcome(results, p_value(lowest), noise), innovations


def _prepared_for_measure(
    records: Records, settings: Settings, shrink: bool, side: SideInputs
) -> tuple[Prepared, Floats, Any]:
    """The records, ready to be searched; the values as the measure takes them; and the entropy's
    minima, or None if nothing needs them.
    """
    watches = describe_measure(settings.measure).watches
    spread = watches == "spread"
    ready = prepared(
        replace(records, values=measured.roots(records.values)) if spread else records, shrink, side
    )
    white = records.values / (
        1.0 if spread else np.sqrt(ready.pilot.variance)[..., None].clip(_LEAST_NOISE)
    )
    if settings.refine and watches and not settings.sets_entropy:
        return ready, white, None
    minima = entropy_minima(white, records.steps, records.lengths, settings)
    if settings.sets_entropy:
        candidates = candidates_at(minima, white[:, 0].shape)
        ready = ready._replace(records=replace(ready.records, candidates=candidates))
    return ready, white, minima


def _changes(records: Records, rows: Ints, found: list[Searched]) -> tuple[NDArray[Any], Ints]:
    """The best sets of the series in ``rows``, in a row; and every series' noise models.

    Each ``cloglog_p`` is minus a gain of score.
    """
    noise = np.array([one.winner.noise for one in found])
    if not len(rows):
        return np.empty(0, RESULT), noise
    models = [found[s].winner for s in rows]
    lost = [j for j, s in enumerate(rows) if found[s].gain <= 0]
    beaten = refitted(records, rows[lost], [found[s].changed for s in rows[lost]])
    for j, model in zip(lost, beaten, strict=True):
        models[j] = model
    sets, noise[rows] = [model.changes for model in models], [model.noise for model in models]
    results = placed(records, rows, sets, noise[rows])
    gains = contributions(records, rows, models, -results["cloglog_p"])
    of_sets = np.repeat([found[s].gain for s in rows], list(map(len, sets)))
    results["cloglog_p"] = -within_their_sets(gains, of_sets)
    results, noise[rows] = idealised(records, rows, sets, noise[rows], results)
    return without_overlaps(results), noise


def _note_windows(
    results: NDArray[Any],
    minima: Any,
    white: Floats,
    steps: Floats,
    lengths: Ints,
    settings: Settings,
) -> None:
    """Fill in each change's window; and where no change is to be fitted, the entropy's minimum."""
    if minima is not None:
        behind = measured.behind(results, minima, lengths)
        results["window"] = behind["window"]
        if not settings.refine:
            measured.sharpen(results, behind, white, steps, lengths, settings)
    elif len(results):
        where = results["series"], (results["onset"] + results["end"]) // 2 + 1
        results["window"] = clearest_windows(white, steps, lengths, settings, *where)


def _models(
    records: Records, as_scored: Records, found: list[Searched], shown: Any
) -> list[FittedModel]:
    """Each series' winner if that is ``shown``, and else no change, fitted to these ``records``.

    The values ``as_scored`` differ from those where their tails were made lighter.
    """
    models, stale = [one.winner for one in found], ~shown
    stale &= np.array([one.gain > 0 for one in found])
    if as_scored is not records:
        stale |= (records.values != as_scored.values).any(axis=(1, 2))
    rows = np.flatnonzero(stale)
    sets = [models[s] if shown[s] else found[s].no_change for s in rows]
    for s, model in zip(rows, refitted(records, rows, sets), strict=True):
        models[s] = model
    return models


def _with_own_test(
    records: Records, results: NDArray[Any], innovations: Floats, lowest: Floats, settings: Settings
) -> NDArray[Any]:
    """Test the entropy's minima in what the changes of level leave. Lowers ``lowest`` in place."""
    squares = np.einsum("sct,sct->sc", innovations, innovations) / records.lengths[:, None]
    white = (innovations / np.sqrt(squares + 1e-12)[..., None]).round(9)  # so that ties stay ties
    data = white, records.steps, records.lengths
    minima = entropy_minima(*data, settings)
    np.minimum.at(lowest, minima["series"], minima["cloglog_p"])
    bar = cloglog(settings.alpha or USUAL_ALPHA)
    strong, weak = results[results["cloglog_p"] <= bar], results[results["cloglog_p"] > bar]
    strong = measured.with_minima(strong, minima[minima["cloglog_p"] <= bar], *data)
    low, high = segment_at(strong, weak["series"], weak["onset"], records.lengths)
    return in_order([strong, weak[(low <= weak["onset"]) & (weak["end"] <= high)]])
