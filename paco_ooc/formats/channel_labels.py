"""Labels for what a header says of its channels: their names, their units and where they lie."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.labels import TEXT, Coordinate, Labels
from ..system.arrays import Array, Box

CHANNEL = "channel"
DISTANCE = "distance along the fibre"
_NO_UNIT = ("nan", "none", "n/a", "na", "unknown", "-", "?")
"""Writers put these where a format demands a unit, and they have none."""


def unit_from(stated: object) -> str:
    """Return the unit that a field of a header spells, which is empty for a placeholder."""
    text = "" if stated is None else str(stated).strip(" \t\r\n\0")
    return "" if text.lower() in _NO_UNIT and text != "nA" else text


def common_unit(units: Sequence[str]) -> str:
    return units[0] if len(set(units)) == 1 else ""


def listed(name: str, axis: int | None, values: Sequence[Any] | Array, **attrs: str) -> Coordinate:
    """Return a coordinate of text or of numbers. With no axis, it is the one value of the whole array."""
    held = np.array(values, TEXT if isinstance(values[0], str) else None)
    if axis is None:
        return Coordinate.holding(name, (), held.reshape(()), attrs)
    return Coordinate.holding(name, (axis,), held, attrs)


def spaced(name: str, axis: int, length: int, first: float, step: float, **attrs: str) -> Coordinate:
    """Return a coordinate of even steps, which holds no values."""

    def read(box: Box) -> Array:
        return first + step * np.arange(*box[0].indices(length), dtype=np.float64)

    stated = {key: value for key, value in attrs.items() if value}
    return Coordinate(name, (axis,), (length,), np.dtype(np.float64), stated, read)


def differing_units(axis: int, units: Sequence[str]) -> tuple[Coordinate, ...]:
    return (listed("channel_units", axis, units),) if len(set(units)) > 1 else ()


def named_channels(names: Sequence[str], units: Sequence[str] = ()) -> Labels:
    """Return the labels of an array of shape (time, channel), or of shape (time,) if there is one name."""
    if len(names) == 1:
        return Labels(("time",), (listed(CHANNEL, None, names),))
    return Labels(("time", CHANNEL), (listed(CHANNEL, 1, names), *differing_units(1, units)))
