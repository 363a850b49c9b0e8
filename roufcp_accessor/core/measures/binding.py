"""From a measure's name, or a user's function, to an address that the engine can call."""

from __future__ import annotations

import ctypes
import importlib
import math
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial, wraps
from typing import Any

import numpy as np

from ..contract import Floats
from ..jit.decorators import c_function
from ..jit.modes import checkpoint, mode, simulate
from ..jit.twins import twin
from . import CALLABLE, MEASURES, Measure
from .request import Request, read_from_python

_compiled: dict[Callable[..., None], Any] = {}  # an address lasts as long as its entry here
_compiling = threading.Lock()
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_CURE = "A measure takes (left, right) and returns one finite number ≥ 0 that is low at a change"


def describe(measure: str | Callable[..., Any]) -> Measure:
    """The table's row for a measure."""
    return MEASURES[measure] if isinstance(measure, str) else CALLABLE


def scorer(measure: str | Callable[..., Any], channels: int) -> Callable[[Any], None]:
    """The Python function that fills in a request's scores for this measure."""
    if not isinstance(measure, str):
        return partial(_apply, measure)
    row = MEASURES[measure]
    path = str(row.joint_kernel if channels > 1 and row.joint_kernel else row.kernel)
    module, name = path.split(".")
    return getattr(importlib.import_module(f".{module}", __package__), name)


@contextmanager
def bound(measure: str | Callable[..., Any], channels: int) -> Iterator[Any]:
    """What ``request.score`` takes for the measure: its address, or uncompiled its ``scorer``.

    What a user's function raises meanwhile is raised on leaving, at the latest.
    """
    function = scorer(measure, channels)
    if not mode.compiled:
        yield twin(function) if isinstance(measure, str) else function
    elif isinstance(measure, str):
        with _compiling:
            if function not in _compiled:
                _compiled[function] = c_function(function)
        yield _compiled[function].address
    else:
        failures: list[BaseException] = []
        server = _serve(function, failures)
        next(server)
        callback = _SIGNATURE(server.send)
        yield ctypes.cast(callback, ctypes.c_void_p).value
        if failures:
            raise failures[0]


def _serve(
    function: Callable[[Request], None], failures: list[BaseException]
) -> Generator[None, int, None]:
    """Answer each request that is sent, until one fails. No exception can pass compiled code.

    Ctrl-C during compiled code is raised at the next Python instruction. In a function, that comes
    before any ``try``, and ctypes would discard the exception. A generator resumes inside its own.
    """
    while True:
        try:
            address = yield
            while not failures:
                function(read_from_python(address))
                address = yield
        except GeneratorExit:
            return
        except BaseException as error:
            failures.append(error)


@dataclass(frozen=True)
class _Known:
    """A measure as a cache knows it: which one it is, and what it answers at present."""

    measure: str | Callable[..., Any] = field(compare=False)
    identity: Any
    answers: tuple[float, ...]


def remembered_law(law: Callable[..., Any]) -> Callable[..., Any]:
    """``lru_cache`` for a function of ``(measure, channels, window, seed)``.

    A user's function may depend on a parameter that has changed since. So its law is reused only
    while it gives the same answers on a fixed sample of windows.
    """

    @lru_cache(maxsize=256)
    def cached(known: _Known, channels: int, window: int, seed: int) -> Any:
        work = partial(law, known.measure, channels, window, seed)
        return simulate(work, compiled=isinstance(known.measure, str))

    @wraps(law)
    def call(measure: str | Callable[..., Any], channels: int, window: int, seed: int) -> Any:
        answers = () if isinstance(measure, str) else _answers(measure, channels, window)
        return cached(_Known(measure, _identity(measure), answers), channels, window, seed)

    return call


def _identity(measure: Any) -> Any:
    try:
        hash(measure)
    except TypeError:
        return id(measure)  # which is not reused while the cache holds the measure
    return measure


def _answers(function: Callable[..., Any], channels: int, window: int) -> tuple[float, ...]:
    """On noise whose level and spread differ by 0 to 6 standard errors, to reach the law's tail."""
    random, answers = np.random.default_rng(0), []
    shape = (window,) if channels == 1 else (window, channels)
    for number, size in enumerate(np.linspace(0, 6 * math.sqrt(2 / window), 32)):
        left, right = random.standard_normal((2, *shape))
        right = right + size if number % 2 else right * (1 + size / 2)
        answers.append(call_measure(function, left, right))
    return tuple(answers)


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


def _apply(function: Callable[..., Any], request: Request) -> None:
    checkpoint()
    values = request.values[0] if len(request.values) == 1 else request.values.T
    pairs = zip(request.splits.tolist(), request.windows.tolist(), strict=True)
    for i, (split, window) in enumerate(pairs):
        left = values[max(split - window, request.start) : split].copy()
        right = values[split : min(split + window, request.stop)].copy()
        request.scores[i] = -math.log(max(call_measure(function, left, right), 1e-300))
