"""Each option's default, check and help text, and the rules for combining options."""

# ruff: noqa: RUF009 - `_option` returns a dataclass field

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, TypeAlias

from .._version import __version__
from ..core.contract import Settings
from ..errors import suggestion
from . import checks
from .checks import Given
from .durations import Duration, Spacing
from .keywords import KEYWORDS, option_names

Season: TypeAlias = Literal["auto"] | int | Duration | tuple[int | Duration, ...] | None

#: The help shows this as the type of ``fuzziness`` and ``roughness``.
_LENGTH_TYPE = "float or duration, optional"
#: These verbs return the paper's curves, which are defined for a single window.
_ONE_WINDOW_VERBS = ("regularity", "entropy")

#: ``method="paper"`` fixes these options, since it has no cycle, noise model, fit or trend.
_FIXED_BY_PAPER: dict[str, Any] = {
    "season": None,
    "noise": "iid",
    "refine": False,
    "detrend": False,
}


def _option(default: Any, check: checks.Check, kind: str, text: str) -> Any:
    """Declare a field of ``Options``. The help shows ``kind`` as its type, above ``text``."""
    if default is None:
        check = checks.optional(check)
    return field(default=default, metadata={"check": check, "kind": kind, "text": text})


@dataclass(frozen=True)
class Options:
    """The options of one call, checked. ``read_options`` makes them from the user's keywords."""

    measure: str | Callable[..., Any] = _option(
        "ttest",
        checks.measure,
        'str or callable, default "ttest"',
        'What is compared on the two sides of each time: the level ("ttest", "meandiff", '
        '"mannwhitney"), the distribution ("kstest", "anderson-darling"), stationarity ("adf", '
        '"kpss"), the spread ("variance"), the trend ("slope") or the size and timing of the cycle '
        '("season"). Or a function ``(left, right) -> regularity`` that is low at a change, or '
        '"precomputed" if the values are R(t) already. "meandiff", "adf" and "kpss" find the same '
        'changes as "ttest" unless a parameter of the entropy, such as ``window``, is given.',
    )
    window: tuple[int | Duration, ...] | None = _option(
        None,
        checks.windows,
        "int, duration or list of them, optional",
        'The paper\'s δ: valid observations on each side, or a duration such as "90D". By default '
        "every scale is searched. With this or any other parameter of the entropy, changes are "
        'sought only at its minima. ``regularity``, ``entropy`` and ``method="paper"`` take one '
        "window, which is chosen from the length by default.",
    )
    fuzziness: float | Duration | None = _option(
        None,
        checks.width,
        _LENGTH_TYPE,
        "The paper's Δ: half the width of the fuzzy boundary. Follows the window by default.",
    )
    roughness: float | Duration | None = _option(
        None,
        checks.width,
        _LENGTH_TYPE,
        "The paper's w: the width of the tolerance function. Follows the window by default.",
    )
    alpha: float | None = _option(
        0.05,
        checks.optional(checks.probability),
        "float or None, default 0.05",
        "The chance of reporting any change in a series that has none. None also reports the "
        "candidates that are not significant.",
    )
    max_changepoints: int | None = _option(
        None,
        checks.whole(1, checks.MAX_CHANGEPOINTS),
        "int, optional",
        "Keep the strongest so many changes of each series. By default all, but 5 for ``detect`` "
        "and ``membership`` on xarray.",
    )
    min_distance: int | Duration | None = _option(
        None,
        checks.distance,
        "int or duration, optional",
        "The least distance between two changes. By default there is none, or the window with "
        '``method="paper"``.',
    )
    min_magnitude: float | str | None = _option(
        None,
        checks.least_size,
        "float or str, optional",
        "The least size worth reporting: in the units of ``magnitude``, or a percentage such as "
        '"5%". Smaller changes are left out of the result, its counts and its regimes. They stay '
        "in the fit, so the others keep their sizes, and ``fitted`` and ``decompose`` are as "
        "without it.",
    )
    scale: str = _option(
        "auto",
        checks.one_of("auto", "linear", "log"),
        '{"auto", "linear", "log"}, default "auto"',
        'With "log", changes, cycles and noise are in proportion to the level, and a straight ramp '
        "is steady growth in per cent. Levels come back in the data's units. Zeros are allowed. "
        '"auto" takes logarithms of the series that clearly prefer them, for changes of level.',
    )
    noise: str = _option(
        "auto",
        checks.one_of("auto", "ar1", "iid", "walk", "pooled"),
        '{"auto", "ar1", "iid", "walk", "pooled"}, default "auto"',
        '"auto" learns the noise\'s memory from each series. "ar1" allows for autocorrelation of '
        'first order, and "iid" for none. With "walk" the level may wander as a random walk under '
        'other noise, and only what stands out from that is a change. With "pooled" the series of '
        "one call learn from each other which noises are likely.",
    )
    control: Given | None = _option(
        None,
        checks.data,
        "pandas or xarray object, optional",
        "Records with no forced change, of any length, for the same cells or columns. They are "
        "used to estimate the noise's memory. Further dimensions, or column levels, are further "
        "runs.",
    )
    ensemble: Hashable = _option(
        None,
        checks.ensemble,
        "label or True, optional",
        "The dimension, column or level whose members share their changes and differ by noise; "
        "True for all of a DataFrame's columns. Their mean is searched. Adds ``agreement``.",
    )
    covariates: Given | tuple[Hashable, ...] | None = _option(
        None,
        checks.data_or_names,
        "pandas or xarray object, or names, optional",
        "Known causes, fitted together with the changes: an object aligned on time, or names of "
        "columns or variables, which are then not searched. A boolean one marks holidays.",
    )
    errors: Given | tuple[Hashable, ...] | None = _option(
        None,
        checks.data_or_names,
        "pandas or xarray object, or name, optional",
        "Each value's standard error, given as ``covariates`` are. It sets the values' relative "
        "weights.",
    )
    season: Season = _option(
        "auto",
        checks.optional(checks.season),
        '"auto", int, duration, list of them or None, default "auto"',
        '"auto" removes a cycle of the day, week, month or year that the dates imply and the data '
        "show. An int removes the cycle with that period in observations, and a duration such as "
        '"1Y" the cycle of that length; months follow the calendar. A strong cycle that remains is '
        "named in a warning. None removes nothing and warns of nothing. ``regularity`` and "
        "``entropy`` remove no cycle, and take "
        'this only with ``measure="season"``.',
    )
    detrend: bool = _option(
        False, checks.flag, "bool, default False", "Treat one straight trend as no change."
    )
    refine: bool = _option(
        True,
        checks.flag,
        "bool, default True",
        "Fit each transition. False reports the entropy minimum itself, with no intervals.",
    )
    method: str = _option(
        "calibrated",
        checks.one_of("calibrated", "paper"),
        '{"calibrated", "paper"}, default "calibrated"',
        '"paper" is Algorithm 1 as published: one window, and no season, noise model or fit. '
        "It has no effect on ``regularity`` and ``entropy``, which are the paper's in any case.",
    )
    reciprocal: bool = _option(
        False,
        checks.flag,
        "bool, default False",
        "Take R as the reciprocal of the statistic, as the paper's simulations do: 1/D for "
        '"kstest", and 1/(1 + t²) for "ttest". For ``regularity``, ``entropy`` and '
        '``method="paper"``, which then ranks changes by the lowest H where both windows are full.',
    )
    gain: str = _option(
        "exponential",
        checks.one_of("exponential", "logarithmic"),
        '{"exponential", "logarithmic"}, default "exponential"',
        "The gain function of the entropy. Any but the default makes its minima the candidates.",
    )
    base: float = _option(
        math.e,
        checks.between(1, math.inf, "a number above 1"),
        "float, default e",
        "The paper's β: the base of the gain function. Above 1; at least e for a logarithmic gain.",
    )
    tolerance: Callable[..., Any] | None = _option(
        None,
        checks.function,
        "callable, optional",
        "A tolerance function of distance (Theorem 1), in place of the paper's quadratic one.",
    )
    standardize: bool = _option(
        False,
        checks.flag,
        "bool, default False",
        "Give the distance from the no-change curve, in standard deviations.",
    )
    null_mean: float | None = _option(
        None,
        checks.between(0, math.inf, "a positive number"),
        "float, optional",
        'The mean of R(t) with no change, for ``method="paper"`` or ``standardize=True``. Worked '
        "out for you by default.",
    )
    null_cov: tuple[float, ...] | None = _option(
        None,
        checks.autocovariance,
        "float or 1-D array, optional",
        "The variance of R(t) with no change, or its autocovariance by lag. Used as ``null_mean`` "
        "is.",
    )
    joint: Hashable = _option(
        False,
        checks.joint,
        "bool or str, default False",
        "Take the columns or variables as one multivariate series. On a DataArray, the name of "
        "the dimension that holds them.",
    )
    on: Hashable = _option(
        None,
        checks.label_or_labels,
        "label or list of labels, optional",
        'pandas: the column or index level that holds time, or several, as in ["year", "month"].',
    )
    by: tuple[Hashable, ...] | None = _option(
        None,
        checks.labels,
        "label or list of labels, optional",
        "pandas: the columns or index levels that identify each series of a long table.",
    )
    dim: Hashable = _option(
        None,
        checks.label,
        "str, optional",
        "xarray: the time dimension. Found by its name, dtype or CF attributes by default.",
    )
    fdr: float | None = _option(
        None,
        checks.probability,
        "float, optional",
        "Control the false discovery rate across cells, columns or groups; adds ``significant``.",
    )
    at: Any = _option(
        None, checks.time, "label", "The first time after the event: a label, or a date as text."
    )
    until: Any = _option(
        None, checks.time, "label, optional", "The last time that counts. By default, the record's."
    )
    baseline: tuple[Any, Any] | None = _option(
        None,
        checks.time_span,
        "slice",
        'The times whose mean level is the reference, such as ``slice("1850", "1900")``. Both ends '
        "count.",
    )
    threshold: float | None = _option(
        None,
        checks.between(0, math.inf, "a positive number of standard deviations"),
        "float, default 1",
        "How far the level must stay from the baseline, in standard deviations of the noise.",
    )
    seed: int = _option(
        0,
        checks.whole(0, 2**32 - 1),
        "int, default 0",
        "Seeds any simulation. The same call always gives the same answer.",
    )
    progress: bool | Literal["auto"] = _option(
        "auto",
        checks.progress,
        'bool or "auto", default "auto"',
        '"auto" shows a bar on long eager work in a terminal or notebook.',
    )

    def __post_init__(self) -> None:
        for option in self.__dataclass_fields__.values():
            if (value := getattr(self, option.name)) is not option.default:
                object.__setattr__(self, option.name, option.metadata["check"](option.name, value))

    @property
    def has_durations(self) -> bool:
        """Whether any length is given as time, so that the settings depend on the sampling."""
        lengths = (*(self.window or ()), self.fuzziness, self.roughness, self.min_distance)
        return any(isinstance(length, Duration) for length in lengths)

    def settings_at(self, spacing: Spacing | None) -> Settings:
        """Return the engine's settings, with durations counted in steps of ``spacing``."""

        def in_observations(name: str, length: Any, minimum: int = 0) -> Any:
            """Convert a duration. An option with a ``minimum`` is a count, and is rounded."""
            if not isinstance(length, Duration):
                return length
            steps = _observations(name, length, spacing, minimum)
            return round(steps) if minimum else steps

        windows = {in_observations("window", window, minimum=2) for window in self.window or ()}
        min_magnitude = self.min_magnitude or 0.0
        converted = {
            "windows": tuple(sorted(windows)) or None,
            "fuzziness": in_observations("fuzziness", self.fuzziness),
            "roughness": in_observations("roughness", self.roughness),
            "min_distance": in_observations("min_distance", self.min_distance, minimum=1),
            "threshold": self.threshold or 1.0,
            # As text, ``min_magnitude`` is a percentage such as "5%".
            "least_size": 0.0 if isinstance(min_magnitude, str) else min_magnitude,
            "least_percent": float(min_magnitude[:-1]) if isinstance(min_magnitude, str) else 0.0,
        }
        # No option sets ``brief`` or ``curves``. All other settings are options of the same name.
        copied = {
            f.name: getattr(self, f.name)
            for f in fields(Settings)
            if f.name not in {*converted, "brief", "curves"}
        }
        return Settings(**copied, **converted)

    def attrs(self) -> dict[str, Any]:
        """Return the version and the options that are set, in types that NetCDF and JSON hold."""
        record: dict[str, Any] = {"roufcp_accessor_version": __version__}
        for option in fields(self):
            value = getattr(self, option.name)
            # None is recorded only where it differs from the default.
            if option.name != "progress" and (value is not None or option.default is not None):
                record[option.name] = _storable(value)
        return record


