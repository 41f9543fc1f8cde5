"""Names of data: PATH, PATH:/inner, URLs and patterns. What exists as typed is never split or expanded."""

from __future__ import annotations

import glob
import itertools
import os
import re
from collections.abc import Sequence
from typing import Any, TypeGuard

from ..errors import InputError

Name = str | bytes | os.PathLike[Any]

_URL = re.compile(r"([A-Za-z][\w+.-]*::)*[A-Za-z][\w+-]*://")
_INNER = re.compile(r":(?=/(?!/))")


def is_name(value: object) -> TypeGuard[Name]:
    return isinstance(value, str | bytes | os.PathLike)


def are_names(value: object) -> TypeGuard[Sequence[Name]]:
    return isinstance(value, list | tuple) and bool(value) and all(map(is_name, value))


def is_url(path: str) -> bool:
    return _URL.match(path) is not None and not os.path.lexists(path)


def is_pattern(path: str) -> bool:
    return glob.has_magic(path) and not is_url(path) and not os.path.lexists(path)


def suffix(path: str | os.PathLike[str]) -> str:
    """Return the last suffix, in lower case."""
    return os.path.splitext(os.fspath(path).rstrip("/"))[1].lower()


def split(name: Name) -> tuple[str, str | None]:
    """Return the path, and the name inside it if there is one."""
    text = os.fsdecode(name)
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not a file name")
    if not os.path.lexists(text):
        text = os.path.expanduser(text)
    if os.path.lexists(text):
        return text, None
    # A colon that ends the name of an existing folder belongs to the path.
    for colon in _INNER.finditer(text):
        if not os.path.isdir(text[: colon.end()]):
            inner = text[colon.end() :].rstrip("/")
            return text[: colon.start()], inner or None
    return text, None


def join(path: str, inner: str | None) -> str:
    return f"{path}:{inner}" if inner else path


def expand(pattern: str) -> list[str]:
    """List what a pattern matches, in natural order. As in a shell, a wildcard does not match a leading dot."""
    folder = os.path.dirname(pattern)
    while folder and not os.path.isdir(folder):
        folder = os.path.dirname(folder)
    return sorted(glob.glob(glob.escape(folder) + pattern[len(folder) :], recursive=True), key=natural)


def beside(path: str, other_suffix: str) -> str | None:
    """Return the file of the same stem with this suffix in any case, next to `path` or else to what `path` links to."""
    # Trying each spelling spares a listing of the folder, which may hold thousands of parts.
    letters = [dict.fromkeys((letter, letter.upper())) for letter in other_suffix]
    stems = dict.fromkeys(os.path.splitext(place)[0] for place in (path, os.path.realpath(path)))
    candidates = (stem + "".join(spelling) for stem in stems for spelling in itertools.product(*letters))
    return next(filter(os.path.isfile, candidates), None)


def natural(path: str) -> tuple[list[str | int], str]:
    pieces = re.split(r"([0-9]+)", path)
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], path
