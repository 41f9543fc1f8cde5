"""Labels: the names of an array's dimensions, and its coordinates. An output's are its own axes and its input's."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..planning.boxes import Chunking, Grid, box_shape, flat_indices
from ..system.arrays import Array, Box
from .axes import OutputAxis, Record, axes_of

TEXT = np.dtype(object)
UNNAMED = "channel"

_TEXT_BYTES = 256
"""What a piece of text is taken to cost."""


@dataclass(frozen=True)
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
    def of(cls, axis: OutputAxis, array_shape: tuple[int, ...]) -> Coordinate:
        shape = tuple(array_shape[each] for each in axis.along)

        def read(box: Box) -> Array:
            return axis.at(flat_indices(shape, box)).reshape(box_shape(box))

        return cls(axis.name, axis.along, shape, np.dtype(np.float64), axis.attrs, read)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def boxes(self, box_bytes: int) -> Grid:
        itemsize = _TEXT_BYTES if self.dtype == TEXT else max(self.dtype.itemsize, 8)
        return Chunking(self.shape, (1,) * len(self.shape), itemsize).grid(box_bytes)

    def at(self, place: Sequence[int]) -> Coordinate:
        """Its one value at a place in the array."""
        box = tuple(slice(place[axis], place[axis] + 1) for axis in self.along)
        return replace(self, along=(), shape=(), read=lambda _: self.read(box).reshape(()))


@dataclass(frozen=True)
class Labels:
    dimensions: tuple[str, ...] = ()
    """One for each axis, or none at all. An axis with no name has ""."""
    coordinates: tuple[Coordinate, ...] = ()

    def of_dimension(self, axis: int) -> Coordinate | None:
        """The coordinate that bears the dimension's name."""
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

    def without(self, axes: Collection[int]) -> Labels:
        """Those of the other axes."""
        kept = [axis for axis in range(len(self.dimensions)) if axis not in axes]
        apart = (each for each in self.coordinates if set(each.along) <= set(kept))
        return Labels(
            tuple(self.dimensions[axis] for axis in kept),
            tuple(replace(each, along=tuple(map(kept.index, each.along))) for each in apart),
        )

    def at(self, place: Sequence[int]) -> Labels:
        return Labels((), tuple(each.at(place) for each in self.coordinates))


def spellings(name: str) -> Iterator[str]:
    """A name, and those that stand in for it where it is taken."""
    return itertools.chain([name], (f"{name}_{count}" for count in itertools.count(1)))


def output_labels(record: Record, shape: tuple[int, ...], inherited: Labels) -> Labels:
    """`inherited` are those of the axes that the job left as they were, in their order."""
    if len(inherited.dimensions) == len(shape):
        return inherited
    made = [Coordinate.of(axis, shape) for axis in axes_of(record, shape)]
    made += [_columns(record["columns"].split(), len(shape) - 1)] if "columns" in record else []
    others = [axis for axis in range(len(shape)) if not any(axis in own.along for own in made)]
    coordinates = [replace(each, along=tuple(others[axis] for axis in each.along)) for each in inherited.coordinates]
    dimensions = dict(zip(others, inherited.dimensions, strict=False))
    taken = {*inherited.dimensions, *(each.name for each in coordinates)}

    def free(name: str) -> str:
        taken.add(name := next(each for each in spellings(name) if each not in taken))
        return name

    made = [replace(own, name=free(own.name)) for own in made]
    for own in made:
        dimensions |= zip(own.along, ("row", "column") if own.along[1:] else (own.name,), strict=True)
    recorded = record.get("dimensions", [UNNAMED] * len(shape))
    names = (dimensions.get(axis) or free(name) for axis, name in enumerate(recorded))
    return Labels(tuple(names), (*made, *coordinates))


def _columns(names: list[str], axis: int) -> Coordinate:
    return Coordinate("column", (axis,), (len(names),), TEXT, {}, lambda box: np.array(names, TEXT)[box])
