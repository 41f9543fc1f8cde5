"""A chain of operations: its nodes, how they become Tasks, and the one way by which those are run or planned."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, StatedTypeError
from ..jobs import job
from ..jobs.arguments import flag, options_of
from ..jobs.calls import Call, call
from ..jobs.forecast import predict
from ..jobs.options import ALIASES, INHERITED, OPENING, RAW, RUNNING, Options
from ..jobs.report import OnProgress, Report
from ..jobs.tasks import Task
from ..planning.problem import Resources
from ..signals.stored import Stored
from . import operation
from .op import Op, Step

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Node:
    """An input, or an operation on other nodes. It is never changed, and is equal only to itself."""

    def __init__(self, op: Op | None, inputs: Sequence[Node], given: Mapping[str, Any], src: object = None) -> None:
        self.op, self.inputs, self.src = op, tuple(inputs), src
        self.given = given
        """The keywords as the user wrote them: the operation's own and the shared ones, or those for reading `src`."""

    @property
    def shared(self) -> dict[str, Any]:
        """Its keywords that are fields of Options, with those that it inherits."""
        before = self.inputs[0].shared if self.inputs else {}
        own, fixed = (options_of(self.op), self.op.fixed) if self.op else ({}, {})
        given = {name: value for name, value in self.given.items() if name not in own}
        return {**{name: before[name] for name in INHERITED if name in before}, **fixed, **given}


Outputs = Sequence[tuple[object, Node]]
"""Each `dst` with what is saved there. They are pairs because an array cannot be a key."""


def opened(src: object, keywords: Mapping[str, Any]) -> Node:
    """Make the node of an input, with the options for reading it. Those are checked, but nothing is opened yet."""
    Options.of(keywords, OPENING)
    return Node(None, (), _by_our_names(keywords), src)


def applied(kind: type[Op], inputs: Sequence[object], keywords: Mapping[str, Any]) -> Node:
    """Make the node of an operation, and check its arguments. Each input is a Node, or what `opened` takes.

    The options of an opened input become the operation's own. If they cannot, because it does not take them, or gives
    others, or has another input that is read in another way, then `read` stands between.
    """
    own = {name: keywords[name] for name in options_of(kind) if name in keywords}
    shared = {name: value for name, value in keywords.items() if name not in own}
    Options.of(shared, kind.shared)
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
    return Node(op, nodes, own | shared)


def as_step(node: Node) -> Node:
    """Return a node that can be saved. For an input, that is the operation `read` on it."""
    return node if node.op else Node(operation("read")(), (node,), node.given)


def _by_our_names(keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {ALIASES.get(name, name): value for name, value in keywords.items() if value is not None}


class Lowering:
    """Turns the nodes of one job into Tasks. What several of them share is opened, or lowered, once."""

    def __init__(self, this: Call, outputs: Outputs = ()) -> None:
        self._this, self._dsts = this, {node: dst for dst, node in reversed(outputs)}
        self._first_dst = outputs[0][0] if outputs else None
        self._tasks: dict[Node, Task] = {}
        self._arrays: dict[object, Stored] = {}

    def task(self, node: Node) -> Task:
        """Collective. Return the task of a node that has an operation."""
        if node not in self._tasks:
            op, ranks, options = node.op, self._this.ranks, self.options(node)
            assert op
            own = {flag(name): _in_words(getattr(op, name)) for name in options_of(op)}
            ranks.require_same({"operation": op.name, "number of inputs": len(node.inputs), **options.common(), **own})
            inputs = [self.result(each) if each.op else self._open(each, node, options) for each in node.inputs]
            task = ranks.together(partial(op.lower, Step(options, self._dsts.get(node), node.given), *inputs))
            ranks.require_same(task.identity)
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
        of_job, of_step = self._this.options, Options.of(node.shared, node.op.shared, node.op.fixed, INHERITED)
        offered = of_job.offered | {*node.op.shared}
        return replace(of_step, **{name: getattr(of_job, name) for name in RUNNING}, offered=offered)

    def _open(self, node: Node, user: Node, options: Options) -> Stored:
        """Collective. Of two inputs, the options that describe a raw file apply only to one that needs them."""
        assert user.op
        kinds, is_alone = user.op.looks_for(options), len(user.inputs) == 1
        key = id(node.src), repr((options.raw_layout(), options.axis, options.axis_name, options.channel, kinds))
        if key not in self._arrays:
            open_with = partial(
                self._this.open_stored, node.src, dst=self._first_dst if is_alone else None, kinds=kinds
            )
            try:
                self._arrays[key] = open_with(options)
            except StatedTypeError:
                if is_alone:
                    raise
                return open_with(replace(options, dtype=None, offset=None, shape=None))
        return self._arrays[key]


def _in_words(value: object) -> str:
    """Spell an argument in a way that does not depend on where it lies in a rank's memory."""
    if isinstance(value, np.ndarray):
        return f"an array {hashlib.sha256(value.tobytes()).hexdigest()[:12]}"
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_in_words, value))})"
    return "a function" if callable(value) else str(value)


def save(outputs: Outputs, comm: Intracomm | None, progress: OnProgress | None, keywords: Mapping[str, Any]) -> Report:
    """Collective. Run a chain, or with `plan=True` predict it. `keywords` are the options of the whole job."""
    with call(comm, keywords, RUNNING) as this:
        return this.answer(carry_out(this, outputs, progress))


def carry_out(this: Call, outputs: Outputs, progress: OnProgress | None) -> Report:
    """Collective. Do as `save` does, within a call. The report speaks of the first output."""
    steps = {node: as_step(node) for _, node in outputs}
    outputs = [(dst, steps[node]) for dst, node in outputs]
    lowering = Lowering(this, outputs)
    tasks = [(lowering.task(node), dst) for dst, node in outputs]
    op = outputs[0][1].op
    assert op
    return replace(run_tasks(this, tasks, progress), **op.told(tasks[0][0]))


def run_tasks(this: Call, tasks: Sequence[tuple[Task, object]], progress: OnProgress | None) -> Report:
    """Collective. Run these tasks, each to its `dst`, or predict them if the options ask only for a plan."""
    (task, dst), *others = tasks
    also: dict[str, Any] = {"also": others} if others else {}
    options = this.options = task.options or this.options
    if options.plan:
        rate = options.disk_rate or int(Resources.disk_rate)
        report = predict(task, dst, options, this.ranks, options.ranks, rate, **also)
    elif options.ranks or options.disk_rate:
        raise InputError("--ranks and --disk-rate describe a job that is only planned; add --plan, or leave them out")
    else:
        report = job.run(this, task, dst, progress, **also)
    if report.lag is not None and report.sample_rate:
        return replace(report, lag_seconds=report.lag / report.sample_rate)
    return report
