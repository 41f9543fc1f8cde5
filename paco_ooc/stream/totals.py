"""Sums along an axis whose bits depend on neither ranks nor budget.

The places of a block are added one by one, in order. The blocks' sums are added exactly, so in any order.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..engine.sums import ExactSums, Maxima
from ..planning.boxes import box_shape, box_size, span_of, with_side
from ..planning.spans import cut
from ..system.arrays import Array, Box
from .source import Source

if TYPE_CHECKING:
    from .source import Puller

EXACT_BYTES = 32
"""The parts of an exact sum, and what adding to it takes."""


class _BlockSums:
    """Takes consecutive places of an axis, and gives the sums of the blocks that they complete."""

    def __init__(self, axis: int, block: int, stop: int) -> None:
        self._axis, self._block, self._stop = axis, block, stop
        self._unfinished: Array | None = None

    def add(self, places: range, values: Array) -> Iterator[tuple[int, Array]]:
        """Yield the number of a block, and the sums from it on, with the blocks as their first axis."""
        values, block = np.moveaxis(values, self._axis, 0), self._block
        for part in cut(places, len(places), block):
            terms = values[part.start - places.start : part.stop - places.start]
            terms = terms.reshape(-1, min(block, len(part)), *terms.shape[1:])
            if part.start % block:
                terms[0, 0] += self._unfinished
            # NumPy adds one by one along any axis but the one whose values are nearest in memory.
            is_nearest = all(size == 1 or abs(step) > terms.strides[1] for size, step in _others(terms))
            sums = terms.cumsum(axis=1)[:, -1] if is_nearest else terms.sum(axis=1)
            if part.stop % block and part.stop != self._stop:
                self._unfinished = sums[0]
            else:
                yield part.start // block, sums


def _others(terms: Array) -> Iterator[tuple[int, int]]:
    return zip(terms.shape[2:], terms.strides[2:], strict=True)


class Grouped(Source):
    """The sum of each `group` places of an axis. It may overwrite its input's blocks, so those must not be kept."""

    names = ("average",)
    is_kept = is_in_rows = False

    def __init__(self, terms: Source, axis: int, group: int) -> None:
        shape = (*terms.shape[:axis], terms.shape[axis] // group, *terms.shape[axis + 1 :])
        super().__init__([terms], shape, terms.dtype, terms.along)
        self.sliced, self.whole, self._axis, self._group = axis, terms.whole, axis, group

    def needs(self, box: Box) -> Sequence[Box]:
        side = box[self._axis]
        return [with_side(box, self._axis, range(side.start * self._group, side.stop * self._group))]

    def working_bytes(self, box: Box, points: int) -> int:
        return 2 * self.held_bytes(box)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        (need,), axis = self.needs(box), self._axis
        adding, rows = _BlockSums(axis, self._group, need[axis].stop), np.moveaxis(out, axis, 0)
        for part in worker.slices(self, need):
            for first, sums in adding.add(span_of(part[axis]), worker.pull(self.inputs[0], part)):
                rows[first - box[axis].start :][: len(sums)] = sums
        return out


class Total(Source):
    """The sum of float64 terms along an axis, or with `largest` their maximum. It does not have that axis.

    It may overwrite the terms' blocks, so those must not be kept. If it is small, an earlier pass finds it, in which
    the ranks share out the axis. Otherwise each box is summed from end to end when it is asked for.
    """

    is_in_rows = False

    def __init__(self, terms: Source, axis: int, block: int, largest: bool = False, key: str = "sums") -> None:
        """`key` is what a journal calls its sums."""
        shape = (*terms.shape[:axis], *terms.shape[axis + 1 :])
        self.whole = tuple(each - (each > axis) for each in terms.whole if each != axis)
        along = self.whole[-1] if self.whole else 0
        super().__init__([terms], shape, float, along if terms.along == axis else terms.along - (terms.along > axis))
        self.sliced, self.axis, self.key = axis, axis, key
        self.block, self.largest, self.names = block, largest, ("maximum" if largest else "sum",)

    def needs(self, box: Box) -> Sequence[Box]:
        return [(*box[: self.axis], slice(0, self.inputs[0].shape[self.axis]), *box[self.axis :])]

    def working_bytes(self, box: Box, points: int) -> int:
        return 3 * EXACT_BYTES * box_size(box)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        (need,) = self.needs(box)
        running = RunningTotal(self, need)
        for part in worker.slices(self, need):
            running.add(part, worker.pull(self.inputs[0], part))
        return running.sums.rounded().reshape(box_shape(box))


class RunningTotal:
    """The Total of a box of its terms, which is given a slice at a time, in order."""

    def __init__(self, total: Total, box: Box) -> None:
        self._axis, self._blocks = total.axis, _BlockSums(total.axis, total.block, box[total.axis].stop)
        sides = (*box[: total.axis], *box[total.axis + 1 :])
        while sides[1:] and len(sides) - 1 in total.whole:
            sides = sides[:-1]
        self.sides = sides
        """Its place in the Total, but for any last axes that it covers whole."""
        count = box_size(box) // len(span_of(box[total.axis]))
        self.sums = (Maxima if total.largest else ExactSums)((box_size(sides), count // box_size(sides)))

    def add(self, box: Box, terms: Array) -> None:
        if isinstance(self.sums, Maxima):
            self.sums.add(terms.max(axis=self._axis).reshape(self.sums.shape))
            return
        for _, sums in self._blocks.add(span_of(box[self._axis]), terms):
            for each in sums:
                self.sums.add(each.reshape(self.sums.shape))
