"""Arithmetic on units as files spell them. They stay text: nothing is parsed, converted or simplified.

An empty unit is one that is not known, and whatever is made from it is not known either.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from .clocks import seconds_in

ONE = "1"
_DIMENSIONLESS = (ONE, "dimensionless", "unitless", "none")
_SPELLINGS = {
    r"deg(rees?)?(_?(north|east|n|e))?|°[ne]?": "degree",
    r"met(er|re)s?": "m",
    r"kilomet(er|re)s?": "km",
}


def product(one: str, other: str) -> str:
    if not (one and other):
        return ""
    factors = [each for each in (one, other) if each.lower() not in _DIMENSIONLESS]
    if len(factors) < 2:
        return factors[0] if factors else ONE
    return f"{_grouped(one)}²" if one == other else f"{_grouped(one)}·{_grouped(other)}"


def quotient(one: str, other: str) -> str:
    if not (one and other) or other.lower() in _DIMENSIONLESS:
        return other and one
    return ONE if one == other else f"{one if one == ONE else _grouped(one)}/{_grouped(other)}"


def filtered(signal: str, taps: str) -> str:
    """Return the unit of a convolution. Taps that state no unit are taken to have none."""
    return product(signal, taps) if taps else signal


def density(power: str, frequency: str) -> str:
    """Divide the unit of a power, as `product` made it, by that of a frequency."""
    if not (power and frequency):
        return ""
    return f"{power}/{_grouped(frequency)}"


def inverse(unit: str) -> str:
    return "Hz" if unit == "s" else unit and f"1/{_grouped(unit)}"


def wavenumber(spelled: Sequence[str], angular: bool) -> str:
    """Return the unit of |k| over axes in these units."""
    return f"rad/{_grouped(common(spelled) or 'unit')}" if angular else inverse(common(spelled))


def are_alike(one: str, other: str) -> bool:
    """Tell whether two spellings name the same unit."""
    return _canonical(one) == _canonical(other)


def _grouped(unit: str) -> str:
    return unit if re.fullmatch(r"[^\W\d²³]+", unit) else f"({unit})"


def _canonical(unit: str) -> object:
    named = (name for pattern, name in _SPELLINGS.items() if re.fullmatch(pattern, unit.strip(), re.IGNORECASE))
    return next(named, None) or seconds_in(unit) or unit.strip()


def common(spelled: Sequence[str]) -> str:
    """Return the unit that all of these name, or an empty one if they differ."""
    if not all(are_alike(each, spelled[0]) for each in spelled):
        return ""
    return spelled[0] if len(set(spelled)) == 1 or seconds_in(spelled[0]) else str(_canonical(spelled[0]))
