"""The states on either side of given changes, against least squares."""

import numpy as np
import pytest

from roufcp_accessor.core.curves import BEND, JUMP
from roufcp_accessor.core.findings import RESULT
from roufcp_accessor.core.fit.least_squares import fit_changes
from roufcp_accessor.core.model.records import SideInputs, most_changes
from roufcp_accessor.core.model.series import BENDS, RAMPS, RAMPS_ON_TREND

from ..model.reference import Reference, design, least_squares, records_for, simulated

N = 100
EVEN = np.arange(float(N))
LEVELS = pytest.mark.parametrize("shape", [RAMPS, RAMPS_ON_TREND], ids=["ramps", "on a trend"])


def changes_of(sets):
    rows = [(s, *ramp[:2]) for s, ramps in enumerate(sets) for ramp in ramps]
    changes = np.zeros(len(rows), RESULT)
    changes["series"], changes["onset"], changes["end"] = np.reshape(rows, (-1, 3)).T
    return changes


def expected(shape, y, times, ramps, white=None):
    """A state is a level, with any trend as it is half way through the change; or else a slope."""
    columns, own = design(times, ramps, shape)
    fit = least_squares(np.eye(len(y)) if white is None else white, columns, y)
    slope = 0.0 if shape == RAMPS else fit.sizes[1] / (times[-1] - times[0])
    sizes = fit.sizes[[k + (ramp[2:] == (JUMP,)) for k, ramp in zip(own, ramps, strict=True)]]
    middles = np.array([times[list(ramp[:2])].mean() - times[0] for ramp in ramps])
    base = slope if shape == BENDS else fit.sizes[0] + fit.residuals.mean() + slope * middles
    after = base + np.cumsum(sizes)
    return after - sizes, after, fit.residuals - fit.residuals.mean()


def alone(shape, y, ramps, noise="iid"):
    times, lengths = np.arange(float(len(y)))[None], np.array([len(y)])
    found = fit_changes(shape, y[None, None], times, lengths, changes_of([ramps]), noise)
    return np.concatenate([part.ravel() for part in (*found[:2], found.residuals)])


@pytest.mark.parametrize("uneven", [False, True], ids=["even", "uneven"])
@pytest.mark.parametrize("shape", [RAMPS, RAMPS_ON_TREND, BENDS], ids=["ramps", "trend", "bends"])
def test_the_states_and_the_residuals_are_those_of_least_squares(shape, uneven):
    random, lengths = np.random.default_rng(0), np.array([N, 60, 83, N, 20])
    sets = [[(9, 10), (20, 40), (40, 55), (90, 99)], [], [(0, 30), (50, 51)], [(44, 45)], [(3, 9)]]
    if shape == BENDS:
        sets = [[(a, b + (b - a == 1), BEND) for a, b in ramps] for ramps in sets]
    times = np.cumsum(random.uniform(0.3, 3, (5, N)), axis=1) if uneven else EVEN[None]
    values, changes = random.standard_normal((5, 2, N)).cumsum(axis=2), changes_of(sets)
    original = values.copy()
    before, after, _, residuals = fit_changes(shape, values, times, lengths, changes)
    np.testing.assert_array_equal(values, original)
    for s, c in np.ndindex(5, 2):
        n, own = lengths[s], changes["series"] == s
        wanted = expected(shape, values[s, c, :n], times[s % len(times), :n], sets[s])
        found = before[own, c], after[own, c], residuals[s, c, :n]
        np.testing.assert_allclose(np.concatenate(found), np.concatenate(wanted), atol=1e-7)
        assert not residuals[s, c, n:].any()


def test_steps_alone_lie_between_the_means_of_their_regimes():
    y = np.random.default_rng(1).standard_normal(N)
    first, second, third = (part.mean() for part in np.split(y, [30, 70]))
    assert alone(RAMPS, y, [(29, 30), (69, 70)])[:4] == pytest.approx(
        [first, second, second, third]
    )


