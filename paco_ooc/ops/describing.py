"""The signature, the help and the example of a call or a method, from its declaration."""

from __future__ import annotations

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter, Signature
from typing import Any, TypeVar

from ..jobs.arguments import REQUIRED, Option, as_given
from ..jobs.command import Command
from ..jobs.options import ALIASES, OPENING, RUNNING
from ..jobs.wording import with_keywords

F = TypeVar("F", bound=Callable[..., Any])

_INPUT = 'a name ("in.h5", "in.h5:/x", "run/part-*.h5"), a list of names, or an array of h5py, zarr, NumPy or xarray'
_COMM = "with an mpi4py communicator the call is collective, and an error is raised on every rank"
_PROGRESS = "is called with a Progress about ten times a second"
_COLLECTIVE = {
    "comm": Option(None, as_given, "comm", _COMM, accepts="Intracomm"),
    "progress": Option(None, as_given, "progress", _PROGRESS, accepts="Callable[[Progress], object]"),
}
_MADE_BY = {"spectrum": "rfft", "stft": "stft"}
_NOISE = 'np.save("{}", np.random.default_rng({}).normal(size={}))'
_DATED = (
    'x = xr.DataArray(np.random.default_rng(0).normal(size=1095), {"time": xr.date_range("2001", "2003-12-31")})',
    'x.rename("sst").to_netcdf("in.nc", engine="h5netcdf")',
)


def parameters_of(kind: type[Command], is_method: bool = False) -> dict[str, Option]:
    """Return the parameters of its call, or of its method after `self`. Those that need no keyword come first."""

    def place(name: str) -> Option:
        text = kind.reworded.get(name, kind.output if name == "dst" else _INPUT)
        return Option(None if name in kind.optional else REQUIRED, as_given, name, text, accepts="object")

    found = {name: place(name) for name in (kind.inputs[1:] if is_method else kind.places())}
    for name, option in kind.arguments(of_the_job=not is_method).items():
        found[name] = option
        found |= {
            alias: option._replace(help=f"another name for --{name}") for alias in ALIASES if ALIASES[alias] == name
        }
    if not is_method:
        found["comm"] = _COLLECTIVE["comm"]
    if kind.has_progress and not is_method:
        found["progress"] = _COLLECTIVE["progress"]
    return {name: found[name] for name in kind.leading() if name in found} | found


def type_of(option: Option) -> str:
    """Return the annotation of a keyword."""
    if option.accepts or not option.choices:
        parameter = next(iter(inspect.signature(option.parse).parameters.values()))
        accepted = option.accepts or (parameter.annotation if isinstance(parameter.annotation, str) else "Any")
    else:
        accepted = f"Literal{list(option.choices)}".replace("'", '"')
    takes_none = option.default is None or option.parses_none
    return f"{accepted} | None" if takes_none and accepted not in ("Any", "object") else accepted


def signature_of(kind: type[Command], is_method: bool = False) -> Signature:
    parameters = [Parameter("self", Parameter.POSITIONAL_OR_KEYWORD)] * is_method
    for name, option in parameters_of(kind, is_method).items():
        passing = Parameter.POSITIONAL_OR_KEYWORD if name in kind.leading() else Parameter.KEYWORD_ONLY
        default = Parameter.empty if option.default is REQUIRED else option.default
        parameters.append(Parameter(name, passing, default=default, annotation=type_of(option)))
    return Signature(parameters, return_annotation="Array" if is_method else kind.returns)


def described(made: Any, kind: type[Command], module: str, is_method: bool = False) -> Callable[..., Any]:
    """Give a function the name, the signature and the help of a declaration."""
    made.__name__, made.__qualname__, made.__module__ = kind.name, "Operations." * is_method + kind.name, module
    made.__signature__ = signature = signature_of(kind, is_method)
    lines = [inspect.cleandoc(kind.__doc__ or ""), "", *_listed(parameters_of(kind, is_method))]
    lines += ["", "Returns", "-------", signature.return_annotation, "", "Examples", "--------"]
    made.__doc__ = "\n".join([*lines, *(f">>> {line}" for line in _example(kind, is_method)), ""])
    return _advising(made)


