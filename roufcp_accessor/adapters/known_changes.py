"""Find the changes of a stored result in the data by their labels, without a new search."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.contract import CHANGE, DRAWING_FIELDS, LABEL_FIELDS, Ints
from ..errors import warn
from ..options.checks import Unstated
from ..options.declared import Options
from .shared_fields import CURVE_NAMES
from .spelling import match

#: Two fits are the same if their residual standard deviations differ by less than this share.
_RESIDUAL_TOLERANCE = 1e-4
#: Two changes are the same if their levels differ by less than this share of the magnitude. The
#: fits of two releases agree more closely than that.
_LEVEL_TOLERANCE = 0.25


def foreign_result(reason: str) -> ValueError:
    """Return the error for a result that does not belong to these data."""
    return ValueError(
        f"The result does not belong to these data: {reason}. Pass what detect() returned for "
        "this object, or leave the result out."
    )


def confirm_measure(result: Any, options: Options, search: Callable[[], Any] | None = None) -> None:
    """Warn if neither a result's ``attrs`` nor the caller says which measure was used.

    There is no warning if a ``search`` with the present options finds the result's strongest
    change.
    """
    if "measure" in getattr(result, "attrs", ()) or not isinstance(options.measure, Unstated):
        return
    if search is not None and (result.empty or _is_among(result, search())):
        return
    differs = "A search with the default options does not give its changes. " * bool(search)
    warn(
        f"The result has lost its attrs, as it does in a CSV file, so it does not say how it was "
        f"found, and it is taken as changes of level. {differs}Pass the options of detect() "
        f"again, such as detrend=True, with measure= even if that was the default, 'ttest'."
    )


def _is_among(result: pd.DataFrame, found: pd.DataFrame) -> bool:
    """Return whether the most significant change of ``result`` is also in ``found``."""
    best = result.iloc[np.argsort(result["p_value"].to_numpy(np.float64), kind="stable")[0]]
    if pd.isna(best["magnitude"]):
        return bool((found["position"] == best["position"]).any())
    if "residual_sd" in result and (scatter := float(best["residual_sd"])) > 0:
        # The residuals depend on the whole fit, so they show any option that changed it.
        rounding = 10.0 ** -len(np.format_float_positional(scatter).partition(".")[2]) / 2
        found = found[
            abs(found["residual_sd"] - scatter) <= max(rounding, _RESIDUAL_TOLERANCE * scatter)
        ]
    sides = ["before", "after"]
    errors = abs(found[sides].to_numpy() - best[sides].to_numpy(np.float64)).max(axis=1)
    return bool((errors <= _LEVEL_TOLERANCE * abs(best["magnitude"])).any())


class Locator:
    """Finds the positions of labels. Labels that are not a time axis may repeat.

    ``places`` gives the position of each label, and is 0, 1, 2, ... by default.
    """

    def __init__(self, labels: pd.Index, places: Ints | None = None) -> None:
        codes, distinct = labels.to_flat_index().factorize()
        self._distinct = cast(pd.Index, distinct)
        match(self._distinct, self._distinct[:1])  # Build the hash table before threads share it.
        places = np.arange(len(labels)) if places is None else places
        self._stride = 2 * (int(places.max(initial=0)) + 1)
        self._keys = np.sort(codes * self._stride + places)

    def find(self, wanted: Any, near: Any = 0) -> Ints:
        """Return the position of each wanted label, or -1 for a missing value.

        Of a label that repeats, the position nearest to ``near`` is chosen.
        """
        labels = pd.Index(wanted).to_flat_index()
        given = ~(labels.isna() | (labels.isin([""]) if labels.dtype.kind in "OU" else False))
        codes = match(self._distinct, labels[given])
        if (codes < 0).any():
            raise foreign_result(f"they have no time {labels[given][codes.argmin()]}")
        keys = codes * self._stride + np.broadcast_to(near, len(labels))[given]
        after = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        low, high = self._keys[np.maximum(after - 1, 0)], self._keys[after]
        out = np.full(len(labels), -1)
        out[given] = np.where(abs(keys - low) <= abs(high - keys), low, high) % self._stride
        return out

    def changes(self, rows: pd.DataFrame, near: Any = 0) -> NDArray[np.void]:
        """Return the rows of a result as ``CHANGE`` records of series 0."""
        changes = np.zeros(len(rows), CHANGE)
        for name in LABEL_FIELDS:
            changes[name] = self.find(rows[name], near)
        for name in ("magnitude", "before", "after", "p_value", "rank", "window", "truncated"):
            changes[name] = rows[name].fillna(0) if CHANGE[name].kind == "i" else rows[name]
        for name in set(DRAWING_FIELDS) - {"magnitude", "before"}:
            # Results of earlier releases lack these, and 0 then stands for a straight ramp.
            given = rows.get(f"change_{name}", rows.get(name))
            if given is not None and name == "curve":
                changes[name] = curve_codes(given.tolist())
            elif given is not None and name == "scale":
                changes[name] = given.isin(["log", 1]) & (
                    "percent" in rows or "change_percent" in rows
                )
            elif given is not None and given.dtype.kind in "fiu":
                changes[name] = given.fillna(0)
        return changes


def curve_codes(curves: list[Any]) -> Ints:
    """Return the codes of the curves that a table names, or that a Dataset flags.

    Any other value comes from a user's own column of that name, and gives 0, a straight ramp.
    """
    codes = {key: code for code, name in enumerate(CURVE_NAMES) for key in (code, name)}
    return np.array([codes.get(curve, 0) for curve in curves], np.int64)
