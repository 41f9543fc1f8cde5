"""A job from start to end: claim the output, plan, take up or begin, run, check, publish."""

from __future__ import annotations

import json
import os
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import formats
from ..engine import recovery
from ..engine.journal import Journal, State
from ..engine.runner import Ends, Engine
from ..engine.stores import Stores
from ..engine.totals import Totals
from ..errors import CheckError, InputError, NotFiniteInputError, StoppedError
from ..formats.target import Target
from ..io import allocate
from ..planning.planner import SPECTRUM, make_plan
from ..planning.problem import OUTPUT, Means
from ..planning.steps import Plan
from ..signals.record import record_of
from ..signals.samples import Samples
from ..signals.values import Reading
from ..system import machine
from ..system.arrays import Array
from ..system.extents import Extents
from ..system.ranks import Ranks
from . import resources
from .drafts import Draft
from .fingerprints import Fingerprint, changed_input
from .forecast import forecast, step_bytes
from .options import Options
from .outputs import open_target, places, problem_for
from .report import OnProgress, Report, reporter
from .self_check import check
from .tasks import Task
from .workspace import Workspace, workspace

_MOST_MEANS_RECORDED = 1024


def run(task: Task, dst: object, options: Options, ranks: Ranks, progress: OnProgress | None) -> Report:
    """Collective."""
    memory, _ = resources.budget_and_threads(options, ranks)
    target = ranks.together(lambda: open_target(task, dst, options, memory))
    target.writers_among(ranks.size)
    with workspace(ranks, target, options.scratch) as space:
        means = resources.means_of(
            replace(options, memory=memory), ranks, places(task, target, options), space.scratch_kind
        )
        return _Job(task, target, options, means, space, progress).run()


