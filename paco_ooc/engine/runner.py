"""The engine runs a Plan's steps in order and keeps the journal true. It decides nothing else."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import StoppedError
from ..io import Store
from ..planning import budget
from ..planning.planner import staged_name
from ..planning.problem import OUTPUT
from ..planning.spans import subtract
from ..planning.steps import Copy, Pass, Plan
from ..signals.signal import Signal
from ..signals.values import Reading
from ..system.ranks import Ranks
from . import recovery
from .arithmetic import Arithmetic, Gains
from .copies import BoxWriter, CopyRun
from .journal import Done, Journal, Ledger, State, sync_interval
from .passes import Arena, PassRun
from .ports import MaskedStore, SlabStore
from .scans import Average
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
    box_writer: BoxWriter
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
        chain = plan.chain
        self._interval = sync_interval(chain.items * chain.problem.itemsize) if plan.means.scratch == "none" else 0
        self._has_logged = True
        """Whether the saved journal may claim work that the next step overwrites. At the start, that is not known."""
        self._unsaved: State | None = None
        self.items_sent = self.redistributions = 0

    def run(self, await_store: Callable[[str | None], None]) -> Totals:
        """Collective. Leaves the output whole and synced. `await_store` returns once that array may be written."""
        steps = self._plan.steps
        for number in range(self.state.redo_from, self.state.step):
            self._run_step(number, Ledger(), rebuilding=True)
            if self._ranks.span_nodes:
                self._ranks.together(self._stores.sync)
        while self.state.step < len(steps):
            step = steps[self.state.step]
            self._ranks.together(partial(await_store, recovery.target_of(step)))
            self._checkpoint()
            log = self._log if recovery.outlives_kill(self._plan, step) else None
            ledger = Ledger(log, self._durable_since, self._interval)
            try:
                self._run_step(self.state.step, ledger)
            except StoppedError:
                if recovery.outlives_stop(self._plan, step):
                    self.state = replace(self.state, done=self._all_done(ledger))
                self._checkpoint(idle=True)
                raise
            totals = [*self.state.totals, self._all_done(ledger).totals]
            self.state = replace(self.state, step=self.state.step + 1, done=Done(), totals=totals)
        self._arena = None
        self._ranks.together(partial(self._stores.sync, OUTPUT))
        self._enter(replace(self.state, redo_from=len(steps)))
        return Totals.of(self.state.totals)

    def _checkpoint(self, idle: bool = False) -> None:
        """Before a step, and at a clean stop: sync if that is needed or worth it, and say where to go back to."""
        plan, number = self._plan, self.state.step
        chains = {step.chain for step in plan.steps[max(0, number - 1) : number + 1] if isinstance(step, Pass)}
        # Another node sees only what is synced, and a second chain writes over the temporaries of the first.
        needed = idle or self._ranks.span_nodes or len(chains) > 1
        if synced := needed or all(self._ranks.gather(time.monotonic() - self._durable_since >= self._interval)):
            self._ranks.together(self._stores.sync)
            self._durable_since = time.monotonic()
        step, done = plan.steps[number], self.state.done
        redo_from = recovery.redo_point(plan, self.state, synced, idle)
        # While the journal says no more than "begin again at redo_from", it stays true. Saving it would flush the
        # device, and with that all the data that was not worth syncing.
        stays_true = not (synced or any(self._ranks.gather(self._has_logged))) and redo_from == self.state.redo_from
        kept = done if idle or recovery.outlives_kill(plan, step) else Done()
        self._enter(replace(self.state, redo_from=redo_from, pieces=recovery.pieces(step), done=kept), stays_true)
        self.state, self._has_logged = replace(self.state, done=done), bool(kept.spans)

    def _enter(self, state: State, lazily: bool = False) -> None:
        """Begin a new epoch of the journal, which rank 0 saves now, or else before its first log."""
        self.state = self._ranks.first(state.in_new_epoch)
        self._unsaved = self.state if lazily and self._ranks.rank == 0 else None
        if not lazily:
            self._ranks.first(partial(self._journal.save, self.state))

    def _log(self, done: Done) -> None:
        self._has_logged = True
        if self._unsaved:
            self._journal.save(self._unsaved)
            self._unsaved = None
        self._journal.log(self.state, self._ranks.rank, done)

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
        if isinstance(step, Pass):
            with ExitStack() as stack:
                self._run_pass(step, stack, sweep, done, ledger, rebuilding)
        else:
            self._arena = None
            self._run_copy(step, CopyRun(step, self._ranks, self._stores, sweep, done, ledger))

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
        readings = self._readings()
        dtypes = {name: reading.samples.dtype for name, reading in readings.items()}
        if step.target.store == plan.passes[-1].target.store:
            dtypes[step.target.store] = self._ends.result_dtype

        def prepare() -> tuple[Arena, PassRun]:
            arena = self._arena or Arena(max(budget.arena_bytes(each, ranks.size) for each in plan.passes))
            return arena, PassRun(step, ranks, stores, dtypes, Arithmetic(step, readings, self._ends.gains), sweep)

        self._arena, run = ranks.together(prepare)
        self.items_sent += run.run(self._arena, done, ledger)
        self.redistributions += step.permutes

    def _addressed(self, step: Pass, name: str, store: Store) -> Store:
        if not self._plan.is_private(name):
            return store
        slab, channels = step.chain.slab(self._ranks.rank, self._ranks.size), step.chain.problem.channels
        return SlabStore(store, step.chain.line, range(slab.start * channels, slab.stop * channels))

    def _readings(self) -> dict[str, Reading]:
        """By the name of the array that a pass finds each input in, with the means that are known by now."""
        readings = {}
        for name, reading in self._ends.readings.items():
            if name in self.state.means:
                reading = reading.with_mean(*self.state.means[name])
            readings[name] = readings[staged_name(name)] = reading
        return readings

    def _run_copy(self, step: Copy, run: CopyRun) -> None:
        ends, means = self._ends, self.state.means
        if step.target == OUTPUT:
            run.pack(ends.result_dtype, ends.box_writer, ends.box_writers)
            return
        signal = ends.signals[step.source]
        average = Average(signal, ends.readings[step.source]) if step.averages and step.source not in means else None
        run.stage(signal, average)
        if average:
            mean = average.mean(self._ranks)
            self.state = replace(self.state, means={**means, step.source: [mean.real.tolist(), mean.imag.tolist()]})
