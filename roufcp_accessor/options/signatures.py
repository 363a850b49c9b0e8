"""Spell out ``**options`` in the signature and the docstring that ``help()`` shows."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

from .declared import Options
from .keywords import option_names

F = TypeVar("F", bound=Callable[..., Any])

#: These describe the first parameter, of most verbs and of ``regions``. Methods have neither.
_OBJ_HELP = """\
obj : Series, DataFrame, DataArray or Dataset
    The data. A dask-backed object gives a lazy result.
"""
_GRID_OBJ_HELP = """\
obj : DataArray
    The data, in memory or backed by dask.
"""
#: Help texts are wrapped at this many characters.
_HELP_WIDTH = 88


def documented(function: F) -> F:
    """Add a verb's options to its signature, and to its docstring in place of ``{parameters}``."""
    verb = function.__name__
    signature = inspect.signature(function)
    # The last parameter is ``**options``, which the keywords replace.
    *named, _ = (p.replace(annotation=p.empty) for p in signature.parameters.values())
    options = [f for f in fields(Options) if f.name in option_names(verb)]
    keywords = [
        inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
        for option in options
        if option.name not in signature.parameters
    ]
    vars(function)["__signature__"] = inspect.Signature([*named, *keywords])
    if function.__doc__:
        indent = " " * 4
        text = "\n".join(
            f"{option.name} : {option.metadata['kind']}\n"
            + textwrap.fill(
                option.metadata["text"],
                _HELP_WIDTH,
                initial_indent=indent,
                subsequent_indent=indent,
            )
            for option in options
        )
        function.__doc__ = inspect.cleandoc(function.__doc__).replace(
            "{parameters}", (_GRID_OBJ_HELP if verb == "regions" else _OBJ_HELP) + text
        )
    return function


def documented_as(function: Callable[..., Any]) -> Callable[[F], F]:
    """Give an accessor's method the signature and the docstring of the plain function."""

    def decorate(method: F) -> F:
        first, *remaining = inspect.signature(function).parameters.values()
        vars(method)["__signature__"] = inspect.Signature([first.replace(name="self"), *remaining])
        method.__doc__ = function.__doc__ and function.__doc__.replace(_OBJ_HELP, "").replace(
            _GRID_OBJ_HELP, ""
        )
        return method

    return decorate
