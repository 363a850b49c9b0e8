"""Follow the CF attributes by which one variable names another."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import xarray as xr

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

#: These attributes name a coordinate's cell bounds.
_BOUNDS = ("bounds", "climatology")
#: A variable whose name ends like this holds bounds, even if no attribute names it.
_BOUNDS_ENDINGS = ("_bnds", "_bounds")
#: By these attributes a coordinate may name variables that a result does not keep.
_OF_COORDINATES = (*_BOUNDS, "ancillary_variables", "formula_terms")


def read(variable: Any, attribute: str) -> str:
    """Return an attribute's text, or "". It is in the encoding after ``decode_coords="all"``."""
    value = variable.attrs.get(attribute, variable.encoding.get(attribute))
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return "" if value is None else str(value)


def helpers(dataset: xr.Dataset) -> set[Hashable]:
    """Return the variables that describe others: bounds, grid mappings, flags and errors."""
    names: set[Hashable] = set()
    for name, variable in dataset.variables.items():
        if str(name).endswith(_BOUNDS_ENDINGS) or "grid_mapping_name" in variable.attrs:
            names.add(name)
        for attribute in _BOUNDS:
            names.update(_named(variable, attribute))
        for other in _named(variable, "ancillary_variables") & set(dataset.variables):
            # Of two that name each other, only one that is marked as flags is a helper.
            theirs = dataset.variables[other]
            if name not in _named(theirs, "ancillary_variables") or "flag_meanings" in theirs.attrs:
                names.add(other)
    return names


def with_mappings_as_coordinates(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with its grid mappings as scalar coordinates of every variable."""
    texts = {read(variable, "grid_mapping") for variable in dataset.variables.values()}
    named = {name for text in texts for name in _mappings(text)}
    scalars = {}
    for name in sorted(named & set(dataset.variables)):
        variable = dataset.variables[name]
        spanned = any(name in other.dims for other in dataset.data_vars.values())
        if variable.size and not spanned:
            # Only its attributes matter, and joining files repeats it along time.
            scalars[name] = variable[(0,) * variable.ndim].copy(deep=False)
            if variable.ndim:
                scalars[name].encoding = {}
    return dataset.drop_vars(scalars).assign_coords(scalars) if scalars else dataset


def settled(result: Labelled, mappings: Iterable[str]) -> Labelled:
    """Return the result with valid references only.

    Attributes that name a variable which the result lacks are dropped. The inputs' grid mapping is
    kept if they all agree on it.
    """
    result = result.copy(deep=False)  # the coordinates' attributes are the caller's
    present = {*result.coords, *result.dims}
    for variable in result.coords.variables.values():
        for attribute in _OF_COORDINATES:
            if not _named(variable, attribute) <= present:
                variable.attrs.pop(attribute, None)
                variable.encoding.pop(attribute, None)

    distinct = set(mappings) - {""}
    kept = []
    for name, axes in _mappings(distinct.pop() if len(distinct) == 1 else "").items():
        if name in present and present.issuperset(axes):
            kept.append(f"{name}: {' '.join(axes)}" if axes else name)
    if kept:
        for array in result.data_vars.values() if isinstance(result, xr.Dataset) else [result]:
            array.attrs["grid_mapping"] = " ".join(kept)
    return result


def _named(variable: Any, attribute: str) -> set[Hashable]:
    """Return the variables that an attribute names, without the terms of "term: variable"."""
    return {word for word in read(variable, attribute).split() if not word.endswith(":")}


def _mappings(text: str) -> dict[str, list[str]]:
    """Return each mapping's coordinates, from "crs" or "crs: x y wgs84: lat lon" (CF 5.6)."""
    first, *pairs = re.split(r"([^\s:]+)\s*:", text)
    if not pairs:
        return {name: [] for name in first.split()}
    return {name: axes.split() for name, axes in zip(pairs[::2], pairs[1::2], strict=True)}
