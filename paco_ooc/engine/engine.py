"""The engine runs a pass on all ranks. It decides nothing, and knows no job by name."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from ..io import FileStore, MemoryStore, Store, allocate
from ..planning import budget
from ..planning.columns import ColumnPass
from ..planning.passes import BoxPass, Pass
from ..planning.plans import margin_name
from ..system.arrays import Array
from ..system.ranks import Ranks
from .boxes import run_boxes
from .columns import ColumnRun
from .ledger import Ledger
from .panels import Context, OnColumns
from .remapping import SlabStore, masked, shifted
from .stores import Stores
from .sweep import Sweep


class Engine:
    """`report` is told the number of a pass, and the fraction of it that is done."""

    def __init__(
        self,
        steps: Sequence[Pass],
        ranks: Ranks,
        stores: Stores,
        context: Context,
        report: Callable[[int, float], None],
    ) -> None:
        self._steps, self._ranks, self._stores, self.context, self._report = steps, ranks, stores, context, report
        self._arena: Array | None = None
        """One allocation for all the passes over columns, because the first touch of memory is slow."""
        self.redistributions = self.items_sent = self.team_bytes = 0

    def run(
        self,
        number: int,
        ledger: Ledger,
        done: Sequence[range] = (),
        phase: int = 0,
        only: tuple[ColumnPass, Sequence[range]] | None = None,
    ) -> None:
        """Collective. All but the pieces `done`; and with `only`, it writes no more than those columns of that pass."""
        step, ranks, found = self._steps[number], self._ranks, self.context.found
        sweep = Sweep(ranks, step.pieces, partial(self._report, number))
        sweep.advance(sum(map(len, done)) if ranks.rank == 0 else 0)
        # A result that is known already stays, as later passes may have used it.
        reducers = [each for each in step.reducers if each.key not in found or not each.is_settled(found[each.key])]
        reductions = ranks.together(lambda: [reducer.start(self.context) for reducer in reducers])
        work: list[Any] = [*ranks.together(lambda: [stage.start(self.context) for stage in step.stages]), *reductions]
        if isinstance(step, BoxPass):
            self.release()
            run_boxes(step, ranks, self._stores, self.context, work, sweep, done, ledger)
        else:
            with ExitStack() as stack:
                self._run_columns(number, stack, work, sweep, ledger, done, phase, only)
        for reducer, reduction in zip(reducers, reductions, strict=True):
            found[reducer.key] = reduction.result(ranks)
        if not all(reducer.is_settled(found[reducer.key]) for reducer in reducers):
            self.run(number, Ledger())

    def release(self) -> None:
        self._arena = None

    def _run_columns(
        self,
        number: int,
        stack: ExitStack,
        work: Sequence[OnColumns],
        sweep: Sweep,
        ledger: Ledger,
        done: Sequence[range],
        phase: int,
        only: tuple[ColumnPass, Sequence[range]] | None,
    ) -> None:
        step, ranks = self._steps[number], self._ranks
        assert isinstance(step, ColumnPass)
        opened: dict[str, FileStore | MemoryStore] = {}

        def store(name: str) -> Store:
            if name not in opened:
                sizes, is_last = step.sizes, number == len(self._steps) - 1
                held = sizes.held_bytes if name == step.target else 0
                opened[name] = stack.enter_context(
                    self._stores.opened(name, sizes.spare_bytes, sizes.threads, is_last, held)
                )
            if step.slabs and self._stores.is_private(name):
                kept = step.slabs.places(ranks.rank, ranks.size)
                return SlabStore(opened[name], step.slabs.line, kept, self._stores.memory(name))
            return opened[name]

        def flush() -> None:
            for each in opened.values():
                each.flush()

        def prepare() -> tuple[Array, ColumnRun]:
            sources = {name: self._before(number, name, store) for name in step.reads}
            sinks = {name: self._before(number + 1, name, store) for name in step.writes}
            if only and step.target and only[0].target == step.target:
                sinks[step.target] = masked(sinks[step.target], *only)
            arena = allocate(self._arena_bytes()) if self._arena is None else self._arena
            return arena, ColumnRun(step, ranks, sources, sinks, work, sweep)

        self._arena, run = ranks.together(prepare)
        run.run(self._arena, step.tiles(ranks.rank, ranks.size, phase, done), ledger, flush)
        self.redistributions += step.permutes
        self.team_bytes += run.team_bytes
        self.items_sent += run.items_sent
        if step.slabs and step.permutes and not step.alltoall:  # the filesystem is the network
            foreign = step.slabs.count - step.slabs.size(ranks.rank, ranks.size)
            self.items_sent += sum(map(len, ledger.done.spans)) * foreign * sum(each.permuted for each in step.accesses)

    def _before(self, number: int, name: str, store: Callable[[str], Store]) -> Store:
        """An array as it lies before this pass: shifted for each one that will work on it in phases."""
        for at, step in enumerate(self._steps[number:], number):
            if step.target == name and not step.in_place:
                break
            if isinstance(step, ColumnPass) and step.target == name and step.phases > 1:
                return shifted(self._before(at + 1, name, store), store(margin_name(at)), step)
        return store(name)

    def _arena_bytes(self) -> int:
        steps = (step for step in self._steps if isinstance(step, ColumnPass))
        return max(budget.footprint(step, self._ranks.size).arena_bytes(step.sizes) for step in steps)
