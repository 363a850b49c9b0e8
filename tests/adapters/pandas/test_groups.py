"""The order of a long table's rows, against a plain sort."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from roufcp_accessor.adapters.pandas.groups import (
    number_groups,
    number_times,
    order_by_group_and_time,
)


@pytest.mark.parametrize("share", [1, 0.9, 0.2])
@pytest.mark.parametrize("dtype", ["int16", "uint64", "Int64", "float64", "str"])
def test_shuffled_rows_are_put_in_order_and_left_untouched(dtype, share):
    pairs = pd.MultiIndex.from_product([np.arange(200) * 7, pd.date_range("2000", periods=400)])
    table = pairs.to_frame(index=False, name=["key", "time"]).astype({"key": dtype})
    table = table.sample(frac=share, random_state=0, ignore_index=True)
    before = table.copy()

    group, count = number_groups([pd.Index(table.key)])
    place, clock = number_times(pd.Index(table.time), "time")
    order, twice = order_by_group_and_time(group, count, place, len(clock.ticks))

    np.testing.assert_array_equal(group, table.groupby("key").ngroup())
    np.testing.assert_array_equal(order, table.sort_values(["key", "time"]).index)
    assert twice is None
    pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize("repeats", [1, 200])
def test_an_arrow_dictionary_groups_as_its_values_do(repeats):
    chunks = [np.repeat(names, repeats) for names in (["b", "a", None], ["c", "a"])]
    key = pa.chunked_array([pa.array(chunk).dictionary_encode() for chunk in chunks])
    group, count = number_groups([pd.Index(pd.arrays.ArrowExtensionArray(key))])
    np.testing.assert_array_equal(group, np.repeat([1, 0, 3, 2, 0], repeats))
    assert count == 4


def test_by_an_arrow_dictionary_column(tmp_path):
    values = np.random.default_rng(0).normal(size=160) + 8 * (np.arange(160) >= 80)
    table = pd.DataFrame({"station": pd.Categorical(["b", "a"] * 80), "flow": values})
    table.to_parquet(tmp_path / "flow.parquet")
    expected = table.roufcp.detect(by="station")[["station", "position"]].to_numpy().tolist()
    arrow = pd.read_parquet(tmp_path / "flow.parquet", dtype_backend="pyarrow")
    for found in (
        arrow.roufcp.detect(by="station"),
        dd.from_pandas(arrow, 3).roufcp.detect(by="station").compute(),
    ):
        assert found[["station", "position"]].to_numpy().tolist() == expected
