"""Where the columns of a pass lie in a flat array.

A pattern sees an array as (outer, rows, width), and a column runs down the rows. Column q is the one at outer index
q // width and place q % width. A block is a span of columns in memory, shaped (outer, rows, places).
"""

from __future__ import annotations

import math
from typing import ClassVar, NamedTuple

import numpy as np

from ..system.arrays import Array
from ..system.frozen import frozen

PAGE = 4096
SECTOR = 512

_ALL = slice(None)


class Loop(NamedTuple):
    length: int
    stride: int


Loops = tuple[Loop, ...]
"""Nested, the slowest first. With rising strides they reverse a number's digits."""


def offsets(loops: Loops, turns: Array) -> Array:
    """Where the nest stands at each of these turns of its innermost loop."""
    found = np.zeros_like(turns)
    for length, stride in reversed(loops):
        if length > 1:
            turns, digit = np.divmod(turns, length)
            found += digit * stride
    return found


class Runs(NamedTuple):
    """Line i of `block[outer, rows, places]` is the run from item starts[i]. Only items within `bounds` move."""

    starts: Array
    bounds: tuple[Array | int, Array | int] | None = None
    rows: slice = _ALL
    places: slice = _ALL
    reversed_in: int = 0
    """If the runs are stored backwards, in groups of how many items."""
    outer: slice = _ALL


def row_pitch(row_bytes: int) -> int:
    """Long rows are set a sector further apart, or a column would fall in one set of the CPU's cache."""
    return row_bytes + SECTOR if row_bytes >= PAGE else row_bytes


@frozen
class Cropping:
    """The items of each outer index that are stored."""

    length: int
    offsets: tuple[int, ...] = (0,)
    """How many items come before them."""


@frozen
class Columns:
    """A flat array seen as the columns that one pass transforms."""

    rows: int
    width: int
    outer: Loops
    """Where each outer index begins, from `first`."""
    first: int = 0
    crop: Cropping | None = None
    by_lines: ClassVar[bool] = False
    """Whether a span must stay within one row of Y."""

    @property
    def items(self) -> int:
        """In each row of a column."""
        return 1

    def block_shape(self, span: range) -> tuple[int, int, int]:
        return max(1, len(span) // self.width), self.rows, min(len(span), self.width) * self.items

    def block_bytes(self, columns: int, itemsize: int) -> int:
        """Room for a block of any span up to this size."""
        nbytes = self.items * itemsize
        return self.rows * max(columns * nbytes, row_pitch(min(columns, self.width - 1) * nbytes))

    def part(self, block: Array, span: range, some: range) -> Array:
        """The block of some of a block's columns."""
        places = min(len(span), self.width)
        outer, place = divmod(some.start - span.start, places)
        lines = max(1, len(some) // places)
        return block[outer : outer + lines, :, place * self.items : (place + len(some)) * self.items]

    def view(self, block: Array, span: range, some: range, line: int) -> Array:
        """Those columns as the kernel takes them: (rows, lines, place in a line)."""
        return self.part(block, span, some).transpose(1, 0, 2).reshape(self.rows, -1, min(line, len(some)))

    def run_items(self, columns: int) -> int:
        if columns < self.width:
            return columns * self.items
        inner = next((loop for loop in reversed(self.outer) if loop.length > 1), Loop(1, 0))
        size = self.rows * self.width * self.items
        return size * (columns // self.width if inner.stride == size else 1)

    def is_aligned(self, itemsize: int) -> bool:
        """Whether all runs begin on a page if the first does."""
        return self.width * self.items * itemsize % PAGE == 0

    def stored_items(self, columns: int) -> int:
        """How many items move when all of a pass's `columns` do; or where nothing is cropped, its first so many."""
        size, crop = self.rows * self.width * self.items, self.crop
        if crop is None:
            return columns * self.rows * self.items
        return columns // self.width * sum(max(0, min(size, at + crop.length) - max(0, at)) for at in crop.offsets)

    def runs(self, span: range, rows: range) -> list[Runs]:
        """Of a block that has only these rows: one run a row for part of an outer index, else one an outer index."""
        begins = self.begins(span)
        each = np.arange(rows.start, rows.stop if len(span) < self.width else rows.start + 1)
        starts = begins + (each * self.width + span.start % self.width) * self.items
        if self.crop is None:
            return [Runs(starts)]
        begin = begins if len(begins) > 1 else int(begins[0])
        return [Runs(starts - at, (begin, begin + self.crop.length)) for at in self.crop.offsets]

    def begins(self, span: range) -> Array:
        """Of each outer index that the span has."""
        return self.first + offsets(self.outer, np.arange(span.start // self.width, -(-span.stop // self.width)))


def nested(*lengths: int, stride: int = 1) -> Loops:
    """Row-major, with this stride innermost."""
    return tuple(Loop(length, stride * math.prod(lengths[at + 1 :])) for at, length in enumerate(lengths))
