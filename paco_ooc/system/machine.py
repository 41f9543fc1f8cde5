"""What this process may use of the machine it is on: memory, cores and storage."""

from __future__ import annotations

import math
import mmap
import os
import random
import re
import resource
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from .. import transfer
from .files import nearest_existing
from .frozen import frozen

_PROC = Path("/proc")
_SYS = Path("/sys")
_KIB, _MIB = 1 << 10, 1 << 20


@frozen
class Filesystem:
    """What the planner needs to know of the storage under a path."""

    kind: Literal["memory", "local", "network"]
    run_bytes: int
    """The run length at which strided transfers reach about 70% of the sequential rate."""


# A run length is the bandwidth times what one request costs in a full queue. The solid-state figure was measured, on
# a virtual disk; the others follow from the assumptions beside them.
_MEMORY = Filesystem("memory", 4 * _KIB)  # a system call costs as much as copying a page
_SOLID_STATE = Filesystem("local", 32 * _KIB)
_ROTATING = Filesystem("local", _MIB)  # 200 MB/s, 5 ms a seek
_FUSE = Filesystem("network", 128 * _KIB)  # 1 GB/s, 0.1 ms a trip to a daemon, which may well serve a remote store
_FILE_SERVER = Filesystem("network", 256 * _KIB)  # 1 GB/s, 4000 requests a second
_PARALLEL = Filesystem("network", _MIB)  # the usual stripe or block, which is also the unit of locking

_BY_TYPE = {
    **dict.fromkeys(("tmpfs", "ramfs", "devtmpfs"), _MEMORY),
    **dict.fromkeys(("nfs", "nfs4", "cifs", "smb3", "9p", "virtiofs", "afs"), _FILE_SERVER),
    **dict.fromkeys(
        ("lustre", "gpfs", "beegfs", "ceph", "panfs", "wekafs", "pvfs2", "dvs", "gfs2", "ocfs2"), _PARALLEL
    ),
    "fuse": _FUSE,
}


def available_memory() -> int:
    """Return the bytes that this node's ranks may take, within the limits of the machine, cgroups and Slurm."""
    system = _fields(_PROC / "meminfo").get("MemAvailable")
    # Without the kernel's estimate, suppose that half of the memory is in use.
    free = os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE // 2 if system is None else system * _KIB
    return max(0, min([free, *_cgroup_headrooms(), *_slurm_limits()]))


def own_cores() -> frozenset[int]:
    return frozenset(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def usable_cores() -> int:
    """Return the cores that this process may run on, or as many as its cgroups' quotas would keep busy."""
    cores = len(own_cores())
    for group in _cgroups("cpu"):
        words = _text(group / "cpu.max").split() or [_text(group / f"cpu.cfs_{n}_us") for n in ("quota", "period")]
        if all(word.isdecimal() for word in words):
            cores = min(cores, math.ceil(int(words[0]) / int(words[1])))
    return cores


def peak_rss() -> int:
    """Return the most memory that this process has had resident, in bytes."""
    # ru_maxrss comes second because it survives exec, and so may be the peak of whatever launched us.
    if peak := _fields(_PROC / "self/status").get("VmHWM"):
        return peak * _KIB
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else _KIB)


def filesystem(path: str | Path) -> Filesystem:
    """Return the storage that holds `path`, or that would hold it."""
    place = nearest_existing(path)
    # Of mounts on the same point the last is on top, and max() keeps the first that it meets.
    above = [mount for mount in reversed(_mounts()) if place.is_relative_to(mount.point)]
    mount = max(above, key=lambda mount: len(mount.point.parts), default=None)
    if mount is None:
        return _SOLID_STATE
    return _BY_TYPE.get(mount.type.partition(".")[0]) or (_ROTATING if _rotates(mount.device) else _SOLID_STATE)


def cached_fraction(path: str | Path, offset: int, length: int) -> float:
    """Estimate how much of a range of a file is in the page cache, from 0 to 1. It is 0 if that cannot be told."""
    samples = 64
    try:
        length = min(length, os.path.getsize(path) - offset)
        if length <= 0:
            return 0.0
        # Asking for a page starts to read it, so no two calls may ask for the same ones.
        jitter = random.SystemRandom().random
        places = [offset + int(length * (i + jitter()) / samples) for i in range(samples)]
        count = transfer.count_cached(os.fsencode(path), places)
    except (OSError, transfer.Failure):
        return 0.0
    return float(filesystem(path).kind == "memory") if count is None else count / samples


@frozen
class _Mount:
    """One line of the system's table of mounts."""

    device: str
    root: Path
    point: Path
    type: str
    options: list[str]


def _mounts() -> list[_Mount]:
    def unescape(word: str) -> Path:
        return Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), word))

    mounts = []
    for line in _lines(_PROC / "self/mountinfo"):
        place, source = (half.split(" ") for half in line.split(" - ", 1))
        mounts.append(_Mount(place[2], unescape(place[3]), unescape(place[4]), source[0], source[-1].split(",")))
    return mounts


def _rotates(device: str) -> bool:
    disk = Path(os.path.realpath(_SYS / "dev/block" / device))
    if os.path.exists(disk / "partition"):
        disk = disk.parent
    if below := list(disk.glob("slaves/*/dev")):
        return any(_rotates(_text(part)) for part in below)
    # A virtual disk says that it rotates whatever is behind it, and nowadays that is seldom so.
    virtual = disk.name.startswith(("vd", "xvd", "loop")) or "virtio" in str(disk)
    return _text(disk / "queue/rotational") == "1" and not virtual


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and of those above it, in version 1 or 2."""
    mounts = _mounts()
    for line in _lines(_PROC / "self/cgroup"):
        _, controllers, name = line.split(":", 2)
        for mount in mounts:
            first = mount.type == "cgroup" and controller in mount.options and controller in controllers.split(",")
            second = mount.type == "cgroup2" and not controllers
            if (first or second) and Path(name).is_relative_to(mount.root):
                group = Path(name).relative_to(mount.root)
                yield from (mount.point / level for level in (group, *group.parents))


def _cgroup_headrooms() -> Iterator[int]:
    """Yield each memory limit above this process, less what is in use under it and is not just cached files."""
    for group in _cgroups("memory"):
        stat = _fields(group / "memory.stat")
        cache = sum(stat.get(f"total_{pages}", stat.get(pages, 0)) for pages in ("active_file", "inactive_file"))
        used = int(_text(group / "memory.current") or _text(group / "memory.usage_in_bytes") or 0)
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            if (limit := _text(group / name)).isdecimal():
                yield int(limit) - max(0, used - cache - stat.get("slab_reclaimable", 0))


def _slurm_limits() -> Iterator[int]:
    """Yield Slurm's limits, which a site may enforce without a cgroup. It states MiB, and 0 is the whole node."""

    def number(name: str) -> int:
        value = os.environ.get(name, "")
        return int(value) if value.isdecimal() else 0

    for limit in (number("SLURM_MEM_PER_NODE"), number("SLURM_MEM_PER_CPU") * number("SLURM_CPUS_ON_NODE")):
        if limit:
            yield limit * _MIB


def _text(path: Path) -> str:
    """Read a file of the system, as empty if that fails. Which of them exist depends on the system."""
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""


def _lines(path: Path) -> list[str]:
    return [line for line in _text(path).split("\n") if line]


def _fields(path: Path) -> dict[str, int]:
    """Return the lines of the form "name 123" or "name: 123 kB"."""
    return {name: int(value) for name, value in re.findall(r"^(\w+):?[ \t]+(\d+)", _text(path), re.MULTILINE)}
