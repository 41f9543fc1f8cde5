"""A chain of operations: its nodes, how they become Tasks, and the one way by which those are run or planned."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..errors import BudgetError, InputError, StatedTypeError
from ..formats import names
from ..jobs import job
from ..jobs.arguments import flag, options_of
from ..jobs.calls import Call, call
from ..jobs.command import SELECTING, selection_among
from ..jobs.forecast import predict
from ..jobs.options import ALIASES, INHERITED, OPENING, RAW, RUNNING, Options
from ..jobs.report import OnProgress, Report
from ..jobs.tasks import Task
from ..jobs.wording import in_the_callers_words, names_among
from ..planning.budget import too_small
from ..planning.problem import Resources
from ..signals.stored import Stored
from . import operation
from .history import command_for
from .op import Op, Step

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Node:
    """An input, or an operation on other nodes. It is equal only to itself."""

    def __init__(self, op: Op | None, inputs: Sequence[Node], given: Mapping[str, Any], src: object = None) -> None:
        self.op, self.inputs, self.src = op, tuple(inputs), src
        self.given = given
        """The keywords as the user wrote them: the operation's own and the shared ones, or those for reading `src`."""
        self.warnings: Sequence[str] = ()
        """Those that were raised when an Array was made of it. A job reports them, and does not raise them again."""
        self._inner: str | None = None
        self._found: dict[str, dict[str, object]] = {}

    @property
    def place(self) -> object:
        """Its `src`, with the name of the array that was first found there. The file may have gained others since."""
        return names.join(names.split(os.fsdecode(self.src))[0], self._inner) if self._inner else self.src  # type: ignore[arg-type]

    def hold_to(self, stored: Stored, way: str) -> None:
        """Note what its input is, and refuse one that was otherwise when it was last opened in this way."""
        meta = stored.meta
        now = {"shape": stored.shape, "type": stored.samples.dtype, "sample rate": stored.sample_rate}
        now |= {"unit": meta.unit, "dimensions": meta.names, "kind": meta.kind, "start": stored.time.start}
        if changed := [name for name, value in self._found.setdefault(way, now).items() if value != now[name]]:
            raise InputError(f"{stored.name} has changed its {changed[0]} since it was opened; open it again")
        if names.is_name(self.src) and not stored.file_order and stored.format in ("hdf5", "zarr"):
            self._inner = self._inner or (stored.inner if stored.inner != "/" else None)

    @property
    def shared(self) -> dict[str, Any]:
        """Its keywords that are fields of Options, with those that it inherits."""
        before = self.inputs[0].shared if self.inputs else {}
        own, fixed = (options_of(self.op), self.op.fixed) if self.op else ({}, {})
        given = {name: value for name, value in self.given.items() if name not in (*own, *SELECTING)}
        return {**{name: before[name] for name in INHERITED if name in before}, **fixed, **given}


class Lazy:
    """What the calls know of an Array, which may stand for any input."""

    _node: Node

    def _as_input(self, comm: Intracomm | None, keywords: dict[str, Any]) -> AbstractContextManager[object]:
        """Collective. Give a stored array with its values, and put in `keywords` what reading that takes."""
        raise NotImplementedError


Outputs = Sequence[tuple[object, Node]]
"""Each `dst` with what is saved there. They are pairs because an array cannot be a key."""


@in_the_callers_words()
def opened(src: object, keywords: Mapping[str, Any]) -> Node:
    """Make the node of an input, with the options for reading it. Those are checked, but nothing is opened yet."""
    Options.of(keywords, OPENING)
    return Node(None, (), _by_our_names(keywords), src)


