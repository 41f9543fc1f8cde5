"""An array's own times: finding them among its neighbours, and reading them as numbers on a clock."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from fractions import Fraction
from typing import Any

import numpy as np

from ...model.clocks import Clock, calendar_name, clock_of, microseconds, seconds_in
from ...model.spacing import Read
from ...system.arrays import Array
from ...system.frozen import frozen
from ..container import TIME_NAME, TIMES_BESIDE, Container, Entry, number, tie_points

_OUR_AXIS_NAME = re.compile(r"(time|frequency)(_.*)?")
_HINTS_AT_TIME = re.compile(r"t|.*(time|date).*", re.IGNORECASE)
_COUNTS = ("", "1", "none", "index", "sample", "samples", "count", "counts")
_MICRO, _NANO, _GLANCE = 10**6, 10**9, 16
_NEVER_WRITTEN = 9.9e36
"""netCDF's default fill for floats is just above this."""


@frozen
class Stamps:
    """An array's own times, as numbers that are read when they are needed."""

    name: str
    axis: int
    read: Read
    clock: Clock | None
    """The clock that the numbers count on, or None if they have no units."""
    units: str = ""
    chunk: int = 1
    are_dates: bool = False
    """Whether they are NumPy's own dates or durations."""
    are_declared: bool = True
    """Whether the file or a convention calls them its times. Only such times can bar files from being joined."""

    @property
    def are_numbers(self) -> bool:
        """Whether their units, if any, leave them free to be times or counts."""
        return self.clock is None and self.units.lower() in _COUNTS


def named_axis(entry: Entry) -> int | None:
    pattern = _OUR_AXIS_NAME if entry.is_our_output else TIME_NAME
    named = [axis for axis, name in enumerate(entry.dimensions) if pattern.fullmatch(name)]
    return named[0] if len(named) == 1 else None


def stamps_of(entry: Entry, container: Container, axis: int | None) -> Stamps | None:
    """Find the times along `axis`, or if that is not known, those that show which axis is time."""
    found = [stamps for stamps in _candidates(entry, container, axis) if axis in (None, stamps.axis)]
    if axis is None and not found:
        found = list(_sharing_a_dimension(entry, container))
    timed = [stamps for stamps in found if stamps.clock]
    timed = [stamps for stamps in timed if entry.shape[stamps.axis] > 1] or timed
    best = timed or found
    return best[0] if len({stamps.axis for stamps in best}) == 1 else None


def _candidates(entry: Entry, container: Container, known: int | None) -> Iterator[Stamps]:
    """Yield the coordinates of its dimensions, its auxiliary ones, tie points, and last the arrays beside it."""
    for axis, dimension in enumerate(entry.dimensions):
        name = entry.beside(dimension)
        if dimension and known in (None, axis) and (stamps := _stamps(entry, container, name, axis)):
            is_dated = stamps.are_dates or (stamps.clock and stamps.clock.calendar)
            if axis == known or is_dated or (stamps.clock and _is_called_time(name, container)):
                yield stamps
    for name in map(entry.beside, str(entry.attrs.get("coordinates", "")).split()):
        stamps = _stamps(entry, container, name, known)
        if (
            stamps
            and stamps.clock
            and ((known is not None and stamps.clock.calendar) or _is_called_time(name, container))
        ):
            yield stamps
    yield from _tied(entry, container)
    if known is not None or not any(entry.dimensions):
        for name in map(entry.beside, TIMES_BESIDE):
            stamps = None if name == entry.name else _stamps(entry, container, name, known)
            if stamps and (stamps.clock or stamps.are_numbers) and not entry.is_our_output:
                yield stamps


def _sharing_a_dimension(entry: Entry, container: Container) -> Iterator[Stamps]:
    """Yield the times in arrays like time(record), which nothing declares to be coordinates."""
    for name in map(entry.beside, TIMES_BESIDE if any(entry.dimensions) else ()):
        if name != entry.name and (dimension := _dimension(name, container)) and dimension in entry.dimensions:
            stamps = _stamps(entry, container, name, entry.dimensions.index(dimension))
            if stamps and (stamps.clock or stamps.are_numbers):
                yield replace(stamps, are_declared=False)


def lies_along(stamps: Stamps, entry: Entry, container: Container) -> bool:
    """Tell whether the times are of the array's own dimension, and not of another that happens to be as long."""
    return _dimension(stamps.name, container) in ("", entry.dimensions[stamps.axis])


def _dimension(name: str, container: Container) -> str:
    if (label := container.label(name)) is None:
        return ""
    return posixpath.basename(name) if label[0].is_coordinate else next(iter(label[0].dimensions), "")


def _is_called_time(name: str, container: Container) -> bool:
    attrs = container.attrs(name)
    is_declared = attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
    return is_declared or _HINTS_AT_TIME.fullmatch(posixpath.basename(name)) is not None


def _stamps(entry: Entry, container: Container, name: str, axis: int | None) -> Stamps | None:
    """Return the array `name`, if it has a value for each place along `axis`, or else along just one axis."""
    values = container.array(name)
    if values is None and (label := container.label(name)) and label[0].dtype.kind in "mMOSTU":
        values = label[1]
    if values is None or not values.shape or len(values.shape) != 1 or not values.shape[0]:
        return None
    along = container.dimension(name)
    axes = [
        each
        for each, length in enumerate(entry.shape)
        if length == values.shape[0] and axis in (None, each) and (along is None or along == entry.dimensions[each])
    ]
    return _decoded(name, axes[0], values, container.attrs(name)) if len(axes) == 1 else None


