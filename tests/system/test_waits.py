"""No wait is endless, or deaf to a signal."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import makers
import numpy as np
import pytest
from faults.jobs import SIGNAL, SMALL, hidden, message_of, read, report_of, unbroken
from faults.processes import family, started, until
from faults.systems import preload, range_locked
from faults.tripwire import held
from running import COMMAND, TIMEOUT, launched

import paco_ooc
from paco_ooc.errors import PacoError, StoppedError, StorageError, TornError
from paco_ooc.io import FileStore
from paco_ooc.jobs.claim import claimed
from paco_ooc.system import interrupts
from paco_ooc.system.extents import Extents

LONGER_THAN_AN_ECHO = 0.3


@pytest.fixture(autouse=True)
def signal_file(here):
    makers.npy("x.npy", SIGNAL)


@contextmanager
def after_a_signal():
    with interrupts.catching(signal.SIGINT, signal.SIGTERM):
        signal.raise_signal(signal.SIGTERM)
        yield


def read_a_byte(path, **how):
    FileStore(Extents.single(path, 0, 1), "buffered", spare_bytes=0, **how).read(
        np.zeros(1, int), np.ones((1, 1), "u1")
    )


def is_open_in(pid, path):
    links = list(Path(f"/proc/{pid}/fd").iterdir())
    return any(os.path.realpath(link) == os.path.realpath(path) for link in links)


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_signal_ends_the_wait_for_a_lock_and_the_half_written_tile_is_done_again(ranks):
    words = ("transform", makers.hdf5("own.h5", SIGNAL), "own.h5:/y", *SMALL, "--io", "direct")
    with held(1, 2, *words, ranks=ranks) as (job, last):
        if not (locks := list(Path().glob(".own.h5.paco/*/ranges.lock"))):
            pytest.skip("the temporary folder is not on a disk that offers direct transfers")
        with range_locked(locks[0], wait=True):
            Path("held").unlink()
            until(lambda: is_open_in(last, locks[0]))
            for pid in family(job.pid):
                if os.path.samefile(f"/proc/{pid}/exe", sys.executable):
                    os.kill(pid, signal.SIGTERM)
            _, err = job.communicate(timeout=TIMEOUT)
    assert (job.returncode, err.count("paco-ooc:")) == (143, 1), err
    assert "waiting for a lock" in err and "--resume" in err
    assert report_of(*words, "--resume")["resumed"]
    assert read("own.h5:/y") == unbroken() and not hidden()


@pytest.mark.long
def test_a_signal_ends_the_wait_for_a_file_that_another_node_should_have_made():
    with after_a_signal(), pytest.raises(TornError, match=r"SIGTERM .* to appear") as caught:
        read_a_byte("late", across_nodes=True)
    assert caught.value.exit_status == 143 and not isinstance(caught.value, StoppedError)


def test_a_signal_ends_the_wait_for_a_claim_and_for_its_heartbeat(here):
    with claimed(here / ".y.npy.paco", "y.npy"), after_a_signal(), pytest.raises(StoppedError):
        paco_ooc.transform("x.npy", "y.npy")
    os.mkdir(".y.npy.paco")
    Path(".y.npy.paco/claim").write_text("another host's")
    with after_a_signal(), pytest.raises(StoppedError):
        paco_ooc.transform("x.npy", "y.npy")
    assert os.listdir(".y.npy.paco") == ["claim"]


def test_a_signal_ends_the_making_of_many_chunk_files():
    with after_a_signal(), pytest.raises(StoppedError):
        paco_ooc.transform("x.npy", "y.zarr", out_chunk="1k")
    assert os.listdir() == ["x.npy"]


ONE_RANK_NEVER_COMES = """
import signal, time
from mpi4py import MPI
from paco_ooc.system import interrupts, ranks
ranks._GRACE_SECONDS = 0.2
if MPI.COMM_WORLD.rank:
    time.sleep(1000)
with interrupts.catching(signal.SIGTERM):
    signal.raise_signal(signal.SIGTERM)
    ranks.Ranks(MPI.COMM_WORLD).wait()
"""


@pytest.mark.long
def test_a_signal_ends_the_wait_for_a_rank_that_never_comes():
    with started(launched(2, sys.executable, "-c", ONE_RANK_NEVER_COMES)) as job:
        _, err = job.communicate(timeout=TIMEOUT)
    assert job.returncode and "Traceback" not in err, err


@pytest.mark.long
def test_a_second_signal_ends_a_job_whose_write_never_returns(monkeypatch):
    words = ("transform", "x.npy", "y.npy", *SMALL)
    preload(monkeypatch, dead_server="stuck")
    with started(launched(1, COMMAND, *words)) as job:
        until(Path("stuck").is_symlink)
        job.terminate()
        time.sleep(LONGER_THAN_AN_ECHO)
        assert job.poll() is None
        job.terminate()
        assert job.wait(TIMEOUT) == 143
    report_of(*words, "--resume")
    assert read("y.npy") == unbroken()


STUCK = """
import ctypes, signal, subprocess, sys, time
from paco_ooc.system import interrupts
signal.signal(signal.SIGINT, signal.default_int_handler)
{before}
try:
    with interrupts.catching(signal.SIGINT):
        print(flush=True)
        {stuck}
except KeyboardInterrupt:
    sys.exit(7)
"""
HOLDING_THE_GIL = "lock = ctypes.create_string_buffer(64); [ctypes.PyDLL(None).pthread_mutex_lock(lock) for _ in 'ab']"


@pytest.mark.parametrize(
    ("before", "stuck", "status"), [("", HOLDING_THE_GIL, 130), ("sys.ps1 = '>>> '", "time.sleep(1000)", 7)]
)
def test_a_second_ctrl_c_ends_a_stuck_program_but_spares_a_prompt(before, stuck, status):
    with started([sys.executable, "-c", STUCK.format(before=before, stuck=stuck)]) as program:
        program.stdout.readline()
        for _ in range(2):
            time.sleep(LONGER_THAN_AN_ECHO)
            assert program.poll() is None
            program.send_signal(signal.SIGINT)
        assert program.wait(TIMEOUT) == status


def test_a_signal_that_arrives_twice_at_once_is_one_request():
    echo = "subprocess.run('kill -2 $PPID; sleep .01; kill -2 $PPID', shell=True); sys.exit(interrupts.requested())"
    assert subprocess.run([sys.executable, "-c", STUCK.format(before="", stuck=echo)]).returncode == signal.SIGINT


@pytest.mark.parametrize("name", ["pipe.h5", "pipe.npy", "pipe.zarr", "pipe.bin"])
def test_a_pipe_is_refused_and_never_opened(name):
    os.mkfifo(name)
    for words in ((name, "y.npy"), (f"{name}:/x", "y.npy"), ("x.npy", name, "--overwrite", "--resume")):
        assert "pipe" in message_of("transform", *words, status=2)
    with pytest.raises(StorageError, match="it is a pipe"):
        read_a_byte(name)


def test_a_pipe_among_the_chunks_of_an_input_is_refused():
    paco_ooc.transform("x.npy", "y.zarr:/y", out_chunk="256k")
    os.unlink("y.zarr/y/c/1")
    os.mkfifo("y.zarr/y/c/1")
    with pytest.raises(PacoError):
        paco_ooc.transform("y.zarr:/y", "back.npy", inverse=True)
