"""Labels: the names of an array's dimensions and its coordinates, as a file stores them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..planning.boxes import Chunking, Grid
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from .clocks import Clock, clock_of

TEXT = np.dtype(object)
UNNAMED = "channel"

_BLOCKS = 16
_TEXT_BYTES = 256
"""What a piece of text is taken to cost."""


@frozen
class Coordinate:
    """Values along some axes of an array, of which only a box at a time is ever held."""

    name: str
    along: tuple[int, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    """A real number's, or TEXT. Dates are numbers, as CF has them."""
    attrs: Mapping[str, Any]
    read: Callable[[Box], Array]

    @classmethod
    def holding(cls, name: str, along: tuple[int, ...], values: Array, attrs: Mapping[str, Any]) -> Coordinate:
        """Make a coordinate of values that are in memory."""
        return cls(name, along, values.shape, values.dtype, attrs, lambda box: np.asarray(values[box], values.dtype))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def meaning(self) -> tuple[Any, ...]:
        """The attributes that say what its numbers stand for. Records keep a digest of these, in this order."""
        return tuple(map(self.attrs.get, ("units", "calendar", "scale_factor", "add_offset")))

    @property
    def clock(self) -> Clock | None:
        """The clock that its numbers count on. It is None unless the units are those of a time."""
        return clock_of(str(self.attrs.get("units", "")), str(self.attrs.get("calendar", "standard")))

    @property
    def packing(self) -> tuple[float, float]:
        """CF's scale and offset."""
        stated = [np.ravel(self.attrs.get(key, ())).tolist() for key in ("scale_factor", "add_offset")]
        scale, offset = (each[0] if len(each) == 1 and isinstance(each[0], int | float) else 0 for each in stated)
        return scale or 1, offset

    def item(self, place: int) -> Any:
        """Read one value of a coordinate that lies along one axis."""
        return self.read((slice(place, place + 1),)).item()

    def whole(self) -> Array:
        return self.read(tuple(slice(0, length) for length in self.shape))

    def blocks(self, most: int) -> Iterator[tuple[Box, Array]]:
        """Read all the values, or if there are more than `most`, about so many, spread from the first to the last."""
        boxes = Chunking(self.shape, (1,) * len(self.shape), 1).grid(most // _BLOCKS) if self.size > most else None
        if boxes is None:
            yield tuple(slice(0, length) for length in self.shape), self.whole()
            return
        for number in sorted({(len(boxes) - 1) * block // (_BLOCKS - 1) for block in range(_BLOCKS)}):
            yield boxes[number], self.read(boxes[number])

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def boxes(self, box_bytes: int) -> Grid:
        itemsize = _TEXT_BYTES if self.dtype == TEXT else max(self.dtype.itemsize, 8)
        return Chunking(self.shape, (1,) * len(self.shape), itemsize).grid(box_bytes)


@frozen
class Labels:
    """The names of an array's dimensions, and all its coordinates."""

    dimensions: tuple[str, ...] = ()
    """One for each axis, or none at all. An axis with no name has ""."""
    coordinates: tuple[Coordinate, ...] = ()

    def of_dimension(self, axis: int) -> Coordinate | None:
        """Return the coordinate that bears the dimension's name."""
        own = (each for each in self.coordinates if (each.name, each.along) == (self.dimensions[axis], (axis,)))
        return next(own, None)

    def dimensions_of(self, coordinate: Coordinate) -> tuple[str, ...]:
        return tuple(self.dimensions[axis] for axis in coordinate.along)

    @property
    def auxiliary(self) -> list[Coordinate]:
        return [each for each in self.coordinates if self.dimensions_of(each) != (each.name,)]

    @property
    def attrs(self) -> dict[str, str]:
        """What the array must say of them."""
        return {"coordinates": " ".join(each.name for each in self.auxiliary)} if self.auxiliary else {}


def spellings(name: str) -> Iterator[str]:
    """Yield a name, and those that stand in for it where it is taken."""
    return itertools.chain([name], (f"{name}_{count}" for count in itertools.count(1)))
