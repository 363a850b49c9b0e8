"""The order of a long table's rows, against a plain sort."""

import numpy as np
import pandas as pd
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
