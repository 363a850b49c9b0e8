"""Checks of single option values. Each takes the option's name and returns the plain value."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Container, Hashable
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import suggestion
from .durations import DURATION_TYPES, Duration, read_duration

Check: TypeAlias = Callable[[str, Any], Any]

MAX_CHANGEPOINTS = 10_000
MAX_SEASONS = 6
MAX_LENGTH = 10_000_000
MAX_WINDOWS = 10_000

_SEQUENCES = (list, tuple, range, np.ndarray, pd.Index, pd.Series)


def _refusal(name: str, value: Any, wanted: str, right_type: bool) -> Exception:
    return (ValueError if right_type else TypeError)(f"{name} must be {wanted}, not {value!r}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def optional(check: Check) -> Check:
    """``check``, but None passes too."""
    return lambda name, value: None if value is None else check(name, value)


def whole(low: int, high: int, wanted: str = "") -> Check:
    """A whole number from ``low`` to ``high``."""

    def check(name: str, value: Any) -> int:
        if _is_number(value) and low <= value <= high and value == int(value):
            return int(value)
        text = f"a whole number from {low} to {high:,}{wanted}"
        raise _refusal(name, value, text, _is_number(value))

    return check


def between(low: float, high: float, wanted: str) -> Check:
    """A number strictly between ``low`` and ``high``."""

    def check(name: str, value: Any) -> float:
        if _is_number(value) and low < value < high:
            return float(value)
        raise _refusal(name, value, wanted, _is_number(value))

    return check


def one_of(*choices: str) -> Check:
    """One of some words."""

    def check(name: str, value: Any) -> str:
        if isinstance(value, str) and value in choices:
            return str(value)
        raise _refusal(name, value, " or ".join(map(repr, choices)), True)

    return check


def or_duration(count: Check) -> Check:
    """A duration, or a number of observations that passes ``count``."""

    def check(name: str, value: Any) -> Any:
        if isinstance(value, Duration):
            return value
        if not isinstance(value, DURATION_TYPES):
            return count(name, value)
        if duration := read_duration(value):
            return duration
        wanted = "a number of observations or a positive duration such as '90D' or '10 years'"
        raise _refusal(name, value, wanted, True)

    return check


probability = between(0, 1, "a probability between 0 and 1, such as 0.05")
width = or_duration(between(0, MAX_LENGTH, f"above 0 and below {MAX_LENGTH:,} observations"))
distance = or_duration(whole(1, 100 * MAX_LENGTH, " or a duration"))
_window = or_duration(whole(2, MAX_LENGTH, " or a duration"))


def least_size(name: str, value: Any) -> float | str:
    """A number that is not negative, or a percentage as text, such as "5%"."""
    if _is_number(value) and 0 <= value < math.inf:
        return float(value)
    if isinstance(value, str) and (percent := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", value)):
        return f"{percent[1]}%"
    wanted = "a size of at least 0 in the data's units, such as 2.5, or a percentage, such as '5%'"
    raise _refusal(name, value, wanted, _is_number(value) or isinstance(value, str))


def time(name: str, value: Any) -> Any:
    """One time, as ``.loc`` would take it."""
    if isinstance(value, xr.DataArray) and value.ndim == 0:
        value = value.values[()]
    is_label = (
        pd.api.types.is_scalar(value) or isinstance(value, tuple) or hasattr(value, "calendar")
    )
    if is_label and not isinstance(value, bool) and pd.isna(value) is not True:
        return value
    raise _refusal(name, value, "one time, such as 1983 or '1983-02'", False)


def time_span(name: str, value: Any) -> tuple[Any, Any]:
    """A slice of times, or its two ends."""
    ends = (value.start, value.stop) if isinstance(value, slice) and value.step is None else value
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise _refusal(name, value, "a slice of times, such as slice('1850', '1900')", False)
    return optional(time)(name, ends[0]), optional(time)(name, ends[1])


def flag(name: str, value: Any) -> bool:
    """True or False."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise _refusal(name, value, "True or False", False)


def function(name: str, value: Any) -> Any:
    """Anything callable."""
    if callable(value):
        return value
    raise _refusal(name, value, "a function", False)


def label(name: str, value: Any) -> Hashable:
    """The name of one column, level or dimension."""
    if pd.api.types.is_hashable(value) and not callable(value):
        return value
    raise TypeError(f"{name} takes a name, not a {type(value).__name__}.")


def labels(name: str, value: Any) -> tuple[Hashable, ...] | None:
    """One name or several."""
    values = value if isinstance(value, list | tuple) else [value]
    return tuple(dict.fromkeys(label(name, item) for item in values)) or None


