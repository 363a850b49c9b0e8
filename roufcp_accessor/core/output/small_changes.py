"""``min_magnitude=``: leaving out the changes that are too small to matter."""

from __future__ import annotations

import numpy as np

from ..contract import Found, Settings
from ..findings import ranks


def without_small_changes(found: Found, settings: Settings) -> Found:
    """The other changes keep their fields, but are ranked and counted anew.

    A change that has no percentage is not known to be small, and stays. ``p_any`` becomes that of
    the changes that stay, so that a false discovery rate is about those.
    """
    changes, summary = found.changes, found.summary.copy()
    small = np.abs(changes["magnitude"]) < settings.least_size
    small |= np.abs(changes["percent"]) < settings.least_percent
    kept, count = changes[~small], len(summary)
    kept["rank"] = ranks(kept, kept["rank"])
    summary["n_hidden"] = np.bincount(changes["series"][small], minlength=count)
    summary["n_changepoints"] -= summary["n_hidden"]
    if settings.least_percent:
        # A change from 0 has no percentage, but is rightly kept as larger than any.
        unjudged = np.isnan(kept["percent"]) & (kept["before"] != 0)
        summary["n_without_percent"] = np.bincount(kept["series"][unjudged], minlength=count)
    # Each p-value already allows for the search of the whole record, so the least needs no factor.
    lowest = np.ones(count)
    np.minimum.at(lowest, kept["series"], kept["p_value"])
    summary["p_any"] = np.where(summary["n_hidden"] > 0, lowest, summary["p_any"])
    return Found(summary, kept)
