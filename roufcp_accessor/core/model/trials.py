"""What one more change would add to the score of a fitted set, if the noise model stays as it is.

Let x be the whitened column of the new change, Q the orthonormal columns of the regression and r
its residuals. With all sizes fitted anew, the sum of squares falls by

    (x·r)² / (x·x - |Q'x|²).

A ramp is the difference of two hinges, so x·r and Q'x are differences of two tabulated numbers, and
x·x comes from two small tables too. A trial thus takes no pass over the series. A curve is a sum
of many hinges, and takes one pass over its own width.

To move a change, it is first taken out: a ``Reduced`` regression is the fit without up to two of
its changes. That needs no new fit either, since it only lacks two directions of Q.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..curves import BEND, FIRST_CURVED, JUMP
from ..kernels import by_reference, compiled, inner_loop, scalar
from ..kernels.vectors import add_multiple, add_squared_differences, dot, fill, multiply
from ..noise.recursions import (
    SMALLEST_VARIANCE,
    Tails,
    empty_tails,
    fill_tails,
    hinge_products,
    step_forward,
    tail_squares,
)
from . import priors
from .changes import END, KIND, NONE, ONSET, Change, change_at, progress_at
from .regression import Regression, slope_column
from .score import count_clear, evidence_for, evidence_of, is_persistent
from .series import BENDS, Series, filter_of, steady_from

COLLINEAR = 1e-11  # of a trial's sum of squares; with less left, the other columns already hold it


class Trials(NamedTuple):
    """A fitted set, with the tables for trials. The tables are by channel, and those that differ
    between ramps and bends are then by that.
    """

    fit: Regression
    hinges: Floats  # (ramp or bend, column, time): ``hinge_products`` of the fit's basis
    tails: Tails
    step_squares: Floats  # (ramp or bend, onset): x·x - |Q'x|² for each step
    #: (early or settled, width, 6): the filter's response to a change that rises at a rate of 1.
    #: It has the three states, the change's level and slope, and the sum of squares so far.
    responses: Floats
    responses_for: Ints  # (early or settled, 3): the onset, the width so far and the kind
    informations: Floats  # on the size of the latest trial
    hinge_sizes: Floats  # of which the latest curve is the sum, from its onset on
    #: What one more change adds to ``log_prior_of_count``: if it is clear, and if it is a step.
    savings: tuple[float, float]


class Reduced(NamedTuple):
    """The regression without up to two of its changes."""

    removed: tuple[int, int]  # their numbers, or ``NONE``
    dropped: Floats  # (channel, 2, column): two unit vectors, in Q's coordinates, that it lacks
    projections: Floats  # (channel, 2): the data's component along each, now in the residuals
    rss: Floats
    gain: float  # what the removal adds to the score, as a base for the ``Gain`` of a new change


class Trial(NamedTuple):
    """One more change in a reduced regression."""

    log_ratio: float  # what it adds to ln of the likelihood
    chi_square: float
    size: float  # in the first channel
    variance: float  # of that


class Gain(NamedTuple):
    """A trial, once its cost is known."""

    score: float  # what it adds to the score
    log_ratio: float
    center_error: float  # the standard error of its centre


NO_GAIN = Gain(-math.inf, -math.inf, 1.0)


@compiled
def prepare_trials(series: Series, fit: Regression) -> Trials:
    channels, columns, n = fit.basis.shape
    hinges = np.empty((channels, 1 + (series.shape == BENDS), columns, n))
    tails, responses = empty_tails(channels, n), np.empty((channels, 2, n, 6))
    step_squares = np.empty((channels, hinges.shape[1], n - 1))
    for c in range(channels):
        noise = filter_of(series, c, fit.noise[c])
        hinge_products(noise, fit.basis[c], hinges[c, 0])
        for j in range(columns if series.shape == BENDS else 0):
            _integrate(hinges[c, 0, j], series.times, hinges[c, 1, j])
        fill_tails(noise, steady_from(series, fit.noise[c]), series.shape == BENDS, tails, c)
        for bends in range(hinges.shape[1]):
            whole = tails.of_line[c, 2 * bends]
            _left_of_steps(whole, hinges[c, bends], series.times, step_squares[c, bends])
        fill(responses[c, 0, 0], 0.0)
        fill(responses[c, 1, 0], 0.0)
    (clear, lead), persistent = count_clear(series, fit), is_persistent(series)
    now = priors.log_prior_of_count(clear, lead, persistent)
    savings = (
        priors.log_prior_of_count(clear + 1, lead, persistent) - now,
        priors.log_prior_of_count(clear, lead + 1, persistent) - now,
    )
    responses_for = np.zeros((channels, 2, 3), np.int64)
    informations = np.empty(channels)
    tables = hinges, tails, step_squares, responses, responses_for, informations, np.empty(n)
    return by_reference(Trials(fit, *tables, savings))


@inner_loop
def _integrate(of_ramps: Floats, times: Floats, of_bends: Floats) -> None:
    """A bend is the running sum of a ramp, so its table is the running sum of the ramps' table."""
    total = 0.0
    for t in range(len(times) - 1, 0, -1):
        of_bends[t] = total
        total += of_ramps[t - 1] * (times[t] - times[t - 1])
    of_bends[0] = total


