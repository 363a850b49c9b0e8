"""Run the verbs on a DataArray or Dataset."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...core.contract import COMPONENTS, ONE_SIDED, QUESTIONS, Floats, Status, Timeline
from ...errors import warn
from ...options.declared import Options
from .. import cautions, questions, workers
from ..known_changes import confirm_measure
from ..shared_fields import UNLISTED_FIELDS
from ..values import check_not_negative
from . import answers as labelled_answers
from . import cell_rows, cells, output, results
from .grid import Grid
from .places.names import cell_names
from .side_inputs import read_grid

#: A result has room for so many changes in each cell by default. Its shape must be known before a
#: lazy search runs.
DEFAULT_SLOTS = 5
#: A result in memory, or one cell of a lazy result, may take at most so many bytes.
MAX_RESULT_BYTES = 16 * 2**30


def apply(verb: str, obj: xr.DataArray | xr.Dataset, options: Options, result: Any = None) -> Any:
    """Run a verb on every cell. Lazy input gives a lazy result, and is checked now all the same.

    With a ``result``, ``fitted`` and ``decompose`` search nothing.
    """
    if result is not None:
        result = results.read_result(result)
        confirm_measure(result, options)
    grid = read_grid(obj, options)
    job = _job(verb, grid, options, slotted=verb in ("detect", "membership"))
    result = result if verb in ("fitted", "decompose") else None
    if result is not None:
        warn_if_cut(result)
    answers = _run(grid, job, options, result)
    if verb in QUESTIONS:
        return _checked_answers(
            verb, labelled_answers.dataset(verb, grid, answers, options), options
        )
    if verb == "posterior":
        return output.posterior(grid, answers, options)
    if verb == "detect":
        return output.changes(grid, answers, options, job.slots)
    if verb == "summary":
        summary = output.summary(grid, answers, options, job.slots, job.timeline.cycle_names())
        return summary.drop_vars(UNLISTED_FIELDS)
    return output.curves(verb, grid, answers, options, job.slots)


def _checked_answers(verb: str, result: xr.Dataset, options: Options) -> xr.Dataset:
    """Return a question's result, after any warning or error that it calls for if in memory."""
    if (status := result["status"]).chunks is None:
        if (status == ONE_SIDED).any() and not status.isin([Status.OK, Status.CONSTANT]).any():
            raise questions.one_sided_error(verb, options)
        if verb == "trend":
            poor = result["poor_fit"].values[status.values == Status.OK]
            where = f"{poor.sum():,} of {poor.size:,} cells" if status.size > 1 else "the series"
            questions.warn_of_poor_lines(poor, where)
    return result


def survey(grid: Grid, options: Options) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the results of ``detect`` and ``summary``, with unlisted fields, from one search."""
    job, tables, slots = _filled(grid, "summary", options, warns=False)
    summary = output.summary(grid, tables, options, slots, job.timeline.cycle_names())
    return output.changes(grid, tables, options, slots), summary


def every_change(grid: Grid, options: Options) -> xr.Dataset:
    """Return the result of ``detect``, computed now, with a slot for every change."""
    _, tables, slots = _filled(grid, "detect", options, warns=True)
    return output.changes(grid, tables, options, slots)


def coefficients(grid: Grid, options: Options) -> Floats:
    """Return the covariates' coefficients in a small grid, as ``(cell, channel, covariate)``."""
    job, parts = _job("detect", grid, options, slotted=False), []
    for values, known in map(grid.arrays_of, grid.arrays):
        block, timeline = cells.engine_input(job, values, *known)
        parts.append(workers.call("coefficients", block, timeline, job.settings).values)
    return np.concatenate(parts)


def one_cell(grid: Grid, name: Hashable, index: Any, options: Options) -> tuple[Any, Timeline]:
    """Return the engine's block and timeline for the cell at this index of one array."""
    job, arrays = _job("detect", grid, options, slotted=False), grid.arrays_of(name)
    cell = arrays.at(index)
    return cells.engine_input(job, cell.values, *cell.known)


def warn_if_cut(result: xr.Dataset) -> None:
    """Warn if a result lacks some changes, because the default number of slots was too few."""
    slots, counts = result.sizes.get("changepoint", 1), result["n_changepoints"]
    by_default = slots == result.attrs.get("max_changepoints") == DEFAULT_SLOTS
    if by_default and counts.chunks is None and (counts > slots).any():
        warn(
            f"The result holds {slots} changes of each cell, and there are up to "
            f"{int(counts.max())}, so the fit lacks the others. Leave the result out, or give "
            "detect() a larger max_changepoints."
        )


