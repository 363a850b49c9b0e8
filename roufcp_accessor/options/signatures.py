"""Spell out ``**options`` in the signature and the docstring that ``help()`` shows."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

from .declared import Options
from .keywords import names_taken

F = TypeVar("F", bound=Callable[..., Any])

_OBJECT = """\
obj : Series, DataFrame, DataArray or Dataset
    The data. A dask-backed object gives a lazy result.
"""
_GRID = """\
obj : DataArray
    The data, in memory or backed by dask.
"""


def documented(function: F) -> F:
    """Fill in a verb's options. Its docstring marks their place with ``{parameters}``."""
    verb = function.__name__
    signature = inspect.signature(function)
    *own, _ = (p.replace(annotation=p.empty) for p in signature.parameters.values())
    options = [f for f in fields(Options) if f.name in names_taken(verb)]
    keywords = [
        inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
        for option in options
        if option.name not in signature.parameters
    ]
    vars(function)["__signature__"] = inspect.Signature([*own, *keywords])
    if function.__doc__:
        indent = " " * 4
        text = "\n".join(
            f"{option.name} : {option.metadata['kind']}\n"
            + textwrap.fill(
                option.metadata["text"], 88, initial_indent=indent, subsequent_indent=indent
            )
            for option in options
        )
        function.__doc__ = inspect.cleandoc(function.__doc__).replace(
            "{parameters}", (_GRID if verb == "regions" else _OBJECT) + text
        )
    return function


def documented_as(function: Callable[..., Any]) -> Callable[[F], F]:
    """Give an accessor's method the signature and the docstring of the plain function."""

    def decorate(method: F) -> F:
        first, *rest = inspect.signature(function).parameters.values()
        vars(method)["__signature__"] = inspect.Signature([first.replace(name="self"), *rest])
        method.__doc__ = function.__doc__ and function.__doc__.replace(_OBJECT, "").replace(
            _GRID, ""
        )
        return method

    return decorate
