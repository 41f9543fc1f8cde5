"""A job from start to end: claim the output, plan, take up or begin, run, check, publish."""

from __future__ import annotations

import json
import os
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from .. import formats
from ..engine.engine import Engine
from ..engine.panels import Context
from ..engine.stores import Stores
from ..engine.totals import Totals
from ..errors import CheckError, InputError, NotFiniteInputError, StoppedError
from ..formats.target import Target
from ..io import allocate
from ..model.history import History
from ..model.record import write_record
from ..model.samples import Samples
from ..planning.plans import Choice, Plan
from ..planning.problem import OUTPUT, Resources, Strided
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import machine, warn
from ..system.arrays import Array
from ..system.extents import Extents
from . import recovery, resources
from .calls import Call
from .fingerprints import Fingerprint, changed_input
from .forecast import forecast, method_of
from .journal import Journal, State
from .options import Options
from .outputs import open_target, places, planner_for
from .publishing import Unfinished
from .report import OnProgress, Report, reporter
from .runner import Runner, sync_interval
from .self_check import check
from .tasks import Task
from .workspace import Workspace, workspace

_MOSTLY = 0.9
_MOST_MEANS_RECORDED = 1024


def run(this: Call, task: Task, dst: object, progress: OnProgress | None) -> Report:
    """Collective."""
    options, ranks = this.options, this.ranks
    memory, _ = resources.budget_and_threads(options, ranks)
    target = ranks.together(lambda: open_target(task, dst, options, memory))
    target.require_reachable(ranks.size)
    if task.advise:
        ranks.first(task.advise)
    this.warn()
    with workspace(ranks, target, options.scratch) as space:
        paths = places(task, target, options)
        at_hand = resources.resources_of(replace(options, memory=memory), ranks, paths, space.scratch_kind)
        return _Job(task, target, options, at_hand, space, progress).run()


