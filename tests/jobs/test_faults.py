"""Real faults: each ends every rank with one message, and none leaves a wrong output or blocks the next job."""

import json
import os
import shutil
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import makers
import numpy as np
import pytest
from faults.jobs import N1, SIGNAL, SMALL, hidden, message_of, read, report_of, unbroken
from faults.processes import cpu_seconds, family, is_alive, kill, shared_memory, started, until
from faults.tripwire import held, release, tripwire
from faults.volumes import command, fill_up, volume
from running import COMMAND, TIMEOUT, on_ranks

import paco_ooc
from paco_ooc.system.ranks import Ranks

JOB = ("transform", "x.npy", "y.npy", *SMALL)
EXCHANGES = ("file", "alltoall")
PROMPTLY = 30


@pytest.fixture(autouse=True)
def signal_file(here):
    makers.npy("x.npy", SIGNAL)


@pytest.fixture
def disk(here):
    with volume("disk", 16) as made:
        yield made


def between(comm, action):
    """Do it once, while the other ranks wait."""
    Ranks(comm).wait()
    if comm.rank == comm.size - 1:
        action()
    Ranks(comm).wait()


@contextmanager
def promptly():
    start = time.monotonic()
    yield
    assert time.monotonic() - start < PROMPTLY


def test_the_power_cut_rig_loses_what_was_not_synced(disk):
    with open("disk/file", "wb", buffering=0) as file:
        file.write(b"synced")
        os.fsync(file.fileno())
        os.pwrite(file.fileno(), b"lost!!", 0)
    disk.cut_power()
    assert Path("disk/file").read_bytes() == b"synced"


