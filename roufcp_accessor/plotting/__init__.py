"""Plots of series, of tables of them and of grids. matplotlib is needed here and nowhere else.

``from_pandas`` and ``from_xarray`` read the object; ``series``, ``timeline`` and ``maps`` draw.
May import ``adapters``, ``options`` and ``core``.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import xarray as xr

from ..options.declared import Options

KINDS = ("auto", "series", "timeline", "map")


def plot(
    obj: Any,
    result: Any,
    options: Options,
    *,
    ax: Any = None,
    kind: str = "auto",
    diagnostics: bool = False,
    field: str | Sequence[str] | None = None,
) -> Any:
    """Draw ``obj`` and its changes. Returns the Axes, or an array of them for several panels."""
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "plot() needs matplotlib, which is optional. Install it with: pip install matplotlib"
        ) from error
    from . import from_pandas, from_xarray
    from .request import Request

    if kind not in KINDS:
        raise ValueError(f"kind={kind!r} is not one of {', '.join(map(repr, KINDS))}.")
    if diagnostics and field is not None:
        raise ValueError("diagnostics= is for a series and field= for a map. Give one of the two.")
    if diagnostics or field is not None:
        name, implied = ("diagnostics", "series") if diagnostics else ("field", "map")
        if kind not in ("auto", implied):
            raise ValueError(f"{name}= is for kind={implied!r}, so it contradicts kind={kind!r}.")
        kind = implied
    fields = (field,) if isinstance(field, str) else tuple(field or ())
    source = from_xarray if isinstance(obj, xr.DataArray | xr.Dataset) else from_pandas
    axes = source.plot(obj, result, options, Request(ax, kind, diagnostics, fields))
    return axes.item() if axes.size == 1 else axes