def label_or_labels(name: str, value: Any) -> Hashable:
    """One name, or a list of names as a tuple."""
    if not isinstance(value, list):
        return label(name, value)
    names = labels(name, value)
    if names is None:
        raise ValueError(f"{name} is empty. Give at least one name, or leave the option out.")
    return names[0] if len(names) == 1 else names


class Given:
    """An object that was given as an option. It is compared by identity, and never stored."""

    MARK = "<data>"

    def __init__(self, data: Any) -> None:
        self.data = data

    def __repr__(self) -> str:
        return self.MARK


def data(name: str, value: Any) -> Given:
    """Labelled or plain values."""
    if isinstance(value, Given):
        return value
    if isinstance(value, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset | np.ndarray):
        return Given(value)
    raise TypeError(
        f"{name} takes a Series, DataFrame, DataArray or Dataset, not a {type(value).__name__}."
    )


def data_or_names(name: str, value: Any) -> Any:
    """Those, or the names of columns or variables as a tuple."""
    if isinstance(value, Given) or not (isinstance(value, list) or pd.api.types.is_hashable(value)):
        return data(name, value)
    if (names := labels(name, value)) is None:
        raise ValueError(f"{name} is empty. Give at least one name, or leave the option out.")
    return names


def names_in(names: tuple[Hashable, ...], present: Container[Any]) -> tuple[Hashable, ...]:
    """The names, which may be joined as a result's ``attrs`` hold them."""
    if len(names) == 1 and isinstance(names[0], str) and names[0] not in present:
        return tuple(
            int(x) if x.isdigit() and x not in present else x for x in names[0].split(", ")
        )
    return names


def ensemble(name: str, value: Any) -> Hashable:
    """A name, or True. False is the same as None."""
    return (bool(value) or None) if isinstance(value, bool | np.bool_) else label(name, value)


class Unstated(str):
    """A default that can be told from the same value when the caller passes it."""

    __slots__ = ()


def measure(name: str, value: Any) -> Any:
    """The name of a measure, or a function."""
    if callable(value) or isinstance(value, Unstated):
        return value
    if not isinstance(value, str):
        raise _refusal(name, value, "a name or a function (left, right) -> regularity", False)
    from ..core.measures import MEASURES

    if value not in MEASURES:
        raise ValueError(
            f"Unknown measure {value!r}.{suggestion(value, MEASURES)} Choose from "
            f"{', '.join(map(repr, MEASURES))}, or pass a function (left, right) -> regularity."
        )
    return str(value)


def windows(name: str, value: Any) -> tuple[int | Duration, ...]:
    """One window or several."""
    values = list(islice(value, MAX_WINDOWS + 1)) if isinstance(value, _SEQUENCES) else [value]
    if len(values) > MAX_WINDOWS:
        raise ValueError(
            f"{name} lists more than {MAX_WINDOWS:,} windows, and each costs a pass over the data. "
            "A few that double, such as [10, 20, 40], serve as well; or leave the option out."
        )
    if not values:
        raise ValueError(f"{name} is empty. Give at least one window, or leave the option out.")
    return tuple(dict.fromkeys(_window(name, item) for item in values))


def season(name: str, value: Any) -> Any:
    """``"auto"``, a period, or several as a tuple."""
    if isinstance(value, str) and value == "auto":
        return "auto"
    wanted = " (the period in observations), a duration, 'auto' or None"
    values = list(value) if isinstance(value, list | tuple) else [value]
    if not 0 < len(values) <= MAX_SEASONS:
        raise ValueError(f"{name} takes from 1 to {MAX_SEASONS} periods, or None for no cycle.")
    check = or_duration(whole(2, MAX_LENGTH, wanted))
    periods = tuple(dict.fromkeys(check(name, period) for period in values))
    return periods if len(periods) > 1 else periods[0]


def joint(name: str, value: Any) -> Hashable:
    """True, False or the name of a dimension."""
    if value is None or isinstance(value, bool | np.bool_):
        return bool(value)
    return label(name, value)


def progress(name: str, value: Any) -> Any:
    """``"auto"``, True or False."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value == "auto":
        return "auto"
    raise _refusal(name, value, "'auto', True or False", True)


def autocovariance(name: str, value: Any) -> tuple[float, ...]:
    """A variance, or an autocovariance by lag."""
    wanted = "a positive variance, or a 1-D autocovariance by lag that is largest at lag 0"
    try:
        lags = np.atleast_1d(np.asarray(value, dtype=np.float64))
    except (TypeError, ValueError):
        raise _refusal(name, value, wanted, False) from None
    if lags.ndim == 1 and lags.size and 0 < lags[0] < math.inf and (abs(lags) <= lags[0]).all():
        return tuple(lags.tolist())
    raise ValueError(f"{name} must be {wanted}.")
