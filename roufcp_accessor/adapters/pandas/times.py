"""Find the times that put a table's rows in order."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..time.axis import axis_title, implied_times
from ..time.clock import holds_dates
from ..time.date_numbers import are_dates
from ..values import as_floats

#: This matches an elapsed time in hours, minutes and seconds, such as 25:10:00.
_ELAPSED = r"\d+:\d\d:\d\d(?:\.\d+)?"


def read_times(labels: pd.Index, chosen: bool) -> pd.Index | None:
    """Return the labels as times, or None if they are not. ``chosen`` means ``on=`` named them."""
    if chosen:
        return _chosen_times(labels)
    if holds_dates(labels) or labels.dtype.kind == "m":
        return labels
    numbers = labels.categories if isinstance(labels, pd.CategoricalIndex) else labels
    return (
        labels if labels.name is not None and numbers.infer_objects().dtype.kind in "iufm" else None
    )


def guess_times(labels: pd.Index) -> pd.Index | None:
    """Return the dates that other labels seem to stand for, or None.

    They may be dates in parts, periods as text, or unnamed numbers such as 199001.
    """
    if labels.dtype.kind not in "iuf":
        return implied_times(labels, strict=False)
    if isinstance(labels, pd.RangeIndex) and abs(labels.step) == 1:
        return None
    return labels if are_dates(labels.to_numpy(np.float64, na_value=np.nan), None) else None


def can_order(times: pd.Index, keys: tuple[pd.Index, ...], values: NDArray[Any]) -> bool:
    """Return whether every row with data has a time, and no time repeats within a group."""
    known = np.asarray(times.notna())
    if np.isfinite(values[:, ~known]).any():
        return False
    rows = pd.MultiIndex.from_arrays([*keys, times]) if keys else times
    return rows[known].is_unique


def _chosen_times(labels: pd.Index) -> pd.Index:
    """Return the values of an ``on=`` column in a form that can be sorted, or refuse them."""
    what = axis_title(labels.name)
    if len(labels) == 0:
        return labels.to_flat_index()
    if not isinstance(labels, pd.MultiIndex) and labels.isna().all():
        raise ValueError(
            f"{what} is empty: it has missing times in every row. Name another column in on=, or "
            f"leave out on= to take the rows in their order."
        )
    if labels.dtype.kind in "iufm" or holds_dates(labels):
        return labels
    if (times := implied_times(labels, strict=True)) is not None:
        return times
    if isinstance(labels, pd.CategoricalIndex) and labels.categories.dtype.kind not in "iufm":
        values = pd.Categorical(labels)
        if values.ordered:
            return pd.Index(np.where(values.codes < 0, np.nan, values.codes), name=labels.name)
    inferred = pd.Index(labels.to_numpy(), dtype=object, name=labels.name).infer_objects()
    if inferred.dtype.kind in "iufm":
        return inferred
    try:
        return pd.Index(as_floats(inferred, "on"), name=labels.name)
    except TypeError:
        present = inferred.dropna()
        if present.astype(str).str.fullmatch(_ELAPSED).all():
            return pd.to_timedelta(inferred).rename(labels.name)
        stray = present[pd.isna(pd.to_numeric(present.astype(str), errors="coerce"))]
        if 0 < 2 * len(stray) < len(present):
            raise TypeError(
                f"{what} holds numbers, but {stray[0]!r} is not one. Drop or correct that row."
            ) from None
        raise TypeError(
            f"{what} holds values such as {present[0]!r}, which are neither dates nor numbers. "
            f"Convert them with pd.to_datetime(..., format=...) or pd.to_timedelta(...), or leave "
            f"out on= to take the rows in their order."
        ) from None
