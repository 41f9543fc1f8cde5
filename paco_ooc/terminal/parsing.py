"""From a command line's words to a call's arguments. Values stay text: the call that takes them checks them."""

from __future__ import annotations

import argparse
import os
import re
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError
from ..jobs.options import ALIASES, CHOICES, IN_SCIPY, flag
from .flags import FLAGS
from .grammar import COMMANDS

_MAY_BE_NEGATIVE = "band|shape|axes|n|spacing|cval"
_PLANNABLE = [name for name, command in COMMANDS.items() if "planning" in command.flags]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def parse(words: list[str]) -> tuple[str, list[Any], dict[str, Any]]:
    """The command, its positional arguments, and the flags that were given, as keywords."""
    if words[:1] == ["plan"] and words[1:] and words[1] in _PLANNABLE and not os.path.exists(words[1]):
        words = [words[1], "--plan", *words[2:]]
    # argparse would take a negative frequency, or an open length, for a flag.
    joined = re.sub(rf"(\0--(?:{_MAY_BE_NEGATIVE}))\0(?=-[\d.])", r"\1=", "\0".join(words)).split("\0") if words else []
    namespace, more = _parser(next(iter(words), "")).parse_known_args(joined)
    keywords = vars(namespace)
    name = keywords.pop("command")
    places = [argument.strip("[]") for argument in COMMANDS[name].arguments]
    names: list[Any] = [*(keywords.pop(place) for place in places if place in keywords), *more]
    unknown = [word for word in more if word.startswith("-")] or (names[len(places) :] if places[0] != "IN" else [])
    if unknown:
        ours = IN_SCIPY.get(unknown[0].lstrip("-").partition("=")[0])
        has_it = any(ours in group for group in COMMANDS[name].flags.values())
        hint = f"here it is {flag(ours)}" if ours and has_it else f"see `paco-ooc {name} --help`"
        raise InputError(f"unrecognized arguments: {' '.join(unknown)}; {hint}")
    if places == ["IN", "OUT"] and len(names) > 1 and name != "verify":  # which only reads its OUT
        from .names import require_output  # it needs NumPy, which --help must not wait for

        require_output(names[:-1], names[-1])
    if (inputs := len(names) - len(places) + 1) > 1:
        names[:inputs] = [names[:inputs]]
    if name == "peaks":  # the call's second argument is `top`
        return name, names[:1], keywords | ({"dst": names[1]} if names[1:] else {})
    return name, names + [None] * (len(places) - len(names)), keywords


def _parser(first_word: str) -> argparse.ArgumentParser:
    """For the command that is named, if one is: building all the others would slow every start."""
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    summary = "Fourier transforms, spectra and filters of signals far larger than memory, file to file."
    parser = _Parser("paco-ooc", description=summary, epilog=f"example:\n  {COMMANDS['transform'].example}", **style)
    parser.add_argument("--version", action="version", version=f"paco-ooc {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in [first_word] if first_word in COMMANDS else COMMANDS:
        command = COMMANDS[name]
        description, epilog = f"{command.summary[0].upper()}{command.summary[1:]}.", f"example:\n  {command.example}"
        sub = commands.add_parser(
            name,
            help=command.summary,
            description=description,
            epilog=epilog,
            argument_default=argparse.SUPPRESS,
            **style,
        )
        for argument, text in command.arguments.items():
            text += ". Several names are one signal, in that order" * (argument.strip("[]") == "IN")
            sub.add_argument(argument.strip("[]"), help=text, nargs="?" if argument.startswith("[") else None)
        for title, names in {**command.flags, "running": ("json", "quiet", "serial")}.items():
            group = sub.add_argument_group(title)
            for option in names:
                value, text = (FLAGS | command.own)[option]
                if value is None:
                    group.add_argument(flag(option), action="store_true", help=text)
                else:
                    spellings = map(flag, (option, *(alias for alias, own in ALIASES.items() if own == option)))
                    metavar = value or f"{{{','.join(map(str, CHOICES[option]))}}}"
                    group.add_argument(*spellings, metavar=metavar, help=text)
    return parser
