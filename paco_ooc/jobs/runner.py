"""Running a plan's steps in order, and keeping the journal true."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ..engine.engine import Engine
from ..engine.ledger import Done, Ledger
from ..engine.stores import Stores
from ..errors import StoppedError
from ..planning.columns import ColumnPass
from ..planning.passes import Pass
from ..planning.plans import Plan
from ..planning.spans import subtract
from ..system.ranks import Ranks
from . import recovery
from .journal import Journal, State

_LONGEST_AT_RISK = 30.0
_SHORTEST_AT_RISK = 1.0
_SECONDS_A_BYTE = 8e-9


def sync_interval(plan: Plan) -> float:
    """How long a job works between syncs, unless it is told: eight times what syncing all its data would take.

    So a job that runs at the speed of the disk syncs only its result, until it has half a minute to lose.
    """
    if plan.resources.scratch != "none":
        return 0
    return min(_LONGEST_AT_RISK, _SHORTEST_AT_RISK + max(step.nbytes for step in plan.steps) * _SECONDS_A_BYTE)


class Runner:
    def __init__(
        self, plan: Plan, ranks: Ranks, engine: Engine, stores: Stores, journal: Journal, state: State, interval: float
    ) -> None:
        self._plan, self._ranks, self._engine, self._stores = plan, ranks, engine, stores
        self._journal, self._state, self._interval = journal, state, interval
        self._durable_since = time.monotonic()
        self._has_logged = True
        """Whether the saved journal may claim work that the next step overwrites. At the start, that is not known."""
        self._unsaved: State | None = None
        self._is_synced = False
        """Whether the steps before this one are durable."""

    def run(self, await_array: Callable[[str | None], None], results: Sequence[str]) -> State:
        """Collective. Leaves the results whole and synced. `await_array` returns once that array may be written."""
        steps = self._plan.steps
        for number in range(self._state.redo_from, self._state.step):
            for phase in range(steps[number].phases):
                self._engine.run(number, Ledger(), phase=phase, only=recovery.torn(self._plan, self._state))
                if self._ranks.span_nodes:
                    self._ranks.together(self._stores.sync)
        while self._state.step < len(steps):
            step = steps[self._state.step]
            self._ranks.together(partial(await_array, step.target))
            for phase in range(step.phases):
                if any(subtract([step.phase(phase)], self._state.done.spans)):
                    self._run_phase(step, phase)
            state, made = self._state, self._state.done.totals
            self._engine.context.found.update({key: sums.rounded() for key, sums in made.sums.items()})
            totals, found = [*state.totals, replace(made, sums={})], dict(self._engine.context.found)
            self._state = replace(state, step=state.step + 1, done=Done(), totals=totals, found=found)
        self._engine.release()
        self._ranks.together(partial(self._stores.sync, *results))
        self._enter(replace(self._state, redo_from=len(steps)))
        return self._state

    def _run_phase(self, step: Pass, phase: int) -> None:
        plan, ranks = self._plan, self._ranks
        self._checkpoint()
        log = self._log if recovery.outlives_kill(plan, step) else None
        can_tear = isinstance(step, ColumnPass) and recovery.tears(step) and not step.on_slabs
        owned = next(step.owned(ranks.rank, ranks.size)) if isinstance(step, ColumnPass) and can_tear else range(0)
        ledger = Ledger(log, self._durable_since, self._interval, owned)
        try:
            self._engine.run(self._state.step, ledger, self._state.done.spans, phase)
        except StoppedError:
            if recovery.outlives_stop(plan, step):
                self._add_done(ledger)
            self._checkpoint(idle=True)
            raise
        self._add_done(ledger)

    def _add_done(self, ledger: Ledger) -> None:
        done = Done()
        for part in (self._state.done, *self._ranks.gather(ledger.done)):
            done.add(part)
        self._state = replace(self._state, done=done)

    def _checkpoint(self, idle: bool = False) -> None:
        """Before a phase, and at a clean stop: sync if that is needed or worth it, and say where to go back to."""
        plan, ranks, state = self._plan, self._ranks, self._state
        needed = idle or ranks.span_nodes or recovery.spoils_redo(plan, state)  # other nodes see only what is synced
        synced = needed or all(ranks.gather(time.monotonic() - self._durable_since >= self._interval))
        if synced:
            ranks.together(self._stores.sync)
            self._durable_since = time.monotonic()
        step, redo_from = plan.steps[state.step], recovery.redo_point(plan, state, synced, idle)
        # While the journal says no more than "begin again at redo_from", it stays true. Saving it would flush the
        # device, and with that all the data that was not worth syncing.
        stays_true = not (synced or any(ranks.gather(self._has_logged))) and redo_from == state.redo_from
        kept = state.done if idle or recovery.outlives_kill(plan, step) else Done()
        self._enter(replace(state, redo_from=redo_from, pieces=step.unit, done=kept), stays_true)
        self._state, self._has_logged, self._is_synced = replace(self._state, done=state.done), bool(kept.spans), synced

    def _enter(self, state: State, lazily: bool = False) -> None:
        """Begin a new epoch of the journal, which rank 0 saves now, or else before its first log."""
        self._state = self._ranks.first(state.in_new_epoch)
        self._unsaved = self._state if lazily and self._ranks.rank == 0 else None
        if not lazily:
            self._ranks.first(partial(self._journal.save, self._state))

    def _log(self, done: Done, untouched: range) -> None:
        self._has_logged = True
        if untouched and not self._is_synced:  # a promise of what the pass before has written
            self._stores.sync_everyones(str(self._plan.steps[self._state.step].target))
            self._is_synced = True
        if self._unsaved:
            self._journal.save(self._unsaved)
            self._unsaved = None
        self._journal.log(self._state, self._ranks.rank, done, untouched)
