"""The evidence for regions: the changes that the engine finds in the means of boxes of every size.

The *evidence* of a change is its box's prior weight divided by its p-value, and the weights of all
boxes sum to 1. A sum of evidence is thus the reciprocal of a weighted harmonic mean p-value (Wilson
2019), which needs no model of how the boxes depend on each other.

The engine estimates the memory of each box's noise from that box's series, or from the same box in
a control or in the members of an ensemble. With ``noise="pooled"``, the boxes of one side share
that information, provided that the grid has room for enough of them without overlap.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..adapters import pooling, workers
from ..core.contract import CHANGE, Floats, Found, Pool, Settings
from .cube import Cube
from .lattice import Mask, Windows, window_sums
from .normal_scores import far_from_normal, normal_scores
from .transitions import Transition

#: Each side of box is about this many times the last, and at least ``_MIN_SIDE_INCREASE`` blocks
#: longer. Finer steps would match a region's extent better, but give more boxes to search.
_SIDE_GROWTH = 1.5
_MIN_SIDE_INCREASE = 2
#: A box's evidence counts for a region that has this share of the box's usable blocks. A lower
#: share would help irregular regions, but credit a region with more of its neighbours' evidence.
_MIN_SHARE_TO_SUPPORT = 0.25
#: A box lies inside a region, and can be used to check its timing, if the region has this share.
_MIN_SHARE_INSIDE = 0.8
#: A change is ignored, however significant, if it is under this share of the noise that its box
#: would have if its blocks were independent and of average noise.
_NEGLIGIBLE_SIZE = 0.1
#: Changes with more evidence than this are all clearly real, and are ranked by size instead.
_OVERWHELMING_EVIDENCE = 1e4
#: P-values are raised to this floor, so that their reciprocals are finite.
_P_VALUE_FLOOR = 1e-100

#: A ``CHANGE`` record, with a flag for one whose evidence does not count for the time being.
_FLAGGED_CHANGE = np.dtype([*CHANGE.descr, ("set_aside", np.bool_)])


@dataclass
class _Layer:
    """All the boxes of one side, and the changes in their means."""

    side: int
    windows: Windows
    #: The number of usable blocks in each box, by the box's row and column.
    n_blocks: Floats
    #: ``_FLAGGED_CHANGE`` records, whose field ``series`` is the flat index of the box.
    changes: NDArray[Any]
    #: Whether the means are searched as normal scores. The first search decides this.
    use_normal_scores: bool | None = None
    #: For ``noise="pooled"``, the noise models of these boxes, which the first search estimates.
    noise_pool: Pool | None = None

    def shares_in(self, mask: Mask) -> Floats:
        """Return the share of each box's usable blocks that lie in ``mask``."""
        return window_sums(self.windows, mask.astype(np.float64)) / np.maximum(self.n_blocks, 1)

    def per_change(self, per_box: NDArray[Any]) -> NDArray[Any]:
        """Given a value for each box, return the value of each change's box."""
        return per_box.ravel()[self.changes["series"]]


#: Some layers, each with a mask of the boxes that are chosen from it.
_Selection: TypeAlias = list[tuple[_Layer, Mask]]


@dataclass(frozen=True)
class BoxChange:
    """A ``CHANGE`` record, with the usable blocks and the side of the box in which it was found."""

    box: Mask
    side: int
    change: Any


