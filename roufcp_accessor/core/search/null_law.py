"""What the scan sees when nothing changes, simulated once per process and set of options.

The default options' table is shipped, as ``benchmarks/null_table.py`` writes it.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..contract import Floats, Settings
from ..entropy.approximations import profile
from ..entropy.regularity import scores_at
from ..entropy.rough_entropy import Gain
from ..jit.decorators import kernel
from ..jit.memo import remembered
from ..jit.modes import mode, simulate
from ..measures.binding import bound, describe, remembered_law
from .scan import CHI_SQUARES, LOG_COUNTS, SMALLEST_NODE, STRIDES, Plan, depths

SHIPPED = Path(__file__).with_name("null_table.json")

_RECORDS = 16_000
_MOST_STRIDES = 128  # the table's last row; beyond it, counts grow in proportion
_MARGIN = 1.05  # on the tail's extrapolation, so that the smallest p-values err on the safe side
_REACH = 128  # strides
_ANY_WINDOW = 64  # in strides, the default approximations are alike at all but the least windows
_CALLABLE_WINDOW = SMALLEST_NODE * 2**7  # its law may depend on the window in any way
_SETTLED_WINDOW = SMALLEST_NODE * 2**5  # a built-in score's law no longer does


def make_plan(settings: Settings, address: int, length: int, channels: int) -> Plan:
    """The scan that these settings ask for, on series of up to ``length`` observations."""
    measure, gain = describe(settings.measure), Gain.of(settings)
    min_window = max(measure.min_window, channels + 2)
    max_window = length if isinstance(settings.measure, str) else _CALLABLE_WINDOW
    windows = sorted(set(settings.windows or ()), reverse=True)
    if windows:
        max_window = windows[0]
    elif settings.fuzziness or settings.roughness or settings.tolerance:
        # These are in observations, so the windows cannot follow each stretch's length.
        ladder = (max(5, channels + 2) * 2**k for k in range(40, -1, -1))
        windows = [window for window in ladder if window <= max(min(length / 2, max_window), 5)]

    shapes = [
        _shape(w, settings.fuzziness, settings.roughness, settings.tolerance, gain, settings.seed)
        for w in windows or [_ANY_WINDOW]
    ]
    taps = max(len(lower) for lower, _, _ in shapes)
    lowers, boundaries = np.zeros((2, len(shapes), taps))
    for row, (lower, boundary, _) in enumerate(shapes):
        margin = (taps - len(lower)) // 2
        lowers[row, :margin] = 1.0
        lowers[row, margin : taps - margin] = lower
        boundaries[row, margin : taps - margin] = boundary
    return Plan(
        address,
        np.array(windows, np.int64),
        min_window,
        max_window,
        measure.min_side,
        lowers,
        boundaries,
        np.array([tails for _, _, tails in shapes]),
        _marginal(settings.measure, channels, min(max_window, length // 2), settings.seed),
        gain,
        mode.stop,
    )


@remembered
def _shape(
    window: int,
    fuzziness: float | None,
    roughness: float | None,
    tolerance: Callable[..., Any] | None,
    gain: Gain,
    seed: int,
) -> tuple[Floats, Floats, Floats]:
    """The approximations in strides of this window, and the depths that noise reaches."""
    stride = window / STRIDES
    shape = profile(fuzziness or stride, roughness or stride, tolerance, _REACH, stride)
    return *shape, _tails(*map(_rounded, shape), gain, seed)


def _rounded(weights: Floats) -> tuple[float, ...]:
    return tuple(weights.round(12).tolist())


@lru_cache(maxsize=256)
def _tails(lower: tuple[float, ...], boundary: tuple[float, ...], gain: Gain, seed: int) -> Floats:
    shipped = json.loads(SHIPPED.read_bytes())
    if shipped["options"] == [list(lower), list(boundary), list(gain), seed]:
        return np.array(shipped["tails"])
    return simulate(partial(_simulated_tails, lower, boundary, gain, seed))


def default_table() -> dict[str, Any]:
    """What ``SHIPPED`` should hold, simulated afresh."""
    settings, stride = Settings(), _ANY_WINDOW / STRIDES
    lower, boundary = map(_rounded, profile(stride, stride, None, _REACH, stride))
    options = lower, boundary, Gain.of(settings), settings.seed
    return {"options": options, "tails": _simulated_tails(*options).round(9).tolist()}


def _simulated_tails(
    lower: tuple[float, ...], boundary: tuple[float, ...], gain: Gain, seed: int
) -> Floats:
    walks = np.random.default_rng([seed, 0]).standard_normal((_RECORDS, _MOST_STRIDES + 1))
    np.cumsum(walks, axis=1, out=walks)
    rows = []
    for strides in (2**k for k in range(1, _MOST_STRIDES.bit_length())):
        deepest = np.sort(_deepest(walks, strides, np.array(lower), np.array(boundary), gain))
        log_counts = np.log(-np.log((np.arange(_RECORDS) + 0.5) / _RECORDS))
        row = np.interp(-LOG_COUNTS, -log_counts, deepest)
        # The tail is exponential: its rate comes from the mean excess of the top tenth.
        top = slice(-_RECORDS // 10, None)
        rate = np.mean(deepest[top] - deepest[top][0]) / np.mean(
            log_counts[top][0] - log_counts[top]
        )
        row[-1] = row[-2] + _MARGIN * rate * (LOG_COUNTS[-2] - LOG_COUNTS[-1])
        rows.append(row)
    return np.array(rows)


@kernel
def _deepest(walks: Floats, strides: int, lower: Floats, boundary: Floats, gain: Gain) -> Floats:
    """The deepest minimum in each record, a stride of noise being one step of a random walk."""
    out, evidence = np.empty(len(walks)), np.empty(strides - 1)
    for r in range(len(walks)):
        walk = walks[r]
        for j in range(1, strides):
            left, right = min(j, STRIDES), min(strides - j, STRIDES)
            contrast = (walk[j] - walk[j - left]) * right - (walk[j + right] - walk[j]) * left
            evidence[j - 1] = contrast * contrast / (left * right * (left + right))
        out[r] = depths(evidence, lower, boundary, gain, evidence)
    return out


def _marginal(measure: str | Callable[..., Any], channels: int, widest: int, seed: int) -> Floats:
    """The scores that are as rare as ``CHI_SQUARES``, for windows of 3, 6, 12, ..."""
    if describe(measure).chi_square:
        if channels == 1:
            return np.empty((0, len(CHI_SQUARES)))
        from scipy.special import chdtri

        return np.array([chdtri(channels, _rarity(CHI_SQUARES))])
    widest = min(widest, _SETTLED_WINDOW) if isinstance(measure, str) else widest
    nodes = 1 + max(math.ceil(math.log2(widest / SMALLEST_NODE)), 0)
    windows = [SMALLEST_NODE * 2**k for k in range(nodes)]
    return np.array([_quantiles(measure, channels, window, seed) for window in windows])


def _rarity(chi_squares: Floats) -> Floats:
    return np.array([math.erfc(math.sqrt(x / 2)) for x in chi_squares])


@remembered_law
def _quantiles(measure: str | Callable[..., Any], channels: int, window: int, seed: int) -> Floats:
    draws = max(12_000 // channels, 3000) if isinstance(measure, str) else 3000
    random, scores = np.random.default_rng([seed, 1, window]), []
    batch = max(min(draws, 2**20 // (window * channels)), 1)
    with bound(measure, channels) as address:
        for _ in range(-(-draws // batch)):
            noise = random.standard_normal((channels, (batch + 1) * window))
            splits = np.arange(1, batch + 1) * window
            scores.append(scores_at(address, noise, None, splits, window))
    sample = np.sort(np.concatenate(scores))
    if sample[0] == sample[-1]:
        raise ValueError(
            "The measure gives every pair of windows of standard normal noise the same value, so "
            "its significance cannot be judged. Let it vary with how much the windows differ."
        )
    row = np.quantile(sample, 1 - _rarity(CHI_SQUARES))
    # Past the 1% point the tail is taken as exponential, at the rate seen in the top 5%, where
    # a χ² exceeds its own 5% point by 1.74 on average.
    top = sample[-len(sample) // 20 :]
    rate = max(np.mean(top - top[0]), 0.3 * sample.std()) / 1.74
    last = int(np.searchsorted(CHI_SQUARES, 6.63))
    row[last:] = row[last] + rate * (CHI_SQUARES[last:] - CHI_SQUARES[last])
    return np.interp(
        CHI_SQUARES / describe(measure).discount,
        CHI_SQUARES,
        row,
        right=row[-1] / describe(measure).discount,
    )
