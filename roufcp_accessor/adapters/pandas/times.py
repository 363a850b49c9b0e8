"""Step 2 of the way in: what puts the rows in order."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..time.axis import axis_title
from ..time.clock import holds_dates
from ..values import as_floats


def read_times(labels: pd.Index, chosen: bool) -> pd.Index | None:
    """The rows' times, or None for row order. ``chosen`` says that ``on=`` named the labels."""
    if chosen:
        return _chosen_times(labels)
    is_time = labels.name is not None or holds_dates(labels) or labels.dtype.kind == "m"
    return labels if is_time else None


def _chosen_times(labels: pd.Index) -> pd.Index:
    """The values of an ``on=`` column, in a form that can be put in order."""
    if len(labels) == 0 or labels.dtype.kind in "iufm" or holds_dates(labels):
        return labels
    if isinstance(labels, pd.CategoricalIndex) and labels.categories.dtype.kind not in "iufm":
        values = pd.Categorical(labels)
        if values.ordered:
            return pd.Index(np.where(values.codes < 0, np.nan, values.codes), name=labels.name)
    plain = pd.Index(labels.to_numpy(), dtype=object, name=labels.name).infer_objects()
    if plain.dtype.kind in "iufm":
        return plain
    try:
        return pd.Index(as_floats(plain, "on"), name=labels.name)
    except TypeError:
        raise TypeError(
            f"{axis_title(labels.name)} holds values such as {labels[0]!r}, which are neither "
            f"dates nor numbers. Convert them with pd.to_datetime(..., format=...), or leave out "
            f"on= to take the rows in their order."
        ) from None
