"""Convert the values of any input to floats, and explain what to do where that is impossible."""

from __future__ import annotations

import decimal
import numbers
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.contract import Settings, Timeline
from ..core.scales import NEGATIVE
from ..errors import listing, warn
from .declared_missing import NOTHING_DECLARED, DeclaredMissing

#: A float64 holds every integer up to this one exactly.
_EXACT_INTEGERS = 2**53
#: So many values at most are copied at a time while codes are sought, which bounds the memory.
_VALUES_AT_ONCE = 2**20
#: Most advice on a file that was misread begins with these words.
_READ_AGAIN = "Read the file again with"
#: These arguments of ``read_csv`` read points between thousands. pandas then removes the points
#: from every column, and so also from a date such as 31.01.2020.
POINTS = "thousands='.' and decimal=',' (and dtype={'date': str} for any dates with points)"
#: These whole numbers often stand among decimals, as a cap or for a missing value, so they are no
#: sign of a misread file.
_CAPS_AND_CODES = (100, 999)
#: Each pattern is a way to write a number, with advice on how to read it. The first that matches is
#: used.
_ADVICE = {
    r"[1-9]\d{0,2},\d{3}": f"{_READ_AGAIN} thousands=',', or decimal=',' for a decimal comma.",
    r"\d{1,3}(,\d{2,3})*,\d{3}(\.\d*|,\d{3})": f"{_READ_AGAIN} thousands=','.",
    r"\d*,\d+([eE][+-]?\d+)?": (
        f"{_READ_AGAIN} decimal=','; or, if it also has points between thousands, with {POINTS}."
    ),
    r"\d{1,3}(\.\d{3})+(,\d*)?": f"{_READ_AGAIN} {POINTS}.",
    r"\d{1,3}([\s'’]\d{3})+([.,]\d*)?": (
        "Remove the marks between the thousands with .str.replace, or name an ASCII one in "
        "thousands= when you read the file. A decimal comma needs decimal=',' or replacing too."
    ),
    r"\([\d.,]+\)|[\d.,]+-": "Rewrite such negative numbers with a leading minus sign.",
}


def clean_floats(
    array: Any, name: str, missing: DeclaredMissing = NOTHING_DECLARED, *, find_codes: bool = False
) -> NDArray[Any]:
    """Return the values of any input in memory as floats, with NaN wherever they are missing.

    The searched data and every side input are read here. ``name`` identifies the input in messages,
    and ``missing`` is what its attributes declare. With ``find_codes``, undeclared codes such as
    -999 are also sought along the last axis, which must be time. The searched data need no such
    step, since the engine looks for their codes and counts them in the summary.

    ``array`` is never changed, and is copied only if necessary.
    """
    if not (isinstance(array, np.ndarray) and is_safe_as_floats(array.dtype)):
        array = as_floats(array, name)
    array = missing.mask(array)
    return _without_codes(array, name) if find_codes and array.size else array


def is_safe_as_floats(dtype: Any) -> bool:
    """Return whether this is a NumPy dtype of real numbers that become floats without a check.

    Integers of 64 bits are not, since a float may not hold them exactly.
    """
    if not isinstance(dtype, np.dtype):
        return False
    return dtype.kind in "bf" or (dtype.kind in "iu" and dtype.itemsize < 8)


