"""Where each change lies, and how surely: the estimates and intervals from its posterior."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..curves import END_RATES, FIRST_CURVED, HALF_WAY, JUMP
from ..findings import RESULT
from ..kernels import compiled, inner_loop, kernel, scalar
from ..kernels.vectors import clip, total
from ..model import priors
from ..model.changes import KIND, NONE, Change, change_at, middle_of
from ..model.records import Records
from ..model.regression import information, regress, slope_column
from ..model.series import Block, Jobs, Series, job_at
from ..model.trials import Reduced, Trials, prepare_trials, reduced, try_change
from .posterior import marginals, posterior, tempering

_LOW, _MEDIAN, _HIGH = 0.025, 0.5, 0.975
NORMAL_BOUND = 1.96

#: A change is reported as a step if the probability of that is above this. The data seldom show
#: that a step is no short ramp, and at this cut the two are confused about equally often.
_ABRUPT = 0.135
_RUNS_ON = 0.3  # A ramp is reported as reaching an edge of the record if that is so probable.
_UNDER_WAY = 0.3  # of its mean rate, at which a curve is still plainly moving
_FAITHFUL = 0.6  # the share of the best place's log likelihood ratio that a reported place needs

#: The sorts of cell over which a distribution is taken; the first two are values of ``abrupt``.
_GRADUALLY, _ABRUPTLY, _ANY = range(3)


def placed(records: Records, rows: Any, sets: Sequence[Ints], noise: Any) -> NDArray[Any]:
    """A ``RESULT`` for each change of a set for each series in ``rows``, in the same order.

    Its ``cloglog_p`` is minus what the change adds to the others of its set, with the ``noise``
    held. The caller turns that into evidence, and ``minimum`` holds the centre.
    """
    out, done = np.zeros(sum(map(len, sets)), RESULT), 0
    for jobs in records.jobs(rows, sets, noise):
        own, done = out[done : done + len(jobs.changes)], done + len(jobs.changes)
        _place_rows(records.block, jobs, tempering(records, jobs.rows, jobs.noise), own)
    return out


@kernel
def _place_rows(block: Block, jobs: Jobs, tempered: Floats, out: Any) -> None:
    for j in range(len(jobs.rows)):
        series, changes, noise = job_at(block, jobs, j)
        trials = prepare_trials(series, regress(series, changes, noise))
        for k in range(len(changes)):
            kind, result = changes[k, KIND], out[jobs.firsts[j] + k]
            rest = reduced(series, trials, (k, NONE), kind)
            result["series"], result["cloglog_p"] = jobs.rows[j], rest.gain
            cells = posterior(series, trials, rest, tempered[j])
            best = change_at(changes, k)
            change = _locate(result, cells, series.times, best)
            # Medians may fall between two peaks of the posterior, where the data show little.
            shown = try_change(series, trials, rest, change).log_ratio
            if shown < _FAITHFUL * try_change(series, trials, rest, best).log_ratio:
                change = best
            _note_place(result, change, series.times)
            _bound_size(result, cells, series, trials, rest, change, tempered[j])


@compiled
def _locate(result: Any, cells: Any, times: Floats, best: Change) -> Change:
    """Where the posterior puts a change that the search placed at ``best``.

    Also fills in the intervals of its centre, onset, end and width.
    """
    n = len(times)
    # Distributions of the centre, the width and onset + end; and of the last two, of each sort.
    centers, widths, sums = np.zeros(n), np.zeros((3, n)), np.zeros((3, 2 * n))
    mean_sum = from_start = to_end = 0.0
    for cell in cells:
        onset, end, probability = cell["onset"], cell["end"], cell["probability"]
        centers[center_of(times, Change(onset, end, cell["kind"]))] += probability
        for sort in (_ANY, cell["abrupt"]):
            widths[sort, end - onset] += probability
            sums[sort, onset + end] += probability
        mean_sum += probability * (onset + end)
        from_start += probability * (onset == 0)
        to_end += probability * (end == n - 1)
    of_both = marginals(cells, n)
    onsets, ends = _quantiles(of_both[0], _LOW, _HIGH), _quantiles(of_both[1], _LOW, _HIGH)

    # A step is put at the median of the steps. A ramp has the median width, and the mean centre
    # unless a long tail drags that outside the middle 60%. Adding 0.4 rounds ties down.
    abrupt = widths[_ABRUPTLY, 1] > _ABRUPT
    low, median, high = _quantiles(sums[_ABRUPTLY if abrupt else _ANY], 0.2, 0.8)
    twice_center = median if abrupt else clip(mean_sum, low, high)
    width = 1 if abrupt else max(_quantiles(widths[_GRADUALLY], _LOW, _HIGH)[1], 2)
    onset = clip(math.floor((twice_center - width) / 2 + 0.4), onsets[0], onsets[2])
    end = min(onset + width, ends[2])
    early, late = not abrupt and from_start > _RUNS_ON, not abrupt and to_end > _RUNS_ON
    if early or late:
        onset, end = 0 if early else onsets[1], n - 1 if late else ends[1]
    bounds, of_centers = result["intervals"], _quantiles(centers, _LOW, _HIGH)
    bounds[0, 0], _, bounds[0, 1] = of_centers
    bounds[1, 0], _, bounds[1, 1] = onsets
    bounds[2, 0], _, bounds[2, 1] = ends
    result["widths"][0], _, result["widths"][1] = _quantiles(widths[_ANY], _LOW, _HIGH)
    if best.kind >= FIRST_CURVED:
        return _likeliest_curve(cells, best, early, late, n)
    return Change(onset, max(end, onset + 1), best.kind)


@scalar
def _note_place(result: Any, change: Change, times: Floats) -> None:
    """Fill in the change, and widen the result's intervals to hold it."""
    result["onset"], result["end"], result["kind"] = change
    result["minimum"] = center_of(times, change)
    _widen(result["intervals"][0], result["minimum"])
    _widen(result["intervals"][1], change.onset)
    _widen(result["intervals"][2], change.end)
    _widen(result["widths"], change.end - change.onset)


