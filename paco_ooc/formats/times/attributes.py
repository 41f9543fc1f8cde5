"""Rates, steps and centre frequencies that attributes state. A unit may be in the value, the name, or beside them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from ...errors import InputError
from ...model.clocks import Clock, clock_of, seconds_in
from ...system.frozen import frozen
from ...system.units import parse_rate
from ..container import number
from .starts import exact, from_date, tell_unread

# Names, in lower case and without their separators, from the most trusted.
_RATES = (
    *("samplerate", "samplingrate", "samplefrequency", "samplingfrequency", "fs", "outputdatarate"),
    *("acquisitionsamplerate", "samplefreq", "samplingfreq", "sfreq", "srate", "samplespersecond"),
)
_STEPS = ("dt", "deltat", "xspacing", "tsamp")
_STEPS_WITH_A_UNIT = (
    *("dx", "sampleinterval", "samplinginterval", "timesamplinginterval", "sampleperiod", "samplingperiod"),
    "timeincrement",
)
"""These are as often lengths, or in milliseconds."""
_PREFIXES = {"": 1.0, "K": 1e3, "M": 1e6, "G": 1e9}
TIME_UNITS = ("timeunit", "timeunits", "tunit", "tunits")
_STARTS = ("starttime", "t0", "begintime", "startdatetime", "starttimeutc", "timecoveragestart")
CENTERS = ("centerfrequency", "centrefrequency", "centerfreq")
_UNIT_KEYS = {"xspacing": "xunits", "dx": "xunit"}
_ENDS_IN_UNIT = re.compile(r"(.+?)(?:[_ ]?[\[(](.+)[\])]|[_ ](?:in[_ ])?([^_ ]+)|([kKMG]?Hz|Seconds|Sec|Ms|Us|Ns))")
_PER_TIME = re.compile(r"([kKMG]?) ?(?i:(?:1|samples?|S|Sa)? ?(?:/|per) ?(\w+)|(\w+?)\^?-1|sps|hertz)")


@frozen
class Statement:
    """A sample rate, and who states it."""

    rate: float
    source: str
    is_own: bool = True
    """Whether it is about this array, and not about a whole group."""
    warning: str | None = None


@frozen
class Start:
    """The time of a first sample, and who states it."""

    seconds: Fraction
    source: str
    calendar: str | None = None
    slack: float = 0.0
    """The seconds by which it may have been rounded."""


def start_among(attrs: Mapping[str, Any], where: str) -> Start | None:
    """Return the start that these attributes state: a date, or a number that has a unit of time or is called t0."""
    numbers = {key: (amount, unit) for key, amount, unit in quantities(attrs, _STARTS)}
    for key in naming(attrs, _STARTS):
        source, value = f"the attribute {key}{where}", attrs[key]
        if isinstance(value, str) and re.match(r"\s*[0-9]{4}(?:-[0-9]{2}-|[0-9]{4}[T_ ])", value):
            if (date := from_date(value, source)) is not None:
                digits = len(found[1]) if (found := re.search(r"\.([0-9]+)", value)) else 0
                return Start(date, source, "standard", 0.5 / 10**digits)
            continue
        amount, unit = numbers.get(key, (math.nan, ""))
        clock = clock_of(unit) if unit else Clock(_unit_of_time(attrs, key)[0]) if key == "t0" else None
        if clock and clock.origin is not None and (ticks := exact(value) or exact(amount)) is not None:
            return Start(clock.origin + ticks * clock.tick, source, clock.calendar, math.ulp(ticks * clock.tick))
        if amount != 0 and key != "T0":  # which is as often a temperature
            tell_unread(source, value, "a date, or as a number with a unit of time")
    return None


def rates_in(attrs: Mapping[str, Any], source: str = "the attribute {}", is_own: bool = True) -> list[Statement]:
    """List the rates that these attributes state. `source` has a place for the attribute's name."""
    found: list[tuple[str, float | None, str | None]]
    found = [(key, _hertz(amount, unit), None) for key, amount, unit in quantities(attrs, _RATES)]
    for key, amount, unit in quantities(attrs, _STEPS):
        tick, warning = (seconds_in(unit), None) if unit else _unit_of_time(attrs, key)
        found.append((key, _inverse(amount, tick), warning))
    for key, amount, unit in quantities(attrs, _STEPS_WITH_A_UNIT):
        found.append((key, _inverse(amount, seconds_in(unit)), None))
    return [
        Statement(rate, source.replace("{}", key, 1), is_own, warning)
        for key, rate, warning in found
        if rate and is_rate(rate)
    ]


