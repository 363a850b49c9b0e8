"""Take an xarray object apart into arrays of shape ``(*cells, channel, time)``."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...core.contract import MAX_CHANNELS, Known
from ...errors import warn
from ..declared_missing import DeclaredMissing
from ..time.axis import Axis
from ..values import clean_floats, is_safe_as_floats
from .cf import references
from .cf.time_dimension import find_axis

#: In a result, the variables of a Dataset lie along this dimension.
VARIABLE = "variable"


class Arrays(NamedTuple):
    """The values and their side inputs, as NumPy or dask arrays of ``(*cells, any, time)``."""

    values: Any
    known: Known

    @property
    def lazy(self) -> bool:
        return any(hasattr(x, "dask") for x in (self.values, *self.known))

    def at(self, index: Any) -> Arrays:
        """Select cells by an integer, or an array of integers, along each of their dimensions."""

        def pick(array: Any) -> Any:
            clipped = tuple(at * (size > 1) for at, size in zip(index, array.shape, strict=False))
            points = hasattr(array, "vindex") and any(np.ndim(at) for at in clipped)
            return (array.vindex if points else array)[clipped]

        return Arrays(pick(self.values), Known(*(x if x is None else pick(x) for x in self.known)))


@dataclass(frozen=True)
class Grid:
    """Numeric arrays that share a time dimension.

    ``arrays`` holds a DataArray, each variable of a Dataset, or those variables stacked along
    ``joint``. ``units`` and ``mappings`` give the CF ``units`` and ``grid_mapping`` of each
    variable that went in.
    """

    arrays: dict[Hashable, xr.DataArray]
    units: dict[Hashable, str | None]
    mappings: dict[Hashable, str]
    dim: Hashable
    axis: Axis
    axis_attrs: dict[Hashable, Any]
    joint: Hashable | None
    per_variable: bool
    #: The side inputs of each array. They have length 1 along dimensions that they lack.
    known: dict[Hashable, Known] = field(default_factory=dict)
    covariates: tuple[Hashable, ...] = ()  # the names of the covariates

    def cells(self, array: xr.DataArray) -> tuple[Hashable, ...]:
        """Return the dimensions of ``array`` along which series are searched separately."""
        return tuple(dim for dim in array.dims if dim not in (self.dim, self.joint))

    def channels(self, array: xr.DataArray) -> int:
        """Return how many of the series in ``array`` are searched jointly."""
        return 1 if self.joint is None else array.sizes[self.joint]

    def arrays_of(self, name: Hashable) -> Arrays:
        """Return the values and the side inputs of one of the arrays."""
        return Arrays(self.data(self.arrays[name]), self.known.get(name, Known()))

    def data(self, array: xr.DataArray) -> Any:
        """Return a view of the NumPy or dask array, shaped ``(*cells, channel, time)``."""
        variable = array.variable if array.chunks is not None else array.variable.as_numpy()
        if self.joint is None:
            return variable.transpose(..., self.dim).data[..., None, :]
        return variable.transpose(..., self.joint, self.dim).data


def make_grid(obj: xr.DataArray | xr.Dataset, dim: Hashable | None, joint: Any) -> Grid:
    """Check ``obj`` and take it apart, computing none of its data."""
    dim, axis, axis_attrs = find_axis(obj, dim)
    arrays = {obj.name: numeric(obj)} if isinstance(obj, xr.DataArray) else measurements(obj, dim)
    units = {name: _units(array) for name, array in arrays.items()}
    mappings = {name: references.read(array, "grid_mapping") for name, array in arrays.items()}
    per_variable = isinstance(obj, xr.Dataset) and joint is not True

    if joint is True and isinstance(obj, xr.Dataset):
        _check_channels(len(arrays), "variables")
        joint = VARIABLE if VARIABLE not in obj.coords and VARIABLE not in obj.dims else "channel"
        arrays = {None: xr.Dataset(arrays).to_dataarray(joint)}
    elif joint is not False:
        _check_joint(arrays, dim, joint)
    return Grid(arrays, units, mappings, dim, axis, axis_attrs, joint or None, per_variable)


def measurements(dataset: xr.Dataset, dim: Hashable) -> dict[Hashable, xr.DataArray]:
    """Return the numeric data variables along ``dim``, without bounds, flags and the like."""
    dataset = references.with_mappings_as_coordinates(dataset)
    helpers = references.helpers(dataset)
    arrays: dict[Hashable, xr.DataArray] = {}
    refused = []
    for name, array in dataset.data_vars.items():
        if dim not in array.dims or array.dtype.kind in "Mm" or name in helpers:
            continue
        try:
            arrays[name] = numeric(array)
        except TypeError as error:
            refused.append(str(error))
    if refused and not arrays:
        raise TypeError(" ".join(["No variable holds real numbers.", *refused]))
    if not arrays:
        raise ValueError(
            f"None of the variables {list(dataset.data_vars)} holds measurements along {dim!r}. "
            "Name the dimension to search along with dim=."
        )
    if refused:
        warn(" ".join(["Variables that do not hold real numbers are left out.", *refused]))
    return arrays


def numeric(array: xr.DataArray) -> xr.DataArray:
    """Return the array as real numbers, with NaN where a mask or an attribute says so."""
    dtype = array.dtype
    what = "the array" if array.name is None else f"variable {array.name!r}"
    real = isinstance(dtype, np.dtype) and dtype.kind in "biuf"
    missing = DeclaredMissing.read(array.attrs, what, array.encoding)
    clean = partial(clean_floats, name=what, missing=missing)
    if array.chunks is None:
        if is_safe_as_floats(dtype) and not missing:
            return array  # The engine converts it piece by piece, which saves a copy.
        return array.copy(deep=False, data=clean(array.to_numpy() if real else array.data))
    if not real:
        clean(np.empty(0, dtype=dtype))  # This refuses complex numbers and dates.
        raise TypeError(
            f"The values of {what} are text or objects, which cannot be checked without computing "
            "them. Convert them with .astype(float)."
        )

    import dask.array

    # Any chunk may turn out to be a masked array, and would lose its mask when chunks are joined.
    meta = clean(np.empty((0,) * array.ndim, dtype))
    masked = dask.array.asarray(array.data).map_blocks(clean, meta=meta)
    return array.copy(deep=False, data=masked)


def _units(array: xr.DataArray) -> str | None:
    """Return the array's units, or None if it has none or they are those of a date."""
    units = array.attrs.get("units")
    return None if units is None or " since " in str(units) else str(units)


def _check_joint(arrays: dict[Hashable, xr.DataArray], dim: Hashable, joint: Any) -> None:
    others = list(dict.fromkeys(d for array in arrays.values() for d in array.dims if d != dim))
    if joint is True or joint not in others:
        advice = f"Choose one of {others}." if others else "There is none, so leave joint out."
        raise ValueError(
            f"joint={joint!r} must name the dimension, other than {dim!r}, whose series are to "
            f"be searched together. {advice}"
        )
    lacking = [name for name, array in arrays.items() if joint not in array.dims]
    if lacking:
        raise ValueError(
            f"These variables lack the dimension joint={joint!r}: {lacking}. Drop them."
        )
    _check_channels(next(iter(arrays.values())).sizes[joint], f"series along {joint!r}")


def _check_channels(count: int, what: str) -> None:
    if not 1 <= count <= MAX_CHANNELS:
        raise ValueError(
            f"joint detection takes from 1 to {MAX_CHANNELS} series, and there are {count:,} "
            f"{what}. Select some, or reduce them to their leading principal components."
        )
