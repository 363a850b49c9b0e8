"""Results without the field ``curve`` draw the straight ramps that their release drew.

Commit 790f289 wrote the files. Each is a result, with its data as ``y`` and its curve as ``fit``.
"""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import roufcp_accessor  # noqa: F401


@pytest.fixture(params=["level", "slope", "detrend"])
def stored(request):
    return xr.load_dataset(Path(__file__).with_name(f"ramps_{request.param}.nc"))


@pytest.mark.parametrize("lazy", [False, True])
def test_it_draws_as_it_did(stored, lazy):
    data = stored.y.chunk(cell=2) if lazy else stored.y
    again = data.roufcp.fitted(stored.drop_vars(["y", "fit", "time"]))
    np.testing.assert_allclose(again, stored.fit, atol=0.02)


def test_it_explains_and_plots_itself(stored, figures):
    result = stored.drop_vars(["y", "fit", "time"]).isel(cell=2)
    assert "change" in result.roufcp.explain()
    fit = next(x for x in stored.y[2].roufcp.plot(result).lines if x.get_label() == "fit")
    np.testing.assert_allclose(fit.get_ydata(), stored.fit[2], atol=0.02)
