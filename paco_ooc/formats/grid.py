"""Regular grids of chunks: their shape, their place in the array's bytes, and boxes put together from them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..planning.boxes import box_shape
from ..planning.steps import LARGE_PAGE
from ..system.arrays import Array, Box

Shape = tuple[int, ...]
Cell = tuple[int, ...]
"""A chunk's position in the grid."""


def grid_shape(shape: Shape, chunks: Shape) -> Shape:
    return tuple(-(-length // chunk) for length, chunk in zip(shape, chunks, strict=True))


def cells(shape: Shape, chunks: Shape) -> Iterator[Cell]:
    return itertools.product(*map(range, grid_shape(shape, chunks)))


def slab_chunks(shape: Shape, itemsize: int, chunk_bytes: int) -> Shape:
    """The largest chunk within `chunk_bytes` that is one run of the array in C order; whole pages if it can be."""
    axis = 0
    while (row := math.prod(shape[axis + 1 :]) * itemsize) > chunk_bytes and axis < len(shape) - 1:
        axis += 1
    rows = max(chunk_bytes // row, 1)
    whole_pages = rows - rows % (LARGE_PAGE // math.gcd(row, LARGE_PAGE))
    return (1,) * axis + (shape[axis] if rows >= shape[axis] else whole_pages or rows, *shape[axis + 1 :])


def slab_lengths(shape: Shape, chunks: Shape, itemsize: int) -> NDArray[np.int64] | None:
    """The bytes of the array in each chunk, if the chunks, cut to these, are the array in C order."""
    axis = next((axis for axis in range(len(shape)) if min(shape[axis], chunks[axis]) > 1), len(shape) - 1)
    if chunks[axis + 1 :] != shape[axis + 1 :]:
        return None
    rows = np.minimum(chunks[axis], np.arange(shape[axis], 0, -chunks[axis], dtype=np.int64))
    return np.tile(rows * (math.prod(shape[axis + 1 :]) * itemsize), math.prod(shape[:axis]))


def _overlaps(box: Box, chunks: Shape) -> Iterator[tuple[Cell, Box, Box]]:
    """Each chunk that `box` touches, and what they share: as a part of the box, and as a part of the chunk."""

    def along(part: slice, size: int) -> Iterator[tuple[int, slice, slice]]:
        for index in range(part.start // size, -(-part.stop // size)):
            origin = index * size
            low, high = max(part.start, origin), min(part.stop, origin + size)
            yield index, slice(low - part.start, high - part.start), slice(low - origin, high - origin)

    for axes in itertools.product(*map(along, box, chunks)):
        cell, in_box, in_chunk = zip(*axes, strict=True)
        yield cell, in_box, in_chunk


def gather(box: Box, chunks: Shape, dtype: np.dtype[Any], load: Callable[[Cell], Array]) -> Array:
    """The items of `box`, holding one chunk at a time. `load` gives a chunk at its full size."""
    if box_shape(box) == chunks and not any(part.start % size for part, size in zip(box, chunks, strict=True)):
        return np.ascontiguousarray(
            load(tuple(part.start // size for part, size in zip(box, chunks, strict=True))), dtype
        )
    items = np.empty(box_shape(box), dtype)
    for cell, in_box, in_chunk in _overlaps(box, chunks):
        items[in_box] = load(cell)[in_chunk]
    return items


def scatter(box: Box, items: Array, chunks: Shape, dtype: np.dtype[Any]) -> Iterator[tuple[Cell, Array]]:
    """The contiguous chunks of a chunk-aligned box; those at the array's edge are padded, as both formats ask."""
    items = items.reshape(box_shape(box))
    for cell, in_box, in_chunk in _overlaps(box, chunks):
        chunk = items[in_box]
        if chunk.shape != chunks:
            chunk = np.zeros(chunks, dtype)
            chunk[in_chunk] = items[in_box]
        yield cell, np.ascontiguousarray(chunk, dtype)
