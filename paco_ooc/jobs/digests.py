"""A digest of an argument that has no text, such as an array or a function, to tell on a resume if it has changed."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

_DEEPEST = 12


def digest(value: object) -> str:
    """Return text that is the same in every process.

    Of a function it covers the code, the defaults, and the values that it names, which may be functions too. Those of
    other modules count by their names alone. It cannot see what a function reads from a file.
    """
    found = hashlib.sha256()
    home = getattr(value.func if isinstance(value, partial) else value, "__module__", None)
    for fact in _facts(value, home, (), {}):
        found.update(fact.encode(errors="backslashreplace") if isinstance(fact, str) else fact)
        found.update(b"\0")
    return found.hexdigest()[:24]


def _facts(value: object, home: str | None, path: tuple[int, ...], seen: dict[int, object]) -> Iterator[str | bytes]:
    """`seen` holds the functions and objects that have been told of already."""
    yield type(value).__name__
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype} {value.shape}"
        rows = np.nditer(value, ["external_loop", "buffered", "zerosize_ok"], order="C")
        yield from (np.asarray(row).tobytes() for row in rows)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(digest, value))
    elif id(value) in seen or id(value) in path or len(path) > _DEEPEST:
        return
    elif (parts := _parts(value, home)) is None:
        yield getattr(value, "__name__", None) or re.sub(r" at 0x[0-9a-f]+", "", repr(value))
    else:
        seen |= {} if isinstance(value, list | tuple | dict) else {id(value): value}
        for part in parts:
            yield from _facts(part, home, (*path, id(value)), seen)


def _parts(value: object, home: str | None) -> list[object] | None:
    """List what the value is made of, or return None if its name or its text says what it is."""
    if isinstance(value, list | tuple | dict):
        return list(value.items() if isinstance(value, dict) else value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, *value.co_consts]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        cells = []
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # a variable that is not yet bound
                cells.append(cell.cell_contents)
        names = sorted(_names(value.__code__) & value.__globals__.keys()) if value.__module__ == home else []
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, *map(value.__globals__.get, names)]
    if isinstance(value, ModuleType | type) or type(value).__module__ != home or not hasattr(value, "__dict__"):
        return None
    return [vars(value), *(each for each in vars(type(value)).values() if isinstance(each, FunctionType))]


def _names(code: CodeType) -> set[str]:
    return {*code.co_names}.union(*(_names(each) for each in code.co_consts if isinstance(each, CodeType)))
