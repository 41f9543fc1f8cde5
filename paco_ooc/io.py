"""Block views of stored bytes: the rows of a tile, to and from runs of a flat array in files or in memory."""

from __future__ import annotations

import errno
import mmap
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Literal, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from . import transfer
from .errors import InputError, StorageError, TornError
from .system import interrupts
from .system.arrays import Array
from .system.extents import Extents
from .system.files import storage_error, storage_errors, sync_path
from .system.units import format_size

Mode = Literal["mmap", "buffered", "direct"]
Indices = NDArray[np.int64]
Bounds = tuple[int | Indices, int | Indices]

_HUGE_PAGE = 2 << 20
_LARGEST_BOUNCE = 4 << 20
"""Enough to keep a disk's queue full; more would only fall out of the processor's cache."""
_SYNC_THREADS = 16
_NAME_PATIENCE_SECONDS = 65.0
"""An NFS client may believe "no such file" for a minute."""
_LOCK_PATIENCE_SECONDS = 600.0
"""A writer holds a lock for one batch, so one that stays this long is stuck, or is not ours."""
_EVERYTHING = (np.array(0, np.int64), np.array(np.iinfo(np.int64).max))


def allocate(nbytes: int) -> NDArray[np.uint8]:
    """Zeroed, page-aligned memory, on huge pages if it is large, that goes back to the system when it is dropped."""
    alignment = _HUGE_PAGE if nbytes >= _HUGE_PAGE else mmap.PAGESIZE
    try:
        pages = mmap.mmap(-1, nbytes + alignment, mmap.MAP_PRIVATE)
    except (OSError, OverflowError) as error:
        raise InputError(f"the system will not give {format_size(nbytes)} of memory; lower --memory") from error
    memory = np.frombuffer(pages, np.uint8)
    start = -memory.ctypes.data % alignment
    if alignment == _HUGE_PAGE:
        with suppress(OSError, AttributeError):  # a Linux, or a Python, built without them
            pages.madvise(mmap.MADV_HUGEPAGE, start, nbytes - nbytes % _HUGE_PAGE)
    return memory[start : start + nbytes]


class Store(Protocol):
    """A flat array of items, which several threads may read and write at once as long as they write different items.

    Row i of `out` or `data` is the run of items that begins at item `starts[i]`, counted in the array's own itemsize.
    The array is 2-D and contiguous along its rows, at any pitch. Only items inside the store move, and with
    `bounds=(lo, hi)`, scalars or one for each row, only those with lo <= index < hi; all else is left as it was.
    """

    def read(self, starts: Indices, out: Array, bounds: Bounds | None = None) -> None: ...

    def write(self, starts: Indices, data: Array, bounds: Bounds | None = None) -> None: ...

    def sync(self) -> None:
        """Make all that was written through this object durable."""


class _CountingStore:
    """Counts the bytes of the items moved, whatever more or less the storage had to move for them."""

    def __init__(self) -> None:
        self.bytes_read = 0
        self.bytes_written = 0
        self._counting = threading.Lock()

    def read(self, starts: Indices, out: Array, bounds: Bounds | None = None) -> None:
        moved = self._move(_rows(starts, out, bounds, write=False), "read")
        with self._counting:
            self.bytes_read += moved

    def write(self, starts: Indices, data: Array, bounds: Bounds | None = None) -> None:
        moved = self._move(_rows(starts, data, bounds, write=True), "write")
        with self._counting:
            self.bytes_written += moved

    def _move(self, rows: transfer.Rows, action: str) -> int:
        """The bytes moved."""
        raise NotImplementedError


class MemoryStore(_CountingStore):
    """The bytes of a C-contiguous array."""

    def __init__(self, array: Array) -> None:
        super().__init__()
        self._array = array

    def flush(self) -> None:
        """Nothing is held."""

    def sync(self) -> None:
        """Flushes an array that is a `numpy.memmap`; other memory has nowhere to go."""
        if isinstance(self._array, np.memmap):
            with storage_errors("sync", str(self._array.filename)):
                self._array.flush()

    def _move(self, rows: transfer.Rows, action: str) -> int:
        return transfer.copy(rows, self._array)


