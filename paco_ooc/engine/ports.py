"""Ports: a lane's buffer for one side of a pass, and the way between it and the store."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..io import Bounds, Store
from ..planning.layouts import Columns, Folded, row_pitch
from ..system.arrays import Array

_FLIP_BYTES = 1 << 18


def read_block(store: Store, layout: Columns, span: range, block: Array, rows: range | None = None) -> None:
    """Items that the layout does not store are left as they were."""
    if isinstance(layout, Folded):
        mirrored_rows, columns, runs = layout.mirror(span)
        store.read(runs.starts, block[0, mirrored_rows, columns], runs.bounds)
        _flip(block[0, mirrored_rows, columns], layout.channels)
    for runs in layout.runs(span, rows):
        store.read(runs.starts, block.reshape(len(runs.starts), -1), runs.bounds)


def write_block(store: Store, layout: Columns, span: range, block: Array, rows: range | None = None) -> None:
    """The block is spent afterwards."""
    for runs in layout.runs(span, rows):
        store.write(runs.starts, block.reshape(len(runs.starts), -1), runs.bounds)
    if isinstance(layout, Folded):
        mirrored_rows, columns, runs = layout.mirror(span)
        if block[0, mirrored_rows, columns].size:
            _flip(block[0, mirrored_rows, columns], layout.channels)
            store.write(runs.starts, block[0, mirrored_rows, columns], runs.bounds)


def _flip(rows: Array, channels: int) -> None:
    """Reverse the bins of each row, a few rows at a time, as NumPy makes a copy to do it."""
    if rows.shape[1] > channels:
        bins = rows.reshape(len(rows), -1, channels)
        at_once = max(1, _FLIP_BYTES // bins[0].nbytes)
        for start in range(0, len(bins), at_once):
            bins[start : start + at_once] = bins[start : start + at_once, ::-1].copy()


class Port:
    def __init__(self, store: Store, layout: Columns, dtype: np.dtype[Any], buffer: Array) -> None:
        self.store, self.layout, self._dtype, self._buffer = store, layout, dtype, buffer
        self.span = range(0)
        self.block: Array = buffer[:0]

    def open(self, span: range) -> None:
        """Shape the buffer as the block of these columns."""
        _, rows, columns = shape = self.layout.block_shape(span)
        item = self._dtype.itemsize
        pitch = row_pitch(columns * item) if columns < self.layout.width else columns * item
        self.span, self.block = span, np.ndarray(shape, self._dtype, self._buffer, strides=(rows * pitch, pitch, item))

    def view(self, panel: range, width: int) -> Array:
        """Some of the block's columns as the kernel takes them: (rows, lines of `width`, place in the line)."""
        _, rows, columns = self.block.shape
        outer, start = divmod(panel.start - self.span.start, columns)
        part = self.block[outer : outer + max(1, len(panel) // columns), :, start : start + len(panel)]
        return part.transpose(1, 0, 2).reshape(rows, -1, min(width, len(panel)))

    def read(self) -> None:
        read_block(self.store, self.layout, self.span, self.block)

    def write(self) -> None:
        write_block(self.store, self.layout, self.span, self.block)


@dataclass(frozen=True)
class SlabStore:
    """Addressed as all of Y, whose rows are `line` items long, but holding only the places `kept` of each row."""

    store: Store
    line: int
    kept: range

    def read(self, starts: Array, out: Array, bounds: Bounds | None = None) -> None:
        shift = self._shift(starts)
        self.store.read(starts - shift, out, bounds and (bounds[0] - shift, bounds[1] - shift))

    def write(self, starts: Array, data: Array, bounds: Bounds | None = None) -> None:
        shift = self._shift(starts)
        self.store.write(starts - shift, data, bounds and (bounds[0] - shift, bounds[1] - shift))

    def sync(self) -> None:
        self.store.sync()

    def _shift(self, starts: Array) -> Array:
        shift: Array = starts // self.line * (self.line - len(self.kept)) + self.kept.start
        return shift


@dataclass(frozen=True)
class MaskedStore:
    """Takes writes to single rows of Y, and passes on only what lies in `columns` of the pass that reads Y next."""

    store: Store
    layout: Columns
    columns: Sequence[range]

    def read(self, starts: Array, out: Array, bounds: Bounds | None = None) -> None:
        self.store.read(starts, out, bounds)

    def write(self, starts: Array, data: Array, bounds: Bounds | None = None) -> None:
        width = self.layout.width
        row = starts // width
        column_zero = (row - row // self.layout.rows) * width
        for span in self.columns:
            self.store.write(starts, data, (column_zero + span.start, column_zero + span.stop))

    def sync(self) -> None:
        self.store.sync()
