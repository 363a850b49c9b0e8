"""How kernels are compiled and cached."""

from __future__ import annotations

import sys
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .shortcuts import KERNEL_FLAGS, SHORTCUTS_TESTED, compile_once

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and inf keep their meaning.
_FLAGS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_announced = threading.Lock()


def _fingerprint() -> str:
    """A checksum of all kernels. numba's cache alone misses edits to a callee in another file."""
    core = Path(__file__).parent.parent
    checksum = int(bool(numba.config.BOUNDSCHECK))
    for path in sorted(core.rglob("*.py")):
        checksum = zlib.crc32(path.read_bytes(), checksum)
    return f"{checksum:08x}"


_FINGERPRINT = _fingerprint()


def _cached(decorator: Callable[..., Any], function: Any, **flags: Any) -> Any:
    function.__qualname__ = f"{function.__name__}_{_FINGERPRINT}"  # names the cache file
    try:
        return decorator(cache=True, **_FLAGS, **flags)(function)
    except RuntimeError:  # no cache folder is writable
        return decorator(**_FLAGS, **flags)(function)


def kernel(function: Function) -> Function:
    """Compile on first use, serial and free of the GIL, so that dask's threads can share it."""
    flags = {"nogil": True, "no_cfunc_wrapper": True, **KERNEL_FLAGS}
    return cast(Function, _cached(numba.njit, function, **flags))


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
    if numba.config.DISABLE_JIT or not SHORTCUTS_TESTED:
        return cast(Function, numba.njit(**flags)(function))
    return cast(Function, compile_once(function, flags))


def c_function(function: Callable[..., None]) -> Any:
    """Compile now, as a C function of one pointer."""
    signature = numba.types.void(numba.types.CPointer(numba.types.int64))
    return _cached(lambda **flags: numba.cfunc(signature, **flags), function)


def announce_compilation(function: Any) -> None:
    """Say once, on standard error, that a wait is coming, unless ``function`` is already cached."""
    if function.signatures or not _announced.acquire(blocking=False):
        return
    folder = function.stats.cache_path
    if not (folder and any(Path(folder).glob(f"*{function.py_func.__qualname__}*.nbi"))):
        later = (
            "later runs reuse the result" if folder else "set NUMBA_CACHE_DIR to keep the result"
        )
        print(f"roufcp-accessor: compiling for 20–40 s; {later}.", file=sys.stderr)
