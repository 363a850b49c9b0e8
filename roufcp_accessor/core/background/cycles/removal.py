"""Keeping packed series free of their cycles while their changes come to light."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...contract import Cycle, Floats, Ints
from ...fit.given_changes import harmonic_part
from ...fit.least_squares import fit_changes
from ...noise.variance import trimmed_sd
from ...padding import clear_padding
from ..outliers import GROSS, shrink_outliers
from ..scaling import normalise
from ..value_kinds import at_extremes, possible_levels
from .estimation import FEW_PERIODS, MANY_PERIODS, Estimate, angles, estimate_cycles

#: A new estimate of a cycle replaces the old if they differ by over this share of the residuals'
#: variance, or by over this χ² in one period, since the error in a long cycle persists.
_MATTERS, _MATTERS_IN_A_PERIOD = 0.02, 7.0
_PASSES = 8  # The cycles and the level are fitted in alternation at most so often.
_OUTLIER_PASSES = 2  # And the cycles and the outliers so often.
_COMPARABLE = 0.4  # A change counts as large if it has this share of the size of the largest.
_WEEKS = (5, 7)  # The days in a week, without and with its weekend.
_HOLIDAY = 5.0  # A holiday lies so many standard deviations from the weekly cycle.
_MOST_HOLIDAYS = 0.05  # At most this share of the days are holidays.
_TALLEST = 1e6  # An outlier is clipped to so many units, which still leaves it an outlier.
_ROUNDING = 1e-9  # If a cycle leaves less than so many units, it leaves only rounding error.
_LEAST_SIZE = 0.1  # The noise at one phase is taken to have at least this share of its mean size.


class SeasonalAdjustment:
    """Rids ``values``, in place, of their units, their gross outliers and their cycles.

    Then ``data = origin + unit * (values + season)``, outliers aside.
    """

    def __init__(
        self,
        values: Floats,
        times: NDArray[np.int32],
        steps: Floats,
        lengths: Ints,
        cycles: tuple[Cycle, ...],
    ) -> None:
        self.values, self.steps, self.lengths = values, steps, lengths
        self.times, self.cycles = times, cycles
        self._with_cycles = values.copy() if cycles else values
        #: (series, 2, time): is a value the least of its series, and is it the greatest?
        self.at_bounds = at_extremes(values, lengths) if cycles else None
        bounds = possible_levels(values, lengths)
        self.origin, self.unit, self.n_outliers = normalise(values, lengths, GROSS)
        with np.errstate(over="ignore"):
            self.bounds = (bounds - self.origin) / self.unit
        #: These two are as in ``Estimate``.
        self.period_lengths = np.zeros((len(values), 0), np.int64)
        self.squares = np.zeros((len(values), 0))
        self._may_refit = np.zeros(len(values), np.bool_)
        if cycles:
            self._first_estimate()

    @property
    def season(self) -> Floats | None:
        """The sum of the cycles that are removed."""
        return self._season if self.cycles else None

    def angles(self) -> Floats | None:
        """Each observation's phase, in radians, in a cycle with so few periods that a ramp is much
        like it; NaN for a series with no such cycle.
        """
        if not len(rows := np.flatnonzero(self._has_few_periods())):
            return None
        out = np.full(self.values[:, :1].shape, np.nan)
        for s in rows.tolist():
            out[s] = angles(self.cycles[self.period_lengths[s].argmax()], s, self.times[s])
        return out

    def refit(self, shape: int, changes: NDArray[Any], largest_only: bool = False) -> NDArray[Any]:
        """Estimate the cycles again, about the level that ``changes`` give. Flags those that alter.

        A change leaks into the first estimate of a cycle, the more the larger it is.
        """
        altered = np.zeros(len(self.values), np.bool_)
        has_changes = np.bincount(changes["series"], minlength=len(altered)) > 0
        rows = self._may_refit & (has_changes | self._has_few_periods())
        if largest_only and rows.any():
            changes = largest(shape, self.values, self.steps, self.lengths * rows, changes)
        for _ in range(_PASSES):
            if not rows.any():
                break
            rows = self._refit_once(shape, changes, rows)
            altered |= rows
        return altered

    def freeze(self, rows: NDArray[np.bool_]) -> None:
        """Leave these series' cycles as they are from now on."""
        self._may_refit = self._may_refit & ~rows

    def divide_by_seasonal_size(self, noise: Floats) -> None:
        """Divide ``noise``, in place, by any cycle in its absolute values."""
        if self.cycles:
            size = clear_padding(np.abs(noise), self.lengths)
            mean = size.sum(axis=2, keepdims=True) / np.maximum(self.lengths, 1)[:, None, None]
            cycle = estimate_cycles(size, self.times, self.lengths, self.cycles, 0 * size).total
            noise /= np.maximum(1 + cycle / (mean + 1e-300), _LEAST_SIZE)

    def _first_estimate(self) -> None:
        """Estimate and remove the cycles, while nothing is known of the changes."""
        self._season, self.period_lengths, self.squares = self._estimate(self.values, True)
        longest = self.period_lengths.max(axis=1)
        self._tolerance = np.minimum(_MATTERS, _MATTERS_IN_A_PERIOD / np.maximum(longest, 1))
        self._may_refit = self.lengths > 0
        self._n_holidays = np.zeros_like(self.lengths)

        # What seemed to be outliers may be the peaks of the cycle, if they recur.
        has_cycle = longest > 0
        had_outliers = has_cycle & (self.n_outliers > 0)
        self._keep_scaled_data(had_outliers)
        self._subtract(has_cycle)
        if (may_recur := had_outliers & (self.lengths >= FEW_PERIODS * longest)).any():
            self._adopt(may_recur, self._estimate(self._with_cycles, may_recur))
        self._shrink_holidays()

        # And an outlier that the cycle hid has leaked into it.
        for _ in range(_OUTLIER_PASSES):
            if (rows := has_cycle & (had_outliers | (self.n_outliers > 0))).any():
                self._adopt(rows, self._estimate(self.values + self._season, rows))

    def _estimate(self, data: Floats, rows: Any, level: Floats | None = None) -> Estimate:
        """The cycles of the flagged ``rows``."""
        return estimate_cycles(data, self.times, self.lengths * rows, self.cycles, level)

    def _refit_once(self, shape: int, changes: NDArray[Any], rows: NDArray[np.bool_]) -> Any:
        """Fit the level and then the cycles. Flags the series whose cycles are replaced."""
        lengths, values = self.lengths * rows, self.values
        if (phases := self.angles()) is not None:
            values = values - harmonic_part(shape, values, self.steps, lengths, changes, phases)
        # One array holds the residuals, the level and the error in succession, to save memory.
        work = fit_changes(shape, values, self.steps, lengths, changes).residuals
        tolerated = self._tolerance[:, None] * _sum_of_squares(work)
        np.subtract(values, work, out=work)
        better = self._estimate(self.values + self._season, rows, work)
        differs = _sum_of_squares(np.subtract(better.total, self._season, out=work)) > tolerated
        del work
        other_cycles = (better.period_lengths > 0) != (self.period_lengths > 0)
        rows = rows & (differs.any(axis=1) | other_cycles.any(axis=1))
        self._adopt(rows, better)
        return rows

    def _has_few_periods(self) -> NDArray[np.bool_]:
        longest = self.period_lengths.max(axis=1, initial=0)
        return (longest > 0) & (self.lengths - 1 < MANY_PERIODS * (longest + 0.5))

    def _keep_scaled_data(self, with_outliers: NDArray[np.bool_]) -> None:
        """Make ``_with_cycles`` the scaled data. The flagged series get their outliers back."""
        rows = with_outliers
        with np.errstate(over="ignore"):
            scaled = (self._with_cycles[rows] - self.origin[rows, :, None]) / self.unit[
                rows, :, None
            ]
        self._with_cycles[:] = self.values
        self._with_cycles[rows] = clear_padding(
            scaled.clip(-_TALLEST, _TALLEST), self.lengths[rows]
        )

    def _shrink_holidays(self) -> None:
        """Treat holidays as outliers, in daily data that have a weekly cycle.

        The annual cycle must not absorb them, since a fixed holiday hardly shows on a weekend.
        """
        week, days = self.cycles[0], self.period_lengths[:, 0]
        daily = (days > 0) & (days <= week.period + 1)
        if week.period not in _WEEKS or not daily.any():
            return
        lengths = self.lengths * daily
        data = self.values + self._season
        for steady in (True, False):  # A week that could drift at once would follow the holidays.
            weekly = estimate_cycles(data, self.times, lengths, (week,), steady=steady).total
            adjusted = self._with_cycles - weekly
            self._n_holidays = shrink_outliers(adjusted, lengths, _HOLIDAY, _MOST_HOLIDAYS)
            _clip_weeks_around(adjusted, adjusted != self._with_cycles - weekly, lengths)
            data = adjusted + weekly
        rows = self._n_holidays > 0
        self._with_cycles[rows] = data[rows]
        self._adopt(rows, self._estimate(self._with_cycles, rows))

    def _adopt(self, rows: NDArray[np.bool_], better: Estimate) -> None:
        """Take the ``better`` estimate for these series, and remove it in place of the old."""
        for old, new in zip((self._season, self.period_lengths, self.squares), better, strict=True):
            np.copyto(old, new, where=rows.reshape(-1, *[1] * (old.ndim - 1)))
        self._subtract(rows)

    def _subtract(self, flags: NDArray[np.bool_]) -> None:
        """Set ``values`` to the data less their cycles, and shrink the outliers that this shows."""
        rows = slice(None) if flags.all() else flags  # A slice copies nothing.
        values, lengths = self.values[rows], self.lengths[rows]
        np.subtract(self._with_cycles[rows], self._season[rows], out=values)
        origin, unit, self.n_outliers[rows] = normalise(values, lengths, GROSS)
        self.n_outliers[rows] += self._n_holidays[rows]
        values *= np.where(unit < _ROUNDING, 0.0, unit)[:, :, None]
        values += origin[:, :, None]
        self.values[rows] = clear_padding(values, lengths)


