"""A climb that puts curves in place of the best set's ramps. ``curving`` places the curves."""

from __future__ import annotations

from ..kernels import compiled
from ..model.regression import Regression, regress
from ..model.score import Scored, better, score
from ..model.series import Series
from .climb import CONVERGED, HEAD_START, Best, climb, improved, is_nearly_a_walk, moved, slack_of
from .curving import curve_moves, run_from, with_one_curve
from .moves import ranked
from .starts import Pilot, pilot_models

_MOST_ROUNDS = 20
_ROUNDS_IN_WHITE_NOISE = 2  # of straight moves, which give the curves something to start from


@compiled
def curved(series: Series, pilot: Pilot, best: Best) -> Best:
    """Put in curves, and climb on from there, for as long as that raises the score.

    A curve that is drawn straight, or is missed, can make the noise seem nearly a random walk, and
    under that no curve gains much. Then the curves are also placed as if the noise were white.
    """
    for _ in range(_MOST_ROUNDS if series.curves else 0):
        now = best.changed
        new = _with_curves(series, now, now.fit, slack_of(series, now.fit))
        if new.score <= now.score + CONVERGED and is_nearly_a_walk(series, now.fit):
            white = pilot_models(series, pilot, 0.0)
            fit = regress(series, now.fit.changes, white)
            new = better(new, _with_curves(series, now, fit, 0.0))
            for _ in range(_ROUNDS_IN_WHITE_NOISE):
                changes = moved(series, fit)
                fit = regress(series, changes, white) if len(changes) else fit
            new = better(new, _with_curves(series, now, fit, 0.0))
        if new.score <= now.score:
            break
        best = climb(series, best, new, HEAD_START)
        # A single curve is at its best already, unless the noise has altered.
        fit = best.changed.fit
        settled = len(fit.changes) == 1 and fit.noise[0] == now.fit.noise[0]
        if (
            settled and not is_nearly_a_walk(series, fit)
        ) or best.changed.score <= now.score + CONVERGED:
            break
    return best


@compiled
def _with_curves(series: Series, now: Scored, fit: Regression, slack: float) -> Scored:
    """The best of the present set and of some with new curves, which are placed in this ``fit``."""
    best, start = now, 0
    while start < len(fit.changes):
        run = run_from(series, fit, start)
        start = run[-1] + 1 if len(run) else len(fit.changes)
        if len(run) > 2:
            changes, _ = with_one_curve(series, fit, run)
            if len(changes):
                best = better(best, score(series, changes, fit.noise, best.score))
    if best.score > now.score + CONVERGED:
        return best
    moves = ranked(curve_moves(series, fit, slack))
    # The fit may be under other noise than the present set's, whose score is the one to beat.
    return better(best, improved(series, Scored(fit, now.score), moves))
