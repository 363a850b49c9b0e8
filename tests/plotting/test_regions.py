"""The plot of regions."""

import numpy as np
import pytest
import xarray as xr

import roufcp_accessor

plt = pytest.importorskip("matplotlib.pyplot")
pytestmark = pytest.mark.usefixtures("figures")


@pytest.fixture(scope="module")
def found():
    values = np.random.default_rng(0).normal(size=(50, 10, 18))
    values[20:, 1:6, 1:6] += 6
    values[35:, 5:9, 10:14] -= 5
    coords = {
        "time": np.arange(1950, 2000),
        "lat": np.arange(-45, 50, 10),
        "lon": np.arange(18) * 20,
    }
    return roufcp_accessor.regions(xr.DataArray(values, coords, attrs={"units": "K"}))


def test_each_region_is_numbered_on_its_cells_and_has_its_series(found):
    world, *panels = found.roufcp.plot()
    assert sorted(text.get_text() for text in world.texts) == ["1", "2"]
    for text in world.texts:
        lon, lat = text.get_position()
        assert found["mask"].sel(region=int(text.get_text()), lon=lon, lat=lat)
    for ax, series, fitted in zip(panels, found.series, found.fitted, strict=True):
        np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], [series, fitted])
    assert panels[1].get_title("left").startswith("2: −")
    rise, fall = (ax.patches[0].get_facecolor() for ax in panels)
    assert (rise[0] > rise[2], fall[0] > fall[2]) == (True, False)  # red against blue


def test_a_part_of_the_result_or_of_the_figure(found):
    assert [text.get_text() for text in found.sel(region=2).roufcp.plot()[0].texts] == ["2"]
    assert len(found.where(found.magnitude > 0).roufcp.plot()) == 2
    assert found.roufcp.plot(kind="map").get_title("left") == "2 regions"
    assert len(found.roufcp.plot(kind="series")) == 2
    axes = plt.subplots(1, 2)[1]
    assert found.roufcp.plot(ax=axes)[0].get_title("left") == "The first 1 of 2 regions"
    with pytest.raises(ValueError, match="a map and their series"):
        found.roufcp.plot(field="center")


def test_a_polar_cap_is_seen_from_above(found):
    world = found.assign_coords(lat=np.linspace(62, 89, 10)).roufcp.plot(kind="map")
    assert world.get_aspect() == 1
    assert "70°N" in [text.get_text() for text in world.texts]


def test_regions_on_the_same_cells_can_be_told_apart(found):
    same = found.assign(mask=found["mask"] * False | found["mask"].sel(region=1, drop=True))
    world, *panels = same.roufcp.plot()
    (stripes,) = [drawn for drawn in world.collections if drawn.get_hatch()]
    assert len(stripes.get_paths()) == 25
    assert len({text.get_position() for text in world.texts}) == 2
    assert [len(ax.child_axes) for ax in panels] == [1, 1]
    assert not found.roufcp.plot()[1].child_axes