class _Job:
    def __init__(
        self,
        task: Task,
        target: Target,
        options: Options,
        at_hand: Resources,
        space: Workspace,
        progress: OnProgress | None,
    ) -> None:
        self.task, self.target, self.options, self.space = task, target, options, space
        self.ranks, self.progress, self.journal = space.ranks, progress, Journal(space.work)
        self.output = Unfinished(target, space, [source.signal.stored for source in task.inputs])
        self.started = time.monotonic()
        self.fingerprint = Fingerprint.of(task, options, target.path, self.ranks)
        self.planner = planner_for(task, target, options, at_hand)
        self.resumable = task.resumable and target.path is not None
        self.worth_keeping = False
        """Whether the workspace holds something that a refusal should leave for `--resume`."""

    def run(self) -> Report:
        ranks, resuming = self.ranks, self.options.resume and self.resumable
        if resuming and (report := self._published_before()):
            return report
        ranks.first(self.target.check)
        earlier = ranks.first(self.journal.load) if resuming else None
        if earlier:
            self.fingerprint.refuse_changes(earlier.identity)
        planner = recovery.planner_after(self.planner, earlier) if earlier else self.planner
        decision = ranks.first(lambda: planner.decide(earlier.choice if earlier else None))
        plan = planner.build(decision)
        plan = recovery.cut_as_before(plan, earlier) if earlier else plan
        taken_up = earlier and self._take_up(plan, earlier)
        try:
            state, output = taken_up or self._begin(plan, decision.margins)
        except Exception:
            self.output.discard()
            raise
        self.worth_keeping = bool(taken_up)
        try:
            return self._complete(plan, state, output, resumed=bool(taken_up))
        except Exception as error:
            spoilt = isinstance(error, CheckError | NotFiniteInputError)
            if spoilt or not self.resumable or (isinstance(error, InputError) and not self.worth_keeping):
                self.output.discard()
            elif isinstance(error, StoppedError | OSError | InputError):
                error.add_note("(the work so far is kept: run the same command with --resume to go on)")
            raise

    def _take_up(self, plan: Plan, state: State) -> tuple[State, Extents | None] | None:
        """None if what the earlier job left is gone, or does not serve this plan."""
        ranks = self.ranks
        if state.route != recovery.route(plan):
            return None
        if not all(ranks.gather(ranks.together(lambda: self.space.holds(state.attempt, plan.temporaries)))):
            return None
        if changed := self.fingerprint.first_changed(plan, Totals.of(state.totals).tallies, ranks, state.found):
            raise changed_input(changed)
        try:
            return recovery.resumed(plan, state), self.output.reopen()
        except LookupError:
            return None

    def _begin(self, plan: Plan, margins: bool) -> tuple[State, Extents | None]:
        """All the space is reserved before any work is done."""
        ranks, choice = self.ranks, plan.choice
        output = self.output.create(plan.temporaries)
        attempt = ranks.first(lambda: os.urandom(4).hex())
        ranks.together(lambda: self.space.create(attempt, plan.temporaries))
        route = recovery.route(plan)
        return State(self.fingerprint.identity, list(choice.factors), choice.algorithm, margins, route, attempt), output

    def _complete(self, plan: Plan, state: State, output: Extents | None, resumed: bool) -> Report:
        ranks, task, target = self.ranks, self.task, self.target
        arrays = ranks.together(lambda: self._arrays(plan, state.attempt, output))
        files = {name: array for name, array in arrays.items() if isinstance(array, Extents)}
        on_node = ranks.on_node
        modes = ranks.first(lambda: resources.io_modes(plan, files, self.options.io, on_node))
        stores = Stores(arrays, modes, plan.temporaries, ranks.span_nodes, partial(target.box_writer, self.space.work))
        context, report = self._context(plan, state), reporter(self.progress, [step.nbytes for step in plan.steps])
        engine = Engine(plan.steps, ranks, stores, context, report)
        interval = sync_interval(plan) if self.options.checkpoint is None else self.options.checkpoint
        to_prime = [] if resumed else ranks.first(lambda: resources.worth_priming(plan, files, modes))
        with stores.priming(to_prime, ranks.rank, ranks.size) as await_array:
            totals = Runner(plan, ranks, engine, stores, self.journal, state, interval).run(await_array)
        arrays.clear()  # those in memory; the checks may need the budget for a read of their own
        if resumed:
            self._refuse_mixed_inputs(plan, state, totals)
        error = check(plan, task, totals, context.found, ranks)
        self.worth_keeping = True
        _note_if_mostly_filled(task, totals.gaps)
        history = self._history(plan, totals, context)
        meta = replace(task.meta, history=history)
        self.output.publish(ranks.first(lambda: write_record(meta, target.name, target.spec.coords)))
        if task.on_found:
            task.on_found(context.found)

        counted = (stores.bytes_read, stores.bytes_written, engine.team_bytes, engine.items_sent, machine.peak_rss())
        read, written, team_bytes, items_sent, peak_rss = ranks.gather_counts(*counted).T.tolist()
        busiest = max(stores.bytes_by_mode, key=stores.bytes_by_mode.__getitem__, default="buffered")
        return replace(
            forecast(plan, task, target.name, ranks.first(lambda: busiest)),
            seconds=ranks.first(lambda: time.monotonic() - self.started),
            bytes_read=sum(read),
            bytes_written=sum(written),
            team_bytes=sum(team_bytes),
            redistributions=engine.redistributions,
            items_sent=items_sent,
            peak_rss=peak_rss,
            check_error=error,
            resumed=resumed,
            nan_filled=history.nan_filled or 0,
            suspected_gaps=0 if any(each.reading.fills_gaps for each in self.task.inputs) else totals.gaps,
            missing_channels=history.missing_channels,
            lag=history.lag,
        )

    def _arrays(self, plan: Plan, attempt: str, output: Extents | None) -> dict[str, Extents | Array]:
        arrays: dict[str, Extents | Array | None] = {OUTPUT: output or self.target.memory}
        for source in self.task.inputs:
            arrays[source.operand.name] = source.signal.stored.extents or source.signal.stored.memory
        for name, array in plan.temporaries.items():
            if array.place == "memory":
                arrays[name] = allocate(array.nbytes)
            else:
                arrays[name] = Extents.single(self.space.path(attempt, name, array), 0, array.nbytes)
        return {name: array for name, array in arrays.items() if array is not None}

    def _context(self, plan: Plan, state: State) -> Context:
        task = self.task

        def temporary(name: str, holds: Strided | None) -> Signal:
            """Unless it says what it holds, it is a result that is yet to be packed."""
            shape = holds.shape if holds else task.shape
            samples = Samples((holds or plan.problem.result).dtype)
            return Signal.of(Stored(name, "raw", shape, samples, Extents.single("", 0, 0)), 0, None)

        signals = {name: temporary(name, array.holds) for name, array in plan.temporaries.items()}
        signals[OUTPUT] = temporary(OUTPUT, None)
        signals |= {each.operand.name: each.signal for each in task.inputs}
        readings = {each.operand.name: each.reading for each in task.inputs}
        return Context(signals, readings, dict(state.found), [each.operand.name for each in self.fingerprint.unstamped])

    def _history(self, plan: Plan, totals: Totals, context: Context) -> History:
        task, missing = self.task, None
        if self.options.nan == "keep" or any(source.is_searched for source in task.inputs):
            from .missing import count_missing  # which a plain job should not wait to import

            missing = count_missing(task, context.found)
        has_peak = missing != task.channels
        trend = context.found.get(task.inputs[0].operand.signal)
        tallies = self.resumable and self.fingerprint.tallies(plan, totals.tallies)
        return replace(
            task.history,
            **(method_of(plan) if plan.choice.factors else {}),
            job=self.fingerprint.job,
            source_labels=self.fingerprint.labels,
            nan_filled=totals.gaps if self.options.nan == "zero" else None,
            missing_channels=missing,
            lag=task.lag_of(-totals.peak[1]) if task.lag_of and has_peak else None,
            trend=trend if trend is not None and trend.size <= _MOST_MEANS_RECORDED else None,
            source_tallies=json.dumps(Totals(tallies).to_json()) if tallies else None,
        )

    def _refuse_mixed_inputs(self, plan: Plan, taken_up: State, totals: Totals) -> None:
        """An unstamped input that had been read only in part could not be checked until now."""
        checked = Totals.of(taken_up.totals).tallies
        unchecked = {name: tally for name, tally in totals.tallies.items() if name not in checked}
        if changed := self.fingerprint.first_changed(plan, unchecked, self.ranks):
            self.worth_keeping = False
            raise changed_input(changed)

    def _published_before(self) -> Report | None:
        """The report of an earlier job that left nothing to do but tidy up."""
        if not self.ranks.first(lambda: self.target.is_published(self.fingerprint.job)):
            return None
        history = self.ranks.first(lambda: _stored_history(self.target.name))
        if history.source_labels not in (None, self.fingerprint.labels):
            return None
        choice = Choice(
            tuple(history.factors or ()), history.algorithm or ("bluestein" if history.bluestein else "direct")
        )
        plan = self.planner.build(self.ranks.first(lambda: self.planner.decide(choice)))
        if history.source_tallies:
            tallies = Totals.from_json(json.loads(history.source_tallies)).tallies
            if self.fingerprint.first_changed(plan, tallies, self.ranks):
                return None
        self.output.discard()
        idle: dict[str, Any] = dict.fromkeys(("bytes_read", "bytes_written", "team_bytes", "redistributions"), 0)
        return replace(
            forecast(plan, self.task, self.target.name, "buffered"),
            **idle,
            lag=history.lag,
            nan_filled=history.nan_filled,
            missing_channels=history.missing_channels,
            seconds=0.0,
            items_sent=[0] * self.ranks.size,
            peak_rss=self.ranks.gather(machine.peak_rss()),
            resumed=True,
        )


def _note_if_mostly_filled(task: Task, gaps: int) -> None:
    filled = [each.signal for each in task.inputs if each.reading.fills_gaps]
    count = sum(signal.groups * signal.length * signal.channels for signal in filled)
    if filled and gaps >= _MOSTLY * count:
        names = " and ".join(each.stored.name for each in filled)
        warn.later(
            f"{'all' if gaps >= count else 'nearly all'} samples of {names} are NaN or marked as missing, "
            "and became zeros; check any fill value and valid range with `paco-ooc info`"
        )


def _stored_history(name: str) -> History:
    with closing(formats.open_stored(name)) as stored:
        return stored.meta.history or History()
