"""The options that each verb takes, with types for editors and type checkers."""

import datetime
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

Measure: TypeAlias = str | Callable[..., Any]
Span: TypeAlias = str | datetime.timedelta | np.timedelta64 | pd.offsets.BaseOffset
Season: TypeAlias = Literal["auto"] | int | Span | Sequence[int | Span] | None
Data: TypeAlias = pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset | NDArray[Any]


class _LayoutKeywords(TypedDict, total=False):
    season: Season
    joint: Hashable
    on: Hashable | list[Any]
    by: Hashable | list[Any]
    dim: Hashable
    progress: bool | Literal["auto"]


class RegularityKeywords(_LayoutKeywords, total=False):
    """The options of ``regularity``, which every verb that searches series takes too."""

    window: int | Span | Sequence[int | Span] | None
    method: Literal["calibrated", "paper"]
    reciprocal: bool


class _RoughFuzzyKeywords(RegularityKeywords, total=False):
    fuzziness: float | Span | None
    roughness: float | Span | None
    gain: Literal["exponential", "logarithmic"]
    base: float
    tolerance: Callable[..., Any] | None
    null_mean: float | None
    null_cov: ArrayLike | None
    seed: int


class EntropyKeywords(_RoughFuzzyKeywords, total=False):
    """The options of ``entropy``."""

    standardize: bool


class _NoiseKeywords(TypedDict, total=False):
    noise: Literal["auto", "ar1", "iid", "walk", "pooled"]
    control: Data | None
    ensemble: Hashable
    detrend: bool


class _ModelKeywords(_NoiseKeywords, total=False):
    covariates: Data | Hashable | list[Any]
    errors: Data | Hashable
    scale: Literal["auto", "linear", "log"]


class PosteriorKeywords(_ModelKeywords, _LayoutKeywords, total=False):
    """The options of ``posterior``."""


class SearchKeywords(_RoughFuzzyKeywords, _ModelKeywords, total=False):
    """The options of ``fitted``, ``decompose``, ``segments`` and ``membership``."""

    alpha: float | None
    max_changepoints: int | None
    min_distance: int | Span | None
    min_magnitude: float | str | None
    refine: bool


class DetectKeywords(SearchKeywords, total=False):
    """The options of ``detect``, ``summary`` and ``explain``."""

    fdr: float | None


class RegionKeywords(_NoiseKeywords, total=False):
    """The options of ``regions``."""

    alpha: float
    season: Season
    dim: Hashable
    seed: int
    progress: bool | Literal["auto"]


class _QuestionKeywords(TypedDict, total=False):
    season: Season
    noise: Literal["auto", "ar1", "iid", "walk", "pooled"]
    control: Data | None
    ensemble: Hashable
    covariates: Data | Hashable | list[Any]
    errors: Data | Hashable
    scale: Literal["auto", "linear", "log"]
    on: Hashable | list[Any]
    by: Hashable | list[Any]
    dim: Hashable
    progress: bool | Literal["auto"]


class EmergenceKeywords(_QuestionKeywords, total=False):
    """The options of ``emergence``."""


class TrendKeywords(_QuestionKeywords, total=False):
    """The options of ``trend``."""

    fdr: float | None


class EffectKeywords(TrendKeywords, total=False):
    """The options of ``effect``."""

    detrend: bool


#: For each question, these options define what is asked. They may be given by position.
ASKED = {"trend": (), "effect": ("at", "until"), "emergence": ("baseline", "threshold")}

#: These are the names of each verb's options, apart from ``measure``.
KEYWORDS: dict[str, tuple[str, ...]] = {
    verb: (*ASKED.get(verb, ()), *keywords.__annotations__)
    for verb, keywords in {
        "detect": DetectKeywords,
        "summary": DetectKeywords,
        "explain": DetectKeywords,
        "regularity": RegularityKeywords,
        "entropy": EntropyKeywords,
        "fitted": SearchKeywords,
        "decompose": SearchKeywords,
        "posterior": PosteriorKeywords,
        "segments": SearchKeywords,
        "membership": SearchKeywords,
        "regions": RegionKeywords,
        "plot": DetectKeywords,
        "trend": TrendKeywords,
        "effect": EffectKeywords,
        "emergence": EmergenceKeywords,
    }.items()
}


def option_names(verb: str) -> tuple[str, ...]:
    """Return the names of all of a verb's options. All but the three questions take a measure."""
    return KEYWORDS[verb] if verb in ASKED else ("measure", *KEYWORDS[verb])
