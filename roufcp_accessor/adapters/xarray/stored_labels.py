"""Choose the time labels that a grid's result reports, encode them, and read them back."""

from __future__ import annotations

import contextlib
import datetime
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.coding.times import encode_cf_datetime

from ..time.axis import Axis
from ..time.clock import TICK_UNITS
from .cf.time_dimension import decode_dates

#: This gives NumPy's code for each CF unit of time, coarsest first.
_UNITS: dict[str, Any] = {
    "days": "D",
    "hours": "h",
    "minutes": "m",
    "seconds": "s",
    "milliseconds": "ms",
    "microseconds": "us",
    "nanoseconds": "ns",
}
#: A timedelta in nanoseconds can hold about so long a span.
_LONGEST_SPAN = np.timedelta64(290 * 365, "D")
#: Counts of these units are stored as integers, since a float may not hold them exactly.
_SUBSECOND_UNITS = ("ms", "us", "ns")
#: Older releases of xarray, which lack ``coders``, hold times only in nanoseconds.
_XARRAY_HAS_ANY_UNIT = hasattr(xr, "coders")


@dataclass(frozen=True)
class Labels:
    """A label for each time, in time order, and a last one that stands for "missing"."""

    values: NDArray[Any]
    attrs: dict[str, Any] = field(default_factory=dict)
    encoding: dict[str, Any] = field(default_factory=dict)

    def __call__(self, steps: NDArray[np.float64]) -> NDArray[Any]:
        """Return the labels at these positions in time order. NaN and -1 give the missing label."""
        return self.values[np.where(np.isnan(steps), -1, steps).astype(np.intp)]


def numbers(values: Any, units: str | None) -> Labels:
    """Return numeric labels, whose missing label is NaN."""
    padded = np.append(np.asarray(values, dtype=np.float64), np.nan)
    return Labels(padded, {} if units is None else {"units": units})


def axis_labels(axis: Axis, attrs: Mapping[Hashable, Any]) -> Labels:
    """Return the labels for an axis whose coordinate has these attributes.

    The input's encoding is never inherited, since it may be unable to store a missing time.
    """
    index = axis.labels
    if axis.kind == "cftime":
        return numbers(axis.years(), "year")
    if axis.clock is not None and axis.clock.ticks_per_day is not None:
        # The ticks, rather than the labels, which may be periods, date objects or text.
        unit = TICK_UNITS[axis.clock.ticks_per_day]
        times = axis.clock.ticks.view(f"{axis.kind}64[{unit}]")
        if index.dtype.kind not in "Mm" and _fits_nanoseconds(times):
            times = times.astype("datetime64[ns]")  # the only unit that older xarray takes
        return _times(times, _zone(axis))
    if not pd.api.types.is_numeric_dtype(index.dtype):
        return Labels(np.array([*map(str, index), ""]))
    units = str(attrs.get("units", "1"))
    if " since " not in units:
        return numbers(index, units)
    # Under these units a reader would decode the field, and turn NaN into the reference date.
    kept = {f"axis_{name}": attrs[name] for name in ("units", "calendar") if name in attrs}
    return Labels(numbers(index, None).values, {"units": "1", **kept})


def _zone(axis: Axis) -> dict[str, Any]:
    """Return the attributes that say that dates were converted to UTC, if they were."""
    if zone := getattr(axis.labels, "tz", None):
        if isinstance(zone, datetime.timezone):  # Its name is free text, and may be another zone's.
            zone = datetime.timezone(zone.utcoffset(None))
        return {"time_zone": "UTC", "input_time_zone": str(zone)}
    clock = axis.clock
    if clock is None or clock.calendar is None or clock.ticks_per_day is None:
        return {}
    offsets = (clock.ticks % int(clock.ticks_per_day)) / clock.ticks_per_day
    return {} if np.allclose(offsets, clock.calendar.time_of_day) else {"time_zone": "UTC"}


