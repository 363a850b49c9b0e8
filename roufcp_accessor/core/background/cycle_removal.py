"""Keeping packed series free of their cycles while their changes come to light."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract import Cycle, Floats, Ints
from ..fit.states import fit_states, of_waves
from ..noise.loudness import core_size
from .cleaning import GROSS, clear_padding, despike, normalise
from .cycles import APART, FEW_TURNS, Estimate, angles, estimate
from .value_kinds import at_extremes, possible_levels

_MATTERS = 0.02  # an error in a cycle, as a share of the noise's variance
_MATTERS_IN_A_TURN = 7.0  # or as a χ², since the error in a long cycle persists
_PASSES, _SPIKE_PASSES = 8, 2
_COMPARABLE = 0.4  # of the largest change
_WEEKS = (5, 7)  # days
_HOLIDAY, _HOLIDAYS = 5.0, 0.05  # a holiday's standard deviations, and the share of days that are
_TALLEST = 1e6  # of the series' unit; a spike that is cut to this is still a spike


class Seasonal:
    """Rids ``values``, in place, of their units, their gross spikes and their cycles.

    Then ``data = origin + unit * (values + season)``, spikes aside.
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
        self._raw = values.copy() if cycles else values
        ends = possible_levels(values, lengths)
        #: (series, 2, time): is a value the least of its series, and is it the greatest?
        self.at_bounds = at_extremes(values, lengths) if cycles else None
        self.origin, self.unit, self.spikes = normalise(values, lengths, GROSS)
        with np.errstate(over="ignore"):
            self.bounds = (ends - self.origin) / self.unit
        self._open = np.zeros(len(values), np.bool_)  # the series whose cycle may yet be mended
        self.spans, self.sizes = np.zeros((len(values), 0), np.int64), np.zeros((len(values), 0))
        if not cycles:
            return
        self._cycle, self.spans, self.sizes = estimate(values, times, lengths, cycles)
        longest = self.spans.max(axis=1)
        self._matters = np.minimum(_MATTERS, _MATTERS_IN_A_TURN / np.maximum(longest, 1))
        self._open, shown = lengths > 0, longest > 0
        spiked = shown & (self.spikes > 0)
        self._restore_peaks(spiked)
        self._holidays = np.zeros_like(lengths)
        self._subtract(shown)
        if (peaked := spiked & (self.lengths >= FEW_TURNS * longest)).any():  # they may recur
            self._adopt(peaked, estimate(self._raw, times, lengths * peaked, cycles))
        self._pull_in_holidays()
        for _ in range(_SPIKE_PASSES):  # a spike that the cycle hid has leaked into it
            self._refit(shown & (spiked | (self.spikes > 0)))

    @property
    def season(self) -> Floats | None:
        """The sum of the cycles that are removed."""
        return self._cycle if self.cycles else None

    def angles(self) -> Floats | None:
        """Each observation's place in a cycle that is seen so few times that a ramp is much like
        it; NaN for a series with none.
        """
        if not len(rows := np.flatnonzero(self._few_turns())):
            return None
        out = np.full(self.values[:, :1].shape, np.nan)
        for s in rows.tolist():
            out[s] = angles(self.cycles[self.spans[s].argmax()], s, self.times[s])
        return out

    def mend(self, shape: int, changes: NDArray[Any], largest_only: bool = False) -> NDArray[Any]:
        """Estimate the cycles around the curve through ``changes``. Flags the series that move.

        A change leaks into the first estimate of a cycle, the more the larger it is.
        """
        moved = np.zeros(len(self.values), np.bool_)
        changed = np.bincount(changes["series"], minlength=len(moved)) > 0
        rows = self._open & (changed | self._few_turns())
        if largest_only and rows.any():
            changes = largest(shape, self.values, self.steps, self.lengths * rows, changes)
        for _ in range(_PASSES):
            if not rows.any():
                break
            rows = self._mended(shape, changes, rows)
            moved |= rows
        return moved

    def _mended(self, shape: int, changes: NDArray[Any], rows: NDArray[np.bool_]) -> Any:
        lengths, values = self.lengths * rows, self.values
        if (turning := self.angles()) is not None:
            values = values - of_waves(shape, values, self.steps, lengths, changes, turning)
        level = fit_states(shape, values, self.steps, lengths, changes).residuals
        tolerated = self._matters[:, None] * _squares(level)
        np.subtract(values, level, out=level)
        better = estimate(self.values + self._cycle, self.times, lengths, self.cycles, level)
        errs = _squares(np.subtract(better.total, self._cycle, out=level)) > tolerated
        rows = rows & (errs.any(axis=1) | ((better.spans > 0) != (self.spans > 0)).any(axis=1))
        del level
        self._adopt(rows, better)
        return rows

    def settle(self, rows: NDArray[np.bool_]) -> None:
        """Leave these series' cycles as they are from now on."""
        self._open = self._open & ~rows

    def even_out(self, noise: Floats) -> None:
        """Divide ``noise`` in place by the cycle in its size."""
        if self.cycles:
            size = clear_padding(np.abs(noise), self.lengths)
            mean = size.sum(axis=2, keepdims=True) / np.maximum(self.lengths, 1)[:, None, None]
            cycle = estimate(size, self.times, self.lengths, self.cycles, 0 * size).total
            noise /= np.maximum(1 + cycle / (mean + 1e-300), 0.1)

    def _few_turns(self) -> NDArray[np.bool_]:
        longest = self.spans.max(axis=1, initial=0)
        return (longest > 0) & (self.lengths - 1 < APART * (longest + 0.5))

    def _restore_peaks(self, rows: NDArray[np.bool_]) -> None:
        """Keep the scaled data with their spikes, since those may be the peaks of a cycle."""
        with np.errstate(over="ignore"):
            raw = (self._raw[rows] - self.origin[rows, :, None]) / self.unit[rows, :, None]
        self._raw[:] = self.values
        self._raw[rows] = clear_padding(raw.clip(-_TALLEST, _TALLEST), self.lengths[rows])

    def _pull_in_holidays(self) -> None:
        """Take them out of daily data that have a working week.

        The annual cycle must not have them, since on a weekend a fixed holiday hardly shows.
        """
        week = self.cycles[0]
        daily = (self.spans[:, 0] > 0) & (self.spans[:, 0] <= week.period + 1)
        if week.period not in _WEEKS or not daily.any():
            return
        lengths = self.lengths * daily
        data = self.values + self._cycle
        for steady in (True, False):  # a week that is free to drift would follow the holidays
            weekly = estimate(data, self.times, lengths, (week,), steady=steady).total
            rest = self._raw - weekly
            self._holidays = despike(rest, lengths, _HOLIDAY, _HOLIDAYS)
            _even_around(rest, rest != self._raw - weekly, lengths)
            data = rest + weekly
        rows = self._holidays > 0
        self._raw[rows] = data[rows]
        self._adopt(rows, estimate(self._raw, self.times, self.lengths * rows, self.cycles))

    def _refit(self, rows: NDArray[np.bool_]) -> None:
        if rows.any():
            data, lengths = self.values + self._cycle, self.lengths * rows
            self._adopt(rows, estimate(data, self.times, lengths, self.cycles))

    def _adopt(self, rows: NDArray[np.bool_], better: Estimate) -> None:
        for own, new in zip((self._cycle, self.spans, self.sizes), better, strict=True):
            np.copyto(own, new, where=rows.reshape(-1, *[1] * (own.ndim - 1)))
        self._subtract(rows)

    def _subtract(self, rows: NDArray[np.bool_]) -> None:
        """Also pulls in the gross spikes that the cycle hid."""
        own = slice(None) if rows.all() else rows  # which copies nothing
        values, lengths = self.values[own], self.lengths[own]
        np.subtract(self._raw[own], self._cycle[own], out=values)
        origin, unit, self.spikes[own] = normalise(values, lengths, GROSS)
        self.spikes[own] += self._holidays[own]
        values *= np.where(unit < 1e-9, 0.0, unit)[:, :, None]  # a pure cycle leaves only rounding
        values += origin[:, :, None]
        self.values[own] = clear_padding(values, lengths)


