"""A recursive filter of a whole signal, computed a *cell* of samples at a time, in any order.

A filter that soon forgets starts a margin before each cell, and turns back a margin after it. Any other starts from its
true states at the cell's edges, which an earlier pass has found. The filter, the type and the shape alone decide the
way and the cells, so the bits depend on no budget.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..planning.boxes import box_size, span_of, with_side
from ..signals.sections import Sections
from ..system.arrays import Array, Box
from .checks import refuse_overflow
from .source import Source, rows_of

if TYPE_CHECKING:
    from .source import Puller

_FORGOTTEN = {32: 1e-10, 64: 1e-15}
"""The share of the impulse response that may lie beyond a margin, by the bits of the result's type."""
_LONGEST_MARGIN, _LONGEST_MARGIN_OF_MANY, _MANY_CHANNELS = 8192, 2048, 128
_MARGINS_A_CELL = 4
_LEAST_CELL = 1024
_LANES = 8
_SECTION_SECONDS = 1e-9
"""For one sample of a whole vector of lanes, one way."""


class _Cells(NamedTuple):
    """Each cell is filtered within a window of the signal."""

    length: int
    """Of the signal."""
    size: int
    number: int
    """How many there are. The last takes all that is left, and its window is longer than the padding."""
    before: int = 0
    after: int = 0

    def of(self, span: range) -> range:
        """Return the numbers of the cells that hold these samples."""
        return range(min(span.start // self.size, self.number - 1), min(-(-span.stop // self.size), self.number))

    def samples(self, cells: range) -> range:
        return range(cells.start * self.size, self.length if cells.stop == self.number else cells.stop * self.size)

    def window(self, cells: range) -> range:
        own = self.samples(cells)
        return range(max(0, own.start - self.before), min(self.length, own.stop + self.after))

    def alike(self, cells: range) -> Iterator[range]:
        """Cut cells into runs whose windows have one shape. Only those of the first and the last two can differ."""
        inner = (at for at in (1, self.number - 2, self.number - 1) if cells.start < at < cells.stop)
        return itertools.starmap(range, itertools.pairwise(sorted({cells.start, *inner, cells.stop})))

    def ends(self, window: range) -> tuple[bool, bool]:
        """Tell whether a window begins where the signal does, and whether it ends there."""
        return window.start == 0, window.stop == self.length


def filtered(signal: Source, sections: Sections) -> Source:
    """Return scipy.signal.sosfiltfilt of a signal, or if the filter is causal, sosfilt."""
    length, padding = signal.shape[signal.along], sections.padding
    longest = _LONGEST_MARGIN if math.prod(signal.shape) <= _MANY_CHANNELS * length else _LONGEST_MARGIN_OF_MANY
    margin = sections.memory(_FORGOTTEN[np.finfo(signal.dtype).bits], longest)
    if margin is None:  # a channel's states then take about as much memory as one cell of its samples
        size = _rounded_up(max(_LEAST_CELL, padding, math.isqrt(len(sections.sos) * length)))
        cells = _Cells(length, size, -(-(length - padding) // size))
    else:
        margin = _rounded_up(max(margin, padding))
        size = max(_LEAST_CELL, _MARGINS_A_CELL * margin)
        cells = _Cells(length, size, -(-length // size), margin, margin * (sections.ways - 1))
    if length <= max(_LONGEST_MARGIN_OF_MANY, size + cells.before + cells.after):
        cells = _Cells(length, length, 1)
    states = [States(signal, sections, cells)] if margin is None and cells.number > 1 else []
    return _Filtered([signal, *states], sections, cells)


def _rounded_up(count: int) -> int:
    """Return an odd number of cache lines of singles, so that the lanes' rows do not meet in one set of the cache."""
    return (count // 16 + 1 | 1) * 16


class _Filtered(Source):
    def __init__(self, inputs: Sequence[Source], sections: Sections, cells: _Cells) -> None:
        signal = inputs[0]
        super().__init__(inputs, signal.shape, signal.dtype, signal.along)
        self._sections, self._cells = sections, cells
        self.names = ("sosfilt" if sections.ways == 1 else "sosfiltfilt",)
        self.grain, channels = cells.size, math.prod(self.shape) // cells.length
        self.best_grain = cells.size * (_LANES // math.gcd(_LANES, channels) if channels < _LANES else 1)
        self._longest = min(cells.length, cells.before + cells.size + max(cells.after, sections.padding))
        self.seconds = (
            (5e-10 + sections.ways * _seconds(sections, self.dtype.kind) / _LANES) * self._longest / self.grain
        )
        self.least_piece = f"a stretch of {self._longest:,} samples, for the recursive filter"

    def needs(self, box: Box) -> Sequence[Box]:
        cells = self._cells.of(span_of(box[self.along]))
        states = [(*with_side(box, self.along, cells), slice(0, each.shape[-1])) for each in self.inputs[1:]]
        return [with_side(box, self.along, self._cells.window(cells)), *states]

    def _work_size(self, box: Box) -> int:
        span = span_of(box[self.along])
        rows = box_size(box) // len(span) * len(self._cells.of(span))
        return self._sections.work_size(rows, self._longest + self._sections.padding) * (self._sections.ways - 1)

    def working_bytes(self, box: Box, points: int) -> int:
        samples, *states = map(box_size, self.needs(box))
        return 8 * self._work_size(box) + 32 * sum(states) + _copied_bytes(self.inputs[0], samples)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        needs, span, grid, ways = self.needs(box), span_of(box[self.along]), self._cells, self._sections.ways
        samples, *found = map(worker.pull, self.inputs, needs)
        rows, made, cells = rows_of(samples, self.along), np.moveaxis(out, self.along, -1), grid.of(span)
        results, work = made.reshape(len(rows), -1), worker.scratch("sections", (self._work_size(box),), float)
        carried = [np.moveaxis(each, self.along, -2).reshape(len(rows), len(cells), ways, -1) for each in found]
        for run in grid.alike(cells):
            window, own = grid.window(run[:1]), grid.samples(run[:1])
            own, (is_first, is_last) = range(max(own.start, span.start), min(own.stop, span.stop)), grid.ends(window)
            if carried:
                states = carried[0][:, run.start - cells.start : run.stop - cells.start].copy()
                given = (ways == 1 or not is_first, not is_last)
            elif ways == 1 and is_first:
                states, given = _at_rest(rows, self._sections), (True, False)
            else:
                states, given = None, (False, False)
            windows = _windows(rows[:, window.start - needs[0][self.along].start :], len(run), grid.size, len(window))
            targets = _windows(results[:, own.start - span.start :], len(run), grid.size, len(own))
            skip = own.start - window.start
            self._sections.run(windows, targets, ways, skip, (is_first, is_last), states, given, work)
        refuse_overflow(results)
        if not np.may_share_memory(made, results):
            made[...] = results.reshape(made.shape)
        return out


class States(Source):
    """The states with which the filter enters each cell, on each of its ways.

    It has the signal's axes, with a place in time for each cell, and then one for the states. It goes through the
    signal in order, and for a filter that runs both ways, back again.
    """

    names = ("filter-states",)
    is_stored_first = True
    is_in_rows = False

    def __init__(self, signal: Source, sections: Sections, cells: _Cells) -> None:
        axis, count = signal.along, 2 * sections.ways * len(sections.sos)
        shape = (*signal.shape[:axis], cells.number, *signal.shape[axis + 1 :], count)
        super().__init__([signal], shape, np.result_type(signal.dtype, float), axis)
        self._sections, self._cells = sections, cells
        self.whole, self.sliced, self.slice_grain = (axis, len(shape) - 1), axis, cells.size
        lanes = min(_LANES, math.prod(signal.shape) // cells.length)
        self.seconds = (2 * sections.ways - 1) * _seconds(sections, self.dtype.kind) / lanes * cells.size / count
        self.least_piece = f"the recursive filter's states at {cells.number:,} places"

    def needs(self, box: Box) -> Sequence[Box]:
        return [with_side(box[:-1], self.along, range(self._cells.length))]

    def sweeps(self, box: Box, points: int) -> int:
        return self._sections.ways

    def _work_size(self, box: Box) -> int:
        rows = box_size(box[:-1]) // self._cells.number
        return self._sections.work_size(rows, self._cells.size + 2 * self._sections.padding) * (self._sections.ways - 1)

    def working_bytes(self, box: Box, points: int) -> int:
        samples = max(points, box_size(box[:-1]) // self._cells.number * self._cells.size)
        before = samples * self.inputs[0].dtype.itemsize  # one slice is still held while the next is pulled
        return 8 * self._work_size(box) + before + _copied_bytes(self.inputs[0], samples)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        sections, last, found = self._sections, self._cells.number - 1, np.moveaxis(out, self.along, 0)
        half = 2 * len(sections.sos)
        out[...] = 0
        for cell, rows in self._each_cell(box, worker, 1):
            if cell < last:
                states = found[cell, ..., :half].reshape(len(rows), 1, 1, half).copy()
                given = (cell > 0 or sections.ways == 1, False)
                sections.run(rows, np.empty_like(rows[..., :0]), 1, 0, (cell == 0, False), states, given)
                found[cell + 1, ..., :half] = states.reshape(*found.shape[1:-1], half)
        for cell, rows in self._each_cell(box, worker, -1) if sections.ways == 2 else ():
            if cell > 0:
                states = found[cell].reshape(len(rows), 1, 2, half).copy()
                work, is_last = worker.scratch("sections", (self._work_size(box),), float), cell == last
                nothing = np.empty_like(rows[..., :0])
                sections.run(rows, nothing, 2, 0, (False, is_last), states, (True, not is_last), work)
                found[cell - 1, ..., half:] = states[:, 0, 1].reshape(*found.shape[1:-1], half)
        return out

    def _each_cell(self, box: Box, worker: Puller, step: int) -> Iterator[tuple[int, Array]]:
        """Yield each cell's number and its samples, with a row for each channel."""
        (need,), grid = self.needs(box), self._cells
        count = -(-next(worker.slices(self, need))[self.along].stop // grid.size)
        # To take a slice also lets the worker stop, if the job has failed elsewhere.
        for first, _ in zip(range(0, grid.number, count)[::step], worker.slices(self, need), strict=False):
            span = grid.samples(cells := range(first, min(first + count, grid.number)))
            rows = rows_of(worker.pull(self.inputs[0], with_side(need, self.along, span)), self.along)
            for cell in cells[::step]:
                own = grid.samples(range(cell, cell + 1))
                yield cell, rows[:, None, own.start - span.start : own.stop - span.start]


def _seconds(sections: Sections, kind: str) -> float:
    """Return the time for one sample of a vector of lanes, one way. Fewer than three sections only wait longer."""
    return _SECTION_SECONDS * max(3, len(sections.sos)) * (3 if kind == "c" else 1)


def _copied_bytes(signal: Source, samples: int) -> int:
    """Return what `rows_of` takes, for a block of a Source that may not lie in rows."""
    return 0 if signal.is_in_rows else samples * signal.dtype.itemsize


def _at_rest(rows: Array, sections: Sections) -> Array:
    return np.zeros((len(rows), 1, 1, 2 * len(sections.sos)), np.result_type(rows, float))


def _windows(rows: Array, count: int, step: int, length: int) -> Array:
    """Return a view of so many stretches of each row, which may overlap."""
    assert (count - 1) * step + length <= rows.shape[1]
    return as_strided(rows, (len(rows), count, length), (rows.strides[0], step * rows.strides[1], rows.strides[1]))
