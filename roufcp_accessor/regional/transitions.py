"""A region's transition, and the regression that estimates its size in each of many series.

The timing and the shape of the transition are fixed, so its size is a least-squares coefficient.
A series may also change at other times. Those changes are found by forward selection, and enter the
regression as nuisance terms.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.contract import Floats, Ints
from ..core.curves import HALF_WAY, RAMP, kinds_of, progress
from ..core.noise.autocorrelation import autocorrelation

#: A series may have this many other changes. Each one costs a further round of selection.
MAX_OTHER_CHANGES = 2
#: This index marks an unused slot for another change. It selects the last candidate, which is 0.
NO_CHANGE = -1
#: Another change needs this χ² statistic if it is uncorrelated with the transition. A lower value
#: would admit more that are noise, and a higher one would leave real ones to bias the size.
_MIN_CHI2_UNCORRELATED = 8.0
#: The χ² that is needed rises linearly with the squared correlation, up to this value, because a
#: term that resembles the transition disturbs the estimate of its size more.
_MIN_CHI2_COLLINEAR = 22.0
#: Another change must also explain this share of the sum of squares that the transition explains.
#: One that explains less is taken for a slight difference in the transition's shape.
_MIN_RELATIVE_GAIN = 0.1
#: The candidate ramps have this many widths: the whole record, half of it, a quarter, and so on.
_N_RAMP_WIDTHS = 5
#: Candidates of one width start this many times per width. More would fit better but take longer.
_ONSETS_PER_WIDTH = 4
#: The times that are left out on each side of a centre span at most this share of the record.
#: Leaving out more would protect the centre's interval better, but leave less to choose cells by.
_MAX_EXCLUDED_SHARE = 0.08
#: The residuals' lag-1 autocorrelation is capped here, so that it inflates a variance at most 19×.
_MAX_AUTOCORRELATION = 0.9
#: A regressor's length, or its square, is treated as zero below this: the earlier terms span it.
_COLLINEARITY_TOLERANCE = 1e-6
#: This many series are fitted at once, which bounds the size of the temporary arrays.
_BATCH_SIZE = 1024


class Transition(NamedTuple):
    """The timing, direction and shape of a change, without its size. Times are sampling steps."""

    onset: float
    end: float
    sign: float
    earliest_centre: float
    latest_centre: float
    kind: int = RAMP

    @classmethod
    def from_change(cls, change: Any, times: Floats) -> Transition:
        """Convert one of the engine's ``CHANGE`` records, whose fields index ``times``."""
        return cls(
            onset=times[change["onset"]],
            end=times[change["end"]],
            sign=np.sign(change["magnitude"]),
            # A record names the first time after the centre, so the interval opens one earlier.
            earliest_centre=times[max(change["center_low"] - 1, 0)],
            latest_centre=times[change["center_high"]],
            kind=int(kinds_of(change["curve"], change["curvature"])),
        )

    @property
    def centre(self) -> float:
        """The time at which half of the change has happened."""
        return float(self.onset + (self.end - self.onset) * HALF_WAY[self.kind])

    def curve(self, times: Floats) -> Floats:
        """Return the regressor of this transition, which is 0 before it and ``sign`` after it."""
        return self.sign * progress(times, self.onset, self.end, self.kind)

    def uncertain_times(self, times: Floats) -> Any:
        """Mark the times inside the centre's interval, or only the nearest if it is wide.

        A region's blocks are chosen without these times. Otherwise the choice would favour noise
        that confirms the estimated timing, and the interval would come out too narrow.
        """
        centre = self.centre
        max_reach = _MAX_EXCLUDED_SHARE * np.ptp(times)
        # Near an end of the record, two thirds of the time on that side are always kept.
        first = max(self.earliest_centre, centre - min(max_reach, (centre - times[0]) / 3))
        last = min(self.latest_centre, centre + min(max_reach, (times[-1] - centre) / 3))
        return (first < times) & (times < last)

    def overlaps(self, other: Transition) -> bool:
        """Return whether the two transitions are ever under way at the same time."""
        return self.onset < other.end and other.onset < self.end

    def matches(self, changes: Any, times: Floats) -> Any:
        """Mark the ``CHANGE`` records that have this direction, and a span that meets this one's.

        A span runs from the onset to the end, and is extended to cover the centre's interval.
        """
        firsts = times[np.minimum(changes["onset"], np.maximum(changes["center_low"] - 1, 0))]
        lasts = times[np.maximum(changes["end"], changes["center_high"])]
        start = min(self.onset, self.earliest_centre)
        stop = max(self.end, self.latest_centre)
        return (firsts <= stop) & (start <= lasts) & (changes["magnitude"] * self.sign > 0)

    def best_match(self, changes: Any, times: Floats) -> Any:
        """Return the matching record with the largest size times ``r_squared``, or None."""
        changes = changes[self.matches(changes, times)]
        merits = [
            abs(change["magnitude"]) * self.r_squared(self.from_change(change, times), times)
            for change in changes
        ]
        return changes[np.argmax(merits)] if merits else None

    def r_squared(self, other: Transition, times: Floats) -> float:
        """Return the squared correlation between the curves of the two transitions."""
        return float(np.corrcoef(self.curve(times), other.curve(times))[0, 1] ** 2)


