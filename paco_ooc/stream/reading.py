"""The Sources at the head of a chain: an array's items as they are stored, and the values that those stand for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import local
from ..engine.panels import Context, missing_key
from ..model.samples import Samples
from ..planning.boxes import box_shape, box_size, flat_indices, span_of, with_side, within
from ..planning.budget import one_chunk
from ..planning.problem import Strided
from ..planning.spans import cut
from ..signals.points import Points
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..signals.values import Reading
from ..system.arrays import Array, Box
from ..system.extents import Extents
from .checks import energy, note_size
from .digest import add_digest
from .source import Source, upstream_of

if TYPE_CHECKING:
    from .source import Puller

_SKIPPED_BYTES = 4096
"""Copying this much takes about as long as one more system call."""
_POINTS_AT_ONCE = 1 << 17
"""Interleaved channels are turned into rows so much at a time, within the CPU's cache."""


class Items(Source):
    """The items of the array that a job knows by this name. A chunk is decoded whole, so all of it is kept."""

    is_in_rows = False
    seconds = 2e-10

    def __init__(self, array: str, signal: Signal) -> None:
        super().__init__((), signal.shape, signal.stored.samples.dtype, signal.axis or 0)
        self.array, self.signal, self.chunking = array, signal, signal.chunking
        self.chunks = None if signal.is_flat or math.prod(self.chunking.chunks) == 1 else self.chunking.chunks
        self.least_piece = one_chunk(array, self.chunking) if self.chunks else ""
        order = range(len(self.shape))[:: -1 if signal.stored.order == "F" else 1]
        self._order, self._interleaved = order, order[order.index(self.along) + 1 :]

    @classmethod
    def of_temporary(cls, array: Strided, along: int) -> Items:
        """Return the items of a flat array that an earlier pass has written."""
        stored = Stored(array.name, "raw", array.shape, Samples(array.dtype), Extents.single("", 0, 0))
        return cls(array.name, Signal.of(stored, along, None))

    def rounded(self, box: Box) -> Box:
        if not self.chunks:  # to leave out a sync channel, say, is not worth a copy
            return wide if 4 * box_size(box) >= 3 * box_size(wide := self._widened(box)) else box
        return tuple(
            slice(side.start - side.start % chunk, min(size, side.stop + -side.stop % chunk))
            for side, chunk, size in zip(box, self.chunks, self.shape, strict=True)
        )

    def _widened(self, box: Box) -> Box:
        """Return what is read for a box. Some interleaved channels are quicker to pick out of a read of all."""
        run, row = (
            math.prod(shape[axis] for axis in self._interleaved) * self.chunking.itemsize
            for shape in (box_shape(box), self.shape)
        )
        if self.signal.stored.extents is None or not 0 < row - run <= _SKIPPED_BYTES:
            return box
        return tuple(slice(0, self.shape[axis]) if axis in self._interleaved else side for axis, side in enumerate(box))

    def bytes_read(self, box: Box) -> int:
        return box_size(self._widened(box)) * self.chunking.itemsize

    def runs(self, box: Box) -> int:
        """Return the number of requests that it takes to read a box."""
        if self.chunks:
            return math.prod(-(-length // chunk) for length, chunk in zip(box_shape(box), self.chunks, strict=True))
        wide = self._widened(box)
        return count_runs([self.shape[axis] for axis in self._order], tuple(wide[axis] for axis in self._order))

    def working_bytes(self, box: Box, points: int) -> int:
        is_read_in_place = self.signal.first_item is not None and self._widened(box) == box
        return 0 if is_read_in_place else box_size(box) * self.chunking.itemsize

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        if (wide := self._widened(box)) == box:
            is_direct = self.signal.first_item is not None and out.flags.c_contiguous
            items = worker.read(self.array, box, out.reshape(-1).view(np.uint8) if is_direct else None)
            return out if is_direct else items
        for span in cut(side := span_of(box[self.along]), max(1, len(side) * box_size(box) // box_size(wide)), 1):
            part, read = with_side(box, self.along, span), with_side(wide, self.along, span)
            out[within(box, part)] = worker.read(self.array, read, None)[within(read, part)]
        return out


def count_runs(shape: list[int] | tuple[int, ...], box: Box) -> int:
    """Return the number of stretches of adjacent items that a box of a row-major array has."""
    sides = box_shape(box)
    last_cut = max((axis for axis, size in enumerate(shape) if sides[axis] < size), default=0)
    return math.prod(sides[:last_cut])


class Decoded(Source):
    """The values that some items stand for, in the type that is wanted, with missing samples treated as asked."""

    names = ("decode",)
    is_kept = False

    def __init__(self, items: Items, reading: Reading, dtype: Any, strict: bool = True) -> None:
        """If it is `strict`, a value that is not finite is refused, and the blocks are in rows for the kernel."""
        super().__init__([items], items.shape, dtype, items.along)
        self.array, self._reading = items.array, replace(reading, offsets=(0,))
        self._is_strict = self.is_in_rows = strict
        self.fills_gaps = reading.fills_gaps
        self.is_counted = True
        """Whether this pass counts its gaps, and digests it. Only one pass does."""
        self._is_digested = False
        self._missing_keys: list[str] = []
        channels_last = math.prod(self.shape[self.along + 1 :]) > 1
        self._is_plain = self._reading.is_plain(self.dtype)
        self.seconds = 1e-9 if channels_last else 1e-10 if self._is_plain else 7e-10

    def skip(self, sets: Mapping[str, Source]) -> None:
        """Read the channels in these sets, which are given by their keys, as zeros."""
        self.inputs, self._missing_keys = (self.inputs[0], *sets.values()), list(sets)

    def needs(self, box: Box) -> Sequence[Box]:
        return [box, *[(slice(0, 0),)] * len(self._missing_keys)]

    def missing(self, context: Context) -> Array | None:
        """Return the set of channels that it reads as zeros, if any were sought."""
        if self._missing_keys:
            return np.asarray(reduce(np.bitwise_or, (context.found[key] for key in self._missing_keys)))
        return context.found.get(missing_key(self.array))

    def start(self, context: Context) -> None:
        self._reading = replace(self._reading, missing=self.missing(context))
        self._is_digested = self.is_counted and self.array in context.unstamped

    def skim(self, box: Box, worker: Puller) -> None:
        if self._is_digested:
            worker.pull(self, box)
        else:
            super().skim(box, worker)

    def working_bytes(self, box: Box, points: int) -> int:
        return 4 * min(box_size(box), max(_POINTS_AT_ONCE, box_size(box) // box_shape(box)[self.along]))

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        items, reading = worker.pull(self.inputs[0], box), self._reading
        others = [axis for axis in range(len(box)) if axis != self.along]
        numbers = flat_indices(tuple(self.shape[axis] for axis in others), tuple(box[axis] for axis in others))
        is_counted = self.is_counted and (reading.fills_gaps or reading.samples.suspect is not None)
        fresh = worker.fresh(self, box) if is_counted or self._is_digested else []
        is_plain = self._is_plain and reading.are_missing(numbers) is None
        if is_plain and (not self._is_strict or _are_finite(np.moveaxis(items, self.along, -1))):
            out = items
        else:
            self._load(box, items, out, numbers, worker)
        for part in fresh:
            place = within(box, part)
            own = numbers.reshape([side.stop - side.start for side in (box[axis] for axis in others)] or [1])
            own = own[tuple(place[axis] for axis in others)].ravel()
            if is_counted:
                worker.totals.gaps += reading.count_gaps(items[place], _along(own, out[place].shape, self.along))
            if self._is_digested:
                add_digest(worker.totals, self.array, own, part[self.along].start, out[place], self.along)
        return out

    def _load(self, box: Box, items: Array, out: Array, numbers: Array, worker: Puller) -> None:
        reading, start = self._reading, box[self.along].start
        given, made = np.moveaxis(items, self.along, 0), np.moveaxis(out, self.along, 0)
        is_narrowed = items.dtype.kind in "fc" and np.finfo(items.dtype).bits > np.finfo(out.dtype).bits
        channels = numbers.reshape(given.shape[1:])
        for span in cut(range(len(given)), max(1, _POINTS_AT_ONCE // len(numbers)), 1):
            some, values = given[span.start : span.stop], made[span.start : span.stop]
            reading.decode(some, channels, values)
            if self._is_strict and reading.can_be_infinite() and not np.isfinite(values).all():
                points = Points(len(span), 1, np.full((1, len(numbers)), start + span.start), numbers[None])
                reading.refuse(values.reshape(len(span), 1, -1), points)
            if is_narrowed and self._is_strict:
                true = energy(values) or energy(np.nan_to_num(some, posinf=0, neginf=0))
                note_size(worker.totals, self.array, true, values)


def missing_behind(source: Source, context: Context) -> Array | None:
    """Return the missing channels of the input that a step's Source is made from, for a step that mixes channels."""
    return next(each for each in upstream_of([source]) if isinstance(each, Decoded)).missing(context)


def _along(numbers: Array, shape: tuple[int, ...], axis: int) -> Array:
    """Shape the numbers of a block's channels so that they broadcast against it."""
    return numbers.reshape(*shape[:axis], 1, *shape[axis + 1 :])


def _are_finite(items: Array) -> bool:
    """This is quicker than looking at each. It also says no if their squares overflow, or they are not adjacent."""
    return items.strides[-1] == items.itemsize and items.flags.aligned and math.isfinite(local.energy(items))
