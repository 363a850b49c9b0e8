"""Longitude and latitude are found, and give the cells their order, areas and names."""

import numpy as np
import pytest
import xarray as xr

from roufcp_accessor.adapters.xarray.places.degrees import lon_lat
from roufcp_accessor.adapters.xarray.places.layout import lay_out
from roufcp_accessor.adapters.xarray.places.lines import read_line
from roufcp_accessor.adapters.xarray.places.names import cell_names, extent


def grid(**coords):
    return xr.DataArray(np.zeros((2, 3)), coords, ("a", "b"))


def curved():
    j, i = np.indices((12, 14))
    coords = {"lat": (("j", "i"), 30 + 2 * j + 0.3 * i), "lon": (("j", "i"), 345 + 3 * i - 0.5 * j)}
    cells = xr.DataArray(np.zeros((12, 14)), coords, ("j", "i"))
    return cells.assign_coords(lon=cells.lon % 360)


def areas(cells):
    layout = lay_out(cells, cells.dims, *lon_lat(cells))
    real = layout.arranged(np.ones(cells.shape, bool), False)
    return layout.areas()[np.ix_(real.any(axis=1), real.any(axis=0))]


@pytest.mark.parametrize(
    "form",
    ["degrees_{}", "degree_{}", "degree_{:.1}", "degrees_{:.1}", "degree{:.1}", "degrees{:.1}"],
)
def test_every_spelling_of_degrees(form):
    north, east = ({"units": form.format(word)} for word in ("North", "East"))
    lon, lat = lon_lat(grid(a=("a", [1, 2], north), b=("b", [3, 4, 5], east)))
    assert (lon.dims, lat.dims) == (("b",), ("a",))


def test_what_is_declared_comes_before_what_is_named():
    radians = {"standard_name": "latitude", "units": "radian"}
    lat = lon_lat(grid(lat=("a", [0, 1]), clat=("a", [0, np.pi / 2], radians)))[1]
    assert lat.values.tolist() == [0, 90]


@pytest.mark.parametrize(
    "lat",
    [
        ("b", [1, 2, 3], {"units": "km"}),
        ("b", [1, 2, 3], {"standard_name": "grid_latitude"}),
        ("b", [100, 200, 300]),
    ],
)
def test_a_name_alone_does_not_make_a_latitude(lat):
    assert lon_lat(grid(lat=lat))[1] is None


@pytest.mark.parametrize(
    ("places", "index"),
    [
        ([0, 1, 2, 4, 5], [0, 1, 2, -1, 3, 4]),
        ([0, 1, 2, 4], [0, 1, 2, -1, 3]),
        ([0, 1, 3, 5, 6], [0, 1, -1, 2, -1, 3, 4]),
        ([5, 4, 1, 0], [3, 2, -1, -1, 1, 0]),
        ([0, 1, 3, 7, 15, 31], range(6)),
        ([0, 1, 2, 3, 5, 7, 9, 11], range(8)),
    ],
)
def test_dropped_cells_leave_a_gap_and_stretched_ones_do_not(places, index):
    line = read_line(np.array(places, float))
    assert line.index.tolist() == list(index)
    if -1 in index:
        np.testing.assert_allclose(np.diff(line.edges), 1)


@pytest.mark.parametrize(
    ("lon", "index", "wraps"),
    [
        ([0, 10, 350], [2, 0, 1], False),
        ([0, 350], [1, 0], False),
        ([-170, 170, 180], [1, 2, 0], False),
        ([0, 90, 180], [0, 1, 2], False),
        ([0, 90, 270], [2, 0, 1], False),
        ([0, 120, 240], [0, 1, 2], True),
        ([0, 120, 240, 360], [0, 1, 2, 3], True),
        ([0, 45, 90, 180, 225, 270, 315], [3, 4, 5, 6, 0, 1, 2], False),
    ],
)
def test_longitudes_are_cut_at_their_widest_gap(lon, index, wraps):
    line = read_line(np.array(lon, float), is_longitude=True)
    assert (line.index.tolist(), line.wraps) == (index, wraps)
    assert not wraps or np.ptp(line.edges) == 360


@pytest.mark.parametrize(
    ("fill", "attrs"), [(np.nan, {}), (1e20, {}), (-1, {}), (-9, {"missing_value": -9})]
)
def test_fill_values_do_not_enlarge_the_cells_next_to_them(fill, attrs):
    cells = curved()
    sea = (cells.j > 4) | (cells.i > 4)
    holed = cells.assign_coords(
        {name: (cells.dims, np.where(sea, cells[name], fill), attrs) for name in ("lat", "lon")}
    )
    np.testing.assert_allclose(areas(holed)[sea], areas(cells)[sea], rtol=0.03)


def test_a_curved_grid_keeps_its_areas_next_to_dropped_rows():
    rows = [0, 1, 2, 8, 9, 10, 11]
    np.testing.assert_allclose(areas(curved()[rows]), areas(curved())[rows], rtol=0.03)


def test_cells_are_named_by_their_place():
    assert cell_names(curved().expand_dims(run=[7]))(15) == "run 7, lat 32.3, lon 347.5"
    assert cell_names(grid(a=[4_649_770.0, 4_649_771], b=list("xyz")))(4) == "a 4649771, b y"
    fine = grid(lat=("a", [50.0001, 50.0002]), lon=("b", [1.0, 2, 3]))
    assert cell_names(fine)(3) == "lat 50.0002, lon 1"
    stations = fine[0].assign_coords(lat=("b", [5, 6, 7]))
    assert cell_names(stations)(1) == "lat 6, lon 2"
    assert cell_names(stations.assign_coords(b=["Oslo", "Rome", "Bern"]))(1) == "b Rome"


def test_the_extent_of_an_area():
    chosen = grid(lat=("a", [-5, 20]), lon=("b", [0, 10, 350])) == 0
    assert extent(chosen) == "5°S to 20°N, 10°W to 10°E"
    assert extent(grid().copy(data=[[False] * 3, [False, True, True]])) == "a 1, b 1 to 2"


def test_places_that_repeat_along_a_dimension_do_not_span_it():
    lon, lat = lon_lat(grid(lon=(("a", "b"), [[1, 2, 3]] * 2), lat=(("a", "b"), [[4, 5, 6]] * 2)))
    assert lon.dims == lat.dims == ("b",)