def restored(field: xr.DataArray, used: xr.DataArray) -> xr.DataArray:
    """Return a field of times as ``detect`` gave it, however it was opened. Lazy stays lazy.

    ``used`` flags the slots that hold a change.
    """
    attrs = dict(field.attrs)
    convert: Any
    dtype: np.dtype[Any]
    unit, _, origin = str(attrs.get("units", "")).partition(" since ")
    if field.dtype.kind == "O" and " since " in str(field.encoding.get("units", "")):  # cftime
        dtype = np.dtype("datetime64[us]" if _XARRAY_HAS_ANY_UNIT else "datetime64[ns]")
        convert = partial(_from_cftime, dtype)
    elif field.dtype.kind == "S":
        return field.astype(str)
    elif field.dtype.kind in "if" and unit in _UNITS and (origin or "dtype" in attrs):
        fine: Any = _UNITS[unit] if _UNITS[unit] in _SUBSECOND_UNITS else "s"
        first = _reference_date(origin) if origin else np.timedelta64(0, "s")
        dtype = (first + np.timedelta64(0, fine if _XARRAY_HAS_ANY_UNIT else "ns")).dtype
        convert = partial(_from_numbers, first, _UNITS[unit], dtype)
    else:
        return field
    kept = {k: v for k, v in attrs.items() if k not in ("units", "calendar", "dtype", "_FillValue")}
    times = xr.apply_ufunc(convert, field, used, dask="parallelized", output_dtypes=[dtype])
    return times.drop_attrs(deep=False).assign_attrs(kept)


def _reference_date(text: str) -> np.datetime64:
    """Parse the date in CF units, whose parts may be unpadded: "1992-10-8 15:15:42.5 -6:00"."""
    if re.fullmatch(r"-?\d+-\d\d-\d\d([ T]\d\d:\d\d:[\d.]+)?", text):  # in any year
        return np.datetime64(text.replace(" ", "T"))
    return pd.to_datetime(text, utc=True).tz_localize(None).to_datetime64()


def _from_numbers(first: Any, unit: Any, dtype: Any, values: Any, used: Any) -> NDArray[Any]:
    """Return the times that lie ``values`` units after ``first``, with NaT in unused slots."""
    known = used & np.isfinite(values)
    whole, fraction = np.divmod(np.where(known, values, 0), 1)
    tick: Any = np.datetime_data(dtype)[0]
    ticks = np.rint(fraction * (np.timedelta64(1, unit) / np.timedelta64(1, tick)))
    spans = whole.astype(np.int64).astype(f"m8[{unit}]") + ticks.astype(np.int64).astype(
        f"m8[{tick}]"
    )
    return np.where(known, (first + spans).astype(dtype), np.array("NaT", dtype))


def _from_cftime(dtype: Any, dates: Any, used: Any) -> NDArray[Any]:
    """Convert cftime dates to ``dtype``, with NaT in unused slots.

    cftime has no missing value, so those slots hold the reference date.
    """
    text = np.vectorize(lambda d: getattr(d, "isoformat", lambda: "NaT")(), otypes=[object])(dates)
    return np.where(used, text, "NaT").astype(dtype)


def labels_like(axis: Axis, attrs: Mapping[Hashable, Any], like: xr.DataArray) -> NDArray[Any]:
    """Return an axis' labels in the form of the result's field ``like``.

    The two differ if only one of the data and the result had its times decoded when it was opened.
    """
    labels, units = axis_labels(axis, attrs), str(attrs.get("units", ""))
    values, theirs = labels.values[:-1], like.attrs.get("units")
    if "axis_units" in like.attrs and axis.kind in ("datetime", "cftime"):
        dates = axis.labels.to_numpy() if axis.kind == "cftime" else values
        stored = like.attrs["axis_units"], like.attrs.get("axis_calendar", "standard")
        with contextlib.suppress(ValueError, KeyError, OverflowError):
            return np.asarray(encode_cf_datetime(dates, *stored)[0])
    elif "axis_units" in labels.attrs and "axis_units" not in like.attrs and axis.timing:
        if like.dtype.kind == "M":
            with contextlib.suppress(ValueError):
                dates = decode_dates(values, units, attrs.get("calendar", "standard"))
                return dates if dates.dtype.kind == "M" else _from_cftime("M8[us]", dates, True)
        elif theirs == "year" and axis.timing.calendar:
            return axis.timing.calendar.month // 12 + axis.timing.calendar.time_of_year()
    elif axis.kind == "timedelta" and theirs in _UNITS:
        return values / np.timedelta64(1, _UNITS[theirs])
    elif like.dtype.kind == "m" and axis.kind == "number" and units in _UNITS:
        return pd.to_timedelta(values, _UNITS[units]).to_numpy()
    return values


