"""Turn the options that a result records in its ``attrs`` back into keywords."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .checks import Given, Unstated
from .declared import Options
from .keywords import option_names

#: NetCDF attributes cannot hold these values, so they are stored as text.
_LITERALS = {"True": True, "False": False, "None": None}
#: This is the default ``measure`` of the verbs that take a result. It gives way to the measure that
#: the result records, and acts as the usual default if there is none.
UNSTATED = Unstated(Options.measure)


def recall(
    verb: str, attrs: Mapping[Any, Any], given: Mapping[str, Any], searches: bool, fits: bool = True
) -> dict[str, Any]:
    """Return the keywords ``given`` to ``verb``, completed by the options that ``attrs`` record.

    A result records only the name of a user's function, and nothing of data such as a control. The
    caller must pass those again if the verb ``searches`` for changes. If it only ``fits`` known
    changes, just the covariates and the errors are needed again.
    """
    explicit = dict(given)
    if "measure" in attrs and explicit.get("measure") == Options.measure:
        del explicit["measure"]
    keywords = {}
    for name in option_names(verb):
        # ``by`` is not recalled, because a table of results holds its grouping keys itself.
        if name in explicit or name not in attrs or name == "by":
            continue
        if str(attrs[name]) == Given.MARK:
            if searches or (fits and name != "control"):
                raise ValueError(
                    f"This result was found with {name}=, whose values it does not hold. Pass "
                    f"{name}= again."
                )
        elif not str(attrs[name]).startswith("<function"):
            keywords[name] = _from_stored(name, attrs[name])
        elif searches:
            raise ValueError(
                f"This result was found with a function, which it cannot record. Pass the "
                f"function again as {name}=."
            )
    return keywords | explicit


def _from_stored(name: str, stored: Any) -> Any:
    """Convert an option from its form in ``attrs`` to a value that its check accepts."""
    if not isinstance(stored, str):
        return stored.item() if hasattr(stored, "item") else stored
    if name == "window" or (name == "season" and ", " in stored):
        return [int(part) if part.isdigit() else part for part in stored.split(", ")]
    if name == "baseline":
        return slice(*(None if time == "None" else time for time in stored.split(", ")))
    if name == "null_cov":
        return [float(part) for part in stored.split(", ")]
    return _LITERALS.get(stored, stored)
