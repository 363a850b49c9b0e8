"""The changes that could be added to a set, for those who want them whether they gain or not."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..kernels import kernel
from ..kernels.vectors import copy
from ..model.changes import END, ONSET
from ..model.fitted import FittedModel, fit_models
from ..model.records import Records
from ..model.regression import regress
from ..model.series import Block, Jobs, job_at
from ..model.trials import prepare_trials
from .moves import MOVE, additions, compatible, ranked


def best_additions(
    records: Records, rows: Any, sets: Sequence[Ints], noise: Any, together: bool
) -> list[NDArray[Any]]:
    """For each set, the best ``MOVE`` that adds a change in each segment between its knots.

    If they are to be made ``together``, only those that are compatible are kept, the best first.
    """
    found, n = [], records.values.shape[2]
    for jobs in records.jobs(rows, sets, noise):
        segments = n if records.candidates is not None else 2 * np.diff(jobs.firsts).max() + 1
        moves, counts = np.empty((len(jobs.rows), 2 * segments + 1), MOVE), 0 * jobs.rows
        _additions(records.block, jobs, together, moves, counts)
        found += [own[:count].copy() for own, count in zip(moves, counts, strict=True)]
    return found


@kernel
def _additions(block: Block, jobs: Jobs, together: bool, out: Any, counts: Ints) -> None:
    for j in range(len(counts)):
        series, changes, noise = job_at(block, jobs, j)
        trials = prepare_trials(series, regress(series, changes, noise))
        counts[j] = additions(series, trials, np.inf, out[j])
        if together:
            kept = compatible(ranked(out[j, : counts[j]]), changes, len(series.times))
            counts[j] = len(kept)
            copy(kept, out[j, : len(kept)])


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
