"""Putting a curve in place of straight ramps.

The rest of the search draws a curved transition as several straight ramps, or as one under slow
noise. A trial of a curve takes a pass over its width, so curves are tried only on the best set: in
place of one change, of two neighbours, or of a longer run of changes that go the same way.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Ints
from ..curves import (
    CURVATURE_OF,
    CURVE_OF,
    FIRST_KIND,
    FORM_OF,
    HIGHEST_RATE,
    MEAN_TIME,
    RAMP,
    SD_OF_TIME,
)
from ..kernels import compiled, scalar
from ..model import priors
from ..model.changes import (
    END,
    NONE,
    ONSET,
    Change,
    change_at,
    copied,
    drop,
    kind_near,
    limits_of,
    put,
    spanning,
    tidied,
    with_kind,
)
from ..model.regression import Regression, regress
from ..model.score import chi_square, go_one_way
from ..model.series import Series
from ..model.trials import Reduced, Trials, prepare_trials, reduced
from .moves import MOVE, is_wide, noted
from .placing import Placed, nowhere, with_tried

#: A curve explains at most about a fifth more than the best straight ramp. So below this χ² it
#: cannot pay its cost.
_FAINTEST = 30.0
_STANDS_ALONE = 150.0  # the χ² of a narrow change that is no piece of a curve
_FAR_QUICKER = 2.0  # times the highest rate of a gradual change
_GENTLE, _STEEP = (0.4, 1.1), 4.0  # the curvatures of the first guesses
_WORTH_REFINING = 2.0  # A first guess is left as it is if it would lose more score than this,
_MISPLACED = 0.01  # plus this share of its χ², which its rough place may have cost it.
_FIRST_STRIDE = 8  # kinds, in the search for the best curvature
_SMALL_GAIN = 0.2  # of the score; a round of the search that gains less shortens its steps
_MOST_ROUNDS = 60


class Pieces(NamedTuple):
    """Some changes that one curve may replace."""

    largest: Change
    first: int  # the earliest onset
    last: int  # the latest end
    mean: float  # of the time at which they move the level
    sd: float


@compiled
def curve_moves(series: Series, fit: Regression, slack: float) -> Any:
    """The best curve in place of each wide change, and of each two neighbours that go together.

    Those that would lose more score than the ``slack`` are left out.
    """
    changes = fit.changes
    replaced, count = np.empty((2 * len(changes), 2), np.int64), 0
    for k in range(len(changes)):
        wide = is_wide(change_at(changes, k))
        if wide and chi_square(series, fit, k) > _FAINTEST:
            replaced[count, 0], replaced[count, 1], count = k, NONE, count + 1
        if k + 1 < len(changes):
            overlap = changes[k + 1, ONSET] < changes[k, END]
            together = overlap or go_one_way(series, fit, k)
            if together and (wide or is_wide(change_at(changes, k + 1))):
                replaced[count, 0], replaced[count, 1], count = k, k + 1, count + 1
    moves, found = np.empty(count + 1, MOVE), 0
    if count == 0:
        return moves[:0]
    trials = prepare_trials(series, fit)
    for j in range(count):
        one, other = replaced[j, 0], replaced[j, 1]
        rest = reduced(series, trials, (one, other), RAMP)
        pieces = _pieces(series, fit, replaced[j, : 1 + (other != NONE)])
        best = _best_curve(series, trials, rest, pieces, -rest.gain - slack)
        same = other == NONE and best.change == change_at(changes, one)
        if not same and rest.gain + best.gain.score > -slack:
            found = noted(moves, found, rest, best.change, best.gain.score)
    return moves[:found]


@compiled
def run_from(series: Series, fit: Regression, start: int) -> Ints:
    """The numbers of the changes, from this one on, that go one way.

    Steps that stand alone are passed over, since a curve may hold them.
    """
    changes, fixed = fit.changes, len(series.fixed)
    run, count, total = np.empty(len(changes), np.int64), 0, 0.0
    for k in range(start, len(changes)):
        size = fit.coefficients[0, fixed + k]
        if _stands_alone(series, fit, k):
            continue
        # One that lies inside another only corrects its shape, and may go either way.
        inside = False
        for j in range(len(changes)):
            inside |= changes[j, ONSET] < changes[k, ONSET] and changes[k, END] < changes[j, END]
        if size * total < 0 and not inside:
            break
        run[count], count = k, count + 1
        total += 0.0 if inside else size
    return run[:count]


@scalar
def _stands_alone(series: Series, fit: Regression, k: int) -> bool:
    """Is it narrow and strong, and far quicker than any gradual change that it meets or lies in?"""
    narrow = fit.changes[k, END] - fit.changes[k, ONSET] < priors.SHORTEST_REGIME
    strong = chi_square(series, fit, k) > _STANDS_ALONE
    return narrow and strong and outpaced_by(series, fit, k) == NONE


@scalar
def outpaced_by(series: Series, fit: Regression, k: int) -> int:
    """The gradual change that this one meets or lies in, and is not far quicker than; or NONE."""
    (onset, end, _), sizes = change_at(fit.changes, k), fit.coefficients[0, len(series.fixed) :]
    for j in range(len(fit.changes)):
        other = change_at(fit.changes, j)
        if j != k and is_wide(other) and other.onset <= end and onset <= other.end:
            rate = sizes[j] / (other.end - other.onset) * HIGHEST_RATE[other.kind]
            if abs(sizes[k]) / (end - onset) < _FAR_QUICKER * abs(rate):
                return j
    return NONE


@compiled
def with_one_curve(series: Series, fit: Regression, run: Ints) -> tuple[Ints, Change]:
    """The set with the best curve in place of a run of its changes, and that curve. The set is
    empty if none may stand.
    """
    others = copied(fit.changes, 0)
    for k in run:
        drop(others, k)
    others = tidied(others)
    trials = prepare_trials(series, regress(series, others, fit.noise))
    rest = reduced(series, trials, (NONE, NONE), RAMP)
    # The curve is refined only if it may explain at least half of what the run did.
    lost = series.freedom / 2 * math.log(trials.fit.rss[0] / fit.rss[0])
    best = _best_curve(series, trials, rest, _pieces(series, fit, run), lost / 2)
    if best.change.onset == NONE:
        return others[:0], best.change
    out = copied(others, 1)
    put(out, len(others), best.change)
    return tidied(out), best.change


@scalar
def _pieces(series: Series, fit: Regression, numbers: Ints) -> Pieces:
    first, last, largest, most = len(series.times), 0, change_at(fit.changes, numbers[0]), 0.0
    total = mean = square = 0.0
    for k in numbers:
        onset, end, kind = change = change_at(fit.changes, k)
        size = fit.coefficients[0, len(series.fixed) + k]
        at, spread = onset + (end - onset) * MEAN_TIME[kind], (end - onset) * SD_OF_TIME[kind]
        total, mean, square = total + size, mean + size * at, square + size * (at**2 + spread**2)
        first, last = min(first, onset), max(last, end)
        if abs(size) > most:
            largest, most = change, abs(size)
    total = total if total != 0 else 1.0
    sd = math.sqrt(min(max(square / total - (mean / total) ** 2, 0.0), (last - first) ** 2))
    return Pieces(largest, first, last, min(max(mean / total, first), last), sd)


@scalar
def _best_curve(
    series: Series, trials: Trials, rest: Reduced, pieces: Pieces, needed: float
) -> Placed:
    """Of all forms. Only those that may come to gain the score ``needed`` are refined."""
    best, whole = nowhere(RAMP), Change(pieces.first, pieces.last, RAMP)
    low, high = limits_of(trials.fit.changes, whole, rest.removed, len(series.times))
    # A lone straight ramp lies where it is most like the true curve, so guesses from it are good.
    old, replaces_one = pieces.largest, rest.removed[0] != NONE and rest.removed[1] == NONE
    misplaced = 0.0 if replaces_one and old.kind == RAMP else _MISPLACED
    for form in range(1, len(FIRST_KIND) - 1):
        # A gentle curve has nearly the ends of the pieces, and a steep one has their moments.
        steep = kind_near(form, _STEEP)
        guess = spanning(steep, pieces.mean, pieces.sd, low, high)
        placed = _with_curve(series, trials, rest, nowhere(steep), guess)
        for curvature in _GENTLE:
            if 0 < CURVATURE_OF[kind_near(form, curvature)] <= curvature:
                guess = Change(pieces.first, pieces.last, kind_near(form, curvature))
                placed = _with_curve(series, trials, rest, placed, guess)
        if CURVE_OF[old.kind] == CURVE_OF[steep]:
            guess = old if FORM_OF[old.kind] == form else with_kind(old, steep, low, high)
            placed = _with_curve(series, trials, rest, placed, guess)
        hope = placed.gain.score + _WORTH_REFINING + misplaced * _chi_square(series, placed)
        # In a very clear curve, a rough guess at another of its forms may lose far more than that.
        if hope > max(needed, best.gain.score) or CURVE_OF[old.kind] == CURVE_OF[steep]:
            placed = _refined(series, trials, rest, placed, low, high)
        best = placed if placed.gain.score > best.gain.score else best
    return best


@scalar
def _chi_square(series: Series, placed: Placed) -> float:
    return series.freedom * math.expm1(2 * max(placed.gain.log_ratio, 0.0) / series.freedom)


@scalar
def _refined(
    series: Series, trials: Trials, rest: Reduced, best: Placed, low: int, high: int
) -> Placed:
    """A compass search over the onset, the end and any curvature, whose steps shrink when none of
    them gains. The ends adapt to a new curvature, since the likelihood has a ridge that way.
    """
    if best.change.onset == NONE:
        return best
    spacing, stride = max((best.change.end - best.change.onset) // 8, 1), _FIRST_STRIDE
    for _ in range(_MOST_ROUNDS):
        before = best.gain.score
        for sign in (-1, 1):
            for early, late in ((spacing, 0), (0, spacing), (-spacing, spacing)):
                onset, end, kind = best.change
                change = Change(max(onset + sign * early, low), min(end + sign * late, high), kind)
                best = _with_curve(series, trials, rest, best, change)
            if CURVATURE_OF[best.change.kind] != 0:
                onset, end, kind = best.change
                kind = _steeper(kind, sign * stride)
                adapted = with_kind(best.change, kind, low, high)
                best = _with_curve(series, trials, rest, best, adapted)
                if adapted != Change(onset, end, kind):
                    best = _with_curve(series, trials, rest, best, Change(onset, end, kind))
        if best.gain.score <= before + _SMALL_GAIN:
            finest = max(2 * priors.curvature_error(_chi_square(series, best)), 1.0)
            if spacing <= max(best.gain.center_error, 1.0) and stride <= finest:
                break
            spacing, stride = (spacing + 1) // 2, (stride + 1) // 2
    return best


@scalar
def _steeper(kind: int, stride: int) -> int:
    """The kind of the same form that is so many further on, as far as they go."""
    return min(max(kind + stride, FIRST_KIND[FORM_OF[kind]]), FIRST_KIND[FORM_OF[kind] + 1] - 1)


@scalar
def _with_curve(
    series: Series, trials: Trials, rest: Reduced, best: Placed, change: Change
) -> Placed:
    if change == best.change or not is_wide(change):
        return best
    return with_tried(series, trials, rest, best, change)
