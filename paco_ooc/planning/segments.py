"""Overlapping segments of a signal, and the channels beside them."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from ..system.arrays import Array, Box
from ..system.frozen import frozen


@frozen
class Segments:
    """`size` samples each, `hop` apart within a run. A gap ends a run. Outside the signal they hold zeros."""

    size: int
    hop: int
    starts: tuple[int, ...]
    """The sample at which each run begins."""
    firsts: tuple[int, ...]
    """The number of each run's first segment, and then of all the segments."""

    @classmethod
    def even(cls, size: int, hop: int, start: int, count: int) -> Segments:
        return cls(size, hop, (start,), (0, count))

    @classmethod
    def between(cls, size: int, hop: int, edges: Sequence[int], together: int = 1) -> Segments:
        """As many as lie whole between each edge and the next, in multiples of `together`."""
        runs = [(start, ((stop - start - size) // hop + 1) // together * together) for start, stop in pairwise(edges)]
        runs = [(start, count) for start, count in runs if count > 0]
        return cls(size, hop, tuple(start for start, _ in runs), (0, *accumulate(count for _, count in runs)))

    def __len__(self) -> int:
        return self.firsts[-1]

    def every(self, stride: int) -> Segments:
        """Return one in so many, from the first of each run."""
        counts = (-(-(stop - start) // stride) for start, stop in pairwise(self.firsts))
        return Segments(self.size, self.hop * stride, self.starts, (0, *accumulate(counts)))

    def length(self, count: int) -> int:
        """Of so many segments of one run."""
        return (count - 1) * self.hop + self.size

    def runs(self, segments: range) -> Iterator[range]:
        """Cut a stretch of segments into the parts that each lie within one run."""
        for run in range(self._run_of(segments.start), self._run_of(segments[-1]) + 1):
            yield range(max(segments.start, self.firsts[run]), min(segments.stop, self.firsts[run + 1]))

    def samples(self, stretch: range) -> range:
        run = self._run_of(stretch.start)
        start = self.starts[run] + (stretch.start - self.firsts[run]) * self.hop
        return range(start, start + self.length(len(stretch)))

    def own_samples(self, stretch: range) -> range:
        """Those that no later segment has, so that each sample is some segment's own."""
        samples = self.samples(stretch)
        is_last = stretch.stop == self.firsts[self._run_of(stretch.start) + 1]
        return samples[: None if is_last and stretch else len(stretch) * self.hop]

    def _run_of(self, segment: int) -> int:
        return bisect_right(self.firsts, segment) - 1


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
