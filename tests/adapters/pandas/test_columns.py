"""Numbers that were misread, and tables with nothing to search, get advice that works."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from roufcp_accessor import RoufcpWarning
from roufcp_accessor.adapters.time.names import is_age
from roufcp_accessor.adapters.values import lost_thousands

pytestmark = pytest.mark.filterwarnings("error::roufcp_accessor.RoufcpWarning")

DAYS = pd.date_range("2021", periods=90, name="date")
VISITS = np.random.default_rng(0).integers(-9, 9, 90) + np.repeat([950, 1050], 45)


def visits(mark, **reading):
    rows = zip(DAYS, VISITS, strict=True)
    lines = [f"{day:%d.%m.%Y};{n:,}".replace(",", mark) for day, n in rows]
    return pd.read_csv(io.StringIO("\n".join(["date;visits", *lines])), sep=";", **reading)


@pytest.mark.parametrize(("mark", "decimal"), [(".", "."), (".", ","), (",", ","), (",", ".")])
def test_thousands_are_never_silently_decimals(mark, decimal):
    with pytest.raises((TypeError, RoufcpWarning), match=re.escape(f"thousands='{mark}'")):
        visits(mark, decimal=decimal).roufcp.detect()


def test_the_advice_on_thousands_works():
    table = visits(".", thousands=".", decimal=",", dtype={"date": str})
    assert table.roufcp.detect().magnitude.item() == pytest.approx(100, abs=5)


def test_which_numbers_have_lost_their_thousands():
    rng = np.random.default_rng(0)
    growth, spread = np.geomspace(1, 90_000, 200).round(), rng.lognormal(3.5, 1, 200).clip(1, 998)
    misread = [np.where(x < 1000, x, x / 1000) for x in (growth, rng.integers(90, 110, 200) * 10)]
    sound = [
        growth.clip(max=900),
        spread.round(3),
        spread.round(1),
        [float(f"{value:.3g}") for value in spread],
        np.r_[rng.uniform(1, 2, 197).round(3), 999, 999, np.nan],
        rng.uniform(90, 110, 200).round(3).clip(max=100),
        np.full(200, np.nan),
    ]
    assert list(lost_thousands(np.array([*misread, *sound]))) == [0, 1]


@pytest.mark.parametrize(
    "obj",
    [
        pd.DataFrame({"date": DAYS.repeat(np.repeat([1, 9], 45))}),
        pd.DataFrame({"when": DAYS.repeat(np.repeat([1, 9], 45)).astype(str), "who": "a"}),
        pd.DataFrame(index=DAYS.repeat(np.repeat([1, 9], 45))),
        pd.Series(DAYS.repeat(np.repeat([1, 9], 45))),
        pd.Series(DAYS.repeat(np.repeat([1, 9], 45)).astype(str)),
    ],
)
def test_dates_alone_are_to_be_counted(obj):
    with pytest.raises(TypeError, match="search the counts: ") as refusal:
        obj.roufcp.detect()
    code = str(refusal.value).partition("search the counts: ")[2]
    assert eval(code, {"pd": pd, "df": obj, "s": obj}).center.tolist() == [DAYS[45]]


@pytest.mark.parametrize("empty", [np.nan, None, ""])
def test_an_empty_column_is_not_called_too_short(empty):
    table = pd.DataFrame({"date": DAYS, "flow": empty})
    with pytest.raises(ValueError, match=r"no values in column 'flow'.*Choose a column"):
        table.roufcp.detect()
    with pytest.raises(ValueError, match="'flow' is empty"):
        table.assign(flow=None, visits=VISITS).roufcp.detect(on="flow")


def test_the_names_of_ages():
    ages = [
        "age",
        "Age (ka)",
        "age_b2k",
        "gas_age",
        "yr BP",
        "calBP",
        "ka",
        "Time (Ma)",
        "years ago",
    ]
    assert all(map(is_age, [*ages, "years before 1950"]))
    assert not any(map(is_age, ["year", "stage", "average", "mA", "time", "depth", None]))


def test_ages_are_warned_of_until_they_are_negated():
    core = pd.Series(VISITS, pd.Index(100 * np.arange(90) - 50, name="age_bp"), name="dust")
    grid = xr.DataArray(VISITS, {"time": ("time", core.index, {"units": "years BP"})}, "time")
    for obj, options in [(core, {}), (core.reset_index(), {"on": "age_bp"}), (grid, {})]:
        with pytest.warns(RoufcpWarning, match="looks like an age.*negate"):
            obj.roufcp.detect(**options)
    assert core.set_axis(-core.index).roufcp.detect().magnitude.item() < 0