def read_options(verb: str, library: str, given: Mapping[str, Any]) -> Options:
    """Check the keywords given to ``verb`` on an object of ``library``: "pandas" or "xarray"."""
    _check_names(verb, library, given)
    values = dict(given)
    if verb in _ONE_WINDOW_VERBS and not _is_season(given.get("measure")):
        if "season" in given:
            raise TypeError(
                f"{verb}() removes no cycle, and has no option 'season' unless measure='season'."
            )
        values["season"] = None
    options = Options(**values)
    _check_compatible(verb, options, given)
    if library == "pandas" and not isinstance(options.joint, bool):
        raise TypeError(
            f"joint must be True or False on pandas objects, not {options.joint!r}. Select the "
            f"columns first, then pass joint=True."
        )
    if library == "xarray" and options.ensemble is True:
        raise TypeError("On xarray, ensemble= takes the name of the members' dimension.")
    if options.method == "paper":
        return replace(options, **_FIXED_BY_PAPER)
    if options.measure == "precomputed":
        return replace(options, season=None)
    return options


def _is_season(measure: Any) -> bool:
    return isinstance(measure, str) and measure == "season"


def _check_names(verb: str, library: str, given: Mapping[str, Any]) -> None:
    """Refuse keywords that the verb does not take, or that belong to the other library."""
    valid = option_names(verb)
    for name in given:
        if name not in valid:
            other_verbs = [f"{other}()" for other, names in KEYWORDS.items() if name in names]
            hint = (
                f" It is for {', '.join(other_verbs)}." if other_verbs else suggestion(name, valid)
            )
            raise TypeError(
                f"{verb}() has no option {name!r}.{hint} Valid options: {', '.join(valid)}."
            )
    if library == "pandas" and given.get("dim") is not None:
        raise TypeError("dim= is for xarray objects. On pandas, name the time column with on=.")
    if library == "xarray" and any(given.get(name) is not None for name in ("on", "by")):
        raise TypeError(
            "on= and by= are for pandas objects. On xarray, name the time dimension with dim=; "
            "every other dimension is searched cell by cell."
        )


