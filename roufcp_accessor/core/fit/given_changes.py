"""The regression at changes whose places are given, and the parts of it that are not changes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints
from ..curves import BEND, JUMP
from ..findings import first_changes
from ..model.changes import KIND
from ..model.fitted import FittedModel, fit_models
from ..model.records import (
    Records,
    SideInputs,
    most_changes,
    records_of,
)
from ..model.series import BENDS

_JUMPS = 12.0  # The level is taken to jump at an abrupt change of slope if that gains this χ².


def covariate_coefficients(
    shape: int,
    values: Floats,
    steps: Floats,
    lengths: Ints,
    changes: NDArray[Any],
    noise: str,
    side: SideInputs,
) -> Floats:
    """(series, channel, covariate): the covariates' sizes, fitted with the changes and the noise.

    They are 0 in a series with more changes than a set may hold.
    """
    assert side.covariates is not None
    out = np.zeros((*values.shape[:2], side.covariates.shape[1]))
    for rows, records, models in models_at(shape, values, steps, lengths, changes, noise, side):
        out[rows] = [model.coefficients[:, records.covariate_columns] for model in models]
    return out


def harmonic_part(
    shape: int, values: Floats, steps: Floats, lengths: Ints, changes: Any, angles: Floats
) -> Floats:
    """The part of the values that a cycle at these ``angles`` explains, fitted with the changes."""
    out, side = np.zeros(values.shape), SideInputs(angles=angles)
    lengths = lengths * ~np.isnan(angles[:, 0, 0])
    for rows, records, models in models_at(shape, values, steps, lengths, changes, "iid", side):
        assert records.covariates is not None
        sizes = [model.coefficients[:, records.covariate_columns] for model in models]
        out[rows, :, : records.values.shape[2]] = np.array(sizes) @ records.covariates
    return out


def models_at(
    shape: int,
    values: Floats,
    steps: Floats,
    lengths: Ints,
    changes: NDArray[Any],
    noise: str,
    side: SideInputs,
) -> Iterator[tuple[Ints, Records, list[FittedModel]]]:
    """Fit each series at its ``changes``, unless they are more than a set may hold.

    Yields the series that share their noise models: their numbers, their records and their fits.
    """
    firsts = first_changes(changes, len(lengths))
    hold_noise = noise == "iid"
    lengths = lengths * (np.diff(firsts) <= most_changes(lengths.clip(1)))
    if not lengths.any():
        return
    kinds = changes["kind"]
    if shape == BENDS:
        kinds = np.where(changes["end"] - changes["onset"] == 1, JUMP, BEND)
    every = np.column_stack([changes["onset"], changes["end"], kinds])
    for rows, records in records_of(values, steps, lengths, noise, shape):
        records = records.given(side.take(rows)._replace(noise_log_prior=None))
        numbers = range(len(rows))
        sets = [every[firsts[s] : firsts[s + 1]] for s in rows.tolist()]
        models = fit_models(records, numbers, sets, None, hold_noise)
        if (kinds == JUMP).any():
            for one_set, model in zip(sets, models, strict=True):
                one_set[model.chi_squares <= _JUMPS, KIND] = BEND
            models = fit_models(
                records, numbers, sets, [model.noise for model in models], hold_noise=True
            )
        yield rows, records, models
