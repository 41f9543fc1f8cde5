"""Acting at an exact point of a real job: just as a rank is about to take a piece (a tile or a box) of a step."""

import itertools
import os
import signal
import sys
import threading
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
from faults.processes import started, until
from running import TIMEOUT, launched

from paco_ooc import cli
from paco_ooc.engine.sweep import Sweep
from paco_ooc.io import FileStore
from paco_ooc.system import interrupts, launcher

_FLAG = Path("held")
_TESTS = str(Path(__file__).parents[1])


@contextmanager
def tripwire(step, piece, action, comm=None):
    """Both count from 0, and only what this run does. The rank takes no other piece until `action` returns.

    Given a communicator, it acts on the last rank alone.
    """
    if comm and comm.rank < comm.size - 1:
        yield
        return
    steps, dealt, tripped = itertools.count(), Sweep.dealt, []

    def wired(work):
        for number, item in enumerate(work):
            if number == piece:
                tripped.append(action())
            yield item

    with mock.patch.object(
        Sweep, "dealt", lambda self, work: dealt(self, wired(work) if next(steps) == step else work)
    ):
        yield
    assert tripped, "the job never came to that piece"


def signalling(number):
    """An action that sends this process a signal, and sees it noted."""
    return lambda: (os.kill(os.getpid(), number), until(interrupts.requested))


@contextmanager
def held(step, piece, *words, ranks=1, prefix=(), **popen):
    """Yields the running command and the pid of its last rank, which waits there for `release` or a signal."""
    program = f"import sys; sys.path.append({_TESTS!r}); from {__name__} import main; main()"
    words = launched(ranks, sys.executable, "-P", "-c", program, ranks - 1, step, piece, *words)
    with started([*prefix, *words], **popen) as job:
        try:
            until(lambda: _FLAG.is_symlink() or job.poll() is not None)
            assert _FLAG.is_symlink(), job.communicate()
            yield job, int(os.readlink(_FLAG))
        finally:
            release()


def die_writing(nbytes, *words, ranks=1):
    """Run the command until its last rank has written so much. That one then leaves a torn write, and is killed."""
    program = f"import sys; sys.path.append({_TESTS!r}); from {__name__} import _dying; _dying()"
    with started(launched(ranks, sys.executable, "-P", "-c", program, ranks - 1, nbytes, *words)) as job:
        told = job.communicate(timeout=TIMEOUT)
    assert job.returncode in (-signal.SIGKILL, signal.SIGKILL, 128 + signal.SIGKILL, 255), told


def _dying():
    rank, left = map(int, sys.argv[1:3])
    write = FileStore.write

    def counted(store, starts, data, bounds=None):
        nonlocal left
        if left <= 0:
            write(store, starts[::2], data[::2], bounds and tuple(b[::2] if np.ndim(b) else b for b in bounds))
            os.kill(os.getpid(), signal.SIGKILL)
        before = store.bytes_written
        write(store, starts, data, bounds)
        left -= store.bytes_written - before

    lock = threading.Lock()

    def in_turn(*arguments):
        with lock:
            counted(*arguments)

    with mock.patch.object(FileStore, "write", in_turn) if launcher.launched_rank() == rank else nullcontext():
        sys.exit(cli.main(sys.argv[3:]))


def release():
    _FLAG.unlink(missing_ok=True)


def _hold():
    _FLAG.symlink_to(str(os.getpid()))
    until(lambda: interrupts.requested() or not _FLAG.is_symlink(), pause=0.02)


def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job is born ignoring it
    rank, step, piece = map(int, sys.argv[1:4])
    with tripwire(step, piece, _hold) if launcher.launched_rank() == rank else nullcontext():
        status = cli.main(sys.argv[4:])
    sys.exit(status)
