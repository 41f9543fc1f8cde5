"""Edits of an existing HDF5 file that a kill or a power cut cannot leave half made.

HDF5 has no journal, and the file may be too large to copy. So h5py works on an overlay: what it writes past the
file's end goes to the disk, where nothing refers to it yet, and what it changes in place is held back. Those few
sectors are logged, old and new, and then written. Whoever next opens the file here finishes a log that was left.
"""

from __future__ import annotations

import base64
import fcntl
import json
import mmap
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import h5py

from ...errors import StorageError
from ...system.files import matching, storage_errors, sync_path, write_atomically
from ..signatures import superblock_offset
from ..target import claim_folder
from .overlay import Overlay, Patch, write_all

_LOG = "hdf5-edit.json"
_LOG_VERSION = 1
_LOCK_PATIENCE = 1.0  # seconds; outlasts another rank that is only looking


def _end_of_data(fd: int) -> int:
    """Return the end that the superblock records. Anything beyond is what a dead job left."""
    start = superblock_offset(fd) or 0
    block = os.pread(fd, 128, start)
    width, first = (block[13], 24 + 4 * block[8]) if block[8] < 2 else (block[9], 12)
    base, _, end = (int.from_bytes(block[first + i * width :][:width], "little") for i in range(3))
    return start + end - base


@contextmanager
def locked(path: Path) -> Iterator[int]:
    """Open a file for writing, under the lock that HDF5 itself takes, where the filesystem has locks."""
    with storage_errors("change", path), open(path, "r+b", buffering=0) as file:
        deadline = time.monotonic() + _LOCK_PATIENCE
        while not _try_lock(file.fileno()):
            if time.monotonic() > deadline:
                raise StorageError(
                    f"cannot add to {path} while this program or another has it open; close it there "
                    "(a handle of this program may instead have mode 'r+'), or write to another file"
                )
            time.sleep(0.02)
        yield file.fileno()


def _try_lock(fd: int) -> bool:
    try:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


@contextmanager
def editing(path: Path, work: Path, removing: str | None = None) -> Iterator[h5py.File]:
    """Open a file for changes that all take effect, durably, when the block ends, or none of which does.

    `work` is a folder directly inside `claim_folder(path)`. `removing` is a name that the block unlinks if it is there.
    """
    with locked(path) as fd:
        end = _end_of_data(fd)
        overlay = Overlay(fd, size=end, kept=end)
        try:
            with overlay.opened("r+") as file:
                freed = _pages_of(file, removing) if removing else range(0)
                yield file
            patches = overlay.patches()
            write_atomically(work / _LOG, _encode(patches, overlay.size))
        except BaseException:
            os.ftruncate(fd, end)
            raise
        _apply(fd, patches, work)
        os.ftruncate(fd, overlay.size)
        _forget(work / _LOG)
        if not overlay.has_written(freed):
            _punch(fd, range(freed.start, min(freed.stop, overlay.size)))


def _pages_of(file: h5py.File, name: str) -> range:
    """Return the whole pages that hold nothing but the samples of a contiguous dataset with no other name."""
    if not isinstance(file.get(name, getlink=True), h5py.HardLink):
        return range(0)
    dataset = file[name].id
    if h5py.h5g.get_objinfo(dataset).nlink > 1 or not (offset := dataset.get_offset()):
        return range(0)
    end = offset + dataset.get_storage_size()
    return range(offset + -offset % mmap.PAGESIZE, end - end % mmap.PAGESIZE)


def _punch(fd: int, pages: range) -> None:
    """HDF5 forgets free space inside a file when it closes it; the filesystem, if it can, takes that back."""
    if pages:
        with suppress(OSError, AttributeError), mmap.mmap(fd, len(pages), offset=pages.start) as mapping:
            mapping.madvise(mmap.MADV_REMOVE)  # which not every Python has


def recover(path: Path) -> None:
    """Finish the edit that a dead job left half made, unless the file has moved on since."""
    for log in matching(claim_folder(path), f"*/{_LOG}"):
        with locked(path) as fd:
            if not log.exists():  # its job was alive, or another rank came first
                continue
            patches, size = _decode(log)
            found = [os.pread(fd, len(patch.old), patch.offset) for patch in patches]
            # An edit that never began is dropped: HDF5 may since have reused the space that it had prepared.
            begun = found != [patch.old for patch in patches]
            ours = all(sector in (patch.old, patch.new) for sector, patch in zip(found, patches, strict=True))
            if begun and ours and os.fstat(fd).st_size >= size:
                _apply(fd, patches, log.parent)
            _forget(log)


def _apply(fd: int, patches: list[Patch], work: Path) -> None:
    """A scattered read into a mapping changes all the sectors in one system call, which a kill does not divide.

    Other programs then find the file whole, without the log. Where files cannot be mapped, the plain writes do it.
    """
    with suppress(OSError), mmap.mmap(fd, 0) as mapping, tempfile.TemporaryFile(buffering=0, dir=work) as source:
        spans = [slice(patch.offset, patch.offset + len(patch.new)) for patch in patches]
        present = b"".join(mapping[span] for span in spans)
        write_all(source.fileno(), present + b"".join(patch.new for patch in patches), 0)
        with ExitStack() as views:
            sectors = [views.enter_context(memoryview(mapping)[span]) for span in spans]
            os.readv(source.fileno(), sectors)  # changes nothing, but takes the page faults, where a kill gets in
            os.readv(source.fileno(), sectors)
    for patch in patches:
        write_all(fd, patch.new, patch.offset)
    os.fsync(fd)


def _forget(log: Path) -> None:
    log.unlink()
    sync_path(log.parent)


def _encode(patches: list[Patch], size: int) -> bytes:
    rows = [[offset, base64.b64encode(old).decode(), base64.b64encode(new).decode()] for offset, old, new in patches]
    return json.dumps({"version": _LOG_VERSION, "size": size, "patches": rows}).encode()


def _decode(log: Path) -> tuple[list[Patch], int]:
    content = json.loads(log.read_bytes())
    if content["version"] != _LOG_VERSION:
        raise StorageError(f"{log} holds an unfinished edit by a newer paco-ooc; finish that job with that version")
    patches = [Patch(offset, base64.b64decode(old), base64.b64decode(new)) for offset, old, new in content["patches"]]
    return patches, content["size"]
