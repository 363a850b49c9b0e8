"""The score, against the dense reference."""

import numpy as np
import pytest

from roufcp_accessor.core.curves import BEND, JUMP, kinds_of
from roufcp_accessor.core.model import priors
from roufcp_accessor.core.model.score import score
from roufcp_accessor.core.model.series import BENDS, RAMPS, RAMPS_ON_TREND, series_at

from .reference import (
    Reference,
    as_set,
    design,
    fitted,
    nested_pairs,
    records_for,
    scores,
    simulated,
)

N = 90
EVEN = np.arange(float(N))
#: The filters of white and AR(1) noise are exact, and all of them are run. The others are exact
#: only at first, and the sum over them is cut short.
TOLERANCE = {"iid": 1e-6, "ar1": 1e-6, "auto": 0.15}


def kind(curve, curvature):
    return int(kinds_of(curve, curvature))


#: The shape, the ramps and their sizes.
CASES = {
    "no change": (RAMPS, [], []),
    "a step": (RAMPS, [(40, 41)], [3]),
    "a faint step": (RAMPS, [(40, 41)], [0.3]),
    "a ramp": (RAMPS, [(20, 55)], [-4]),
    "the whole record": (RAMPS, [(0, N - 1)], [4]),
    "several": (RAMPS, [(9, 10), (25, 40), (40, 47), (70, 71)], [4, -3, 5, 1.5]),
    "many steps": (RAMPS, [(t, t + 1) for t in range(9, 80, 10)], [5, -5, 2, -2] * 2),
    "nested": (RAMPS, [(10, 80), (30, 60), (44, 45)], [5, -6, 4]),
    "curves": (RAMPS, [(3, 30, kind(2, 0)), (40, 80, kind(4, 5)), (60, 61)], [9, -30, 4]),
    "a recovery": (RAMPS, [(20, 21), (21, 70, kind(3, -2.5))], [-8, 8]),
    "only a trend": (RAMPS_ON_TREND, [], []),
    "on a trend": (RAMPS_ON_TREND, [(30, 31), (50, 62)], [4, -4]),
    "bends": (BENDS, [(20, 21, BEND), (50, 70, BEND)], [0.3, -0.5]),
    "a jump": (BENDS, [(25, 35, BEND), (60, 61, JUMP)], [0.3, 5]),
}


def drawn(case, seed, times=EVEN, phi=0.5, shocks=None):
    shape, ramps, sizes = CASES[case]
    y = simulated(np.random.default_rng(seed), times, ramps, sizes, phi, shocks)
    return y + 0.05 * times * (shape != RAMPS)


def uneven(seed, gaps=(0.5, 1, 1, 1, 2, 4)):
    """By default, with gaps for which the filters have rows of their own."""
    return np.cumsum(np.random.default_rng(seed).choice(gaps, N))


def check(records, noise, ramps, tolerance=None):
    """Both are fitted under the model that the reference settles on."""
    expected, models = Reference(records, noise).score(ramps)
    (found,) = fitted(records, [ramps], models=models)
    assert np.isfinite(expected)
    assert found.score == pytest.approx(expected, abs=tolerance or TOLERANCE[noise])
    if noise != "auto" and not tolerance:
        assert found.noise.tolist() == models


@pytest.mark.parametrize("case", ["a faint step", "several", "many steps"])
def test_grainy_noise_is_corrected_for_its_skew(case):
    scales = np.where(EVEN < 45, 1.0, 2.0)
    records = records_for(drawn(case, 0), "ar1", excursion_ratio=30, freedom=70.5, scales=scales)
    check(records, "ar1", CASES[case][1])


@pytest.mark.parametrize("noise", TOLERANCE)
@pytest.mark.parametrize("case", CASES)
def test_the_score_is_that_of_the_reference(case, noise):
    shape, ramps, _ = CASES[case]
    check(records_for(drawn(case, 0), noise, shape), noise, ramps)


@pytest.mark.parametrize("noise", ["auto", "walk"])
def test_the_models_that_are_run_stand_for_all_in_any_noise(noise):
    random = np.random.default_rng(1)
    reference, errors = Reference(records_for(np.zeros(N), noise), noise), []
    for model in list(reference.models)[::8]:
        y = np.linalg.solve(reference.whiteners[model], random.standard_normal(N))
        reference.values, records = y[None], records_for(y, noise)
        errors.append(scores(records, [[]])[0] - reference.score([])[0])
    assert np.median(np.abs(errors)) < 0.03
    assert np.abs(errors).max() < 0.4


