"""The labels that a grid's result reports, and how they are stored."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..time.axis import Axis
from ..time.clock import TICK_UNITS

_UNITS = {
    "days": "D",
    "hours": "h",
    "minutes": "m",
    "seconds": "s",
    "milliseconds": "ms",
    "microseconds": "us",
    "nanoseconds": "ns",
}


@dataclass(frozen=True)
class Labels:
    """A label for each time, in time order, and a last one that stands for "missing"."""

    values: NDArray[Any]
    attrs: dict[str, Any] = field(default_factory=dict)
    encoding: dict[str, Any] = field(default_factory=dict)

    def __call__(self, steps: NDArray[np.float64]) -> NDArray[Any]:
        """The labels at these places in time order; NaN and -1 give the missing label."""
        return self.values[np.where(np.isnan(steps), -1, steps).astype(np.intp)]


def numbers(values: Any, units: str | None) -> Labels:
    """Numeric labels, with NaN for missing."""
    padded = np.append(np.asarray(values, dtype=np.float64), np.nan)
    return Labels(padded, {} if units is None else {"units": units})


def axis_labels(axis: Axis, attrs: Mapping[Hashable, Any]) -> Labels:
    """The labels of an axis whose coordinate has these attributes. No encoding is inherited."""
    index = axis.labels
    if axis.kind == "cftime":
        return numbers(axis.years(), "year")
    if axis.clock is not None and axis.clock.ticks_per_day is not None:
        # The ticks, rather than the labels, which may be periods, date objects or text.
        unit = TICK_UNITS[axis.clock.ticks_per_day]
        times = axis.clock.ticks.view(f"{axis.kind}64[{unit}]")
        if index.dtype.kind not in "Mm" and _fits_nanoseconds(times):
            times = times.astype("datetime64[ns]")  # the only unit that older xarray takes
        return _times(times, {"time_zone": "UTC"} if getattr(index, "tz", None) else {})
    if not pd.api.types.is_numeric_dtype(index.dtype):
        return Labels(np.array([*map(str, index), ""]))
    units = str(attrs.get("units", "1"))
    if " since " not in units:
        return numbers(index, units)
    # Under these units a reader would decode the field, and turn NaN into the reference date.
    kept = {f"axis_{name}": attrs[name] for name in ("units", "calendar") if name in attrs}
    return Labels(numbers(index, None).values, {"units": "1", **kept})


def _fits_nanoseconds(dates: NDArray[Any]) -> bool:
    first, last = dates[[0, -1]].astype("datetime64[Y]").view(np.int64) + 1970
    return bool(first >= 1678 and last < 2262)


def _times(values: NDArray[Any], attrs: dict[str, Any]) -> Labels:
    """Dates or durations, stored as whole numbers of the coarsest unit that holds them all.

    Every part of the encoding is fixed here, because a writer cannot infer it from a chunk that
    is all NaT. Floats are used where they are exact, since NetCDF 3 has no 64-bit integers.
    """
    dates = values.dtype.kind == "M"
    origin = values[len(values) // 2].astype("datetime64[s]") if dates else np.timedelta64(0, "s")
    offsets = values - origin
    name, unit = next(
        (name, unit)
        for name, unit in _UNITS.items()
        if (offsets.astype(f"timedelta64[{unit}]") == offsets).all()
    )
    encoding: dict[str, Any] = {"units": name, "dtype": "float64", "_FillValue": np.nan}
    # By default xarray reads dates beyond the range of nanoseconds with cftime, which would turn
    # NaN into the reference date. It refuses the integer form of NaT instead.
    if unit in ("ms", "us", "ns") or (dates and not _fits_nanoseconds(values)):
        encoding |= {"dtype": "int64", "_FillValue": np.iinfo(np.int64).min}
    if dates:
        since = str(origin).replace("T", " ")
        encoding |= {"units": f"{name} since {since}", "calendar": "proleptic_gregorian"}
    return Labels(np.append(values, np.array("NaT", dtype=values.dtype)), attrs, encoding)
