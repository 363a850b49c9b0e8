"""Times and row numbers among the columns are not searched, and data are never taken for them."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from roufcp_accessor import RoufcpWarning

pytestmark = pytest.mark.filterwarnings("error::roufcp_accessor.RoufcpWarning")

YEARS = np.arange(1950, 2022)
MONTHS = pd.date_range("1990", periods=72, freq="MS")
STRICT = {"alpha": 0.001}


def falling(**columns):
    flow = np.random.default_rng(0).normal(100, 3, 72) - 30 * (np.arange(72) >= 40)
    return pd.DataFrame({**columns, "flow": flow})


def newest_first(frame):
    return frame.iloc[::-1].reset_index(drop=True)


def assert_the_fall(found, center):
    assert found[["column", "center"]].to_numpy().tolist() == [["flow", center]]
    assert found["magnitude"].item() == pytest.approx(-30, abs=3)


@pytest.mark.parametrize(
    ("columns", "on"),
    [
        ({"Year": YEARS}, "'Year'"),
        ({"Water Year": YEARS.astype(str)}, "'Water Year'"),
        ({"season": YEARS}, "'season'"),
        ({"Unnamed: 0": YEARS}, "'Unnamed: 0'"),
        ({"Time (s)": np.arange(72) ** 1.5}, "'Time (s)'"),
        ({"date": MONTHS.year * 100 + MONTHS.month}, "'date'"),
        (
            {"Unnamed: 0": range(72), "year": MONTHS.year, "month": MONTHS.month},
            "['year', 'month']",
        ),
        ({"YEAR": MONTHS.year, "Month": MONTHS.month_name()}, "['YEAR', 'Month']"),
    ],
)
def test_a_time_column_is_left_out_and_orders_the_rows(columns, on):
    frame = newest_first(falling(**columns))
    with pytest.warns(RoufcpWarning, match=f"Left out.*on={re.escape(on)}") as caught:
        assert_the_fall(frame.roufcp.detect(**STRICT), 31)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("form", ["FY{0}", "{0}/{1:02}", "Q1 {0}", "{0}M01"])
def test_a_column_of_periods_is_the_axis(form):
    labels = [form.format(year, (year + 1) % 100) for year in YEARS]
    assert_the_fall(newest_first(falling(when=labels)).roufcp.detect(**STRICT), labels[40])


@pytest.mark.parametrize(
    "columns",
    [
        {"Unnamed: 0": np.random.default_rng(0).permutation(72)},
        {"id": np.arange(72, 0, -1)},
        {"n": np.arange(1, 73)},
        {"age_bp": 88.0 * np.arange(72, 0, -1)},
        {"year": MONTHS.year},
        {"Month": MONTHS.month},
    ],
)
def test_counters_and_repeated_times_leave_the_rows_in_their_order(columns):
    with pytest.warns(RoufcpWarning, match="Left out.*[Rr]ow order.*on="):
        assert_the_fall(falling(**columns).roufcp.detect(**STRICT), 40)


def test_times_other_than_the_axis_are_left_out():
    frame = falling(date=MONTHS, year=MONTHS.year, month=MONTHS.month)
    with pytest.warns(RoufcpWarning, match="column 'year', column 'month'"):
        assert list(frame.roufcp.fitted()) == ["flow"]


def test_a_long_table_is_ordered_within_its_groups():
    table = newest_first(pd.concat([falling(site=site, Year=YEARS) for site in "ab"]))
    with pytest.warns(RoufcpWarning, match="on='Year'"):
        assert (table.roufcp.detect(by="site", **STRICT)["magnitude"] < 0).tolist() == [True] * 2


def test_data_with_names_like_times_are_searched():
    rng = np.random.default_rng(0)
    columns = {
        "sales per year": rng.integers(1900, 2000, 72),
        "years": rng.integers(1, 40, 72),
        "time": rng.exponential(size=72),
        "yr": rng.uniform(0, 9, 72),
        "T": 20 + 60 * np.exp(-np.arange(72) / 20),
        "index": np.cumsum(rng.integers(1, 9, 72)),
        "age": rng.integers(20, 60, 72),
        **{name: rng.integers(1, 12, 72) for name in ("day", "min", "mm", "hr")},
    }
    for index in (MONTHS, pd.RangeIndex(72)):
        assert list(pd.DataFrame(columns, index).roufcp.regularity()) == list(columns)
    assert list(pd.DataFrame({"Year": YEARS}).roufcp.regularity()) == ["Year"]


def test_on_dask_the_column_is_named():
    lazy = dd.from_pandas(falling(Year=YEARS), 2).roufcp.regularity()
    with pytest.warns(RoufcpWarning, match="Searched, though not data.*on='Year'"):
        assert list(lazy.compute()) == list(lazy.columns)


@pytest.mark.parametrize(
    "names", [MONTHS[:12].strftime("%b"), range(1, 13), ["Q1", "Q2", "Q3", "Q4"]]
)
@pytest.mark.parametrize("indexed", [False, True])
def test_the_advice_for_a_year_by_month_table_works(names, indexed):
    values = np.random.default_rng(0).normal(size=(72, len(names))) + 9 * (YEARS >= 1990)[:, None]
    table = pd.DataFrame(values, pd.Index(YEARS, name="Year"), names).assign(Annual=0.0)
    table = table if indexed else table.reset_index()
    with pytest.warns(RoufcpWarning) as caught:
        table.roufcp.regularity()
    found = eval(str(caught[0].message).split("stack it: ")[1], {"df": table})
    assert found.query("rank == 1")["center"].tolist() == [(1990, names[0])]
