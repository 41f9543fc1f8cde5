"""Some of the places along an axis of a Source, in any order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..planning.boxes import box_size, whole_box, with_side
from ..system.arrays import Array, Box
from .source import Source
from .views import Cropped

if TYPE_CHECKING:
    from .source import Puller

_MOST_INTERLEAVED = 4096
"""Up to so many channels that lie side by side are read together, and the chosen ones are picked out in memory."""


def picked(source: Source, axis: int, places: range | Array) -> Source:
    """Return the Source whose place i along the axis is this one's `places[i]`."""
    if not isinstance(places, range) or places.step != 1:
        return _Picked(source, axis, places)
    is_all = len(places) == source.shape[axis]
    return source if is_all else Cropped(source, with_side(whole_box(source.shape), axis, places))


class _Picked(Source):
    names = ("pick",)
    is_kept = False
    seconds = 2e-9

    def __init__(self, source: Source, axis: int, places: range | Array) -> None:
        shape = (*source.shape[:axis], len(places), *source.shape[axis + 1 :])
        super().__init__([source], shape, source.dtype, source.along)
        self._axis, self._places, self.is_in_rows = axis, places, source.is_in_rows
        if axis <= source.along or source.shape[axis] > _MOST_INTERLEAVED:
            self.sliced = axis

    def needs(self, box: Box) -> Sequence[Box]:
        places = self._places[box[self._axis]]
        ends = np.array([places[0], places[-1]]) if isinstance(places, range) else places
        return [with_side(box, self._axis, range(int(ends.min()), int(ends.max()) + 1))]

    def working_bytes(self, box: Box, points: int) -> int:
        return box_size(box) * self.dtype.itemsize + 4 * 8 * len(self._places[box[self._axis]])

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        for part, taken, put in self._parts(box, worker):
            out.swapaxes(0, self._axis)[put] = worker.pull(self.inputs[0], part).swapaxes(0, self._axis)[taken]
        return out

    def skim(self, box: Box, worker: Puller) -> None:
        for part, _, _ in self._parts(box, worker):
            worker.skim(self.inputs[0], part)

    def _parts(self, box: Box, worker: Puller) -> Iterator[tuple[Box, Array, Array]]:
        """Yield boxes of the input, the places that are taken from each, and where those go. The rest is not read."""
        (around,), axis, places = self.needs(box), self._axis, self._places[box[self._axis]]
        places = np.arange(places.start, places.stop, places.step) if isinstance(places, range) else places
        rising = places[order := np.argsort(places, kind="stable")]
        for part in [around] if self.sliced is None else worker.slices(self, around):
            first, stop = rising.searchsorted((part[axis].start, part[axis].stop))
            if first < stop:
                span = range(int(rising[first]), int(rising[stop - 1]) + 1)
                yield with_side(box, axis, span), rising[first:stop] - span.start, order[first:stop]
