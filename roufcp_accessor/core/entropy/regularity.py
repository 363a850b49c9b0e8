"""The regularity curve R(t) at one window."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..background.scaling import normalise, standardise
from ..contract import Floats, Ints, Settings
from ..measures.binding import compare, describe

_EXACT = 1e-12  # the share of the variance that a step without noise leaves


def default_window(length: int, channels: int) -> int:
    """δ where one window is wanted and none is given: 1.6 √T, so 51 for 1,000 observations."""
    return min(max(round(1.6 * math.sqrt(length)), channels + 2), length // 2)


def from_scores(scores: Floats, power: float, window: int) -> Floats:
    """R from a measure's scores."""
    return 1 / (1 + (scores * (2 / window)) ** power) if power else np.exp(-scores)


def reciprocals(scores: Floats, measure: Any, window: int, sizes: Any) -> Floats:
    """R as in the paper's simulations, from the scores of so many observations.

    D has a least value. The other statistics get 1 added, as 1/t² has no finite mean.
    """
    if measure == "kstest":
        return 1 / np.maximum(np.sqrt(scores * (2 / window)), 1 / window)
    if measure == "ttest":  # whose score uses the spread of both windows together
        within = np.maximum(1 - scores / (sizes - 1), _EXACT)
        scores = (sizes - 2) * (1 - within) / within
    return 1 / (1 + scores)


def regularity(
    values: Floats, steps: Floats, lengths: Ints, window: int, settings: Settings, unitless: bool
) -> Floats:
    """R(t) of packed series, zero past their lengths. ``values`` are overwritten.

    Near the ends a window is cut short, and the score allows for its size. Where one side is too
    short to score, R repeats its nearest value. A user's function sees the data in their own
    units, unless ``unitless``.
    """
    if settings.measure == "precomputed":
        return values[:, 0]
    measure = describe(settings.measure)
    if isinstance(settings.measure, str) or unitless:
        _scale(values, lengths, by_noise=unitless or settings.measure == "meandiff")
    side = min(measure.min_side, window)
    splits, windows = np.arange(values.shape[2]), np.broadcast_to(window, values.shape[2])
    out = compare(settings.measure, values, steps, lengths, splits[None], windows)
    for row, n in zip(out, lengths.tolist(), strict=True):
        scored = slice(side, n - side + 1)
        if settings.reciprocal:
            sizes = np.minimum(splits[scored], window) + np.minimum(n - splits[scored], window)
            row[scored] = reciprocals(row[scored], settings.measure, window, sizes)
        else:
            row[scored] = from_scores(row[scored], measure.power, window)
        row[:side], row[n - side + 1 : n] = row[side], row[n - side]
    return out


def _scale(values: Floats, lengths: Ints, by_noise: bool) -> None:
    """Keep squares within range. Powers of two alone leave every digit and every tie as it is."""
    if by_noise:
        normalise(values, lengths, 0.0)
        standardise(values, lengths)
        return
    sizes = np.abs(values).max(axis=2, keepdims=True)
    np.ldexp(values, 100 - np.frexp(sizes)[1], out=values)
