"""The search's building blocks, each against a slow and obvious reference."""

import numba
import numpy as np
import pytest
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from roufcp_accessor.core.background import cleaning, cycle_shapes, noise
from roufcp_accessor.core.contract import Cycle
from roufcp_accessor.core.entropy.approximations import profile
from roufcp_accessor.core.entropy.rough_entropy import Gain, entropy
from roufcp_accessor.core.findings import RESULT
from roufcp_accessor.core.fit import transitions
from roufcp_accessor.core.fit.least_squares import BENDS, RAMPS, RAMPS_ON_TREND
from roufcp_accessor.core.fit.regimes import fit_states
from roufcp_accessor.core.search import scan

N = 60
RANDOM = np.random.default_rng(0)
STEPS = np.cumsum(RANDOM.integers(1, 4, N)).astype(float)
DATA = RANDOM.standard_normal((2, N)) + 3 * np.clip((np.arange(N) - 20) / 15, 0, 1)
PHI, SIGMA = np.array([0.0, 0.6]), np.array([1.0, 0.7])


def regressor(shape, onset, end):
    if shape != BENDS:
        return np.clip((np.arange(N) - onset) / (end - onset), 0, 1)
    a, b = STEPS[onset], STEPS[end - 1]
    if a == b:
        return np.maximum(STEPS - a, 0)
    return (np.maximum(STEPS - a, 0) ** 2 - np.maximum(STEPS - b, 0) ** 2) / (2 * (b - a))


def nuisance(shape):
    return [np.ones(N)] if shape == RAMPS else [np.ones(N), STEPS]


def misfit(columns, y):
    design = np.column_stack(columns)
    return y - design @ np.linalg.lstsq(design, y, rcond=None)[0]


def whitened(x, phi):
    return np.r_[np.sqrt(1 - phi**2) * x[0], x[1:] - phi * x[:-1]]


def reference_gain(shape, onset, end):
    total = 0.0
    for y, phi, sigma in zip(DATA, PHI, SIGMA, strict=True):
        columns = [*nuisance(shape), regressor(shape, onset, end), y]
        *columns, y = [(1 - phi) * x if shape == BENDS else whitened(x, phi) for x in columns]
        total += (np.sum(misfit(columns[:-1], y) ** 2) - np.sum(misfit(columns, y) ** 2)) / sigma**2
    return total


@numba.njit
def fit(shape, data, steps, phi, sigma):
    n = data.shape[1]
    sums = np.empty((transitions.rows_of_sums(shape, len(data)), n + 1))
    surface = transitions.Surface(shape, n, sums, phi)
    transitions.fill_surface(surface, data, steps, 0, sigma)
    gains, bounds = np.zeros((n, n)), np.zeros((3, 2), np.int64)
    for onset in range(n):
        for end in range(onset + 1, n):
            gains[onset, end] = transitions.gain(surface, onset, end)
    onset, end, _ = transitions.likeliest(surface, 0, n)
    transitions.posterior(surface, onset, end, 1.0, bounds)
    return gains, (onset, end), bounds


@pytest.mark.parametrize("shape", [RAMPS, RAMPS_ON_TREND, BENDS])
def test_a_transitions_gain_is_that_of_least_squares(shape):
    gains = fit(shape, DATA, STEPS, PHI, SIGMA)[0]
    for onset, end in [(0, 9), (1, 2), (20, 21), (20, 22), (18, 37), (3, 58), (50, 59)]:
        assert gains[onset, end] == pytest.approx(reference_gain(shape, onset, end), rel=1e-7)


