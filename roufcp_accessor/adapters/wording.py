"""The one place that writes numbers, times, durations, rates and sizes, as a person would."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .time.date_parts import part_numbers
from .time.ruler import TimeScale

_PLAIN = (1e-6, 1e15)  # numbers between these have no exponent
_SMALLEST_P = 1e-6  # no model of the noise holds further into the tail
_ROUNDING = 1e-13  # a difference so small, beside what it is the difference of, is none
_DAYS_SUFFICE = 7  # over so many days, times of day say nothing
_TEMPERATURE = re.compile(r"K|(?i:kelvin|celsius|fahrenheit|(°|deg(rees?)?[ _]?)[ckf]\w*)")
_DATE_AND_TIME = re.compile(r"(-?\d+-\d\d-\d\d)[T ](\d\d:[\d:.]+)(?:Z|[+-][\d:]+)?")

#: Units of time: the days in one, and how many of them are too many to say.
_UNITS = {
    "nanosecond": (1e-9 / 86400, 1000),
    "microsecond": (1e-6 / 86400, 1000),
    "millisecond": (1e-3 / 86400, 1000),
    "second": (1 / 86400, 120),
    "minute": (1 / 1440, 120),
    "hour": (1 / 24, 72),
    "day": (1.0, 100),
    "week": (7.0, 26),
    "month": (365.25 / 12, 23.5),
    "year": (365.25, math.inf),
}
#: How each part of a date follows the one before it.
_PARTS = {
    "year": "{}",
    "quarter": "-Q{}",
    "month": "-{:02}",
    "week": "-W{:02}",
    "day of year": " day {}",
    "day": "-{:02}",
    "hour": " {:02}",
    "minute": ":{:02}",
    "second": ":{:02}",
}


def number(value: float, digits: int = 3) -> str:
    """A number to so many significant digits, with all of its whole part if that is readable."""
    size = abs(value)
    if not _PLAIN[0] <= size < _PLAIN[1]:
        return f"{value + 0.0:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(size))
    if size >= 1e9:
        value = round(value, decimals)
    return _trimmed(f"{value:,.{max(decimals, 0)}f}")


def quantity(value: float, units: str | None, digits: int = 3) -> str:
    """A number with its units, if it has any."""
    return number(value, digits) + ("" if units in (None, "", "1") else f" {units}")


def is_temperature(units: str | None) -> bool:
    """Are they kelvin, or degrees Celsius or Fahrenheit?"""
    return bool(_TEMPERATURE.fullmatch(units or ""))


def percentage(log_ratio: float, digits: int = 2) -> str:
    """The change that multiplies by exp(``log_ratio``), such as "-25%"."""
    return f"{number(100 * math.expm1(min(log_ratio, 700)), digits)}%"


def counted(count: Any, noun: str, nouns: str | None = None) -> str:
    """Such as "1 change" or "2,400 values"."""
    return f"{int(count):,} {noun if count == 1 else nouns or noun + 's'}"


def p_value(p: float, digits: int = 2) -> str:
    """Such as "p = 0.03"."""
    return f"p < {number(_SMALLEST_P)}" if p < _SMALLEST_P else f"p = {number(p, digits)}"


def label(value: Any) -> str:
    """A key or a coordinate, with the digits that distinguish it from its neighbours."""
    if isinstance(value, float | np.floating):
        digits = np.finfo(type(value)).precision
        short = value if digits < 12 else float(f"{value:.12g}")
        return np.format_float_positional(short or 0.0, trim="-")
    return Wording().time(value) if not isinstance(value, tuple) else ", ".join(map(label, value))


def is_rounding(difference: float, *beside: float) -> bool:
    """Whether a difference is no more than the error of floats as large as those ``beside`` it."""
    return abs(difference) <= _ROUNDING * max(map(abs, beside), default=0.0)


@dataclass(frozen=True)
class Wording:
    """Writes the values of one series' result. Each method takes fields as ``detect`` gives them.

    ``units`` are those of the data. With ``slopes``, sizes and levels come per sampling step, and
    are written per unit of time.
    """

    units: str | None = None
    scale: TimeScale = TimeScale()  # noqa: RUF009, as it is frozen
    slopes: bool = False

    def size(self, value: float, digits: int = 3) -> str:
        """A ``magnitude``: "2.3 K", or "0.02 K per year" for a slope."""
        return quantity(value * self.factor, self.units, digits) + self.per

    def levels(self, low: float, high: float) -> str:
        """Two sizes or levels, with the digits that show their difference: "280.1 to 283.2"."""
        low, high = low * self.factor, high * self.factor
        gap = abs(high - low)
        if not 0 < gap < math.inf:
            return f"{number(low)} to {number(high)}"
        digits = min(3 + int(math.log10(max(abs(low) / gap, abs(high) / gap, 1))), 12)
        decimals = digits - 1 - math.floor(math.log10(max(abs(low), abs(high), gap)))
        decimals = max(decimals, 2 - math.floor(math.log10(gap)), 0)
        return " to ".join(number(round(float(value), decimals), digits) for value in (low, high))

    def interval(self, low: float, high: float) -> str:
        """The bounds of a size, with the digits that show their distance: "2.06 to 2.8"."""
        low, high = low * self.factor, high * self.factor
        gap, largest = high - low, max(abs(low), abs(high))
        digits = 3 if not 0 < gap < math.inf else min(2 + int(math.log10(largest / gap)), 12)
        return " to ".join(number(bound, max(digits, 3)) for bound in (low, high))

    def duration(self, length: Any) -> str:
        """A Timedelta, or a number in the scale's unit: "11 months"."""
        count, unit = self._measured(length)
        text = number(count)
        if unit is None:
            return text
        return f"{text} {unit}{'s' * (text != '1' and unit in (*_UNITS, 'step'))}"

    def in_unit_of(self, length: Any, shortest: Any, longest: Any) -> str:
        """The bounds of a duration, as numbers in the unit that is written for ``length``."""
        unit, counts = self._measured(length)[1], []
        for count, own_unit in map(self._measured, (shortest, longest)):
            if unit in _UNITS and own_unit in _UNITS:
                count *= _UNITS[own_unit][0] / _UNITS[unit][0]
            counts.append(number(count, 2))
        return " to ".join(counts)

    def is_one_step(self, length: Any) -> bool:
        """Whether a duration is that of a sudden change, as far as the sampling is known."""
        if isinstance(length, pd.Timedelta | np.timedelta64):
            return bool(pd.Timedelta(length) / pd.Timedelta("1D") < 1.5 * self._step_days)
        return bool(length < 1.5 * self.scale.step)

    def rate(self, size: float, length: Any) -> str:
        """A size over a duration, in the unit that ``duration`` writes: "0.4 K per year"."""
        count, unit = self._measured(length)
        return f"{quantity(size / count, self.units, 2)} per {unit or 'unit of the axis'}"

    def growth(self, log_ratio: float, length: Any) -> str:
        """A steady growth that makes this ratio over a duration: "3.1% per year"."""
        count, unit = self._measured(length)
        return f"{percentage(log_ratio / count)} per {unit or 'unit of the axis'}"

    def growth_rate(self, slope: float) -> str:
        """The same for a slope of the logarithms, per sampling step."""
        return percentage(slope * self.factor) + self.per

    def times(self, *labels: Any) -> list[str]:
        """Labels that are written together, without times of day if they lie far apart."""
        known = [time for time in labels if isinstance(time, pd.Timestamp)]
        days = [time.tz_localize(None).to_datetime64().astype("datetime64[D]") for time in known]
        far = bool(days) and max(days) - min(days) >= np.timedelta64(_DAYS_SUFFICE, "D")
        return [self.time(time, dates_only=far) for time in labels]

    def time(self, time: Any, dates_only: bool = False) -> str:
        """A label of the time axis. A date with a time zone is written in local time."""
        if isinstance(time, float | np.floating):
            return _trimmed(f"{time + 0.0:.{self._decimals(time)}f}")
        if isinstance(time, tuple):
            return self._parts(time)
        if isinstance(time, np.timedelta64):
            time = pd.Timedelta(time)
        if isinstance(time, pd.Timestamp):
            time = time.tz_localize(None).to_datetime64()
        if isinstance(time, np.datetime64):
            text = re.sub(r"^-(\d+)", lambda year: f"-{year[1]:0>4}", str(time)).replace("T", " ")
        elif written := _DATE_AND_TIME.fullmatch(str(time)):  # also cftime
            text = f"{written[1]} {written[2]}"
        else:
            return _span(str(time))
        date, _, clock = text.partition(" ")
        clock = _trimmed(clock or "00:00")
        clock = clock.removesuffix(":00") if clock.count(":") == 2 else clock
        if self.scale.in_utc:  # where the date alone may not be the local one
            return f"{date} {clock} UTC"
        short = dates_only or clock == "00:00" or self._step_days > 0.99
        return date if short else f"{date} {clock}"

    @property
    def sampling_step(self) -> str:
        """Its length, such as "1 month"."""
        return self.duration(self.scale.step)

    @property
    def per(self) -> str:
        """What follows a slope, such as " per year"; nothing for other sizes."""
        return f" per {self._slope_unit()[0]}" if self.slopes else ""

    @property
    def factor(self) -> float:
        """What turns a size into one that is written with ``per``."""
        return self._slope_unit()[1] if self.slopes else 1.0

    @property
    def _step_days(self) -> float:
        return self.scale.step * _UNITS.get(str(self.scale.unit), (math.nan,))[0]

    def _slope_unit(self) -> tuple[str, float]:
        """A unit, and the sampling steps in one."""
        unit, step, days = self.scale.unit, self.scale.step, self._step_days
        if unit is None:
            return "step", 1.0
        if math.isnan(step):
            return "observation", 1.0
        if math.isnan(days):
            return unit, 1 / step
        unit = _finest(days)
        unit = "year" if _UNITS[unit][0] > 1 else unit
        return unit, _UNITS[unit][0] / days

    def _measured(self, length: Any) -> tuple[float, str | None]:
        """In the first unit that is no finer than the sampling, and needs no large number."""
        unit, step = self.scale.unit, self._step_days
        if isinstance(length, pd.Timedelta | np.timedelta64):
            span = pd.Timedelta(length).to_timedelta64()
            days = float(span / np.timedelta64(1, "D"))
        elif unit in _UNITS:
            days = length * _UNITS[unit][0]
        else:
            return length, "step" if unit is None and self.scale.step == 1 else unit
        year, month = _UNITS["year"][0], _UNITS["month"][0]
        if math.isnan(step):  # whole years or months are hardly a coincidence
            step = next((size for size in (year, month) if _whole(days, size)), 0.0)
        finest = _finest(step)
        if finest in ("month", "year") and _whole(days, month):
            days = round(days / month) * month
        return next(
            (days / size, name)
            for name, (size, most) in _UNITS.items()
            if (name == finest or (size > _UNITS[finest][0] and name != "week"))
            and days < most * size
        )

    def _decimals(self, time: Any) -> int:
        """Enough decimals to distinguish a time from the next, and no more than it has."""
        own = len(label(time).partition(".")[2])
        if not self.scale.step > 0:
            return own if own <= 4 else max(2, 3 - math.floor(math.log10(abs(time))))
        return min(own, max(math.ceil(-math.log10(self.scale.step / 5)), 0))

    def _parts(self, time: tuple[Any, ...]) -> str:
        values = part_numbers(pd.Index(time, dtype=object))
        if len(self.scale.parts) != len(time) or np.isnan(values).any():
            return f"({label(time)})"
        given = dict(zip(self.scale.parts, values.astype(int).tolist(), strict=True))
        if "month" in given:
            given.pop("quarter", None)
        if "hour" in given:
            given.setdefault("minute", 0)
        return "".join(form.format(given[part]) for part, form in _PARTS.items() if part in given)


def _span(text: str) -> str:
    """A timedelta as pandas writes it, without what is needless; other text as it is."""
    if not (span := re.fullmatch(r"(-?\d+) days(?: (\+?\d\d:\d\d):00)?", text)):
        return text
    days, clock = counted(int(span[1]), "day"), span[2] or "00:00"
    return days if clock.endswith("00:00") else f"{days} {clock}"


def _finest(step: float) -> str:
    """The unit nearest below a step of so many days."""
    return next(
        (u for u, (size, _) in reversed(_UNITS.items()) if size <= 1.5 * step), "nanosecond"
    )


def _whole(days: float, size: float) -> bool:
    """Whether this is a whole number of months or years, whose lengths vary."""
    return round(days / size) > 0 and abs(days - round(days / size) * size) < 2.6


def _trimmed(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text