@in_the_callers_words()
def applied(kind: type[Op], inputs: Sequence[object], keywords: Mapping[str, Any]) -> Node:
    """Make the node of an operation, and check its arguments. An input is a Node, an Array or what `opened` takes.

    The options of an opened input become the operation's own. If they cannot, because it does not take them, or gives
    others, or has another input that is read in another way, then `read` stands between.
    """
    own = {name: keywords[name] for name in options_of(kind) if name in keywords}
    shared = {name: value for name, value in keywords.items() if name not in own}
    if chosen := selection_among(shared) if kind.selects else {}:
        operation("select")(**chosen)
    inputs = [*inputs, *(each for name in kind.keyword_inputs if (each := shared.pop(name, None)) is not None)]
    inputs = [each._node if isinstance(each, Lazy) else each for each in inputs]
    if misplaced := [name for name in shared if name in RUNNING]:
        raise TypeError(f"got an unexpected keyword argument {misplaced[0]!r}; give it to save or plan")
    Options.of(shared, kind.shared, kind.refused)
    op, shared = kind(**own), _by_our_names(shared)
    nodes = [each if isinstance(each, Node) else opened(each, {}) for each in inputs]
    reading = {} if nodes[0].op else nodes[0].given
    fits = all(
        name in kind.shared and (name in INHERITED or shared.get(name, value) == value)
        for name, value in reading.items()
    )
    if fits and all(({} if each.op else each.given) == reading for each in inputs if isinstance(each, Node)):
        shared = {**reading, **shared}
    else:
        nodes = [as_step(node) if node.given else node for node in nodes]
    if (raw := [name for name in RAW if name in shared]) and all(node.op for node in nodes):
        raise InputError(f"{flag(raw[0])} describes a raw file; give it with the input, and not to {kind.name}")
    return Node(op, nodes, own | chosen | shared)


def as_step(node: Node) -> Node:
    """Return a node that can be saved. For an input, that is the operation `read` on it."""
    return node if node.op else Node(operation("read")(), (node,), node.given)


