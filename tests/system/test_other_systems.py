"""Real jobs where locks are as on NFS, space cannot be reserved, or Python was built against an old C library."""

import ctypes
import errno
import mmap
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import makers
import numpy as np
import pytest
import running
from faults.hosts import two_hosts
from faults.jobs import N1, SIGNAL, SMALL, hidden, message_of, read, report_of, unbroken
from faults.systems import preload, range_locked
from faults.tripwire import signalling, tripwire
from faults.volumes import command, command_if_allowed, require
from running import on_ranks, once

import paco_ooc
from paco_ooc.system.machine import cached_fraction

FEW_TILES = (*SMALL, "--memory", "512k")


@pytest.fixture(autouse=True)
def signal_file(here):
    makers.npy("x.npy", SIGNAL)


def checksummed(path):
    """Only HDF5 can read it, so the file is open while the job writes."""
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=SIGNAL, chunks=(5000,), fletcher32=True)


def into_open_files(comm):
    def shim_works():
        with h5py.File("own.h5"), pytest.raises(BlockingIOError), range_locked("own.h5", 0, 1):
            pass

    once(comm, shim_works)
    for io in ("buffered", "direct"):
        report_of("transform", "own.h5:/x", f"own.h5:/{io}", *FEW_TILES, "--io", io, comm=comm)
    if comm.size == 1:
        with h5py.File("own.h5", "r+") as file:
            paco_ooc.transform(file["x"], "own.h5:/held", N1, memory="512k", io="direct")
            offset = file.create_dataset("mapped", data=np.zeros_like(SIGNAL)).id.get_offset()
            file.flush()
            mapped = np.memmap("own.h5", SIGNAL.dtype, "r+", offset, SIGNAL.shape)
            paco_ooc.transform("x.npy", mapped, N1, memory="512k", io="direct")


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_job_writes_into_an_open_hdf5_file_where_a_flock_is_a_range_lock(monkeypatch, ranks):
    checksummed("own.h5")
    preload(monkeypatch, flock_as_range=1)
    on_ranks(ranks, into_open_files)
    names = ["buffered", "direct", *(["held", "mapped"] if ranks == 1 else [])]
    assert {read(f"own.h5:/{name}") for name in names} == {unbroken()}
    assert sorted(os.listdir()) == ["own.h5", "x.npy"]


@pytest.fixture
def room_for_one_and_a_half(here):
    require("mount")
    os.mkdir("disk")
    command_if_allowed("mount", "-t", "tmpfs", "-o", f"size={3 * SIGNAL.nbytes // 2}", "tmpfs", "disk")
    yield
    command("umount", "--lazy", here / "disk")


def without_fallocate(comm):
    def refused(*words, needs="1.6"):
        message = message_of("transform", "x.npy", *words, *FEW_TILES, status=1, comm=comm)
        assert "cannot reserve space" in message and f"it needs {needs}" in message, message

    for number, output in {errno.EOPNOTSUPP: "y.npy", errno.ENOSYS: "y.zarr:/y", 524: "y.h5:/y"}.items():
        os.environ["SHIM_FALLOCATE_ERRNO"] = str(number)
        libc = ctypes.CDLL(None, use_errno=True)
        assert (libc.fallocate(-1, 0, 0, 1), ctypes.get_errno()) == (-1, number)
        for exchange in ("file", "alltoall"):
            refused(f"disk/{output}", "--scratch", "disk", "--exchange", exchange)
            assert once(comm, os.listdir, "disk") == []

        # What a stopped job has filled is free for the job that takes its place.
        words = ("transform", "x.npy", f"disk/{output}", *FEW_TILES)
        with tripwire(1, 0, signalling(signal.SIGTERM), comm):
            message_of(*words, status=143, comm=comm)
        report_of(*words, comm=comm)
        once(comm, shutil.move, f"disk/{output.partition(':')[0]}", ".")
        once(comm, Path("disk/y.npy.paco.json").unlink, missing_ok=True)

    once(comm, makers.hdf5, "disk/old.h5", SIGNAL[:5])
    refused("disk/old.h5:/y", "--scratch", "disk")
    refused("disk/old.h5:/y", "--out-chunk", "64k", needs="2.4")  # a temporary, a draft, and its copy
    if comm.size == 1:
        sparse = np.memmap("disk/sparse", SIGNAL.dtype, "w+", shape=SIGNAL.shape)
        with pytest.raises(OSError, match="cannot reserve space"):
            paco_ooc.transform("x.npy", sparse, N1, memory="512k", scratch="disk")


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.long)])
def test_without_fallocate_the_total_must_fit_before_work_starts(room_for_one_and_a_half, monkeypatch, ranks):
    preload(monkeypatch)
    on_ranks(ranks, without_fallocate)
    assert read("y.npy") == read("y.h5:/y") == read("y.zarr:/y") == unbroken()
    assert not hidden("disk")


