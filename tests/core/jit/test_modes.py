"""Small work runs as Python while nothing is compiled, and Ctrl-C is heard during large work."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import roufcp_accessor as rf
from roufcp_accessor.core import engine
from roufcp_accessor.core.contract import Settings
from roufcp_accessor.core.jit import decorators, modes
from roufcp_accessor.core.jit.decorators import Kernel
from roufcp_accessor.core.measures import MEASURES


def own(left, right):
    return 1 / (1 + len(left) * (left.mean() - right.mean()) ** 2)


def record(kind, length=64):
    time, noise = np.arange(length), np.random.default_rng(1).standard_normal(length)
    step, ramp = 6.0 * (time >= length // 2), np.clip(time - length // 3, 0, 12)
    values = {
        "clean": step,
        "step": step + noise,
        "red": ramp + lfilter([1], [1, -0.6], noise),
        "holed": np.where(time % 7 == 3, np.nan, step + noise),
        "louder": noise * (1 + 2 * step),
        "bent": 2.0 * np.maximum(time - length // 2, 0) + noise,
        "cycle": step + noise + 5 * np.sin(time * np.pi / 2),
        "grown": noise + 5 * np.sin(time * np.pi / 2) * (1 + step),
    }
    if kind == "pair":
        return pd.DataFrame({"a": values["step"], "b": step + noise[::-1]})
    return pd.Series(values[kind])


@pytest.fixture
def cold(monkeypatch):
    """Call it to pretend that nothing is compiled. It returns the kernels then run compiled."""

    def noted(kernel, arguments):
        compiled.append(kernel.__name__)
        return run(kernel, arguments)

    def begin():
        monkeypatch.setattr(Kernel, "is_ready", lambda kernel: False)
        monkeypatch.setattr(Kernel, "_run_compiled", noted)
        monkeypatch.setattr(decorators, "_announced", threading.Lock())
        monkeypatch.setattr(modes, "_spent", 0.0)
        monkeypatch.setattr(modes, "_PATIENCE", 600.0)
        return compiled

    compiled, run = [], Kernel._run_compiled
    return begin


@pytest.mark.parametrize(
    ("verb", "kind", "options"),
    [
        *[("detect", kind, {}) for kind in ("clean", "step", "red", "holed")],
        *[("detect", "step", {"measure": m}) for m in ("kstest", "mannwhitney", own)],
        ("detect", "louder", {"measure": "variance"}),
        ("detect", "bent", {"measure": "slope"}),
        ("detect", "step", {"detrend": True, "alpha": None, "refine": False}),
        ("detect", "step", {"method": "paper"}),
        ("detect", "pair", {"joint": True}),
        ("decompose", "cycle", {"season": 4}),
        ("decompose", "grown", {"season": 4}),
        ("detect", "grown", {"measure": "season", "season": 4}),
        ("regularity", "grown", {"measure": "season", "season": 4}),
        ("entropy", "step", {"standardize": True}),
        *[
            ("regularity", "step", {"measure": m})
            for m in MEASURES
            if m not in ("precomputed", "season")
        ],
    ],
)
def test_uncompiled_kernels_give_what_compiled_ones_do(verb, kind, options, cold):
    def run():
        return pd.DataFrame(getattr(rf, verb)(record(kind), **options))

    expected, compiled = run(), cold()
    assert len(expected)
    pd.testing.assert_frame_equal(run(), expected, rtol=1e-6, atol=1e-9)
    assert compiled == []


def test_large_work_is_compiled_and_says_so(cold, capsys):
    compiled = cold()
    rf.detect(record("step"))
    assert capsys.readouterr().err == ""
    rf.detect(record("step", modes.SMALL))
    assert "search" in compiled
    assert "compiling" in capsys.readouterr().err


def test_preparing_for_many_short_series_compiles(cold):
    compiled = cold()
    engine.prepare(Settings(), 30)
    assert "search" in compiled


def test_a_loop_over_small_work_comes_to_compile(cold, monkeypatch):
    compiled, seconds = cold(), iter(range(10**9))
    monkeypatch.setattr(time, "thread_time", lambda: next(seconds))  # a second for each reading
    answers = [rf.regularity(record("step"))]
    assert compiled == []
    while not compiled and len(answers) < 600:
        answers.append(rf.regularity(record("step")))
    assert compiled
    np.testing.assert_allclose(answers[-1], answers[0])


def test_a_search_that_drags_on_is_begun_again_compiled(cold, monkeypatch):
    expected, compiled, seconds = rf.detect(record("step")), cold(), iter(range(0, 10**9, 30))
    monkeypatch.setattr(time, "thread_time", lambda: next(seconds))
    pd.testing.assert_frame_equal(rf.detect(record("step")), expected, check_exact=True)
    assert "search" in compiled


def test_each_thread_has_its_own_mode(cold):
    def small():
        with ThreadPoolExecutor(1) as pool:
            return modes.mode.compiled, pool.submit(lambda: modes.mode.compiled).result()

    cold()
    assert modes.carry_out(small, 10, Kernel(lambda: None), slow=False) == (False, True)
    assert modes.mode.compiled


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs signals to threads")
def test_ctrl_c_does_not_wait_for_large_work_and_tells_it_to_stop(monkeypatch):
    def deaf(kernel, arguments):
        stops.append(modes.mode.stop)
        time.sleep(0.05)  # by when the main thread is waiting
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        released.wait(60)

    stops, released, before = [], threading.Event(), set(threading.enumerate())
    monkeypatch.setattr(Kernel, "_run_compiled", deaf)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            rf.detect(pd.Series(np.arange(300_000.0)))
    finally:
        signal.signal(signal.SIGINT, handler)
    (worker,) = set(threading.enumerate()) - before
    assert worker.is_alive()
    released.set()
    worker.join(60)
    assert [stop.item() for stop in stops] == [True]  # and no other kernel was begun
    assert not modes.mode.stop.item()
