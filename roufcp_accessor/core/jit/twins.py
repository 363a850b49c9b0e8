"""Each compiled function's twin: the same code run as Python, calling the other twins."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

_makers: dict[int, tuple[Any, Callable[[], Any]]] = {}  # by the id of the first, which so lasts
_namespaces: dict[int, dict[str, Any]] = {}  # by the id of a module's own
_building = threading.RLock()


def stand_in(original: Any, make: Callable[[], Any]) -> None:
    """Where compiled code names ``original``, its twin will find what ``make`` returns."""
    _makers[id(original)] = original, make


def twin(function: Any) -> Callable[..., Any]:
    """A function of an imported module, with stand-ins for that module's compiled functions."""
    own = function.__globals__
    with _building:
        if id(own) not in _namespaces:
            _translate(own)
        return FunctionType(function.__code__, _namespaces[id(own)], None, function.__defaults__)


def _translate(own: dict[str, Any]) -> None:
    try:
        names = _namespaces[id(own)] = dict(own)  # known at once, as its functions refer to it
        names |= {name: _makers[id(it)][1]() for name, it in names.items() if id(it) in _makers}
    except BaseException:  # Ctrl-C must not leave half of one
        _namespaces.pop(id(own), None)
        raise


def _total(name: str) -> Callable[[float], float]:
    """One of ``math``'s functions, giving inf or NaN as it does when compiled, and not an error."""
    quick, lenient = getattr(math, name), getattr(np, name)

    def call(x: float) -> float:
        try:
            return quick(x)
        except (ValueError, OverflowError):
            return lenient(x)

    return call


_TOTALS = {name: _total(name) for name in ("exp", "expm1", "log", "log1p", "log2", "sqrt")}
stand_in(math, lambda: SimpleNamespace(**vars(math) | _TOTALS))
