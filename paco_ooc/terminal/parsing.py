"""From a command line's words to a call's arguments. Values stay text: the call that takes them checks them."""

from __future__ import annotations

import argparse
import itertools
import os
import re
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, NoReturn

from .. import __version__
from ..errors import InputError
from ..jobs.arguments import dashed
from ..jobs.command import SELECTING
from ..jobs.options import ALIASES, DISPLAY, IN_SCIPY, INPUT, OUTPUT, PLANNING, PREPARATION, RESOURCES, ROUTE, RUNNING
from ..ops import OPERATIONS, operation
from ..tools import CALLS, declaration

if TYPE_CHECKING:
    from ..jobs.command import Command

Parsed = tuple[str, list[Any], dict[str, Any]]
"""A command's name, its inputs and output, and the flags that were given, as keywords."""

OF_THE_TERMINAL = ("run", "demo")
"""The commands that are no calls. Each has a module of its name here."""
LISTING = os.path.join(os.path.dirname(__file__), "commands.txt")
"""The summary of each command. `make stubs` writes it, so that --help need not import them all."""

_GROUPS = {
    "reading": (*INPUT, *SELECTING, *PREPARATION),
    "resources": (*RESOURCES, *ROUTE),
    "output": OUTPUT,
    "planning": PLANNING,
    "running": DISPLAY,
}
_OF_THE_JOB = (*RUNNING, "serial")
_NAMES = "PATH, PATH:/inner/name or a quoted pattern"
_CHAIN = "paco-ooc run in.h5 psd.h5 ! filter --band 1:100 ! resample --down 4 ! save slow.zarr ! welch"


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, example: str = "", **more: Any) -> None:
        more |= {"formatter_class": argparse.RawDescriptionHelpFormatter, "argument_default": argparse.SUPPRESS}
        super().__init__(prog, description=description, epilog=example and f"example:\n  {example}", **more)
        self.allow_abbrev = False

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def declared(name: str) -> type[Command]:
    if name not in OF_THE_TERMINAL:
        return declaration(name)
    import_module(f"{__package__}.{name}")
    from ..jobs.command import DEFINED

    return DEFINED[name]


def commands() -> dict[str, type[Command]]:
    """Import and return every command."""
    return {name: kind for name in (*CALLS, *OF_THE_TERMINAL) if (kind := declared(name)).has_command}


def parse(words: list[str]) -> Parsed:
    """Parse a command line. The last argument of `run` is the list of its steps, each parsed."""
    names_a_job = words[:1] == ["plan"] and words[1:] and words[1] in ("run", *OPERATIONS)
    if names_a_job and ("!" in words or not os.path.exists(words[1])):
        words = [words[1], "--plan", *words[2:]]
    name = next(iter(words), "")
    if name not in (*CALLS, *OF_THE_TERMINAL) or not declared(name).has_command:
        _without_a_command(words)
    if name != "run":
        if "!" in words and not os.path.exists("!"):
            raise InputError("only `run` takes steps; write paco-ooc run IN OUT ! STEP ! STEP")
        return _command(declared(name), words[1:])
    parts: list[list[str]] = [[]]
    for word in words[1:]:
        parts += [[]] * (word == "!")
        parts[-1] += [word] * (word != "!")
    steps = [_step(part, is_last=part is parts[-1]) for part in parts[1:]]
    _, places, keywords = _command(declared(name), parts[0])
    for _, _, flags in steps[-1:]:  # a user who adds --resume to a command puts it at the end
        keywords |= {each: flags.pop(each) for each in _OF_THE_JOB if each in flags}
    return name, [*places, steps], keywords


def _without_a_command(words: list[str]) -> NoReturn:
    """Print the version or the list of commands, or refuse the first word."""
    summary = "Fourier transforms, spectra and filters of signals far larger than memory, file to file."
    parser = _Parser("paco-ooc", summary, f"mpiexec -n 2 paco-ooc transform in.h5 out.h5 --memory 1GiB\n  {_CHAIN}")
    parser.add_argument("--version", action="version", version=f"paco-ooc {__version__}")
    listed = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    with open(LISTING, encoding="utf-8") as lines:
        for name, text in (line.strip().split(": ", 1) for line in lines if not line.startswith("#")):
            listed.add_parser(name, help=text.replace("%", "%%"), description="")
    parser.parse_args(words[:1])
    parser.error("name a command")


def _summary(kind: type[Command]) -> str:
    return (kind.__doc__ or kind.name).partition("\n")[0]


