"""Covering an N-D array with boxes of whole chunks."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..system.arrays import Array, Box
from ..system.frozen import frozen


@frozen
class Chunking:
    """An array that is moved in whole chunks."""

    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    itemsize: int
    """Bytes of memory that an item of a box takes."""

    @property
    def chunk_bytes(self) -> int:
        return math.prod(map(min, self.chunks, self.shape)) * self.itemsize

    def grid(self, box_bytes: int) -> Grid:
        """Boxes of as many chunks as fit in `box_bytes` (one at least), grown from the last axis for long runs."""
        box = list(map(min, self.chunks, self.shape))
        for axis in reversed(range(len(box))):
            times = max(1, box_bytes // (math.prod(box) * self.itemsize))
            box[axis] = min(self.shape[axis], box[axis] * times)
        return Grid(self.shape, tuple(box))


@frozen
class Grid:
    """An array cut into boxes of one shape, which are numbered in C order."""

    shape: tuple[int, ...]
    box_shape: tuple[int, ...]

    @property
    def counts(self) -> list[int]:
        return [-(-size // side) for size, side in zip(self.shape, self.box_shape, strict=True)]

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __getitem__(self, number: int) -> Box:
        corner = map(int, np.unravel_index(number, self.counts))
        return tuple(
            slice(at * side, min(size, (at + 1) * side))
            for at, side, size in zip(corner, self.box_shape, self.shape, strict=True)
        )


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


def flat_indices(shape: tuple[int, ...], box: Box) -> Array:
    """The row-major index of each item of the box, flat."""
    indices = np.zeros(1, np.int64)
    for size, side in zip(shape, box, strict=True):
        indices = np.add.outer(indices * size, np.arange(side.start, side.stop)).ravel()
    return indices


def unravelled(numbers: Array, shape: Sequence[int]) -> list[Array]:
    """Return the index on each axis of the items with these row-major numbers.

    NumPy 2.4's own `unravel_index` is wrong from the 8194th number on if the last axis of `numbers` has length 1.
    """
    return [index.reshape(numbers.shape) for index in np.unravel_index(numbers.ravel(), shape)]


def box_starts(shape: tuple[int, ...], box: Box) -> Array:
    """Where the equally long runs of a box begin in the row-major array."""
    axis = max((axis for axis, side in enumerate(box) if side.stop - side.start < shape[axis]), default=0)
    starts: Array = flat_indices(shape[:axis], box[:axis]) * shape[axis] + box[axis].start
    return starts * math.prod(shape[axis + 1 :])


def whole_box(shape: Sequence[int]) -> Box:
    return tuple(slice(0, size) for size in shape)


def box_size(box: Box) -> int:
    return math.prod([side.stop - side.start for side in box])


def span_of(side: slice) -> range:
    return range(side.start, side.stop)


def with_side(box: Box, axis: int, span: range) -> Box:
    """Return the box with another extent on one axis."""
    return (*box[:axis], slice(span.start, span.stop), *box[axis + 1 :])


def within(outer: Box, box: Box) -> Box:
    """Return the index that takes a box out of the items of a larger one."""
    return tuple([slice(b.start - a.start, b.stop - a.start) for a, b in zip(outer, box, strict=True)])


def hull(one: Box, other: Box) -> Box:
    return tuple([slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(one, other, strict=True)])
