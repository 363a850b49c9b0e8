"""dask.dataframe is lazy, and gives what pandas gives however it is partitioned."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal, assert_series_equal

from roufcp_accessor import RoufcpWarning


def wide():
    rise = np.arange(120)[:, None] >= [30, 50, 999, 70, 90]
    values = 12.0 * rise + np.random.default_rng(0).normal(size=rise.shape)
    dates = pd.date_range("2000", periods=120, freq="MS", name="date")
    return pd.DataFrame(values, dates, list("abcde"))


def long():
    table = wide().rename_axis(columns="station").stack().rename("flow").reset_index()
    table["station"] = table["station"].map({"a": 5, "b": 4, "c": 3, "d": np.nan, "e": 1})
    return table.sample(frac=0.95, random_state=0)


def refuse(*args, **kwargs):
    raise AssertionError("computed too early")


def lazily(obj, verb="detect", **options):
    with dask.config.set(scheduler=refuse):
        return getattr(obj.roufcp, verb)(**options)


def assert_same(lazy, expected):
    check = assert_frame_equal if expected.ndim == 2 else assert_series_equal
    check(lazy.compute(), expected, check_freq=False)
    check(lazy._meta, expected.iloc[:0], check_freq=False, check_index_type=False)


CASES = {
    "wide": (wide(), {}),
    "series": (wide()["a"], {}),
    "joint": (wide(), {"joint": True}),
    "date column": (wide().reset_index().iloc[::-1].assign(note="x"), {}),
    "long": (long(), {"on": "date", "by": "station"}),
    "long by index": (long().set_index("station").rename(index={np.nan: 0}), {"by": "station"}),
}


@pytest.mark.parametrize("partitions", [1, 7])
@pytest.mark.parametrize("case", CASES)
def test_detect(case, partitions):
    obj, options = CASES[case]
    lazy = lazily(dd.from_pandas(obj, partitions, sort=False), fdr=0.05, **options)
    expected = obj.roufcp.detect(fdr=0.05, **options)
    assert len(expected)
    assert_same(lazy, expected)


@pytest.mark.parametrize("verb", ["regularity", "entropy", "fitted", "segments"])
@pytest.mark.parametrize("case", ["series", "joint", "date column", "long"])
def test_curves_keep_the_partitions(case, verb):
    obj, options = CASES[case]
    lazy = lazily(dd.from_pandas(obj, 3, sort=False), verb, **options)
    assert lazy.npartitions == 3
    assert_same(lazy, getattr(obj.roufcp, verb)(**options))


def test_membership_has_the_columns_asked_for():
    series = dd.from_pandas(wide()["a"], 3)
    result = lazily(series, "membership", max_changepoints=2, alpha=0.001).compute()
    expected = wide()["a"].roufcp.membership(alpha=0.001)
    assert_frame_equal(result, expected.reindex(columns=result.columns, fill_value=0.0))
    assert list(result) == [0, 1, 2]


def test_empty_partitions_and_text_dates_from_csv(tmp_path):
    table = long().assign(station=lambda t: "s" + t["station"].astype(str)).sort_values("date")
    table.to_csv(tmp_path / "flow.csv", index=False)
    frame = dd.read_csv(tmp_path / "flow.csv", blocksize=3000)
    frame = frame[frame["date"] >= "2001-09"]
    expected = frame.compute().roufcp.detect(by="station")
    assert_same(lazily(frame, on="date", by="station"), expected)
    with pytest.raises(ValueError, match="on="):
        lazily(frame, by="station").compute()


def test_some_columns_of_parquet_files(tmp_path):
    dd.from_pandas(wide(), 6).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path, calculate_divisions=True)[["d"]]
    assert_same(lazily(frame, "segments"), frame.compute().roufcp.segments())
    assert_same(lazily(frame), frame.compute().roufcp.detect())


def test_numbers_as_text_are_not_dropped_silently():
    frame = dd.from_pandas(wide().astype({"b": str}), 2)
    assert "b" in lazily(frame).compute()["column"].tolist()
    with pytest.warns(RoufcpWarning, match="column 'b'"):
        assert list(lazily(frame, "fitted").compute()) == list("acde")


@pytest.mark.parametrize(
    ("verb", "options", "message"),
    [
        ("detect", {"by": "site"}, "not a column"),
        ("detect", {"measure": lambda left, right: None}, "measure"),
        ("membership", {}, "max_changepoints"),
    ],
)
def test_refusals_come_at_the_call(verb, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lazily(dd.from_pandas(wide(), 3), verb, **options)


@pytest.mark.parametrize("options", [{"window": "2Y"}, {"season": "1Y"}])
def test_a_duration_on_dates_as_numbers(options):
    table = wide().assign(month=lambda t: 100 * t.index.year + t.index.month)
    frame = dd.from_pandas(table, 3)
    expected = table.roufcp.fitted(on="month", **options)
    assert_same(lazily(frame, "fitted", on="month", **options), expected)
    with pytest.raises(ValueError, match="holds no dates"):
        lazily(frame[["a", "b"]], on="a", **options).compute()


def test_fill_values_in_attrs_outlast_the_shuffle():
    table, options = CASES["long"]
    filled = table.assign(flow=table["flow"].mask(table["date"].dt.year == 2008, -999))
    expected = filled.replace(-999, np.nan).roufcp.detect(**options)
    filled.attrs = {"_FillValue": -999}
    assert_same(lazily(dd.from_pandas(filled, 3, sort=False), **options), expected)


def test_nothing_to_search_is_an_error():
    with pytest.warns(RoufcpWarning), pytest.raises(ValueError, match="too short"):
        lazily(dd.from_pandas(wide().iloc[:5], 2)).compute()


def test_on_a_cluster():
    obj, options = CASES["long"]
    expected = obj.roufcp.detect(**options)
    cluster = LocalCluster(
        n_workers=2, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster):
        assert_same(dd.from_pandas(obj, 4, sort=False).roufcp.detect(**options), expected)
