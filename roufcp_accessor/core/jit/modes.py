"""How a thread runs kernels: compiled or as Python, and whether it has been asked to stop."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Result = TypeVar("Result")

#: Under NUMBA_DISABLE_JIT=1 every kernel runs as the Python that it is written in.
COMPILING = not numba.config.DISABLE_JIT

SMALL = 1000  # values; fewer are not worth the wait for the compiler
_PATIENCE = 10.0  # seconds of a core that a process spends on such work before it compiles
_LONG = 200_000  # values; more may keep a kernel busy for a second
_spent = 0.0


class Stopped(BaseException):
    """Nobody waits for this work any longer."""


class _Impatient(BaseException):
    """The work is taking too long as Python."""


class _Mode(threading.local):
    def __init__(self) -> None:
        self.compiled, self.deadline, self.stop = COMPILING, math.inf, new_stop_flag()


def new_stop_flag() -> NDArray[np.bool_]:
    """One boolean, which another thread sets. It is an array so that kernels can read it."""
    return np.zeros(1, np.bool_)


mode = _Mode()


def obey(stop: NDArray[np.bool_]) -> None:
    """Make this the thread's stop flag."""
    mode.stop = stop


def checkpoint() -> None:
    """Leave the work if it is no longer wanted, or no longer wanted as Python."""
    if mode.stop[0]:
        raise Stopped
    if mode.deadline < math.inf and time.thread_time() > mode.deadline:
        raise _Impatient


def carry_out(work: Callable[[], Result], values: int, main_kernel: Any, slow: bool) -> Result:
    """Do ``work`` on so many values in the way that suits it. It may be begun twice.

    While its ``main_kernel`` would have to be compiled first, small work runs as Python. If that
    kernel is ``slow`` to compile, the wait is announced.
    """
    global _spent
    ready = not COMPILING or main_kernel.is_ready()
    if not ready and values < SMALL and _spent < _PATIENCE:
        start = time.thread_time()
        try:
            return _in_mode(work, False, start + _PATIENCE - _spent)
        except (_Impatient, ArithmeticError):  # Python will not divide by 0, as compiled code does
            pass
        finally:
            _spent += time.thread_time() - start
    if slow:
        main_kernel.announce()
    if (values > _LONG or not ready) and threading.current_thread() is threading.main_thread():
        return _aside(work)
    return _in_mode(work, COMPILING, math.inf)


def _in_mode(work: Callable[[], Result], compiled: bool, deadline: float) -> Result:
    before = mode.compiled, mode.deadline
    try:
        mode.compiled, mode.deadline = compiled, deadline
        return work()
    finally:
        mode.compiled, mode.deadline = before


def simulate(work: Callable[[], Result], compiled: bool = True) -> Result:
    """Run a simulation, which is large however small the data are, and needs only small kernels.

    Its time is not held against the call that needs it.
    """
    global _spent
    start = time.thread_time()
    try:
        return _in_mode(work, COMPILING and (compiled or mode.compiled), math.inf)
    finally:
        if mode.deadline < math.inf:
            took = time.thread_time() - start
            mode.deadline += took
            _spent -= took


def _aside(work: Callable[[], Result]) -> Result:
    """Wait for another thread to do it, since neither a kernel nor the compiler hears Ctrl-C."""
    stop, outcome = new_stop_flag(), Future[Result]()

    def run() -> None:
        obey(stop)
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name="roufcp", daemon=True)
    try:
        thread.start()
        while not outcome.done():
            # In turns, as not every system lets a signal end a wait. An interrupted ``join``
            # would mark the thread as ended.
            wait([outcome], 0.1)
    except BaseException:
        stop[0] = True
        raise
    thread.join()
    return outcome.result()
