"""Sources for the steps that scale or shift each sample: by a function of its place, or by a channel's statistic."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.checks import out_of_range
from ..planning.boxes import box_size, span_of
from ..system.arrays import Array, Box
from .source import Source
from .views import reshaped

if TYPE_CHECKING:
    from .source import Puller

STRETCH = 1 << 13
"""A formula is worked out for so many samples at a time, on a fixed grid, so its bits do not depend on who asks."""


class _Formula(Source):
    grain = STRETCH
    seconds = 2e-9

    def __init__(self, length: int, dtype: Any, function: Callable[[range], Array]) -> None:
        super().__init__((), (length,), dtype, 0)
        self._function = function

    def working_bytes(self, box: Box, points: int) -> int:
        return 64 * min(STRETCH, box_size(box))

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        span = span_of(box[0])
        for at in range(0, len(span), STRETCH):
            out[at : at + STRETCH] = self._function(span[at : at + STRETCH])
        return out


def formula(signal: Source, function: Callable[[range], Array], dtype: Any = float) -> Source:
    """Return a function of the signal's sample numbers, in a shape that broadcasts against it."""
    shape = tuple(size if axis == signal.along else 1 for axis, size in enumerate(signal.shape))
    return reshaped(_Formula(signal.shape[signal.along], dtype, function), shape, signal.along)


class Adjusted(Source):
    """A function of a block of a signal, and of the same block of other Sources, whose axes of length 1 broadcast.

    It is called as a ufunc is, with `out`. It may use any arithmetic that NumPy rounds correctly, which a product of
    two complex numbers is not.
    """

    seconds = 2e-9

    def __init__(self, function: Callable[..., object], name: str, signal: Source, *others: Source) -> None:
        super().__init__([signal, *others], signal.shape, signal.dtype, signal.along)
        self._function, self.names = function, (name,)

    def needs(self, box: Box) -> Sequence[Box]:
        return [
            tuple(side if size > 1 else slice(0, 1) for side, size in zip(box, each.shape, strict=True))
            for each in self.inputs
        ]

    def working_bytes(self, box: Box, points: int) -> int:
        return 2 * box_size(box) * np.result_type(self.dtype, float).itemsize

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        # A statistic goes first, as to find it may take a way through the whole signal.
        blocks = list(map(worker.pull, self.inputs[::-1], self.needs(box)[::-1]))[::-1]
        with np.errstate(all="ignore"):
            self._function(*blocks, out=out)
        return finite(out)


def finite(values: Array) -> Array:
    """Return what has been made from finite samples, unless it has overflowed."""
    if not np.isfinite(values).all():
        raise out_of_range("overflows", values.dtype)
    return values