def _command(kind: type[Command], words: list[str]) -> Parsed:
    places = kind.places()
    names, keywords = _parsed(kind, f"paco-ooc {kind.name}", places, words, is_step=False)
    if places == ("src", "dst") and len(names) > 1 and kind.name != "verify":  # which only reads its OUT
        from .names import require_output

        require_output(names[:-1], names[-1])
    if (inputs := len(names) - len(places) + 1) > 1:
        names[:inputs] = [names[:inputs]]
    return kind.name, names + [None] * (len(places) - len(names)), keywords


def _step(words: list[str], is_last: bool) -> Parsed:
    name, *rest = words or [""]
    for word in () if is_last and name != "save" else rest:
        if (given := word.partition("=")[0]) in map(dashed, _OF_THE_JOB):
            raise InputError(f"{given} is for the whole job, and not for the step {name}; put it before the first !")
    if name == "save":
        if len(rest) != 1 or rest[0].startswith("-"):
            raise InputError("the step save takes one name and no flags, as in `! save kept.h5`")
        return name, rest, {}
    if name != "read" and not (name in OPERATIONS and declared(name).has_command):
        steps = ", ".join(["save", "read", *(each for each in commands() if each in OPERATIONS)])
        raise InputError(f"{f'there is no step {name}' if name else 'a step must follow each !'}; use one of {steps}")
    kind = operation(name)
    return name, *_parsed(kind, f"paco-ooc run ! {name}", kind.inputs[1:], rest, is_step=True)


def _parsed(
    kind: type[Command], prog: str, places: Sequence[str], words: list[str], is_step: bool
) -> tuple[list[Any], dict[str, Any]]:
    """Return the names and the flags among the words."""
    is_help = not {"-h", "--help"}.isdisjoint(words)
    of_the_job = not (is_step and is_help)
    arguments = kind.arguments(of_the_job)
    parser = _Parser(prog, _description(kind), _example(kind, is_step) if is_help else "")
    for place in places:
        text = kind.reworded.get(place, kind.output if place == "dst" else _NAMES)
        text += ". Several names are one signal, in that order" * (place == "src")
        shown = {"src": "IN", "dst": "OUT"}.get(place, place.upper())
        parser.add_argument(place, metavar=shown, help=text, nargs="?" if place in kind.optional else None)
    groups = {title: parser.add_argument_group(title) for title in (kind.name, *_GROUPS)}
    own = [name for name in arguments if name not in (*kind.shared, *kind.of_the_job, *[*SELECTING] * kind.selects)]
    for name, option in arguments.items():
        title = next((title for title, names in _GROUPS.items() if name in names and name not in own), kind.name)
        spellings = map(dashed, (name, *(alias for alias, ours in ALIASES.items() if ours == name)))
        metavar = option.metavar or f"{{{','.join(map(str, option.choices))}}}"
        how: dict[str, Any] = {"action": "store_true"} if option.is_switch else {"metavar": metavar}
        groups[title].add_argument(*spellings, help=option.help.replace("%", "%%"), **how)
    if of_the_job:
        groups["running"].add_argument("--serial", action="store_true", help="run alone, even under a launcher")

    valued = {dashed(name) for name, option in arguments.items() if not option.is_switch}
    namespace, more = parser.parse_known_args(_with_negatives_joined(words, valued))
    keywords = vars(namespace)
    names = [*(keywords.pop(place) for place in places if place in keywords), *more]
    if unknown := [word for word in more if word.startswith("-")] or names[len(places) :] * ("src" not in places):
        ours = IN_SCIPY.get(unknown[0].lstrip("-").partition("=")[0])
        hint = f"here it is {dashed(ours)}" if ours and ours in arguments else f"see `{prog} --help`"
        raise InputError(f"unrecognized arguments: {' '.join(unknown)}; {hint}")
    return names, keywords


def _with_negatives_joined(words: list[str], valued: set[str]) -> list[str]:
    """argparse would take a negative frequency, or an open length, for a flag."""
    joined = words[:1]
    for before, word in itertools.pairwise(words):
        if before in valued and re.match(r"-[\d.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _description(kind: type[Command]) -> str:
    """The rest of a call's docstring speaks of Python, and is left out."""
    return re.sub(r"\n +", "\n", kind.__doc__ or "") if kind.name == "run" else _summary(kind)


def _example(kind: type[Command], is_step: bool) -> str:
    import shlex

    import numpy as np

    from ..ops.describing import example_files
    from ..ops.history import flags_for

    if kind.name == "run":
        return _CHAIN
    files = [name.replace(".npy", ".h5") for name in example_files(kind)]
    flags = flags_for(eval(f"dict({kind.example})", {"np": np}), kind.arguments())
    before = f"run {files[0]} {files[-1]} ! " if is_step else ""
    return f"paco-ooc {before}{shlex.join([kind.name, *(files[1:-1] if is_step else files), *flags])}"
