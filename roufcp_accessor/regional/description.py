"""Estimate each region's cells, mean series and change from the original data.

The search works on the cube, which may be coarser than the data in both space and time.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..adapters import workers
from ..core.contract import Floats, Ints, Settings, Timeline
from ..core.model.priors import USUAL_ALPHA
from ..core.output.proportions import fill_in_percent
from .cube import weighted_mean
from .lattice import Lattice, Mask, window_sums
from .outline import FITTING_ALPHA, Outline, is_precise, size_threshold
from .search import Region
from .tiles import Coarsening, Runs, Sums, TileIndex, Tiles, centred, without_cycles_or_outliers
from .transitions import Regression, Transition

#: Reported p-values stop here. Smaller ones reflect the assumed shape of the noise's tails more
#: than the strength of the evidence.
MIN_REPORTED_P_VALUE = 1e-6
#: Cells' sizes that need smoothing get a bandwidth of at least this many blocks, since the outline
#: may have needed none: its blocks are already averages.
_MIN_CELL_BANDWIDTH = 0.5
#: The correction for selection bias removes at most this share of a size, so it keeps the sign.
_MAX_BIAS_SHARE = 0.5


@dataclass(frozen=True)
class ReportedRegion:
    """A region as it is reported: its cells, their mean series, and the fit to that series."""

    mask: Mask
    series: Floats
    fitted: Floats
    #: A ``CHANGE`` record.
    change: Any
    #: Whether a random walk fits the series better than its changes do.
    wanders: bool


class _SizeRequest(NamedTuple):
    """The cells of one tile in which one region's size is to be estimated."""

    cells: Mask
    curve: Floats
    #: For every cell of the tile, the other changes of its block.
    other_changes: Ints


def cell_masks(
    outlines: list[Outline], tiles: Tiles, lattice: Lattice, varies: Mask, detrend: bool
) -> list[Mask]:
    """Return each region's mask of cells.

    If blocks hold several cells, the data are read again along each region's edge, and the cells
    there are classified one by one. The other cells follow their blocks.
    """
    coarsening = tiles.coarsening
    if coarsening.side == 1 or not outlines:
        return [outline.mask for outline in outlines]
    blocks = lattice.coarser(coarsening.side)
    to_cells = partial(coarsening.to_cells, shape=lattice.shape)
    regression = Regression(coarsening.binned_timeline().steps[0], detrend)
    edges = [blocks.edge(outline.mask, 1) for outline in outlines]
    # Sizes are estimated in a band that is one block wider than the edge, for the smoothing.
    bands = [to_cells(blocks.dilated(edge, 1)) & varies for edge in edges]

    def task(tile: TileIndex) -> Any:
        rows, columns = (
            np.arange(size)[span] // coarsening.side
            for size, span in zip(lattice.shape, tile, strict=True)
        )
        requests = [
            _SizeRequest(
                band[tile],
                outline.transition.curve(regression.times),
                outline.other_changes[np.ix_(rows, columns)],
            )
            for band, outline in zip(bands, outlines, strict=True)
        ]
        return partial(_cell_sizes, coarsening, regression, requests)

    results = tiles.map(task, np.any(bands, axis=0))
    masks = []
    for number, (outline, edge, band) in enumerate(zip(outlines, edges, bands, strict=True)):
        sizes, standard_errors = np.full((2, *lattice.shape), np.nan)
        for tile, result in results:
            sizes[tile][band[tile]], standard_errors[tile][band[tile]] = result[number]
        passing = _passing_cells(sizes, standard_errors, outline, lattice, coarsening)
        in_blocks = to_cells(outline.mask)
        mask = np.where(to_cells(edge), passing, in_blocks)
        masks.append(lattice.best_component(mask, in_blocks & varies) & varies)
    return masks


def _cell_sizes(
    coarsening: Coarsening,
    regression: Regression,
    requests: list[_SizeRequest],
    values: NDArray[Any],
) -> list[tuple[Floats, Floats]]:
    """For each request, return the sizes in its cells of this tile, and their standard errors."""
    wanted = np.any([request.cells for request in requests], axis=0)
    means, counts = coarsening.binned_anomalies(values[wanted])
    series = np.where(counts > 0, means, np.nan)
    estimates = [
        regression.estimate_sizes(series[cells[wanted]], curve, other_changes[cells])
        for cells, curve, other_changes in requests
    ]
    return [(each.size, each.standard_error) for each in estimates]


def _passing_cells(
    sizes: Floats,
    standard_errors: Floats,
    outline: Outline,
    lattice: Lattice,
    coarsening: Coarsening,
) -> Mask:
    """Mark the cells whose size passes the threshold for belonging to the region.

    If most of the sizes are imprecise, they are smoothed, and held to their blocks' thresholds.
    """
    estimated = np.isfinite(sizes)
    if 2 * is_precise(outline.size, standard_errors).sum() >= estimated.sum():
        return sizes > size_threshold(outline.size, standard_errors)
    bandwidth = coarsening.side * max(outline.bandwidth, _MIN_CELL_BANDWIDTH)
    windows = lattice.gaussian_windows(bandwidth)
    sums = window_sums(windows, np.nan_to_num(sizes))
    smoothed = weighted_mean(sums, window_sums(windows, 1.0 * estimated))
    return smoothed > coarsening.to_cells(outline.thresholds, lattice.shape)


