"""From a change in one box to a region: its blocks and its transition, each fitted to the other."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..adapters import workers
from ..core.contract import Floats, Ints, Settings
from .cube import Cube
from .lattice import Mask
from .pools import Seed
from .slopes import MOST_OTHERS, Regression, Slopes, Transition

#: Cells need no more smoothing once half the change is so many standard errors.
CLEAR = 2.5
#: An ``alpha`` at which a region's mean is fitted. Its test is another matter.
LENIENT = 0.3
_DOUBTFUL, _CERTAIN = 1.5, 3.5  # standard errors
_SIGMAS = (0.0, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 11.0, 16.0)  # blocks
_FAINTEST = 0.2  # of a region's change: the least in a block that belongs
_NARROW = 5.0  # a region is at least so many times as wide as its smoothing
_TOP = 0.8  # a quantile
_AMID = 0.6  # of the 3 × 3 blocks around one
_ROUNDS = 5
_SETTLED = 0.95  # overlap of one round's mask with the last


@dataclass(frozen=True)
class Outline:
    """A region among the cube's blocks. The maps are known in and around ``mask``."""

    mask: Mask
    transition: Transition
    size: float  # of the change
    sigma: float  # of the smoothing
    slopes: Floats  # smoothed
    needed: Floats  # for a block to belong
    others: Ints
    flattery: float = 0.0  # what the choice of blocks adds to the size, summed over them


def needed_size(size: float, error: Floats, smoothed: bool = False) -> Floats:
    """Half the region's change; more where that may be noise, and less where less is certain.

    Smoothing spreads a change, so then its being certain does not show that it is a block's own.
    """
    certain = np.inf if smoothed else np.maximum(_CERTAIN * error, _FAINTEST * size)
    return np.clip(size / 2, _DOUBTFUL * error, certain)


@dataclass(frozen=True)
class Outliner:
    """Draws regions in a cube."""

    cube: Cube
    regression: Regression
    settings: Settings

    def around(self, seed: Seed, earlier: list[Outline]) -> Outline | None:
        """The region that a seed belongs to, without blocks that are already changing by then."""
        times, settings = self.regression.times, replace(self.settings, alpha=LENIENT)
        mask, size, usable = seed.box, abs(seed.change["magnitude"]), self.cube.usable
        transition = Transition.of(seed.change, times)
        for _ in range(_ROUNDS):
            free = usable.copy()
            for other in earlier:
                free &= ~(other.mask & transition.overlaps(other.transition))
            outline = self._draw(mask, free, transition, size)
            if not outline.mask.any():
                return None
            block = self.cube.mean(outline.mask)[None, None]
            found = workers.call("detect", block, self.cube.timeline, settings)
            change = transition.best_match(found.changes, times)
            if change is None:
                return None
            overlap = (mask & outline.mask).sum() / (mask | outline.mask).sum()
            mask, size, transition = (
                outline.mask,
                abs(change["magnitude"]),
                Transition.of(change, times),
            )
            if min(overlap, transition.likeness(outline.transition, times)) >= _SETTLED:
                break
        return replace(outline, transition=transition, size=size, flattery=self._flattery(outline))

    def _draw(self, core: Mask, free: Mask, transition: Transition, size: float) -> Outline:
        """The connected blocks that follow the transition, and take in most of ``core``."""
        lattice = self.cube.lattice
        sigma, size = self._smoothing(core, transition, size)
        slopes, needed = np.full((2, *lattice.shape), np.nan)
        others = np.full((*lattice.shape, MOST_OTHERS), -1)
        known, mask, reach = np.zeros_like(core), core, 3 + round(2 * sigma)
        while (lattice.widened(mask, 3) & ~known).any():
            new = lattice.widened(mask, reach) & ~known
            slopes[new], errors, others[new] = self._slopes(new, sigma, transition)
            needed[new] = needed_size(size, errors, sigma > 0)
            known, reach = known | new, 2 * reach
            mask = lattice.piece(free & (slopes > needed), core)
        # Some of many blocks seem to have a change of their own by chance. Their neighbours know.
        holes = free & ~mask & (others[..., 0] >= 0) & (lattice.share_around(mask, free) > _AMID)
        if holes.any():
            others[holes] = -1
            slopes[holes] = self._slopes(holes, sigma, transition, others[holes]).size
            mask |= holes & (slopes > needed)
        return Outline(mask, transition, size, sigma, slopes, needed, others)

    def _smoothing(self, core: Mask, transition: Transition, size: float) -> tuple[float, float]:
        """The least that makes the change clear, since it also blurs the edge; and the size."""
        sample = np.zeros_like(core)
        sample.flat[np.flatnonzero(core)[:: 1 + core.sum() // 64]] = True
        for sigma in (sigma for sigma in _SIGMAS if sigma <= np.sqrt(core.sum()) / _NARROW):
            slopes, errors, _ = self._slopes(sample, sigma, transition)
            known = np.isfinite(slopes)
            if not known.any():
                break
            # Blocks that do not belong dilute the mean. The top of the map is nearer the truth.
            top = max(size, np.quantile((slopes - errors / 2)[known], _TOP)) if sigma else size
            if CLEAR * np.median(errors[known]) <= top / 2:
                break
        return sigma, top if known.any() else size

    def _flattery(self, outline: Outline) -> float:
        """Blocks near the threshold are in or out by their noise, which Stein's lemma weighs.

        Each adds the covariance of its slope with the smoothed one, times the density of that
        at the threshold.
        """
        lattice = self.cube.lattice
        edge = lattice.widened(outline.mask, 2) & lattice.widened(~outline.mask, 2)
        edge &= self.cube.usable & np.isfinite(outline.slopes)
        if not edge.any():
            return 0.0
        errors, shared = (
            self._slopes(edge, sigma, outline.transition).error
            for sigma in (outline.sigma, outline.sigma / np.sqrt(2))
        )
        width = errors / 2 + 1e-9 * outline.size
        distance = (outline.slopes - outline.needed)[edge] / width
        return float(
            np.nansum(shared / width * shared * np.exp(-(distance**2) / 2)) / np.sqrt(2 * np.pi)
        )

    def _slopes(
        self, where: Mask, sigma: float, transition: Transition, others: Ints | None = None
    ) -> Slopes:
        times = self.regression.times
        series = self.cube.pooled(self.cube.lattice.bells(sigma), where)
        series[:, transition.in_doubt(times)] = np.nan
        return self.regression.slopes(series, transition.curve(times), others)
