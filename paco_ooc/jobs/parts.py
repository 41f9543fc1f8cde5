"""A job is a list of parts, each with a plan and a journal of its own. One step is one part; see `chains` for more."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..formats.target import Target
from ..planning.boxes import Chunking
from ..planning.planner import Planner
from ..planning.plans import Choice, Plan
from ..planning.problem import OUTPUT, Resources, Result
from ..system.extents import PendingExtents
from .options import Options
from .tasks import Task


class Made(NamedTuple):
    """An array that a part writes: an output, or what a later part reads, or both."""

    task: Task
    """The task whose result it is."""
    target: Target | None = None
    read_as: Sequence[PendingExtents] = ()
    """What the parts that read it are waiting to be told."""

    @property
    def result(self) -> Result:
        result, target = self.task.problem.result, self.target
        if not (target and target.chunks):
            return result
        packing = Chunking(self.task.shape, target.chunks, result.dtype.itemsize)
        return replace(result, packing=packing, writers=None if target.writers == "all ranks" else 1)


class Part(NamedTuple):
    task: Task
    planner: Planner
    made: Mapping[str, Made]
    """By the names that its passes know them by."""
    steps: Mapping[Task, Choice] = {}
    """If its task stands for several that share their passes: those, with what each has chosen."""
    missing_keys: Mapping[Task, Sequence[str]] = {}
    """And for each of those, the keys under which its missing channels are found."""

    @classmethod
    def of(cls, task: Task, made: Made, options: Options, at_hand: Resources) -> Part:
        """Make the part that runs one task, by its own method."""
        problem = replace(task.problem, result=made.result)
        planner = Planner(problem, task.method, at_hand, True if options.checkpoint is not None else None)
        if any(source.is_searched for source in task.inputs):
            from .missing import keeping_missing  # which a plain job should not wait to import

            planner = keeping_missing(task, planner)
        return cls(task, planner, {OUTPUT: made})

    def choices(self, plan: Plan) -> Mapping[Task, Choice]:
        return self.steps or {self.task: plan.choice}


def tasks_behind(tasks: Sequence[Task]) -> list[Task]:
    """List these tasks and all whose results they read, each after those that it reads."""
    found: dict[Task, None] = {}

    def visit(task: Task) -> None:
        if task not in found:
            for maker in filter(None, (source.signal.stored.made_by for source in task.inputs)):
                visit(maker.task)
            found[task] = None

    for task in tasks:
        visit(task)
    return list(found)
