"""Small filesystems made for one test, which it may fill, make read-only or cut the power to."""

import fcntl
import os
import shutil
import struct
import subprocess
import unittest
from contextlib import contextmanager
from pathlib import Path

_SHUTDOWN, _WITHOUT_FLUSHING_THE_LOG = 0x8004587D, 2


class Unavailable(unittest.SkipTest):
    """This machine cannot make the rig. A test that meets this is skipped, with the reason."""


def require(*tools):
    if os.geteuid():
        raise Unavailable("this rig needs root")
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        raise Unavailable(f"this rig needs {', '.join(missing)}")


def command(*words):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
    assert done.returncode == 0, f"{words}: {done.stderr}"


def command_if_allowed(*words):
    """For a rig's first privileged step: root in a container often has no right to it."""
    try:
        command(*words)
    except AssertionError as refusal:
        raise Unavailable(f"this machine does not allow {refusal}") from None


class Volume:
    """ext4 in an image file, on a loop device that goes when it is unmounted."""

    def __init__(self, path, image):
        self.path, self._image = path, image

    def mount(self, run=command):
        self.path.mkdir()
        # No timer commits anything: what a job has not synced stays at risk.
        run("mount", "-t", "ext4", "-o", "loop,commit=600,noauto_da_alloc", self._image, self.path)

    def unmount(self):
        if self.path.is_mount():
            command("umount", "--lazy", self.path)
        if self.path.exists():
            self.path.rmdir()  # which also unmounts the copies in any mount namespace made since

    def sync(self):
        command("sync", "--file-system", self.path)

    def make_read_only(self):
        command("mount", "-o", "remount,ro", self.path)

    def fail(self):
        """From now on nothing more reaches the device, and every read and write is an I/O error."""
        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            device = os.fstat(descriptor).st_dev
            backing = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/loop/backing_file")
            assert self._image.samefile(backing.read_text().strip()), "only ever the filesystem made here"
            fcntl.ioctl(descriptor, _SHUTDOWN, struct.pack("I", _WITHOUT_FLUSHING_THE_LOG))
        finally:
            os.close(descriptor)

    def remount(self):
        self.unmount()
        self.mount()

    def cut_power(self):
        """Lose all that was not synced."""
        self.fail()
        self.remount()


@contextmanager
def volume(path, megabytes):
    require("mkfs.ext4", "mount")
    path = Path(path).absolute()
    image = path.with_suffix(".img")
    made = Volume(path, image)
    try:
        with open(image, "xb") as file:
            file.truncate(megabytes << 20)
        lazy = "lazy_itable_init=1,lazy_journal_init=1,nodiscard"
        command("mkfs.ext4", "-q", "-b", 4096, "-m", 0, "-N", 2048, "-J", "size=4", "-E", lazy, image)
        made.mount(command_if_allowed)
        yield made
    finally:
        made.unmount()
        image.unlink()


def fill_up(folder):
    """Take all the free space with one file, and return it."""
    path = Path(folder) / "ballast"
    with open(path, "ab", buffering=0) as file:
        for size in (1 << 20, 4096):
            try:
                while True:
                    file.write(bytes(size))
            except OSError:
                os.fsync(file.fileno())
    return path
