"""A job from start to end: claim the outputs, plan, take up or begin, run each part, publish."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

from .. import formats
from ..engine.totals import Totals
from ..errors import CheckError, InputError, NotFiniteInputError, StoppedError
from ..formats.target import Target
from ..model.history import History
from ..model.record import write_record
from ..planning.plans import Choice, Placement, Temporary
from ..planning.problem import Resources
from ..system import machine
from ..system.arrays import Array
from ..system.extents import Extents
from . import resources
from .calls import Call
from .fingerprints import Fingerprint
from .forecast import combined
from .journal import Journal, State
from .options import Options
from .outputs import open_outputs, parts_of, places, stored_inputs
from .part_run import PartRun
from .parts import Made, tasks_behind
from .publishing import Unfinished
from .recovery import MixedInputError
from .report import OnProgress, Report, reporter
from .tasks import Task
from .workspace import workspace


def run(
    this: Call, task: Task, dst: object, progress: OnProgress | None, also: Sequence[tuple[Task, object]] = ()
) -> Report:
    """Collective. Write a task's result, and `also` those of others, with all the steps that they are made from."""
    options, ranks = this.options, this.ranks
    memory, _ = resources.budget_and_threads(options, ranks)
    outputs = open_outputs([(task, dst), *also], options, memory, ranks)
    targets = [output.target for output in outputs if output.target]
    for target in targets:
        target.require_reachable(ranks.size)
    this.warn()
    sources = stored_inputs([output.task for output in outputs])
    with ExitStack() as stack:
        # The first output's workspace holds the journal and the temporary files.
        spaces = [
            stack.enter_context(workspace(ranks, each, options.scratch if each is targets[0] else None))
            for each in targets
        ]
        unfinished = {target: Unfinished(target, space, sources) for target, space in zip(targets, spaces, strict=True)}
        paths, kind = places(outputs, options), spaces[0].scratch_kind
        at_hand = resources.resources_of(replace(options, memory=memory), ranks, paths, kind)
        return _Job(outputs, unfinished, options, at_hand).run(progress)


