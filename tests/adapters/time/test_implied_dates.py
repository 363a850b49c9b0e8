"""Dates held as numbers, codes or parts give the answer of real dates, under the user's labels."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from roufcp_accessor import RoufcpWarning
from roufcp_accessor.adapters.time.axis import implied_times, make_axis

pytestmark = pytest.mark.filterwarnings("error::roufcp_accessor.RoufcpWarning")

MONTHS = pd.date_range("1965", periods=360, freq="MS")
DAYS = pd.date_range("2019-12-20", periods=800)
HOURS = pd.date_range("2019-12-20", periods=400, freq="h")
STRICT = {"alpha": 0.001}


def packed(dates, form):
    return dates.strftime(form).astype("int64")


def serials(dates):
    return (dates - pd.Timestamp("1899-12-30")).days


MONTHLY = {
    "yyyymm": packed(MONTHS, "%Y%m"),
    "yyyymm as floats": packed(MONTHS, "%Y%m").astype(float),
    "yyyymmdd": packed(MONTHS, "%Y%m%d"),
    "decimal": pd.Index(1965 + np.arange(360) / 12),
    "decimal, rounded": pd.Index(np.round(1965 + np.arange(360) / 12, 2)),
    "mid-month, rounded": pd.Index(np.round(1965 + (np.arange(360) + 0.5) / 12, 2)),
    "decimal, by days": MONTHS.year + (MONTHS.day_of_year - 1) / 365,
    "serial": serials(MONTHS),
    "unix": MONTHS.as_unit("s").astype("int64"),
    "unix ms": MONTHS.as_unit("ms").astype("int64"),
    "1990M01": MONTHS.strftime("%YM%m"),
    "1990 JAN": MONTHS.strftime("%Y %b").str.upper(),
}


def seasonal():
    """A step at row 180 that the annual cycle hides unless it is removed."""
    noise = np.random.default_rng(0).normal(0, 0.5, 360)
    return 10 * np.cos(np.pi * np.arange(360) / 6) + noise + 1.5 * (np.arange(360) >= 180)


def assert_as_on_dates(found, labels):
    expected = pd.Series(seasonal(), MONTHS).roufcp.detect(**STRICT)
    (position,) = expected["position"]
    assert abs(position - 180) <= 3
    assert found["center"].tolist() == [labels[position]]
    assert_allclose(found["magnitude"], expected["magnitude"])


@pytest.mark.parametrize("form", MONTHLY)
def test_months_in_any_form(form):
    labels = MONTHLY[form]
    series = pd.Series(seasonal(), labels).iloc[::-1]
    assert_as_on_dates(series.roufcp.detect(**STRICT), labels)
    table = series.rename_axis("when").reset_index(name="y").assign(site="a")
    assert_as_on_dates(table.roufcp.detect(on="when", by="site", season="1Y", **STRICT), labels)
    array = xr.DataArray(series.to_numpy(), {"time": series.index.to_numpy()})
    found = array.roufcp.detect(max_changepoints=1, **STRICT)
    assert_as_on_dates(found[["center", "magnitude"]].to_dataframe(), labels)


@pytest.mark.parametrize("on", ["date", ["year", "month"]])
def test_on_dask(on):
    table = pd.DataFrame({"year": MONTHS.year, "month": MONTHS.month, "date": MONTHLY["yyyymm"]})
    table = table[on if isinstance(on, list) else [on]].assign(y=seasonal(), z=-seasonal())
    lazy = dd.from_pandas(table.iloc[::-1], 3, sort=False).roufcp.detect(on=on, **STRICT)
    expected = table.roufcp.detect(on=on, **STRICT)
    assert len(expected) == 2
    assert lazy.compute()["center"].tolist() == expected["center"].tolist()


@pytest.mark.parametrize(
    ("values", "attrs"),
    [
        (15.0 + 30 * np.arange(360), {"units": "days since 0001-01-01", "calendar": "360_day"}),
        ((MONTHS - MONTHS[0]).days * 24, {"units": "hours since 1965-01-01"}),
        (np.arange(360) + 0.5, {"units": "months since 1960-01-01"}),
    ],
)
def test_times_that_xarray_has_not_decoded(values, attrs):
    array = xr.DataArray(seasonal(), {"time": ("time", values, attrs)})
    found = array.roufcp.detect(max_changepoints=1, **STRICT)
    assert_as_on_dates(found[["center", "magnitude"]].to_dataframe(), values)


@pytest.mark.parametrize(
    ("names", "months"),
    [
        (["year", "month"], MONTHS.month),
        (["Jahr", "Monat"], MONTHS.strftime("%m")),
        (["Year", None], MONTHS.month_name()),
        ([None, None], MONTHS.month),
    ],
)
def test_years_and_months_as_levels_or_columns(names, months):
    labels = pd.MultiIndex.from_arrays([MONTHS.year, months], names=names)
    series = pd.Series(seasonal(), labels).sample(frac=1, random_state=0)
    assert_as_on_dates(series.roufcp.detect(**STRICT), labels)
    table = series.reset_index(name="y")
    assert_as_on_dates(table.roufcp.detect(on=list(table)[:2], **STRICT), labels)


def test_years_and_months_stacked_on_xarray():
    coords = {"year": np.arange(1965, 1995), "month": np.arange(1, 13)}
    array = xr.DataArray(seasonal().reshape(30, 12), coords).stack(time=["year", "month"])
    assert abs(array.roufcp.detect(**STRICT)["position"][0] - 180) <= 3


def test_a_result_on_parts_can_be_plotted():
    table = pd.DataFrame({"year": MONTHS.year, "month": MONTHS.month, "y": seasonal()})
    found = table.roufcp.detect(on=["year", "month"], season="1Y")
    assert table.roufcp.plot(found).get_xlabel() == "year, month"


@pytest.mark.parametrize(
    ("dates", "numbers", "name"),
    [
        (DAYS, packed(DAYS, "%Y%m%d"), None),
        (DAYS, packed(DAYS, "%Y%m%d") + 0.25, None),
        (DAYS, packed(DAYS, "%Y%j"), None),
        (DAYS, serials(DAYS), "Date"),
        (DAYS, np.round(DAYS.year + (DAYS.day_of_year - 1) / (365 + DAYS.is_leap_year), 4), "t"),
        (HOURS, packed(HOURS, "%Y%m%d%H"), None),
        (HOURS, packed(HOURS, "%Y%m%d%H%M%S"), None),
        (HOURS, HOURS.as_unit("s").astype("int64") + 0.5, "timestamp"),
        (HOURS, HOURS.as_unit("ns").astype("int64"), None),
    ],
)
def test_days_and_hours_as_numbers(dates, numbers, name):
    timeline, expected = (make_axis(t).timeline("auto") for t in (numbers.rename(name), dates))
    assert_array_equal(timeline.steps, expected.steps)
    for cycle, other in zip(timeline.cycles, expected.cycles, strict=True):
        assert_array_equal(cycle.phase, other.phase)


@pytest.mark.parametrize("period", [4, 10, 23, 24, 52])
def test_an_even_grid_of_decimal_years_keeps_its_phases(period):
    timeline = make_axis(pd.Index(np.round(2000 + np.arange(300) / period, 3))).timeline("auto")
    assert_array_equal(timeline.steps[0], np.arange(300))
    assert_array_equal(timeline.cycles[0].phase[0], np.arange(300) % period)


@pytest.mark.parametrize(
    ("numbers", "name"),
    [
        (np.arange(1900, 2020), "year"),
        (np.arange(1900, 2020) + 0.5, "year"),
        (-11703.0 - 20 * np.arange(500), "year"),
        (10205.0 + 30 * np.arange(500), "time"),
        (199001 + 100 * np.arange(50), "age"),
        (10001 + 10 * np.arange(500), "time"),
        (1800 + 0.25 * np.arange(500), "depth"),
        (np.arange(40000, 41000), "row"),
        (np.arange(199001, 199400), None),
        (1e9 + 1e6 * np.arange(500), "year"),
        (0.01 * np.arange(500), "time"),
    ],
)
def test_other_numbers_stay_numbers(numbers, name):
    assert make_axis(pd.Index(numbers, name=name)).spacing is None


@pytest.mark.parametrize(
    ("labels", "starts"),
    [
        (["Q4 1989", "Q1 1990", "Q2 1990"], ["1989-10", "1990-01", "1990-04"]),
        (["4Q99", "1Q00", "2Q00"], ["1999-10", "2000-01", "2000-04"]),
        (["1990:Q1", "1990:Q2"], ["1990-01", "1990-04"]),
        (["1990H2", "1991H1"], ["1990-07", "1991-01"]),
        (["2020W53", "2021W01"], ["2020-12-28", "2021-01-04"]),
        (["1999/00", "2000/01", "2001/02"], ["1999", "2000", "2001"]),
        (["1940-1941", "1941-1942"], ["1940", "1941"]),
        (["FY1940", "FY 1941"], ["1940", "1941"]),
    ],
)
def test_periods_as_text(labels, starts):
    assert implied_times(pd.Index(labels), strict=True).tolist() == list(map(pd.Timestamp, starts))


def test_a_stray_label_among_periods_is_named():
    series = pd.Series(np.append(seasonal(), 0), MONTHLY["1990M01"].insert(360, "notes"))
    with pytest.raises(ValueError, match="'notes' is not a period"):
        series.roufcp.regularity(on=0)
    with pytest.warns(RoufcpWarning, match="'notes' is not a period.*row order"):
        series.roufcp.regularity()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"year": 1990, "month": range(20)}, r"\(1990, 0\), which is not a valid \(year, month\)"),
        ({"year": 1990, "month": 2, "day": range(10, 30)}, r"\(1990, 2, 29\)"),
        ({"year": 1990, "site": range(20)}, "not the parts of a date"),
    ],
)
def test_parts_that_make_no_date(parts, message):
    with pytest.raises(ValueError, match=message):
        pd.DataFrame(parts).assign(y=1.0).roufcp.detect(on=list(parts))
