"""The account of a Series or DataFrame, or of a table of changes alone."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..adapters.known_changes import confirm_measure
from ..adapters.pandas import results
from ..adapters.pandas.verbs import Job
from ..adapters.time.ruler import TimeScale
from ..adapters.wording import label
from ..options.declared import Options
from .account import FEW_SERIES, Account


def read(obj: Any, result: Any, options: Options) -> Account:
    """Search ``obj``, on dask's workers if it is lazy."""
    if result is None and results.is_result(obj):
        return _result_alone(results.read_result(obj), options)
    empty = obj if isinstance(obj, pd.Series | pd.DataFrame) else obj._meta
    if result is not None:
        result = results.read_result(result)
        options = results.implied_options(empty, result, options)
    job = coefficients = None
    if empty is obj:
        found = (job := Job(obj, options)).detect("summary", warns=False)
    else:
        from ..adapters.dask_frame import verbs as dask_frame_verbs

        found = dask_frame_verbs.apply("explain", obj, options).compute().iloc[0, 0]
    if options.covariates is not None and len(found.p_any) <= FEW_SERIES:
        job = job or Job(obj.compute(), options, partial=True)  # so few series fit in memory
        coefficients = job.covariates, job.coefficients()
    if result is not None:
        confirm_measure(result, options, lambda: found.table)
    series, changes = found.summary(options, unlisted=True), found.result(options)
    keys = series.iloc[:, : list(series.columns).index("n_valid")]
    own = empty.name if empty.ndim == 1 else None
    units = empty.attrs.get("units")
    return Account(
        series,
        changes.set_axis(found.series),
        options,
        lambda number: _name(keys, number, own),
        lambda _: units if isinstance(units, str) else None,
        lambda number: replace(found.scale, step=found.steps[number]),
        quantity=_column_of(keys),
        coefficients=coefficients,
    )


def _result_alone(result: pd.DataFrame, options: Options) -> Account:
    keys = result[results.key_columns(result)]
    codes, names = pd.factorize(np.array([_name(keys, row) for row in range(len(keys))], object))
    unsure = list(result.attrs.get("inconclusive", ()))
    labels = [*names, *unsure] or [""]
    counts = np.bincount(codes, minlength=len(labels))
    series = pd.DataFrame({"n_changepoints": counts, "inconclusive": (counts == 0) & bool(unsure)})
    scale = TimeScale.recorded(result.attrs)
    return Account(
        series,
        result.set_axis(codes),
        options,
        labels.__getitem__,
        lambda _: None,
        lambda _: scale,
        searched=False,
        quantity=_column_of(keys[~pd.Index(codes).duplicated()]),
    )


def _column_of(keys: pd.DataFrame) -> Callable[[int], Hashable]:
    """The column that each series is from. Different columns may be in different units."""
    columns = keys["column"].tolist() if "column" in keys else [None] * len(keys)
    return columns.__getitem__


def _name(keys: pd.DataFrame, row: int, own: Any = None) -> str:
    parts = [
        label(column.iloc[row]) if key == "column" else f"{key} {label(column.iloc[row])}"
        for key, column in keys.items()
    ]
    return ", ".join(parts if own is None else [*parts, label(own)])
