"""One job at a time for an output. The claim dies with the job that holds it."""

from __future__ import annotations

import errno
import fcntl
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from ..errors import OutputExistsError
from ..system import interrupts
from ..system.files import storage_errors, sync_path

_BEAT_SECONDS = 1.0
_BEATS_TO_MISS = 4
_BEAT_BYTES = 128
_DYING_SECONDS = 2.0
"""A killed job's processes take a moment to go, and a requeued one can be quicker."""


@contextmanager
def claimed(folder: Path, output: str) -> Iterator[None]:
    """Rank 0's claim: a lock, and a heartbeat in the locked file for filesystems whose locks do not span nodes."""
    busy = OutputExistsError(f"another job is writing {output}; wait for it to end, or choose another output")
    path, writers, host = folder / "claim", folder / "writers", os.uname().nodename
    with ExitStack() as stack:
        stack.callback(_tidy, folder.rmdir)
        with storage_errors("write in", folder.parent):
            descriptor, is_new, has_locks = stack.enter_context(_locked(path, busy))
            beat = partial(_beat, descriptor, f"{host} {os.urandom(8).hex()}")
            lock_tells = has_locks and _read(path).startswith(f"{host} ".encode())
            if not (is_new or lock_tells or _take_over(path, beat)):
                raise busy
            stack.callback(_tidy, path.unlink)
            stack.enter_context(_beating(beat))
            with _locked(writers, busy):  # no rank of an earlier job is still alive
                stack.callback(_tidy, writers.unlink)
            os.fsync(descriptor)  # after a power cut, the host's name saves the next job the wait for a beat
            sync_path(folder.parent)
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
def _locked(path: Path, busy: Exception) -> Iterator[tuple[int, bool, bool]]:
    """The open file, whether this call made it, and whether the filesystem has locks."""
    deadline = time.monotonic() + _DYING_SECONDS
    while True:
        path.parent.mkdir(exist_ok=True)
        try:
            descriptor, is_new = _open(path)
        except FileNotFoundError:  # a job that was just ending has removed it, or its folder
            if time.monotonic() > deadline:
                raise
            continue
        try:
            number = _try_lock(descriptor)
            if number not in (errno.EAGAIN, errno.EACCES) and os.fstat(descriptor).st_nlink:
                yield descriptor, is_new, number == 0
                return
        finally:
            os.close(descriptor)
        if time.monotonic() > deadline:
            raise busy
        interrupts.check()
        time.sleep(0.05)


def _open(path: Path) -> tuple[int, bool]:
    """Only one job can make the file, on any filesystem."""
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666), True
    except FileExistsError:
        return os.open(path, os.O_RDWR), False


def _try_lock(descriptor: int) -> int | None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno
    return 0


def _take_over(path: Path, beat: Callable[[], bytes]) -> bool:
    """A claim that has stopped beating is dead. Of several jobs that find it so, the last to sign it wins."""
    return _stays(path, _read(path), _BEATS_TO_MISS) and _stays(path, beat(), 1)


def _stays(path: Path, content: bytes, beats: int) -> bool:
    for _ in range(4 * beats):
        interrupts.check()
        time.sleep(_BEAT_SECONDS / 4)
        if _read(path) != content:
            return False
    return True


def _read(path: Path) -> bytes:
    """Opened anew each time, as only that makes a network filesystem look again."""
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b"gone"


def _beat(descriptor: int, holder: str) -> bytes:
    content = f"{holder} {time.time()}".ljust(_BEAT_BYTES).encode()
    os.pwrite(descriptor, content, 0)
    os.close(os.dup(descriptor))  # a close sends it to the server, and waits for no disk
    return content


@contextmanager
def _beating(beat: Callable[[], bytes]) -> Iterator[None]:
    def keep_beating() -> None:
        while not ended.wait(_BEAT_SECONDS):
            with suppress(OSError):
                beat()

    beat()
    ended = threading.Event()
    thread = threading.Thread(target=keep_beating, name="paco-claim", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
