"""Mask the values that an object's attributes declare to be missing, as in section 2.5.1 of CF."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import warn

#: Codes such as "water" or "cloud" take at most so many distinct values outside the valid range.
_MOST_CODES = 20
#: Up to this share of the values may lie outside the valid range without a warning.
_MOST_OUTSIDE = 0.1


@dataclass(frozen=True)
class DeclaredMissing:
    """An object's fill values and valid range. It is falsy if there are neither.

    Use it as ``DeclaredMissing.read(obj.attrs, name).mask(values)``.
    """

    name: str  # whose values these are, for messages
    fills: tuple[float, ...]
    low: float
    high: float

    @classmethod
    def read(
        cls, attrs: Mapping[Any, Any], name: str, encoding: Mapping[Any, Any] | None = None
    ) -> DeclaredMissing:
        """Read the rules from ``attrs``. xarray's ``encoding`` shows any unpacking."""
        fills = [*_numbers(attrs.get("_FillValue")), *_numbers(attrs.get("missing_value"))]
        # A single-precision -99.99 stands both for itself and for the decimal that it prints as.
        distinct = tuple(
            {float(x) for fill in fills if np.isfinite(fill) for x in (fill, str(fill))}
        )
        return cls(name, distinct, *_valid_range(attrs, encoding or {}, name))

    def __bool__(self) -> bool:
        return bool(self.fills) or self._has_range

    def mask(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return real ``values`` as floats, with NaN where these rules or their own mask apply.

        The values are never changed, and are copied only if necessary.
        """
        floats = np.asarray(np.ma.getdata(values), np.result_type(values.dtype, np.float32))
        missing = np.ma.getmask(values)
        with np.errstate(over="ignore"):
            for fill in self.fills:
                missing = missing | (floats == floats.dtype.type(fill))
                if values.dtype == np.float64:  # which may have been single precision before
                    missing = missing | (floats == np.float32(fill))
            if self._has_range:
                low, high = np.array([self.low, self.high]).astype(floats.dtype)
                outside = ((floats < low) | (floats > high)) & ~missing
                self._check_range(floats, outside, missing)
                missing = missing | outside
        return np.where(missing, floats.dtype.type(np.nan), floats) if missing.any() else floats

    @property
    def _has_range(self) -> bool:
        return self.low > -math.inf or self.high < math.inf

    def _check_range(self, floats: NDArray[Any], outside: Any, missing: Any) -> None:
        """Warn if the valid range excludes so many values that it is probably out of date.

        Arithmetic keeps attributes, so anomalies or converted values may carry the original's
        range.
        """
        present = np.count_nonzero(np.isfinite(floats) & ~missing)
        if np.count_nonzero(outside) <= _MOST_OUTSIDE * present:
            return
        if len(np.unique(floats[outside])) > _MOST_CODES:
            warn(
                f"Many values of {self.name} lie outside {self.low:g} to {self.high:g}, the valid "
                "range in its attrs, and are taken as missing. If the values were converted since, "
                "remove valid_range, valid_min and valid_max from attrs."
            )


#: These are the rules of values that have no attributes.
NOTHING_DECLARED = DeclaredMissing("", (), -math.inf, math.inf)


def _numbers(value: Any) -> NDArray[Any]:
    """Return the numbers in an attribute in their own dtype, even from text such as "0, 100"."""
    array = np.ravel([] if value is None else value)
    if array.dtype.kind in "iuf":
        return array
    words = re.findall(r"[^\s,;{}\[\]()]+", " ".join(array.astype(str)))
    for kind in (np.int64, np.float64):
        try:
            return np.array(words, dtype=str).astype(kind)
        except (ValueError, OverflowError):
            pass
    return np.empty(0)


def _valid_range(
    attrs: Mapping[Any, Any], encoding: Mapping[Any, Any], name: str
) -> tuple[float, float]:
    """Return the lowest and the highest valid value, in the values' present units."""
    pair = _numbers(attrs.get("valid_range"))
    given = [_numbers(attrs.get("valid_min")), _numbers(attrs.get("valid_max"))]
    if len(pair) == 2:
        given = [pair[:1], pair[1:]]
    if str(encoding.get("_Unsigned")).lower() == "true" and "dtype" in encoding:
        unsigned = f"u{np.dtype(encoding['dtype']).itemsize}"
        given = [end.astype(unsigned) if end.dtype.kind == "i" else end for end in given]
    low = float(given[0][0]) if len(given[0]) else -math.inf
    high = float(given[1][0]) if len(given[1]) else math.inf
    if low > high or ("valid_range" in attrs and len(pair) != 2):
        warn(
            f"The valid range in the attrs of {name} is not a lowest and a highest value, and is "
            "ignored. Correct or remove valid_range, valid_min and valid_max."
        )
        return -math.inf, math.inf

    # CF gives the range of packed integers as integers. Some files give it unpacked, as floats.
    is_integer_range = all(end.dtype.kind in "iu" for end in given if len(end))
    if packing := _packing(encoding):  # xarray unpacks the values, and leaves the range as it is
        scale, offset = packing
        integers = np.dtype(encoding.get("dtype", int)).kind in "iu"
        if integers and not is_integer_range:
            return low - abs(scale) / 2, high + abs(scale) / 2
        margin = 0.5 if integers else 0.0  # for the rounding in unpacking
        low, high = sorted([(low - margin) * scale + offset, (high + margin) * scale + offset])
    elif (packing := _packing(attrs)) and not is_integer_range:
        scale, offset = packing
        low, high = sorted([(low - offset) / scale, (high - offset) / scale])
        low, high = low - 0.5, high + 0.5
    return low, high


def _packing(source: Mapping[Any, Any]) -> tuple[float, float] | None:
    """Return ``scale_factor`` and ``add_offset``, or None if they change nothing."""
    scale = float(next(iter(_numbers(source.get("scale_factor"))), 1.0)) or 1.0
    offset = float(next(iter(_numbers(source.get("add_offset"))), 0.0))
    return None if (scale, offset) == (1.0, 0.0) else (scale, offset)
