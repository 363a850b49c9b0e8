"""Cycles that are still in the data after the search, where they pass for changes or hide them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..background.cycles.periodogram import (
    FEWEST_PERIODS,
    is_a_line,
    refined_frequency,
    spectral_lines,
)
from ..background.cycles.removal import SeasonalAdjustment, largest
from ..background.overview import overview
from ..contract import Floats, Ints
from ..findings import first_changes
from ..fit.least_squares import fit_changes
from ..model.priors import of_cycle
from ..model.records import harmonics
from .cycle_fit import fit_with_cycle, score_as_changes

_MOST = 2**14  # At most so many values are looked at together.
#: A cycle is strong if it has this share of the noise's variance. One with a period of over
#: ``_LONG`` steps needs proportionally less, since it looks more like a change.
_STRONG, _LONG = 0.25, 20
_PLATEAU = 5  # A level that is held for so many steps is a regime, and no part of a cycle.
_TIMETABLE = 25  # A square wave is a cycle if it has fewer steps in a period, and more periods.
_SAME = 0.15  # Periods that differ by less than this share are the same.
_SLIP = 0.12  # A rounded period may slip by this share of itself over the record.
_SHORT_RECORD = 0.75, 1.99  # A record of so many years may confound an annual cycle with changes.


class _View(NamedTuple):
    """Packed series and their changes, with a value for each ``block`` of steps."""

    values: Floats
    steps: Floats
    lengths: Ints
    changes: Any
    block: int = 1


def unremoved(seasonal: SeasonalAdjustment, shape: int, changes: Any, plain: Any) -> Ints:
    """The period, in whole steps, of a strong cycle in each series; 0 where there is none.

    In a series that is flagged as ``plain``, no cycle hides behind the changes. A long series shows
    a short cycle at its start, and a long one in its overview.
    """
    values, steps, lengths = seasonal.values, seasonal.steps, seasonal.lengths
    rows = np.arange(len(lengths)) % len(steps)
    spacings = (steps[rows, lengths - 1] - steps[rows, 0]) / lengths.clip(1)
    removed = seasonal.period_lengths * spacings[:, None]
    start, times = (np.ascontiguousarray(whole[..., :_MOST]) for whole in (values, steps))
    early = changes[changes["end"] < _MOST]
    out = _periods(_View(start, times, np.minimum(lengths, _MOST), early), shape, removed, plain)
    for s in np.flatnonzero((lengths > _MOST) & (out == 0)).tolist():
        n, own = lengths[s], changes[changes["series"] == s]
        far = overview(values[s, :, :n], steps[rows[s], :n], _MOST)
        own["series"], own["onset"] = 0, own["onset"] // far.block
        own["end"] = np.maximum(own["end"] // far.block, own["onset"] + 1)
        own = own[(own["onset"] > np.r_[-1, own["end"][:-1]]) & (own["end"] < far.lengths[0])]
        view = _View(far.values, far.steps, far.lengths, own, far.block)
        out[s] = _periods(view, shape, removed[s, None] / far.block, plain[s, None])[0]
    return out


def _periods(view: _View, shape: int, removed: Floats, plain: Any) -> Ints:
    """``removed`` holds the periods of each series' known cycles."""
    values, times, lengths, changes, block = view
    out, frequencies = np.zeros_like(lengths), spectral_lines(values, times, lengths)
    masked = ~plain & (frequencies == 0) & (np.bincount(changes["series"], minlength=len(out)) > 0)
    if masked.any():  # a large change drowns the line
        large = largest(shape, values, times, lengths * masked, changes)
        rest = fit_changes(shape, values, times, lengths * masked, large).residuals
        frequencies += spectral_lines(rest, times, lengths * masked)
    for s, y, steps, own in _each(view, frequencies > 0):
        span = steps[-1] - steps[0]
        if masked[s] and frequencies[s] * span < 2 * FEWEST_PERIODS:
            continue  # taking changes from a random walk leaves a slow wave
        if (np.abs(frequencies[s] * removed[s] - 1) < _SAME).any():
            continue  # the remains of a cycle that was removed
        if block > 1 and frequencies[s] * _MOST > 2 * FEWEST_PERIODS * block:
            continue  # the start would have shown it, so this is an alias
        for whole, channel in zip(y, rest[s, :, : len(steps)] if masked[s] else y, strict=True):
            period = 0.0 if out[s] else _period(channel, steps, frequencies[s], len(own))
            if period and not _is_train(whole, steps, period, own):
                out[s] = _whole_steps(period * block, span * block)
    return out


def _whole_steps(period: float, span: float) -> int:
    """A whole number of steps that holds whole periods, well enough over a record of this span."""
    multiples = period * np.arange(1, max(min(int(span / period / FEWEST_PERIODS), 12), 1) + 1)
    slips = np.abs(np.rint(multiples) / multiples - 1) * span / period
    return round(multiples[np.maximum(slips, _SLIP).argmin()])


