"""Read one axis of a rectilinear grid: the order of its cells, their edges, and any gaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.contract import Floats, Ints

#: This index stands for a cell that is missing from the grid.
BLANK = -1

#: A step of over so many times its neighbours is a gap. One dropped cell makes it 2.
_GAP_RATIO = 1.75
#: This ratio applies at an end of an axis whose spacing is uneven, where steps may grow quickly.
_GAP_RATIO_IF_UNEVEN = 2.5
#: The spacing counts as even if neighbouring steps differ by at most this share.
_EVEN_TOLERANCE = 0.2
#: A step is compared with so many on each side, since some of those may be gaps themselves.
_NEIGHBOURS = 3
#: A gap gets at most so many blanks, which is further than any smoothing reaches.
_MOST_BLANKS = 32


@dataclass(frozen=True)
class Line:
    """The cells of one axis, in the order in which they adjoin.

    ``index`` is ``BLANK`` where cells are missing, and ``wraps`` means that the axis circles the
    globe.
    """

    index: Ints
    centres: Floats
    edges: Floats
    wraps: bool


def read_line(places: Floats, is_longitude: bool = False) -> Line:
    """Return the line whose cells have these centres. Centres that are NaN are left out."""
    index = np.flatnonzero(np.isfinite(places))
    places = unbroken(places[index]) if is_longitude else places[index]
    index, places = index[np.argsort(places, kind="stable")], np.sort(places)
    steps = np.diff(places)
    if not steps.any():
        return Line(index, places, places[:1] + np.linspace(-0.5, 0.5, len(places) + 1), False)

    lacking = blanks(steps[:, None])
    joined = np.where(lacking == 0, steps, np.nan)
    closing = max(360 - np.ptp(places), 0.0)  # 0 if the first column is repeated at the end
    usual = np.nanmedian(joined)
    wraps = is_longitude and bool(closing < _GAP_RATIO * np.nanmax([*joined[[0, -1]], usual]))
    end = closing if wraps else np.nan
    below, above = np.r_[end, joined], np.r_[joined, end]
    # Next to a gap or an end, a cell reaches as far as on its other side.
    low, high = (
        places
        + sign * np.nan_to_num(np.where(np.isnan(this_side), other_side, this_side), nan=usual) / 2
        for sign, this_side, other_side in [(-1, below, above), (1, above, below)]
    )
    spaced = with_blanks(np.arange(len(places)), lacking)
    at = np.flatnonzero(spaced != BLANK)
    sides, first = np.unique(np.r_[at, at + 1], return_index=True)
    edges = np.interp(np.arange(len(spaced) + 1), sides, np.r_[low, high][first])
    centres = np.interp(np.arange(len(spaced)), at, places)
    return Line(with_blanks(index, lacking), centres, edges, wraps)


def unbroken(lon: Floats) -> Floats:
    """Shift longitudes by multiples of 360°, so that their widest gap is outside their range."""
    distinct = np.unique(lon[np.isfinite(lon)])
    steps = np.diff(distinct)
    if not len(steps):
        return lon
    closing = 360 - np.ptp(distinct)
    if steps.max() < _GAP_RATIO * np.median([*steps, closing]) and steps.max() < 180:
        return lon
    if steps.max() <= closing + 1e-3:
        return lon
    return np.where(lon <= distinct[steps.argmax()], lon + 360, lon)


def blanks(steps: Floats) -> Ints:
    """Return how many rows are missing at each step between two rows.

    ``steps`` has each step's length in each column, or NaN if that is unknown. A gap is much wider
    than the steps on both sides of it, in most columns. So an axis whose spacing grows gradually,
    or becomes coarser and stays so, has none.
    """
    count = len(steps)
    padded = np.pad(
        np.where(steps > 0, steps, np.nan), [(_NEIGHBOURS,) * 2, (0, 0)], constant_values=np.nan
    )
    before, after = (
        np.array([padded[_NEIGHBOURS + sign * k :][:count] for k in range(1, _NEIGHBOURS + 1)])
        for sign in (-1, 1)
    )
    least = np.fmin.reduce(before), np.fmin.reduce(after)
    inside = ~np.isnan(least[0] + least[1])
    nearest, second = np.fmax(before[:2], after[:2])  # at an end, of the one side that there is
    spacing = np.where(inside, np.fmax(*least), nearest)
    even = inside | (np.abs(second - nearest) <= _EVEN_TOLERANCE * nearest)
    ratio = steps / spacing
    wide = ratio > np.where(even, _GAP_RATIO, _GAP_RATIO_IF_UNEVEN)
    gaps = 2 * wide.sum(axis=1) > np.isfinite(ratio).sum(axis=1)
    lacking = np.zeros(count, np.int64)
    for gap in np.flatnonzero(gaps):
        lacking[gap] = min(round(np.median(ratio[gap, wide[gap]])) - 1, _MOST_BLANKS)
    return lacking


def with_blanks(index: Ints, lacking: Ints) -> Ints:
    """Return ``index`` with ``lacking`` blanks inserted after each entry but the last."""
    return np.insert(index, np.repeat(np.arange(1, len(index)), lacking), BLANK)