@inner_loop
def _left_of_steps(whole: Floats, hinges: Floats, times: Floats, out: Floats) -> None:
    """What the regression's columns leave of the ``whole`` sum of squares of each step.

    A trace of the whole is kept, so that a step which the set holds already has something left.
    """
    for t in range(len(out)):
        out[t] = (times[t + 1] - times[t]) ** 2 * whole[t] * (1 + COLLINEAR)
    for j in range(len(hinges) - 1):
        add_squared_differences(out, -1.0, hinges[j])


@compiled
def reduced(series: Series, trials: Trials, removed: tuple[int, int], kind: int) -> Reduced:
    """The regression without these changes, for trials of this kind.

    A jump is tried as a step alone. So where it is to replace a change, that change's slope stays.
    """
    fit, fixed = trials.fit, len(series.fixed)
    contrasts, count, saved = np.zeros((2, fit.coefficients.shape[1])), 0, 0.0
    for k in removed:
        if k == NONE:
            continue
        change = change_at(fit.changes, k)
        nested = priors.nested_pairs(change, fit.changes, (k, removed[0]), len(series.times))
        saved += _net_cost(series, trials, change, evidence_for(series, fit, k), nested)
        if kind != JUMP or change.kind == JUMP:
            contrasts[count, fixed + k], count = 1.0, count + 1
        if kind != JUMP and change.kind == JUMP:
            contrasts[count, slope_column(fixed, fit.changes, k)], count = 1.0, count + 1
    return _constrained(series, fit, removed, contrasts[:count], saved)


@compiled
def straightened(series: Series, trials: Trials, one: int, other: int) -> Reduced:
    """The regression in which these two changes, which meet, have the same rate."""
    fit, times = trials.fit, series.times
    contrast = np.zeros((1, fit.coefficients.shape[1]))
    for k, sign in ((one, 1.0), (other, -1.0)):
        span = times[fit.changes[k, END]] - times[fit.changes[k, ONSET]]
        contrast[0, len(series.fixed) + k] = sign / span
    return _constrained(series, fit, (one, other), contrast, 0.0)


@compiled
def _constrained(
    series: Series, fit: Regression, removed: tuple[int, int], contrasts: Floats, saved: float
) -> Reduced:
    """The regression in which up to two contrasts of the coefficients are 0."""
    channels, columns = fit.coefficients.shape
    dropped, projections = np.zeros((channels, 2, columns)), np.zeros((channels, 2))
    rss, gain = np.empty(channels), saved
    for c in range(channels):
        for k in range(len(contrasts)):
            direction, amount = dropped[c, k], dot(contrasts[k], fit.coefficients[c])
            for j in range(columns):
                if contrasts[k, j] != 0:
                    add_multiple(direction, contrasts[k, j], fit.inverse[c, j])
            if k == 1:
                share = dot(dropped[c, 0], direction)
                add_multiple(direction, -share, dropped[c, 0])
                amount -= share * projections[c, 0]
            norm = math.sqrt(dot(direction, direction))
            multiply(direction, 1 / norm if norm > 0 else 0.0)
            projections[c, k] = amount / norm if norm > 0 else 0.0
        rss[c] = fit.rss[c] + projections[c, 0] ** 2 + projections[c, 1] ** 2
        gain -= series.freedom / 2 * math.log(rss[c] / fit.rss[c])
    return by_reference(Reduced(removed, dropped, projections, rss, gain))


@scalar
def _net_cost(
    series: Series, trials: Trials, change: Change, evidence: priors.Evidence, nested: int
) -> float:
    """What one change adds to the cost of the set."""
    channels, n = series.values.shape
    cost = priors.change_cost(change, evidence, n, channels) + priors.NESTED * nested
    clear, lead = priors.clearness(change, evidence.chi_square, False)
    cost -= trials.savings[0] * clear + trials.savings[1] * lead
    return cost + priors.FURTHER * (len(trials.fit.changes) > 0)


@scalar
def gain_of(series: Series, trials: Trials, rest: Reduced, change: Change, least: float) -> Gain:
    """What a change adds to the score of the ``rest``.

    That is -inf if the prior rules the change out, or if its ``log_ratio`` is under the ``least``.
    """
    nested = priors.nested_pairs(change, trials.fit.changes, rest.removed, len(series.times))
    if nested == NONE:
        return NO_GAIN
    trial = try_change(series, trials, rest, change)
    if trial.log_ratio < least:
        return NO_GAIN
    evidence = evidence_of(series, trials.fit.noise, change, trial.chi_square, trials.informations)
    cost = _net_cost(series, trials, change, evidence, nested)
    return Gain(trial.log_ratio - cost, trial.log_ratio, priors.center_error(change, evidence))


