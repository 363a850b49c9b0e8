"""What must hold for any data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import roufcp_accessor  # noqa: F401
from roufcp_accessor.core.measures import MEASURES

pytestmark = pytest.mark.filterwarnings(
    "ignore::roufcp_accessor.RoufcpWarning", "error::RuntimeWarning"
)

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
seeds = st.integers(0, 2**32 - 1)
measures = st.sampled_from([name for name in MEASURES if name not in ("precomputed", "season")])
LABELS = ["center", "onset", "end"]


@st.composite
def records(draw):
    """Noise on up to two ramps, on a yearly axis."""
    time = np.arange(draw(st.integers(30, 150)))
    values = np.random.default_rng(draw(seeds)).normal(size=len(time))
    for _ in range(draw(st.integers(0, 2))):
        onset, width = draw(st.integers(0, len(time))), draw(st.integers(1, 30))
        values += np.interp(time, [onset, onset + width], [0, draw(st.integers(-8, 8))])
    return pd.Series(values, pd.Index(1800 + time, name="year"))


def assert_sound(found, series):
    assert ((found["onset"] <= found["center"]) & (found["center"] <= found["end"])).all()
    assert (found["center_low"] <= found["center"]).all()
    assert (found["center"] <= found["center_high"]).all()
    assert found["p_value"].between(0, 1).all()
    assert found["center"].is_monotonic_increasing
    assert found["center"].is_unique
    assert sorted(found["rank"]) == list(range(1, len(found) + 1))
    assert_array_equal(series.index[found["position"]], found["center"])
    assert np.isfinite(series.loc[found[LABELS].to_numpy().ravel()]).all()


@seeded
@given(records(), measures, st.sampled_from([0.05, None]))
def test_results_are_sound_and_the_input_is_untouched(series, measure, alpha):
    before = series.copy(deep=True)
    assert_sound(series.roufcp.detect(measure, alpha=alpha), series)
    assert_series_equal(series, before, check_exact=True)


@seeded
@given(records(), measures, st.sampled_from([1e-12, -1.0, 3.7, -1e200]), st.integers(-1000, 1000))
def test_units_move_no_change(series, measure, scale, shift):
    found, other = series.roufcp.detect(measure), ((series + shift) * scale).roufcp.detect(measure)
    assert_frame_equal(other[LABELS], found[LABELS])
    assert_allclose(other["p_value"], found["p_value"], rtol=1e-3, atol=1e-12)
    assert_allclose(abs(other["magnitude"] / scale), abs(found["magnitude"]), rtol=1e-6)


@seeded
@given(records(), measures, seeds)
def test_row_order_does_not_matter(series, measure, seed):
    shuffled = series.sample(frac=1, random_state=seed)
    found, other = series.roufcp.detect(measure), shuffled.roufcp.detect(measure)
    assert_frame_equal(other.drop(columns="position"), found.drop(columns="position"))
    assert_sound(other, shuffled)


@seeded
@given(records(), measures, seeds, st.sampled_from([np.nan, np.inf, -np.inf]))
def test_a_missing_value_is_an_absent_row(series, measure, seed, missing):
    holes = np.random.default_rng(seed).random(len(series)) < 0.2
    holed = series.mask(holes, missing)
    found, other = series[~holes].roufcp.detect(measure), holed.roufcp.detect(measure)
    assert_frame_equal(other.drop(columns="position"), found.drop(columns="position"))
    assert_sound(other, holed)


@seeded
@given(st.lists(records(), min_size=1, max_size=4), measures)
def test_a_frame_equals_its_columns_wide_or_long(columns, measure):
    each = [series.roufcp.detect(measure) for series in columns]
    expected = pd.concat(each, ignore_index=True).drop(columns="position")
    wide = pd.concat(columns, axis=1).roufcp.detect(measure)
    long = pd.concat(dict(enumerate(columns)), names=["column_"]).roufcp.detect(measure, by=0)
    for found in (wide, long):
        assert found.iloc[:, 0].tolist() == [i for i, part in enumerate(each) for _ in part.index]
        assert_frame_equal(found[list(expected)], expected)


@settings(seeded, max_examples=150)
@given(
    arrays(np.float64, st.tuples(st.integers(0, 70), st.integers(1, 3)), elements=st.floats()),
    measures,
    st.sampled_from(["detect", "regularity", "entropy", "fitted", "segments", "membership"]),
    st.booleans(),
)
def test_no_floats_make_it_crash(values, measure, verb, joint):
    values.flags.writeable = False
    frame = pd.DataFrame(values, pd.date_range("2000", periods=len(values), freq="QS"), copy=False)
    try:
        result = getattr(frame.roufcp, verb)(measure, joint=joint)
    except ValueError as error:
        if "too short" in str(error) or "empty" in str(error):
            return
        raise
    if verb != "detect":
        assert result.index.equals(frame.index)
    elif not joint:
        for name, found in result.groupby("column"):
            assert_sound(found, frame[name])
