"""``regions()`` with pooled noise, a control or an ensemble."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from roufcp_accessor import RoufcpWarning, regions

field = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/patches.py"))["field"]
OPTIONS = ["noise", "control", "ensemble"]
#: A patch is (row, column, radius, centre in time, half of the duration, size).
PATCH = (4, 0, 2, 30, 0.5, 4.0)


def make_case(option, *patches, seed=0, n=60):
    """Return a field with these patches, and the keywords that use ``option`` for its noise."""

    def make(patches=(), n=n):
        return field(rng, patches, smooth=0.5, phi=0.5, n=n, shape=(8, 12))

    rng = np.random.default_rng(seed)
    if option == "ensemble":
        return xr.concat([make(patches) for _ in range(3)], "run"), {option: "run"}
    return make(patches), {option: "pooled" if option == "noise" else make(n=n + 40)}


@pytest.mark.parametrize("option", OPTIONS)
def test_a_patch_is_found_whatever_the_chunks_and_the_order(option, figures):
    data, options = make_case(option, PATCH)
    found = regions(data, **options)
    first = found.sel(region=1)
    assert (first["mask"] != (data.patch == 1)).sum() <= 1
    assert first.magnitude_low < first.magnitude < first.magnitude_high < first.magnitude_low + 2
    assert first.duration_low <= first.duration <= first.duration_high
    assert first.agreement == 1 if option == "ensemble" else "agreement" not in found
    assert "rose" in found.roufcp.explain()
    found.roufcp.plot()
    lazy = data.transpose("lon", ...).chunk(time=25, lat=3)
    xr.testing.assert_equal(regions(lazy, **options).transpose(..., "lat", "lon"), found)


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.filterwarnings("ignore:No change was found:roufcp_accessor.RoufcpWarning")
def test_noise_seldom_has_a_region(option):
    cases = (make_case(option, seed=seed) for seed in range(5))
    assert sum(regions(data, **options).sizes["region"] > 0 for data, options in cases) <= 1


def test_a_long_record_and_its_control_are_binned_alike():
    data, options = make_case("control", PATCH, n=320)
    assert regions(data, **options).position.sel(region=1) == 30


def test_a_control_that_holds_a_change_is_named():
    with pytest.warns(RoufcpWarning, match="plainly holds a change"):
        regions(
            make_case("noise", PATCH)[0], control=make_case("noise", (4, 6, 3, 20, 0.5, 9.0))[0]
        )
