"""A file object for h5py to write through, which decides what reaches the disk."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from ...system.files import storage_errors

_SECTOR = 512  # a disk writes this much whole or not at all
ALIGNMENT = 1 << 20  # of anything as large as this; it suits direct I/O and Lustre's stripes


class Patch(NamedTuple):
    offset: int
    old: bytes
    new: bytes


def write_all(fd: int, data: bytes | memoryview, offset: int) -> None:
    while data:
        done = os.pwrite(fd, data, offset)
        data, offset = data[done:], offset + done


@contextmanager
def writing(path: Path, mode: str, **options: Any) -> Iterator[tuple[h5py.File, Overlay]]:
    """Open a file of the job's own for writing, with nothing held back."""
    with storage_errors("write", path), open(path, {"w": "w+b", "r+": "r+b"}[mode], 0) as raw:
        overlay = Overlay(raw.fileno(), size=raw.seek(0, os.SEEK_END), kept=0)
        with overlay.opened(mode, **options) as file:
            yield file, overlay


class Overlay(io.RawIOBase):
    """The file, `size` bytes long, as h5py believes it to be. Changes to the first `kept` bytes are held back."""

    def __init__(self, fd: int, size: int, kept: int) -> None:
        self.fd, self.size, self.kept, self.position = fd, size, kept, 0
        self._sectors: dict[int, bytearray] = {}
        self._failure: OSError | None = None

    @contextmanager
    def opened(self, mode: str, **options: Any) -> Iterator[h5py.File]:
        """All that is not held back is durable once the block ends."""
        try:
            with h5py.File(self, mode, alignment_threshold=ALIGNMENT, alignment_interval=ALIGNMENT, **options) as file:
                yield file
        finally:
            self.raise_failure()
        os.ftruncate(self.fd, max(self.size, self.kept))
        os.fsync(self.fd)

    def raise_failure(self) -> None:
        """HDF5 cannot close a file whose writes fail, so it is never told of a full disk. The caller is, here."""
        if self._failure:
            raise self._failure

    def patches(self) -> list[Patch]:
        """List the changed sectors in the order of writing. The superblock grows first and shrinks last."""
        patches = [Patch(sector, self._stored(sector), bytes(new)) for sector, new in self._sectors.items()]
        return sorted((patch for patch in patches if patch.old != patch.new), reverse=self.size < self.kept)

    def has_written(self, span: range) -> bool:
        return any(sector in span for sector in self._sectors)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def truncate(self, size: int | None = None) -> int:
        self.size = self.position if size is None else size
        return self.size

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        view[:] = os.pread(self.fd, len(view), self.position).ljust(len(view), b"\0")
        for sector, in_sector, in_view in self._kept_parts(len(view)):
            if sector in self._sectors:
                view[in_view] = self._sectors[sector][in_sector]
        self.position += len(view)
        return len(view)

    def write(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        held = max(self.kept - self.position, 0)
        try:
            for sector, in_sector, in_view in self._kept_parts(len(view)):
                self._sectors.setdefault(sector, bytearray(self._stored(sector)))[in_sector] = view[in_view]
            write_all(self.fd, view[held:], self.position + held)
        except OSError as error:
            self._failure = self._failure or error
        self.position += len(view)
        self.size = max(self.size, self.position)
        return len(view)

    def _kept_parts(self, length: int) -> Iterator[tuple[int, slice, slice]]:
        """Yield each kept sector that a transfer touches, and what they share: in the sector, and in the transfer."""
        start, stop = self.position, min(self.position + length, self.kept)
        for sector in range(start - start % _SECTOR, stop, _SECTOR) if start < stop else ():
            low, high = max(start, sector), min(stop, sector + _SECTOR)
            yield sector, slice(low - sector, high - sector), slice(low - start, high - start)

    def _stored(self, sector: int) -> bytes:
        return os.pread(self.fd, min(_SECTOR, self.kept - sector), sector)
