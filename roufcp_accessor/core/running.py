"""The decorator by which each of the engine's verbs runs compiled or not, and hears Ctrl-C."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, cast

from .background import cleaning
from .contract import Settings, Timeline
from .jit.decorators import Function
from .jit.modes import carry_out
from .search.one_series import search


def carried_out(
    searches: Callable[[Settings], bool] = lambda settings: False,
) -> Callable[[Function], Function]:
    """For a function of ``(block, timeline, settings, ...)`` that is safe to begin twice.

    ``searches`` says whether it calls the search, which takes far the longest to compile. If not,
    the kernel that packs every block tells whether anything has been compiled.
    """

    def decorate(verb: Function) -> Function:
        @wraps(verb)
        def call(
            block: Any, timeline: Timeline, settings: Settings, *more: Any, **named: Any
        ) -> Any:
            work, slow = (
                partial(verb, block, timeline, settings, *more, **named),
                searches(settings),
            )
            return carry_out(work, block.size, search if slow else cleaning._pack, slow)

        return cast(Function, call)

    return decorate
