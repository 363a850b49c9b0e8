"""Which options each verb takes, typed for editors and type checkers."""

import datetime
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Measure: TypeAlias = str | Callable[..., Any]
Span: TypeAlias = str | datetime.timedelta | np.timedelta64 | pd.offsets.BaseOffset


class RegularityKeywords(TypedDict, total=False):
    """The options of ``regularity``, which every verb on series takes too."""

    window: int | Span | Sequence[int | Span] | None
    method: Literal["calibrated", "paper"]
    reciprocal: bool
    season: Literal["auto"] | int | Span | None
    joint: Hashable
    on: Hashable | list[Any]
    by: Hashable | list[Any]
    dim: Hashable
    progress: bool | Literal["auto"]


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


class SearchKeywords(_RoughFuzzyKeywords, total=False):
    """The options of ``fitted``, ``decompose``, ``segments`` and ``membership``."""

    alpha: float | None
    max_changepoints: int | None
    min_distance: int | Span | None
    noise: Literal["auto", "ar1", "iid", "walk"]
    detrend: bool
    refine: bool


class DetectKeywords(SearchKeywords, total=False):
    """The options of ``detect``, ``summary`` and ``explain``."""

    fdr: float | None


class RegionKeywords(TypedDict, total=False):
    """The options of ``regions``."""

    alpha: float
    noise: Literal["auto", "ar1", "iid", "walk"]
    season: Literal["auto"] | int | Span | None
    detrend: bool
    dim: Hashable
    seed: int
    progress: bool | Literal["auto"]


KEYWORDS: dict[str, tuple[str, ...]] = {
    verb: tuple(keywords.__annotations__)
    for verb, keywords in {
        "detect": DetectKeywords,
        "summary": DetectKeywords,
        "explain": DetectKeywords,
        "regularity": RegularityKeywords,
        "entropy": EntropyKeywords,
        "fitted": SearchKeywords,
        "decompose": SearchKeywords,
        "segments": SearchKeywords,
        "membership": SearchKeywords,
        "regions": RegionKeywords,
        "plot": DetectKeywords,
    }.items()
}
