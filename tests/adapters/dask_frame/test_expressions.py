"""Results stay true however dask's optimiser rewrites the query around them."""

from concurrent.futures import ThreadPoolExecutor

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback
from pandas.testing import assert_frame_equal

import roufcp_accessor  # noqa: F401


@pytest.fixture
def table():
    values = np.random.default_rng(0).normal(size=(320, 6)) + 8 * (np.arange(320) >= 160)[:, None]
    frame = pd.DataFrame(values, pd.date_range("2000", periods=320, name="t"), list("abcdef"))
    return frame.assign(station=np.arange(320) % 2, a=frame["a"] + 100 * (np.arange(320) % 2))


def fit(frame):
    return frame.roufcp.fitted(by="station")


QUERIES = {
    "rows by label": lambda f: fit(f).loc["2000-06":],
    "first rows": lambda f: fit(f).head(3),
    "last rows": lambda f: fit(f).tail(3),
    "filtered": lambda f: (lambda r: r[r["b"] > 4])(fit(f)),
    "assigned": lambda f: f.assign(fit=fit(f)["a"]),
    "assigned, then selected": lambda f: f.assign(fit=fit(f)["a"])[["b", "fit"]],
    "from one column": lambda f: f.assign(fit=f["b"].roufcp.fitted()),
    "residual": lambda f: (f["a"] - fit(f)["a"]).to_frame(),
    "as a filter": lambda f: f[f["b"].roufcp.segments(alpha=0.001) == 1],
    "twice": lambda f: f[["b"]].roufcp.fitted().roufcp.regularity(),
    "changes": lambda f: f.roufcp.detect(by="station")[["position", "magnitude"]],
}


@pytest.mark.parametrize("query", QUERIES)
@pytest.mark.parametrize("divisions", [True, False])
def test_parquet_partitions_that_dask_merges(table, query, divisions, tmp_path):
    dd.from_pandas(table, 16).to_parquet(tmp_path)
    columns = ["a", "b", "station"]
    frame = dd.read_parquet(tmp_path, calculate_divisions=divisions)[columns]
    assert fit(frame).optimize().npartitions < 16
    result, expected = QUERIES[query](frame), QUERIES[query](table[columns])
    for form in [result] if isinstance(result, pd.DataFrame) else [result, result.optimize()]:
        assert_frame_equal(dask.compute(form)[0], expected, check_freq=False)


def test_assigned_back_where_files_repeat_their_row_numbers(table, tmp_path):
    for number in range(4):
        station = table[["b"]].iloc[120:200] + 100 * number
        station.assign(station=number).to_csv(tmp_path / f"{number}.csv", index=False)
    frame = dd.read_csv(tmp_path / "*.csv")
    expected = fit(frame.compute().reset_index(drop=True))["b"].to_numpy()
    both = frame.assign(fit=fit(frame)["b"])
    np.testing.assert_array_equal(both.compute()["fit"], expected)
    np.testing.assert_array_equal(both.partitions[2].compute()["fit"], expected[160:240])


@pytest.mark.parametrize("verb", ["detect", "fitted"])
@pytest.mark.parametrize("options", [{}, {"by": "station"}])
def test_no_task_runs_at_the_call_after_set_index(table, verb, options):
    shuffled = table.reset_index().sample(frac=1, random_state=len(verb) + len(options))
    frame, ran = dd.from_pandas(shuffled, 4, sort=False).set_index("t"), []
    with Callback(pretask=lambda key, *_: ran.append(key)):
        lazy = getattr(frame[["b", "station"][: 1 + len(options)]].roufcp, verb)(**options)
    assert ran == []
    expected = getattr(table[["b", "station"][: 1 + len(options)]].roufcp, verb)(**options)
    assert_frame_equal(lazy.compute(), expected, check_freq=False)


def test_calls_from_threads_never_touch_the_configuration(table, monkeypatch):
    frame, changes = dd.from_pandas(table[["b"]].rename(columns={"b": ("b", 1)}), 4), []
    monkeypatch.setattr(dask.config.set, "_assign", lambda *args, **kwargs: changes.append(args))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: frame.roufcp.detect(), range(4)))
    monkeypatch.undo()
    assert changes == []
    assert set(results[0].compute()["column"]) == {("b", 1)}
