"""``emergence()``: from when the level stays clear of the noise about its mean over a baseline.

Each draw from the posterior is a noise model, a set of changes and their sizes. It is a level, and
so has its own time of emergence, or none. The answer is the distribution of those times.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..calibrated.pipeline import Analysis
from ..calibrated.searching import searched
from ..contract import Floats, Ints, Settings
from ..kernels import compiled, kernel
from ..kernels.vectors import add_multiple, centre, copy, dot, total
from ..model.regression import Regression, regress, residuals_of
from ..model.series import Block, Jobs, Series, job_at
from ..pieces import Piece
from ..report.averaged import DRAWS, add_level, sample
from ..report.posterior import tempering
from .answer import Answer, marked, unanswered
from .coefficient import draw_noise_models

#: Standard normal deviates for each draw: one for the noise's size, and one for each coefficient.
#: Each row is used with both signs.
_DEVIATES = np.random.default_rng(0).standard_normal((DRAWS, 512))
#: These pick each draw's noise model. They are evenly spread, in no order.
_LOTS = np.random.default_rng(1).permutation((np.arange(DRAWS) + 0.5) / DRAWS)


def emergence(piece: Piece, settings: Settings, for_plot: bool) -> Answer:
    """``size`` is the time, as a place in the block. The curves are the level's posterior mean, and
    the two bounds that it must pass.
    """
    (start, stop), lengths = marked(piece), piece.lengths(constant_too=False)
    analysis, out = Analysis(piece, lengths, settings), unanswered(len(lengths))
    analysis.refit_the_cycles()
    curves = np.zeros((len(lengths), 3, piece.block.shape[2]))
    for rows, units, ready in analysis.prepared_classes():
        records, found = searched(ready)
        for k, s in enumerate(rows.tolist()):
            drawn, noise, n = sample(records, k, found[k]), found[k].changed.noise, lengths[s]
            times, sums, done = np.empty((DRAWS, 2), np.int64), np.zeros(n + 1), 0
            models = np.full(DRAWS, noise[0], np.int64)
            if len(best := found[k].changed.changes):
                (job,) = records.jobs([k], [best], [noise])
                draw_noise_models(records.block, job, _LOTS, models)
            # Variances are multiplied by this, for what is not known about the noise.
            tempered = tempering(records, [k] * DRAWS, models[:, None]).mean()
            for jobs in records.jobs([k] * DRAWS, drawn.sets, list(models[:, None])):
                own, done = slice(done, done + len(jobs.rows)), done + len(jobs.rows)
                asked = start[s], stop[s], settings.threshold, tempered
                _emerge(records.block, jobs, *asked, _DEVIATES[own], times[own], sums)
            _note(out[s : s + 1], times.ravel(), drawn.changed, piece.packed.times[s])
            level, sd = drawn.changed * sums[:n] / DRAWS, sums[n] / DRAWS
            level += (records.values[k, 0, :n] - level).mean()
            bounds = level[start[s] : stop[s]].mean() + settings.threshold * sd * np.array([-1, 1])
            curves[s, 0, :n], curves[s, 1:, :n] = level * units[k], bounds[:, None] * units[k]
    origin, unit = analysis.seasonal.origin[..., None], analysis.seasonal.unit[..., None]
    return Answer(out, origin + unit * curves if for_plot else None, analysis.poor_control)


def _note(out: Any, times: Ints, changed: float, places: Any) -> None:
    """Fill in one record from the draws' signed ``times``; ``changed`` is their probability."""
    direction = 1 if np.sign(times).sum() >= 0 else -1
    out["probability"] = changed * np.mean(times * direction > 0)
    if out["probability"] >= 0.5:
        out["direction"] = direction
        own = np.abs(times[times * direction > 0])
        quantiles = np.quantile(own, [0.5, 0.025, 0.975], method="inverted_cdf")
        out["size"], out["size_low"], out["size_high"] = places[quantiles]


@kernel
def _emerge(
    block: Block,
    jobs: Jobs,
    start: int,
    stop: int,
    threshold: float,
    tempered: float,
    deviates: Floats,
    times: Ints,
    sums: Floats,
) -> None:
    """Fills in two ``times`` for each set. Adds to ``sums`` its level and then its noise's size."""
    for j in range(len(jobs.rows)):
        series, changes, noise = job_at(block, jobs, j)
        fit, n = regress(series, changes, noise), len(series.times)
        residuals, level = residuals_of(series, fit, 0), np.zeros(n)
        add_level(level, series, fit, fit.coefficients[0])
        add_multiple(sums[:n], 1.0, level)
        error = _error_of_level(series, fit, deviates[j], tempered)
        for k in range(2):
            sign, drawn, rest = 2.0 * k - 1, np.empty(n), np.empty(n)
            copy(level, drawn)
            add_multiple(drawn, sign, error)
            copy(residuals, rest)
            add_multiple(rest, -sign, error)
            sd = _size_of_noise(rest, sign * deviates[j, 0] * math.sqrt(tempered))
            times[j, k] = _time_of_emergence(drawn, start, stop, threshold * sd)
            sums[n] += sd / 2


@compiled
def _size_of_noise(noise: Floats, deviate: float) -> float:
    """One draw of its standard deviation. Centres the ``noise``.

    As in AR(1), a sample's variance misses that of its mean, (1 + φ) / (1 - φ) / n of the whole.
    The logarithm of its standard deviation has the variance (1 + φ²) / (1 - φ²) / 2n.
    """
    centre(noise)
    n, squares = len(noise), dot(noise, noise)
    phi = min(max(dot(noise[1:], noise[:-1]) / max(squares, 1e-300), 0.0), 1 - 4 / n)
    error = math.sqrt((1 + phi**2) / (1 - phi**2) / (2 * n))
    return math.sqrt(squares / (n - (1 + phi) / (1 - phi))) * math.exp(deviate * error)


@compiled
def _error_of_level(series: Series, fit: Regression, deviates: Floats, tempered: float) -> Floats:
    """One draw. The coefficients of the orthonormal columns have the innovations' variance."""
    inverse, out = fit.inverse[0], np.zeros(len(series.times))
    coefficients, sd = np.zeros(len(inverse)), math.sqrt(tempered * fit.rss[0] / series.freedom)
    for k in range(1, len(inverse)):
        for j in range(len(inverse)):
            coefficients[j] += sd * deviates[1 + k % (len(deviates) - 1)] * inverse[j, k]
    add_level(out, series, fit, coefficients)
    return out


@compiled
def _time_of_emergence(level: Floats, start: int, stop: int, bound: float) -> int:
    """The first observation from which the level stays beyond the bound on one side of its mean
    over the baseline. It is negative if that side is below, and 0 if there is none.
    """
    mean, t = total(level[start:stop]) / (stop - start), len(level)
    side = 1 if level[-1] > mean else -1
    while t > 1 and side * (level[t - 1] - mean) > bound + 1e-9:
        t -= 1
    return side * t if t < len(level) else 0
