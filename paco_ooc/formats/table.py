"""Rows as CSV. Numbers keep every digit, and text stays text, even in a spreadsheet."""

from __future__ import annotations

import math
from collections.abc import Iterable

_FORMULA_STARTS = ("=", "+", "-", "@", "\N{FULLWIDTH EQUALS SIGN}")


def header(names: Iterable[str]) -> bytes:
    return (",".join(name if name.isidentifier() else _cell(name) for name in names) + "\n").encode()


def lines(rows: Iterable[Iterable[object]]) -> bytes:
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows).encode(errors="backslashreplace")


def _cell(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, int | float) and value != -math.inf:
        return repr(value)
    text = str(value)
    # A spreadsheet runs such a cell, quoted or not, unless an apostrophe comes first.
    guard = "'" * (text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n")))
    return '"' + guard + text.replace('"', '""') + '"'
