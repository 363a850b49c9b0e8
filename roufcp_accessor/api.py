"""The verbs, as plain functions. The accessors call these."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

import pandas as pd
import xarray as xr

from .options import checks
from .options.declared import Options, read_options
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
from .options.recalled import UNSTATED, recall
from .options.signatures import documented

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

_MOST_REGIONS = 1000


@overload
def detect(
    obj: pd.Series | pd.DataFrame, measure: Measure = ..., **options: Unpack[DetectKeywords]
) -> pd.DataFrame: ...
@overload
def detect(
    obj: xr.DataArray | xr.Dataset, measure: Measure = ..., **options: Unpack[DetectKeywords]
) -> xr.Dataset: ...
@documented
def detect(obj: Any, measure: Measure = "ttest", **options: Unpack[DetectKeywords]) -> Any:
    """Find the changes, abrupt or gradual, in each series.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    DataFrame or Dataset
        On pandas, a row per change in time order, after any ``by`` keys and ``column``. On
        xarray, the same fields on ``(..., changepoint)``, strongest first.

        - ``center``: the first label that belongs more to the new regime than to the old
        - ``onset``, ``end``: the last label at the old level, and the first at the new
        - ``center_low``, ``center_high``: a 95% interval; likewise for ``onset`` and ``end``
        - ``before``, ``after``, ``magnitude``: what the measure watches, and its change
        - ``p_value``: allows for the search over positions and windows
        - ``position``: the 0-based row of ``center`` in the object as it was passed
        - ``rank``: 1 for the strongest evidence in its series
        - ``window``: the window that proposed the change; 2 for a sudden jump
        - ``truncated``: whether the transition may run past the start or the end of the record
        - ``duration``: from ``onset`` to ``end``; on dates a Timedelta, or years in a Dataset
        - ``rate``: ``magnitude`` per unit of the axis; per year on dates
        - ``magnitude_low``, ``magnitude_high``: a 95% interval; likewise for ``duration``
        - ``agreement``: with ``ensemble``, the share of the members that move the same way
        - ``curve``: "step", "straight", "accelerating", "slowing" or "s-shaped"; a flag on xarray
        - ``jump``, ``jump_low``, ``jump_high``: with ``"slope"``, how far the level jumps, or 0
        - ``percent``: 100 × (``after`` / ``before`` − 1), with an interval, as ``rate`` has
        - ``scale``: "linear" or "log", on which the series was fitted; a flag on xarray
        - ``wander``: where the noise wanders, how far ``before`` and ``after`` lie from the fit
        - ``curvature``, ``residual_sd``: what ``fitted`` needs to draw the same curve again

        Series with no change found, where the noise or a cycle may hide one, are named in
        ``attrs["inconclusive"]`` on pandas, and marked in the field ``inconclusive`` on xarray.

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([1.0] * 30 + [3.0] * 30, index=pd.RangeIndex(1960, 2020, name="year"))
    >>> s.roufcp.detect()[["center", "onset", "end", "magnitude"]]
       center  onset   end  magnitude
    0    1990   1989  1990        2.0
    """
    return _apply("detect", obj, {"measure": measure, **options})


@overload
def summary(
    obj: pd.Series | pd.DataFrame,
    result: Any = ...,
    *,
    measure: Measure = ...,
    **options: Unpack[DetectKeywords],
) -> pd.DataFrame: ...
@overload
def summary(
    obj: xr.DataArray | xr.Dataset,
    result: Any = ...,
    *,
    measure: Measure = ...,
    **options: Unpack[DetectKeywords],
) -> xr.Dataset: ...
@documented
def summary(
    obj: Any, result: Any = None, *, measure: Measure = UNSTATED, **options: Unpack[DetectKeywords]
) -> Any:
    """A row for each series, changed or not: what was removed, and what the noise is like.

    Parameters
    ----------
    {parameters}
    result : DataFrame or Dataset, optional
        What ``detect`` returned, whose options are used. It holds too little to spare the search.
        A measure may stand in this place instead.

    Returns
    -------
    DataFrame or Dataset
        On pandas, any ``by`` keys and ``column``, then these fields. On xarray, a value for each
        cell.

        - ``n_valid``, ``n_changepoints``: the observations used, and the changes found
        - ``p_any``: the p-value for any change, also where none is reported
        - ``status``: 0 searched, 1 no data, 2 too short, 3 constant
        - ``inconclusive``: nothing was found, where the noise or a cycle may hide a change
        - ``autocorrelation``, ``noise``, ``noise_sd``: the noise's lag-1 correlation, kind and size
        - ``cycles``: those removed, such as ``"annual, weekly"``; ``""`` for none
        - ``n_outliers``: the outliers and fill values that were set aside
        - ``residual_p``: the Ljung–Box test on what the noise model leaves; low if it fits badly
        - ``net_change``: ``fitted`` at the last valid observation, less that at the first
        - ``value_kind``: "continuous", "yes or no", "counts", "amounts", "bounded" or "rounded"
        - ``scale``: "linear" or "log", on which the series was searched
        - ``wanders``: a random walk under other noise fits better than the changes do

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([1.0] * 30 + [3.0] * 30, index=pd.RangeIndex(1960, 2020, name="year"))
    >>> s.roufcp.summary()[["n_valid", "n_changepoints", "inconclusive"]]
       n_valid  n_changepoints  inconclusive
    0       60               1         False
    """
    return _apply("summary", obj, *_with_result("summary", result, measure, options, True))


@documented
def explain(
    obj: Any, result: Any = None, *, measure: Measure = UNSTATED, **options: Unpack[DetectKeywords]
) -> str:
    """What was found, in a few lines of plain words. Lazy input is computed.

    It describes each change, what was removed and what the noise is like; and, if nothing was
    found, how large a change could have been missed and what to try. For more than four series it
    gives counts and the strongest few. A result can explain itself, all but the cycles and the
    noise. That of ``regions`` says where, when and by how much each region changed. Those of
    ``trend``, ``effect`` and ``emergence`` give their answers in words.

    Parameters
    ----------
    {parameters}
    result : DataFrame or Dataset, optional
        What ``detect`` returned, whose options are used. A grid of more than four cells is then
        not searched again. A measure may stand in this place instead.

    Returns
    -------
    str
        For reading: the wording may change between releases.

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([1.0] * 30 + [3.0] * 30, index=pd.RangeIndex(1960, 2020, name="year"))
    >>> s.roufcp.explain().splitlines()[1]
    '- At 1990 the level rose by 2, from 1 to 3; p < 0.000001.'
    """
    from . import explaining
    from .adapters.xarray.results import is_regions
    from .explaining.regions import explain as explain_regions

    library, (data, answer) = _library(obj), _answer_in(obj, result)
    if answer is not None:
        if options or measure is not UNSTATED:
            raise TypeError("This result explains itself, so explain() takes no options with it.")
        return explaining.explain_answer(answer, data)
    for found in (result, obj):
        if is_regions(found):
            given = recall("regions", found.attrs, {}, searches=False, fits=False)
            return explain_regions(found, read_options("regions", "xarray", given))
    told = _attrs(result)
    if library == "xarray" and (
        told.get("noise") == "pooled" or "control" in told.keys() - options
    ):
        obj, result = result, None  # these data alone would not give that result again
    given, result = _with_result("explain", result, measure, options, True)
    if result is None and explaining.is_result(obj):
        given = recall("explain", _attrs(obj), given, searches=False, fits=False)
    return explaining.explain(obj, result, read_options("explain", library, given))


@overload
def regularity(
    obj: pd.Series, measure: Measure = ..., **options: Unpack[RegularityKeywords]
) -> pd.Series: ...
@overload
def regularity(
    obj: pd.DataFrame, measure: Measure = ..., **options: Unpack[RegularityKeywords]
) -> pd.DataFrame | pd.Series: ...
@overload
def regularity(
    obj: xr.DataArray, measure: Measure = ..., **options: Unpack[RegularityKeywords]
) -> xr.DataArray: ...
@overload
def regularity(
    obj: xr.Dataset, measure: Measure = ..., **options: Unpack[RegularityKeywords]
) -> xr.Dataset | xr.DataArray: ...
@documented
def regularity(obj: Any, measure: Measure = "ttest", **options: Unpack[RegularityKeywords]) -> Any:
    """R(t): how alike the windows on the two sides of each time are. Low at a change.

    Nothing is removed from the data first.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    Series, DataFrame, DataArray or Dataset
        Shaped and labelled like the input, NaN where it is missing. One series with ``joint``.

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([1.0] * 30 + [3.0] * 30, index=pd.RangeIndex(1960, 2020, name="year"))
    >>> int(s.roufcp.regularity(window=10).idxmin())
    1990
    """
    return _apply("regularity", obj, {"measure": measure, **options})


@overload
def entropy(
    obj: pd.Series, measure: Measure = ..., **options: Unpack[EntropyKeywords]
) -> pd.Series: ...
@overload
def entropy(
    obj: pd.DataFrame, measure: Measure = ..., **options: Unpack[EntropyKeywords]
) -> pd.DataFrame | pd.Series: ...
@overload
def entropy(
    obj: xr.DataArray, measure: Measure = ..., **options: Unpack[EntropyKeywords]
) -> xr.DataArray: ...
@overload
def entropy(
    obj: xr.Dataset, measure: Measure = ..., **options: Unpack[EntropyKeywords]
) -> xr.Dataset | xr.DataArray: ...
@documented
def entropy(obj: Any, measure: Measure = "ttest", **options: Unpack[EntropyKeywords]) -> Any:
    """H(s): the rough-fuzzy entropy of splitting the series at each time. Low at a change.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    Series, DataFrame, DataArray or Dataset
        Shaped and labelled like the input, NaN where it is missing. One series with ``joint``.

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([1.0] * 30 + [3.0] * 30, index=pd.RangeIndex(1960, 2020, name="year"))
    >>> int(s.roufcp.entropy(window=10, standardize=True).idxmin())
    1990
    """
    return _apply("entropy", obj, {"measure": measure, **options})


@overload
def fitted(
    obj: pd.Series, result: Any = ..., *, measure: Measure = ..., **options: Unpack[SearchKeywords]
) -> pd.Series: ...
@overload
def fitted(
    obj: pd.DataFrame,
    result: Any = ...,
    *,
    measure: Measure = ...,
    **options: Unpack[SearchKeywords],
) -> pd.DataFrame: ...
@overload
def fitted(
    obj: xr.DataArray,
    result: Any = ...,
    *,
    measure: Measure = ...,
    **options: Unpack[SearchKeywords],
) -> xr.DataArray: ...
@overload
def fitted(
    obj: xr.Dataset, result: Any = ..., *, measure: Measure = ..., **options: Unpack[SearchKeywords]
) -> xr.Dataset: ...
@documented
def fitted(
    obj: Any, result: Any = None, *, measure: Measure = UNSTATED, **options: Unpack[SearchKeywords]
) -> Any:
    """The fitted levels and the transitions between them, without any seasonal cycle.

    Parameters
    ----------
    {parameters}
    result : DataFrame or Dataset, optional
        What ``detect`` returned for this object, or some of its changes, so that nothing is
        searched again. A measure may stand in this place instead.

    Returns
    -------
    Series, DataFrame, DataArray or Dataset
        Shaped and labelled like the input, NaN where it is missing. With
        ``measure="variance"`` it holds the standard deviation, and with ``"season"`` the amplitude.

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([1.0] * 30 + [3.0] * 30, index=pd.RangeIndex(1960, 2020, name="year"))
    >>> s.roufcp.fitted().loc[1988:1991].round(6).tolist()
    [1.0, 1.0, 3.0, 3.0]
    """
    return _apply("fitted", obj, *_with_result("fitted", result, measure, options, False))


@overload
def decompose(
    obj: pd.Series | pd.DataFrame,
    result: Any = ...,
    *,
    measure: Measure = ...,
    **options: Unpack[SearchKeywords],
) -> pd.DataFrame: ...
@overload
def decompose(
    obj: xr.DataArray,
    result: Any = ...,
    *,
    measure: Measure = ...,
    **options: Unpack[SearchKeywords],
) -> xr.DataArray: ...
@overload
def decompose(
    obj: xr.Dataset, result: Any = ..., *, measure: Measure = ..., **options: Unpack[SearchKeywords]
) -> xr.Dataset: ...
@documented
def decompose(
    obj: Any, result: Any = None, *, measure: Measure = UNSTATED, **options: Unpack[SearchKeywords]
) -> Any:
    """The data as the sum of ``level``, ``season`` and ``residual``. The level is ``fitted()``.

    Parameters
    ----------
    {parameters}
    result : DataFrame or Dataset, optional
        What ``detect`` returned for this object, or some of its changes, so that nothing is
        searched again. A measure may stand in this place instead.

    Returns
    -------
    DataFrame, DataArray or Dataset
        With ``covariates``, their part is a fourth. They are the columns of a Series' result, the
        last column level of a DataFrame's, and a dimension ``component`` on xarray. All are NaN
        where the data are missing.

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([1.0] * 30 + [3.0] * 30, index=pd.RangeIndex(1960, 2020, name="year"))
    >>> s.roufcp.decompose().loc[1990].round(6).abs().to_dict()
    {'level': 3.0, 'season': 0.0, 'residual': 0.0}
    """
    return _apply("decompose", obj, *_with_result("decompose", result, measure, options, False))


@overload
def posterior(
    obj: pd.Series | pd.DataFrame, measure: Measure = ..., **options: Unpack[PosteriorKeywords]
) -> pd.DataFrame: ...
@overload
def posterior(
    obj: xr.DataArray | xr.Dataset, measure: Measure = ..., **options: Unpack[PosteriorKeywords]
) -> xr.Dataset: ...
@documented
def posterior(obj: Any, measure: Measure = "ttest", **options: Unpack[PosteriorKeywords]) -> Any:
    """The level with a 95% band, and the chance that it is moving, at each time.

    They are averaged over the sets of changes and the noises that the data allow, so they also
    show a change that falls short of significance. Every call gives the same numbers.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    DataFrame or Dataset
        ``mean``, ``low``, ``high`` and ``changing``: the columns of a Series' result, the last
        column level of a DataFrame's, and the variables of a Dataset on xarray. ``changing`` is the
        chance that the level differs from that at the time before.

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([1.0] * 30 + [3.0] * 30, index=pd.RangeIndex(1960, 2020, name="year"))
    >>> s.roufcp.posterior().loc[1990].round(3).to_dict()
    {'mean': 3.0, 'low': 3.0, 'high': 3.0, 'changing': 1.0}
    """
    return _apply("posterior", obj, {"measure": measure, **options})


@overload
def segments(
    obj: pd.Series, measure: Measure = ..., **options: Unpack[SearchKeywords]
) -> pd.Series: ...
@overload
def segments(
    obj: pd.DataFrame, measure: Measure = ..., **options: Unpack[SearchKeywords]
) -> pd.DataFrame | pd.Series: ...
@overload
def segments(
    obj: xr.DataArray, measure: Measure = ..., **options: Unpack[SearchKeywords]
) -> xr.DataArray: ...
@overload
def segments(
    obj: xr.Dataset, measure: Measure = ..., **options: Unpack[SearchKeywords]
) -> xr.Dataset | xr.DataArray: ...
@documented
def segments(obj: Any, measure: Measure = "ttest", **options: Unpack[SearchKeywords]) -> Any:
    """The number of each observation's regime, ready for ``groupby``.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    Series, DataFrame, DataArray or Dataset
        Shaped and labelled like the input. Regimes count from 0, and a new one starts at each
        ``center``. A series that cannot be searched is -1 throughout. One series with ``joint``.

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([1.0] * 30 + [3.0] * 30, index=pd.RangeIndex(1960, 2020, name="year"))
    >>> s.groupby(s.roufcp.segments()).mean().tolist()
    [1.0, 3.0]
    """
    return _apply("segments", obj, {"measure": measure, **options})


@overload
def membership(
    obj: pd.Series | pd.DataFrame, measure: Measure = ..., **options: Unpack[SearchKeywords]
) -> pd.DataFrame: ...
@overload
def membership(
    obj: xr.DataArray, measure: Measure = ..., **options: Unpack[SearchKeywords]
) -> xr.DataArray: ...
@overload
def membership(
    obj: xr.Dataset, measure: Measure = ..., **options: Unpack[SearchKeywords]
) -> xr.Dataset | xr.DataArray: ...
@documented
def membership(obj: Any, measure: Measure = "ttest", **options: Unpack[SearchKeywords]) -> Any:
    """Each observation's fuzzy membership of each regime. The memberships sum to 1.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    DataFrame, DataArray or Dataset
        On pandas, the input's rows and a column per regime; a DataFrame's columns each get their
        own regimes, under two column levels. On xarray, a further dimension ``regime``.

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([1.0] * 30 + [3.0] * 30, index=pd.RangeIndex(1960, 2020, name="year"))
    >>> s.roufcp.membership().loc[[1970, 2010]].to_numpy().tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    return _apply("membership", obj, {"measure": measure, **options})


