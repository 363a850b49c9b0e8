"""Where each change lies, and how surely: the estimates and intervals from its posterior."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..findings import RESULT
from ..kernels import compiled, inner_loop, kernel, scalar
from ..kernels.vectors import clip, total
from ..model.changes import JUMP, KIND, NONE, Change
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

#: The sorts of cell over which a distribution is taken; the first two are values of ``abrupt``.
_GRADUALLY, _ABRUPTLY, _ANY = range(3)


def placed(records: Records, rows: Any, sets: Sequence[Ints], noise: Any) -> NDArray[Any]:
    """A ``RESULT`` for each change of a set for each series in ``rows``, in the same order.

    Its ``log_count`` is minus what the change adds to the others of its set, with the ``noise``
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
            result["series"], result["log_count"] = jobs.rows[j], rest.gain
            cells = posterior(series, trials, rest, tempered[j])
            change = _locate(result, cells, series.times, kind)
            _bound_size(result, cells, series, trials, rest, change, tempered[j])


@compiled
def _locate(result: Any, cells: Any, times: Floats, kind: int) -> Change:
    """Fill in the result's onset, end and centre, with their intervals and that of the width."""
    n = len(times)
    # Distributions of the centre, the width and onset + end; and of the last two, of each sort.
    centers, widths, sums = np.zeros(n), np.zeros((3, n)), np.zeros((3, 2 * n))
    mean_sum = from_start = to_end = 0.0
    for cell in cells:
        onset, end, probability = cell["onset"], cell["end"], cell["probability"]
        centers[center_of(times, onset, end)] += probability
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
    end = max(end, onset + 1)

    center = center_of(times, onset, end)
    result["onset"], result["end"], result["minimum"] = onset, end, center
    _set_interval(result["intervals"][0], _quantiles(centers, _LOW, _HIGH), center)
    _set_interval(result["intervals"][1], onsets, onset)
    _set_interval(result["intervals"][2], ends, end)
    _set_interval(result["widths"], _quantiles(widths[_ANY], _LOW, _HIGH), end - onset)
    return Change(onset, end, kind)


@scalar
def center_of(times: Floats, onset: int, end: int) -> int:
    """The first observation that is more than half way through a change, in time."""
    middle, center = (times[onset] + times[end]) / 2, (onset + end) // 2 + 1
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
def _set_interval(out: Ints, quantiles: tuple[int, int, int], estimate: int) -> None:
    out[0], out[1] = min(quantiles[0], estimate), max(quantiles[2], estimate)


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
    """Fill in the interval of the size, as multiples of the size of the ``reported`` change."""
    fit, mean, variance = trials.fit, 0.0, 0.0
    if reported.kind == JUMP:  # What is reported of it is the change of slope.
        column = slope_column(len(series.fixed), fit.changes, rest.removed[0])
        size = mean = abs(fit.coefficients[0, column])
        variance = tempered * fit.rss[0] / series.freedom / max(information(fit, 0, column), 1e-300)
    else:
        for cell in cells:
            mean += cell["probability"] * cell["size"]
        for cell in cells:
            variance += cell["probability"] * (cell["variance"] + (cell["size"] - mean) ** 2)
        size = abs(try_change(series, trials, rest, reported).size)
    size, reach = max(size if size > 0 else mean, 1e-12), NORMAL_BOUND * math.sqrt(variance)
    result["sizes"][0], result["sizes"][1] = (
        min((mean - reach) / size, 1),
        max((mean + reach) / size, 1),
    )
