"""What each map shows: its numbers, its colours and its words."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import matplotlib
import matplotlib.dates
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import Colormap, ListedColormap

from ..adapters.shared_fields import CURVE_NAMES
from ..adapters.time.ruler import unit_for
from ..adapters.xarray import results
from ..core.contract import LABEL_FIELDS
from .scale import time_scale
from .spikes import far_out

DEFAULT_FIELDS = ("center", "duration", "magnitude")

_TITLES = {
    "center": "When",
    "year": "When",
    "duration": "How long",
    "magnitude": "How much",
    "rate": "How fast",
    "time": "When",
}
_SIGNED = ("magnitude", "rate", "jump", "percent", "total")
_TIMES = (*LABEL_FIELDS, "time", "time_low", "time_high")
_DAY = np.timedelta64(1, "D")
_MONTH = 28  # days, at the least
_FEW_YEARS = 3  # a shorter span of dates is not shown in years


@dataclass(frozen=True)
class Layer:
    """One map. ``values`` are matplotlib's date numbers if ``dates``."""

    values: xr.DataArray
    title: str
    label: str
    colors: Colormap
    limits: tuple[float, float]
    extend: str
    dates: bool
    classes: tuple[str, ...] = ()  # the names of the values 0, 1, 2, ..., if they are flags


def check(result: xr.Dataset, names: tuple[str, ...]) -> None:
    """Refuse a name that is not a field."""
    valid = sorted({*["duration"] * ("onset" in result), *map(str, result)} - {"status"})
    for name in names:
        if name not in valid:
            raise ValueError(f"field={name!r} cannot be mapped. Choose from {', '.join(valid)}.")


def layer(
    result: xr.Dataset, name: str, vmin: Any = None, vmax: Any = None, cmap: Any = None
) -> Layer:
    """The map of one field of a result that has one slot."""
    dates = False
    colors: Colormap
    if name == "curve":
        colors = ListedColormap(matplotlib.colormaps["Dark2"](np.arange(len(CURVE_NAMES))))
        flags, limits = result[name].where(result[name] >= 0), (-0.5, len(CURVE_NAMES) - 0.5)
        colors = colors if cmap is None else matplotlib.colormaps.get_cmap(cmap)
        return Layer(flags, "Which curve", "curve", colors, limits, "neither", False, CURVE_NAMES)
    if name == "duration":
        values, label = _duration(result)
    elif name in _TIMES:
        values, label, dates = _time(result, name)
    else:
        field = result[name]
        values = field.astype(np.float64).where(result["status"] == 0)
        label = _with_units(_long_name(field), _units(result, name))

    known = values.values[np.isfinite(values.values)]
    sized = name in (*_SIGNED, "before", "after")
    low, high = _limits(known[~far_out(known)] if sized else known)
    vmin, vmax = (
        _limit(result[name] if name in _TIMES else values, v, dates) for v in (vmin, vmax)
    )
    if name == "duration":
        low = 0.0
    elif name in _SIGNED and not ((known > 0).all() or (known < 0).all()):
        reach = abs(vmax or vmin or max(-low, high))
        low, high = -reach, reach
    low, high = _within(low, high, vmin, vmax)
    colors = _colors(name, low, high) if cmap is None else matplotlib.colormaps.get_cmap(cmap)
    below, above = (known < low).any(), (known > high).any()
    extend = "both" if below and above else "min" if below else "max" if above else "neither"
    return Layer(values, _TITLES.get(name, name), label, colors, (low, high), extend, dates)


def _colors(name: str, low: float, high: float) -> Colormap:
    if name == "duration":
        return ListedColormap(_part("magma_r", 0.08, 0.9, 256))
    if name not in _SIGNED:
        return matplotlib.colormaps["viridis"]
    # Blue below zero and red above, without the palest colours, which would look like no change.
    falls = round(256 * float(np.clip(-low / (high - low), 0, 1)))
    halves = _part("RdBu_r", 0, 0.42, falls), _part("RdBu_r", 0.58, 1, 256 - falls)
    return ListedColormap(np.concatenate(halves))


def _limit(field: xr.DataArray, given: Any, dates: bool) -> float | None:
    """A user's ``vmin`` or ``vmax`` on the scale of a map."""
    if given is None:
        return None
    if isinstance(given, numbers.Real) and np.isfinite(float(given)):
        return float(given)
    if field.dtype.kind != "M" or isinstance(given, numbers.Real):
        raise ValueError(f"vmin and vmax must be finite numbers for this map, not {given!r}.")
    date = pd.Timestamp(given)
    if dates:
        return float(matplotlib.dates.date2num(date))
    return date.year + (date.day_of_year - 1) / (365 + date.is_leap_year)


def _within(low: float, high: float, vmin: float | None, vmax: float | None) -> tuple[float, float]:
    """The user's limits, and ours for any that is not given."""
    if vmin is None:
        high, width = high if vmax is None else vmax, high - low
        return low if low < high else high - width, high
    if vmax is None:
        return vmin, high if high > vmin else vmin + high - low
    if vmin >= vmax:
        raise ValueError("vmin must be below vmax.")
    return vmin, vmax


