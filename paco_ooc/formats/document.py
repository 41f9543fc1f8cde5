"""An output that is made whole in memory, such as a picture."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, OutputExistsError
from ..signals.stored import Stored
from ..system.files import write_atomically
from .target import Target


class Document(Target):
    """It is published with what `content` is by then."""

    path: Path
    content = b""

    def __init__(self, path: Path, sources: Sequence[Stored], overwrite: bool) -> None:
        self.name, self.path, self._sources, self._overwrite = str(path), path, sources, overwrite

    def check(self) -> None:
        path = self.path
        if not os.access(path.parent, os.W_OK | os.X_OK):
            raise InputError(f"cannot write {path}: the folder {path.parent} is missing or read-only; choose another")
        if not path.exists():
            return
        if not path.is_file() or any(os.path.samefile(path, file) for each in self._sources for file in each.files):
            raise InputError(f"{path} is the input, or is not a regular file; choose another name for the output")
        if not self._overwrite:
            raise OutputExistsError(f"{path} exists; give --overwrite to replace it")

    def bytes_needed(self) -> int:
        return 0

    def publish(self, work: Path, attrs: Mapping[str, Any]) -> None:
        self.check()  # the name may have been taken meanwhile
        write_atomically(os.path.realpath(self.path), self.content)