def _decoded(name: str, axis: int, values: Any, attrs: Mapping[str, Any]) -> Stamps | None:
    if values.dtype.kind not in "iuf":
        return _dates(name, axis, values)
    lower = {key.lower(): value for key, value in attrs.items()}
    units = str(next((lower[key] for key in ("units", "unit", "uom") if lower.get(key)), "")).strip()
    described = str(lower.get("description"))  # where WRF once kept them
    clock = clock_of(units or described * (" since " in described), str(attrs.get("calendar") or "standard"))
    scale, offset = number(attrs.get("scale_factor")) or 1, number(attrs.get("add_offset")) or 0
    if not np.isfinite([scale, offset]).all():
        return None
    if clock:
        origin = None if clock.origin is None else clock.origin + Fraction(offset) * clock.tick
        clock = replace(clock, tick=clock.tick * Fraction(scale), origin=origin)
    marks = [mark for key in ("_FillValue", "missing_value") if (mark := number(attrs.get(key)))]

    def read(start: int, stop: int) -> Array:
        block = np.asarray(values[start:stop])
        if float(block.max()) > _NEVER_WRITTEN or any((block == mark).any() for mark in marks):
            return np.full(len(block), np.nan)
        return block if clock or scale == 1 else block * scale

    chunks = getattr(values, "chunks", None)
    return Stamps(name, axis, read, clock, units, int(np.max(chunks[0])) if chunks else 1)


def _dates(name: str, axis: int, values: Any) -> Stamps | None:
    """Read times that are NumPy's dates, objects of cftime, pandas or Python, or text."""
    first = np.asarray(values[:1])
    if first.dtype.kind in "mM":
        unit = np.datetime_data(first.dtype)[0]
        unit = "D" if unit in ("Y", "M", "W") else unit
        tick = seconds_in("min" if unit == "m" else unit)

        def read(start: int, stop: int) -> Array:
            block = np.asarray(values[start:stop]).astype(f"{first.dtype.kind}8[{unit}]", copy=False)
            return np.full(len(block), np.nan) if np.isnat(block).any() else block.view(np.int64)

        calendar = "standard" if first.dtype.kind == "M" else None
        return Stamps(name, axis, read, Clock(tick, calendar=calendar), are_dates=True) if tick else None

    if _ticks(first[0], _MICRO) is None:
        return None
    calendar = None if isinstance(first[0], timedelta) else calendar_name(getattr(first[0], "calendar", "standard"))
    # Nanoseconds hold fewer years than some calendars have, so they are counted only where the first times show them.
    is_fine = any((_ticks(each, _NANO) or 0) % 1000 for each in np.asarray(values[:_GLANCE]))
    in_a_second = _NANO if is_fine else _MICRO

    def read_objects(start: int, stop: int) -> Array:
        ticks = [_ticks(each, in_a_second) for each in np.asarray(values[start:stop])]
        return np.full(stop - start, np.nan) if None in ticks else np.array(ticks, np.int64)

    return Stamps(name, axis, read_objects, Clock(Fraction(1, in_a_second), calendar=calendar), are_dates=True)


def _ticks(moment: Any, in_a_second: int) -> int | None:
    """Return a date or a duration as a count of micro- or nanoseconds, if 64 bits hold that."""
    moment = moment.decode(errors="replace") if isinstance(moment, bytes) else moment
    ticks = microseconds(moment)
    if ticks is None or in_a_second == _MICRO:
        return ticks
    if isinstance(moment, str):
        digits = re.search(r"[.,][0-9]{6}([0-9]{1,3})", moment)
        ticks = 1000 * ticks + (int(digits[1].ljust(3, "0")) if digits else 0)
    else:
        ticks = 1000 * ticks + int(getattr(moment, "nanosecond", getattr(moment, "nanoseconds", 0)))
    return ticks if abs(ticks) < 1 << 63 else None


def _tied(entry: Entry, container: Container) -> Iterator[Stamps]:
    """Yield the times that CF's tie points give: those at a few indices, and straight lines between them."""
    for dimension, *names in tie_points(entry, container.attrs):
        indices, values = map(container.array, names)
        if dimension not in entry.dimensions or indices is None or values is None or indices.shape != values.shape:
            continue
        ties = _decoded(names[1], entry.dimensions.index(dimension), values, container.attrs(names[1]))
        if ties and ties.clock and len(values.shape) == 1 and values.shape[0]:
            yield _interpolated(ties, ties.clock, np.asarray(indices[:]))


def _interpolated(ties: Stamps, clock: Clock, indices: Array) -> Stamps:
    values = ties.read(0, len(indices))
    first = values[0].item() if np.isfinite(values[0]) else 0
    origin = None if clock.origin is None else clock.origin + Fraction(first) * clock.tick
    elapsed = values.astype(np.float64 if values.dtype.kind == "f" else np.int64) - first

    def read(start: int, stop: int) -> Array:
        return np.asarray(np.interp(np.arange(start, stop), indices, elapsed, np.nan, np.nan))

    return replace(ties, read=read, clock=replace(clock, origin=origin), chunk=1)
