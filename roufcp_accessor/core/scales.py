"""The scale on which each series is fitted: its own, or that of its logarithm."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .contract import Floats

NEGATIVE = (
    "scale='log' takes no negative values, and {where} has {value:g}. Leave scale out, or replace "
    "such values by 0 or NaN."
)


class Scale(NamedTuple):
    """Carries some series to their scale and back. A logged series is fitted as ln(y + offset).

    The methods take arrays whose first axis is the series. A second one is the channel, unless the
    array has no more axes than one.
    """

    logged: NDArray[np.bool_]
    #: (series, channel): 0, unless a value is 0. Then half of the least positive one, or 1 if none.
    offsets: Floats

    @classmethod
    def of(
        cls, values: Floats, filled: Any, logged: NDArray[np.bool_], what: str = "a series"
    ) -> Scale:
        """For ``(series, channel, time)`` values, of which those that are ``filled`` count."""
        offsets = np.zeros(values.shape[:2])
        if logged.any():
            own, filled = values[logged], filled[logged]
            if (lowest := own.min(where=filled, initial=0.0)) < 0:
                raise ValueError(NEGATIVE.format(where=what, value=lowest))
            least = own.min(axis=2, where=filled & (own > 0), initial=np.inf)
            zeros = ((own == 0) & filled).any(axis=2)
            offsets[logged] = np.where(zeros, np.where(least < np.inf, least / 2, 1.0), 0.0)
        return cls(logged, offsets)

    def take(self, rows: Any) -> Scale:
        """Of these series."""
        return Scale(self.logged[rows], self.offsets[rows])

    def to_fit(self, values: Floats) -> Floats:
        """From the data's units."""
        if not self.logged.any():
            return values
        out = np.array(values, np.float64)
        with np.errstate(divide="ignore", invalid="ignore"):
            out[self.logged] = np.log(out[self.logged] + self._offsets_for(values))
        return out

    def to_data(self, values: Floats) -> Floats:
        """Back to the data's units."""
        if not self.logged.any():
            return values
        out = values.copy()
        with np.errstate(over="ignore"):
            out[self.logged] = np.maximum(np.exp(out[self.logged]) - self._offsets_for(values), 0)
        return out

    def parts_to_data(self, parts: list[Floats]) -> list[Floats]:
        """A level and what is added to it, as parts that add up in the data's units too."""
        if not self.logged.any():
            return parts
        totals = [self.to_data(total) for total in np.cumsum(parts, axis=0)]
        logged = self.logged[:, None, None]
        return list(np.where(logged, np.diff(totals, axis=0, prepend=0.0), parts))

    def _offsets_for(self, values: Floats) -> Floats:
        offsets = self.offsets[self.logged]
        if values.ndim == 1:
            return offsets[:, 0]
        return offsets.reshape(*offsets.shape, *[1] * (values.ndim - 2))


def smearing(residuals: Floats, filled: Any) -> Floats:
    """What must be added to a fit of logarithms for its exponential to be the mean (Duan 1983).

    It is ln of the mean exponential of the residuals along the last axis, less their mean.
    """
    counts = np.maximum(np.sum(filled, axis=-1, keepdims=True), 1)
    centred = residuals - residuals.sum(axis=-1, where=filled, keepdims=True) / counts
    means = np.exp(centred.clip(-50, 50)).sum(axis=-1, where=filled, keepdims=True) / counts
    return np.log(np.where(means > 0, means, 1.0))[..., 0]
