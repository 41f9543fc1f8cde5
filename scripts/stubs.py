"""Write the stubs by which editors and mypy know the calls and methods that are made from declarations.

The list of commands that `paco-ooc --help` shows, and the manual's list of operations, are written here too.
"""

import inspect
import re
from pathlib import Path

import paco_ooc
from paco_ooc.jobs import options
from paco_ooc.jobs.arguments import REQUIRED, options_of
from paco_ooc.jobs.command import SELECTING
from paco_ooc.ops import OPERATIONS
from paco_ooc.ops.describing import parameters_of, type_of
from paco_ooc.terminal.parsing import LISTING, commands
from paco_ooc.tools import CALLS, declaration

HEAD = """# Written by `make stubs`, from the declarations. Do not edit.
# fmt: off
# ruff: noqa
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Self, TypedDict, Unpack

from mpi4py.MPI import Intracomm
from numpy.typing import ArrayLike, DTypeLike
"""
KNOWN = {*re.findall(r"\w+", HEAD), "PathLike", "Progress", "None", "False", "True"}
KNOWN |= {"int", "float", "complex", "str", "bool", "object", "tuple", "list", "slice", "range"}
PAGE_HEAD = """# Operations

Each of these is a method of an [Array](chains.md) and a file-to-file call. Unless it takes a function, it is also a
command and a step of `run`. `help()` and `--help` describe its arguments, and the [options](reference.md#options) that
it shares with others. `make stubs` writes this page.

| operation | what it does | its own arguments |
|---|---|---|"""
GROUPS = {
    "_Reading": (*options.INPUT, "fs"),
    "_Raw": options.RAW,
    "_Selecting": tuple(SELECTING),
    "_Values": ("nan", "precision"),
    "_Tapering": ("window", "detrend"),
    "_Resources": options.RESOURCES,
    "_Storing": (*options.ROUTE, *options.OUTPUT),
    "_Planning": options.PLANNING,
    "_Display": options.DISPLAY,
}


def annotation(option):
    """Return the keyword's type, or Any if that has a name which the stub does not import."""
    text = type_of(option)
    return text if set(re.findall(r"[A-Za-z_]\w*", re.sub(r'"[^"]*"', "", text))) <= KNOWN else "Any"


def filled(start, parts, end, indent):
    lines = [indent + start]
    for part in [*(f"{part}, " for part in parts[:-1]), parts[-1] + end]:
        if len(lines[-1] + part) > 120:
            lines[-1:] = [lines[-1].rstrip(), indent + " " * 8]
        lines[-1] += part
    return lines


def definition(name, unions, is_method):
    """Return the lines of one call or method. `unions` gains the TypedDict of its shared groups."""
    kind = declaration(name)
    left, groups = parameters_of(kind, is_method), []
    shared = {*kind.shared, *kind.of_the_job, "fs", *[*SELECTING] * kind.selects} - set(kind.leading())
    for group, names in GROUPS.items():
        if all(each in left and each in shared for each in names):
            groups.append(group)
            left = {each: option for each, option in left.items() if each not in names}

    def parameter(each, option):
        return f"{each}: {annotation(option)}" + ("" if option.default is REQUIRED else f" = {option.default!r}")

    parts = ["self"] * is_method + [parameter(*each) for each in left.items() if each[0] in kind.leading()]
    if by_keyword := [parameter(*each) for each in left.items() if each[0] not in kind.leading()]:
        parts += ["*", *by_keyword]
    if groups:
        union = groups[0] if len(groups) == 1 else unions.setdefault(tuple(groups), f"_Options{len(unions) + 1}")
        parts.append(f"**options: Unpack[{union}]")
    indent, summary = "    " * is_method, inspect.cleandoc(kind.__doc__).partition("\n")[0]
    lines = filled(f"def {name}(", parts, f") -> {'Self' if is_method else kind.returns}:", indent)
    return [*lines, f'{indent}    """{summary}"""']


def stub(imports, body, unions):
    classes = [f"class {name}({', '.join(groups)}): ..." for groups, name in unions.items()]
    return "\n".join([HEAD, *imports, "", *classes, "", *body, ""])


def operations_page():
    rows = []
    for name, kind in ((name, declaration(name)) for name in OPERATIONS):
        summary = kind.__doc__.partition("\n")[0].replace("|", r"\|")
        rows.append(f"| `{name}` | {summary} | {', '.join(f'`{each}`' for each in options_of(kind))} |")
    return "\n".join([PAGE_HEAD, *rows, ""])


def stubs():
    """Return the text of each stub, by its path."""
    of_calls, of_methods = {}, {}
    calls = [line for name in CALLS for line in definition(name, of_calls, is_method=False)]
    methods = [line for name in OPERATIONS for line in definition(name, of_methods, is_method=True)]

    public = [
        f"from .{home} import {', '.join(f'{name} as {name}' for name in names)}"
        for home, names in paco_ooc._HOMES.items()
        if home != "calls"
    ]
    groups = ["from .ops.op import Op", ""]
    for group, names in GROUPS.items():
        groups += [f"class {group}(TypedDict, total=False):"]
        groups += [
            f"    {name}: {annotation((options.SHARED | SELECTING)[options.ALIASES.get(name, name)])}" for name in names
        ]
    then = "    def _then(self, kind: type[Op], others: Sequence[object], keywords: Mapping[str, Any]) -> Self: ..."
    before = ["def method_of(kind: type[Op]) -> Callable[..., Any]: ...", "", "class Operations:", then]
    package = Path(paco_ooc.__file__).parent
    summaries = {name: kind.__doc__.partition("\n")[0].removesuffix(".") for name, kind in commands().items()}
    listing = [HEAD.partition("\n")[0], *(f"{name}: {text[0].lower()}{text[1:]}" for name, text in summaries.items())]
    return {
        package.parent / "docs/operations.md": operations_page(),
        Path(LISTING): "\n".join([*listing, ""]),
        package / "__init__.pyi": stub(
            [*public, f"from .methods import {', '.join(GROUPS)}"],
            ["__version__: str", "_HOMES: dict[str, tuple[str, ...]]", "", *calls],
            of_calls,
        ),
        package / "methods.pyi": stub(groups, [*before, *methods], of_methods),
    }


if __name__ == "__main__":
    for path, text in stubs().items():
        path.write_text(text)
