"""Decide which columns and index levels are the time, the keys, the side inputs and the data."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.contract import Ints
from ...errors import listing, suggestion, warn
from ...options.checks import names_in
from ...options.declared import Options
from ..time.clock import holds_dates

_NO_COLUMNS = pd.Index([])


@dataclass(frozen=True)
class Source:
    """A column or a level of the index, identified by its position."""

    name: Hashable
    position: int
    in_index: bool

    def read(self, obj: Any) -> pd.Index:
        """Return its value in every row of ``obj``."""
        if self.in_index:
            return native(obj.index.get_level_values(self.position))
        return native(obj.iloc[:, self.position]).rename(self.name)


@dataclass(frozen=True)
class Roles:
    """The role of each column and index level. Several ``time`` sources label rows together."""

    time: tuple[Source, ...]
    keys: tuple[Source, ...]
    data: Ints  # positions of the other columns
    covariates: tuple[Source, ...] = ()
    errors: tuple[Source, ...] = ()

    def labels(self, obj: Any) -> pd.Index:
        """Return the time label of every row, or the row numbers if there is no time."""
        if len(self.time) == 1:
            return self.time[0].read(obj)
        if not self.time:
            return pd.RangeIndex(len(obj))
        return pd.MultiIndex.from_arrays([level.read(obj) for level in self.time])


def find_roles(obj: pd.Series | pd.DataFrame, options: Options) -> Roles:
    """Apply ``on`` and ``by``, and look for the time where ``on`` does not say."""
    columns = obj.columns if isinstance(obj, pd.DataFrame) else _NO_COLUMNS
    names = options.by or ()
    if isinstance(columns, pd.MultiIndex) and len(names) > 1 and names in columns:
        names = (names,)  # one label with several levels
    keys = tuple(_find(name, columns, obj.index, "by") for name in names)
    if options.on is not None:
        parts = _time_names(options.on, columns, obj.index)
        time = tuple(_find(name, columns, obj.index, "on") for name in parts)
    else:
        time = _find_time(obj, keys)
    covariates, errors = (
        _named(obj, columns, x, getattr(options, x)) for x in ("covariates", "errors")
    )
    data = _other_columns(len(columns), keys + time + covariates + errors)
    return Roles(time, keys, data, covariates, errors)


def _named(obj: Any, columns: pd.Index, option: str, given: Any) -> tuple[Source, ...]:
    """Return the columns or levels that ``covariates=`` or ``errors=`` names, if it names any."""
    if not isinstance(given, tuple):
        return ()
    names = names_in(given, {*columns, *obj.index.names})
    try:
        return tuple(_find(name, columns, obj.index, option) for name in names)
    except ValueError as error:
        raise ValueError(f"{error} Or pass the values as a Series, one for each time.") from None


def native(values: pd.Series | pd.Index) -> pd.Index:
    """Return ``values`` as an index in native byte order, which pandas needs to take rows."""
    dtype = values.dtype
    if isinstance(dtype, np.dtype) and not dtype.isnative:
        return pd.Index(values.to_numpy().astype(dtype.newbyteorder("=")), name=values.name)
    return values if isinstance(values, pd.Index) else pd.Index(values, dtype=dtype, copy=False)


def _other_columns(count: int, sources: tuple[Source, ...]) -> Ints:
    """Return the positions of the columns that are not among ``sources``."""
    taken = [source.position for source in sources if not source.in_index]
    return np.delete(np.arange(count), taken) if taken else np.arange(count)


def _time_names(on: Hashable, columns: pd.Index, index: pd.Index) -> tuple[Hashable, ...]:
    """Return the names in ``on``. Several come as a tuple, or as one text from ``attrs``."""
    if isinstance(on, str) and on not in columns and on not in index.names and ", " in on:
        on = tuple(int(name) if name.isdigit() else name for name in on.split(", "))
    if not isinstance(on, tuple) or on in index.names or on in columns.to_flat_index():
        return (on,)
    return on


def _find(name: Any, columns: pd.Index, index: pd.Index, option: str) -> Source:
    """Return the column or index level that an option names, or refuse the name."""
    if name in columns:
        positions = np.atleast_1d(np.arange(len(columns))[columns.get_loc(name)])
        if len(positions) > 1:
            raise ValueError(
                f"{option}={name!r} matches {len(positions)} columns. Give them different names."
            )
        return Source(name, int(positions[0]), in_index=False)
    levels = list(index.names)
    if name is not None and name in levels:
        return Source(name, levels.index(name), in_index=True)
    if type(name) is int and -len(levels) <= name < len(levels):
        level = name % len(levels)
        return Source(f"level_{level}" if levels[level] is None else levels[level], level, True)
    known = [*columns, *(level for level in levels if level is not None)]
    choices = f"Choose from {listing([repr(k) for k in known])}" if known else "It has none"
    raise ValueError(
        f"{option}={name!r} is not a column or an index level of this object."
        f"{suggestion(name, map(str, known))} {choices}."
    )


def _find_time(obj: pd.Series | pd.DataFrame, keys: tuple[Source, ...]) -> tuple[Source, ...]:
    """Return the sources of the time where ``on=`` is not given.

    They are the index's one level of dates, or else its levels that are not keys. If those are only
    unnamed row numbers, a single column of dates is preferred.
    """
    taken = {key.position for key in keys if key.in_index}
    levels = tuple(Source(n, i, True) for i, n in enumerate(obj.index.names) if i not in taken)
    if isinstance(obj.index, pd.MultiIndex):
        dtypes = [obj.index.levels[level.position].dtype for level in levels]
        dated = tuple(level for level in levels if holds_dates(obj.index.levels[level.position]))
        if len(dated) == 1:
            return dated
    else:
        dtypes = [obj.index.dtype for _ in levels]
    row_numbers = all(level.name is None for level in levels) and all(
        dtype.kind in "iu" for dtype in dtypes
    )
    if row_numbers and isinstance(obj, pd.DataFrame):
        return _date_column(obj, keys) or levels
    return levels


def _date_column(frame: pd.DataFrame, keys: tuple[Source, ...]) -> tuple[Source, ...]:
    """Return the only column of dates, or nothing if there are none or several."""
    others = _other_columns(frame.shape[1], keys)
    dtypes = frame.dtypes.to_numpy()
    sources = [Source(frame.columns[i], int(i), False) for i in others if dtypes[i].kind in "MOU"]
    dated = tuple(source for source in sources if holds_dates(source.read(frame)))
    if len(dated) > 1:
        warn(
            f"Several columns hold dates ({listing([repr(d.name) for d in dated])}), so row order "
            f"is taken as time order. Name the time column with on=."
        )
        return ()
    return dated
