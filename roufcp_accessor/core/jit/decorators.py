"""How kernels are compiled and cached."""

from __future__ import annotations

import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .modes import COMPILING, checkpoint, mode
from .shortcuts import KERNEL_FLAGS, SHORTCUTS_TESTED, compile_once
from .twins import stand_in, twin

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and inf keep their meaning.
_FLAGS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_WAIT = "about a minute"
_announced, _unsaved = threading.Lock(), threading.Lock()  # each is taken once, and kept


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
        pass
    except OSError as error:  # a C function is compiled and saved at once
        _announce_unsaved(error)
    return decorator(**_FLAGS, **flags)(function)


class Kernel:
    """A function that Python calls, and that runs compiled or not as the thread's ``mode`` says."""

    def __init__(self, function: Any) -> None:
        update_wrapper(self, function)
        self._function, self._ready = function, False
        self._flags = {"nogil": True, "no_cfunc_wrapper": True, **KERNEL_FLAGS}
        self._compiled = _cached(numba.njit, function, **self._flags)

    def __call__(self, *arguments: Any) -> Any:
        checkpoint()
        if mode.compiled:
            result = self._run_compiled(arguments)
        else:
            with np.errstate(all="ignore"):  # compiled code makes NaN and inf quietly
                result = twin(self._function)(*arguments)
        if mode.stop[0]:  # it may have left early
            checkpoint()
        return result

    def _run_compiled(self, arguments: tuple[Any, ...]) -> Any:
        try:
            return self._compiled(*arguments)
        except OSError as error:  # from the cache, before the kernel began
            _announce_unsaved(error)
        if not self._compiled.signatures:  # it could not even be read
            self._compiled = numba.njit(**_FLAGS, **self._flags)(self._function)
        return self._compiled(*arguments)

    def is_ready(self) -> bool:
        """Is it compiled, in this process or in the cache?"""
        if not self._ready:
            folder, python = self._compiled.stats.cache_path, "py{}{}".format(*sys.version_info)
            pattern = f"*{self._function.__qualname__}*.{python}*.nbc"
            self._ready = bool(
                self._compiled.signatures or (folder and any(Path(folder).glob(pattern)))
            )
        return self._ready

    def announce(self) -> None:
        """Say once, on standard error, that the wait for the search is coming, if it is."""
        if (COMPILING and self.is_ready()) or not _announced.acquire(blocking=False):
            return
        if not COMPILING:
            _say("NUMBA_DISABLE_JIT is set, so the search is hundreds of times slower")
        elif self._compiled.stats.cache_path:
            _say(f"compiling for {_WAIT}; later runs reuse the result")
        else:
            _say(f"compiling for {_WAIT}; set NUMBA_CACHE_DIR to keep the result")


def kernel(function: Function) -> Function:
    """Compile on first use, serial and free of the GIL, so that dask's threads can share it.

    Only Python may call it, and only with positional arguments.
    """
    return cast(Function, Kernel(function))


def in_python(substitute: Callable[..., Any]) -> Callable[[Function], Function]:
    """For a helper that has a meaning only when compiled: name what stands in for it otherwise."""

    def note(compiled: Function) -> Function:
        stand_in(compiled, lambda: substitute)
        return compiled

    return note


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
    compiled = _for_kernels(function, _nrt=True)
    stand_in(compiled, lambda: partial(_after_checkpoint, twin(function)))
    return compiled


def _after_checkpoint(function: Callable[..., Any], *arguments: Any) -> Any:
    checkpoint()
    return function(*arguments)


def _for_kernels(function: Function, **flags: Any) -> Function:
    flags |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_FLAGS}
    shortened = COMPILING and SHORTCUTS_TESTED
    compiled = compile_once(function, flags) if shortened else numba.njit(**flags)(function)
    stand_in(compiled, partial(twin, function))
    return cast(Function, compiled)


def c_function(function: Callable[..., None]) -> Any:
    """Compile now, as a C function of one pointer."""
    signature = numba.types.void(numba.types.CPointer(numba.types.int64))
    return _cached(lambda **flags: numba.cfunc(signature, **flags), function)


def _announce_unsaved(error: OSError) -> None:
    if _unsaved.acquire(blocking=False):
        _say(
            f"the compiled code could not be saved ({error}), so the next run will compile again; "
            "free some space, or set NUMBA_CACHE_DIR to another folder"
        )


def _say(message: str) -> None:
    with suppress(OSError):  # standard error may go to the disk that is full
        print(f"roufcp-accessor: {message}.", file=sys.stderr)
