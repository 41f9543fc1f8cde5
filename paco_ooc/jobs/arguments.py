"""How one argument is declared, and the parsers that many share. A parser takes a Python value or a flag's text."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import field, fields
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from ..model.durations import Duration, Hertz
from ..system.units import parse_band, parse_distance, parse_frequency, parse_length

T = TypeVar("T")

REQUIRED: Any = ...
"""The default of an argument that must be given."""


class Option(NamedTuple):
    """One argument, which is a keyword of a call and a flag of a command."""

    default: Any
    parse: Callable[[Any], Any]
    """Checks a value and returns it in one form, or raises an InputError."""
    metavar: str
    """What stands for the value in a command's help. A switch has none, and the choices can stand for themselves."""
    help: str
    choices: tuple[Any, ...] = ()
    accepts: str = ""
    """The keyword's type, where the annotation of the parser's parameter does not say it."""
    parses_none: bool = False
    """Whether None is a value like any other. Otherwise it asks for the default."""

    @property
    def is_switch(self) -> bool:
        return not (self.metavar or self.choices)

    def checked(self, name: str, value: Any) -> Any:
        """Return the value in its one form, or refuse it under this name."""
        if value is self.default or (value is None and not self.parses_none):
            if self.default is REQUIRED:
                raise InputError(f"give {flag(name)}: {self.help}")
            return self.default
        found = parsed(name, self.parse, value)
        if self.choices and found is not None and found not in self.choices:
            raise InputError(f"{flag(name)} cannot be {found!r}; use {' or '.join(map(str, self.choices))}")
        return found


def option(default: Any, parse: Callable[[Any], Any], metavar: str, help: str, **more: Any) -> Any:
    """Declare a field of a dataclass as an argument. The parameters are those of `Option`."""
    return field(default=default, metadata={"option": Option(default, parse, metavar, help, **more)})


def choice(default: Any, choices: Sequence[Any], help: str, parse: Any = None, **more: Any) -> Any:
    """Declare an argument that is one of a few names."""
    return option(default, parse or name_of, "", help, choices=tuple(choices), **more)


def toggle(help: str) -> Any:
    """Declare an argument that is False unless it is given, and whose flag takes no value."""
    return option(False, switch, "", help)


def options_of(declaring: Any) -> dict[str, Option]:
    """Return the arguments that a dataclass declares, by their names."""
    return {each.name: each.metadata["option"] for each in fields(declaring) if each.metadata}


def dashed(name: str) -> str:
    return "--" + name.replace("_", "-")


def flag(name: str) -> str:
    """Return an argument's name in messages and in a job's identity."""
    return {"s": "--n (s)", "axis_name": "--axis (by name)"}.get(name) or dashed(name)


def parsed(name: str, parse: Callable[[Any], T], value: Any) -> T:
    """Return `parse(value)`, with the flag's name on any refusal."""
    try:
        return parse(value)
    except InputError as error:
        raise InputError(f"{flag(name)}: {error}") from None


def as_given(value: Any) -> Any:
    """Take any value. What it must be is known only once an input is open."""
    return value


def switch(value: bool) -> bool:
    """Take True or False alone. If truth decided, `overwrite="no"` would overwrite."""
    if getattr(value, "shape", ()) or value not in (False, True):
        raise InputError(f"give True or False, not {value!r}")
    return bool(value)


def truth(value: bool | str) -> bool:
    """Take True or False, or the word for it, for an argument that is true unless it is given."""
    return switch({"true": True, "false": False}.get(value.lower(), value) if isinstance(value, str) else value)  # type: ignore[arg-type]


def integer(value: int | str) -> int:
    try:
        return int(value) if isinstance(value, str) else operator.index(value)
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a whole number") from None


def length_or_zero(value: int | str) -> int:
    return 0 if not isinstance(value, bool) and str(value) == "0" else parse_length(value)


def length_or_time(value: int | str) -> int | Duration:
    """Take a number of samples, or a time such as 4s, which `Command.in_units_of` makes one."""
    if (time := Duration.of(value)) and time.amount > 0:
        return time
    try:
        return parse_length(value)
    except InputError as error:
        raise InputError(f"{error}, or a time like 4s") from None


def length_time_or_zero(value: int | str) -> int | Duration:
    time = Duration.of(value)
    return 0 if str(time.amount if time else value) == "0" else length_or_time(value)