def _by_our_names(keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {ALIASES.get(name, name): value for name, value in keywords.items() if value is not None}


class Lowering:
    """Turns the nodes of one job into Tasks. What several of them share is opened, or lowered, once."""

    def __init__(self, this: Call, outputs: Outputs = (), known: Mapping[Node, Stored] = {}) -> None:
        """The results that are `known` serve to describe a further step, and not to run it."""
        self._this, self._dsts = this, {node: dst for dst, node in reversed(outputs)}
        this.names += names_among(*(dst for dst, _ in outputs))
        self._first_dst = outputs[0][0] if outputs else None
        self._tasks: dict[Node, Task] = {}
        self._arrays: dict[object, Stored] = dict(known.items())

    def task(self, node: Node) -> Task:
        """Collective. Return the task of a node that has an operation."""
        if node not in self._tasks:
            op, ranks, options = node.op, self._this.ranks, self.options(node)
            assert op
            self._this.recall(message for each in (*node.inputs, node) for message in each.warnings)
            ranks.require_same({"operation": op.name, "number of inputs": len(node.inputs)})
            ranks.require_same(options.common() | op.in_words())
            inputs = [self.result(each) if each.op else self._open(each, node, options) for each in node.inputs]
            if len(inputs) == 2 and inputs[0].made_by and inputs[0].name == inputs[1].name:
                inputs = [
                    replace(each, name=each.name.replace("the", f"the {which}", 1))
                    for each, which in zip(inputs, ("first", "second"), strict=True)
                ]
            if op.selects and (chosen := selection_among(dict(node.given))):
                from .selecting import selected  # which most jobs should not wait to import

                ranks.require_same(operation("select")(**chosen).in_words())
                inputs, options = ranks.together(partial(selected, op, chosen, Step(options, None, node.given), inputs))
            task = ranks.together(partial(op.task_for, Step(options, self._dsts.get(node), node.given), *inputs))
            if any(map(callable, op.given.values())):  # what a function names may rightly differ, as a rank does
                task = replace(task, identity=ranks.gather(task.identity)[0])
            ranks.require_same(task.identity)
            if node in self._dsts:
                task = task.noting(command=command_for(node, self._dsts[node]))
            self._tasks[node] = replace(task, options=task.options or options)
        return self._tasks[node]

    def result(self, node: Node) -> Stored:
        """Collective. Return the array that a node will make, which can be described but not read."""
        from ..jobs.pending import pending  # which a job of one step should not wait to import

        if node not in self._arrays:
            self._arrays[node] = pending(self.task(node))
        return self._arrays[node]

    def options(self, node: Node) -> Options:
        """Return the options of a step, with those of the whole job."""
        assert node.op
        of_job, of_step = (
            self._this.options,
            Options.of(node.shared, node.op.shared, node.op.refused, node.op.fixed, INHERITED),
        )
        offered = of_job.offered | {*node.op.shared}
        return replace(of_step, **{name: getattr(of_job, name) for name in RUNNING}, offered=offered)

    def _open(self, node: Node, user: Node, options: Options) -> Stored:
        """Collective. Of two inputs, the options that describe a raw file apply only to one that needs them."""
        assert user.op
        kinds, is_alone = user.op.looks_for(options), len(user.inputs) == 1
        key = id(node.src), repr((options.raw_layout(), options.axis, options.axis_name, options.channel, kinds))
        if key not in self._arrays:
            open_with = partial(
                self._this.open_stored, node.place, dst=self._first_dst if is_alone else None, kinds=kinds
            )
            try:
                self._arrays[key] = open_with(options)
            except StatedTypeError:
                if is_alone:
                    raise
                return open_with(replace(options, dtype=None, offset=None, shape=None))
        self._this.ranks.together(partial(node.hold_to, self._arrays[key], key[1]))
        return self._arrays[key]


def save(outputs: Outputs, comm: Intracomm | None, progress: OnProgress | None, keywords: Mapping[str, Any]) -> Report:
    """Collective. Run a chain, or with `plan=True` predict it. `keywords` are the options of the whole job."""
    with call(comm, keywords, RUNNING) as this:
        return this.answer(carry_out(this, outputs, progress))


def carry_out(this: Call, outputs: Outputs, progress: OnProgress | None) -> Report:
    """Collective. Do as `save` does, within a call. The report speaks of the first output."""
    steps: dict[Node, object] = {}
    for dst, node in outputs:  # a task has one output, so what is saved twice is copied
        steps[Node(operation("read")(), (node,), {}) if node in steps else as_step(node)] = dst
    lowering = Lowering(this, [(dst, node) for node, dst in steps.items()])
    (task, dst), *others = [(lowering.task(node), dst) for node, dst in steps.items()]
    op = next(iter(steps)).op
    assert op
    return run_job(this, op, progress, task, dst, others)


def run_job(
    this: Call, op: Op, progress: OnProgress | None, task: Task, dst: object, others: Sequence[tuple[Task, object]] = ()
) -> Report:
    """Collective. Run the job of an operation's task and any others, or predict it if only a plan is asked for."""
    options = this.options = task.options or this.options
    if (options.ranks or options.disk_rate) and not options.plan:
        raise InputError("--ranks and --disk-rate describe a job that is only planned; add --plan, or leave them out")

    def planned(memory: int | None) -> Report:
        rate = options.disk_rate or int(Resources.disk_rate)
        return predict(task, dst, replace(options, memory=memory), this.ranks, options.ranks, rate, others)

    try:
        report = planned(options.memory) if options.plan else job.run(this, task, dst, progress, others)
    except BudgetError as error:
        raise _with_enough(error, planned) from None
    seconds = report.lag / report.sample_rate if report.lag is not None and report.sample_rate else None
    outputs = report.outputs or ([report.output] if report.output else [])
    return replace(report, lag_seconds=seconds, outputs=outputs, **op.told(task))


def _with_enough(error: BudgetError, planned: Callable[[int], Report]) -> BudgetError:
    """Name a budget that does for the whole job. A later part may need more, and the outputs' chunks grow with it."""
    try:
        planned(error.least)
    except BudgetError as further:
        return _with_enough(too_small(error.memory, further.least, further.cause), planned)
    return error
