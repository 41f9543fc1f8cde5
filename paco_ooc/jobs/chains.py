"""From a chain of tasks to the parts of its job.

Steps that can be pulled block by block share one part, and their results between them are never stored. A step that
works on the whole signal is a barrier: it is a part of its own, and reads and writes flat arrays.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..model.labels import spellings
from ..planning.planner import Planner
from ..planning.plans import Choice, Method, Placement, Recipe
from ..planning.problem import OUTPUT, Problem, Resources, Result
from ..signals.signal import Signal
from ..stream.method import InBlocks, Pulling, passes_for
from ..stream.source import Source
from .blockwise import blockwise_task, values_of
from .inputs import Input
from .joining import join
from .missing import Searches, lacking_nothing
from .options import Options
from .parts import Made, Part, tasks_behind
from .pending import pending
from .tasks import Task

Decided = dict[str, Any]
"""As a journal keeps it: for each task its choice if it is pulled in blocks, and whether such tasks share passes."""

_HANDICAP = 3.0
"""By which storing each step's result must win, as that takes disk, and the model is rough."""


class Chain:
    def __init__(self, outputs: Sequence[Made], options: Options, at_hand: Resources) -> None:
        self._options, self._at_hand = options, at_hand
        read = {maker.task for task in tasks_behind([each.task for each in outputs]) for maker in _makers(task)}
        self._outputs: dict[Task, Made] = {}
        for output in outputs:
            # A later step can read an output while it is unfinished, but only if that is a flat file.
            is_flat = output.target and output.target.path and not output.target.chunks
            needs_copy = output.task in self._outputs or (output.task in read and not is_flat)
            self._outputs[_copying(output.task) if needs_copy else output.task] = output
        self._tasks = tasks_behind(list(self._outputs))

    def decide(self) -> Decided:
        """The choices are those for one rank and one thread, so that no result's bits depend on either."""
        alone = Resources(self._at_hand.memory, run_bytes=self._at_hand.run_bytes)
        ample = [_in_blocks(task, alone) for task in self._tasks]
        apart = {"choices": [each and each[0] for each in ample], "shared": False}
        limit = _HANDICAP * sum(each[1] for each in ample if each)

        def thrifty() -> Decided:
            share = replace(alone, memory=alone.memory // max(1, sum(map(bool, ample))))
            choices = (
                each and (_in_blocks(task, share) or each)[0] for task, each in zip(self._tasks, ample, strict=True)
            )
            return {"choices": list(choices), "shared": True}

        best: Decided = apart
        for way in (lambda: {**apart, "shared": True}, thrifty):
            decided = way()
            try:
                plans = [part.planner.plan() for part in self._parts(decided, alone) if part.steps]
            except InputError:  # the budget is too small for these steps together
                continue
            if (seconds := sum(plan.seconds for plan in plans)) <= limit:
                best, limit = decided, seconds
                if not any(plan.temporaries for plan in plans):  # or else smaller steps may do without a copy
                    break
        return best

    def parts(self, decided: Decided) -> list[Part]:
        return list(self._parts(decided, self._at_hand))

    def _parts(self, decided: Decided, at_hand: Resources) -> Iterator[Part]:
        pairs = zip(self._tasks, decided["choices"], strict=True)
        choices = {task: Choice(tuple(each[0]), each[1]) for task, each in pairs if each}
        groups: dict[tuple[int, int], list[Task]] = {}
        depths: dict[Task, int] = {}
        for number, task in enumerate(self._tasks):
            joins = decided["shared"] and task in choices

            def is_pulled(source: Input, joins: bool = joins) -> bool:
                maker = source.signal.stored.made_by
                return joins and maker.task in choices and not maker.task.lag_of and source.signal.is_flat

            waits = (
                depths[maker.task] + (not is_pulled(each))
                for each in task.inputs
                if (maker := each.signal.stored.made_by)
            )
            depths[task] = max(waits, default=0)
            # A part finds one peak, so it has one correlation at most.
            while task.lag_of and any(each.lag_of for each in groups.get((depths[task], -1), ())):
                depths[task] += 1
            groups.setdefault((depths[task], -1 if joins else number), []).append(task)
        for _, group in sorted(groups.items()):
            made = {task: each for task in group if (each := self._made(task, group))}
            if group[0] in choices:
                yield _pulled({task: choices[task] for task in group}, list(made.items()), at_hand)
            else:
                yield Part.of(group[0], made[group[0]], self._options, at_hand)

    def _made(self, task: Task, group: Sequence[Task]) -> Made | None:
        """Return where a task's result is stored, or None if only the steps of its own part need it."""
        makers = (maker for user in self._tasks if user not in group for maker in _makers(user))
        read_as = [maker.extents for maker in makers if maker.task is task]
        if task in self._outputs:
            return self._outputs[task]._replace(read_as=read_as)
        return Made(task, None, read_as) if read_as else None


def _makers(task: Task) -> list[Any]:
    return [maker for source in task.inputs if (maker := source.signal.stored.made_by)]


def _copying(task: Task) -> Task:
    stored = pending(task)
    given, values = values_of("input", Signal.of(stored, task.meta.main or 0, None), Options(), stored.samples.dtype)
    return blockwise_task("save", [given], values, task.meta, {})


def _in_blocks(task: Task, resources: Resources) -> tuple[tuple[list[int], str], float] | None:
    """Return a task's choice and its time, if it would be pulled in blocks were it a job of its own."""
    if not isinstance(task.method, InBlocks):
        return None
    try:
        plan = Planner(lacking_nothing(task.problem), task.method, resources).plan()
    except InputError:  # its own part will say how much memory it needs
        return None
    is_pulled = isinstance(task.method, Pulling) or task.method.source(task.problem, plan.choice)
    return ((list(plan.choice.factors), plan.choice.algorithm), plan.seconds) if is_pulled else None


def _pulled(choices: Mapping[Task, Choice], made: Sequence[tuple[Task, Made]], at_hand: Resources) -> Part:
    """Make the part of some tasks that share their passes."""
    sources, inputs = join(choices, searches := Searches())
    named = dict(zip(spellings(OUTPUT), made, strict=False))
    results = [(sources[task], replace(each.result, name=name)) for name, (task, each) in named.items()]
    last, does = made[-1][0], " ! ".join(task.command for task in choices)
    problem = replace(last.problem, operands=tuple(each.operand for each in inputs.values()), result=results[0][1])
    # The check allows for the rounding of the least precise step.
    problem = replace(problem, dtype=min((each.problem.dtype for each in choices), key=lambda dtype: dtype.itemsize))
    task = replace(last, problem=problem, method=_Together(does, results), inputs=tuple(inputs.values()))
    written = {name: each for name, (_, each) in named.items()}
    return Part(task, Planner(problem, task.method, at_hand), written, choices, searches.keys)


class _Together(Method):
    def __init__(self, does: str, results: Sequence[tuple[Source, Result]]) -> None:
        self._does, self._results = does, results

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        return passes_for(self._does, self._results, placement)