def frequency_of(value: float | str) -> float:
    """Take a frequency such as 50, -2kHz or 0.1/day. `Command.in_units_of` converts one that has a unit."""
    return _as_spelled(parse_frequency(value), value) if (found := Hertz.of(value)) is None else found


def frequency_or_zero(value: float | str) -> float:
    found = Hertz.of(value)
    return found if found is not None and found >= 0 else _as_spelled(parse_distance(value), value)


def positive_frequency(value: float | str) -> float:
    if (found := frequency_of(value)) <= 0:
        raise InputError(f"give a frequency above 0, not {value!r}")
    return found


def _as_spelled(hertz: float, value: object) -> float:
    return Hertz(hertz) if "hz" in str(value).lower() else hertz


def number_or_name(value: int | str) -> int | str:
    """Take an axis by its number, or by its dimension's name."""
    return value if isinstance(value, str) and not value.strip().lstrip("+-").isdecimal() else integer(value)


def positive(value: float | str) -> float:
    with suppress(TypeError, ValueError):
        if 0 < float(value) < math.inf:
            return float(value)
    raise InputError(f"give a number above 0, not {value!r}")


def band_of(value: str | Sequence[str | float | None]) -> tuple[float, float]:
    """Take "LO:HI" or a pair of frequencies. An end that is left open is infinite."""
    ends = _ends(value)
    if any(map(Hertz.of, ends)):
        return _band(value, *(None if _is_open(end) else frequency_of(end) for end in ends))
    low, high = parse_band(ends if isinstance(value, Iterator) else value)
    return -math.inf if low is None else _as_spelled(low, ends[0]), (
        math.inf if high is None else _as_spelled(high, ends[1])
    )


def band_of_periods(value: str | Sequence[str | float | None]) -> tuple[float, float]:
    """Take "SHORT:LONG" or a pair of periods, and return the band of their frequencies."""

    def frequency(end: Any) -> float | None:
        if _is_open(end) or str(end) == "0":
            return None
        return Hertz.once_in(time) if (time := Duration.of(end)) and time.amount > 0 else 1 / positive(end)

    low, high = _band(value, *map(frequency, _ends(value)[::-1]))
    return max(low, 0.0), high


def _ends(value: Any) -> list[Any]:
    return value.split(":") if isinstance(value, str) else list(value) if isinstance(value, Iterable) else []


def _is_open(end: object) -> bool:
    return end is None or str(end).strip() in ("", "inf", "-inf")


def _band(value: object, *ends: float | None) -> tuple[float, float]:
    if len(ends) != 2:
        raise InputError(f"{value!r} is not a range; write its two ends with a colon between them")
    if len({isinstance(end, Hertz) for end in ends if end}) > 1:
        raise InputError(f"only one end of {value!r} has a unit; give one to both")
    low, high = -math.inf if ends[0] is None else ends[0], math.inf if ends[1] is None else ends[1]
    if low > high:
        raise InputError(f"{value!r} ends before it begins; write the smaller end first")
    return low, high


def name_of(value: str | tuple[Any, ...]) -> str:
    """Take a name with its parameter, if it has one: ("gzip", 6) is "gzip:6"."""
    if not isinstance(value, str | tuple):
        raise InputError(f"give a name, not a {type(value).__name__}")
    return (value if isinstance(value, str) else ":".join(map(str, value))).lower()


def trend(value: str | bool) -> str | None:
    """Take what is to be taken off a signal. SciPy's "constant" is the mean."""
    return None if is_none(value) else "mean" if (name := name_of(value)) == "constant" else name  # type: ignore[arg-type]


def is_none(value: object) -> bool:
    return str(value).lower() in ("none", "false")


def is_list(value: Any) -> bool:
    return "," in value if isinstance(value, str) else isinstance(value, Iterable)


def each(parse: Callable[[Any], T]) -> Callable[[Any], tuple[T, ...]]:
    """Make a parser of one value, a sequence of them, or their text with commas between."""

    def parse_each(value: Any) -> tuple[T, ...]:
        if isinstance(value, str):
            value = [part.strip() for part in value.strip("()[], ").split(",")]
        if not (found := tuple(map(parse, value if isinstance(value, Iterable) else [value]))):
            raise InputError("give one value at least")
        return found

    return parse_each
