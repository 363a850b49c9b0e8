"""The greedy search for regions: outline the strongest change, test it, subtract it, and repeat."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..core.contract import Settings
from ..core.model.priors import USUAL_ALPHA
from .cube import Cube, weighted_mean
from .evidence import BoxChange, BoxEvidence
from .lattice import Mask
from .outline import Outline, Outliner
from .transitions import Regression, Transition

# In a field with no change, the evidence reaches E with a probability of at most about
# calibration / E. A higher calibration factor gives fewer false regions, and less power.
#: The factor is interpolated, on a log scale, between these values at these mean lag-1
#: autocorrelations of the boxes, and is constant beyond them. One box's p-value must allow for slow
#: noise, so it is conservative where the whole field shows that the memory is short.
_CALIBRATION_FACTORS = (0.25, 5.0)
_CALIBRATION_AUTOCORRELATIONS = (0.38, 0.58)
#: This is the factor where other records identify the noise, so that p-values are not conservative.
_CALIBRATION_WITH_KNOWN_NOISE = 1.0
#: The p-value of a region's mean is multiplied by this, since its cells were chosen for changing.
_SELECTION_PENALTY = 2.0

#: The search runs at each of these significance levels after the first, until it has reached
#: ``alpha``. So a larger ``alpha`` adds regions, but alters neither the others nor their p-values.
_ALPHA_STAGES = (0.0, USUAL_ALPHA, 0.2, 1.0)
#: A region's p-value is at least this many times the level of a stage that failed to find it. It
#: must exceed that level, because a call with that ``alpha`` does not report the region.
_FAILED_STAGE_MARGIN = 1.1
#: Each stage tries this many seeds for each region that is sought, which bounds its time.
_SEEDS_PER_REGION = 4
#: A region's timing is checked against this many boxes inside it, each at the cost of a regression.
_N_BOXES_CHECKED = 24

#: Two regions can merge only within this many blocks, which is room for the fringes of both.
_MAX_MERGE_DISTANCE = 5
#: They merge only if the earlier one's transition recovers this share of the later one's size. A
#: lower share would join more fragments, but also more neighbours that change at different times.
_MIN_SHARE_TO_MERGE = 0.7


@dataclass(frozen=True)
class Region:
    """An outline that the search accepted, with what is needed for its p-value."""

    outline: Outline
    #: The summed evidence of the boxes that support it.
    evidence: float
    #: The field's calibration factor, which turns the reciprocal of evidence into a p-value.
    calibration: float
    #: The level of the last stage that did not find it, or 0 if the first stage did.
    failed_alpha: float

    def p_value(self, p_value_of_mean: float) -> float:
        """Return the region's p-value, allowing for the search over the whole field.

        This is ``calibration / evidence``. However, if one mode of variability fills every box, the
        boxes are in effect one series, and a factor below 1 is too generous. Such a factor is
        therefore granted only as far as the penalised p-value of the region's mean supports it.
        """
        lowest = self.calibration / self.evidence
        highest = max(self.calibration, 1) / self.evidence
        p_value = float(np.clip(_SELECTION_PENALTY * p_value_of_mean, lowest, highest))
        return max(p_value, _FAILED_STAGE_MARGIN * self.failed_alpha)


def find_regions(
    cube: Cube, settings: Settings, max_regions: int, progress: bool | str
) -> tuple[list[Region], bool, Mask]:
    """Find up to ``max_regions`` regions, and subtract their changes from the cube in place.

    Return the regions; whether the search has so little power that finding none is inconclusive;
    and, for each usable block, whether its control is missing or itself holds a change.
    """
    if not cube.usable.any():
        return [], False, np.zeros(0, np.bool_)
    assert settings.alpha is not None
    regression = Regression(cube.timeline.steps[0], settings.detrend)
    boxes = BoxEvidence(cube, replace(settings, alpha=USUAL_ALPHA), progress)
    outliner = Outliner(cube, regression, settings)
    calibration = _calibration(boxes.autocorrelation, cube, settings)
    regions: list[Region] = []

    def significant_outline(seed: BoxChange, min_evidence: float) -> Outline | None:
        outline = outliner.grow(seed, [region.outline for region in regions])
        if outline and boxes.support(outline.mask, outline.transition) >= min_evidence:
            return outline
        return None

    for failed_alpha, stage_alpha in pairwise(_ALPHA_STAGES):
        if settings.alpha <= failed_alpha:
            break
        boxes.restore()
        min_evidence = calibration / stage_alpha
        for _ in range(_SEEDS_PER_REGION * max_regions):
            if len(regions) == max_regions or boxes.total() < min_evidence:
                break
            seed = boxes.strongest()
            outline = significant_outline(seed, min_evidence)
            if outline is None:
                transition = Transition.from_change(seed.change, regression.times)
                boxes.set_aside(seed.box, transition, seed.side)
                continue

            # Two neighbours that change one after the other can pass for one slow change. If a box
            # inside has a different timing and leads to a smaller region, that one is taken first.
            if other_seed := _box_with_other_timing(outline, boxes, cube, regression):
                part = significant_outline(other_seed, min_evidence)
                if part and part.mask.sum() < outline.mask.sum():
                    outline = part

            evidence = boxes.support(outline.mask, outline.transition)
            region = Region(outline, evidence, calibration, failed_alpha)
            _add_or_merge(regions, region, cube, regression)
            altered = _subtract_change(cube, regression, outline)
            boxes.update(altered, outline.transition)
            boxes.discard(outline.mask, outline.transition)
    return regions, boxes.inconclusive, boxes.poor_control


def _calibration(autocorrelation: float, cube: Cube, settings: Settings) -> float:
    """Return the factor that turns the reciprocal of evidence into a p-value in this field."""
    if cube.run_cubes:
        return _CALIBRATION_WITH_KNOWN_NOISE
    log_factors = np.log(_CALIBRATION_FACTORS)
    factor = float(np.exp(np.interp(autocorrelation, _CALIBRATION_AUTOCORRELATIONS, log_factors)))
    return max(factor, _CALIBRATION_WITH_KNOWN_NOISE) if settings.noise == "pooled" else factor


def _box_with_other_timing(
    outline: Outline, boxes: BoxEvidence, cube: Cube, regression: Regression
) -> BoxChange | None:
    """Return the strongest box inside the region whose change has a different timing, if any.

    The timing differs if the region's transition recovers less than half of the box's own size.
    """
    times = regression.times
    inside = boxes.strongest_inside(outline.mask, outline.transition, _N_BOXES_CHECKED)
    means = np.reshape([cube.mean(each.box) for each in inside], (-1, len(times)))
    sizes = regression.estimate_sizes(means, outline.transition.curve(times)).size
    for box_change, size in zip(inside, sizes, strict=True):
        if size < abs(box_change.change["magnitude"]) / 2:
            return box_change
    return None


def _fringe_width(outline: Outline) -> int:
    """Return for how many blocks beyond its mask a region's change is subtracted.

    The edge of a heavily smoothed outline is less certain, so its fringe is wider.
    """
    return 2 if outline.bandwidth > 1 else 1


def _subtract_change(cube: Cube, regression: Regression, outline: Outline) -> Mask:
    """Subtract a region's change from its blocks and their fringe. Return the blocks altered."""
    with_fringe = cube.lattice.dilated(outline.mask, _fringe_width(outline))
    # A block that clearly moves the other way has a neighbouring region's change, and keeps it.
    altered = with_fringe & (outline.block_sizes > -outline.thresholds)
    curve = outline.transition.curve(regression.times)
    weights = cube.weights[altered]
    series = weighted_mean(cube.sums[altered], weights)
    estimates = regression.estimate_sizes(series, curve, outline.other_changes[altered])

    # Subtracting an estimate that is mostly error would create a change. So each is shrunk towards
    # the smoothed map, as by a normal prior whose standard deviation is half the region's size.
    prior_means = np.clip(outline.block_sizes[altered], 0, outline.size)
    variance_ratios = (2 * estimates.standard_error / outline.size) ** 2
    sizes = prior_means + (estimates.size - prior_means) / (1 + variance_ratios)

    # The curve is centred in each block, so that the anomalies keep their mean of 0.
    curve_means = np.nan_to_num(weighted_mean(weights @ curve, weights.sum(axis=1)))
    cube.sums[altered] -= np.nan_to_num(sizes)[:, None] * (curve - curve_means[:, None]) * weights
    return altered


