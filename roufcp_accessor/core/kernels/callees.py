"""The functions that kernels call, and the options with which everything is compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning, and dividing by zero raises nothing.
OPTIONS: dict[str, Any] = {
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
}

try:
    from .linking import KernelCompiler, register

    KERNEL_OPTIONS = OPTIONS | {"pipeline_class": KernelCompiler}
except (ImportError, AttributeError):
    KERNEL_OPTIONS = OPTIONS

    def register(
        function: Callable[..., Any], options: dict[str, Any], hints: tuple[str, ...]
    ) -> None:
        register_jitable(**options)(function)


def compiled(function: Function) -> Function:
    """For a function that may make and return arrays. It is optimised for size, which is quick."""
    register(function, OPTIONS | {"_nrt": True}, ("optsize", "noinline"))
    return function


def scalar(function: Function) -> Function:
    """For a function that makes no arrays and returns only numbers, and has no long loop."""
    register(function, OPTIONS | {"_nrt": False}, ("inlinehint",))
    return function


def inner_loop(function: Function) -> Function:
    """As ``scalar``, for a loop along the series. It is optimised for speed."""
    register(function, OPTIONS | {"_nrt": False}, ("noinline",))
    return function


def summing_loop(function: Function) -> Function:
    """An ``inner_loop`` whose sums may be reordered, so that they use vector registers."""
    reordered = {"_nrt": False, "fastmath": {"contract", "nsz", "reassoc"}}
    register(function, OPTIONS | reordered, ("noinline",))
    return function
