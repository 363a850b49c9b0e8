"""Hold the engine's results as one row of floats per cell, so that a chunk gives one array.

A row holds the ``DESCRIBED`` fields, and then ``slots`` values of each ``CHANGE`` field, strongest
change first. Slots that are not used hold NaN. An array of such rows is called a table here.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.contract import CHANGE, Floats, Found, Status
from ...core.fdr import benjamini_hochberg
from ..overall import DESCRIBED, undescribed

#: A row has one value for each of these fields.
CELL_FIELDS: tuple[str, ...] = DESCRIBED.names or ()
#: A row has one value in each slot for each of these fields.
CHANGE_FIELDS = tuple(name for name in CHANGE.names or () if name != "series")


def width(slots: int) -> int:
    """Return the length of a row that has so many slots."""
    return len(CELL_FIELDS) + len(CHANGE_FIELDS) * slots


def pack(found: Found, slots: int) -> Floats:
    """Return the ``(series, width)`` table for the changes and summaries in ``found``."""
    table = np.full((len(found.summary), width(slots)), np.nan)
    summary = undescribed(found.summary)
    for column, name in enumerate(CELL_FIELDS):
        table[:, column] = summary[name]
    changes = found.changes[found.changes["rank"] <= slots]
    places = changes["series"] * width(slots) + changes["rank"] - 1
    for name in CHANGE_FIELDS:
        table.reshape(-1)[places + _first_column(name, slots)] = changes[name]
    return table


def cell_field(table: Any, name: str, convert: Callable[[Floats], NDArray[Any]] = np.array) -> Any:
    """Return one of the ``CELL_FIELDS`` of a NumPy or dask table, shaped ``(*cells)``."""
    return over_rows(partial(_take, CELL_FIELDS.index(name), convert), table, name, None)


def field(
    table: Any, name: str, slots: int, convert: Callable[[Floats], NDArray[Any]] = np.array
) -> Any:
    """Return one of the ``CHANGE_FIELDS`` of a NumPy or dask table, shaped ``(*cells, slots)``."""
    first = _first_column(name, slots)
    return over_rows(partial(_take, slice(first, first + slots), convert), table, name, slots)


def derived(
    table: Any,
    name: str,
    slots: int,
    function: Callable[..., Floats],
    ramp: str = "",
    size: str = "magnitude",
) -> Any:
    """Return a field that is a function of each change's onset, end and magnitude.

    ``ramp`` is a prefix that selects another onset and end, such as "short_". ``size`` names the
    field that is passed as the magnitude.
    """
    return over_rows(partial(_derive, function, slots, ramp, size), table, name, slots)


def significant(table: Any, family: list[Any], rate: float) -> Any:
    """Flag the cells of ``table`` that are significant at a false discovery ``rate``.

    The Benjamini-Hochberg procedure is applied to all the cells of the tables in ``family``.
    """
    p_values = [over_rows(_tested_p, member, "tested", None) for member in family]
    if isinstance(table, np.ndarray):
        cutoff = _cutoff(rate, np.concatenate([np.ravel(p) for p in p_values]))
    else:
        import dask.array

        flat = [p.rechunk(-1, method="tasks").ravel() for p in p_values]
        cutoff = dask.array.concatenate(flat).rechunk(-1, method="tasks")
        cutoff = cutoff.map_blocks(partial(_cutoff, rate), drop_axis=0, meta=np.empty(()))
    return over_rows(_tested_p, table, "tested", None) <= cutoff


def _first_column(name: str, slots: int) -> int:
    return len(CELL_FIELDS) + CHANGE_FIELDS.index(name) * slots


def _take(
    columns: int | slice, convert: Callable[[Floats], NDArray[Any]], table: Floats
) -> NDArray[Any]:
    return np.asarray(convert(table[..., columns]))


def _derive(
    function: Callable[..., Floats], slots: int, ramp: str, size: str, table: Floats
) -> Floats:
    names = f"{ramp}onset", f"{ramp}end", size
    onset, end, magnitude = (field(table, name, slots) for name in names)
    out, used = np.full(onset.shape, np.nan), onset >= 0
    out[used] = function(onset[used].astype(np.int64), end[used].astype(np.int64), magnitude[used])
    return out


def _tested_p(table: Floats) -> Floats:
    """Return each cell's ``p_any``, with NaN where the cell was not searched."""
    searched = table[..., CELL_FIELDS.index("status")] == Status.OK
    return np.where(searched, table[..., CELL_FIELDS.index("p_any")], np.nan)


def _cutoff(rate: float, p: Floats) -> Floats:
    """Return the largest p-value that is a discovery, or -1 if there is none."""
    return np.asarray(p[benjamini_hochberg(p, rate)].max(initial=-1.0))


def over_rows(
    function: Callable[[Floats], NDArray[Any]], table: Any, name: str, size: int | None
) -> Any:
    """Apply a function that turns each row into one value, or into ``size`` values."""
    if isinstance(table, np.ndarray):
        return function(table)

    import dask.array

    cells = tuple(range(table.ndim - 1))
    new = {} if size is None else {table.ndim: size}
    dtype = function(np.empty((0, table.shape[-1]))).dtype
    return dask.array.blockwise(
        function,
        (*cells, *new),
        table,
        tuple(range(table.ndim)),
        new_axes=new,
        concatenate=True,
        token=f"roufcp-{name}",
        meta=np.empty((0,) * (len(cells) + len(new)), dtype=dtype),
    )
