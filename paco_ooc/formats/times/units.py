"""Units of time as files spell them, and CF's "hours since 1900-1-1"."""

from __future__ import annotations

import functools
import re
import warnings
from dataclasses import dataclass
from fractions import Fraction

DAY = 86400

_SECONDS = {
    name: Fraction(seconds)
    for names, seconds in [
        ("ps psec picosecond", "1e-12"),
        ("ns nsec nanosec nanosecond", "1e-9"),
        ("us µs μs usec microsec microsecond", "1e-6"),
        ("ms msec millisec millisecond", "1e-3"),
        ("s sec second", "1"),
        ("min minute", "60"),
        ("h hr hour", "3600"),
        ("d day", "86400"),
        ("week", "604800"),
    ]
    for name in names.split()
}
_IN_A_YEAR = {"month": 12, "year": 1, "yr": 1, "common_year": 1}
_YEAR_DAYS = {"360_day": "360", "noleap": "365", "all_leap": "366", "julian": "365.25"}
_SAME_SINCE_1970 = {
    **dict.fromkeys(("gregorian", "proleptic_gregorian", "utc"), "standard"),
    "365_day": "noleap",
    "366_day": "all_leap",
}
_DATE = re.compile(
    r"""(?P<year>[-+]?\d{1,4}) (?: -(?P<month>\d\d?) (?: -(?P<day>\d\d?) )? | (?P<packed>\d{4}) )?
        (?: [T_\s]+ (?P<hour>\d\d?) (?: :?(?P<minute>\d\d?) (?: :?(?P<second>\d\d?(?:\.\d{0,30})?) )? )? )?
        \s* (?:Z|UTC|GMT)? \s* (?: (?P<sign>[-+]|(?<=\s)) (?P<zone_hour>\d\d?) (?: :?(?P<zone_minute>\d\d) )? )?""",
    re.VERBOSE | re.IGNORECASE,
)


@dataclass(frozen=True)
class Clock:
    """The number v is the time `origin + v * tick`, in seconds."""

    tick: Fraction
    origin: Fraction | None = Fraction(0)
    """None if there is an epoch, but one that is not understood."""
    calendar: str | None = None
    """As `TimeAxis.calendar`."""


def seconds_in(unit: str, calendar: str = "standard") -> Fraction | None:
    """A month is a twelfth of the calendar's mean year."""
    unit = unit.strip().lower()
    for name in (unit, unit.removesuffix("s") if len(unit) > 2 else unit):
        if name in _SECONDS:
            return _SECONDS[name]
        if name in _IN_A_YEAR:
            days = "365" if name == "common_year" else _YEAR_DAYS.get(calendar, "365.2425")
            return Fraction(days) * DAY / _IN_A_YEAR[name]
    return None


def calendar_name(calendar: str) -> str:
    return _SAME_SINCE_1970.get(calendar, calendar)


def clock_of(units: str, calendar: str = "standard") -> Clock | None:
    """None if these are no units of time."""
    calendar = calendar.strip().lower()
    unit, *epoch = re.split(r"\s+(?:since|after|from|ref|@)\s+", units.strip(), maxsplit=1, flags=re.IGNORECASE)
    if (tick := seconds_in(unit, calendar_name(calendar))) is None:
        return None
    if not epoch:
        return Clock(tick)
    origin = since_1970(epoch[0], calendar)
    return Clock(tick, origin, None if origin is None else calendar_name(calendar))


def since_1970(date: str, calendar: str = "standard") -> Fraction | None:
    """In seconds. cftime counts the days; the rest is read here, as it drops nanoseconds and zones like -6:00."""
    if not (parts := _DATE.fullmatch(date.strip())):
        return None
    month, day = divmod(int(parts["packed"]), 100) if parts["packed"] else (parts["month"] or 1, parts["day"] or 1)
    days = _days_since_1970(int(parts["year"]), int(month), int(day), "standard" if calendar == "utc" else calendar)
    if days is None:
        return None
    hour, minute, second, zone_hour, zone_minute = (
        Fraction(parts[name] or 0) for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    ahead = (zone_hour * 60 + zone_minute) * (-1 if parts["sign"] == "-" else 1)
    return days * DAY + (hour * 60 + minute - ahead) * 60 + second


@functools.lru_cache(maxsize=64)
def _days_since_1970(year: int, month: int, day: int, calendar: str) -> int | None:
    import cftime

    with warnings.catch_warnings(action="ignore"):  # it remarks on years before 1
        try:
            dates = [cftime.datetime(*date, calendar=calendar) for date in ((year, month, day), (1970, 1, 1))]
            return int(dates[0].toordinal() - dates[1].toordinal())
        except (ValueError, TypeError):
            return None
