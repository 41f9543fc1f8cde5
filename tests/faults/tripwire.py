"""Acting at an exact point of a real job: just as a rank is about to take a piece (a tile or a box) of a step."""

import itertools
import os
import signal
import sys
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest import mock

from faults.processes import started, until
from running import launched

from paco_ooc import cli
from paco_ooc.engine.sweep import Sweep
from paco_ooc.system import interrupts, launcher

_FLAG = Path("held")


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
    program = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r}); from {__name__} import main; main()"
    words = launched(ranks, sys.executable, "-P", "-c", program, ranks - 1, step, piece, *words)
    with started([*prefix, *words], **popen) as job:
        try:
            until(lambda: _FLAG.is_symlink() or job.poll() is not None)
            assert _FLAG.is_symlink(), job.communicate()
            yield job, int(os.readlink(_FLAG))
        finally:
            release()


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
