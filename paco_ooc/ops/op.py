"""An operation: its arguments, which are declared once, and how it becomes a Task.

    class Scale(Op):
        '''Multiply a signal by a number.'''

        name = "scale"
        example = "by=2.5"

        by: float = option(1.0, positive, "X", "the factor (default: 1)")

        def lower(self, step: Step, stored: Stored) -> Task: ...

jobs/command.py lists the other things that a class can say of itself.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ..jobs.arguments import Option, as_given
from ..jobs.command import Command
from ..jobs.opening import as_signal
from ..jobs.options import OPENING, RUNNING, Options
from ..model.quantities import Pace

if TYPE_CHECKING:
    from ..jobs.calls import Call
    from ..jobs.report import Answer, Report
    from ..jobs.tasks import Task
    from ..signals.stored import Stored


class Step(NamedTuple):
    """What an operation is told of its place in a job."""

    options: Options
    """The shared options: its own, those that it inherits, and those of the whole job."""
    dst: object = None
    """Where its result is saved, if it is."""
    given: Mapping[str, Any] = {}
    """Its keywords as the user wrote them."""


class Op(Command):
    """A command that makes an array from others, and so is a step of a chain and a method of an Array too."""

    shared: ClassVar[tuple[str, ...]] = OPENING
    of_the_job = RUNNING
    selects = 1
    fixed: ClassVar[Mapping[str, Any]] = {}
    """The values that it gives to fields of Options, unless it takes them and the user gives others."""
    refused: ClassVar[tuple[str, ...]] = ()
    """Shared options that it does not offer, but lets through so that it can say why they do not apply."""
    keyword_inputs: ClassVar[Mapping[str, str]] = {}
    """The help of each further input, which is optional and is given by its keyword."""
    mistaken_third: ClassVar[tuple[str, tuple[str, ...]] | None] = None
    """If SciPy's third argument means something else: the warning, and the keywords that show that ours was meant."""
    lower: ClassVar[Callable[..., Task]]
    """`lower(self, step, *inputs: Stored)` returns its Task. It is not collective, and reads no samples."""

    def task_for(self, step: Step, *inputs: Stored) -> Task:
        """Call `lower`, which finds each length in samples, and each frequency in the unit of the first input's."""

        def pace() -> Pace:
            meta, quietly = inputs[0].meta, replace(step.options, gaps="join")  # `lower` tells of any gaps
            return Pace.of_array(meta if len(meta.frequencies) > 1 else as_signal(inputs[0], quietly).meta)

        return self.in_units_of(pace).lower(step, *inputs)

    def looks_for(self, options: Options) -> tuple[str, ...]:
        """Return the kinds of array that it prefers, where a file holds several."""
        return ()

    def told(self, task: Task) -> Mapping[str, Any]:
        """Return the fields that it adds to the job's Report."""
        return {}

    def answer(self, this: Call, task: Task, dst: object, run: Callable[[Task, object], Report]) -> Answer:
        """Collective. Run its task for a file-to-file call, and return what that call returns."""
        return run(task, dst)

    @classmethod
    def arguments(cls, of_the_job: bool = False) -> dict[str, Option]:
        more = {name: Option(None, as_given, "B", text, accepts="object") for name, text in cls.keyword_inputs.items()}
        return more | super().arguments(of_the_job)
