"""The simplest operation along time: a NumPy function of each channel's samples, with a few to either side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..planning.boxes import box_shape, box_size, with_side
from ..planning.segments import channels_in_place
from ..signals.ends import Ends
from ..system.arrays import Array, Box
from .edges import extended
from .source import Blockwise, Source, rows_of

_COPIES = 4
"""The function is taken to hold so many arrays of doubles as large as its block."""


class InRows(Blockwise):
    """The function gets a matrix with a row for each of some channels, which it must not change, and returns another.

    Its rows have `before` more samples at the start than those that it returns, and `after` more at the end. Beyond
    the signal's ends those are as `padtype` says: any type of resample_poly's. The result has the signal's type, unless
    `dtype` is given. Its bits depend on no budget if each value depends on nothing but its own neighbours.
    """

    seconds = 3e-9

    def __init__(
        self,
        signal: Source,
        function: Callable[[Array], Array],
        name: str,
        before: int = 0,
        after: int = 0,
        padtype: str = "constant",
        dtype: Any = None,
    ) -> None:
        length = signal.shape[signal.along]
        padded = extended(signal, range(-before, length + after), Ends(padtype, length, max(before, after)))
        super().__init__([padded], signal.shape, dtype or signal.dtype, signal.along)
        self._function, self._margins, self.names = function, before + after, (name,)

    def needs(self, box: Box) -> Sequence[Box]:
        return [with_side(box, self.along, range(box[self.along].start, box[self.along].stop + self._margins))]

    def working_bytes(self, box: Box, points: int) -> int:
        return _COPIES * box_size(*self.needs(box)) * np.result_type(self.dtype, float).itemsize

    def compute(self, box: Box, *blocks: Array) -> Array:
        rows = self._function(rows_of(blocks[0], self.along)).astype(self.dtype, casting="same_kind", copy=False)
        return channels_in_place(rows, box_shape(box), range(self.along, self.along + 1))
