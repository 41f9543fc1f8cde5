"""Running the installed command, and Python programs, under a real mpiexec."""

import inspect
import json
import os
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

BIN = Path(sys.executable).parent
COMMAND = str(BIN / "paco-ooc")
MPIEXEC = shlex.split(os.environ.get("PACO_OOC_MPIEXEC", "")) or [
    str(BIN / "mpiexec") if (BIN / "mpiexec").exists() else "mpiexec"
]
TIMEOUT = 240
"""Only a hang takes this long."""

DOUBLE, SINGLE = 2e-15, 6e-7
BLUESTEIN_DOUBLE, BLUESTEIN_SINGLE = 4e-15, 1.5e-6


def launched(ranks, *words):
    launcher = [*MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, *map(str, words)]


def paco(*words, ranks=1, status=0, **popen):
    done = subprocess.run(launched(ranks, COMMAND, *words), capture_output=True, text=True, timeout=TIMEOUT, **popen)
    assert done.returncode == status, done.stderr + done.stdout
    assert "Traceback" not in done.stderr, done.stderr
    return done


def with_json(words):
    """The flags of a whole job go before the steps of a chain."""
    at = words.index("!") if "!" in words else len(words)
    return [*words[:at], "--json", *words[at:]]


def paco_json(*words, **how):
    return json.loads(paco(*with_json(words), **how).stdout)


def refusal(*words, status=2, **how):
    """The command's one message."""
    lines = [line for line in paco(*words, status=status, **how).stderr.splitlines() if line.startswith("paco-ooc:")]
    assert len(lines) == 1, lines
    return lines[0]


def on_ranks(ranks, function, *arguments):
    """Call function(comm, *arguments) on every rank of a new job, in the current folder.

    The function must be at the top of a test module, and the arguments must survive repr.
    """
    module = Path(inspect.getfile(function))
    program = f"""
        import sys
        sys.path[:0] = [{str(module.parent)!r}, {str(Path(__file__).parent)!r}]
        from mpi4py import MPI
        from {module.stem} import {function.__name__} as function
        function(MPI.COMM_WORLD, *{arguments!r})
    """
    words = [*MPIEXEC, "-n", str(ranks), sys.executable, "-m", "mpi4py", "-c", textwrap.dedent(program)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 0, done.stderr + done.stdout


def relative_error(found, wanted):
    assert found.shape == wanted.shape
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def bound(report, dtype):
    """The relative L2 error that is promised for a result of this type."""
    single = np.finfo(dtype).bits == 32
    if report["bluestein"]:
        return BLUESTEIN_SINGLE if single else BLUESTEIN_DOUBLE
    return SINGLE if single else DOUBLE


def once(comm, action, *arguments, **keywords):
    """Rank 0 does it, and all get the result."""
    if comm is None:
        return action(*arguments, **keywords)
    return comm.bcast(action(*arguments, **keywords) if comm.rank == 0 else None)


def run_on(ranks, function, *arguments):
    """As on_ranks, but one rank is this process, with comm=None."""
    if ranks == 1:
        function(None, *arguments)
    else:
        on_ranks(ranks, function, *arguments)
