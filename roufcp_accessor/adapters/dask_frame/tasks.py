"""The tasks that run on dask's workers for a dask Series or DataFrame.

Every row carries a *tag*, an integer that holds its partition and its row there. The tags restore
the user's row order and positions after the rows have been regrouped.
"""

from __future__ import annotations

import itertools
import uuid
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat

from ...core.contract import MIN_LENGTH, QUESTIONS, Ints
from ...errors import listing, warn
from ...options.declared import Options
from ..pandas.columns import looks_numeric
from ..pandas.groups import number_groups
from ..pandas.output import Detection, resolution
from ..pandas.roles import Roles, Source, find_roles
from ..pandas.verbs import Job
from ..shared_fields import DURATIONS, span_name
from ..time.ruler import DAYS

#: This column holds the tags. No user's column has such a name.
TAG = "__roufcp_tag__"
#: This column holds the hash of a row's keys, on which a long table is shuffled.
KEY = "__roufcp_key__"
#: So many low bits of a tag hold the row, and the higher ones hold the partition.
_ROW_BITS = 40

#: These verbs return one table for the whole object.
TABLES = ("detect", "summary", "explain", *QUESTIONS)


@dataclass(frozen=True, eq=False)
class Call:
    """One verb on one dask object. Its methods are the tasks."""

    verb: str
    options: Options
    empty: Any  # the object, with no rows
    roles: Roles
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __dask_tokenize__(self) -> str:
        """Make each call distinct, since a user's function cannot be hashed reliably."""
        return self.token

    def numeric(self) -> Ints:
        """Return the positions, among the data columns, of those that have a numeric dtype."""
        dtypes = self.empty.dtypes.to_numpy()
        return np.flatnonzero([dtypes[i].kind in "biuf" for i in self.roles.data])

    def run(self, obj: Any) -> Any:
        """Run the verb on a pandas object that holds whole series."""
        if self.verb not in TABLES and isinstance(obj, pd.DataFrame):
            obj = self._without_text(obj)
        job = Job(obj, self.options, partial=True)
        if self.verb in QUESTIONS:
            return job.answer(self.verb)
        if self.verb in TABLES:
            verb = "detect" if self.verb == "detect" else "summary"
            return self._with_known_dtypes(job.detect(verb, warns=self.verb != "explain"))
        if self.verb in ("decompose", "posterior"):
            return job.parts(self.verb)
        if self.verb == "membership":
            return job.membership((self.options.max_changepoints or 0) + 1)
        return job.curve(self.verb)

    def present(self, found: Detection) -> pd.DataFrame:
        """Return the verb's table. For ``explain`` it has one cell, which holds the Detection."""
        if self.verb == "explain":
            return pd.DataFrame({"found": [found]})
        if self.verb in QUESTIONS:
            return found.answers(self.verb, self.options)
        return found.result(self.options) if self.verb == "detect" else found.summary(self.options)

    def search(
        self, parts: list[pd.DataFrame], columns: Ints | None, partitions: int
    ) -> tuple[Detection, Ints]:
        """Return a piece's changes, with tags for positions, and its rows from each partition.

        The second value is a count of rows for each partition.
        """
        obj, tags = self._assemble(parts, columns)
        found = self.run(obj)
        found.table["position"] = tags[found.table["position"].to_numpy()]
        return found, np.bincount(tags >> _ROW_BITS, minlength=partitions)

    def merge_changes(self, pieces: list[tuple[Detection, Ints]]) -> pd.DataFrame:
        """Join the pieces' changes into the table that pandas would give for the whole object."""
        found, counts = [piece[0] for piece in pieces], [piece[1] for piece in pieces]
        p_any = np.concatenate([piece.p_any for piece in found])
        steps = np.concatenate([piece.steps for piece in found])
        if np.isnan(p_any).all() and self.verb not in QUESTIONS:
            raise ValueError(
                f"Every series is empty or too short: the minimum is {MIN_LENGTH} valid "
                f"observations, and more with a large window. Use a longer record."
            )
        firsts = np.cumsum([0, *(len(piece.p_any) for piece in found)])
        series = np.concatenate([piece.series + firsts[i] for i, piece in enumerate(found)])
        table = _stack([piece.table for piece in found])
        sizes = np.sum(counts, axis=0) if self.roles.keys else counts[0]
        partition, row = np.divmod(table["position"].to_numpy(), 1 << _ROW_BITS)
        table = table.assign(position=(np.cumsum(sizes) - sizes)[partition] + row)
        overviews = [piece.overview for piece in found if piece.overview is not None]
        overview = _stack(overviews) if overviews else None
        if self.roles.keys:
            order = self._by_key(table)
            table, series = table.take(order), series[order]
        if self.roles.keys and overview is not None:
            order = self._by_key(overview)
            overview, p_any, series = overview.take(order), p_any[order], np.argsort(order)[series]
            steps = steps[order]
        inconclusive = [name for piece in found for name in piece.inconclusive]
        overview = None if overview is None else overview.reset_index(drop=True)
        table = table.reset_index(drop=True)
        scale = max(found, key=lambda piece: len(piece.p_any)).scale
        return self.present(Detection(table, series, p_any, inconclusive, scale, steps, overview))

    def curves(
        self, parts: list[pd.DataFrame], columns: Ints | None, partitions: int
    ) -> list[tuple[Any, Ints]]:
        """Return a piece's values and their tags, split by the rows' original partitions."""
        obj, tags = self._assemble(parts, columns)
        values = self.run(obj)
        borders = np.searchsorted(tags >> _ROW_BITS, np.arange(partitions + 1))
        return [
            (values.iloc[start:stop], tags[start:stop])
            for start, stop in itertools.pairwise(borders)
        ]

    def merge_curves(self, cuts: list[tuple[Any, Ints]]) -> Any:
        """Join the pieces' values for one partition of the result."""
        values = [cut[0] for cut in cuts]
        if self.roles.keys:
            return _stack(values).take(np.argsort(np.concatenate([cut[1] for cut in cuts])))
        return pd.concat(values, axis=1) if len(values) > 1 else values[0]

    def _by_key(self, table: pd.DataFrame) -> Ints:
        """Return the order that sorts a result's rows by their keys."""
        keys = [pd.Index(table.iloc[:, i]) for i in range(len(self.roles.keys))]
        return np.argsort(number_groups(keys)[0], kind="stable")

    def _with_known_dtypes(self, found: Detection) -> Detection:
        """Give the durations the dtype that was promised to dask from the time's dtype alone."""
        labels, table = self.roles.labels(self.empty), found.table
        dated = labels.dtype.kind in "mM" or isinstance(labels, pd.PeriodIndex)
        dated |= self.options.on is not None and labels.dtype.kind not in "biuf"
        for name in (span_name(name, table.columns[: len(self.roles.keys)]) for name in DURATIONS):
            if dated and table.empty:
                table[name] = np.empty(0, f"timedelta64[{resolution(labels)}]")
            elif not dated and table[name].dtype.kind == "m":
                table[name] = table[name].to_numpy() / np.timedelta64(1, "D") / DAYS["year"]
        return found

    def _assemble(self, parts: list[pd.DataFrame], columns: Ints | None) -> tuple[Any, Ints]:
        """Rebuild the user's object, or some of its ``columns``, and return it with its tags."""
        frame = _stack(parts)
        if not frame[TAG].is_monotonic_increasing:
            frame = frame.take(np.argsort(frame[TAG].to_numpy()))
        if isinstance(self.empty, pd.Series):
            obj: Any = frame.iloc[:, 0].rename(self.empty.name)
        else:
            labels = self.empty.columns if columns is None else self.empty.columns[columns]
            obj = frame.iloc[:, : len(labels)].set_axis(labels, axis=1)
        obj.attrs = self.empty.attrs  # A shuffle loses them.
        time = [source.name for source in find_roles(obj, self.options).time]
        if time != [source.name for source in self.roles.time]:
            raise ValueError(
                "A column holds dates as text or objects, which dask cannot tell from its dtype. "
                "Name the time column with on=."
            )
        return obj, frame[TAG].to_numpy()

    def _without_text(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Drop text, since a lazy result's columns must follow from the dtypes alone."""
        dtypes = frame.dtypes.to_numpy()
        text = [i for i in find_roles(frame, self.options).data if dtypes[i].kind in "OU"]
        if names := [repr(frame.columns[i]) for i in text if looks_numeric(frame.iloc[:, i])]:
            warn(
                f"Left out of {self.verb}(), which on dask reads only numeric dtypes: column "
                f"{listing(names)}. Convert with .astype(float)."
            )
        return frame.iloc[:, np.delete(np.arange(frame.shape[1]), text)] if text else frame


def tag(part: Any, keys: tuple[Source, ...], number: int) -> pd.DataFrame:
    """Return a partition with numbered column names, a hash of any keys, and a column of tags."""
    frame = part.to_frame() if isinstance(part, pd.Series) else part
    frame = frame.set_axis([str(i) for i in range(frame.shape[1])], axis=1)
    if keys:
        columns = pd.DataFrame({i: _hashable(key.read(part)) for i, key in enumerate(keys)})
        frame[KEY] = pd.util.hash_pandas_object(columns, index=False).to_numpy()
    frame[TAG] = (number << _ROW_BITS) + np.arange(len(frame), dtype=np.int64)
    return frame


def select(part: pd.DataFrame, columns: Ints) -> pd.DataFrame:
    """Return a copy of some columns of a tagged partition, so that the others can be freed."""
    return part.iloc[:, [*columns, -1]].copy()


def _hashable(key: pd.Index) -> Any:
    """Return keys in a form that hashes the same, even if partitions differ in numeric dtype."""
    if key.dtype.kind in "biuf":
        return key.to_numpy(dtype=np.float64, na_value=np.nan) + 0.0
    return key.array


def _stack(parts: list[Any]) -> Any:
    """Concatenate the parts that have rows, since an empty one may have other dtypes."""
    return concat([part for part in parts if len(part)] or parts[:1])
