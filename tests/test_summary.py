"""``summary`` and ``decompose``, which must agree on every kind of object."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal
from statsmodels.stats.diagnostic import acorr_ljungbox

from roufcp_accessor import RoufcpWarning
from roufcp_accessor.core import engine
from roufcp_accessor.core.whiteness import ljung_box

STRICT = {"alpha": 0.001}
MONTHS = pd.date_range("1990", periods=360, freq="MS", name="time")
CYCLE = 10 * np.cos(2 * np.pi * MONTHS.month.to_numpy() / 12)
FIELDS = [
    *("n_valid", "n_changepoints", "p_any", "status", "inconclusive", "autocorrelation"),
    *("noise", "noise_sd", "cycles", "n_outliers", "residual_p"),
]


def table():
    noise = np.random.default_rng(0).normal(0, 0.5, (3, 360))
    noise[1, [50, 200]], noise[1, 100:110] = 1000, np.nan
    ramp = np.interp(range(360), [150, 210], [0, 4])
    return pd.DataFrame({"a": CYCLE + ramp + noise[0], "b": noise[1], "c": noise[2] - ramp}, MONTHS)


def long():
    rows = table().rename_axis(columns="site").melt(ignore_index=False).reset_index()
    return rows.iloc[:-130].sample(frac=1, random_state=0)


def numbered():
    return long().assign(site=lambda rows: rows.site.map({"a": 3, "b": 1, "c": 2}))


def lazily(obj, verb, *arguments, **options):
    def refuse(*args, **kwargs):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=refuse):
        return getattr(obj.roufcp, verb)(*arguments, **options)


def test_a_row_for_each_series():
    with pytest.warns(RoufcpWarning, match="Not searched"):
        summary = table().assign(flat=1.0, empty=np.nan).roufcp.summary(fdr=0.001, **STRICT)
    assert list(summary) == [
        "column",
        *FIELDS,
        "significant",
        "net_change",
        "value_kind",
        "scale",
        "wanders",
    ]
    assert summary.n_valid.tolist() == [360, 350, 360, 360, 0]
    assert summary.n_changepoints.tolist() == [1, 0, 1, 0, 0]
    assert summary.status.tolist() == [0, 0, 0, 3, 1]
    assert summary.cycles.tolist() == ["annual", "", "", "", ""]
    assert summary.noise.tolist() == ["white"] * 3 + [""] * 2
    assert summary.n_outliers.tolist() == [0, 2, 0, 0, 0]
    assert summary.significant.tolist() == [True, False, True, False, False]
    np.testing.assert_allclose(summary.noise_sd[:3], 0.5, rtol=0.1)
    assert summary.p_any[1] > 0.05
    assert summary.residual_p.gt(0.01).tolist() == [True] * 3 + [False] * 2
    assert list(table().a.roufcp.summary()) == [
        *FIELDS,
        "net_change",
        "value_kind",
        "scale",
        "wanders",
    ]


def test_groups_that_are_too_short_have_a_row_and_keys_make_way():
    rows = pd.concat([long(), long().iloc[:1].assign(site="d")]).rename(columns={"site": "noise"})
    with pytest.warns(RoufcpWarning, match="Not searched"):
        summary = rows.roufcp.summary(by="noise")
    assert summary[["by_noise", "n_valid", "status"]].iloc[-1].tolist() == ["d", 1, 2]


@pytest.mark.parametrize(
    ("season", "names"),
    [("auto", "annual, weekly"), ("7D", "weekly"), (7, "period 7"), ("9D", "period 9D")],
)
def test_the_cycles_are_named(season, names):
    days = pd.date_range("2000", periods=1500)
    values = np.cos(2 * np.pi * days.day_of_year / 365) + (days.day_of_week > 4)
    series = pd.Series(values + np.random.default_rng(0).normal(size=1500), days)
    assert series.roufcp.summary(season=season, noise="iid").cycles.item() == names


def test_the_residuals_show_a_noise_model_that_does_not_fit():
    smooth = pd.Series(np.random.default_rng(0).normal(size=600)).ewm(alpha=0.5).mean()
    assert smooth.roufcp.summary().residual_p.item() > 0.01
    assert smooth.roufcp.summary(noise="iid").residual_p.item() < 1e-6


def test_noise_whose_size_follows_the_level_is_no_misfit():
    counts = np.random.default_rng(0).poisson(np.repeat([0.02, 0.3], [1000, 440]), (20, 1440))
    assert (pd.DataFrame(counts.T).roufcp.summary().residual_p < 0.01).sum() <= 2


def test_ljung_box_agrees_with_statsmodels():
    values, lengths = np.random.default_rng(0).normal(3, size=(3, 1, 80)), np.array([80, 24, 0])
    expected = [acorr_ljungbox(values[0, 0], [10]), acorr_ljungbox(values[1, 0, :24], [4])]
    expected = [*(test.lb_pvalue.item() for test in expected), np.nan]
    np.testing.assert_allclose(ljung_box(values, lengths), expected)


def test_a_grid_has_the_summary_of_its_series(tmp_path):
    expected = table().roufcp.summary(fdr=0.05).drop(columns="column")
    grid = xr.DataArray(table().rename_axis(columns="site"), attrs={"units": "K"})
    lazily(grid.chunk(site=2), "summary", fdr=0.05).to_netcdf(tmp_path / "summary.nc")
    each = table().to_xarray().roufcp.summary(fdr=0.05)
    for summary in (each, grid.roufcp.summary(fdr=0.05), xr.load_dataset(tmp_path / "summary.nc")):
        assert {name: field.values.tolist() for name, field in summary.items()} == {
            name: pytest.approx(column.tolist()) for name, column in expected.items()
        }
    assert summary.noise_sd.units == "K"


@pytest.mark.parametrize("verb", ["summary", "decompose"])
@pytest.mark.parametrize(
    ("obj", "options"),
    [(table(), {}), (table().a, {}), (table(), {"joint": True}), (numbered(), {"by": "site"})],
)
def test_dask_gives_what_pandas_gives(verb, obj, options):
    lazy, expected = (
        lazily(dd.from_pandas(obj, 3, sort=False), verb, **options),
        getattr(obj.roufcp, verb)(**options),
    )
    assert_frame_equal(lazy.compute(), expected, check_freq=False)
    assert_frame_equal(lazy._meta, expected.iloc[:0], check_freq=False, check_index_type=False)


@pytest.mark.parametrize("options", [{}, {"joint": True}, {"measure": "slope"}, {"detrend": True}])
def test_the_components_sum_to_the_data(options):
    data = table().iloc[::-1]
    parts = data.roufcp.decompose(**options)
    assert parts.columns.names == ["column", "component"]
    level, season, rest = (parts.xs(n, axis=1, level=1) for n in ("level", "season", "residual"))
    fit = data.roufcp.fitted(**options)
    np.testing.assert_array_equal(level, fit)
    np.testing.assert_allclose(level + season + rest, data.where(fit.notna()), atol=1e-9)
    assert (season.a - CYCLE[::-1]).abs().max() < 0.4
    assert (season.c.dropna() == 0).all()

    dataset = data.to_xarray()
    for obj in (dataset, dataset.chunk()):
        ours = (
            lazily(obj, "decompose", **options) if obj.chunks else obj.roufcp.decompose(**options)
        )
        assert ours.a.dims == ("time", "component")
        assert ours.component.values.tolist() == list(parts["a"])
        np.testing.assert_allclose(ours.c, parts["c"], atol=1e-9)


@pytest.mark.parametrize(
    ("obj", "options"),
    [
        (table().a, {"season": None}),
        (table(), {"joint": True}),
        (long(), {"by": "site", "on": "time"}),
        (table().to_xarray().isel(time=slice(None, None, -1)), {"measure": "slope"}),
        (table().to_xarray().to_dataarray("site"), {"joint": "site"}),
        (table().to_xarray().to_dataarray("site").chunk(site=2), {}),
    ],
)
def test_a_result_spares_the_search(obj, options, monkeypatch):
    found = obj.roufcp.detect(**options)
    expected, summary = obj.roufcp.decompose(**options), obj.roufcp.summary(**options)
    assert obj.roufcp.summary(found).equals(summary)
    if hasattr(found, "compute"):
        found, expected = found.compute(), expected.compute()
    monkeypatch.setattr(engine, "detect", None)
    assert obj.roufcp.decompose(found).equals(expected)


def test_a_lazy_result_keeps_the_components_lazy():
    grid = table().to_xarray().to_dataarray("site")
    parts = lazily(grid.chunk(site=1), "decompose", grid.chunk(site=2).roufcp.detect())
    xr.testing.assert_equal(parts.compute(), grid.roufcp.decompose())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.roufcp.decompose("variance"), "fitted"),
        (lambda t: t.roufcp.decompose(t.roufcp.detect("variance")), "fitted"),
        (lambda t: t.abs().roufcp.decompose("precomputed"), "needs the data"),
        (lambda t: t[5:].roufcp.decompose(t.roufcp.detect()), "does not belong"),
        (lambda t: t.roufcp.summary(t), "must be the DataFrame"),
        (lambda t: t.to_xarray().roufcp.decompose(t[["a"]].to_xarray().roufcp.detect()), "'b'"),
        (lambda t: t[:99].to_xarray().roufcp.decompose(t.to_xarray().roufcp.detect()), "no time"),
        (lambda t: dd.from_pandas(t, 2).roufcp.decompose(t.roufcp.detect()), "Pass the options"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(table())


@pytest.mark.parametrize("options", [{}, {"measure": "slope"}, {"detrend": True}, {"fdr": 0.05}])
def test_the_net_change_is_that_of_the_fit(options):
    data = table()
    data.iloc[:2] = np.nan
    fit = data.roufcp.fitted(**{k: v for k, v in options.items() if k != "fdr"})
    expected = (fit.ffill().iloc[-1] - fit.bfill().iloc[0]).to_numpy()
    for obj in (data[::-1], data.to_xarray()):
        summary = obj.roufcp.summary(**options)
        assert list(summary)[-4:] == ["net_change", "value_kind", "scale", "wanders"]
        np.testing.assert_allclose(summary["net_change"], expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
def test_a_wandering_series_is_marked():
    rng = np.random.default_rng(1)
    walk = rng.normal(size=2000).cumsum() + 4 * rng.normal(size=2000)
    both = pd.DataFrame({"walk": walk, "step": rng.normal(size=2000) + (np.arange(2000) > 900)})
    assert both.roufcp.summary()["wanders"].tolist() == [True, False]
    assert xr.DataArray(both.T, dims=("cell", "time")).roufcp.summary()[
        "wanders"
    ].values.tolist() == [True, False]
