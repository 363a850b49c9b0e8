"""Large blocks are spread over workers without changing the answer, and can be interrupted."""

import os
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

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
    monkeypatch.setattr(workers, "_PIECE", 500)


@pytest.fixture
def threads(monkeypatch):
    seen, detect = [], engine.detect

    def noted(*args):
        seen.append(threading.get_ident())
        return detect(*args)

    monkeypatch.setattr(engine, "detect", noted)
    return seen


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize(
    "verb", ["regularity", "entropy", "fitted", "decompose", "segments", "membership", "posterior"]
)
def test_pieces_give_the_curves_of_the_whole(verb, block, timeline):
    whole = getattr(engine, verb)(block, timeline, SETTINGS)
    whole = whole[0] if verb == "posterior" else whole
    joined = workers.run(verb, block, timeline, SETTINGS)
    np.testing.assert_array_equal(joined.values if verb in workers.FITS else joined, whole)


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


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_neither_a_fork_nor_a_task_on_the_users_pool_hangs():
    script = """
        import multiprocessing, dask, numpy as np, pandas as pd, roufcp_accessor
        from concurrent.futures import ThreadPoolExecutor
        roufcp_accessor.detect(pd.Series(np.arange(40.0)))
        from roufcp_accessor.adapters import workers
        workers.WORTH_SPREADING, workers._SMALLEST_PIECE = 1, 500
        frame = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 40)))

        def work(_=None):
            return frame.roufcp.fitted().sum().sum()

        def forked():
            with multiprocessing.get_context("fork").Pool(1) as pool:
                return pool.apply_async(work).get(60)

        expected = work()
        assert forked() == expected
        for setting in ("pool", "scheduler"):
            with dask.config.set({setting: ThreadPoolExecutor(2)}):
                assert work() == forked() == expected
                assert dask.compute(*map(dask.delayed(work), range(2))) == (expected, expected)
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], check=True, timeout=300)


@pytest.mark.usefixtures("small_pieces")
def test_large_work_uses_the_users_pool_or_leaves_no_thread(block, timeline, threads):
    workers.run("detect", block, timeline, SETTINGS)
    assert not set(threads) & {thread.ident for thread in threading.enumerate()}
    threads.clear()
    with ThreadPoolExecutor(1) as pool, dask.config.set(pool=pool):
        workers.run("detect", block, timeline, SETTINGS)
        assert set(threads) == {pool.submit(threading.get_ident).result()}


@pytest.mark.usefixtures("small_pieces")
def test_no_more_pieces_are_begun_when_one_fails(block, timeline, monkeypatch):
    def failing(*args):
        begun.append(args)
        raise MemoryError

    begun = []
    monkeypatch.setattr(engine, "regularity", failing)
    with dask.config.set(num_workers=2), pytest.raises(MemoryError):
        workers.run("regularity", block, timeline, SETTINGS)
    assert 1 <= len(begun) <= 2  # of six


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_ends_a_long_search_in_this_thread():
    """Left alone, this search takes many minutes."""
    script = """
        import os, signal, sys, dask, numpy as np, pandas as pd, roufcp_accessor
        from roufcp_accessor.core.search import best_set
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        random = np.random.default_rng(0)
        levels = random.normal(0, 5, (100, 1000)).repeat(40, axis=0)
        frame = pd.DataFrame(levels + random.normal(size=levels.shape))
        frame[0].head(400).roufcp.detect()  # so that nothing is left to compile

        def announced(*args, search=best_set._search_rows):
            os.write(1, b"searching\\n")
            return search(*args)

        best_set._search_rows = announced
        try:
            with dask.config.set(scheduler="synchronous"):
                frame.roufcp.detect()
        except KeyboardInterrupt:
            sys.exit(130)
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as search:
        try:
            assert search.stdout.readline() == "searching\n"
            search.send_signal(signal.SIGINT)
            search.communicate(timeout=20)
        finally:
            search.kill()
    assert search.returncode == 130


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_during_a_kernel_is_an_ordinary_interrupt():
    script = """
        import signal, time, numpy as np, pandas as pd, roufcp_accessor as rf
        random = np.random.default_rng(0)
        series = pd.Series(random.normal(0, 5, 8).repeat(60) + random.normal(size=480))
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        interrupted = 0
        for call in (lambda: rf.detect(series, alpha=None), lambda: rf.posterior(series)):
            call()
            start = time.perf_counter()
            call()
            for wait in (time.perf_counter() - start) * random.uniform(0.05, 0.9, 40):
                try:
                    signal.setitimer(signal.ITIMER_REAL, wait)
                    call()
                    signal.setitimer(signal.ITIMER_REAL, 0)
                except KeyboardInterrupt:
                    interrupted += 1
        assert interrupted > 10
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], check=True)


@pytest.mark.usefixtures("small_pieces")
def test_ctrl_c_ends_the_work_on_other_threads_at_their_next_kernel(block, timeline, monkeypatch):
    def piece(*args, detect=engine.detect):
        if both.wait(60) == 0:
            raise KeyboardInterrupt
        interrupted.wait(60)
        try:
            detect(*args)
        except KeyboardInterrupt:
            stopped.append(True)

    both, interrupted, stopped = threading.Barrier(2), threading.Event(), []
    before = set(threading.enumerate())
    monkeypatch.setattr(engine, "detect", piece)
    with dask.config.set(num_workers=2), pytest.raises(KeyboardInterrupt):
        workers.run("detect", block, timeline, SETTINGS, progress=False)
    interrupted.set()
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
    assert stopped == [True]
