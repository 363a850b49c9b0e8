"""How far each series follows one transition, when it may have changes of its own besides."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.contract import Floats, Ints
from ..core.curves import HALF_WAY, RAMP, kinds_of, progress

MOST_OTHERS = 2
# The χ² that another change needs. One that is like the transition upsets its size, and needs more.
_PLAIN, _PLAIN_IF_LIKE = 8.0, 22.0
_UNLIKE = 0.1  # of what the transition explains; less than that is only a slightly different shape
_MOST_DOUBT = 0.08  # of the record, on each side
_MOST_PHI = 0.9
_BATCH = 1024


class Transition(NamedTuple):
    """A change, in the time of its series."""

    onset: float
    end: float
    sign: float
    earliest: float  # that its centre may be
    latest: float
    kind: int = RAMP

    @classmethod
    def of(cls, change: Any, times: Floats) -> Transition:
        """From one of the engine's ``CHANGE`` records."""
        low = max(change["center_low"] - 1, 0)
        onset, end, high = change["onset"], change["end"], change["center_high"]
        sign = np.sign(change["magnitude"])
        kind = int(kinds_of(change["curve"], change["curvature"]))
        return cls(times[onset], times[end], sign, times[low], times[high], kind)

    @property
    def centre(self) -> float:
        """When half of it has passed."""
        return float(self.onset + (self.end - self.onset) * HALF_WAY[self.kind])

    def curve(self, times: Floats) -> Floats:
        """From 0 before it to ``sign`` after it."""
        return self.sign * progress(times, self.onset, self.end, self.kind)

    def in_doubt(self, times: Floats) -> Any:
        """The times that may be on either side of the centre; the nearest, if they are many.

        Cells are chosen without them. Otherwise the choice would favour noise that confirms the
        timing, and the interval would shrink.
        """
        centre, reach = self.centre, _MOST_DOUBT * np.ptp(times)
        first = max(self.earliest, centre - min(reach, (centre - times[0]) / 3))
        last = min(self.latest, centre + min(reach, (times[-1] - centre) / 3))
        return (first < times) & (times < last)

    def overlaps(self, other: Transition) -> bool:
        """Whether the two are under way at the same time."""
        return self.onset < other.end and other.onset < self.end

    def matches(self, changes: Any, times: Floats) -> Any:
        """Which of the engine's ``CHANGE`` records may be this one."""
        first = times[np.minimum(changes["onset"], np.maximum(changes["center_low"] - 1, 0))]
        last = times[np.maximum(changes["end"], changes["center_high"])]
        meets = (first <= max(self.end, self.latest)) & (min(self.onset, self.earliest) <= last)
        return meets & (changes["magnitude"] * self.sign > 0)

    def best_match(self, changes: Any, times: Floats) -> Any:
        """The record that brings most of this change about, or None."""
        changes = changes[self.matches(changes, times)]
        worth = [abs(c["magnitude"]) * self.likeness(self.of(c, times), times) for c in changes]
        return changes[np.argmax(worth)] if worth else None

    def likeness(self, other: Transition, times: Floats) -> float:
        """The share of one's variance that the other explains."""
        return float(np.corrcoef(self.curve(times), other.curve(times))[0, 1] ** 2)


class Slopes(NamedTuple):
    """For each series: its multiple of the curve, the standard error, and its other changes."""

    size: Floats
    error: Floats
    others: Ints