def confounded(seasonal: SeasonalAdjustment, changes: Any, year: Floats, suspect: Any) -> Any:
    """Flag the ``suspect`` series that may hold an annual cycle, but under two periods of it.

    ``year`` is in steps.
    """
    rows, lengths = np.arange(len(suspect)) % len(seasonal.steps), seasonal.lengths
    years = (seasonal.steps[rows, lengths - 1] - seasonal.steps[rows, 0] + 1) / year
    removed = (seasonal.period_lengths * years[:, None] > lengths[:, None] / 2).any(axis=1)
    out = (
        suspect & ~removed & (lengths > 0) & (years > _SHORT_RECORD[0]) & (years < _SHORT_RECORD[1])
    )
    view = _View(seasonal.values, seasonal.steps, lengths, changes)
    for s, y, steps, own in _each(view, out.copy()):
        out[s] = any(_annual(channel, steps, year[s % len(year)], own) for channel in y)
    return out


def _each(view: _View, chosen: Any) -> Iterator[Any]:
    """The number, values, times and changes of each chosen series."""
    values, steps, lengths, changes, _ = view
    firsts = first_changes(changes, len(lengths))
    for s in np.flatnonzero(chosen).tolist():
        n, own = lengths[s], changes[firsts[s] : firsts[s + 1]]
        yield s, values[s, :, :n], steps[s % len(steps), :n], own


def _period(y: Floats, steps: Floats, frequency: float, changes: int) -> float:
    """The period of a strong cycle near this frequency, or 0 if ``y`` holds none.

    The search found so many ``changes``.
    """
    steps = steps - steps[0]
    frequency = refined_frequency(
        np.diff(y, prepend=y[0]) if frequency > 0.25 else y, steps, frequency
    )
    fit = fit_with_cycle(y, steps, _waves(steps, frequency))
    if fit.changes:
        frequency = refined_frequency(y - fit.level, steps, frequency)
        fit = fit_with_cycle(y, steps, _waves(steps, frequency))
    period, angle = 1 / frequency, 2 * math.pi * frequency * steps
    strong = fit.cycle.var() * max(period / _LONG, 1) > _STRONG * fit.residual.var()
    if not strong or steps[-1] < (FEWEST_PERIODS - 0.1) * period:
        return 0.0
    if not is_a_line(fit.cycle, fit.residual, steps, frequency):
        return 0.0
    # So quick and regular a train, which the search does not resolve, is a timetable.
    timetable = period < _TIMETABLE < steps[-1] / period > changes
    if period >= 2 * _PLATEAU and not timetable and _is_square(y - fit.level, angle, period):
        return 0.0
    return period


def _waves(steps: Floats, frequency: float) -> Floats:
    """Up to three harmonics, as far as the sampling can show them."""
    return harmonics(2 * math.pi * frequency * steps, max(min(int(0.5 / frequency + 0.01), 3), 1))


def _is_train(y: Floats, steps: Floats, period: float, changes: Any) -> bool:
    """Are the changes brief, at least one in each period, and a better account than a cycle?"""
    span, moving = steps[-1] - steps[0], (steps[changes["end"]] - steps[changes["onset"]]).sum()
    if len(changes) * period <= span or moving >= span / 2:
        return False
    as_cycle = fit_with_cycle(y, steps, _waves(steps - steps[0], 1 / period))
    return score_as_changes(y, steps, changes) > as_cycle.score


def _is_square(y: Floats, angle: Floats, period: float) -> bool:
    """Do two alternating levels, with short ramps between them, fit better than a smooth wave?"""
    smooth = math.inf
    for count in (4, 2, 1):
        waves = np.vstack([harmonics(angle, count), np.ones(len(y))])
        weights = np.linalg.lstsq(waves @ waves.T, waves @ y, rcond=1e-10)[0]
        rest = y - weights @ waves
        smooth = min(smooth, rest @ rest * (1 + 4 * (count - 1) / len(y)))  # as Akaike would
    crest = np.abs(np.angle(np.exp(1j * (angle - math.atan2(weights[1], weights[0])))))
    order = np.argsort(crest)
    y, distance = y[order] - y.mean(), crest[order] / math.pi * period / 2
    before = np.arange(1, len(y))
    edge = distance[(np.cumsum(y)[:-1] ** 2 / (before * before[::-1])).argmax()]
    if min(edge, period / 2 - edge) < _PLATEAU / 2 - 0.5:
        return False
    for width in (1e-6, period / 20, period / 8, period / 5):
        wave = ((edge + 1e-3 - distance) / width).clip(-0.5, 0.5)
        wave -= wave.mean()
        if y @ y - (wave @ y) ** 2 / (wave @ wave + 1e-300) < smooth:
            return True
    return False


def _annual(y: Floats, steps: Floats, year: float, changes: Any) -> bool:
    """Does a strong annual cycle, with at most one change, score better than the ``changes``?"""
    waves = harmonics(2 * math.pi * steps / year, 1 if len(y) < 40 else 2)
    fit, without = (fit_with_cycle(y, steps, own, 1) for own in (waves, waves[:0]))
    gain = fit.score - max(without.score, score_as_changes(y, steps, changes))
    return bool(gain > of_cycle(2 * gain, len(waves)) and fit.cycle.var() > fit.residual.var() / 2)
