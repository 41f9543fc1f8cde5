"""Regular grids of chunks: their shape, their place in the array's bytes, and boxes put together from them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..planning.boxes import box_shape
from ..planning.columns import LARGE_PAGE
from ..system.arrays import Array, Box
from ..system.extents import FILL

Shape = tuple[int, ...]
Cell = tuple[int, ...]
"""A chunk's position in the grid."""
Numbers = NDArray[np.int64]
"""The numbers of some chunks, counted through the grid in C order."""
Reader = Callable[[Box], Array]

MOST_LISTED, MOST_SMALL_LISTED = 1 << 20, 1 << 16
"""A list of the stored chunks costs memory outside the budget, and time whether or not they are read."""
_CHUNKS_AT_ONCE = 256
_SLABS_AT_ONCE = 1 << 14


def grid_shape(shape: Shape, chunks: Shape) -> Shape:
    return tuple(-(-length // chunk) for length, chunk in zip(shape, chunks, strict=True))


def cells(shape: Shape, chunks: Shape) -> Iterator[Cell]:
    return itertools.product(*map(range, grid_shape(shape, chunks)))


def cell_of(number: int, counts: Shape) -> Cell:
    return tuple(map(int, np.unravel_index(number, counts)))


def cells_of(box: Box, chunks: Shape) -> Iterator[Cell]:
    return (cell for cell, _, _ in _overlaps(box, chunks))


def box_of(cell: Cell, shape: Shape, chunks: Shape) -> Box:
    sides = zip(cell, shape, chunks, strict=True)
    return tuple(slice(index * size, min(length, (index + 1) * size)) for index, length, size in sides)


def spelled(box: Box) -> str:
    return f"[{', '.join(f'{side.start}:{side.stop}' for side in box)}]"


def is_countable(shape: Shape, itemsize: int) -> bool:
    """Tell whether its bytes, and so its chunks, can be numbered in 64 bits with room to spare."""
    return math.prod(shape) * itemsize <= 1 << 62


def slab_chunks(shape: Shape, itemsize: int, chunk_bytes: int) -> Shape:
    """Return the largest chunk within `chunk_bytes` that is one run of the array, in whole pages if it can be."""
    axis = 0
    while (row := math.prod(shape[axis + 1 :]) * itemsize) > chunk_bytes and axis < len(shape) - 1:
        axis += 1
    rows = max(chunk_bytes // row, 1)
    whole_pages = rows - rows % (LARGE_PAGE // math.gcd(row, LARGE_PAGE))
    return (1,) * axis + (shape[axis] if rows >= shape[axis] else whole_pages or rows, *shape[axis + 1 :])


def _slab_axis(shape: Shape, chunks: Shape) -> int:
    return next((axis for axis in range(len(shape)) if min(shape[axis], chunks[axis]) > 1), len(shape) - 1)


def are_slabs(shape: Shape, chunks: Shape) -> bool:
    """Tell whether the chunks, each cut to what it holds of the array, are the array in C order."""
    after = _slab_axis(shape, chunks) + 1
    return chunks[after:] == shape[after:]


def _slab_starts(shape: Shape, chunks: Shape, itemsize: int, numbers: Numbers) -> NDArray[np.int64]:
    """Return where these slabs begin in the array's bytes. The one after the last begins at their end."""
    axis = _slab_axis(shape, chunks)
    starts, within = np.divmod(numbers, grid_shape(shape, chunks)[axis])
    starts *= shape[axis]
    starts += within * chunks[axis]
    starts *= math.prod(shape[axis + 1 :]) * itemsize
    return starts


def slab_lengths(shape: Shape, chunks: Shape, itemsize: int) -> NDArray[np.int64] | None:
    """Return the bytes of the array in each chunk, if they are slabs."""
    if not are_slabs(shape, chunks):
        return None
    return np.diff(_slab_starts(shape, chunks, itemsize, np.arange(math.prod(grid_shape(shape, chunks)) + 1)))


def slab_pieces(
    shape: Shape, chunks: Shape, itemsize: int, written: Numbers, file: NDArray[np.int64], offset: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Return the files, offsets and lengths of an array's extents, if its `written` slabs are at `offset` of `file`.

    Neighbours in a file are one extent, and so is each stretch that was not written, however many chunks it has.
    """
    blocks, end = [], 0
    for first in range(0, len(written), _SLABS_AT_ONCE):
        numbers, files, offsets = (each[first : first + _SLABS_AT_ONCE] for each in (written, file, offset))
        starts, stops = (_slab_starts(shape, chunks, itemsize, each) for each in (numbers, numbers + 1))
        leads = np.append(True, (starts[1:] > stops[:-1]) | (np.diff(files) != 0) | (np.diff(offsets - starts) != 0))
        starts, stops = starts[leads], stops[np.roll(leads, -1)]
        pieces = np.zeros((3, 2 * len(starts)), np.int64)  # gaps and runs by turns
        pieces[0, ::2], pieces[2, ::2] = FILL, starts - np.append(end, stops[:-1])
        pieces[:, 1::2] = files[leads], offsets[leads], stops - starts
        blocks.append(pieces.compress(pieces[2] > 0, axis=1))
        end = int(stops[-1])
    if rest := math.prod(shape) * itemsize - end:
        blocks.append(np.array([[FILL], [0], [rest]]))
    return np.concatenate(blocks, axis=1)


def _overlaps(box: Box, chunks: Shape) -> Iterator[tuple[Cell, Box, Box]]:
    """Yield each chunk that `box` touches, and what they share: as a part of the box, and as a part of the chunk."""

    def along(part: slice, size: int) -> Iterator[tuple[int, slice, slice]]:
        for index in range(part.start // size, -(-part.stop // size)):
            origin = index * size
            low, high = max(part.start, origin), min(part.stop, origin + size)
            yield index, slice(low - part.start, high - part.start), slice(low - origin, high - origin)

    for axes in itertools.product(*map(along, box, chunks)):
        cell, in_box, in_chunk = zip(*axes, strict=True)
        yield cell, in_box, in_chunk


def gather(box: Box, chunks: Shape, dtype: np.dtype[Any], load: Callable[[Cell], Array]) -> Array:
    """Put a box together, holding one chunk at a time. `load` may leave out what is beyond the array."""
    if box_shape(box) == chunks and not any(part.start % size for part, size in zip(box, chunks, strict=True)):
        return np.ascontiguousarray(
            load(tuple(part.start // size for part, size in zip(box, chunks, strict=True))), dtype
        )
    items = np.empty(box_shape(box), dtype)
    for cell, in_box, in_chunk in _overlaps(box, chunks):
        items[in_box] = load(cell)[in_chunk]
    return items


def in_pieces(box: Box, chunks: Shape | None, dtype: np.dtype[Any], read: Reader) -> Array:
    """Read a box a few chunks at a time, since h5py and zarr hold kilobytes for each chunk of a request."""
    if not chunks:
        return read(box)
    spans = [(side.stop - 1) // size - side.start // size + 1 for side, size in zip(box, chunks, strict=True)]
    if math.prod(spans) <= _CHUNKS_AT_ONCE:
        return read(box)
    piece, left = list(chunks), _CHUNKS_AT_ONCE
    for axis in reversed(range(len(box))):
        piece[axis] *= min(spans[axis], left)
        left //= min(spans[axis], left)
    items = np.empty(box_shape(box), dtype)
    for _, in_box, _ in _overlaps(box, tuple(piece)):
        sides = zip(box, in_box, strict=True)
        items[in_box] = read(tuple(slice(side.start + part.start, side.start + part.stop) for side, part in sides))
    return items


def scatter(box: Box, items: Array, chunks: Shape, dtype: np.dtype[Any]) -> Iterator[tuple[Cell, Array]]:
    """Yield the contiguous chunks of a chunk-aligned box. Those at the array's edge are padded, as both formats ask."""
    items = items.reshape(box_shape(box))
    for cell, in_box, in_chunk in _overlaps(box, chunks):
        chunk = items[in_box]
        if chunk.shape != chunks:
            chunk = np.zeros(chunks, dtype)
            chunk[in_chunk] = items[in_box]
        yield cell, np.ascontiguousarray(chunk, dtype)
