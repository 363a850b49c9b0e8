"""Compile a kernel and all that it calls in one pass of the optimiser.

Left alone, numba optimises each function and makes machine code for it, and then does both again
inside every caller. The search is seven calls deep, and would take several times as long to
compile. Here a callee is only translated, and the kernel is optimised as a whole.

This module uses numba's private interfaces. If one of them has gone, importing it fails,
and ``callees`` falls back on the public ``register_jitable``: slower, but with the same results.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.imputils import impl_ret_new_ref
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

_NEEDLESS = {
    "DeadBranchPrune",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "WithLifting",
}
_call_types: dict[Any, Any] = {}


class _CalleeLibrary(JITCodeLibrary):
    """Code that is left as it was translated, to be linked into kernels."""

    hints: tuple[str, ...] = ()

    def add_ir_module(self, module: Any) -> None:
        # The hints go in here, since llvmlite 0.43 misplaces those that are added after parsing.
        for function in module.functions:
            if function.blocks and not function.linkage:
                for hint in self.hints:
                    function.attributes.add(hint)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _KernelLibrary(_CalleeLibrary):
    """A kernel, with each of its callees once."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        waiting, seen = self._linking_libraries, set()
        self._linking_libraries, own = [], {one.name for one in self.get_defined_functions()}
        while waiting:
            if (library := waiting.pop()) in seen:
                continue
            seen.add(library)
            if isinstance(library, _CalleeLibrary):
                self._final_module.link_in(library._final_module, preserve=True)
                waiting += library._linking_libraries
            else:
                self._linking_libraries.append(library)
        # The optimiser may drop what the kernel does not use only if no one else can call it.
        for function in self.get_defined_functions():
            if function.name not in own:
                function.linkage = "internal"
        JITCodeLibrary.finalize(self)


class KernelCompiler(compiler.Compiler):
    """The ``pipeline_class`` of a kernel."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _CalleeCompiler(compiler.Compiler):
    """Without the passes for what no callee uses: closures, ``with`` and array expressions."""

    def define_pipelines(self) -> list[Any]:
        self.state.typingctx = _Typing(self.state.typingctx, self.state.flags.nrt)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [one for one in pipeline.passes if one[0].__name__ not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]


class _Typing:
    """numba's typing context, but it remembers the type of each call, which is slow to work out."""

    def __init__(self, context: Any, allocates: bool) -> None:
        self._context, self._allocates = context, allocates

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, positional: Any, named: Any) -> Any:
        key = function, tuple(positional), tuple(dict(named).items()), self._allocates
        if key not in _call_types:
            _call_types[key] = self._context.resolve_function_type(function, positional, named)
        return _call_types[key]


def register(function: Callable[..., Any], options: dict[str, Any], hints: tuple[str, ...]) -> None:
    """Let compiled code call this function, which is translated once for each set of types.

    The ``hints`` are LLVM's attributes of a function.
    """
    parameters = inspect.signature(function)

    @cache
    def translated(argument_types: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _CalleeLibrary(contexts[1].codegen(), function.__name__)
        library.hints = hints
        return compiler.compile_extra(
            *contexts, function, argument_types, None, flags, {}, library, _CalleeCompiler
        )

    class Typing(AbstractTemplate):
        key = function

        def generic(self, positional: Any, named: Any) -> Any:
            given = parameters.bind(*positional, **named).args
            return translated(tuple(map(types.unliteral, given))).signature.replace(
                pysig=parameters
            )

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        callee = translated(signature.args)
        context.add_linking_libs([callee.library])
        result = context.call_internal(builder, callee.fndesc, signature, arguments)
        return impl_ret_new_ref(context, builder, signature.return_type, result)


# This fails now, and not in the middle of a compilation, if numba has renamed what is used above.
attrgetter(
    "_codegen._data_layout",
    "_final_module",
    "_finalized",
    "_linking_libraries",
    "_optimize_functions",
)(JITCodeLibrary(cpu_target.target_context.codegen(), "probe"))
