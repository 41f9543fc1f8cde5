"""Running one pass on one rank.

Each lane is a thread with buffers of its own that takes a tile, reads it, computes it and writes it. Only one lane at
a time is in each of those stages. That staggers them, so one's transfers overlap another's arithmetic; lanes that
shared the disk evenly would all finish reading together, and leave it idle together.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

import numpy as np

from ..exchange import Exchange
from ..io import Store, allocate
from ..planning import budget
from ..planning.spans import cut
from ..planning.steps import Pass, Side
from ..system.arrays import Array
from ..system.ranks import Ranks
from .arithmetic import Arithmetic, Bench, complex_dtype
from .journal import Ledger
from .ports import Port, read_block, write_block
from .sweep import Sweep
from .totals import Totals


class Arena:
    """One allocation for all the passes of a job, because the first touch of memory is slow."""

    def __init__(self, nbytes: int) -> None:
        self._memory = allocate(nbytes)

    def cut(self, sizes: Sequence[int]) -> list[Array]:
        """Largest first, so that those that need to begin on a page do."""
        pieces, at = {}, 0
        for number in sorted(range(len(sizes)), key=lambda number: -sizes[number]):
            pieces[number] = self._memory[at : (at := at + sizes[number])]
        return [pieces[number] for number in range(len(sizes))]


@dataclass(frozen=True)
class _Lane:
    sources: list[Port | None]
    target: Port
    exchange: Exchange | None


class PassRun:
    def __init__(
        self,
        step: Pass,
        ranks: Ranks,
        stores: Mapping[str, Store],
        dtypes: Mapping[str, np.dtype[Any]],
        arithmetic: Arithmetic,
        sweep: Sweep,
    ) -> None:
        self._step, self._ranks, self._stores, self._dtypes = step, ranks, stores, dtypes
        self._arithmetic, self._sweep = arithmetic, sweep
        self._benches: SimpleQueue[Bench] = SimpleQueue()
        self._reading, self._computing, self._writing = (threading.Lock() for _ in range(3))
        self._pool = ThreadPoolExecutor(step.sizes.threads, "paco-compute")

    def run(self, arena: Arena, done: Sequence[range], ledger: Ledger) -> int:
        """Collective. Does this rank's tiles, but for the columns `done`; returns the items it sent to other ranks."""
        step, ranks = self._step, self._ranks
        tiles = self._sweep.dealt(step.tiles(ranks.rank, ranks.size, done))
        for_lane, for_thread = budget.lane_buffers(step, ranks.size), budget.thread_buffers(step)
        buffers = iter(arena.cut(for_lane * step.sizes.lanes + for_thread * step.sizes.threads))

        def work(number: int) -> None:
            lane = lanes[number]
            sync = lane.exchange.sync if lane.exchange and step.target.permuted else lane.target.store.sync
            finish = ledger.lane(sync)
            with lane.exchange.joined() if lane.exchange else ExitStack():
                for tile in tiles():
                    finish(tile, self._tile(lane, tile))

        with self._pool, ExitStack() as stack:
            lanes = [stack.enter_context(self._lane(buffers)) for _ in range(step.sizes.lanes)]
            for _ in range(step.sizes.threads):
                work_buffer, *panels = (next(buffers) for _ in for_thread)
                self._benches.put(Bench(work_buffer, panels))
            self._sweep.run(work, step.sizes.lanes)
        if lanes[0].exchange:
            return sum(lane.exchange.items_sent_away for lane in lanes if lane.exchange)
        # The filesystem is the network: count what fell in other ranks' slabs.
        foreign_rows = step.chain.kept_rows - len(step.chain.slab(ranks.rank, ranks.size))
        return sum(map(len, ledger.done.spans)) * foreign_rows if step.permutes else 0

    def _tile(self, lane: _Lane, tile: range) -> Totals:
        step, totals = self._step, Totals()
        with self._reading:
            self._move_in(lane, tile, permuted=False)
        for window in cut(tile, step.sizes.window if step.permutes else len(tile), step.width):
            self._move_in(lane, window, permuted=True)
            with self._computing:
                totals.add(self._compute(lane, window))
            if step.target.permuted:
                lane.exchange.trade(window, lane.target.block) if lane.exchange else lane.target.write()
        if not step.target.permuted:
            with self._writing:
                lane.target.write()
        return totals

    def _move_in(self, lane: _Lane, span: range, permuted: bool) -> None:
        """Fill the blocks of the sides that move a tile, or a window, at a time; and shape the target's."""
        for side, port in zip(self._step.sources, lane.sources, strict=True):
            if side and port and side.permuted == permuted:
                port.open(span)
                lane.exchange.trade(span, port.block) if permuted and lane.exchange else port.read()
        if self._step.target.permuted == permuted:
            lane.target.open(span)

    def _compute(self, lane: _Lane, window: range) -> Totals:
        step = self._step

        def compute(panel: range) -> Totals:
            self._sweep.check()
            sources = [port.view(panel, step.width) if port else None for port in lane.sources]
            bench = self._benches.get()
            try:
                totals = self._arithmetic(panel, sources, lane.target.view(panel, step.width), bench)
            finally:
                self._benches.put(bench)
            self._sweep.advance(len(panel))
            return totals

        panels = list(cut(window, step.sizes.panel, step.width))
        if step.sizes.threads == 1 or len(panels) == 1:
            return Totals.of(map(compute, panels))
        futures = [self._pool.submit(compute, panel) for panel in panels]
        wait(futures)
        return Totals.of(future.result() for future in futures)

    @contextmanager
    def _lane(self, buffers: Iterator[Array]) -> Iterator[_Lane]:
        """Collective. Takes its buffers in the order of `budget.lane_buffers`."""
        step = self._step
        own = {side: next(buffers) for side in budget.buffered_sides(step)}
        ports = [self._port(side, own[side]) if side else None for side in step.sources]
        target = self._port(step.target, own[step.sides[0] if step.reuses_buffer else step.target])
        if not (step.exchanges and self._ranks.size > 1):
            yield _Lane(ports, target, None)
            return
        side = next(side for side in step.sides if side.permuted)
        store, move = self._stores[side.store], read_block if step.backward else write_block
        slabs = [step.chain.slab(rank, self._ranks.size) for rank in range(self._ranks.size)]
        packed, parts = (next(buffers).view(complex_dtype(step.chain)) for _ in range(2))

        def keep(span: range, block: Array) -> None:
            move(store, side.layout, span, block, slabs[self._ranks.rank])

        with self._ranks.private() as ranks:
            channels = step.chain.problem.channels
            yield _Lane(ports, target, Exchange(ranks, slabs, channels, packed, parts, keep, store.sync, step.backward))

    def _port(self, side: Side, buffer: Array) -> Port:
        dtype = self._dtypes.get(side.store, complex_dtype(self._step.chain))
        return Port(self._stores[side.store], side.layout, dtype, buffer)
