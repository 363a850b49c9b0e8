"""What goes into the engine and what comes out of it.

A *block* is a real array of shape ``(series, channel, time)``, in time order. NaN and ±inf are
missing. There is one channel unless the detection is joint; ``partial`` says what becomes of
a time at which only some have data. A channel with no data at all is left out.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

MIN_LENGTH = 10
MAX_CHANNELS = 100
COMPONENTS = ("level", "season", "residual")
WITH_COVARIATES = (*COMPONENTS, "covariates")
SCALES = ("linear", "log")
POSTERIOR = ("mean", "low", "high", "changing")


class Status(IntEnum):
    """Whether a series could be searched."""

    OK = 0
    NO_DATA = 1
    TOO_SHORT = 2
    CONSTANT = 3


class Curve(IntEnum):
    """How a change passes from the old level to the new. ``curves`` has the formulas."""

    STEP = 0
    STRAIGHT = 1
    ACCELERATING = 2
    SLOWING = 3
    S_SHAPED = 4


@dataclass(frozen=True)
class Settings:
    """Checked options, with every length in observations. ``None`` means "choose for me"."""

    measure: str | Callable[..., Any] = "ttest"
    windows: tuple[int, ...] | None = None
    fuzziness: float | None = None
    roughness: float | None = None
    alpha: float | None = 0.05
    max_changepoints: int | None = None
    min_distance: int | None = None
    noise: str = "auto"
    detrend: bool = False
    refine: bool = True
    method: str = "calibrated"
    reciprocal: bool = False
    gain: str = "exponential"
    base: float = math.e
    tolerance: Callable[..., Any] | None = None
    null_mean: float | None = None
    null_cov: tuple[float, ...] | None = None
    seed: int = 0
    scale: str = "auto"
    least_size: float = 0.0  # of a change that is reported, in the data's units
    least_percent: float = 0.0  # likewise
    threshold: float = 1.0  # of emergence, in standard deviations of the noise
    curves: bool = True  # May a change of level be curved?
    brief: bool = False  # Leave out of each ``SUMMARY`` what no warning needs.

    @property
    def fits(self) -> bool:
        """Does the search fit transitions as it goes?"""
        return self.method == "calibrated" and self.measure != "precomputed"

    @property
    def hides_changes(self) -> bool:
        """Are small changes left out of the table?"""
        return bool(self.least_size or self.least_percent)

    @property
    def sets_entropy(self) -> bool:
        """Is any parameter of the entropy given? Its minima are then the only candidates."""
        scales = self.windows or self.fuzziness or self.roughness or self.tolerance
        return bool(scales) or self.gain != "exponential" or self.base != math.e


@dataclass(frozen=True)
class Cycle:
    """A cycle that may be in the data.

    ``phase`` numbers each time's place in the cycle from 0 to ``period - 1`` (the month, the day
    of the year, the hour). It has one row for all series, or a row for each. A cycle that is not
    ``forced`` is removed only from the series that show it.
    """

    phase: NDArray[Any]  # of any width of integer
    period: int
    forced: bool = False
    name: str = ""  # as a result calls it, such as "annual"
    whole: bool = False  # it holds all the cycles before it, as the hours of the week do
    steady: bool = False  # it does not drift


class Pool(NamedTuple):
    """The noises that the series of a field have."""

    wavelet_variances: Floats  # (model, octave): their logarithms, by which a model is recognised
    counts: Floats  # the series that have it


class Known(NamedTuple):
    """What else a user knows of a block. Each is shaped ``(series, any, time)``, with one row for
    all series or a row for each. A time that lacks a covariate or an error is left out.
    """

    covariates: NDArray[Any] | None = None
    errors: NDArray[Any] | None = None  # the values' standard errors
    control: NDArray[Any] | None = None  # runs with no change, of any length and the same sampling
    members: NDArray[Any] | None = None  # of an ensemble, whose mean the block is


@dataclass(frozen=True)
class Timeline:
    """When a block was observed, and what else is ``known`` of it.

    ``steps`` is the time counted in sampling steps: 0, 1, 2, ... with a jump where rows are absent.
    It has one row for all series, or a row for each, and increases wherever there are data.

    ``year`` has the steps in a year, likewise for all or for each, or NaN if the times are no
    dates. If it is None, nothing is said of cycles that remain in the data.
    """

    steps: Floats
    cycles: tuple[Cycle, ...] = ()
    year: Floats | None = None
    known: Known = field(default_factory=Known)
    pool: Pool | None = None  # for ``noise="pooled"``
    #: For all series or for each, the first time of a question's span, and the first after it.
    span: Ints | None = None

    @classmethod
    def regular(cls, length: int) -> Timeline:
        """Evenly spaced times with no cycle."""
        return cls(np.arange(length, dtype=np.float64)[None])

    def take(self, rows: Any) -> Timeline:
        """The timeline of ``block[rows]``."""

        def pick(array: NDArray[Any]) -> NDArray[Any]:
            return array if len(array) == 1 else array[rows]

        cycles = tuple(replace(cycle, phase=pick(cycle.phase)) for cycle in self.cycles)
        year, span, *known = (
            x if x is None else pick(x) for x in (self.year, self.span, *self.known)
        )
        return Timeline(pick(self.steps), cycles, year, Known(*known), self.pool, span)

    @property
    def components(self) -> tuple[str, ...]:
        """The parts into which ``decompose`` splits the data."""
        return COMPONENTS if self.known.covariates is None else WITH_COVARIATES

    def cycle_names(self) -> list[str]:
        """What each value of a summary's ``cycles`` stands for, with the longest cycle first."""
        last_first = list(enumerate(self.cycles))[::-1]
        return [
            ", ".join(dict.fromkeys(cycle.name for bit, cycle in last_first if code >> bit & 1))
            for code in range(1 << len(self.cycles))
        ]