@scalar
def _likeliest_curve(cells: Any, best: Change, early: bool, late: bool, length: int) -> Change:
    """A curve's ends and its curvature depend on each other, so their medians may not fit together.

    It stays the ``best``, unless it is to begin ``early`` or to end ``late``, at the record's edge.
    A tail in which it has all but stopped is not drawn out to the edge.
    """
    early &= END_RATES[best.kind, 0] > _UNDER_WAY
    late &= END_RATES[best.kind, 1] > _UNDER_WAY
    if (best.onset == 0 or not early) and (best.end == length - 1 or not late):
        return best
    highest = -math.inf
    for cell in cells:
        reaches = (cell["onset"] == 0 or not early) and (cell["end"] == length - 1 or not late)
        if reaches and cell["log_ratio"] > highest:
            best, highest = Change(cell["onset"], cell["end"], cell["kind"]), cell["log_ratio"]
    return best


@scalar
def center_of(times: Floats, change: Change) -> int:
    """The first observation at which more than half of a change has passed."""
    share, center = HALF_WAY[change.kind], max(middle_of(change), change.onset + 1)
    middle = (1 - share) * times[change.onset] + share * times[change.end]
    while times[center] <= middle:
        center += 1
    while times[center - 1] > middle:
        center -= 1
    return center


@inner_loop
def _quantiles(probabilities: Floats, low: float, high: float) -> tuple[int, int, int]:
    """These two quantiles, and between them the median, of a distribution on 0, 1, 2, ..."""
    whole, passed, below_low, below_median, below_high = total(probabilities), 0.0, 0, 0, 0
    for k in range(len(probabilities)):
        passed += probabilities[k]
        if passed >= high * whole:
            break
        below_low, below_high = below_low + (passed < low * whole), below_high + 1
        below_median += passed < _MEDIAN * whole
    return below_low, below_median, below_high


@scalar
def _widen(interval: Ints, estimate: int) -> None:
    interval[0], interval[1] = min(interval[0], estimate), max(interval[1], estimate)


@scalar
def _bound_size(
    result: Any,
    cells: Any,
    series: Series,
    trials: Trials,
    rest: Reduced,
    reported: Change,
    tempered: float,
) -> None:
    """Fill in the size of the ``reported`` change and its standard error, were its place known; and
    the interval of the size, which allows for every place.
    """
    fit = trials.fit
    if reported.kind == JUMP:  # What is reported of it is the change of slope.
        column = slope_column(len(series.fixed), fit.changes, rest.removed[0])
        size = fit.coefficients[0, column]
        at_place = fit.rss[0] / series.freedom / max(information(fit, 0, column), 1e-300)
        mean, variance = abs(size), tempered * at_place
    else:
        _, _, size, at_place = try_change(series, trials, rest, reported)
        mean = variance = 0.0
        for cell in cells:
            mean += cell["probability"] * cell["size"]
        for cell in cells:
            variance += cell["probability"] * (cell["variance"] + (cell["size"] - mean) ** 2)
    if reported.kind >= FIRST_CURVED:  # Its tails may hold a little that the form leaves out.
        variance += (priors.SHAPE_ERROR * mean / 2) ** 2
    if at_place == 0:  # The other changes already hold it there.
        size, at_place = mean, variance / tempered
    mean, reach = -mean if size < 0 else mean, NORMAL_BOUND * math.sqrt(variance)
    result["size"], result["size_error"] = size, math.sqrt(at_place)
    result["size_bounds"][0] = min(mean - reach, size)
    result["size_bounds"][1] = max(mean + reach, size)
