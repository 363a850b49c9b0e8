import threading

import dask
import numpy as np
import pytest

from roufcp_accessor.adapters import workers
from roufcp_accessor.core import engine
from roufcp_accessor.core.contract import Settings, Timeline

SETTINGS = Settings(alpha=0.001)


@pytest.fixture
def block():
    values = np.random.default_rng(0).normal(size=(23, 1, 120))
    values[3::4, :, 40:] += 6
    values[15, :, 80:] += 6
    values[5] = np.nan
    return values


@pytest.fixture
def timeline():
    return Timeline(np.arange(120.0) + np.arange(23.0)[:, None])


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(workers, "WORTH_SPREADING", 1)
    monkeypatch.setattr(workers, "_SMALLEST_PIECE", 500)


@pytest.fixture
def threads(monkeypatch):
    seen, detect = [], engine.detect

    def noted(*args):
        seen.append(threading.get_ident())
        return detect(*args)

    monkeypatch.setattr(engine, "prepare", lambda *args: None)
    monkeypatch.setattr(engine, "detect", noted)
    return seen


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("verb", ["regularity", "entropy", "fitted", "segments", "membership"])
def test_pieces_give_the_curves_of_the_whole(verb, block, timeline):
    whole = getattr(engine, verb)(block, timeline, SETTINGS)
    np.testing.assert_array_equal(workers.run(verb, block, timeline, SETTINGS), whole)


@pytest.mark.usefixtures("small_pieces")
def test_pieces_give_the_changes_of_the_whole(block, timeline, capsys):
    whole = engine.detect(block, timeline, SETTINGS)
    found = workers.run("detect", block, timeline, SETTINGS, progress=True)
    assert set(found.changes["series"]) == {3, 7, 11, 15, 19}
    for ours, theirs in [(found.changes, whole.changes), (found.summary, whole.summary)]:
        for name in ours.dtype.names:
            np.testing.assert_array_equal(ours[name], theirs[name])
    assert "100% of 23 series" in capsys.readouterr().err


def test_small_work_stays_in_this_thread(block, timeline, threads):
    workers.run("detect", block, timeline, SETTINGS)
    assert threads == [threading.get_ident()]


@pytest.mark.usefixtures("small_pieces")
def test_large_work_follows_the_scheduler(block, timeline, threads, capsys):
    workers.run("detect", block, timeline, SETTINGS)
    assert len(threads) == 6
    assert threading.get_ident() not in threads
    threads.clear()
    with dask.config.set(scheduler="synchronous"):
        workers.run("detect", block, timeline, SETTINGS)
    assert threads == [threading.get_ident()] * 6
    assert capsys.readouterr().err == ""
