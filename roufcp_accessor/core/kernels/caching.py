"""Kernels: compiled on first use, cached on disk, and stopped between calls on Ctrl-C."""

from __future__ import annotations

import gc
import hashlib
import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from types import CodeType
from typing import Any, cast

import numba
import numpy as np
from numba.core import event

from .callees import KERNEL_OPTIONS, Function

_COMPILING = "compiling, which can take half a minute; later runs will reuse the result."
_UNSAVED = (
    "the compiled code could not be saved ({}), so the next run will compile again; free some "
    "space, or set NUMBA_CACHE_DIR."
)
_said: set[str] = set()
_loading = threading.RLock()
_thread = threading.local()


def stop_on(stop: threading.Event) -> None:
    """Have this thread's work end at its next kernel once the event is set, as on Ctrl-C."""
    _thread.stop = stop


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result for later processes if there is room for it.

    A kernel is serial and releases the GIL, so that dask's threads can share it. It returns only
    numbers, and fills arrays that it is given: to return an array, numba runs some Python code, and
    a Ctrl-C that arrives there crashes the process.
    """
    machine_code: Callable[..., Any] | None = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if hasattr(_thread, "stop") and _thread.stop.is_set():
            raise KeyboardInterrupt
        if machine_code is None:
            with _loading, _no_collections(), event.install_listener("numba:compile", _Announcer()):
                machine_code = machine_code or _loaded(function, arguments)
        return machine_code(*arguments)

    return cast(Function, call)


def _loaded(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """The function for the types of these arguments, from the cache if that has it."""
    if numba.config.DISABLE_JIT:
        return function
    types = tuple(map(numba.typeof, arguments))
    # numba's cache watches only the kernel's own file, so the rest goes into the kernel's name.
    function.__qualname__ = f"{function.__name__}_{_digest(function)}"
    try:
        cached = numba.njit(nogil=True, cache=True, **KERNEL_OPTIONS)(function)
    except RuntimeError:
        reason = "no cache folder is writable"
    else:
        try:
            _load_or_rebuild(cached, types)
        except OSError as error:
            reason = str(error)
        else:
            return cached
    _say_once(_UNSAVED, reason)
    uncached = numba.njit(nogil=True, **KERNEL_OPTIONS)(function)
    uncached.compile(types)
    return uncached


def _load_or_rebuild(cached: Any, types: tuple[Any, ...]) -> None:
    try:
        cached.compile(types)
    except (OSError, numba.NumbaError):
        raise
    except Exception:  # Unpickling a damaged file can raise anything.
        cached.recompile()  # This empties the cache's index.
        cached.compile(types)


def _digest(function: Callable[..., Any]) -> str:
    """A hash of all that is compiled into a kernel: its code, its callees' and their constants."""
    package = function.__module__.partition(".")[0]
    digest, seen = hashlib.sha1(usedforsecurity=False), set()

    def add(value: Any, names: tuple[str, ...] = ()) -> None:
        if inspect.ismodule(value):
            for name in names if value.__name__.startswith(package) else ():
                add(getattr(value, name, None))
        elif inspect.isfunction(value):
            if value not in seen and value.__module__.startswith(package):
                seen.add(value)
                add(value.__code__)
                for name in value.__code__.co_names:
                    add(value.__globals__.get(name), value.__code__.co_names)
        elif isinstance(value, CodeType):
            digest.update(value.co_code + repr(value.co_names).encode())
            for constant in value.co_consts:
                add(constant)
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        else:
            digest.update(repr(getattr(value, "_fields", value)).encode())

    add(function)
    return digest.hexdigest()[:12]


class _Announcer(event.Listener):
    """numba calls this only if the cache lacks a function."""

    def on_start(self, started: Any) -> None:
        _say_once(_COMPILING)

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def _no_collections() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage takes a sixth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _say_once(message: str, *details: str) -> None:
    if message not in _said:
        _said.add(message)
        with suppress(OSError):  # Standard error may go to the disk that is full.
            print(f"roufcp-accessor: {message.format(*details)}", file=sys.stderr)
