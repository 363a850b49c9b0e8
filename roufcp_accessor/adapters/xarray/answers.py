"""Build the Dataset that ``trend``, ``effect`` or ``emergence`` returns for a grid."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...core.contract import ONE_SIDED, Floats, Ints
from ...options.declared import Options
from .. import questions
from ..time.ruler import Ruler
from . import cell_rows, output
from .fields import quotient, summary_fields
from .grid import Grid
from .stored_labels import Labels, axis_labels, numbers

#: This gives the ``long_name`` attribute of each field.
_LONG_NAMES = {
    "rate": "trend over the whole record",
    "magnitude": "mean effect of the event",
    "total": "total effect of the event",
    "time": "time of emergence",
    "year": "time of emergence",
    "p_value": "p-value",
    "poor_fit": "a straight line describes the record badly",
    "direction": "1 for a rise, -1 for a fall",
    "probability": "probability that the change has emerged by the end",
}
#: This gives the ``long_name`` of the field ``percent``, which depends on the question.
_PERCENT = {"trend": "trend as a percentage of the level", "effect": "effect as a percentage"}


def span_of(verb: str, grid: Grid, options: Options) -> Ints | None:
    """Return the positions in time order at which the question's span starts and stops."""
    if verb == "trend":
        return None
    return np.array([np.sum(questions.rows_in_span(verb, [grid.axis.labels], options), axis=1)])


def dataset(verb: str, grid: Grid, tables: dict[Hashable, Any], options: Options) -> xr.Dataset:
    """Return the answer, from a table of ``cell_rows`` for each of the grid's arrays.

    Each row of those tables ends with the ``ANSWER`` fields.
    """
    labels, units = axis_labels(grid.axis, grid.axis_attrs), output.watched_units(grid, options)
    per = grid.axis.ruler.unit or labels.attrs.get("units", "1")
    percent = quotient("percent", per) if verb == "trend" else "percent"
    unit_of = {"rate": units and quotient(units, per), "magnitude": units, "total": units}
    converters: dict[str, tuple[str, Labels | None]] = {
        name: (name, labels if name.startswith("time") else None) for name in questions.FIELDS[verb]
    }
    if verb == "emergence" and (years := grid.axis.years()) is not None:
        converters["year"] = "time", numbers(years, "year")
    elif verb == "emergence" and grid.axis.scale.unit == "year" and grid.axis.kind == "number":
        converters["year"] = "time", numbers(grid.axis.labels, "year")

    def make(table: Any, dims: tuple[Hashable, ...]) -> dict[Hashable, xr.Variable]:
        fields: dict[Hashable, xr.Variable] = {}
        for name, (source, convert) in converters.items():
            data = cell_rows.over_rows(
                partial(_field, verb, source, grid.axis.ruler, convert), table, name, None
            )
            stem, _, end = (name, "", "") if name in _LONG_NAMES else name.partition("_")
            words = _LONG_NAMES.get(stem) or _PERCENT[verb]
            words = (
                f"{'lower' if end == 'low' else 'upper'} 95% bound of the {words}" if end else words
            )
            unit = {**unit_of, "percent": percent}.get(stem, "1")
            attrs = convert.attrs if convert else {} if unit is None else {"units": unit}
            fields[name] = xr.Variable(dims, data, {"long_name": words, **attrs})
            fields[name].encoding = dict(convert.encoding) if convert else {}
        shared = summary_fields(table, dims, 0, [], units)
        fields |= {name: shared[name] for name in questions.SHARED_FIELDS}
        flags = fields["status"].attrs
        flags["flag_values"] = np.append(flags["flag_values"], np.int8(ONE_SIDED))
        flags["flag_meanings"] += " one_sided"
        return fields

    names = (*converters, *questions.SHARED_FIELDS, "significant")
    result = output.labelled(grid, tables, options, 0, names, make)
    dropped = options.attrs().keys() - questions.attrs_of(verb, options).keys() - {"dim"}
    result.attrs = {name: value for name, value in result.attrs.items() if name not in dropped}
    result.attrs |= {} if units is None else {"roufcp_units": units}
    return result.assign_attrs(grid.axis.scale.attrs(slopes=False))


def _field(verb: str, name: str, ruler: Ruler, convert: Labels | None, table: Floats) -> Any:
    """Return one field of the answer from a table in memory. Times become labels."""
    logged = cell_rows.cell_field(table, "scale") == 1
    values = questions.field(verb, name, table[..., cell_rows.width(0) :], logged, ruler.lengths)
    return np.asarray(values if convert is None else convert(values))
