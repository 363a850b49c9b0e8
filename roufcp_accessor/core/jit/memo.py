"""Remembering simulations."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any


def remembered(function: Callable[..., Any]) -> Callable[..., Any]:
    """``lru_cache``, except for a call that passes a user's function.

    That may answer differently next time, though it is the same object. For the law of a user's
    measure, which is too slow to simulate each time, there is ``binding.remembered_law``.
    """
    cached = lru_cache(maxsize=256)(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return (function if any(map(callable, arguments)) else cached)(*arguments)

    return call