def _time(result: xr.Dataset, name: str) -> tuple[xr.DataArray, str, bool]:
    field = result[name]
    what = "centre of the change" if name == "center" else _long_name(field)
    if field.dtype.kind == "m":
        return *_spans(field / _DAY, what), False
    if field.dtype.kind in "OU":
        if name != "center":
            raise ValueError(f"{name!r} cannot be mapped, as the labels of time are only text.")
        return result["position"], f"{what} (position)", False
    if field.dtype.kind != "M" and _stands_for_dates(result):
        field = _as_dates(field, str(result.attrs.get("dim", "")))
    if field.dtype.kind != "M":
        return field, _with_units(what, field.attrs.get("units")), False

    years = _years(field)
    if years.count() and years.max() - years.min() < _FEW_YEARS and not _is_coarse(result):
        return field.copy(data=matplotlib.dates.date2num(field.values)), what, True
    return years, f"{what} (year)", False


def _duration(result: xr.Dataset) -> tuple[xr.DataArray, str]:
    what, onset = "onset to end", result["onset"]
    if (durations := results.durations(result)) is not None and onset.dtype.kind not in "Mm":
        if _stands_for_dates(result):
            days = 365.25 * durations
            return _spans(days, what, in_years=not (days < _MONTH).any())
        units = durations.attrs.get("units")
        return durations, _with_units(what, "years" if units == "year" else units)
    # The rest serves dates, and results that were stored without a duration.
    if onset.dtype.kind in "OU":
        return xr.full_like(result["position"], np.nan), what
    if onset.dtype.kind in "Mm":
        return _spans((result["end"] - onset) / _DAY, what, in_years=_is_coarse(result))
    units = onset.attrs.get("units")
    return result["end"] - onset, _with_units(what, "years" if units == "year" else units)


def _is_coarse(result: xr.Dataset) -> bool:
    """Whether no transition is shorter than a month, as none is in monthly or yearly data."""
    if (years := results.durations(result)) is not None and _stands_for_dates(result):
        return not (365.25 * years < _MONTH).any()
    return not ((result["end"] - result["onset"]) < _MONTH * _DAY).any()


def _stands_for_dates(result: xr.Dataset) -> bool:
    """Whether the labels are numbers such as 199001, whose durations alone are in years."""
    timed = getattr(results.durations(result), "attrs", {}).get("units") == "year"
    onset = result["onset"]
    return timed and onset.dtype.kind == "f" and onset.attrs.get("units") != "year"


def _as_dates(field: xr.DataArray, name: str) -> xr.DataArray:
    """The dates that a field's numbers stand for, if they can be told from these alone."""
    known = field.notnull().values
    scale = time_scale(pd.Index(field.values[known]), name)
    if scale is None or scale.places.dtype.kind != "M":
        return field
    dates = np.full(field.shape, "NaT", dtype=scale.places.dtype)
    dates[known] = scale.places
    if ((scale.places > np.datetime64("1678")) & (scale.places < np.datetime64("2262"))).all():
        dates = dates.astype("datetime64[ns]")  # older xarray warns of any other unit
    return field.copy(data=dates)


def _spans(days: xr.DataArray, what: str, in_years: bool = False) -> tuple[xr.DataArray, str]:
    if in_years:  # by whole months, since a longer month or a leap year is no longer transition
        return (12 * days / 365.25).round() / 12, f"{what} (years)"
    unit, size = unit_for(days.values)
    return days / size, f"{what} ({unit}s)"


def _years(dates: xr.DataArray) -> xr.DataArray:
    year = dates.values.astype("datetime64[Y]")
    start, stop = year.astype("datetime64[D]"), (year + 1).astype("datetime64[D]")
    return dates.copy(data=1970 + year.view(np.int64) + (dates.values - start) / (stop - start))


def _limits(known: Any) -> tuple[float, float]:
    """A range of colours that a few outlying cells do not stretch."""
    if len(known) == 0:
        return 0.0, 1.0
    low, high = np.percentile(known, [2, 98], method="nearest")
    if low == high:
        low, high = known.min(), known.max()
    margin = 0.0 if low < high else min(abs(low) / 10, 1.0) or 1.0
    return float(low - margin), float(high + margin)


def _part(name: str, start: float, stop: float, count: int) -> Any:
    return matplotlib.colormaps[name](np.linspace(start, stop, count))


def _long_name(field: xr.DataArray) -> str:
    text = str(field.attrs.get("long_name", field.name))
    what, after, _ = text.partition(" after ")
    return f"change in {what}" if field.name == "magnitude" and after else text


def _units(result: xr.Dataset, name: str) -> Any:
    units = result[name].attrs.get("units")
    if units is None and "variable_units" in result.coords:
        units = result["variable_units"].item()
        what = result[name].attrs.get("long_name", "")
        if units and name == "rate":
            return f"{units} {str(what).removeprefix('magnitude ')}"
        if name not in ("magnitude", "before", "after"):
            return None
        if units and "slope" in what and "per step" not in what:  # as older results name it
            units += " per step"
    return units


def _with_units(text: str, units: Any) -> str:
    return text if units in (None, "", "1") else f"{text} ({units})"
