"""The cycles that a series shows."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Cycle, Floats, Ints
from ..model.cycle_columns import preferred
from .cleaning import clear_padding
from .cycle_drift import Turning, drifting, follow
from .cycle_shapes import HARMONIC_FROM, Form, anomalies, describe, drawn, waves_of
from .overview import Portion, portions

APART = 5.5  # turns. With more, a cycle's columns are all but orthogonal to any ramp
FEW_TURNS = 3.5  # with fewer, one odd turn cannot be told from the others
#: The variance that a form explains, times the turns, over that of the rest. No noise gives so
#: much, whatever its memory, so the score need not be worked out.
_PLAIN = 30.0
_FINE = 32  # phases; a cycle of so many may be sampled sparsely
_UNSEEN = 2.0  # times the usual evidence for a drift, if no steady cycle shows
_ALTERNATIONS = 4
_LOUD = 8.0  # times the usual mean square over a turn
_PROBES = (np.arange(32) + 0.5) / 32


class Estimate(NamedTuple):
    """The cycles of packed series."""

    total: Floats  # their sum
    spans: Ints  # (series, cycle): the observations in a turn; 0 if the series does not show it
    sizes: Floats  # (series, cycle): the sum of its squares


def estimate(
    values: Floats,
    times: Any,
    lengths: Ints,
    cycles: tuple[Cycle, ...],
    level: Floats | None = None,
    steady: bool = False,
) -> Estimate:
    """Fit each cycle to what the earlier ones leave of ``values``, less any known ``level``.

    Unless ``steady``, a cycle drifts where the data demand it.
    """
    total, spans = np.zeros(values.shape), np.zeros((len(values), len(cycles)), np.int64)
    sizes, channels = np.zeros(spans.shape), values.shape[1]
    used = np.ones(spans.shape, np.bool_)
    last = max((k for k, c in enumerate(cycles) if c.whole), default=0)
    if last and not steady:  # where it adds to those before it, it drifts in their place
        spans[:, : last + 1] = estimate(
            values, times, lengths, cycles[: last + 1], level, True
        ).spans
        used[:, last], used[:, :last] = spans[:, last] > 0, spans[:, last, None] == 0
    for k, cycle in enumerate(cycles):
        for portion in portions(cycle, times, lengths * used[:, k]):
            rows, phase, turns, n = _turns(cycle, portion, times, lengths)
            if not rows.any():
                continue
            portion = portion._replace(series=(series := portion.series[rows]))
            data = portion.of(values) - portion.of(total)
            y = data if level is None else data - portion.of(level)
            each = phase.repeat(channels, axis=0), n.repeat(channels), turns.repeat(channels)
            fitted, span = _fit(cycle, data, y, *each, level is None, steady)
            fitted = fitted.reshape(len(series), channels, -1)
            portion.add(fitted, total)
            each_has = 1 if portion.visits is None else lengths[series] / n
            span = span.reshape(-1, channels).max(axis=1) * each_has
            spans[series, k] = np.maximum(spans[series, k], span)
            sizes[series, k] += each_has * np.einsum("sct,sct->s", fitted, fitted)
    return Estimate(total, spans, sizes)


def angles(cycle: Cycle, series: int, times: Any) -> Floats:
    """Where in the cycle one series' observations lie, in radians."""
    return cycle.phase[series % len(cycle.phase), times] * (2 * math.pi / cycle.period)


def _turns(
    cycle: Cycle, portion: Portion, times: Any, lengths: Ints
) -> tuple[Any, Any, Floats, Ints]:
    """Flag the series that go through enough turns. Also gives their phases, turns and lengths."""
    series, (places, n) = portion.series, portion.times(times, lengths)
    if len(cycle.phase) > 1:
        places = places + series[:, None] * cycle.phase.shape[1]
    phase = clear_padding(cycle.phase.take(places).astype(np.int32, copy=False), n)
    wraps = clear_padding(phase[:, 1:] < phase[:, :-1], n - 1).sum(axis=1)
    rows = np.arange(len(series))
    turns = (wraps * cycle.period + phase[rows, n - 1] - phase[rows, 0]) / cycle.period
    enough = turns >= (1.0 if cycle.forced else 1.7)
    return enough, phase[enough], turns[enough], n[enough]


