"""Known causes. A first estimate of their effect is taken out, as a cycle is, so that the noise can
be judged. The search has them as columns, and what it leaves of the effect is fitted at the end.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Cycle, Floats, Ints
from ..fit.states import coefficients
from ..model.records import SideInputs
from .cleaning import clear_padding
from .cycle_removal import Seasonal
from .cycles import estimate


class Causes:
    """Takes the ``effect`` of packed ``covariates`` out of ``values``, in place.

    It is 0 where each covariate is at its mean, or a flag is not set.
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
        flags = ((x == 0) | (x == 1)).all(axis=2, keepdims=True)
        reach = np.abs(x).max(axis=2, keepdims=True) + 1e-300
        x = clear_padding(x / reach - (x / reach).sum(axis=2, keepdims=True) / n * ~flags, lengths)
        size = np.sqrt((x * x).sum(axis=2, keepdims=True) / n)
        size = np.where(size > 1e-12, size, np.inf)
        self._x, self._units = x / size, (reach * size).swapaxes(1, 2)
        # What is cyclic in a covariate cannot be told from the values' own cycle.
        self._cyclic = estimate(self._x, times, lengths, cycles, steady=True).total * ~flags
        self.columns = self._x - self._cyclic
        y = values - estimate(values, times, lengths, cycles, steady=True).total
        dx, dy = (clear_padding(np.diff(z), lengths - 1) for z in (self.columns, y))
        # Differences are nearly blind to changes. A flag that seldom moves they would hardly see.
        products = np.einsum("skt,sjt->skj", dx, dx) + 1e-9 * np.eye(x.shape[1])
        sizes = np.linalg.solve(products, np.einsum("skt,sct->skc", dx, dy))
        self.coefficients = sizes.swapaxes(1, 2) / self._units  # (series, channel, covariate)
        self.effect = np.einsum("skc,skt->sct", sizes, self._x)
        values -= self.effect

    def settle(
        self, seasonal: Seasonal, shape: int, changes: NDArray[Any], noise: str, side: SideInputs
    ) -> None:
        """Fit the rest of the effect together with the changes, and take that out too."""
        data = seasonal.values, seasonal.steps, seasonal.lengths, changes
        sizes = coefficients(shape, *data, noise, side._replace(covariates=self.columns))
        seasonal.values -= np.einsum("sck,skt->sct", sizes, self.columns)
        self.effect += np.einsum("sck,skt->sct", sizes, self._x) * seasonal.unit[..., None]
        self.coefficients += sizes * seasonal.unit[..., None] / self._units
        if (season := seasonal.season) is not None:
            season -= np.einsum("sck,skt->sct", sizes, self._cyclic)