def _without_codes(values: NDArray[Any], name: str) -> NDArray[Any]:
    """Return ``(..., time)`` floats with NaN for undeclared codes, and warn of any that are found.

    Other outlying values are kept, because in a covariate they are often the very cause.
    """
    from ..core.background import fill_values

    rows = out = values.reshape(-1, 1, values.shape[-1])
    codes: set[float] = set()
    step = max(_VALUES_AT_ONCE // values.shape[-1], 1)
    for first in range(0, len(rows), step):
        part = np.array(rows[first : first + step], np.float64, order="C")
        commonest, counts = fill_values.blank(part, codes_only=True)
        if counts.any():
            out = out if codes else rows.copy()
            out[first : first + step] = part
            codes.update(commonest[counts > 0].tolist())
    if not codes:
        return values
    warn(
        f"In {name}, {listing([f'{code:.7g}' for code in sorted(codes)])} is taken as a code for "
        "missing data. Replace it with NaN, or if it is real, change the units."
    )
    return out.reshape(values.shape)


def as_floats(array: Any, name: str) -> NDArray[Any]:
    """Return ``array`` as float32 or float64, with NaN for missing values, as a view if possible.

    ``name`` identifies the input in messages. Anything but real numbers raises a TypeError.
    """
    dtype = array.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        raise TypeError(
            f"The values of {name} are categorical. If the categories are quantities, convert "
            f"them with .astype(float); otherwise compare with one category to get 0/1 data."
        )
    if dtype.kind == "c":
        raise TypeError(
            f"The values of {name} are complex. Use their real part or absolute value, or pass "
            f"both parts with joint=True."
        )
    if dtype.kind in "mM":
        raise TypeError(
            f"The values of {name} are dates or durations ({dtype}), not numbers. Convert "
            f"durations with .dt.total_seconds(), and make dates the time axis."
        )
    if not isinstance(dtype, np.dtype):
        if dtype.kind in "biuf":
            return array.to_numpy(dtype=np.float64, na_value=np.nan)
        return _from_objects(array.to_numpy(dtype=object), name)
    if isinstance(array, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(array), np.nan, as_floats(array.data, name))
    values = np.asarray(array)
    if dtype in (np.float32, np.float64):
        return values
    if dtype.kind in "biuf":
        _check_precision(values, name)
        return values.astype(np.float64)
    return _from_objects(values.astype(str if dtype.kind == "S" else object), name)


def lost_thousands(values: NDArray[Any]) -> dict[int, str]:
    """Find the rows of a matrix in which a thousands separator was read as a decimal point.

    Returns the end of a message for each such row. The sign is that "950" and "1.050" have become a
    large whole number and a small one with three decimals, which measurements hardly ever give.
    """
    if values.size == 0:
        return {}
    largest = np.maximum(np.fmax.reduce(values, axis=1), -np.fmin.reduce(values, axis=1))
    reasons = {}
    for row in np.flatnonzero(
        (largest < 1000) & (largest > 1) & (largest == np.floor(largest))
    ).tolist():
        sizes = np.abs(values[row], dtype=np.float64)
        fractions = sizes[sizes > np.floor(sizes)]
        if len(fractions) == 0 or fractions.min() < 1:
            continue
        thousandths = 1000 * fractions
        if not np.allclose(thousandths, thousandths.round(), rtol=2e-7, atol=0):
            continue
        above = np.setdiff1d(sizes[sizes > fractions.max()], _CAPS_AND_CODES)
        has_third_decimal = (thousandths.round() % 10).any()
        # The whole numbers must lie far above the decimals, or several of them above them.
        if len(above) and (
            np.median(above) > 30 * fractions.max() or (has_third_decimal and len(above) > 2)
        ):
            text = f"{fractions.min():.3f}"
            reasons[row] = (
                f"whole numbers such as {above[-1]:.0f} among decimals such as {text}, which may "
                f"stand for {text.replace('.', '')}. If the file has a mark between thousands, "
                f"read it again with {POINTS}, or with thousands=',' if the mark is a comma."
            )
    return reasons


def _check_precision(values: NDArray[Any], name: str) -> None:
    """Warn if 64-bit integers are so large that floats would lose their differences."""
    if values.dtype.kind not in "iu" or values.itemsize < 8 or values.size == 0:
        return
    low, high = int(values.min()), int(values.max())
    size = max(-low, high)
    # Floats lie size / 2**53 apart, and the range must span a thousand such steps.
    if size > _EXACT_INTEGERS and 0 < high - low < 1000 * size / _EXACT_INTEGERS:
        warn(
            f"The values of {name} are integers so large that floats cannot hold their "
            f"differences. Subtract a constant, such as their minimum, first."
        )


def _from_objects(values: NDArray[Any], name: str) -> NDArray[np.float64]:
    """Convert an array of text or Python objects to floats, value by value."""
    floats = np.fromiter((_number(value, name) for value in values.flat), np.float64, values.size)
    if (misread := lost_thousands(floats[None])) and any(isinstance(v, str) for v in values.flat):
        raise TypeError(f"The values of {name} are text, with {misread[0]}")
    return floats.reshape(values.shape)


def _number(value: Any, name: str) -> float:
    """Convert one piece of text or one Python object to a float."""
    if isinstance(value, str):
        try:
            if "_" not in value:  # Python would read an identifier such as 2020_01 as a number
                return float(value.strip().replace("−", "-") or "nan")
        except ValueError:
            pass
        raise TypeError(
            f"The values of {name} include text that is not a number, such as {str(value)!r}. "
            f"{_advice(value.strip())}"
        )
    if value is None or value is pd.NA or value is pd.NaT:
        return np.nan
    if isinstance(value, float | numbers.Real | decimal.Decimal | np.bool_):
        return float(value)
    raise TypeError(
        f"The values of {name} include {type(value).__name__} objects, such as {value!r}. "
        f"Convert them to real numbers first."
    )


def _advice(text: str) -> str:
    """Return advice on how to make a number of ``text``.

    It never advises ``errors="coerce"``, which would drop real values.
    """
    for pattern, advice in _ADVICE.items():
        if re.fullmatch(pattern, text.lstrip("+-−")):
            return advice
    if re.search(r"\d", text) and not text.startswith("#"):  # as in a spreadsheet's #DIV/0!
        return "Correct such cells, or remove their symbols and units with .str.replace."
    return f"If it marks a missing value, read the file again with na_values={[str(text)]}."


def check_not_negative(block: NDArray[Any], settings: Settings, name: Callable[[int], str]) -> None:
    """Refuse a block with a negative value, which has no logarithm.

    ``name`` gives the name of a row of the block. A code for missing data, such as -999, does not
    count.
    """
    from ..core import engine

    if len(rows := np.flatnonzero((block < 0).any(axis=(1, 2)))):
        values = engine.without_fills(block[rows], Timeline.regular(block.shape[2]), settings)
        lowest = values.min(axis=(1, 2), where=np.isfinite(values), initial=0.0)
        if (lowest < 0).any():
            first = int((lowest < 0).argmax())
            raise ValueError(NEGATIVE.format(where=name(rows[first]), value=lowest[first]))
