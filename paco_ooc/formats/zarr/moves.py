"""Renaming folders. Several renames are listed first, so that the next job can undo them if they were cut short."""

from __future__ import annotations

import ctypes
import json
import os
from collections.abc import Sequence
from pathlib import Path

from ...system.files import UNSUPPORTED, move, sync_path, write_atomically

_LIST = "moves.json"


def begin(work: Path, moves: Sequence[tuple[Path, Path]]) -> None:
    """List these renames, and make them. Each is out of `work` or into it, under a name there that no other has."""
    if moves:
        listed = [[os.path.relpath(path, work) for path in pair] for pair in moves]
        write_atomically(work / _LIST, json.dumps(listed).encode())
    for old, new in moves:
        new.parent.mkdir(exist_ok=True)
        move(old, new)


def pending(work: Path) -> list[tuple[Path, Path]]:
    listed = json.loads((work / _LIST).read_bytes()) if (work / _LIST).exists() else []
    return [(Path(os.path.normpath(work / old)), Path(os.path.normpath(work / new))) for old, new in listed]


def undo(work: Path) -> None:
    for old, new in reversed(pending(work)):
        if os.path.lexists(new) and not os.path.lexists(old):
            move(new, old)


def forget(work: Path) -> None:
    if (work / _LIST).exists():
        (work / _LIST).unlink()
        sync_path(work)


def exchange(first: Path, second: Path) -> bool:
    """Swap two names in one step, if the filesystem can."""
    here, swap = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    renameat2 = getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)
    if renameat2 is None:
        return False
    if renameat2(here, os.fsencode(first), here, os.fsencode(second), swap) == 0:
        return True
    if (number := ctypes.get_errno()) in UNSUPPORTED:
        return False
    raise OSError(number, os.strerror(number))


def is_vacant(folder: Path) -> bool:
    """An empty folder holds nothing to keep, and a rename replaces it."""
    return not os.path.lexists(folder) or (folder.is_dir() and not folder.is_symlink() and not any(folder.iterdir()))
