"""R and H at a single window, for the verbs and methods that use only one."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..background.packing import Packed
from ..contract import Floats, Ints, Settings
from . import asymptotics
from .approximations import Profile, profile
from .regularity import default_window, regularity
from .rough_entropy import Gain, entropy

_remembered_profile = lru_cache(maxsize=64)(profile)


class Curves(NamedTuple):
    """Some of a block's series, all of which have the same window."""

    rows: Ints
    lengths: Ints
    window: int
    channels: int
    regularity: Floats
    relative: Floats  # each row over its ``unit``, and above 0. H does not depend on the unit
    unit: Floats

    def profile(self, settings: Settings, length: int) -> Profile:
        """The approximations, with Δ and w a quarter of the window unless given."""
        fuzziness = settings.fuzziness or self.window / 4
        roughness = settings.roughness or self.window / 4
        make = _remembered_profile if settings.tolerance is None else profile
        return make(fuzziness, roughness, settings.tolerance, length)

    def entropy(self, settings: Settings) -> Floats:
        shape = self.profile(settings, self.regularity.shape[1])
        return entropy(self.relative, self.lengths, shape, Gain.of(settings))

    def null(self, settings: Settings, row: int) -> asymptotics.Null:
        scores = self.relative[row, : self.lengths[row]]
        return asymptotics.null_of(settings, self.window, self.channels, scores, self.unit[row])

    def standardised(self, settings: Settings, entropies: Floats) -> Floats:
        """``entropies`` as distances from the no-change curve, in standard deviations."""
        out, known = np.full_like(entropies, np.nan), {}
        for row, n in enumerate(self.lengths.tolist()):
            if n not in known or settings.measure == "precomputed":
                shape, null = self.profile(settings, n), self.null(settings, row)
                known[n] = asymptotics.moments(n, shape, Gain.of(settings), null)
            out[row, :n] = asymptotics.standardised(entropies[row, :n], *known[n])
        return out


def curves(
    packed: Packed, steps: Floats, lengths: Ints, settings: Settings, tested: bool = False
) -> Iterator[Curves]:
    """R of the series with a non-zero length. If ``tested``, it will be compared with its null."""
    if settings.measure == "precomputed" and packed.values.min() < 0:
        raise ValueError(
            f"Precomputed regularity cannot be negative, but holds {packed.values.min():g}. It "
            "must be low at a change: for a score that is high at one, pass 1 / (1 + score)."
        )
    unitless = tested and (settings.null_mean is None or settings.null_cov is None)
    groups: dict[tuple[int, int], list[int]] = {}
    for row in np.flatnonzero(lengths).tolist():
        channels = int(packed.present[row].sum())
        window = settings.windows[0] if settings.windows else default_window(lengths[row], channels)
        groups.setdefault((int(window), channels), []).append(row)
    for (window, channels), members in groups.items():
        rows = np.array(members)
        values = packed.values[rows][packed.present[rows]].reshape(len(rows), channels, -1)
        times = steps if len(steps) == 1 else steps[rows]
        scores = regularity(values, times, lengths[rows], window, settings, unitless)
        unit = np.maximum(scores.max(axis=1), 1e-300)
        filled = np.arange(scores.shape[1]) < lengths[rows, None]
        relative = np.maximum(scores / unit[:, None], 1e-60) * filled
        yield Curves(rows, lengths[rows], window, channels, scores, relative, unit)


def local_minima(values: Floats, radius: int) -> Ints:
    """Positions that are the first lowest within ``radius``, with two observations each side."""
    from scipy.ndimage import minimum_filter1d

    lowest = values <= minimum_filter1d(values, 2 * radius + 1, mode="nearest")
    return np.flatnonzero(lowest[2:-1] & (values[2:-1] < values[1:-2])) + 2