def largest(shape: int, values: Floats, steps: Floats, lengths: Ints, changes: Any) -> NDArray[Any]:
    """The changes that are comparable with the largest, in each series with a length."""
    counts = np.bincount(changes["series"], minlength=len(lengths))
    before, after, *_ = fit_states(shape, values, steps, lengths * (counts > 1), changes)
    sizes, top = np.nan_to_num(np.abs(after - before).max(axis=1)), np.zeros(len(lengths))
    np.maximum.at(top, changes["series"], sizes)
    return changes[sizes >= _COMPARABLE * top[changes["series"]]]


def _even_around(values: Floats, holidays: Any, lengths: Ints) -> None:
    """Pull the week about each holiday in to a standard deviation about its fortnight, in place."""
    s, c, t = (x[:, None] for x in np.nonzero(holidays))
    days = (t + np.arange(-3, 4)).clip(0, lengths[s] - 1)
    near = (days[..., None] + np.arange(-7, 8)).clip(0, lengths[s, None] - 1)
    usual = np.median(values[s[..., None], c[..., None], near], axis=2)
    noise = core_size(np.diff(values), np.maximum(lengths - 1, 2))[s, c] / np.sqrt(2)
    values[s, c, days] = values[s, c, days].clip(usual - noise, usual + noise)


def _squares(x: Floats) -> Floats:
    return np.einsum("sct,sct->sc", x, x)
