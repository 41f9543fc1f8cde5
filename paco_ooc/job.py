"""A job from start to end: claim the output, plan, take up or begin, run, check, publish."""

from __future__ import annotations

import hashlib
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from . import budget, fingerprints, formats, machine, recovery, resources
from .arithmetic import complex_dtype, identities
from .boxes import Chunking
from .checks import tolerance
from .engine import Ends, Engine
from .errors import CheckError, InputError, StoppedError
from .forecast import forecast, step_bytes
from .inputs import record_of
from .io import allocate
from .journal import Journal, State
from .options import Options
from .planner import SPECTRUM, make_plan, staged_name
from .problem import OUTPUT, Means, Problem
from .ranks import Ranks
from .reading import Reading
from .report import OnProgress, Report, reporter
from .samples import Array, Samples
from .scans import Scanner
from .steps import Plan
from .stored import Extents, Target, Wanted
from .stores import Stores
from .tasks import Task
from .totals import Totals
from .workspace import Workspace, workspace

_MOST_MEANS_RECORDED = 1024
_UNSTAMPED = "unstamped"


def open_target(task: Task, dst: object, options: Options, memory: int) -> Target:
    sources = tuple(source.signal.stored for source in task.inputs)
    wanted = Wanted(
        task.shape, task.dtype, task.time_axis, task.record["kind"], task.record, sources, options.overwrite
    )
    storage: dict[str, Any] = {"compress": options.compress, "chunk_bytes": options.out_chunk}
    largest = budget.largest_chunk_bytes(memory)
    return formats.open_target(
        dst, replace(wanted, **storage, zarr_format=options.zarr_format, largest_chunk_bytes=largest)
    )


def problem_for(task: Task, target: Target | None) -> Problem:
    packing = Chunking(task.shape, target.chunks, task.dtype.itemsize) if target and target.chunks else None
    return replace(task.problem, result=replace(task.problem.result, packing=packing))


def places(task: Task, target: Target | None, options: Options) -> list[str]:
    """A path on each filesystem that the job uses."""
    paths = [*(file for source in task.inputs for file in source.signal.stored.files[:1]), options.scratch]
    return [str(path) for path in (*paths, target and target.path) if path] or ["."]


