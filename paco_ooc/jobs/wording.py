"""Messages are written with flags. For a caller in Python, this turns each flag into its keyword."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import PacoError
from .arguments import Option, options_of
from .command import DEFINED
from .options import ALIASES, SHARED

AT_THE_TERMINAL = ContextVar("at the terminal", default=False)
"""Whether the user typed a command, and so knows the flags."""

_FLAG = r"(?<![^\s(])--(?P<flag>[A-Za-z][\w-]*+)(?![/=]|\.\w)(?: (?P<value>-?\w(?:[\w*:.,+-]*\w)?|'[^' ]+'))?"
_NUMBER = r"-?\d+(\.\d+)?(e[+-]?\d+)?|\d+\*\*\d+"


def with_keywords(text: str, names: Iterable[str] = ()) -> str:
    """Return the text with `--nan zero` as nan="zero", and so on. File `names` and `quoted commands` stay."""
    if "--" not in text:
        return text
    declared = [*map(options_of, DEFINED.values()), SHARED, {alias: SHARED[name] for alias, name in ALIASES.items()}]

    def respelled(found: re.Match[str]) -> str:
        name, value = (found["flag"] or "").replace("-", "_"), found["value"]
        if not (meanings := [each[name] for each in declared if name in each]):
            return found[0]
        comma = "," * text.startswith(" --", found.end())
        if literal := value and _as_literal(value, meanings):
            return f"{name}={literal}{comma}"
        is_switch = all(each.is_switch for each in meanings) and not text.startswith(":", found.end("flag"))
        return (f"{name}=True" if is_switch else f"`{name}`") + (f" {value}" if value else comma)

    kept = [re.escape(name) for name in sorted(names, key=len, reverse=True) if "--" in name]
    return re.sub("|".join([*kept, "`[^`]*`", _FLAG]), respelled, text)


def _as_literal(word: str, meanings: list[Option]) -> str | None:
    """Spell the word that follows a flag in Python, if it is the flag's value and not the sentence's next word."""
    if all(each.is_switch for each in meanings):
        return None
    if re.fullmatch(_NUMBER, word) or word.startswith("'"):
        return word
    is_choice = any(word in (*each.choices, *each.metavar.split("|")) and word.islower() for each in meanings)
    return f'"{word}"' if is_choice or re.search(r"\d", word) else None


def for_the_caller(text: str, names: Iterable[str] = ()) -> str:
    return text if AT_THE_TERMINAL.get() else with_keywords(text, names)


def names_among(*values: object) -> list[str]:
    """Return the file names among some arguments, which may be lists of them."""
    flat = (each for value in values for each in (value if isinstance(value, list | tuple) else [value]))
    return [os.fsdecode(each).partition(":/")[0] for each in flat if isinstance(each, str | bytes | os.PathLike)]


def reworded(error: PacoError, names: Iterable[str]) -> PacoError:
    """Put an error's message and notes in the caller's words, and return it."""
    if error.args and isinstance(message := error.args[0], str):
        error.args = (type(message)(for_the_caller(message, names)), *error.args[1:])
    if notes := getattr(error, "__notes__", None):
        error.__notes__ = [for_the_caller(note, names) for note in notes]
    return error


@contextmanager
def in_the_callers_words(names: Iterable[str] = ()) -> Iterator[None]:
    """Reword any error of ours that leaves the block. `names` is looked at only then."""
    try:
        yield
    except PacoError as error:
        reworded(error, names)
        raise