def _add_or_merge(regions: list[Region], new: Region, cube: Cube, regression: Regression) -> None:
    """Append a region to the list, unless it is the fainter surround of an earlier region.

    In that case the two are merged. But if the earlier one comes from a stricter stage, the new one
    is dropped, because a larger ``alpha`` must not alter the regions of a smaller one.
    """
    later = new.outline
    mean = cube.mean(later.mask)[None]
    nearby = np.nonzero(cube.lattice.dilated(later.mask, _MAX_MERGE_DISTANCE))
    for number, old in enumerate(regions):
        earlier = old.outline
        if not earlier.mask[nearby].any():
            continue
        earlier_curve = earlier.transition.curve(regression.times)
        recovered_size = regression.estimate_sizes(mean, earlier_curve).size[0]
        same_timing = recovered_size >= _MIN_SHARE_TO_MERGE * later.size
        # A region that lies mostly within the earlier one is a second change of the same blocks.
        mostly_within = (later.mask & earlier.mask).sum() * 2 > later.mask.sum()
        if not same_timing or mostly_within:
            continue
        merged = _merged(earlier, later, cube)
        if merged is None:
            continue
        if old.failed_alpha >= new.failed_alpha:
            regions[number] = replace(old, outline=merged, evidence=max(old.evidence, new.evidence))
        return
    regions.append(new)


def _merged(earlier: Outline, later: Outline, cube: Cube) -> Outline | None:
    """Join two outlines under the earlier one's transition. Return None if they do not connect."""
    # The change was subtracted from the earlier region's fringe too, which can leave a gap between
    # the two. Blocks in that gap join if they had reached half of their threshold.
    lattice = cube.lattice
    width = _fringe_width(earlier)
    gap = lattice.dilated(later.mask, width) & lattice.dilated(earlier.mask, width)
    union = later.mask | earlier.mask | (gap & (earlier.block_sizes > earlier.thresholds / 2))
    mask = lattice.best_component(union & cube.usable, earlier.mask)
    if not (mask & later.mask).any():
        return None
    from_later = np.isnan(earlier.block_sizes) | later.mask
    return replace(
        earlier,
        mask=mask,
        selection_bias=earlier.selection_bias + later.selection_bias,
        block_sizes=np.where(from_later, later.block_sizes, earlier.block_sizes),
        thresholds=np.where(from_later, later.thresholds, earlier.thresholds),
        other_changes=np.where(from_later[..., None], later.other_changes, earlier.other_changes),
    )
