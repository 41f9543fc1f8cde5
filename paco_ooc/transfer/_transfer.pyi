import enum
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

class Failure(Exception):
    """Its arguments are the file's number, the errno (0 if there is none) and the cause.

    With EINTR, a signal has ended a wait, and the cause says which: "waiting for ...".
    """

class Mode(enum.Enum):
    mmap = 0
    buffered = 1
    direct = 2

class Rows:
    """One request. `lo` and `hi` hold one value, or one a row."""

    def __init__(
        self, array: NDArray[Any], starts: NDArray[np.int64], lo: NDArray[np.int64], hi: NDArray[np.int64], write: bool
    ) -> None: ...

class Store:
    """Extents of files. store.hpp describes the arguments, and file.hpp those for waits and locks."""

    def __init__(
        self,
        *,
        paths_of: Callable[[list[int]], list[bytes]],
        file: NDArray[np.int64],
        offset: NDArray[np.int64],
        end: NDArray[np.int64],
        fill: bytes,
        mode: Mode,
        spare_bytes: int,
        threads: int,
        cluster: bool,
        write_back: bool,
        patience: float,
        lock_patience: float,
        lock_file: bytes,
        held: NDArray[np.uint8] | None,
    ) -> None: ...
    @property
    def mode(self) -> Mode: ...
    @property
    def bytes_read_to_write(self) -> int: ...
    def move(self, rows: Rows, bounce: NDArray[np.uint8] | None) -> int:
        """The bytes moved."""
    def flush(self, bounce: NDArray[np.uint8] | None) -> None:
        """Writes what is in `held`, the page-aligned memory for the edges of writes."""
    def take_written(self) -> list[int]:
        """The files written since this was last called."""

def copy(rows: Rows, memory: NDArray[Any]) -> int:
    """Like `Store.move`, with a C-contiguous array for the files. The bytes moved."""

def count_cached(path: bytes, offsets: list[int]) -> int | None:
    """How many of these bytes of a file are in the page cache, or None if the system cannot tell.

    It starts to read the others.
    """

def watch_signal(number: int, fatal: bool) -> None:
    """Until its Python handler is replaced, the signal ends a store's waits; a second ends the process if `fatal`."""

def forget_signals() -> None:
    """The next watched signal is a first one again."""
