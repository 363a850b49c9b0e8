"""What a plot is asked to show, and with which options."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from ..options.declared import Options

FEW_PANELS = 6
MOST_PANELS = 24

_WORDS = {"True": True, "False": False, "None": None}
_RECALLED = (
    *("measure", "window", "fuzziness", "roughness", "alpha", "noise", "season", "detrend"),
    *("refine", "method", "gain", "base", "seed", "joint", "on", "by", "dim"),
)


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments of ``plot`` that are not options of ``detect``."""

    ax: Any
    kind: str
    diagnostics: bool
    fields: tuple[str, ...]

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
        return panels == 1 or not isinstance(self.ax, Axes)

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
