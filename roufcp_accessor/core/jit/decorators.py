"""How kernels are compiled and cached."""

from __future__ import annotations

import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .shortcuts import KERNEL_FLAGS, SHORTCUTS_TESTED, compile_once

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and inf keep their meaning.
_FLAGS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_announced, _unsaved = threading.Lock(), threading.Lock()  # each is taken once, and kept

#: Under NUMBA_DISABLE_JIT=1 every kernel runs as the Python that it is written in.
COMPILING = not numba.config.DISABLE_JIT


def _fingerprint() -> str:
    """A checksum of all kernels. numba's cache alone misses edits to a callee in another file."""
    core = Path(__file__).parent.parent
    checksum = int(bool(numba.config.BOUNDSCHECK))
    for path in sorted(core.rglob("*.py")):
        checksum = zlib.crc32(path.read_bytes(), checksum)
    return f"{checksum:08x}"


_FINGERPRINT = _fingerprint()


class _OptionalCache:
    """numba's cache of one function, without which the call goes on if the disk fails."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(OSError):
            return self._cache.load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except OSError as error:
            _announce_unsaved(error)


def _cached(decorator: Callable[..., Any], function: Any, **flags: Any) -> Any:
    function.__qualname__ = f"{function.__name__}_{_FINGERPRINT}"  # names the cache file
    try:
        return decorator(cache=True, **_FLAGS, **flags)(function)
    except RuntimeError:  # no cache folder is writable
        pass
    except OSError as error:  # a C function is compiled and saved at once
        _announce_unsaved(error)
    return decorator(**_FLAGS, **flags)(function)


def kernel(function: Function) -> Function:
    """Compile on first use, serial and free of the GIL, so that dask's threads can share it."""
    if not COMPILING:
        return uncompiled(function)
    flags = {"nogil": True, "no_cfunc_wrapper": True, **KERNEL_FLAGS}
    compiled = _cached(numba.njit, function, **flags)
    if hasattr(compiled, "_cache"):  # numba has no option for this
        compiled._cache = _OptionalCache(compiled._cache)
    return cast(Function, compiled)


def uncompiled(function: Function) -> Function:
    """Run as Python, and make NaN and inf as quietly as compiled code does."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return cast(Function, call)


def in_python(twin: Callable[..., Any]) -> Callable[[Function], Function]:
    """For a helper that has a meaning only when compiled: name what stands in for it otherwise."""

    def choose(compiled: Function) -> Function:
        return compiled if COMPILING else cast(Function, twin)

    return choose


def record_type(fields: list[Any]) -> np.dtype[Any]:
    """A structured dtype whose fields are attributes in Python, as they are in compiled code."""
    return np.dtype((np.record, fields))


def helper(function: Function) -> Function:
    """A function that only kernels call, and that makes no arrays of its own.

    It is compiled without a Python wrapper and without reference counting.
    """
    return _for_kernels(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A helper that is copied into its callers' loops."""
    return _for_kernels(function, _nrt=False, forceinline=True)


def allocating(function: Function) -> Function:
    """A helper that makes arrays. It must not return one to a plain helper, which would leak it."""
    return _for_kernels(function, _nrt=True)


def _for_kernels(function: Function, **flags: Any) -> Function:
    flags |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_FLAGS}
    if not COMPILING or not SHORTCUTS_TESTED:
        return cast(Function, numba.njit(**flags)(function))
    return cast(Function, compile_once(function, flags))


def c_function(function: Callable[..., None]) -> Any:
    """Compile now, as a C function of one pointer."""
    signature = numba.types.void(numba.types.CPointer(numba.types.int64))
    return _cached(lambda **flags: numba.cfunc(signature, **flags), function)


def announce_compilation(function: Any) -> None:
    """Say once, on standard error, that a wait is coming, unless ``function`` is already cached."""
    if getattr(function, "signatures", None) or not _announced.acquire(blocking=False):
        return
    if not COMPILING:
        _say("NUMBA_DISABLE_JIT is set, so the search is hundreds of times slower")
        return
    folder = function.stats.cache_path
    if not (folder and any(Path(folder).glob(f"*{function.py_func.__qualname__}*.nbc"))):
        later = (
            "later runs reuse the result" if folder else "set NUMBA_CACHE_DIR to keep the result"
        )
        _say(f"compiling for 20–40 s; {later}")


def _announce_unsaved(error: OSError) -> None:
    if _unsaved.acquire(blocking=False):
        _say(
            f"the compiled code could not be saved ({error}), so the next run will compile again; "
            "free some space, or set NUMBA_CACHE_DIR to another folder"
        )


def _say(message: str) -> None:
    with suppress(OSError):  # standard error may go to the disk that is full
        print(f"roufcp-accessor: {message}.", file=sys.stderr)
