"""Plots of series, of tables of them and of grids. matplotlib is needed here and nowhere else.

``from_pandas`` and ``from_xarray`` read the object. ``series``, ``timeline``, ``maps`` and
``regions`` draw it, and ``answers`` does both for ``trend``, ``effect`` and ``emergence``.
``transitions`` shades the changes of a series, ``ground`` lays out a map's cells, and ``outliers``
keeps extreme values from flattening a plot.
May import ``adapters``, ``options`` and ``core``.
"""

from __future__ import annotations

from typing import Any

import xarray as xr

from ..options.declared import Options
from .request import Request


def plot(obj: Any, result: Any, options: Options, request: Request) -> Any:
    """Draw ``obj`` and its changes. Returns the Axes, or an array of them for several panels."""
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "plot() needs matplotlib, which is optional. Install it with: pip install matplotlib"
        ) from error
    from ..explaining.answer_rows import verb_of
    from . import answers, from_pandas, from_xarray

    source: Any = from_xarray if isinstance(obj, xr.DataArray | xr.Dataset) else from_pandas
    source = answers if verb_of(result) else source
    axes = source.plot(obj, result, options, request)
    return axes.item() if axes.size == 1 else axes
