"""Patterns for a pass that takes each tile with its mirror image.

Of an array with `lines` lines of channels in a row, the pass has the columns of lines t = 0 to lines/2. A lower half is
those lines. An upper half is the lines − t, but for the first and a middle one, which are their own mirror images.
Its block has room for every t, with the lines in rising order as they are stored.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np

from ...planning.patterns import PAGE, Columns, Runs, offsets
from ...planning.spans import moved, overlap
from ...system.arrays import Array
from ...system.frozen import frozen


@frozen(kw_only=True)
class _Half(Columns):
    lines: int
    channels: int
    upper: bool

    @classmethod
    def of(cls, whole: Columns, lines: int, channels: int, upper: bool) -> Self:
        return cls(**vars(whole), lines=lines, channels=channels, upper=upper)

    @property
    def section(self) -> int:
        """The pass's columns in each group."""
        return (self.lines // 2 + 1) * self.channels

    @property
    def _held(self) -> range:
        """The values of t that are stored."""
        return range(1, (self.lines + 1) // 2) if self.upper else range(self.lines // 2 + 1)

    def part(self, block: Array, span: range, some: range) -> Array:
        if self.upper:
            first, last = span.start // self.channels, (span.stop - 1) // self.channels
            lines = first + last - (some.stop - 1) // self.channels - some.start // self.channels
            some = moved(some, lines * self.channels)
        return super().part(block, span, some)

    def stored_items(self, columns: int) -> int:
        groups, rest = divmod(columns, self.section)
        held = range(self._held.start * self.channels, self._held.stop * self.channels)
        return (groups * len(held) + len(overlap(held, range(rest)))) * self.rows

    def _stored(self, span: range) -> tuple[int, range, int]:
        """The span's group, the lines that are stored, and how many of the block's lines come before them."""
        group, start = divmod(span.start, self.section)
        wanted = range(start // self.channels, (start + len(span) - 1) // self.channels + 1)
        held = overlap(wanted, self._held)
        if not self.upper:
            return group, held, 0
        return group, range(self.lines - held.stop + 1, self.lines - held.start + 1), wanted.stop - held.stop


@frozen(kw_only=True)
class HalfOfSpectrum(_Half):
    """Or of a Y that will become one. A spectrum's upper half has Nyquist too, at the end of t = 0."""

    @classmethod
    def of(cls, whole: Columns, lines: int, channels: int, upper: bool) -> Self:
        half = super().of(whole, lines, channels, upper)
        return replace(half, width=half.section)

    def run_items(self, columns: int) -> int:
        return min(columns, self.width)

    def is_aligned(self, itemsize: int) -> bool:
        return not self.upper and self.lines * self.channels * itemsize % PAGE == 0

    def stored_items(self, columns: int) -> int:
        if self.crop is None:
            return super().stored_items(columns)
        rows, rest = divmod(self.crop.length // self.channels, self.lines)
        lower = min(rows, self.rows) * (self.lines // 2 + 1) + min(rest, self.lines // 2 + 1) * (rows < self.rows)
        return (
            columns // self.width * (self.crop.length - lower * self.channels if self.upper else lower * self.channels)
        )

    def runs(self, span: range, rows: range) -> list[Runs]:
        (_, lines, before), begin = self._stored(span), int(self.begins(span)[0])
        bounds = (begin, begin + self.crop.length) if self.crop else None
        first = begin + span.start % self.channels
        pitch = self.lines * self.channels
        each = min(len(span), self.channels)
        starts = first + lines.start * self.channels + np.arange(rows.start, rows.stop) * pitch
        found = [Runs(starts, bounds, places=slice(before * each, (before + len(lines)) * each))] if lines else []
        if self.upper and self.crop and span.start % self.width < self.channels and rows.stop == self.rows:
            found.append(Runs(np.array([first + self.rows * pitch]), bounds, slice(-1, None), slice(-each, None)))
        return found


@frozen(kw_only=True)
class HalfOfY(_Half):
    """As the first factor writes it, where each line is a row of Y."""

    def runs(self, span: range, rows: range) -> list[Runs]:
        group, lines, before = self._stored(span)
        begins = offsets(self.outer, group * self.lines + np.arange(lines.start, lines.stop))
        each = np.arange(rows.start, rows.stop if len(span) < self.width else rows.start + 1)
        starts = begins + each * self.width + span.start % self.width if lines else begins
        return [Runs(starts, outer=slice(before, before + len(lines)))] if lines else []