class _Job:
    def __init__(
        self, task: Task, target: Target, options: Options, means: Means, space: Workspace, progress: OnProgress | None
    ) -> None:
        self.task, self.target, self.options, self.means, self.space = task, target, options, means, space
        self.ranks, self.progress, self.journal = space.ranks, progress, Journal(space.work)
        self.draft = Draft(target, space, [source.signal.stored for source in task.inputs])
        self.started = time.monotonic()
        self.fingerprint = Fingerprint.of(task, options, target.path, self.ranks)
        self.problem = problem_for(task, target)
        self.worth_keeping = False
        """Whether the workspace holds something that a refusal should leave for `--resume`."""

    def run(self) -> Report:
        ranks, target = self.ranks, self.target
        resuming = self.options.resume and target.path is not None
        if resuming and (report := self._published_before()):
            return report
        ranks.first(target.check)
        earlier = ranks.first(self.journal.load) if resuming else None
        if earlier:
            self.fingerprint.refuse_changes(earlier.identity)
        like = (earlier.factors, earlier.bluestein) if earlier else None
        plan = ranks.first(lambda: make_plan(self.problem, self.means, like))
        taken_up = earlier and self._take_up(plan, earlier)
        try:
            state, output = taken_up or self._begin(plan)
        except Exception:
            self.draft.discard()
            raise
        self.worth_keeping = bool(taken_up)
        try:
            return self._complete(plan, state, output, resumed=bool(taken_up))
        except Exception as error:
            spoilt = isinstance(error, CheckError | NotFiniteInputError)
            if spoilt or target.path is None or (isinstance(error, InputError) and not self.worth_keeping):
                self.draft.discard()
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
        if changed := self.fingerprint.first_changed(plan, Totals.of(state.totals).tallies, ranks):
            raise changed_input(changed)
        try:
            return recovery.resumed(plan, state), self.draft.reopen()
        except LookupError:
            return None

    def _begin(self, plan: Plan) -> tuple[State, Extents | None]:
        """All the space is reserved before any work is done."""
        ranks, space, chain = self.ranks, self.space, plan.chain
        output = self.draft.create(plan.temporaries)
        attempt = ranks.first(lambda: os.urandom(4).hex())
        ranks.together(lambda: space.create(attempt, plan.temporaries))
        state = State(self.fingerprint.parts, list(chain.factors), chain.bluestein, recovery.route(plan), attempt)
        return state, output

    def _complete(self, plan: Plan, state: State, output: Extents | None, resumed: bool) -> Report:
        ranks, task, target = self.ranks, self.task, self.target
        arrays = ranks.together(lambda: self._arrays(plan, state.attempt, output))
        files = {name: array for name, array in arrays.items() if isinstance(array, Extents)}
        on_node = ranks.on_node
        modes = ranks.first(lambda: resources.io_modes(plan, files, self.options.io, on_node))
        stores = Stores(plan, arrays, modes, ranks.span_nodes)
        report = reporter(self.progress, [step_bytes(step) for step in plan.steps])
        engine = Engine(plan, ranks, stores, self._ends(), self.journal, state, report)
        to_prime = [] if resumed else ranks.first(lambda: resources.worth_priming(plan, files, modes))
        with stores.priming(to_prime, ranks.rank, ranks.size) as await_store:
            totals = engine.run(await_store)
        arrays.clear()  # those in memory; the checks may need the budget for a read of their own
        if resumed:
            self._refuse_mixed_inputs(plan, state, totals)
        error = check(plan, [*task.inputs, *filter(None, [task.response])], totals.tallies, ranks)
        self.worth_keeping = True

        lag = None if task.lag_of is None else task.lag_of(-totals.peak[1])
        found = {"nan_filled": totals.gaps if self.options.nan == "zero" else None, "lag": lag}
        record = {**task.record, "N1": plan.split[0], "N2": plan.split[1], "job": self.fingerprint.job}
        record |= {"factors": state.factors, "bluestein": state.bluestein}
        record |= {name: value for name, value in found.items() if value is not None}
        real, imag = engine.state.means.get(task.inputs[0].operand.name, ([], []))
        if 0 < len(real) <= _MOST_MEANS_RECORDED:
            record |= {"mean_real": real, "mean_imag": imag}
        if target.path and (tallies := self.fingerprint.tallies(plan, totals.tallies)):
            record["source_tallies"] = json.dumps(Totals(tallies).to_json())
        self.draft.publish(record)

        counts = ranks.gather_counts(stores.bytes_read, stores.bytes_written, engine.items_sent, machine.peak_rss())
        busiest = max(stores.bytes_by_mode, key=stores.bytes_by_mode.__getitem__, default="buffered")
        return replace(
            forecast(plan, target.name, ranks.first(lambda: busiest)),
            seconds=ranks.first(lambda: time.monotonic() - self.started),
            bytes_read=int(counts[:, 0].sum()),
            bytes_written=int(counts[:, 1].sum()),
            redistributions=engine.redistributions,
            items_sent=counts[:, 2].tolist(),
            peak_rss=counts[:, 3].tolist(),
            check_error=error,
            resumed=resumed,
            nan_filled=found["nan_filled"] or 0,
            suspected_gaps=0 if self.options.nan == "zero" else totals.gaps,
            lag=lag,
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

    def _ends(self) -> Ends:
        task, target = self.task, self.target
        readings = {source.operand.name: source.reading for source in task.inputs}
        bins = task.problem.n // 2 + 1 if task.problem.real else task.problem.n
        readings[SPECTRUM] = Reading("the filtered spectrum", Samples(np.dtype(f"c{task.problem.itemsize}")), bins)
        signals = {source.operand.name: source.signal for source in task.inputs}
        writers = target.writers_among(self.ranks.size)
        return Ends(signals, readings, task.gains, task.dtype, partial(target.box_writer, self.space.work), writers)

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
        record = self.ranks.first(lambda: _record(self.target.name))
        plan = self.ranks.first(lambda: make_plan(self.problem, self.means, (record["factors"], record["bluestein"])))
        if "source_tallies" in record:
            tallies = Totals.from_json(json.loads(record["source_tallies"])).tallies
            if self.fingerprint.first_changed(plan, tallies, self.ranks):
                return None
        self.draft.discard()
        idle: dict[str, Any] = {"bytes_read": 0, "bytes_written": 0, "redistributions": 0, "seconds": 0.0}
        return replace(
            forecast(plan, self.target.name, "buffered"),
            **idle,
            **{name: record[name] for name in ("lag", "nan_filled") if name in record},
            items_sent=[0] * self.ranks.size,
            peak_rss=self.ranks.gather(machine.peak_rss()),
            resumed=True,
        )


def _record(name: str) -> dict[str, Any]:
    with closing(formats.open_stored(name)) as stored:
        return dict(record_of(stored))
