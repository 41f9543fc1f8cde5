"""Overlapping frames of a signal, and the rows of output that they make."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..system.arrays import Array, Box
from .boxes import Chunking
from .spans import cut


@dataclass(frozen=True)
class Frames:
    """`size` samples each, `hop` apart within a run. A gap ends a run. Outside the signal they hold zeros."""

    size: int
    hop: int
    starts: tuple[int, ...]
    """The sample at which each run begins."""
    firsts: tuple[int, ...]
    """The number of each run's first frame, and then of all the frames."""

    @classmethod
    def even(cls, size: int, hop: int, start: int, count: int) -> Frames:
        return cls(size, hop, (start,), (0, count))

    @classmethod
    def between(cls, size: int, hop: int, edges: Sequence[int], together: int = 1) -> Frames:
        """As many as lie whole between each edge and the next, in multiples of `together`."""
        runs = [(start, ((stop - start - size) // hop + 1) // together * together) for start, stop in pairwise(edges)]
        runs = [(start, count) for start, count in runs if count > 0]
        return cls(size, hop, tuple(start for start, _ in runs), (0, *accumulate(count for _, count in runs)))

    def __len__(self) -> int:
        return self.firsts[-1]

    def length(self, count: int) -> int:
        """Of so many frames of one run."""
        return (count - 1) * self.hop + self.size

    @cached_property
    def covered(self) -> int:
        return sum(self.length(stop - start) for start, stop in pairwise(self.firsts))

    def stretches(self, frames: range, most: int) -> Iterator[range]:
        """Parts of at most `most` frames, each within one run."""
        for run in range(self._run_of(frames.start), self._run_of(frames[-1]) + 1):
            yield from cut(range(max(frames.start, self.firsts[run]), min(frames.stop, self.firsts[run + 1])), most, 1)

    def samples(self, stretch: range) -> range:
        run = self._run_of(stretch.start)
        start = self.starts[run] + (stretch.start - self.firsts[run]) * self.hop
        return range(start, start + self.length(len(stretch)))

    def own_samples(self, stretch: range) -> range:
        """Those that no later frame has, so that each sample is some frame's own."""
        samples = self.samples(stretch)
        is_last = stretch.stop == self.firsts[self._run_of(stretch.start) + 1]
        return samples[: None if is_last and stretch else len(stretch) * self.hop]

    def _run_of(self, frame: int) -> int:
        return bisect_right(self.firsts, frame) - 1


@dataclass(frozen=True)
class Rows:
    """What the frames of each channel make: `count` rows of `frames` frames each, or of that share of one."""

    count: int
    frames: Fraction
    dtype: np.dtype[Any]
    width: int = 1
    """The items in a row."""
    held_bytes: int = 0
    """What the stages keep for each channel, from one panel to the next."""
    shape: tuple[int, ...] = ()
    """Of the array that they are written to, if they are."""
    axes: range = range(0)
    """Those of it that are not channels."""
    packing: Chunking | None = None
    kept_bytes: int = 0
    """Of the sums that the pieces leave in the totals."""

    def kept_copies(self, ranks: int, workers: int) -> int:
        """Their bytes on one rank: each worker's since it last logged, every rank's at the end, and the journal's."""
        return (workers + ranks + 3) * self.kept_bytes

    def frames_of(self, rows: range, count: int) -> tuple[range, int]:
        """The frames that some rows need, and the first that no earlier row does."""
        start, stop = rows.start * self.frames, rows.stop * self.frames
        return range(math.floor(start), min(count, math.ceil(stop))), math.ceil(start)

    @property
    def grain(self) -> int:
        """How many rows a chunk has."""
        if not self.packing or self.count == 1:
            return 1
        return min(self.count, self.packing.chunks[self.axes.start])

    def box(self, channels: Box, rows: range) -> Box:
        sides = [slice(0, self.shape[axis]) for axis in self.axes]
        sides[0] = slice(rows.start, rows.stop) if self.count > 1 else sides[0]
        return with_channels(self.shape, self.axes, channels, *sides)


def of_channels(shape: tuple[int, ...], axes: range, values: tuple[int, ...] | None = None) -> tuple[int, ...]:
    """The lengths of the channels' axes, or their entries of `values`. Axes of length 1 are left out."""
    kept = (axis for axis, size in enumerate(shape) if size > 1 and axis not in axes)
    return tuple((values or shape)[axis] for axis in kept) or (1,)


def with_channels(shape: tuple[int, ...], axes: range, channels: Box, *sides: slice) -> Box:
    """A box of the whole array, from one of its channels and its `sides` on the other `axes`."""
    given, own = iter(channels), iter(sides)
    return tuple(
        next(own) if axis in axes else next(given) if size > 1 else slice(0, 1) for axis, size in enumerate(shape)
    )


def channels_in_place(values: Array, shape: tuple[int, ...], axes: range) -> Array:
    """Values that have their channels first, as an array of this shape, in which `axes` are not channels."""
    values = values.reshape(*shape[: axes.start], *shape[axes.stop :], *shape[axes.start : axes.stop])
    return np.moveaxis(values, range(-len(axes), 0), axes)
