"""File operations that survive a power cut, and the words for when they fail."""

from __future__ import annotations

import ctypes
import errno
import glob
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import PacoError, StorageError, printable
from .units import format_size

UNSUPPORTED = (errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL, 524)
"""The ways to say "not on this filesystem". 524 is the kernel's own ENOTSUPP, which Lustre and NFS let out."""

_REMEDIES = {
    errno.ENOSPC: "free some or choose another folder",
    errno.EDQUOT: "free some space or choose another folder",
    errno.EACCES: "change its permissions or choose another place",
    errno.EROFS: "choose a folder that can be written",
    errno.EFBIG: "raise `ulimit -f` or choose a filesystem that takes larger files",
    errno.EMFILE: "raise `ulimit -n`",
    errno.ENOENT: "check the path, and that every node can see it",
    errno.ESTALE: "check that nothing else replaces or removes it",
    errno.EIO: "check the disk and the system's log",
}


class SystemCallError(StorageError):
    """A StorageError made of (errno, message), as OSError pickles it, that prints the message alone."""

    def __str__(self) -> str:
        return printable(str(self.strerror))


def storage_error(action: str, path: str | Path, number: int | None, cause: str) -> StorageError:
    """Return the error "cannot ACTION PATH: cause; remedy", with `number` as its errno."""
    remedy = f"; {_REMEDIES[number]}" if number in _REMEDIES else ""
    return SystemCallError(number, f"cannot {action} {path}: {cause[:1].lower()}{cause[1:]}{remedy}")


@contextmanager
def storage_errors(action: str, path: str | Path) -> Iterator[None]:
    """Turn a plain OSError into a StorageError that says what was being done, and to what."""
    try:
        yield
    except PacoError:
        raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise storage_error(action, path, error.errno, cause) from error


def nearest_existing(path: str | Path) -> Path:
    """Return the path itself, or else the closest folder above it that is there."""
    path = Path(os.path.realpath(path))
    return next(place for place in (path, *path.parents) if os.path.exists(place))


def matching(folder: Path, pattern: str) -> list[Path]:
    """List the matches in a folder that may be gone, though a node's cache says otherwise. `Path.glob` would raise."""
    return [folder / name for name in glob.glob(pattern, root_dir=folder, include_hidden=True)]


def free_bytes(path: str | Path) -> int:
    """Return what an ordinary user may still store on the filesystem that holds, or would hold, `path`."""
    with storage_errors("find the free space of", path):
        status = os.statvfs(nearest_existing(path))
    # Some FUSE filesystems report no size at all, which is not the same as being full.
    return status.f_bavail * status.f_frsize if status.f_blocks else sys.maxsize


def reserve(path: str | Path, offset: int, length: int) -> None:
    """Set aside `length` bytes at `offset`, where the filesystem can. Creates the file if need be; never shrinks it."""
    with storage_errors("reserve space for", path), _opened(path, os.O_WRONLY | os.O_CREAT) as descriptor:
        before, free = os.fstat(descriptor), free_bytes(path)
        # An fallocate that is bound to fail would first fill the disk, under everyone else who is using it.
        number = _fallocate(descriptor, offset, length) if unallocated(before, offset, length) <= free else errno.ENOSPC
        if number in (errno.ENOSPC, errno.EDQUOT):
            if os.fstat(descriptor).st_size > before.st_size:
                os.ftruncate(descriptor, before.st_size)
            raise _no_space(path, number, length, free)
        if number and number not in UNSUPPORTED:
            raise OSError(number, os.strerror(number))
        if os.fstat(descriptor).st_size < offset + length:
            os.ftruncate(descriptor, offset + length)


def unallocated(status: os.stat_result, offset: int, length: int) -> int:
    """Return how much of a range of a file has no space yet, at the least."""
    return max(0, length - 512 * status.st_blocks, min(length, offset + length - status.st_size))


def require_space(folder: str | Path, length: int, name: str) -> None:
    if length > (free := free_bytes(folder)):
        raise _no_space(name, errno.ENOSPC, length, free)


def _no_space(path: str | Path, number: int, length: int, free: int) -> StorageError:
    cause = f"{os.strerror(number)} (it needs {format_size(length)} and {format_size(free)} is free)"
    return storage_error("reserve space for", path, number, cause)


def sync_path(path: str | Path) -> None:
    """Make a file's contents, or a folder's list of names, durable."""
    with storage_errors("sync", path), _opened(path, os.O_RDONLY) as descriptor:
        try:
            os.fsync(descriptor)
        except OSError as error:
            # Several network filesystems cannot sync a folder; their servers commit names at once.
            if error.errno not in UNSUPPORTED or not os.path.isdir(path):
                raise


def inherit_mode(new: str | Path, old: str | Path) -> None:
    """What replaces a private file stays private."""
    with suppress(OSError):  # there is none, or the filesystem has no modes
        shutil.copymode(old, new)


def write_atomically(path: str | Path, data: bytes) -> None:
    """After a crash at any moment, `path` holds what it held before or all of `data`."""
    path = Path(path)
    partial = path.with_name(f".{os.urandom(8).hex()}.partial")
    with storage_errors("write", path):
        try:
            with open(partial, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            inherit_mode(partial, path)
            os.replace(partial, path)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise
    sync_path(path.parent)


def move(src: str | Path, dst: str | Path) -> None:
    """Rename durably, in place of any file at `dst`."""
    with storage_errors(f"move {src} to", dst):
        os.replace(src, dst)
    for folder in dict.fromkeys((Path(dst).parent, Path(src).parent)):
        sync_path(folder)


@contextmanager
def _opened(path: str | Path, flags: int) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _fallocate(descriptor: int, offset: int, length: int) -> int:
    """Call fallocate(2) and return its errno, or 0. glibc may emulate posix_fallocate by writing to every block."""
    if sys.platform != "linux":
        return errno.ENOSYS
    libc = ctypes.CDLL(None, use_errno=True)
    while libc.fallocate(descriptor, 0, ctypes.c_int64(offset), ctypes.c_int64(length)):
        if ctypes.get_errno() != errno.EINTR:
            return ctypes.get_errno()
    return 0
