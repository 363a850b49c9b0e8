"""How the engine calls a measure.

The engine is compiled once and reaches every measure, a user's Python function included, through
the address of a C function. That function takes a pointer to a request: a few integers that hold
the addresses and sizes of arrays. ``score`` writes a request and ``read`` opens it.

Uncompiled, no address is needed: the measure is a Python function, and is handed the ``Request``.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..contract import Floats
from ..jit.decorators import allocating, helper, in_python

SIZE = 11
_ANY_MEMORY: Any = ctypes.c_char * (sys.maxsize // 2)  # one type: ctypes keeps each that it makes


class Request(NamedTuple):
    """Score ``values[:, split - window : split]`` against ``values[:, split : split + window]``.

    Both windows are cut to ``start:stop``. Running sums should grow outwards from the middle of
    that range: windows that hold the middle are then exact, whatever lies outside them.
    """

    values: Floats  # (channel, time)
    steps: Floats
    start: int
    stop: int
    splits: NDArray[np.int32]
    windows: NDArray[np.int32]
    scores: Floats  # zeros, to be filled or added to
    testing: bool  # for the calibrated search, where the noise has unit variance


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(numba.types.int64), build


@intrinsic
def _call(_: Any, address: Any, request: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(request)(context, builder, arguments[1]).data
        prototype = ir.FunctionType(ir.VoidType(), [data.type])
        builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), [data])
        return context.get_dummy_value()

    return numba.types.void(numba.types.int64, request), build


def _score_directly(measure: Callable[[Request], None], request: Request) -> None:
    request.scores[:] = 0.0
    count = len(request.scores)
    measure(request._replace(splits=request.splits[:count], windows=request.windows[:count]))


@in_python(_score_directly)
@allocating
def score(measure: int, request: Request) -> None:
    """Have the measure at this address fill ``request.scores``."""
    for i in range(len(request.scores)):
        request.scores[i] = 0.0
    words = np.empty(SIZE, np.int64)
    words[0] = request.values.ctypes.data
    words[1], words[2] = request.values.shape
    words[3] = request.steps.ctypes.data
    words[4], words[5] = request.start, request.stop
    words[6] = request.splits.ctypes.data
    words[7] = request.windows.ctypes.data
    words[8] = request.scores.ctypes.data
    words[9] = len(request.scores)
    words[10] = request.testing
    _call(measure, words)


@in_python(lambda request: request)
@allocating
def read(words: Any) -> Request:
    """The request behind a pointer."""
    return Request(
        numba.carray(_pointer(words[0]), (words[1], words[2]), np.float64),
        numba.carray(_pointer(words[3]), (words[2],), np.float64),
        words[4],
        words[5],
        numba.carray(_pointer(words[6]), (words[9],), np.int32),
        numba.carray(_pointer(words[7]), (words[9],), np.int32),
        numba.carray(_pointer(words[8]), (words[9],), np.float64),
        words[10] != 0,
    )


def read_from_python(address: int) -> Request:
    """``read``, for a Python function that compiled code has called."""

    def array(start: int, dtype: Any, *shape: int) -> NDArray[Any]:
        return np.ndarray(shape, dtype, _ANY_MEMORY.from_address(start))

    words = array(address, np.int64, SIZE).tolist()
    values, channels, length, steps, start, stop, splits, windows, scores, count, testing = words
    return Request(
        array(values, np.float64, channels, length),
        array(steps, np.float64, length),
        start,
        stop,
        array(splits, np.int32, count),
        array(windows, np.int32, count),
        array(scores, np.float64, count),
        bool(testing),
    )


@helper
def edges(split: int, window: int, start: int, stop: int) -> tuple[int, int, int]:
    """Where the two windows begin, meet and end, counted from ``start``."""
    return max(split - window, start) - start, split - start, min(split + window, stop) - start


@helper
def running_sums(x: Floats, y: Floats, of_x: Floats, of_xy: Floats) -> None:
    """Fill ``of_x`` so that ``of_x[b] - of_x[a]`` is Σ ``x[a:b]``, and ``of_xy`` likewise.

    ``x`` and ``y`` are each measured from their middle value.
    """
    middle = len(x) // 2
    x0, y0 = x[middle], y[middle]
    one = two = of_x[middle] = of_xy[middle] = 0.0
    for k in range(middle, len(x)):
        t, following = np.uintp(k), np.uintp(k + 1)  # spares the test for < 0
        one += x[t] - x0
        two += (x[t] - x0) * (y[t] - y0)
        of_x[following], of_xy[following] = one, two
    one = two = 0.0
    for k in range(middle - 1, -1, -1):
        t = np.uintp(k)
        one -= x[t] - x0
        two -= (x[t] - x0) * (y[t] - y0)
        of_x[t], of_xy[t] = one, two
