"""The sizes of the changes that are reported, with their intervals, from one regression.

It is the search's own regression, under the noise that the best set chose. Its changes are the rows
of the table, each at the place that its posterior gives it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ..contract import Floats, Ints
from ..curves import CURVATURE_OF, FIRST_KIND, FORM_OF, JUMP
from ..findings import first_changes, ranks
from ..model.changes import KIND
from ..model.fitted import FittedModel, fit_models
from ..model.priors import SHORTEST_REGIME
from ..model.records import Records
from ..model.series import BENDS
from .places import NORMAL_BOUND
from .posterior import tempering

_KINDS = np.arange(len(FORM_OF))
#: For each kind, one with a somewhat different shape: five further along its form, or else five
#: back. The straight and the parabolic kinds get a gentle one of the next form.
_OTHER_SHAPE = np.where(
    CURVATURE_OF == 0,
    FIRST_KIND[np.maximum(FORM_OF, 1) + 1] + 9,
    _KINDS + np.where(FIRST_KIND[FORM_OF + 1] > _KINDS + 5, 5, -5),
)


def sized(
    records: Records, results: NDArray[Any], noise: Ints, bar: float, even_out: bool
) -> NDArray[Any]:
    """The results with their sizes, under each series' ``noise`` models.

    The score weighed a nested change as a whole. Its rows may show less: a short part of a ramp
    moves little, and a fall within a rise may be only a pause. So each of those is no surer than
    its own size, and is dropped if its ``cloglog_p``, which is about ln p, is then above the
    ``bar``.
    """
    rows = np.unique(results["series"])
    rows = rows[np.bincount(results["series"])[rows] <= records.block.most_changes[rows]]
    out, kept = results.copy(), np.ones(len(results), np.bool_)
    while len(rows):
        own = kept & np.isin(results["series"], rows)
        weighted = evened(records, results[own]) if even_out else records
        out[own] = _fitted(weighted, rows, results[own], noise[rows])
        weak = np.flatnonzero(own & out["nested"] & (out["cloglog_p"] > bar))
        # The weakest third go first, since the others may gain by that. One row always stays.
        counts = np.bincount(out["series"][weak], minlength=len(noise))[out["series"][weak]]
        weak = weak[ranks(out[weak], -out["cloglog_p"][weak]) <= (counts + 2) // 3]
        alone = np.bincount(results["series"][kept])[results["series"][weak]] == 1
        out["cloglog_p"][weak[alone]] = results["cloglog_p"][weak[alone]]
        kept[weak[~alone]], rows = False, np.unique(results["series"][weak[~alone]])
    return out[kept]


def _fitted(records: Records, rows: Ints, results: NDArray[Any], noise: Ints) -> NDArray[Any]:
    """Fill in the ``results`` of the series in ``rows``, and return them."""
    counts = np.bincount(results["series"])[rows]
    changes = np.column_stack([results["onset"], results["end"], results["kind"]])
    models = fit_models(records, rows, np.split(changes, counts.cumsum()[:-1]), noise, True)
    sizes, errors = (
        np.concatenate([getattr(model, name)[0] for model in models])
        for name in ("sizes", "size_errors")
    )
    # The posterior has said how many standard errors each bound lies from the size.
    known = results["size_error"] > 0
    multiples = results["size_bounds"] - results["size"][:, None]
    multiples /= np.where(known, results["size_error"], 1.0)[:, None]
    results["size"], results["size_error"], results["is_fitted"] = sizes, errors * known, True
    widened = np.sqrt(tempering(records, rows, noise)).repeat(counts)
    added = (NORMAL_BOUND * widened) ** 2 * _from_shapes(records, rows, results, models)
    reach = np.sqrt((multiples * errors[:, None]) ** 2 + added[:, None])
    results["size_bounds"] = sizes[:, None] + reach * [-1, 1]

    jumps, owners = results["kind"] == JUMP, np.arange(len(rows)).repeat(counts)
    for j in np.flatnonzero(jumps).tolist():
        model, k = models[owners[j]], j - counts[: owners[j]].sum()
        column = records.covariate_columns.stop + k
        results["jump"][j] = model.coefficients[0, column]
        results["jump_error"][j] = np.sqrt(model.covariance[0, column, column]) * widened[j]

    if (nested := results["nested"]).any():
        z = np.sqrt(np.concatenate([model.chi_squares for model in models]))
        z = np.maximum(z, np.abs(sizes) / (errors + 1e-300) * jumps) / widened
        own = _cloglog_ps(z[nested], records.values.shape[1])
        results["cloglog_p"][nested] = np.maximum(results["cloglog_p"][nested], own)
    return results


def _from_shapes(records: Records, rows: Ints, results: Any, models: list[FittedModel]) -> Floats:
    """What the shapes of the gradual changes add to the variance of each abrupt change's size.

    The depth of a drop depends on the shape of the recovery, which the drop's posterior holds
    fixed. So the regression is repeated with a second column for each gradual change, of another
    curvature. The size's variance rises as it does there, or by its squared shift if that is more.
    """
    out, firsts = np.zeros(len(results)), np.cumsum([0, *(len(one.changes) for one in models)])
    abrupt = results["end"] - results["onset"] <= SHORTEST_REGIME
    gradual = ~abrupt & ~results["nested"] & (records.shape != BENDS)
    both = np.logical_or.reduceat(abrupt, firsts[:-1]) & np.logical_or.reduceat(
        gradual, firsts[:-1]
    )
    those, sets = np.flatnonzero(both).tolist(), []
    for j in those:
        second = models[j].changes[gradual[firsts[j] : firsts[j + 1]]]
        second[:, KIND] = _OTHER_SHAPE[second[:, KIND]]
        sets.append(np.vstack([models[j].changes, second]))
    freer = fit_models(records, rows[those], sets, [models[j].noise for j in those], True)
    for j, free in zip(those, freer, strict=True):
        held, count = models[j], len(models[j].changes)
        gained = free.size_errors[0, :count] ** 2 - held.size_errors[0] ** 2
        shift = free.sizes[0, :count] - held.sizes[0]
        out[firsts[j] : firsts[j + 1]] = np.maximum(gained, shift**2)
    return out * abrupt


def _cloglog_ps(z: Floats, channels: int) -> Floats:
    """Of a two-sided test of each size, with Bonferroni's rule for several channels."""
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-np.minimum(2 * channels * ndtr(-z), 1.0)))


def evened(records: Records, results: NDArray[Any]) -> Records:
    """With the noise's estimated variance averaged within each regime and each transition.

    A level is to be the mean of its regime. Weights that were estimated from the values would pull
    it towards those of low variance, which in counts or rainfall are also the low ones.
    """
    firsts = first_changes(results, len(records.lengths))
    if not len(rows := np.flatnonzero(~records.equal & (np.diff(firsts) > 0))):
        return records
    scales = records.scales.copy()
    for s in rows.tolist():
        own, n = results[firsts[s] : firsts[s + 1]], records.lengths[s]
        starts = np.unique(np.r_[0, own["onset"] + 1, own["end"]])
        counts = np.diff(starts, append=n)
        variances = np.add.reduceat(scales[s, :, :n] ** -2, starts, axis=1) / counts
        scales[s, :, :n] = variances.repeat(counts, axis=1) ** -0.5
    return replace(records, scales=scales)
