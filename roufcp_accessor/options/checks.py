"""Checks of single option values.

A check takes the option's name and its value. It returns the value in a standard form, or raises an
error that names the option.
"""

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

# These limits lie far above ordinary use. They refuse a mistaken value before it costs much time
# or memory.
#: ``max_changepoints`` may be at most this. A grid's result has so many slots for every cell.
MAX_CHANGEPOINTS = 10_000
#: ``season`` may list at most this many periods.
MAX_SEASONS = 6
#: A window, a width or a period may span at most this many observations.
MAX_LENGTH = 10_000_000
#: ``window`` may list at most this many windows, each of which costs a pass over the data.
MAX_WINDOWS = 10_000

_SEQUENCE_TYPES = (list, tuple, range, np.ndarray, pd.Index, pd.Series)


def _invalid_value(name: str, value: Any, expected: str, right_type: bool) -> Exception:
    """Return a ValueError if the value has the right type, and a TypeError if it has not."""
    return (ValueError if right_type else TypeError)(f"{name} must be {expected}, not {value!r}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def optional(check: Check) -> Check:
    """Return a check that accepts None, and passes any other value to ``check``."""
    return lambda name, value: None if value is None else check(name, value)


def whole(low: int, high: int, alternatives: str = "") -> Check:
    """Return a check for a whole number from ``low`` to ``high``.

    ``alternatives`` is added to the error message, to say what else the option accepts.
    """

    def check(name: str, value: Any) -> int:
        if _is_number(value) and low <= value <= high and value == int(value):
            return int(value)
        text = f"a whole number from {low} to {high:,}{alternatives}"
        raise _invalid_value(name, value, text, right_type=_is_number(value))

    return check


def between(low: float, high: float, expected: str) -> Check:
    """Return a check for a number strictly between ``low`` and ``high``."""

    def check(name: str, value: Any) -> float:
        if _is_number(value) and low < value < high:
            return float(value)
        raise _invalid_value(name, value, expected, right_type=_is_number(value))

    return check


def one_of(*choices: str) -> Check:
    """Return a check for a string that is one of ``choices``."""

    def check(name: str, value: Any) -> str:
        if isinstance(value, str) and value in choices:
            return str(value)
        raise _invalid_value(name, value, " or ".join(map(repr, choices)), right_type=True)

    return check


def or_duration(check_count: Check) -> Check:
    """Return a check for a duration, or for a number of observations that ``check_count`` takes."""

    def check(name: str, value: Any) -> Any:
        if isinstance(value, Duration):
            return value
        if not isinstance(value, DURATION_TYPES):
            return check_count(name, value)
        if duration := read_duration(value):
            return duration
        expected = "a number of observations or a positive duration such as '90D' or '10 years'"
        raise _invalid_value(name, value, expected, right_type=True)

    return check


probability = between(0, 1, "a probability between 0 and 1, such as 0.05")
width = or_duration(between(0, MAX_LENGTH, f"above 0 and below {MAX_LENGTH:,} observations"))
distance = or_duration(whole(1, 100 * MAX_LENGTH, " or a duration"))
_window = or_duration(whole(2, MAX_LENGTH, " or a duration"))


def least_size(name: str, value: Any) -> float | str:
    """Accept a number that is not negative, or a percentage as text, such as "5%"."""
    if _is_number(value) and 0 <= value < math.inf:
        return float(value)
    if isinstance(value, str) and (percent := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", value)):
        return f"{percent[1]}%"
    expected = (
        "a size of at least 0 in the data's units, such as 2.5, or a percentage, such as '5%'"
    )
    raise _invalid_value(
        name, value, expected, right_type=_is_number(value) or isinstance(value, str)
    )


def time(name: str, value: Any) -> Any:
    """Accept one time, in any form that ``.loc`` would take."""
    if isinstance(value, xr.DataArray) and value.ndim == 0:
        value = value.values[()]
    is_label = (
        pd.api.types.is_scalar(value) or isinstance(value, tuple) or hasattr(value, "calendar")
    )
    if is_label and not isinstance(value, bool) and pd.isna(value) is not True:
        return value
    raise _invalid_value(name, value, "one time, such as 1983 or '1983-02'", right_type=False)


def time_span(name: str, value: Any) -> tuple[Any, Any]:
    """Accept a slice of times or a pair of them, and return the two ends."""
    ends = (value.start, value.stop) if isinstance(value, slice) and value.step is None else value
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise _invalid_value(
            name, value, "a slice of times, such as slice('1850', '1900')", right_type=False
        )
    return optional(time)(name, ends[0]), optional(time)(name, ends[1])


def flag(name: str, value: Any) -> bool:
    """Accept True or False."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise _invalid_value(name, value, "True or False", right_type=False)


def function(name: str, value: Any) -> Any:
    """Accept anything callable."""
    if callable(value):
        return value
    raise _invalid_value(name, value, "a function", right_type=False)


def label(name: str, value: Any) -> Hashable:
    """Accept the name of one column, level or dimension."""
    if pd.api.types.is_hashable(value) and not callable(value):
        return value
    raise TypeError(f"{name} takes a name, not a {type(value).__name__}.")


def labels(name: str, value: Any) -> tuple[Hashable, ...] | None:
    """Accept one name or several, and return a tuple without repeats, or None if it is empty."""
    values = value if isinstance(value, list | tuple) else [value]
    return tuple(dict.fromkeys(label(name, item) for item in values)) or None


def label_or_labels(name: str, value: Any) -> Hashable:
    """Accept one name or a list of them. Several names are returned as a tuple."""
    if not isinstance(value, list):
        return label(name, value)
    names = labels(name, value)
    if names is None:
        raise ValueError(f"{name} is empty. Give at least one name, or leave the option out.")
    return names[0] if len(names) == 1 else names


class Given:
    """Wraps data that were passed as an option, such as a control or covariates.

    The wrapper is compared by identity. A result's ``attrs`` record ``MARK`` in place of the data.
    """

    MARK = "<data>"

    def __init__(self, data: Any) -> None:
        self.data = data

    def __repr__(self) -> str:
        return self.MARK


def data(name: str, value: Any) -> Given:
    """Accept a pandas, xarray or NumPy object, and wrap it in ``Given``."""
    if isinstance(value, Given):
        return value
    if isinstance(value, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset | np.ndarray):
        return Given(value)
    raise TypeError(
        f"{name} takes a Series, DataFrame, DataArray or Dataset, not a {type(value).__name__}."
    )


def data_or_names(name: str, value: Any) -> Any:
    """Accept data, or the names of columns or variables. Names are returned as a tuple."""
    if isinstance(value, Given) or not (isinstance(value, list) or pd.api.types.is_hashable(value)):
        return data(name, value)
    if (names := labels(name, value)) is None:
        raise ValueError(f"{name} is empty. Give at least one name, or leave the option out.")
    return names


def names_in(names: tuple[Hashable, ...], present: Container[Any]) -> tuple[Hashable, ...]:
    """Return the names, after splitting a string that joins several with commas.

    A result's ``attrs`` record names in that form. A name that is ``present`` is not split, and a
    part that is all digits becomes an int unless it is present as text.
    """
    if len(names) == 1 and isinstance(names[0], str) and names[0] not in present:
        return tuple(
            int(x) if x.isdigit() and x not in present else x for x in names[0].split(", ")
        )
    return names


def ensemble(name: str, value: Any) -> Hashable:
    """Accept a name or True. False becomes None."""
    return (bool(value) or None) if isinstance(value, bool | np.bool_) else label(name, value)


class Unstated(str):
    """A default string, which its type distinguishes from the same string passed by the caller."""

    __slots__ = ()


def measure(name: str, value: Any) -> Any:
    """Accept the name of a measure, or a function."""
    if callable(value) or isinstance(value, Unstated):
        return value
    if not isinstance(value, str):
        raise _invalid_value(
            name, value, "a name or a function (left, right) -> regularity", right_type=False
        )
    from ..core.measures import MEASURES

    if value not in MEASURES:
        raise ValueError(
            f"Unknown measure {value!r}.{suggestion(value, MEASURES)} Choose from "
            f"{', '.join(map(repr, MEASURES))}, or pass a function (left, right) -> regularity."
        )
    return str(value)


def windows(name: str, value: Any) -> tuple[int | Duration, ...]:
    """Accept one window or several, and return a tuple without repeats."""
    values = list(islice(value, MAX_WINDOWS + 1)) if isinstance(value, _SEQUENCE_TYPES) else [value]
    if len(values) > MAX_WINDOWS:
        raise ValueError(
            f"{name} lists more than {MAX_WINDOWS:,} windows, and each costs a pass over the data. "
            "A few that double, such as [10, 20, 40], serve as well; or leave the option out."
        )
    if not values:
        raise ValueError(f"{name} is empty. Give at least one window, or leave the option out.")
    return tuple(dict.fromkeys(_window(name, item) for item in values))


def season(name: str, value: Any) -> Any:
    """Accept ``"auto"``, one period or several. Several are returned as a tuple."""
    if isinstance(value, str) and value == "auto":
        return "auto"
    alternatives = " (the period in observations), a duration, 'auto' or None"
    values = list(value) if isinstance(value, list | tuple) else [value]
    if not 0 < len(values) <= MAX_SEASONS:
        raise ValueError(f"{name} takes from 1 to {MAX_SEASONS} periods, or None for no cycle.")
    check = or_duration(whole(2, MAX_LENGTH, alternatives))
    periods = tuple(dict.fromkeys(check(name, period) for period in values))
    return periods if len(periods) > 1 else periods[0]


def joint(name: str, value: Any) -> Hashable:
    """Accept True, False or the name of a dimension. None becomes False."""
    if value is None or isinstance(value, bool | np.bool_):
        return bool(value)
    return label(name, value)


def progress(name: str, value: Any) -> Any:
    """Accept ``"auto"``, True or False."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value == "auto":
        return "auto"
    raise _invalid_value(name, value, "'auto', True or False", right_type=True)


def autocovariance(name: str, value: Any) -> tuple[float, ...]:
    """Accept a variance, or an autocovariance by lag, and return a tuple that starts at lag 0."""
    expected = "a positive variance, or a 1-D autocovariance by lag that is largest at lag 0"
    try:
        by_lag = np.atleast_1d(np.asarray(value, dtype=np.float64))
    except (TypeError, ValueError):
        raise _invalid_value(name, value, expected, right_type=False) from None
    has_variance = by_lag.ndim == 1 and by_lag.size and 0 < by_lag[0] < math.inf
    if has_variance and (abs(by_lag) <= by_lag[0]).all():
        return tuple(by_lag.tolist())
    raise ValueError(f"{name} must be {expected}.")