def _filled(
    grid: Grid, verb: str, options: Options, warns: bool
) -> tuple[cells.Job, dict[Hashable, Any], int]:
    """Search now, and return the job, a table for each array, and the slots that changes need."""
    job = _job(verb, grid, options, slotted=False)
    _check(grid, job, lazy=False)
    data = {name: grid.arrays_of(name) for name in grid.arrays}
    for name in grid.arrays:
        _check_signs(grid, name, job)
    found = {name: cells.search(values, job, options.progress) for name, values in data.items()}
    if warns:
        _warn([each.summary for each in found.values()], grid, options)
    slots = max(int(each.changes["rank"].max(initial=1)) for each in found.values())
    width = cell_rows.width(slots)
    tables = {
        name: cell_rows.pack(each, slots).reshape(*data[name].values.shape[:-2], width)
        for name, each in found.items()
    }
    return job, tables, slots


def _job(verb: str, grid: Grid, options: Options, slotted: bool) -> cells.Job:
    """Return the job for a verb.

    A ``slotted`` result has a fixed number of slots for changes, which limits how many are found.
    Otherwise only the user's ``max_changepoints`` does.
    """
    slots = (options.max_changepoints or DEFAULT_SLOTS) if slotted else 0
    span = labelled_answers.span_of(verb, grid, options) if verb in QUESTIONS else None
    return cells.Job(
        verb,
        grid.axis.order,
        dataclasses.replace(grid.axis.timeline(options.season), span=span),
        dataclasses.replace(
            grid.axis.settings(options), max_changepoints=slots or options.max_changepoints
        ),
        slots,
        options.standardize,
        len(COMPONENTS) + bool(grid.covariates),
    )


def _run(grid: Grid, job: cells.Job, options: Options, result: Any) -> dict[Hashable, Any]:
    """Return the engine's result for each of the grid's arrays, lazily if any input is lazy."""
    lazy = any(grid.arrays_of(name).lazy for name in grid.arrays)
    _check(grid, job, lazy)
    # A lazy Dataset marks its inconclusive cells. A curve cannot, so it warns as it is computed.
    warn_of_chunk = partial(
        cautions.warn_of_a_chunk, options=options, marked=job.verb not in workers.FITS
    )
    answers = {}
    summaries: list[Any] = []
    for name in grid.arrays:
        arrays = grid.arrays_of(name)
        _check_signs(grid, name, job)
        spans = None if result is None else results.spans(grid, name, result)
        if lazy:
            answers[name] = cells.lazy(arrays, job, warn_of_chunk, spans)
        else:
            answers[name] = cells.eager(arrays, job, summaries.append, spans, options.progress)
    if summaries:
        _warn(summaries, grid, options)
    return answers


def _warn(summaries: list[Any], grid: Grid, options: Options) -> None:
    cautions.warn_of_cells(np.concatenate(summaries), options, grid.axis.scale)


def _check_signs(grid: Grid, name: Hashable, job: cells.Job) -> None:
    """Refuse negative values on a log scale, naming the cell. The engine checks lazy data."""
    if job.settings.scale != "log" or (arrays := grid.arrays_of(name)).lazy:
        return
    array, dims = grid.arrays[name], grid.cells(grid.arrays[name])
    places = array.isel({dim: 0 for dim in array.dims if dim not in dims}, drop=True)

    def cell(row: int) -> str:
        place = cell_names(places.transpose(*dims))(row)
        variable = name or array.name
        return " at ".join([repr(variable) if variable else "the series", *filter(None, [place])])

    check_not_negative(arrays.values.reshape(-1, *arrays.values.shape[-2:]), job.settings, cell)


def _check(grid: Grid, job: cells.Job, lazy: bool) -> None:
    """Refuse what could not work in any cell, or would not fit in memory."""
    from ...core import engine

    arrays = list(grid.arrays.values())
    channels, length = grid.channels(arrays[0]), len(grid.axis.labels)
    minimum = engine.minimum_length(job.settings, channels)
    if length < minimum:
        raise ValueError(
            f"The record is too short: {grid.dim!r} has length {length}, and the minimum with "
            f"these options is {minimum}. Use a longer record, or a smaller window."
        )
    if job.settings.measure == "season" and not job.timeline.cycles:
        raise cautions.no_cycle_error()
    sizes = {dim: array.sizes[dim] for array in arrays for dim in grid.cells(array)}
    cells = 1 if lazy else len(arrays) * math.prod(sizes.values())
    if (needed := 8 * cells * math.prod(job.shape(channels, length))) > MAX_RESULT_BYTES:
        advice = "Lower max_changepoints, select" if job.slots else "Select"
        raise ValueError(
            f"The result would take {needed / 2**30:,.0f} GiB of memory, and the limit is "
            f"{MAX_RESULT_BYTES // 2**30} GiB. {advice} fewer cells or variables, or work lazily "
            "with .chunk()."
        )
    engine.check(job.settings, channels)
