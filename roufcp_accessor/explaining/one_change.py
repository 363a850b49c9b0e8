"""A change in words: what happened, and then how. Each 95% interval follows its number."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..adapters.wording import Wording, is_rounding, number, p_value, percentage
from ..core.contract import Curve
from ..core.curves import CURVE_OF, END_RATES, FIRST_CURVED, HALF_WAY, HIGHEST_RATE, PROGRESS, RAMP
from .change_fields import (
    Change,
    bounds,
    field,
    is_fitted,
    is_gradual,
    is_logged,
    is_missing,
    jump_of,
    kind_of,
    log_ratio,
    may_be_zero,
)

BRACKETS = "Brackets hold 95% intervals."

#: The quantity whose change is ``magnitude``, by what the measure watches.
_QUANTITIES = {
    "level": "level",
    "spread": "standard deviation",
    "slope": "slope",
    "distribution": "mean",
    "cycle": "amplitude",
}
#: What changed, for the measures that see more than that quantity.
_CHANGED = {"distribution": "distribution", "cycle": "cycle's size or timing"}
_COURSES = {
    Curve.ACCELERATING: "accelerated",
    Curve.SLOWING: "slowed",
    Curve.S_SHAPED: "followed an S-shaped curve",
}
_EXACT = 1e-3  # An interval that is narrower than this share of its size is left out.
_UNDECIDED = 4.5  # A step may be gradual if its duration's bounds differ by more than this factor.
_UNDONE = 0.25, 1.5  # A recovery makes up for a share of the change before it within this range.


class Subject(NamedTuple):
    """What was searched for."""

    watches: str | None  # as the measure says; None where the measure is not known
    joint: bool = False
    detrended: bool = False

    @property
    def quantity(self) -> str:
        """The name of what ``magnitude`` is a change in."""
        return _QUANTITIES.get(str(self.watches), "measured quantity")

    @property
    def departs_from_trend(self) -> bool:
        """Is a change of level measured from a trend, so that the record need not go its way?"""
        return self.detrended and self.watches in ("level", "distribution")


def describe(change: Change, say: Wording, subject: Subject, previous: Change | None = None) -> str:
    """One row of ``detect``. ``previous`` is the row before it in the same series."""
    what, p = _what_happened(change, say, subject), p_value(change["p_value"])
    if not is_fitted(change):
        return f"Around {say.time(change['center'])} {what}; {p}."
    if not is_gradual(change):
        low, high = say.times(change["center_low"], change["center_high"])
        when = _dated(say.time(change["center"]), low, high)
        return f"At {when} {what}; {p}.{_maybe_gradual(change, say)}"

    names = "onset", "end", "center", "center_low", "center_high"
    onset, end, *middle = say.times(*(change[name] for name in names))
    course = _course(change, say) + _recovery(change, previous, say)
    if change.get("throughout"):
        opening = "Throughout" if kind_of(change) >= FIRST_CURVED else "Steadily throughout"
        rate = _mean_rate(change, say, always=True)
        return f"{opening} the record, {onset} to {end}, {what}{rate}; {p}.{course}"
    length = field(change, "duration")
    took = "" if is_missing(length) else f"took {_duration(change, say)}{_mean_rate(change, say)}, "
    text = f"From {onset} to {end} {what}; {p}. It {took}{'and ' * bool(took)}was half done at "
    text += f"{_dated(*middle)}.{course}"
    return text + " It may extend beyond the record." * bool(change["truncated"])


def _dated(time: str, low: str, high: str) -> str:
    return time if low == high else f"{time} ({low} to {high})"


def _what_happened(change: Change, say: Wording, subject: Subject) -> str:
    size, before, after = change["magnitude"], change["before"], change["after"]
    if math.isnan(size):
        return "the series changed together" if subject.joint else "the series changed"
    if is_logged(change) and subject.watches == "slope":
        return _growth_rates(change, say)
    name, jump = subject.quantity, jump_of(change)
    if is_logged(change) and subject.watches in ("spread", "cycle"):
        name, say = f"{name} of the logarithms", replace(say, units=None)

    if jump and may_be_zero(change):
        text = f"the slope did not clearly change: {say.size(before)}, then {say.size(after)}"
    elif is_rounding(size, before, after):
        text = f"the {name} stayed at {say.size(before)}"
        if not jump and subject.watches not in _CHANGED:
            text = f"the series changed, but {text}"
    else:
        amount = _amount(size, bounds(change, "magnitude"), say)
        amount += _in_per_cent(change) if subject.watches == "level" else ""
        if subject.departs_from_trend:
            text = f"the {name} departed from its trend, {'down' if size < 0 else 'up'} by {amount}"
        else:
            way = "fell" if size < 0 else "rose"
            text = f"the {name} {way} by {amount}, from {say.levels(before, after)}"
    if jump:
        amount = _amount(jump, bounds(change, "jump"), replace(say, slopes=False))
        text = f"the level jumped {'up' if jump > 0 else 'down'} by {amount}, and {text}"
    if subject.watches in _CHANGED:
        return f"the {_CHANGED[subject.watches]} changed, and {text}"
    return text


def _amount(size: float, interval: tuple[float, float] | None, say: Wording) -> str:
    """A size without its sign, and its interval in the same direction: "2.4 K (2.1 to 2.8)"."""
    if interval is None or interval[1] - interval[0] <= _EXACT * abs(size):
        return say.size(abs(size))
    low, high = sorted(math.copysign(1, size) * bound for bound in interval)
    if low < 0:
        opposite, same = ("a fall", "a rise") if size > 0 else ("a rise", "a fall")
        least, most = (number(bound * say.factor) for bound in (-low, high))
        return f"{say.size(abs(size))} ({opposite} of {least} to {same} of {most})"
    return f"{say.size(abs(size))} ({say.interval(low, high)})"


def _in_per_cent(change: Change) -> str:
    """The same size as a percentage, for a series whose zero means none."""
    size, before = change["magnitude"], change["before"]
    if not (change.get("is_ratio") or is_logged(change)) or before <= 0:
        return ""
    text = f", or {number(100 * abs(size) / before, 2)}%"
    if log_ratio(change) is not None and (interval := bounds(change, "percent")):
        low, high = sorted(math.copysign(1, size) * bound for bound in interval)
        text += f" ({number(low, 2)} to {number(high, 2)})"
    return text


def _growth_rates(change: Change, say: Wording) -> str:
    """A change of slope on a log scale."""

    def in_brackets(name: str, factor: float) -> str:
        interval = bounds(change, name)
        if interval is None or interval[0] == interval[1]:
            return ""
        return f" ({' to '.join(percentage(bound * factor) for bound in interval)})"

    before, after = (say.growth_rate(change[side]) for side in ("before", "after"))
    if may_be_zero(change):
        text = f"the growth rate did not clearly change: {before}, then {after}"
    else:
        text = f"the growth rate went from {before} to {after}, a change of "
        text += percentage(change["magnitude"] * say.factor) + in_brackets("magnitude", say.factor)
    if jump := jump_of(change):
        return f"the level jumped by {percentage(jump)}{in_brackets('jump', 1.0)}, and {text}"
    return text


def _duration(change: Change, say: Wording) -> str:
    length, interval = field(change, "duration"), bounds(change, "duration")
    if interval is None or interval[0] == interval[1]:
        return say.duration(length)
    text = f"{say.duration(length)} ({say.in_unit_of(length, *interval)}"
    return text + ", so it may have been sudden" * say.is_one_step(interval[0]) + ")"


def _maybe_gradual(change: Change, say: Wording) -> str:
    """For a step whose duration is far from certain."""
    interval = bounds(change, "duration")
    if interval is None or interval[1] <= _UNDECIDED * interval[0]:
        return ""
    return f" It may have been sudden, or gradual over up to {say.duration(interval[1])}."


def _mean_rate(change: Change, say: Wording, always: bool = False) -> str:
    """How fast a gradual change went. On an axis without units it is given only if ``always``."""
    length = field(change, "duration")
    if is_missing(length) or math.isnan(change["magnitude"]) or say.slopes:
        return ""
    if not (always or say.scale.unit or isinstance(length, pd.Timedelta)):
        return ""
    ratio = log_ratio(change)
    rate = (
        say.rate(abs(change["magnitude"]), length) if ratio is None else say.growth(ratio, length)
    )
    return f", at {rate}" + " on average" * (kind_of(change) >= FIRST_CURVED)


def _course(change: Change, say: Wording) -> str:
    """How the rate altered along a curve."""
    kind, length = kind_of(change), field(change, "duration")
    if kind < FIRST_CURVED:
        return ""
    verb = _COURSES[CURVE_OF[kind]]
    if math.isnan(change["magnitude"]) or is_missing(length):
        return f" It {verb}."
    multiples = *END_RATES[kind], HIGHEST_RATE[kind]  # of the mean rate
    if (ratio := log_ratio(change)) is None:
        start, end, most = (say.rate(abs(change["magnitude"]) * x, length) for x in multiples)
    else:
        start, end, most = (say.growth(ratio * x, length) for x in multiples)
    if CURVE_OF[kind] == Curve.S_SHAPED:
        return f" It {verb}: {start} at its start, {most} at its fastest and {end} at its end."
    return f" It {verb}, from {start} at its start to {end} at its end."


def _recovery(change: Change, previous: Change | None, say: Wording) -> str:
    """For a gradual change that may have begun to undo a quicker one as soon as that ended."""
    kind, length = kind_of(change), field(change, "duration")
    if previous is None or say.slopes or is_missing(length) or previous["magnitude"] == 0:
        return ""
    share = -change["magnitude"] / previous["magnitude"]
    ends = [previous[name] for name in ("end", "end_low", "end_high")]
    at_once = change["onset"] in ends or change["onset_low"] in ends
    if not (at_once and _UNDONE[0] < share < _UNDONE[1] and field(previous, "duration") < length):
        return ""
    half = HALF_WAY[kind]
    if (ratio := log_ratio(change)) is not None:  # The half is of its size in the data's units.
        progress = math.log((1 + math.exp(ratio)) / 2) / ratio
        half = np.interp(progress, PROGRESS[kind], PROGRESS[RAMP])
    undone, what = ("fall", "recovery") if change["magnitude"] > 0 else ("rise", "return")
    return (
        f" That made up for {number(100 * share, 2)}% of the {undone} before it, and half of the "
        f"{what} took {say.duration(length * half)}."
    )