class BoxEvidence:
    """The changes in the boxes' means that no region has yet accounted for."""

    def __init__(self, cube: Cube, settings: Settings, progress: bool | str) -> None:
        """Search the mean of every box."""
        self._cube = cube
        self._settings = settings
        self._usable = cube.usable
        self._times = cube.timeline.steps[0]
        self._layers = []
        for side in _box_sides(max(cube.lattice.shape)):
            windows = cube.lattice.boxes(side)
            n_blocks = window_sums(windows, self._usable.astype(np.float64))
            self._layers.append(_Layer(side, windows, n_blocks, np.empty(0, _FLAGGED_CHANGE)))
        # Only the first layer, which has by far the most boxes, shows a progress bar.
        summaries = [
            self._search([(layer, layer.n_blocks > 0)], layer.side == 1 and progress)
            for layer in self._layers
        ]
        #: Whether the search was inconclusive in most boxes, with equal weight for each layer.
        self.inconclusive = bool(np.mean([s["inconclusive"].mean() for s in summaries]) > 0.5)
        #: For each usable block, whether its control is missing or itself holds a change.
        self.poor_control = summaries[0]["poor_control"]
        #: The lag-1 autocorrelation of the noise, averaged within layers and then over them.
        self.autocorrelation = float(
            np.mean([np.nan_to_num(s["autocorrelation"]).mean() for s in summaries])
        )

    def update(self, altered: Mask, transition: Transition) -> None:
        """Bring the changes up to date after ``transition`` was subtracted from ``altered`` blocks.

        Boxes that hold an altered block are searched again. To save time, a box that is wholly
        altered just loses its matching changes, unless it has another change that still counts.
        """
        selection = []
        for layer in self._layers:
            shares = layer.shares_in(altered & self._usable)
            wholly_altered = layer.per_change(shares == 1)
            subtracted = wholly_altered & transition.matches(layer.changes, self._times)
            layer.changes = layer.changes[~subtracted]

            has_changes = np.zeros(shares.shape, np.bool_)
            has_changes.flat[layer.changes["series"][~layer.changes["set_aside"]]] = True
            stale = (shares > 0) & ((shares < 1) | has_changes)
            if stale.any():
                selection.append((layer, stale))
        if selection:
            self._search(selection)

    def total(self) -> float:
        """Return the sum of all the evidence that is left."""
        return float(sum(self._evidence(layer).sum() for layer in self._layers))

    def strongest(self) -> BoxChange:
        """Return the change from which the next region should be grown.

        Among changes with overwhelming evidence, this is the one with the largest size times the
        root of its number of blocks. If there are none, it has the most evidence per unit of side.
        """
        merits = []
        for layer in self._layers:
            signal = np.abs(layer.changes["magnitude"]) * np.sqrt(layer.per_change(layer.n_blocks))
            merits.append(signal * (self._evidence(layer) > _OVERWHELMING_EVIDENCE))
        if not any(merit.any() for merit in merits):
            # A large box has a larger prior weight, but is likelier to mix two regions.
            merits = [self._evidence(layer) / layer.side for layer in self._layers]
        best = int(np.argmax([merit.max(initial=0) for merit in merits]))
        return self._box_change(self._layers[best], merits[best].argmax())

    def strongest_inside(self, mask: Mask, transition: Transition, count: int) -> list[BoxChange]:
        """Return up to ``count`` matching changes of boxes inside ``mask``, by falling evidence."""
        candidates = []
        for number, layer in enumerate(self._layers):
            inside = self._matching(layer, mask, transition, _MIN_SHARE_INSIDE)
            evidence = self._evidence(layer) * inside
            indexes = np.argsort(-evidence)[:count]
            candidates += [(evidence[index], number, index) for index in indexes if evidence[index]]
        best = sorted(candidates, reverse=True)[:count]
        return [self._box_change(self._layers[number], index) for _, number, index in best]

    def support(self, mask: Mask, transition: Transition) -> float:
        """Return the sum of the evidence for this transition in these blocks."""
        return float(
            sum(
                self._evidence(layer)[self._matching(layer, mask, transition)].sum()
                for layer in self._layers
            )
        )

    def discard(self, mask: Mask, transition: Transition) -> None:
        """Delete the changes that support this transition in these blocks."""
        for layer in self._layers:
            layer.changes = layer.changes[~self._matching(layer, mask, transition)]

    def set_aside(self, mask: Mask, transition: Transition, min_side: int) -> None:
        """Ignore the supporting changes in boxes of ``min_side`` or more, until ``restore``.

        Smaller boxes still count, since one of them may lead to a region where a larger one failed.
        """
        for layer in self._layers:
            if layer.side >= min_side:
                layer.changes["set_aside"] |= self._matching(layer, mask, transition)

    def restore(self) -> None:
        """Count the changes that were set aside again."""
        for layer in self._layers:
            layer.changes["set_aside"] = False

    def _search(self, selection: _Selection, progress: bool | str = False) -> NDArray[Any]:
        """Search the selected boxes, replace their changes and return their ``SUMMARY`` records."""
        if self._settings.noise == "pooled" and len(selection) > 1:
            # A call of the engine takes one pool of noise models, and each layer has its own.
            return np.concatenate([self._search([each]) for each in selection])
        means = [self._box_means(self._cube, layer, boxes) for layer, boxes in selection]
        series = (np.concatenate(means) if len(means) > 1 else means[0])[:, None]
        found = self._detect(series, selection, progress)
        changes = np.zeros(len(found.changes), _FLAGGED_CHANGE)
        changes[list(CHANGE.names or ())] = found.changes

        row_ranges = pairwise(np.cumsum([0, *map(len, means)]))
        for (layer, boxes), (start, stop) in zip(selection, row_ranges, strict=True):
            new = changes[(start <= changes["series"]) & (changes["series"] < stop)]
            new["series"] = np.flatnonzero(boxes)[new["series"] - start]
            n_blocks = layer.n_blocks.ravel()[new["series"]]
            min_size = _NEGLIGIBLE_SIZE * self._cube.noise_scale / np.sqrt(n_blocks)
            unaffected = layer.changes[~layer.per_change(boxes)]
            layer.changes = np.concatenate([unaffected, new[np.abs(new["magnitude"]) > min_size]])
        return found.summary

    def _detect(self, series: Floats, selection: _Selection, progress: bool | str) -> Found:
        """Run the engine on the boxes' means, with any side inputs about their noise."""
        cube, settings = self._cube, self._settings
        timeline = cube.timeline
        if cube.run_cubes:
            means_by_run = [
                np.concatenate([self._box_means(run, layer, boxes) for layer, boxes in selection])
                for run in cube.run_cubes
            ]
            run_means = np.stack(means_by_run, axis=1)
            if cube.runs.are_members:  # Their cubes hold departures from the ensemble mean.
                run_means = run_means + series
            timeline = cube.runs.attach(timeline, run_means)
        if settings.noise == "pooled":
            layer = selection[0][0]
            enough_disjoint_boxes = self._usable.sum() >= pooling.FEWEST * layer.side**2
            if layer.noise_pool is None and enough_disjoint_boxes:
                layer.noise_pool = pooling.learn([(series, timeline, settings)])
            timeline = replace(timeline, pool=layer.noise_pool)
        return workers.run("detect", series, timeline, settings, progress=progress)

    def _box_means(self, cube: Cube, layer: _Layer, boxes: Mask) -> Floats:
        """Return the boxes' mean series as rows, or their normal scores if the layer needs them."""
        means = cube.window_means(layer.windows, boxes)
        if layer.use_normal_scores is None:
            layer.use_normal_scores = far_from_normal(means)
        return normal_scores(means, self._settings.seed) if layer.use_normal_scores else means

    def _box_change(self, layer: _Layer, index: Any) -> BoxChange:
        change = layer.changes[index].copy()
        row, column = np.unravel_index(change["series"], layer.n_blocks.shape)
        box = np.outer(layer.windows[0][[row]].toarray(), layer.windows[1][[column]].toarray())
        return BoxChange((box > 0) & self._usable, layer.side, change)

    def _matching(
        self,
        layer: _Layer,
        mask: Mask,
        transition: Transition,
        min_share: float = _MIN_SHARE_TO_SUPPORT,
    ) -> Any:
        """Mark the changes that match ``transition``, in boxes with ``min_share`` in ``mask``."""
        overlapping = layer.per_change(layer.shares_in(mask)) >= min_share
        return overlapping & transition.matches(layer.changes, self._times)

    def _evidence(self, layer: _Layer) -> Floats:
        """Return each change's prior weight divided by its p-value.

        All layers have the same weight, which their boxes share in proportion to their blocks.
        """
        weights = layer.per_change(layer.n_blocks) / layer.n_blocks.sum()
        weights[layer.changes["set_aside"]] = 0
        return weights / len(self._layers) / np.maximum(layer.changes["p_value"], _P_VALUE_FLOOR)


def _box_sides(longest: int) -> list[int]:
    """Return the sides of the boxes, from one block up to the grid's ``longest`` axis."""
    sides = [1]
    while sides[-1] < longest:
        side = max(sides[-1] + _MIN_SIDE_INCREASE, round(_SIDE_GROWTH * sides[-1]))
        sides.append(side if _SIDE_GROWTH * side <= longest else longest)
    return sides
