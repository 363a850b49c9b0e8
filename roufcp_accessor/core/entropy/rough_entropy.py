"""Rough-fuzzy entropy H(s) of a regularity curve, in linear time and memory."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..contract import Floats, Ints, Settings
from ..jit.decorators import helper, kernel
from .approximations import Profile

_DIRECT_TAPS = 1024  # longer profiles are applied by FFT


class Gain(NamedTuple):
    """Which entropy: exponential or logarithmic, with ln β."""

    logarithmic: bool
    log_base: float

    @classmethod
    def of(cls, settings: Settings) -> Gain:
        return cls(settings.gain == "logarithmic", math.log(settings.base))


@helper
def term(roughness: float, gain: Gain) -> float:
    """One regime's share of the entropy: ρ β^(1-ρ), or -ρ log_β(ρ/β)."""
    if roughness <= 0:
        return 0.0
    if gain.logarithmic:
        return roughness * (1 - math.log(roughness) / gain.log_base)
    return roughness * math.exp((1 - roughness) * gain.log_base)


@helper
def term_slope(roughness: float, gain: Gain) -> float:
    """The derivative of ``term``."""
    if gain.logarithmic:
        return 1 - (1 + math.log(roughness)) / gain.log_base
    return (1 - roughness * gain.log_base) * math.exp((1 - roughness) * gain.log_base)


@helper
def entropy_at(lower: float, boundary: float, total: float, gain: Gain) -> float:
    """H from the sums of R under the lower approximation, the boundary and the whole record."""
    if boundary <= 0:
        return 0.0
    after = max(total - lower, boundary)
    return term(boundary / (lower + boundary), gain) + term(boundary / after, gain)


@helper
def slide(padded: Floats, weights: Floats, out: Floats) -> None:
    """``out[s]`` = Σ_k ``weights[k] * padded[s + k]``."""
    for s in range(len(out)):
        out[s] = 0.0
    for k in range(0, len(weights) - 3, 4):  # four at a time, to spare the trips to memory
        a, b, c, d, shifted = weights[k], weights[k + 1], weights[k + 2], weights[k + 3], padded[k:]
        for s in range(len(out)):
            out[s] += a * shifted[s] + b * shifted[s + 1] + c * shifted[s + 2] + d * shifted[s + 3]
    for k in range(len(weights) - len(weights) % 4, len(weights)):
        weight, shifted = weights[k], padded[k:]
        for s in range(len(out)):
            out[s] += weight * shifted[s]


@kernel
def _direct_sums(padded: Floats, weights: Floats, out: Floats) -> None:
    for row in range(len(padded)):
        for start in range(0, out.shape[1], 2048):  # pieces that stay in the processor's cache
            slide(padded[row, start:], weights, out[row, start : start + 2048])


@kernel
def _entropies(
    regularity: Floats, lengths: Ints, lower: Floats, boundary: Floats, gain: Gain, out: Floats
) -> None:
    for row in range(len(out)):
        total = 0.0
        for s in range(lengths[row]):
            total += regularity[row, s]
        for s in range(lengths[row]):
            out[row, s] = entropy_at(lower[row, s], boundary[row, s], total, gain)


@kernel
def term_slopes(roughness: Floats, gain: Gain) -> Floats:
    """``term_slope`` of each roughness."""
    out = np.empty_like(roughness)
    for s in range(len(out)):
        out[s] = term_slope(roughness[s], gain)
    return out


def weighted_sums(regularity: Floats, profile: Profile) -> tuple[Floats, Floats]:
    """Σ lower·R and Σ (upper - lower)·R at every position of every row."""
    reach = len(profile.lower) // 2
    rows, length = regularity.shape
    padded = np.zeros((rows, length + 2 * reach))
    padded[:, reach : reach + length] = regularity
    sums = []
    for weights in profile:
        if len(weights) <= _DIRECT_TAPS:
            out = np.empty((rows, length))
            _direct_sums(padded, weights, out)
        else:
            from scipy.signal import oaconvolve

            out = np.maximum(oaconvolve(padded, weights[None, ::-1], "valid", axes=1), 0.0)
        sums.append(out)
    sums[0][:, 1:] += np.cumsum(padded[:, : length - 1], axis=1)  # left of the profile, lower is 1
    return sums[0], sums[1]


def entropy(regularity: Floats, lengths: Ints, profile: Profile, gain: Gain) -> Floats:
    """H(s) of each row. Rows hold ``lengths`` values followed by zeros, which become NaN."""
    lower, boundary = weighted_sums(regularity, profile)
    out = np.full(regularity.shape, np.nan)
    _entropies(np.ascontiguousarray(regularity), lengths, lower, boundary, gain, out)
    return out
