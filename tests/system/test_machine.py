"""Limits are read from made-up /proc and /sys trees; the page cache and the peak are the real ones."""

import os
import subprocess
import sys

import pytest

from paco_ooc.system import machine
from paco_ooc.system.machine import available_memory, cached_fraction, filesystem, usable_cores

MIB, GIB = 1 << 20, 1 << 30

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@pytest.fixture
def pretend(tmp_path, monkeypatch):
    """Adds files to an empty machine of 16 cores, outside Slurm."""
    monkeypatch.setattr(machine, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(machine, "_SYS", tmp_path / "sys")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def add(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return add


def mount(point, kind, *, root="/", options="rw", device="0:1"):
    point = str(point).replace(" ", r"\040")
    return f"1 0 {device} {root} {point} rw shared:1 - {kind} source {options}\n"


def test_cgroup_2_limits_from_any_level_bind(pretend, tmp_path):
    pretend(
        {
            "proc/meminfo": f"MemFree: 1 kB\nMemAvailable:   {64 * MIB} kB",
            "proc/self/mountinfo": mount(tmp_path / "cg", "cgroup2"),
            "proc/self/cgroup": "0::/job/step",
            "cg/job/step/memory.max": "max",
            "cg/job/step/cpu.max": "max 100000",
        }
    )
    assert (available_memory(), usable_cores()) == (64 * GIB, 16)
    pretend(
        {
            "cg/job/memory.max": 8 * GIB,
            "cg/job/memory.current": 7 * GIB,
            "cg/job/memory.stat": f"file {5 * GIB}\nshmem {GIB}\nactive_file {GIB}\ninactive_file {3 * GIB}",
            "cg/job/cpu.max": "250000 100000",
        }
    )
    assert (available_memory(), usable_cores()) == (5 * GIB, 3)
    pretend({"cg/job/step/memory.high": GIB})
    assert available_memory() == GIB


def test_cgroup_1_as_a_container_sees_it(pretend, tmp_path):
    pretend(
        {
            "proc/meminfo": f"MemAvailable: {64 * MIB} kB",
            "proc/self/mountinfo": mount(tmp_path / "m", "cgroup", root="/box", options="rw,memory")
            + mount(tmp_path / "c", "cgroup", root="/box", options="rw,cpu,cpuacct"),
            "proc/self/cgroup": "4:memory:/box\n3:cpuset:/elsewhere\n2:cpu,cpuacct:/box/inner",
            "m/memory.limit_in_bytes": 4 * GIB,
            "m/memory.usage_in_bytes": 3 * GIB,
            "m/memory.stat": f"inactive_file 0\ntotal_inactive_file {2 * GIB}",
            "c/inner/cpu.cfs_quota_us": -1,
            "c/inner/cpu.cfs_period_us": 100000,
            "c/cpu.cfs_quota_us": 50000,
            "c/cpu.cfs_period_us": 100000,
        }
    )
    assert (available_memory(), usable_cores()) == (3 * GIB, 1)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"SLURM_MEM_PER_NODE": "2048"}, 2 * GIB),
        ({"SLURM_MEM_PER_CPU": "1024", "SLURM_CPUS_ON_NODE": "3"}, 3 * GIB),
        ({"SLURM_MEM_PER_NODE": "0"}, 64 * GIB),
        ({"SLURM_MEM_PER_NODE": "lots"}, 64 * GIB),
    ],
)
def test_slurm_limits(pretend, monkeypatch, variables, expected):
    pretend({"proc/meminfo": f"MemAvailable: {64 * MIB} kB"})
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert available_memory() == expected


def test_a_system_without_proc_still_answers(pretend, tmp_path):
    assert available_memory() > 64 * MIB
    assert machine.peak_rss() > MIB
    assert filesystem(tmp_path).kind == "local"


def test_a_path_is_on_the_innermost_and_latest_mount(pretend, tmp_path):
    types = [("/", "ext4"), (tmp_path / "my data", "nfs4"), (tmp_path / "ram", "lustre"), (tmp_path / "ram", "tmpfs")]
    pretend({"proc/self/mountinfo": "".join(mount(*pair) for pair in types), "my data/x": "", "ram/x": ""})
    (tmp_path / "link").symlink_to("my data")
    kinds = {"my data/not/yet": "network", "link/x": "network", "ram": "memory", "rampart": "local"}
    assert {name: filesystem(tmp_path / name).kind for name in kinds} == kinds


@pytest.mark.parametrize(("disk", "flag", "seeks"), [("sda", 1, True), ("sda", 0, False), ("vda", 1, False)])
def test_a_real_rotating_disk_wants_long_runs(pretend, tmp_path, disk, flag, seeks):
    pretend(
        {
            "proc/self/mountinfo": mount("/", "xfs", device="253:0"),
            "sys/dev/block/253:0/slaves/part/dev": "8:1",
            f"sys/devices/{disk}/part/partition": 1,
            f"sys/devices/{disk}/queue/rotational": flag,
        }
    )
    (tmp_path / "sys/dev/block/8:1").symlink_to(tmp_path / f"sys/devices/{disk}/part")
    assert (filesystem(tmp_path).run_bytes >= MIB) == seeks


@linux_only
def test_peak_rss_is_this_process_s_own_and_outlasts_the_memory():
    child = "from paco_ooc.system.machine import peak_rss as p; first = p(); len(b'x' * (40 << 20)); print(first, p())"
    parent = f"import os, sys; held = b'x' * (100 << 20); os.execv(sys.executable, [sys.executable, '-c', {child!r}])"
    first, second = map(int, subprocess.check_output([sys.executable, "-c", parent]).split())
    assert first + 35 * MIB < second < 100 * MIB


@linux_only
def test_cached_fraction_follows_the_page_cache(tmp_path):
    if filesystem(tmp_path).kind != "local":
        pytest.skip("the temporary folder is not on a local disk")
    with open(path := tmp_path / "data", "wb") as file:
        file.write(bytes(32 * MIB))
        os.fsync(file)
        os.posix_fadvise(file.fileno(), 8 * MIB, 0, os.POSIX_FADV_DONTNEED)
    assert cached_fraction(path, 44, 8 * MIB - 44) == 1
    for _ in range(2):
        assert cached_fraction(path, 0, GIB) == pytest.approx(0.25, abs=0.15)
    assert cached_fraction(path, GIB, 10) == cached_fraction(tmp_path / "absent", 0, 10) == 0
