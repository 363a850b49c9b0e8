"""The fields of a change that are in the data's units, and their intervals."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ..contract import Floats, Settings
from ..fit import regimes
from ..measures.binding import describe
from ..model.series import BENDS
from ..report.places import NORMAL_BOUND

SMALLEST_P = 1e-6  # No model of the noise holds further into the tail.
_SURE = 2.575  # standard errors, for a p-value of 0.01


def fill_in_sizes(
    out: NDArray[Any], found: Any, sides: regimes.Sides, signal: regimes.Signal, settings: Settings
) -> None:
    """The states on both sides, the magnitude and any jump, in the data's units."""
    relative = regimes.curve_shape(settings) == BENDS or regimes.watches_size(settings)
    series, size, jump = found["series"], sides.after - sides.before, sides.jump
    origin, unit = 0.0 if relative else signal.origin[series, 0], signal.unit[series, 0]
    out["before"], out["after"] = origin + unit * sides.before, origin + unit * sides.after
    out["magnitude"], out["jump"], out["wander"] = unit * size, unit * jump, unit * sides.wander

    # A size that is not the model's own, such as a spread, is known to the same share of itself.
    own = found["is_fitted"] & (not regimes.watches_size(settings))
    bounds = found["size_bounds"].T
    bounds = np.sort(np.where(own, bounds - found["size"] + size, bounds / found["size"] * size), 0)
    bounds[:, found["size_error"] == 0] = np.nan
    error = np.where(jump == 0, 0.0, np.where(own, found["jump_error"], np.nan))
    jump_bounds = jump + NORMAL_BOUND * np.array([-error, error])
    if describe(settings.measure).watches in ("level", "slope", "spread"):
        # The p-value speaks for the jump or for the change of slope, whichever is the surer.
        jumps = np.abs(jump) * np.ptp(bounds, axis=0) > np.abs(size) * np.ptp(jump_bounds, axis=0)
        bounds = _away_from_zero(size, bounds, np.where(jumps, 1.0, out["p_value"]))
        jump_bounds = _away_from_zero(jump, jump_bounds, np.where(jumps, out["p_value"], 1.0))
    out["magnitude_low"], out["magnitude_high"] = unit * bounds
    out["jump_low"], out["jump_high"] = unit * jump_bounds


def _away_from_zero(sizes: Floats, bounds: Floats, p_values: Floats) -> Floats:
    """The bounds, without sizes so near 0 that the change's own test rejects them at p = 0.01.

    The posterior is tempered for what is unknown of the noise, and in slow noise that can go too
    far. A p-value implies a standard error too (Altman and Bland 2011), and a cautious one, since
    it allows for the search and for every noise model.
    """
    z = -ndtri(np.maximum(p_values, SMALLEST_P) / 2)
    least = np.where(z > _SURE, sizes * (1 - _SURE / z), np.nan)
    low = np.where((sizes > 0) & (least > bounds[0]), least, bounds[0])
    return np.array([low, np.where((sizes < 0) & (least < bounds[1]), least, bounds[1])])
