"""Turn the engine's results for a grid into xarray objects with the input's labels."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable
from typing import Any

import numpy as np
import xarray as xr

from ...core.contract import COMPONENTS, POSTERIOR, WITH_COVARIATES
from ...options.declared import Options
from ..shared_fields import SPAN_FIELDS, SUMMARY_FIELDS, UNLISTED_FIELDS, span_fields, span_name
from . import cell_rows
from .cf import references
from .fields import CHANGE_NAMES, FORMAT_VERSION, described, make_fields, summary_fields
from .grid import VARIABLE, Grid

#: These fields come last in a result, after ``significant``.
_LAST = (*SPAN_FIELDS[2:], "net_change", "value_kind", "scale", "change_scale", "wanders")
#: This temporary dimension holds the parts of a posterior, until they become variables.
_PART = "__part__"
#: This gives the ``long_name`` of each variable of a posterior.
_PARTS = {
    "mean": "posterior mean of the level",
    "low": "lower 95% bound of the level",
    "high": "upper 95% bound of the level",
    "changing": "chance that the level is moving",
}
#: This gives the ``long_name`` of the result of each verb that has a value for each time.
_CURVES = {
    "posterior": "posterior of the level",
    "regularity": "regularity",
    "entropy": "rough-fuzzy entropy",
    "fitted": "fitted levels and ramps",
    "decompose": "level, season and residual",
    "segments": "regime number, or -1 where the series could not be searched",
    "membership": "fuzzy membership of the regime",
}


def changes(grid: Grid, tables: dict[Hashable, Any], options: Options, slots: int) -> xr.Dataset:
    """Return the result of ``detect``, from a table of ``cell_rows`` for each of the arrays."""
    watched, units = _watched(grid, options)
    cells = {name for array in grid.arrays.values() for name in (*array.dims, *array.coords)}

    def make(table: Any, dims: tuple[Hashable, ...]) -> dict[Hashable, xr.Variable]:
        fields = make_fields(table, dims, slots, grid.axis, grid.axis_attrs, watched, units)
        for name in set(SPAN_FIELDS) - set(span_fields(options)):
            del fields[name]
        names: dict[Hashable, str] = {
            name: span_name(name, cells - {grid.dim}) for name in SPAN_FIELDS
        }
        return {names.get(name, name): field for name, field in fields.items()}

    slot = xr.Variable("changepoint", np.arange(slots), {"long_name": "slot"})
    return labelled(grid, tables, options, slots, CHANGE_NAMES, make).assign_coords(
        changepoint=slot
    )


def summary(
    grid: Grid, tables: dict[Hashable, Any], options: Options, slots: int, cycles: list[str]
) -> xr.Dataset:
    """Return the result of ``summary`` with the unlisted fields. ``cycles`` names the cycles."""

    def make(table: Any, dims: tuple[Hashable, ...]) -> dict[Hashable, xr.Variable]:
        fields = summary_fields(table, dims, slots, cycles, _watched(grid, options)[1])
        cells = {name for array in grid.arrays.values() for name in (*array.dims, *array.coords)}
        fields[span_name("scale", cells - {grid.dim})] = fields.pop("scale")
        return fields

    names = {*SUMMARY_FIELDS, *UNLISTED_FIELDS, "significant"} - {"scale"}
    return labelled(grid, tables, options, slots, names, make)


def labelled(
    grid: Grid,
    tables: dict[Hashable, Any],
    options: Options,
    slots: int,
    names: Collection[str],
    make: Callable[[Any, tuple[Hashable, ...]], dict[Hashable, xr.Variable]],
) -> xr.Dataset:
    """Join the arrays' tables, and return a Dataset of the fields that ``make`` takes from that.

    A coordinate of the input that has one of the fields' ``names`` is renamed.
    """
    new: dict[str, xr.Variable] = {}
    taken = {*names, "changepoint"}
    if grid.per_variable:
        taken |= {VARIABLE, "variable_units"}
        new |= _variable_coordinates(grid)

    pieces = [
        xr.Variable([*(_free(d, taken) for d in grid.cells(array)), "changepoint"], tables[name])
        for name, array in grid.arrays.items()
    ]
    table = _stack(pieces) if grid.per_variable else pieces[0]
    dims = table.dims[:-1]

    fields = make(table.data, dims)
    if options.fdr is not None:
        marks = cell_rows.significant(table.data, list(tables.values()), options.fdr)
        fields["significant"] = described("significant", dims, marks)
    for name in [name for name in _LAST if name in fields]:
        fields[name] = fields.pop(name)

    coords = _coordinates(grid, (grid.dim, grid.joint), taken, table)
    result = xr.Dataset(fields, coords, _attrs(grid, options, slots)).assign_coords(new)
    return references.settled(result, grid.mappings.values())


def curves(
    verb: str, grid: Grid, results: dict[Hashable, Any], options: Options, slots: int
) -> xr.DataArray | xr.Dataset:
    """Return the result of a verb that gives a value for each time, labelled like the input."""
    attrs = {**_attrs(grid, options, slots), "long_name": _CURVES[verb]}
    if verb == "entropy" and options.standardize:
        attrs["long_name"] = "standardised rough-fuzzy entropy"

    extra = {
        "membership": ("regime", np.arange(slots + 1)),
        "decompose": (
            "component",
            np.array(WITH_COVARIATES if grid.covariates else COMPONENTS, object),
        ),
        "posterior": (_PART, np.array(POSTERIOR, object)),
    }
    new, new_labels = extra.get(verb, (None, None))
    by_channel = verb in ("fitted", "decompose", "posterior")

    named = {}
    for name, array in grid.arrays.items():
        data, dims = results[name], [*grid.cells(array), grid.dim]
        if new is not None and (new in array.coords or new in array.dims):
            raise ValueError(f"{verb} adds a dimension {new!r}. Rename the one in the input.")
        if by_channel and grid.joint is not None:
            dims.insert(-1, grid.joint)
        elif by_channel:
            data = data[(slice(None),) * (len(dims) - 1) + (0,)]
        if new is not None:
            dims.insert(len(dims) - by_channel, new)
        dropped = [grid.joint] if grid.joint not in (None, *dims) else []
        coords = array.coords.to_dataset().drop_dims(dropped, errors="ignore")
        curve = xr.DataArray(data, dims=dims)
        curve = curve.assign_coords(_chunked_like(coords, curve.variable))
        curve.name = name  # else an unnamed array is named after its dask graph
        if new is not None:
            curve = curve.assign_coords({new: new_labels})
        curve = curve.transpose(*(dim for dim in array.dims if dim in dims), ...)
        named[name] = curve.assign_attrs(attrs)

    stacked = None in named and None not in grid.units  # a Dataset under joint=True
    if by_channel and stacked:
        named = dict(named[None].to_dataset(grid.joint).data_vars)
    for name, curve in named.items():
        units = grid.units.get(name) if by_channel else "1"
        curve.attrs = attrs if units is None else attrs | {"units": units}
        mappings = [grid.mappings[name]] if name in grid.mappings else grid.mappings.values()
        named[name] = references.settled(curve, mappings)
    if grid.per_variable or (by_channel and stacked):
        return xr.Dataset(named, attrs=_attrs(grid, options, slots))
    return next(iter(named.values()))


def posterior(grid: Grid, results: dict[Hashable, Any], options: Options) -> xr.Dataset:
    """Return the result of ``posterior``. A Dataset's variables lie along a new dimension."""
    parts = curves("posterior", grid, results, options, 0)
    if isinstance(parts, xr.Dataset):
        units = {array.attrs.get("units") for array in parts.values()}
        mappings = {array.attrs.get("grid_mapping") for array in parts.values()} - {None}
        parts = parts.to_dataarray(VARIABLE).assign_attrs(
            units=units.pop() if len(units) == 1 else None,
            grid_mapping=mappings.pop() if len(mappings) == 1 else None,
        )
        if grid.per_variable:
            parts = parts.assign_coords(
                variable_units=_variable_coordinates(grid)["variable_units"]
            )
    parts = parts.rename(
        {name: _free(name, POSTERIOR) for name in {*parts.coords, *parts.dims} & {*POSTERIOR}}
    )
    kept = {k: v for k in ("units", "grid_mapping") if (v := parts.attrs.get(k)) is not None}
    result = parts.to_dataset(_PART)
    for name, words in _PARTS.items():
        result[name].attrs = {"long_name": words, **kept} | (
            {"units": "1"} if name == "changing" else {}
        )
    result.attrs = _attrs(grid, options, 0)
    return result


