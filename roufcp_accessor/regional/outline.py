"""Grow a region from the change in one box.

Two steps alternate. Given the transition, the region is the connected set of blocks in which its
estimated size passes a threshold. Given the blocks, the engine fits the transition to their mean.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..adapters import workers
from ..core.contract import Floats, Ints, Settings
from .cube import Cube
from .evidence import BoxChange
from .lattice import Mask
from .transitions import MAX_OTHER_CHANGES, NO_CHANGE, Regression, SizeEstimates, Transition

#: The ``alpha`` at which a region's mean is searched, in order to estimate its transition. It is
#: lenient because the region's significance is decided elsewhere, by the evidence of its boxes.
FITTING_ALPHA = 0.3
#: The two steps alternate at most this many times, since each round runs the engine again.
_MAX_ROUNDS = 5
#: They have converged when two successive masks have this intersection over union, and two
#: successive transitions have this squared correlation.
_CONVERGED = 0.95

# These three set the threshold for a block's size. Raising any of them keeps out more unchanged
# blocks, and loses more changed ones.
#: A block's size must be at least this many standard errors.
_MIN_Z = 1.5
#: A size of this many standard errors is significant, and need not be half of the region's.
_SIGNIFICANT_Z = 3.5
#: Even a significant size must be at least this share of the region's.
_MIN_SHARE_OF_SIZE = 0.2

#: Sizes need no more smoothing once half of the region's size is this many standard errors. A
#: higher value would misclassify fewer blocks through noise, but blur the edge more.
_PRECISE_Z = 2.5
#: These bandwidths of Gaussian smoothing, in blocks, are tried in turn. Each doubles the area.
_BANDWIDTHS = (0.0, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 11.0, 16.0)
#: A region is at least this many bandwidths wide, so that smoothing does not wash it out.
_MIN_WIDTH_IN_BANDWIDTHS = 5.0
#: The bandwidth is chosen on at most this many of the region's blocks, to save time.
_MAX_SAMPLED_BLOCKS = 64
#: This quantile of the smoothed sizes estimates the region's size. Their mean would be diluted by
#: the blocks that do not belong.
_SIZE_QUANTILE = 0.8

#: A region grows until sizes have been estimated for this many blocks all round it.
_MARGIN = 3
#: A block outside the region is a hole if the region has more than this share of its 3 × 3 square.
_HOLE_NEIGHBOUR_SHARE = 0.6
#: Selection bias is summed within this many blocks of the boundary, where noise decides membership.
_BIAS_EDGE_RADIUS = 2


@dataclass(frozen=True)
class Outline:
    """A region among the cube's blocks, with the maps from which it was drawn.

    The maps are filled in only in and around ``mask``. Elsewhere they hold NaN or ``NO_CHANGE``.
    """

    mask: Mask
    transition: Transition
    #: The size of the change in the region's mean.
    size: float
    #: The standard deviation of the Gaussian smoothing, in blocks.
    bandwidth: float
    #: A map of the transition's size in each block's smoothed series.
    block_sizes: Floats
    #: A map of the size that each block must exceed to belong.
    thresholds: Floats
    #: A map of each block's other changes, as in ``SizeEstimates``.
    other_changes: Ints
    #: The amount by which choosing the blocks is expected to inflate the sum of their sizes.
    selection_bias: float = 0.0


def size_threshold(region_size: float, standard_errors: Floats, smoothed: bool = False) -> Floats:
    """Return the size that each block or cell must exceed to belong to a region.

    This is half of the region's size. It is raised where noise could easily reach that, and lowered
    where a smaller size is significant. It is never lowered for ``smoothed`` sizes, because a
    significant one may have spread from the neighbours.
    """
    lowest = _MIN_Z * standard_errors
    significant = np.maximum(_SIGNIFICANT_Z * standard_errors, _MIN_SHARE_OF_SIZE * region_size)
    return np.clip(region_size / 2, lowest, np.inf if smoothed else significant)


def is_precise(region_size: float, standard_errors: Floats | np.floating) -> Mask:
    """Mark the standard errors that are small enough to decide membership without smoothing."""
    return np.asarray(_PRECISE_Z * standard_errors <= region_size / 2)


@dataclass(frozen=True)
class Outliner:
    """Draws the outlines of regions in a cube."""

    cube: Cube
    regression: Regression
    settings: Settings

    def grow(self, seed: BoxChange, earlier: list[Outline]) -> Outline | None:
        """Return the region to which the change in the ``seed`` box belongs.

        A block cannot join if it is in an ``earlier`` region that changes at the same time. The
        result is None if no block passes the threshold, or if the blocks' mean lacks the change.
        """
        times = self.regression.times
        settings = replace(self.settings, alpha=FITTING_ALPHA)
        usable = self.cube.usable
        mask = seed.box
        size = abs(seed.change["magnitude"])
        transition = Transition.from_change(seed.change, times)
        for _ in range(_MAX_ROUNDS):
            eligible = usable.copy()
            for other in earlier:
                eligible &= ~(other.mask & transition.overlaps(other.transition))
            outline = self._choose_blocks(mask, eligible, transition, size)
            if not outline.mask.any():
                return None

            mean = self.cube.mean(outline.mask)[None, None]
            found = workers.call("detect", mean, self.cube.timeline, settings)
            change = transition.best_match(found.changes, times)
            if change is None:
                return None

            overlap = (mask & outline.mask).sum() / (mask | outline.mask).sum()
            mask = outline.mask
            size = abs(change["magnitude"])
            transition = Transition.from_change(change, times)
            if min(overlap, transition.r_squared(outline.transition, times)) >= _CONVERGED:
                break
        selection_bias = self._selection_bias(outline)
        return replace(outline, transition=transition, size=size, selection_bias=selection_bias)

    def _choose_blocks(
        self, previous: Mask, eligible: Mask, transition: Transition, size: float
    ) -> Outline:
        """Outline the connected blocks that pass the threshold and cover most of ``previous``."""
        lattice = self.cube.lattice
        bandwidth, size = self._choose_bandwidth(previous, transition, size)
        sizes, thresholds = np.full((2, *lattice.shape), np.nan)
        other_changes = np.full((*lattice.shape, MAX_OTHER_CHANGES), NO_CHANGE)

        # To save time, sizes are estimated only near the region, within a radius that doubles for
        # as long as the region keeps growing.
        estimated = np.zeros_like(previous)
        mask = previous
        radius = _MARGIN + round(2 * bandwidth)
        while (lattice.dilated(mask, _MARGIN) & ~estimated).any():
            new = lattice.dilated(mask, radius) & ~estimated
            estimates = self._smoothed_sizes(new, bandwidth, transition)
            sizes[new] = estimates.size
            other_changes[new] = estimates.other_changes
            thresholds[new] = size_threshold(size, estimates.standard_error, bandwidth > 0)
            estimated |= new
            radius *= 2
            mask = lattice.best_component(eligible & (sizes > thresholds), previous)

        # Among many blocks, a few are given another change by chance, which can absorb their share
        # of the transition. Those that the region surrounds are fitted again without it.
        surrounded = lattice.neighbour_share(mask, eligible) > _HOLE_NEIGHBOUR_SHARE
        holes = eligible & ~mask & (other_changes[..., 0] != NO_CHANGE) & surrounded
        if holes.any():
            other_changes[holes] = NO_CHANGE
            refitted = self._smoothed_sizes(holes, bandwidth, transition, other_changes[holes])
            sizes[holes] = refitted.size
            mask |= holes & (sizes > thresholds)
        return Outline(mask, transition, size, bandwidth, sizes, thresholds, other_changes)

    def _choose_bandwidth(
        self, mask: Mask, transition: Transition, size: float
    ) -> tuple[float, float]:
        """Return the smallest bandwidth at which the median block's size is precise enough.

        Smoothing lowers the standard errors, but blurs the edge. If no bandwidth is enough, the
        largest that ``mask`` allows is returned. The second result is the region's size, which is
        raised if the smoothed sizes show that ``size`` was diluted.
        """
        sample = np.zeros_like(mask)
        sample.flat[np.flatnonzero(mask)[:: 1 + mask.sum() // _MAX_SAMPLED_BLOCKS]] = True
        max_bandwidth = np.sqrt(mask.sum()) / _MIN_WIDTH_IN_BANDWIDTHS
        undiluted_size = size
        for bandwidth in (each for each in _BANDWIDTHS if each <= max_bandwidth):
            sizes, standard_errors, _ = self._smoothed_sizes(sample, bandwidth, transition)
            valid = np.isfinite(sizes)
            if not valid.any():
                return bandwidth, size
            if bandwidth:
                # Noise raises an upper quantile, so half a standard error is taken off first.
                discounted = (sizes - standard_errors / 2)[valid]
                undiluted_size = max(size, np.quantile(discounted, _SIZE_QUANTILE))
            if is_precise(undiluted_size, np.median(standard_errors[valid])):
                break
        return bandwidth, undiluted_size

    def _selection_bias(self, outline: Outline) -> float:
        """Estimate how much the choice of blocks inflates the sum of their sizes.

        A block near the threshold is included when its noise happens to be positive. By Stein's
        lemma, the bias that it adds is the covariance of its own size with its smoothed size, times
        the probability density of the smoothed size at the threshold.
        """
        edge = self.cube.lattice.edge(outline.mask, _BIAS_EDGE_RADIUS)
        edge &= self.cube.usable & np.isfinite(outline.block_sizes)
        if not edge.any():
            return 0.0
        bandwidth, transition = outline.bandwidth, outline.transition
        standard_errors = self._smoothed_sizes(edge, bandwidth, transition).standard_error
        # In stationary noise, that covariance is the variance after smoothing at bandwidth / √2,
        # because two such smoothings make one at the full bandwidth.
        root_cov = self._smoothed_sizes(edge, bandwidth / np.sqrt(2), transition).standard_error

        # The density is estimated with a Gaussian kernel of half a standard error. The small
        # addition keeps its width positive in data without noise.
        kernel_width = standard_errors / 2 + 1e-9 * outline.size
        z = (outline.block_sizes - outline.thresholds)[edge] / kernel_width
        # Dividing before the second multiplication keeps very large or small units in range.
        terms = root_cov / kernel_width * root_cov * np.exp(-(z**2) / 2)
        return float(np.nansum(terms) / np.sqrt(2 * np.pi))

    def _smoothed_sizes(
        self,
        blocks: Mask,
        bandwidth: float,
        transition: Transition,
        other_changes: Ints | None = None,
    ) -> SizeEstimates:
        """Estimate the transition's size in the Gaussian-weighted mean around each block."""
        times = self.regression.times
        series = self.cube.window_means(self.cube.lattice.gaussian_windows(bandwidth), blocks)
        series[:, transition.uncertain_times(times)] = np.nan
        return self.regression.estimate_sizes(series, transition.curve(times), other_changes)
