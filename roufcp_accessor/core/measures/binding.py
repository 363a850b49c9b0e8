"""From a measure's name, or a user's function, to an address that the engine can call."""

from __future__ import annotations

import ctypes
import importlib
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..contract import Floats
from ..jit.decorators import c_function, kernel
from . import CALLABLE, MEASURES, Measure
from .request import SIZE, Request, read

_compiled: dict[str, Any] = {}  # an address lasts as long as its entry here
_compiling = threading.Lock()
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_int64))
_CURE = "A measure takes (left, right) and returns one finite number ≥ 0 that is low at a change"


def describe(measure: str | Callable[..., Any]) -> Measure:
    """The table's row for a measure."""
    return MEASURES[measure] if isinstance(measure, str) else CALLABLE


@contextmanager
def bound(measure: str | Callable[..., Any], channels: int) -> Iterator[int]:
    """The measure's address. What a user's function raises meanwhile is raised on leaving."""
    if isinstance(measure, str):
        row = MEASURES[measure]
        path = str(row.joint_kernel if channels > 1 and row.joint_kernel else row.kernel)
        with _compiling:
            if path not in _compiled:
                module, name = path.split(".")
                family = importlib.import_module(f".{module}", __package__)
                _compiled[path] = c_function(getattr(family, name))
        yield _compiled[path].address
        return

    failures: list[BaseException] = []

    def serve(pointer: Any) -> None:
        try:
            if not failures:
                _apply(measure, _read(np.ctypeslib.as_array(pointer, (SIZE,))))
        except BaseException as error:  # an exception cannot pass through compiled code
            failures.append(error)

    callback = _SIGNATURE(serve)
    yield ctypes.cast(callback, ctypes.c_void_p).value or 0
    if failures:
        raise failures[0]


def call_measure(function: Callable[..., Any], left: Floats, right: Floats) -> float:
    """The regularity that a user's function gives two windows, checked."""
    try:
        result = function(left, right)
    except Exception as error:
        raise ValueError(
            f"The measure raised {error!r} on windows of shapes {left.shape} and {right.shape}. "
            f"{_CURE}; near the ends the two windows differ in length."
        ) from error
    value = np.asarray(result)
    if value.size != 1 or value.dtype.kind not in "fiu" or not 0 <= value.item() < math.inf:
        raise ValueError(f"The measure returned {result!r:.80}. {_CURE}.")
    return float(value.item())


@kernel
def _read(words: Any) -> Request:
    return read(words)


def _apply(function: Callable[..., Any], request: Request) -> None:
    values = request.values[0] if len(request.values) == 1 else request.values.T
    pairs = zip(request.splits.tolist(), request.windows.tolist(), strict=True)
    for i, (split, window) in enumerate(pairs):
        left = values[max(split - window, request.start) : split].copy()
        right = values[split : min(split + window, request.stop)].copy()
        request.scores[i] = -math.log(max(call_measure(function, left, right), 1e-300))