def run(task: Task, dst: object, options: Options, ranks: Ranks, progress: OnProgress | None) -> Report:
    """Collective."""
    memory, _ = resources.budget_and_threads(options, ranks)
    target = ranks.together(lambda: open_target(task, dst, options, memory))
    if target.writers == "one process" and ranks.size > 1:
        raise InputError(f"{target.name} is in one process's memory, where other ranks cannot write; name a file")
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
        self.started = time.monotonic()
        self.identity = self._identity()
        self.name = hashlib.sha256(repr(self.identity).encode()).hexdigest()[:24]

    def run(self) -> Report:
        ranks, target = self.ranks, self.target
        resuming = self.options.resume and target.path is not None
        stamped = all(source.signal.stored.files for source in self.task.inputs)
        if resuming and stamped and ranks.first(lambda: target.is_published(self.name)):
            return self._published_before()
        ranks.first(target.check)
        earlier = ranks.first(self._earlier_state) if resuming else None
        like = earlier and (earlier.factors, earlier.bluestein)
        plan = ranks.first(lambda: make_plan(problem_for(self.task, target), self.means, like))
        taken_up = earlier and self._take_up(plan, earlier)
        try:
            state, output = taken_up or self._begin(plan)
        except Exception:
            self._discard()
            raise
        try:
            return self._complete(plan, state, output, resumed=bool(taken_up))
        except Exception as error:
            # What is refused or found wrong would only be so again. After anything else, the work done is kept.
            if isinstance(error, InputError | CheckError) or target.path is None:
                self._discard()
            elif isinstance(error, StoppedError | OSError):
                error.add_note("(nothing is lost: run the same command with --resume to go on)")
            raise

    def _identity(self) -> dict[str, str]:
        identity = {**self.options.settings(), "command": self.task.problem.kind, **self.task.identity}
        for source in self.task.inputs:
            signal = source.signal
            content = self.ranks.together(partial(fingerprints.content, signal))
            if len(set(self.ranks.gather(content))) > 1:
                raise InputError(f"{signal.stored.name} is not the same on every rank; put it where all of them see it")
            stamp = self.ranks.first(partial(fingerprints.stamp, signal, self.target.path))
            identity[source.operand.name] = f"{content} {stamp or _UNSTAMPED}"
        return identity

    def _earlier_state(self) -> State | None:
        state = self.journal.load()
        for name, before in state.identity.items() if state else ():
            if (now := self.identity.get(name)) == before:
                continue
            source = next((source for source in self.task.inputs if source.operand.name == name), None)
            what = f"the input {source.signal.stored.name}" if source else name
            detail = f" (it was {before}, and is {now})".replace("None", "not given") if name.startswith("--") else ""
            raise InputError(
                f"cannot resume: {what} has changed since the job began{detail}; leave out --resume to start again"
            )
        return state

    def _files(self, plan: Plan) -> list[str]:
        """The temporary files that this rank answers for."""
        return [name for name, array in plan.temporaries.items() if array.place != "memory" and self.space.keeps(array)]

    def _take_up(self, plan: Plan, state: State) -> tuple[State, Extents | None] | None:
        """None if what the earlier job left is gone, or does not serve this plan."""
        held = all(self.space.holds(name, plan.temporaries[name]) for name in self._files(plan))
        if not all(self.ranks.gather(held)) or state.route != recovery.route(plan):
            return None
        self._let_go_of_inputs()
        try:
            return recovery.resumed(plan, state), self.ranks.first(lambda: self.target.reopen(self.space.work))
        except LookupError:
            return None

    def _begin(self, plan: Plan) -> tuple[State, Extents | None]:
        """All the space is reserved before any work is done."""
        ranks, space = self.ranks, self.space
        ranks.first(self.journal.erase)
        space.remove_temporaries()
        self._let_go_of_inputs()
        output = ranks.first(lambda: self.target.create(space.work))
        ranks.together(lambda: [space.create(name, plan.temporaries[name]) for name in self._files(plan)])
        return State(self.identity, list(plan.chain.factors), plan.chain.bluestein, recovery.route(plan)), output

    def _complete(self, plan: Plan, state: State, output: Extents | None, resumed: bool) -> Report:
        ranks, task, target = self.ranks, self.task, self.target
        arrays = ranks.together(lambda: self._arrays(plan, output))
        files = {name: array for name, array in arrays.items() if isinstance(array, Extents)}
        on_node = ranks.on_node
        modes = ranks.first(lambda: resources.io_modes(plan, files, self.options.io, on_node))
        stores = Stores(plan, arrays, modes, "cluster" if ranks.span_nodes else "node")
        report = reporter(self.progress, [step_bytes(step) for step in plan.steps])
        engine = Engine(plan, ranks, stores, self._ends(), self.journal, state, report)
        totals = engine.run()
        if resumed:
            self._check_unstamped_inputs(plan, engine, totals)
        error = _check(plan, totals)

        lag = None if task.lag_of is None else task.lag_of(-totals.peak[1])
        found = {"nan_filled": totals.gaps if self.options.nan == "zero" else None, "lag": lag}
        record = {**task.record, "N1": plan.split[0], "N2": plan.split[1], "job": self.name}
        record |= {name: value for name, value in found.items() if value is not None}
        real, imag = engine.state.means.get(task.inputs[0].operand.name, ([], []))
        if 0 < len(real) <= _MOST_MEANS_RECORDED:
            record |= {"mean_real": real, "mean_imag": imag}
        self._let_go_of_inputs()
        ranks.first(lambda: target.publish(self.space.work, record))
        self.space.clear()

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
            nan_filled=totals.gaps,
            lag=lag,
        )

    def _arrays(self, plan: Plan, output: Extents | None) -> dict[str, Extents | Array]:
        arrays: dict[str, Extents | Array | None] = {OUTPUT: output or self.target.memory}
        for source in self.task.inputs:
            arrays[source.operand.name] = source.signal.stored.extents or source.signal.stored.memory
        for name, array in plan.temporaries.items():
            arrays[name] = allocate(array.nbytes) if array.place == "memory" else self.space.temporary(name, array)
        return {name: array for name, array in arrays.items() if array is not None}

    def _ends(self) -> Ends:
        task, target = self.task, self.target
        readings = {source.operand.name: source.reading for source in task.inputs}
        bins = task.problem.n // 2 + 1 if task.problem.real else task.problem.n
        readings[SPECTRUM] = Reading("the filtered spectrum", Samples(np.dtype(f"c{task.problem.itemsize}")), bins)
        signals = {source.operand.name: source.signal for source in task.inputs}
        writers = self.ranks.size if target.writers == "all ranks" else 1
        return Ends(signals, readings, task.gains, task.dtype, partial(target.box_writer, self.space.work), writers)

    def _check_unstamped_inputs(self, plan: Plan, engine: Engine, totals: Totals) -> None:
        """An input whose files cannot say that it is unchanged is read once more, and must tally as it did."""
        chain = plan.chain
        for source in self.task.inputs:
            name = source.operand.name
            if not self.identity[name].endswith(_UNSTAMPED):
                continue
            key, domain = staged_name(name) if source.operand.staged else name, chain.problem.input_domain
            identity, dtype = identities(chain)[key], complex_dtype(chain)
            scanner = Scanner(source.signal, self.ranks, self.means.memory, self.means.threads)
            now = scanner.tally(engine.readings[name], identity, domain, dtype, as_input=True)
            if not totals.tallies[f"{key} {domain}"].is_close(now, tolerance(dtype)):
                raise InputError(f"cannot resume: the input {source.reading.name} has changed since the job began")

    def _published_before(self) -> Report:
        """The earlier job was killed with nothing left to do but tidy up."""
        self._discard()
        plan = self.ranks.first(lambda: make_plan(problem_for(self.task, self.target), self.means))
        record = self.ranks.first(lambda: dict(record_of(formats.open_stored(self.target.name))))
        idle: dict[str, Any] = {"bytes_read": 0, "bytes_written": 0, "redistributions": 0, "seconds": 0.0}
        return replace(
            forecast(plan, self.target.name, "buffered"),
            **idle,
            **{name: record[name] for name in ("N1", "N2", "lag", "nan_filled") if name in record},
            items_sent=[0] * self.ranks.size,
            peak_rss=self.ranks.gather(machine.peak_rss()),
            resumed=True,
        )

    def _let_go_of_inputs(self) -> None:
        """The output may go into an input's file, which cannot be changed while it is open."""
        self.ranks.together(lambda: [source.signal.stored.close() for source in self.task.inputs])

    def _discard(self) -> None:
        with suppress(Exception):  # the error that led here is the one to report
            self._let_go_of_inputs()
            self.ranks.first(self.journal.erase)
            self.ranks.first(lambda: self.target.discard(self.space.work))
            self.space.clear()


def _check(plan: Plan, totals: Totals) -> float:
    dtype = complex_dtype(plan.chain)
    checked = {name: identity for step in plan.passes for name, identity in identities(step.chain).items()}
    error = max(
        identity.error(totals.tallies[f"{name} signal"], totals.tallies[f"{name} spectrum"], dtype)
        for name, identity in checked.items()
    )
    if not error <= tolerance(dtype):
        raise CheckError(
            f"the self-check failed: the result is off by {error:.1e} of its norm, where rounding explains "
            f"{tolerance(dtype):.1e}. Nothing was published; suspect the memory or the storage, and run it again"
        )
    return error
