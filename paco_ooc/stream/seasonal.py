"""Each channel's mean in each season, and a signal less those means."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..planning.boxes import box_shape, box_size, with_side
from ..system.arrays import Array, Box
from .source import Source

if TYPE_CHECKING:
    from ..model.seasons import Seasons
    from .source import Puller

_WIDE = 256
"""With this many channels, it is quicker to add a whole instant at a time."""


class SeasonalMeans(Source):
    """It has a place for each season where the signal has time. NaN has no part in a mean.

    The samples are added one by one and in order, so the bits depend on no budget.
    """

    names = ("seasonal means",)
    is_in_rows = False
    may_be_collected = True

    def __init__(self, signal: Source, seasons: Seasons) -> None:
        shape, axis = signal.shape, signal.along
        shape = (*shape[:axis], int(seasons.groups.max()) + 1, *shape[axis + 1 :])
        super().__init__([signal], shape, np.result_type(signal.dtype, float), axis)
        self._seasons, self.sliced, self.whole = seasons, axis, (axis,)
        self.seconds = 4e-9 * signal.shape[axis] / shape[axis]

    def needs(self, box: Box) -> Sequence[Box]:
        return [with_side(box, self.along, range(self.inputs[0].shape[self.along]))]

    def working_bytes(self, box: Box, points: int) -> int:
        at_once = min(box_size(*self.needs(box)), max(points, box_size(box) // self.shape[self.along]))
        return (self.dtype.itemsize + 8) * box_size(box) + (self.dtype.itemsize + 26) * at_once

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        means = np.moveaxis(out, self.along, 0)
        width = means[0].size
        sums, counts = np.zeros((len(means), width), self.dtype), np.zeros((len(means), width))
        with np.errstate(all="ignore"):
            for part in worker.slices(self, *self.needs(box)):
                values = np.moveaxis(worker.pull(self.inputs[0], part), self.along, 0)
                values, groups = values.astype(self.dtype, "C").reshape(-1, width), self._seasons.at(part[self.along])
                np.copyto(values, 0, where=(missing := np.isnan(values)))
                _add(sums, groups, values)
                _add(counts, groups, np.logical_not(missing, out=missing))
            sums /= counts
        means[...] = sums.reshape(means.shape)
        return out


def _add(sums: Array, groups: Array, values: Array) -> None:
    if (width := sums.shape[1]) >= _WIDE:
        for group, row in zip(groups.tolist(), values, strict=True):
            sums[group] += row
    else:
        places = (groups[:, None] * width + np.arange(width)).ravel()
        np.add.at(sums.reshape(-1), places, values.astype(sums.dtype, copy=False).ravel())


class Anomalies(Source):
    names = ("anomaly",)
    is_in_rows = False
    seconds = 3e-9

    def __init__(self, signal: Source, seasons: Seasons) -> None:
        super().__init__([signal, SeasonalMeans(signal, seasons)], signal.shape, signal.dtype, signal.along)
        self._seasons = seasons

    def needs(self, box: Box) -> Sequence[Box]:
        return [box, with_side(box, self.along, range(self.inputs[1].shape[self.along]))]

    def working_bytes(self, box: Box, points: int) -> int:
        return self.inputs[1].dtype.itemsize * box_size(box) + 24 * box_shape(box)[self.along]

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        means = worker.pull(self.inputs[1], self.needs(box)[1])
        own = means.take(self._seasons.at(box[self.along]), self.along)
        with np.errstate(all="ignore"):
            return np.subtract(worker.pull(self.inputs[0], box), own, out=out)
