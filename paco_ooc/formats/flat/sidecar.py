"""NAME.paco.json: the record of an output whose format has no place for one.

An entry holds a fingerprint of the file that it describes, and is ignored beside any other. While an output is being
replaced the sidecar has two entries, so that whichever file has the name at that moment finds its own.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...model.record import kind_in, rate_and_center, read_record
from ...signals.stored import Stored
from ...system.files import move, write_atomically
from .text import parse_json, read_text

SUFFIX = ".paco.json"
FORMAT = 1
LIMIT = 1 << 20
_BLOCKS, _BLOCK_BYTES = 16, 1024

Entry = dict[str, Any]
"""The keys "fingerprint", "dtype", "shape" and "attrs"."""


def path_of(data: str | Path) -> str:
    return os.path.realpath(data) + SUFFIX


def fingerprint(data: str | Path) -> dict[str, Any]:
    """Return the size, and a hash of blocks spread evenly from the first byte to the last. A copy has the same one."""
    digest = hashlib.sha256()
    with open(data, "rb", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        for block in range(_BLOCKS):
            file.seek(max(size - _BLOCK_BYTES, 0) * block // (_BLOCKS - 1))
            digest.update(file.read(_BLOCK_BYTES))
    return {"size": size, "sampled_sha256": digest.hexdigest()}


def read(data: str | Path) -> Entry | None:
    """Return the entry that describes this file, if there is one."""
    if not (entries := _entries(data)):
        return None
    found, modified = fingerprint(data), os.stat(data).st_mtime_ns
    for entry in entries:
        if entry["fingerprint"] == found and entry.pop("mtime_ns", modified) == modified:
            return entry
    return None


def _entries(data: str | Path) -> list[Entry]:
    path = path_of(data)
    if not (os.path.isfile(path) and os.path.isfile(data)):
        return []
    document = parse_json(read_text(path, LIMIT), path)
    entries = document.get("entries")
    if not (document.get("format") == FORMAT and isinstance(entries, list) and all(map(_is_entry, entries))):
        raise InputError(f"{path} is not a record that this version of paco-ooc can read; restore it or remove it")
    return entries


def _is_entry(entry: object) -> bool:
    kinds = {"fingerprint": dict, "dtype": str, "shape": list, "attrs": dict}
    return isinstance(entry, dict) and all(isinstance(entry.get(key), kind) for key, kind in kinds.items())


def apply(stored: Stored, data: str, entry: Entry | None) -> Stored:
    """Return `stored` with what the entry records on top of what its format says."""
    if entry is None:
        size, shape = os.path.getsize(data), list(stored.shape)  # numpy.save writes a shorter header than ours
        edited = (old for old in _entries(data) if old["fingerprint"].get("size") == size or old["shape"] == shape)
        lost = next(edited, None)
        if lost is None or kind_in(lost["attrs"]) != "spectrum":
            return stored
        return replace(stored, lost_record=read_record(lost["attrs"], lost["shape"], data))
    attrs = entry["attrs"]
    rate, center = rate_and_center(attrs)
    return replace(
        stored.with_rate(rate, "the record") if rate else stored,
        attrs={**stored.attrs, **attrs},
        center_frequency=center,
        files=(*stored.files, path_of(data)),
    )


def write(data: Path, *entries: Entry) -> None:
    write_atomically(Path(path_of(data)), json.dumps({"format": FORMAT, "entries": entries}, indent=2).encode() + b"\n")


def move_with_record(unfinished: Path, data: Path, description: Mapping[str, Any]) -> None:
    """Rename `unfinished` to `data`. At every moment the file of that name has its own record and no other."""
    entry = {"fingerprint": fingerprint(unfinished), **description}
    try:
        earlier = read(data)
    except InputError:
        earlier = None
    # A rerun can give the earlier file's fingerprint, so until the rename is done the new entry also asks for the time.
    pending = {**entry, "mtime_ns": unfinished.stat().st_mtime_ns}
    write(data, pending, *([earlier] if earlier else []))
    move(unfinished, data)
    write(data, entry)
