"""The verbs on a dask Series or DataFrame, lazily.

Partitions cut series apart, so the rows are first regrouped into *pieces* that hold whole series:
by a shuffle on the ``by`` keys, or else by joining all partitions for a few columns at a time.
Each piece then goes through the pandas adapter.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from ...core import engine
from ...core.contract import Ints
from ...options.declared import Options
from ...options.durations import Spacing
from ..pandas.roles import find_roles
from .tasks import KEY, Call, select, tag


def apply(verb: str, obj: Any, options: Options) -> Any:
    """Build the graph of ``verb`` on ``obj``. Nothing is computed."""
    obj = obj.optimize()  # which settles the partitions
    empty = obj._meta
    roles = find_roles(empty, options)
    call = Call(verb, replace(options, progress=False), empty, roles, obj.npartitions)
    meta = _check_and_describe(call)
    shared = dask.delayed([call], traverse=False)[0]

    def task(method: Any, *args: Any) -> Any:
        return dask.delayed(method)(shared, *args)

    # Labels that are Python objects, such as dates and tuples, must not be turned into text.
    with dask.config.set({"dataframe.convert-string": False}):
        pieces = _pieces(obj, call)
        if verb == "detect":
            merged = task(Call.merge_changes, [task(Call.search, *piece) for piece in pieces])
            return dd.from_delayed([merged], meta=meta, verify_meta=False)
        cuts = [task(Call.curves, *piece) for piece in pieces]
        parts = [task(Call.merge_curves, [cut[i] for cut in cuts]) for i in range(call.partitions)]
        divisions = obj.divisions if obj.known_divisions else None
        return dd.from_delayed(parts, meta=meta, divisions=divisions, verify_meta=False)


def _check_and_describe(call: Call) -> Any:
    """Refuse what the dtypes and the options already rule out; return the result with no rows."""
    options = call.options
    if call.verb == "membership" and options.max_changepoints is None:
        raise ValueError(
            "membership() on a dask object must know its columns in advance. Pass "
            "max_changepoints=k to get k + 1 regimes."
        )
    result = call.run(call.empty)
    has_units = call.roles.labels(call.empty).dtype.kind not in "biuf"
    settings = options.settings_at(Spacing(np.nan) if has_units else None)
    engine.check(settings, max(len(_numeric(call)), 1) if options.joint else 1)
    return result.result(options) if call.verb == "detect" else result


def _pieces(obj: Any, call: Call) -> list[tuple[list[Any], Ints | None]]:
    """For each piece, its delayed parts and the columns that they hold: None for all."""
    keys = call.roles.keys
    tagged = obj.map_partitions(tag, keys=keys, meta=tag(call.empty, keys), enforce_metadata=False)
    if keys:
        return [([part], None) for part in tagged.shuffle(on=KEY).to_delayed()]
    parts = tagged.to_delayed()
    if isinstance(call.empty, pd.Series) or call.options.joint:
        return [(parts, None)]
    # Each piece gets about a partition's worth of values, and at least one numeric column.
    numeric = _numeric(call)
    shares = np.array_split(numeric, max(1, min(len(parts), len(numeric))))
    time = [source.position for source in call.roles.time if not source.in_index]
    pieces: list[tuple[list[Any], Ints | None]] = []
    for share in np.split(call.roles.data, [share[0] for share in shares[1:]]):
        columns = np.union1d(share, time).astype(np.int64)
        pieces.append(([dask.delayed(select)(part, columns) for part in parts], columns))
    return pieces


def _numeric(call: Call) -> Ints:
    """Which of the data columns have a numeric dtype."""
    dtypes = call.empty.dtypes.to_numpy()
    return np.flatnonzero([dtypes[i].kind in "biuf" for i in call.roles.data])
