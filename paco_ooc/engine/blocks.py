"""Blocks of columns: their place in a worker's memory, and their way to and from a store."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from ..io import Store
from ..planning.columns import ColumnPass
from ..planning.passes import Access
from ..planning.patterns import Columns, row_pitch
from ..system.arrays import Array

_FLIP_BYTES = 1 << 18


def read_block(store: Store, pattern: Columns, span: range, block: Array, rows: range | None = None) -> None:
    """The block has only `rows`, if those are given. Items that the pattern does not store are left as they were."""
    for runs in pattern.runs(span, rows or range(pattern.rows)):
        lines = block[runs.outer, runs.rows, runs.places].reshape(len(runs.starts), -1)
        store.read(runs.starts, lines, runs.bounds)
        _flip(lines, runs.reversed_in)


def write_block(store: Store, pattern: Columns, span: range, block: Array, rows: range | None = None) -> None:
    """The block is spent afterwards."""
    for runs in reversed(pattern.runs(span, rows or range(pattern.rows))):
        lines = block[runs.outer, runs.rows, runs.places].reshape(len(runs.starts), -1)
        _flip(lines, runs.reversed_in)
        store.write(runs.starts, lines, runs.bounds)


def _flip(lines: Array, group: int) -> None:
    """Reverse the groups of each line, a few lines at a time, as NumPy makes a copy to do it."""
    if 0 < group < lines.shape[1]:
        groups = lines.reshape(len(lines), -1, group)
        at_once = max(1, _FLIP_BYTES // groups[0].nbytes)
        for start in range(0, len(groups), at_once):
            groups[start : start + at_once] = groups[start : start + at_once, ::-1].copy()


class WorkerBlocks:
    """A worker's block of each array. `borrow` gives one that lies in memory already, for those that have no buffer."""

    def __init__(
        self, step: ColumnPass, buffers: Mapping[Access, Array], borrow: Callable[[range], Array] | None
    ) -> None:
        self._width, self._borrow = step.width, borrow
        self._buffers = {**buffers, **{sink: buffers[source] for sink, source in step.overwrites.items() if buffers}}
        self._open: dict[Access, tuple[range, Array]] = {}

    def open(self, access: Access, span: range) -> Array:
        """Shape its buffer as the block of these columns."""
        _, rows, places = shape = access.pattern.block_shape(span)
        if self._borrow and span:
            block = self._borrow(span).view(access.dtype)
        else:
            item = access.dtype.itemsize
            pitch = row_pitch(places * item) if len(span) < access.pattern.width else places * item
            buffer = self._buffers[access] if math.prod(shape) else None
            block = np.ndarray(shape, access.dtype, buffer, strides=(rows * pitch, pitch, item))
        self._open[access] = span, block
        return block

    def __getitem__(self, access: Access) -> Array:
        return self._open[access][1]

    def view(self, panel: range, access: Access) -> Array:
        span, block = self._open[access]
        return access.pattern.view(block, span, panel, self._width)