#: Fields of a change that index the block's time axis; -1 where the field has no meaning.
LABEL_FIELDS = (
    "center",
    "onset",
    "end",
    "center_low",
    "center_high",
    "onset_low",
    "onset_high",
    "end_low",
    "end_high",
)
#: Likewise the onsets and ends of two ramps, whose durations bound that of the change.
BOUND_FIELDS = ("short_onset", "short_end", "long_onset", "long_end")

#: The fields from which a series' level is drawn again.
DRAWING_FIELDS = (
    "curve",
    "curvature",
    "magnitude",
    "before",
    "jump",
    "wander",
    "residual_sd",
    "scale",
)

CHANGE = np.dtype(
    [("series", np.int64)]
    + [(name, np.int64) for name in LABEL_FIELDS + BOUND_FIELDS]
    + [(name, np.float64) for name in ("magnitude", "before", "after", "p_value")]
    + [(name, np.float64) for name in ("magnitude_low", "magnitude_high", "agreement")]
    + [(name, np.float64) for name in ("jump", "jump_low", "jump_high", "curvature")]
    + [("curve", np.int8), ("scale", np.int8)]  # The scale is a place in ``SCALES``.
    + [(name, np.float64) for name in ("percent", "percent_low", "percent_high")]
    + [(name, np.float64) for name in ("rate_low", "rate_high")]  # times the duration
    + [("wander", np.float64)]  # how far ``before`` and ``after`` lie from the fitted level
    + [("residual_sd", np.float64)]  # about the level that the series' changes draw, or NaN
    + [("rank", np.int64), ("window", np.int64), ("truncated", np.bool_)]
)

SUMMARY = np.dtype(
    [
        ("n_changepoints", np.int64),  # all found, also those past ``max_changepoints``
        ("n_valid", np.int64),
        ("p_any", np.float64),  # NaN with no data or too few; 1 for a constant series
        ("autocorrelation", np.float64),  # of the residuals, at lag 1; NaN where none was estimated
        ("noise", np.int8),  # its place in ``noise.models.KINDS``; -1 where none was chosen
        ("noise_sd", np.float64),
        ("missable", np.float64),  # with no change: the size of one that would surely be found
        ("wanders", np.bool_),  # a random walk under other noise fits better than the changes
        ("wanders_clearly", np.bool_),  # and by so much that it is worth a warning
        ("inconclusive", np.bool_),  # nothing found, where noise or a cycle may hide a change
        ("n_near_misses", np.int64),  # clear changes whose set only just fell short
        ("scale", np.int8),  # its place in ``SCALES``; -1 if it was not searched
        ("log_noise_sd", np.float64),  # on a log scale, that of the logarithms
        ("prefers_log", np.bool_),  # on a linear one, by a rough score; only from ``summary``
        ("n_hidden", np.int64),  # changes that are under the least size
        ("n_without_percent", np.int64),  # and those that a least percentage cannot judge
        ("status", np.int8),
        ("cycles", np.int64),  # a bit for each of the timeline's cycles that was removed
        ("n_outliers", np.int64),
        ("fill", np.float64),  # the commonest value that was taken as missing, if ``n_fills``
        ("n_fills", np.int64),
        ("true_step", np.int64),  # in sampling steps, of a record that was resampled finer; else 0
        ("n_bridged", np.int64),  # values that were taken as the filling of a gap
        ("n_unknown", np.int64),  # values that were left out for want of a covariate or an error
        ("poor_control", np.bool_),  # its control is missing, or plainly holds a change
        ("value_kind", np.int8),  # its place in ``value_kinds.KINDS``; -1 except from ``summary``
        ("period", np.int64),  # in steps, of a strong cycle that is still in the data; else 0
        ("rests", np.bool_),  # its cycle rests at a bound, but it was not searched by its periods
        ("confounded", np.bool_),  # under two years of what may be an annual cycle
        ("residual_p", np.float64),  # Ljung–Box on the innovations; NaN except from ``summary``
    ]
)


QUESTIONS = ("trend", "effect", "emergence")
#: What one of those gives for a series. All fields are floats, and NaN where they do not apply.
ANSWER = np.dtype(
    # The rise over the record, the mean effect, or the time of emergence as a place in the block.
    [(name, np.float64) for name in ("size", "size_low", "size_high")]
    # The first two as a share of the level; but a rise on a log scale is that of the logarithm.
    + [(name, np.float64) for name in ("relative", "relative_low", "relative_high")]
    + [(name, np.float64) for name in ("p_value", "poor_fit", "direction", "probability")]
    # The places of the first and the last valid value, and how many there are in the span.
    + [(name, np.float64) for name in ("first", "last", "count")]
)
ANSWER_WIDTH = len(ANSWER.names or ())
#: A further ``status``, of a series without the values that a question needs: so many before an
#: event, and one in its span; or so many in the baseline, and one after it.
ONE_SIDED, FEWEST_BEFORE, SHORTEST_BASELINE = 4, 3, 5


@dataclass(frozen=True)
class Found:
    """A ``SUMMARY`` record per series, and a ``CHANGE`` record per change, by series and time."""

    summary: NDArray[np.void]
    changes: NDArray[np.void]