@documented
def regions(
    obj: xr.DataArray,
    measure: Measure = "ttest",
    *,
    max_regions: int = 20,
    **options: Unpack[RegionKeywords],
) -> xr.Dataset:
    """Find the connected areas of a grid whose level changed together.

    The DataArray has time and two dimensions of space. ``alpha`` is the chance of any region in a
    field with no change, and the measure must watch the level. Lazy data are read in this call, a
    few chunks at a time, and the result is in memory.

    Parameters
    ----------
    {parameters}
    max_regions : int, default 20
        Keep the strongest so many regions.

    Returns
    -------
    Dataset
        Along ``region``, which counts from 1, strongest first. ``.roufcp.plot()`` draws it.

        - ``mask``: the region's cells; regions that changed at different times may overlap
        - ``series``, ``fitted``: its area-weighted mean, and the levels and ramps through that
        - the fields of a change, as in ``detect``; ``p_value`` allows for the search over space
        - ``n_cells``, ``area_fraction``: its size; the latter among the ``searched`` cells

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> import roufcp_accessor
    >>> values = np.random.default_rng(0).normal(size=(60, 12, 12))
    >>> values[30:, 2:8, 2:8] += 4
    >>> found = xr.DataArray(values, dims=("time", "y", "x")).roufcp.regions()
    >>> found.n_cells.item(), found.center.item()
    (36, 30.0)
    """
    checked = read_options("regions", "xarray", {"measure": measure, **options})
    most = checks.whole(1, _MOST_REGIONS)("max_regions", max_regions)
    from .regional import verb

    return verb.regions(obj, checked, most)


