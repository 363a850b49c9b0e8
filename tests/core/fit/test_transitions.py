"""Trials, intervals and curves, each against a slow and obvious reference."""

import numba
import numpy as np
import pytest

from roufcp_accessor.core.findings import RESULT
from roufcp_accessor.core.fit import transitions, trials
from roufcp_accessor.core.fit.least_squares import BENDS, RAMPS, RAMPS_ON_TREND, TRANSITION
from roufcp_accessor.core.fit.regimes import fit_states
from roufcp_accessor.core.noise import filters, models, whitening
from roufcp_accessor.core.search import working_fit

N = 60
RANDOM = np.random.default_rng(0)
STEPS = np.cumsum(RANDOM.integers(1, 4, N)).astype(float)
DATA = RANDOM.standard_normal((2, N)) + 3 * np.clip((np.arange(N) - 20) / 15, 0, 1)
SCALES = np.array([np.ones(N), np.where(np.arange(N) < 25, 0.5, 1.5)])
VARIANCES = np.array([1.0, 0.5])
BANK = filters.bank("auto", 128.0, False)
TWO_SCALES, WAVE = (
    int(np.argmax(BANK.kinds == k)) for k in (models.TWO_SCALES, models.OSCILLATING)
)
NOISES = pytest.mark.parametrize("chosen", [(0, 6), (TWO_SCALES + 2, WAVE)], ids=["AR(1)", "other"])
SHAPES = pytest.mark.parametrize("shape", [RAMPS, RAMPS_ON_TREND, BENDS])
ONSETS, ENDS = np.triu_indices(N, 1)


def spans(*pairs):
    out = np.zeros(len(pairs), TRANSITION)
    out["onset"], out["end"] = np.reshape(pairs, (-1, 2)).T
    return out


def regressor(shape, onset, end):
    a, b = STEPS[onset], STEPS[end - (shape == BENDS)]
    if shape != BENDS:
        return np.clip((STEPS - a) / (b - a), 0, 1)
    if a == b:
        return np.maximum(STEPS - a, 0)
    return (np.maximum(STEPS - a, 0) ** 2 - np.maximum(STEPS - b, 0) ** 2) / (2 * (b - a))


def design(shape, changes):
    columns = [np.ones(N)] if shape == RAMPS else [np.ones(N), STEPS]
    return np.column_stack(columns + [regressor(shape, c["onset"], c["end"]) for c in changes])


@numba.njit
def whitening_matrix(bank, model, scales):
    gaps, out = np.empty(N, np.uint8), np.eye(N)
    whitening.read_gaps(STEPS, gaps)
    for row in out:
        whitening.whiten(
            whitening.Whitener(bank.filters[model], bank.reach[model], gaps, scales), row, row
        )
    return out.T


def misfit(chosen, columns):
    total = 0.0
    for y, model, scales, variance in zip(DATA, chosen, SCALES, VARIANCES, strict=True):
        white = whitening_matrix(BANK, model, scales)
        total += np.linalg.lstsq(white @ columns, white @ y, rcond=None)[1][0] / variance
    return total


@numba.njit
def fit(bank, shape, steps, data, chosen, given, pairs, change):
    series = working_fit.open_series(bank, shape, steps, data)
    for c in range(2):
        series.models[c], series.variances[c] = chosen[c], VARIANCES[c]
        for t in range(N):
            series.scales[c, t] = SCALES[c, t]
        working_fit.fit(series, c, given)
    surface, room = (
        working_fit.surface_of(series, 0, N, given, True),
        transitions.Room(0, N, 0, N - 1),
    )
    gains, bounds = np.empty(pairs.shape[1]), np.zeros((3, 2), np.int64)
    trials.evaluate(surface, pairs, gains)
    transitions.likeliest(surface, room, N, change[0])
    best = change[0].onset, change[0].end
    transitions.posterior(surface, room, change[0], 1.0, bounds)
    return gains, best, bounds, series.residual, change[0].cost


def run(shape, chosen, given, onsets=ONSETS, ends=ENDS):
    change, pairs = spans((29, 30)), np.array([onsets, ends, ends, ends])
    change["window"] = N
    return fit(BANK, shape, STEPS, DATA, np.array(chosen), given, pairs, change)


@SHAPES
@NOISES
@pytest.mark.parametrize("given", [spans(), spans((2, 9), (44, 52))], ids=["alone", "beside two"])
def test_a_trials_gain_is_that_of_generalised_least_squares(shape, chosen, given):
    for onset, end in [
        (0, 12),
        (20, 22),
        (18, 37),
        (3, 58),
        (50, 59),
        (20 + shape, 21 + 2 * shape),
    ]:
        both = design(shape, np.r_[given, spans((onset, end))])
        expected = misfit(chosen, both[:, :-1]) - misfit(chosen, both)
        assert run(shape, chosen, given, [onset], [end])[0][0] == pytest.approx(expected, rel=2e-3)


@NOISES
def test_an_abrupt_bend_gets_a_jump_where_that_pays(chosen, monkeypatch):
    monkeypatch.setitem(globals(), "DATA", DATA + 9.0 * (np.arange(N) > 40))
    bend = design(BENDS, spans((40, 41)))
    both = np.c_[bend, np.arange(N) > 40]
    expected = misfit(chosen, bend[:, :2]) - misfit(chosen, both) - trials.JUMP_COST - 4
    assert run(BENDS, chosen, spans(), [40], [41])[0][0] == pytest.approx(expected, rel=1e-3)


@NOISES
def test_the_climb_and_the_intervals_match_an_exhaustive_search(chosen):
    gains, best, bounds, _, _ = run(RAMPS, chosen, spans())
    found = gains[(best[0] == ONSETS) & (best[1] == ENDS)]
    assert found >= gains.max() - (3 if best[1] - best[0] == 1 else 0.05)
    weights = np.exp((gains - gains.max()) / 2) * np.log1p(1 / (ENDS - ONSETS))
    centers = np.searchsorted(STEPS, (STEPS[ONSETS] + STEPS[ENDS]) / 2, side="right")
    for ours, field in zip(bounds, [centers, ONSETS, ENDS], strict=True):
        cumulative = np.cumsum(np.bincount(field, weights)) / weights.sum()
        np.testing.assert_allclose(ours, np.searchsorted(cumulative, [0.025, 0.975]), atol=2)


@SHAPES
@NOISES
def test_the_curve_is_that_of_generalised_least_squares(shape, chosen):
    changes = spans((8, 10), (35, 50))
    columns = design(shape, changes)
    for y, ours, model, scales in zip(
        DATA, run(shape, chosen, changes)[3], chosen, SCALES, strict=True
    ):
        white = whitening_matrix(BANK, model, scales)
        rest = y - columns @ np.linalg.lstsq(white @ columns, white @ y, rcond=None)[0]
        np.testing.assert_allclose(ours, rest - rest.mean(), atol=2e-3)


@SHAPES
def test_the_reported_levels_are_those_of_least_squares(shape):
    changes = np.zeros(9, RESULT)
    changes["onset"], changes["end"] = np.arange(3, 57, 6), np.arange(3, 57, 6) + [2, 4, 6] * 3
    before, after, residual = fit_states(shape, DATA[None], STEPS[None], np.array([N]), changes)
    columns = design(shape, changes)
    sizes = np.linalg.lstsq(columns, DATA.T, rcond=None)[0]
    np.testing.assert_allclose(after - before, sizes[-9:], atol=1e-6)
    np.testing.assert_allclose(residual[0].T, DATA.T - columns @ sizes, atol=1e-6)
