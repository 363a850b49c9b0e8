"""One series as a cycle and a few changes of level, or as its changes alone, with the scores."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats
from ..model.fitted import fit_models, fit_no_change
from ..model.records import Records, SideInputs, most_changes, records_of
from ..model.series import RAMPS
from ..search.additions import best_additions, with_added

_MOST_CHANGES = 5


class CycleFit(NamedTuple):
    """``y = cycle + level + residual``, by least squares. The score allows for AR(1) noise."""

    cycle: Floats
    level: Floats
    residual: Floats
    changes: int
    score: float


def fit_with_cycle(y: Floats, steps: Floats, waves: Floats, most: int = _MOST_CHANGES) -> CycleFit:
    """A regression on ``waves`` and on at ``most`` so many changes, which are added one at a time.

    Each is judged with the waves fitted anew, so that the waves cannot swallow a part of it.
    """
    records, unit = _records(y, steps, waves)
    (best,) = (model,) = fit_no_change(records, [0])
    while len(model.changes) < min(most, len(best.changes) + 2):
        (moves,) = best_additions(records, [0], [model.changes], None, together=True)
        if not len(moves):
            break
        (model,) = fit_models(records, [0], [with_added(model.changes, moves[:1])[0]])
        best = model if model.score > best.score else best
    (plain,) = fit_models(records, [0], [best.changes], hold_noise=True)
    cycle = unit * plain.coefficients[0, records.covariate_columns] @ waves
    residual = unit * plain.residuals[0]
    return CycleFit(cycle, y - cycle - residual, residual, len(best.changes), best.score)


def score_as_changes(y: Floats, steps: Floats, changes: Any) -> float:
    """The score of the changes that were found, with no cycle; -inf if no set can hold them."""
    if len(changes) > most_changes(len(y)):
        return -np.inf
    rows = np.column_stack([changes["onset"], changes["end"], changes["kind"]])
    return fit_models(_records(y, steps, np.empty((0, len(y))))[0], [0], [rows])[0].score


def _records(y: Floats, steps: Floats, waves: Floats) -> tuple[Records, float]:
    unit = float(y.std()) + 1e-300
    values = (y - y.mean())[None, None] / unit
    ((_, records),) = records_of(values, steps[None], np.array([len(y)]), "ar1", RAMPS)
    return records.given(SideInputs(covariates=waves[None] if len(waves) else None)), unit
