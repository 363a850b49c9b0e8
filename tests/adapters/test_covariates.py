"""Covariates and standard errors work on every kind of object."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from roufcp_accessor import RoufcpWarning

YEARS = pd.RangeIndex(1801, 2001, name="year")
NAMES = {"covariates": "rain", "errors": "se"}


def runoff(seed=0, step=-3):
    """The rain rises at row 130, and the flow that it leaves unexplained falls at row 80."""
    rng, rows = np.random.default_rng(seed), np.arange(200)
    rain, errors = rng.normal(size=200) + 2 * (rows >= 130), rng.uniform(0.5, 1.5, 200)
    flow = 4 * rain + step * (rows >= 80) + rng.normal(0, errors)
    return pd.DataFrame({"flow": flow, "rain": rain, "se": errors}, YEARS)


TABLE = runoff()
FLOW, RAIN, SE = (TABLE[name] for name in TABLE)
OBJECTS = {"covariates": RAIN, "errors": SE}


def words(obj, **options):
    return " ".join(obj.roufcp.explain(**options).split())


def test_a_covariate_explains_one_change_and_uncovers_another():
    found = [t.flow.roufcp.detect(covariates=t.rain) for t in (runoff(s, -2) for s in range(10))]
    assert sum(len(one) == 1 and abs(one.position[0] - 80) <= 5 for one in found) >= 8


def test_a_covariate_that_wanders_leaves_no_change():
    rng = np.random.default_rng(0)
    walks = xr.DataArray(rng.normal(size=(20, 200)).cumsum(axis=1), dims=("x", "time"))
    found = (2 * walks + rng.normal(size=(20, 200))).roufcp.detect(covariates=walks)
    assert (found.n_changepoints > 0).sum() <= 3


def test_known_errors_weigh_the_values():
    rng = np.random.default_rng(0)
    errors = pd.DataFrame(np.where(rng.random((200, 20)) < 0.5, 0.3, 6))
    values = pd.DataFrame(rng.normal(0, errors) + 0.6 * (np.arange(200) >= 120)[:, None])
    found = values.roufcp.detect(errors=errors)
    assert found[(found.center - 120).abs() <= 12]["column"].nunique() >= 17


def test_only_the_ratios_of_the_errors_matter():
    assert_frame_equal(FLOW.roufcp.detect(errors=SE * 1e-200), FLOW.roufcp.detect(errors=SE))
    exact = SE.mask(YEARS.isin([1820, 1950]), 1e-15)
    clean = (FLOW - 4 * RAIN).mask(exact < 0.1, -3.0 * (YEARS > 1880))
    assert clean.roufcp.detect(errors=exact).center.tolist() == [1881]


def test_every_kind_of_object_gives_the_same_change():
    fields = ["center", "magnitude", "magnitude_low"]
    expected = FLOW.roufcp.detect(**OBJECTS)[fields].to_numpy()
    long = pd.concat({"a": TABLE, "b": TABLE[::-1]}, names=["site"]).reset_index()
    tables = [
        TABLE.roufcp.detect(**NAMES),
        FLOW[::-1].roufcp.detect(**OBJECTS),
        FLOW.roufcp.detect(covariates=RAIN.to_numpy(), errors=SE.to_xarray()),
        dd.from_pandas(TABLE, 3).roufcp.detect(**NAMES).compute(),
        long.roufcp.detect(on="year", by="site", **NAMES)[1:],
    ]
    for found in tables:
        assert_allclose(found[fields], expected)
    grids = [
        TABLE.to_xarray().chunk(year=70).roufcp.detect(**NAMES),
        FLOW.to_xarray().expand_dims(x=2).chunk(x=1).roufcp.detect(**OBJECTS).isel(x=1),
    ]
    for found in grids:
        assert found.chunks
        assert_allclose([found[name].values.flat[0] for name in fields], expected[0])


def test_the_parts_sum_to_the_data():
    parts = FLOW.roufcp.decompose(**OBJECTS)
    assert list(parts) == ["level", "season", "residual", "covariates"]
    assert_allclose(parts.sum(axis=1), FLOW)
    assert_allclose(parts.covariates, 4 * (RAIN - RAIN.mean()), rtol=0.05)
    assert_allclose(FLOW.roufcp.posterior(**OBJECTS)["mean"], parts.level, atol=1.5)


@pytest.mark.parametrize("form", [pd.DataFrame, pd.DataFrame.to_xarray, dd.from_pandas])
def test_the_coefficient_is_reported(form):
    data = form(TABLE, 2) if form is dd.from_pandas else form(TABLE)
    text = words(data, **NAMES).split(" for each unit of rain")[0]
    assert float(text.split()[-1]) == pytest.approx(4, abs=0.2)


def test_the_plot_shows_the_covariates_part(figures):
    lines = {x.get_label(): x.get_ydata() for x in FLOW.roufcp.plot(covariates=RAIN).lines}
    parts = FLOW.roufcp.decompose(covariates=RAIN)
    assert_allclose(lines["fit and covariates"], parts.level + parts.covariates)
    assert_allclose(lines["without the covariates"], FLOW - parts.covariates)


def test_a_result_recalls_names_and_asks_again_for_objects(tmp_path):
    expected, grid = FLOW.roufcp.fitted(**OBJECTS), TABLE.to_xarray()
    assert_allclose(TABLE.roufcp.fitted(TABLE.roufcp.detect(**NAMES)).flow, expected)
    grid.roufcp.detect(**NAMES).to_netcdf(tmp_path / "found.nc")
    assert_allclose(grid.roufcp.fitted(xr.load_dataset(tmp_path / "found.nc")).flow, expected)

    found = FLOW.roufcp.detect(**OBJECTS)
    with pytest.raises(ValueError, match="Pass covariates= again"):
        FLOW.roufcp.decompose(found)
    stored = pd.read_csv(io.StringIO(found.to_csv()))
    assert_allclose(FLOW.roufcp.fitted(stored, measure="ttest", **OBJECTS), expected)


@pytest.mark.parametrize("option", OBJECTS)
def test_times_without_one_are_left_out_with_a_warning(option):
    with pytest.warns(RoufcpWarning, match="30 values are left out"):
        summary = FLOW.roufcp.summary(**OBJECTS | {option: OBJECTS[option][30:]})
    assert summary.n_valid.item() == 170


def test_a_covariate_that_is_constant_in_one_cell_has_no_part_there():
    flows = FLOW.to_xarray().expand_dims(x=2)
    rains = RAIN.to_xarray() * xr.DataArray([1, 0], dims="x")
    part = flows.roufcp.decompose(covariates=rains).sel(component="covariates")
    assert (part.std("year") > 0).values.tolist() == [True, False]


@pytest.mark.parametrize("form", [pd.Series, pd.Series.to_xarray])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": RAIN.set_axis(YEARS + 500)}, "shares 0 times"),
        ({"covariates": RAIN.to_numpy()[1:]}, "199"),
        ({"covariates": RAIN * np.nan}, "complete at 0 of"),
        ({"covariates": RAIN[:11]}, "complete at 11 of.*12 are needed"),
        ({"covariates": RAIN * 0}, "'rain' is constant"),
        ({"covariates": TABLE[["rain"]].assign(mm=2 * RAIN + 1)}, "'mm' is a combination"),
        ({"covariates": "snow"}, "'snow'.*pass the values"),
        ({"covariates": RAIN, "method": "paper"}, "needed for covariates"),
        ({"errors": SE * 0}, "must be positive"),
        ({"errors": 0.5}, "pass the values"),
    ],
)
def test_bad_ones_are_refused(form, options, message):
    with pytest.raises(ValueError, match=message):
        form(FLOW).roufcp.detect(**options)


def test_tables_that_cannot_take_them():
    with pytest.raises(TypeError, match="named in covariates= or errors= are not searched"):
        TABLE[["rain"]].roufcp.detect(covariates="rain")
    with pytest.raises(TypeError, match="as columns"):
        dd.from_pandas(TABLE, 2).roufcp.detect(covariates=RAIN)
    with pytest.raises(ValueError, match="contradicts errors"):
        TABLE.roufcp.detect(errors="se", joint=True)
