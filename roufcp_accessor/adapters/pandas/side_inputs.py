"""Turn a table's covariates, errors, control and ensemble into arrays for the engine."""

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
from .. import side_inputs
from ..time.ruler import TimeScale
from ..values import clean_floats
from ..xarray.cf.matching import comparable_times
from ..xarray.cf.time_dimension import find_axis, time_coordinate
from ..xarray.grid import measurements, numeric
from .blocks import Layout, lay_out
from .columns import read_values
from .roles import Roles, Source, find_roles
from .table import Table, read_table

#: For each column of an ensemble's mean, this holds the members' ``(member, row)`` values.
Members = dict[Hashable, Floats]


def read_covariates_and_errors(
    obj: Any, table: Table, options: Options, partial: bool
) -> tuple[Known, list[Hashable]]:
    """Return covariates and errors, shaped ``(1 or column, any, row)``, and the covariates' names.

    In a ``partial`` table, which is a piece of a dask one, a covariate may be constant.
    """
    roles = find_roles(obj, options)
    covariates = errors = None
    names: list[Hashable] = []
    if options.covariates is not None:
        values, names = _read("covariates", options.covariates, roles.covariates, obj, table)
        if not partial:
            side_inputs.check_covariates(values, names)
        covariates = values[None]
    if options.errors is not None:
        values, theirs = _read("errors", options.errors, roles.errors, obj, table)
        ours = [obj.name] if table.columns is None else table.columns
        chosen = [side_inputs.match_name("errors", theirs, name) for name in ours]
        errors = values[chosen if len(theirs) > 1 else [0], None]
    return Known(covariates, errors), names


def _read(
    option: str, given: Any, sources: tuple[Source, ...], obj: Any, table: Table
) -> tuple[Floats, list[Hashable]]:
    """Return a side input's ``(column, row)`` values at the table's rows, and its column names."""
    if not isinstance(given, Given):
        # A table's valid range is that of its data, but its fill values are those of every column.
        fills = {key: obj.attrs.get(key) for key in ("_FillValue", "missing_value")}
        columns = [(source.name, source.read(obj)) for source in sources]
        return side_inputs.read_columns(option, columns, fills), [x.name for x in sources]
    frame, labelled = _as_frame(option, given.data, table.labels)
    ours = obj.index if frame.index.equals(obj.index) else table.labels
    places = side_inputs.match_times(option, frame.index, ours, labelled)
    values = side_inputs.read_columns(option, frame.items(), frame.attrs)
    return np.where(places >= 0, values[:, places], np.nan), list(frame.columns)


def _as_frame(option: str, data: Any, ours: pd.Index | None = None) -> tuple[pd.DataFrame, bool]:
    """Return any side input as a DataFrame, and whether its index is to be matched to ``ours``."""
    if not isinstance(data, xr.DataArray | xr.Dataset):
        return side_inputs.as_frame(option, data), not isinstance(data, np.ndarray)
    if isinstance(data, xr.Dataset):
        dim = next(iter(data.dims)) if len(data.dims) == 1 else find_axis(data, None)[0]
        data = xr.Dataset(measurements(data, dim))
    else:
        data = numeric(data).drop_attrs(deep=False)
    if len(data.dims) != 1:
        raise ValueError(f"{option}= has dimensions other than time. Make it a DataFrame.")
    frame = side_inputs.as_frame(option, data.reset_coords(drop=True).to_pandas())
    if (times := time_coordinate(data, next(iter(data.dims)))) is None:
        # Its rows are numbered from 0. If it is as long as data with other labels, rows match rows.
        return frame, ours is None or len(ours) != len(frame) or set(ours) == set(frame.index)
    labels = times.to_index() if ours is None else next(comparable_times(option, times, ours))
    return frame.set_axis(labels), True


def read_control(data: Any, table: Table, layout: Layout, options: Options) -> Floats:
    """Return a control as ``(series, run, time)``, with series numbered by group, then column."""
    reading = Options(on=options.on, by=options.by)
    control = read_table(_as_frame("control", data)[0], reading)
    groups = lay_out(control, reading)
    assert control.columns is not None
    runs: list[Any] = [np.arange(len(control.columns))]
    if table.columns is not None and len(control.columns) > 1:
        run_levels: Any = list(range(table.columns.nlevels, control.columns.nlevels))
        names = control.columns.droplevel(run_levels) if run_levels else control.columns
        by_name = pd.Series(runs[0]).groupby(names.to_flat_index().to_numpy(), sort=False).indices
        if lacking := [repr(name) for name in table.columns if name not in by_name]:
            raise ValueError(f"control= lacks the column {listing(lacking)}. Give it the data's.")
        runs = [by_name[name] for name in table.columns]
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
            values = control.values[np.ix_(runs[column % len(runs)], rows[name])]
            out[group, column, : len(values), : values.shape[1]] = values
    out = clean_floats(out.reshape(-1, *shape), "control=", find_codes=True)
    n_values = int(np.isfinite(out).sum(axis=(1, 2)).max())
    length = max((int(batch.lengths.max()) for batch in layout.batches), default=0)
    side_inputs.check_control(n_values, length, _scale(groups, control), _scale(layout, table))
    return out


