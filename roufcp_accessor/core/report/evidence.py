"""p-values, from differences of the score.

A ``cloglog_p``, ln(-ln(1 - p)), is ln of how often a record with no change would bring such
evidence. The priors are set so that a gain of score of 0 has ``USUAL_ALPHA``, and a gain of s is
e^s times as rare.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..contract import Floats, Ints
from ..findings import cloglog
from ..model.fitted import FittedModel, fit_models, refitted
from ..model.priors import CLEAR, USUAL_ALPHA
from ..model.records import Records
from ..search.best_set import Searched
from ..search.thinning import CERTAIN, MOST_WEAK

AT_NO_GAIN = cloglog(USUAL_ALPHA)
_ONLY_JUST = 2.0  # of the score, which at the usual alpha is a p-value of up to 0.3


def contributions(
    records: Records, rows: Ints, models: Sequence[FittedModel], with_noise_held: Floats
) -> Floats:
    """What each change of these models adds to the score of the others; inf for the strongest.

    The set without it chooses its noise anew. Only for a strong change among many is it enough to
    know what it adds ``with_noise_held``.
    """
    gains, firsts = with_noise_held.clip(0), np.cumsum([0, *(len(one.changes) for one in models)])
    several = np.flatnonzero(np.diff(firsts) > 1).tolist()
    pairs = [(j, k) for j in several for k in _weakest(models[j].chi_squares)]
    fewer = [models[j].changes[np.arange(len(models[j].changes)) != k] for j, k in pairs]
    noise = [models[j].noise for j, _ in pairs]
    fits = fit_models(records, [rows[j] for j, _ in pairs], fewer, noise)
    for (j, k), without in zip(pairs, fits, strict=True):
        gains[firsts[j] + k] = models[j].score - without.score
    strongest = firsts[:-1].copy()
    for j in several:
        strongest[j] += gains[firsts[j] : firsts[j + 1]].argmax()
    gains[strongest] = np.inf
    return gains


def _weakest(chi_squares: Floats) -> Sequence[int]:
    if len(chi_squares) <= MOST_WEAK:
        return range(len(chi_squares))
    return [k for k in chi_squares.argsort(kind="stable")[:MOST_WEAK] if chi_squares[k] < CERTAIN]


def near_misses(records: Records, found: Sequence[Searched], lowest: Floats, bar: float) -> Ints:
    """For each series whose best set only just falls short, the number of clear changes in it.

    Those are clear under the noise that the set chose, though slower noise could have made them.
    ``lowest`` is each set's ``cloglog_p``, which must not pass the ``bar``.
    """
    out = np.zeros(len(found), np.int64)
    rows = np.flatnonzero((lowest > bar) & (lowest < bar + _ONLY_JUST))
    models = refitted(records, rows, [found[s].changed for s in rows.tolist()])
    out[rows] = [(model.chi_squares >= CLEAR[1]).sum() for model in models]
    return out


def within_their_sets(gains: Floats, of_sets: Floats) -> Floats:
    """The two edges of a chance bump vouch for each other. So no change counts for more than its
    set gains over no change, and only the strongest counts for as much.
    """
    return np.where(
        gains == np.inf, of_sets, np.minimum(gains, of_sets - 1e-9 * (1 + abs(of_sets)))
    )
