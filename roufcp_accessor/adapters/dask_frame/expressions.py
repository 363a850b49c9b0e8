"""Define the verbs as dask expressions, so that dask plans them with the rest of a query.

Partitions cut series apart, so the rows are first regrouped into *pieces* that hold whole series:
by a shuffle on the ``by`` keys, or else by joining all partitions for a few columns at a time.
Each piece then goes through the pandas adapter.

dask's optimiser may merge the input's partitions, and then builds these expressions anew on the
merged input. So none of them stores a count of partitions or any divisions. A graph of ``delayed``
tasks would have to, and dask would not know that its rows line up with the input's.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.api import new_collection

from ...core.contract import Ints
from .tasks import KEY, Call, select, tag

try:
    from dask._task_spec import Task, TaskRef
    from dask.dataframe.dask_expr._cumulative import CumulativeAggregations
    from dask.dataframe.dask_expr._expr import Blockwise, Expr
except ImportError as error:
    raise ImportError(
        "roufcp-accessor cannot work on the DataFrames of this release of dask. Call .compute() "
        "first and search the pandas table, or install an earlier dask."
    ) from error

Graph = dict[Any, Any]


class Tagged(Blockwise):
    """The input with one more column, which holds each row's partition and its place there."""

    _parameters = ["frame", "call"]  # noqa: RUF012

    @cached_property
    def _meta(self) -> pd.DataFrame:
        return tag(self.call.empty, self.call.roles.keys, 0)

    @property
    def _projection_columns(self) -> Any:
        """All the columns, or dask may read the files twice and partition each read anew."""
        return self.frame.columns

    def _task(self, name: Any, index: int) -> Task:
        tagging = partial(tag, keys=self.call.roles.keys, number=index)
        return Task(name, tagging, TaskRef((self.frame._name, index)))


class _OnPieces(Expr):
    """A verb on a ``Tagged`` frame. ``shuffled`` is filled in when dask lowers the query."""

    _parameters = ["frame", "call", "meta", "shuffled"]  # noqa: RUF012

    @property
    def _meta(self) -> Any:
        return self.operand("meta")

    def _simplify_up(self, parent: Any, dependents: Any) -> None:
        """Forbid dask to move a selection of the result's rows or columns to the input."""

    def _lower(self) -> Any:
        if not self.call.roles.keys or self.shuffled is not None:
            return None
        shuffled = new_collection(self.frame).shuffle(on=KEY).expr
        return type(self)(self.frame, self.call, self._meta, shuffled)

    @property
    def _call_key(self) -> str:
        return f"call-{self._name}"

    def _on_each_piece(self, method: Callable[..., Any]) -> tuple[Graph, list[Any]]:
        """Return the tasks that run a method of ``Call`` on each piece, and their results' keys."""
        graph: Graph = {self._call_key: self.call}
        pieces: list[tuple[list[Any], Ints | None]] = []
        parts = self.frame.__dask_keys__()
        if self.call.roles.keys:
            pieces = [([part], None) for part in self.shuffled.__dask_keys__()]
        elif isinstance(self.call.empty, pd.Series) or self.call.options.joint:
            pieces = [(parts, None)]
        else:
            for number, columns in enumerate(_share_columns(self.call, len(parts))):
                selecting = partial(select, columns=columns)
                selected = {
                    (f"select-{self._name}", number, i): (selecting, part)
                    for i, part in enumerate(parts)
                }
                graph |= selected
                pieces.append((list(selected), columns))
        results = [(f"piece-{self._name}", number) for number in range(len(pieces))]
        for key, (inputs, chosen) in zip(results, pieces, strict=True):
            work = partial(method, columns=chosen, partitions=len(parts))
            graph[key] = (work, self._call_key, inputs)
        return graph, results


class Changes(_OnPieces):
    """The table of ``detect`` or ``summary``, in one partition."""

    def _divisions(self) -> tuple[None, None]:
        return None, None

    def _layer(self) -> Graph:
        graph, pieces = self._on_each_piece(Call.search)
        graph[self._name, 0] = (Call.merge_changes, self._call_key, pieces)
        return graph


class Curves(_OnPieces, CumulativeAggregations):
    """A result with a value for each row, in the input's partitions.

    dask treats it like ``cumsum``: each partition depends on the others, and yet lines up with the
    input's. So it can be assigned back row for row, even if the index repeats labels.
    """

    def _divisions(self) -> Any:
        return self.frame.divisions

    def _layer(self) -> Graph:
        graph, pieces = self._on_each_piece(Call.curves)
        for i in range(self.frame.npartitions):
            cuts = {
                (f"cut-{self._name}", i, number): (itemgetter(i), piece)
                for number, piece in enumerate(pieces)
            }
            graph |= cuts
            graph[self._name, i] = (Call.merge_curves, self._call_key, list(cuts))
        return graph


def _share_columns(call: Call, partitions: int) -> list[Ints]:
    """Divide the columns of a wide table among pieces, and return each piece's positions.

    Each piece gets at least one numeric column and about a partition's worth of values, and also
    the time, the covariates and the errors.
    """
    numeric = call.numeric()
    shares = np.array_split(numeric, max(1, min(partitions, len(numeric))))
    shared = (*call.roles.time, *call.roles.covariates, *call.roles.errors)
    time = [source.position for source in shared if not source.in_index]
    data = np.split(call.roles.data, [share[0] for share in shares[1:]])
    return [np.union1d(share, time).astype(np.int64) for share in data]