@scalar
def try_change(series: Series, trials: Trials, rest: Reduced, change: Change) -> Trial:
    """Fit one more change. Leaves the information on its size in ``trials.informations``."""
    onset, end, n = change.onset, change.end, len(series.times)
    span, residual_row = series.times[end] - series.times[onset], rest.dropped.shape[2]
    log_ratio = chi_square = size = variance = 0.0
    for c in range(len(rest.rss) - 1, -1, -1):
        # Here x rises at a mean rate of 1, and so is the column of the change times its span.
        hinges, dropped = trials.hinges[c, int(change.kind == BEND)], rest.dropped[c]
        if change.kind < FIRST_CURVED:
            whole = _squares_of(series, trials, c, change)
        else:
            whole = _squares_of_curve(series, trials, c, change)
        held = first = second = 0.0  # |Q'x|², and x along each dropped direction
        for j in range(residual_row):
            product = _product(trials, hinges, j, change)
            held += product * product
            first, second = first + product * dropped[0, j], second + product * dropped[1, j]
        with_residuals = _product(trials, hinges, residual_row, change)
        with_residuals += first * rest.projections[c, 0] + second * rest.projections[c, 1]
        left = whole - (held - first * first - second * second)
        trials.informations[c] = size = variance = 0.0
        if left > COLLINEAR * whole:
            rss = max(rest.rss[c] - with_residuals**2 / left, n * SMALLEST_VARIANCE)
            ratio = max(rest.rss[c] / rss, 1.0)
            log_ratio, chi_square = log_ratio + math.log(ratio), chi_square + ratio - 1
            trials.informations[c] = left / span**2
            size, variance = with_residuals * span / left, rss / series.freedom * span**2 / left
    return Trial(series.freedom / 2 * log_ratio, series.freedom * chi_square, size, variance)


@scalar
def _product(trials: Trials, hinges: Floats, column: int, change: Change) -> float:
    """Of x with one column of the fit's basis."""
    if change.kind < FIRST_CURVED:
        return hinges[column, change.onset] - hinges[column, change.end]
    return dot(hinges[column, change.onset : change.end + 1], trials.hinge_sizes)


@scalar
def _squares_of_curve(series: Series, trials: Trials, c: int, change: Change) -> float:
    """x·x for a curve that rises at a mean rate of 1. Also fills in ``trials.hinge_sizes``."""
    times, table = series.times, series.bank.filters[trials.fit.noise[c]]
    start, span = times[change.onset], times[change.end] - times[change.onset]
    state, level, rate, squares = (0.0, 0.0, 0.0), 0.0, 0.0, 0.0
    for k in range(change.end - change.onset):
        t = np.uintp(change.onset + k + 1)
        new_level = span * progress_at(change.kind, (times[t] - start) * (1 / span))
        new_rate = (new_level - level) / (times[t] - times[t - np.uintp(1)])
        trials.hinge_sizes[k], level, rate = new_rate - rate, new_level, new_rate
        error, state = step_forward(table[series.filter_rows[0, t]], state, level)
        squares += (error * series.scales[c, t]) ** 2
    trials.hinge_sizes[change.end - change.onset] = -rate
    return squares + tail_squares(trials.tails, c, change.end, state, level, 0.0)


@scalar
def _squares_of(series: Series, trials: Trials, c: int, change: Change) -> float:
    """x·x for a change that rises at a rate of 1: its sum of squares up to its end, and after that.

    The filter's response is followed only as far as it is needed, and is kept for the next trial.
    In a regular series the filter settles, and then one response serves every onset.
    """
    model, width, bends = trials.fit.noise[c], change.end - change.onset, int(change.kind == BEND)
    settled = change.onset + 1 >= steady_from(series, model)
    response, known = trials.responses[c, int(settled)], trials.responses_for[c, int(settled)]
    if known[KIND] != bends or (known[ONSET] != change.onset and not settled):
        known[ONSET], known[END], known[KIND] = change.onset, 0, bends
    if known[END] < width:
        last, table = response[known[END]], series.bank.filters[model]
        state, level, rise, squares = (last[0], last[1], last[2]), last[3], last[4], last[5]
        for t in range(change.onset + known[END] + 1, change.end + 1):
            gap, now = series.times[t] - series.times[t - 1], response[t - change.onset]
            rise += gap
            level = level + rise * gap if bends else rise
            error, state = step_forward(table[series.filter_rows[0, t]], state, level)
            squares += (error * series.scales[c, t]) ** 2
            now[0], now[1], now[2] = state
            now[3], now[4], now[5] = level, rise, squares
        known[END] = width
    at_end = response[width]
    state = at_end[0], at_end[1], at_end[2]
    return at_end[5] + tail_squares(
        trials.tails, c, change.end, state, at_end[3], at_end[4] * bends
    )
