"""Noise that is known from elsewhere: from control records, or from the other series of a field.

Either gives a term that is added to ln of the prior of each series' noise models.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..background.cycles.removal import SeasonalAdjustment
from ..background.packing import pack
from ..contract import MIN_LENGTH, Floats, Ints, Pool, Settings, Timeline
from ..kernels import kernel
from ..kernels.vectors import copy
from ..model.fitted import fit_no_change, padded, refitted, scores_of
from ..model.likelihood import group_likelihoods
from ..model.records import Records, SideInputs
from ..model.series import RAMPS, Block, series_at
from ..noise.filters import NoiseModels, noise_models
from ..noise.groups import LANES
from ..search.additions import best_single
from .block import by_class
from .preparation import prepared
from .searching import searched

_MOST_MODELS = 1024  # No catalogue has more.
_WORTH = 8.0  # A control counts as at most so many records, since no noise model is exactly right.
_OBVIOUS = 8.0  # A control obviously holds a change if one gains this score.
_OCTAVES = 7  # The models of two banks are matched by so many of their wavelet variances.
_PRIOR_SERIES = 1.0  # In the prior that a field gives, the usual prior counts as so many series.
#: ln of what all other sets add to the best set's probability. A larger value would find more
#: changes, and more false ones.
_OTHERS = 0.25
#: Modest changes fit about as well as slow noise does, so the share of the series that change could
#: sink to 0 by chance. Its prior is centred on a half, and worth so many series for each real one.
_UNDECIDED = 0.3
_ROUNDS = 100  # of expectation and maximisation


def from_control(
    control: Floats, timeline: Timeline, steps: Floats, lengths: Ints, settings: Settings
) -> tuple[Floats, NDArray[np.bool_]]:
    """Each series' term; and whether its control is of no use, being too short or changed.

    A control is cut into pieces as long as the block, each with its own mean, size and cycles.
    """
    count, n = len(lengths), timeline.steps.shape[1]
    padding = (0, 0), (0, 0), (0, -control.shape[2] % n)
    pieces = np.pad(control, padding, constant_values=np.nan).reshape(len(control), -1, n)
    pieces = np.broadcast_to(pieces, (count, *pieces.shape[1:]))
    log_prior, seen = np.zeros((count, 1, _MOST_MODELS)), np.zeros(count)
    changed, aligned = np.zeros(count, np.bool_), timeline.known.members is not None
    for k in range(pieces.shape[1]):
        packed = pack(pieces[:, k, None], MIN_LENGTH)
        sizes = packed.lengths * (packed.status == 0) * (lengths > 0)
        even = np.arange(float(n))[None]
        SeasonalAdjustment(packed.values, packed.times, even, sizes, timeline.cycles)
        for models, rows in noise_models(settings.noise, steps, lengths):
            if not len(rows := rows[sizes[rows] > 0]):
                continue
            times = even
            if aligned and models.have_gaps:
                own = timeline.steps[rows % len(timeline.steps)]
                times = np.take_along_axis(own, packed.times[rows], axis=1)
            records = Records.plain(packed.values[rows], times, sizes[rows], models, RAMPS)
            log_prior[rows, 0, : len(models.kinds)] += under_each(records, records.values)
            if not aligned:
                changed[rows] |= _obviously_changed(records)
        seen += sizes
    share = 1 - aligned / pieces.shape[1]  # the members' own mean was taken from them
    log_prior *= np.minimum(share, _WORTH * lengths / seen.clip(1))[:, None, None]
    return log_prior, (changed | (seen == 0)) & (lengths > 0)


def _obviously_changed(records: Records) -> NDArray[np.bool_]:
    records = prepared(records, True).records
    no_change = fit_no_change(records, range(len(records.lengths)))
    return scores_of(best_single(records, no_change)) > scores_of(no_change) + _OBVIOUS


def under_each(records: Records, residuals: Floats) -> Floats:
    """(series, model): ln of the likelihood of each series' residuals, which have one channel."""
    out = np.empty((len(residuals), len(records.models.kinds)))
    _under_each(records.block, np.ascontiguousarray(residuals[:, 0]), out)
    return out


