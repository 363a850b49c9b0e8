"""What tables and grids have in common, of covariates, errors, controls and ensembles."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.contract import MIN_LENGTH, Floats, Ints
from ..errors import listing, warn
from .spelling import match
from .time.ruler import TimeScale

MOST_COVARIATES = 50
_SHORTEST_CONTROL = 0.25  # of the record, in all its runs
_SAME_STEP = 1.25
_AT_ONCE = 2**20  # values that are copied while codes are sought


def without_codes(values: NDArray[Any], what: str) -> NDArray[Any]:
    """``(..., time)`` floats, with NaN for undeclared codes such as -999. Copied only if need be.

    Other values that lie far off are kept: in a covariate they are often the very cause.
    """
    from ..core.background import fill_values

    if not values.size:
        return values
    rows = out = values.reshape(-1, 1, values.shape[-1])
    codes, step = set[float](), max(_AT_ONCE // values.shape[-1], 1)
    for first in range(0, len(rows), step):
        part = np.array(rows[first : first + step], np.float64, order="C")
        commonest, counts = fill_values.blank(part, codes_only=True)
        if counts.any():
            out = out if codes else rows.astype(np.result_type(rows, np.float32))
            out[first : first + step] = part
            codes.update(commonest[counts > 0].tolist())
    if not codes:
        return values
    warn(
        f"In {what}, {listing([f'{code:.7g}' for code in sorted(codes)])} is taken as a code for "
        "missing data. Replace it with NaN, or if it is real, change the units."
    )
    return out.reshape(values.shape)


def places_of(option: str, theirs: pd.Index, ours: pd.Index) -> Ints:
    """Where each of our times is among those of the object in ``option``; -1 if it is not."""
    if theirs.equals(ours):
        return np.arange(len(ours))
    if not theirs.is_unique:
        raise ValueError(
            f"{option}= has the time {theirs[theirs.duplicated()][0]} more than once, and not the "
            "data's own index. Give it one row for each time, or make it a column of the table."
        )
    places = match(theirs.to_flat_index(), ours.to_flat_index())
    if (places >= 0).sum() < min(MIN_LENGTH, len(ours)):
        spans = [f"{x[0]} to {x[-1]}" if len(x) else "none" for x in (theirs, ours)]
        raise ValueError(
            f"{option}= shares {(places >= 0).sum()} times with the data: its own are {spans[0]}, "
            f"and the data's {spans[1]}. Times must match exactly, so give it the data's labels."
        )
    return places


def check_covariates(values: NDArray[Any], names: Sequence[Hashable]) -> None:
    """Refuse ``(covariate, time)`` values whose effects could not be told apart."""
    if not 0 < len(values) <= MOST_COVARIATES:
        raise ValueError(f"covariates= takes from 1 to {MOST_COVARIATES}, and has {len(values)}.")
    x = values[:, np.isfinite(values).all(axis=0)].astype(np.float64)
    if values.shape[1] < MIN_LENGTH:
        return  # the series will prove too short
    if x.shape[1] < (needed := MIN_LENGTH + 2 * len(x)):
        raise ValueError(
            f"covariates= is complete at {x.shape[1]} of the data's times, and {needed} are needed "
            f"to fit {len(x)}. Fill in what is missing, or give fewer covariates."
        )
    if constant := [repr(name) for name, row in zip(names, x, strict=True) if not np.ptp(row)]:
        raise ValueError(
            f"The covariate {listing(constant)} is constant, so it explains nothing. Leave it out."
        )
    x = x / np.abs(x).max(axis=1, keepdims=True)
    x -= x.mean(axis=1, keepdims=True)
    own = np.abs(np.diag(np.linalg.qr(x.T, mode="r"))) / np.linalg.norm(x, axis=1)
    if (own < 1e-6).any():
        raise ValueError(
            f"The covariate {names[int(np.argmax(own < 1e-6))]!r} is a combination of those before "
            "it and a constant, so their effects cannot be told apart. Leave one out."
        )


def check_control(values: int, length: int, theirs: TimeScale, ours: TimeScale) -> None:
    """Refuse a control of so many ``values`` in all, if it cannot tell the noise of the record."""
    if values < (needed := max(2 * MIN_LENGTH, round(_SHORTEST_CONTROL * length))):
        raise ValueError(
            f"control= is too short to tell the noise: it has {values} values for a series, and "
            f"{needed} are needed. Give longer or more runs, or use noise='pooled'."
        )
    ratio = theirs.step / ours.step if theirs.unit == ours.unit else 1.0
    if ours.unit and max(ratio, 1 / ratio) > _SAME_STEP:
        raise ValueError(
            f"control= has a sampling step of {theirs.step:.3g} {ours.unit}s, and the data one of "
            f"{ours.step:.3g}. Resample the control to the data's step."
        )


def ensemble_mean(members: NDArray[Any]) -> Floats:
    """``(..., time)``, from ``(..., member, time)``.

    Where members are missing, the others stand in less their own offsets, which are fitted by least
    squares. So the mean does not jump when a warm member ends.
    """
    valid = np.isfinite(members)
    counts, total = valid.sum(axis=-2), np.zeros(valid.shape[:-2] + valid.shape[-1:])
    for k in range(members.shape[-2]):  # in turn, so that no sum depends on the layout
        total += np.where(valid[..., k, :], members[..., k, :], 0)
    mean = total / np.where(counts > 0, counts, np.nan)
    gaps = ((counts > 0) & (counts < valid.any(axis=-1).sum(axis=-1)[..., None])).any(axis=-1)
    if gaps.any():
        seen = np.ascontiguousarray(valid[gaps], np.float64)
        shares = seen / counts[gaps].clip(1)[:, None]
        apart = np.ascontiguousarray(np.where(seen, members[gaps] - mean[gaps][:, None], 0))
        normal = seen.sum(axis=2)[..., None] * np.eye(seen.shape[1]) - shares @ seen.swapaxes(1, 2)
        offsets = np.linalg.pinv(normal, 1e-10, hermitian=True) @ apart.sum(axis=2)[..., None]
        mean[gaps] -= (offsets * shares).sum(axis=1)
    return mean


def check_members(count: int, ensemble: Hashable) -> None:
    """Refuse an ensemble that has no differences."""
    if count < 2:
        raise ValueError(
            f"ensemble={ensemble!r} needs at least two members, and there is {count}. Leave it out."
        )