def naming_a_rate(attrs: Mapping[str, Any]) -> list[str]:
    """Return the attributes whose names promise a rate or a step in time."""
    lengths = [key for key, _, unit in quantities(attrs, _STEPS_WITH_A_UNIT) if unit and not seconds_in(unit)]
    named = naming(attrs, (*_RATES, *_STEPS, *_STEPS_WITH_A_UNIT[1:]))
    return [key for key in named if key not in lengths]


def naming(attrs: Mapping[str, Any], names: tuple[str, ...]) -> list[str]:
    """Return the attributes that have a value and one of these names, alone or with what is evidently a unit."""
    return [
        key
        for _, key, unit in _named(attrs, names)
        if attrs[key] not in (None, "") and (not unit or _is_unit(unit) or key.endswith(("]", ")")))
    ]


def _is_unit(text: str) -> bool:
    return bool(seconds_in(text) or _hertz(1, text))


def _inverse(amount: float, tick: Fraction | None) -> float | None:
    step = amount * float(tick or 0)
    return 1 / step if step else None


def _unit_of_time(attrs: Mapping[str, Any], step: str) -> tuple[Fraction, str | None]:
    """Return the seconds in the unit of a step that has none of its own, and any warning."""
    key = next((key for key in attrs if _squeezed(key) in TIME_UNITS), None)
    if key is None:
        return Fraction(1), None
    if not (clock := clock_of(str(attrs[key]))):
        return Fraction(1), f"the attribute {key}, {attrs[key]!r:.60}, is not understood, so {step} is taken as seconds"
    if clock.tick != 1 and (clock.calendar or clock.origin is None):
        return Fraction(1), f"{step} is taken as seconds, though the attribute {key} is {attrs[key]!r:.60}"
    return clock.tick, None


def is_rate(value: float | None) -> bool:
    return value is not None and 0 < value < math.inf


def center_in(attrs: Mapping[str, Any]) -> float | None:
    values = (_hertz(amount, unit) for _, amount, unit in quantities(attrs, CENTERS))
    return next((value for value in values if value is not None and math.isfinite(value)), None)


def frequency_of(value: object) -> float | None:
    """Return the hertz in a number, or in text that may have a unit."""
    return center_in({CENTERS[0]: value})


def _named(attrs: Mapping[str, Any], names: tuple[str, ...]) -> list[tuple[int, str, str]]:
    """List each attribute that has one of these names: the place of that name, its key, and the unit in its key."""
    spelled = []
    for key in attrs:
        if (name := _squeezed(key)) in names:
            spelled.append((names.index(name), key, ""))
        elif (parts := _ENDS_IN_UNIT.fullmatch(key)) and (name := _squeezed(parts[1])) in names:
            spelled.append((names.index(name), key, parts[parts.lastindex or 0].replace("mhz", "MHz")))
    return sorted(spelled)


def quantities(attrs: Mapping[str, Any], names: tuple[str, ...]) -> Iterator[tuple[str, float, str]]:
    """Yield the key, the amount and the unit of each attribute that has one of these names, in their order."""
    lower = {key.lower(): value for key, value in attrs.items()}
    for place, key, unit in _named(attrs, names):
        beside = [_UNIT_KEYS.get(names[place]), *(key.lower() + end for end in ("_units", "_unit", "unit", ".uom"))]
        unit = unit or next((str(lower[other]) for other in beside if other in lower), "")
        value = attrs[key]
        if isinstance(value, str) and (parts := re.fullmatch(r"\s*([-+.\deE]+)\s*([^\d\s].*|1 ?/.*)", value)):
            value, unit = (parts[1], parts[2]) if number(value) is None else (value, unit)
        if (amount := number(value)) is not None:
            yield key, amount, unit.strip()


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()


def _hertz(amount: float, unit: str) -> float | None:
    if not unit:
        return float(amount)
    if (parts := _PER_TIME.fullmatch(unit)) and (tick := seconds_in(parts[2] or parts[3] or "s")):
        return amount * _PREFIXES[parts[1].upper()] / float(tick)
    try:
        return parse_rate(f"{amount!r} {unit}")
    except InputError:
        return None
