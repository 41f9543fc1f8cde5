"""Running one copy on one rank: staging or averaging an input, or packing an output, a box at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Any

import numpy as np

from ..errors import StoppedError
from ..io import FileStore, MemoryStore
from ..planning.boxes import box_shape, box_starts
from ..planning.spans import share, subtract
from ..planning.steps import Copy
from ..signals.signal import Signal
from ..system.arrays import Array, Box
from ..system.ranks import Ranks
from .journal import Ledger
from .scans import Average
from .stores import Stores
from .sweep import Sweep
from .totals import Totals

BoxWriter = Callable[[], AbstractContextManager[Callable[[Box, Array], None]]]


class CopyRun:
    """Does this rank's boxes, but for those `done`. Its methods are collective."""

    def __init__(
        self, step: Copy, ranks: Ranks, stores: Stores, sweep: Sweep, done: Sequence[range], ledger: Ledger
    ) -> None:
        self._step, self._ranks, self._stores = step, ranks, stores
        self._sweep, self._done, self._ledger = sweep, done, ledger

    def stage(self, signal: Signal, average: Average | None) -> None:
        step = self._step
        with ExitStack() as stack:
            source, target = self._open(step.source, stack), self._open(step.target, stack)

            def copy(box: Box) -> None:
                items = signal.read(box, source)
                if average:
                    average.add(box, items)
                if target:
                    starts = box_starts(step.grid.shape, box)
                    target.write(starts, np.ascontiguousarray(items).reshape(len(starts), -1))

            self._run(self._mine(self._ranks.size), copy, target)
        if not source:
            self._stores.bytes_read += step.nbytes * self._items_done() // math.prod(step.grid.shape)

    def pack(self, dtype: np.dtype[Any], box_writer: BoxWriter, writers: int) -> None:
        """`writers` is how many ranks, from the first, may write. After a stop too, what they wrote is durable."""
        step, ranks, mine = self._step, self._ranks, self._mine(writers)
        with ExitStack() as stack:
            source, writing = self._open(step.source, stack), stack.enter_context(ExitStack())
            write = ranks.together(lambda: writing.enter_context(box_writer()) if mine else None)

            def copy(box: Box) -> None:
                assert source and write
                starts, items = box_starts(step.grid.shape, box), np.empty(box_shape(box), dtype)
                source.read(starts, items.reshape(len(starts), -1))
                write(box, items)

            try:
                self._run(mine, copy, None)
            except StoppedError:
                ranks.together(writing.close)
                raise
            finally:
                self._stores.bytes_written += self._items_done() * dtype.itemsize
            ranks.together(writing.close)

    def _open(self, name: str | None, stack: ExitStack) -> FileStore | MemoryStore | None:
        if name is None or name not in self._stores:
            return None
        return stack.enter_context(self._stores.opened(name, self._step.memory // (8 * self._step.lanes), 1))

    def _mine(self, workers: int) -> list[range]:
        rank = self._ranks.rank
        return list(subtract([share(len(self._step.grid), workers, rank)], self._done)) if rank < workers else []

    def _run(self, spans: Iterable[range], copy: Callable[[Box], None], target: FileStore | MemoryStore | None) -> None:
        numbers = self._sweep.dealt(number for span in spans for number in span)

        def lane(_: int) -> None:
            finish = self._ledger.lane(target.sync if target else lambda: None)
            for number in numbers():
                copy(self._step.grid[number])
                finish(range(number, number + 1), Totals())
                self._sweep.advance(1)

        self._sweep.run(lane, self._step.lanes)

    def _items_done(self) -> int:
        boxes = (self._step.grid[number] for span in self._ledger.done.spans for number in span)
        return sum(math.prod(box_shape(box)) for box in boxes)
