"""A spectrum that is stored as numpy.fft.fftshift leaves it, read as if it were not."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..model.axes import FrequencyAxis
from ..planning.boxes import box_shape
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system.arrays import Array, Box

_Read = Callable[[Box], Array]


def unshifted(stored: Stored, axes: Collection[int]) -> Stored:
    if not axes:
        return stored
    source = Signal(stored, 0, stored.shape[0])

    meta = stored.meta
    for number in axes if meta.matrix is None else ():
        axis = meta.axes[number]
        meta = meta.with_axis(
            number, axis.in_order("fft") if isinstance(axis, FrequencyAxis) else replace(axis, coordinate=None)
        )
    read_box = _unrolled(source.read, stored.shape, stored.samples.dtype, axes)
    return replace(stored, extents=None, memory=None, order="C", read_box=read_box, meta=meta)


def _unrolled(read: _Read, shape: tuple[int, ...], dtype: np.dtype[Any], axes: Collection[int]) -> _Read:
    def runs(axis: int, side: slice) -> Iterator[tuple[slice, slice]]:
        """Where the parts of a box's side are stored, and where they go in the box."""
        n, length = shape[axis], side.stop - side.start
        start = (side.start + (n // 2 if axis in axes else 0)) % n
        first = min(length, n - start)
        yield slice(start, start + first), slice(0, first)
        if first < length:
            yield slice(0, length - first), slice(first, length)

    def read_box(box: Box) -> Array:
        items = np.empty(box_shape(box), dtype)
        for corner in product(*(runs(axis, side) for axis, side in enumerate(box))):
            there, here = zip(*corner, strict=True)
            items[here] = read(there)
        return items

    return read_box
