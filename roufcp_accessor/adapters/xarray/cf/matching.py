"""Compare the time and cell coordinates of a side input with those of the data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..places.degrees import lon_lat
from .time_dimension import decoded

#: Equal coordinates may differ by this share of their size, as single precision makes them do.
_RELATIVE_ROUNDING = 1e-6
#: They must also differ by less than this share of the distance between cells.
_SHARE_OF_SPACING = 0.3


def comparable_times(option: str, *times: xr.DataArray | pd.Index) -> Iterator[pd.Index]:
    """Yield the labels of each time coordinate or index, in a form in which they can be matched.

    Numbers in CF units such as "days since 2000-01-01" are decoded, unless all have the same units
    or some are numbers without units.
    """
    units = [_time_units(x) for x in times]
    bare = any(x.dtype.kind in "iuf" and not unit for x, unit in zip(times, units, strict=True))
    for coordinate, unit in zip(times, units, strict=True):
        if isinstance(coordinate, pd.Index):
            yield coordinate
        elif unit is None or bare or len(set(units)) == 1:
            yield coordinate.to_index()
        elif (dates := decoded(coordinate)) is not None:
            yield pd.Index(list(map(str, dates)))  # Text can be compared across calendars.
        else:
            raise ValueError(
                f"{option}= does not count time as the data do, and {unit[0]!r} cannot be read. "
                "Give it the data's times."
            )


def _time_units(times: xr.DataArray | pd.Index) -> tuple[str, str] | None:
    """Return the CF units and calendar of times that are not decoded yet, or else None."""
    attrs = getattr(times, "attrs", {})
    if times.dtype.kind in "iuf" and " since " in str(attrs.get("units")):
        return str(attrs["units"]), attrs.get("calendar", "standard")
    return None


def check_cells(option: str, theirs: xr.DataArray, ours: xr.DataArray, cells: Any) -> None:
    """Refuse a side input whose cells are not the data's, along the dimensions that it has.

    Cells are compared by their labels, or by longitude and latitude where labels are lacking.
    """
    shared = [dim for dim in cells if dim in theirs.dims]
    for dim in shared:
        same = theirs.sizes[dim] == ours.sizes[dim]
        if same and dim in theirs.coords and dim in ours.coords:
            same = _are_close(theirs[dim].values, ours[dim].values)
        if not same:
            raise _mismatch(option, f"along {dim!r}")
    if all(dim in theirs.coords and dim in ours.coords for dim in shared):
        return
    for word, a, b in zip(("longitude", "latitude"), lon_lat(theirs), lon_lat(ours), strict=True):
        if a is not None and b is not None and set(a.dims) == set(b.dims) <= set(shared):
            values = a.transpose(*b.dims).values
            values = values - 360 * np.round((values - b.values) / 360)
            if not _are_close(values, b.values):
                raise _mismatch(option, f"in its {word}")


def _are_close(theirs: Any, ours: Any) -> bool:
    """Return whether two coordinates are equal but for rounding. NaN in either is ignored."""
    if not theirs.dtype.kind == ours.dtype.kind == "f":
        return pd.Index(theirs).equals(pd.Index(ours))
    gaps = [np.abs(np.diff(ours, axis=axis)) for axis in range(ours.ndim)]
    spacing = max((np.median(gap[gap > 0]) for gap in gaps if (gap > 0).any()), default=np.inf)
    largest = np.abs(ours).max(where=np.isfinite(ours), initial=0.0)
    tolerance = min(_RELATIVE_ROUNDING * largest, _SHARE_OF_SPACING * spacing)
    return not (np.abs(theirs - ours) > tolerance).any()


def _mismatch(option: str, where: str) -> ValueError:
    return ValueError(
        f"{option}= does not match the grid {where}. Put it on the data's cells, as with "
        ".reindex_like() or .interp_like()."
    )
