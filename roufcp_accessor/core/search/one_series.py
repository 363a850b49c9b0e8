"""The search from end to end, in compiled code: the noise, the changes, and their description."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..background.cleaning import SHARP, despike
from ..contract import Floats, Ints
from ..fit.curvature import run_length, straightened
from ..fit.least_squares import TRANSITION
from ..fit.transitions import center_of
from ..fit.trials import whitened
from ..jit.decorators import allocating, helper, kernel
from ..noise.filters import Bank
from ..noise.loudness import find_scales
from ..noise.models import SHORT
from ..noise.whitening import dot, mean_of
from .minima import add_minima, as_the_measure_sees
from .scan import Plan
from .selection import (
    CLAIM,
    COUNT,
    CURRENT,
    LOWEST,
    NOTES,
    NOTHING,
    SCORE,
    Best,
    choose,
    confirm,
    evidence_for,
    restore,
)
from .working_fit import (
    DISTRIBUTION,
    SPREAD,
    UNKNOWN,
    Series,
    Task,
    appraise,
    fit,
    noise_in,
    open_series,
    report,
    surface_of,
)

_PERSISTENT = 40.0  # the memory of AR(1) noise with φ = 0.84
_DOUBTS = np.array([0.0, 0.5, 0.7, 0.8, 0.1, 0.0])  # added to the χ²'s divisor, by kind of noise
_FEWEST_DOF = 5.0
_SURELY_FOUND = 5.5  # standard errors


@kernel
def search(
    plan: Plan,
    task: Task,
    bank: Bank,
    values: Floats,
    steps: Floats,
    lengths: Ints,
    verdicts: Any,
    results: Any,
) -> int:
    """Search packed series, and leave the innovations in ``values``.

    Fills a ``VERDICT`` for each, and returns the number of ``results``, which needs room for a
    change in every third observation.
    """
    channels, filled = values.shape[1], 0
    for s in range(len(values)):
        n = lengths[s]
        if n == 0 or plan.stop[0]:
            continue
        own = np.empty((1 + (task.watches == SPREAD), channels, n))
        for c in range(channels):
            y, copy, feature = values[s, c], own[-1, c], own[0, c]
            for t in range(n):
                copy[t] = y[t]
            for t in range(n if task.watches == SPREAD else 0):
                feature[t] = math.sqrt(abs(y[t]))  # nearly normal, with a spread that varies less
        series = open_series(bank, task.shape, steps[s % len(steps), :n], own[0])
        if task.despike:
            verdicts[s].spikes = _pull_in_spikes(series)
        scanned = own[-1] if task.watches == SPREAD else series.innovations
        count = _search(series, plan, task, scanned, verdicts[s], results[filled:])
        for j in range(count):
            results[filled + j].series = s
        filled += count
        for c in range(channels):
            y, white, scales = values[s, c], series.innovations[c], series.scales[c]
            size = math.sqrt(series.variances[c])
            for t in range(n):
                y[t] = white[t] * size / scales[t]
    return filled


@helper
def _pull_in_spikes(series: Series) -> int:
    """Note how much of the noise the spikes were, and count them. A loud regime has none."""
    spikes = 0
    for c in range(len(series.values)):
        y, calmer = series.values[c], series.residual[c]
        for t in range(len(y)):
            calmer[t] = y[t]
        count = despike(calmer, SHARP, 0.0)
        if count and not find_scales(y, 1.0, series.innovations[c]):
            series.spiky[c], spikes = _roughness(y) / _roughness(calmer), spikes + count
            for t in range(len(y)):
                y[t] = calmer[t]
    return spikes


@helper
def _roughness(y: Floats) -> float:
    later, total = y[1:], 1e-9
    for t in range(len(later)):
        total += (later[t] - y[t]) ** 2
    return total


@allocating
def _search(series: Series, plan: Plan, task: Task, scanned: Floats, verdict: Any, out: Any) -> int:
    n, bank = len(series.steps), series.bank
    best = Best(np.empty(n // 3, TRANSITION), series.models.copy(), np.empty(NOTES))
    changes, notes, evidence = best.changes, best.notes, np.empty(n // 3)
    notes[NOTHING] = appraise(series, changes[:0], 1)
    for again in range(2):  # the noise's size is judged before the changes are known, and after
        varies = False
        for c in range(len(series.values)):
            for t in range(n * again):
                series.innovations[c, t] /= series.scales[c, t]
            varies |= find_scales(series.innovations[c], _trust(series, c), series.scales[c])
        if varies or again:
            notes[NOTHING] = appraise(series, changes[:0], 1)
        choose(series, plan, scanned, task.bar, best)
        if plan.stop[0]:
            return 0
        if not (varies and restore(series, best)):
            break
    verdict.wander = -math.inf
    suspect = notes[COUNT] > 1 or bank.kinds[best.models[0]] > SHORT
    if task.warns and suspect and notes[CLAIM] > notes[NOTHING]:
        verdict.wander, notes[CURRENT] = -notes[SCORE], 0
        for c in range(len(series.values)):
            fit(series, c, changes[:0])
            verdict.wander += noise_in(series, c, bank.log_wander, 1).likelihood
    count = confirm(series, task.bar, best, evidence)
    verdict.evidence = min(notes[CLAIM] - notes[NOTHING], -1e-6) + task.bar
    verdict.log_count = notes[LOWEST]
    _describe_noise(series, verdict, count == 0)
    dof = max(n * (1 - verdict.phi) / (1 + verdict.phi) / 2.5, _FEWEST_DOF)
    # A fit takes up some slow noise, and how much there is can never be known well.
    caution = 1 + min(14 / dof, 1.0) + _DOUBTS[bank.kinds[series.models[0]]]
    for j in range(count):
        out[j].evidence, out[j].log_count = evidence[j], math.inf
        report(series, changes[:count], j, caution, out[j])
    count = _join_curves(series, task.bar, best, changes[:count], out)
    if task.watches == UNKNOWN or not task.refine:
        count = as_the_measure_sees(series, plan, task, scanned, changes[:count], out)
    for c in range(len(series.values) if task.watches >= DISTRIBUTION else 0):
        white, scales = series.innovations[c], series.scales[c]
        for t in range(n):
            white[t], scales[t] = white[t] / scales[t], 1.0
        variance = dot(white, white) / n + 1e-12
        series.variances[c] *= variance
        for t in range(n):
            white[t] /= math.sqrt(variance)
    if task.watches >= DISTRIBUTION:
        count = add_minima(series, plan, task, scanned, dof, False, changes, count, verdict, out)
    if task.keep_all:
        count = add_minima(series, plan, task, scanned, dof, True, changes, count, verdict, out)
    return count


@helper
def _trust(series: Series, channel: int) -> float:
    """In persistent noise a loud spell moves the level for good, and so is mostly a change."""
    return 1 / 3 if series.bank.memory[series.models[channel]] > _PERSISTENT else 1.0


@allocating
def _describe_noise(series: Series, verdict: Any, empty: bool) -> None:
    """The first channel's noise; and with no change, how large a one could have been missed."""
    n, verdict.phi = len(series.steps), 0.0
    for c in range(len(series.values) - 1, -1, -1):
        residual, mean = series.residual[c], mean_of(series.residual[c])
        for t in range(n):
            residual[t] -= mean
        squares = dot(residual, residual)
        if squares > 2 * n * 1e-12:
            verdict.phi += dot(residual[1:], residual) / squares / len(series.values)
    verdict.model, verdict.size = series.models[0], math.sqrt(squares / (n - 1))
    verdict.missable = math.nan
    if empty:  # a transition over half of the record, in its middle
        surface = surface_of(series, 0, n, np.empty(0, TRANSITION), False)
        x = series.white[0, -1]
        whitened(surface, 0, n // 4, n * 3 // 4, x)
        verdict.missable = _SURELY_FOUND * math.sqrt(series.variances[0] / dot(x, x))


@allocating
def _join_curves(series: Series, bar: float, best: Best, changes: Any, out: Any) -> int:
    """Report each run of ramps that make up one curved transition as one. Returns the count."""
    if len(changes) < 2:
        return len(changes)
    states, sizes = series.states[:, : len(changes) + 1].copy(), series.variances.copy()
    levels, pieces = np.empty(len(changes) + 1), changes.copy()
    count = first = 0
    while first < len(pieces):
        last = first + run_length(series.steps, pieces[first:], states[:, first:], sizes, levels)
        changes[count], out[count] = pieces[first], out[first]
        if last > first + 1:
            joined, bounds, final = out[count], out[count].intervals, out[last - 1].intervals
            onset, end = straightened(series.steps, pieces[first:last], levels)
            center = joined.minimum = center_of(series.steps, onset, end)
            joined.onset, joined.end = changes[count].onset, changes[count].end = onset, end
            # The curve begins and ends outside its ramp, and the intervals allow for that.
            doubt = (bounds[0, 1] - bounds[0, 0] + final[0, 1] - final[0, 0]) // 4
            bounds[0, 0], bounds[0, 1] = max(center - doubt, onset + 1), min(center + doubt, end)
            bounds[1, 1] = max(bounds[1, 1], onset)
            bounds[2, 0], bounds[2, 1] = min(final[2, 0], end), final[2, 1]
            together = evidence_for(series, bar, Best(pieces, best.models, best.notes), first, last)
            for j in range(first, last):
                joined.evidence = max(joined.evidence, together, out[j].evidence)
                joined.window = max(joined.window, out[j].window)
        count, first = count + 1, last
    restore(series, Best(pieces, best.models, best.notes))
    return count