def _check_compatible(verb: str, options: Options, given: Mapping[str, Any]) -> None:
    """Refuse options that contradict each other."""
    paper = options.method == "paper"
    precomputed = options.measure == "precomputed"
    several_windows = len(options.window or ()) > 1
    period_given = options.season not in (None, "auto")
    time_keys = (options.on, *options.on) if isinstance(options.on, tuple) else (options.on,)
    shared_keys = [repr(key) for key in options.by or () if key is not None and key in time_keys]
    if paper:
        for name, value in _FIXED_BY_PAPER.items():
            if name in given and getattr(options, name) not in (value, "auto"):
                raise ValueError(
                    f"method='paper' has no season, noise model, detrending or refinement, so it "
                    f"contradicts {name}={given[name]!r}. Leave out one of the two."
                )
    noise_sources = [name for name in ("control", "ensemble") if getattr(options, name) is not None]
    if options.noise == "pooled":
        noise_sources.append("noise='pooled'")
    side_inputs = noise_sources + [
        name for name in ("covariates", "errors") if getattr(options, name) is not None
    ]
    univariate_inputs = [name for name in side_inputs if name != "covariates"]
    # Each rule is a condition that is an error, and its message. The first that holds is raised.
    rules = [
        (
            len(noise_sources) > 1,
            f"{' and '.join(noise_sources)} each estimate the noise. Give one of them.",
        ),
        (
            bool(side_inputs) and (paper or precomputed),
            f"method='paper' and measure='precomputed' do without the fit that is needed for "
            f"{' and '.join(side_inputs)}. Leave out one of the two.",
        ),
        (
            bool(univariate_inputs) and options.joint is not False,
            f"joint mixes the series, so it contradicts {' and '.join(univariate_inputs)}. "
            "Leave out either.",
        ),
        (
            bool(noise_sources) and options.measure in ("variance", "season"),
            f"{', '.join(noise_sources)} estimates the noise of the level, which "
            f"measure={options.measure!r} does not watch. Leave out one of the two.",
        ),
        (
            verb == "posterior" and options.measure not in ("ttest", "meandiff", "mannwhitney"),
            "posterior() is of the level, which that measure does not watch. Leave it out.",
        ),
        (
            options.min_magnitude is not None
            and (options.joint is not False or precomputed or callable(options.measure)),
            "min_magnitude needs each change's size, and there is none with joint, 'precomputed' "
            "or a measure of your own. Leave it out.",
        ),
        (
            options.scale == "log" and precomputed,
            "measure='precomputed' takes R(t), which has no log scale. Leave scale out.",
        ),
        (
            verb == "effect" and options.at is None,
            "effect() needs at=, the first time after the event.",
        ),
        (
            verb == "emergence" and options.baseline is None,
            "emergence() needs baseline=, a slice of times such as slice('1850', '1900').",
        ),
        (paper and several_windows, "method='paper' works at one window. Give a single window."),
        (
            verb in _ONE_WINDOW_VERBS and several_windows,
            f"{verb}() works at one window. Call it once for each window.",
        ),
        (
            options.reciprocal and not paper and verb not in _ONE_WINDOW_VERBS,
            "reciprocal=True applies only with method='paper', or to regularity() and entropy(). "
            "Add method='paper', or leave it out.",
        ),
        (
            options.reciprocal and (precomputed or callable(options.measure)),
            "reciprocal=True needs a named measure: a function or 'precomputed' gives R itself. "
            "Take the reciprocal there, and leave the option out.",
        ),
        (
            options.detrend and options.measure == "slope",
            "detrend=True contradicts measure='slope', which already takes one straight trend as "
            "no change. Leave out detrend.",
        ),
        (
            precomputed and (options.detrend or period_given),
            "measure='precomputed' takes the values as R(t), so no trend or season can be removed "
            "from them. Leave out detrend and season.",
        ),
        (
            precomputed and options.joint is not False,
            "measure='precomputed' takes one R(t) for each series, so it contradicts joint. "
            "Combine the scores into one series first.",
        ),
        (
            options.measure == "variance" and verb == "decompose",
            "decompose() splits off the level, and measure='variance' fits the spread. Leave out "
            "the measure, or use fitted('variance') for the standard deviation.",
        ),
        (
            options.measure == "season" and verb == "decompose",
            "decompose() splits off the level, and measure='season' fits the cycle's amplitude. "
            "Leave out the measure, or use fitted('season') for the amplitude.",
        ),
        (
            options.measure == "season" and (paper or options.season is None),
            "measure='season' needs a cycle, so it contradicts season=None and method='paper'. "
            "Leave those out.",
        ),
        (
            options.measure == "season"
            and verb not in _ONE_WINDOW_VERBS
            and (options.window or options.fuzziness or options.roughness),
            f"{verb}() with measure='season' compares periods of the cycle, at windows of its own. "
            "Leave out window, fuzziness and roughness.",
        ),
        (
            precomputed and verb in ("fitted", "decompose"),
            f"{verb}() needs the data, and measure='precomputed' has only their R(t). Use "
            "segments() to group the data by regime.",
        ),
        (
            options.roughness is not None and options.tolerance is not None,
            "roughness is the width of the default tolerance function, so it contradicts "
            "tolerance=. Leave out one of the two.",
        ),
        (
            options.gain == "logarithmic" and options.base < math.e,
            f"gain='logarithmic' needs a base of at least e (math.e), not {options.base!r}.",
        ),
        (
            (options.null_mean is not None or options.null_cov is not None)
            and not (options.standardize if verb == "entropy" else paper),
            "null_mean and null_cov apply only with method='paper', or to "
            "entropy(standardize=True). Add that option, or leave them out.",
        ),
        (
            bool(shared_keys),
            f"{', '.join(shared_keys)} cannot be both the time (on=) and a grouping key (by=).",
        ),
    ]
    for broken, message in rules:
        if broken:
            raise ValueError(message)


