"""Each channel's mean, median, maximum or minimum, for a filter that pads with it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from ..planning.boxes import box_size, with_side
from ..system.arrays import Array, Box
from .medians import BYTES_A_POINT, medians, reads_for
from .source import Source, rows_of

if TYPE_CHECKING:
    from .source import Puller

_RUN = 64
"""A mean adds up runs of this many samples, and then those one by one, so its bits depend on no budget."""


class Level(Source):
    """It has the signal's shape, with one place in time. An earlier pass finds it, and every rank then holds it."""

    slice_grain = _RUN

    def __init__(self, signal: Source, statistic: str) -> None:
        shape, axis = signal.shape, signal.along
        super().__init__([signal], (*shape[:axis], 1, *shape[axis + 1 :]), signal.dtype, axis)
        self.statistic, self.names, self.sliced, self._length = statistic, (statistic,), axis, shape[axis]

    def needs(self, box: Box) -> Sequence[Box]:
        return [with_side(box, self.along, range(self._length))]

    def _width(self, box: Box, points: int) -> int:
        """Return about how many samples of each channel a slice has."""
        return min(self._length, max(_RUN, points // box_size(box)))

    def sweeps(self, box: Box, points: int) -> int:
        return reads_for(self.dtype, self._width(box, points), self._length) if self.statistic == "median" else 1

    def working_bytes(self, box: Box, points: int) -> int:
        return box_size(box) * self._width(box, points) * (BYTES_A_POINT if self.statistic == "median" else 32)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        (signal,), (need,) = self.inputs, self.needs(box)

        def blocks() -> Iterator[Array]:
            return (rows_of(worker.pull(signal, part), self.along) for part in worker.slices(self, need))

        if self.statistic == "median":
            found = medians(blocks, next(worker.slices(self, need))[self.along].stop, self._length)
        elif self.statistic == "mean":
            found = _means(blocks(), self._length)
        else:
            extreme = np.maximum if self.statistic == "maximum" else np.minimum
            found = reduce(extreme, (extreme.reduce(block, axis=1) for block in blocks()))
        out[...] = found.reshape(out.shape)
        return out


def _means(blocks: Iterator[Array], length: int) -> Array:
    total: Array = np.zeros((), np.longdouble)
    for block in blocks:
        # Divided first, or a sum could overflow where the mean does not.
        terms = np.divide(block, length, dtype=np.result_type(block, float), order="C")
        sums = np.add.reduceat(terms, np.arange(0, terms.shape[1], _RUN), axis=1).astype(np.result_type(terms, total))
        sums[:, 0] += total
        total = sums.cumsum(axis=1)[:, -1]
    return total
