"""The search for a header that names a file of samples, whatever the header's own name is."""

from __future__ import annotations

import itertools
import os
import re
import time
from contextlib import suppress

from ...errors import InputError
from ...system import warn
from ...system.frozen import frozen
from .. import names
from .text import read_text

MOST_FILES, MOST_HEADERS, MOST_BYTES = 100_000, 1000, 16 << 20
_NAMING = {
    ".vhdr": re.compile(r"^[ \t]*DataFile[ \t]*=(.*)", re.M | re.I),
    ".hea": re.compile(r"^[ \t]*([^#\s]+)[ \t]+[0-9]", re.M),
    ".sigmf-meta": re.compile(r'"core:dataset"\s*:\s*"([^"]*)"'),
}
"""How each kind of header names its files."""
_LARGE_FOLDER, _SECONDS_KEPT = 100, 5


@frozen
class _Index:
    headers: dict[str, str]
    """The name of a header, by the name in lower case of each file that it describes."""
    is_whole: bool


_recent: dict[tuple[str, int], tuple[float, _Index]] = {}
"""The last large folder's index and when it expires, so that the files of a pattern share one search."""


def header_naming(path: str) -> str | None:
    """Return the header in the file's folder, or in that of the file it links to, that names it."""
    for place in (path, os.path.realpath(path)) if os.path.islink(path) else (path,):
        folder, name = os.path.split(place)
        index = _index(os.path.realpath(folder))
        if header := index.headers.get(name.lower()):
            return os.path.join(folder, header)
        if not index.is_whole:
            warn.later(
                f"{folder or 'this folder'} holds too much to search for a header of another name, "
                "so raw samples in it are read as the flags say; if they are several channels, give --shape"
            )
    return None


def files_named(header: str, text: str) -> set[str]:
    """Return the names, in lower case and with no folder, of the files that a header's text describes."""
    found = _NAMING[names.suffix(header)].findall(text)
    if names.suffix(header) == ".hea":  # its first line names the record
        found = found[1:]
    return {re.split(r"[/\\]", name.strip())[-1].lower() for name in found}


def _index(folder: str) -> _Index:
    key = (folder, os.stat(folder).st_mtime_ns)
    if (kept := _recent.get(key)) and time.monotonic() < kept[0]:
        return kept[1]
    with os.scandir(folder) as entries:
        files = [entry.name for entry in itertools.islice(entries, MOST_FILES)]
    index = _indexed(folder, files)
    if len(files) > _LARGE_FOLDER:
        _recent.clear()
        _recent[key] = (time.monotonic() + _SECONDS_KEPT, index)
    return index


def _indexed(folder: str, files: list[str]) -> _Index:
    headers = [name for name in files if name.lower().endswith(tuple(_NAMING))]
    # A header with samples of its own stem is the least likely to describe another file, so it is read last.
    samples = (name.rpartition(".") for name in files)
    paired = {stem for stem, _, end in samples if end.lower() in ("dat", "eeg", "mat", "sigmf-data")} if headers else ()
    headers.sort(key=lambda name: (name.rpartition(".")[0] in paired, name))
    found: dict[str, str] = {}
    left, unread = MOST_BYTES, headers[MOST_HEADERS:]
    for header in headers[:MOST_HEADERS]:
        with suppress(OSError, InputError):
            if not os.path.isfile(path := os.path.join(folder, header)):
                continue
            if (size := os.path.getsize(path)) > left:
                unread.append(header)
                continue
            left -= size
            for name in files_named(header, read_text(path, size)):
                found.setdefault(name, header)
    return _Index(found, len(files) < MOST_FILES and all(name.rpartition(".")[0] in paired for name in unread))