@documented
def plot(
    obj: Any,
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
    """Draw the data and their changes with matplotlib.

    A series is drawn with its fit and its transitions, a table as a panel or a timeline row for
    each series, and a grid as maps of when, how long and how much. A result can plot itself,
    and that of ``regions`` is drawn as a map beside each region's mean. That of ``trend``,
    ``effect`` or ``emergence`` is drawn on the data, or alone as a map or a row of intervals.

    Parameters
    ----------
    {parameters}
    result : DataFrame or Dataset, optional
        What ``detect`` returned for this object, so that nothing is computed twice. A measure
        may stand in this place instead, as it does in the other verbs.
    ax : matplotlib Axes or list of them, optional
        Where to draw: one Axes, or one for each panel.
    kind : {"auto", "series", "timeline", "map"}, default "auto"
        "auto" maps a grid, draws up to six series in full, and puts more on a timeline.
    diagnostics : bool, default False
        Add the regularity and the standardised entropy below a series.
    posterior : bool, default False
        Add the band of ``posterior`` to each series, and the chance that it is moving below it.
    field : str or list of str, optional
        What to map: fields of the result.
    figsize : (float, float), optional
        The width and height of a new figure, in inches.
    vmin, vmax : float or date, optional
        The ends of the colour scale: of each map in ``field``, or else of the magnitude's.
    cmap : str or Colormap, optional
        The colours of those maps.

    Returns
    -------
    matplotlib Axes, or an array of them for several panels
    """
    from . import plotting
    from .explaining.answer_rows import verb_of

    request = plotting.Request.read(
        ax, kind, diagnostics, posterior, field, figsize, vmin, vmax, cmap
    )
    data, answer = _answer_in(obj, result)
    if verb := verb_of(answer):
        given = dict(options) if measure is UNSTATED else {"measure": measure, **options}
        if data is None and given:
            raise TypeError("This result plots itself, so plot() takes no options with it.")
        if data is None:
            return plotting.plot(None, answer, Options(), request)
        if "by" in _attrs(answer):
            given.setdefault("by", str(_attrs(answer)["by"]).split(", "))
        given = recall(verb, _attrs(answer), given, searches=True)
        return plotting.plot(data, answer, read_options(verb, _library(data), given), request)
    given, result = _with_result("plot", result, measure, options, diagnostics or posterior)
    return plotting.plot(obj, result, read_options("plot", _library(obj), given), request)


@overload
def trend(obj: pd.Series | pd.DataFrame, **options: Unpack[TrendKeywords]) -> pd.DataFrame: ...
@overload
def trend(obj: xr.DataArray | xr.Dataset, **options: Unpack[TrendKeywords]) -> xr.Dataset: ...
@documented
def trend(obj: Any, **options: Unpack[TrendKeywords]) -> Any:
    """How fast each series rises or falls over the record, and whether that is more than noise.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    DataFrame or Dataset
        A row for each series, or a value for each cell. ``explain`` and ``plot`` take it.

        - ``rate``: the slope of a straight line, per unit of the axis; per year on dates
        - ``percent``: the same as a percentage of the mean level; on a log scale, the growth rate
        - ``rate_low``, ``rate_high``: a 95% interval, averaged over the noise models; likewise
          for ``percent``
        - ``p_value``: for a rate of 0
        - ``poor_fit``: a straight line describes the record badly
        - ``status``: as in ``summary``

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([0.5 * year + year % 2 for year in range(41)], pd.RangeIndex(1960, 2001))
    >>> s.roufcp.trend(scale="linear")["rate"].round(1).tolist()
    [0.5]
    """
    return _apply("trend", obj, options)


@overload
def effect(
    obj: pd.Series | pd.DataFrame, at: Any, until: Any = ..., **options: Unpack[EffectKeywords]
) -> pd.DataFrame: ...
@overload
def effect(
    obj: xr.DataArray | xr.Dataset, at: Any, until: Any = ..., **options: Unpack[EffectKeywords]
) -> xr.Dataset: ...
@documented
def effect(obj: Any, at: Any, until: Any = None, **options: Unpack[EffectKeywords]) -> Any:
    """What an event at a known time did to each series.

    The record's other changes stay in the fit. With ``detrend=True`` its trend carries on.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    DataFrame or Dataset
        A row for each series, or a value for each cell. ``explain`` and ``plot`` take it.

        - ``magnitude``: the mean difference between the record and what it would have been
        - ``percent``: that as a percentage of what it would have been
        - ``total``: the sum of the differences over the valid observations in the span
        - ``magnitude_low``, ``magnitude_high``: a 95% interval, averaged over the noise models;
          likewise for ``percent`` and ``total``
        - ``p_value``: for no effect
        - ``status``: as in ``summary``, or 4 with too few values on one side

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([10.0, 11.0] * 15 + [7.0, 8.0] * 15, pd.RangeIndex(1960, 2020))
    >>> s.roufcp.effect(at=1990)["magnitude"].round().tolist()
    [-3.0]
    """
    return _apply("effect", obj, {"at": at, "until": until, **options})


@overload
def emergence(
    obj: pd.Series | pd.DataFrame,
    baseline: slice,
    threshold: float = ...,
    **options: Unpack[EmergenceKeywords],
) -> pd.DataFrame: ...
@overload
def emergence(
    obj: xr.DataArray | xr.Dataset,
    baseline: slice,
    threshold: float = ...,
    **options: Unpack[EmergenceKeywords],
) -> xr.Dataset: ...
@documented
def emergence(
    obj: Any, baseline: slice, threshold: float = 1, **options: Unpack[EmergenceKeywords]
) -> Any:
    """From when each series' level stays clear of the noise about its mean over a baseline.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    DataFrame or Dataset
        A row for each series, or a value for each cell. ``explain`` and ``plot`` take it.

        - ``time``: the first time from which the level stays beyond the threshold; missing if
          ``probability`` is under a half. On xarray ``year`` is the same as a fractional year.
        - ``time_low``, ``time_high``: a 95% interval, given that it has emerged
        - ``direction``: 1 above the baseline, or -1 below it
        - ``probability``: that it has emerged by the end of the record
        - ``status``: as in ``summary``, or 4 with too few values in or after the baseline

    Examples
    --------
    >>> import pandas as pd
    >>> import roufcp_accessor
    >>> s = pd.Series([10.0, 11.0] * 15 + [17.0, 18.0] * 15, pd.RangeIndex(1960, 2020))
    >>> s.roufcp.emergence(baseline=slice(1960, 1979))["time"].tolist()
    [1990]
    """
    return _apply("emergence", obj, {"baseline": baseline, "threshold": threshold, **options})


def _answer_in(obj: Any, result: Any) -> tuple[Any, Any]:
    """The data, if any, and the result of a question among these two; or None for the latter."""
    from .explaining.answer_rows import verb_of

    if verb_of(result):
        return obj, result
    return None, obj if result is None and verb_of(obj) else None


def _with_result(
    verb: str, result: Any, measure: Measure, options: Mapping[str, Any], searches: bool
) -> tuple[dict[str, Any], Any]:
    """The keywords and the result of a verb that takes a result, or a measure in its place."""
    if isinstance(result, str) or callable(result):
        return {"measure": result, **options}, None
    # A result lacks the changes that were too small for it, and only a search gets those back.
    hides = "min_magnitude" in _attrs(result) or options.get("min_magnitude") is not None
    given = recall(verb, _attrs(result), {"measure": measure, **options}, searches or hides)
    return given, result


def _attrs(obj: Any) -> Mapping[Any, Any]:
    return getattr(obj._meta if _is_dask_frame(obj) else obj, "attrs", {})


def _apply(verb: str, obj: Any, given: Mapping[str, Any], result: Any = None) -> Any:
    library = _library(obj)
    options = read_options(verb, library, given)
    # The adapters load the engine, and numba and dask with it, so they wait for the first call.
    if library == "xarray":
        from .adapters.xarray import verbs as xarray_verbs

        return xarray_verbs.apply(verb, obj, options, result)
    if _is_dask_frame(obj):
        from .adapters.dask_frame import verbs as dask_frame_verbs

        return dask_frame_verbs.apply(verb, obj, options, result)
    from .adapters.pandas import verbs as pandas_verbs

    return pandas_verbs.apply(verb, obj, options, result)


def _library(obj: Any) -> str:
    if isinstance(obj, xr.DataArray | xr.Dataset):
        return "xarray"
    if isinstance(obj, pd.Series | pd.DataFrame) or _is_dask_frame(obj):
        return "pandas"
    raise TypeError(
        f"Expected a pandas or dask Series or DataFrame, or an xarray DataArray or Dataset, not "
        f"{type(obj).__name__}. Wrap plain values in pd.Series(...), and use by= in place of "
        f"groupby."
    )


def _is_dask_frame(obj: Any) -> bool:
    frames = sys.modules.get("dask.dataframe")
    return isinstance(obj, tuple(getattr(frames, name, ()) for name in ("DataFrame", "Series")))
