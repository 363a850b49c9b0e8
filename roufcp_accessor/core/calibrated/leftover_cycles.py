"""Cycles that are still in the data after the search, where they pass for changes or hide them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..background.cleaning import clear_padding, in_groups
from ..background.cycle_removal import Seasonal, largest
from ..background.overview import overview
from ..contract import Floats, Ints
from ..findings import first_changes
from ..fit.states import fit_states
from ..model.priors import of_cycle
from ..model.records import harmonics
from .cycle_fit import fit_with_cycle, score_as_changes

_FEWEST_TURNS = 3
_MOST = 2**14  # values that are looked at together
_NEAR, _FAR = 2, 10  # the frequencies, either side of a line, that give its background
_PEAK = 28.0  # times that background, in the periodogram
_LINE = 40.0  # the same, once the period is exact and the line is out of the background
_SPARSEST = 8  # steps for each observation; a sparser record is taken in row order
_HIGHEST_HARMONIC = 7
_STRONG = 0.25  # of the noise's variance. A cycle longer than _LONG steps needs less
_LONG = 20
_PLATEAU = 5  # steps; a level that is held so long is a regime
_TIMETABLE = 25  # fewer steps than this in a turn, and more turns
_SAME = 0.15  # periods that differ by less than this share
_SLIP = 0.12  # of a turn, over the record
_SHORT_RECORD = 0.75, 1.99  # years


class _View(NamedTuple):
    """Packed series and their changes, with a value for each ``block`` of steps."""

    values: Floats
    steps: Floats
    lengths: Ints
    changes: Any
    block: int = 1


def unremoved(seasonal: Seasonal, shape: int, changes: Any, plain: Any) -> Ints:
    """The period, in whole steps, of a strong cycle in each series; 0 where there is none.

    In a ``plain`` series no cycle hides behind the changes. A long series shows a short cycle at
    its start, and a long one in its overview.
    """
    values, steps, lengths = seasonal.values, seasonal.steps, seasonal.lengths
    rows = np.arange(len(lengths)) % len(steps)
    spacings = (steps[rows, lengths - 1] - steps[rows, 0]) / lengths.clip(1)
    removed = seasonal.spans * spacings[:, None]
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
    out, frequencies = np.zeros_like(lengths), _lines(values, times, lengths)
    masked = ~plain & (frequencies == 0) & (np.bincount(changes["series"], minlength=len(out)) > 0)
    if masked.any():  # a large change drowns the line
        large = largest(shape, values, times, lengths * masked, changes)
        rest = fit_states(shape, values, times, lengths * masked, large).residuals
        frequencies += _lines(rest, times, lengths * masked)
    for s, y, steps, own in _each(view, frequencies > 0):
        span = steps[-1] - steps[0]
        if masked[s] and frequencies[s] * span < 2 * _FEWEST_TURNS:
            continue  # taking changes from a random walk leaves a slow wave
        if (np.abs(frequencies[s] * removed[s] - 1) < _SAME).any():
            continue  # the remains of a cycle that was removed
        if block > 1 and frequencies[s] * _MOST > 2 * _FEWEST_TURNS * block:
            continue  # the start would have shown it, so this is an alias
        for whole, channel in zip(y, rest[s, :, : len(steps)] if masked[s] else y, strict=True):
            period = 0.0 if out[s] else _period(channel, steps, frequencies[s], len(own))
            if period and not _is_train(whole, steps, period, own):
                out[s] = _whole_steps(period * block, span * block)
    return out


def _whole_steps(period: float, span: float) -> int:
    """A whole number of steps that holds whole turns, well enough over a record of this span."""
    multiples = period * np.arange(1, max(min(int(span / period / _FEWEST_TURNS), 12), 1) + 1)
    slips = np.abs(np.rint(multiples) / multiples - 1) * span / period
    return round(multiples[np.maximum(slips, _SLIP).argmin()])


def confounded(seasonal: Seasonal, changes: Any, year: Floats, suspect: Any) -> Any:
    """Flag the ``suspect`` series that may hold an annual cycle, but under two turns of it.

    ``year`` is in steps.
    """
    rows, lengths = np.arange(len(suspect)) % len(seasonal.steps), seasonal.lengths
    years = (seasonal.steps[rows, lengths - 1] - seasonal.steps[rows, 0] + 1) / year
    removed = (seasonal.spans * years[:, None] > lengths[:, None] / 2).any(axis=1)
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


def _lines(values: Floats, steps: Floats, lengths: Ints) -> Floats:
    """The frequency, in turns a step, of each series' strongest spectral line; 0 if it has none.

    A cheap screen, which lets through some noise, and trains of changes.
    """
    rows, out = np.arange(len(lengths)), np.zeros(len(lengths))
    times = steps[rows % len(steps), np.maximum(lengths - 1, 0)] - steps[rows % len(steps), 0]
    dense = (times < _SPARSEST * lengths) & (lengths > 0)
    spans = np.where(dense, times + 2, lengths).clip(8)
    grain = 2 ** (np.floor(np.log2(spans)) - 2)  # lengths that transform quickly
    sizes = (np.ceil(spans / grain) * grain).astype(np.int64) * (lengths > 0)
    uneven = dense & (times != lengths - 1)
    for size, held in set(zip(sizes.tolist(), uneven.tolist(), strict=True)) - {(0, False)}:
        alike = np.flatnonzero((sizes == size) & (uneven == held))
        for those in in_groups(alike, values.shape[1] * size // 2):
            y, n = values[those], lengths[those]
            y -= clear_padding(y, n).sum(axis=2, keepdims=True) / n[:, None, None]
            y = _held(y, steps[those % len(steps)], n, size) if held else clear_padding(y, n)
            out[those] = _peaks(np.fft.rfft(y, size)) / size
    return np.where(dense, out, out * lengths / np.maximum(times, 1))


def _held(y: Floats, steps: Floats, lengths: Ints, size: int) -> Floats:
    """Each value at its nearest whole step and held over any gap; then zeros, up to ``size``."""
    places = clear_padding(steps - steps[:, :1] + 0.5, lengths).astype(np.int64)
    repeats = np.ones((len(y), y.shape[2] + 1), np.int64)
    repeats[:, :-2] = np.diff(places)
    rows = np.arange(len(y))
    repeats[rows, lengths - 1] = 1
    clear_padding(repeats, lengths)[:, -1] = size - 1 - places[rows, lengths - 1]
    y = np.concatenate([y, np.zeros((*y.shape[:2], 1))], axis=2)
    return y.repeat(repeats.repeat(y.shape[1], axis=0).ravel()).reshape(*y.shape[:2], size)


def _peaks(spectra: Any) -> Floats:
    """Where the strongest narrow peak lies, or the fundamental of which it is a harmonic."""
    rows, count = np.arange(len(spectra)), spectra.shape[2]
    power = (spectra.real**2 + spectra.imag**2).sum(axis=1)
    sums = np.zeros((len(rows), count + _FAR + 1))  # downwards, as the low frequencies may be huge
    np.cumsum(power[:, ::-1], axis=1, out=sums[:, count - 1 :: -1])
    pairs = sums[:, :count] - sums[:, 2 : count + 2]
    higher = sums[:, _NEAR + 1 : _NEAR + 1 + count] - sums[:, _FAR + 1 :]
    possible = pairs > _PEAK / (_FAR - _NEAR) * higher
    possible[:, :_FEWEST_TURNS] = False

    s, k = np.divmod(np.flatnonzero(possible), count)
    first, bins = np.maximum(k - _FAR, k // 2), np.minimum(count - k - _NEAR - 1, _FAR - _NEAR)
    below = (sums[s, first] - sums[s, k - _NEAR + 1]) / (k - _NEAR + 1 - first)
    above = np.where(bins > _NEAR, higher[s, k] / np.maximum(bins, 1), below)
    heights = np.zeros_like(pairs)
    heights[s, k] = pairs[s, k] * (pairs[s, k] ** 2 > _PEAK**2 * above * np.maximum(above, below))

    best = heights.argmax(axis=1)
    top, upper = heights[rows, best], sums[rows, best + 1] - sums[rows, best + 2]
    plain = top > 1e-12 * sums[:, 1]
    out = place = plain * (best + upper / np.where(plain, top, 1.0))
    for divisor in range(2, _HIGHEST_HARMONIC + 1):
        lower = place / divisor
        out = np.where((lower >= _FAR / 2) & (heights[rows, lower.astype(int)] > 0), lower, out)
    return out


def _period(y: Floats, steps: Floats, frequency: float, changes: int) -> float:
    """The period of a strong cycle near this frequency, or 0 if ``y`` holds none.

    The search found so many ``changes``.
    """
    steps = steps - steps[0]
    frequency = _sharpened(np.diff(y, prepend=y[0]) if frequency > 0.25 else y, steps, frequency)
    fit = fit_with_cycle(y, steps, _waves(steps, frequency))
    if fit.changes:
        frequency = _sharpened(y - fit.level, steps, frequency)
        fit = fit_with_cycle(y, steps, _waves(steps, frequency))
    period, angle = 1 / frequency, 2 * math.pi * frequency * steps
    strong = fit.cycle.var() * max(period / _LONG, 1) > _STRONG * fit.residual.var()
    if not strong or steps[-1] < (_FEWEST_TURNS - 0.1) * period:
        return 0.0
    if not _is_line(fit.cycle, fit.residual, steps, frequency):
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


def _powers(y: Floats, steps: Floats, first: float, spacing: float, count: int) -> Floats:
    """The periodogram at evenly spaced frequencies."""
    turned, turn = y * np.exp(2j * math.pi * first * steps), np.exp(2j * math.pi * spacing * steps)
    out = np.empty(count)
    for k in range(count):
        out[k] = abs(turned.sum()) ** 2
        turned *= turn
    return out


def _sharpened(y: Floats, steps: Floats, frequency: float) -> float:
    """The frequency nearby at which a sinusoid fits best."""
    y = y - y.mean()
    for spacing in (0.25 / steps[-1], 0.05 / steps[-1]):
        powers = _powers(y, steps, frequency - 3 * spacing, spacing, 7)
        frequency += (int(powers.argmax()) - 3) * spacing
    for _ in range(2):  # Gauss-Newton, since over few turns the periodogram's peak is biased
        waves, time = harmonics(2 * math.pi * frequency * steps, 1), steps / steps[-1] - 0.5
        design = np.vstack([waves, waves * time, np.ones(len(y))])
        a, b, c, d, _ = np.linalg.lstsq(design @ design.T, design @ y, rcond=1e-6)[0]
        slip = (b * c - a * d) / (a * a + b * b + 1e-300)
        frequency += min(max(slip, -1.0), 1.0) / (2 * math.pi * steps[-1])
    return min(frequency, 0.5)


def _is_line(cycle: Floats, residual: Floats, steps: Floats, frequency: float) -> bool:
    """Oscillating noise spreads its power over the frequencies around its peak."""
    spacing, below = 1 / steps[-1], min(int(frequency * steps[-1]) - 1, _FAR // 2)
    around = _powers(residual, steps, frequency - below * spacing, spacing, below + _FAR // 2 + 1)
    line = len(cycle) ** 2 * cycle.var() / 2
    return bool(line > _LINE * around.sum() / (len(around) - 2))


def _is_square(y: Floats, angle: Floats, period: float) -> bool:
    """Do two levels in turn, with short ramps between them, fit better than a smooth wave?"""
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
