"""Run the verbs on a Series or DataFrame: read it, build blocks, search them, label the result."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core import engine
from ...core.contract import (
    ANSWER,
    ANSWER_WIDTH,
    BOUND_FIELDS,
    CHANGE,
    COMPONENTS,
    LABEL_FIELDS,
    MAX_CHANNELS,
    MIN_LENGTH,
    POSTERIOR,
    QUESTIONS,
    SUMMARY,
    WITH_COVARIATES,
    Found,
    Ints,
    Known,
    Pool,
    Status,
    Timeline,
)
from ...errors import MOST_NAMES, listing, warn
from ...options.declared import Options
from .. import cautions, pooling, questions, workers
from ..known_changes import confirm_measure
from ..overall import undescribed
from ..time.ruler import TimeScale
from ..values import check_not_negative
from . import output, results
from .blocks import Batch, lay_out
from .misread import naming_the_cause
from .side_inputs import member_block, read_control, read_covariates_and_errors, split_ensemble
from .table import read_table


def apply(verb: str, obj: pd.Series | pd.DataFrame, options: Options, result: Any = None) -> Any:
    """Run ``verb`` on ``obj``. A ``result`` of ``detect`` supplies the changes without a search."""
    if result is not None:
        result = results.read_result(result)
        options = results.implied_options(obj, result, options)
    job = Job(obj, options)
    if verb == "detect":
        return job.detect().result(options)
    if verb in QUESTIONS:
        return job.answer(verb).answers(verb, options)
    if verb == "summary":
        found = job.detect("summary")
        if result is not None:
            confirm_measure(result, options, lambda: found.table)
        return found.summary(options)
    known = None if result is None else job.locate(result)
    if verb in ("decompose", "posterior"):
        return job.parts(verb, known)
    return job.membership() if verb == "membership" else job.curve(verb, known)


class Job:
    """A pandas object that has been read and checked, with a method for each kind of verb.

    Its series are numbered by group, and then by column. ``width`` counts the columns that are
    searched separately, and ``channels`` those that are searched jointly. A ``partial`` object is a
    piece of a dask one, so it is no error if it has nothing to search.
    """

    def __init__(self, obj: pd.Series | pd.DataFrame, options: Options, partial: bool = False):
        self.obj, self.options, self._partial = obj, options, partial
        self._span: tuple[Any, Any] | None = None  # as ``rows_in_span`` gives it
        with naming_the_cause(obj):
            self._read(partial)
        if self.blocks:
            engine.check(self.blocks[0][0].settings, self.channels)

    def _read(self, partial: bool) -> None:
        options, members = self.options, None
        if options.ensemble is not None:
            self.obj, members = split_ensemble(self.obj, options)
        self.table = read_table(self.obj, options, partial)
        self._known, self.covariates = read_covariates_and_errors(
            self.obj, self.table, options, partial
        )
        if members is not None:
            self._known = self._known._replace(members=member_block(members, self.table))
        self.joint = bool(options.joint)
        columns = len(self.table.values)
        self.width, self.channels = (1, columns) if self.joint else (columns, 1)
        if self.joint and self.table.columns is None:
            raise ValueError("joint=True needs the columns of a DataFrame, and this is a Series.")
        if self.channels > MAX_CHANNELS:
            raise ValueError(
                f"joint=True takes at most {MAX_CHANNELS} columns, and this DataFrame has "
                f"{columns:,}. Select some, or reduce them to a few principal components."
            )
        self.layout = lay_out(self.table, options)
        if options.control is not None:
            control = read_control(options.control.data, self.table, self.layout, options)
            self._known = self._known._replace(control=control)
        self.blocks = self._usable_blocks(partial)
        cycles = any(timeline.cycles for _, _, timeline in self.blocks)
        if options.measure == "season" and not (cycles or partial):
            raise cautions.no_cycle_error()

    def detect(self, verb: str = "detect", warns: bool = True) -> output.Detection:
        """Search every series. With the ``verb`` "summary", also build a row for each series."""
        parts = [np.empty(0, CHANGE)]
        spans = [np.empty((0, 6), np.int64)]  # the onset, the end and the four ``BOUND_FIELDS``
        cycles = np.full(len(self.summary), "", dtype=object)
        for batch, found in self._run(verb, warns=warns):
            series, changes = self._series(batch), found.changes.copy()
            cycles[series] = np.array(batch.timeline.cycle_names(), object)[found.summary["cycles"]]
            group = changes["series"] % len(batch.groups)
            ends = np.column_stack([changes[name] for name in ("onset", "end", *BOUND_FIELDS)])
            spans.append(
                np.where(ends < 0, -1, batch.places[group[:, None] % len(batch.places), ends])
            )
            for name in LABEL_FIELDS:
                changes[name] = np.where(changes[name] < 0, -1, batch.rows[group, changes[name]])
            changes["series"] = series[changes["series"]]
            parts.append(changes)
        changes = np.concatenate(parts)
        order = np.argsort(changes["series"], kind="stable")
        labelled = self.table, self.layout, self.options
        return output.Detection(
            output.changes_table(changes[order], np.concatenate(spans)[order], *labelled),
            changes["series"][order],
            self.summary["p_any"],
            [self.name(series) for series in np.flatnonzero(self.summary["inconclusive"]).tolist()],
            TimeScale.of(self.layout.ruler, self.table.labels),
            self.layout.steps().repeat(self.width),
            output.overview_table(self.summary, cycles, *labelled) if verb == "summary" else None,
        )

    def ask(self, verb: str) -> None:
        """Mark the span of time that one of the ``QUESTIONS`` is about, in every block."""
        if verb != "trend" and len(self.obj):
            labels, times = self.table.labels, self.table.times
            if times is None:
                axes = [labels]
            else:
                axes = [labels, times] if labels.dtype.kind in "iuf" else [times, labels]
            self._span = questions.rows_in_span(verb, axes, self.options, not self._partial)
            self.blocks = [(batch, *self.block(batch)) for batch, _, _ in self.blocks]

    def answer(self, verb: str) -> output.Detection:
        """Answer one of the ``QUESTIONS``. The table is the ``overview`` of the Detection."""
        self.ask(verb)
        answers = np.full((len(self.summary), ANSWER_WIDTH), np.nan)
        for batch, (values, _) in self._run(verb):
            records = values.view(ANSWER)[:, 0]
            group = np.arange(len(values)) % len(batch.groups)
            # Positions in a series become places on the ruler, or the user's rows for a time.
            places = dict.fromkeys(["first", "last"], batch.places)
            places |= dict.fromkeys(
                ["size", "size_low", "size_high"] * (verb == "emergence"), batch.rows
            )
            for name, source in places.items():
                known = np.isfinite(records[name])
                records[name][known] = source[
                    group[known] % len(source), records[name][known].astype(np.int64)
                ]
            answers[self._series(batch)] = values
        labelled = self.table, self.layout, self.options
        table = output.answers_table(verb, answers, self.summary, *labelled)
        if verb == "trend" and not self._partial:
            poor = table["poor_fit"].to_numpy()
            questions.warn_of_poor_lines(poor, self._names(poor) if poor.any() else "")
        return output.Detection(
            output.changes_table(np.empty(0, CHANGE), np.empty((0, 6), np.int64), *labelled),
            np.empty(0, np.int64),
            self.summary["p_any"],
            [],
            TimeScale.of(self.layout.ruler, self.table.labels),
            self.layout.steps().repeat(self.width),
            table,
        )

    def locate(self, result: pd.DataFrame) -> NDArray[np.void]:
        """Return a result's rows as ``CHANGE`` records, with times as positions in their series."""
        name = self.obj.name if isinstance(self.obj, pd.Series) else None
        changes = results.locate(result, self.table, self.layout, name)
        confirm_measure(result, self.options, lambda: self.detect(warns=False).table)
        return changes

    def parts(self, verb: str, known: NDArray[np.void] | None = None) -> pd.DataFrame:
        """Run ``posterior`` or ``decompose``. The latter uses any ``known`` changes as they are."""
        names = WITH_COVARIATES if self.covariates else COMPONENTS
        parts = pd.Index(names, name="component") if verb == "decompose" else pd.Index(POSTERIOR)
        out = np.full((len(self.table.values), len(self.obj), len(parts)), np.nan)
        for batch, (values, _) in self._run(verb, known):
            values = values.transpose(1, 0, 3, 2)
            _scatter(out, batch, values.reshape(len(out), *batch.rows.shape, -1))
        return output.parts_table(out, parts, self.obj, self.table.columns)

    def curve(self, verb: str, known: NDArray[np.void] | None = None) -> Any:
        """Run a verb that gives a value for each observation."""
        width = len(self.table.values) if verb == "fitted" else self.width
        out = np.full((width, len(self.obj)), -1 if verb == "segments" else np.nan)
        for batch, answer in self._run(verb, known):
            values = answer.values if verb in workers.FITS else answer
            if verb == "fitted" and self.joint:
                values = values.transpose(1, 0, 2)
            _scatter(out, batch, values.reshape(width, *batch.rows.shape))
        return output.like_input(verb, out, self.obj, self.table, self.joint)

    def membership(self, regimes: int | None = None) -> pd.DataFrame:
        """Return the memberships, with a column for each regime and at least ``regimes``."""
        slots = (self.options.max_changepoints or 0) + 1
        engine.check_memberships(self.width * len(self.obj), slots)
        answers = [(batch, fit.values) for batch, fit in self._run("membership")]
        most = max([regimes or 1, *(values.shape[-1] for _, values in answers)])
        engine.check_memberships(self.width * len(self.obj), most)
        out = np.full((self.width, len(self.obj), most), np.nan)
        for batch, values in answers:
            values = values.reshape(self.width, *batch.rows.shape, -1)
            _scatter(out[..., : values.shape[-1]], batch, values)
        out = np.where(np.isnan(out), out[..., :1] * 0, out)  # 0 in the regimes a group lacks
        occurs = (out > 0).any(axis=1)
        counts = np.maximum((occurs * np.arange(1, most + 1)).max(axis=1), regimes or 1)
        columns = None if self.joint else self.table.columns
        return output.membership_table(out, counts, self.obj, columns)

    def coefficients(self) -> NDArray[Any]:
        """Return the covariates' coefficients, shaped ``(series, channel, covariate)``."""
        out = np.full((len(self.summary), self.channels, len(self.covariates)), np.nan)
        for batch, fit in self._run("coefficients", warns=False):
            out[self._series(batch)] = fit.values
        return out

    def block(self, batch: Batch) -> tuple[NDArray[Any], Timeline]:
        """Return the engine's block for a batch, and its timeline with the side inputs."""
        block, timeline = batch.block(self.table.values, self.joint)
        control = self._known.control
        side_inputs = Known(
            *(batch.gathered(x, self.width) for x in self._known._replace(control=None))
        )
        side_inputs = side_inputs._replace(
            control=None if control is None else control[self._series(batch)]
        )
        span = None
        if self._span is not None:
            edges = [(earlier[batch.rows] & batch.present()).sum(axis=1) for earlier in self._span]
            span = np.tile(np.column_stack(edges), (self.width, 1))
        return block, replace(timeline, known=side_inputs, span=span)

    @cached_property
    def pool(self) -> Pool | None:
        """The noise that ``noise="pooled"`` estimates from all the series, or None."""
        if self.options.noise != "pooled":
            return None
        pooling.check_count(len(self.summary))
        return pooling.learn(
            [(block, times, batch.settings) for batch, block, times in self.blocks]
        )

    def name(self, series: int) -> str:
        """Return the words with which a message names a series."""
        group, column = divmod(series, self.width)
        name = self.layout.describe(group)
        if not self.joint and self.table.columns is not None:
            name += f" column {self.table.columns[column : column + 1].tolist()[0]!r}"
        return name.strip() or "the series"

    def _run(
        self, verb: str, known: NDArray[np.void] | None = None, warns: bool = True
    ) -> Iterator[tuple[Batch, Any]]:
        """Yield each batch with the engine's result. A search also updates ``self.summary``."""
        extra: dict[str, Any] = {"progress": self.options.progress}
        if verb == "entropy":
            extra["standardize"] = self.options.standardize
        for batch, block, timeline in self.blocks:
            series = self._series(batch)
            if known is not None:
                row = pd.Index(series).get_indexer(pd.Index(known["series"]))
                changes = known[row >= 0]
                changes["series"] = row[row >= 0]
                extra["found"] = Found(self.summary[series], changes)
            else:
                timeline = replace(timeline, pool=self.pool)
            answer = workers.run(verb, block, timeline, batch.settings, **extra)
            if verb in workers.SEARCHES + workers.FITS:
                self.summary[series] = undescribed(answer.summary)
            yield batch, answer
        if warns and known is None and verb in workers.SEARCHES + workers.FITS:
            cautions.warn_of_doubts(self.summary, self.options, self._names, self._scale)

    def _scale(self, chosen: NDArray[np.bool_]) -> TimeScale:
        """Return the unit of time, with the median sampling step of the chosen series."""
        steps = self.layout.steps().repeat(self.width)[chosen]
        return replace(TimeScale.of(self.layout.ruler, self.table.labels), step=np.median(steps))

    def _series(self, batch: Batch) -> Ints:
        """Return the number of each series in a batch's block."""
        return (batch.groups * self.width + np.arange(self.width)[:, None]).ravel()

    def _usable_blocks(self, partial: bool) -> list[tuple[Batch, NDArray[Any], Timeline]]:
        """Return the blocks that have something to search, and warn of too short series."""
        valid = np.zeros(self.layout.count * self.width, dtype=np.int64)
        needed = np.ones_like(valid)
        empty = np.zeros(self.channels, dtype=bool)
        blocks = []
        for batch in self.layout.batches:
            block, timeline = self.block(batch)
            series, finite = self._series(batch), np.isfinite(block)
            if self.options.scale == "log":
                check_not_negative(block, batch.settings, lambda row: self.name(series[row]))  # noqa: B023
            if self.joint:
                absent = ~finite.any(axis=2, keepdims=True)
                finite = (finite | absent).all(axis=1) & ~absent.all(axis=1)
                empty |= (absent[..., 0] & finite.any(axis=1, keepdims=True)).any(axis=0)
            valid[series] = finite.reshape(len(block), -1).sum(axis=1, dtype=np.uint32)
            needed[series] = engine.minimum_length(batch.settings, self.channels)
            if (valid[series] >= needed[series]).any():
                blocks.append((batch, block, timeline))
        self.summary, self.too_short = _unsearched(valid), valid < needed
        if not blocks and not partial:
            raise self._too_short(valid, needed)
        if self.layout.batches:
            self._warn_left_out(self.too_short, int(needed.max()), empty)
        return blocks

    def _too_short(self, valid: Ints, needed: Ints) -> ValueError:
        """Return the error for an object in which no series has enough valid values."""
        if len(self.layout.batches) == 0:
            return ValueError(
                f"The data are empty: length 0, and the minimum is {MIN_LENGTH} observations."
            )
        if not valid.any() and not (self.joint and np.isfinite(self.table.values).any()):
            names = f"{self._names(valid == 0)}: {'it' if len(valid) == 1 else 'each'}"
            return ValueError(
                f"There are no values in {names} has 0 valid observations, and the minimum "
                f"is {needed.min()}. Choose a column that has values. If the file has some here, "
                f"they were lost in reading or converting it: check sep=, na_values= and any "
                f"errors='coerce', and that an assigned column had the same index."
            )
        best = int(valid.argmax())
        subject = "The series is too short: it has"
        if len(valid) > 1:
            subject = "Every series is too short: the longest has"
        rows = " in all columns at once" if self.joint else ""
        advice = "Use a longer record" + (" or a smaller window." if self.options.window else ".")
        return ValueError(
            f"{subject} {valid[best]} valid observations{rows}, and the minimum with these "
            f"options is {needed[best]}. {advice}"
        )

    def _warn_left_out(self, short: NDArray[np.bool_], needed: int, empty: NDArray[Any]) -> None:
        """Warn of series that are too short, and of joint columns that have no data."""
        sentences = []
        if short.any():
            sentences.append(
                f"Not searched, being empty or too short (fewer than {needed} valid "
                f"observations): {self._names(short)}."
            )
        if empty.any() and self.table.columns is not None:
            names = listing([f"column {name!r}" for name in self.table.columns[empty]])
            sentences.append(f"Left out of the joint series wherever it has no data: {names}.")
        if sentences:
            warn(" ".join(sentences))

    def _names(self, chosen: NDArray[np.bool_]) -> str:
        """Return the names of the chosen series, as a list for a message."""
        names = [self.name(series) for series in np.flatnonzero(chosen)[:MOST_NAMES].tolist()]
        return listing(names, int(chosen.sum()))


def _unsearched(valid: Ints) -> NDArray[np.void]:
    """Return the summary records of series that have so many valid values, before any search."""
    summary = np.zeros(len(valid), SUMMARY)
    for name in SUMMARY.names or ():
        if SUMMARY[name].kind == "f":
            summary[name] = np.nan
    summary["n_valid"], summary["noise"], summary["value_kind"] = valid, -1, -1
    summary["scale"] = -1
    summary["status"] = np.where(valid > 0, Status.TOO_SHORT.value, Status.NO_DATA.value)
    return undescribed(summary)


def _scatter(out: NDArray[Any], batch: Batch, values: NDArray[Any]) -> None:
    """Put ``(column, group, time, ...)`` values at the user's rows of ``out``."""
    if batch.whole:
        out[:] = values.reshape(out.shape)
    else:
        present = batch.present()
        out[:, batch.rows[present]] = values[:, present]
