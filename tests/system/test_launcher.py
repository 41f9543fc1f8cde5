"""A launcher that does not belong to the MPI library is refused, once, with the remedy."""

import ctypes.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import makers
import pytest
from faults.jobs import SIGNAL, hidden
from running import BIN, COMMAND, TIMEOUT, paco, refusal

JOB = ("transform", "x.npy", "y.npy", "--quiet")
MPICH = Path(sys.prefix) / "lib/libmpi.so.12"
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


@pytest.fixture(autouse=True)
def signal_file(here):
    makers.npy("x.npy", SIGNAL)


def assert_refused_once(launcher, library):
    environment = {**os.environ, **AS_ROOT, "MPI4PY_LIBMPI": str(library)}
    words = [*launcher, "-n", "3", COMMAND, *JOB]
    done = subprocess.run(words, capture_output=True, text=True, timeout=TIMEOUT, env=environment)
    assert (done.returncode, done.stderr.count("paco-ooc:")) == (2, 1), done.stderr
    assert "start it with the mpiexec of the MPI library that mpi4py loads" in done.stderr
    assert "Traceback" not in done.stderr and "Warning" not in done.stderr
    assert os.listdir() == ["x.npy"]


@pytest.mark.mpi
def test_mpichs_launcher_with_open_mpis_library():
    hydra = shutil.which("mpiexec.hydra", path=f"{BIN}:{os.defpath}")
    if not (hydra and ctypes.util.find_library("open-pal")):
        pytest.skip("needs MPICH's launcher and Open MPI's library")
    assert_refused_once([hydra], "libmpi.so.40")


@pytest.mark.mpi
def test_open_mpis_launcher_with_mpichs_library():
    if not (shutil.which("mpiexec.openmpi") and MPICH.exists()):
        pytest.skip("needs Open MPI's launcher and MPICH's library")
    assert_refused_once(["mpiexec.openmpi", "--oversubscribe"], MPICH)


def test_a_slurm_step_that_mpi_does_not_see_is_refused_unless_it_is_meant_to_be_serial():
    step = {**os.environ, "SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    assert "srun --mpi=" in refusal(*JOB, env=step)
    assert paco(*JOB, env={**step, "SLURM_PROCID": "3"}, status=2).stderr == ""
    paco(*JOB, "--serial", env=step)
    assert os.path.exists("y.npy") and not hidden()


def test_a_batch_script_needs_no_mpi_and_a_launcher_does():
    no_mpi = {**os.environ, "MPI4PY_LIBMPI": "no-such-library"}
    assert "no MPI library loads" in refusal(*JOB, env={**no_mpi, "PMI_SIZE": "2", "PMI_RANK": "0"})
    paco(*JOB, env={**no_mpi, "SLURM_NTASKS": "4", "SLURM_PROCID": "0"})
