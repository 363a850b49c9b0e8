"""Add the two fields of a summary that describe a series' fit as a whole."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.contract import SUMMARY, Found, Settings, Timeline

#: This is a ``SUMMARY`` record with two more fields, which only the verb ``summary`` computes.
DESCRIBED = np.dtype(
    [
        *SUMMARY.descr,
        ("net_change", np.float64),  # the fit at the last valid value, less that at the first
        ("throughout", np.int64),  # the rank of a change that spans the whole record, or 0
    ]
)


def undescribed(summary: NDArray[np.void]) -> NDArray[np.void]:
    """Return ``SUMMARY`` records as ``DESCRIBED`` ones, with the two further fields unset.

    Records that have those fields already are returned as they are.
    """
    if summary.dtype == DESCRIBED:
        return summary
    out = np.zeros(len(summary), DESCRIBED)
    out[list(SUMMARY.names or ())] = summary
    out["net_change"] = np.nan
    return out


def described(found: Found, block: NDArray[Any], timeline: Timeline, settings: Settings) -> Found:
    """Return the changes found in a block, with ``net_change`` and ``throughout`` computed."""
    from ..core import engine

    summary = undescribed(found.summary)
    changes = found.changes
    if settings.measure == "precomputed":
        return Found(summary, changes)
    fit = engine.fitted(block, timeline, settings, found)
    valid, rows = np.asarray(np.isfinite(fit).any(axis=1)), np.arange(len(fit))
    first, last = valid.argmax(axis=1), valid.shape[1] - 1 - valid[:, ::-1].argmax(axis=1)
    if block.shape[1] == 1:  # Joint series have no single level.
        with np.errstate(over="ignore"):
            summary["net_change"] = fit[rows, 0, last] - fit[rows, 0, first]
    series = changes["series"]
    spans_record = (changes["onset"] <= first[series]) & (changes["end"] >= last[series])
    summary["throughout"][series[spans_record]] = changes["rank"][spans_record]
    return Found(summary, changes)
