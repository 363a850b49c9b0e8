"""What a plot is asked to show, and with which options."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..options.declared import Options

KINDS = ("auto", "series", "timeline", "map")
FEW_PANELS = 6
MOST_PANELS = 24

_WORDS = {"True": True, "False": False, "None": None}
_RECALLED = (
    *("measure", "window", "fuzziness", "roughness", "alpha", "noise", "season", "detrend"),
    *("refine", "method", "reciprocal", "gain", "base", "seed", "joint", "on", "by", "dim"),
)


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments of ``plot`` that are not options of ``detect``."""

    ax: Any
    kind: str
    diagnostics: bool
    fields: tuple[str, ...]
    figsize: tuple[float, float] | None
    colors: dict[str, Any]  # those of vmin, vmax and cmap that were given

    @classmethod
    def read(
        cls,
        ax: Any,
        kind: str,
        diagnostics: bool,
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
        if diagnostics and for_maps:
            raise ValueError(
                f"diagnostics= is for a series and {next(iter(for_maps))}= for a map. Give one of "
                "the two."
            )
        if diagnostics or for_maps:
            name, suits = (
                ("diagnostics", "series") if diagnostics else (next(iter(for_maps)), "map")
            )
            if kind not in ("auto", suits):
                raise ValueError(f"{name}= is for kind={suits!r}, so it contradicts kind={kind!r}.")
            kind = suits
        if figsize is not None and ax is not None:
            raise ValueError("figsize= is for a new figure, so it contradicts ax=. Leave out one.")
        if figsize is not None and np.shape(figsize) != (2,):
            raise ValueError(f"figsize must be (width, height) in inches, not {figsize!r}.")
        for_maps.pop("field", None)
        fields = (field,) if isinstance(field, str) else tuple(field or ())
        return cls(ax, kind, diagnostics, fields, figsize, for_maps)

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

    def options_of(self, attrs: Mapping[Any, Any], given: Options) -> Options:
        """The options that a result records, except where the call gives its own."""
        recalled = {}
        for name in _RECALLED:
            if name in attrs and getattr(given, name) == getattr(Options, name):
                recalled[name] = _recall(name, attrs[name])
        if str(recalled.get("measure")).startswith("<function"):
            if self.diagnostics:
                raise ValueError(
                    "This result was found with a function, which it cannot record. For "
                    "diagnostics, pass the function again as measure=."
                )
            del recalled["measure"]
        return dataclasses.replace(given, **recalled)


def foreign_result(reason: str) -> ValueError:
    """The refusal of a result that was found in other data."""
    return ValueError(
        f"The result does not belong to these data: {reason}. Pass what detect() returned for "
        "this object, or leave the result out."
    )


def _recall(name: str, stored: Any) -> Any:
    if name == "seed":
        return int(stored)  # a large one is stored as a float
    if not isinstance(stored, str):
        return stored.item() if hasattr(stored, "item") else stored
    if name in ("window", "by"):
        return [int(part) if part.isdigit() else part for part in stored.split(", ")]
    return _WORDS.get(stored, stored)
