"""What the Sources share that transform overlapping segments: their views, their panels and the kernel's needs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .. import kernel
from ..local import LocalFFT
from ..system.arrays import Array
from .source import BLOCK_POINTS

if TYPE_CHECKING:
    from .source import Puller

VECTOR_COLUMNS = 16
"""The kernel transforms so many segments side by side."""
_PANEL_POINTS, _MOST_POINTS = 1 << 19, 1 << 23


class Segmenting:
    """Transforms of length n, in a complex `dtype`, of segments that may be `real`."""

    def __init__(self, n: int, dtype: np.dtype[Any], real: bool) -> None:
        self.n, self.dtype, self.bins, self.fft = n, dtype, n // 2 + 1 if real else n, LocalFFT(n, dtype)
        self.seconds = kernel.column_seconds(n, dtype.itemsize) / (1 + real)
        self.table_bytes = kernel.table_bytes(n, dtype.itemsize, real)
        self.best_points = max(BLOCK_POINTS, min(_MOST_POINTS, VECTOR_COLUMNS * n))
        self.least_piece = f"a rank must hold a segment of {n} samples, with its tables and working copies"

    def columns(self, points: int) -> int:
        """Return how many segments make a panel, which goes through all the steps while it is in the CPU's cache."""
        # A filter's segments overlap by up to an eighth, and those of one block should make one panel.
        columns = max(1, 8 * min(points, _PANEL_POINTS) // (7 * self.n), min(VECTOR_COLUMNS, 4 * points // self.n))
        return columns - columns % VECTOR_COLUMNS or columns

    def _work_bytes(self, columns: int) -> int:
        is_wide = columns >= VECTOR_COLUMNS
        return kernel.best_work_bytes(self.n, self.dtype.itemsize) if is_wide else kernel.work_bytes(self.n)

    def working_bytes(self, segments: int, points: int, each: int) -> int:
        """Return the memory for working through so many segments, if one takes `each` bytes of a panel."""
        columns = min(segments, self.columns(points))
        return columns * each + self._work_bytes(columns)

    def work(self, worker: Puller, panel: Array) -> Array:
        return worker.scratch("work", (self._work_bytes(len(panel) * panel.shape[1]),), np.uint8)


def segments_of(rows: Array, size: int, hop: int) -> Array:
    """Return a view of shape (channels, segments, size). The segments overlap, so it must not be changed."""
    shape = (len(rows), (rows.shape[1] - size) // hop + 1, size)
    return as_strided(rows, shape, (rows.strides[0], hop * rows.itemsize, rows.itemsize))


def panels_of(segments: Array, columns: int) -> Iterator[tuple[slice, slice]]:
    """Yield the channels and the segments of each panel, which has at most so many columns."""
    channels, count = segments.shape[:2]
    down = max(1, columns // count)
    for top in range(0, channels, down):
        for first in range(0, count, columns):
            yield slice(top, top + down), slice(first, min(count, first + columns))
