"""Run the verbs lazily on a dask Series or DataFrame.

Nothing here asks for the partitions or the divisions, which dask may have to compute, and may still
change. ``expressions`` lays out the tasks once they are settled.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from dask.dataframe.api import new_collection

from ...core import engine
from ...options.checks import Given
from ...options.declared import Options
from ...options.durations import Spacing
from ..known_changes import confirm_measure
from ..pandas.results import implied_options, is_result
from ..pandas.roles import find_roles
from .expressions import Changes, Curves, Tagged
from .tasks import TABLES, Call


def apply(verb: str, obj: Any, options: Options, result: Any = None) -> Any:
    """Build the expression of ``verb`` on ``obj``. Nothing is computed."""
    if result is not None and not is_result(result):
        raise TypeError("result must be the DataFrame that detect() returned, with all fields.")
    if result is not None and verb in ("fitted", "decompose"):
        raise TypeError(
            f"{verb}() on a dask Series or DataFrame cannot use a result, since its rows are "
            "regrouped on the workers. Pass the options instead."
        )
    refused = [name for name, value in vars(options).items() if isinstance(value, Given)]
    refused += ["ensemble"] * (options.ensemble is not None) + ["noise"] * (
        options.noise == "pooled"
    )
    if refused:
        raise TypeError(
            f"{refused[0]}= as given needs the whole table at once, and a dask one is searched in "
            "parts. Name covariates and errors as columns; for the rest, use .compute() or xarray."
        )
    empty = obj._meta
    if result is not None:
        result = getattr(result, "_meta", result)
        options = implied_options(empty, result, options)
        confirm_measure(result, options)
    call = Call(verb, replace(options, progress=False), empty, find_roles(empty, options))
    meta = _check_and_describe(call)
    expression = Changes if verb in TABLES else Curves
    return new_collection(expression(Tagged(obj.expr, call), call, meta, None))


def _check_and_describe(call: Call) -> Any:
    """Refuse what the dtypes and the options already rule out; return the result with no rows."""
    options = call.options
    if call.verb == "membership" and options.max_changepoints is None:
        raise ValueError(
            "membership() on a dask object must know its columns in advance. Pass "
            "max_changepoints=k to get k + 1 regimes."
        )
    result = call.run(call.empty)
    # Only the values show whether numbers are dates, so durations are checked on the workers.
    settings = options.settings_at(Spacing(np.nan))
    engine.check(settings, max(len(call.numeric()), 1) if options.joint else 1)
    return call.present(result).iloc[:0] if call.verb in TABLES else result
