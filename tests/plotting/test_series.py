"""Plots of series and tables: what is drawn is what was found."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from roufcp_accessor import RoufcpWarning
from roufcp_accessor.core import engine

plt = pytest.importorskip("matplotlib.pyplot")

pytestmark = pytest.mark.usefixtures("figures")

STRICT = {"alpha": 0.001}
MONTHS = pd.date_range("1990", periods=200, freq="MS", name="month")


def ramp(start=80, seed=0):
    noise = np.random.default_rng(seed).normal(size=200)
    return pd.Series(
        np.interp(range(200), [start, start + 30], [0, 8]) + noise, MONTHS, name="flow"
    )


def frame(count):
    return pd.DataFrame({f"s{n}": ramp(30 + 10 * n, n) * (-1) ** n for n in range(count)})


def line(ax, label):
    (match,) = [drawn for drawn in ax.lines if drawn.get_label() == label]
    return match


def centers(ax):
    return [x for drawn in ax.lines if drawn.get_marker() == "o" for x in drawn.get_xdata()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_series_with_its_fit_and_transition(monkeypatch):
    series = ramp()[::-1]
    found, fit = series.roufcp.detect(**STRICT), series.roufcp.fitted(**STRICT)
    monkeypatch.setattr(engine, "detect", None)
    ax = series.roufcp.plot(found)
    np.testing.assert_array_equal(line(ax, "data").get_xdata(), MONTHS)
    np.testing.assert_array_equal(line(ax, "data").get_ydata(), series[::-1])
    np.testing.assert_allclose(line(ax, "fit").get_ydata(), fit[::-1])
    assert centers(ax) == found.center.tolist()
    (span,) = ax.patches
    corners = span.get_patch_transform().transform(span.get_path().vertices)[:, 0]
    assert [corners.min(), corners.max()] == ax.convert_xunits(
        found.loc[0, ["onset", "end"]].to_list()
    ).tolist()
    (interval,) = [drawn for drawn in ax.lines if drawn.get_marker() == "|"]
    assert list(interval.get_xdata()) == found.loc[0, ["center_low", "center_high"]].tolist()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("month", "flow")


@pytest.mark.parametrize("options", [{"measure": "slope"}, {"detrend": True}, {"season": 7}])
def test_the_fit_follows_the_options_of_the_result(options):
    series = ramp() + np.arange(200) % 7
    ax = series.roufcp.plot(series.roufcp.detect(**options))
    np.testing.assert_allclose(line(ax, "fit").get_ydata(), series.roufcp.fitted(**options))


@pytest.mark.parametrize(
    "options",
    [
        {"measure": "variance"},
        {"measure": "precomputed"},
        {"method": "paper", "window": 20},
        {"refine": False},
        {"window": ["730D", 40], "alpha": None},
    ],
)
def test_other_kinds_of_result(options):
    series = ramp() + 10
    found = series.roufcp.detect(**options)
    assert centers(series.roufcp.plot(found, diagnostics=True)[0]) == found.center.tolist()


def test_diagnostics_on_one_given_axes():
    series, (figure, given) = ramp(), plt.subplots()
    window = int(series.roufcp.detect(**STRICT).window[0])
    top, middle, bottom = series.roufcp.plot(diagnostics=True, ax=given, **STRICT)
    assert top is given
    assert plt.get_fignums() == [figure.number]
    np.testing.assert_allclose(middle.lines[0].get_ydata(), series.roufcp.regularity(window=window))
    standardised = series.roufcp.entropy(window=window, standardize=True)
    np.testing.assert_allclose(bottom.lines[0].get_ydata(), standardised)
    assert line(bottom, "pointwise 0.1% threshold").get_ydata()[0] == pytest.approx(-3.09, abs=0.01)


@pytest.mark.parametrize(
    ("index", "place"),
    [
        (pd.RangeIndex(200), 120),
        (pd.Index(np.arange(200) % 50), 120),
        (pd.Index([f"run {n}" for n in range(200)]), 120),
        (pd.MultiIndex.from_product([range(20), list("abcdefghij")]), 120),
        (pd.Index(np.arange(1800, 2000), name="year"), 1920),
        (pd.to_timedelta(np.arange(200), "D"), 120),
        (MONTHS.to_period("M"), np.datetime64("2000-01")),
        (MONTHS.strftime("%Y-%m-%d"), np.datetime64("2000-01")),
        (MONTHS.tz_localize("Europe/Paris"), np.datetime64("1999-12-31T23")),
        (xr.date_range("2300", periods=200, freq="YS", calendar="360_day", use_cftime=True), 2420),
    ],
)
def test_kinds_of_axis(index, place):
    series = pd.Series(np.repeat([0.0, 1.0], [120, 80]), index)
    assert centers(series.roufcp.plot(series.roufcp.detect())) == [place]
    (mark,) = series.roufcp.plot(kind="timeline").lines[0].get_xdata()
    assert mark == place or index.has_duplicates
    if not isinstance(index, pd.MultiIndex) and index.is_unique:
        assert centers(
            xr.DataArray(series.values, {"time": index.rename("time")}).roufcp.plot()
        ) == [place]


def test_a_result_recalls_the_coordinate_it_was_found_along():
    coords = {"step": np.arange(200), "valid_time": ("step", MONTHS)}
    da = xr.DataArray(ramp().values, coords, "step")
    found = da.roufcp.detect(dim="valid_time", **STRICT)
    ax = da.roufcp.plot(found)
    assert (centers(ax), ax.get_xlabel()) == ([found.center.values[0]], "valid_time")


def test_small_multiples_of_columns_groups_and_joint_series():
    wide = frame(3)
    found = wide.roufcp.detect(**STRICT)
    expected = [[center] for center in found.center]
    axes = wide.roufcp.plot(found)
    assert [ax.get_ylabel() for ax in axes] == ["s0", "s1", "s2"]
    assert [centers(ax) for ax in axes] == expected

    long = (
        wide.reset_index().melt("month", var_name="site").iloc[:-20].sample(frac=1, random_state=0)
    )
    by_site = long.roufcp.detect(on="month", by="site", **STRICT)
    axes = long.roufcp.plot(by_site)
    assert [ax.get_title("left") for ax in axes] == ["s0", "s1", "s2"]
    assert [centers(ax) for ax in axes] == [[center] for center in by_site.center]
    np.testing.assert_array_equal(line(axes[2], "data").get_ydata(), wide.s2[:-20])

    joint = wide.roufcp.detect(joint=True, **STRICT)
    assert [centers(ax) for ax in wide.roufcp.plot(joint)] == [joint.center.tolist()] * 3

    ds = wide.to_xarray()
    for obj, options in [(ds, {}), (ds.to_dataarray("site").chunk(), {}), (ds, {"joint": True})]:
        axes = obj.roufcp.plot(obj.roufcp.detect(**STRICT, **options))
        assert [centers(ax) for ax in axes] == (
            [joint.center.tolist()] * 3 if options else expected
        )


def test_timeline_of_many_columns():
    wide = frame(9).assign(empty=np.nan)
    with pytest.warns(RoufcpWarning, match="empty"):
        found, ax = wide.roufcp.detect(**STRICT), wide.roufcp.plot(**STRICT)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(wide)
    assert legend(ax) == ["rise", "fall", "onset to end", "not searched"]
    for drawn in (ax, found.roufcp.plot(), wide.to_xarray().roufcp.plot(**STRICT)):
        rises, falls = (marks for marks in drawn.lines if len(marks.get_xdata()))
        assert (list(rises.get_ydata()), list(falls.get_ydata())) == ([0, 2, 4, 6, 8], [1, 3, 5, 7])
        np.testing.assert_array_equal(falls.get_xdata(), found.center[1::2])


def test_no_change_draws_a_flat_fit_and_an_empty_timeline():
    flat = pd.Series(2.0, MONTHS)
    assert set(line(flat.roufcp.plot(), "fit").get_ydata()) == {2.0}
    assert not flat.roufcp.plot(kind="timeline").lines
    assert not flat.roufcp.detect().roufcp.plot().lines


def test_a_series_that_was_not_searched_says_so():
    ax = xr.DataArray(ramp().where(np.arange(200) < 5)).roufcp.plot()
    assert ax.get_title("left") == "too short to search"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s[10:].roufcp.plot(s.roufcp.detect()), "does not belong"),
        (lambda s: s.roufcp.plot(s), "must be the DataFrame"),
        (lambda s: s.roufcp.plot(kind="bar"), "'timeline'"),
        (lambda s: s.roufcp.plot(kind="map"), "for xarray"),
        (lambda s: s.roufcp.plot(kind="timeline", diagnostics=True), "contradicts"),
        (lambda s: s.roufcp.plot(ax=plt.subplots(2)[1]), "1 panels, and ax= holds 2"),
        (lambda s: frame(2).roufcp.plot(diagnostics=True), "one series"),
        (lambda s: frame(30).roufcp.plot(kind="series"), "limit is 24"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(ramp())


def test_without_matplotlib(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib", None)
        with pytest.raises(ImportError, match="pip install matplotlib"):
            ramp().roufcp.plot()


@pytest.mark.parametrize("kind", ["series", "timeline"])
def test_an_inconclusive_series_does_not_look_unchanged(kind):
    table = pd.DataFrame(
        {"step": ramp(), "smooth": np.random.default_rng(0).normal(size=200).cumsum()}, MONTHS
    )
    with pytest.warns(RoufcpWarning, match="too persistent"):
        found = table.roufcp.detect(season=None)
    assert found.attrs["inconclusive"] == ["column 'smooth'"]
    axes = table.roufcp.plot(found, kind=kind)
    if kind == "series":
        assert ["inconclusive" in ax.get_title("left") for ax in axes] == [False, True]
    else:
        assert "inconclusive" in [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.parametrize("kind", ["series", "timeline"])
def test_dollars_stay_text_and_the_size_is_the_users(kind):
    text = "$1_$2"
    labels = pd.Index([f"{text} {n}" for n in range(200)], name=text)
    table = pd.DataFrame({text + "key": text, text + "value": ramp().to_numpy()}, labels)
    ax = table.roufcp.plot(by=text + "key", kind=kind, figsize=(5, 4))
    ax.figure.draw_without_rendering()
    assert r"\$1_\$2" in (ax.get_title("left"), ax.get_yticklabels()[0].get_text())
    assert ax.figure.get_size_inches().tolist() == [5, 4]


@pytest.mark.parametrize("kind", ["series", "timeline"])
def test_a_truncated_change_is_marked(kind):
    found = ramp().roufcp.detect(**STRICT)
    for cut in (False, True):
        ax = ramp().roufcp.plot(found.assign(truncated=cut), kind=kind)
        assert ("truncated by the record" in legend(ax)) == cut


def test_rows_that_the_user_masks_are_left_out():
    wide = frame(2)
    found = wide.roufcp.detect(**STRICT)
    axes = wide.roufcp.plot(found.where(found.magnitude > 0))
    assert [centers(ax) for ax in axes] == [[found.center[0]], []]


def test_dates_held_as_numbers_are_drawn_as_dates():
    series = pd.Series(np.repeat([0.0, 1.0], [120, 80]), 100 * MONTHS.year + MONTHS.month)
    for obj in (series, series.to_xarray()):
        np.testing.assert_array_equal(line(obj.roufcp.plot(), "data").get_xdata(), MONTHS)
        assert list(obj.roufcp.plot(kind="timeline").lines[0].get_xdata()) == [MONTHS[120]]
    years = series.set_axis(1990 + np.arange(200) / 12)
    assert centers(years.roufcp.plot()) == [2000.0]


def test_a_removed_cycle_is_faint_behind_the_rest():
    series = ramp() + 20 * np.cos(2 * np.pi * MONTHS.month / 12)
    ax, season = series.roufcp.plot(), series.roufcp.decompose().season
    raw, rest = line(ax, "data"), line(ax, "without the cycle")
    np.testing.assert_array_equal(raw.get_ydata(), series)
    np.testing.assert_allclose(rest.get_ydata(), series - season)
    assert raw.zorder < rest.zorder
    assert "without the cycle" not in legend(ramp().roufcp.plot())


@pytest.mark.parametrize("spike", [1e4, -1e4])
def test_a_spike_is_marked_at_the_edge_and_flattens_nothing(spike):
    series = ramp()
    series.iloc[20] = spike
    ax = series.roufcp.plot()
    assert -6 < ax.get_ylim()[0] < series.drop(MONTHS[20]).min() < 8 < ax.get_ylim()[1] < 14
    assert "off the scale" in legend(ax)
    assert "off the scale" not in legend(ramp().roufcp.plot())


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("kind", ["series", "timeline"])
def test_the_legend_stays_inside_a_small_figure(kind, layout):
    series = ramp() + 20 * np.cos(2 * np.pi * MONTHS.month / 12)
    figure, ax = plt.subplots(figsize=(3, 2.5), layout=layout)
    series.roufcp.plot(ax=ax, kind=kind)
    figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert (box.min >= 0).all()
    assert (box.max <= figure.bbox.max).all()


def test_long_names_are_cut_where_they_still_differ():
    wide = frame(7).add_prefix("a rather long name of a ").add_suffix(" with more words after it")
    names = [label.get_text() for label in wide.roufcp.plot().get_yticklabels()]
    assert len(set(names)) == 7
    assert max(map(len, names)) <= 36


@pytest.mark.parametrize("measure", ["season", "variance"])
def test_a_band_follows_the_level(measure):
    level = np.linspace(0, 100, 200)
    series = level + ramp(-50) - 8 + 5 * np.cos(2 * np.pi * MONTHS.month / 12)
    high, low = (
        drawn.get_ydata()
        for drawn in series.roufcp.plot(measure=measure).lines
        if drawn.get_linewidth() == 1.8
    )
    np.testing.assert_allclose((high + low) / 2, level, atol=3)


@pytest.mark.parametrize("kind", ["series", "timeline"])
def test_year_and_month_are_drawn_as_dates(kind):
    table = pd.DataFrame({"year": MONTHS.year, "month": MONTHS.month, "v": np.arange(200) // 120})
    ax = table.roufcp.plot(on=["year", "month"], kind=kind)
    assert MONTHS[120] in list(ax.lines[0].get_xdata())


def test_dollars_gain_no_backslash_where_they_start_no_formula():
    with plt.rc_context({"text.parse_math": False}):
        assert ramp().rename("$").roufcp.plot().get_ylabel() == "$"


def extent(span):
    corners = span.get_patch_transform().transform(span.get_path().vertices)[:, 0]
    return corners.min(), corners.max()


def polyline(times, levels):
    noise = np.random.default_rng(0).normal(0, 0.1, 200)
    return pd.Series(np.interp(range(200), times, levels) + noise)


def test_rises_and_falls_differ_and_touching_ramps_are_parted():
    series = polyline([30, 70, 90, 130, 160], [0, 4, 20, 20, 5])
    found = series.roufcp.detect(**STRICT)
    assert np.sign(found.magnitude).tolist() == [1, 1, -1]
    found.loc[1, "onset"] = found.end[0]
    ax = series.roufcp.plot(found)
    slow, fast, fall = (span.get_facecolor() for span in sorted(ax.patches, key=extent))
    assert slow == fast != fall
    (gap,) = [drawn for drawn in ax.collections if (drawn.get_color() == 1).all()]
    assert gap.get_segments()[0][0, 0] == found.end[0]
    assert {"rise, onset to end", "fall, onset to end"} <= set(legend(ax))


@pytest.mark.parametrize(
    ("times", "hatched"),
    [([-20, 100], [(10, 16)]), ([100, 220], [(193, 199)]), ([-20, 220], [(10, 16), (193, 199)])],
)
def test_a_ramp_is_hatched_only_at_the_edge_that_it_reaches(times, hatched):
    ax = polyline(times, [0, 20]).mask(np.arange(200) < 10).roufcp.plot(**STRICT)
    spans = [extent(span) for span in ax.patches if span.get_hatch()]
    np.testing.assert_allclose(spans, hatched, atol=1)


@pytest.mark.filterwarnings("ignore:A straight line")
def test_every_interval_has_its_name_without_what_all_share():
    sites = [f"s{n:02}" for n in range(45)]
    table = pd.DataFrame({"site": np.repeat(sites, 12), "flow": np.resize(ramp()[:12], 45 * 12)})
    ax = table.roufcp.trend(by="site").roufcp.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == sites
    assert ax.get_title("left") == "flow by site"


def test_the_legend_says_what_rose_if_not_the_level():
    slowing_fall = polyline([0, 100, 200], [30, 5, 0])
    assert "rise in slope, onset to end" in legend(slowing_fall.roufcp.plot("slope", **STRICT))
