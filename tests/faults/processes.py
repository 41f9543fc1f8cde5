"""Starting a job, and killing all its processes at one moment."""

import os
import re
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from running import TIMEOUT


def until(condition, pause=0.005):
    deadline = time.monotonic() + TIMEOUT
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return found


def _status(pid):
    """The fields of /proc/PID/stat from the state on, or none if there is no such process."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []


def is_alive(pid):
    """Its files stay open until its last thread has gone."""
    fields = _status(pid)
    return bool(fields) and (fields[0] != "Z" or int(fields[17]) > 1)


def cpu_seconds(pid):
    return sum(map(int, _status(pid)[11:13])) / os.sysconf("SC_CLK_TCK")


def family(pid):
    """A process and its descendants. Launchers give their ranks process groups of their own."""
    members = [pid]
    for member in members:
        with suppress(OSError):
            for listing in Path(f"/proc/{member}/task").glob("*/children"):
                members += map(int, listing.read_text().split())
    return members


def shared_memory(pids):
    """The files in /dev/shm that MPI leaves behind if these processes are killed."""
    names = set()
    for pid in pids:
        with suppress(OSError):
            names.update(re.findall(r" (/dev/shm/\S+)$", Path(f"/proc/{pid}/maps").read_text(), re.MULTILINE))
    return [Path(name) for name in names]


def _send(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def kill(job):
    """All are stopped first, so that none sees another die."""
    if job.poll() is not None:
        return
    stopped = []
    while running := [pid for pid in family(job.pid) if pid not in stopped]:
        _send(reversed(running), signal.SIGSTOP)
        stopped += running
    litter = shared_memory(stopped)
    _send(stopped, signal.SIGKILL)
    until(lambda: not any(map(is_alive, stopped)))
    job.wait()
    for path in litter:
        path.unlink(missing_ok=True)


@contextmanager
def started(words, **popen):
    """It is killed when the block ends, if it is still running."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, text=True, **{**pipes, **popen}) as job:
        try:
            yield job
        finally:
            kill(job)
