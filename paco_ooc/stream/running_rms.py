"""The root mean square of the samples around each, with the signal mirrored at its ends."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..planning.boxes import box_shape, box_size, with_side
from ..planning.segments import channels_in_place
from ..signals.ends import Ends
from ..system.arrays import Array, Box
from .edges import extended
from .source import Blockwise, Source, rows_of


class RunningRms(Blockwise):
    """The signal is cut into stretches of `size`, so each sum is the end of one and the beginning of the next.

    Nothing is subtracted, and so a quiet time keeps its digits after a loud one.
    """

    names = ("running rms",)
    seconds = 1e-8

    def __init__(self, signal: Source, size: int) -> None:
        length, before = signal.shape[signal.along], size // 2
        padded = extended(signal, range(-before, length + size - 1 - before), Ends("symmetric", length, before))
        super().__init__([padded], signal.shape, float, signal.along)
        self.grain, self.least_piece = size, f"a window of {size:,} samples"

    def needs(self, box: Box) -> Sequence[Box]:
        return [with_side(box, self.along, range(box[self.along].start, box[self.along].stop + self.grain - 1))]

    def working_bytes(self, box: Box, points: int) -> int:
        return 32 * box_size(*self.needs(box))

    def compute(self, box: Box, *blocks: Array) -> Array:
        rows, size, length = rows_of(blocks[0], self.along), self.grain, box_shape(box)[self.along]
        squares = np.zeros((len(rows), -(-length // size) + 1, size))
        flat = squares.reshape(len(rows), -1)[:, : rows.shape[1]]
        with np.errstate(over="ignore"):
            for part in (rows.real, rows.imag) if rows.dtype.kind == "c" else (rows,):
                flat += np.square(part, dtype=float)
            sums = np.empty_like(squares[:, 1:])
            np.cumsum(squares[:, :-1, ::-1], axis=2, out=sums[:, :, ::-1])
            sums[:, :, 1:] += squares[:, 1:, :-1].cumsum(axis=2)
        sums /= size
        made = np.sqrt(sums, out=sums).reshape(len(rows), -1)[:, :length]
        return channels_in_place(made, box_shape(box), range(self.along, self.along + 1))
