"""A change as a sentence: its dates, its size and its certainty."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..adapters.cautions import number, quantity
from ..adapters.time.ruler import DAYS, unit_for
from ..core.measures.binding import describe as describe_measure
from ..options.declared import Options

_SUBJECTS = {
    "spread": "standard deviation",
    "slope": "slope",
    "distribution": "mean",
    "cycle": "amplitude",
}
_CHANGED = {"distribution": "distribution", "cycle": "cycle's size or timing"}
_DAYS_SUFFICE = 7  # from onset to end
_SMALLEST_P = 1e-6  # no model of the noise holds further into the tail


def describe(
    change: Mapping[Any, Any], options: Options, units: str | None, time_unit: str | None
) -> str:
    """One row of ``detect``. ``time_unit`` is that of a duration that is a number."""
    fitted = options.refine and options.measure != "precomputed"
    gradual = fitted and change["center"] != change["end"]
    change = _without_times_of_day(change)
    center = _label(change["center"])
    what = _what(change, options, units)
    if gradual:
        text = f"From {_label(change['onset'])} to {_label(change['end'])} {what}"
        text += f"{_pace(change, options, units, time_unit)}. Centre {center}"
    else:
        text = f"{'At' if fitted else 'Around'} {center} {what}"

    p = change["p_value"]
    notes = [f"p < {_SMALLEST_P:f}" if p < _SMALLEST_P else f"p = {p:.2g}"]
    if fitted:
        low, high = _label(change["center_low"]), _label(change["center_high"])
        notes = notes if low == high else [f"95% interval {low} to {high}", *notes]
    text += f" ({'; '.join(notes)})."
    return text + " It may reach beyond the record." * bool(gradual and change["truncated"])


def _without_times_of_day(change: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """Unless the change is so quick that they matter."""
    onset, end = change["onset"], change["end"]
    if not isinstance(onset, pd.Timestamp) or end.toordinal() - onset.toordinal() < _DAYS_SUFFICE:
        return change
    return {k: v.date() if isinstance(v, pd.Timestamp) else v for k, v in change.items()}


def _what(change: Mapping[Any, Any], options: Options, units: str | None) -> str:
    watches, size = describe_measure(options.measure).watches, change["magnitude"]
    if math.isnan(size):
        return "the series changed together" if options.joint else "the series changed"
    before, after = change["before"], change["after"]
    # Enough digits for the two levels to show the difference between them.
    ratio = max(abs(before), abs(after)) / abs(size) if size and math.isfinite(size) else 1
    digits = min(3 + int(math.log10(max(ratio, 1))), 12)
    text = f"the {_SUBJECTS.get(str(watches), 'level')} {'fell' if size < 0 else 'rose'} by "
    text += quantity(abs(size), units) + " per step" * (watches == "slope")
    text += f", from {number(before, digits)} to {number(after, digits)}"
    return f"the {_CHANGED[watches]} changed, and {text}" if watches in _CHANGED else text


def _pace(change: Mapping[Any, Any], options: Options, units: str | None, unit: str | None) -> str:
    """How long a transition took and how fast it went, where the axis has units."""
    length = change.get("change_duration", change.get("duration"))
    if isinstance(length, pd.Timedelta):
        length, unit = length / pd.Timedelta(days=1), "day"
    if length is None or unit is None:
        return ""
    words = unit
    if unit in DAYS:
        days = length * DAYS[unit]
        unit, size = unit_for(days)
        length, words = days / size, f"{unit}s"
    span = f"{number(length)} {words}"
    if math.isnan(change["magnitude"]) or options.measure == "slope":
        return f", over {span}"
    return f": {quantity(abs(change['magnitude']) / length, units, 2)} per {unit} for {span}"


def _label(label: Any) -> str:
    if isinstance(label, float):
        return f"{label:.15g}"
    if isinstance(label, tuple):
        return "-".join(map(_label, label))
    if isinstance(label, pd.Timestamp):
        label = label.tz_localize(None)
    return str(label).removesuffix(" 00:00:00")