def local_times(values: pd.Series, attrs: Mapping[Hashable, Any], calendar: str | None) -> Any:
    """Return a field's labels as dates in the input's time zone or ``calendar``.

    Where that cannot be done, they are returned as they are.
    """
    known = values.dropna()
    with contextlib.suppress(ValueError, KeyError, OverflowError, ImportError):
        if "input_time_zone" in attrs:
            return values.dt.tz_localize("UTC").dt.tz_convert(attrs["input_time_zone"])
        if "axis_units" in attrs:
            stored = attrs["axis_units"], attrs.get("axis_calendar", "standard")
            dates = decode_dates(known.to_numpy(), *stored)
        elif calendar is not None:
            dates = [_model_date(year, calendar) for year in known]
        else:
            return values
        return pd.Series(dates, known.index).reindex(values.index)
    return values


def _model_date(years: float, calendar: str) -> Any:
    """Return the cftime date for a fractional year in this calendar."""
    import cftime

    year, fraction = divmod(years, 1)
    first = cftime.datetime(int(year), 1, 1, calendar=calendar)
    length = cftime.datetime(int(year) + 1, 1, 1, calendar=calendar) - first
    return first + datetime.timedelta(seconds=round(fraction * length.total_seconds()))


def _fits_nanoseconds(dates: NDArray[Any]) -> bool:
    """Return whether sorted dates lie in the years that datetime64[ns] can hold."""
    first, last = dates[[0, -1]].astype("datetime64[Y]").view(np.int64) + 1970
    return bool(first >= 1678 and last < 2262)


def _times(values: NDArray[Any], attrs: dict[str, Any]) -> Labels:
    """Return dates or durations as labels, encoded in the coarsest unit that holds them exactly.

    Every part of the encoding is fixed here, because a writer cannot infer it from a chunk that is
    all NaT. Floats are used where they are exact, since NetCDF 3 has no 64-bit integers.
    """
    dates = values.dtype.kind == "M"
    origin = values[len(values) // 2].astype("datetime64[s]") if dates else np.timedelta64(0, "s")
    if (
        dates
        and np.abs(ends := values[[0, -1]].astype("datetime64[s]") - origin).max() > _LONGEST_SPAN
    ):
        origin += (ends[0] + ends[1]) // 2  # which is halfway, and so near enough to both ends
    offsets = values - origin
    name, unit = next(
        (name, unit)
        for name, unit in _UNITS.items()
        if (offsets.astype(f"timedelta64[{unit}]") == offsets).all()
    )
    encoding: dict[str, Any] = {"units": name, "dtype": "float64", "_FillValue": np.nan}
    # By default xarray reads dates beyond the range of nanoseconds with cftime, which would turn
    # NaN into the reference date. It refuses the integer form of NaT instead.
    if unit in _SUBSECOND_UNITS or (dates and not _fits_nanoseconds(values)):
        encoding |= {"dtype": "int64", "_FillValue": np.iinfo(np.int64).min}
    if dates:
        since = str(origin).replace("T", " ")
        encoding |= {"units": f"{name} since {since}", "calendar": "proleptic_gregorian"}
    return Labels(np.append(values, np.array("NaT", dtype=values.dtype)), attrs, encoding)
