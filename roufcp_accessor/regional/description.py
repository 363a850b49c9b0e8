"""Regions measured in the data themselves: their cells, their mean series and its change."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..adapters import workers
from ..core.contract import Floats, Ints, Settings, Timeline
from ..core.model.priors import USUAL_ALPHA
from ..core.output.proportions import fill_in_percent
from .cube import ratio
from .lattice import Lattice, Mask, window_sums
from .outline import CLEAR, LENIENT, Outline, needed_size
from .search import Region
from .slopes import Regression, Transition
from .tiles import Coarsening, Place, Runs, Sums, Tiles, adjusted, centred

SMALLEST_P = 1e-6  # below it, differences reflect the shape of the noise more than any doubt


@dataclass(frozen=True)
class Described:
    """A region as it is reported."""

    mask: Mask
    series: Floats
    fitted: Floats
    change: Any  # a ``CHANGE`` record
    wanders: bool


def cells_of(
    outlines: list[Outline], tiles: Tiles, lattice: Lattice, varies: Mask, detrend: bool
) -> list[Mask]:
    """Each region's cells. If blocks are larger, one pass sorts the cells along its edge."""
    coarsening = tiles.coarsening
    if coarsening.side == 1 or not outlines:
        return [outline.mask for outline in outlines]
    blocks = lattice.coarser(coarsening.side)
    in_cells = partial(coarsening.in_cells, shape=lattice.shape)
    regression = Regression(coarsening.binned_timeline().steps[0], detrend)
    edges = [blocks.widened(o.mask, 1) & blocks.widened(~o.mask, 1) for o in outlines]
    nears = [in_cells(blocks.widened(edge, 1)) & varies for edge in edges]

    def task(at: Place) -> Any:
        rows, columns = (
            np.arange(n)[s] // coarsening.side for n, s in zip(lattice.shape, at, strict=True)
        )
        asked = [
            (near[at], o.transition.curve(regression.times), o.others[np.ix_(rows, columns)])
            for near, o in zip(nears, outlines, strict=True)
        ]
        return partial(_cell_slopes, coarsening, regression, asked)

    parts, masks = tiles.map(task, np.any(nears, axis=0)), []
    for number, (outline, edge, near) in enumerate(zip(outlines, edges, nears, strict=True)):
        slopes, errors = np.full((2, *lattice.shape), np.nan)
        for at, part in parts:
            slopes[at][near[at]], errors[at][near[at]] = part[number]
        needed, known = needed_size(outline.size, errors), np.isfinite(slopes)
        if 2 * (CLEAR * errors <= outline.size / 2).sum() < known.sum():
            bells = lattice.bells(coarsening.side * max(outline.sigma, 0.5))
            slopes = ratio(
                window_sums(bells, np.nan_to_num(slopes)), window_sums(bells, 1.0 * known)
            )
            needed = in_cells(outline.needed)
        core = in_cells(outline.mask)
        mask = np.where(in_cells(edge), slopes > needed, core)
        masks.append(lattice.piece(mask, core & varies) & varies)
    return masks


def describe(
    regions: list[Region],
    masks: list[Mask],
    tiles: Tiles,
    runs: Runs,
    area: Floats,
    settings: Settings,
) -> list[Described]:
    """One pass for the mean series. A region stands if its own series shows its change."""
    if not np.any(masks):
        return []
    coarsening, timeline = tiles.coarsening, tiles.coarsening.timeline
    sums, *others = (
        each.total(
            lambda at: partial(_sums, timeline, area[at], [mask[at] for mask in masks]),
            np.any(masks, axis=0),
        )
        for each in (tiles, *runs.tiles)
    )
    times, described = timeline.steps[0], []
    assert settings.alpha is not None
    smallest = min(SMALLEST_P, settings.alpha)
    for number, (region, mask) in enumerate(zip(regions, masks, strict=True)):
        if not mask.any():
            continue
        raw, clean, weights = sums.pop((number, "series"))
        level = sums[number, "level"] / area[mask].sum()
        series, mean = ratio(raw, weights) + level, (ratio(clean, weights) + level)[None, None]
        transition = _unbinned(region.outline.transition, coarsening)
        means = np.array([[ratio(*run[number, "series"][1:]) + level for run in others]])
        told = runs.told(timeline, means) if others else timeline
        for alpha in (USUAL_ALPHA, LENIENT):
            found = workers.call("detect", mean, told, replace(settings, alpha=alpha))
            if (change := transition.best_match(found.changes, times)) is not None:
                break
        if change is None or (p_value := region.p_value(change["p_value"])) > settings.alpha:
            continue
        fitted = workers.call("fitted", mean, timeline, settings, found=found).values[0, 0]
        change["p_value"] = max(p_value, smallest)
        _unflatter(change, fitted, region.outline, times)
        described.append(Described(mask, series, fitted, change, found.summary["wanders"][0]))
    described.sort(
        key=lambda r: (r.change["p_value"], -area[r.mask].sum() * abs(r.change["magnitude"]))
    )
    return _distinct(described, times)


