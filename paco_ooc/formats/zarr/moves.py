"""Several renames as one. They are listed first, so that the next job can undo them if they were cut short."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path

from ...system.files import move, sync_path, write_atomically

_LIST = "moves.json"


def begin(work: Path, moves: Sequence[tuple[Path, Path]]) -> None:
    """Each is out of `work` or into it, under a name there that no other has."""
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
