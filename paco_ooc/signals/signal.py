"""A stored array as a signal: which axis is time, which channels are taken, and how to read it in boxes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..io import FileStore, MemoryStore, Store
from ..model.meta import Meta
from ..planning.boxes import Chunking, box_shape, box_starts, flat_indices
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from .points import Points
from .stored import Stored

PIECE_ROWS = 256
_PIECE_COLUMNS = 512
_FORTRAN_RUN = 4096


@frozen
class Signal:
    """The samples that a job takes from a stored array, along one of its axes."""

    stored: Stored
    axis: int | None
    """The axis that is worked along, or None if the array is a matrix that holds one signal, row after row."""
    length: int
    """The samples taken from the start of each channel."""
    channel: int | None = None

    @classmethod
    def of(
        cls, stored: Stored, axis: int | None, channel: int | None, is_matrix: bool = False, ways: str = ""
    ) -> Signal:
        """Take a signal from an array. `ways` adds the command's other options to a refusal for want of an axis."""
        shape = stored.shape
        if axis is not None and not -len(shape) <= axis < len(shape):
            raise InputError(f"--axis {axis} is not an axis of {stored.name}, whose shape is {shape}")
        time = None if is_matrix else _time_axis(stored, ways) if axis is None else axis % len(shape)
        length = math.prod(shape) if time is None else shape[time]
        channels = math.prod(shape) // length
        channel = channel_among(channels, channel, stored.name)
        return cls(stored, time, length, channel if channels > 1 else None)

    @property
    def stored_length(self) -> int:
        return math.prod(self.stored.shape) if self.axis is None else self.stored.shape[self.axis]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of the part that is taken."""
        if self.axis is None:
            return self.stored.shape
        others = self.stored.shape if self.channel is None else (1,) * len(self.stored.shape)
        return (*others[: self.axis], self.length, *others[self.axis + 1 :])

    @property
    def own_axes(self) -> tuple[int, ...]:
        """The axes that a channel's samples lie along."""
        return tuple(range(len(self.shape))) if self.axis is None else (self.axis,)

    @property
    def groups(self) -> int:
        return 1 if self.axis is None else math.prod(self.shape[: self.axis])

    @property
    def channels(self) -> int:
        """The number of channels that are interleaved."""
        return 1 if self.axis is None else math.prod(self.shape[self.axis + 1 :])

    def result_shape(self, length: int) -> tuple[tuple[int, ...], int]:
        """Return the shape of a result with this many points in each channel, and its time axis."""
        if self.axis is None or self.groups * self.channels == 1:
            return (length,), 0
        return (*self.shape[: self.axis], length, *self.shape[self.axis + 1 :]), self.axis

    @cached_property
    def meta(self) -> Meta:
        """The axes of what is taken, with the one that is worked along as the main one. It is `result_shape`'s."""
        meta = replace(self.stored.meta, matrix=None)
        if self.axis is None or self.stored.meta.matrix:
            return meta
        if self.groups * self.channels == 1:
            return meta.along(self.axis, self.channel or 0)
        return replace(meta, main=self.axis)

    @property
    def _is_fortran(self) -> bool:
        return self.stored.order == "F" and sum(size > 1 for size in self.stored.shape) > 1

    @property
    def is_flat(self) -> bool:
        return self.stored.extents is not None or self.stored.memory is not None

    @cached_property
    def _passed_over(self) -> list[int]:
        """The axes that must be read whole to reach the chosen channel's samples."""
        if self.axis is None or self.channel is None or not self.is_flat:
            return []
        faster = range(self.axis) if self._is_fortran else range(self.axis + 1, len(self.shape))
        return [axis for axis in faster if self.stored.shape[axis] > 1]

    @property
    def first_item(self) -> int | None:
        """Where it begins in its store, if it lies there as (groups, time, channels)."""
        if not self.is_flat or self._is_fortran or self._passed_over:
            return None
        return (self.channel or 0) * self.stored_length

    @property
    def chunking(self) -> Chunking:
        stored, ones = self.stored, (1,) * len(self.shape)
        if self.is_flat:
            chunks = (_FORTRAN_RUN, *ones[1:]) if self._is_fortran else ones
            spread = math.prod(stored.shape[axis] for axis in self._passed_over)
        else:
            chunks = stored.chunks or ones
            spread = 1 if self.channel is None else math.prod(c for axis, c in enumerate(chunks) if axis != self.axis)
            if self.axis is not None:  # a chunk is decoded whole, however little of it is taken
                spread *= -(-min(chunks[self.axis], self.stored_length) // self.length)
        return Chunking(self.shape, chunks, stored.samples.dtype.itemsize * spread)

    @cached_property
    def _store(self) -> Store:
        if self.stored.extents is None:
            assert self.stored.memory is not None
            return MemoryStore(self.stored.memory)
        return FileStore(self.stored.extents, "buffered", spare_bytes=0)

    def stored_box(self, box: Box) -> Box:
        """Return where a box of `shape` lies in the stored array."""
        if self.axis is None or self.channel is None:
            return box
        others = (*self.stored.shape[: self.axis], 1, *self.stored.shape[self.axis + 1 :])
        place = map(int, np.unravel_index(self.channel, others))
        return tuple(box[axis] if axis == self.axis else slice(at, at + 1) for axis, at in enumerate(place))

    def read(self, box: Box, store: Store | None = None, buffer: Array | None = None) -> Array:
        """Return the items in a box of `shape`.

        `store` is the array's own, opened in a mode of the caller's choosing. `buffer` is bytes that it may read into.
        """
        stored, box = self.stored, self.stored_box(box)
        if not self.is_flat:
            assert stored.read_box is not None
            return stored.read_box(box).reshape(box_shape(box))
        wide = tuple(slice(0, stored.shape[a]) if a in self._passed_over else side for a, side in enumerate(box))
        order = slice(None, None, -1 if self._is_fortran else 1)
        shape, dtype = box_shape(wide[order]), stored.samples.dtype
        fits = buffer is not None and buffer.nbytes >= math.prod(shape) * dtype.itemsize
        items: Array = np.ndarray(shape, dtype, buffer if fits else None)
        starts = box_starts(stored.shape[order], wide[order])
        (store or self._store).read(starts, items.reshape(len(starts), -1))
        chosen = tuple(side if axis in self._passed_over else slice(None) for axis, side in enumerate(box))
        return (items.T if self._is_fortran else items)[chosen]

    def channels_in(self, box: Box) -> Array:
        """Return the numbers of the channels in a box, rising."""
        if self.axis is None:
            return np.zeros(1, np.int64)
        others = (*self.shape[: self.axis], *self.shape[self.axis + 1 :])
        return flat_indices(others, (*box[: self.axis], *box[self.axis + 1 :]))

    def pieces(self, box: Box, items: Array) -> Iterator[tuple[Array, Points]]:
        """Yield a box as small views for the kernel, of at most PIECE_ROWS rows."""
        if self.axis is None:
            (rows, _), (columns, width) = (pair for pair in zip(box, self.shape, strict=True) if pair[1] > 1)
            table: Array = items.reshape(rows.stop - rows.start, -1, 1)
            yield from _pieces(table, rows.start * width + columns.start, width, np.zeros(1, np.int64))
            return
        time = box[self.axis]
        channels = self.channels_in(box)
        table = np.moveaxis(items, self.axis, 0).reshape(-1, len(channels))
        step = max(1, _PIECE_COLUMNS // len(channels))
        whole = len(table) - len(table) % step
        yield from _pieces(table[:whole].reshape(-1, step, len(channels)), time.start, step, channels)
        yield from _pieces(table[None, whole:], time.start + whole, step, channels)


def channel_among(count: int, channel: int | None, name: str) -> int | None:
    """Return a channel's number from 0, though the user may count from the end."""
    if channel is not None and not -count <= channel < count:
        raise InputError(f"{name} has no --channel {channel}; its channels are 0 to {count - 1}")
    return None if channel is None else channel % count


def _pieces(table: Array, first: int, step: int, channels: Array) -> Iterator[tuple[Array, Points]]:
    """table[r, o, w] is point first + r·step + o of channels[w]."""
    wide = _PIECE_COLUMNS * (PIECE_ROWS // min(PIECE_ROWS, len(table) or 1))  # few rows make room for more channels
    for r in range(0, len(table), PIECE_ROWS):
        for o in range(0, table.shape[1], _PIECE_COLUMNS):
            for w in range(0, len(channels), wide):
                view = table[r : r + PIECE_ROWS, o : o + _PIECE_COLUMNS, w : w + wide]
                across, channel = np.meshgrid(np.arange(view.shape[1]), channels[w : w + view.shape[2]], indexing="ij")
                yield view, Points(len(view), step, across + (first + r * step + o), channel)


def _time_axis(stored: Stored, ways: str) -> int:
    long_axes = [axis for axis, size in enumerate(stored.shape) if size > 1]
    if stored.time_axis is not None and (stored.time_axis in long_axes or len(long_axes) != 1):
        return stored.time_axis
    if len(long_axes) > 1:
        raise InputError(f"{stored.name} has shape {stored.shape}; say which axis is time with --axis{ways}")
    return long_axes[0] if long_axes else 0
