"""The variables of a grid's result: their names, types and attributes.

Stored results must open in every later release. A name, a meaning or an encoding here changes only
together with ``FORMAT_VERSION``, and the older form must stay readable by the plots. A new variable
needs no new version, but whatever reads a result must do without it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...core.contract import LABEL_FIELDS, SCALES, Floats, Ints, Status
from ..overall import DESCRIBED
from ..shared_fields import (
    CURVE_NAMES,
    SCALE_NAMES,
    SUMMARY_FIELDS,
    UNLISTED_FIELDS,
    noise_names,
    value_names,
)
from ..time.axis import Axis
from ..time.ruler import Ruler
from ..wording import is_temperature
from . import cell_rows
from .stored_labels import Labels, axis_labels, numbers

#: A result stores this as ``roufcp_format_version``.
FORMAT_VERSION = 1

#: This gives the ``long_name`` attribute of each field.
LONG_NAMES = {
    "center": "change point",
    "onset": "last time at the old level",
    "end": "first time at the new level",
    "center_low": "lower 95% bound of the change point",
    "center_high": "upper 95% bound of the change point",
    "onset_low": "lower 95% bound of the onset",
    "onset_high": "upper 95% bound of the onset",
    "end_low": "lower 95% bound of the end",
    "end_high": "upper 95% bound of the end",
    "year": "change point as a fractional year",
    "position": "index of the change point along the input's time dimension",
    "magnitude": "{watched} after minus {watched} before",
    "before": "{watched} before the change",
    "after": "{watched} after the change",
    "p_value": "p-value of the change",
    "rank": "rank of the change by evidence",
    "window": "observations on each side in the window that shows the change best",
    "truncated": "transition is cut off by the start or end of the record",
    "n_changepoints": "number of changes found",
    "n_valid": "number of valid observations",
    "p_any": "p-value for any change",
    "autocorrelation": "lag-1 autocorrelation of the noise",
    "inconclusive": "no change found, but noise or a cycle may hide one",
    "status": "whether the series could be searched",
    "significant": "any change, at the chosen false discovery rate",
}
#: A coordinate of the input is renamed if it has the name of one of these fields. The fields that
#: follow are renamed themselves, or belong to ``summary``.
CHANGE_NAMES = tuple(LONG_NAMES)
LONG_NAMES |= {
    "duration": "time from onset to end",
    "rate": "magnitude per {watched}",
    "magnitude_low": "lower 95% bound of the magnitude",
    "magnitude_high": "upper 95% bound of the magnitude",
    "duration_low": "lower 95% bound of the duration",
    "duration_high": "upper 95% bound of the duration",
    "agreement": "share of the members that move the same way",
    "curve": "shape of the transition, or -1 in an unused slot",
    "curvature": "rate constant of an exponential or logistic curve, times its duration",
    "jump": "jump in the level at the change of slope",
    "jump_low": "lower 95% bound of the jump",
    "jump_high": "upper 95% bound of the jump",
    "wander": "distance of before and after from the fitted level, where the noise wanders",
    "residual_sd": "standard deviation of the series about its fitted level",
    "n_near_misses": "number of clear changes in a set that only just fell short",
    "scale": "scale on which the series was fitted",
    "rate_low": "lower 95% bound of the rate",
    "rate_high": "upper 95% bound of the rate",
    "percent": "change as a percentage of before",
    "percent_low": "lower 95% bound of the percentage",
    "percent_high": "upper 95% bound of the percentage",
    "log_noise_sd": "standard deviation of the noise in the logarithms",
    "prefers_log": "the noise grows with the level",
    "n_hidden": "number of changes under min_magnitude",
    "n_without_percent": "number of changes that have no percentage",
    "value_kind": "kind of values",
    "true_step": "sampling steps in one step of the record before it was resampled",
    "n_bridged": "number of values taken as the filling of a gap",
    "n_unknown": "number of values that lack a covariate or an error",
    "poor_control": "the control is missing or holds a change",
    "noise": "kind of noise",
    "noise_sd": "standard deviation of the noise",
    "cycles": "cycles removed",
    "n_outliers": "number of outliers and fill values set aside",
    "residual_p": "Ljung-Box p-value of what the noise model leaves",
    "net_change": "fit at the end of the record minus fit at its start",
    "throughout": "rank of a change that lasts the whole record",
    "missable": "size of a change that would surely have been found",
    "rests": "the cycle rests at a bound, but every value was searched",
    "wanders": "a random walk under other noise fits better than the changes",
    "fill": "commonest value that was taken as missing",
    "n_fills": "number of such values",
    "period": "period of a strong cycle that remains",
    "confounded": "under two years of what may be an annual cycle",
}


def make_fields(
    table: Any,
    dims: tuple[Hashable, ...],
    slots: int,
    axis: Axis,
    axis_attrs: Mapping[Hashable, Any],
    watched: str,
    units: str | None,
) -> dict[Hashable, xr.Variable]:
    """Return the fields of ``detect``, except ``significant``, from a table of ``cell_rows``.

    ``watched`` is the quantity that changes, such as "level", and ``units`` are its units.
    """
    result: dict[Hashable, xr.Variable] = {}

    def add(name: str, convert: Callable[[Floats], Any], source: str | None = None) -> None:
        data = cell_rows.field(table, source or name, slots, convert)
        result[name] = described(name, (*dims, "changepoint"), data, watched)
        if isinstance(convert, Labels):
            result[name].attrs = {"long_name": LONG_NAMES[name], **convert.attrs}
            result[name].encoding = dict(convert.encoding)

    labels = axis_labels(axis, axis_attrs)
    for name in LABEL_FIELDS:
        add(name, labels)
    if axis.kind in ("datetime", "cftime"):
        add("year", numbers(axis.years(), "year"), "center")
    rows = np.arange(len(axis.labels)) if axis.order is None else axis.order
    add("position", numbers(rows, "1"), "center")

    for name in ("magnitude", "before", "after"):
        add(name, np.array)
        _set_units(result[name], units)
    for name in ("p_value", "rank"):
        add(name, np.array)
    add("window", _positive)
    add("truncated", _flag)
    for name in set(CHANGE_NAMES) & set(SUMMARY_FIELDS):
        result[name] = _cell_field(table, dims, name, slots)
    result = {name: result[name] for name in CHANGE_NAMES if name in result}

    per = axis.ruler.unit or labels.attrs.get("units", "1")
    for name, function in [("duration", _duration), ("rate", _rate)]:
        data = cell_rows.derived(table, name, slots, partial(function, axis.ruler))
        words = "unit of the axis" if per == "1" else per
        result[name] = described(name, (*dims, "changepoint"), data, words)
    _set_units(result["duration"], per)
    _set_units(result["rate"], units and quotient(units, per))
    for name in ("magnitude_low", "magnitude_high"):
        add(name, np.array)
        _set_units(result[name], units)
    for name, ramp in [("duration_low", "short_"), ("duration_high", "long_")]:
        data = cell_rows.derived(table, name, slots, partial(_duration, axis.ruler), ramp)
        result[name] = described(name, (*dims, "changepoint"), data)
        _set_units(result[name], per)
    if is_temperature(units):
        # Without this, a reader that converts units would turn a rise of 3 °C into 276.15 K.
        for name in ("magnitude", "magnitude_low", "magnitude_high"):
            result[name].attrs["units_metadata"] = "temperature: difference"
    add("agreement", np.array)
    for name, meanings in (("curve", CURVE_NAMES), ("scale", SCALES)):
        add(name, _small_integer)
        result[name].attrs |= {
            "flag_values": np.arange(len(meanings), dtype=np.int8),
            "flag_meanings": " ".join(meanings),
            "valid_min": np.int8(0),
        }
    for name in ("rate_low", "rate_high"):
        data = cell_rows.derived(table, name, slots, partial(_rate, axis.ruler), size=name)
        result[name] = described(name, (*dims, "changepoint"), data)
        _set_units(result[name], units and quotient(units, per))
    for name in ("percent", "percent_low", "percent_high"):
        add(name, np.array)
        _set_units(result[name], "percent")
    add("curvature", np.array)
    for name in ("jump", "jump_low", "jump_high", "wander", "residual_sd"):
        add(name, np.array)
        _set_units(result[name], units)
    return result


def summary_fields(
    table: Any, dims: tuple[Hashable, ...], slots: int, cycles: list[str], units: str | None
) -> dict[Hashable, xr.Variable]:
    """Return the fields of ``summary``, and then the unlisted ones. ``cycles`` names the cycles."""
    words = {"noise": noise_names(), "value_kind": value_names(), "cycles": [*cycles, ""]}
    words["scale"] = list(SCALE_NAMES)
    result: dict[Hashable, xr.Variable] = {}
    for name in SUMMARY_FIELDS + UNLISTED_FIELDS:
        result[name] = _cell_field(table, dims, name, slots, words.get(name))
    for name in ("noise_sd", "net_change"):
        _set_units(result[name], units)
    return result


def described(name: str, dims: tuple[Hashable, ...], data: Any, watched: str = "") -> xr.Variable:
    """Return a field as a variable with its long name, and with the units "1"."""
    attrs = {"long_name": LONG_NAMES[name].format(watched=watched), "units": "1"}
    return xr.Variable(dims, data, attrs)


#: This is how xarray marks text of any length. Zarr 3 specifies no text of a fixed width.
_TEXT = np.dtype(object, metadata={"element_type": str})


def _cell_field(
    table: Any, dims: tuple[Hashable, ...], name: str, slots: int, words: list[str] | None = None
) -> xr.Variable:
    """Return a summary's field in its own dtype, or as the ``words`` that its codes stand for."""
    convert = Labels(np.array(words)) if words else partial(np.array, dtype=DESCRIBED[name])
    variable = described(name, dims, cell_rows.cell_field(table, name, convert))
    if words:
        _set_units(variable, None)
        variable.encoding["dtype"] = _TEXT
    if name == "status":
        variable.attrs |= {
            "flag_values": np.array(list(Status), dtype=np.int8),
            "flag_meanings": " ".join(status.name.lower() for status in Status),
        }
    return variable


def _set_units(variable: xr.Variable, units: str | None) -> None:
    del variable.attrs["units"]
    if units is not None:
        variable.attrs["units"] = units


def quotient(units: str, per: str) -> str:
    """Return ``units`` divided by ``per``, written so that UDUNITS can read it."""
    if per == "1":
        return units
    inverse = f"{per}-1" if per.isalpha() else f"({per})-1"
    return inverse if units == "1" else f"{units} {inverse}"


def _duration(ruler: Ruler, onset: Ints, end: Ints, magnitude: Floats) -> Floats:
    return ruler.lengths(onset, end)


def _rate(ruler: Ruler, onset: Ints, end: Ints, magnitude: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return magnitude / ruler.lengths(onset, end)


def _small_integer(values: Floats) -> Any:
    return np.nan_to_num(values, nan=-1).astype(np.int8)


def _flag(values: Floats) -> Any:
    return values == 1


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)