def describe(
    regions: list[Region],
    masks: list[Mask],
    tiles: Tiles,
    runs: Runs,
    area: Floats,
    settings: Settings,
) -> list[ReportedRegion]:
    """Fit each region's area-weighted mean series, and return the regions, strongest first.

    The data and each run are read once. A region is dropped if its mean lacks the change, if its
    p-value exceeds ``alpha``, or if it mostly repeats a stronger region.
    """
    if not np.any(masks):
        return []
    assert settings.alpha is not None
    timeline = tiles.coarsening.timeline
    times = timeline.steps[0]
    p_value_floor = min(MIN_REPORTED_P_VALUE, settings.alpha)

    def task(tile: TileIndex) -> Any:
        return partial(_region_sums, timeline, area[tile], [mask[tile] for mask in masks])

    in_any_region = np.any(masks, axis=0)
    sums = tiles.total(task, in_any_region)
    sums_by_run = [run.total(task, in_any_region) for run in runs.tiles]

    reported = []
    for number, (region, mask) in enumerate(zip(regions, masks, strict=True)):
        if not mask.any():
            continue
        # The series that is reported keeps its outliers, and the one that is searched does not.
        raw_sums, clean_sums, weights = sums.pop((number, "series"))
        level = sums[number, "level"] / area[mask].sum()
        series = weighted_mean(raw_sums, weights) + level
        clean_mean = (weighted_mean(clean_sums, weights) + level)[None, None]
        run_means = [weighted_mean(*run[number, "series"][1:]) + level for run in sums_by_run]
        with_runs = runs.attach(timeline, np.array([run_means])) if run_means else timeline

        transition = _in_data_time(region.outline.transition, tiles.coarsening)
        for alpha in (USUAL_ALPHA, FITTING_ALPHA):
            found = workers.call("detect", clean_mean, with_runs, replace(settings, alpha=alpha))
            if (change := transition.best_match(found.changes, times)) is not None:
                break
        if change is None or (p_value := region.p_value(change["p_value"])) > settings.alpha:
            continue
        fitted = workers.call("fitted", clean_mean, timeline, settings, found=found).values[0, 0]
        change["p_value"] = max(p_value, p_value_floor)
        _correct_selection_bias(change, fitted, region.outline, times)
        reported.append(ReportedRegion(mask, series, fitted, change, found.summary["wanders"][0]))

    # Ties in the p-value, which are common at its floor, go to the larger area times size.
    reported.sort(
        key=lambda r: (r.change["p_value"], -area[r.mask].sum() * abs(r.change["magnitude"]))
    )
    return _without_duplicates(reported, times)


def _region_sums(timeline: Timeline, area: Floats, masks: list[Mask], values: NDArray[Any]) -> Sums:
    """Return area-weighted sums over the cells of one tile, for each region that reaches it.

    The key ``(number, "series")`` has three rows along time: the sums of the cells' departures from
    their own means, the same without outliers, and the total weights. ``(number, "level")`` has the
    sum of the cells' means. Levels are kept apart so that a region's mean does not jump when a warm
    or a cold cell goes missing. Cycles stay in, and are removed when the mean is searched.
    """
    wanted = np.any(masks, axis=0)
    without_outliers = without_cycles_or_outliers(values[wanted], replace(timeline, cycles=()))
    clean, levels = centred(without_outliers)
    valid = np.isfinite(clean)
    terms = np.where(valid, [values[wanted] - levels[:, None], clean, valid], 0)
    sums: Sums = {}
    for number, mask in enumerate(masks):
        if (rows := mask[wanted]).any():
            sums[number, "series"] = np.einsum("s,kst->kt", area[mask], terms[:, rows])
            sums[number, "level"] = area[mask] @ levels[rows]
    return sums


def _in_data_time(transition: Transition, coarsening: Coarsening) -> Transition:
    """Convert a transition's times from the cube's bins to the data's sampling steps."""
    bins = coarsening.binned_timeline().steps[0]
    converted = {
        name: np.interp(getattr(transition, name), bins, coarsening.bin_centres)
        for name in ("onset", "end", "earliest_centre", "latest_centre")
    }
    return transition._replace(**converted)


def _correct_selection_bias(change: Any, fitted: Floats, outline: Outline, times: Floats) -> None:
    """Reduce a change and its fitted curve, in place, by the bias from choosing the blocks."""
    bias_per_block = outline.selection_bias / outline.mask.sum()
    bias = min(bias_per_block, _MAX_BIAS_SHARE * abs(change["magnitude"]))
    transition = Transition.from_change(change, times)
    curve = transition.curve(times)
    correction = bias * (curve.mean() - curve)  # It leaves the mean of the fit unchanged.
    fitted += correction
    change["before"] += correction[0]
    change["after"] += correction[-1]

    signed_bias = transition.sign * bias
    for name in ("magnitude", "magnitude_low", "magnitude_high"):
        change[name] -= signed_bias
    for name in ("rate_low", "rate_high"):
        change[name] *= change["magnitude"] / (change["magnitude"] + signed_bias)
    changes = np.array([change])
    with np.errstate(invalid="ignore", divide="ignore"):
        fill_in_percent(changes, np.isfinite(changes["percent"]))
    for name in ("percent", "percent_low", "percent_high"):
        change[name] = changes[name][0]


def _without_duplicates(regions: list[ReportedRegion], times: Floats) -> list[ReportedRegion]:
    """Drop each region that has half of its cells or more in stronger regions with the same change.

    Two changes are the same here if they have one direction and overlap in time. ``regions`` must
    be sorted with the strongest first.
    """
    kept: list[tuple[ReportedRegion, Transition]] = []
    for region in regions:
        transition = Transition.from_change(region.change, times)
        cells = np.nonzero(region.mask)
        covered = [
            stronger.mask[cells]
            for stronger, other in kept
            if transition.sign == other.sign and transition.overlaps(other)
        ]
        if 2 * np.any(covered, axis=0).sum() < len(cells[0]):
            kept.append((region, transition))
    return [region for region, _ in kept]