@pytest.mark.parametrize(("leap", "kind"), [(0, BEND), (10, JUMP)], ids=["joined", "apart"])
def test_the_level_jumps_at_an_abrupt_bend_only_if_the_data_say_so(leap, kind):
    y = simulated(np.random.default_rng(2), EVEN, [(50, 51, BEND), (50, 51)], [0.5, leap])
    wanted = np.concatenate(expected(BENDS, y, EVEN, [(50, 51, kind)]))
    np.testing.assert_allclose(alone(BENDS, y, [(50, 51)]), wanted, atol=1e-7)


@LEVELS
def test_persistent_noise_is_fitted_under_its_likeliest_model(shape):
    times, ramps = np.arange(200.0), [(60, 61), (130, 136)]
    y = simulated(np.random.default_rng(3), times, ramps, [4, -5], 0.97)
    reference = Reference(records_for(y, "ar1", shape), "ar1")
    white = reference.whiteners[reference.score(ramps)[1][0]]
    found = alone(shape, y, ramps, "ar1")
    np.testing.assert_allclose(found, np.hstack(expected(shape, y, times, ramps, white)), atol=1e-7)
    assert abs(found - alone(shape, y, ramps))[:4].max() > 0.01


@LEVELS
def test_noise_with_little_memory_is_fitted_plainly(shape):
    y = simulated(np.random.default_rng(4), EVEN, [(40, 50)], [4], 0.3)
    np.testing.assert_array_equal(alone(shape, y, [(40, 50)], "auto"), alone(shape, y, [(40, 50)]))


def test_a_series_with_no_length_has_no_states():
    values, changes = np.tile(1.0 * (EVEN > 40), (2, 1, 1)), changes_of([[(40, 41)]] * 2)
    before, after, _, residuals = fit_changes(RAMPS, values, EVEN[None], np.array([0, N]), changes)
    np.testing.assert_allclose([before[:, 0], after[:, 0]], [[np.nan, 0], [np.nan, 1]], atol=1e-12)
    np.testing.assert_allclose(residuals, 0, atol=1e-12)
    assert np.isnan(fit_changes(RAMPS, values, EVEN[None], np.array([0, 0]), changes)[:2]).all()


def test_more_bends_than_a_set_may_hold_are_fitted_in_halves():
    times, ramps = np.arange(3000.0), [(t, t + 4, BEND) for t in range(10, 2980, 18)]
    assert len(ramps) > most_changes(np.array([3000]))[0]
    slopes = np.random.default_rng(5).uniform(-1, 1, len(ramps) + 1)
    y = slopes[0] * times + design(times, ramps)[0][:, 1:] @ np.diff(slopes)
    wanted = np.r_[slopes[:-1], slopes[1:], 0 * times]
    np.testing.assert_allclose(alone(BENDS, y, ramps), wanted, atol=1e-6)


@LEVELS
@pytest.mark.parametrize("weighted", [False, True], ids=["equal", "weighted"])
def test_a_long_series_has_nearly_the_states_of_least_squares(shape, weighted):
    random, n = np.random.default_rng(6), 50_000
    times, ramps = np.cumsum(random.uniform(0.5, 2, n)), [(0, 900), (7000, 7001), (20_000, 41_000)]
    errors = random.uniform(0.5, 2, n) if weighted else np.ones(n)
    y = design(times, ramps)[0] @ [1, 3, -2, 4] + errors * random.standard_normal(n)
    side = SideInputs(errors=errors[None, None] if weighted else None)
    data = y[None, None], times[None], np.array([n]), changes_of([ramps])
    before, after, _, residuals = fit_changes(shape, *data, side=side)
    columns, own = design(times, ramps, shape)
    sizes = np.linalg.lstsq(columns / errors[:, None], y / errors, rcond=None)[0]
    np.testing.assert_allclose((after - before)[:, 0], sizes[own], atol=2e-3)
    np.testing.assert_allclose(residuals[0, 0], y - columns @ sizes, atol=2e-3)
