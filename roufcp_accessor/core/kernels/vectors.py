"""Plain loops in place of NumPy's functions, which numba takes a second or more to compile."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .callees import compiled, inner_loop, scalar, summing_loop


@inner_loop
def copy(source: Any, target: Any) -> None:
    """Fill ``target`` from the start of ``source``."""
    for k in range(len(target)):
        target[k] = source[k]


@inner_loop
def fill(target: Any, value: float) -> None:
    for k in range(len(target)):
        target[k] = value


@inner_loop
def add_multiple(target: Any, factor: float, source: Any) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]


@inner_loop
def add_squared_differences(target: Any, factor: float, source: Any) -> None:
    for k in range(len(target)):
        target[k] += factor * (source[k + 1] - source[k]) ** 2


@inner_loop
def multiply(target: Any, factor: float) -> None:
    for k in range(len(target)):
        target[k] *= factor


@inner_loop
def centre(target: Any) -> None:
    """Subtract the mean."""
    mean = total(target) / len(target)
    for k in range(len(target)):
        target[k] -= mean


@inner_loop
def accumulate(target: Any) -> None:
    """Replace the values by their running sum."""
    passed = 0.0
    for k in range(len(target)):
        passed += target[k]
        target[k] = passed


@summing_loop
def dot(one: Any, other: Any) -> float:
    out = 0.0
    for k in range(len(one)):
        out += one[k] * other[k]
    return out


@summing_loop
def total(values: Any) -> float:
    out = 0.0
    for k in range(len(values)):
        out += values[k]
    return out


@inner_loop
def argmax(values: Any) -> int:
    """Where the first of the highest values is."""
    best, highest = 0, -math.inf
    for k in range(len(values)):
        if values[k] > highest:
            best, highest = k, values[k]
    return best


@compiled
def descending(values: Any) -> Any:
    """The order of a few values from the highest down, by insertion."""
    order = np.empty(len(values), np.int64)
    for k in range(len(values)):
        place = k
        while place > 0 and values[order[place - 1]] < values[k]:
            order[place], place = order[place - 1], place - 1
        order[place] = k
    return order


@scalar
def log_add(one: float, other: float) -> float:
    """ln(exp(one) + exp(other)). At most one of the two may be -inf."""
    return max(one, other) + math.log1p(math.exp(-abs(one - other)))


@scalar
def clip(value: Any, low: Any, high: Any) -> Any:
    return min(max(value, low), high)
