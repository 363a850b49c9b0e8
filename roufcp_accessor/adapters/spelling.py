"""Match labels that a file has turned into text, lists or numbers of another type."""

from __future__ import annotations

import ast
import contextlib
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..core.contract import Ints

#: This matches an ISO date, and captures its year, month, day, time and offset from UTC.
_DATE = re.compile(r"(-?\d+)-(\d\d)(?:-(\d\d)(?:[T ](\d\d:[\d:.]+)(Z|[+-][\d:]+)?)?)?")
#: This matches the way in which NumPy prints a scalar inside a tuple, such as ``np.int64(3)``.
_NUMPY = re.compile(r"np\.\w+\(([^()]*)\)")


def match(distinct: pd.Index, wanted: pd.Index) -> Ints:
    """Return the position of each wanted label among ``distinct`` ones in any spelling, or -1."""
    if isinstance(distinct, pd.DatetimeIndex) and wanted.dtype.kind in "OU":
        with contextlib.suppress(ValueError, TypeError):  # This is faster than ``spelling``.
            wanted = pd.to_datetime(wanted, format="ISO8601", utc=distinct.tz is not None)
    places = np.full(len(wanted), -1)
    with contextlib.suppress(pd.errors.OutOfBoundsDatetime):  # Units of time may differ.
        places = distinct.get_indexer(wanted)
    if len(missed := np.flatnonzero(places < 0)):
        by_spelling = {spelling(label): place for place, label in enumerate(distinct.to_numpy())}
        places[missed] = [
            by_spelling.get(spelling(label), -1) for label in wanted[missed].to_numpy()
        ]
    return places


def as_tuple(label: Any) -> Any:
    """Restore a tuple that CSV has turned into text, or Parquet into an array.

    Any other label is returned as it is.
    """
    if isinstance(label, list | np.ndarray):
        return tuple(np.asarray(label, dtype=object).tolist())
    if isinstance(label, str) and label.startswith("(") and "," in label:
        with contextlib.suppress(ValueError, SyntaxError):
            return tuple(ast.literal_eval(_NUMPY.sub(r"\1", label)))
    return label


def spelling(label: Any) -> Hashable:
    """Return a canonical form of a label, which is the same whichever file it was read from."""
    if isinstance(label := as_tuple(label), tuple):
        return tuple(map(spelling, label))
    if isinstance(label, np.timedelta64):
        label = pd.Timedelta(label)
    text = (label.decode() if isinstance(label, bytes) else str(label)).strip()
    with contextlib.suppress(ValueError):
        value = float(text)  # pandas reads the last digits of a fraction loosely
        return value if value.is_integer() else f"{value:.14g}"
    if (date := _DATE.fullmatch(text)) is None:
        return text.removesuffix(" 00:00:00")
    if date[5]:
        return pd.Timestamp(text).tz_convert("UTC")
    return int(date[1]), date[2], date[3] or "01", (date[4] or "").rstrip("0:.")
