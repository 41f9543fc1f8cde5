"""The labels of arrays that are joined end to end: the first one's, with all their times as one coordinate."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...model.clocks import REACH_OF_NANOSECONDS, Clock
from ...model.labels import TEXT, Coordinate, Labels
from ...model.meta import Meta
from ...system.arrays import Array, Box

_Convert = Callable[[Array], Array]


def across(starts: Sequence[int], side: slice) -> Iterator[tuple[int, slice, slice]]:
    """Yield each part that a stretch touches, and what they share: as places of the part, and of the stretch."""
    for index in range(bisect.bisect(starts, side.start) - 1, bisect.bisect_left(starts, side.stop)):
        low, high = max(side.start, starts[index]), min(side.stop, starts[index + 1])
        yield index, slice(low - starts[index], high - starts[index]), slice(low - side.start, high - side.start)


def joined_labels(parts: Sequence[Meta], axis: int) -> Labels:
    first = parts[0]
    own = [
        replace(each.coordinate, along=(at,)) for at, each in enumerate(first.axes) if each.coordinate and at != axis
    ]
    auxiliary = [each for each in first.auxiliary_on(first.axes) if axis not in each.along]
    by_name = [_along_time(part, axis) for part in parts]
    along_time = (_joined([each.get(name) for each in by_name], is_own=not name) for name in by_name[0])
    times = [replace(each, along=(axis,)) for each in along_time if each]
    return Labels(tuple(each.name for each in first.axes), (*own, *times, *auxiliary))


def _along_time(part: Meta, axis: int) -> dict[str, Coordinate]:
    """Return the coordinates along that axis alone, by their names. Its own has none."""
    auxiliary = {each.name: each for each in part.auxiliary_on([part.axes[axis]]) if each.along}
    return ({"": own} if (own := part.axes[axis].coordinate) else {}) | auxiliary


def _joined(found: Sequence[Coordinate | None], is_own: bool) -> Coordinate | None:
    """Return None unless every part has the coordinate, and for the axis's own, those go on from each other."""
    coordinates = [each for each in found if each is not None]
    if len(coordinates) < len(found) or (encoding := _common_encoding(coordinates)) is None:
        return None
    whole, converters = encoding
    starts = [0, *itertools.accumulate(each.size for each in coordinates)]

    def read(box: Box) -> Array:
        pieces = (converters[index](coordinates[index].read((own,))) for index, own, _ in across(starts, box[0]))
        return np.concatenate([np.zeros(0, whole.dtype), *pieces], dtype=whole.dtype)

    if is_own and whole.dtype != TEXT and read((slice(0, 1),)) == read((slice(starts[1], starts[1] + 1),)):
        return None  # each part counts from its own start
    return replace(whole, shape=(starts[-1],), read=read)


def _common_encoding(coordinates: Sequence[Coordinate]) -> tuple[Coordinate, list[_Convert]] | None:
    """Find a type and attributes that suit them all, and how to convert each one's values to those."""
    first = coordinates[0]
    if len({repr(each.meaning) for each in coordinates}) == 1:
        if len({each.dtype == TEXT for each in coordinates}) > 1:
            return None
        dtype = np.result_type(*{each.dtype for each in coordinates})
        return replace(first, dtype=dtype, attrs=_without(first, "actual_range")), [np.asarray] * len(coordinates)
    found = [each.clock for each in coordinates]
    clocks = [clock for clock in found if clock and clock.calendar and clock.origin is not None]
    if len(clocks) < len(found):
        return None
    ends = (
        _seconds(each, clock, at) for each, clock in zip(coordinates, clocks, strict=True) for at in (0, each.size - 1)
    )
    is_near = clocks[0].calendar == "standard" and all(abs(end) < REACH_OF_NANOSECONDS for end in ends)
    unit, ticks = ("nanoseconds", 10**9) if is_near else ("microseconds", 10**6)
    attrs = _without(first, "actual_range", "scale_factor", "add_offset", "missing_value")
    whole = replace(first, dtype=np.dtype(np.int64), attrs=attrs | {"units": f"{unit} since 1970-01-01"})
    return whole, [_in_ticks(each, clock, ticks) for each, clock in zip(coordinates, clocks, strict=True)]


def _without(coordinate: Coordinate, *keys: str) -> dict[str, object]:
    return {key: value for key, value in coordinate.attrs.items() if key not in keys}


def _seconds(coordinate: Coordinate, clock: Clock, at: int) -> float:
    scale, offset = coordinate.packing
    return float((coordinate.item(at) * scale + offset) * clock.tick + (clock.origin or 0))


def _in_ticks(coordinate: Coordinate, clock: Clock, ticks: int) -> _Convert:
    scale, offset = map(Fraction, map(repr, coordinate.packing))
    origin, tick = round(((clock.origin or 0) + offset * clock.tick) * ticks), scale * clock.tick * ticks

    def convert(values: Array) -> Array:
        # The whole part is counted in integers, as a float does not hold the nanoseconds since 1970.
        whole = np.floor(values).astype(np.int64) if values.dtype.kind == "f" else values.astype(np.int64)
        rest = (values - whole) * float(tick) + whole * float(tick % 1)
        ticked = whole * np.int64(int(tick // 1)) + np.int64((origin + 2**63) % 2**64 - 2**63)  # the sum is in range
        return np.asarray(ticked + np.rint(rest).astype(np.int64))

    return convert
