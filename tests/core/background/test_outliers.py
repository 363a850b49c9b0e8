"""Spikes and missing values, each against a slow and obvious reference."""

import numpy as np
import pytest
from scipy.ndimage import median_filter

from roufcp_accessor.core.background import outliers, packing, scaling


def test_only_spikes_are_pulled_in_to_therunning_median():
    y = np.random.default_rng(3).standard_normal(300) + 50.0 * (np.arange(300) >= 150)
    y[[40, 200, 201]] = [-9999, 1e20, 1e20]
    values = y[None, None].copy()
    origin, unit, _ = scaling.normalise(values, np.array([300]), outliers.GROSS)
    expected = np.where(np.abs(y) > 999, median_filter(y, 5), y)
    np.testing.assert_allclose(origin[0] + unit[0] * values[0, 0], expected, atol=1e-6)


def test_packing_drops_a_time_that_any_channel_lacks_but_not_for_an_empty_channel():
    block = np.array([[[1, np.nan, 3, 4], [5, 6, 7, np.inf], [np.nan] * 4]])
    packed = packing.pack(block, 2)
    assert packed.values[0].tolist() == [[1, 3, 0, 0], [5, 7, 0, 0], [0, 0, 0, 0]]
    assert packed.times[0, : packed.lengths[0]].tolist() == [0, 2]


def test_therunning_median_is_seamless_over_a_long_series():
    y = np.random.default_rng(0).normal(size=100_000)
    ours = outliers.running_median(y[None], np.array([len(y)]))[0]
    np.testing.assert_array_equal(ours[2:-2], median_filter(y, 5)[2:-2])


def test_despiking_counts_all_channels_and_leaves_padding_and_unused_series_alone():
    values = 100 + np.random.default_rng(0).normal(size=(3, 2, 200))
    values[:, 0, [0, 60]] = values[:, 1, 149] = 200
    values[1, :, 150:] = 0
    before = values.copy()
    assert outliers.shrink_outliers(values, np.array([200, 150, 0]), outliers.GROSS).tolist() == [
        3,
        3,
        0,
    ]
    np.testing.assert_array_equal(values[:2] != before[:2], before[:2] == 200)
    np.testing.assert_array_equal(values[2], before[2])


def test_many_spikes_are_pulled_in_only_within_their_share():
    y = np.random.default_rng(0).normal(size=(1, 1, 2000)) + 12.0 * (np.arange(2000) % 40 == 9)
    assert outliers.shrink_outliers(y.copy(), np.array([2000]), 5.0, 0.05) == 50
    assert outliers.shrink_outliers(y.copy(), np.array([2000]), 5.0) < 25


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1e-300, 1.0, 1.7e308])
def test_scaling_gives_unit_noise_whatever_the_size_and_the_other_series(size):
    lengths, y = np.array([300, 120, 0]), np.random.default_rng(0).uniform(-1, 1, (3, 1, 300))
    y[1, :, 120:] = 0

    def scaled(rows):
        values = size * y[rows]
        scaling.normalise(values, lengths[rows], outliers.GROSS)
        scaling.standardise(values, lengths[rows])
        return values[:, 0]

    block, short = scaled([0, 1, 2]), y[1, 0, :120]
    expected = (short - short.mean()) / np.sqrt(np.mean(np.diff(short) ** 2) / 2)
    np.testing.assert_allclose(block[1], np.r_[expected, np.zeros(180)])
    np.testing.assert_array_equal(block[2], size * y[2, 0])
    np.testing.assert_array_equal(block, [scaled([row])[0] for row in range(3)])
