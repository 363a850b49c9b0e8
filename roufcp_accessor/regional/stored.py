"""Read back a result of ``regions()``, or a selection from one, to plot or explain it."""

from __future__ import annotations

import xarray as xr

from ..adapters.xarray import results
from .description import MIN_REPORTED_P_VALUE


def read_regions(result: xr.Dataset) -> xr.Dataset:
    """Load a result into memory, with only the regions that any selection or masking has left.

    This undoes the side effects of ``.sel()`` and ``.where()`` on the dimensions and the dtypes.
    """
    results.check_version(result)
    result = result.compute()
    if "region" not in result.dims:
        result = result.expand_dims("region")
    if "region" in result["searched"].dims:  # Both expand_dims() and where() broadcast it.
        result = result.assign(searched=(result["searched"] == 1).any("region"))
    result = result.assign(mask=result["mask"] == 1, searched=result["searched"] == 1)
    if result["rank"].ndim > 1:
        raise ValueError(
            "These regions were masked by place or by time, which spreads every field over the "
            "grid. Choose regions by their own fields, as in .where(found.magnitude > 0)."
        )
    # A p-value at the floor stands for any smaller one, and is passed on as 0.
    p_value = result["p_value"]
    result = result.assign(p_value=p_value.where(p_value > MIN_REPORTED_P_VALUE, 0.0))
    return result.isel(region=result["rank"].notnull())