class FileStore(_CountingStore):
    """Extents of files that exist at their full size. No file is open between calls. Writes to FILL are dropped.

    `spare_bytes` is what one call may use for bounce buffers or mapped pages, though it needs one page.
    From 2 MiB up, a bounce buffer is on huge pages, and up to twice as quick.
    `threads` share the copying of a large buffered or mapped call; a write uses no more of them than it has files.
    `across_nodes` says that other nodes use these files too. All writers, anywhere, must use the same `mode`.
    `write_back` sends written bytes on their way to the disk at once, for those that will not be written again.

    `held_bytes` is memory in which direct writes leave the pages that they fill only in part, until the rest arrives;
    `transfer.best_held_bytes` gives its size. Reads through this store see those bytes. The files, and so all other
    readers, are sure to have them only after `flush` or `sync`, and a store that is dropped before that loses them.
    """

    def __init__(
        self,
        extents: Extents,
        mode: Mode,
        *,
        spare_bytes: int,
        threads: int = 1,
        across_nodes: bool = False,
        write_back: bool = False,
        held_bytes: int = 0,
    ) -> None:
        super().__init__()
        held_pages = held_bytes // transfer.HELD_PAGE_BYTES if mode == "direct" else 0
        paths = self._paths = extents.paths
        self._store = transfer.Store(
            paths_of=lambda files: [os.fsencode(paths[file]) for file in files],
            file=np.ascontiguousarray(extents.file, np.int64),
            offset=np.ascontiguousarray(extents.offset, np.int64),
            end=np.cumsum(extents.length, dtype=np.int64),
            fill=extents.fill,
            mode=transfer.Mode[mode],
            spare_bytes=spare_bytes,
            threads=threads,
            cluster=across_nodes,
            write_back=write_back,
            patience=_NAME_PATIENCE_SECONDS if across_nodes else 0.0,
            lock_patience=_LOCK_PATIENCE_SECONDS,
            lock_file=os.fsencode(extents.lock_file or ""),
            held=allocate(held_pages * mmap.PAGESIZE) if held_pages else None,
        )
        self._bounce_bytes = max(mmap.PAGESIZE, min(spare_bytes, _LARGEST_BOUNCE)) if mode == "direct" else 0
        self._idle_bounces: list[NDArray[np.uint8]] = []  # kept, because the first touch of memory is slow
        self._syncing = threading.Lock()
        self._sync_failure: StorageError | None = None

    @property
    def mode(self) -> Mode:
        """The mode asked for, or "buffered" once a transfer has found that the system refuses that."""
        return cast(Mode, self._store.mode.name)

    @property
    def bytes_read_to_write(self) -> int:
        """What direct writes have read, or have had the page cache read, because they filled only part of a page."""
        return self._store.bytes_read_to_write

    def flush(self) -> None:
        """Writes all that is held, without making it durable. What cannot be written stays held, and fails again."""
        with self._transferring("write") as bounce:
            self._store.flush(bounce)

    def sync(self) -> None:
        self.flush()
        with self._syncing:
            # The system reports a lost write once, and a second fsync would succeed without it.
            if self._sync_failure:
                raise self._sync_failure
            try:
                self._sync_files(self._store.take_written())
            except StorageError as failure:
                self._sync_failure = failure
                raise

    def _sync_files(self, files: list[int]) -> None:
        def sync_each(share: list[int]) -> None:
            for file in share:
                sync_path(self._paths[file])

        if len(files) <= 2:
            sync_each(files)
            return
        with ThreadPoolExecutor(_SYNC_THREADS) as pool:
            list(pool.map(sync_each, (files[i::_SYNC_THREADS] for i in range(min(len(files), _SYNC_THREADS)))))

    def _move(self, rows: transfer.Rows, action: str) -> int:
        with self._transferring(action) as bounce:
            return self._store.move(rows, bounce)

    @contextmanager
    def _transferring(self, action: str) -> Iterator[NDArray[np.uint8] | None]:
        """Lends a bounce buffer, and puts a failure into the user's words."""
        bounce = self._take_bounce() if self._bounce_bytes else None
        try:
            yield bounce
        except transfer.Failure as failure:
            file, number, cause = failure.args
            if number == errno.EINTR and (stop := interrupts.requested()):
                message = f"stopped by {signal.Signals(stop).name} before it could {action} {self._paths[file]}"
                raise TornError(f"{message}, {cause}", stop) from None
            raise storage_error(action, self._paths[file], number or None, cause) from None
        finally:
            if bounce is not None:
                self._idle_bounces.append(bounce)

    def _take_bounce(self) -> NDArray[np.uint8]:
        try:
            return self._idle_bounces.pop()
        except IndexError:
            return allocate(self._bounce_bytes)


def _rows(starts: Indices, array: Array, bounds: Bounds | None, *, write: bool) -> transfer.Rows:
    lo, hi = _EVERYTHING if bounds is None else (np.asarray(bound, np.int64, order="C") for bound in bounds)
    return transfer.Rows(array, np.ascontiguousarray(starts, np.int64), lo, hi, write)