def _calmed(rest: Floats, cycle: Floats, lengths: Ints, spans: Ints) -> tuple[Floats, Any]:
    """``rest``, drawn towards the ``cycle`` in the turns that it fits far worse than the others.

    A large change of level would leak from there into every turn. Also flags the rows with such.
    """
    squares, (zeros, local) = np.square(rest - cycle), np.zeros((2, *rest.shape))
    anomalies(squares, zeros, lengths, np.minimum(np.maximum(spans, HARMONIC_FROM), lengths), local)
    local = clear_padding(np.subtract(squares, local, out=local), lengths)
    probes = np.take_along_axis(local, (lengths[:, None] * _PROBES).astype(np.int64), axis=1)
    most = _LOUD * np.median(probes, axis=1, keepdims=True).clip(0) + 1e-18
    loud = local.max(axis=1) > most[:, 0]
    if not loud.any():
        return rest, loud
    calm = rest.copy()
    calm[loud] = cycle[loud] + (rest - cycle)[loud] * most[loud] / np.maximum(local, most)[loud]
    return calm, loud


def _chosen(
    forms: list[Form], y: Floats, rest: Floats, phase: Any, lengths: Ints, turns: Floats
) -> tuple[Floats, Any]:
    """The shape that the score prefers in each row, and whether it prefers any. ``rest`` is the
    noise within a turn.
    """
    shapes, columns = np.zeros_like(forms[0].shapes), np.zeros_like(lengths)
    noise = np.einsum("st,st->s", clear_padding(rest, lengths), rest)
    for form in forms:
        rows = np.flatnonzero(form.columns > columns)
        more = drawn((form.shapes - shapes)[rows], phase[rows], lengths[rows])
        kept = np.einsum("st,st->s", more, more) * turns[rows] > _PLAIN * noise[rows]
        if len(own := rows[~kept]):
            left = y[own] - drawn(shapes[own], phase[own], lengths[own])
            kept[~kept] = preferred(left, more[~kept], (form.columns - columns)[own], lengths[own])
        rows = rows[kept]
        shapes[rows], columns[rows] = form.shapes[rows], form.columns[rows]
    return shapes, columns > 0


def _fit(
    cycle: Cycle,
    data: Floats,
    y: Floats,
    phase: Any,
    lengths: Ints,
    turns: Floats,
    wary: bool,
    steady: bool,
) -> tuple[Floats, Ints]:
    """The cycle in each row of ``data``, and the observations in a turn if it shows, else 0.

    ``y`` is the data less what is known of their level. If nothing is, the fit is ``wary``.
    """
    period, waves = cycle.period, waves_of(cycle.period)
    spans = np.rint((lengths - 1) / turns).astype(np.int64).clip(2, lengths)
    whole = (np.abs(spans * turns - lengths + 1) < 1e-6) & (spans == period)
    fitted, rest = np.zeros_like(y), np.zeros_like(y)
    forms = [Form(np.zeros((len(y), period)), np.zeros(len(y), np.int64)) for _ in range(2)]
    smooth, free = forms
    # The level is a running mean over one turn. Where data are missing, some of the cycle leaks
    # into that mean, so the two are estimated in alternation.
    rows = np.ones(len(y), np.bool_)
    sparse = (period >= _FINE) & (spans < HARMONIC_FROM)
    windows = np.where(sparse, np.minimum(HARMONIC_FROM, lengths), spans)
    for _ in range(_ALTERNATIONS):
        anomalies(y, fitted, lengths * rows, windows, rest)
        calm, loud = _calmed(rest, fitted, lengths * (rows & (turns >= FEW_TURNS)), windows)
        for form, better in zip(
            forms, describe(calm, phase, lengths * rows, waves, cycle.forced), strict=True
        ):
            form.shapes[rows], form.columns[rows] = better.shapes[rows], better.columns[rows]
        free.shapes[sparse], free.columns[sparse] = smooth.shapes[sparse], 0
        fitted, shown = drawn(free.shapes, phase, lengths), smooth.columns + free.columns > 0
        rows &= shown & (loud | ~whole)
        if not rows.any():
            break
    shapes = free.shapes
    if not cycle.forced:
        shapes, kept = _chosen(forms, y, rest - fitted, phase, lengths, turns)
        # Seen a few times, it is judged beside the changes. Among few values, those may hide it.
        shown |= (turns < FEW_TURNS) & (period < _FINE)
        shown = kept | shown & wary & (turns < APART)
        fitted = drawn(shapes, phase, lengths)
    if not (steady or cycle.steady):
        strictness = np.where(shown, 1.0, _UNSEEN)
        rows = drifting(rest, fitted, data - rest, phase, lengths, spans, period, wary, strictness)
        for s in np.flatnonzero(rows).tolist():
            n = lengths[s]
            turning = Turning(phase[s, :n], int(spans[s]), waves, shapes[s], wary)
            fitted[s, :n], shown[s] = follow(turning, data[s, :n], y[s, :n], rest[s, :n]), True
    return fitted, spans * shown
