"""Convert the times that a user gives in ``at``, ``until`` or ``baseline`` to rows of the data."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.contract import FEWEST_BEFORE, SHORTEST_BASELINE, Ints
from ...options.declared import Options


def rows_in_span(
    verb: str, axes: Sequence[pd.Index], options: Options, checked: bool = True
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Flag the rows that lie before the start of a question's span, and those before its end.

    ``axes`` holds the rows' labels in one or more forms. The first form in which the user's times
    can be read is used. If ``checked``, a span that does not fit the record is refused; that is
    left out for a piece of a dask table.
    """
    name = "at" if verb == "effect" else "baseline"
    asked = (options.at, options.until) if verb == "effect" else options.baseline
    assert asked is not None
    for labels in axes:
        try:
            codes, times = _in_order(labels)
            start, stop = (
                _place(times, time, side)
                for time, side in zip(asked, ("left", "right"), strict=True)
            )
        except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
            continue
        if checked:
            (_check_event if verb == "effect" else _check_baseline)(times, start, stop, options)
        return codes < start, codes < stop
    given = " and ".join(repr(time) for time in asked if time is not None)
    name += "= or until" * (options.until is not None)
    raise ValueError(
        f"{name}= cannot be read as a time of this record: got {given}, and its times are like "
        f"{axes[0][0]!r}. Give a label of that kind, or a date as text, such as '1983-02'."
    )


def _in_order(labels: pd.Index) -> tuple[Ints, pd.Index]:
    """Return each row's number among the distinct labels, and those labels.

    They are sorted, unless they are text.
    """
    is_text = labels.dtype.kind in "OU" and len(labels) and isinstance(labels[0], str)
    times = labels.dropna().unique()
    times = times if is_text else times.sort_values()
    return times.get_indexer(labels).astype(np.int64), times


def _place(times: pd.Index, time: Any, side: Any) -> int:
    """Return the position at which ``.loc`` would cut, so that "1983" as an end includes 1983."""
    if time is None:
        return 0 if side == "left" else len(times)
    if times.dtype.kind in "iuf":
        if not isinstance(time, str | int | float | np.number):
            raise TypeError
        return int(np.searchsorted(times.to_numpy(np.float64), float(time), side))
    if isinstance(time, int | np.integer) and (times.dtype.kind == "M" or _is_calendar(times)):
        time = f"{time:04}"
    if isinstance(time, datetime.date | np.datetime64) and _is_calendar(times):
        time = pd.Timestamp(time).isoformat()
    if isinstance(time, datetime.date | np.datetime64) and isinstance(times, pd.DatetimeIndex):
        time = pd.Timestamp(time)
        time = time.tz_localize(times.tz) if time.tz is None else time
    if isinstance(time, pd.Period) and not isinstance(times, pd.PeriodIndex):
        time = str(time)
    cut = times.slice_indexer(*((time, None) if side == "left" else (None, time)))
    return int(cut.indices(len(times))[side == "right"])


def _is_calendar(times: pd.Index) -> bool:
    """Return whether the times are periods or cftime dates."""
    return isinstance(times, pd.PeriodIndex) or type(times).__name__ == "CFTimeIndex"


def _check_event(times: pd.Index, start: int, stop: int, options: Options) -> None:
    """Refuse an event that is too near the start, lies outside the record, or has no span."""
    record = f"the record, which runs from {times[0]} to {times[-1]}"
    if start < FEWEST_BEFORE or start == len(times):
        raise ValueError(
            f"at={options.at!r} must lie inside {record}, with at least {FEWEST_BEFORE} times "
            "before it. Give the first time after the event."
        )
    if stop <= start:
        raise ValueError(
            f"until={options.until!r} lies before at={options.at!r}, or no time lies between them. "
            "Give the last time that counts, or leave until out."
        )


def _check_baseline(times: pd.Index, start: int, stop: int, options: Options) -> None:
    """Refuse a baseline that is too short, or that runs to the end of the record."""
    assert options.baseline is not None
    what = "baseline=slice({!r}, {!r})".format(*options.baseline)
    if stop - start < SHORTEST_BASELINE:
        raise ValueError(
            f"{what} holds {max(stop - start, 0)} times of the record, which runs from "
            f"{times[0]} to {times[-1]}, and needs at least {SHORTEST_BASELINE}. Give a longer one "
            "inside it."
        )
    if stop == len(times):
        raise ValueError(
            f"{what} runs to the end of the record, so nothing can emerge. End it earlier."
        )


def one_sided_error(verb: str, options: Options) -> ValueError:
    """Return the error for data in which no series has values on both sides of the cut."""
    if verb == "effect":
        return ValueError(
            f"No series has {FEWEST_BEFORE} values before at={options.at!r} and one in the span "
            "from there on. Give a time inside the record."
        )
    return ValueError(
        f"No series has {SHORTEST_BASELINE} values in the baseline and one after it. Give a "
        "baseline inside the record."
    )
