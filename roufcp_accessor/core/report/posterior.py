"""The posterior of one change's onset and end, given the other changes and the noise model.

It is likelihood times prior on a grid, which is fine near the best place and coarse far from it.
Each cell of the grid stands for a run of onsets and a run of ends. A step's likelihood is too
jagged for that grid, so the steps nearby have cells of their own. A curve has a coarser grid, since
its trials take longer, for its own curvature and for a gentler and a steeper one.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..curves import CURVATURE_OF, FIRST_CURVED, FORM_OF, JUMP
from ..kernels import compiled, scalar
from ..kernels.vectors import accumulate, argmax, clip
from ..model import priors
from ..model.changes import NONE, Change, change_at, kind_near, limits_of, with_kind
from ..model.records import Records
from ..model.score import evidence_for
from ..model.series import Series
from ..model.trials import Reduced, Trials, try_change

#: The grid's points lie so many units from the best onset, and from the best end. The unit is the
#: standard error of the change's centre.
_OFFSETS = np.array([-40, -22, -13, -8, -5, -3, -2, -1, 0, 1, 2, 3, 5, 8, 13, 22, 40])
_CURVE_OFFSETS = np.array([-30, -14, -7, -3, 0, 3, 7, 14, 30])
_CURVE_REACH = 8  # Half of the widest spacing of those, beyond which a point stands for nothing.
_CURVATURE_OFFSET = 1.2  # standard errors; three points so far apart have a variance of 1
MOST_ON_GRID = (2 * len(_OFFSETS)) ** 2  # cells
_CLEARLY_GRADUAL = 16  # units of width. No step is tried in place of so wide a ramp.
_STEPS_IN_A_UNIT = 3  # that are tried at the least, in place of a wide and faint ramp
_NEGLIGIBLE = 14.0  # A cell is left out if ln of its likelihood is so far below the best.

#: The noise is taken as known, though the fit has absorbed some of it. So ln of the likelihood is
#: divided by 1.1 + min(40 √memory / length, 1) + min(0.6 ln memory, 1). The numbers are set by how
#: often the intervals of ``benchmarks/noise_kinds.py`` hold the truth.
_TEMPERING, _FEW_VALUES, _SLOW, _SLOWEST = 1.1, 40.0, 0.6, 1.0

#: A cell is tried at its ``onset`` and ``end``. It stands for so many ``onsets`` from the
#: ``first_onset`` on, and likewise for its ends; or for so many steps, if it is ``abrupt``. There
#: the change has this ``size`` in the first channel, with this ``variance``.
CELL = np.dtype(
    [(name, np.int64) for name in ("onset", "end", "kind", "abrupt")]
    + [(name, np.float64) for name in ("first_onset", "onsets", "first_end", "ends")]
    + [(name, np.float64) for name in ("probability", "log_ratio", "size", "variance")]
)


class _Grid(NamedTuple):
    """Each point serves as an onset, and the observation after it as an end."""

    points: Ints
    edges: Floats  # Point i stands for the observations from edge i up to edge i + 1.
    early: int  # how many of the points lie about the best onset


def tempering(records: Records, rows: Any, noise: Any) -> Floats:
    """What ln of the likelihood is divided by, for these series under these noise models."""
    memory = np.maximum(records.models.bank.memory[np.array(noise)], 1)
    few = np.minimum(_FEW_VALUES * np.sqrt(memory) / records.lengths[rows, None], 1)
    return _TEMPERING + (few + np.minimum(_SLOW * np.log(memory), _SLOWEST)).mean(axis=1)


@compiled
def posterior(series: Series, trials: Trials, rest: Reduced, tempering: float) -> Any:
    """The cells of the change that the ``rest`` lacks. Their probabilities add up to 1."""
    changes, k, n = trials.fit.changes, rest.removed[0], len(series.times)
    best, evidence = change_at(changes, k), evidence_for(series, trials.fit, k)
    limits, error = limits_of(changes, best, rest.removed, n), priors.center_error(best, evidence)
    if best.kind < FIRST_CURVED:
        cells = _straight_cells(best, max(round(error), 1), limits[0], limits[1])
    else:
        reach = _CURVATURE_OFFSET * priors.curvature_error(evidence.chi_square / tempering)
        cells = _curved_cells(best, max(error, 1 / 3), reach, limits[0], limits[1])
    return _weighed(series, trials, rest, cells, tempering)


@compiled
def _straight_cells(best: Change, unit: int, low: int, high: int) -> Any:
    grid, reach = _grid(best, _OFFSETS, float(unit), low, high), _CLEARLY_GRADUAL * unit
    too_wide_for_step = best.end - best.onset > reach
    stride = max(min(unit, best.end - best.onset) // _STEPS_IN_A_UNIT, 1)
    last = low if too_wide_for_step else min(best.end + reach, high)
    steps = range(max(best.onset - reach, low), last, stride)
    cells, count = np.empty(len(grid.points) ** 2 + len(steps), CELL), 0
    for i in range(
        0 if best.kind == JUMP else grid.early if too_wide_for_step else len(grid.points)
    ):
        for j in range(grid.early if too_wide_for_step else i, len(grid.points)):
            onsets, ends = (grid.edges[i], grid.edges[i + 1]), (grid.edges[j], grid.edges[j + 1])
            change = Change(grid.points[i], grid.points[j] + 1, best.kind)
            _lay_out(cells[count], change, onsets, ends, False)
            count += 1
    for onset in steps:
        run = float(onset), float(min(onset + stride, last))
        _lay_out(cells[count], Change(onset, onset + 1, best.kind), run, run, True)
        count += 1
    return cells[:count]


@compiled
def _curved_cells(best: Change, unit: float, reach: float, low: int, high: int) -> Any:
    """``reach`` is how much gentler and steeper the other two curvatures are."""
    cells, count = np.empty(3 * len(_CURVE_OFFSETS) ** 2, CELL), 0
    form, curvature = FORM_OF[best.kind], abs(CURVATURE_OF[best.kind])
    if curvature == 0:  # Each parabolic form is followed by an exponential one of the same curve.
        form, curvature = form + 1, priors.LIKE_A_PARABOLA
    for side in range(-1, 2):
        centre = best
        if side:
            kind = kind_near(form, curvature + side * reach)
            centre = with_kind(best, kind, low, high)
        if side and (centre == best or centre.end - centre.onset < 2):
            continue
        grid = _grid(centre, _CURVE_OFFSETS, unit, low, high)
        for i in range(grid.early):
            for j in range(grid.early, len(grid.points)):
                onsets, ends = _run_of(grid, i, unit), _run_of(grid, j, unit)
                change = Change(grid.points[i], grid.points[j] + 1, centre.kind)
                _lay_out(cells[count], change, onsets, ends, False)
                count += 1
    return cells[:count]


@scalar
def _run_of(grid: _Grid, i: int, unit: float) -> tuple[float, float]:
    """The observations that a point of a curve's grid stands for.

    The points about the onset may stop far short of those about the end. The two that face each
    other then do not stand for the whole gap, in which the likelihood is far below theirs.
    """
    point, reach = grid.points[i], _CURVE_REACH * unit + 1
    return max(grid.edges[i], point - reach), min(grid.edges[i + 1], point + 1 + reach)


@compiled
def _grid(best: Change, offsets: Ints, unit: float, low: int, high: int) -> _Grid:
    """Points about the best onset, up to the change's middle, and from there about the best end."""
    points, edges = np.empty(2 * len(offsets), np.int64), np.empty(2 * len(offsets) + 1)
    count = early = 0
    for late in range(2):
        early = count
        for offset in offsets:
            point = min(best.onset + round(offset * unit), (best.onset + best.end - 1) // 2)
            if late:
                point = max(best.end - 1 + round(offset * unit), (best.onset + best.end) // 2)
            point = clip(point, low, high - 1)
            if count == 0 or point > points[count - 1]:
                edges[count] = (points[count - 1] + point + 1) / 2 if count else point
                points[count], edges[count + 1] = point, point + 1
                count += 1
    return _Grid(points[:count], edges, early)


@scalar
def _lay_out(
    cell: Any,
    change: Change,
    onsets: tuple[float, float],
    before_ends: tuple[float, float],
    abrupt: bool,
) -> None:
    (cell["onset"], cell["end"], cell["kind"]), cell["abrupt"] = change, abrupt
    cell["first_onset"], cell["onsets"] = onsets[0], onsets[1] - onsets[0]
    cell["first_end"], cell["ends"] = before_ends[0] + 1, before_ends[1] - before_ends[0]


@compiled
def _weighed(series: Series, trials: Trials, rest: Reduced, cells: Any, tempering: float) -> Any:
    """The cells that are not negligible, with their probabilities and sizes filled in."""
    n, logs = len(series.times), np.empty(len(cells))
    for k in range(len(cells)):
        cell, change = cells[k], Change(cells[k]["onset"], cells[k]["end"], cells[k]["kind"])
        nested, logs[k] = priors.nested_pairs(change, trials.fit.changes, rest.removed, n), -1e300
        if nested != NONE:
            trial = try_change(series, trials, rest, change)
            logs[k] = trial.log_ratio / tempering - priors.NESTED * nested
            cell["log_ratio"] = trial.log_ratio
            cell["size"], cell["variance"] = abs(trial.size), trial.variance * tempering
    highest, count, total = logs[argmax(logs)], 0, 0.0
    for k in range(len(cells)):
        if logs[k] > highest - _NEGLIGIBLE:
            cells[k]["probability"] = math.exp(logs[k] - highest) * _prior(cells[k], n)
            total += cells[k]["probability"]
            cells[count], count = cells[k], count + 1
    for k in range(count):
        cells[k]["probability"] /= total
    return cells[:count]


@scalar
def _prior(cell: Any, length: int) -> float:
    """The prior probability of all the changes that a cell stands for."""
    width = cell["end"] - cell["onset"]
    # A ramp that reaches an edge of the record also stands for those that run on past it.
    unseen = priors.UNSEEN * (width - 1)
    onsets = cell["onsets"] + unseen * (cell["onset"] == 0)
    ends = cell["ends"] + unseen * (cell["end"] == length - 1)
    of_onsets = onsets * priors.onset_probability(cell["onset"], width, length)
    # Those add to the onsets that there are, and so make each less probable.
    of_onsets *= (length - width) / (length - width + 2 * priors.UNSEEN * width)
    if cell["abrupt"]:
        return of_onsets * priors.STEP
    # With the onset given, each end makes one width, and those have about the same probability.
    widths = (cell["onsets"] + cell["ends"]) / 2
    of_widths = priors.width_probability(width - (widths + 1) / 2, width + (widths - 1) / 2, length)
    return of_onsets * ends * of_widths / widths


@compiled
def marginals(cells: Any, length: int) -> Floats:
    """The probability that the onset is at each observation, and in a second row that the end is.

    A cell's probability is spread evenly over the runs that it stands for.
    """
    out = np.zeros((2, length + 2))  # at first, the differences between neighbours
    for cell in cells:
        _spread(out[0], cell["first_onset"], cell["onsets"], cell["probability"])
        _spread(out[1], cell["first_end"], cell["ends"], cell["probability"])
    accumulate(out[0])
    accumulate(out[1])
    return out


@scalar
def _spread(differences: Floats, first: float, count: float, probability: float) -> None:
    """A run may begin or end half way through an observation."""
    for edge, density in ((first, probability / count), (first + count, -probability / count)):
        whole = int(edge)
        differences[whole] += density * (1 + whole - edge)
        differences[whole + 1] += density * (edge - whole)
