"""Fixtures that several test modules share."""

import pytest

from roufcp_accessor.core.jit import modes

# Most tests are small. They are to try the compiled kernels, even when none is cached yet.
modes._PATIENCE = 0.0


@pytest.fixture
def figures():
    """Draw off screen. Afterwards every figure must render, and is closed."""
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    yield
    for number in plt.get_fignums():
        plt.figure(number).draw_without_rendering()
    plt.close("all")