@pytest.mark.parametrize("output", ["y.npy", "y.h5", "y.zarr"])
def test_too_little_space_is_found_before_work_starts(disk, output):
    ballast = fill_up("disk")
    for free in (0, 20_000, SIGNAL.nbytes // 2):
        os.truncate(ballast, ballast.stat().st_size - free)
        for words in ((f"disk/{output}",), (output, "--scratch", "disk")):
            assert "no space left" in message_of("transform", "x.npy", *words, *SMALL, status=1)
            assert sorted(os.listdir("disk")) == ["ballast", "lost+found"] and not hidden()


def fill_the_disk(comm):
    def lose_reservation_and_fill():
        """As on a filesystem that cannot reserve space."""
        (part,) = Path("disk").glob(".*/*/output.part")
        command("fallocate", "--punch-hole", "--offset", 4096, "--length", SIGNAL.nbytes, part)
        fill_up("disk")

    for exchange, io in [*((exchange, "mmap") for exchange in EXCHANGES), ("file", "buffered"), ("alltoall", "direct")]:
        words = ("transform", "x.npy", "disk/y.npy", *SMALL, "--exchange", exchange, "--io", io, "--overwrite")
        with promptly(), tripwire(0, 0, lambda: between(comm, lose_reservation_and_fill)):
            message = message_of(*words, status=1, comm=comm)
        assert "output.part: no space left" in message and "--resume" in message, message
        between(comm, Path("disk/ballast").unlink)
        assert report_of(*words, "--resume", comm=comm)["resumed"]
        assert read("disk/y.npy") == unbroken()

    for output in ("disk/y.h5:/y", "disk/y.zarr:/y"):
        words = ("transform", "x.npy", output, *SMALL, "--compress", "gzip", "--out-chunk", "8k")
        with promptly(), tripwire(1, 0, lambda: fill_up("disk"), comm):
            assert "no space left" in message_of(*words, status=1, comm=comm)
        assert read(output) is None
        between(comm, Path("disk/ballast").unlink)
        assert report_of(*words, "--resume", comm=comm)["resumed"]


@pytest.mark.long
@pytest.mark.mpi
def test_a_disk_that_fills_ends_all_ranks_and_the_job_goes_on_later(disk):
    on_ranks(2, fill_the_disk)
    assert read("disk/y.h5:/y") == read("disk/y.zarr:/y") == unbroken()
    assert not hidden("disk")


@pytest.mark.long
@pytest.mark.mpi
@pytest.mark.parametrize(("exchange", "io"), [("file", "mmap"), ("alltoall", "buffered")])
def test_a_read_error_ends_all_ranks_with_one_message(disk, exchange, io):
    words = ("transform", makers.npy("disk/x.npy", SIGNAL), "y.npy", *SMALL, "--exchange", exchange, "--io", io)
    disk.sync()
    with held(0, 1, *words, ranks=2) as (job, _):
        disk.fail()
        release()
        _, err = job.communicate(timeout=PROMPTLY)
    assert (job.returncode, err.count("paco-ooc:")) == (1, 1), err
    assert "x.npy: input/output error" in err and "Traceback" not in err
    disk.remount()
    assert report_of(*words, "--resume")["resumed"]
    assert read("y.npy") == unbroken()


def write_where_forbidden(comm):
    for exchange in EXCHANGES:
        for words in (("disk/y.npy",), ("disk/old.h5",), ("disk/y.zarr",), ("y.npy", "--scratch", "disk")):
            with promptly():
                message = message_of("transform", "x.npy", *words, *SMALL, "--exchange", exchange, status=1, comm=comm)
            assert "read-only" in message


@pytest.mark.long
@pytest.mark.mpi
def test_a_read_only_folder_ends_all_ranks_with_one_message(disk):
    makers.hdf5("disk/old.h5", SIGNAL)
    disk.make_read_only()
    on_ranks(2, write_where_forbidden)
    assert not hidden()


def damage_intermediate():
    (path,) = list(Path().glob("s/*/*.tmp")) or Path().glob(".*/*/output.part")
    with open(path, "r+b") as file:
        file.seek(-SIGNAL.itemsize, os.SEEK_END)
        file.write(bytes(SIGNAL.itemsize))


def fail_on_one_rank(comm):
    def object_loudly(_):
        raise ZeroDivisionError

    for exchange in EXCHANGES:
        words = (*JOB, "--exchange", exchange)
        with promptly(), tripwire(0, 1, lambda: os.truncate("x.npy", 1000), comm):
            assert "truncated" in message_of(*words, status=1, comm=comm)

        between(comm, lambda: makers.npy("x.npy", np.append(SIGNAL[:-1], np.nan)))
        assert "NaN" in message_of(*words, status=2, comm=comm)
        assert not hidden()

        between(comm, lambda: makers.npy("x.npy", SIGNAL))
        with promptly(), pytest.raises(ZeroDivisionError):
            progress = object_loudly if comm.rank == 1 else None
            paco_ooc.transform("x.npy", "y.npy", N1, memory="96k", exchange=exchange, comm=comm, progress=progress)

        with tripwire(1, 0, damage_intermediate, comm):
            assert "self-check failed" in message_of(*words, status=1, comm=comm)
        assert not hidden() and not os.path.exists("y.npy")


@pytest.mark.long
@pytest.mark.mpi
def test_an_error_on_one_rank_is_an_error_on_all():
    on_ranks(2, fail_on_one_rank)


@pytest.mark.parametrize("flags", [(), ("--scratch", "s")])
def test_damage_between_passes_fails_the_run_and_spares_the_earlier_output(flags):
    makers.npy("y.npy", SIGNAL)
    with tripwire(1, 0, damage_intermediate):
        assert "self-check failed" in message_of(*JOB, "--overwrite", *flags, status=1)
    assert read("y.npy") == SIGNAL.tobytes()
    assert not hidden() and not list(Path().glob("s/*"))


@pytest.mark.long
@pytest.mark.mpi
@pytest.mark.parametrize("exchange", EXCHANGES)
def test_ranks_wait_without_spinning_and_end_when_one_dies(exchange):
    with held(0, 1, *JOB, "--exchange", exchange, ranks=2) as (job, last):
        everyone = family(job.pid)
        others, litter = [pid for pid in everyone if pid != last], shared_memory(everyone)
        before = sum(map(cpu_seconds, others))
        time.sleep(2)
        assert sum(map(cpu_seconds, others)) - before < 0.5
        os.kill(last, signal.SIGKILL)
        with promptly():
            out, err = job.communicate(timeout=TIMEOUT)
            until(lambda: not any(map(is_alive, everyone)))
    for path in litter:
        path.unlink(missing_ok=True)
    assert job.returncode and "signal 9" in out + err and "Traceback" not in err, out + err
    assert not os.path.exists("y.npy")
    report_of(*JOB, "--resume")
    assert read("y.npy") == unbroken()


@pytest.mark.long
def test_a_live_claim_refuses_a_second_job():
    with held(1, 1, *JOB) as (job, _):
        assert "another job is writing y.npy" in message_of(*JOB, "--overwrite", "--inverse", status=2)
        release()
        assert job.wait(TIMEOUT) == 0
    assert read("y.npy") == unbroken()
    assert not hidden()


@pytest.fixture
def without_locks(here):
    """An environment in which flock fails as it does on some cluster filesystems."""
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    Path("flock.c").write_text("#include <errno.h>\nint flock(int fd, int how) { errno = 524; return -1; }\n")
    command("cc", "-shared", "-fPIC", "-o", "flock.so", "flock.c")
    return {**os.environ, "LD_PRELOAD": str(here / "flock.so")}


@pytest.mark.long
def test_without_locks_hdf5_is_written_and_only_one_of_two_heirs_takes_a_dead_claim(without_locks):
    words = ["transform", makers.hdf5("own.h5", SIGNAL), "own.h5:/y", *map(str, SMALL)]
    with held(1, 1, *words, env=without_locks) as (job, _):
        kill(job)
    heir = [COMMAND, *words, "--resume", "--json"]
    with started(heir, env=without_locks) as first, started(heir, env=without_locks) as second:
        ends = [job.communicate(timeout=TIMEOUT) for job in (first, second)]
    # One that starts late may find the work done.
    idle = ["another job is writing" in err or json.loads(out)["bytes_written"] == 0 for out, err in ends]
    assert sorted(idle) == [False, True], ends
    assert read("own.h5:/y") == unbroken() and read("own.h5:/x") == SIGNAL.tobytes()
    assert not hidden()


def test_a_refusal_leaves_nothing():
    makers.npy("y.npy", SIGNAL)
    assert "exists" in message_of(*JOB, "--scratch", ".", status=2)
    assert "--memory" in message_of(*JOB, "--scratch", ".", "--overwrite", "--memory", "1k", status=2)
    assert sorted(os.listdir()) == ["x.npy", "y.npy"]
