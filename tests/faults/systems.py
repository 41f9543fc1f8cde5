"""Stand-ins for other systems: their filesystems' habits, and other people's locks."""

import fcntl
import functools
import os
import shutil
import struct
import tempfile
from contextlib import contextmanager
from pathlib import Path

from faults.volumes import Unavailable, command


@functools.cache
def _built():
    """The folder goes when this process ends."""
    if not shutil.which("cc"):
        raise Unavailable("this rig needs a C compiler")
    folder = tempfile.TemporaryDirectory()
    command("cc", "-shared", "-fPIC", "-o", Path(folder.name, "shim.so"), Path(__file__).with_name("shim.c"), "-ldl")
    return folder


def preload(monkeypatch, **habits):
    """Processes that start from now on have shim.c, with these of its habits."""
    monkeypatch.setenv("LD_PRELOAD", os.path.join(_built().name, "shim.so"))
    for name, value in habits.items():
        monkeypatch.setenv(f"SHIM_{name.upper()}", str(value))


@contextmanager
def range_locked(path, start=0, length=0, wait=False):
    """By default all of it, as a flock is on NFS. Unless it may `wait`, another lock is a BlockingIOError."""
    with open(path, "ab") as file:
        setting = fcntl.F_OFD_SETLKW if wait else fcntl.F_OFD_SETLK
        fcntl.fcntl(file, setting, struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, start, length, 0))
        yield