def taking(options: Mapping[str, Option]) -> Callable[[F], F]:
    """Show these in the signature and the help of a function that is written by hand, in place of its `**options`.

    The last paragraph of its docstring is its example.
    """

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        own = {name: each for name, each in signature.parameters.items() if each.kind != each.VAR_KEYWORD}
        more = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=option.default, annotation=type_of(option))
            for name, option in options.items()
            if name not in own
        ]
        function.__signature__ = signature.replace(parameters=[*own.values(), *more])
        text, _, example = inspect.cleandoc(function.__doc__ or "").rpartition("\n\n")
        listed = _listed({**options, **{name: _COLLECTIVE[name] for name in own if name in _COLLECTIVE}})
        function.__doc__ = "\n".join([text, "", *listed, "", "Examples", "--------", example, ""])
        return _advising(function)

    return decorate


def _advising(function: Any) -> Callable[..., Any]:
    """Make its refusal of an unknown keyword name the call, and the nearest keyword or the call that takes this one."""

    @functools.wraps(function)
    def advising(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except TypeError as error:
            found = re.fullmatch(r"(?:\w+\(\) )?(got an unexpected keyword argument '(\w+)')(;.*)?", str(error))
            if found and found[2] in keywords:
                error.args = (f"{function.__name__}() {found[1]}{found[3] or _advice(function, found[2])}",)
            raise

    return advising


def _advice(function: Any, keyword: str) -> str:
    from difflib import get_close_matches

    takes = function.__signature__.parameters
    if keyword in RUNNING and "memory" not in takes:
        return "; give it to save or plan"
    if ALIASES.get(keyword, keyword) in OPENING and function.__name__ in ("save", "plan"):
        return "; give it to paco_ooc.open"
    near = get_close_matches(keyword, [name for name in takes if name not in ("self", keyword)], 1)
    return f"; did you mean {near[0]!r}?" if near else ""


def _listed(options: Mapping[str, Option]) -> list[str]:
    lines = ["Parameters", "----------"]
    for name, option in options.items():
        text = textwrap.wrap(with_keywords(option.help), 100, initial_indent="    ", subsequent_indent="    ")
        lines += [f"{name} : {type_of(option)}", *text]
    return lines


def bound(function: Any, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return what was given to a described function, by keyword. An unknown one is left for a check that can advise."""
    signature = function.__signature__
    known = {name: value for name, value in keywords.items() if name in signature.parameters}
    try:
        return {**signature.bind(*arguments, **known).arguments, **keywords}
    except TypeError as error:
        raise TypeError(f"{function.__name__}() {error}") from None


def example_files(kind: type[Command]) -> Sequence[str]:
    """Name the inputs and the output of its example."""
    if kind.example_files is not None:
        return kind.example_files
    first = f"{kind.example_input}.h5" if kind.example_input in _MADE_BY else "in.npy"
    first = "in.nc" if kind.example_input == "dated" else first
    return [first, *["other.npy"] * len(kind.inputs[1:]), *[f"{kind.name}.h5"] * bool(kind.output)]


def _example(kind: type[Command], is_method: bool) -> list[str]:
    files, size = example_files(kind), (16, 16, 16) if kind.example_input == "field" else 8192
    lines = ["import numpy as np, paco_ooc"]
    lines += [_NOISE.format(name, seed, size) for seed, name in enumerate(("in.npy", "other.npy")[: len(kind.inputs)])]
    if kind.example_input in _MADE_BY:
        made = kind.example_input
        lines += [f'report = paco_ooc.{_MADE_BY[made]}("in.npy", "{made}.h5", sample_rate=1000)']
    if kind.example_input == "dated":
        lines = ["import numpy as np, paco_ooc, xarray as xr", *_DATED]
    rate = "sample_rate=1000" * (kind.example_input == "signal" and "sample_rate" in kind.shared)
    names = [f'"{name}"' for name in files]

    def listed(*arguments: str) -> str:
        return ", ".join(filter(None, arguments))

    if is_method:
        array = f"paco_ooc.open({listed(names[0], rate)})"
        return [*lines, f"result = {array}.{kind.name}({listed(*names[1 : len(kind.inputs)], kind.example)})"]
    return [
        *lines[: len(lines) if files else 1],
        f"result = paco_ooc.{kind.name}({listed(*names, kind.example, rate)})",
    ]