def _free(name: Hashable, taken: Collection[Hashable]) -> Hashable:
    """Return the name of an input's coordinate in the result, prefixed if a field has taken it."""
    return f"input_{name}" if name in taken else name


def _stack(tables: list[xr.Variable]) -> xr.Variable:
    """Join the variables' tables, repeating each along the dimensions that only others have."""
    sizes: dict[Hashable, int] = {}
    for table in sorted(tables, key=lambda table: -table.ndim):
        sizes |= table.sizes
    sizes["changepoint"] = sizes.pop("changepoint")
    stacked = xr.Variable.concat([table.set_dims(sizes) for table in tables], VARIABLE)
    if stacked.chunks is None:
        return stacked
    return stacked.chunk(dict(zip(stacked.dims, stacked.data.chunksize, strict=True)))


def _variable_coordinates(grid: Grid) -> dict[str, xr.Variable]:
    """Return the coordinates that give the name and units of each variable of a Dataset."""
    names = np.fromiter(grid.arrays, dtype=object)
    units = np.array([grid.units[name] or "" for name in grid.arrays], dtype=object)
    return {
        VARIABLE: xr.Variable(VARIABLE, names, {"long_name": "variable searched"}),
        "variable_units": xr.Variable(VARIABLE, units, {"long_name": "units of the variable"}),
    }


