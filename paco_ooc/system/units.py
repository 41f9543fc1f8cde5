"""Sizes, lengths, rates and times, as people type them and read them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from numbers import Integral, Real

from ..errors import InputError

_LIMIT = 1 << 63
_LEAST_RATE = 1e-150

# The bounds on digits keep every power small enough to compute at once.
_QUANTITY = re.compile(
    r"""(?: (?P<base>\d{1,19}) \s* (?:\*\*|\^) \s* (?P<power>\d{1,2})
          | (?P<decimal>[-+]? (?:\d{1,40} (?:\.\d{0,40})? | \.\d{1,40}) (?:e[-+]?\d{1,3})?) )
        \s* (?P<unit>[a-zµμ]*)""",
    re.VERBOSE | re.IGNORECASE,
)

_BYTES = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgtp", 1)
    for suffix, base in (("", 1024), ("i", 1024), ("ib", 1024), ("b", 1000))
}

# Letter case is free, except where it tells milli from mega: "mhz" could be either, and is refused.
_HERTZ: dict[str, int | Fraction] = {
    **dict.fromkeys(("", "hz"), 1),
    **dict.fromkeys(("k", "khz"), 10**3),
    **dict.fromkeys(("M", "MHz", "Mhz", "MHZ"), 10**6),
    **dict.fromkeys(("g", "ghz"), 10**9),
    "mHz": Fraction(1, 10**3),
    **dict.fromkeys(("uhz", "µhz", "μhz"), Fraction(1, 10**6)),
}


def parse_size(value: str | float) -> int:
    """Read a size of one byte or more. K, M, G, T and KiB, MiB... are binary; kB, MB, GB... are decimal."""
    size = _quantity(value, _BYTES)
    if size is None or size < 1:
        raise InputError(f"{value!r} is not a size; write one like 512MiB, 2G, 1.5GB or 65536")
    return int(size)


def parse_length(value: str | float) -> int:
    """Read a whole number of samples, at least one."""
    length = _quantity(value, {"": 1})
    if length is None or length < 1 or length.denominator != 1:
        raise InputError(f"{value!r} is not a length; write a whole number above 0, like 1048576, 2**20 or 1e9")
    return int(length)


def parse_rate(value: str | float) -> float:
    """Read a rate in hertz, above zero."""
    rate = _quantity(value, _HERTZ)
    if rate is None or float(rate) <= 0:
        raise InputError(f"{value!r} is not a sample rate; write one above 0, like 44100, 48kHz or 2.4MHz")
    if float(rate) < _LEAST_RATE:
        raise InputError(f"a rate of {value} Hz puts times out of a double's range; give {_LEAST_RATE:g} or more")
    return float(rate)


def parse_distance(value: str | float) -> float:
    """Read a distance in hertz, zero or more."""
    distance = _quantity(value, _HERTZ)
    if distance is None or distance < 0:
        raise InputError(f"{value!r} is not a distance in frequency; write one of 0 or more, like 0.5, 2Hz or 10kHz")
    return float(distance)


def parse_frequency(value: str | float) -> float:
    """Read a frequency in hertz, of either sign."""
    if (hertz := _quantity(value, _HERTZ)) is None:
        raise InputError(f"{value!r} is not a frequency; write one like 50, -12.5kHz, 100MHz or 0.1/day")
    return float(hertz)


def parse_band(value: str | Sequence[str | float | None]) -> tuple[float | None, float | None]:
    """Read the ends of "LO:HI", or of a pair, in hertz. An end that is left out is None."""
    refusal = InputError(f"{value!r} is not a band; write LO:HI, like 20:500, -1kHz:1kHz or 2.4MHz: for an open end")

    def parse_end(end: str | float | None, unbounded: float) -> float | None:
        if end is None or end == "" or end == unbounded:
            return None
        if (hertz := _quantity(end, _HERTZ)) is None:
            raise refusal
        return float(hertz)

    try:
        first, second = [end.strip() for end in value.split(":")] if isinstance(value, str) else value
    except (TypeError, ValueError):
        raise refusal from None
    lo, hi = parse_end(first, -math.inf), parse_end(second, math.inf)
    if lo is not None and hi is not None and lo > hi:
        raise InputError(f"the band {value!r} ends before it begins; write the lower frequency first, like 20:500")
    return lo, hi


def format_count(number: int, noun: str, spec: str = "") -> str:
    return f"{number:{spec}} {noun}" + ("" if number == 1 else "es" if noun.endswith("s") else "s")


def format_size(nbytes: float) -> str:
    """Spell a size with about three figures, in a binary unit: "512 B", "1.5 GiB", "1000 MiB"."""
    units = ("B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")
    power = 0
    while round(nbytes) >= 1024 and power < len(units) - 1:
        nbytes, power = nbytes / 1024, power + 1
    return f"{nbytes:{'.3g' if nbytes < 100 else '.0f'}} {units[power]}"


def format_enough(nbytes: int) -> str:
    """Spell a size as it is typed, rounded up to the largest unit that it has ten of: "3KiB", "17GiB"."""
    power = next((power for power in range(5, 1, -1) if nbytes >= 10 * 1024**power), 1)
    return f"{-(-nbytes // 1024**power)}{'KMGTP'[power - 1]}iB"


def format_seconds(seconds: float) -> str:
    """Return a duration in at most two units: "0.25 s", "42 s", "3 min 05 s", "2 h 10 min", "3 d 4 h"."""
    if seconds < 9.95:
        return f"{seconds:.{2 if seconds < 0.995 else 1}f} s"
    if (whole := round(seconds)) < 60:
        return f"{whole} s"
    if whole < 3600:
        return f"{whole // 60} min {whole % 60:02} s"
    if (minutes := round(seconds / 60)) < 24 * 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    hours = round(seconds / 3600)
    return f"{hours // 24} d {hours % 24} h"


def _quantity(value: object, units: Mapping[str, int | Fraction]) -> Fraction | None:
    """Return the exact value of a number, or of text that is a number and one of `units`, and otherwise None."""
    if isinstance(value, bool):
        return None
    if isinstance(value, Integral):
        exact = Fraction(int(value))
    elif isinstance(value, Real) and abs(float(value)) < _LIMIT:
        exact = Fraction(float(value))
    elif isinstance(value, str) and (match := _QUANTITY.fullmatch(re.sub(r"(?<=\d)_(?=\d)", "", value.strip()))):
        unit = units.get(match["unit"], units.get(match["unit"].lower()))
        if unit is None:
            return None
        exact = Fraction(match["decimal"] or int(match["base"]) ** int(match["power"])) * unit
    else:
        return None
    return exact if abs(exact) < _LIMIT else None


def format_frequency(frequency: float, df: float) -> str:
    """Give six figures, or as many more as tell one bin from the next."""
    rounded = float(f"{frequency:.{max(6, len(str(int(abs(frequency) / df))) + 1)}g}")
    return str(rounded).removesuffix(".0")
