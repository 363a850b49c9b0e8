"""Spikes, missing values and cycles, each against a slow and obvious reference."""

import numpy as np
from scipy.ndimage import median_filter

from roufcp_accessor.core.background import cleaning, cycle_shapes
from roufcp_accessor.core.contract import Cycle


def test_only_spikes_are_pulled_in_to_the_running_median():
    y = np.random.default_rng(3).standard_normal(300) + 50.0 * (np.arange(300) >= 150)
    y[[40, 200, 201]] = [-9999, 1e20, 1e20]
    values = y[None, None].copy()
    origin, unit, _ = cleaning.normalise(values, np.array([300]), cleaning.GROSS)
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
