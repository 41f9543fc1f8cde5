"""The exact medians of many columns that memory cannot hold, as a rule in little more than one read.

Each column has a *bracket*, which should hold its middle values. A read counts the values below it. Those inside it are
kept while there is room, and then the median is among them. Otherwise they are counted in buckets, and the bucket that
holds it is the next bracket. A sample of the rows gives a first bracket, and a wrong one only costs reads.
"""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import local
from ..engine.panels import BoxPanel, Context
from ..engine.sums import combined
from ..planning.boxes import box_shape, box_size, flat_indices
from ..planning.passes import Reducer, Reduction
from ..planning.problem import Resources
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from ..system.ranks import Ranks
from .outlets import Collected
from .source import Source
from .spectra import Products

if TYPE_CHECKING:
    from .source import Puller

_BYTES_A_VALUE = 64
"""The most that is held for each value of a block, while it is sorted into its column's buckets."""
_DEVIATIONS = 5
"""A bracket reaches so many standard errors to either side of a sample's median."""
_LEAST_SAMPLE, _FIRST_SAMPLE = 64, 512
_MOST_BUCKETS = 256
_PARTS = 64
"""The kept values are sorted in so many parts, so that their copies are small."""


class Room(NamedTuple):
    """What each column may hold."""

    kept: int
    buckets: int

    @classmethod
    def within(cls, nbytes: int, rows: int) -> Room:
        if (whole := cls(rows, 1)).nbytes <= nbytes:
            return whole
        buckets = max(4, min(_MOST_BUCKETS, nbytes // 128))
        return cls(max(2, (nbytes - cls(0, buckets).nbytes) // 9), buckets)

    @property
    def nbytes(self) -> int:
        return 9 * self.kept + 48 * self.buckets + 160


class Search:
    """One read. A state has three rows: the ends of each bracket, and 1 where those are the two middle values."""

    def __init__(self, state: Array | None, columns: int, room: Room) -> None:
        self._state = np.array([[-np.inf], [np.inf], [0]]).repeat(columns, 1) if state is None else state.reshape(3, -1)
        self._low, self._high = np.where(self._state[2], np.inf, self._state[:2])
        self._high[self._state[2] == 1] = -np.inf
        self._below, self._inside, self._filled = np.zeros((3, columns), np.int64)
        self._kept, self._lock = np.empty((room.kept, columns)), threading.Lock()
        self._counts = np.zeros((columns, room.buckets), np.int64)
        self._least, self._most = (np.full(self._counts.shape, end) for end in (np.inf, -np.inf))

    def add(self, columns: Array, rows: Array) -> None:
        """Take some rows of these columns. Several threads may do so at once."""
        are_below, numbers = rows < self._low[columns], np.arange(len(columns) + 1)
        below = np.add.reduce(are_below.view(np.uint8), axis=0, dtype=np.min_scalar_type(len(rows)))
        are_inside = np.greater(rows <= self._high[columns], are_below).view(np.uint8)
        # The values inside the brackets are taken column by column.
        places = np.flatnonzero(local.contiguous(are_inside.T).view(bool))
        counts = np.diff(edges := places.searchsorted(numbers * len(rows)))
        values = rows.ravel().take(places * len(columns) - (numbers[:-1] * (rows.size - 1)).repeat(counts))
        values += 0.0  # which turns -0 into 0
        with self._lock:
            filled, width = self._filled[columns], self._kept.shape[1]
            fit = filled + counts <= len(self._kept)
            self._below[columns] += below
            self._inside[columns] += counts
            self._filled[columns] += counts * fit
            places = (columns + (filled - edges[:-1]) * width).repeat(counts) + np.arange(0, len(values) * width, width)
            if not fit.all():
                are_kept = fit.repeat(counts)
                self._count(columns, counts * ~fit, values[~are_kept])
                places, values = places[are_kept], values[are_kept]
            self._kept.ravel()[places] = values

    def _count(self, columns: Array, counts: Array, values: Array) -> None:
        """Count so many values of each column. Buckets are even in the floats' bits, or around zero, in the values."""
        low, high, last = self._low[columns], self._high[columns], self._counts.shape[1] - 1
        scale = (last + 0.5) / np.maximum(_keys(high) - _keys(low), 1)
        steps = (_keys(values) - _keys(low).repeat(counts)) * scale.repeat(counts)
        if (is_linear := (low < 0) & (high > 0) & np.isfinite(reach := np.maximum(-low, high))).any():
            linear = np.floor(values / np.where(is_linear, reach, np.inf).repeat(counts) * (last // 2)) + last // 2
            steps = np.where(is_linear.repeat(counts), linear, steps)
        buckets = steps.astype(np.intp) + (columns * (last + 1)).repeat(counts)
        np.add.at(self._counts.ravel(), buckets, 1)
        np.minimum.at(self._least.ravel(), buckets, values)
        np.maximum.at(self._most.ravel(), buckets, values)

    def _kept_in(self, columns: Array, step: int) -> Iterator[tuple[Array, Array, Array]]:
        """Yield a few of these columns at a time, a row of kept values for each, and which places hold one."""
        for some in np.split(columns, range(step, len(columns), step)) if len(columns) else ():
            kept = self._kept[: self._filled[some].max()].take(some, axis=1).T
            yield some, kept, np.arange(kept.shape[1]) < self._filled[some, None]

    def narrowed(self, rows: int, is_sample: bool = False, ranks: Ranks | None = None) -> Array:
        """Return the next state, once all of so many rows have been added. With `ranks` it is collective."""

        def join(own: Array, how: np.ufunc) -> Array:
            return combined(ranks, own.ravel(), how).reshape(own.shape) if ranks else own

        are_kept, every = join(self._filled == self._inside, np.logical_and), np.arange(len(self._inside))
        below, inside, step = join(self._below, np.add), join(self._inside, np.add), max(1, len(every) // _PARTS)
        margin = math.ceil(_DEVIATIONS * math.sqrt(rows) / 2) * is_sample
        places = np.array([[(rows - 1) // 2 - margin], [rows // 2 + margin]]) - below
        ends, are_exact = np.zeros(places.shape), are_kept
        if not are_kept.all():
            for some, kept, are_held in self._kept_in(every[~are_kept], step):
                self._count(some, self._filled[some], kept[are_held])
            running = join(self._counts, np.add).cumsum(axis=1)[:, :-1]
            least, most = join(self._least, np.minimum), join(self._most, np.maximum)
            first, last = ((running <= each[:, None]).sum(axis=1) for each in places)
            ends = np.array([least[every, first], most[every, last]])
            are_exact = are_kept | (ends[0] == ends[1]) | (first != last)
            if not is_sample:  # neighbours in two buckets are the last of one and the first of the other
                ends = np.where(first != last, [most[every, first], least[every, last]], ends)
        for some, kept, are_held in self._kept_in(
            every[are_kept & (inside > 0)], step // (ranks.size if ranks else 1) or 1
        ):
            kept = local.contiguous(np.where(are_held, kept, np.inf))
            kept = np.hstack(ranks.gather(kept)) if ranks else kept
            kept.sort()
            ends[:, some] = kept[np.arange(len(some)), places[:, some].clip(0, kept.shape[1] - 1)]
        are_inside, is_near = (
            (places >= 0) & (places < inside),
            is_sample & (below <= rows // 2) & (rows // 2 < below + inside),
        )
        ends = np.where(are_inside, ends, np.where(is_near, self._state[:2], [[-np.inf], [np.inf]]))
        # An open bracket misses nothing but NaN, which an overflow has made. The median is then not finite either.
        is_open = (self._low == -np.inf) & (self._high == np.inf)
        are_settled = np.where(are_inside.all(axis=0), are_exact, is_open) & (not is_sample)
        return np.where(self._state[2], self._state, [*ends, are_settled])


def _keys(values: Array) -> Array:
    """Return integers whose differences, modulo 2**64, count the floats between two values."""
    bits = values.view(np.int64)
    keys: Array = bits ^ (bits >> 63 & (1 << 63) - 1) if bits.min(initial=0) < 0 else bits
    return keys.view(np.uint64)


def _as_rows(terms: Array, axis: int) -> Array:
    return np.ascontiguousarray(np.moveaxis(terms, axis, 0)).reshape(terms.shape[axis], -1)


def _middle(state: Array) -> Array:
    low, high, _ = state.reshape(3, -1)
    middle: Array = np.where(low == high, low, low / 2 + high / 2)
    return middle


class Medians(Source):
    """The median of float64 terms along an axis, which it does not have. Each box is searched when it is asked for."""

    names = ("median",)
    is_in_rows = False

    def __init__(self, terms: Source, axis: int, is_reused: bool = False) -> None:
        """It `is_reused` if a later step needs it for each block of a signal."""
        self.whole = tuple(each - (each > axis) for each in terms.whole if each != axis)
        along = self.whole[-1] if terms.along == axis else terms.along - (terms.along > axis)
        super().__init__([terms], (*terms.shape[:axis], *terms.shape[axis + 1 :]), float, along)
        self.sliced, self.axis, self.rows, self.is_reused = axis, axis, terms.shape[axis], is_reused
        self.room, self.seconds = Room.within(1 << 12, self.rows), 3e-8 * self.rows

    def needs(self, box: Box) -> Sequence[Box]:
        return [(*box[: self.axis], slice(0, self.rows), *box[self.axis :])]

    def sweeps(self, box: Box, points: int) -> int:
        excess = self.rows / self.room.kept
        return 1 if excess <= 1 else 2 + math.ceil(math.log(excess, self.room.buckets))

    def working_bytes(self, box: Box, points: int) -> int:
        columns = box_size(box)
        return columns * self.room.nbytes + _BYTES_A_VALUE * min(columns * self.rows, max(columns, points))

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        (need,), state, columns = self.needs(box), None, np.arange(box_size(box))
        while state is None or not state[2].all():
            search = Search(state, len(columns), self.room)
            for part in worker.slices(self, need):
                search.add(columns, _as_rows(worker.pull(self.inputs[0], part), self.axis))
            state = search.narrowed(self.rows)
            del search
        return _middle(state).reshape(box_shape(box))

    def shared(self, resources: Resources, key: str) -> list[Searched]:
        """Return the outlets of passes in which the ranks share out the rows, or none if they should share columns."""
        terms, columns, workers = self.inputs[0], math.prod(self.shape), resources.ranks * resources.threads
        of_a_channel = math.prod(self.shape[axis] for axis in self.whole)
        self.room = Room.within(resources.memory // (4 * of_a_channel), self.rows)
        room = Room.within(resources.memory // (2 * columns), self.rows)
        if (
            not isinstance(terms, Products)
            or self.rows < _LEAST_SAMPLE
            or room.nbytes * columns > resources.memory // 2
        ):
            return []
        # Odd strides are the less likely to keep time with the signal.
        strides = [self.rows // min(room.kept, _FIRST_SAMPLE) + 1 | 1] * (_LEAST_SAMPLE <= room.kept < self.rows)
        enough = [each for each in (31, 13, 7, 3) if 1.2 * _DEVIATIONS * math.sqrt(self.rows * each) < room.kept]
        if strides and enough and enough[0] < strides[0]:
            strides = [*strides * (4 * enough[0] < strides[0] or self.rows > room.kept * enough[0]), enough[0]]
        if columns > of_a_channel * workers and room.kept < self.rows and not enough:
            return []
        outlets: list[Searched] = []
        for stride in (*strides, 1):
            name = key if stride == 1 else f"{key} of one in {stride}"
            outlets.append(Searched(terms.every(stride), self.axis, name, room, stride > 1, outlets[-1:]))
        return outlets


class Searched(Collected):
    """The one outlet of a pass that narrows the brackets. Unless it reads a sample, it is run until all are settled."""

    def __init__(
        self, terms: Source, axis: int, key: str, room: Room, is_sample: bool, after: Sequence[Searched]
    ) -> None:
        super().__init__(terms := copy.copy(terms), key)
        self.room, self.is_sample, self.after, self.counts = room, is_sample, after, not is_sample
        self.shape, self.does = (*terms.shape[:axis], *terms.shape[axis + 1 :]), "sample" if is_sample else "median"
        terms.table_bytes += math.prod(self.shape) * room.nbytes
        self.found_bytes = 3 * 8 * math.prod(self.shape)

    def working_bytes(self, block: Box) -> int:
        return _BYTES_A_VALUE * box_size(block)

    def reducer(self) -> Reducer:
        return _Narrow(self, self.key)

    def values_in(self, found: Array) -> Array:
        return _middle(found)


@frozen(eq=False)
class _Narrow(Reducer):
    outlet: Searched
    key: str
    names = ("bracket",)

    def start(self, context: Context) -> Reduction:
        keys = (self.key, *(each.key for each in self.outlet.after))
        return _Narrowing(self.outlet, next((context.found[key] for key in keys if key in context.found), None))

    def is_settled(self, found: Array) -> bool:
        return self.outlet.is_sample or bool(found.reshape(3, -1)[2].all())


class _Narrowing(Reduction):
    def __init__(self, outlet: Searched, state: Array | None) -> None:
        self._outlet, self._search = outlet, Search(state, math.prod(outlet.shape), outlet.room)

    def __call__(self, panel: BoxPanel) -> None:
        axis, box = self._outlet.axis, panel.box
        columns = flat_indices(self._outlet.shape, (*box[:axis], *box[axis + 1 :]))
        self._search.add(columns, _as_rows(panel.items, axis))

    def result(self, ranks: Ranks) -> Array:
        outlet = self._outlet
        with np.errstate(all="ignore"):
            state = self._search.narrowed(outlet.source.shape[outlet.axis], outlet.is_sample, ranks)
        del self._search  # before the next is made
        return state.ravel()
