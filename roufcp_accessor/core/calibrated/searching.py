"""The search of prepared records, made twice where their noise proves far from normal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..contract import Floats, Ints
from ..model import priors
from ..model.changes import END, ONSET
from ..model.fitted import FittedModel, fit_models, padded
from ..model.records import Records
from ..noise.autocorrelation import autocorrelation
from ..noise.tails import far_from_normal, with_lighter_tails
from ..search.best_set import Searched, search
from .preparation import Prepared, pilot_of

_MANY = 12.0  # observations on each side, whose mean is near normal; fewer do for a stronger change
_QUICK = 0.65  # the lag-1 autocorrelation up to which single values, not shocks, make the tails


def searched(ready: Prepared) -> tuple[Records, list[Searched]]:
    """The records as they were scored, and what was found in each series.

    A fit may leave noise of short memory that is far from normal, once its outliers are back. Its
    tails are then made lighter, and the search is made again.
    """
    records, pilot, with_outliers, _ = ready
    found = search(records, pilot, range(len(records.lengths)))
    innovations = padded(records, [one.winner.innovations for one in found])
    odd = far_from_normal(innovations, with_outliers - records.values, records.lengths)
    odd &= ~records.persistent & ~records.tied[:, None]
    odd[[one.crowded for one in found]] = False
    rows = np.flatnonzero(odd.any(axis=1))
    residuals = padded(records, [found[s].winner.residuals for s in rows])
    odd[rows] &= autocorrelation(residuals, records.lengths[rows]) < _QUICK
    if not len(again := np.flatnonzero(odd.any(axis=1))):
        return records, found

    values, whole = records.values.copy(), replace(records, values=with_outliers)
    for s, fit in zip(again, _sure(whole, again, [found[s].winner for s in again]), strict=True):
        for c in np.flatnonzero(odd[s]):
            own, rest = np.s_[s, c, : records.lengths[s]], fit.residuals[c]
            values[own] = with_outliers[own] - rest + with_lighter_tails(rest, records.scales[own])
    soft, before = replace(records, values=values), [found[s].changed.changes for s in again]
    for s, new in zip(again, search(soft, pilot_of(soft), again, before), strict=True):
        found[s] = new._replace(crowded=False)
    return soft, found


def _sure(records: Records, rows: Ints, models: list[FittedModel]) -> list[FittedModel]:
    """The models, fitted to these records without the changes that a few values could make.

    The weakest go first, since a change may seem weak only for having such a neighbour.
    """
    waiting, sets = list(range(len(rows))), [model.changes for model in models]
    while waiting:
        noise = [models[k].noise for k in waiting]
        fits = fit_models(
            records, rows[waiting], [sets[k] for k in waiting], noise, hold_noise=True
        )
        for k, fit in zip(waiting, fits, strict=True):
            backing, models[k] = _backing(fit), fit
            dropped = np.argsort(backing, kind="stable")[: ((backing < 1).sum() + 2) // 3]
            sets[k] = np.delete(fit.changes, dropped, axis=0)
        waiting = [k for k in waiting if len(sets[k]) < len(models[k].changes)]
    return models


def _backing(fit: FittedModel) -> Floats:
    """Below 1 for each change that is weak, or has few observations on one side."""
    changes, n = fit.changes, fit.residuals.shape[1]
    knots = np.unique(np.r_[0, changes[:, ONSET], changes[:, END], n - 1])
    before = knots[np.maximum(np.searchsorted(knots, changes[:, ONSET]) - 1, 0)]
    after = knots[np.minimum(np.searchsorted(knots, changes[:, END]) + 1, len(knots) - 1)]
    shorter_side = np.minimum(changes[:, ONSET] - before, after - changes[:, END]) + 1
    return fit.chi_squares / priors.SIZE * np.minimum(shorter_side / _MANY, 1)
