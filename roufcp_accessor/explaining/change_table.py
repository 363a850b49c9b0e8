"""Many changes as a short table of text."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..adapters.wording import Wording, p_value, percentage
from .change_fields import Change, bounds, is_fitted, is_logged, jump_of
from .one_change import Subject

#: Each line of a table begins with this, by which it is known not to be wrapped.
INDENT = "  "


def tabulated(
    changes: Sequence[Change],
    wordings: Sequence[Wording],
    subject: Subject,
    names: Sequence[str] | None = None,
    with_p: bool = True,
) -> Iterator[str]:
    """A line for each change, under a heading. ``names`` are of their series, if they differ."""
    rows = [_cells(change, say, subject) for change, say in zip(changes, wordings, strict=True)]
    if names is not None:
        rows = [{"": name} | row for name, row in zip(names, rows, strict=True)]
    hidden = ["after"] * (names is not None) + ["p"] * (not with_p)
    headings = [h for h in rows[0] if h not in hidden and any(row[h] for row in rows)]
    lines = [headings, *([row[heading] for heading in headings] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield INDENT + "  ".join(map(str.ljust, line, widths)).rstrip()


def _cells(change: Change, say: Wording, subject: Subject) -> dict[str, str]:
    """By heading. Every row has the same headings, and a cell with nothing to say is empty."""
    cells = dict.fromkeys(("around", "onset", "end", "change", "95% interval", "after", "jump"), "")
    if is_fitted(change):
        cells["onset"], cells["end"] = say.times(change["onset"], change["end"])
    else:
        cells["around"] = say.time(change["center"])
    cells["p"] = p_value(change["p_value"]).removeprefix("p ").removeprefix("= ")
    size, interval, jump = change["magnitude"], bounds(change, "magnitude"), jump_of(change)
    if math.isnan(size):
        return cells

    if is_logged(change) and subject.watches == "slope":
        cells["change"], cells["after"] = say.growth_rate(size), say.growth_rate(change["after"])
        cells["95% interval"] = " to ".join(percentage(x * say.factor) for x in interval or ())
        cells["jump"] = percentage(jump) if jump else ""
    else:
        if is_logged(change) and subject.watches != "level":
            say = replace(say, units=None)
        cells["change"] = say.size(size)
        cells["95% interval"] = say.interval(*interval) if interval else ""
        cells["jump"] = replace(say, slopes=False).size(jump) if jump else ""
        if not subject.departs_from_trend:
            cells["after"] = say.levels(change["before"], change["after"]).split(" to ")[1]
    cells["change"] = "+" * bool(size > 0) + cells["change"]
    return cells