def largest(shape: int, values: Floats, steps: Floats, lengths: Ints, changes: Any) -> NDArray[Any]:
    """The changes that are comparable with the largest, in each series with a length."""
    counts = np.bincount(changes["series"], minlength=len(lengths))
    before, after, *_ = fit_changes(shape, values, steps, lengths * (counts > 1), changes)
    sizes, top = np.nan_to_num(np.abs(after - before).max(axis=1)), np.zeros(len(lengths))
    np.maximum.at(top, changes["series"], sizes)
    return changes[sizes >= _COMPARABLE * top[changes["series"]]]


def _clip_weeks_around(values: Floats, holidays: Any, lengths: Ints) -> None:
    """Clip the three days on each side of a holiday, in place, since they are often unusual too.

    Each is kept within one standard deviation of the median of the fortnight around it.
    """
    s, c, t = (x[:, None] for x in np.nonzero(holidays))
    days = (t + np.arange(-3, 4)).clip(0, lengths[s] - 1)
    fortnights = (days[..., None] + np.arange(-7, 8)).clip(0, lengths[s, None] - 1)
    median = np.median(values[s[..., None], c[..., None], fortnights], axis=2)
    noise_sd = trimmed_sd(np.diff(values), np.maximum(lengths - 1, 2))[s, c] / np.sqrt(2)
    values[s, c, days] = values[s, c, days].clip(median - noise_sd, median + noise_sd)


def _sum_of_squares(x: Floats) -> Floats:
    return np.einsum("sct,sct->sc", x, x)
