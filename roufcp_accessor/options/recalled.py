"""The options that a result records in its ``attrs``, as keywords again."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .checks import Given, Unstated
from .declared import Options
from .keywords import names_taken

_WORDS = {"True": True, "False": False, "None": None}
#: The default of the verbs that take a result. It is left wherever the result does not say either.
UNSTATED = Unstated(Options.measure)


def recall(
    verb: str, attrs: Mapping[Any, Any], given: Mapping[str, Any], searches: bool, fits: bool = True
) -> dict[str, Any]:
    """The keywords ``given`` to ``verb``, and for the others what ``attrs`` record.

    A user's function is recorded by its name alone, and data not at all. They must be given again
    if the verb ``searches``; covariates and errors also if it only ``fits``.
    """
    own = dict(given)
    if "measure" in attrs and own.get("measure") == Options.measure:
        del own["measure"]
    keywords = {}
    for name in names_taken(verb):
        if name in own or name not in attrs or name == "by":  # a table names its own keys
            continue
        if str(attrs[name]) == Given.MARK:
            if searches or (fits and name != "control"):
                raise ValueError(
                    f"This result was found with {name}=, whose values it does not hold. Pass "
                    f"{name}= again."
                )
        elif not str(attrs[name]).startswith("<function"):
            keywords[name] = _value(name, attrs[name])
        elif searches:
            raise ValueError(
                f"This result was found with a function, which it cannot record. Pass the "
                f"function again as {name}=."
            )
    return keywords | own


def _value(name: str, stored: Any) -> Any:
    if not isinstance(stored, str):
        return stored.item() if hasattr(stored, "item") else stored
    if name == "window" or (name == "season" and ", " in stored):
        return [int(part) if part.isdigit() else part for part in stored.split(", ")]
    if name == "baseline":
        return slice(*(None if time == "None" else time for time in stored.split(", ")))
    if name == "null_cov":
        return [float(part) for part in stored.split(", ")]
    return _WORDS.get(stored, stored)
