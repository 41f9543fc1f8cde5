"""Units of time as files spell them, and CF's "hours since 1900-1-1"."""

from __future__ import annotations

import functools
import re
import warnings
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import Any

from ..system.frozen import frozen

DAY = 86400
NO_TIME = -(1 << 63)
"""NumPy's NaT as an integer, which is how xarray stores it."""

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
REACH_OF_NANOSECONDS = 9 * 10**9
"""NumPy's dates, the only ones with nanoseconds, end so many seconds from 1970."""
PROLEPTIC = "proleptic_gregorian"
_GREGORIAN_FROM = -12219292800
"""15 October 1582, in seconds since 1970. The standard calendar is the Julian one before it."""
_SAME_SINCE_1970 = {
    **dict.fromkeys(("gregorian", PROLEPTIC, "utc"), "standard"),
    "365_day": "noleap",
    "366_day": "all_leap",
}
_DATE = r"""(?ix) (?P<year>[-+]?\d{1,4}) (?: -(?P<month>\d\d?) (?: -(?P<day>\d\d?) )? | (?P<packed>\d{4}) )?
    (?: [T_\s]+ (?P<hour>\d\d?) (?: :?(?P<minute>\d\d?) (?: :?(?P<second>\d\d?(?:\.\d{0,30})?) )? )? )?
    \s* (?:Z|UTC|GMT)? \s* (?: (?P<sign>[-+]|(?<=\s)) (?P<zone_hour>\d\d?) (?: :?(?P<zone_minute>\d\d) )? )?"""


@frozen
class Clock:
    """The number v is the time `origin + v * tick`, in seconds."""

    tick: Fraction
    origin: Fraction | None = Fraction(0)
    """It is None if there is an epoch, but one that is not understood."""
    calendar: str | None = None
    """CF's name for the calendar in which `origin` counts from 1970, or None if it counts from something else."""
    warning: str | None = None
    """What was guessed of `tick`."""


def seconds_in(unit: str, calendar: str = "standard") -> Fraction | None:
    """Return the seconds in a unit of time, or None if it is none. A month is a twelfth of the calendar's mean year."""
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


def calendar_from(start: Fraction | None, calendar: str | None, spelled: object) -> str | None:
    """Name the calendar of dates from `start` on. `spelled` is the name that their own coordinate gives it.

    A Clock calls the proleptic calendar standard, as both count alike from 1970. They differ in dates before 1582.
    """
    is_early = calendar == "standard" and start is not None and start < _GREGORIAN_FROM
    return PROLEPTIC if is_early and str(spelled).lower() == PROLEPTIC else calendar


def date_text(second: int, calendar: str) -> str | None:
    """Spell a time since 1970 as CF's units do. Return None if it is out of the calendar's reach."""
    import cftime

    with warnings.catch_warnings(action="ignore"):  # it remarks on years before 1
        try:
            return str(cftime.num2date(second, "seconds since 1970-01-01", calendar).isoformat(" "))
        except (OverflowError, ValueError):
            return None


def days_in_months(second: int, months: int, calendar: str) -> int | None:
    """Count the days from a time since 1970 to the same day so many months on. A month's last day stays its last."""
    import cftime

    with warnings.catch_warnings(action="ignore"):  # it remarks on years before 1
        try:
            date = cftime.num2date(second, "seconds since 1970-01-01", calendar)
            year, month = divmod(date.year * 12 + date.month - 1 + months, 12)
            first = date.replace(year=year, month=month + 1, day=1)
        except (OverflowError, ValueError):
            return None
    day = first.daysinmonth if date.day == date.daysinmonth else min(date.day, first.daysinmonth)
    return int((first - date).days + day - 1)


def clock_of(units: str, calendar: str = "standard") -> Clock | None:
    """Read CF's units of time, or return None if these are none."""
    calendar = re.sub(r"^(36[056])[-_ ]?(?:days?)?$", r"\1_day", calendar.strip().lower())
    unit, *epoch = re.split(r"\s+(?:since|after|from|ref|@)\s+", units.strip(), maxsplit=1, flags=re.IGNORECASE)
    if (tick := seconds_in(unit, calendar_name(calendar))) is None:
        return None
    is_guess = calendar_name(calendar) not in ("standard", *_YEAR_DAYS) and tick != seconds_in(unit, "360_day")
    warning = f"the calendar {calendar!r} is not known, so a year is taken as 365.2425 days" if is_guess else None
    if not epoch:
        return Clock(tick, warning=warning)
    origin = since_1970(epoch[0], calendar)
    return Clock(tick, origin, None if origin is None else calendar_name(calendar), warning)


def microseconds(moment: Any) -> int | None:
    """Count the microseconds of a duration, or since 1970 of a date or ISO 8601 text. Return None for anything else."""
    try:
        if isinstance(moment, str) and re.match(r"\d{4}-\d\d-\d\d", moment):
            moment = datetime.fromisoformat(moment)
        if isinstance(moment, datetime):
            moment -= datetime(1970, 1, 1, tzinfo=UTC if moment.tzinfo else None)
        elif isinstance(moment, date):
            moment -= date(1970, 1, 1)
        elif hasattr(moment, "calendar"):
            moment -= moment.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        return moment // timedelta(microseconds=1) if isinstance(moment, timedelta) else None
    except ValueError:
        return None


def since_1970(text: str, calendar: str = "standard") -> Fraction | None:
    """Return a date as seconds since 1970. cftime only counts the days, as it drops nanoseconds and some zones."""
    if not (parts := re.fullmatch(_DATE, text.strip())):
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
            dates = [cftime.datetime(*each, calendar=calendar) for each in ((year, month, day), (1970, 1, 1))]
            return int(dates[0].toordinal() - dates[1].toordinal())
        except (ValueError, TypeError):
            return None
