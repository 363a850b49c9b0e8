"""Maps: the colours hold the result's numbers, and the other cells are told apart."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roufcp_accessor  # noqa: F401

matplotlib = pytest.importorskip("matplotlib")
plt = pytest.importorskip("matplotlib.pyplot")

pytestmark = pytest.mark.usefixtures("figures")

STRICT = {"alpha": 0.001}


@pytest.fixture
def grid():
    """A step in 1990 at the first two latitudes, and one masked cell."""
    values = np.random.default_rng(8).normal(size=(80, 3, 4))
    values[50:, :2] += 20
    values[:, 2, 0] = np.nan
    time = pd.date_range("1940", periods=80, freq="YS")
    coords = {"time": time, "lat": [10.0, 20, 30], "lon": [340.0, 350, 0, 10]}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


def colored(ax):
    (painted,) = [artist for artist in ax.collections if artist.colorbar]
    return painted


def bar(ax):
    return colored(ax).colorbar.ax.get_xlabel()


def keys(ax):
    return [text.get_text() for text in ax.figure.legends[0].get_texts()]


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_when_how_long_and_how_much_from_disk(grid, calendar, tmp_path):
    grid["time"] = xr.date_range("1940", periods=80, freq="YS", calendar=calendar)
    grid.chunk(lat=1).roufcp.detect(fdr=0.001, **STRICT).to_netcdf(tmp_path / "found.nc")
    stored = xr.load_dataset(tmp_path / "found.nc")
    when, how_long, how_much = stored.roufcp.plot()
    assert colored(when).get_array().tolist() == [[1990] * 4, [1990] * 4, [None] * 4]
    np.testing.assert_allclose(colored(how_long).get_array()[:2], 1, atol=0.01)
    np.testing.assert_array_equal(colored(how_much).get_array()[:2], stored.magnitude[:2, :, 0])
    assert [bar(ax) for ax in (when, how_long, how_much)] == [
        "centre of the change (year)",
        "onset to end (years)",
        "change in level (K)",
    ]
    assert when.get_xlim() == (335, 375)
    assert when.collections[-1] is colored(when)
    assert keys(when) == [
        "no change",
        "no data or too few",
        "all cells with a change are significant at an FDR of 0.1%",
    ]


def test_masked_unchanged_and_inconclusive_cells_differ(grid):
    found = grid.roufcp.detect(**STRICT)
    found["inconclusive"][2, 3] = True
    ax = grid.roufcp.plot(found, field="center")
    unchanged, masked, hatched, _ = ax.collections
    assert (~unchanged.get_array().mask[2]).tolist() == [False, True, True, True]
    assert (~masked.get_array().mask[2]).tolist() == [True, False, False, False]
    assert unchanged.cmap(0) != masked.cmap(0)
    assert hatched.get_hatch()
    assert hatched.get_paths()[0].get_extents().bounds == (365, 25, 10, 10)
    assert "inconclusive" in keys(ax)


def test_the_order_of_dimensions_and_coordinates_is_immaterial(grid):
    turned = grid.transpose("lon", "time", "lat").isel(lat=slice(None, None, -1)).sortby("lon")
    meshes = [colored(obj.roufcp.plot(field="magnitude", **STRICT)) for obj in (grid, turned)]
    assert meshes[0].get_array().tolist() == meshes[1].get_array().tolist()
    np.testing.assert_array_equal(meshes[0].get_coordinates(), meshes[1].get_coordinates())


def test_curvilinear_grids_stations_and_plain_dimensions(grid):
    plain = grid.rename(lat="j", lon="i").drop_vars(["j", "i"])
    assert plain.roufcp.plot(field="year").get_xlabel() == "i"

    lon, lat = np.meshgrid([170.0, 180, -170, -160], [10.0, 20, 30])
    curved = plain.assign_coords(lon=(("j", "i"), lon), lat=(("j", "i"), lat))
    assert curved.roufcp.plot(field="center").get_xlim() == (165, 205)

    holed = curved.assign_coords(lon=curved.lon.where(plain.notnull().any("time")))
    painted = colored(holed.roufcp.plot(field="center", **STRICT))
    assert painted.get_array().tolist() == [[1990] * 4, [1990] * 4, [None] * 4]

    painted = colored(grid.stack(station=("lat", "lon")).roufcp.plot(field="center", **STRICT))
    assert painted.get_array().tolist() == [1990] * 8
    assert sorted(painted.get_offsets()[:, 1]) == [10] * 4 + [20] * 4


def test_a_row_for_each_variable_in_its_own_units(grid):
    axes = xr.Dataset({"tas": grid, "pr": (-grid).assign_attrs(units="mm")}).roufcp.plot()
    assert axes.shape == (2, 3)
    assert [bar(ax) for ax in axes[:, 2]] == ["change in level (K)", "change in level (mm)"]
    assert axes[1, 0].get_title("left") == "pr: when"


def test_given_axes_and_an_empty_slot(grid):
    figure, given = plt.subplots()
    found = grid.roufcp.detect(**STRICT)
    assert found.roufcp.plot(ax=given) is given
    assert plt.get_fignums() == [figure.number]
    assert keys(found.isel(changepoint=1).roufcp.plot()[0])[0] == "no further change"


def test_a_short_record_is_mapped_in_days(grid):
    grid["time"] = pd.date_range("2020", periods=80, freq="2D")
    when, how_long, _ = grid.roufcp.plot(**STRICT)
    assert colored(when).get_array()[0, 0] == matplotlib.dates.date2num(grid.time.values[50])
    assert (colored(how_long).get_array()[0, 0], bar(how_long)) == (2, "onset to end (days)")


def test_fields_without_meaning_are_left_out(grid):
    titles = [ax.get_title("left") for ax in grid.expand_dims(m=2).roufcp.plot(joint="m")]
    assert titles == ["When", "How long"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda da: da.roufcp.plot(field="size"), "magnitude"),
        (lambda da: da.expand_dims(member=9).roufcp.plot(), r"isel\(member=0\)"),
        (lambda da: da[:, 0, 0].roufcp.plot(kind="map"), "two dimensions"),
        (lambda da: da[:, 0, 0].roufcp.plot(da[:, 1, 0].roufcp.detect()), "another lat"),
        (
            lambda da: da.roufcp.detect().assign_attrs(roufcp_format_version=2).roufcp.plot(),
            "later",
        ),
    ],
)
def test_refusals(grid, call, message):
    with pytest.raises(ValueError, match=message):
        call(grid)


@pytest.mark.parametrize("mask", [lambda f: f.significant, lambda f: f.p_value < 1e-6])
def test_cells_that_the_user_masks_are_blank(grid, mask):
    found = grid.roufcp.detect(fdr=0.001, **STRICT)
    masked = found.where(mask(found))
    ax = masked.roufcp.plot(field="magnitude")
    (painted,) = ax.collections
    assert painted.get_array().count() == 8
    assert keys(ax) == ["all cells with a change are significant at an FDR of 0.1%"]
    timeline = masked.roufcp.plot(kind="timeline")
    assert (len(timeline.lines[0].get_xdata()), len(timeline.patches)) == (8, 0)
    assert grid[:, 2, 1].roufcp.plot(masked.isel(lat=2, lon=1)).get_title("left") == ""


@pytest.mark.parametrize(
    ("lat", "lon"), [([-1, 0, 1], [0, 90, 180, 270]), ([-60, 0, 60], [0, 1, 2, 3])]
)
def test_a_band_or_a_strip_can_be_read(grid, lat, lon):
    ax = grid.assign_coords(lat=lat, lon=lon).roufcp.plot()[0]
    ax.figure.draw_without_rendering()
    assert min(ax.get_window_extent().size) > 60


@pytest.mark.parametrize(("freq", "years"), [("YS", 1), ("MS", 1 / 12)])
def test_steps_last_equally_long_whatever_the_calendar(freq, years):
    values = 1.0 * (np.arange(80)[:, None, None] >= np.arange(30, 42).reshape(3, 4))
    time = pd.date_range("1940", periods=80, freq=freq)
    steps = xr.DataArray(values, {"time": time}, ("time", "y", "x"))
    painted = colored(steps.roufcp.plot(field="duration"))
    assert set(painted.get_array().ravel()) == {years}
    assert painted.get_clim()[0] == 0


def test_truncated_changes_are_hatched(grid):
    found = grid.roufcp.detect(**STRICT)
    found["truncated"][0, 3, 0] = True
    ax = found.roufcp.plot(field="duration")
    (hatched,) = [artist for artist in ax.collections if artist.get_hatch()]
    assert [path.get_extents().bounds for path in hatched.get_paths()] == [(365, 5, 10, 10)]
    assert hatched.zorder > colored(ax).zorder
    assert "truncated by the record" in keys(ax)
    found["inconclusive"][2, 3] = True
    ax = found.roufcp.plot(field="duration")
    assert ax.collections[-1] is colored(ax)


def test_size_limits_and_colours(grid):
    found = grid.roufcp.detect(**STRICT)
    when, _, how_much = found.roufcp.plot(figsize=(9, 3), vmin=-5, vmax=10, cmap="PuOr")
    assert when.figure.get_size_inches().tolist() == [9, 3]
    assert (colored(how_much).get_clim(), colored(how_much).cmap.name) == ((-5, 10), "PuOr")
    assert colored(how_much).colorbar.extend == "max"
    assert colored(when).cmap.name == "viridis"
    assert colored(found.roufcp.plot(field="center", vmin="1950", vmax=2000)).get_clim() == (
        1950,
        2000,
    )
    assert colored(found.roufcp.plot(field="magnitude", vmax=3)).get_clim()[1] == 3

    painted = colored(found.roufcp.plot(field="magnitude", vmin=-1, vmax=9))
    (red, _, blue, _), (more_red, _, less_blue, _) = painted.to_rgba(np.array([-0.2, 0.2]))
    assert red < blue
    assert more_red > less_blue
    with pytest.raises(ValueError, match="below vmax"):
        found.roufcp.plot(vmin=2, vmax=1)


def test_dollars_stay_text(grid):
    text = "$1_$2"
    plain = grid.rename(lat=text, lon="x").assign_coords(x=[f"{text}{n}" for n in range(4)])
    ax = xr.Dataset({text + "a": plain.assign_attrs(units=text), "b": plain}).roufcp.plot()[0, 0]
    ax.figure.draw_without_rendering()
    assert ax.get_ylabel() == r"\$1_\$2"


def test_dates_held_as_numbers_are_mapped_in_years(grid):
    grid[48:, 0] = 20
    months = pd.date_range("1940", periods=80, freq="MS")
    when, how_long, _ = grid.assign_coords(time=100 * months.year + months.month).roufcp.plot(
        **STRICT
    )
    np.testing.assert_allclose(colored(when).get_array()[:2, 0], [1944, 1944 + 2 / 12], atol=0.01)
    assert (colored(how_long).get_array()[1, 0], bar(how_long)) == (1 / 12, "onset to end (years)")


def test_a_coordinate_called_duration_is_not_the_field(grid):
    ax = grid.assign_coords(time=np.arange(80), duration=24).roufcp.plot(field="duration", **STRICT)
    assert colored(ax).get_array()[:2].tolist() == [[1] * 4] * 2


def scale(ax):
    (painted,) = [artist for artist in ax.collections if artist.get_label()[0] != "_"]
    return painted.get_clim(), painted.cmap(np.linspace(0, 1, 9)).tolist()


@pytest.mark.filterwarnings("ignore:No change was found")
def test_rows_share_their_scales_and_one_colour_bar(grid):
    runs = xr.concat([grid, -3 * grid.shift(time=9), 0 * grid], "run")
    axes = runs.roufcp.plot(**STRICT)
    for column in axes.T:
        assert scale(column[0]) == scale(column[1]) == scale(column[2])
    assert scale(axes[0, 0])[0] == (1990, 1999)
    assert scale(axes[0, 2])[0] == pytest.approx((-60, 60), abs=3)
    assert bar(axes[2, 2]) == "change in level (K)"
    assert len(axes[0, 0].figure.axes) == 9 + 3


def test_rows_share_a_unit_of_time(grid):
    grid["time"] = pd.date_range("2020", periods=80, freq="D")
    found = xr.concat([grid, grid], "run").roufcp.detect(**STRICT)
    found["end"][1] += np.timedelta64(3000, "D")
    short, long = found.drop_vars("duration").roufcp.plot(field="duration")[:, 0]
    assert bar(long) == "onset to end (years)"
    assert short.collections[-1].get_array().max() < 0.01


def test_variables_share_sizes_only_in_the_same_known_units(grid):
    units = {"a": "K", "b": "K", "c": "mm", "d": None, "e": None}
    data = xr.Dataset({name: grid * 2**n for n, name in enumerate(units)})
    for name, unit in units.items():
        data[name].attrs = {"units": unit} if unit else {}
    when, how_much = data.roufcp.plot(field=["center", "magnitude"], **STRICT).T
    assert len({scale(ax)[0] for ax in when}) == 1
    assert scale(how_much[0]) == scale(how_much[1])
    assert len({scale(ax)[0] for ax in how_much}) == 4


@pytest.mark.filterwarnings("ignore:A straight line")
@pytest.mark.parametrize(
    "ask",
    [
        lambda data: data.roufcp.trend(),
        lambda data: data.roufcp.effect("1990"),
        lambda data: data.roufcp.emergence(slice("1940", "1970")),
    ],
)
def test_the_maps_of_a_question_share_their_scale(grid, ask):
    upper, lower = ask(xr.concat([grid, 3 * grid.shift(time=2)], "run")).roufcp.plot()[:, 0]
    assert scale(upper) == scale(lower)


@pytest.mark.filterwarnings("ignore:A straight line")
def test_the_trends_of_variables_have_their_own_units(grid):
    data = xr.Dataset({"tas": grid, "pr": (9 * grid).assign_attrs(units="mm")})
    tas, pr = data.roufcp.trend().roufcp.plot()[:, 0]
    assert scale(tas) != scale(pr)
    assert bar(pr) == "trend over the whole record (mm per year)"


@pytest.mark.filterwarnings("ignore:A straight line")
@pytest.mark.parametrize(
    ("units", "dated", "shown"),
    [
        ("K", True, "K year-1"),
        (None, True, "per year"),
        ("K", False, "K per unit of time"),
        ("m s-1", False, "m s-1 per unit of time"),
        (None, False, "per unit of time"),
    ],
)
def test_a_trend_is_never_labelled_as_a_total_change(grid, units, dated, shown):
    grid.attrs = {"units": units} if units else {}
    grid = grid if dated else grid.assign_coords(time=np.arange(80))
    ax = grid.roufcp.trend().roufcp.plot()
    assert bar(ax) == f"trend over the whole record ({shown})"


@pytest.mark.parametrize(
    ("flagged", "marked", "prefix"), [((1, 2), [1, 2], ""), ((7, 6), [1, 2], "not ")]
)
def test_the_few_are_marked(grid, flagged, marked, prefix):
    found = xr.concat([grid, grid], "run").roufcp.detect(fdr=0.001, **STRICT).isel(changepoint=0)
    flags = np.arange(12).reshape(3, 4) < np.reshape(flagged, (2, 1, 1))
    found["significant"][:] = found["truncated"][:] = flags
    axes = found.roufcp.plot(field="magnitude")[:, 0]
    assert [len(ax.collections[-1].get_offsets()) for ax in axes] == marked
    hatched = [sum(len(c.get_paths()) for c in ax.collections if c.get_hatch()) for ax in axes]
    assert hatched == marked
    assert f"{prefix}significant at an FDR of 0.1%" in keys(axes[0])
    assert any(key.startswith(f"{prefix}truncated by the record") for key in keys(axes[0]))


def test_each_row_marks_its_own_few_and_the_legend_names_it(grid):
    runs = xr.concat([grid, grid], pd.Index(["low", "high"], name="run"))
    found = runs.roufcp.detect(**STRICT).isel(changepoint=0)
    found["truncated"][:] = np.arange(12).reshape(3, 4) < np.reshape([2, 7], (2, 1, 1))
    axes = found.roufcp.plot(field="magnitude")[:, 0]
    assert [sum(len(c.get_paths()) for c in ax.collections if c.get_hatch()) for ax in axes] == [
        2,
        1,
    ]
    assert "run low: truncated by the record" in keys(axes[0])
    assert "run high: not truncated by the record (all others are)" in keys(axes[0])


def test_what_holds_for_all_changes_is_said_and_not_marked(grid):
    found = grid.roufcp.detect(fdr=0.001, **STRICT)
    found["truncated"][:] = True
    found["significant"][:] = False
    ax = found.roufcp.plot(field="magnitude")
    assert not any(artist.get_hatch() for artist in ax.collections)
    assert keys(ax)[2:] == [
        "all changes are truncated by the record",
        "no cell is significant at an FDR of 0.1%",
    ]
