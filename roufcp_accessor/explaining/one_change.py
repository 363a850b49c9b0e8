"""A change as a sentence: its dates, its size and its certainty."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..adapters.known_changes import curve_codes
from ..adapters.wording import Wording, is_rounding, number, p_value, percentage, quantity
from ..core.contract import Curve
from ..core.curves import (
    CURVE_OF,
    END_RATES,
    FIRST_CURVED,
    HALF_WAY,
    HIGHEST_RATE,
    PROGRESS,
    RAMP,
    kinds_of,
)

#: What has the size of a change, by what the measure watches.
_SUBJECTS = {
    "level": "level",
    "spread": "standard deviation",
    "slope": "slope",
    "distribution": "mean",
    "cycle": "amplitude",
}
_EXACT = 1e-3  # of a size; a narrower interval is not worth a word
_UNDECIDED = 4.5  # times the shortest duration
_UNDONE = 0.25, 1.5  # the shares of a change that a recovery from it may make up for
_COURSES = {
    Curve.ACCELERATING: "accelerated",
    Curve.SLOWING: "slowed",
    Curve.S_SHAPED: "followed an S-shaped curve",
}
_CHANGED = {"distribution": "distribution", "cycle": "cycle's size or timing"}


def describe(
    change: Mapping[Any, Any],
    say: Wording,
    watches: str | None,
    joint: bool,
    previous: Mapping[Any, Any] | None = None,
) -> str:
    """One row of ``detect``. ``watches`` is None where the measure is not known."""
    fitted, kind = not _missing(change["center_low"]), kind_of(change)
    gradual = fitted and (change["center"] != change["end"] or kind >= FIRST_CURVED)
    course = _course(change, say, kind) + _recovery(change, previous, say, kind) if gradual else ""
    names = ["center", *["center_low", "center_high"] * fitted, *["onset", "end"] * gradual]
    labels = [change[name] for name in names]
    written = say.times(*labels) if gradual else map(say.time, labels)
    when = dict(zip(names, written, strict=True))
    what, notes = _what(change, say, watches, joint), [p_value(change["p_value"])]

    if gradual and change.get("throughout"):
        return (
            f"{'Throughout' if kind >= FIRST_CURVED else 'Steadily throughout'} the record, "
            f"{when['onset']} to {when['end']}, {what}{_pace(change, say, always=True)} "
            f"({notes[0]}).{course}{_doubts(change, say, None)}"
        )
    if gradual:
        text = f"From {when['onset']} to {when['end']} {what}{_pace(change, say)}. "
        text += f"Centre {when['center']}"
    else:
        text = f"{'At' if fitted else 'Around'} {when['center']} {what}"
    if fitted and when["center_low"] != when["center_high"]:
        notes.insert(0, f"95% interval {when['center_low']} to {when['center_high']}")
    text += f" ({'; '.join(notes)}).{course}{_doubts(change, say, gradual)}"
    return text + " It may reach beyond the record." * bool(gradual and change["truncated"])


def _what(change: Mapping[Any, Any], say: Wording, watches: str | None, joint: bool) -> str:
    size, before, after = change["magnitude"], change["before"], change["after"]
    if math.isnan(size):
        return "the series changed together" if joint else "the series changed"
    subject = _SUBJECTS.get(str(watches), "measured quantity")
    if _is_logged(change) and watches == "slope":
        return _growth_rates(change, say)
    if _is_logged(change) and watches in ("spread", "cycle"):
        subject, say = f"{subject} of the logarithms", replace(say, units=None)
    if is_rounding(size, before, after):
        text = f"the {subject} stayed at {say.size(before)}"
        text = text if watches in _CHANGED else f"the series changed, but {text}"
    else:
        text = f"the {subject} {'fell' if size < 0 else 'rose'} by {say.size(abs(size))}, "
        if (change.get("is_ratio") or _is_logged(change)) and watches == "level" and before > 0:
            text += f"or {number(100 * abs(size) / before, 2)}%, "
        text += f"from {say.levels(before, after)}"
    if jump := _jump(change):
        way, text = "up" if jump > 0 else "down", text.removeprefix("the series changed, but ")
        if _may_be_zero(change):
            text = f"the slope did not clearly change: {say.size(before)}, then {say.size(after)}"
        text = f"the level jumped {way} by {quantity(abs(jump), say.units)}, and {text}"
    return f"the {_CHANGED[watches]} changed, and {text}" if watches in _CHANGED else text


def _is_logged(change: Mapping[Any, Any]) -> bool:
    return _field(change, "scale") in ("log", 1) and _field(change, "percent") is not None


def _log_ratio(change: Mapping[Any, Any]) -> float | None:
    """Of the two levels, if they are positive and were fitted on a log scale."""
    before, after = change["before"], change["after"]
    return math.log(after / before) if _is_logged(change) and before > 0 and after > 0 else None


def _growth_rates(change: Mapping[Any, Any], say: Wording) -> str:
    way = "fell" if change["magnitude"] < 0 else "rose"
    way = "did not clearly change" if _may_be_zero(change) else way
    before, after = (say.growth_rate(change[side]) for side in ("before", "after"))
    text, jump = f"the growth rate {way}: {after}, against {before} before", _jump(change)
    return f"the level jumped by {percentage(jump)}, and {text}" if jump else text


def _may_be_zero(change: Mapping[Any, Any]) -> bool:
    return bool(_field(change, "magnitude_low") < 0 < _field(change, "magnitude_high"))


def _jump(change: Mapping[Any, Any]) -> float:
    jump = _field(change, "jump")
    return jump if isinstance(jump, float) and not math.isnan(jump) else 0.0


def kind_of(change: Mapping[Any, Any]) -> int:
    """A change of an earlier release, which has no ``curve``, is straight."""
    code = curve_codes([_field(change, "curve")])[0]
    return (
        int(kinds_of(code, _field(change, "curvature") or 0.0)) if code > Curve.STRAIGHT else RAMP
    )


def _course(change: Mapping[Any, Any], say: Wording, kind: int) -> str:
    """How the rate altered along a curve."""
    if kind < FIRST_CURVED:
        return ""
    verb, length = _COURSES[CURVE_OF[kind]], _field(change, "duration")
    if math.isnan(change["magnitude"]) or _missing(length):
        return f" It {verb}."
    size = abs(change["magnitude"])
    start, end, most = (say.rate(size * x, length) for x in (*END_RATES[kind], HIGHEST_RATE[kind]))
    if (ratio := _log_ratio(change)) is not None:
        start, end, most = (
            say.growth(ratio * x, length) for x in (*END_RATES[kind], HIGHEST_RATE[kind])
        )
    if CURVE_OF[kind] == Curve.S_SHAPED:
        return f" It {verb}: {start} at its start, {most} at its fastest and {end} at its end."
    return f" It {verb}, from {start} at its start to {end} at its end."


def _recovery(
    change: Mapping[Any, Any], previous: Mapping[Any, Any] | None, say: Wording, kind: int
) -> str:
    """For a gradual change that may have begun to undo a quicker one as soon as that ended."""
    length = _field(change, "duration")
    if previous is None or say.slopes or _missing(length) or previous["magnitude"] == 0:
        return ""
    share = -change["magnitude"] / previous["magnitude"]
    ends = [previous[name] for name in ("end", "end_low", "end_high")]
    at_once = change["onset"] in ends or change["onset_low"] in ends
    if not (at_once and _UNDONE[0] < share < _UNDONE[1] and _field(previous, "duration") < length):
        return ""
    half = HALF_WAY[kind]
    if (ratio := _log_ratio(change)) is not None:  # Half of it in the data's units.
        half = np.interp(
            math.log((1 + math.exp(ratio)) / 2) / ratio, PROGRESS[kind], PROGRESS[RAMP]
        )
    undone, what = ("fall", "recovery") if change["magnitude"] > 0 else ("rise", "return")
    return (
        f" That made up for {number(100 * share, 2)}% of the {undone} before it, and half of the "
        f"{what} took {say.duration(length * half)}."
    )


def _doubts(change: Mapping[Any, Any], say: Wording, gradual: bool | None) -> str:
    """The intervals of its size and, unless ``gradual`` is None, its duration; if it has them."""
    low, high, shortest, longest = (
        _field(change, f"{name}_{bound}")
        for name in ("magnitude", "duration")
        for bound in ("low", "high")
    )
    parts, size = [], change["magnitude"]
    moved = not is_rounding(size, change["before"], change["after"])
    moved &= not (_jump(change) and _may_be_zero(change))
    if _is_logged(change) and say.slopes and not (_missing(low) or _missing(high)):
        points = [percentage(x * say.factor) for x in (low, high)]
        parts, moved = [f"the growth rate changed by {' to '.join(points)}{say.per}"] * moved, False
    if moved and not (_missing(low) or _missing(high)) and high - low > _EXACT * abs(size):
        low, high = (low, high) if size > 0 else (-high, -low)
        parts.append(f"the {'rise' if size > 0 else 'fall'} is {say.levels(low, high)}{say.unit}")
        if _log_ratio(change) is not None:
            shares = sorted(
                math.copysign(1, size) * _field(change, f"percent_{x}") for x in ("low", "high")
            )
            parts[-1] += f" ({number(shares[0], 2)}% to {number(shares[1], 2)}%)"
    if (jump := _jump(change)) and (top := _field(change, "jump_high")) > _field(
        change, "jump_low"
    ):
        bounds = sorted(math.copysign(1, jump) * x for x in (_field(change, "jump_low"), top))
        plain = replace(say, slopes=False)
        size_of_jump = plain.levels(*bounds) + plain.unit
        if _is_logged(change):
            size_of_jump = f"{percentage(_field(change, 'jump_low'))} to {percentage(top)}"
        parts.insert(0, f"the jump is {size_of_jump}")
    text = ""
    if gradual is not None and not (_missing(shortest) or _missing(longest)):
        if longest > _UNDECIDED * shortest and (not gradual or say.is_one_step(shortest)):
            text = (
                f" The data cannot tell sudden from gradual: it took somewhere between "
                f"{say.duration(shortest)} and {say.duration(longest)}."
            )
        elif gradual and longest > shortest:
            parts.append(f"it took {say.duration(shortest)} to {say.duration(longest)}")
    return f" With 95% confidence, {' and '.join(parts)}." * bool(parts) + text


def _field(change: Mapping[Any, Any], name: str) -> Any:
    """One of the fields that give up their names to keys, and that older results lack."""
    return change.get(f"change_{name}", change.get(name))


def _pace(change: Mapping[Any, Any], say: Wording, always: bool = False) -> str:
    """How long a transition took and how fast it went; on an axis without units, if ``always``."""
    length = _field(change, "duration")
    if _missing(length) or not (always or say.scale.unit or isinstance(length, pd.Timedelta)):
        return ""
    if math.isnan(change["magnitude"]) or say.slopes:
        return f", over {say.duration(length)}"
    rate = say.rate(abs(change["magnitude"]), length)
    if (ratio := _log_ratio(change)) is not None:
        rate = say.growth(ratio, length)
    rate = f"on average {rate}" if kind_of(change) >= FIRST_CURVED else rate
    return f": {rate}" if always else f": {rate} for {say.duration(length)}"


def _missing(value: Any) -> bool:
    return not isinstance(value, tuple) and (bool(pd.isna(value)) or value == "")
