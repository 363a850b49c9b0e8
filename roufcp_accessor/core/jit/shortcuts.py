"""Shortcuts that more than halve the time numba takes to compile the search. None alters a result.

Left alone, numba optimises and assembles each function together with all that it calls, so a leaf
five calls deep is compiled six times; it compiles a function anew for each constant passed to it;
and Python's garbage collector keeps sweeping the many objects that it builds. Preventing that
reaches into numba, so it is done only for the releases it was tested with.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba

SHORTCUTS_TESTED = (0, 60) <= numba.version_info.short <= (0, 68)

KERNEL_FLAGS: dict[str, Any] = {}

if SHORTCUTS_TESTED:
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class _LinkOnly(JITCodeLibrary):
        """Code that is never run by itself, and is left for its outermost caller to finish."""

        codegen = SimpleNamespace(set_env=lambda name, environment: None)

        def _optimize_functions(self, module: Any) -> None:
            """Pass over the declarations, for each of which numba would set up an optimiser."""
            if numba.version_info.short >= (0, 62):  # earlier ones set up one for all
                module.data_layout = self._codegen._data_layout
                bodies = [function for function in module.functions if not function.is_declaration]
                module = SimpleNamespace(functions=bodies)
            super()._optimize_functions(module)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class _LinkOnlyCompiler(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = _LinkOnly(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    class _KernelCompiler(Compiler):
        def compile_extra(self, function: Any) -> Any:
            collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile_extra(function)
            finally:
                if collecting:
                    gc.enable()

    KERNEL_FLAGS.update(pipeline_class=_KernelCompiler)


def compile_once(function: Callable[..., Any], flags: dict[str, Any]) -> Any:
    """``numba.njit`` for a function that only other compiled functions call."""
    compiled = numba.njit(pipeline_class=_LinkOnlyCompiler, **flags)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, names: template(
        tuple(numba.types.unliteral(kind) for kind in types), names
    )
    return compiled
