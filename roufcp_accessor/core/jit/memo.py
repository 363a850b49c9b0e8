"""Remembering simulations."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any


def remembered(function: Callable[..., Any]) -> Callable[..., Any]:
    """``lru_cache``, for arguments that include a user's function, which may be unhashable."""
    cached = lru_cache(maxsize=256)(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            hash(arguments)
        except TypeError:
            return function(*arguments)
        return cached(*arguments)

    return call