class _Job:
    def __init__(
        self, outputs: Sequence[Made], unfinished: dict[Target, Unfinished], options: Options, at_hand: Resources
    ) -> None:
        self.outputs, self.unfinished, self.options, self.at_hand = outputs, unfinished, options, at_hand
        self.space, self.tasks = next(iter(unfinished.values())).space, tasks_behind([each.task for each in outputs])
        self.ranks, self.started = self.space.ranks, time.monotonic()
        self.fingerprint = Fingerprint.of(self.tasks, outputs, options, self.ranks)
        unchecked = (source.signal.stored for task in self.tasks if not task.notices_changes for source in task.inputs)
        self.resumable = all(target.path for target in unfinished) and not {*unchecked} & {*self.fingerprint.unstamped}
        self.extents: dict[Target, Extents | None] = {}
        """Of each output that is yet to be published."""

    def run(self, progress: OnProgress | None) -> Report:
        ranks, resuming, job = self.ranks, self.options.resume and self.resumable, self.fingerprint.job
        published = [
            target for target in self.unfinished if resuming and ranks.first(partial(target.is_published, job))
        ]
        if len(published) == len(self.unfinished) and (report := self._published_before()):
            return report
        # Only a job that was killed between publishing one output and the next may find some of them there.
        earlier = ranks.first(Journal(self.space.work).load) if 0 < len(published) < len(self.unfinished) else None
        left = [target for target in self.unfinished if not (earlier and target in published)]
        for target in left:
            self.unfinished[target].check()
        earlier = earlier or (ranks.first(Journal(self.space.work).load) if resuming else None)
        if earlier:
            self.fingerprint.refuse_changes(earlier.identity)
        resumed = self._plan(earlier) and self._reopen(left)
        if len(left) < len(self.unfinished) and not (resumed and all(map(_is_finished, self.runs))):
            self.unfinished[published[0]].check()
        try:
            if not resumed:
                self._begin()
        except Exception:
            self._discard()
            raise
        is_checked = False
        try:
            reports = self._run_parts(progress)
            is_checked = True
            return replace(self._publish(reports), resumed=resumed)
        except Exception as error:
            is_spoilt = isinstance(error, CheckError | NotFiniteInputError | MixedInputError)
            if is_spoilt or not self.resumable or (isinstance(error, InputError) and not (resumed or is_checked)):
                self._discard()
            elif isinstance(error, StoppedError | OSError | InputError):
                error.add_note("(the work so far is kept: run the same command with --resume to go on)")
            else:
                error.add_note("(the work so far is kept beside the output, until the job is run again)")
            raise

    def _make_parts(self, earlier: State | None) -> None:
        parts, self.decided = parts_of(self.outputs, self.options, self.at_hand, self.ranks, earlier and earlier.chain)
        self.runs = [
            PartRun(part, Journal(self.space.work, number), self.fingerprint, self.options, self.space)
            for number, part in enumerate(parts)
        ]
        self.between = {
            id(made): (f"between-{number}-{name}", Placement(self.at_hand).shared(made.result.nbytes))
            for number, part in enumerate(parts)
            for name, made in part.made.items()
            if not made.target
        }
        """The name and the place of each array that one part leaves for a later one."""

    def _plan(self, earlier: State | None) -> bool:
        """Plan each part, and tell whether any of an earlier job's work serves."""
        self._make_parts(earlier)
        goes_on = earlier is not None
        for number, each in enumerate(self.runs):
            state = self.ranks.first(each.journal.load) if number and earlier else earlier
            each.decide(state)
            goes_on = bool(goes_on and state and each.take_up(state)) and bool(state and state.is_closed)
        first = self.runs[0].state
        if not first:
            return False
        self.shared = first
        closed = sum(bool(each.state and each.state.is_closed) for each in self.runs)
        return all(self.ranks.gather(self.space.holds(first.attempt, self._between(closed))))

    def _between(self, number: int) -> dict[str, Temporary]:
        """Return the arrays between parts that this part or a later one reads."""
        makers = (source.signal.stored.made_by for each in self.runs[number:] for source in each.part.task.inputs)
        read = {maker.extents for maker in makers if maker}
        made = (made for each in self.runs for made in each.part.made.values())
        return dict(self.between[id(each)] for each in made if not each.target and read & {*each.read_as})

    def _reopen(self, targets: Sequence[Target]) -> bool:
        try:
            self.extents = {target: self.unfinished[target].reopen() for target in targets}
        except LookupError:
            return False
        return True

    def _begin(self) -> None:
        """The outputs, and the arrays between parts, have their space before any work is done."""
        largest = max(
            (each.plan.temporaries for each in self.runs), key=lambda own: sum(a.nbytes for a in own.values())
        )
        needed = [{**largest, **self._between(0)}, *[{}] * len(self.unfinished)]
        self.extents = {
            target: each.create(own) for (target, each), own in zip(self.unfinished.items(), needed, strict=False)
        }
        attempt = self.ranks.first(lambda: os.urandom(4).hex())
        self.ranks.together(lambda: self.space.create(attempt, self._between(0)))
        self.shared = State(self.fingerprint.identity, [], "", False, "", attempt, chain=self.decided)
        for each in self.runs:
            each.state = None

    def _discard(self) -> None:
        for each in self.unfinished.values():
            each.discard()

    def _run_parts(self, progress: OnProgress | None) -> list[Report]:
        report, reports, first = (
            reporter(progress, [step.nbytes for each in self.runs for step in each.plan.steps]),
            [],
            0,
        )
        for number, each in enumerate(self.runs):
            results = {name: self._array(made) for name, made in each.part.made.items()}
            if each.state and each.state.is_closed:
                reports.append(each.idle())
            else:
                if not (resumed := each.state is not None):
                    for later in self.runs[number:] if number else ():
                        self.ranks.first(later.journal.erase)
                    each.begin(self.shared)
                targets = ((name, made.target) for name, made in each.part.made.items() if made.target)
                packers = {
                    name: partial(target.box_writer, self.unfinished[target].space.work) for name, target in targets
                }
                reports.append(each.run(results, packers, partial(_from_step, report, first), resumed))
                if self.decided:
                    each.close()
                    spent = {
                        name: array
                        for name, array in self._between(number).items()
                        if name not in self._between(number + 1)
                    }
                    self.space.remove(self.shared.attempt, spent)
            first += len(each.plan.steps)
        return reports

    def _array(self, made: Made) -> Extents | Array | None:
        """Return where a part writes a result, and tell the parts that will read it."""
        if made.target:
            extents = self.extents.get(made.target)
        else:
            name, array = self.between[id(made)]
            extents = Extents.single(self.space.path(self.shared.attempt, name, array), 0, array.nbytes)
        for waiting in made.read_as:
            if extents:  # or else it is published already, and all the parts are closed
                waiting.settle(extents)
        return extents or (made.target.memory if made.target else None)

    def _publish(self, reports: Sequence[Report]) -> Report:
        ranks, fingerprint, options = self.ranks, self.fingerprint, self.options
        histories = {task: history for each in self.runs for task, history in each.histories().items()}
        gaps = _gaps_in(self.runs)
        fills = any((task.options or options).nan == "zero" for task in self.tasks)
        checksums = {
            _of_part(number, key): checksum
            for number, each in enumerate(self.runs)
            for key, checksum in each.rereading.checksums(each.plan, each.totals.checksums).items()
        }
        of_job: dict[str, Any] = {
            "job": fingerprint.job,
            "source_labels": fingerprint.labels,
            "nan_filled": gaps if fills else None,
            "source_tallies": json.dumps(Totals(checksums).to_json()) if checksums and self.resumable else None,
        }
        for task, target, _ in self.outputs:
            if target in self.extents and target:
                meta = replace(task.meta, history=replace(histories[task], **of_job))
                record = ranks.first(partial(write_record, meta, target.name, target.spec.coords))
                self.unfinished[target].publish(record, keeps_workspace=True)
        for output in reversed(self.unfinished.values()):
            output.space.clear()
        for each in self.runs:
            if each.part.task.on_found and each.state:
                each.part.task.on_found(each.state.found)
        errors = [each.state.error for each in self.runs if each.state and each.state.error is not None]
        is_filled = any(source.reading.fills_gaps for task in self.tasks for source in task.inputs)
        return replace(
            self._report(reports, histories[self.outputs[0].task]),
            seconds=ranks.first(lambda: time.monotonic() - self.started),
            check_error=max(errors, default=None),
            nan_filled=gaps * fills,
            suspected_gaps=0 if is_filled else gaps,
        )

    def _report(self, reports: Sequence[Report], history: History) -> Report:
        report = combined(self.outputs, [(each.part, each.plan) for each in self.runs], reports)
        found: dict[str, Any] = {
            "lag": history.lag,
            "nan_filled": history.nan_filled,
            "missing_channels": history.missing_channels,
        }
        return replace(report, **found, peak_rss=self.ranks.gather(machine.peak_rss()))

    def _published_before(self) -> Report | None:
        """Return the report of an earlier job that left nothing to do but tidy up."""
        history = self.ranks.first(partial(_stored_history, next(iter(self.unfinished)).name))
        if history.source_labels not in (None, self.fingerprint.labels):
            return None
        algorithm = history.algorithm or ("bluestein" if history.bluestein else "direct")
        checksums = Totals.from_json(json.loads(history.source_tallies)).checksums if history.source_tallies else {}
        self._make_parts(None)
        for number, each in enumerate(self.runs):
            is_recorded = each.part.task is self.outputs[0].task
            each.decide(choice=Choice(tuple(history.factors or ()), algorithm) if is_recorded else None)
            own = {
                key: checksums[name] for name in checksums if name == _of_part(number, key := name.rpartition(": ")[2])
            }
            if own and each.rereading.first_changed(each.plan, own, self.ranks):
                return None
        self._discard()
        return replace(self._report([each.idle() for each in self.runs], history), seconds=0.0, resumed=True)


def _from_step(report: Callable[[int, float], None], first: int, step: int, done: float) -> None:
    report(first + step, done)


def _gaps_in(runs: Sequence[PartRun]) -> int:
    """Add up the gaps that the parts have counted. Of those that read the same inputs, one stands for all."""
    counts: dict[object, int] = {}
    for each in runs:
        read = (source.signal.stored for source in each.part.task.inputs)
        own = (stored for stored in read if not stored.made_by and stored.format != "computed")
        key = frozenset((stored.name, id(stored.memory)) for stored in own) or each
        counts[key] = max(counts.get(key, 0), each.totals.gaps)
    return sum(counts.values())


def _is_finished(run: PartRun) -> bool:
    return bool(run.state and run.state.is_closed)


def _of_part(number: int, key: str) -> str:
    return f"part {number}: {key}" if number else key


def _stored_history(name: str) -> History:
    with closing(formats.open_stored(name)) as stored:
        return stored.meta.history or History()
