"""Spikes and missing values, each against a slow and obvious reference."""

import numpy as np
from scipy.ndimage import median_filter

from roufcp_accessor.core.background import cleaning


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
