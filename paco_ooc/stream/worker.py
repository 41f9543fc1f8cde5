"""One thread's way through a chain of Sources. It pulls boxes, and keeps what the next boxes will need again."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..engine.panels import Read
from ..engine.totals import Totals
from ..io import allocate
from ..planning.boxes import box_shape, box_size, span_of, with_side, within
from ..planning.spans import cut, merge, overlap, subtract
from ..system.arrays import Array, Box
from .needs import slice_length
from .source import BLOCK_POINTS, Source, part_of


class _Buffers:
    """Memory that is used again once no view of it is alive, because the first touch of memory is slow."""

    def __init__(self) -> None:
        self._leases: list[tuple[memoryview, weakref.ref[Array]]] = []

    def lease(self, nbytes: int) -> Array:
        idle = [pages for pages, user in self._leases if user() is None and len(pages) >= nbytes]
        self._leases = [lease for lease in self._leases if lease[1]() is not None]
        # Pages that are never touched cost nothing, and the next block may be a little larger.
        pages = idle[0] if idle else memoryview(allocate(2 * nbytes))  # type: ignore[arg-type]
        memory = np.frombuffer(pages, np.uint8)
        self._leases.append((pages, weakref.ref(memory)))
        return memory


@dataclass(eq=False, repr=False)
class _Held:
    """A worker's last block of one Source."""

    box: Box = ()
    values: Array | None = None
    asked: dict[Source | None, Box] = field(default_factory=dict)
    """The last box that each of its users has asked for."""
    buffers: _Buffers = field(default_factory=_Buffers)


