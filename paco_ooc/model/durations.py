"""Lengths and frequencies as a user spells them with a unit of time, such as 4s or 0.1/day."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import Self

from ..errors import InputError
from ..system.frozen import frozen
from .clocks import calendar_name, seconds_in

_AMOUNT = r"\s*([-+]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE][-+]?\d\d?)?)\s*"
_UNIT = r"\s*([a-zA-Zµμ]+)\s*"
_NAMES = ("second", "minute", "hour", "day", "week", "month", "year")


@frozen
class Duration:
    """A time such as 4s. How long a year or a month is depends on the input's calendar."""

    amount: Fraction
    unit: str

    @classmethod
    def of(cls, value: object) -> Duration | None:
        """Return None unless this is text with a unit of time."""
        parts = re.fullmatch(_AMOUNT + _UNIT, value) if isinstance(value, str) else None
        return cls(Fraction(parts[1]), parts[2]) if parts and seconds_in(parts[2]) else None

    def seconds(self, calendar: str | None = None) -> Fraction:
        return self.amount * (seconds_in(self.unit, calendar_name(calendar or "standard")) or 0)

    def __str__(self) -> str:
        return f"{float(self.amount):.15g}{self.unit}"


class Hertz(float):
    """A frequency that was given with its unit. It is one cycle in `period`, unless it was spelled in hertz."""

    period: Duration | None = None

    @classmethod
    def once_in(cls, period: Duration) -> Self:
        made = cls(1 / period.seconds())
        made.period = period
        return made

    @classmethod
    def of(cls, value: object) -> float | None:
        """Return None unless this is text such as 0.1/day."""
        parts = re.fullmatch(rf"{_AMOUNT}(?:cycles?\s*)?/{_UNIT}", value) if isinstance(value, str) else None
        if not (parts and seconds_in(parts[2])):
            return None
        return cls.once_in(Duration(1 / cycles, parts[2])) if (cycles := Fraction(parts[1])) else 0.0


def rate_in_words(rate: float, unit: str | None) -> str:
    """Spell a sample rate that counts in the same time as this unit of frequency."""
    per = (unit or "").partition("/")[2]
    return f"{rate:.10g} {'Hz' if per in ('', 's') else f'a {per}'}"


def has_unit(value: object) -> bool:
    return any(map(has_unit, value)) if isinstance(value, tuple) else isinstance(value, Duration | Hertz)


def unit_of_time(value: str) -> str:
    """Read a unit of frequency, such as Hz or 1/day, and return the name of the time in it."""
    parts = re.fullmatch(rf"\s*(?:1|cycles?)?\s*/{_UNIT}", "1/s" if str(value).lower() == "hz" else str(value))
    if name := parts and next((name for name in _NAMES if seconds_in(name) == seconds_in(parts[1])), None):
        return "s" if name == "second" else name
    raise InputError(f"{value!r} is not a unit of frequency; give Hz, 1/min, 1/hour, 1/day, 1/week, 1/month or 1/year")
