"""The one declaration from which a call, a command and their help are made."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform

from ..errors import InputError
from ..model.durations import has_unit
from .arguments import Option, as_given, band_of_periods, flag, option, options_of
from .options import DISPLAY, SHARED

if TYPE_CHECKING:
    from ..model.quantities import Pace

DEFINED: dict[str, type[Command]] = {}
"""The commands that have been imported, by their names."""

SELECTING = {
    "time": Option(None, as_given, "T0:T1", "take only this stretch: seconds from the first sample, or dates"),
    "samples": Option(None, as_given, "I:J", "or only these samples, as a slice in Python"),
    "channels": Option(None, as_given, "0:384|1,5,7|NAME,NAME", "take only these channels"),
}
"""The arguments of `select`, which checks them. A command that reads a signal takes them too, and selects first."""


@dataclass_transform(frozen_default=True, kw_only_default=True)
class _Frozen:
    """Makes a dataclass of each subclass that declares fields. To make one of the others would only slow the start."""

    def __init_subclass__(cls) -> None:
        if any("ClassVar" not in str(each) for each in cls.__annotations__.values()) or _Frozen in cls.__bases__:
            dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)


class Command(_Frozen):
    """A request with its own arguments, checked. Its fields are its keywords, its flags and their help.

    A subclass becomes a frozen dataclass by itself. The first line of its docstring is its summary.
    """

    name: ClassVar[str]
    inputs: ClassVar[tuple[str, ...]] = ("src",)
    """The names of its inputs, as the first parameters of its call."""
    output: ClassVar[str] = "the result; its suffix gives the format, such as .h5, .nc, .zarr, .npy, .bin or .wav"
    """The help of `dst`, which follows the inputs. It is empty if there is none."""
    optional: ClassVar[tuple[str, ...]] = ()
    """Those of the inputs and `dst` that may be left out."""
    positional: ClassVar[tuple[str, ...]] = ()
    """The arguments that may follow them without their keywords."""
    shared: ClassVar[tuple[str, ...]] = ()
    """The fields of Options that it takes."""
    of_the_job: ClassVar[tuple[str, ...]] = DISPLAY
    """And those that it takes unless it is a step of a chain."""
    reworded: ClassVar[Mapping[str, str]] = {}
    """Its own help for some of the shared options, or for an input."""
    example: ClassVar[str] = ""
    """The keywords of an example that runs, as Python source, in which `np` is NumPy."""
    example_input: ClassVar[str] = "signal"
    """What the example runs on: a "signal" of 8192 samples at 1 kHz, its "spectrum" or "stft", a cubic "field", or a
    "dated" signal of three years."""
    example_files: ClassVar[tuple[str, ...] | None] = None
    """The example's inputs and output, if they are not the usual ones."""
    returns: ClassVar[str] = "Report"
    """The name of the type that its call returns."""
    has_command: ClassVar[bool] = True
    """False if it needs what a command line cannot give, such as a function."""
    selects: ClassVar[int] = 0
    """How many of its inputs `--time` and `--samples` apply to. With none, it does not take those, or `--channels`."""
    has_progress: ClassVar[bool] = True
    run: ClassVar[Callable[..., Any]]
    """Collective. `run(self, this: Call, *inputs, dst, progress)` does its work. An operation has `lower` instead."""
    given: ClassVar[Mapping[str, Any]]
    """An instance's fields as the user wrote them."""

    def __init_subclass__(cls) -> None:
        if "band" in cls.__annotations__:  # which may also be given by its periods
            fields = list(cls.__annotations__.items())
            fields.insert(list(cls.__annotations__).index("band") + 1, ("period", "Band | None"))
            cls.__annotations__ = dict(fields)
            text = "the band by its periods, such as 2yr:7yr or 10s:"
            cls.period = option(None, band_of_periods, "SHORT:LONG", text)  # type: ignore[attr-defined]
        super().__init_subclass__()
        if "name" in vars(cls):
            DEFINED[cls.name] = cls

    def __post_init__(self) -> None:
        own = options_of(self)
        object.__setattr__(self, "given", {name: getattr(self, name) for name in own})
        for name, each in own.items():
            object.__setattr__(self, name, each.checked(name, self.given[name]))
        if period := getattr(self, "period", None):
            if self.given["band"] is not None:
                raise InputError("--band and --period both choose the frequencies; give one of them")
            object.__setattr__(self, "band", period)
        self.check()

    def in_units_of(self, pace: Callable[[], Pace]) -> Self:
        """Return it with plain numbers for the lengths and frequencies that have a unit. Only then is `pace` called."""
        if not (names := [name for name in options_of(self) if has_unit(getattr(self, name))]):
            return self
        plain, found = copy.copy(self), pace()
        for name in names:
            given_as = "period" if name == "band" and "period" in names else name
            object.__setattr__(plain, name, found.plain(flag(given_as), getattr(self, name)))
        return plain

    def check(self) -> None:
        """Refuse arguments that do not go together. Each has been checked alone."""

    @staticmethod
    def summary(report: Mapping[str, Any]) -> str:
        """Return what its command prints of the result, below the output's name and the job's cost."""
        return ""

    def in_words(self) -> dict[str, str]:
        """Return its fields by their flags, spelled so that ranks which were given the same have the same."""
        return {flag(name): _in_words(getattr(self, name)) for name in options_of(self)}

    @classmethod
    def places(cls) -> tuple[str, ...]:
        """Name its inputs and its output."""
        return (*cls.inputs, "dst") if cls.output else cls.inputs

    @classmethod
    def leading(cls) -> tuple[str, ...]:
        """Name the parameters of its call that need no keyword, in their order."""
        return (*cls.places(), *cls.positional)

    @classmethod
    def arguments(cls, of_the_job: bool = False) -> dict[str, Option]:
        """Return its own arguments and then the shared ones, with or without those of a whole job."""
        names = (*cls.shared, *cls.of_the_job) if of_the_job else cls.shared
        shared = {name: SHARED[name]._replace(help=cls.reworded.get(name, SHARED[name].help)) for name in names}
        return options_of(cls) | (SELECTING if cls.selects else {}) | shared


def selection_among(keywords: dict[str, Any]) -> dict[str, Any]:
    """Take the keywords of `select` out of these, and return those that are given."""
    return {name: value for name in SELECTING if (value := keywords.pop(name, None)) is not None}


def _in_words(value: object) -> str:
    import numpy as np  # which `--help` should not wait for

    if isinstance(value, np.ndarray):
        return f"an array {hashlib.sha256(value.tobytes()).hexdigest()[:12]}"
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_in_words, value))})"
    return "a function" if callable(value) else str(value)
