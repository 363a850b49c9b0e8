"""A table's covariates, errors, control and ensemble, as the engine's ``Known``."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.contract import Floats, Known
from ...errors import listing
from ...options.checks import Given
from ...options.declared import Options
from ..declared_missing import DeclaredMissing
from ..known import (
    check_control,
    check_covariates,
    check_members,
    ensemble_mean,
    places_of,
    without_codes,
)
from ..time.ruler import TimeScale
from ..values import as_floats
from ..xarray.cf.time_dimension import find_axis, time_coordinate
from ..xarray.grid import measurements, numeric
from .blocks import Layout, lay_out
from .columns import read_values
from .roles import Roles, Source, find_roles
from .table import Table, read_table

Members = dict[Hashable, Floats]


def by_row(obj: Any, table: Table, options: Options, partial: bool) -> tuple[Known, list[Hashable]]:
    """Covariates and errors, shaped ``(1 or column, any, row)``; and the covariates' names."""
    roles, covariates, errors = find_roles(obj, options), None, None
    names: list[Hashable] = []
    if options.covariates is not None:
        values, names = _read("covariates", options.covariates, roles.covariates, obj, table)
        if not partial:
            check_covariates(values, names)
        covariates = values[None]
    if options.errors is not None:
        values, columns = _read("errors", options.errors, roles.errors, obj, table)
        errors = values[_for_each_column("errors", columns, table.columns), None]
    return Known(covariates, errors), names


def _read(
    option: str, given: Any, sources: tuple[Source, ...], obj: Any, table: Table
) -> tuple[Floats, list[Hashable]]:
    """The ``(column, row)`` values at the table's rows, and the columns' names."""
    if not isinstance(given, Given):
        # A table's valid range is that of its data, but its codes are those of every column.
        codes = {key: obj.attrs.get(key) for key in ("_FillValue", "missing_value")}
        columns = [_floats(option, source.name, source.read(obj), codes) for source in sources]
        return np.array(columns, np.float64), [source.name for source in sources]
    frame = _as_frame(option, given.data, obj.index)
    places = np.arange(len(obj))
    if not frame.index.equals(obj.index):
        places = places_of(option, frame.index, table.labels)
    values = np.full((frame.shape[1], len(frame) + 1), np.nan)
    for k, (name, column) in enumerate(frame.items()):
        values[k, :-1] = _floats(option, name, column, frame.attrs)
    return values[:, places], [*frame.columns]


def _floats(option: str, name: Hashable, column: Any, attrs: Any) -> Floats:
    """With NaN for what the ``attrs`` declare to be missing, and for undeclared codes."""
    what = f"{name!r} of {option}="
    return without_codes(DeclaredMissing.read(attrs, what).mask(as_floats(column, what)), what)


def _as_frame(option: str, data: Any, index: pd.Index | None) -> pd.DataFrame:
    """Plain values have no labels, so they are taken row for row, if there is an ``index``."""
    if isinstance(data, xr.DataArray | xr.Dataset):
        data = _from_xarray(option, data)
    if isinstance(data, np.ndarray):
        if data.ndim not in (1, 2) or (index is not None and len(data) != len(index)):
            raise ValueError(
                f"{option}= has the shape {data.shape}, and needs a row for each of the data's. "
                "Give it as a Series or DataFrame, to have it aligned on time."
            )
        data = pd.DataFrame(data, index) if data.ndim == 2 else pd.Series(data, index)
    if isinstance(data, pd.Series):
        return data.to_frame(option.removesuffix("s") if data.name is None else data.name)
    return data


