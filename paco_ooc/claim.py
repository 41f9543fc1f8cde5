"""One job at a time for an output. The claim dies with the job that holds it."""

from __future__ import annotations

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .errors import OutputExistsError
from .files import storage_errors

_BEAT_SECONDS = 1.0
_BEATS_TO_MISS = 4
_DYING_SECONDS = 2.0
"""A killed job's processes take a moment to go, and a requeued one can be quicker."""


@contextmanager
def claimed(folder: Path, output: str) -> Iterator[None]:
    """Rank 0's claim: a lock, and a heartbeat in the locked file for filesystems whose locks do not span nodes."""
    busy = OutputExistsError(f"another job is writing {output}; wait for it to end, or choose another output")
    path, host = folder / "claim", socket.gethostname()
    with ExitStack() as stack:
        stack.callback(_tidy, folder.rmdir)
        with storage_errors("write in", folder.parent):
            descriptor, has_locks = stack.enter_context(_locked(path, busy))
            holder = path.read_bytes()
            if holder and not (has_locks and holder.startswith(f"{host} ".encode())) and _changes(path, holder):
                raise busy
            with _locked(folder / "writers", busy):  # no rank of an earlier job is still alive
                stack.callback(_tidy, path.unlink)
                stack.callback(_tidy, (folder / "writers").unlink)
            stack.enter_context(_beating(descriptor, host))
        yield


def _tidy(remove: Callable[[], None]) -> None:
    with suppress(OSError):
        remove()


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Every rank's mark that it may be writing, in case it outlives rank 0."""
    with ExitStack() as stack:
        with suppress(OSError):
            file = stack.enter_context(open(folder / "writers", "rb"))
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        yield


@contextmanager
def _locked(path: Path, busy: Exception) -> Iterator[tuple[int, bool]]:
    """The open file, and whether the filesystem has locks."""
    deadline = time.monotonic() + _DYING_SECONDS
    while time.monotonic() < deadline:
        path.parent.mkdir(exist_ok=True)
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:  # a job that was just ending has removed the folder
            continue
        try:
            number = _try_lock(descriptor)
            if number not in (errno.EAGAIN, errno.EACCES) and os.fstat(descriptor).st_nlink:
                yield descriptor, number == 0
                return
        finally:
            os.close(descriptor)
        time.sleep(0.05)
    raise busy


def _try_lock(descriptor: int) -> int | None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno
    return 0


def _changes(path: Path, before: bytes) -> bool:
    deadline = time.monotonic() + _BEATS_TO_MISS * _BEAT_SECONDS
    while time.monotonic() < deadline:
        time.sleep(_BEAT_SECONDS / 4)
        if not path.exists() or path.read_bytes() != before:
            return True
    return False


@contextmanager
def _beating(descriptor: int, host: str) -> Iterator[None]:
    def beat() -> None:
        os.pwrite(descriptor, f"{host} {os.getpid()} {time.time()}".ljust(300).encode(), 0)

    def keep_beating() -> None:
        while not ended.wait(_BEAT_SECONDS):
            with suppress(OSError):
                beat()
                os.close(os.dup(descriptor))  # a close sends it to the server, and waits for no disk

    beat()
    ended = threading.Event()
    thread = threading.Thread(target=keep_beating, name="paco-claim", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