@pytest.mark.parametrize("case", ["a ramp", "several", "on a trend", "bends"])
def test_a_fit_that_begins_in_white_noise_comes_to_the_same_score(case):
    shape, ramps, _ = CASES[case]
    records = records_for([[drawn(case, seed, phi=0.85)] for seed in range(8)], "ar1", shape)
    expected = [Reference(records, "ar1", s).score(ramps)[0] for s in range(8)]
    found = scores(records, [ramps] * 8)
    np.testing.assert_allclose(found, expected, atol=0.5)  # it stops once little is gained


@pytest.mark.parametrize("noise", TOLERANCE)
@pytest.mark.parametrize("case", ["no change", "several", "a jump"])
def test_channels_share_the_ramps_and_each_has_its_own_noise(case, noise):
    shape, ramps, _ = CASES[case]
    values = [drawn(case, 2, phi=0.0), -3 * drawn(case, 3, phi=0.8), drawn("no change", 4)]
    check(records_for(values, noise, shape), noise, ramps, 0.3 if noise == "auto" else None)


@pytest.mark.parametrize("own_times", [False, True], ids=["even", "uneven"])
@pytest.mark.parametrize("shape", [RAMPS, RAMPS_ON_TREND])
def test_padding_is_no_part_of_a_series(shape, own_times):
    lengths, ramps = [N, 81, 86], [[(20, 55)], [(30, 31), (60, 80)], []]
    times = np.tile(EVEN, (3, 1))
    if own_times:
        times += np.arange(N) >= np.array([[10], [30], [50]])
    values = [[drawn("a ramp", s, times[s])] for s in range(3)]
    records = records_for(values, "ar1", shape, times, lengths)
    expected, models = zip(
        *(Reference(records, "ar1", s).score(ramps[s]) for s in range(3)), strict=True
    )
    found = scores(records, ramps, models=models)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("noise", TOLERANCE)
@pytest.mark.parametrize("case", ["no change", "several", "bends"])
def test_loud_spells_weigh_less(case, noise):
    shape, ramps, _ = CASES[case]
    scales = np.where((EVEN > 30) & (EVEN < 60), 0.25, 1.0)
    y = drawn(case, 5, shocks=np.random.default_rng(5).standard_normal(N) / scales)
    check(records_for(y, noise, shape, scales=scales), noise, ramps)


@pytest.mark.parametrize("noise", TOLERANCE)
@pytest.mark.parametrize("case", ["no change", "several", "on a trend", "a jump"])
def test_ramps_and_memory_run_in_time_and_not_in_rows(case, noise):
    (shape, ramps, _), times = CASES[case], uneven(6)
    records = records_for(drawn(case, 6, times), noise, shape, times)
    check(records, noise, ramps, 0.6 if noise == "auto" else None)


def test_a_gap_between_those_of_the_filters_costs_little():
    times = uneven(7, np.linspace(0.4, 3, 50))
    records = records_for(drawn("several", 7, times), "ar1", times=times)
    check(records, "ar1", CASES["several"][1], 1.0)


def test_observations_that_tell_nothing_of_the_noise_are_not_counted():
    records = records_for(drawn("several", 8), "ar1", freedom=60)
    check(records, "ar1", CASES["several"][1])


def shaken(case, seed, times=EVEN):
    shocks = np.random.default_rng(seed).standard_normal(N)
    shocks[[15, 33, 64]] = 9, -7, 8
    return drawn(case, seed, times, 0.85, shocks)


@pytest.mark.parametrize("times", [EVEN, uneven(9)], ids=["even", "uneven"])
@pytest.mark.parametrize("case", ["no change", "a ramp", "many steps"])
def test_persistent_noise_may_have_heavy_tails(case, times):
    records = records_for(shaken(case, 9, times), "ar1", times=times, persistent=True)
    check(records, "ar1", CASES[case][1], 0.02)  # the t is fitted in a few iterations


def test_the_allowance_is_for_great_shocks_in_persistent_channels_alone():
    values = [[shaken("no change", 10), drawn("no change", 10, phi=0.85)]] * 3
    records = records_for(values, "ar1", persistent=[[False, False], [True, False], [False, True]])
    plain, heavy, normal = scores(records, [[]] * 3)
    assert heavy - plain > 5
    assert 0 <= normal - plain < 0.5


def test_the_allowance_ignores_padding():
    y = shaken("no change", 11)
    padded = records_for([[y], [y]], "ar1", lengths=[N, 80], persistent=True)
    expected = Reference(padded, "ar1", 1).score([])[0]
    assert scores(padded, [[]] * 2)[1] == pytest.approx(expected, abs=0.02)


