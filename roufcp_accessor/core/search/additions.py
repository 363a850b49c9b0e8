"""The changes that could be added to a set, for those who want them whether they gain or not."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..kernels import kernel
from ..model.changes import END, ONSET
from ..model.fitted import FittedModel, fit_models
from ..model.records import Records
from ..model.regression import regress
from ..model.series import Block, series_at
from ..model.trials import prepare_trials
from .moves import additions, compatible, empty_moves


def best_additions(
    records: Records, rows: Any, sets: Sequence[Ints], noise: Any, together: bool
) -> list[NDArray[Any]]:
    """For each set, the best ``MOVE`` that adds a change in each stretch between its knots.

    If they are to be made ``together``, only those that are compatible are kept, the best first.
    """
    jobs = records.jobs(rows, sets, noise)
    return [moves for job in jobs for moves in _additions(records.block, *job, together)]


@kernel
def _additions(
    block: Block, rows: Ints, changes: Ints, firsts: Ints, noise: Ints, together: bool
) -> list[Any]:
    out = []
    for k in range(len(rows)):
        series, own = series_at(block, rows[k]), changes[firsts[k] : firsts[k + 1]]
        trials, moves = (
            prepare_trials(series, regress(series, own, noise[k])),
            empty_moves(series, own),
        )
        moves = moves[: additions(series, trials, np.inf, moves)]
        out.append(compatible(moves, own, len(series.times)) if together else moves)
    return out


def with_added(changes: Ints, moves: NDArray[Any]) -> tuple[Ints, Floats]:
    """The set with these additions, and each change's gain; NaN for those that it had."""
    changes = np.vstack([changes, np.column_stack([moves["onset"], moves["end"], moves["kind"]])])
    gains = np.r_[np.full(len(changes) - len(moves), np.nan), moves["gain"]]
    order = np.lexsort((changes[:, END], changes[:, ONSET] + changes[:, END]))
    return changes[order], gains[order]


def best_single(records: Records, no_change: Sequence[FittedModel]) -> list[FittedModel]:
    """For each series, the model with its best single change; or with none, if none can stand."""
    rows, sets = range(len(no_change)), [model.changes for model in no_change]
    noise = [model.noise for model in no_change]
    moves = best_additions(records, rows, sets, noise, together=True)
    sets = [with_added(empty, own[:1])[0] for empty, own in zip(sets, moves, strict=True)]
    return fit_models(records, rows, sets, noise)
