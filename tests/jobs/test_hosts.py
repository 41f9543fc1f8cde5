"""Jobs over two hosts, each with its own scratch folder and its own cached view of the shared one."""

import os
import signal
import socket
import subprocess
from pathlib import Path

import makers
import pytest
import running
from faults import jobs
from faults.hosts import two_hosts
from faults.jobs import SIGNAL, hidden, message_of, read, report_of, unbroken
from faults.processes import kill
from faults.tripwire import held, signalling, tripwire
from running import COMMAND, TIMEOUT, on_ranks

import paco_ooc
from paco_ooc.system.ranks import Ranks

pytestmark = pytest.mark.mpi

SMALL = (*jobs.SMALL, "--memory", "256k")  # few tiles, as each costs these hosts several syncs
ROUTES = {
    "file": ("--exchange", "file"),
    "alltoall": ("--exchange", "alltoall"),
    "scratch": ("--scratch", "scratch"),
}
MODES = ("auto", "buffered", "mmap", "direct")


@pytest.fixture
def hosts(here, monkeypatch):
    with two_hosts(here) as hosts:
        makers.npy("server/x.npy", SIGNAL)
        monkeypatch.setattr(running, "MPIEXEC", hosts.mpiexec())
        yield hosts


def every_mode(comm, route):
    assert set(comm.allgather(socket.gethostname())) == {"east", "west"}
    for io in MODES:
        report = report_of(
            "transform", "shared/x.npy", f"shared/{io}.h5", *SMALL, *ROUTES[route], "--io", io, comm=comm
        )
        assert (report["passes"], report["exchange"]) == (2, "file" if route == "file" else "alltoall")


def assert_right_and_tidy(*names):
    wanted = unbroken()
    assert [name for name in names if read(f"server/{name}") != wanted] == []
    assert not hidden("server") + os.listdir("scratch-east") + os.listdir("scratch-west")


@pytest.mark.long
@pytest.mark.parametrize("route", ROUTES)
def test_two_hosts_match_one_rank_bit_for_bit(hosts, route):
    on_ranks(2, every_mode, route)
    assert_right_and_tidy(*(f"{io}.h5:/spectrum" for io in MODES))
    assert route == "file" or hosts.bytes_over_cable() > len(MODES) * SIGNAL.nbytes // 5


def pooled(comm):
    report = report_of("transform", "shared/x.npy", "shared/y.h5", *SMALL, "--chunk", 1000, comm=comm)
    assert [step["team"] for step in report["steps"]] == [2, 2]
    assert report["team_bytes"] >= 0.9 * SIGNAL.nbytes * 3 / 2


@pytest.mark.long
def test_a_team_spans_the_hosts(hosts):
    on_ranks(2, pooled)
    assert_right_and_tidy("y.h5:/spectrum")
    assert hosts.bytes_over_cable() > SIGNAL.nbytes // 2


def other_outputs(comm):
    report_of("transform", "shared/x.npy", "shared/chunks.zarr:/y", *SMALL, "--out-chunk", "100000", comm=comm)
    report_of("transform", "shared/x.npy", "shared/packed.zarr:/y", *SMALL, "--compress", "zstd", comm=comm)
    report_of("transform", "shared/own.h5:/x", "shared/own.h5:/y", *SMALL, comm=comm)
    report_of("psd", "shared/own.h5:/y", "shared/own.h5:/density", "--memory", "256k", "--quiet", comm=comm)

    again = ("transform", "shared/x.npy", "shared/again.npy", *SMALL, "--scratch", "scratch")
    with tripwire(1, 0, signalling(signal.SIGTERM), comm):
        message_of(*again, status=128 + signal.SIGTERM, comm=comm)
    assert all(Ranks(comm).gather(list(Path("scratch").glob("*/*.tmp"))))
    assert report_of(*again, "--resume", comm=comm)["bytes_written"] < SIGNAL.nbytes


@pytest.mark.long
def test_zarr_the_inputs_own_file_and_a_resume_with_two_ranks_on_one_of_the_hosts(hosts):
    makers.hdf5("server/own.h5", SIGNAL)
    on_ranks(3, other_outputs)
    assert_right_and_tidy("chunks.zarr:/y", "packed.zarr:/y", "own.h5:/y", "again.npy")
    paco_ooc.psd("server/own.h5:/y", "density.npy")
    assert read("server/own.h5:/density") == read("density.npy")


def unshared_paths(comm):
    def refused(src, dst, *flags):
        return message_of("transform", src, dst, *SMALL, *flags, status=2, comm=comm)

    assert "host west" in refused("scratch/east-only.npy", "shared/y.npy")
    assert "not the same on every rank" in refused("scratch/differs.npy", "shared/y.npy")
    assert "not every rank sees" in refused("shared/x.npy", "scratch/y.npy")
    assert "--exchange alltoall" in refused(
        "shared/x.npy", "shared/y.npy", "--scratch", "scratch", "--exchange", "file"
    )


@pytest.mark.long
def test_a_path_that_one_host_does_not_see_is_found_before_work_starts(hosts):
    for name in ("east-only", "differs"):
        makers.npy(f"scratch-east/{name}.npy", SIGNAL)
    makers.npy("scratch-west/differs.npy", -SIGNAL)
    on_ranks(2, unshared_paths)
    assert os.listdir("server") == ["x.npy"]
    assert sorted(os.listdir("scratch-east")) == ["differs.npy", "east-only.npy"]
    assert os.listdir("scratch-west") == ["differs.npy"]


@pytest.mark.long
def test_a_claim_holds_across_hosts_whose_locks_do_not(hosts):
    words = ["transform", "shared/x.npy", "shared/y.npy", *map(str, SMALL), "--resume"]

    def from_west():
        return subprocess.run([*hosts.on("west"), COMMAND, *words], capture_output=True, text=True, timeout=TIMEOUT)

    with held(1, 2, *words, prefix=hosts.on("east")) as (job, _):
        rival = from_west()
        assert (rival.returncode, "another job is writing" in rival.stderr) == (2, True), rival.stderr
        kill(job)
    heir = from_west()
    assert heir.returncode == 0, heir.stderr
    assert read("server/y.npy") == unbroken()
    assert not hidden("server")