class SizeEstimates(NamedTuple):
    """The regression's results for each series."""

    #: The coefficient of the curve. It is negative if the series moves against the transition.
    size: Floats
    standard_error: Floats
    #: ``MAX_OTHER_CHANGES`` indexes into ``Regression.candidate_ramps``, or ``NO_CHANGE``.
    other_changes: Ints


@dataclass(frozen=True)
class Regression:
    """Least squares for series that are observed at ``times``, and may have gaps.

    The terms are an intercept, a linear trend if ``detrend``, other changes, and a given curve.
    """

    times: Floats
    detrend: bool

    @cached_property
    def candidate_ramps(self) -> Floats:
        """The other changes that a series may have, as rows: every step, and a grid of ramps.

        The last row is all zeros, and stands for ``NO_CHANGE``.
        """
        times = self.times
        n_times = len(times)
        spans = [(onset, onset + 1) for onset in range(n_times - 1)]
        for width in {max((n_times - 1) // 2**k, 2) for k in range(_N_RAMP_WIDTHS)}:
            stride = max(width // _ONSETS_PER_WIDTH, 1)
            spans += [(onset, onset + width) for onset in range(0, n_times - width, stride)]
        ramps = [np.interp(times, times[list(span)], (0, 1)) for span in sorted(spans)]
        return np.array([*ramps, 0 * times])

    def estimate_sizes(
        self, series: Floats, curve: Floats, other_changes: Ints | None = None
    ) -> SizeEstimates:
        """Regress each row of ``series`` on ``curve``, adjusting for the row's other changes.

        Those are selected here, unless ``other_changes`` gives them.
        """
        unit = np.abs(series[np.isfinite(series)]).max(initial=0) or 1.0
        series = series / unit  # This keeps the squares from overflowing.
        batches = []
        for first in range(0, max(len(series), 1), _BATCH_SIZE):
            rows = slice(first, first + _BATCH_SIZE)
            if other_changes is None:
                nuisance = self._select_other_changes(series[rows], curve)
            else:
                nuisance = other_changes[rows]
            fit = self._fit_baseline(series[rows])
            for ramp_indexes in nuisance.T[(nuisance != NO_CHANGE).any(axis=0)]:
                fit.add(self.candidate_ramps[ramp_indexes])
            # The curve goes in last, so that its coefficient is adjusted for all the other terms.
            projection, length = fit.add(curve)
            with np.errstate(invalid="ignore", divide="ignore"):
                long_run_sd = np.sqrt(fit.long_run_variance())
                batches.append((unit * projection / length, unit * long_run_sd / length, nuisance))
        return SizeEstimates(*map(np.concatenate, zip(*batches, strict=True)))

    def _fit_baseline(self, series: Floats) -> _GramSchmidt:
        """Start a fit with the intercept and any trend."""
        fit = _GramSchmidt(series)
        fit.add(np.ones(len(self.times)))
        if self.detrend:
            fit.add(self.times / np.ptp(self.times))
        return fit

    def _select_other_changes(self, series: Floats, curve: Floats) -> Ints:
        """Choose each row's other changes by forward selection, with ``curve`` already fitted."""
        ramps = self.candidate_ramps
        r_squared = np.append(np.corrcoef(curve, ramps[:-1])[0, 1:] ** 2, 1)
        min_chi2 = (
            _MIN_CHI2_UNCORRELATED + (_MIN_CHI2_COLLINEAR - _MIN_CHI2_UNCORRELATED) * r_squared
        )
        fit = self._fit_baseline(series)
        min_gain = _MIN_RELATIVE_GAIN * fit.add(curve)[0] ** 2

        # For each row and ramp, this is the squared length of the part that the fit does not span.
        columns = ramps.T
        norms = fit.valid @ columns**2 - sum((vector @ columns) ** 2 for vector in fit.basis)
        selected = np.full((len(series), MAX_OTHER_CHANGES), NO_CHANGE)
        n_kept = np.zeros(len(series), np.int64)
        for slot in range(MAX_OTHER_CHANGES):
            # A ramp's gain is the fall in the residual sum of squares that it would bring.
            gains = (fit.residuals @ columns) ** 2 / np.maximum(norms, _COLLINEARITY_TOLERANCE)
            best = gains.argmax(axis=1)
            gain = fit.add(ramps[best])[0] ** 2
            significant = gain > np.maximum(min_chi2[best] * fit.long_run_variance(), min_gain)
            selected[:, slot] = best
            # Earlier ramps are then kept too: this one inflated the variance that they were
            # tested against.
            n_kept[significant] = slot + 1
            norms -= (fit.basis[-1] @ columns) ** 2
        return np.where(np.arange(MAX_OTHER_CHANGES) < n_kept[:, None], selected, NO_CHANGE)


class _GramSchmidt:
    """Least squares by Gram–Schmidt orthogonalisation, for each row on its own valid times."""

    def __init__(self, series: Floats) -> None:
        self.valid = np.isfinite(series).astype(np.float64)
        self.residuals = np.nan_to_num(series)
        self.basis: list[Floats] = []

    def add(self, regressor: Floats) -> tuple[Floats, Floats]:
        """Add a regressor, which is the same for all rows or has a row for each.

        Return each row's projection on the part of the regressor that is orthogonal to the earlier
        ones, and the length of that part. Their ratio is the regressor's coefficient.
        """
        direction = regressor * self.valid
        for vector in self.basis:
            direction -= vector * _row_dots(vector, direction)[:, None]
        length = np.sqrt(_row_dots(direction, direction))
        length[length < _COLLINEARITY_TOLERANCE] = 0.0
        direction /= np.where(length > 0, length, np.inf)[:, None]
        projection = _row_dots(direction, self.residuals)
        self.residuals -= direction * projection[:, None]
        self.basis.append(direction)
        return projection, length

    def long_run_variance(self) -> Floats:
        """Return each row's residual variance times (1 + φ) / (1 − φ), as for AR(1) noise."""
        residuals = self.residuals
        n_terms = len(self.basis)
        n_valid = self.valid.sum(axis=1)
        squares = _row_dots(residuals, residuals)
        phi = autocorrelation(residuals)
        # Each fitted term biases the residuals' autocorrelation down by about 1 / n.
        phi = np.clip(phi + n_terms / np.maximum(n_valid, 1), 0, _MAX_AUTOCORRELATION)
        return squares / np.maximum(n_valid - n_terms, 1) * (1 + phi) / (1 - phi)


def _row_dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("st,st->s", a, b)
