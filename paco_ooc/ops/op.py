"""An operation: its arguments, which are declared once, and how it becomes a Task.

    class Scale(Op):
        '''Multiply a signal by a number.

        The first line is the summary, and the rest is shown by help().
        '''

        name = "scale"
        example = "by=2.5"

        by: float = option(1.0, positive, "X", "the factor (default: 1)")

        def lower(self, step: Step, stored: Stored) -> Task: ...

A subclass becomes a frozen dataclass by itself, and needs no decorator.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, dataclass_transform

from ..jobs.arguments import Option, options_of
from ..jobs.options import OPENING, SHARED, Options

if TYPE_CHECKING:
    from ..jobs.tasks import Task

DEFINED: dict[str, type[Op]] = {}
"""The operations that have been imported, by their names."""


class Step(NamedTuple):
    """What an operation is told of its place in a job."""

    options: Options
    """The shared options: its own, those that it inherits, and those of the whole job."""
    dst: object = None
    """Where its result is saved, if it is."""
    given: Mapping[str, Any] = {}
    """Its keywords as the user wrote them."""


@dataclass_transform(frozen_default=True, kw_only_default=True)
class _Frozen:
    """Makes a dataclass of each subclass that declares fields. To make one of the others would only slow the start."""

    def __init_subclass__(cls) -> None:
        if vars(cls).get("__annotations__"):
            dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)


class Op(_Frozen):
    """An operation with its own arguments, checked. Its fields are its keywords, its flags and their help."""

    name: ClassVar[str]
    inputs: ClassVar[tuple[str, ...]] = ("src",)
    """The names of its inputs, as the first parameters of its file-to-file call."""
    positional: ClassVar[tuple[str, ...]] = ()
    """The arguments that may follow `dst` without their keywords."""
    shared: ClassVar[tuple[str, ...]] = OPENING
    """The fields of Options that it takes, beside those of a whole job."""
    fixed: ClassVar[Mapping[str, Any]] = {}
    """The values that it gives to fields of Options, unless it takes them and the user gives others."""
    reworded: ClassVar[Mapping[str, str]] = {}
    """Its own help for some of the shared options."""
    example: ClassVar[str] = ""
    """The keywords of an example that runs, as Python source, in which `np` is NumPy."""
    example_input: ClassVar[str] = "signal"
    """What the example runs on: a "signal" of 8192 samples at 1 kHz, its "spectrum", or a "field" of 16 x 16 x 16."""
    has_command: ClassVar[bool] = True
    """False if it needs what a command line cannot give, such as a function."""
    lower: ClassVar[Callable[..., Task]]
    """`lower(self, step, *inputs: Stored)` returns its Task. It is not collective, and reads no samples."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            DEFINED[cls.name] = cls

    def __post_init__(self) -> None:
        for name, each in options_of(self).items():
            object.__setattr__(self, name, each.checked(name, getattr(self, name)))
        self.check()

    def check(self) -> None:
        """Refuse arguments that do not go together. Each has been checked alone."""

    def looks_for(self, options: Options) -> tuple[str, ...]:
        """Return the kinds of array that it prefers, where a file holds several."""
        return ()

    def told(self, task: Task) -> Mapping[str, Any]:
        """Return the fields that it adds to the job's Report."""
        return {}

    @staticmethod
    def summary(report: Mapping[str, Any]) -> str:
        """Return what its command prints of the result, beside the output's name and the job's cost."""
        return ""

    @classmethod
    def arguments(cls) -> dict[str, Option]:
        """Return all that it takes as a step: its own arguments, and then the shared ones."""
        shared = {name: SHARED[name]._replace(help=cls.reworded.get(name, SHARED[name].help)) for name in cls.shared}
        return options_of(cls) | shared
