"""What is settled about the noise before the search: its size, and whether it persists."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..background.cleaning import SHARP, clear_padding, despike, even_jumps, running_median
from ..contract import Floats, Ints
from ..model import priors
from ..model.fitted import fit_no_change, padded
from ..model.records import NO_SIDE_INPUTS, Records, SideInputs
from ..noise.grain import grain_of, is_tied, reach_of
from ..noise.loudness import (
    core_size,
    differences,
    find_scales,
    like_ar1,
    seasonal_scales,
)
from ..search.starts import Pilot

#: The φ that differences show, past which noise is driven by shocks, and has no loud spells: such
#: a spell would move the level for good, and so is mostly a change.
_PERSISTS, _WALKS = 0.35, 0.65


class Prepared(NamedTuple):
    """Records that are ready to be searched."""

    records: Records
    pilot: Pilot
    spiked: Floats  # their values before the spikes were pulled in
    spikes: Ints


def prepared(records: Records, spikes: bool, side: SideInputs = NO_SIDE_INPUTS) -> Prepared:
    """If there may be ``spikes``, they are pulled in, in place. A loud regime has none."""
    values, spiked, lengths = records.values, records.values.copy(), records.lengths
    records = records.given(side)
    if side.errors is not None:
        pilot, counts = pilot_of(records), np.zeros_like(lengths)
    else:
        as_given = values
        if side.season is not None:
            season = side.season[..., : values.shape[2]]
            records = replace(records, scales=seasonal_scales(values, season, lengths))
            as_given = values + season
        records, reach, counts = _with_grain(records, is_tied(as_given, lengths), spikes)
        smooth = lengths * ~records.grainy
        regimes, known = _regimes(records, smooth), records.scales
        pilot = pilot_of(replace(records, scales=known * regimes), reach)
        regimes[pilot.phi * records.models.remember > _WALKS] = 1.0
        records = replace(records, scales=known * regimes)
        counts += despike(values, smooth * spikes * (regimes == 1).all(axis=(1, 2)), SHARP)
    if spikes:
        noise = np.sqrt(pilot.variance) / records.scales.min(axis=2)
        for version in (values, spiked):
            even_jumps(version, records.steps, lengths, noise)
    if records.grainy.any() and not records.known_noise:
        memory, still = records.models.bank.memory, records.grainy * (1 - records.freedom / lengths)
        quick = memory[records.models.like_ar1(pilot.phi), None]
        log_prior = priors.stillness(still[:, None, None], memory, quick)
        records = replace(records, noise_log_prior=log_prior)
    persistent = (pilot.phi * records.models.remember > _PERSISTS) & ~records.grainy[:, None]
    return Prepared(replace(records, persistent=persistent), pilot, spiked, counts)


def _with_grain(records: Records, tied: Any, spikes: bool) -> tuple[Records, Floats, Ints]:
    """Also gives how far the noise reaches in each grainy series, and the spikes beyond that."""
    reach, counts = np.zeros(tied.shape), np.zeros(len(tied), np.int64)
    if not len(rows := np.flatnonzero(tied.all(axis=1))):
        return records, reach, counts
    shape, lengths = records.values[rows].shape, records.lengths[rows].repeat(tied.shape[1])
    y, scales = (x[rows].reshape(-1, shape[2]) for x in (records.values, records.scales))
    excursions = clear_padding(y - running_median(y, lengths), lengths)
    most = reach_of(excursions * scales)[:, None]
    reach[rows], noisy = most.reshape(-1, shape[1]), (most > 0).reshape(-1, shape[1]).all(axis=1)
    if spikes:
        limit = 2 * most / scales
        excess = (excursions - excursions.clip(-limit, limit)).reshape(shape)[noisy]
        records.values[rows[noisy]] -= excess
        counts[rows[noisy]] = (excess != 0).sum(axis=(1, 2))
    own, rows = noisy.repeat(shape[1]), rows[noisy]
    grain = grain_of(differences(y, scales).clip(-most, most)[own], lengths[own])
    scales, freedom, lumps = records.scales.copy(), records.freedom.copy(), records.grain.copy()
    scales[rows] *= grain.scales.reshape(-1, *shape[1:])
    freedom[rows] += grain.freedom.reshape(-1, shape[1]).mean(axis=1) - records.lengths[rows]
    lumps[rows] = grain.grain.reshape(-1, shape[1]).mean(axis=1)
    return replace(records, scales=scales, freedom=freedom.clip(2), grain=lumps), reach, counts


def _regimes(records: Records, lengths: Ints) -> Floats:
    """The scales that loud and quiet regimes add, in the series that have a length."""
    scales = find_scales(records.values, None if records.equal.all() else records.scales, lengths)
    # On uneven times, noise with memory seems quiet wherever it was sampled densely.
    unsure = (scales != 1).any(axis=(1, 2)) & ~records.even
    if unsure.any():
        calm = fit_no_change(records, np.flatnonzero(unsure))
        innovations = padded(records, [model.innovations for model in calm])
        scales[unsure] = find_scales(innovations, None, lengths[unsure])
    return scales


def pilot_of(records: Records, reach: Floats | None = None) -> Pilot:
    """Steps are left out of the differences' size: as the largest, or as beyond the ``reach``."""
    values, lengths, rows = records.values, records.lengths, np.flatnonzero(records.grainy)
    variances = []
    for lag in (1, 2):
        steps = differences(values, None if records.equal.all() else records.scales, lag)
        variances.append(core_size(steps, lengths - lag) ** 2)
        if reach is not None and len(rows):
            most = reach[rows, :, None] * records.scales[rows, :, lag:]
            squares = clear_padding(np.minimum(steps[rows] ** 2, most**2), lengths[rows] - lag)
            variances[-1][rows] = squares.sum(axis=2) / records.freedom[rows, None]
    return Pilot(*like_ar1(values, variances[0], variances[1], lengths))
