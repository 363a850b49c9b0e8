"""The ``CHANGE`` record of each change in a piece."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import findings
from ..contract import (
    BOUND_FIELDS,
    CHANGE,
    Curve,
    Floats,
    Ints,
    Settings,
)
from ..curves import CURVATURE_OF, CURVE_OF
from ..fit import regimes
from ..measures.binding import describe
from ..model.priors import USUAL_ALPHA
from ..pieces import Piece
from .agreement import agreement
from .magnitudes import fill_in_sizes

_SIZES: tuple[str, ...] = ("before", "after", "wander", "residual_sd")
_SIZES += tuple(name + end for name in ("magnitude", "jump") for end in ("", "_low", "_high"))
_GAP = 2.5  # Two observations have a gap between them if they are so many mean spacings apart.
_NEAR_THE_EDGE = 20  # A change is truncated if it may reach to within width/20 of an edge.


def changes_of(
    piece: Piece, found: NDArray[Any], signal: regimes.Signal, settings: Settings
) -> NDArray[Any]:
    """Results as ``CHANGE`` records, on the block's time axis."""
    out, series = np.empty(len(found), CHANGE), found["series"]
    lengths, bounds = piece.packed.lengths[series], found["intervals"].copy()
    # ``bounds`` is shaped (change, centre or onset or end, low or high). "minimum" is the centre.
    estimates = np.column_stack([found["minimum"], found["onset"], found["end"]])
    bounds[..., 0] = np.minimum(bounds[..., 0], estimates)
    bounds[..., 1] = np.where(bounds[..., 1] < 0, -1, np.maximum(bounds[..., 1], estimates))

    def time(observations: Ints) -> Ints:
        return np.where(observations < 0, -1, piece.packed.times[series, observations])

    def step(observations: Ints) -> Floats:
        return piece.timeline.steps[series % len(piece.timeline.steps), time(observations)]

    # A change just after a gap may have come at any time within it.
    low = np.maximum(bounds[:, 0, 0], 1)
    spacing = (step(lengths - 1) - step(0 * low)) / (lengths - 1)
    bounds[:, 0, 0] -= (bounds[:, 0, 0] > 0) & (step(low) - step(low - 1) > _GAP * spacing)

    out["series"] = series + piece.rows.start
    labels = {"center": found["minimum"], "onset": found["onset"], "end": found["end"]}
    for row, (name, observations) in enumerate(labels.items()):
        out[name] = time(observations)
        out[f"{name}_low"], out[f"{name}_high"] = time(bounds[:, row, 0]), time(bounds[:, row, 1])
    out["p_value"], out["window"] = findings.p_value(found["cloglog_p"]), found["window"]
    out["rank"] = findings.ranks(found, -found["evidence"] if settings.reciprocal else None)

    width = found["end"] - found["onset"]
    earliest = np.where(bounds[:, 1, 0] < 0, found["onset"], bounds[:, 1, 0])
    latest = np.maximum(bounds[:, 2, 1], found["end"])
    out["truncated"] = (width > 1) & (
        np.minimum(earliest, lengths - 1 - latest) <= width // _NEAR_THE_EDGE
    )

    out["curve"] = np.where(width > 1, CURVE_OF[found["kind"]], Curve.STEP.value)
    out["curvature"] = CURVATURE_OF[found["kind"]] * (width > 1)
    for name in _SIZES:
        out[name] = np.nan
    if describe(settings.measure).watches and signal.values.shape[1] == 1:
        data = signal, piece.steps, piece.packed.lengths, found
        if settings.alpha is None and settings.fits:
            # A weak candidate would cut short the regimes by which stronger changes are measured.
            order = np.where(out["p_value"] > USUAL_ALPHA, out["rank"], 0)
            sides = regimes.around_in_order(*data, order, settings)
        else:
            sides = regimes.around(*data, settings)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            fill_in_sizes(out, found, sides, signal, settings)
    for name, observations in zip(BOUND_FIELDS, findings.extremes(found, lengths), strict=True):
        out[name] = time(observations)
    out["agreement"] = np.nan
    if piece.timeline.known.members is not None:
        out["agreement"] = agreement(piece, found, out["magnitude"], settings)
    return out