def _from_xarray(option: str, data: xr.DataArray | xr.Dataset) -> Any:
    """Its measurements, without what they declare to be missing."""
    if isinstance(data, xr.Dataset):
        dim = next(iter(data.dims)) if len(data.dims) == 1 else find_axis(data, None)[0]
        data = xr.Dataset(measurements(data, dim))
    else:
        data = numeric(data).drop_attrs(deep=False)
    if len(data.dims) != 1:
        raise ValueError(f"{option}= has dimensions other than time. Make it a DataFrame.")
    if (times := time_coordinate(data, next(iter(data.dims)))) is None:
        return data.to_pandas()
    return data.reset_coords(drop=True).to_pandas().set_axis(times.to_index())


def _for_each_column(option: str, theirs: list[Hashable], ours: pd.Index | None) -> Any:
    """Which of their columns is for each of ours. A single one serves all."""
    if len(theirs) == 1:
        return [0]
    if ours is None or (lacking := [repr(name) for name in ours if name not in theirs]):
        what = "a Series takes one" if ours is None else f"it lacks {listing(lacking)}"
        raise ValueError(
            f"{option}= has {len(theirs)} columns, and {what}. Give one for all the data, or one "
            "of the same name for each column."
        )
    return [theirs.index(name) for name in ours]


def control_of(table: Table, layout: Layout, options: Options) -> Floats:
    """``(series, run, time)``, with the series numbered by group and then by column."""
    frame = _as_frame("control", options.control.data, None) if options.control else pd.DataFrame()
    own = Options(on=options.on, by=options.by)
    theirs = read_table(frame, own)
    groups = lay_out(theirs, own)
    assert theirs.columns is not None
    runs: list[Any] = [np.arange(len(theirs.columns))]
    if table.columns is not None and len(theirs.columns) > 1:
        spare: Any = list(
            range(table.columns.nlevels, theirs.columns.nlevels)
        )  # which tell runs apart
        names = theirs.columns.droplevel(spare) if spare else theirs.columns
        found = pd.Series(runs[0]).groupby(names.to_flat_index().to_numpy(), sort=False).indices
        runs = [found.get(name) for name in table.columns]
        if lacking := [repr(x) for x, own in zip(table.columns, runs, strict=True) if own is None]:
            raise ValueError(f"control= lacks the column {listing(lacking)}. Give it the data's.")
    rows = {
        groups.describe(group): batch.rows[member, : batch.lengths[member]]
        for batch in groups.batches
        for member, group in enumerate(batch.groups.tolist())
    }
    wanted = [layout.describe(group) for group in range(layout.count)]
    if lacking := [name or "any rows" for name in wanted if name not in rows]:
        raise ValueError(f"control= lacks {listing(lacking)}. Give it the data's groups.")
    shape = max(map(len, runs)), max(len(rows[name]) for name in wanted)
    out = np.full((layout.count, len(table.values), *shape), np.nan)
    for group, name in enumerate(wanted):
        for column in range(len(table.values)):
            values = theirs.values[np.ix_(runs[column % len(runs)], rows[name])]
            out[group, column, : len(values), : values.shape[1]] = values
    length = max((int(batch.lengths.max()) for batch in layout.batches), default=0)
    check_control(
        int(np.isfinite(out).sum(axis=(2, 3)).max()),
        length,
        _scale(groups, theirs),
        _scale(layout, table),
    )
    return out.reshape(-1, *shape)


def _scale(layout: Layout, table: Table) -> TimeScale:
    return replace(TimeScale.of(layout.ruler, table.labels), step=float(np.median(layout.steps())))


