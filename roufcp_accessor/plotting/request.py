"""What a plot is asked to show, and with which options."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

KINDS = ("auto", "series", "timeline", "map")
#: Up to this many series get a panel each by default, and a figure has as many rows of maps.
FEW_PANELS = 6
#: With ``kind="series"``, up to this many get a panel. More would be too tall to read.
MOST_PANELS = 24


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments of ``plot`` that are not options of ``detect``."""

    ax: Any
    kind: str
    diagnostics: bool
    posterior: bool
    fields: tuple[str, ...]
    figsize: tuple[float, float] | None
    colors: dict[str, Any]  # those of vmin, vmax and cmap that were given

    @classmethod
    def read(
        cls,
        ax: Any,
        kind: str,
        diagnostics: bool,
        posterior: bool,
        field: str | Sequence[str] | None,
        figsize: Any,
        vmin: Any,
        vmax: Any,
        cmap: Any,
    ) -> Request:
        """Check the arguments. Those that suit one kind of plot ask for that kind."""
        if kind not in KINDS:
            raise ValueError(f"kind={kind!r} is not one of {', '.join(map(repr, KINDS))}.")
        given = {"field": field, "vmin": vmin, "vmax": vmax, "cmap": cmap}
        for_maps = {name: value for name, value in given.items() if value is not None}
        for_series = "diagnostics" if diagnostics else "posterior" if posterior else None
        if for_series and for_maps:
            raise ValueError(
                f"{for_series}= is for a series and {next(iter(for_maps))}= for a map. Give one of "
                "the two."
            )
        if for_series or for_maps:
            name, implied = (for_series, "series") if for_series else (next(iter(for_maps)), "map")
            if kind not in ("auto", implied):
                raise ValueError(
                    f"{name}= is for kind={implied!r}, so it contradicts kind={kind!r}."
                )
            kind = implied
        if figsize is not None and ax is not None:
            raise ValueError("figsize= is for a new figure, so it contradicts ax=. Leave out one.")
        if figsize is not None and np.shape(figsize) != (2,):
            raise ValueError(f"figsize must be (width, height) in inches, not {figsize!r}.")
        for_maps.pop("field", None)
        fields = (field,) if isinstance(field, str) else tuple(field or ())
        return cls(ax, kind, diagnostics, posterior, fields, figsize, for_maps)

    def wants_series(self, panels: int) -> bool:
        """Whether data that fill so many panels are drawn in full, rather than as a timeline."""
        if self.kind == "series" and panels > MOST_PANELS:
            raise ValueError(
                f"That would be {panels:,} panels, and the limit is {MOST_PANELS}. Select some "
                "series, or use kind='timeline'."
            )
        if self.kind != "auto":
            return self.kind == "series"
        if self.ax is None:
            return panels <= FEW_PANELS
        return panels == 1 or np.iterable(self.ax)