def _coordinates(
    grid: Grid, dropped: tuple[Hashable, ...], taken: Collection[Hashable], table: xr.Variable
) -> Any:
    """Return the input's coordinates that lie along none of the ``dropped`` dimensions."""
    each = [array.coords.to_dataset() for array in grid.arrays.values()]
    kept = xr.merge(each, compat="override", join="exact").drop_dims(dropped, errors="ignore")
    kept = kept.rename({name: _free(name, taken) for name in {*kept.coords, *kept.dims} & {*taken}})
    return _chunked_like(kept, table)


def _chunked_like(coords: xr.Dataset, result: xr.Variable) -> Any:
    """Return the coordinates with lazy ones chunked like the result, and not as on disk."""
    stale = ("chunks", "chunksizes", "preferred_chunks", "shards")
    for name, coordinate in list(coords.variables.items()):
        if coordinate.chunks is not None and result.chunks is not None:
            matched = coordinate.chunk({dim: result.chunksizes[dim] for dim in coordinate.dims})
            matched.encoding = {k: v for k, v in coordinate.encoding.items() if k not in stale}
            coords = coords.assign_coords({name: matched})
    return coords.coords


def _watched(grid: Grid, options: Options) -> tuple[str, str | None]:
    """Return the quantity that ``magnitude`` measures, and its units if all variables agree."""
    from ...core.measures import MEASURES

    measure = MEASURES.get(options.measure) if isinstance(options.measure, str) else None
    watches = None if measure is None else measure.watches
    distinct = set(grid.units.values())
    units = distinct.pop() if len(distinct) == 1 else None
    if options.scale == "log" and watches in ("slope", "spread", "cycle"):
        units = "1"  # These are of the logarithms.
    # A step is a count, and has no place among units that UDUNITS must read.
    words = {"slope": "slope per step", "spread": "standard deviation", "cycle": "amplitude"}
    return words.get(str(watches), "level"), units


def watched_units(grid: Grid, options: Options) -> str | None:
    """Return the units of ``magnitude``, or None unless all the variables agree on them."""
    return _watched(grid, options)[1]


def _attrs(grid: Grid, options: Options, slots: int) -> dict[str, Any]:
    """Return the attributes of a result, in types that NetCDF can store."""
    attrs = {
        **options.attrs(),
        **({"max_changepoints": slots} if slots else {}),
        "dim": str(grid.axis.labels.name or grid.dim),
        "roufcp_format_version": FORMAT_VERSION,
    }
    if options.measure == "slope":
        attrs |= grid.axis.scale.attrs(slopes=True)
    if grid.axis.kind == "cftime":
        attrs["input_calendar"] = grid.axis.labels[0].calendar
    # NetCDF 3 has no integers of more than 32 bits, and a float holds any seed exactly.
    return attrs | {k: float(v) for k, v in attrs.items() if type(v) is int and abs(v) >= 2**31}
