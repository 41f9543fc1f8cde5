"""How far apart the samples are on an axis of an array, by its coordinate."""

from __future__ import annotations

from dataclasses import dataclass

from ...model.clocks import clock_of
from ...model.labels import TEXT, Labels
from ...system.arrays import Array
from ..container import number
from ..times.spacing import spacing_of


@dataclass(frozen=True)
class Step:
    size: float
    """Negative if the values fall."""
    units: str = ""
    origin: float = 0.0
    """The first value."""
    is_even: bool = True


def step_of(labels: Labels, axis: int) -> Step | None:
    """None if the axis has no coordinate, or none of numbers that advance. Times are counted in seconds."""
    coordinate = labels.of_dimension(axis) if labels.dimensions else None
    if coordinate is None or coordinate.dtype == TEXT or coordinate.shape[0] < 2:
        return None

    def read(start: int, stop: int) -> Array:
        return coordinate.read((slice(start, stop),))

    if (spacing := spacing_of(read, coordinate.shape[0])) is None:
        return None
    attrs, is_even = coordinate.attrs, spacing.is_even and not len(spacing.gaps)
    scale, units = number(attrs.get("scale_factor")) or 1, str(attrs.get("units", ""))
    if (clock := clock_of(units, str(attrs.get("calendar", "standard")))) and clock.calendar:
        return Step(spacing.step * scale * float(clock.tick), "s", 0.0, is_even)
    origin = float(read(0, 1)[0]) * scale + (number(attrs.get("add_offset")) or 0)
    return Step(spacing.step * scale, units, origin, is_even)
