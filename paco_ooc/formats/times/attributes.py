"""Rates, steps and centre frequencies that attributes state. A unit may be in the value, the name, or beside them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...system.units import parse_rate
from ..container import number
from .units import seconds_in

# Names, in lower case and without their separators, from the most trusted.
_RATES = (
    *("samplerate", "samplingrate", "samplefrequency", "samplingfrequency", "fs", "outputdatarate"),
    *("acquisitionsamplerate", "samplefreq", "samplingfreq", "sfreq", "srate"),
)
_STEPS = ("dt", "deltat", "xspacing", "tsamp")
_STEPS_WITH_A_UNIT = (
    *("dx", "sampleinterval", "samplinginterval", "timesamplinginterval", "sampleperiod", "samplingperiod"),
    "timeincrement",
)
"""These are as often lengths, or in milliseconds."""
_CENTERS = ("centerfrequency", "centrefrequency", "centerfreq")
_UNIT_KEYS = {"xspacing": "xunits", "dx": "xunit"}
_ENDS_IN_UNIT = re.compile(r"(.+?)(?:[_ ]?[\[(](.+)[\])]|[_ ](?:in[_ ])?([^_ ]+)|([kKMG]?Hz|Seconds|Sec|Ms|Us|Ns))")
_PER_SECOND = re.compile(r"(?:1|samples?|S|Sa) ?(?:/|per) ?s(?:ec|econd)?|s\^?-1|sps|hertz", re.IGNORECASE)


@dataclass(frozen=True)
class Statement:
    rate: float
    source: str
    is_own: bool = True
    """Whether it is about this array, and not about a whole group."""


def rates_in(attrs: Mapping[str, Any], source: str = "the attribute {}", is_own: bool = True) -> list[Statement]:
    """`source` has a place for the attribute's name."""
    found = [(key, _hertz(amount, unit)) for key, amount, unit in _quantities(attrs, _RATES)]
    steps = [(key, amount, unit or "s") for key, amount, unit in _quantities(attrs, _STEPS)]
    for key, amount, unit in (*steps, *_quantities(attrs, _STEPS_WITH_A_UNIT)):
        step = amount * float(seconds_in(unit) or 0)
        found.append((key, 1 / step if step else None))
    return [Statement(rate, source.replace("{}", key, 1), is_own) for key, rate in found if is_rate(rate) and rate]


def is_rate(value: float | None) -> bool:
    return value is not None and 0 < value < math.inf


def center_in(attrs: Mapping[str, Any]) -> float | None:
    values = (_hertz(amount, unit) for _, amount, unit in _quantities(attrs, _CENTERS))
    return next((value for value in values if value is not None and math.isfinite(value)), None)


def _quantities(attrs: Mapping[str, Any], names: tuple[str, ...]) -> Iterator[tuple[str, float, str]]:
    """The key, the amount and the unit of each attribute that has one of these names, in their order."""
    lower = {key.lower(): value for key, value in attrs.items()}
    spelled = []
    for key in attrs:
        if (name := _squeezed(key)) in names:
            spelled.append((names.index(name), key, ""))
        elif (parts := _ENDS_IN_UNIT.fullmatch(key)) and (name := _squeezed(parts[1])) in names:
            spelled.append((names.index(name), key, parts[parts.lastindex or 0].replace("mhz", "MHz")))
    for place, key, unit in sorted(spelled):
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
    if not unit or _PER_SECOND.fullmatch(unit):
        return float(amount)
    try:
        return parse_rate(f"{amount!r} {unit}")
    except InputError:
        return None
