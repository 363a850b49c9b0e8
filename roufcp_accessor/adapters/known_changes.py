"""From the labels in a result back to places in the data, so that nothing is searched again."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.contract import CHANGE, LABEL_FIELDS, Ints


def foreign_result(reason: str) -> ValueError:
    """The refusal of a result that was found in other data."""
    return ValueError(
        f"The result does not belong to these data: {reason}. Pass what detect() returned for "
        "this object, or leave the result out."
    )


class Locator:
    """Finds labels, which lie at ``places``. Labels that are not an axis can repeat."""

    def __init__(self, labels: pd.Index, places: Ints | None = None) -> None:
        codes, distinct = labels.to_flat_index().factorize()
        self._distinct: Any = distinct
        places = np.arange(len(labels)) if places is None else places
        self._stride = 2 * (int(places.max(initial=0)) + 1)
        self._keys = np.sort(codes * self._stride + places)

    def find(self, wanted: Any, near: Any = 0) -> Ints:
        """The place of each label, of several the one nearest to ``near``; -1 for a missing one."""
        labels = pd.Index(wanted).to_flat_index()
        given = ~(labels.isna() | (labels.isin([""]) if labels.dtype.kind == "O" else False))
        codes = self._distinct.get_indexer(labels[given])
        if (codes < 0).any():
            raise foreign_result(f"they have no time {labels[given][codes.argmin()]}")
        keys = codes * self._stride + np.broadcast_to(near, len(labels))[given]
        after = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        low, high = self._keys[np.maximum(after - 1, 0)], self._keys[after]
        out = np.full(len(labels), -1)
        out[given] = np.where(abs(keys - low) <= abs(high - keys), low, high) % self._stride
        return out

    def changes(self, rows: pd.DataFrame, near: Any = 0) -> NDArray[np.void]:
        """The rows of a result as ``CHANGE`` records of series 0."""
        changes = np.zeros(len(rows), CHANGE)
        for name in LABEL_FIELDS:
            changes[name] = self.find(rows[name], near)
        for name in ("magnitude", "before", "after", "p_value", "rank", "window", "truncated"):
            changes[name] = rows[name].fillna(0) if CHANGE[name].kind == "i" else rows[name]
        return changes
