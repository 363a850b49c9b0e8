"""The ``.roufcp`` accessor, and its registration with pandas, xarray and dask."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack

import pandas as pd
import xarray as xr

from . import api
from .adapters.dask_frame.import_hook import when_imported
from .options.keywords import (
    DetectKeywords,
    EffectKeywords,
    EmergenceKeywords,
    EntropyKeywords,
    Measure,
    PosteriorKeywords,
    RegionKeywords,
    RegularityKeywords,
    SearchKeywords,
    TrendKeywords,
)
from .options.recalled import UNSTATED
from .options.signatures import documented_as

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

NAME = "roufcp"


class RoufcpAccessor:
    """Rough-fuzzy detection of abrupt and gradual changes. Start with ``detect()``."""

    def __init__(self, obj: Any) -> None:
        self._obj = obj

    @documented_as(api.detect)
    def detect(self, measure: Measure = "ttest", **options: Unpack[DetectKeywords]) -> Any:
        return api.detect(self._obj, measure, **options)

    @documented_as(api.summary)
    def summary(
        self, result: Any = None, *, measure: Measure = UNSTATED, **options: Unpack[DetectKeywords]
    ) -> Any:
        return api.summary(self._obj, result, measure=measure, **options)

    @documented_as(api.explain)
    def explain(
        self, result: Any = None, *, measure: Measure = UNSTATED, **options: Unpack[DetectKeywords]
    ) -> str:
        return api.explain(self._obj, result, measure=measure, **options)

    @documented_as(api.regularity)
    def regularity(self, measure: Measure = "ttest", **options: Unpack[RegularityKeywords]) -> Any:
        return api.regularity(self._obj, measure, **options)

    @documented_as(api.entropy)
    def entropy(self, measure: Measure = "ttest", **options: Unpack[EntropyKeywords]) -> Any:
        return api.entropy(self._obj, measure, **options)

    @documented_as(api.fitted)
    def fitted(
        self, result: Any = None, *, measure: Measure = UNSTATED, **options: Unpack[SearchKeywords]
    ) -> Any:
        return api.fitted(self._obj, result, measure=measure, **options)

    @documented_as(api.posterior)
    def posterior(self, measure: Measure = "ttest", **options: Unpack[PosteriorKeywords]) -> Any:
        return api.posterior(self._obj, measure, **options)

    @documented_as(api.decompose)
    def decompose(
        self, result: Any = None, *, measure: Measure = UNSTATED, **options: Unpack[SearchKeywords]
    ) -> Any:
        return api.decompose(self._obj, result, measure=measure, **options)

    @documented_as(api.segments)
    def segments(self, measure: Measure = "ttest", **options: Unpack[SearchKeywords]) -> Any:
        return api.segments(self._obj, measure, **options)

    @documented_as(api.membership)
    def membership(self, measure: Measure = "ttest", **options: Unpack[SearchKeywords]) -> Any:
        return api.membership(self._obj, measure, **options)

    @documented_as(api.trend)
    def trend(self, **options: Unpack[TrendKeywords]) -> Any:
        return api.trend(self._obj, **options)

    @documented_as(api.effect)
    def effect(self, at: Any, until: Any = None, **options: Unpack[EffectKeywords]) -> Any:
        return api.effect(self._obj, at, until, **options)

    @documented_as(api.emergence)
    def emergence(
        self, baseline: slice, threshold: float = 1, **options: Unpack[EmergenceKeywords]
    ) -> Any:
        return api.emergence(self._obj, baseline, threshold, **options)

    @documented_as(api.regions)
    def regions(
        self,
        measure: Measure = "ttest",
        *,
        max_regions: int = 20,
        **options: Unpack[RegionKeywords],
    ) -> xr.Dataset:
        return api.regions(self._obj, measure, max_regions=max_regions, **options)

    @documented_as(api.plot)
    def plot(
        self,
        result: Any = None,
        *,
        measure: Measure = UNSTATED,
        ax: Axes | Sequence[Axes] | None = None,
        kind: Literal["auto", "series", "timeline", "map"] = "auto",
        diagnostics: bool = False,
        posterior: bool = False,
        field: str | Sequence[str] | None = None,
        figsize: tuple[float, float] | None = None,
        vmin: Any = None,
        vmax: Any = None,
        cmap: str | Colormap | None = None,
        **options: Unpack[DetectKeywords],
    ) -> Any:
        return api.plot(
            self._obj,
            result,
            measure=measure,
            ax=ax,
            kind=kind,
            diagnostics=diagnostics,
            posterior=posterior,
            field=field,
            figsize=figsize,
            vmin=vmin,
            vmax=vmax,
            cmap=cmap,
            **options,
        )


def register() -> None:
    """Put the accessor on every kind of object that it serves."""
    pd.api.extensions.register_series_accessor(NAME)(RoufcpAccessor)
    pd.api.extensions.register_dataframe_accessor(NAME)(RoufcpAccessor)
    xr.register_dataarray_accessor(NAME)(RoufcpAccessor)
    xr.register_dataset_accessor(NAME)(RoufcpAccessor)
    when_imported("dask.dataframe", _register_with_dask)


def _register_with_dask() -> None:
    from dask.dataframe import extensions

    extensions.register_series_accessor(NAME)(RoufcpAccessor)
    extensions.register_dataframe_accessor(NAME)(RoufcpAccessor)
