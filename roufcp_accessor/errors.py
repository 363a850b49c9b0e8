"""Warnings, and the wording that messages share."""

from __future__ import annotations

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable, Sequence

_PACKAGE = os.path.dirname(__file__) + os.sep
MOST_NAMES = 100


class RoufcpWarning(UserWarning):
    """Something about the data that you should know before you trust the result."""


def warn(message: str) -> None:
    """Issue a ``RoufcpWarning`` that points at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RoufcpWarning, stacklevel=level)


def listing(names: Sequence[str], total: int | None = None) -> str:
    """Names joined for a message, cut short when there are too many to read."""
    shown = names[:MOST_NAMES]
    rest = (len(names) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, if one is near."""
    close = difflib.get_close_matches(str(word), list(choices), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""
