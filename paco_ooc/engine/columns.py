"""Running a pass over columns on one rank.

Each worker is a thread with buffers of its own that takes a tile, reads it, computes it and writes it. Only one worker
at a time does each of those. That staggers them, so one's transfers overlap another's arithmetic; workers that shared
the disk evenly would all finish reading together, and leave it idle together.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING

import numpy as np

from ..exchange import Exchange, Lockstep
from ..io import Store
from ..planning import budget
from ..planning.columns import ColumnPass
from ..planning.passes import Access
from ..planning.spans import cut
from ..system.arrays import Array
from ..system.frozen import frozen
from ..system.ranks import Ranks
from .blocks import WorkerBlocks, read_block, write_block
from .ledger import Ledger
from .panels import ColumnPanel, OnColumns
from .remapping import SlabStore
from .sweep import Sweep, Turns
from .totals import Totals

if TYPE_CHECKING:
    from .teams import Team

_FINISHED = range(-1, -1)
"""Unlike an empty part of a pooled tile, this says that the rank has no more."""


@frozen
class _Worker:
    """What one worker needs to move its tiles, and to trade them with other ranks."""

    blocks: WorkerBlocks
    lockstep: Lockstep
    """With the workers of its number on all ranks if it exchanges, else on those of its team."""
    team: Team | None
    exchanges: Sequence[Exchange]
    """One for each part of a slab."""


class ColumnRun:
    """`sources` and `sinks` are the stores of the pass's arrays, by name, and `work` is its stages, started."""

    def __init__(
        self,
        step: ColumnPass,
        ranks: Ranks,
        sources: Mapping[str, Store],
        sinks: Mapping[str, Store],
        work: Sequence[OnColumns],
        sweep: Sweep,
    ) -> None:
        self._step, self._ranks, self._work, self._sweep = step, ranks, work, sweep
        self._sources, self._sinks = sources, sinks
        self._footprint = budget.footprint(step, ranks.size)
        self._workspaces: SimpleQueue[tuple[Array, dict[str, Array]]] = SimpleQueue()
        self._reading, self._computing, self._writing = Turns(step.sizes.workers), threading.Lock(), threading.Lock()
        self._pool = ThreadPoolExecutor(step.sizes.threads, "paco-compute")
        self.items_sent = self.team_bytes = 0

    def run(self, arena: Array, tiles: Iterator[range], ledger: Ledger, flush: Callable[[], None]) -> None:
        """Collective. `flush` writes what the sinks have held back."""
        sizes, footprint = self._step.sizes, self._footprint
        for_worker, for_thread = footprint.worker_buffers(sizes), footprint.thread_buffers(sizes)
        buffers = iter(_carved(arena, for_worker * sizes.workers + for_thread * sizes.threads))
        dealt = self._sweep.dealt(tiles)
        with self._pool, ExitStack() as stack:
            workers = [stack.enter_context(self._worker(buffers)) for _ in range(sizes.workers)]
            for _ in range(sizes.threads):
                self._workspaces.put((next(buffers), {name: next(buffers) for name in footprint.scratch}))
            self._sweep.run(
                lambda number: self._run_worker(number, workers[number], dealt(), ledger), sizes.workers, flush
            )
        self.team_bytes = sum(worker.team.bytes_sent for worker in workers if worker.team)
        self.items_sent = sum(exchange.items_sent_away for worker in workers for exchange in worker.exchanges)

    def _run_worker(self, number: int, worker: _Worker, tiles: Iterator[range], ledger: Ledger) -> None:
        step, lockstep, entries = self._step, worker.lockstep, ledger.worker()
        with lockstep.joined(), self._reading.joined(number):
            while True:
                with self._reading.taken(
                    number
                ):  # in strict turn, so that teammates' workers hold the same pooled tile
                    spans = lockstep.meet(tile := next(tiles, _FINISHED))
                    if all(span.start < 0 for span in spans):
                        return
                    self._move(worker, step.sources, self._sources, spans, tile, write=False)
                totals = self._windows(worker, tile)
                ledger.claim(max(span.stop for span in spans))
                with ExitStack() if worker.team else self._writing:
                    self._move(worker, step.sinks, self._sinks, spans, tile, write=True)
                entries.finish(tile, totals)
                if ledger.logs and lockstep.any(entries.are_due()):  # others may have written this rank's columns
                    for store in self._sinks.values():
                        store.sync()
                    lockstep.meet()
                    entries.log()

    def _move(
        self,
        worker: _Worker,
        accesses: Sequence[Access],
        stores: Mapping[str, Store],
        spans: Sequence[range],
        tile: range,
        write: bool,
    ) -> None:
        """The blocks that move a tile at a time."""
        for access in (access for access in accesses if not access.permuted):
            store, block = stores[access.array], worker.blocks[access] if write else worker.blocks.open(access, tile)
            if self._footprint.borrows and isinstance(store, SlabStore):
                continue
            if worker.team:
                (worker.team.write if write else worker.team.read)(store, access, spans, block)
            elif tile:
                (write_block if write else read_block)(store, access.pattern, tile, block)

    def _windows(self, worker: _Worker, tile: range) -> Totals:
        step, totals = self._step, Totals()
        for sink in (sink for sink in step.sinks if not sink.permuted):
            worker.blocks.open(sink, tile)
        windows = cut(tile, step.sizes.window if step.permutes else len(tile), step.width)
        for window in worker.lockstep.rounds(windows) if worker.exchanges else windows:
            blocks = {access: worker.blocks.open(access, window) for access in step.accesses if access.permuted}
            for source in (source for source in step.sources if source.permuted):
                self._permute(worker, source, window, blocks[source], write=False)
            with self._computing:
                totals.add(self._compute(worker, window))
            for sink in (sink for sink in step.sinks if sink.permuted):
                self._permute(worker, sink, window, blocks[sink], write=True)
        return totals

    def _permute(self, worker: _Worker, access: Access, window: range, block: Array, write: bool) -> None:
        store = (self._sinks if write else self._sources)[access.array]
        move = partial(write_block if write else read_block, store, access.pattern)
        for exchange in worker.exchanges:
            (exchange.scatter if write else exchange.gather)(window, block, partial(move, rows=exchange.slab))
        if not worker.exchanges:
            move(window, block)

    def _compute(self, worker: _Worker, window: range) -> Totals:
        step = self._step

        def compute(span: range) -> Totals:
            self._sweep.check()
            workspace = self._workspaces.get()
            try:
                panel = ColumnPanel(span, step.width, partial(worker.blocks.view, span), *workspace)
                with np.errstate(all="ignore"):
                    for stage in self._work:
                        stage(panel)
            finally:
                self._workspaces.put(workspace)
            self._sweep.advance(len(span))
            return panel.totals

        spans = list(cut(window, step.sizes.panel, step.width))
        if step.sizes.threads == 1 or len(spans) == 1:
            return Totals.of(map(compute, spans))
        futures = [self._pool.submit(compute, span) for span in spans]
        wait(futures)
        return Totals.of(future.result() for future in futures)

    @contextmanager
    def _worker(self, buffers: Iterator[Array]) -> Iterator[_Worker]:
        """Collective. Takes its buffers in the order of `Footprint.worker_buffers`."""
        step, everyone = self._step, self._ranks
        blocks = WorkerBlocks(step, {access: next(buffers) for access in self._footprint.buffered}, self._borrow())
        is_exchanging, members = step.exchanges and everyone.size > 1, step.team_of(everyone.rank, everyone.size)
        if not is_exchanging and step.sizes.team == 1:
            yield _Worker(blocks, Lockstep(Ranks()), None, [])
            return
        with everyone.private(None if is_exchanging else members.start) as ranks:
            lockstep, team, exchanges = Lockstep(ranks), None, []
            if step.sizes.team > 1:
                from .teams import Team

                team = Team(lockstep, members if is_exchanging else range(len(members)), step, next(buffers))
            if is_exchanging and step.slabs:
                parts = zip(*(step.slabs.parts(rank, ranks.size) for rank in range(ranks.size)), strict=True)
                sent, received = (next(buffers).view(f"c{step.itemsize}") for _ in range(2))
                exchanges = [Exchange(lockstep, slabs, step.slabs.channels, sent, received) for slabs in parts]
            yield _Worker(blocks, lockstep, team, exchanges)

    def _borrow(self) -> Callable[[range], Array] | None:
        stores = {**self._sources, **self._sinks}
        for access in self._step.accesses if self._footprint.borrows else ():
            if isinstance(store := stores[access.array], SlabStore):
                return partial(store.block, access)
        return None


def _carved(arena: Array, sizes: Sequence[int]) -> list[Array]:
    """Largest first, so that those that need to begin on a page do."""
    pieces, at = {}, 0
    for number in sorted(range(len(sizes)), key=lambda number: -sizes[number]):
        pieces[number] = arena[at : (at := at + sizes[number])]
    return [pieces[number] for number in range(len(sizes))]