def on_two_hosts(comm):
    words = ("transform", "shared/own.h5:/x", "shared/own.h5:/y", *FEW_TILES)
    message = message_of(*words, "--scratch", "scratch", status=1, comm=comm)
    assert "cannot reserve space for the temporary files in" in message and "host west" in message, message
    report_of(*words, comm=comm)


@pytest.mark.long
def test_two_hosts_with_nfs_locks_and_a_scratch_folder_that_holds_one_slab_of_two(here, monkeypatch):
    preload(monkeypatch, flock_as_range=1, fallocate_errno=524)
    with two_hosts(here) as hosts:
        checksummed("server/own.h5")
        command(*hosts.on("west"), "mount", "-t", "tmpfs", "-o", f"size={SIGNAL.nbytes // 3}", "tmpfs", "scratch")
        monkeypatch.setattr(running, "MPIEXEC", hosts.mpiexec())
        on_ranks(4, on_two_hosts)
    assert read("server/own.h5:/y") == unbroken()
    assert os.listdir("server") == ["own.h5"]


def lacking(*_):
    raise NotImplementedError


@pytest.mark.parametrize("absent", [True, False])
def test_a_python_without_its_optional_calls(monkeypatch, absent):
    optional = {
        os: ("RWF_NOWAIT", "preadv", "pwritev", "posix_fadvise", "posix_fallocate", "O_DIRECT"),
        mmap: ("MADV_HUGEPAGE", "MADV_REMOVE"),
    }
    for module, names in optional.items():
        for name in names:
            if absent:
                monkeypatch.delattr(module, name, raising=False)
            elif callable(getattr(module, name, None)):
                monkeypatch.setattr(module, name, lacking)
    makers.hdf5("own.h5", SIGNAL)
    for io in ("auto", "direct"):
        paco_ooc.transform("own.h5:/x", "own.h5:/y", N1, memory="16M", io=io, overwrite=True)
        assert read("own.h5:/y") == unbroken()
    assert paco_ooc.io.allocate(4 << 20).sum() == 0
    assert cached_fraction("x.npy", 0, SIGNAL.nbytes) == 1


def without_preadv2(comm):
    assert cached_fraction("x.npy", 0, SIGNAL.nbytes) == (paco_ooc.system.machine.filesystem(".").kind == "memory")
    report_of("transform", "x.npy", "y.npy", *FEW_TILES, "--io", "buffered", comm=comm)


@pytest.mark.long
def test_a_kernel_without_preadv2(monkeypatch):
    preload(monkeypatch, preadv2_errno=errno.ENOSYS)
    on_ranks(1, without_preadv2)
    assert read("y.npy") == unbroken()


@pytest.mark.long
def test_an_old_compiler_is_named_when_the_build_is_configured(here):
    cmake = shutil.which("cmake") or shutil.which("cmake", path=running.BIN)
    if not (cmake and shutil.which("g++")):
        pytest.skip("needs cmake and g++")
    (old := here / "old-g++").write_text('#!/bin/sh\nexec g++ -U__GNUC__ -D__GNUC__=8 "$@"\n')
    old.chmod(0o755)
    words = [cmake, "-S", Path(__file__).parents[2], "-B", "build", f"-DPython_EXECUTABLE={sys.executable}"]
    done = subprocess.run(words, env={**os.environ, "CXX": str(old)}, capture_output=True, text=True)
    assert done.returncode and f"needs GCC 9 or later, or Clang, and {old} is GCC 8" in " ".join(done.stderr.split())
