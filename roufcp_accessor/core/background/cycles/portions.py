"""The parts of a block to which a cycle is fitted at once, which save memory in long series."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...contract import Cycle, Floats, Ints

_LONGEST = 2**19  # Series of up to so many observations are fitted whole.
_LONG_RUN = 16  # A longer one is replaced by the means of its runs, if those have so many values.
_FEWEST_PERIODS = 40  # Otherwise it is cut into segments, each of at least so many periods.


class Portion(NamedTuple):
    """A segment of some series, or the means of one series' runs."""

    series: Ints
    segment: slice
    runs: Ints | None = None  # the first observation of each

    def times(self, times: Any, lengths: Ints) -> tuple[Any, Ints]:
        """Its share of the packed ``times``, and the length of each of its series."""
        if self.runs is not None:
            return times[self.series[0], self.runs][None], np.array([len(self.runs)])
        counts = np.minimum(lengths[self.series], self.segment.stop) - self.segment.start
        return times[self.series, self.segment], counts

    def of(self, values: Floats) -> Floats:
        """Its share of packed ``values``, with a row for each series and channel."""
        if self.runs is None:
            selected = values[self.series, :, self.segment]
            return selected.reshape(-1, selected.shape[2])
        sums = np.add.reduceat(values[self.series[0], :, self.segment], self.runs, axis=1)
        return sums / np.diff(self.runs, append=self.segment.stop)

    def add(self, fitted: Floats, total: Floats) -> None:
        """Add what was ``fitted`` to it to the ``total`` of the whole block."""
        if self.runs is None:
            total[self.series, :, self.segment] += fitted
            return
        for j, (first, last) in enumerate(pairwise([*self.runs, self.segment.stop])):
            total[self.series[0], :, first:last] += fitted[0, :, j, None]


def portions(cycle: Cycle, times: Any, lengths: Ints) -> Iterator[Portion]:
    """First all series of ordinary length, and then the parts of each long one."""
    long = lengths > _LONGEST
    yield Portion(np.flatnonzero(lengths * ~long), slice(0, _LONGEST))
    for s in np.flatnonzero(long).tolist():
        n, phase = int(lengths[s]), cycle.phase[s % len(cycle.phase)]
        phase = phase if n == len(phase) else phase[times[s, :n]]
        begins_a_run = np.r_[True, phase[1:] != phase[:-1]]
        if _LONG_RUN * begins_a_run.sum() < n:
            yield Portion(np.array([s]), slice(0, n), np.flatnonzero(begins_a_run))
            continue
        count = max(min(math.ceil(n / _LONGEST), n // (_FEWEST_PERIODS * cycle.period)), 1)
        for first, last in pairwise(n * np.arange(count + 1) // count):
            yield Portion(np.array([s]), slice(first, last))