def no_dates_error(name: str, duration: Duration) -> ValueError:
    """Return the error for a duration on a time axis that holds no dates or timedeltas."""
    return ValueError(
        f"{name}={duration!r} is a duration, but the time axis holds no dates or timedeltas. "
        f"Give {name} as a number of observations, or give the data a date axis."
    )


def span_error(
    name: str, duration: Duration, steps: float, step: float, minimum: int
) -> ValueError:
    """Return the error for a duration that spans too few or too many steps of ``step`` days."""
    return ValueError(
        f"{name}={duration!r} spans {steps:.3g} observations at a sampling step of {step:.4g} "
        f"days. It must span from {minimum} to {checks.MAX_LENGTH:,}."
    )


def _observations(name: str, duration: Duration, spacing: Spacing | None, minimum: int) -> float:
    """Return the number of sampling steps in a duration, or raise if it is out of range."""
    if spacing is None:
        raise no_dates_error(name, duration)
    steps = duration.observations(spacing)
    if math.isnan(steps):  # With under two times there is no step, and nothing will be searched.
        return max(minimum, 1)
    if name == "min_distance":
        return max(steps, minimum)
    if round(steps) < minimum or steps > checks.MAX_LENGTH:
        raise span_error(name, duration, steps, spacing.step, minimum)
    return steps


def _storable(value: Any) -> str | int | float:
    """Convert an option's value to a string or a number, for a result's ``attrs``."""
    if isinstance(value, tuple):
        if len(value) == 1:
            return _storable(value[0])
        return ", ".join(str(_storable(item)) for item in value)
    if isinstance(value, Duration):
        return value.text
    if callable(value):
        return f"<function {getattr(value, '__name__', type(value).__name__)}>"
    return value if type(value) in (int, float) else str(value)
