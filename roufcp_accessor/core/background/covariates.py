"""The linear effect of covariates on packed series.

A first estimate of it is taken out, as a cycle is, so that the noise can be judged. The search then
has the covariates as columns of its regression, and the estimate is corrected at the end.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Cycle, Floats, Ints
from ..fit.given_changes import covariate_coefficients
from ..model.records import SideInputs
from ..padding import clear_padding, first_differences
from .cycles.estimation import estimate_cycles
from .cycles.removal import SeasonalAdjustment

_CONSTANT = 1e-12  # A covariate that varies by less than this share of its size is left out.
_RIDGE = 1e-9  # This keeps the normal equations solvable if covariates are collinear.


class CovariateEffect:
    """Takes the first estimate of the ``effect`` out of ``values``, in place.

    The effect is 0 where each covariate is at its mean, and each flag, of 0 or 1, is not set.
    """

    def __init__(
        self,
        values: Floats,
        covariates: Floats,
        times: Any,
        lengths: Ints,
        cycles: tuple[Cycle, ...],
    ) -> None:
        x, n = clear_padding(covariates, lengths), lengths.clip(1)[:, None, None]
        is_flag = ((x == 0) | (x == 1)).all(axis=2, keepdims=True)
        largest = np.abs(x).max(axis=2, keepdims=True) + 1e-300
        x = x / largest
        x = clear_padding(x - x.sum(axis=2, keepdims=True) / n * ~is_flag, lengths)
        size = np.sqrt((x * x).sum(axis=2, keepdims=True) / n)
        size = np.where(size > _CONSTANT, size, np.inf)
        self._standardised = x / size
        self._units = (largest * size).swapaxes(1, 2)

        # A covariate's cycle cannot be distinguished from the values' own, so neither is used.
        cyclic = estimate_cycles(self._standardised, times, lengths, cycles, steady=True).total
        self._cyclic = cyclic * ~is_flag
        self.columns = self._standardised - self._cyclic
        y = values - estimate_cycles(values, times, lengths, cycles, steady=True).total

        # The first estimate is a regression of differences, which changes of level hardly affect.
        dx, dy = first_differences(self.columns, lengths), first_differences(y, lengths)
        products = np.einsum("skt,sjt->skj", dx, dx) + _RIDGE * np.eye(x.shape[1])
        sizes = np.linalg.solve(products, np.einsum("skt,sct->skc", dx, dy))
        self.coefficients = sizes.swapaxes(1, 2) / self._units  # (series, channel, covariate)
        self.effect = np.einsum("skc,skt->sct", sizes, self._standardised)
        values -= self.effect

    def refit(
        self,
        seasonal: SeasonalAdjustment,
        shape: int,
        changes: NDArray[Any],
        noise: str,
        side: SideInputs,
    ) -> None:
        """Fit the rest of the effect together with the changes, and take that out too."""
        data = seasonal.values, seasonal.steps, seasonal.lengths, changes
        sizes = covariate_coefficients(shape, *data, noise, side._replace(covariates=self.columns))
        unit = seasonal.unit[..., None]
        seasonal.values -= np.einsum("sck,skt->sct", sizes, self.columns)
        self.effect += np.einsum("sck,skt->sct", sizes, self._standardised) * unit
        self.coefficients += sizes * unit / self._units
        if (season := seasonal.season) is not None:
            season -= np.einsum("sck,skt->sct", sizes, self._cyclic)
