"""Durations that are given as pandas offsets."""

import pandas as pd
import pytest
from pandas import offsets

from roufcp_accessor.options.durations import read_duration


@pytest.mark.parametrize(
    "offset",
    [
        offsets.BMonthEnd(3),
        offsets.CBMonthBegin(2),
        offsets.SemiMonthEnd(2),
        offsets.BQuarterEnd(2),
        offsets.BYearBegin(1),
        offsets.CDay(20),
        offsets.CDay(6, weekmask="Mon Wed Sat"),
        offsets.WeekOfMonth(2, week=1, weekday=3),
        offsets.LastWeekOfMonth(2),
        offsets.FY5253(1),
        offsets.FY5253Quarter(2),
    ],
    ids=str,
)
def test_a_business_offset_spans_what_pandas_steps_on_average(offset):
    start = pd.Timestamp("2000") + offset
    expected = (start + 50 * offset - start).days / 50
    duration = read_duration(offset)
    assert duration.days + duration.months * 365.25 / 12 == pytest.approx(expected, rel=0.005)
    assert read_duration(-offset) is None