def _scale(layout: Layout, table: Table) -> TimeScale:
    """Return the table's unit of time, with the median sampling step of its groups."""
    return replace(TimeScale.of(layout.ruler, table.labels), step=float(np.median(layout.steps())))


def split_ensemble(obj: Any, options: Options) -> tuple[Any, Members]:
    """Return the ensemble's mean as a pandas object, and the members of each of its columns.

    The members are all the columns, a level of the columns, or groups of rows.
    """
    name = options.ensemble
    options = replace(options, ensemble=None)
    levels = obj.columns.names if obj.ndim == 2 else []
    if name is True or levels == [name]:
        # The mean is a Series, unless other columns hold the time, keys or covariates.
        values = _read_members(read_table(obj, options).values, True)
        others = obj.iloc[:, np.delete(np.arange(obj.shape[1]), find_roles(obj, options).data)]
        series = pd.Series(_mean(values, obj, options), obj.index)
        return others.assign(mean=series) if others.shape[1] else series, {None: values}
    labels: Any = [*levels, *obj.index.names, *(obj.columns if obj.ndim == 2 else ())]
    if name not in labels:
        raise ValueError(
            f"ensemble={name!r} is no column or level of this object. Name the one that tells the "
            "members apart, or pass ensemble=True if each column is a member."
        )
    wide: Any = _in_levels(obj, options) if name in levels else _unstacked(obj, name, options)
    labels = wide.columns.droplevel(name if name in levels else -1)
    values = wide.to_numpy().T
    members = {x: _read_members(values[labels.isin([x])], name) for x in labels.unique()}
    rows = pd.Series(0.0, wide.index)
    mean = pd.DataFrame({x: _mean(members[x], rows, options) for x in members}, wide.index)
    return mean.iloc[:, 0].rename(obj.name) if obj.ndim == 1 else mean, members


def _read_members(values: Any, ensemble: Hashable) -> Floats:
    """Return ``(member, row)`` values with NaN for undeclared codes, if there are two or more."""
    side_inputs.check_members(len(values), ensemble)
    return clean_floats(values.astype(np.float64), "the members", find_codes=True)


def _mean(members: Floats, obj: Any, options: Options) -> Floats:
    """Return the mean of ``(member, row)`` values.

    The members' offsets matter only if some values are missing, and are then fitted in each group.
    """
    if np.isfinite(members).all() or not (keys := find_roles(obj, options).keys):
        return side_inputs.ensemble_mean(members)
    mean = np.full(len(obj), np.nan)
    labels = [np.asarray(key.read(obj)) for key in keys]
    for rows in pd.Series(mean).groupby(labels, sort=False, dropna=False).indices.values():
        mean[rows] = side_inputs.ensemble_mean(members[:, rows])
    return mean


def _unstacked(obj: Any, name: Hashable, options: Options) -> Any:
    """Return the numbers of a long table, with its members moved to a level of the columns."""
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
    """Return the numbers of a table whose members are in a level of the columns.

    Any keys and times that are columns move to the index.
    """
    roles, index = find_roles(frame, options), frame.index
    if not all(source.in_index for source in (*roles.keys, *roles.time)):
        parts = [source.read(frame) for source in (*roles.keys, *roles.time)]
        parts = [x.rename(x.name[0]) if isinstance(x.name, tuple) else x for x in parts]
        index = pd.MultiIndex.from_arrays(parts) if len(parts) > 1 else parts[0]
    return _numbers(frame, roles, index)


def _numbers(obj: Any, roles: Roles, index: pd.Index) -> pd.DataFrame:
    """Return the columns of data, covariates and errors as floats, under this ``index``."""
    side = [x.position for x in (*roles.covariates, *roles.errors) if not x.in_index]
    values, columns = read_values(obj, replace(roles, data=np.array([*roles.data, *side], int)))
    return pd.DataFrame(values.T, index, obj.to_frame().columns if columns is None else columns)


def member_block(members: Members, table: Table) -> Floats:
    """Return the members as one ``(column, member, row)`` array, padded with NaN."""
    arrays = list(members.values())
    if len(arrays) > 1 and table.columns is not None:
        arrays = [members[label] for label in table.columns]
    out = np.full((len(arrays), max(map(len, arrays)), len(table.labels)), np.nan)
    for column, values in zip(out, arrays, strict=True):
        column[: len(values)] = values
    return out
