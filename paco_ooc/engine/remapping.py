"""Stores that are addressed as all of an array, but hold only a part of it, or hold it somewhere else."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..io import Bounds, Store
from ..planning.columns import ColumnPass
from ..planning.passes import Access
from ..planning.spans import rectangles
from ..signals.points import FAR
from ..system.arrays import Array
from ..system.frozen import frozen

_Move = Callable[[Array, Array, Bounds | None], None]


@frozen
class SlabStore:
    """Y has rows of `line` items, of which this holds the places `kept`. `memory` is the slab, if it is resident."""

    store: Store
    line: int
    kept: Sequence[range]
    memory: Array | None = None

    def read(self, starts: Array, out: Array, bounds: Bounds | None = None) -> None:
        self._move(self.store.read, starts, out, bounds)

    def write(self, starts: Array, data: Array, bounds: Bounds | None = None) -> None:
        self._move(self.store.write, starts, data, bounds)

    def sync(self) -> None:
        self.store.sync()

    def block(self, access: Access, span: range) -> Array:
        """Of a span within one row of Y, where it lies in memory."""
        pattern, item = access.pattern, access.dtype.itemsize
        start = pattern.runs(span, range(1))[0].starts
        pitch = pattern.width // self.line * sum(map(len, self.kept)) * item
        offset = int((start - self._shift(start))[0]) * item
        return np.ndarray(pattern.block_shape(span), access.dtype, self.memory, offset, (0, pitch, item))

    def _move(self, move: _Move, starts: Array, items: Array, bounds: Bounds | None) -> None:
        shift = self._shift(starts)
        move(starts - shift, items, bounds and (bounds[0] - shift, bounds[1] - shift))

    def _shift(self, starts: Array) -> Array:
        row, place = np.divmod(starts, self.line)
        shift: Array = row * (self.line - sum(map(len, self.kept))) + self.kept[0].start
        for before, part in pairwise(self.kept):
            shift += (place >= part.start) * (part.start - before.stop) if part else 0
        return shift


class Pieces(NamedTuple):
    """The items from begins[i] to before stops[i] lie `shifts[i]` further on. They are disjoint, and rise."""

    begins: Array
    stops: Array
    shifts: Array

    @classmethod
    def of(cls, begins: Array, stops: Array, shifts: Array) -> Pieces:
        """From any order, with those that follow on joined."""
        order = np.argsort(begins)
        begins, stops, shifts = begins[order], stops[order], shifts[order]
        is_first = np.ones(len(begins), bool)
        is_first[1:] = (begins[1:] != stops[:-1]) | (shifts[1:] != shifts[:-1])
        return cls(begins[is_first], stops[np.roll(is_first, -1)], shifts[is_first])

    def move(self, move: _Move, starts: Array, items: Array, bounds: Bounds | None) -> None:
        """Once for each run's first piece, then for each one's second, and so on."""
        low, high = bounds or (0, FAR)
        at, end = self.stops.searchsorted(starts, "right"), self.begins.searchsorted(starts + items.shape[1])
        while (goes_on := at < end).any():
            begins, stops, shifts = (values[np.minimum(at, end - 1)] for values in self)
            limits = np.maximum(begins, low), np.where(goes_on, np.minimum(stops, high), begins)
            move(starts + shifts, items, (limits[0] + shifts, limits[1] + shifts))
            at += 1


@frozen
class PiecedStore:
    """Items that are in none of the pieces do not move."""

    parts: Sequence[tuple[Store, Pieces]]

    def read(self, starts: Array, out: Array, bounds: Bounds | None = None) -> None:
        for store, pieces in self.parts:
            pieces.move(store.read, starts, out, bounds)

    def write(self, starts: Array, data: Array, bounds: Bounds | None = None) -> None:
        for store, pieces in self.parts:
            pieces.move(store.write, starts, data, bounds)

    def sync(self) -> None:
        for store, _ in self.parts:
            store.sync()


def masked(store: Store, step: ColumnPass, spans: Iterable[range]) -> Store:
    """Passes on only what these columns of an in-place pass read."""
    begins, stops = _items(step, spans)
    return PiecedStore([(store, Pieces.of(begins, stops, np.zeros_like(begins)))])


def shifted(store: Store, margin: Store, step: ColumnPass) -> Store:
    """The array as an in-place pass finds it: each phase's items in the next phase's place, and the rest in `margin`.

    So a phase writes only where the one before it has read.
    """
    phases = [_items(step, [step.phase(number)]) for number in range(step.phases)]
    found, free = [], FAR  # places from FAR on are the margin's
    for (begins, stops), (places, ends) in zip(phases, [*phases[1:], _items(step, [])], strict=True):
        left_over = max(0, int((stops - begins).sum() - (ends - places).sum()))
        places, ends = np.append(places, free), np.append(ends, free := free + left_over)
        taken, given = np.cumsum(stops - begins), np.cumsum(ends - places)
        cuts = np.union1d(taken, given[given < taken.max(initial=0)])
        lengths, source, target = np.diff(cuts, prepend=0), taken.searchsorted(cuts), given.searchsorted(cuts)
        stop, end = stops[source] - (taken[source] - cuts), ends[target] - (given[target] - cuts)
        found.append(np.array([stop - lengths, stop, end - stop])[:, lengths > 0])
    begins, stops, shifts = np.concatenate(found, axis=1)
    is_inside = stops + shifts <= FAR
    inside = Pieces.of(begins[is_inside], stops[is_inside], shifts[is_inside])
    outside = Pieces.of(begins[~is_inside], stops[~is_inside], shifts[~is_inside] - FAR)
    return PiecedStore([(store, inside), (margin, outside)])


def _items(step: ColumnPass, spans: Iterable[range]) -> tuple[Array, Array]:
    """Where the runs begin and stop that these columns read from the array that the pass overwrites."""
    found = [np.zeros((2, 0), np.int64)]
    parts = [part for span in spans for part in rectangles(span, step.width, step.section)]
    for pattern in (source.pattern for source in step.sources if source.array == step.target):
        for part, runs in [(each, runs) for each in parts for runs in pattern.runs(each, range(pattern.rows))]:
            sides = zip(pattern.block_shape(part), (runs.outer, runs.rows, runs.places), strict=True)
            length = math.prod(len(range(size)[side]) for size, side in sides) // len(runs.starts)
            low, high = runs.bounds or (0, FAR)
            found.append(np.array([np.maximum(runs.starts, low), np.minimum(runs.starts + length, high)]))
    begins, stops = np.concatenate(found, axis=1)
    return begins[begins < stops], stops[begins < stops]
