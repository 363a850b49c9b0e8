"""The result of ``regions()`` in words: where, when and by how much each region changed."""

from __future__ import annotations

from collections.abc import Iterator

import xarray as xr

from ..adapters import cautions
from ..adapters.wording import counted, number
from ..adapters.xarray.places.names import extent
from ..core.contract import Status
from ..options.declared import Options
from ..regional.stored import read_regions
from . import Explanation, from_xarray
from .one_change import BRACKETS, Subject, describe
from .words import headed, wrap


def explain(result: xr.Dataset, options: Options) -> str:
    """The whole text, wrapped. Nothing is searched again."""
    found = read_regions(result)
    lines = _regions(found, options) if found.sizes["region"] else _none(found, options)
    return Explanation("\n".join(map(wrap, lines)))


def _regions(found: xr.Dataset, options: Options) -> Iterator[str]:
    count, name = found.sizes["region"], found.attrs.get("variable")
    cells = counted(found["searched"].sum(), "cell")
    yield headed(name or "", f"{counted(count, 'region')} changed, among {cells}. {BRACKETS}")

    # Each region is described as a cell with one change would be.
    changes = found[[name for name, field in found.items() if field.dims == ("region",)]]
    ones = xr.ones_like(found["rank"])
    account = from_xarray.read(
        changes.assign(status=Status.OK * ones, n_changepoints=ones), None, options
    )
    subject = Subject("level", detrended=bool(options.detrend))
    for place, change in enumerate(account.changes.sort_index().to_dict("records")):
        region = found.isel(region=place)
        share = number(100 * float(region["area_fraction"]), 2)
        where = "outside this selection"
        if region["mask"].any():
            where = f"{'within' if region['n_cells'] > 1 else 'at'} {extent(region['mask'])}"
            where += ", and beyond this selection" * bool(region["mask"].sum() < region["n_cells"])
        yield (
            f"- Region {int(region['region'])}: {counted(region['n_cells'], 'cell')}, or {share}% "
            f"of the area, {where}. " + describe(change, account.wording(place), subject)
        )
    if shared := int((found["mask"].sum("region") > 1).sum()):
        yield f"In more than one region, having changed more than once: {counted(shared, 'cell')}."
    if count == found.attrs.get("max_regions"):
        yield f"There may be more: max_regions is {count}."
    marked = str(found.attrs.get("roufcp_wandering", "")).split(", ")
    if wandering := [label for label in marked if label in found["region"].astype(int).astype(str)]:
        yield cautions.wandering(f"region {', '.join(wandering)}", options)


def _none(found: xr.Dataset, options: Options) -> Iterator[str]:
    if found.attrs.get("roufcp_regions_found"):
        yield "None of the regions that were found is in this selection."
    elif found.attrs.get("roufcp_inconclusive"):
        yield f"{cautions.inconclusive('the field')} {cautions.advice(options)}"
    else:
        yield f"No region changed, at alpha={options.alpha}. A larger alpha shows weaker ones."
