"""``method="calibrated"``: from packed series, through the search, to the changes' signal."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..background.covariates import CovariateEffect
from ..background.cycles.demodulation import cycle_signal_of
from ..background.cycles.removal import SeasonalAdjustment
from ..contract import Floats, Ints, Settings, Status, Timeline
from ..findings import Outcome, p_value
from ..fit.least_squares import fit_changes
from ..fit.regimes import Signal, curve_shape, watches_cycle, watches_size
from ..fit.wander import noise_wanders
from ..model.priors import USUAL_ALPHA
from ..model.records import SideInputs
from ..noise.filters import NoiseModels
from ..noise.models import WHITE
from ..padding import filled_mask
from ..pieces import Piece
from ..scales import smearing
from . import known_noise, leftover_cycles, long_series, period_means
from .averaging import averaged
from .block import by_class
from .cycle_changes import search_cycles
from .long_series import search_whole
from .preparation import Prepared, prepared

_SMOOTH = 0.2  # Residuals with less autocorrelation than this hide no strong annual cycle.


class Analysis:
    """The series of a piece that have a length, without their cycles and covariates.

    The piece's packed values are overwritten, as is the status of a series that is too short.
    """

    def __init__(self, piece: Piece, lengths: Ints, settings: Settings) -> None:
        packed, cycles, side = piece.packed, piece.timeline.cycles, piece.side
        self.piece, self.settings, self.covariates = piece, settings, None
        self.poor_control = np.zeros(len(lengths), np.bool_)
        if side.covariates is not None:
            self.covariates = CovariateEffect(
                packed.values, side.covariates, packed.times, lengths, cycles
            )
            side = side._replace(covariates=self.covariates.columns)
        self.seasonal = SeasonalAdjustment(
            packed.values, packed.times, piece.steps, lengths, cycles
        )
        self._side = side
        #: The settings of the search for changes of level, which every measure begins with.
        self._of_level = settings
        if watches_size(settings):
            self._of_level = Settings(
                noise=settings.noise, detrend=settings.detrend, seed=settings.seed
            )

    def search(self) -> tuple[Outcome, Signal]:
        """Find the changes."""
        seasonal, settings = self.seasonal, self.settings
        self.learn_the_noise()
        if not watches_size(settings):
            levels, innovations = self._search_levels()
            outcome = levels
            signal = self._signal(levels.results)
        else:
            levels, innovations, signal = self._without_levels()
            data = seasonal.steps, seasonal.lengths
            if signal.cycle_signal is not None:
                outcome, too_short = search_cycles(signal.cycle_signal, *data, settings)
                self.piece.packed.status[too_short] = Status.TOO_SHORT
            else:
                seasonal.divide_by_seasonal_size(innovations)
                innovations[np.abs(innovations) < 1e-6] = 0.0  # rounding has no spread
                white = replace(settings, noise="iid", detrend=False, curves=False)
                outcome = search_whole(innovations.copy(), *data, white)
        wanders = noise_wanders(levels.noise, seasonal.lengths)
        signal = signal._replace(
            innovations=innovations, poor_control=self.poor_control, wanders=wanders
        )
        if not (watches_cycle(settings) or long_series.means_suffice(settings, self._side)):
            signal = signal._replace(
                rests=np.isin(range(len(wanders)), list(self._resting_periods))
            )
        signal = _with_leftover_cycles(
            signal, seasonal, self.piece.timeline, levels, self._of_level
        )
        return outcome._replace(noise=levels.noise), signal

    def signal_of(self, changes: NDArray[Any]) -> Signal:
        """The signal to which known changes are fitted."""
        if watches_size(self.settings):
            self.learn_the_noise()
            return self._without_levels()[2]
        self.seasonal.refit(curve_shape(self.settings), changes)
        return self._signal(changes)

    def posterior(self) -> Floats:
        """The parts that ``POSTERIOR`` names, shaped ``(series, channel, part, time)``."""
        seasonal = self.seasonal
        self.refit_the_cycles()
        data = seasonal.values, seasonal.steps, seasonal.lengths
        out = averaged(*data, self.settings, self._known())
        level = out[:, :, :3]
        if not self.settings.detrend:
            level.clip(*seasonal.bounds[..., None, None], out=level)
        scale, origin, unit = self.piece.scale, seasonal.origin[..., None], seasonal.unit[..., None]
        if scale.logged.any():
            filled = filled_mask(seasonal.values, seasonal.lengths)
            to_mean = smearing(unit * (seasonal.values - level[:, :, 0]), filled)
            origin = origin + (to_mean * scale.logged[:, None])[..., None]
        level[:] = origin[..., None] + unit[..., None] * level
        return out

    def refit_the_cycles(self) -> None:
        """Estimate them about the changes that a search finds, if there are any cycles."""
        self.learn_the_noise()
        if self.seasonal.period_lengths.any():
            self._search_levels()

    def prepared_classes(self) -> Iterator[tuple[Ints, Floats, Prepared]]:
        """Yield each group of series that share their noise models, ready for the regression.

        Gives their rows, a further power of two by which each was divided, and their records. No
        offset is subtracted.
        """
        seasonal, values = self.seasonal, self.seasonal.values.copy()
        units = np.ldexp(1.0, np.frexp(np.abs(values).mean(axis=2) + 1e-100)[1])
        values /= units[..., None]
        data = values, seasonal.steps, seasonal.lengths
        for rows, _, records, known in by_class(
            *data, self.settings, self._known().in_units(units)
        ):
            yield rows, units[rows, 0], prepared(records, True, known)

    def noises(self) -> list[tuple[NoiseModels, Floats]]:
        """What each series shows of its noise, for ``noise="pooled"``."""
        data = self.seasonal.values, self.seasonal.steps, self.seasonal.lengths
        return list(known_noise.evidence_of(*data, self._of_level, self._known()))

    def learn_the_noise(self) -> None:
        """From any pool, control or ensemble."""
        timeline, data = self.piece.timeline, (self.seasonal.steps, self.seasonal.lengths)
        if timeline.pool is not None:
            log_prior = known_noise.from_pool(timeline.pool, *data, self.settings)
            self._side = self._side._replace(noise_log_prior=log_prior)
        if (control := self.piece.control()) is not None:
            log_prior, self.poor_control = known_noise.from_control(
                control, timeline, *data, self.settings
            )
            self._side = self._side._replace(noise_log_prior=log_prior)

    def _known(self) -> SideInputs:
        season = self.seasonal.season
        if self.covariates is not None:
            effect = self.covariates.effect / self.seasonal.unit[..., None]
            season = effect if season is None else season + effect
        return self._side._replace(season=season, angles=self.seasonal.angles())

    def _signal(self, changes: NDArray[Any]) -> Signal:
        """The signal, with the covariates' final fit, which is made together with these changes."""
        seasonal = self.seasonal
        packed = self.piece.packed
        errors = SideInputs(errors=self._side.errors)
        if self.covariates is not None:
            self.covariates.refit(
                seasonal, curve_shape(self._of_level), changes, self.settings.noise, errors
            )
        return Signal(
            seasonal.values,
            seasonal.origin,
            seasonal.unit,
            seasonal.bounds,
            seasonal.season,
            seasonal.period_lengths > 0,
            seasonal.n_outliers + packed.n_fills + packed.n_in_filled_gaps,
            None if self.covariates is None else self.covariates.effect,
            errors,
            logged=self.piece.scale.logged,
        )

    def _without_levels(self) -> tuple[Outcome, Floats, Signal]:
        """The changes of level, the innovations, and the residuals as the signal.

        A window across a change of level would see a wider spread, or another cycle.
        """
        seasonal, (levels, innovations) = self.seasonal, self._search_levels(shrink=False)
        signal = self._signal(levels.results)
        data = (seasonal.values, seasonal.steps, seasonal.lengths)
        residual = fit_changes(curve_shape(self._of_level), *data, levels.results).residuals
        cycle_signal = cycle_signal_of(seasonal, residual) if watches_cycle(self.settings) else None
        return levels, innovations, signal._replace(values=residual, cycle_signal=cycle_signal)

    def _search_levels(self, shrink: bool = True) -> tuple[Outcome, Floats]:
        """Search with the cycles removed, and again where the changes had distorted those.

        Also returns the innovations.
        """
        seasonal, shape = self.seasonal, curve_shape(self._of_level)
        outcome, innovations = self._searched(seasonal.lengths, shrink)
        # A distorted cycle brings false changes that fit it, so at first only the large ones count.
        for largest_only in (True, False):
            redo = seasonal.refit(shape, outcome.results, largest_only)
            several = np.bincount(outcome.results["series"], minlength=len(redo)) > 1
            seasonal.freeze(~(redo | several))  # A second pass could not alter the others.
            if redo.any():
                again, newer = self._searched(seasonal.lengths * redo, shrink)
                innovations[redo] = newer[redo]
                outcome = outcome.with_series(redo, again)
        return outcome, innovations

    def _searched(self, lengths: Ints, shrink: bool) -> tuple[Outcome, Floats]:
        """One search of the series with a length: the changes and the innovations.

        Unless outliers are to be shrunk, every value is used, and no means of blocks or periods.
        """
        values, steps, side = self.seasonal.values, self.seasonal.steps, self._known()
        settings, periods = self._of_level, {}
        if shrink and long_series.means_suffice(settings, side):
            periods = {s: own for s, own in self._resting_periods.items() if lengths[s]}
            if len(lengths) == 1 and lengths[0] > long_series.LONGEST and not periods:
                data = values[0, :, : lengths[0]], steps[0, : lengths[0]], side.take(0)
                return long_series.search_long(*data, settings)
        resting, innovations = np.isin(np.arange(len(lengths)), list(periods)), values.copy()
        outcome = search_whole(innovations, steps, lengths * ~resting, settings, shrink, side)
        if periods:
            of_means, by_period = period_means.search_means(self.seasonal, periods, settings)
            innovations[resting] = 0.0
            innovations[resting, :, : by_period.shape[2]] = by_period[resting]
            outcome = outcome.with_series(resting, of_means)
        return outcome, innovations

    @cached_property
    def _resting_periods(self) -> dict[int, period_means.Periods]:
        return period_means.resting_periods(self.seasonal)


def _with_leftover_cycles(
    signal: Signal,
    seasonal: SeasonalAdjustment,
    timeline: Timeline,
    levels: Outcome,
    settings: Settings,
) -> Signal:
    """Add what is known of cycles that the search for ``levels`` had to leave in."""
    if timeline.year is None:
        return signal
    found = seasonal, curve_shape(settings), levels.results
    if settings.alpha is None:  # a weak candidate explains nothing
        found = *found[:2], levels.results[p_value(levels.results["cloglog_p"]) <= USUAL_ALPHA]
    counts = np.bincount(found[2]["series"], minlength=len(levels.noise))
    suspect = (counts > 0) | (levels.noise["phi"] > _SMOOTH)
    # A change can hide a slow cycle from the periodogram. But the cycle would then show as noise
    # with memory, or as further changes.
    plain = (levels.noise["kind"] == WHITE) & (counts < 2) & (settings.noise != "iid")
    return signal._replace(
        period=leftover_cycles.unremoved(*found, plain),
        confounded=leftover_cycles.confounded(seasonal, found[2], timeline.year, suspect),
    )