def split_ensemble(obj: Any, options: Options) -> tuple[Any, Members]:
    """The mean; and for each of its columns, the members' ``(member, row)`` values.

    The members are all the columns, a level of the columns, or groups of rows.
    """
    name, plain = options.ensemble, replace(options, ensemble=None)
    levels = obj.columns.names if obj.ndim == 2 else []
    if name is True or levels == [name]:
        return _of_columns(obj, plain)
    labels: Any = [*levels, *obj.index.names, *(obj.columns if obj.ndim == 2 else ())]
    if name not in labels:
        raise ValueError(
            f"ensemble={name!r} is no column or level of this object. Name the one that tells the "
            "members apart, or pass ensemble=True if each column is a member."
        )
    wide: Any = _in_levels(obj, plain) if name in levels else _unstacked(obj, name, plain)
    labels = wide.columns.droplevel(name if name in levels else -1)
    groups = {label: wide.loc[:, labels.isin([label])].astype(float) for label in labels.unique()}
    check_members(min(group.shape[1] for group in groups.values()), name)
    rows = pd.Series(0.0, wide.index)
    members = {
        label: without_codes(group.to_numpy().T, "the members") for label, group in groups.items()
    }
    mean = pd.DataFrame(
        {label: _mean(own, rows, plain) for label, own in members.items()}, wide.index
    )
    return mean.iloc[:, 0].rename(obj.name) if obj.ndim == 1 else mean, members


def _of_columns(obj: Any, options: Options) -> tuple[Any, Members]:
    """The mean is a Series, unless other columns hold the time, keys or covariates."""
    members = without_codes(read_table(obj, options).values.astype(np.float64), "the members")
    check_members(len(members), True)
    others = obj.iloc[:, np.delete(np.arange(obj.shape[1]), find_roles(obj, options).data)]
    mean = pd.Series(_mean(members, obj, options), obj.index)
    return others.assign(mean=mean) if others.shape[1] else mean, {None: members}


def _mean(members: Floats, obj: Any, options: Options) -> Floats:
    """Of ``(member, row)`` values. Offsets matter only beside gaps, and each group has its own."""
    if np.isfinite(members).all() or not (keys := find_roles(obj, options).keys):
        return ensemble_mean(members)
    mean, labels = np.full(len(obj), np.nan), [np.asarray(key.read(obj)) for key in keys]
    for rows in pd.Series(mean).groupby(labels, sort=False, dropna=False).indices.values():
        mean[rows] = ensemble_mean(members[:, rows])
    return mean


def _unstacked(obj: Any, name: Hashable, options: Options) -> Any:
    roles = find_roles(obj, replace(options, by=(*(options.by or ()), name)))
    *keys, member = (key.read(obj).rename(key.name) for key in roles.keys)
    index = pd.MultiIndex.from_arrays([*keys, *(x.read(obj) for x in roles.time), member])
    if not index.is_unique or len(index.unique(-2)) == len(index):
        raise ValueError(
            f"ensemble={name!r} needs one row for each member and time. Name the time with on=, "
            "and any further keys with by=."
        )
    return _numbers(obj, roles, index).unstack(-1)


def _in_levels(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """The numbers of a table with its members in a level of the columns; keys and time move to
    the index.
    """
    roles, index = find_roles(frame, options), frame.index
    if not all(source.in_index for source in (*roles.keys, *roles.time)):
        parts = [source.read(frame) for source in (*roles.keys, *roles.time)]
        parts = [x.rename(x.name[0]) if isinstance(x.name, tuple) else x for x in parts]
        index = pd.MultiIndex.from_arrays(parts) if len(parts) > 1 else parts[0]
    return _numbers(frame, roles, index)


def _numbers(obj: Any, roles: Roles, index: pd.Index) -> pd.DataFrame:
    """The columns of data, covariates and errors, read as the data of any table are."""
    known = [x.position for x in (*roles.covariates, *roles.errors) if not x.in_index]
    values, columns = read_values(obj, replace(roles, data=np.array([*roles.data, *known], int)))
    return pd.DataFrame(values.T, index, obj.to_frame().columns if columns is None else columns)


def members_of(members: Members, table: Table) -> Floats:
    """``(column, member, row)``."""
    own = list(members.values())
    if len(own) > 1 and table.columns is not None:
        own = [members[label] for label in table.columns]
    out = np.full((len(own), max(map(len, own)), len(table.labels)), np.nan)
    for column, values in zip(out, own, strict=True):
        column[: len(values)] = values
    return out
