"""Calibrated detection on scores from another detector, whose no-change law is unknown.

The scores are their own reference: most of the record is taken to be free of change. The depth of
H below H* is given an exponential tail, which is as heavy as a squared test statistic's, scaled to
the record's own quantiles, and widened for how few independent values stand behind them.
"""

from __future__ import annotations

import math

import numpy as np

from ..background.packing import Packed
from ..contract import Floats, Ints, Settings
from ..findings import RESULT, Outcome, at_minima, p_value, unknown_noise
from .approximations import Profile
from .one_window import curves, local_minima
from .rough_entropy import Gain, entropy

_QUANTILES = (0.25, 0.75)


def analyse(packed: Packed, steps: Floats, lengths: Ints, settings: Settings) -> Outcome:
    """The significant dips in each series of scores."""
    parts, p_any = {-1: np.empty(0, RESULT)}, np.ones(len(lengths))
    for group in curves(packed, steps, lengths, settings):
        for row, (series, n) in enumerate(zip(group.rows, group.lengths.tolist(), strict=True)):
            shape = group.profile(settings, n)
            depth = _depth(group.relative[row, :n], shape, Gain.of(settings))
            minima = _one_per_dip(depth, group.window)
            cloglog_ps = _cloglog_ps(depth, minima, shape)
            p_any[series] = p_value(cloglog_ps).min(initial=1.0)
            accepted = p_value(cloglog_ps) <= (settings.alpha or 1.0)
            parts[series] = at_minima(series, minima[accepted], group.window, cloglog_ps[accepted])
    results = np.concatenate([parts[series] for series in sorted(parts)])
    return Outcome(results, p_any, unknown_noise(len(lengths)))


def _depth(scores: Floats, shape: Profile, gain: Gain) -> Floats:
    """H*/H - 1, with the record continued at its mean so that its ends are like its middle."""
    margin = 8 * len(shape.lower)
    padded = np.pad(scores, margin, constant_values=scores.mean())
    both = np.array([np.ones(len(padded)), np.maximum(padded, 1e-6 * scores.mean())])
    expected, observed = entropy(both, np.full(2, len(padded)), shape, gain)
    return (expected / observed - 1)[margin:-margin]


def _one_per_dip(depth: Floats, window: int) -> Ints:
    """The deepest point of each dip. Two dips are one unless the scores recover halfway between."""
    peaks = local_minima(-depth.round(10), window)
    rise = depth - np.median(depth)
    kept: list[int] = []
    for peak in peaks[rise[peaks] > 0].tolist():
        if not kept or rise[kept[-1] : peak].min() < min(rise[kept[-1]], rise[peak]) / 2:
            kept.append(peak)
        elif rise[peak] > rise[kept[-1]]:
            kept[-1] = peak
    return np.array(kept, np.int64)


def _cloglog_ps(depth: Floats, minima: Ints, shape: Profile) -> Floats:
    low, high = np.quantile(depth, _QUANTILES)
    scale = max((high - low) / math.log((1 - _QUANTILES[0]) / (1 - _QUANTILES[1])), 1e-9)
    # Each pass through the median marks about one independent value.
    above = depth > np.median(depth)
    most = len(depth) * shape.boundary.max() / shape.boundary.sum()
    independent = np.clip(1.5 * np.count_nonzero(above[1:] != above[:-1]), most / 4, most) + 1
    excess = np.maximum(depth[minima] - low, 0.0) / scale
    dof = independent
    return math.log(independent) - dof * np.log1p(excess / dof)
