"""What is settled about the noise before the search: each value's weight, the outliers, and whether
the noise is persistent.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..background.outliers import MILD, running_median, shrink_outliers, straighten_jumps
from ..contract import Floats, Ints
from ..model import priors
from ..model.fitted import fit_no_change, padded
from ..model.records import NO_SIDE_INPUTS, Records, SideInputs
from ..noise.ties import is_tied, reach_of, tied_noise
from ..noise.variance import (
    ar1_from_differences,
    differences,
    regime_scales,
    seasonal_scales,
    trimmed_sd,
)
from ..padding import clear_padding
from ..search.starts import Pilot

#: If the differences show a φ above this, one great shock would look like a step that fades.
_PERSISTENT = 0.35
#: Above this, the noise has no regimes of variance. A noisy segment would move the level for good,
#: and so is mostly a change.
_NEARLY_A_WALK = 0.65


class Prepared(NamedTuple):
    """Records that are ready to be searched."""

    records: Records
    pilot: Pilot  # a first estimate of their noise, from the differences
    with_outliers: Floats  # their values before the outliers were shrunk
    n_outliers: Ints


def prepared(records: Records, shrink: bool, side: SideInputs = NO_SIDE_INPUTS) -> Prepared:
    """If asked to ``shrink`` the outliers, this does so in place.

    None are sought where errors are given, or where the variance has regimes.
    """
    values, with_outliers, lengths = records.values, records.values.copy(), records.lengths
    records = records.given(side)
    if side.errors is not None:
        pilot, n_outliers = pilot_of(records), np.zeros_like(lengths)
    else:
        as_given = values
        if side.season is not None:
            season = side.season[..., : values.shape[2]]
            records = replace(records, scales=seasonal_scales(values, season, lengths))
            as_given = values + season
        records, reach, n_outliers = _with_tied_noise(records, is_tied(as_given, lengths), shrink)
        untied = lengths * ~records.tied
        regimes, known = _variance_regimes(records, untied), records.scales
        pilot = pilot_of(replace(records, scales=known * regimes), reach)
        regimes[pilot.phi * records.models.have_memory > _NEARLY_A_WALK] = 1.0
        records = replace(records, scales=known * regimes)
        has_one_variance = (regimes == 1).all(axis=(1, 2))
        n_outliers += shrink_outliers(values, untied * shrink * has_one_variance, MILD)
    if shrink:
        noise_sd = np.sqrt(pilot.variance) / records.scales.min(axis=2)
        for version in (values, with_outliers):
            straighten_jumps(version, records.steps, lengths, noise_sd)
    if records.tied.any() and not records.known_noise:
        memory, flat = records.models.bank.memory, records.tied * (1 - records.freedom / lengths)
        of_differences = memory[records.models.like_ar1(pilot.phi), None]
        log_prior = priors.log_factor_if_flat(flat[:, None, None], memory, of_differences)
        records = replace(records, noise_log_prior=log_prior)
    persistent = (pilot.phi * records.models.have_memory > _PERSISTENT) & ~records.tied[:, None]
    return Prepared(replace(records, persistent=persistent), pilot, with_outliers, n_outliers)


def _with_tied_noise(records: Records, tied: Any, shrink: bool) -> tuple[Records, Floats, Ints]:
    """Give the ``tied`` series the noise of ``noise.ties``.

    Also returns how far that reaches in each, and the number of outliers beyond twice as far.
    """
    reach, n_outliers = np.zeros(tied.shape), np.zeros(len(tied), np.int64)
    if not len(rows := np.flatnonzero(tied.all(axis=1))):
        return records, reach, n_outliers
    _, channels, n = shape = records.values[rows].shape
    lengths = records.lengths[rows].repeat(channels)
    y, scales = records.values[rows].reshape(-1, n), records.scales[rows].reshape(-1, n)
    excursions = clear_padding(y - running_median(y, lengths), lengths)
    most = reach_of(excursions * scales)[:, None]
    reach[rows] = most.reshape(-1, channels)
    noisy = (reach[rows] > 0).all(axis=1)
    if shrink:
        limit = 2 * most / scales
        excess = (excursions - excursions.clip(-limit, limit)).reshape(shape)[noisy]
        records.values[rows[noisy]] -= excess
        n_outliers[rows[noisy]] = (excess != 0).sum(axis=(1, 2))

    kept, rows = noisy.repeat(channels), rows[noisy]
    noise = tied_noise(differences(y, scales).clip(-most, most)[kept], lengths[kept])
    scales, freedom = records.scales.copy(), records.freedom.copy()
    ratios = records.excursion_ratio.copy()
    scales[rows] *= noise.scales.reshape(-1, channels, n)
    freedom[rows] += noise.freedom.reshape(-1, channels).mean(axis=1) - records.lengths[rows]
    ratios[rows] = noise.excursion_ratio.reshape(-1, channels).mean(axis=1)
    records = replace(records, scales=scales, freedom=freedom.clip(2), excursion_ratio=ratios)
    return records, reach, n_outliers


def _variance_regimes(records: Records, lengths: Ints) -> Floats:
    """The scales that regimes of high and low variance add, in the series that have a length."""
    scales = regime_scales(records.values, None if records.equal.all() else records.scales, lengths)
    # On uneven times, noise with memory seems small wherever it was sampled densely. So there the
    # regimes are sought again in the innovations.
    unsure = (scales != 1).any(axis=(1, 2)) & ~records.even
    if unsure.any():
        no_change = fit_no_change(records, np.flatnonzero(unsure))
        innovations = padded(records, [model.innovations for model in no_change])
        scales[unsure] = regime_scales(innovations, None, lengths[unsure])
    return scales


def pilot_of(records: Records, reach: Floats | None = None) -> Pilot:
    """The AR(1) noise that the differences at lags 1 and 2 show.

    Steps must not count in their variance. So the largest are trimmed, or in a tied series clipped
    to the noise's ``reach``.
    """
    values, lengths, tied = records.values, records.lengths, np.flatnonzero(records.tied)
    variances = []
    for lag in (1, 2):
        lagged = differences(values, None if records.equal.all() else records.scales, lag)
        variances.append(trimmed_sd(lagged, lengths - lag) ** 2)
        if reach is not None and len(tied):
            most = reach[tied, :, None] * records.scales[tied, :, lag:]
            squares = clear_padding(np.minimum(lagged[tied] ** 2, most**2), lengths[tied] - lag)
            variances[-1][tied] = squares.sum(axis=2) / records.freedom[tied, None]
    return Pilot(*ar1_from_differences(values, variances[0], variances[1], lengths))
