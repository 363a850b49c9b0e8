"""What each map shows: its numbers, its words, and which other maps share its colour scale."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib.dates
import numpy as np
import pandas as pd
import xarray as xr

from ...adapters.time.ruler import TimeScale, unit_for
from ...adapters.xarray import results
from ...adapters.xarray.grid import VARIABLE
from ...core.contract import LABEL_FIELDS, Status
from ...explaining import answer_rows
from ..scale import time_scale
from . import color_scales

DEFAULT_FIELDS = ("center", "duration", "magnitude")

_TITLES = {
    "center": "When",
    "year": "When",
    "duration": "How long",
    "magnitude": "How much",
    "rate": "How fast",
    "time": "When",
    "curve": "Which curve",
}
_TIME_FIELDS = (*LABEL_FIELDS, "time", "time_low", "time_high")
_DAY = np.timedelta64(1, "D")
_DAYS_PER_YEAR = 365.25
#: The shortest month has this many days. Nothing in monthly or yearly data lasts less.
_SHORTEST_MONTH = 28
#: Dates that span fewer years than this are shown as dates, and others as fractional years.
_FEW_YEARS = 3


class Quantity(NamedTuple):
    """A field as numbers that can be coloured, with the words for its colour bar."""

    values: xr.DataArray
    label: str
    are_dates: bool = False  # whether the values are matplotlib's date numbers


@dataclass(frozen=True)
class Layer:
    """All that is needed to colour and label one map."""

    values: xr.DataArray
    title: str
    label: str
    are_dates: bool
    scale: color_scales.ColorScale


def check(result: xr.Dataset, names: tuple[str, ...]) -> None:
    """Refuse a name that is not a field."""
    valid = sorted({*["duration"] * ("onset" in result), *map(str, result)} - {"status"})
    for name in names:
        if name not in valid:
            raise ValueError(f"field={name!r} cannot be mapped. Choose from {', '.join(valid)}.")


def column(
    result: xr.Dataset,
    indexers: Sequence[dict[Hashable, int]],
    name: str,
    vmin: Any = None,
    vmax: Any = None,
    cmap: Any = None,
) -> list[Layer]:
    """Return a map of the field ``name`` for each row that the ``indexers`` select.

    Rows in the same units share one colour scale, which is chosen from all their values.
    """
    # All rows are converted at once, so that their times and durations get the same unit.
    values, label, are_dates = read(result, name)
    source = result[name] if name in _TIME_FIELDS else values
    vmin, vmax = (_given_limit(source, limit, are_dates) for limit in (vmin, vmax))

    rows = [result.isel(indexer) for indexer in indexers]
    maps = [values.isel(indexer, missing_dims="ignore") for indexer in indexers]
    groups = [_scale_group(row, name) for row in rows]
    scales = {}
    for group in set(groups):
        members = [m.values for m, other in zip(maps, groups, strict=True) if other == group]
        scales[group] = color_scales.choose(name, np.ravel(members), vmin, vmax, cmap)

    layers = []
    for row, row_values, group in zip(rows, maps, groups, strict=True):
        row_label = label if group is None else _with_units(label, _variable_units(row, name))
        layers.append(
            Layer(row_values, _TITLES.get(name, name), row_label, are_dates, scales[group])
        )
    return layers


def read(result: xr.Dataset, name: str) -> Quantity:
    """Return the field ``name`` of a result that has one change for each cell."""
    if name == "duration":
        return Quantity(*_duration(result))
    if name in _TIME_FIELDS:
        return Quantity(*_time(result, name))
    field = result[name]
    if name == "curve":
        return Quantity(field.where(field >= 0), "curve")
    values = field.astype(np.float64).where(result["status"] == Status.OK)
    return Quantity(values, _with_units(_long_name(field), _units(result, name)))


def _scale_group(row: xr.Dataset, name: str) -> Hashable:
    """Return a key that is equal for rows whose values of this field can be compared.

    It is None unless the field's units depend on which of a Dataset's variables the row shows.
    Variables whose units are unknown are not assumed to have the same ones.
    """
    if name in (*_TIME_FIELDS, "duration", "curve") or "variable_units" not in row.coords:
        return None
    if "units" in row[name].attrs or "flag_meanings" in row[name].attrs:
        return None
    return row["variable_units"].item() or (VARIABLE, np.asarray(row.coords.get(VARIABLE)).item())


def _given_limit(field: xr.DataArray, given: Any, are_dates: bool) -> float | None:
    """Convert a user's ``vmin`` or ``vmax``, which may be a date, to the numbers of a map."""
    if given is None:
        return None
    if isinstance(given, numbers.Real) and np.isfinite(float(given)):
        return float(given)
    if field.dtype.kind != "M" or isinstance(given, numbers.Real):
        raise ValueError(f"vmin and vmax must be finite numbers for this map, not {given!r}.")
    date = pd.Timestamp(given)
    if are_dates:
        return float(matplotlib.dates.date2num(date))
    return date.year + (date.day_of_year - 1) / (365 + date.is_leap_year)