def _unflatter(change: Any, fitted: Floats, outline: Outline, times: Floats) -> None:
    """Take from a change, and from the fit, what the choice of cells is expected to have added."""
    excess = min(outline.flattery / outline.mask.sum(), abs(change["magnitude"]) / 2)
    transition = Transition.of(change, times)
    curve = transition.curve(times)
    correction = excess * (curve.mean() - curve)
    fitted += correction
    change["before"] += correction[0]
    change["after"] += correction[-1]
    for name in ("magnitude", "magnitude_low", "magnitude_high"):
        change[name] -= transition.sign * excess
    for name in ("rate_low", "rate_high"):
        change[name] *= change["magnitude"] / (change["magnitude"] + transition.sign * excess)
    changes = np.array([change])
    with np.errstate(invalid="ignore", divide="ignore"):
        fill_in_percent(changes, np.isfinite(changes["percent"]))
    for name in ("percent", "percent_low", "percent_high"):
        change[name] = changes[name][0]


def _unbinned(transition: Transition, coarsening: Coarsening) -> Transition:
    bins = coarsening.binned_timeline().steps[0]
    names = ("onset", "end", "earliest", "latest")
    return transition._replace(
        **{name: np.interp(getattr(transition, name), bins, coarsening.times) for name in names}
    )


def _distinct(regions: list[Described], times: Floats) -> list[Described]:
    """Without the regions that, now that they are fitted, mostly repeat a stronger one."""
    kept: list[tuple[Described, Transition]] = []
    for region in regions:
        ours, cells = Transition.of(region.change, times), np.nonzero(region.mask)
        rivals = [r.mask[cells] for r, t in kept if ours.sign == t.sign and ours.overlaps(t)]
        if 2 * np.any(rivals, axis=0).sum() < len(cells[0]):
            kept.append((region, ours))
    return [region for region, _ in kept]


def _cell_slopes(
    coarsening: Coarsening,
    regression: Regression,
    asked: list[tuple[Mask, Floats, Ints]],
    values: NDArray[Any],
) -> list[tuple[Floats, Floats]]:
    wanted = np.any([near for near, _, _ in asked], axis=0)
    means, counts = coarsening.anomalies(values[wanted])
    series = np.where(counts > 0, means, np.nan)
    fits = [regression.slopes(series[near[wanted]], curve, own[near]) for near, curve, own in asked]
    return [(fit.size, fit.error) for fit in fits]


def _sums(timeline: Timeline, area: Floats, masks: list[Mask], values: NDArray[Any]) -> Sums:
    """Weighted sums for the masks that reach this tile.

    A "series" holds those of the anomalies, of the same without spikes, and of 1; a "level" is that
    of the cells' means. So a mean does not jump when a warm or a cold cell goes missing.
    """
    wanted = np.any(masks, axis=0)
    clean, levels = centred(adjusted(values[wanted], replace(timeline, cycles=())))
    valid = np.isfinite(clean)
    terms = np.where(valid, [values[wanted] - levels[:, None], clean, valid], 0)
    sums: Sums = {}
    for number, mask in enumerate(masks):
        if (own := mask[wanted]).any():
            sums[number, "series"] = np.einsum("s,kst->kt", area[mask], terms[:, own])
            sums[number, "level"] = area[mask] @ levels[own]
    return sums
