"""Find the sampling step of many series at once, and count their times in that step."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.contract import Floats, Ints
from .clock import Calendar, Clock

#: A gap within this fraction of a step of a whole number of steps is rounded to that number.
_JITTER = 0.25
#: A gap of more steps than this is long. A record with many has more than one sampling rate.
_LONG_GAP = 10
#: A record counts as even if at most this share of its gaps are long or fractional.
_ODD_SHARE = 0.2
#: So many times are worked on at once, so that they stay in the processor's cache.
_TIMES_AT_ONCE = 2**16


@dataclass(frozen=True)
class Sampling:
    """How each of several series was sampled. Every field has a row per series."""

    steps: Floats  # the times, in steps from the first
    step: Floats  # in days; NaN on an axis without units
    monthly: NDArray[np.bool_]  # steps are counted in calendar months
    business: NDArray[np.bool_]  # steps are counted in weekdays

    def take(self, rows: Any) -> Sampling:
        """Return the sampling of the series at ``rows``."""
        return Sampling(*(getattr(self, field.name)[rows] for field in fields(self)))


def find_sampling(clock: Clock | None, times: Ints) -> Sampling:
    """Work out how each series was sampled.

    ``times`` has a row for each series, which holds its positions in ``clock`` in time order. A
    short series repeats its last time to fill the row. With no clock, every series is evenly
    spaced.
    """
    count, length = times.shape
    flags = np.zeros((2, count), dtype=bool)
    sampling = Sampling(np.zeros(times.shape), np.full(count, np.nan), *flags)
    if clock is None or length < 2:
        sampling.steps[:] = np.arange(length)
        return sampling
    if count == 1 and (tick := _only_gap(clock.ticks[times[0]])):
        sampling.steps[:] = np.arange(length)
        sampling.step[:] = tick / (clock.ticks_per_day or np.nan)
        return sampling
    batch = max(1, _TIMES_AT_ONCE // length)
    for start in range(0, count, batch):
        rows = slice(start, start + batch)
        _fill(sampling.take(rows), clock, times[rows])
    return sampling


def _only_gap(ticks: NDArray[Any]) -> float:
    """Return the gap between these times if it never varies, or else 0."""
    gaps = ticks[1:] - ticks[:-1]
    return float(gaps[0]) if gaps[0] > 0 and (gaps == gaps[0]).all() else 0.0


def _fill(out: Sampling, clock: Clock, times: Ints) -> None:
    """Write the sampling of some series into ``out``."""
    ticks = clock.ticks[times]
    if ticks.dtype.kind == "i":
        ticks = ticks.view(np.uint64)  # a gap may exceed the signed range
    gaps, step, exact = _in_steps(np.diff(ticks))
    if clock.ticks_per_day:
        out.step[:] = step / clock.ticks_per_day
    if clock.calendar and clock.kind != "number":  # decimal years have no months or weekends
        # Steps of over 20 days may be months, and steps of about a day may be weekdays.
        _count_months(out, gaps, clock, times, np.flatnonzero((out.step > 20) & ~exact))
        _count_weekdays(out, gaps, clock.calendar, times, np.flatnonzero(abs(out.step - 1) < 0.1))
    np.cumsum(gaps, axis=1, out=out.steps[:, 1:])


def _count_months(out: Sampling, gaps: Floats, clock: Clock, times: Ints, rows: Any) -> None:
    """Count in months those of ``rows`` that never have two times in one month."""
    assert clock.calendar
    if len(rows) == 0:
        return
    months = np.diff(clock.calendar.month[times[rows]])
    chosen = ((months > 0) | (np.diff(times[rows]) == 0)).all(axis=1)
    rows = rows[chosen]
    gaps[rows], step, _ = _in_steps(months[chosen])
    out.step[rows], out.monthly[rows] = step * clock.year / 12, True


def _count_weekdays(
    out: Sampling, gaps: Floats, calendar: Calendar, times: Ints, rows: Any
) -> None:
    """Count in weekdays those of ``rows`` that skip every weekend."""
    early = calendar.day[times[rows, :14]] % 7  # The first two weeks rule out most rows cheaply.
    rows = rows[(early < 5).all(axis=1)]
    if len(rows) == 0:
        return
    week, weekday = np.divmod(calendar.day[times[rows]], 7)
    days = np.diff(5 * week + weekday)
    chosen = (weekday < 5).all(axis=1) & (week[:, -1] > week[:, 0])
    chosen &= ((days > 0) | (np.diff(times[rows]) == 0)).all(axis=1)
    rows = rows[chosen]
    gaps[rows], step, _ = _in_steps(days[chosen])
    out.step[rows], out.business[rows] = step * 7 / 5, True


def _in_steps(gaps: NDArray[Any]) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Return the gaps counted in steps, the step, and whether each row lies exactly on a grid.

    The step is the typical short gap, so that absent rows do not lengthen it. In an uneven record
    it is the median gap. A gap of 0 is padding and counts as one step.
    """
    gaps = gaps.astype(np.float64)
    step = gaps.max(axis=1)
    padding = gaps == 0
    if ((gaps == step[:, None]) | padding).all():
        gaps[:] = 1
        return gaps, np.where(step > 0, step, np.nan), np.ones(len(gaps), dtype=bool)

    rows, last = np.arange(len(gaps)), gaps.shape[1] - 1
    ranked = np.sort(gaps, axis=1)
    skip = np.count_nonzero(padding, axis=1)
    count = gaps.shape[1] - skip
    # The step is the median of the gaps within half to one and a half times the 20% quantile.
    short = ranked[rows, np.minimum(skip + count // 5, last)][:, None]
    low, high = (np.count_nonzero(ranked <= bound * short, axis=1) for bound in (0.5, 1.5))
    step = ranked[rows, np.minimum((low + high) // 2, last)]
    step[count == 0] = np.nan

    ratio = np.divide(gaps, step[:, None], out=ranked)
    ratio[padding] = 1
    whole = np.maximum(np.rint(ratio), 1)
    error = np.abs(ratio - whole)
    fractional = error > _JITTER
    uneven = np.count_nonzero(fractional | (whole > _LONG_GAP), axis=1) > _ODD_SHARE * count
    np.copyto(whole, ratio, where=fractional)
    if uneven.any():
        real = np.where(padding[uneven], np.inf, gaps[uneven])
        step[uneven] = np.sort(real, axis=1)[np.arange(len(real)), count[uneven] // 2]
        whole[uneven] = np.where(padding[uneven], 1, real / step[uneven, None])
    # The bounds make the running sum grow at every observation, in spite of rounding.
    return np.clip(whole, 1e-3, 1e9, out=whole), step, ~error.any(axis=1)
