"""Covariates, errors, members and controls are read and aligned as carefully as the data."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import roufcp_accessor as rf
from roufcp_accessor.core.noise.given_errors import with_further_scatter

T = np.arange(150)
YEARS = pd.date_range("1860", periods=len(T), freq="YS", name="time")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(len(T), *shape))


CAUSE = noise() + 4 * (T >= 70)
RESPONSE = 3 * CAUSE + 0.3 * noise(seed=1)


def array(values, **attrs):
    return xr.DataArray(values, {"time": YEARS}, name="rain", attrs=attrs)


def count(data, **options):
    return int(rf.summary(data, **options)["n_changepoints"].sum())


@pytest.mark.parametrize("data", [pd.Series(RESPONSE, YEARS), array(RESPONSE)])
@pytest.mark.parametrize(
    "form", [array, lambda x: array(x).chunk(time=50), lambda x: array(x).to_series()]
)
@pytest.mark.parametrize("code", [-9999.0, 1e20])
def test_a_code_in_a_covariate_is_missing(data, form, code):
    with pytest.warns(rf.RoufcpWarning) as said:
        assert count(data, covariates=form(np.where(T % 37 == 5, code, CAUSE))) == 0
    assert any("'rain' of covariates=" in str(warning.message) for warning in said)


def test_a_repeated_outlier_in_a_covariate_is_data():
    offer = np.where(T % 37 == 5, 500.0, noise())
    sales = pd.Series(0.1 * offer + noise(seed=1))
    assert rf.summary(sales, covariates=offer)["n_valid"].item() == len(T)


@pytest.mark.filterwarnings("ignore:.*has nothing at their times")
@pytest.mark.parametrize("data", [pd.Series(RESPONSE, YEARS), array(RESPONSE)])
def test_what_a_covariate_declares_is_followed(data):
    cause = array(
        np.where(T % 37 == 5, -70.0, CAUSE), missing_value=-70.0, ancillary_variables="qc"
    )
    table = cause.to_series()
    table.attrs["missing_value"] = -70.0
    dataset = cause.to_dataset().assign(
        qc=("time", T >= 110), crs=((), 0, {"grid_mapping_name": ""})
    )
    for given in (cause, table, dataset):
        assert count(data, covariates=given) == 0
        assert count(data + 5 * (T >= 110), covariates=given) == 1


@pytest.mark.parametrize("form", ["columns", "long", "level", "array", "lazy"])
def test_a_code_in_one_member_is_missing(form):
    members = pd.DataFrame(noise(4) + 2 * (T >= 70)[:, None], YEARS).rename_axis(columns="run")
    members.iloc[20:30, 1] = -999
    data = {
        "columns": members,
        "long": members.stack().rename("y").reset_index().assign(lead=pd.Timedelta("1D")),
        "level": pd.concat({"y": members}, axis=1).reset_index(),
        "array": xr.DataArray(members),
        "lazy": xr.DataArray(members).chunk(time=50, run=1),
    }[form]
    with pytest.warns(rf.RoufcpWarning, match="In the members, -999"):
        assert count(data, ensemble="run", **{"on": "time"} if form == "long" else {}) == 1


@pytest.mark.parametrize("data", [pd.Series(CAUSE, YEARS), array(CAUSE)])
@pytest.mark.parametrize(
    "form", [array, lambda x: array(x).chunk(time=50), lambda x: array(x).to_series()]
)
def test_a_code_in_a_control_is_missing_and_named(data, form):
    gap = (T >= 40) & (T < 55)
    expected = rf.summary(data, control=form(np.where(gap, np.nan, noise(seed=3))))
    with pytest.warns(rf.RoufcpWarning, match="In control=, -999 is taken as a code"):
        p_any = np.asarray(
            rf.summary(data, control=form(np.where(gap, -999, noise(seed=3))))["p_any"]
        )
    np.testing.assert_array_equal(p_any, expected["p_any"])


@pytest.mark.parametrize("data", [pd.Series(RESPONSE, YEARS), array(RESPONSE)])
def test_covariates_of_one_name_are_all_fitted(data):
    twins = pd.DataFrame(np.c_[CAUSE, noise(seed=4)], YEARS, ["rain", "rain"])
    assert count(data, covariates=twins) == 0


@pytest.mark.parametrize("index", [T + 1, YEARS])
def test_an_array_without_times_is_taken_row_for_row(index):
    summary = rf.summary(pd.Series(RESPONSE, index), covariates=xr.DataArray(CAUSE))
    assert summary["noise_sd"].item() == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize("data", [pd.Series(RESPONSE, YEARS), array(RESPONSE)])
def test_what_cannot_be_matched_is_refused_by_name(data):
    with pytest.raises(ValueError, match="errors= has 'a', 'b', and none is"):
        rf.detect(data, errors=pd.DataFrame({"a": 1.0, "b": 2.0}, YEARS))
    with pytest.raises(ValueError, match="errors= has no columns"):
        rf.detect(data, errors=pd.DataFrame(index=YEARS))
    with pytest.raises(ValueError, match="control= has the shape"):
        rf.detect(data, control=noise(2, 2))


def test_times_are_aligned_without_an_index_and_across_reference_dates():
    data = xr.DataArray(RESPONSE, {"time": ("row", YEARS)}, "row")
    assert count(data, covariates=pd.Series(CAUSE, YEARS)[::-1]) == 0

    def undecoded(values, first, units):
        return xr.DataArray(values, {"time": ("time", first, {"units": units})})

    data = undecoded(RESPONSE, T, "days since 2000-01-31")
    cause = undecoded(np.r_[noise()[:30], CAUSE], 24 * np.arange(180), "hours since 2000-01-01")
    assert count(data, covariates=cause) == 0
    assert count(xr.decode_cf(data.to_dataset(name="y"))["y"].to_series(), covariates=cause) == 0


@pytest.mark.parametrize("option", ["covariates", "errors", "control"])
def test_other_cells_are_refused_and_rounding_is_not(option):
    values = xr.DataArray(np.exp(0.2 * noise(3, 4)), {"time": YEARS}, ("time", "y", "x"))
    lat = xr.DataArray(np.arange(3.0)[:, None] * 0.1 + np.arange(4) * 0.01, dims=("y", "x"))
    for grid in (
        values.assign_coords(lat=lat, lon=lat.T + 50),
        values.assign_coords(y=T[:3] + 4.6e6),
    ):
        data = grid.copy(data=noise(3, 4, seed=2))
        with pytest.raises(ValueError, match=f"{option}= does not match the grid"):
            rf.detect(data, **{option: grid[:, ::-1]})
        rounded = {k: c.astype("f4") + 1e-17 for k, c in grid.coords.items() if k != "time"}
        assert count(data, **{option: grid.assign_coords(rounded)}) <= 2


def test_an_empty_control_is_named():
    with pytest.raises(ValueError, match="control= is empty"):
        rf.detect(array(CAUSE), control=array(CAUSE)[:0])


@pytest.mark.parametrize("scatter", [0.0, 0.5, 1.5])
def test_further_scatter_is_estimated(scatter):
    errors = np.exp(stats.zscore(noise(40), axis=0)).T[:, None]
    values = np.hypot(errors, scatter) * noise(40, seed=1).T[:, None] + 50 * (T >= 70)
    used = with_further_scatter(errors, values, np.full(40, len(T)))
    ratios = used.min(axis=2) / used.max(axis=2)
    right = np.hypot(errors.min(axis=2), scatter) / np.hypot(errors.max(axis=2), scatter)
    assert np.median(ratios - right) == pytest.approx(0, abs=0.06)


@pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
def test_errors_from_three_replicates_bring_no_false_alarms():
    replicates = noise(100, 3)
    means, errors = pd.DataFrame(replicates.mean(axis=2)), pd.DataFrame(replicates.std(axis=2))
    assert rf.detect(means, errors=errors)["column"].nunique() <= 8


@pytest.mark.parametrize(("step", "days"), [("MS", 31), ("W", 7), ("4D", 4)])
@pytest.mark.parametrize("fill", ["ffill", "interpolate"])
def test_a_record_that_was_resampled_finer_is_warned_of(step, days, fill):
    coarse = pd.Series(noise()[:40], pd.date_range("2020", periods=40, freq=step))
    with pytest.warns(rf.RoufcpWarning) as said:
        rf.detect(getattr(coarse.resample("D"), fill)())
    assert any(f"about {days} steps at a time" in str(warning.message) for warning in said)


def test_ties_and_nightly_zeros_are_no_sign_of_resampling(recwarn):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(0.1, (600, 30)))
    rf.detect(counts.assign(sun=np.sin(np.arange(600) * np.pi / 12).clip(0) * (9 + counts[0])))
    assert not any("resampled" in str(warning.message) for warning in recwarn)


def test_a_code_must_lie_far_from_the_data():
    uptime = pd.Series(100.0 - (noise() > 0) * (T >= 70))
    assert rf.summary(uptime)[["n_valid", "n_changepoints"]].to_numpy().tolist() == [[150, 1]]


def test_a_table_that_has_lost_an_option_says_so():
    def through_csv(table):
        return pd.read_csv(io.StringIO(table.to_csv()))

    series = pd.Series(CAUSE + 0.05 * T)
    with pytest.warns(rf.RoufcpWarning, match="lost its attrs.*detrend"):
        rf.fitted(series, through_csv(rf.detect(series, detrend=True)))
    np.testing.assert_allclose(rf.fitted(series, through_csv(rf.detect(series))), rf.fitted(series))


def test_elapsed_times_are_read():
    table = pd.DataFrame(
        {"at": [f"{t // 2}:{30 * (t % 2):02}:00" for t in T], "y": 9.0 * (T >= 70)}
    )
    assert rf.detect(table[::-1], on="at")["center"].tolist() == ["35:00:00"]