def _time(result: xr.Dataset, name: str) -> tuple[xr.DataArray, str, bool]:
    """Return a field of times as numbers, their label, and whether they are date numbers."""
    field = result[name]
    label = "centre of the change" if name == "center" else _long_name(field)
    if field.dtype.kind == "m":
        return *_in_readable_units(field / _DAY, label), False
    if field.dtype.kind in "OU":
        if name != "center":
            raise ValueError(f"{name!r} cannot be mapped, as the labels of time are only text.")
        return result["position"], f"{label} (position)", False
    if field.dtype.kind != "M" and _stands_for_dates(result):
        field = _as_dates(field, str(result.attrs.get("dim", "")))
    if field.dtype.kind != "M":
        return field, _with_units(label, field.attrs.get("units")), False

    years = _fractional_years(field)
    spans_few_years = years.count() and years.max() - years.min() < _FEW_YEARS
    if spans_few_years and not _is_monthly_or_coarser(result):
        return field.copy(data=matplotlib.dates.date2num(field.values)), label, True
    return years, f"{label} (year)", False


def _duration(result: xr.Dataset) -> tuple[xr.DataArray, str]:
    """Return the time from onset to end, and its label."""
    label = "onset to end"
    onset = result["onset"]
    if (durations := results.durations(result)) is not None and onset.dtype.kind not in "Mm":
        if _stands_for_dates(result):
            days = _DAYS_PER_YEAR * durations
            return _in_readable_units(days, label, in_years=not (days < _SHORTEST_MONTH).any())
        units = durations.attrs.get("units")
        return durations, _with_units(label, "years" if units == "year" else units)
    # The rest serves dates, and results that were stored without a duration.
    if onset.dtype.kind in "OU":
        return xr.full_like(result["position"], np.nan), label
    if onset.dtype.kind in "Mm":
        days = (result["end"] - onset) / _DAY
        return _in_readable_units(days, label, in_years=_is_monthly_or_coarser(result))
    units = onset.attrs.get("units")
    return result["end"] - onset, _with_units(label, "years" if units == "year" else units)


def _is_monthly_or_coarser(result: xr.Dataset) -> bool:
    """Whether no transition is shorter than a month, as none is in monthly or yearly data."""
    if (years := results.durations(result)) is not None and _stands_for_dates(result):
        return not (_DAYS_PER_YEAR * years < _SHORTEST_MONTH).any()
    return not ((result["end"] - result["onset"]) < _SHORTEST_MONTH * _DAY).any()


def _stands_for_dates(result: xr.Dataset) -> bool:
    """Whether the labels are numbers such as 199001, whose durations alone are in years."""
    lasts_years = getattr(results.durations(result), "attrs", {}).get("units") == "year"
    onset = result["onset"]
    return lasts_years and onset.dtype.kind == "f" and onset.attrs.get("units") != "year"


def _as_dates(field: xr.DataArray, name: str) -> xr.DataArray:
    """The dates that a field's numbers stand for, if those alone identify them."""
    known = field.notnull().values
    scale = time_scale(pd.Index(field.values[known]), name)
    if scale is None or scale.places.dtype.kind != "M":
        return field
    dates = np.full(field.shape, "NaT", dtype=scale.places.dtype)
    dates[known] = scale.places
    if ((scale.places > np.datetime64("1678")) & (scale.places < np.datetime64("2262"))).all():
        dates = dates.astype("datetime64[ns]")  # older xarray warns of any other unit
    return field.copy(data=dates)


def _in_readable_units(
    days: xr.DataArray, label: str, in_years: bool = False
) -> tuple[xr.DataArray, str]:
    """Convert days to a unit that suits their size, and add that to the label."""
    if in_years:  # Round to whole months, so that long months and leap years get no other colour.
        return (12 * days / _DAYS_PER_YEAR).round() / 12, f"{label} (years)"
    unit, size = unit_for(days.values)
    return days / size, f"{label} ({unit}s)"


def _fractional_years(dates: xr.DataArray) -> xr.DataArray:
    year = dates.values.astype("datetime64[Y]")
    start, stop = year.astype("datetime64[D]"), (year + 1).astype("datetime64[D]")
    return dates.copy(data=1970 + year.view(np.int64) + (dates.values - start) / (stop - start))


def _long_name(field: xr.DataArray) -> str:
    text = str(field.attrs.get("long_name", field.name))
    label, after, _ = text.partition(" after ")
    return f"change in {label}" if field.name == "magnitude" and after else text


def _units(result: xr.Dataset, name: str) -> Any:
    """Return a field's units. Those of a trend always say that they are per unit of time."""
    units = result[name].attrs.get("units")
    names_no_time = units in (None, "percent", result.attrs.get("roufcp_units"))
    if not (_is_trend(result, name) and names_no_time):
        return units
    if units is None and "variable_units" in result.coords:
        return None  # Each variable's row adds its own.
    return _per_time(result, units)


def _is_trend(result: xr.Dataset, name: str) -> bool:
    return name.startswith(("rate", "percent")) and answer_rows.verb_of(result) == "trend"


def _per_time(result: xr.Dataset, units: Any) -> str:
    per = TimeScale.recorded(result.attrs).per
    return per if units in (None, "", "1") else f"{units} {per}"


def _variable_units(row: xr.Dataset, name: str) -> str | None:
    """Return the units of a field in the row of one of a Dataset's variables, if they are known."""
    units = row["variable_units"].item()
    long_name = str(row[name].attrs.get("long_name", ""))
    if _is_trend(row, name):
        return _per_time(row, units)
    if not units:
        return None
    if name == "rate":
        return f"{units} {long_name.removeprefix('magnitude ')}"
    if name not in ("magnitude", "before", "after", "total"):
        return None
    if "slope" in long_name and "per step" not in long_name:  # as older results name it
        return f"{units} per step"
    return str(units)


def _with_units(text: str, units: Any) -> str:
    return text if units in (None, "", "1") else f"{text} ({units})"
