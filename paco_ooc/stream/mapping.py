"""A user's function, applied to blocks that lie on a fixed grid, so that its bits do not depend on the plan."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, PacoError
from ..planning.boxes import box_size, span_of, with_side, within
from ..system.arrays import Array, Box
from .source import Source

if TYPE_CHECKING:
    from .source import Puller

_POINTS = 1 << 16
_LEAST_MARGINS = 4
_COPIES = 6
"""The function is taken to hold so many arrays of doubles as large as its block, with that block and its result."""


class Mapped(Source):
    """The function gets a copy of each block, with `margin` more places on each side where the array has them."""

    names = ("map",)
    is_in_rows = False

    def __init__(self, source: Source, function: Callable[[Array], Any], margin: int, dtype: Any) -> None:
        super().__init__([source], source.shape, dtype, source.along)
        self._function, self._margin, length = function, margin, self.shape[self.along]
        self._across = math.prod(self.shape) // length
        self.whole = tuple(axis for axis in range(len(self.shape)) if axis != self.along)
        self.grain = min(length, max(1, _POINTS // self._across, _LEAST_MARGINS * margin))
        self._longest = min(length, self.grain + 2 * margin)
        self.seconds = 5e-9 * self._longest / self.grain
        self.least_piece = f"the function that is mapped takes {self._longest} samples of every channel at once"

    def needs(self, box: Box) -> Sequence[Box]:
        side, length = box[self.along], self.shape[self.along]
        span = range(max(0, side.start - self._margin), min(length, side.stop + self._margin))
        return [with_side(box, self.along, span)]

    def working_bytes(self, box: Box, points: int) -> int:
        is_complex = "c" in (self.dtype.kind, self.inputs[0].dtype.kind)
        return _COPIES * self._longest * self._across * (16 if is_complex else 8) if box_size(box) else 0

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        (around,), side = self.needs(box), span_of(box[self.along])
        values = worker.pull(self.inputs[0], around)
        for start in side[:: self.grain]:
            part = with_side(box, self.along, range(start, min(start + self.grain, side.stop)))
            (given,) = self.needs(part)
            made = self._applied(np.array(values[within(around, given)], order="C"), given[self.along])
            out[within(box, part)] = made[within(given, part)]
        return out

    def _applied(self, block: Array, side: slice) -> Array:
        shape = block.shape
        try:
            made = self._function(block)
            made = made.filled(np.nan) if isinstance(made, np.ma.MaskedArray) else np.asarray(made)
        except Exception as error:
            error.add_note(f"(in the function given to map, on samples {side.start} to {side.stop - 1})")
            raise
        except BaseException as error:  # it would end this thread alone, and the other ranks would wait
            raise PacoError(f"the function given to map raised {error!r}") from error
        if made.shape != shape:
            raise InputError(
                f"the function given to map returned the shape {made.shape} for a block of {shape}; "
                "it must return a value for each that it is given, those of the margins too"
            )
        if not np.can_cast(made.dtype, self.dtype, "same_kind"):
            raise InputError(
                f"the function given to map returned {made.dtype}, which {self.dtype} cannot hold; give map a dtype"
            )
        return np.asarray(made)
