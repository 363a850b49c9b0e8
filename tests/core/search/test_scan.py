"""The scan, against the entropy's definition."""

import numba
import numpy as np
import pytest

from roufcp_accessor.core.entropy.approximations import profile
from roufcp_accessor.core.entropy.rough_entropy import Gain, entropy
from roufcp_accessor.core.search import scan


def test_the_scans_depth_is_the_entropys_distance_below_its_no_change_curve():
    evidence = np.random.default_rng(1).chisquare(1, 40) + 20 * (np.abs(np.arange(40) - 11) < 2)
    shape, gain, depth = profile(2, 1, None, 40), Gain(False, 1.0), np.empty(40)
    numba.njit(lambda *arguments: scan.depths(*arguments))(evidence, *shape, gain, depth)

    pad = round(scan.PADDING * shape.boundary.sum()) + len(shape.lower) // 2
    r = np.pad((scan.SOFTNESS + 1) / (scan.SOFTNESS + evidence), pad, constant_values=1)
    h, flat = entropy(np.array([r, r**0]), np.full(2, len(r)), shape, gain)[:, pad:-pad]
    assert depth.argmax() == np.argmax(flat / h) == 11
    assert depth.max() == pytest.approx(1 + scan.SOFTNESS * (flat[11] / h[11] - 1), rel=0.02)
