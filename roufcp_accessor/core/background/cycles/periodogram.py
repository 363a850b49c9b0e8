"""Cycles of unknown period, which show as narrow lines in the periodogram."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...contract import Floats, Ints
from ...model.records import harmonics
from ...padding import clear_padding, in_groups

FEWEST_PERIODS = 3  # A slower wave cannot be distinguished from changes.
_NEAR, _FAR = 2, 10  # The frequencies so many places to each side of a line give its background.
_PEAK = 28.0  # A candidate line has so many times the power of that background.
_LINE = 40.0  # It needs so many times once its frequency is exact, and it is out of the background.
_SPARSEST = 8  # A record with more steps for each observation is taken as evenly spaced.
_HIGHEST_HARMONIC = 7  # The strongest line may be a harmonic of up to this order.


def spectral_lines(values: Floats, steps: Floats, lengths: Ints) -> Floats:
    """The frequency, in periods a step, of each series' strongest spectral line; 0 if it has none.

    This is a cheap screen, which lets through some noise, and trains of changes.
    """
    rows, out = np.arange(len(lengths)), np.zeros(len(lengths))
    times = steps[rows % len(steps), np.maximum(lengths - 1, 0)] - steps[rows % len(steps), 0]
    dense = (times < _SPARSEST * lengths) & (lengths > 0)
    spans = np.where(dense, times + 2, lengths).clip(8)
    unit = 2 ** (np.floor(np.log2(spans)) - 2)  # Its multiples are quick to transform.
    sizes = (np.ceil(spans / unit) * unit).astype(np.int64) * (lengths > 0)
    uneven = dense & (times != lengths - 1)
    for size, held in set(zip(sizes.tolist(), uneven.tolist(), strict=True)) - {(0, False)}:
        alike = np.flatnonzero((sizes == size) & (uneven == held))
        for those in in_groups(alike, values.shape[1] * size // 2):
            y, n = values[those], lengths[those]
            y -= clear_padding(y, n).sum(axis=2, keepdims=True) / n[:, None, None]
            y = _held(y, steps[those % len(steps)], n, size) if held else clear_padding(y, n)
            out[those] = _peaks(np.fft.rfft(y, size)) / size
    return np.where(dense, out, out * lengths / np.maximum(times, 1))


def _held(y: Floats, steps: Floats, lengths: Ints, size: int) -> Floats:
    """Each value at its nearest whole step and held over any gap; then zeros, up to ``size``."""
    places = clear_padding(steps - steps[:, :1] + 0.5, lengths).astype(np.int64)
    repeats = np.ones((len(y), y.shape[2] + 1), np.int64)
    repeats[:, :-2] = np.diff(places)
    rows = np.arange(len(y))
    repeats[rows, lengths - 1] = 1
    clear_padding(repeats, lengths)[:, -1] = size - 1 - places[rows, lengths - 1]
    y = np.concatenate([y, np.zeros((*y.shape[:2], 1))], axis=2)
    return y.repeat(repeats.repeat(y.shape[1], axis=0).ravel()).reshape(*y.shape[:2], size)


def _peaks(spectra: Any) -> Floats:
    """Where the strongest narrow peak lies, or the fundamental of which it is a harmonic."""
    rows, count = np.arange(len(spectra)), spectra.shape[2]
    power = (spectra.real**2 + spectra.imag**2).sum(axis=1)
    #: These run downwards, as low frequencies may be huge.
    # The sums run from high frequencies to low, so that huge power at low ones costs no precision.
    sums = np.zeros((len(rows), count + _FAR + 1))
    np.cumsum(power[:, ::-1], axis=1, out=sums[:, count - 1 :: -1])
    # A line may fall between two frequencies, so pairs are compared with the background above.
    pairs = sums[:, :count] - sums[:, 2 : count + 2]
    higher = sums[:, _NEAR + 1 : _NEAR + 1 + count] - sums[:, _FAR + 1 :]
    possible = pairs > _PEAK / (_FAR - _NEAR) * higher
    possible[:, :FEWEST_PERIODS] = False

    # The pairs that pass must also stand above the background below.
    s, k = np.divmod(np.flatnonzero(possible), count)
    first, bins = np.maximum(k - _FAR, k // 2), np.minimum(count - k - _NEAR - 1, _FAR - _NEAR)
    below = (sums[s, first] - sums[s, k - _NEAR + 1]) / (k - _NEAR + 1 - first)
    above = np.where(bins > _NEAR, higher[s, k] / np.maximum(bins, 1), below)
    heights = np.zeros_like(pairs)
    heights[s, k] = pairs[s, k] * (pairs[s, k] ** 2 > _PEAK**2 * above * np.maximum(above, below))

    best = heights.argmax(axis=1)
    top, upper = heights[rows, best], sums[rows, best + 1] - sums[rows, best + 2]
    has_line = top > 1e-12 * sums[:, 1]
    out = place = has_line * (best + upper / np.where(has_line, top, 1.0))
    for divisor in range(2, _HIGHEST_HARMONIC + 1):
        lower = place / divisor
        out = np.where((lower >= _FAR / 2) & (heights[rows, lower.astype(int)] > 0), lower, out)
    return out


def _powers(y: Floats, steps: Floats, first: float, spacing: float, count: int) -> Floats:
    """The periodogram at evenly spaced frequencies."""
    rotated = y * np.exp(2j * math.pi * first * steps)
    rotation = np.exp(2j * math.pi * spacing * steps)
    out = np.empty(count)
    for k in range(count):
        out[k] = abs(rotated.sum()) ** 2
        rotated *= rotation
    return out


def refined_frequency(y: Floats, steps: Floats, frequency: float) -> float:
    """The frequency nearby at which a sinusoid fits best."""
    y = y - y.mean()
    for spacing in (0.25 / steps[-1], 0.05 / steps[-1]):
        powers = _powers(y, steps, frequency - 3 * spacing, spacing, 7)
        frequency += (int(powers.argmax()) - 3) * spacing
    for _ in range(2):  # Gauss–Newton steps follow, since over few periods the peak is biased.
        waves, time = harmonics(2 * math.pi * frequency * steps, 1), steps / steps[-1] - 0.5
        design = np.vstack([waves, waves * time, np.ones(len(y))])
        a, b, c, d, _ = np.linalg.lstsq(design @ design.T, design @ y, rcond=1e-6)[0]
        slip = (b * c - a * d) / (a * a + b * b + 1e-300)
        frequency += min(max(slip, -1.0), 1.0) / (2 * math.pi * steps[-1])
    return min(frequency, 0.5)


def is_a_line(cycle: Floats, residual: Floats, steps: Floats, frequency: float) -> bool:
    """Is a fitted cycle a spectral line? Oscillating noise would leave power around its peak."""
    spacing, below = 1 / steps[-1], min(int(frequency * steps[-1]) - 1, _FAR // 2)
    around = _powers(residual, steps, frequency - below * spacing, spacing, below + _FAR // 2 + 1)
    line = len(cycle) ** 2 * cycle.var() / 2
    return bool(line > _LINE * around.sum() / (len(around) - 2))