@kernel
def _under_each(block: Block, residuals: Floats, out: Floats) -> None:
    for s in range(len(out)):
        series = series_at(block, s)
        for group in range(out.shape[1] // LANES):
            logs = group_likelihoods(series, 0, residuals[s, : block.lengths[s]], group)[0]
            copy(logs, out[s, group * LANES : (group + 1) * LANES])


def from_pool(pool: Pool, steps: Floats, lengths: Ints, settings: Settings) -> Floats:
    """Each series' term. A model of the pool lends its weight to the nearest in their bank."""
    log_prior = np.zeros((len(lengths), 1, _MOST_MODELS))
    for models, rows in noise_models(settings.noise, steps, lengths):
        usual = np.exp(models.log_prior[0] - np.logaddexp.reduce(models.log_prior[0]))
        apart = ((pool.wavelet_variances[:, None] - _log_wavelet_variances(models)) ** 2).sum(
            axis=2
        )
        nearest = np.where(usual > 0, apart, np.inf).argmin(axis=1)
        learnt = np.bincount(nearest, pool.counts, len(usual))
        log_prior[rows, 0, : len(usual)] = np.log(
            _PRIOR_SERIES + learnt / np.maximum(usual, 1e-300)
        )
    return log_prior


def evidence_of(
    values: Floats, steps: Floats, lengths: Ints, settings: Settings, side: SideInputs
) -> Iterator[tuple[NoiseModels, Floats]]:
    """For each class of series, ln of the likelihood of each (series, no change or the best set,
    model). The set's is less its costs.
    """
    for _, _, records, known in by_class(values, steps, lengths, settings, side):
        records, found = searched(prepared(records, True, known))
        tables = []
        for changed, scored in enumerate(
            ([one.no_change for one in found], [one.changed for one in found])
        ):
            fits = refitted(records, range(len(found)), scored)
            table = under_each(records, padded(records, [fit.residuals for fit in fits]))
            prior = records.models.log_prior[changed] - _OTHERS * changed
            rest = scores_of(fits) - np.logaddexp.reduce(table + prior, axis=1)
            tables.append(table + rest[:, None])
        yield records.models, np.stack(tables, axis=1)


def learn(classes: list[tuple[NoiseModels, Floats]]) -> Pool:
    """How many of the series have each noise, by expectation and maximisation (Efron 2010).

    The share of them that change is learnt too, or their changes would be taken for slow noise.
    """
    marks, counts = [np.empty((0, _OCTAVES))], [np.empty(0)]
    for models in {id(models): models for models, _ in classes}.values():
        table = np.concatenate([table for own, table in classes if own is models])
        table = np.exp(table - table.max(axis=(1, 2), keepdims=True))
        usual = np.exp(models.log_prior[0] - np.logaddexp.reduce(models.log_prior[0]))
        prior, changes, found = usual, np.array([0.5, 0.5]), usual
        for _ in range(_ROUNDS):
            chances = np.einsum("skm,m->sk", table, prior) * changes
            totals = chances.sum(axis=1, keepdims=True) + 1e-300
            found = np.einsum("skm,sk->m", table, changes / totals) * prior
            prior = (found + _PRIOR_SERIES * usual) / (len(table) + _PRIOR_SERIES)
            changes = (chances / totals).sum(axis=0) + 1 + _UNDECIDED * len(table) / 2
            changes /= changes.sum()
        marks.append(_log_wavelet_variances(models))
        counts.append(found)
    return Pool(np.concatenate(marks), np.concatenate(counts))


def _log_wavelet_variances(models: NoiseModels) -> Floats:
    """ln of each model's wavelet variances, about their mean; the last fills in for any more."""
    precisions = models.bank.wavelet_log_precision
    logs = -precisions[np.arange(_OCTAVES).clip(max=len(precisions) - 1)].T
    return logs - logs.mean(axis=1, keepdims=True)
