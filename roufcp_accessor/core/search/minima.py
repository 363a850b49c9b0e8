"""The entropy's minima, over positions and windows.

At a window δ the measure is read every δ/4 observations, outwards from the middle of the record.
Its scores are put on the scale of a χ² with one degree of freedom, and turned into a regularity
whose mean is 1 with no change. H is then compared with its no-change curve, which is U-shaped.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Floats, Ints, Settings
from ..entropy.approximations import Profile, profile
from ..entropy.rough_entropy import Gain, entropy_at, weighted_sums
from ..measures.binding import compare, describe
from ..model.changes import NONE
from .calibration import as_chi_square, widest_window

_STRIDES = 4  # in one window
_SOFTNESS = 200.0  # regularity is 1/(1 + χ²/SOFTNESS), rescaled
_PADDING = 64.0  # boundary regions' worth of no-change regularity beyond each end
_SHALLOW = 1.5  # a dip whose mean χ² is no further above 1 is passed over
_REACH = 128  # strides
_PRIORITY = 1.5  # the k-th widest window gets a share of alpha in proportion to k ** -_PRIORITY
_NOTEWORTHY = 2.0  # a minimum's ``cloglog_p``
_CLUMP = 0.55  # of the strides; neighbours mostly pass a bar together


#: A minimum of the entropy. ``cloglog_p`` is ln of how many as deep noise would give, at all
#: positions and windows.
MINIMUM = np.dtype(
    [(name, np.int64) for name in ("series", "position", "window")] + [("cloglog_p", np.float64)]
)


def windows_of(settings: Settings, length: int, channels: int) -> list[int]:
    """Those that were asked for, or else doublings of the least up to half of the record."""
    if settings.windows:
        return sorted(set(settings.windows))
    least = _STRIDES * -(-max(describe(settings.measure).min_window, channels + 2) // _STRIDES)
    most = min(length // 2, widest_window(settings.measure))
    return [least << k for k in range(max((most // least).bit_length(), 1))]


def entropy_minima(white: Floats, steps: Floats, lengths: Ints, settings: Settings) -> NDArray[Any]:
    """Each ``MINIMUM`` that is worth a look, by series and position. The noise is of size 1."""
    windows, usable, shares = _shares(white, lengths, settings)
    own = lengths[:1] if (lengths == lengths[0]).all() else lengths
    grids = [_splits(own, white.shape[2], window) for window in windows]
    sizes, parts = [grid.shape[1] for grid in grids], []
    read = _evidence(white, steps, lengths, settings, np.hstack(grids), np.repeat(windows, sizes))
    scores, inside = (np.split(x, np.cumsum(sizes)[:-1], axis=1) for x in read)
    for k, (window, share) in enumerate(zip(windows, shares, strict=True)):
        readings = grids[k], scores[k], inside[k] & usable[k, :, None]
        series, position, evidence = _at_window(*readings, lengths, settings, window)
        found = np.empty(len(series), MINIMUM)
        found["series"], found["position"], found["window"] = series, position, window
        found["cloglog_p"] = _cloglog_p(evidence, lengths[series], window, share[series])
        parts.append(found[found["cloglog_p"] < _NOTEWORTHY])
    minima = np.concatenate(parts)
    return minima[np.lexsort((minima["position"], minima["series"]))]


def candidates_at(minima: NDArray[Any], shape: tuple[int, int]) -> Ints:
    """For each series and time, the number of the nearest minimum whose windows hold that time."""
    nearest, distances = np.full(shape, NONE), np.full(shape, np.inf)
    for number, (s, position, window, _) in enumerate(minima.tolist()):
        times = np.arange(max(position - window, 0), min(position + window + 1, shape[1]))
        times = times[abs(times - position) < distances[s, times]]
        nearest[s, times], distances[s, times] = number, abs(times - position)
    return nearest


def clearest_windows(
    white: Floats, steps: Floats, lengths: Ints, settings: Settings, series: Ints, centers: Ints
) -> Ints:
    """The window at which the measure shows each of these changes most clearly, at its centre."""
    rows, series = np.unique(series, return_inverse=True)
    white, steps, lengths = white[rows], steps if len(steps) == 1 else steps[rows], lengths[rows]
    windows, usable, shares = _shares(white, lengths, settings)
    number = np.arange(len(series)) - np.searchsorted(series, series)
    splits = np.zeros((len(lengths), number.max() + 1), np.int64)
    splits[series, number] = centers
    pairs = np.tile(splits, len(windows)), np.repeat(windows, splits.shape[1])
    evidence = _evidence(white, steps, lengths, settings, *pairs)[0]
    evidence = evidence.reshape(len(lengths), len(windows), -1)[series, :, number]
    cloglog_ps = _cloglog_p(evidence, lengths[series, None], windows, shares.T[series])
    return windows[np.where(usable.T[series], cloglog_ps, np.inf).argmin(axis=1)]


def _shares(white: Floats, lengths: Ints, settings: Settings) -> tuple[Ints, Any, Floats]:
    """The windows; and by window and series, whether it fits and what share of alpha it has."""
    windows = np.array(windows_of(settings, white.shape[2], white.shape[1]))
    usable = (2 * windows[:, None] <= lengths) | (windows == windows[0])[:, None]
    shares = np.where(usable, np.cumsum(usable[::-1], axis=0)[::-1].clip(1) ** -_PRIORITY, 1e-300)
    return windows, usable, shares / shares.sum(axis=0)


def _cloglog_p(chi_square: Floats, length: Ints, window: Any, share: Floats) -> Floats:
    strides = 1 + _CLUMP * length / np.maximum(window / _STRIDES, 1)
    return np.log(strides / share / np.sqrt(1 + 1.5 * chi_square)) - chi_square / 2


def _splits(lengths: Ints, longest: int, window: int) -> Ints:
    stride = max(window / _STRIDES, 1)
    half = int(longest / 2 / stride)
    return np.rint(lengths[:, None] / 2 + stride * np.arange(-half, half + 1)).astype(np.int64)


def _at_window(
    splits: Ints, evidence: Floats, inside: Any, lengths: Ints, settings: Settings, window: int
) -> tuple[Ints, Ints, Floats]:
    """The series and position of each minimum, and the highest χ² beside it."""
    stride = max(window / _STRIDES, 1)
    shape, gain = _profile(settings, window, stride), Gain.of(settings)
    # What the regularity adds to the sums of a record with no change, which runs on past its ends.
    excess = np.where(inside, (1 - evidence) / (_SOFTNESS + evidence), 0.0)
    lower, boundary = weighted_sums(excess + 1, shape)
    flat_lower, flat_boundary = weighted_sums(np.ones((1, excess.shape[1])), shape)
    lower, boundary, region = lower - flat_lower, boundary - flat_boundary, shape.boundary.sum()
    dip = np.pad(boundary, ((0, 0), (1, 1)))
    rows, at = np.nonzero(
        (boundary <= np.minimum(dip[:, 2:], dip[:, :-2]))
        & (boundary < -_SHALLOW * region / _SOFTNESS)
    )
    near = (at[:, None] + np.arange(-1, 2)).clip(0, splits.shape[1] - 1)
    rows, pad = rows[:, None], _PADDING * region * max(1.0, gain.log_base / 8)
    splits, inside = (np.broadcast_to(x, excess.shape)[rows, near] for x in (splits, inside))
    before, total = pad + splits / stride, 2 * pad + lengths[rows] / stride
    observed = before + lower[rows, near], region + boundary[rows, near]
    ratios = entropy_at(*observed, total + excess.sum(axis=1)[rows], gain)
    ratios /= entropy_at(before, np.full(before.shape, region), total, gain)
    deepest = np.where(inside, ratios, np.inf).argmin(axis=1)[:, None]
    real = inside.any(axis=1)
    position = np.take_along_axis(splits, deepest, axis=1)[:, 0]
    return rows[real, 0], position[real], evidence[rows, near].max(axis=1, initial=0)[real]


def _evidence(
    white: Floats, steps: Floats, lengths: Ints, settings: Settings, splits: Ints, window: Ints
) -> tuple[Floats, Any]:
    """The χ² at each split, and whether it leaves enough on both sides to have one."""
    scores = compare(settings.measure, white, steps, lengths, splits, window, True)
    left = np.minimum(splits, window)
    right = np.minimum(lengths[: len(splits), None] - splits, window)
    least = np.maximum(np.minimum(describe(settings.measure).min_side, window), window / 8)
    inside = np.minimum(left, right) >= least
    return as_chi_square(scores, settings, white.shape[1], left, right) * inside, inside


def _profile(settings: Settings, window: int, stride: float) -> Profile:
    usual = window / _STRIDES
    widths = settings.fuzziness or usual, settings.roughness or usual
    return profile(*widths, settings.tolerance, _REACH, stride)


def sharpened(
    white: Floats, steps: Floats, settings: Settings, position: int, window: int
) -> tuple[int, int]:
    """A minimum of one series, shaped ``(channel, time)``, to the observation; and its window.

    A window that the segment cuts short draws the minimum towards the middle, so a narrower one is
    taken where the choice is ours.
    """
    n, reach = len(steps), max(window // 2, 1)
    least = windows_of(settings, n, len(white))[0]
    while (
        not settings.windows and 1.5 * window > min(position, n - position) and window >= 2 * least
    ):
        window //= 2
    spacing = max(window // 64, 1)
    boundary = _profile(settings, window, spacing).boundary
    half = len(boundary) // 2 + reach // spacing
    splits = position + spacing * np.arange(-half, half + 1)[None]
    evidence, inside = _evidence(
        white[None], steps[None], np.array([n]), settings, splits, np.full(splits.size, window)
    )
    sums = np.convolve(1 / (_SOFTNESS + np.where(inside, evidence, 1.0)[0]), boundary, "same")
    allowed = inside[0] & (np.abs(splits[0] - position) <= reach)
    best = splits[0, np.where(allowed, sums, np.inf).argmin()] if allowed.any() else position
    return int(best), window
