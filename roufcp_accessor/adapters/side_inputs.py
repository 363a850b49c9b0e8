"""Read, align and check side inputs: covariates, errors, controls and the members of an ensemble.

This is the part that tables and grids share. ``pandas/side_inputs.py`` and
``xarray/side_inputs.py`` add what is particular to each library. All values are read by
``values.clean_floats``, as the searched data are, and all times are aligned by ``match_times``.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.contract import MIN_LENGTH, Floats, Ints
from ..errors import listing
from .declared_missing import DeclaredMissing
from .spelling import match
from .time.ruler import TimeScale
from .values import clean_floats

#: So many covariates at most are fitted, since each is a column of every regression.
MOST_COVARIATES = 50
#: A covariate is collinear if those before it leave less than this share of its standard deviation.
_COLLINEAR_SHARE = 1e-6
#: A control's runs must together have this share of the record's length, to add to what it shows.
_SHORTEST_CONTROL = 0.25
#: A control's sampling step may differ from the data's by this factor, as calendars make it do.
_LARGEST_STEP_RATIO = 1.25


def as_frame(option: str, data: pd.Series | pd.DataFrame | NDArray[Any]) -> pd.DataFrame:
    """Return a pandas object or a plain array as a DataFrame that has a row for each time."""
    if isinstance(data, np.ndarray):
        if data.ndim not in (1, 2):
            raise ValueError(
                f"{option}= has the shape {data.shape}, and needs a row for each time. Give it as "
                "a Series, DataFrame or DataArray, to have it aligned by its labels."
            )
        data = pd.DataFrame(data) if data.ndim == 2 else pd.Series(data)
    return data.to_frame(name_in(option, data)) if isinstance(data, pd.Series) else data


def name_in(option: str, data: Any) -> Hashable:
    """Return the name of a Series or DataArray, or one such as "covariate" if it has none."""
    return option.removesuffix("s") if data.name is None else data.name


def read_columns(option: str, columns: Iterable[tuple[Hashable, Any]], attrs: Any) -> Floats:
    """Return named columns as ``(column, row)`` floats, with NaN for missing values and codes."""
    rows = []
    for name, column in columns:
        what = f"{name!r} of {option}="
        rows.append(clean_floats(column, what, DeclaredMissing.read(attrs, what), find_codes=True))
    if not rows:
        raise ValueError(f"{option}= has no columns. Give at least one, or leave it out.")
    return np.array(rows, np.float64)


def match_times(option: str, theirs: pd.Index, ours: pd.Index, labelled: bool = True) -> Ints:
    """Return the position of each of the data's times among those of a side input, or -1.

    Unless both are ``labelled`` with times, they are matched row for row.
    """
    if not labelled and len(theirs) != len(ours):
        raise ValueError(
            f"{option}= has {len(theirs)} times, and the data have {len(ours)}. Give both an index "
            "or a coordinate of times, to have them aligned."
        )
    if not labelled or theirs.equals(ours):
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


def match_name(option: str, theirs: Sequence[Hashable], ours: Hashable) -> int:
    """Return which column or variable of a side input belongs to the data named ``ours``.

    A single one serves all the data.
    """
    if len(theirs) != 1 and ours not in theirs:
        raise ValueError(
            f"{option}= has {listing([repr(name) for name in theirs]) or 'nothing'}, and none is "
            f"{ours!r}. Give one for all the data, or one of the same name for each column or "
            "variable."
        )
    return 0 if len(theirs) == 1 else theirs.index(ours)


def check_covariates(values: NDArray[Any], names: Sequence[Hashable]) -> None:
    """Refuse ``(covariate, time)`` values whose effects could not be estimated separately."""
    if not 0 < len(values) <= MOST_COVARIATES:
        raise ValueError(f"covariates= takes from 1 to {MOST_COVARIATES}, and has {len(values)}.")
    x = values[:, np.isfinite(values).all(axis=0)].astype(np.float64)
    if values.shape[1] < MIN_LENGTH:
        return  # The series itself will be refused as too short.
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
    # The diagonal of R is the length of what the earlier covariates leave of each one.
    unexplained = np.abs(np.diag(np.linalg.qr(x.T, mode="r"))) / np.linalg.norm(x, axis=1)
    if (collinear := unexplained < _COLLINEAR_SHARE).any():
        raise ValueError(
            f"The covariate {names[int(collinear.argmax())]!r} is a combination of those before "
            "it and a constant, so their effects cannot be told apart. Leave one out."
        )


def check_control(n_values: int, length: int, theirs: TimeScale, ours: TimeScale) -> None:
    """Refuse a control that is too short, or is not sampled as the data are.

    ``n_values`` counts its values for one series over all runs, and ``length`` is the data's.
    """
    if n_values < (needed := max(2 * MIN_LENGTH, round(_SHORTEST_CONTROL * length))):
        raise ValueError(
            f"control= is too short to estimate the noise: it has {n_values} values for a series, "
            f"and {needed} are needed. Give longer or more runs, or use noise='pooled'."
        )
    ratio = theirs.step / ours.step if theirs.unit == ours.unit else 1.0
    if ours.unit and max(ratio, 1 / ratio) > _LARGEST_STEP_RATIO:
        raise ValueError(
            f"control= has a sampling step of {theirs.step:.3g} {ours.unit}s, and the data one of "
            f"{ours.step:.3g}. Resample the control to the data's step."
        )


def ensemble_mean(members: NDArray[Any]) -> Floats:
    """Return the ``(..., time)`` mean of ``(..., member, time)`` values.

    Where members are missing, the mean of the others is corrected for their constant offsets, which
    are fitted by least squares. So the mean does not jump when a warm member ends.
    """
    valid = np.isfinite(members)
    counts = valid.sum(axis=-2)
    total = np.zeros(counts.shape)
    for k in range(members.shape[-2]):  # One by one, so that rounding ignores the memory layout.
        total += np.where(valid[..., k, :], members[..., k, :], 0)
    mean = total / np.where(counts > 0, counts, np.nan)
    gaps = ((counts > 0) & (counts < valid.any(axis=-1).sum(axis=-1)[..., None])).any(axis=-1)
    if gaps.any():
        present = np.ascontiguousarray(valid[gaps], np.float64)
        shares = present / counts[gaps].clip(1)[:, None]
        anomaly = np.ascontiguousarray(np.where(present, members[gaps] - mean[gaps][:, None], 0))
        gram = present.sum(axis=2)[..., None] * np.eye(present.shape[1])
        gram -= shares @ present.swapaxes(1, 2)
        offsets = np.linalg.pinv(gram, 1e-10, hermitian=True) @ anomaly.sum(axis=2)[..., None]
        mean[gaps] -= (offsets * shares).sum(axis=1)
    return mean


def check_members(count: int, ensemble: Hashable) -> None:
    """Refuse an ensemble of one member, since the noise is estimated from their differences."""
    if count < 2:
        raise ValueError(
            f"ensemble={ensemble!r} needs at least two members, and there is {count}. Leave it out."
        )
