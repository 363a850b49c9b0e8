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
from ..curves import JUMP
from ..findings import first_changes, ranks
from ..model.fitted import fit_models
from ..model.records import Records
from .posterior import tempering


def sized(
    records: Records, results: NDArray[Any], noise: Ints, bar: float, even_out: bool
) -> NDArray[Any]:
    """The results with their sizes, under each series' ``noise`` models.

    The score weighed a nested change as a whole. Its rows may show less: a short part of a ramp
    moves little, and a fall within a rise may be only a pause. So each of those is no surer than
    its own size, and is dropped if its ``log_count`` is then above the ``bar``.
    """
    rows = np.unique(results["series"])
    rows = rows[np.bincount(results["series"])[rows] <= records.block.most_changes[rows]]
    out, kept = results.copy(), np.ones(len(results), np.bool_)
    while len(rows):
        own = kept & np.isin(results["series"], rows)
        weighted = _evened(records, results[own]) if even_out else records
        out[own] = _fitted(weighted, rows, results[own], noise[rows])
        weak = np.flatnonzero(own & out["nested"] & (out["log_count"] > bar))
        # The weakest third go first, since the others may gain by that. One row always stays.
        counts = np.bincount(out["series"][weak], minlength=len(noise))[out["series"][weak]]
        weak = weak[ranks(out[weak], -out["log_count"][weak]) <= (counts + 2) // 3]
        alone = np.bincount(results["series"][kept])[results["series"][weak]] == 1
        out["log_count"][weak[alone]] = results["log_count"][weak[alone]]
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
    reach = results["size_bounds"] - results["size"][:, None]
    reach /= np.where(known, results["size_error"], 1.0)[:, None]
    results["size"], results["size_error"], results["is_fitted"] = sizes, errors * known, True
    results["size_bounds"] = sizes[:, None] + reach * errors[:, None]

    widened = np.sqrt(tempering(records, rows, noise)).repeat(counts)
    jumps, owners = results["kind"] == JUMP, np.arange(len(rows)).repeat(counts)
    for j in np.flatnonzero(jumps).tolist():
        model, k = models[owners[j]], j - counts[: owners[j]].sum()
        column = records.covariate_columns.stop + k
        results["jump"][j] = model.coefficients[0, column]
        results["jump_error"][j] = np.sqrt(model.covariance[0, column, column]) * widened[j]

    if (nested := results["nested"]).any():
        z = np.sqrt(np.concatenate([model.chi_squares for model in models]))
        z = np.maximum(z, np.abs(sizes) / (errors + 1e-300) * jumps) / widened
        own = _log_counts(z[nested], records.values.shape[1])
        results["log_count"][nested] = np.maximum(results["log_count"][nested], own)
    return results


def _log_counts(z: Floats, channels: int) -> Floats:
    """Of a two-sided test of each size, with Bonferroni's rule for several channels."""
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-np.minimum(2 * channels * ndtr(-z), 1.0)))


def _evened(records: Records, results: NDArray[Any]) -> Records:
    """With the noise's estimated variance averaged within each regime and each transition.

    A level is to be the mean of its regime. Weights that were estimated from the values would pull
    it towards the quiet ones, which in counts or rainfall are also the low ones.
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
