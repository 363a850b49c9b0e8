"""Series and wide frames: ordinary forms of the data give the changes of the clean form."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

from roufcp_accessor import RoufcpWarning
from roufcp_accessor.core.measures import MEASURES

pytestmark = pytest.mark.filterwarnings("error::roufcp_accessor.RoufcpWarning")

DATES = pd.date_range("2021-02-01", periods=120, name="date")
FIELDS = [
    *("center", "onset", "end", "center_low", "center_high", "magnitude", "p_value", "position"),
    *("rank", "before", "after", "onset_low", "onset_high", "end_low", "end_high", "window"),
    *("truncated", "duration", "rate"),
    *("magnitude_low", "magnitude_high", "duration_low", "duration_high"),
    *("curve", "curvature", "wander", "residual_sd", "rate_low", "rate_high"),
    *("percent", "percent_low", "percent_high", "scale"),
]
CURVES = ["regularity", "entropy", "fitted", "segments"]
DATA_MEASURES = [name for name in MEASURES if name not in ("precomputed", "season")]
STRICT = {"alpha": 0.001}


def step(at=70, seed=0):
    """Whole numbers from about 20 to about 100, which every dtype holds exactly."""
    noise = np.random.default_rng(seed).normal(0, 4, len(DATES))
    return pd.Series(np.rint(20 + 80 * (np.arange(len(DATES)) >= at) + noise), DATES, name="flow")


def wide():
    return pd.DataFrame({"a": step(40, 1), "b": -step(70, 2), "c": step(999, 3)})


def test_a_step_has_every_field():
    found = step().roufcp.detect(**STRICT)
    assert list(found) == FIELDS
    (change,) = found.itertuples()
    assert (change.onset, change.center, change.end) == (DATES[69], DATES[70], DATES[70])
    assert (change.position, change.rank) == (70, 1)
    assert change.magnitude == pytest.approx(80, abs=3)


@pytest.mark.parametrize("options", [{}, {"refine": False}, {"method": "paper"}, {"fdr": 0.1}])
@pytest.mark.parametrize(
    "index",
    [DATES.tz_localize("UTC"), pd.RangeIndex(120), pd.Index(DATES.date), DATES.astype(str)],
    ids=lambda index: str(index.dtype),
)
def test_no_change_gives_an_empty_table_of_the_same_dtypes(index, options):
    frame = wide().set_axis(index)
    found, nothing = frame.roufcp.detect(**options), (frame * 0).roufcp.detect(**options)
    assert len(found)
    assert_frame_equal(nothing, found.iloc[:0])
    assert found["center"].dtype == index.dtype
    assert found["center_low"].isna().all() == ("refine" in options or "method" in options)


def test_a_result_records_its_options_and_can_be_stored(tmp_path):
    found = wide().roufcp.detect(window="20D", fdr=0.05)
    assert found.attrs["window"] == "20D"
    found.to_parquet(tmp_path / "found.parquet")
    assert_frame_equal(pd.read_parquet(tmp_path / "found.parquet"), found, check_dtype=False)
    assert pd.concat([found, found]).attrs == found.attrs


@pytest.mark.parametrize(
    "dtype",
    [
        *("float32", "int8", "uint8", "int16", "uint32", "uint64", ">f8", ">i4", "object", "str"),
        *("Int8", "Float64", "int32[pyarrow]", "double[pyarrow]"),
    ],
)
def test_dtypes(dtype):
    expected = step().roufcp.detect()
    series = step().astype(dtype)
    assert_frame_equal(series.roufcp.detect(), expected)
    frame = pd.DataFrame({"name": "x", "flow": series})
    assert_frame_equal(frame.roufcp.detect()[FIELDS], expected)


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]"])
def test_booleans(dtype):
    assert (step() > 60).astype(dtype).roufcp.detect()["position"].tolist() == [70]


@pytest.mark.parametrize("measure", DATA_MEASURES)
def test_units_move_no_change(measure):
    series = step()
    if measure == "slope":
        series = step(999) + 2 * np.maximum(np.arange(120) - 70, 0)
    expected = series.roufcp.detect(measure)[["center", "onset", "end"]]
    for other in (series + 1e9, series * 1e-12, series * 1e200, -series):
        assert_frame_equal(other.roufcp.detect(measure)[list(expected)], expected)


@pytest.mark.parametrize(
    "index",
    [
        DATES,
        DATES.tz_localize("America/New_York"),
        DATES.to_period("D"),
        DATES - DATES[0],
        pd.Index(DATES.date),
        pd.Index(DATES.strftime("%Y-%m-%d"), name=None),
        pd.bdate_range("2020", periods=120),
        pd.Index(np.arange(1900, 2020), name="year"),
        pd.Index(np.arange(1900, 2020).astype(">i4"), name="year"),
        pd.Index(np.arange(1900, 2020) + 0.5, name="year"),
    ],
    ids=lambda index: str(index.dtype),
)
@pytest.mark.parametrize("rows", [np.arange(120)[::-1], np.random.default_rng(0).permutation(120)])
def test_an_axis_puts_the_data_in_its_order(index, rows):
    if not getattr(index.dtype, "isnative", True):
        shuffled = pd.Index(index.to_numpy()[rows], name=index.name)
    else:
        shuffled = index[rows]
    series = step().iloc[rows].set_axis(shuffled)
    (change,) = series.roufcp.detect(**STRICT).itertuples()
    assert (change.onset, change.center) == (index[69], index[70])
    assert rows[change.position] == 70
    assert change.magnitude > 0
    assert_array_equal(series.roufcp.segments(**STRICT), rows >= 70)


@pytest.mark.parametrize(
    "labels",
    [
        np.arange(120)[::-1],
        np.arange(120) % 50,
        [f"run {i}" for i in range(120)],
        pd.MultiIndex.from_product([range(10), range(12)], names=["year", "month"]),
    ],
)
def test_other_indexes_only_supply_labels(labels):
    (change,) = step().set_axis(labels).roufcp.detect(**STRICT).itertuples()
    assert (change.position, change.center) == (70, labels[70])
    assert change.magnitude > 0


@pytest.mark.parametrize("verb", CURVES)
def test_curves_are_shaped_and_labelled_like_the_input(verb):
    frame = wide()
    shuffled = frame.sample(frac=1, random_state=0)
    result = getattr(shuffled.assign(note="x").roufcp, verb)()
    for name in frame:
        assert_series_equal(result[name], getattr(frame[name].roufcp, verb)().loc[shuffled.index])
    assert list(result) == list(frame)
    joint = getattr(shuffled.roufcp, verb)(joint=True)
    assert joint.index.equals(shuffled.index)
    assert joint.shape == (frame.shape if verb == "fitted" else (120,))


def test_membership_has_a_column_for_each_regime():
    result = wide().roufcp.membership(**STRICT)
    assert list(result) == [("a", 0), ("a", 1), ("b", 0), ("b", 1), ("c", 0)]
    assert result.columns.names == ["column", "regime"]
    assert_frame_equal(result["b"], wide()["b"].roufcp.membership(max_changepoints=4, **STRICT))
    assert_allclose(result["a"].sum(axis=1), 1)
    assert result["a"].iloc[[0, -1]].to_numpy().tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    "names",
    [
        ["x", "x", "y"],
        [3, 1.5, None],
        ["center", "column", "rank"],
        pd.MultiIndex.from_tuples([("t", "max"), ("t", "min"), ("rain", "sum")]),
    ],
)
def test_any_column_names(names):
    found = wide().set_axis(names, axis=1).roufcp.detect(**STRICT)
    assert list(found) == ["column", *FIELDS]
    assert found["column"].tolist() == list(names[:2])
    assert found["position"].tolist() == [40, 70]


def test_columns_of_mixed_dtypes_keep_their_order():
    frame = wide().astype({"a": "Int16", "b": "float32"}).assign(d=step(90).astype(int))
    frame = frame.assign(name="x", seen=DATES, kind=pd.Categorical(["k"] * 120), lag=DATES - DATES)
    found = frame.roufcp.detect(**STRICT)
    assert found[["column", "position"]].to_numpy().tolist() == [["a", 40], ["b", 70], ["d", 90]]


def test_columns_that_only_look_numeric_are_named():
    stray = step().astype(object).where(DATES[110] != DATES, "n/a")
    frame = wide().assign(comma="1,5", stray=stray, wave=1j)
    with pytest.warns(RoufcpWarning, match="'comma', column 'stray', column 'wave'.*1,5") as caught:
        assert frame.roufcp.detect(**STRICT)["column"].tolist() == ["a", "b"]
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("dates", [DATES, DATES.date, DATES.astype(str), DATES.to_period("D")])
def test_the_one_date_column_is_the_axis_of_numbered_rows(dates):
    frame = pd.DataFrame({"flow": step().to_numpy(), "when": dates}).iloc[::-1]
    (change,) = frame.roufcp.detect(**STRICT).itertuples()
    assert (change.center, change.position) == (dates[70], 49)


def test_several_date_columns_need_a_choice():
    frame = step().reset_index().assign(checked=DATES[::-1])
    with pytest.warns(RoufcpWarning, match="'date', 'checked'.*on="):
        frame.roufcp.detect()
    assert frame.roufcp.detect(on="checked", **STRICT)["magnitude"].item() < 0


@pytest.mark.parametrize(
    "times",
    [
        np.arange(120).astype(str),
        pd.Categorical.from_codes(range(120), [f"t{i}" for i in range(120)], ordered=True),
    ],
)
def test_on_reads_numbers_as_text_and_ordered_categories(times):
    frame = pd.DataFrame({"t": times, "flow": step().to_numpy()}).sample(frac=1, random_state=0)
    assert frame.roufcp.detect(on="t", **STRICT)["center"].tolist() == [times[70]]


@pytest.mark.parametrize(
    ("saved", "read"),
    [
        ({}, {}),
        ({}, {"index_col": 0}),
        ({}, {"index_col": 0, "parse_dates": True}),
        ({}, {"dtype": str}),
        ({}, {"dtype_backend": "pyarrow", "engine": "pyarrow"}),
        ({"date_format": "%m/%d/%Y"}, {}),
        ({"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}, {"sep": ";", "decimal": ","}),
    ],
)
def test_csv_files_newest_first_with_blank_rows(saved, read):
    text = wide().iloc[::-1].to_csv(**saved) + (saved.get("sep", ",") * 3 + "\n") * 2
    found = pd.read_csv(io.BytesIO(text.encode()), **read).roufcp.detect(**STRICT)
    assert found["position"].tolist() == [79, 49]
    assert_allclose(found["magnitude"], wide().roufcp.detect(**STRICT)["magnitude"])


def test_a_csv_file_with_decimal_commas_is_refused_with_advice():
    frame = pd.read_csv(io.StringIO(wide().to_csv(sep=";", decimal=",")), sep=";")
    with pytest.raises(TypeError, match=r"no numeric column.*column 'a'.*decimal="):
        frame.roufcp.detect()


def test_an_excel_sheet(tmp_path):
    sheet = wide().astype({"b": object}).assign(remark="checked")
    sheet.iloc[5, 1], sheet.iloc[6, 1] = str(sheet.iloc[5, 1]), None
    sheet.to_excel(tmp_path / "flow.xlsx")
    found = pd.read_excel(tmp_path / "flow.xlsx").roufcp.detect(**STRICT)
    assert found["center"].tolist() == [DATES[40], DATES[70]]


@pytest.mark.parametrize("missing", [np.nan, np.inf, -np.inf, pd.NA])
def test_missing_values_are_passed_over(missing):
    series = step().astype(object)
    holes = np.r_[0:5, 20:35, 69, 70, 80:120:3]
    series.iloc[holes] = missing
    (change,) = series.roufcp.detect(**STRICT).itertuples()
    assert (change.onset, change.center, change.position) == (DATES[68], DATES[71], 71)
    assert_array_equal(np.flatnonzero(series.roufcp.fitted().isna()), holes)


def test_a_change_inside_a_gap_has_an_interval_that_spans_it():
    for series in (step().drop(DATES[60:80]), step().mask(DATES.isin(DATES[60:80]))):
        (change,) = series.roufcp.detect(**STRICT).itertuples()
        assert change.center_low <= DATES[59]
        assert change.center_high >= DATES[80]


def test_a_sentinel_makes_no_change_and_hides_none():
    frame = wide()
    frame.iloc[20] = -9999
    assert frame.roufcp.detect(**STRICT)["position"].tolist() == [40, 70]


def test_a_small_cycle_that_the_axis_does_not_imply_hides_no_large_step():
    time = np.arange(100)
    signal = 100 * (time >= 50) + 3 * np.sin(2 * np.pi * time / 12)
    frame = pd.DataFrame(signal[:, None] + np.random.default_rng(0).normal(size=(100, 20)))
    with pytest.warns(RoufcpWarning, match="season=12"):
        found = frame.roufcp.detect()
    assert found.query("rank == 1")["center"].tolist() == [50] * 20


@pytest.mark.parametrize("measure", DATA_MEASURES)
def test_a_constant_series_has_no_change(measure):
    assert pd.Series(0.1, DATES).roufcp.detect(measure).empty


@pytest.mark.parametrize(("onset", "end"), [(49, 50), (40, 80)])
def test_a_noise_free_transition_is_found_exactly(onset, end):
    found = pd.Series(np.interp(np.arange(120), [onset, end], [1, 3])).roufcp.detect()
    assert found[["onset", "end"]].to_numpy().tolist() == [[onset, end]]


@pytest.mark.parametrize(("draw", "rates"), [("poisson", (0.3, 5)), ("binomial", (0.05, 0.9))])
def test_counts_and_zeros_and_ones(draw, rates):
    rng, rate = np.random.default_rng(0), np.repeat(rates, 150)
    values = rng.poisson(rate) if draw == "poisson" else rng.binomial(1, rate)
    assert pd.Series(values).roufcp.detect(**STRICT)["center"].item() == pytest.approx(150, abs=8)


def test_joint_columns_may_be_collinear_constant_or_empty():
    frame = pd.DataFrame({"a": step(), "twice": 2 * step(), "flat": 1.0, "none": np.nan})
    with pytest.warns(RoufcpWarning, match="Left out of the joint series.*column 'none'"):
        found = frame.roufcp.detect(joint=True, **STRICT)
    assert list(found) == FIELDS
    assert found["position"].tolist() == [70]


def test_short_columns_get_one_warning_and_do_not_stop_the_rest():
    frame = wide().assign(none=np.nan, few=step().iloc[:5])
    with pytest.warns(RoufcpWarning, match="too short.*column 'none', column 'few'") as caught:
        found = frame.roufcp.detect(fdr=0.01, **STRICT)
    assert len(caught) == 1
    assert found[["column", "significant"]].to_numpy().tolist() == [["a", True], ["b", True]]
    with pytest.warns(RoufcpWarning):
        assert (frame.roufcp.segments()["few"] == -1).all()


def test_very_persistent_noise_is_reported_as_inconclusive():
    walks = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 20)).cumsum(axis=0))
    with pytest.warns(
        RoufcpWarning, match=r"column \d+.*too persistent.*measure='slope'"
    ) as caught:
        walks.roufcp.detect()
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("obj", "options", "message"),
    [
        (step().iloc[:7], {}, "too short: it has 7 valid observations.*minimum.* is 10"),
        (step() * np.nan, {}, "it has 0 valid"),
        (step().iloc[:0], {}, "empty"),
        (step(), {"window": 500}, "smaller window"),
        (wide().iloc[:4], {}, "Every series is too short: the longest has 4"),
        (pd.concat([step(), step()]), {}, "duplicate times, such as 2021-02-01"),
        (pd.concat({"x": step(), "y": step()}), {}, "duplicate.*by="),
        (step().reset_index().replace(DATES[3], pd.NaT), {}, "'date' has missing times"),
        (step().astype("category"), {}, "categorical"),
        (pd.Series(["a"] * 50), {}, "text"),
        (pd.DataFrame({"a": ["x"] * 50}), {}, "no numeric column"),
        (pd.DataFrame(), {}, "no numeric column"),
        (step(), {"joint": True}, "needs the columns"),
        (pd.DataFrame(np.zeros((20, 3000))), {"joint": True}, "at most 100 columns"),
        (wide(), {"on": "dates"}, "Did you mean 'date'"),
        (wide().assign(t="noon"), {"on": "t"}, "neither dates nor numbers"),
        (wide().set_axis(list("aab"), axis=1), {"by": "a"}, "matches 2 columns"),
        (step(), {"measure": lambda left, right: "low"}, "measure"),
    ],
)
def test_refusals(obj, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        obj.roufcp.detect(**options)


def test_calls_from_several_threads_at_once():
    frame = wide()
    calls = [{"window": w, "measure": m} for w in (11, 23) for m in ("ttest", "kstest")] * 3
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda options: frame.roufcp.detect(**options), calls))
    for options, result in zip(calls, results, strict=True):
        assert_frame_equal(result, frame.roufcp.detect(**options))


def test_membership_of_very_many_regimes_is_refused(monkeypatch):
    monkeypatch.setattr("roufcp_accessor.core.engine._MOST_MEMBERSHIPS", 5000)
    steps = pd.Series(np.arange(1200) // 200 % 2)
    with pytest.raises(ValueError, match=r"6 regimes.*max_changepoints"):
        steps.roufcp.membership()
