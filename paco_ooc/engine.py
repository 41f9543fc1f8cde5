"""The engine runs a Plan's steps in order and keeps the journal true. It decides nothing else."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from . import budget, recovery
from .arithmetic import Arithmetic, Gains
from .boxes import box_shape, box_starts
from .errors import StoppedError
from .io import Store
from .journal import Done, Journal, Ledger, State, is_worth_syncing
from .passes import Arena, PassRun
from .planner import staged_name
from .ports import MaskedStore, SlabStore
from .problem import OUTPUT
from .ranks import Ranks
from .reading import Reading
from .samples import Array
from .scans import Average
from .signals import Signal
from .spans import share, subtract
from .steps import Copy, Pass, Plan, Step
from .stored import Box
from .stores import Stores
from .sweep import Sweep
from .totals import Totals


@dataclass(frozen=True)
class Ends:
    """What the first steps read and the last step writes, beyond their bytes."""

    signals: Mapping[str, Signal]
    readings: Mapping[str, Reading]
    gains: Gains | None
    result_dtype: np.dtype[Any]
    box_writer: Callable[[], AbstractContextManager[Callable[[Box, Array], None]]]
    box_writers: int
    """How many ranks, from the first, may use it."""


class Engine:
    def __init__(
        self,
        plan: Plan,
        ranks: Ranks,
        stores: Stores,
        ends: Ends,
        journal: Journal,
        state: State,
        report: Callable[[int, float], None],
    ) -> None:
        self._plan, self._ranks, self._stores, self._ends = plan, ranks, stores, ends
        self._journal, self.state, self._report = journal, state, report
        self._arena: Arena | None = None
        self._durable_since = time.monotonic()
        self.items_sent = self.redistributions = 0

    def run(self) -> Totals:
        """Collective. The output is whole and synced when this returns."""
        steps = self._plan.steps
        for number in range(self.state.redo_from, self.state.step):
            self._run_step(number, Ledger(None, 0), rebuilding=True)
            self._ranks.together(self._stores.sync if self._ranks.span_nodes else lambda: None)
        while self.state.step < len(steps):
            self._checkpoint()
            ledger = Ledger(
                self._log_for(steps[self.state.step]), self._durable_since, self._plan.means.scratch != "none"
            )
            try:
                self._run_step(self.state.step, ledger)
            except StoppedError:
                if self._log_for(steps[self.state.step]):
                    self.state = replace(self.state, done=self._all_done(ledger))
                self._checkpoint(idle=True)
                raise
            totals = [*self.state.totals, self._all_done(ledger).totals]
            self.state = replace(self.state, step=self.state.step + 1, done=Done(), totals=totals)
        self._ranks.together(partial(self._stores.sync, OUTPUT))
        self._save(redo_from=len(steps))
        return Totals.of(self.state.totals)

    def _checkpoint(self, idle: bool = False) -> None:
        """Before a step, and at a clean stop: sync if that is needed or worth it, and say where to go back to."""
        plan, number = self._plan, self.state.step
        chains = {step.chain for step in plan.steps[max(0, number - 1) : number + 1] if isinstance(step, Pass)}
        # Another node sees only what is synced, and a second chain writes over the temporaries of the first.
        needed = idle or self._ranks.span_nodes or plan.means.scratch != "none" or len(chains) > 1
        worth_it = is_worth_syncing(time.monotonic() - self._durable_since, self._stores.unsynced_bytes)
        if synced := needed or all(self._ranks.gather(worth_it)):
            self._ranks.together(self._stores.sync)
            self._durable_since = time.monotonic()
        redo_from = recovery.redo_point(plan, self.state, synced, idle)
        self._save(redo_from=redo_from, pieces=recovery.pieces(plan.steps[number]))

    def _save(self, **changes: Any) -> None:
        self.state = self._ranks.first(partial(self._journal.save, replace(self.state, **changes)))

    def _log_for(self, step: Step) -> Callable[[Done], None] | None:
        """None for a step that cannot be taken up in the middle."""
        whole_only = isinstance(step, Copy) and (step.averages or step.target == OUTPUT)
        if whole_only or self._plan.in_memory(recovery.target_of(step)):
            return None
        return partial(self._journal.log, self.state, self._ranks.rank)

    def _all_done(self, ledger: Ledger) -> Done:
        done = Done()
        for part in (self.state.done, *self._ranks.gather(ledger.done)):
            done.add(part)
        return done

    def _run_step(self, number: int, ledger: Ledger, rebuilding: bool = False) -> None:
        step = self._plan.steps[number]
        done = [] if rebuilding else self.state.done.spans
        sweep = Sweep(
            self._ranks, step.columns if isinstance(step, Pass) else len(step.grid), partial(self._report, number)
        )
        sweep.advance(sum(map(len, done)) if self._ranks.rank == 0 else 0)
        with ExitStack() as stack:
            if isinstance(step, Pass):
                self._run_pass(step, stack, sweep, done, ledger, rebuilding)
            else:
                self._arena = None
                self._run_copy(step, stack, sweep, done, ledger)

    def _run_pass(
        self, step: Pass, stack: ExitStack, sweep: Sweep, done: list[range], ledger: Ledger, rebuilding: bool
    ) -> None:
        plan, ranks, sizes = self._plan, self._ranks, step.sizes
        opened = {
            name: stack.enter_context(
                self._stores.opened(name, sizes.spare_bytes, sizes.threads, step is plan.steps[-1])
            )
            for name in {side.store for side in step.sides}
        }
        stores: dict[str, Store] = {name: self._addressed(step, name, store) for name, store in opened.items()}
        resumed = plan.steps[self.state.step]
        if rebuilding and isinstance(resumed, Pass) and resumed.target.store == step.target.store:
            left = list(subtract([range(resumed.columns)], self.state.done.spans))
            stores[step.target.store] = MaskedStore(stores[step.target.store], resumed.target.layout, left)
        readings = self.readings
        dtypes = {name: reading.samples.dtype for name, reading in readings.items()}
        if step.target.store == plan.passes[-1].target.store:
            dtypes[step.target.store] = self._ends.result_dtype

        def prepare() -> tuple[Arena, PassRun]:
            arena = self._arena or Arena(max(budget.arena_bytes(each, ranks.size) for each in plan.passes))
            return arena, PassRun(step, ranks, stores, dtypes, Arithmetic(step, readings, self._ends.gains), sweep)

        self._arena, run = ranks.together(prepare)
        self.items_sent += run.run(self._arena, done, ledger, lambda: opened[step.target.store].unsynced_bytes)
        self.redistributions += step.permutes

    def _addressed(self, step: Pass, name: str, store: Store) -> Store:
        temporary = self._plan.temporaries.get(name)
        if not (temporary and temporary.private):
            return store
        slab, channels = step.chain.slab(self._ranks.rank, self._ranks.size), step.chain.problem.channels
        return SlabStore(store, step.chain.line, range(slab.start * channels, slab.stop * channels))

    @property
    def readings(self) -> dict[str, Reading]:
        """By the name of the array that a pass finds each input in, with the means that are known by now."""
        readings = {}
        for name, reading in self._ends.readings.items():
            if name in self.state.means:
                real, imag = np.array(self.state.means[name])
                reading = replace(reading, mean=real + 1j * imag if reading.samples.is_complex else real)
            readings[name] = readings[staged_name(name)] = reading
        return readings

    def _run_copy(self, step: Copy, stack: ExitStack, sweep: Sweep, done: list[range], ledger: Ledger) -> None:
        ranks, ends, shape = self._ranks, self._ends, step.grid.shape
        source, target = (
            stack.enter_context(self._stores.opened(name, step.memory // (8 * step.lanes), 1))
            if name and name in self._stores
            else None
            for name in (step.source, step.target)
        )
        signal = ends.signals.get(step.source)
        average = Average(signal, ends.readings[step.source]) if signal and step.averages else None
        workers = ends.box_writers if step.target == OUTPUT else ranks.size
        mine = [share(len(step.grid), workers, ranks.rank)] if ranks.rank < workers else []
        numbers = sweep.dealt(number for span in subtract(mine, done) for number in span)
        packing = ExitStack()
        write_box = ranks.together(lambda: packing.enter_context(ends.box_writer()) if not signal and mine else None)
        uncounted = []

        def copy(box: Box) -> None:
            starts = box_starts(shape, box)
            if signal:
                items = signal.read(box, source)
            else:
                assert source is not None
                items = np.empty(box_shape(box), ends.result_dtype)
                source.read(starts, items.reshape(len(starts), -1))
            if average:
                average.add(box, items)
            if target:
                target.write(starts, np.ascontiguousarray(items).reshape(len(starts), -1))
            elif write_box:
                write_box(box, items)
            uncounted.append(items.size)

        def lane(_: int) -> None:
            finish = ledger.lane(
                target.sync if target else lambda: None, lambda: target.unsynced_bytes if target else 0
            )
            for number in numbers():
                copy(step.grid[number])
                finish(range(number, number + 1), Totals())
                sweep.advance(1)

        with packing:
            sweep.run(lane, step.lanes)
            ranks.together(packing.close)
        self._stores.bytes_read += 0 if source else step.nbytes * sum(uncounted) // math.prod(shape)
        self._stores.bytes_written += sum(uncounted) * ends.result_dtype.itemsize if write_box else 0
        if average and step.source not in self.state.means:
            mean = average.mean(ranks)
            self.state = replace(
                self.state, means={**self.state.means, step.source: [mean.real.tolist(), mean.imag.tolist()]}
            )