class Worker:
    """`reads` reads each array by its name, and `allowed` is how many points of each Source the plan has room for.

    `check` is called between slices, and raises if the work should end.
    """

    def __init__(
        self,
        reads: Mapping[str, Read],
        points: int = BLOCK_POINTS,
        allowed: Mapping[Source, int] | None = None,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        self._reads, self.points, self._allowed, self._check = reads, points, allowed or {}, check
        self.totals = Totals()
        """What the Sources have added up in the piece that is under way."""
        self._held: dict[Source, _Held] = {}
        self._asker: Source | None = None
        self._scratch: dict[str, Array] = {}
        self._own: Callable[[Source], Box | None] = lambda source: None
        self._counted: dict[object, list[range]] = {}

    def begin(self, own: Callable[[Source], Box | None]) -> None:
        """Begin a piece. `own` gives the part of a Source that this piece counts, and no other does."""
        if self._counted:  # a block that was computed ahead would hide samples that this piece must count
            for source, held in self._held.items():
                is_constant = not source.inputs or source.sliced is not None or source.along in source.whole
                held.values = held.values if is_constant else None
        self._own, self._counted = own, {}

    def pull(self, source: Source, box: Box) -> Array:
        """Return the values of a box, which the caller must not change."""
        held = self._held.get(source) or self._held.setdefault(source, _Held())
        wanted, asker = source.rounded(box), self._asker
        if not source.is_kept:
            return part_of(self._make(source, wanted, _block(source, wanted, held)), within(wanted, box))
        held.asked[asker] = box
        if held.values is None or (outside := _axes_outside(held.box, wanted)):
            if held.values is not None and len(outside) == 1 and _continues(held.box, wanted, outside[0]):
                self._extend(source, held, wanted, outside[0])
            else:
                held.values, held.asked = None, {asker: box}
                held.box, held.values = wanted, self._make(source, wanted, _block(source, wanted, held))
        assert held.values is not None
        return part_of(held.values, within(held.box, box))

    def pull_aside(self, source: Source, box: Box) -> Array:
        """Return the values of a distant box. The blocks that are kept stay, and nothing of it is counted."""
        return Worker(self._reads, self.points, check=self._check).pull(source, box)

    def skim(self, source: Source, box: Box) -> None:
        if box_size(box):
            source.skim(source.rounded(box), self)

    def slices(self, source: Source, need: Box) -> Iterator[Box]:
        """Cut what a Source needs of its first input along the axis `sliced`, into parts that may each be pulled."""
        assert source.sliced is not None
        for span in cut(span_of(need[source.sliced]), slice_length(source, need, self.points), 1):
            self._check()
            yield with_side(need, source.sliced, span)

    def scratch(self, name: str, shape: tuple[int, ...], dtype: Any) -> Array:
        """Return an array that is the caller's until it pulls or returns."""
        nbytes = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._scratch or len(self._scratch[name]) < nbytes:
            self._scratch[name] = allocate(nbytes)
        return np.ndarray(shape, dtype, self._scratch[name])

    def fresh(self, source: Source, box: Box) -> list[Box]:
        """Return the parts of a box that have not been counted yet, and that no other piece will count."""
        self._counted.setdefault(source, [])
        if (own := self._own(source)) is None:
            return []
        sides = [overlap(span_of(a), span_of(b)) for a, b in zip(box, own, strict=True)]
        if not all(sides):
            return []
        axis, box = source.along, tuple(slice(side.start, side.stop) for side in sides)
        counted = self._counted.setdefault((source, *sides[:axis], *sides[axis + 1 :]), [])
        new = list(subtract([sides[axis]], counted))
        counted[:] = merge(counted + new)
        return [with_side(box, axis, span) for span in new]

    def read(self, array: str, box: Box, buffer: Array | None) -> Array:
        return self._reads[array](box, buffer)

    def _make(self, source: Source, box: Box, out: Array) -> Array:
        asker, self._asker = self._asker, source
        try:
            return source.make(box, out, self)
        finally:
            self._asker = asker

    def _extend(self, source: Source, held: _Held, wanted: Box, axis: int) -> None:
        """Compute only what the kept block lacks. Of the rest, keep what a user that lags behind has yet to pass."""
        old, new = span_of(held.box[axis]), span_of(wanted[axis])
        lagging = min(box[axis].start for box in held.asked.values())
        span = range(min(new.start, max(old.start, lagging)), max(old.stop, new.stop))
        if box_size(with_side(held.box, axis, span)) > self._allowed.get(source, 0):
            span = new
        box = source.rounded(with_side(held.box, axis, span))
        kept = with_side(box, axis, overlap(old, span_of(box[axis])))
        assert held.values is not None
        shared, held.values = held.values[within(held.box, kept)].copy("K"), None
        values = _block(source, box, held)
        values[within(box, kept)] = shared
        del shared
        for part in (with_side(box, axis, each) for each in subtract([span_of(box[axis])], [old])):
            out = values[within(box, part)]
            # A Source may count on `out` being laid out as a whole block is, but for the length of its rows.
            is_fit = axis == source.along if source.is_in_rows else out.flags.c_contiguous
            if (made := self._make(source, part, out if is_fit else _block(source, part, held))) is not out:
                out[...] = made
        held.box, held.values = box, values


def _block(source: Source, box: Box, held: _Held) -> Array:
    shape, axis = box_shape(box), source.along
    if not (source.held_bytes(box) or source.is_kept):
        return np.empty(0)
    memory = held.buffers.lease(box_size(box) * source.dtype.itemsize)
    if not source.is_in_rows or axis >= len(shape) - 1:
        return np.ndarray(shape, source.dtype, memory)
    return np.moveaxis(np.ndarray((*shape[:axis], *shape[axis + 1 :], shape[axis]), source.dtype, memory), -1, axis)


def _axes_outside(held: Box, box: Box) -> list[int]:
    return [axis for axis, (a, b) in enumerate(zip(held, box, strict=True)) if b.start < a.start or a.stop < b.stop]


def _continues(held: Box, box: Box, axis: int) -> bool:
    """Tell whether two boxes differ on this axis alone, and meet on it."""
    meet = held[axis].start <= box[axis].stop and box[axis].start <= held[axis].stop
    return meet and (held[:axis], held[axis + 1 :]) == (box[:axis], box[axis + 1 :])
