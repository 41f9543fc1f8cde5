"""What the launcher (mpiexec, srun) says about this process, and the world that it started."""

from __future__ import annotations

import os
import time
import warnings
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = (
    "PMI_RANK",
    "PMI_ID",
    "OMPI_COMM_WORLD_RANK",
    "PMIX_RANK",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
)
_REMEDY = (
    "start it with the mpiexec of the MPI library that mpi4py loads (on a cluster, do not install the `mpich` "
    "extra; under Slurm, try `srun --mpi=pmix` or `--mpi=pmi2`), or pass --serial to run each process by itself"
)
_LONGEST_WAIT_FOR_SPEAKER = 15


def _numbers(names: tuple[str, ...]) -> list[int]:
    return [int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()]


def launched_rank() -> int:
    """Return this process's rank by the launcher's own account, which needs no MPI."""
    in_step = ("SLURM_PROCID",) if "SLURM_STEP_NUM_TASKS" in os.environ else ()
    return next(iter(_numbers(_RANKS + in_step)), 0)


def tells_of_mismatch() -> bool:
    """Tell whether this is the one process that should report a wrong launcher. Told no size, rank 0 cannot see it."""
    return launched_rank() == (0 if _numbers(_SIZES) else 1)


def let_speaker_finish() -> None:
    """Open MPI kills all processes when one fails, so one that fails in silence must not be the first."""
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        time.sleep(_LONGEST_WAIT_FOR_SPEAKER)


def world() -> Intracomm | None:
    """Return the communicator that this process was launched in. With no launcher it is None, and MPI is not loaded."""
    size = next(iter(_numbers(_SIZES)), None)
    if size == 1 or (size is None and not _numbers(_RANKS)):
        return None
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)  # a library that cannot talk to the launcher aborts as it starts
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "started by an MPI launcher, but no MPI library loads; load the cluster's MPI module, or install the "
            "`mpich` extra, or run without the launcher"
        ) from error
    if not MPI.Is_initialized():
        if _lacks_pmix(MPI.Get_library_version()) and _numbers(("PMIX_RANK",)) and not _numbers(("PMI_RANK", "PMI_ID")):
            raise InputError(f"the launcher speaks PMIx, and the MPICH that mpi4py loads does not; {_REMEDY}")
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a mismatch, on every rank
            MPI.Init_thread(MPI.THREAD_MULTIPLE)
    if MPI.COMM_WORLD.size == 1 and (size or launched_rank()):
        raise InputError(f"the launcher started several processes, but MPI sees each as rank 0 of 1; {_REMEDY}")
    return MPI.COMM_WORLD


def _lacks_pmix(library: str) -> bool:
    """MPICH describes itself with the options that it was configured with."""
    return library.startswith("MPICH Version") and "pmix" not in library.lower()