@dataclass(frozen=True)
class Regression:
    """Least squares for series at these times, with gaps, on a level and perhaps a trend."""

    times: Floats
    detrend: bool

    @cached_property
    def ramps(self) -> Floats:
        """The other changes that a series may have, as rows. The last stands for none."""
        times, count = self.times, len(self.times)
        spans = [(onset, onset + 1) for onset in range(count - 1)]
        for width in {max((count - 1) // 2**k, 2) for k in range(5)}:
            spans += [(at, at + width) for at in range(0, count - width, max(width // 4, 1))]
        ramps = [np.interp(times, times[list(span)], (0, 1)) for span in sorted(spans)]
        return np.array([*ramps, 0 * times])

    def slopes(self, series: Floats, curve: Floats, others: Ints | None = None) -> Slopes:
        """Fit ``curve`` to rows of series, with their ``others``, which are sought if not given."""
        parts, unit = [], np.abs(series[np.isfinite(series)]).max(initial=0) or 1.0
        series = series / unit  # squares must not overflow
        for first in range(0, max(len(series), 1), _BATCH):
            rows = slice(first, first + _BATCH)
            own = self._others(series[rows], curve) if others is None else others[rows]
            fit = self._start(series[rows])
            for ramps in own.T[(own >= 0).any(axis=0)]:
                fit.add(self.ramps[ramps])
            along, length = fit.add(curve)
            with np.errstate(invalid="ignore", divide="ignore"):
                error = np.sqrt(fit.long_run_variance())
                parts.append((unit * along / length, unit * error / length, own))
        return Slopes(*map(np.concatenate, zip(*parts, strict=True)))

    def _start(self, series: Floats) -> _Fit:
        fit = _Fit(series)
        fit.add(np.ones(len(self.times)))
        if self.detrend:
            fit.add(self.times / np.ptp(self.times))
        return fit

    def _others(self, series: Floats, curve: Floats) -> Ints:
        fit, ramps = self._start(series), self.ramps.T
        likeness = np.append(np.corrcoef(curve, self.ramps[:-1])[0, 1:] ** 2, 1)
        bars = _PLAIN + (_PLAIN_IF_LIKE - _PLAIN) * likeness
        explained = fit.add(curve)[0] ** 2
        others = np.full((len(series), MOST_OTHERS), -1)
        norms = fit.valid @ ramps**2 - sum((unit @ ramps) ** 2 for unit in fit.basis)
        kept = np.zeros(len(series), np.int64)
        for turn in range(MOST_OTHERS):
            best = ((fit.residual @ ramps) ** 2 / np.maximum(norms, 1e-6)).argmax(axis=1)
            gain = fit.add(self.ramps[best])[0] ** 2
            plain = gain > np.maximum(bars[best] * fit.long_run_variance(), _UNLIKE * explained)
            others[:, turn] = best
            kept[plain] = turn + 1  # with any before it, whose noise it swelled
            norms -= (fit.basis[-1] @ ramps) ** 2
        return np.where(np.arange(MOST_OTHERS) < kept[:, None], others, -1)


class _Fit:
    """Gram and Schmidt's method, in each row on its own valid times."""

    def __init__(self, series: Floats) -> None:
        self.valid = np.isfinite(series).astype(np.float64)
        self.residual = np.nan_to_num(series)
        self.basis: list[Floats] = []

    def add(self, term: Floats) -> tuple[Floats, Floats]:
        """Take out a term. Returns how far the series lie along its new part, and its length."""
        new = term * self.valid
        for unit in self.basis:
            new -= unit * _dots(unit, new)[:, None]
        length = np.sqrt(_dots(new, new))
        length[length < 1e-6] = 0.0
        new /= np.where(length > 0, length, np.inf)[:, None]
        along = _dots(new, self.residual)
        self.residual -= new * along[:, None]
        self.basis.append(new)
        return along, length

    def long_run_variance(self) -> Floats:
        """The variance of the residuals, times what AR(1) memory adds to that of their means."""
        squares, count = _dots(self.residual, self.residual), self.valid.sum(axis=1)
        phi = _dots(self.residual[:, 1:], self.residual[:, :-1]) / np.where(squares > 0, squares, 1)
        phi = np.clip(phi + len(self.basis) / np.maximum(count, 1), 0, _MOST_PHI)  # fits lower it
        return squares / np.maximum(count - len(self.basis), 1) * (1 + phi) / (1 - phi)


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("st,st->s", a, b)
