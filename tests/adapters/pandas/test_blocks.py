"""Long tables: each group gives what its own Series would."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from roufcp_accessor import RoufcpWarning
from roufcp_accessor.adapters.pandas.blocks import lay_out
from roufcp_accessor.adapters.pandas.table import read_table
from roufcp_accessor.options.declared import Options

pytestmark = pytest.mark.filterwarnings("error::roufcp_accessor.RoufcpWarning")

STRICT = {"alpha": 0.001}


def station(name, length=100, freq="MS", start="1990", seed=0):
    rng, dates = (
        np.random.default_rng([seed, length]),
        pd.date_range(start, periods=length, freq=freq),
    )
    cycle = 1.2 * np.sin(2 * np.pi * dates.day_of_year.to_numpy() / 365) * (freq == "MS")
    rise = 20.0 * (np.arange(length) >= length // 2)
    noise = rng.normal(size=(2, length))
    return pd.DataFrame(
        {"station": name, "date": dates, "t": rise + cycle + noise[0], "rain": noise[1] - rise}
    )


def panel():
    return pd.concat([station(name, seed=i) for i, name in enumerate("abc")], ignore_index=True)


def ragged():
    parts = [
        station("e", 100),
        station("b", 90, start="1993-06"),
        station("c", 96, "D"),
        station("a", 300, "B"),
        station("d", 110, "QS").drop(range(10, 25)),
    ]
    return pd.concat(parts)


TABLES = {
    "panel": panel(),
    "by date": panel().sort_values("date"),
    "ragged": ragged(),
    "shuffled": ragged().sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("options", [{}, {"joint": True}, {"window": "1Y"}, {"season": 4}])
@pytest.mark.parametrize("name", TABLES)
def test_groups_give_the_changes_of_their_own_frames(name, options):
    table = TABLES[name]
    if "season" in options:  # which leaves in the annual cycle of one station
        warnings.filterwarnings("ignore", "A strong cycle that repeats every 12 steps")
    if "window" in options:
        table = table[table["station"].isin(["b", "e"]) | (len(table) == 300)]
    found = table.roufcp.detect(on="date", by="station", **options)
    assert found.columns[0] == "station"
    assert found["station"].is_monotonic_increasing
    assert_array_equal(table["date"].iloc[found["position"]], found["center"])
    assert_array_equal(table["station"].iloc[found["position"]], found["station"])
    for key, group in table.groupby("station"):
        alone = group.set_index("date").roufcp.detect(**options).drop(columns="position")
        assert len(alone)
        assert_frame_equal(
            found[found["station"] == key][list(alone)].reset_index(drop=True), alone
        )


@pytest.mark.parametrize("verb", ["regularity", "entropy", "fitted", "segments", "membership"])
@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("name", ["panel", "shuffled"])
def test_curves_come_back_in_the_tables_rows(name, joint, verb):
    table = TABLES[name]
    result = getattr(table.roufcp, verb)(by="station", joint=joint)
    assert result.index.equals(table.index)
    for key, group in table.groupby("station"):
        alone = getattr(group.roufcp, verb)(joint=joint)
        if verb == "membership":
            alone = alone.reindex(columns=result.columns, fill_value=0)
        assert_allclose(result[(table["station"] == key).to_numpy()], alone)


def test_a_duration_follows_each_groups_sampling():
    table = pd.concat([station("daily", 100, "D"), station("weekly", 100, "W")])
    options = Options(by="station", window="35D")
    batches = lay_out(read_table(table, options), options).batches
    assert {b.groups.item(): b.settings.windows for b in batches} == {0: (35,), 1: (5,)}


def test_many_ragged_groups_make_few_blocks():
    lengths = np.random.default_rng(0).integers(30, 300, 2000)
    step = np.concatenate([np.arange(length) for length in lengths])
    table = pd.DataFrame({"id": np.repeat(np.arange(2000), lengths), "step": step, "y": 0.0})
    options = Options(on="step", by="id")
    batches = lay_out(read_table(table, options), options).batches
    assert len(batches) <= 6
    assert sum(batch.rows.size for batch in batches) < 1.3 * len(table)


def test_keys_and_time_may_be_index_levels():
    table = ragged()
    expected = table.roufcp.detect(on="date", by="station")
    for levels in (["station", "date"], ["date", "station"], ["date"], ["station"]):
        assert_frame_equal(table.set_index(levels).roufcp.detect(by="station"), expected)
    found = table.set_index(["station", "date"])["t"].roufcp.detect(by=0)
    assert_array_equal(found["center"], expected.query("column == 't'")["center"])


def test_without_a_time_each_group_keeps_its_row_order():
    table = panel().sort_values("date").drop(columns="date")
    with pytest.warns(RoufcpWarning, match="station='b' column 't'.* season=12"):
        found = table.roufcp.detect(by="station", **STRICT).query("column == 't'")
    assert found["center"].tolist() == [50, 150, 250]


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_several_keys_with_missing_values_and_clashing_names(dtype):
    table = panel().drop(columns="rain")
    table["rank"] = table.pop("station").map({"a": None, "b": "z", "c": "z"}).astype(dtype)
    table["depth"] = np.repeat([1, 5, 2], 100)
    found = table.roufcp.detect(by=["rank", "depth"], **STRICT)
    assert list(found)[:3] == ["by_rank", "depth", "column"]
    assert found["by_rank"].dtype == table["rank"].dtype
    assert found["by_rank"].isna().tolist() == [False, False, True]
    assert found[["depth", "position", "rank"]].to_numpy().tolist() == [
        [2, 250, 1],
        [5, 150, 1],
        [1, 50, 1],
    ]


def test_short_groups_get_one_warning():
    table = pd.concat([station("one", 1), panel(), station("few", 6)]).drop(columns="rain")
    message = "station='few' column 't', station='one' column 't'"
    with pytest.warns(RoufcpWarning, match=message) as caught:
        found = table.roufcp.detect(by="station", **STRICT)
    assert len(caught) == 1
    assert found["station"].tolist() == ["a", "b", "c"]


def test_uneven_groups_give_the_changes_that_they_give_alone():
    table = panel()
    gaps = np.random.default_rng(0).exponential(size=200)
    table["date"] = np.r_[np.arange(100.0), gaps.cumsum()]
    found = table.roufcp.detect(on="date", by="station", **STRICT)
    alone = [part.roufcp.detect(on="date", **STRICT) for _, part in table.groupby("station")]
    assert len(found)
    assert found["center"].tolist() == pd.concat(alone)["center"].tolist()


@pytest.mark.parametrize("table", [panel(), ragged()])
def test_a_duplicate_time_within_a_group_is_refused(table):
    twice = pd.concat([table, table[table["station"] == "b"].iloc[[3]]])
    with pytest.raises(ValueError, match=r"duplicate times, such as 199.* for station='b'"):
        twice.roufcp.detect(by="station")
