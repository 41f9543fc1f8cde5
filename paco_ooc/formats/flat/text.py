"""Small text files that describe samples, however an editor saved them."""

from __future__ import annotations

import codecs
import json
from typing import Any

from ...errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(data: bytes) -> str:
    """Return the text, with every line ended by a line feed.

    Latin-1 is the last resort. It may misspell a name but never a number, as the code pages agree on ASCII.
    """
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # These files begin with an ASCII character, which shows the byte order of UTF-16 that has no mark.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0, 0, 2), "utf-8")


def read_text(path: str, limit: int, start: int = 0, length: int | None = None) -> str:
    """Read the text of a file, or of `length` bytes of it. More than `limit` bytes are refused."""
    with open(path, "rb") as file:
        file.seek(start)
        data = file.read(limit + 1 if length is None else min(length, limit + 1))
    if len(data) > limit:
        raise InputError(f"{path}: the description is over the limit of {limit} bytes; shorten it")
    return decode(data)


def parse_json(text: str, path: str) -> dict[str, Any]:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}); correct it") from None
    if not isinstance(value, dict):
        raise InputError(f"{path} should hold one JSON object; correct it")
    return value
