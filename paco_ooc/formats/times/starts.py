"""The time of a first sample, from the ways in which headers write it. No digit is lost, and none is made up."""

from __future__ import annotations

import math
import re
from fractions import Fraction

from ...model.clocks import DAY, since_1970
from ...system import warn

_MJD_OF_1970 = 40587
_DECIMAL = re.compile(r"[-+]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,2})?")


def exact(value: object) -> Fraction | None:
    """Return the number that is written as text, or the shortest decimal that a float stands for."""
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        return Fraction(value.strip()) if _DECIMAL.fullmatch(value.strip()) else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return None
    return Fraction(str(value))


def to_nanosecond(seconds: Fraction) -> Fraction:
    return Fraction(round(seconds * 10**9), 10**9)


def from_date(value: object, what: str) -> Fraction | None:
    """Return the seconds since 1970 of a date in text, or warn that `what` is not one. Nothing stated is no fault."""
    if value is None or str(value).strip().lower() in ("", "nan"):
        return None
    # A bare number would pass for a year.
    is_date = isinstance(value, str) and re.match(r"\s*[0-9]{4}(?:-[0-9]|[0-9]{4}[T_ ])", value)
    if (seconds := since_1970(str(value)) if is_date else None) is None:
        tell_unread(what, value, "an ISO 8601 date")
    return seconds


def from_mjd(value: object, what: str) -> Fraction | None:
    """Return the seconds since 1970 of a modified Julian date, for which writers put 0 if they have none."""
    if value is None or (day := exact(value)) == 0:
        return None
    if day is None or not 0 < day < 10**6:
        tell_unread(what, value, "a modified Julian date")
        return None
    return to_nanosecond((day - _MJD_OF_1970) * DAY)


def tell_unread(what: str, value: object, expected: str) -> None:
    warn.later(f"{what}, {value!r:.60}, is not understood as {expected}, and is passed over")
