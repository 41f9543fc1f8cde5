"""An array of any size as a grid of cells, each of which keeps its highest value and its lowest."""

from __future__ import annotations

import threading

import numpy as np

from ..engine.panels import BoxPanel, Context
from ..planning.boxes import Chunking, box_size, flat_indices
from ..planning.passes import Reducer, Reduction
from ..signals.signal import Signal
from ..system.arrays import Array, Box
from ..system.ranks import Ranks
from .sides import Side

_LEAST_POINTS, _MOST_POINTS = 1 << 10, 1 << 18
_BYTES_A_POINT = 16
"""A panel is decoded in pieces, each with a point for so many of its bytes, so that it needs no further room."""


class Cells(Reducer, Reduction):
    """A complex value counts by its magnitude. The axes that are on neither side all go into the same cells.

    A cell that has no finite value is NaN, as one in a gap is.
    """

    key = "cells"
    names = ("fill cells",)

    def __init__(self, signal: Signal, across: Side, up: Side, channel: int | None = None, lows: bool = True) -> None:
        """`channel` chooses one place on those other axes. Without `lows`, the lowest values are not kept."""
        self.signal, self.across, self.up, self.channel = signal, across, up, channel
        self._others = [number for number in range(len(signal.shape)) if number not in up.numbers + across.numbers]
        self._extremes = np.full((1 + lows, len(up), len(across)), np.nan)
        self.left_out = 0
        """How many values are NaN or infinite."""
        self._lock = threading.Lock()

    def start(self, context: Context) -> Reduction:
        return self

    def __call__(self, panel: BoxPanel) -> None:
        shape, points = panel.items.shape, min(_MOST_POINTS, panel.items.nbytes // _BYTES_A_POINT)
        pieces = Chunking(shape, (1,) * len(shape), 1).grid(max(_LEAST_POINTS, points))
        for piece in map(pieces.__getitem__, range(len(pieces))):
            sides = zip(panel.box, piece, strict=True)
            box = tuple(slice(whole.start + part.start, whole.start + part.stop) for whole, part in sides)
            items = panel.items[piece].transpose(*self._others, *self.up.numbers, *self.across.numbers)
            values = self.signal.stored.samples.values(items)
            sizes = (box_size(tuple(box[number] for number in side.numbers)) for side in (self.up, self.across))
            values = values.reshape(-1, *sizes)
            if self.channel is not None:
                others = tuple(self.signal.shape[number] for number in self._others)
                values = values[flat_indices(others, tuple(box[number] for number in self._others)) == self.channel]
            if len(values):
                self.add(box, abs(values) if values.dtype.kind == "c" else values)

    def add(self, box: Box, values: Array) -> None:
        """Take in the real values of a box, shaped (others, up, across). Infinities among them are made NaN."""
        (ups, rows), (starts, columns) = (side.runs(self.signal.shape, box) for side in (self.up, self.across))
        if left_out := values.size - int(np.count_nonzero(is_finite := np.isfinite(values))):
            values[~is_finite] = np.nan
        inside, cells = np.ix_(rows >= 0, columns >= 0), np.ix_(rows[rows >= 0], columns[columns >= 0])
        for kept, best, quick in zip(self._extremes, (np.fmax, np.fmin), (np.maximum, np.minimum), strict=False):
            each = best if left_out else quick
            found = each.reduceat(each.reduce(each.reduceat(values, starts, axis=2)), ups)
            with self._lock:
                best.at(kept, cells, found[inside].astype(float))
        with self._lock:
            self.left_out += left_out

    def result(self, ranks: Ranks) -> Array:
        """Return the highest value in each cell, and the lowest if that is kept, each shaped (up, across)."""
        self.left_out = sum(ranks.gather(self.left_out))
        for rank in range(ranks.size):  # one at a time, or a large job would hold a picture for each rank
            theirs = ranks.gather(self._extremes[: None if rank == ranks.rank else 0])[rank]
            for kept, other, best in zip(self._extremes, theirs, (np.fmax, np.fmin), strict=False):
                best(kept, other, out=kept)
        return self._extremes
