"""The guard on fast paths: a few small boxes are read both ways, and where they differ the format's library is used.

Which boxes are compared follows from the array alone, so every rank comes to the same decision.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..errors import PacoError
from ..signals.stored import Stored
from ..system import warn
from ..system.arrays import Array, Box
from ..system.extents import Extents
from ..system.frozen import frozen
from . import grid
from .rearranged import reader_of

LARGEST_CHUNK_BYTES = 16 << 20
"""An input is opened before the budget is known, so its copies of a chunk must fit in what the interpreter is left."""
_DECODED_BYTES = 4 << 20
"""No box but the first two is compared once this much has been decoded."""
_GLANCE_BYTES = 64 << 10
_GLANCES, _THEN_ONE_IN = 256, 16
"""One box through zarr costs as much as opening the array."""
_MOST_BOXES = 10
_BOX_ITEMS = 256
_GOLDEN = (math.sqrt(5) - 1) / 2


@frozen(eq=False)
class FastPath:
    """A way to an array's items that goes around its library: `extents`, or else `read_box`."""

    make: Hashable
    """A key that is equal for arrays that are stored in the same way, whatever their size."""
    extents: Extents | None = None
    order: Literal["C", "F"] = "C"
    read_box: grid.Reader | None = None
    written: grid.Numbers = field(default_factory=lambda: np.zeros(0, np.int64))
    """Chunks that it takes to be stored, in order."""
    decoded_bytes: int = 0
    """What a look at one item makes it, or the library, hold."""


@dataclass
class _Seen:
    times: Counter[Hashable] = field(default_factory=Counter)
    misread: set[Hashable] = field(default_factory=set)


_seen: ContextVar[_Seen] = ContextVar("arrays seen by the guard")


@contextmanager
def among_many() -> Iterator[None]:
    """Check less within this block, which opens the files of one signal. Most of those are of one make.

    The 1st, 2nd, 4th, 8th... of a make are checked in full, and others by one box, while that is cheap.
    Once one has been misread, the library reads the rest of its make, with no further warning.
    """
    token = _seen.set(_Seen())
    try:
        yield
    finally:
        _seen.reset(token)


def guarded(stored: Stored, fast: FastPath | None, library: str, reference: grid.Reader | None = None) -> Stored:
    """Return `stored` with the fast path, if that agrees with `library`. `reference` stands in for its `read_box`."""
    if fast is None or fast.decoded_bytes > LARGEST_CHUNK_BYTES:
        return stored
    reference = reference or stored.read_box
    read = reader_of(replace(stored, extents=fast.extents, order=fast.order)) if fast.extents else fast.read_box
    assert read and reference

    chunks, seen = stored.chunks or stored.shape, _seen.get(_Seen())
    make = (fast.make, stored.samples.dtype, fast.extents is None, tuple(np.greater(stored.shape, chunks)))
    if make in seen.misread:
        return stored
    seen.times[make] += 1
    for box in _turn(_boxes(stored.shape, chunks, fast), seen.times[make], fast.decoded_bytes):
        if not _same(_attempt(read, box), _attempt(reference, box)):
            seen.misread.add(make)
            warn.later(
                f"the fast reader and {library} differ on {stored.name}{grid.spelled(box)}, so {library} reads it, "
                "which may be slower; the result is not affected, but please report how the file was made"
            )
            return stored
    return replace(stored, extents=fast.extents, order=fast.order, read_box=fast.read_box or stored.read_box)


def _turn(boxes: Iterator[Box], count: int, decoded_bytes: int) -> list[Box]:
    """Choose the boxes that are compared in the `count`th array of a make."""
    if count.bit_count() == 1:
        return list(boxes)
    is_cheap = decoded_bytes <= _GLANCE_BYTES and (count < _GLANCES or count % _THEN_ONE_IN == 0)
    return list(itertools.islice(boxes, 1 + count % 3))[-1:] if is_cheap else []


def _boxes(shape: grid.Shape, chunks: grid.Shape, fast: FastPath) -> Iterator[Box]:
    """Yield as many boxes as are cheap. Where chunks are small, they cross the borders of each axis in turn."""
    side = max(2, round(_BOX_ITEMS ** (1 / max(1, sum(length > 1 for length in shape)))))
    cut = [axis for axis, length in enumerate(shape) if length > chunks[axis]]
    crossed = itertools.cycle(cut if cut and 4 * fast.decoded_bytes <= _DECODED_BYTES else [-1])
    met: set[Hashable] = set()
    decoded = 0
    for point, across in zip(_points(shape, chunks, fast.written), crossed, strict=False):
        box = tuple(_around(point[a], side, shape[a], chunks[a], a == across) for a in range(len(shape)))
        cells = tuple(grid.cells_of(box, chunks))
        if (key := cells if fast.decoded_bytes else repr(box)) in met:
            continue
        decoded += len(cells) * fast.decoded_bytes
        if len(met) == _MOST_BOXES or (len(met) >= 2 and decoded > _DECODED_BYTES):
            return
        met.add(key)
        yield box


def _around(at: int, side: int, length: int, chunk: int, crosses: bool) -> slice:
    """Return up to `side` indices in the chunk of `at`: near it, or on both sides of that chunk's end."""
    low, high = at - at % chunk, min(length, at - at % chunk + chunk)
    if crosses and high < length:
        return slice(max(low, high - side // 2), min(length, high + min(chunk, side // 2)))
    start = max(low, min(at, high - side))
    return slice(start, min(high, start + side))


def _points(shape: grid.Shape, chunks: grid.Shape, written: grid.Numbers) -> Iterator[grid.Cell]:
    """Yield places to look at, the most telling first. A wrong order of chunks tends to leave the two ends in place."""
    counts = grid.grid_shape(shape, chunks)

    def start_of(number: int) -> grid.Cell:
        return tuple(index * size for index, size in zip(grid.cell_of(number, counts), chunks, strict=True))

    def spread(step: int) -> grid.Cell:
        return tuple(int((step * _GOLDEN * math.sqrt(axis + 1)) % 1 * length) for axis, length in enumerate(shape))

    def stored_at(*shares: float) -> list[grid.Cell]:
        return [start_of(int(written[int(share * (len(written) - 1))])) for share in shares if len(written)]

    last = tuple(length - 1 for length in shape)
    yield from stored_at(_GOLDEN) or [spread(1)]
    before_gaps = written[:-1][np.diff(written) > 1]
    yield from (start_of(int(number) + 1) for number in before_gaps[len(before_gaps) // 2 :][:1])
    yield last
    yield (0,) * len(shape)
    yield from stored_at(1, _GOLDEN**3)
    yield tuple(length // 2 for length in shape)
    for parity in (0, 1):
        yield tuple(index if axis % 2 == parity else 0 for axis, index in enumerate(last))
    yield from map(spread, range(2, _MOST_BOXES))


def _attempt(read: Callable[[Box], Array], box: Box) -> Array | None:
    """Damage that both readers find is for the job to report, which may never need that part."""
    try:
        return read(box)
    except PacoError:
        return None


def _same(ours: Array | None, theirs: Array | None) -> bool:
    """Compare two boxes by value, because the padding in an item may hold anything."""
    if ours is None or theirs is None:
        return ours is theirs
    if ours.dtype.names:
        return all(_same(ours[part], theirs[part]) for part in ours.dtype.names)
    return np.array_equal(ours, theirs, equal_nan=True)
