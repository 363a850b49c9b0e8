"""What was found, in plain words.

``from_pandas`` and ``from_xarray`` make an ``account`` of the object, and ``words`` writes it out:
``one_change`` has the sentences for a change, and ``change_table`` the table for many.
May import ``adapters``, ``options`` and ``core``.
"""

from __future__ import annotations

from typing import Any

import xarray as xr

from ..options.declared import Options
from . import answer_rows, answers, from_pandas, from_xarray, words


class Explanation(str):
    """Text that shows as itself at a prompt and in a notebook, with no quotes or escapes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def is_result(obj: Any) -> bool:
    """Whether this is what ``detect`` returned, rather than data."""
    return from_xarray.results.is_result(obj) or from_pandas.results.is_result(obj)


def explain_answer(result: Any, data: Any) -> str:
    """Put the result of ``trend``, ``effect`` or ``emergence`` in words."""
    return Explanation(answers.write(answer_rows.read(result, data)))


def explain(obj: Any, result: Any, options: Options) -> str:
    """Describe the changes in ``obj``, which may be a result itself."""
    source = from_xarray if isinstance(obj, xr.DataArray | xr.Dataset) else from_pandas
    return Explanation(words.write(source.read(obj, result, options)))