def test_ramps_may_not_cross_or_leave_too_short_a_regime():
    least = priors.SHORTEST_REGIME
    barred = [
        [(10, 40), (30, 60)],
        [(least - 2, least - 1)],
        [(N - least, N - least + 1)],
        [(40, 41), (39 + least, 40 + least)],
    ]
    allowed = [
        [(10, 30), (30, 60)],
        [(least - 1, least)],
        [(N - least - 1, N - least)],
        [(40, 41), (40 + least, 41 + least)],
    ]
    records = records_for(drawn("a step", 12), "iid")
    assert (scores(records, barred, 0) == -np.inf).all()
    assert np.isfinite(scores(records, allowed, 0)).all()
    assert [nested_pairs(ramps, N) for ramps in barred + allowed] == [None] * 4 + [0] * 4


def test_a_score_is_exact_above_the_bar_and_near_it_far_below():
    changes, shortfalls = as_set(CASES["several"][1]), []
    for seed in range(8):
        records = records_for(drawn("several", seed), "auto")
        given = series_at(records.block, 0), changes, records.models.like_ar1(np.zeros(1))
        exact = scores(records, [changes])[0]
        assert score(*given, exact - 1).score == pytest.approx(exact, abs=0.3)
        shortfalls.append(exact - score(*given, exact + 50).score)
    assert 0 < np.abs(shortfalls).max() < 1


@pytest.mark.parametrize("case", ["no change", "nested", "on a trend", "a jump"])
def test_the_fitted_model_is_generalised_least_squares_under_its_noise(case):
    shape, ramps, _ = CASES[case]
    records = records_for([drawn(case, 13), 2 * drawn(case, 14, phi=0.8)], "ar1", shape)
    (model,), reference = fitted(records, [ramps]), Reference(records, "ar1")
    columns, own = design(EVEN, as_set(ramps).tolist(), shape)
    sizes = [k + (kind == JUMP) for k, (*_, kind) in zip(own, as_set(ramps), strict=True)]
    for c, number in enumerate(model.noise):
        white, fit = reference.white(number, c), reference.fit(as_set(ramps).tolist(), number, c)
        covariance = fit.squares / (N - 1) * np.linalg.inv(columns.T @ white.T @ white @ columns)
        np.testing.assert_allclose(model.coefficients[c], fit.sizes, atol=1e-7)
        np.testing.assert_allclose(model.sizes[c], fit.sizes[sizes], atol=1e-7)
        np.testing.assert_allclose(model.covariance[c], covariance, atol=1e-7)
        np.testing.assert_allclose(model.residuals[c], fit.residuals, atol=1e-7)
        np.testing.assert_allclose(model.innovations[c], white @ fit.residuals, atol=1e-7)
        assert model.noise_variance[c] == pytest.approx(fit.squares / (N - 1))


def both_ways(y, noise, shape, ramps, mirrored, times=EVEN, **fields):
    forth = records_for(y, noise, shape, times, **fields)
    back = records_for(y[::-1], noise, shape, -times[::-1], **fields)
    return [scores(r, [x])[0] for r, x in [(forth, ramps), (back, mirrored)]]


def mirror(ramps):
    return [(N - 1 - end, N - 1 - onset) for onset, end in ramps]


@pytest.mark.parametrize("noise", TOLERANCE)
@pytest.mark.parametrize("case", [x for x in CASES if all(len(r) == 2 for r in CASES[x][1])])
def test_the_mirrored_set_has_the_same_score_backwards(case, noise):
    shape, ramps, _ = CASES[case]
    forth, back = both_ways(drawn(case, 14), noise, shape, ramps, mirror(ramps))
    assert back == pytest.approx(forth, abs=TOLERANCE[noise])


def test_the_score_is_the_same_backwards_on_uneven_times_and_with_heavy_tails():
    ramps, times = CASES["several"][1], uneven(15)
    y = shaken("several", 15, times)
    forth, back = both_ways(y, "ar1", RAMPS, ramps, mirror(ramps), times, persistent=True)
    assert back == pytest.approx(forth, abs=1e-6)


def test_mirrored_bends_have_nearly_the_same_score_backwards():
    """A slope belongs to the gap before its observation, so the same curve lies a row later."""
    ramps = CASES["bends"][1]
    mirrored = [(N - end, N - onset, kind) for onset, end, kind in ramps]
    forth, back = both_ways(drawn("bends", 16), "ar1", BENDS, ramps, mirrored)
    assert back == pytest.approx(forth, abs=0.1)
