"""Reading one row of ``detect``, from this release or an earlier one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd

from ..adapters.known_changes import curve_codes
from ..core.contract import Curve
from ..core.curves import RAMP, kinds_of

Change: TypeAlias = Mapping[Any, Any]


def field(change: Change, name: str) -> Any:
    """A field that may have given up its name to a user's key; None if an old result lacks it."""
    return change.get(f"change_{name}", change.get(name))


def is_missing(value: Any) -> bool:
    """Is it None, NaN, NaT or empty text?"""
    return not isinstance(value, tuple) and (bool(pd.isna(value)) or value == "")


def bounds(change: Change, name: str) -> tuple[Any, Any] | None:
    """The 95% interval of a field, if it has one."""
    low, high = field(change, f"{name}_low"), field(change, f"{name}_high")
    return None if is_missing(low) or is_missing(high) else (low, high)


def kind_of(change: Change) -> int:
    """Its kind, as ``core.curves`` numbers them. A result without ``curve`` is straight."""
    code = curve_codes([field(change, "curve")])[0]
    if code <= Curve.STRAIGHT:
        return RAMP
    return int(kinds_of(code, field(change, "curvature") or 0.0))


def is_fitted(change: Change) -> bool:
    """Was a ramp fitted? If not, the change is a minimum of the entropy, with only a centre."""
    return not is_missing(change["center_low"])


def is_gradual(change: Change) -> bool:
    """Is it a fitted change that takes longer than a step?"""
    is_wide = curve_codes([field(change, "curve")])[0] > Curve.STEP
    if field(change, "curve") is None:  # An earlier release wrote this result.
        is_wide = change["center"] != change["end"]
    return is_fitted(change) and is_wide


def is_logged(change: Change) -> bool:
    """Was it fitted on a log scale?"""
    return field(change, "scale") in ("log", 1) and field(change, "percent") is not None


def log_ratio(change: Change) -> float | None:
    """ln(after / before), if both are positive and were fitted on a log scale."""
    before, after = change["before"], change["after"]
    return math.log(after / before) if is_logged(change) and before > 0 and after > 0 else None


def jump_of(change: Change) -> float:
    """The jump in the level at a change of slope, or 0."""
    jump = field(change, "jump")
    return jump if isinstance(jump, float) and not math.isnan(jump) else 0.0


def may_be_zero(change: Change) -> bool:
    """Does the interval of its size hold 0?"""
    interval = bounds(change, "magnitude")
    return interval is not None and bool(interval[0] < 0 < interval[1])