def test_the_climb_and_the_intervals_match_an_exhaustive_search():
    gains, best, bounds = fit(RAMPS, DATA, STEPS, PHI, SIGMA)
    assert best == np.unravel_index(gains.argmax(), gains.shape)
    onsets, ends = np.triu_indices(N, 1)
    weights = np.exp((gains[onsets, ends] - gains.max()) / 2) * np.log1p(1 / (ends - onsets))
    for ours, field in zip(bounds, [(onsets + ends) // 2 + 1, onsets, ends], strict=True):
        cumulative = np.cumsum(np.bincount(field, weights)) / weights.sum()
        np.testing.assert_allclose(ours, np.searchsorted(cumulative, [0.025, 0.975]), atol=1)


@pytest.mark.parametrize("shape", [RAMPS, RAMPS_ON_TREND, BENDS])
def test_the_curve_through_several_changes_is_that_of_least_squares(shape):
    changes = np.zeros(3, RESULT)
    changes["onset"], changes["end"] = [8, 20, 35], [9, 35, 50]
    before, after, residual = fit_states(shape, DATA[None], STEPS[None], np.array([N]), changes)
    columns = nuisance(shape) + [regressor(shape, c["onset"], c["end"]) for c in changes]
    sizes = np.linalg.lstsq(np.column_stack(columns), DATA.T, rcond=None)[0][-3:]
    np.testing.assert_allclose(after - before, sizes, atol=1e-7)
    np.testing.assert_allclose(residual[0].T, misfit(columns, DATA.T), atol=1e-7)


def test_the_scans_depth_is_the_entropys_distance_below_its_no_change_curve():
    evidence = np.random.default_rng(1).chisquare(1, 40) + 20 * (np.abs(np.arange(40) - 11) < 2)
    shape, gain, depth = profile(2, 1, None, 40), Gain(False, 1.0), np.empty(40)
    numba.njit(lambda *arguments: scan.depths(*arguments))(evidence, *shape, gain, depth)

    pad = round(scan.PADDING * shape.boundary.sum()) + len(shape.lower) // 2
    r = np.pad((scan.SOFTNESS + 1) / (scan.SOFTNESS + evidence), pad, constant_values=1)
    h, flat = entropy(np.array([r, r**0]), np.full(2, len(r)), shape, gain)[:, pad:-pad]
    assert depth.argmax() == np.argmax(flat / h) == 11
    assert depth.max() == pytest.approx(1 + scan.SOFTNESS * (flat[11] / h[11] - 1), rel=0.02)


@pytest.mark.parametrize("phi", [0.3, 0.8])
def test_the_noise_estimates_are_unbiased_and_the_pilot_ignores_steps(phi):
    estimate = numba.njit(lambda r, y: (noise.autocorrelation(r, len(r), 1.0), noise.pilot(y)))
    series = lfilter([1], [1, -phi], np.random.default_rng(2).standard_normal((2000, 250)))[:, 50:]
    stairs = 30.0 * (np.arange(200) // 40)
    fitted, pilot = np.mean([estimate(y - y.mean(), y + stairs) for y in series], axis=0)
    np.testing.assert_allclose(fitted, [phi, 1], atol=0.01)
    assert phi < pilot[0] < phi + 0.15


def test_only_spikes_are_pulled_in_to_the_running_median():
    y = np.random.default_rng(3).standard_normal(300) + 50.0 * (np.arange(300) >= 150)
    y[[40, 200, 201]] = [-9999, 1e20, 1e20]
    values = y[None, None].copy()
    origin, unit = cleaning.normalise(values, np.array([300]), cleaning.GROSS)
    expected = np.where(np.abs(y) > 999, median_filter(y, 5), y)
    np.testing.assert_allclose(origin[0] + unit[0] * values[0, 0], expected, atol=1e-6)


def test_packing_drops_a_time_that_any_channel_lacks_but_not_for_an_empty_channel():
    block = np.array([[[1, np.nan, 3, 4], [5, 6, 7, np.inf], [np.nan] * 4]])
    packed = cleaning.pack(block, 2)
    assert packed.values[0].tolist() == [[1, 3, 0, 0], [5, 7, 0, 0], [0, 0, 0, 0]]
    assert packed.times[0, : packed.lengths[0]].tolist() == [0, 2]


def test_a_cycle_is_the_mean_of_each_phase_about_a_running_mean():
    t = np.arange(140)
    y = np.random.default_rng(4).standard_normal((2, 1, 140)) + 0.1 * t
    y[0] += 3 * (t % 7 == 5)
    times = np.tile(t.astype(np.int32), (2, 1))
    ours = cycle_shapes.estimate(y, times, np.full(2, 140), (Cycle(t[None] % 7, 7),))[0]
    rest = y[0, 0] - np.pad(np.convolve(y[0, 0], np.ones(7) / 7, "valid"), 3, "edge")
    np.testing.assert_allclose(ours[0, 0, :7], rest.reshape(-1, 7).mean(axis=0) - rest.mean())
    assert not ours[1].any()
