"""Where the columns of a pass lie in a flat array.

A pass sees an array as (outer, rows, width), and transforms along the rows. Column q is the one at outer index
q // width and place q % width. A block is a span of columns in memory, shaped (outer, rows, columns).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..system.arrays import Array

PAGE = 4096
SECTOR = 512


class Runs(NamedTuple):
    """Line i of a block is the run that begins at item starts[i]; only the items within `bounds` are stored."""

    starts: Array
    bounds: tuple[Array | int, Array | int] | None = None


def reverse_digits(index: Array, radices: Sequence[int]) -> Array:
    """Read `index` as digits in these radices, the first most significant, and write them the other way round."""
    reversed_index = np.zeros_like(index)
    for radix in reversed(radices):
        index, digit = np.divmod(index, radix)
        reversed_index = reversed_index * radix + digit
    return reversed_index


def row_pitch(row_bytes: int) -> int:
    """Long rows are set a sector further apart, or a column would fall in one set of the CPU's cache."""
    return row_bytes + SECTOR if row_bytes >= PAGE else row_bytes


@dataclass(frozen=True)
class Crop:
    """The part of each group that is stored: the rest of an input is zeros, and the rest of an output is dropped."""

    length: int
    """Items stored."""
    pitch: int
    """Items from one group's first to the next one's."""
    first: int = 0
    """Where the first group begins."""
    offsets: tuple[int, ...] = (0,)
    """The place within the group of the first item stored. A periodic signal stands at more than one."""


@dataclass(frozen=True)
class Columns:
    """A row-major (outer, rows, width) array."""

    rows: int
    width: int
    reversal: tuple[int, ...] = ()
    """The radices of the outer index's low digits, if those are stored in reverse."""
    crop: Crop | None = None

    def block_shape(self, span: range) -> tuple[int, int, int]:
        return max(1, len(span) // self.width), self.rows, min(len(span), self.width)

    def block_bytes(self, columns: int, itemsize: int) -> int:
        """Room for a block of any span up to this size."""
        return self.rows * max(columns * itemsize, row_pitch(min(columns, self.width - 1) * itemsize))

    def run_items(self, columns: int) -> int:
        if columns < self.width:
            return columns
        return self.rows * (self.width if len(self.reversal) > 1 else columns)

    def stored_items(self, columns: int) -> int:
        """How many items move when all of a pass's `columns` do."""
        if self.crop is None:
            return columns * self.rows
        size, length = self.rows * self.width, self.crop.length
        return columns // self.width * sum(max(0, min(size, at + length) - max(0, at)) for at in self.crop.offsets)

    def runs(self, span: range, rows: range | None = None) -> list[Runs]:
        """One run a row for part of one outer index, else one run an outer index."""
        rows = range(self.rows) if rows is None else rows
        outer = np.arange(span.start // self.width, -(-span.stop // self.width))
        if len(span) < self.width:
            within = np.arange(rows.start, rows.stop) * self.width + span.start % self.width
        else:
            within = np.array([rows.start * self.width])
        if len(self.reversal) > 1:
            low = outer % math.prod(self.reversal)
            outer += reverse_digits(low, self.reversal) - low
        if self.crop is None:
            return [Runs(outer * (self.rows * self.width) + within)]
        first = self.crop.first + outer * self.crop.pitch
        begin = first if len(first) > 1 else int(first[0])
        return [Runs(first + within - at, (begin, begin + self.crop.length)) for at in self.crop.offsets]


@dataclass(frozen=True, kw_only=True)
class Folded(Columns):
    """A real signal's half spectrum, as the last pass sees it.

    That pass holds the bins k = k1 + N1·k2 for k1 <= N1/2 and every k2. Those past n/2 are stored as their mirror
    images, at n − k, so there a row runs backwards. A span stays within one line of k1.
    """

    n: int
    n1: int
    channels: int
    crop: Crop
    repeats: bool
    """Whether the columns that are their own mirror images (k1 = 0 and N1/2) move twice, as reading needs."""

    @property
    def line(self) -> int:
        return (self.n1 // 2 + 1) * self.channels

    def run_items(self, columns: int) -> int:
        return min(columns, self.line)

    def stored_items(self, columns: int) -> int:
        bins = self.crop.length // self.channels
        if self.repeats:  # every bin from 1 to below n/2 whose k1 is its own negative is read a second time
            last = min(bins - 1, (self.n - 1) // 2)
            bins += last // (self.n1 if self.n1 % 2 else self.n1 // 2)
        return columns // self.width * bins * self.channels

    def _first_bins(self, span: range) -> tuple[int, Array]:
        """Where the span's group begins, and each row's bin in the span's first column."""
        group, column = divmod(span.start, self.width)
        k2, k1 = divmod(column // self.channels, self.n1 // 2 + 1)
        step = self.n // self.rows
        return self.crop.first + group * self.crop.pitch, np.arange(self.rows) * step + (k1 + k2 * self.n1)

    def runs(self, span: range, rows: range | None = None) -> list[Runs]:
        """The bins up to n/2, one run a row."""
        first, bins = self._first_bins(span)
        return [Runs(first + bins * self.channels + span.start % self.channels, (first, first + self.crop.length))]

    def mirror(self, span: range) -> tuple[slice, slice, Runs]:
        """The rows and columns of the block that hold mirrored bins, and their runs once each row is reversed."""
        if not self.repeats:
            line = span.start - span.start % self.line
            inner = range(line + self.channels, line + (self.n1 + 1) // 2 * self.channels)
            part = range(max(span.start, inner.start), min(span.stop, inner.stop))
        else:
            part = span
        first, bins = self._first_bins(part)
        rows = slice(self.rows // 2, None)
        last_bins = bins[rows] + max(0, len(part) // self.channels - 1)
        starts = first + (self.n - last_bins) * self.channels + part.start % self.channels
        stop = first + min(self.crop.length, (self.n + 1) // 2 * self.channels)
        columns = slice(part.start - span.start, part.start - span.start + len(part))
        return rows, columns, Runs(starts, (first, stop))
