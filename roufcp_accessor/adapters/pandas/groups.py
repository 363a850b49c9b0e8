"""Number the groups of a long table, and put its rows in order of group and time."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.contract import Ints
from ..time.clock import Clock, read_clock

#: So many first rows are looked at to judge whether the keys come in runs.
_PROBE_ROWS = 256
#: So many codes are worked on at once, so that they stay in the processor's cache.
_CODES_AT_ONCE = 2**15


def number_groups(keys: Sequence[pd.Index]) -> tuple[Ints, int]:
    """Return each row's group number and the number of groups.

    Groups are numbered in the order of ``groupby``, and a missing key sorts last.
    """
    keys = [_decoded(key) for key in keys]
    starts = _run_starts(keys)
    if starts is None:
        return _number(keys)
    group, count = _number([key.take(starts) for key in keys])
    return np.repeat(group, np.diff(starts, append=len(keys[0]))), count


def number_times(times: pd.Index, what: str) -> tuple[Ints, Clock] | None:
    """Return each row's position among the distinct times, and the clock of those times.

    Labels that are not times give None.
    """
    if isinstance(times, pd.MultiIndex):
        return None
    codes, distinct = _decoded(times).factorize(use_na_sentinel=False)
    clock = read_clock(pd.Index(distinct), what)
    if clock is None:
        return None
    _, first, place = np.unique(clock.ticks, return_index=True, return_inverse=True)
    in_order = np.array_equal(place, np.arange(len(place)))
    return codes if in_order else _renumber(codes, place), clock.take(first)


def order_by_group(group: Ints, count: int) -> Ints | None:
    """Return the rows stably sorted by group, or None if they are sorted already."""
    if (group[1:] >= group[:-1]).all():
        return None
    return np.argsort(group.astype(np.min_scalar_type(count)), kind="stable")


def order_by_group_and_time(
    group: Ints, count: int, place: Ints, places: int
) -> tuple[Ints | None, int | None]:
    """Return the rows sorted by group and time, and a row that repeats a time.

    The first is None if they are sorted already, and the second if no time repeats within a group.
    """
    if ((group[1:] > group[:-1]) | ((group[1:] == group[:-1]) & (place[1:] > place[:-1]))).all():
        return None, None
    slots = count * places
    narrow = np.int32 if max(slots, len(group)) < 2**31 else np.int64
    slot = np.multiply(group, places, dtype=narrow)
    slot += place
    if slots <= 4 * len(slot):  # a nearly full panel needs no sorting
        row_at = np.full(slots, -1)
        row_at[slot] = np.arange(len(slot), dtype=narrow)
        order = row_at if slots == len(slot) and row_at.min() >= 0 else row_at[row_at >= 0]
        if len(order) == len(slot):
            return order, None
    order = np.argsort(slot)
    repeats = np.flatnonzero(np.diff(slot[order]) == 0)
    return order, int(order[repeats[0]]) if len(repeats) else None


def _decoded(labels: pd.Index) -> pd.Index:
    """Decode an Arrow dictionary, since Arrow cannot sort one and its codes vary by chunk."""
    arrow_type: Any = getattr(labels.dtype, "pyarrow_dtype", None)
    if not hasattr(arrow_type, "index_type"):
        return labels
    return labels.astype(pd.ArrowDtype(arrow_type.value_type))


def _renumber(codes: Ints, numbers: Ints) -> Ints:
    """Return ``numbers[codes]`` in place. On a long table, allocating costs more than indexing."""
    codes = np.require(codes, np.int64, "W")
    for first in range(0, len(codes), _CODES_AT_ONCE):
        codes[first : first + _CODES_AT_ONCE] = numbers[codes[first : first + _CODES_AT_ONCE]]
    return codes


def _codes(key: Any) -> tuple[Ints, int]:
    """Return each row's number among the sorted distinct values of one key, and their count."""
    is_numpy_integer = isinstance(key.dtype, np.dtype) and key.dtype.kind in "iu"
    codes, distinct = pd.factorize(
        np.asarray(key) if is_numpy_integer else key, size_hint=_CODES_AT_ONCE
    )
    count = len(distinct)
    try:
        place = np.argsort(pd.Index(distinct).argsort())
    except TypeError:  # keys of mixed types stay in order of appearance
        place = np.arange(count)
    missing = bool(len(codes) and codes.min() < 0)
    if missing or not np.array_equal(place, np.arange(count)):
        codes = _renumber(codes, np.append(place, count))
    return codes, count + missing


def _run_starts(keys: Sequence[pd.Index]) -> Ints | None:
    """Return the rows at which the keys change, or None unless the keys come in long runs.

    Comparing neighbours is faster than hashing every row.
    """
    if len(keys[0]) < _PROBE_ROWS or any(key.dtype == object or key.hasnans for key in keys):
        return None

    def changes(parts: Sequence[pd.Index]) -> Ints:
        differ = [np.asarray(part.array[1:] != part.array[:-1], dtype=bool) for part in parts]
        return np.flatnonzero(functools.reduce(np.logical_or, differ)) + 1

    if len(changes([key[:_PROBE_ROWS] for key in keys])) > _PROBE_ROWS // 10:
        return None
    return np.append(0, changes(keys))


def _number(keys: Sequence[pd.Index]) -> tuple[Ints, int]:
    """Return each row's number among the sorted combinations of the keys, and their count."""
    group, count = _codes(keys[0])
    for key in keys[1:]:
        codes, size = _codes(key)
        group, count = _codes(group * size + codes)
    return group, count
