"""One part of a job, from its plan to its self-check: begun, or taken up where an earlier job left it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ..engine.engine import Engine
from ..engine.panels import Context
from ..engine.stores import Stores
from ..engine.totals import Totals
from ..io import allocate
from ..model.history import History
from ..model.samples import Samples
from ..planning.plans import Choice
from ..planning.problem import OUTPUT, Strided
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import warn
from ..system.arrays import Array
from ..system.extents import Extents
from . import recovery, resources
from .fingerprints import Fingerprint, Rereading, changed_input
from .forecast import forecast, method_of
from .journal import Journal, State
from .options import Options
from .parts import Part
from .report import Report
from .runner import Runner, sync_interval
from .self_check import check
from .tasks import Task
from .workspace import Workspace

_MOSTLY = 0.9
_MOST_MEANS_RECORDED = 1024


class PartRun:
    """Every method is collective."""

    def __init__(
        self, part: Part, journal: Journal, fingerprint: Fingerprint, options: Options, space: Workspace
    ) -> None:
        self.part, self.journal, self._options, self._space, self._ranks = part, journal, options, space, space.ranks
        self.rereading = Rereading.of(part.task, fingerprint)
        self.state: State | None = None
        """How far it has come. It is None until it has begun, in this job or in an earlier one."""

    def decide(self, earlier: State | None = None, choice: Choice | None = None) -> None:
        """Make its plan, with the choices of an earlier job's journal or record."""
        planner = recovery.planner_after(self.part.planner, earlier) if earlier else self.part.planner
        decision = self._ranks.first(lambda: planner.decide(earlier.choice if earlier else choice))
        self.plan, self._margins = planner.build(decision), decision.margins
        self.plan = recovery.cut_as_before(self.plan, earlier) if earlier else self.plan

    def take_up(self, state: State) -> bool:
        """Tell whether what the earlier job left is still there, and serves this plan."""
        plan, ranks = self.plan, self._ranks
        if not state.is_closed:
            if state.route != recovery.route(plan):
                return False
            if not all(ranks.gather(ranks.together(lambda: self._space.holds(state.attempt, plan.temporaries)))):
                return False
        checksums = Totals.of(state.totals).checksums
        if changed := self.rereading.first_changed(plan, checksums, ranks, state.found, slice(state.step)):
            raise changed_input(changed)
        self.state = state if state.is_closed else recovery.resumed(plan, state)
        return True

    def begin(self, like: State) -> None:
        """`like` has what all the parts of the job share."""
        plan, choice = self.plan, self.plan.choice
        self._ranks.together(lambda: self._space.create(like.attempt, plan.temporaries))
        own = list(choice.factors), choice.algorithm, self._margins, recovery.route(plan)
        self.state = State(like.identity, *own, like.attempt, chain=like.chain)

    def run(
        self,
        results: Mapping[str, Extents | Array | None],
        packers: Mapping[str, Any],
        report: Callable[[int, float], None],
        resumed: bool,
    ) -> Report:
        """Write its results, which `packers` do for those that are None, and check them."""
        plan, ranks, state, options = self.plan, self._ranks, self.state, self._options
        assert state
        arrays = ranks.together(lambda: self._arrays(state.attempt, results))
        files = {name: array for name, array in arrays.items() if isinstance(array, Extents)}
        on_node = ranks.on_node
        modes = ranks.first(lambda: resources.io_modes(plan, files, options.io, on_node))
        stores = Stores(arrays, modes, plan.temporaries, ranks.span_nodes, packers)
        engine = Engine(plan.steps, ranks, stores, self._context(state), report)
        interval = sync_interval(plan) if options.checkpoint is None else options.checkpoint
        to_prime = [] if resumed else ranks.first(lambda: resources.worth_priming(plan, files, modes))
        with stores.priming(to_prime, ranks.rank, ranks.size) as await_array:
            self.state = Runner(plan, ranks, engine, stores, self.journal, state, interval).run(
                await_array, list(results)
            )
        arrays.clear()  # those in memory; the checks may need the budget for a read of their own
        if resumed:  # an unstamped input that had been read only in part could not be checked until now
            rest = slice(len(state.totals), None)
            checksums = Totals.of(self.state.totals[rest]).checksums
            if changed := self.rereading.first_changed(plan, checksums, ranks, steps=rest):
                raise recovery.MixedInputError(str(changed_input(changed)))
        self.state = replace(self.state, error=check(plan, self.part.task, self.totals, self.state.found, ranks))
        counted = (stores.bytes_read, stores.bytes_written, engine.team_bytes, engine.items_sent)
        read, written, team_bytes, items_sent = ranks.gather_counts(*counted).T.tolist()
        busiest = max(stores.bytes_by_mode, key=stores.bytes_by_mode.__getitem__, default="buffered")
        return replace(
            forecast(plan, ranks.first(lambda: busiest)),
            bytes_read=sum(read),
            bytes_written=sum(written),
            team_bytes=sum(team_bytes),
            redistributions=engine.redistributions,
            items_sent=items_sent,
        )

    def idle(self) -> Report:
        """Return its report if an earlier job has done all its work."""
        none: dict[str, Any] = dict.fromkeys(("bytes_read", "bytes_written", "team_bytes", "redistributions"), 0)
        return replace(forecast(self.plan, "buffered"), **none, items_sent=[0] * self._ranks.size)

    def close(self) -> None:
        """Note that it has passed its check, so that what it has read may go, and give back its temporary files."""
        assert self.state
        self.state = replace(self.state, is_closed=True)
        self._ranks.first(partial(self.journal.save, self.state))
        self._space.remove(self.state.attempt, self.plan.temporaries)

    @property
    def totals(self) -> Totals:
        return Totals.of(self.state.totals if self.state else ())

    def _arrays(self, attempt: str, results: Mapping[str, Extents | Array | None]) -> dict[str, Extents | Array]:
        arrays = dict(results)
        for source in self.part.task.inputs:
            arrays[source.operand.name] = source.signal.stored.extents or source.signal.stored.memory
        for name, array in self.plan.temporaries.items():
            if array.place == "memory":
                arrays[name] = allocate(array.nbytes)
            else:
                arrays[name] = Extents.single(self._space.path(attempt, name, array), 0, array.nbytes)
        return {name: array for name, array in arrays.items() if array is not None}

    def _context(self, state: State) -> Context:
        task, plan = self.part.task, self.plan

        def temporary(name: str, holds: Strided | None) -> Signal:
            """Unless it says what it holds, it is a result that is yet to be packed."""
            shape, samples = holds.shape if holds else task.shape or (1,), Samples((holds or plan.problem.result).dtype)
            return Signal.of(Stored(name, "raw", shape, samples, Extents.single("", 0, 0)), 0, None)

        signals = {name: temporary(name, array.holds) for name, array in plan.temporaries.items()}
        signals[OUTPUT] = temporary(OUTPUT, None)
        signals |= {each.operand.name: each.signal for each in task.inputs}
        readings = {each.operand.name: each.reading for each in task.inputs}
        return Context(signals, readings, dict(state.found), [each.operand.name for each in self.rereading.unstamped])

    def histories(self) -> dict[Task, History]:
        """Return the History of each of its tasks, with what only the finished part knows."""
        assert self.state
        found, totals, histories = self.state.found, self.totals, {}
        _warn_if_mostly_filled(self.part.task, totals.gaps)
        for task, choice in self.part.choices(self.plan).items():
            missing = None
            if (task.options or self._options).nan == "keep" or any(source.is_searched for source in task.inputs):
                from .missing import count_missing  # which a plain job should not wait to import

                keys = self.part.missing_keys.get(task, found)
                missing = count_missing(task, {key: found[key] for key in keys})
            trend = found.get(task.inputs[0].operand.signal)
            histories[task] = replace(
                task.history,
                **(method_of(task.problem, choice) if choice.factors else {}),
                missing_channels=missing,
                lag=task.lag_of(-totals.peak[1]) if task.lag_of and missing != task.channels else None,
                trend=trend if trend is not None and trend.size <= _MOST_MEANS_RECORDED else None,
            )
        return histories


def _warn_if_mostly_filled(task: Task, gaps: int) -> None:
    filled = [each.signal for each in task.inputs if each.reading.fills_gaps]
    count = sum(signal.groups * signal.length * signal.channels for signal in filled)
    if filled and gaps >= _MOSTLY * count:
        names = " and ".join(each.stored.name for each in filled)
        warn.later(
            f"{'all' if gaps >= count else 'nearly all'} samples of {names} are NaN or marked as missing, "
            "and became zeros; check any fill value and valid range with `paco-ooc info`"
        )
