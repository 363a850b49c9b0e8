"""The account of a Series or DataFrame, or of a table of changes alone."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..adapters.pandas import results
from ..adapters.pandas.roles import find_roles
from ..adapters.pandas.verbs import Job
from ..adapters.time.names import meaning
from ..options.declared import Options
from .account import Account


def read(obj: Any, result: Any, options: Options) -> Account:
    """Search ``obj``, on dask's workers if it is lazy."""
    if result is None and results.is_result(obj):
        return _result_alone(results.read_result(obj), options)
    if result is not None:
        options = results.implied_options(obj, results.read_result(result), options)
    if isinstance(obj, pd.Series | pd.DataFrame):
        job = Job(obj, options)
        found, unit = job.detect("summary", warns=False), job.layout.ruler.unit
    else:
        from ..adapters.dask_frame import verbs as dask_frame_verbs

        found = dask_frame_verbs.apply("explain", obj, options).compute().iloc[0, 0]
        obj, unit = obj._meta, None
    if meaning(find_roles(obj.iloc[:0], options).labels(obj.iloc[:0]).name) == "year":
        unit = "year"
    series, changes = found.summary(options, unlisted=True), found.result(options)
    keys = series.iloc[:, : list(series.columns).index("n_valid")]
    own = obj.name if obj.ndim == 1 else None
    units = obj.attrs.get("units")
    return Account(
        series,
        changes.set_axis(found.series),
        options,
        lambda number: _name(keys, number, own),
        lambda _: units if isinstance(units, str) else None,
        unit,
    )


def _result_alone(result: pd.DataFrame, options: Options) -> Account:
    keys = result[results.key_columns(result)]
    codes, names = pd.factorize(np.array([_name(keys, row) for row in range(len(keys))], object))
    unsure = list(result.attrs.get("inconclusive", ()))
    labels = [*names, *unsure] or [""]
    counts = np.bincount(codes, minlength=len(labels))
    series = pd.DataFrame({"n_changepoints": counts, "inconclusive": (counts == 0) & bool(unsure)})
    return Account(
        series, result.set_axis(codes), options, labels.__getitem__, lambda _: None, None
    )


def _name(keys: pd.DataFrame, row: int, own: Any = None) -> str:
    parts = [
        str(column.iloc[row]) if key == "column" else f"{key} {column.iloc[row]}"
        for key, column in keys.items()
    ]
    return ", ".join(parts if own is None else [*parts, str(own)])
